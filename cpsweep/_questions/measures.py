"""The measures beyond the ARL, SADD and STADD, by name: what each takes, and asking for one.

The public functions, sweeps and `tune` all ask through a `Question`.
"""

from collections.abc import Callable, Container, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from .._base.arrays import ArrayLike, Numbers, held, namespace
from .._base.rules import Rule, probability, whole_number
from .._errors import InputError, unknown
from .._measures.averages import BothRisks, ConditionalDelay, StandardDeviation, WorstDelay
from .._measures.base import Measure
from .._measures.criteria import Delay
from .._measures.distribution import AlarmProbability, Quantile, Survival
from .._measures.powers import STEADY_STATE
from .._measures.prior import Risks
from .._models.base import Model
from .._procedures.chart import Chart
from .._solver.job import Job
from .._solver.point import Point
from .._solver.solve import solve
from .answers import answered
from .grid import NO_ARGUMENT, Grid, Named, found_grid


class _Kind(NamedTuple):
    # For changed data, or not.
    measure: Callable[[bool], Measure]
    # The measure's own, then any change point that it is counted from.
    arguments: tuple[str, ...] = ()


_KINDS = {
    "conditional_delay": _Kind(lambda _: ConditionalDelay(), ("change_point",)),
    "survival": _Kind(Survival, ("n",)),
    "quantile": _Kind(Quantile, ("p",)),
    "alarm_probability": _Kind(AlarmProbability, ("n", "change_point")),
    "conditional_survival": _Kind(Survival, ("n", "change_point")),
    "conditional_quantile": _Kind(Quantile, ("p", "change_point")),
    "worst_delay": _Kind(lambda _: WorstDelay()),
    "sdrl": _Kind(StandardDeviation),
    "bayesian": _Kind(lambda _: BothRisks(), ("rho",)),
}
# The measures that a sweep has as soon as it is given their argument.
ARGUMENTS = {"conditional_delay": "change_point", "survival": "n", "quantile": "p"}
# Those that it has only on request, and the arguments that each is taken at.
ON_REQUEST = {
    **{
        name: kind.arguments
        for name, kind in _KINDS.items()
        if name not in (*ARGUMENTS, "bayesian")
    },
    "lower_bound": (),
}


class Measured(NamedTuple):
    threshold: Numbers
    # By their names as variables.
    values: dict[str, Numbers]
    error: Numbers
    converged: Numbers


class Question(NamedTuple):
    """A measure by name, with its arguments as the caller gives them."""

    name: str
    given: Mapping[str, Any] = {}
    changed: bool = False

    @property
    def at(self) -> Named:
        """The measure's own argument, for the point's `at`."""
        own = [name for name in _KINDS[self.name].arguments[:1] if name != "rho"]
        return (own[0], self.given[own[0]]) if own else NO_ARGUMENT

    @property
    def further(self) -> dict[str, Any]:
        """Its other arguments, by their fields of `Point`."""
        names = set(_KINDS[self.name].arguments) - {self.at[0]}
        given = {name: self.given[name] for name in names & self.given.keys()}
        # From the first observation there is no law to find first.
        is_first = isinstance(nu := given.get("change_point"), int) and nu == 0 and nu is not False
        return {} if is_first else given

    def measure(self, point: Point) -> Measure:
        if self.name == "worst_delay" and point.sadd_is_worst:
            return Delay()
        return _KINDS[self.name].measure(bool(self.changed))

    def argument_rules(self, at: Numbers, change_point: Numbers | None) -> Iterator[Rule]:
        if not isinstance(self.changed, bool | np.bool_):
            raise InputError(f"changed must be True or False, got {self.changed!r:.80}")
        name, _ = self.at
        if name != NO_ARGUMENT[0]:
            yield probability(name, at) if name == "p" else _time_rule(name, at)
        if change_point is not None:
            yield _time_rule("change_point", change_point)

    def grid_at(
        self, procedure: Chart, model: Model, threshold: Numbers, rtol: ArrayLike | None
    ) -> Grid:
        return found_grid(procedure, model, threshold, rtol, self.at, **self.further)

    def checked(self, grid: Grid) -> Grid:
        """Check a grid that was made with its arguments, and return it ready to solve."""
        point, nu = grid.point, grid.point.change_point
        grid = grid.keeping(*self.argument_rules(point.at, nu))
        if self.name == "worst_delay":
            require_worst_is_defined(point.structure.is_cycle)
        late = point.at if self.name == "conditional_delay" else nu
        if point.structure.is_simulated and late is not None:
            requirement = "must be finite where it is simulated, such as 100 for long service"
            grid = grid.keeping(Rule("change_point", late, late < np.inf, requirement))
        if nu is None:
            return grid
        if point.structure.is_cycle:
            requirement = "must be finite with Varying, as each row has a steady state of its own"
            grid = grid.keeping(Rule("change_point", nu, nu < STEADY_STATE, requirement))
        return grid._replace(
            point=point._replace(change_point=namespace(nu).minimum(nu, STEADY_STATE))
        )

    def answer(self, grid: Grid) -> Measured:
        return answered(self.checked(grid), self._solved)

    def _solved(self, grid: Grid) -> Measured:
        points, xp = grid.points(), grid.xp
        measure = self.measure(points)
        is_whole = isinstance(measure, Quantile)
        values, error = solve(Job(measure), held(points) if is_whole else points, grid.job_size)
        if is_whole:
            # The margin keeps a p that equals P(T <= n) from rounding up to n + 1.
            values = xp.ceil(values - 1e-9)
        elif isinstance(measure, Survival | AlarmProbability):
            values = xp.where(values < 0, 0.0, xp.where(values > 1, 1.0, values))
        named = self.named(values)
        if isinstance(values, Risks):
            named = {"pfa": values.pfa, "add": values.add}
        found = Measured(points.threshold, named, error, error <= points.rtol)
        return jax.tree.map(lambda column: column.reshape(grid.shape), found)

    def named(self, values: Any) -> dict[str, Any]:
        """Return what its measure gives, by the names of the variables."""
        return values._asdict() if isinstance(values, Risks) else {self.name: values}


def _time_rule(name: str, value: Numbers) -> Rule:
    return whole_number(name, value, least=0, infinite=name == "change_point")


def requested(also: Any, given: Container[str]) -> tuple[str, ...]:
    """Return the measures that `also` names, in our order. `given` are the arguments at hand."""
    names = [also] if isinstance(also, str) else also
    if not isinstance(names, list | tuple):
        raise InputError(f'also must be a list of measures, as in ["sdrl"]; got {also!r:.80}')
    for name in names:
        if not isinstance(name, str) or name not in ON_REQUEST:
            raise unknown("measure in also:", name, ON_REQUEST)
        for own in ON_REQUEST[name][:1]:
            if own not in given:
                raise InputError(f"{name} needs {own}; give that, or leave the measure out")
    return tuple(name for name in ON_REQUEST if name in names)


def require_worst_is_defined(is_cycle: bool) -> None:
    if is_cycle:
        raise InputError(
            "worst_delay does not go with Varying, where the delay has a peak in every cycle; "
            "use sadd for the worst row, or conditional_delay at the change points of interest"
        )


def prior_of(procedure: Chart, rho: ArrayLike | None) -> ArrayLike:
    """Return the prior's ρ: that given, or else the one that the procedure is built for."""
    if (found := procedure._prior if rho is None else rho) is None:
        raise InputError(
            f"{procedure._label} has no prior of its own; give rho, the chance of the change at "
            "each observation"
        )
    return found


def arguments_beside(names: Container[object]) -> dict[str, str]:
    """Name the measures' arguments beside a model's fields, where a binomial's p comes first."""
    return ARGUMENTS | ({"quantile": "quantile_p"} if "p" in names else {})
