"""The result of `evaluate` and `calibrate`."""

import dataclasses

import jax
import numpy as np

from ._base.arrays import Numbers
from ._errors import ConvergenceWarning, warn

VARIABLES = ("threshold", "arl", "sadd", "stadd", "error", "converged")


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Characteristics:
    """Arrays of one shape: NumPy's from an eager call, JAX's under a transformation.

    Attributes:
        threshold: A, on the likelihood-ratio scale; for EWMA, the limit L.
        arl: the mean number of observations to a false alarm.
        sadd: the mean delay after a change at the worst time. For EWMA it is the delay after a
            change at the start, which need not be the worst.
        stadd: the mean delay after a distant change, when each false alarm restarts the detector.
        error: the estimated relative error of the worst of these, and of a calibration's target.
        converged: whether `error <= rtol`.
    """

    threshold: Numbers
    arl: Numbers
    sadd: Numbers
    stadd: Numbers
    error: Numbers
    converged: Numbers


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
