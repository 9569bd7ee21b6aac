"""Simulation of the detectors themselves. It shares no numerics with the solver."""

import dataclasses
from typing import Any

import numpy as np

from .._base.printing import PrintsAsTable


# Users' pickles name this module.
@dataclasses.dataclass(frozen=True, repr=False)
class Simulation(PrintsAsTable):
    """Estimates, each with its standard error (`_se`). The last three are None unless asked for."""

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

    def _columns(self) -> dict[str, Any]:
        return vars(self)
