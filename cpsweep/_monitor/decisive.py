"""Counts so large, or events so rare, that one observation is evidence enough of the change.

The least threshold then keeps the promise, perhaps by hundreds of orders of magnitude, which is
past what the solver can find. But at that threshold the chart remembers next to nothing, so each
row's own chance of an alarm bounds its run lengths.
"""

from typing import Any

import numpy as np
from scipy.special import betainc, gammainc, gammaincc

from .._models.base import Model
from .._models.counts import CountModel
from .._procedures.chart import Chart
from .._procedures.cusum import Cusum
from .._procedures.shiryaev_roberts import ShiryaevRoberts
from .processes.base import Cases, Solved

# Just above 1, so that an observation which speaks for neither side is no alarm.
_THRESHOLD = 1.001
# The solver is exact for a plain model up to here, and no ARL is claimed to be above the second.
_SOLVED_ARL, _LONGEST_ARL = 1e250, 1e300
# A negative binomial of a larger shape is Poisson, as far as the beta function can tell.
_POISSON_SHAPE = 1e9
_TIE = 1e-9


def where_decisive(procedure: Chart, cases: Cases, target: np.ndarray) -> tuple[np.ndarray, Solved]:
    """Tell in which cases one observation decides, and give all that threshold with its bounds."""
    model, count = cases.model, len(target)
    arl, sadd, is_decisive = np.zeros(count), np.zeros(count), np.zeros(count, bool)
    if _applies(procedure, model):
        lengths = np.ones(count, int) if cases.lengths is None else cases.lengths
        # The most that is carried from one row to the next: by a CUSUM, and by Shiryaev-Roberts.
        carried = 0.0 if isinstance(procedure, Cusum) else np.log(2)
        arl = _mean_wait(_log_lasting(model, -carried, False, lengths), lengths)
        enough = np.maximum(target, _SOLVED_ARL) if cases.lengths is None else target
        if (is_decisive := (arl >= enough) & (target > 1)).any():
            sadd = _worst_wait(_log_lasting(model, np.log(_THRESHOLD), True, lengths), lengths)
    return is_decisive, Solved(np.full(count, _THRESHOLD), arl, sadd, is_decisive.copy())


def _applies(procedure: Chart, model: Model) -> bool:
    """Tell whether this is a plain CUSUM or Shiryaev-Roberts on plain counts."""
    is_plain = type(procedure) in (Cusum, ShiryaevRoberts) and not procedure._numbers()
    return is_plain and isinstance(model, CountModel) and model._is_built_in() and model._is_plain


def chance_over(model: CountModel, step: float, changed: bool) -> np.ndarray:
    """Return the chance that log Λ reaches `step`, for a model with concrete fields."""
    (k, unit), (rate, base, slope) = model._line(), model._panjer(model._ratio(changed))
    level, is_upper = k + step / unit, unit > 0
    # The upper tail is from this count, and the lower one is under it.
    cut = np.ceil(level + np.where(is_upper, -_TIE, _TIE))
    is_binomial = np.less(slope, 0)
    shape = np.where(is_binomial, base - cut + 1, base / np.maximum(slope, 1e-300))
    x = np.where(is_binomial, rate / (1 + rate), rate * slope)
    found = np.where(is_upper, betainc(cut, shape, x), betainc(shape, cut, 1 - x))
    poisson = np.where(is_upper, gammainc(cut, rate), gammaincc(cut, rate))
    found = np.where(~is_binomial & (shape > _POISSON_SHAPE), poisson, found)
    return np.select([cut < 1, shape <= 0], [is_upper, np.logical_not(is_upper)], found)


def _log_lasting(model: Any, step: float, changed: bool, lengths: np.ndarray) -> np.ndarray:
    """Return the log chance that log Λ stays under `step`, by case and row; 0 past the cycle."""
    rows = lengths.max()
    chances = np.reshape(chance_over(model._checked()[0], step, changed), (-1, rows))
    is_used = np.arange(rows) < lengths[:, None]
    return np.log1p(-np.clip(chances, 1 / _LONGEST_ARL, 1 - 1e-16)) * is_used


def _mean_wait(log_lasting: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the mean wait for the first alarm, from the first row."""
    is_used = np.arange(log_lasting.shape[1]) < lengths[:, None]
    reaching = np.exp(np.cumsum(log_lasting, axis=1) - log_lasting) * is_used
    return reaching.sum(axis=1) / -np.expm1(log_lasting.sum(axis=1))


def _worst_wait(log_lasting: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the mean wait for the first alarm from the worst row, by one pass back."""
    wait = worst = _mean_wait(log_lasting, lengths)
    for row in reversed(range(log_lasting.shape[1])):
        wait = (row < lengths) + np.exp(log_lasting[:, row]) * wait
        worst = np.maximum(worst, wait)
    return worst
