"""Yes-or-no outcomes, each with a risk of its own, for `RiskAdjusted`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from jax import Array

from ..._base.rules import Rule
from ..._errors import InputError
from ..._models.base import Model
from ..data.observations import Observations
from ..fit import Fit
from .base import InControl, Process
from .counts import risk_rule


class Outcomes(Process):
    takes_columns = own_columns = ("risk",)
    keeps_steps = False

    @classmethod
    def settled(cls, model: Any, columns: dict[str, Any]) -> tuple[Model, dict[str, Any]]:
        if "risks" in columns and "risk" in columns:
            raise InputError("give risk or risks, not both")
        if "risk" not in columns:
            columns["risk"] = columns.pop("risks", np.array(model.risks))
        return model, columns

    def rules(self, rows: Observations) -> Iterator[Rule]:
        yield risk_rule(rows.risk)
        is_outcome = np.isin(rows.observation, (0, 1))
        yield Rule(
            "observation", rows.observation, is_outcome, "must be 1 for a failure, or else 0"
        )

    def moments(self, model: Any, **units: Any) -> tuple[float, float]:
        # Outcomes stay as they are.
        return 0.0, 1.0

    def in_control(self, fit: Fit, rows: Observations) -> InControl:
        return InControl(fit.centre, fit.deviation, {"risk": rows.risk})

    @staticmethod
    def observation(model: Model, standardised: Array, known: dict[str, Array]) -> Any:
        return standardised, known["risk"]
