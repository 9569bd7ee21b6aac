"""Simulation of the detectors themselves. It shares no numerics with the solver."""

import dataclasses
from typing import Any

import numpy as np

from .._base.printing import PrintsAsTable

_UNASKED: Any = None


# Users' pickles name this module.
@dataclasses.dataclass(frozen=True, repr=False)
class Simulation(PrintsAsTable):
    """Estimates, each with its standard error (`_se`). A measure not asked for is None."""

    threshold: np.ndarray
    arl: np.ndarray
    arl_se: np.ndarray
    sadd: np.ndarray
    sadd_se: np.ndarray
    stadd: np.ndarray
    stadd_se: np.ndarray
    conditional_delay: np.ndarray | None = None
    conditional_delay_se: np.ndarray | None = None
    survival: np.ndarray | None = None
    survival_se: np.ndarray | None = None
    quantile: np.ndarray | None = None
    quantile_se: np.ndarray | None = None

    # These are not fields, so that `astuple` and `asdict` always give the same thirteen.
    pfa = pfa_se = add = add_se = worst_delay = worst_delay_se = sdrl = sdrl_se = _UNASKED
    alarm_probability = alarm_probability_se = _UNASKED
    conditional_survival = conditional_survival_se = _UNASKED
    conditional_quantile = conditional_quantile_se = _UNASKED

    def _columns(self) -> dict[str, Any]:
        return vars(self)
