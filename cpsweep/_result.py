"""The results of `evaluate`, `calibrate` and `bayesian`."""

import dataclasses
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from ._base.arrays import Numbers
from ._base.printing import PrintsAsTable
from ._errors import ConvergenceWarning, warn

VARIABLES = ("threshold", "arl", "sadd", "stadd", "error", "converged")


@dataclasses.dataclass(frozen=True, repr=False)
class Characteristics(PrintsAsTable):
    """What `evaluate` and `calibrate` return. It prints as a table, in a notebook too.

    Its arrays have one shape. They are NumPy's from an eager call, and JAX's under `jit`, `vmap` or
    `grad`.

    Attributes:
        threshold: A, on the likelihood-ratio scale; for EWMA and Shewhart charts, the limit L.
        arl: the mean number of observations to a false alarm.
        sadd: the mean delay after a change at the worst time. For EWMA and Shewhart charts it is
            the delay after a change at the start, which need not be the worst.
        stadd: the mean delay after a distant change, when each false alarm restarts the detector.
        error: the estimated relative error of the worst of these, and of a calibration's target.
        converged: whether `error <= rtol`.
        k: Page's reference value, for a CUSUM whose model has one; else None.
        h: its decision interval, likewise. `dataclasses.asdict` leaves these two out.

    Example:
        >>> import cpsweep as cp
        >>> found = cp.evaluate(cp.Cusum(), cp.GaussianMean(1.0), threshold=9.32)
        >>> print(found.arl.round(4), found.sadd.round(4), found.converged)
        50.4256 4.8999 True
    """

    threshold: Numbers
    arl: Numbers
    sadd: Numbers
    stadd: Numbers
    error: Numbers
    converged: Numbers
    if TYPE_CHECKING:
        k: Numbers | None = None
        h: Numbers | None = None
    else:
        # Not fields, so that `astuple` and `asdict` give the same six for every chart.
        k: dataclasses.InitVar[Numbers | None] = None
        h: dataclasses.InitVar[Numbers | None] = None

        def __post_init__(self, k: Numbers | None, h: Numbers | None) -> None:
            vars(self).update(k=k, h=h)

    def _columns(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("k", "h", *VARIABLES)}


jax.tree_util.register_pytree_with_keys(
    Characteristics,
    lambda found: (
        [(jax.tree_util.GetAttrKey(name), getattr(found, name)) for name in (*VARIABLES, "k", "h")],
        None,
    ),
    lambda _, leaves: Characteristics(*leaves),
)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, repr=False)
class BayesianRisks(PrintsAsTable):
    """What `bayesian` returns."""

    threshold: Numbers
    pfa: Numbers
    add: Numbers
    error: Numbers
    converged: Numbers

    def _columns(self) -> dict[str, Any]:
        return vars(self)


def warn_unconverged(
    converged: Numbers, error: Numbers, consequence: str = "they are marked converged=False"
) -> None:
    failed = np.size(converged) - np.count_nonzero(converged)
    if failed:
        worst = np.max(np.asarray(error)[~np.asarray(converged)])
        warn(
            f"{failed:,} of {np.size(converged):,} points did not reach rtol (worst estimated "
            f"error {worst:.1e}); {consequence}. Try a larger rtol or less extreme parameters.",
            ConvergenceWarning,
        )
