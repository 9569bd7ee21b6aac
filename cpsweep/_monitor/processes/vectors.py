"""Several columns of measurements, charted as one vector. It is always a single stream."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from jax import Array

from ..._calibrate import calibrate
from ..._errors import InputError
from ..._models.base import Model
from ..._procedures.display import Readings
from .. import diagnostics
from ..data.observations import Observations
from ..fit import Fit
from .base import InControl, Process, Solved
from .covariance import standardised, why_singular
from .redrawn import limit_for


@dataclass(frozen=True)
class Vectors(Process):
    # Of the columns. With no baseline, the other two are the process in control.
    names: Any = None
    mean: Any = None
    covariance: Any = None

    least_baseline = 2

    @property
    def bounds_its_estimates(self) -> bool:
        return self.procedure._is_built_in()

    def require_baseline_applies(self, level: str) -> None:
        if level == "arl" and not self.bounds_its_estimates:
            raise InputError(
                f"a baseline is allowed for under Mewma, but not {self.procedure._name}; give a "
                "threshold, or the mean and the covariance"
            )

    def as_given(self, fit: Fit, units: Mapping[Any, Any], rows: Observations) -> Fit:
        return _with_moments(fit, self.mean, self.covariance)

    def why_unusable(self, fit: Fit, baseline: Observations) -> dict[int, str]:
        size, dimension = (values := _complete(baseline)).shape
        if size < dimension + 2:
            return {
                0: f"a baseline of {size} rows is too short for {dimension} columns, which need "
                f"{dimension + 2} or more. Take {10 * dimension} or more, for a sharp chart."
            }
        # A constant's variance may be rounding, and not 0.
        reason = why_singular(np.cov(values.T) * (np.ptp(values, axis=0) > 0), self.names)
        return {0: f"in the baseline, {reason}, or take a longer one"} if reason else {}

    def estimates(self, fit: Fit, baseline: Observations) -> Fit:
        values = _complete(baseline)
        return _with_moments(fit, values.mean(axis=0), np.cov(values.T))

    def tests(self, fit: Fit, baseline: Observations) -> list[diagnostics.Test]:
        each = diagnostics.of_measurements(
            baseline.value[0].T, baseline.elapsed.repeat(len(self.names), 0)
        )
        return [_of_worst_column(test, self.names) for test in each]

    def own_promise(self, fit: Fit) -> Solved | None:
        if not self.has_baseline:
            return None
        (arl,), (size,) = fit.target_arl, fit.baseline_size
        confidence = None if fit.confidence is None else float(fit.confidence[0])
        chart: Any = self.procedure
        design = float(chart.smoothing), len(self.names), int(size), float(arl), confidence
        limit = limit_for(*design, float(calibrate(chart, self.model, arl).threshold))
        if np.isnan(limit):
            raise InputError("no threshold could be found for that promise; try a longer baseline")
        return Solved(*map(np.atleast_1d, (limit, arl, np.nan, True)))

    def distorts_a_change(self, fit: Fit) -> np.ndarray:
        return np.full(1, self.has_baseline)

    def in_control(self, fit: Fit, rows: Observations) -> InControl:
        return InControl(fit.centre, fit.deviation, {"vector": self.deviations(fit, rows)})

    def deviations(self, fit: Fit, rows: Observations) -> np.ndarray:
        return standardised(rows.value, *_moments(fit))

    @staticmethod
    def observation(model: Model, standardised: Array, known: dict[str, Array]) -> Any:
        return known["vector"]

    def more_readings(self, fit: Fit, rows: Observations, readings: Readings) -> Readings:
        distance = np.linalg.norm(self.deviations(fit, rows), axis=-1)
        return {"observation": distance, "side": readings["alarm"].astype(np.int8)}

    def more_variables(self, fit: Fit, rows: Observations, time: str) -> xr.Dataset:
        mean, covariance = _moments(fit)
        variables = {
            "value": (("column", time), rows.value[0].T),
            "column_mean": ("column", mean),
            "covariance": (("column", "other_column"), covariance),
        }
        return xr.Dataset(variables, {"column": self.names, "other_column": self.names})


def _complete(baseline: Observations) -> np.ndarray:
    return baseline.value[~np.isnan(baseline.observation)]


def _with_moments(fit: Fit, mean: np.ndarray, covariance: np.ndarray) -> Fit:
    """Return the fit of a chart that reads the vectors standardised."""
    parts = {"column_mean": mean[None], "covariance": covariance.reshape(1, -1)}
    return fit._replace(centre=np.zeros(1), deviation=np.ones(1), **parts)


def _moments(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    return fit.column_mean[0], fit.covariance.reshape(fit.column_mean.size, -1)


def _of_worst_column(test: diagnostics.Test, names: np.ndarray) -> diagnostics.Test:
    """Turn a test of each column into one of them all, at the same level."""
    worst = int(np.nan_to_num(test.chance, nan=1).argmin())
    name = str(names[worst]).replace("{", "{{").replace("}", "}}")
    return test._replace(
        chance=test.chance[[worst]] * len(names),
        figure=test.figure[[worst]],
        sentence=f"in {name}, {test.sentence}",
        confirm=lambda _, level: test.confirm(worst, level / len(names)),
    )
