"""The result of `tune`."""

from dataclasses import dataclass

import numpy as np

from .._models.base import Model
from .._procedures.chart import Chart
from .._result import Characteristics


@dataclass(frozen=True)
class Tuning:
    """The best design found for each problem.

    Attributes:
        procedure, model: the design, ready for `evaluate`.
        parameters: the free parameters by name; for a fleet, each stream's `arl`.
        characteristics: of the calibrated design, with its threshold.
        objective: its value there.
        converged: whether the design is a local optimum, with characteristics within `rtol`.
        history: the objective and each parameter as tried, with the step on the first axis.
    """

    procedure: Chart
    model: Model
    parameters: dict[str, np.ndarray]
    characteristics: Characteristics
    objective: np.ndarray
    converged: np.ndarray
    history: dict[str, np.ndarray]
