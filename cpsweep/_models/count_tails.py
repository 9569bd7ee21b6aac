"""The tails of counts of Panjer's class, on the host. See `Counts` for their parameters."""

import numpy as np

from .._base.arrays import Numbers, Numeric

# A negative binomial of a larger shape is Poisson, as far as the beta function can tell.
_POISSON_SHAPE = 1e9
_TIE = 1e-9


def tail(
    rate: Numeric, base: Numeric, slope: Numeric, level: Numeric, is_upper: Numbers
) -> np.ndarray:
    """The chance of a count at `level` or beyond it."""
    from scipy.special import betainc, gammainc, gammaincc

    # The upper tail is from this count, and the lower one is under it.
    cut = np.ceil(level + np.where(is_upper, -_TIE, _TIE))
    is_binomial = np.less(slope, 0)
    shape = np.where(is_binomial, base - cut + 1, base / np.maximum(slope, 1e-300))
    x = np.where(is_binomial, rate / (1 + rate), rate * slope)
    found = np.where(is_upper, betainc(cut, shape, x), betainc(shape, cut, 1 - x))
    poisson = np.where(is_upper, gammainc(cut, rate), gammaincc(cut, rate))
    found = np.where(~is_binomial & (shape > _POISSON_SHAPE), poisson, found)
    return np.select([cut < 1, shape <= 0], [is_upper, np.logical_not(is_upper)], found)
