"""The least worst-case delay that any procedure can have."""

import numpy as np

from .._run_length import conditional_delay
from .result import Tuning


def lower_bound(tuning: Tuning, rtol: float | None) -> np.ndarray:
    """For the ARLs of Shiryaev-Roberts procedures with a start r, which are optimal for this mean.

    It weighs the delay from the start by r, and the stationary delay by the ARL.
    """
    found, r = tuning.characteristics, tuning.parameters["start"]
    design = tuning.procedure, tuning.model, found.threshold
    at_once = conditional_delay(*design, change_point=0, rtol=rtol)
    return np.asarray((r * at_once + found.arl * found.stadd) / (r + found.arl))
