"""The result of `evaluate` and `calibrate`."""

import dataclasses
import sys
import warnings
from pathlib import Path

import jax
import numpy as np

from ._errors import ConvergenceWarning
from ._parameters import Numeric

VARIABLES = ("threshold", "arl", "sadd", "stadd", "error", "converged")


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Characteristics:
    """Arrays of one shape: NumPy's from an eager call, JAX's under a transformation.

    Attributes:
        threshold: A, on the likelihood-ratio scale; for EWMA, the limit L.
        arl: the mean number of observations to a false alarm.
        sadd: the mean delay after a change at the start; with a head start, at the worst time.
        stadd: the mean delay after a distant change, when each false alarm restarts the detector.
        error: the estimated relative error of the worst of these, and of a calibration's target.
        converged: whether `error <= rtol`.
    """

    threshold: Numeric
    arl: Numeric
    sadd: Numeric
    stadd: Numeric
    error: Numeric
    converged: Numeric


def warn_unconverged(converged: Numeric, error: Numeric, consequence: str) -> None:
    failed = np.size(converged) - np.count_nonzero(converged)
    if failed:
        worst = np.max(np.asarray(error)[~np.asarray(converged)])
        warnings.warn(
            f"{failed:,} of {np.size(converged):,} points did not reach rtol (worst estimated "
            f"error {worst:.1e}); {consequence}. Try a larger rtol or less extreme parameters.",
            ConvergenceWarning,
            stacklevel=_depth_of_caller(),
        )


def _depth_of_caller() -> int:
    package = str(Path(__file__).parent)
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, depth = frame.f_back, depth + 1
    return depth
