"""What every chart is: a statistic that each observation updates, and that alarms at a threshold.

To be solved, a chart writes `_dynamics`; the rest has defaults. Anything more, such as running on
data or allowing for a baseline, is opted into from options.py. No other package may test for a
particular chart.
"""

import re
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from .._base.arrays import Numeric
from .._base.parameters import Parameterised
from .._models.base import Model
from .dynamics import Dynamics


class Detector(Parameterised):
    # Whether it is built on the likelihood ratio of the model's change. If not, it reads the
    # observations themselves, its threshold is called its limit, and its delay from a fresh start
    # need not be its worst.
    _uses_likelihood: ClassVar[bool] = True
    # Whether it keeps Page's sums, and so has a k and an h.
    _tabular: ClassVar[bool] = False

    def _dynamics(self, model: Model, threshold: Array) -> Dynamics:
        """How its state moves, at one point: each field is a single number here."""
        raise NotImplementedError

    def _log_threshold_near(self, model: Model, arl: Array) -> Array:
        """A guess at the log threshold for this ARL. A poor one costs a few of Newton's steps."""
        return jnp.log(jnp.log1p(arl))

    @property
    def _sides(self) -> str:
        return "one"

    def _watches(self, model: Any) -> Numeric:
        """1 if it alarms only on a rise of the observations, -1 if only on a fall, and else 0."""
        return 0.0 if self._sides == "two" else model._direction

    @property
    def _label(self) -> str:
        """The name in datasets and files."""
        return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", type(self).__name__).lower()

    @property
    def _title(self) -> str:
        """The name in figures and reports."""
        return self._label

    @property
    def _variant(self) -> dict[str, str]:
        """The settings that the label does not tell, as a file would give them."""
        return {}

    def _label_with(self, *fields: str) -> str:
        """What tells it from any other procedure of a sweep."""
        parts = [*(f"{name}={value}" for name, value in self._variant.items()), *fields]
        return f"{self._label}({', '.join(parts)})" if parts else self._label
