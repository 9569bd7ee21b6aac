"""The results of `evaluate`, `calibrate` and `bayesian`."""

import dataclasses
from typing import TYPE_CHECKING, Any, Self

import jax
import numpy as np

from ._base.arrays import Numbers
from ._base.printing import PrintsAsTable
from ._errors import ConvergenceWarning, warn

VARIABLES = ("threshold", "arl", "sadd", "stadd", "error", "converged")


class _Result(PrintsAsTable):
    converged: Numbers
    # None where no kind of point is simulated.
    _simulated: np.ndarray | None = None

    @property
    def simulated(self) -> np.ndarray:
        return (
            np.zeros(np.shape(self.converged), bool) if self._simulated is None else self._simulated
        )

    def _marked(self, simulated: np.ndarray | None) -> Self:
        if simulated is not None:
            vars(self)["_simulated"] = simulated
        return self


@dataclasses.dataclass(frozen=True, repr=False)
class Characteristics(_Result):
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
        simulated: whether a point has no equations. Its `error` is then three standard errors.
        k: Page's reference value, for a CUSUM whose model has one; else None.
        h: its decision interval, likewise. `dataclasses.asdict` leaves these three out.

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
        columns = {name: getattr(self, name) for name in ("k", "h", *VARIABLES)}
        return columns | {"simulated": self._simulated}


@dataclasses.dataclass(frozen=True, repr=False)
class BayesianRisks(_Result):
    """What `bayesian` returns."""

    threshold: Numbers
    pfa: Numbers
    add: Numbers
    error: Numbers
    converged: Numbers

    def _columns(self) -> dict[str, Any]:
        columns = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return columns | {"simulated": self._simulated}


def _register(kind: type[_Result], names: tuple[str, ...]) -> None:
    keys = [jax.tree_util.GetAttrKey(name) for name in (*names, "_simulated")]
    jax.tree_util.register_pytree_with_keys(
        kind,
        lambda found: ([(key, getattr(found, key.name)) for key in keys], None),
        lambda _, leaves: kind(*tuple(leaves)[:-1])._marked(tuple(leaves)[-1]),
    )


_register(Characteristics, (*VARIABLES, "k", "h"))
_register(BayesianRisks, ("threshold", "pfa", "add", "error", "converged"))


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
