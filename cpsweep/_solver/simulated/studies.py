"""The points that one set of runs serves, and adding runs until they are accurate enough."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from ..._base.arrays import take
from ..._errors import InputError
from ..._monte_carlo import estimators
from ..._monte_carlo.experiment import Experiment
from ..._monte_carlo.lanes import STEPS
from ..._monte_carlo.pace import MOST_OBSERVATIONS, PATIENCE, Allowance
from ..._monte_carlo.simulator import Simulator, height_of
from ..._runtime.settings import own_settings
from ..._runtime.threads import overlapped
from ..point import Point
from ..sharing.groups import distinct

# An error is so many standard errors.
DEVIATIONS = 3
# The runs that tell how many more are needed. Any more come in multiples of this.
FIRST_RUNS = 1024
# An error above this rests on too few events to tell that. They are sought in so many runs.
_UNSEEN, _MOST_TO_SEE = 0.6, 2**18
# More runs are made than seem to be needed, as a further round ends with idle lanes again.
_MARGIN = 1.1
# Of one set on the host, and of all its states.
_MOST_RUNS, _MOST_NUMBERS = 2**16, 2**22

# Anything that adds up, by name.
Tallies = dict[str, Any]


class Study(NamedTuple):
    """A chart on a model, with the arguments that its runs depend on."""

    point: Point
    experiment: Experiment
    # The tightest of its points.
    rtol: float

    @property
    def name(self) -> str:
        return f"{self.point.procedure} with {self.point.model}"

    def simulator(self, thresholds: np.ndarray, numbers: range) -> Simulator:
        # A run length varies by about its mean. Short runs are judged when some have been made.
        longest = MOST_OBSERVATIONS / max((DEVIATIONS / self.rtol) ** 2, FIRST_RUNS)
        allowance = Allowance(
            np.inf if numbers.start else max(longest, PATIENCE),
            lambda mean: self._remedy(mean * (DEVIATIONS / self.rtol) ** 2, mean),
        )
        return Simulator(self.experiment, thresholds, np.array(numbers), allowance)

    def slowest_row(self, threshold: float) -> int | None:
        """Find the row of a cycle from which a change is slowest to be caught, if it has one."""
        if (course := self.point.model._course()) is None or not course.is_cycle:
            return None
        simulator = self.simulator(np.array([threshold]), range(8 * FIRST_RUNS))
        return estimators.slowest_row(simulator, int(course.length))

    def until_accurate(
        self,
        thresholds: np.ndarray,
        tally: Callable[[Simulator, Tallies], Tallies],
        errors: Callable[[Tallies, int], np.ndarray],
    ) -> tuple[Tallies, int]:
        """Add runs until the `errors` of their tallies are within `rtol`. Return both.

        `tally` is also given the tallies of the rounds before.
        """
        found: Tallies = {}
        runs, wanted, observations = 0, FIRST_RUNS, 0.0

        @own_settings(x64=True)
        def of_set(numbers: range) -> tuple[Tallies, float]:
            simulator = self.simulator(thresholds, numbers)
            return tally(simulator, found), simulator.observations + STEPS * len(numbers)

        while wanted > runs:
            total = found
            for own, work in overlapped(of_set, self._sets(runs, wanted)):
                total = own | {name: total[name] + own[name] for name in total}
                observations += work
            found, runs = total, wanted
            wanted = self._runs_wanted(errors(found, runs), runs, observations / runs)
        return found, runs

    def require_affordable(self, runs: float, length: float) -> None:
        if runs * length > MOST_OBSERVATIONS:
            raise InputError(
                f"{self.name} has no equations, and to simulate it within rtol = {self.rtol:g} "
                f"takes about {runs * length:.0e} observations, where the limit is "
                f"{MOST_OBSERVATIONS:.0e}. {self._remedy(runs * length, length)}."
            )

    def _remedy(self, observations: float, length: float) -> str:
        # With room for the delays, and for the error of this estimate.
        rtol = self.rtol * math.sqrt(2 * observations / MOST_OBSERVATIONS)
        if rtol > 0.5 or 2 * length * FIRST_RUNS > MOST_OBSERVATIONS:
            return "No rtol would fit; choose a design whose alarms are less rare"
        digit = 10 ** math.floor(math.log10(rtol) - 1)
        return f"It would fit with rtol = {math.ceil(rtol / digit) * digit:.2g}"

    def _runs_wanted(self, errors: np.ndarray, runs: int, length: float) -> int:
        is_seen = errors < _UNSEEN
        each = runs * (errors[is_seen] / self.rtol) ** 2
        if runs <= _MOST_TO_SEE:
            self.require_affordable(each.max(initial=0), length)
        # It is too late to refuse a point that only now turns out far too dear, so it is flagged.
        needed = each[each * length < 2 * MOST_OBSERVATIONS].max(initial=0)
        needed = max(needed * _MARGIN, runs + FIRST_RUNS) if needed > runs else runs
        if not is_seen.all() and runs < _MOST_TO_SEE and runs * length < MOST_OBSERVATIONS / 1000:
            needed = max(needed, 16 * runs)
        return FIRST_RUNS * math.ceil(needed / FIRST_RUNS)

    def _sets(self, start: int, stop: int) -> Iterator[range]:
        """Split a round. With two sets, the host works on one while the device has the other."""
        most = min(_MOST_RUNS, _MOST_NUMBERS // height_of(self.experiment))
        count = 2 * math.ceil((stop - start) / (2 * most)) if start else 1
        size = math.ceil((stop - start) / count)
        return (range(first, min(first + size, stop)) for first in range(start, stop, size))


@own_settings(x64=True)
def studies_of(
    points: Point, is_wanted: np.ndarray, by_argument: bool
) -> list[tuple[Study, np.ndarray]]:
    """Group the wanted rows by their designs, and by the measure's own argument if so asked."""
    if not len(rows := np.flatnonzero(is_wanted)):
        return []
    # One column is kept, as a design may have no numbers at all.
    shared = points.without("threshold")._replace(rtol=np.zeros(len(is_wanted)))
    firsts, own = distinct(take(shared if by_argument else shared.without("at"), rows))
    members = np.split(rows[np.argsort(own, kind="stable")], np.cumsum(np.bincount(own))[:-1])

    def study(first: int, rows: np.ndarray) -> Study:
        point = jax.tree.map(float, take(points, first))
        experiment = Experiment.of(*take((points.procedure, points.model), first))
        return Study(point, experiment, float(points.rtol[rows].min()))

    return [(study(rows[first], own), own) for first, own in zip(firsts, members, strict=True)]
