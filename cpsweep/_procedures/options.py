"""What a chart may opt into, by inheriting from these beside or in place of `Detector`."""

from collections.abc import Iterator
from typing import ClassVar, NamedTuple

from jax import Array

from .._base.arrays import Numbers, Numeric
from .._base.rules import Rule
from .._models.atoms import TIE
from .._models.base import Model, Sampler
from .detector import Detector


class Readout(NamedTuple):
    """What `monitor` shows of a statistic."""

    # With a first axis for a two-sided CUSUM's sides: the model's change, then its mirror image.
    sums: Array
    limit: Array
    # Of any alarm: 1 for a rise, or for the model's change where the chart is built for one.
    side: Array | float = 1.0


class Runnable(Detector):
    """It runs on observations, for `simulate` and `monitor`. Write the first two methods.

    A statistic's last axis is for many runs, or many streams, at once.
    """

    _refusal: ClassVar[str] = "{} can be solved, but not run on observations"
    _statistic_name: ClassVar[str] = "Statistic"

    def _first_statistic(self, count: int) -> Array:
        raise NotImplementedError

    def _observe(self, statistic: Array, model: Sampler, key: Array, changed: Array) -> Array:
        """The statistic after one more observation, drawn from `model`."""
        raise NotImplementedError

    def _alarms(self, statistic: Array, threshold: Array) -> Array:
        return reaches(statistic, threshold)

    def _readout(self, before: Array, after: Array, source: Sampler, threshold: Array) -> Readout:
        """Of the statistic that the observation from `source` has moved."""
        return Readout(after[None], threshold)

    @property
    def _has_moving_limit(self) -> bool:
        return False

    def _settling_steps(self, model: Model, threshold: Array) -> int:
        """If it starts from its quasi-stationary law, how long a simulation takes to find that."""
        return 0


def reaches(statistic: Array, limit: Array) -> Array:
    """A tie is an alarm, whichever way it was rounded."""
    return statistic >= limit * (1 - TIE)


class Constrained(Detector):
    """Not every threshold or target is open to it. By default, it must be above a field `start`."""

    @property
    def _start(self) -> Array | None:
        return getattr(self, "start", None)

    def _rules(self) -> Iterator[Rule]:
        if self._start is not None:
            yield Rule("start", self._start, self._start >= 0, "must not be negative")

    def _threshold_rules(self, model: Model, threshold: Numbers) -> Iterator[Rule]:
        if self._start is not None:
            yield Rule("start", self._start, self._start < threshold, "must be below the threshold")

    def _solver_rules(self, model: Model, threshold: Numbers) -> Iterator[Rule]:
        """What `_dynamics` needs beyond that, and a simulation does not."""
        return iter(())

    def _least_threshold(self, model: Model) -> Numeric:
        """Where both kinds of rule begin to hold."""
        return 0.0 if self._start is None else self._start

    def _remedy(self, longer: bool) -> str | None:
        """What would allow longer runs than any threshold does, or shorter ones."""
        return None if longer or self._start is None else "a lower start"


class AllowsBaseline(Detector):
    """It can be solved with a mean and a deviation that were estimated from a baseline."""

    # Whether overestimating the deviation always lengthens its runs. If not, an error of the mean
    # against the change does.
    _slows_with_deviation: ClassVar[bool] = True

    def _rate_function(self, model: Model, threshold: Array, offset: Array) -> Array:
        """See large_deviations.py. A two-sided chart gives that of one side."""
        raise NotImplementedError


class Tunable(Detector):
    """Hints for `tune`, which works without them."""

    # Where it begins an optional field that is unset, if not at 1.
    _first_tried: ClassVar[dict[str, float]] = {}
    # Whether, with a start, its delays bound those of every procedure from below.
    _gives_lower_bound: ClassVar[bool] = False


class FiniteState(Detector):
    """Its `_dynamics` is an `Automaton`."""
