"""The dynamics of a chart whose statistic is a random walk, y' = carry(y) + x."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, Literal, Self, TypeAlias, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.arrays import Numbers, Numeric
from .._base.bisection import inverse
from .._errors import InputError, unknown
from .._models.atoms import CountLaw
from .._models.course import Course
from .._models.distribution import Law
from .collocation import Collocation
from .dynamics import FINE_RTOL, GRID_RTOL, Demand, Dynamics, Plateau, Structure, short_decimal
from .lattice.band import Lattice, has_bands, is_lattice, make_lattice
from .lattice.discretisation import worth_trying
from .lattice.plateaus import off_the_lattice, plateau_of
from .schedules import fine_enough, schedules_for
from .walk import Recursion, Track, Walk, make_walk

Sides: TypeAlias = Literal["two", "upper", "lower"]

# The mean count under which events are too rare for a grid.
_RARE_COUNT = 0.01
_TRIAL_RUNS, _TRIAL_STEPS = 128, 24


class RandomWalk(Dynamics):
    """The dynamics of a statistic that moves as yₙ = carry(yₙ₋₁) + xₙ.

    The step xₙ is the `x` of the chart's `update`. cpsweep chooses the method that suits its law,
    and checks on some runs that the walk alarms when the chart does.

    Args:
        step: the law of x, as a function of `changed`: the model's `standardised` or `log_ratio`.
        carry: an elementwise JAX function, which is continuous and non-decreasing.
        bottom, top: the ends of the range of y.
        sides: "two" to alarm on reaching either end. With "upper" or "lower" only that end alarms,
            and a walk that passes the other is put back on it.
        start: what the first step is added to. By default 0 for two sides, and otherwise the
            `carry` of the end that does not alarm. On one side it is a head start, and `sadd` is
            then the delay at the worst change point.
        corners: the values of y between the ends at which `carry` has a corner.

    Example:
        Page's CUSUM with k = 0.5, which carries its sum less k:

        >>> import jax.numpy as jnp
        >>> import cpsweep as cp
        >>> class Page(cp.Chart):
        ...     def init(self):
        ...         return 0.0
        ...
        ...     def update(self, state, x):
        ...         return jnp.maximum(state + x - 0.5, 0)
        ...
        ...     def statistic(self, state):
        ...         return state
        ...
        ...     def dynamics(self, model, threshold):
        ...         return cp.RandomWalk(
        ...             model.standardised, lambda y: y - 0.5, 0.5, threshold + 0.5, sides="upper"
        ...         )
        >>> print(cp.evaluate(Page(), cp.GaussianMean(1.0), threshold=4).arl.round(2))
        335.37
    """

    def __init__(
        self,
        step: Callable[[bool], Law],
        carry: Callable[[Array], Array],
        bottom: Numeric,
        top: Numeric,
        *,
        sides: Sides = "two",
        start: Numeric | None = None,
        corners: Sequence[Numeric] = (),
    ) -> None:
        if sides not in get_args(Sides):
            raise unknown("sides", sides, get_args(Sides))
        before, after = _laws_from(step)
        # A lower walk is solved as an upper one, on the negated steps.
        self._sign = sign = -1.0 if sides == "lower" else 1.0
        rising, low, high = carry, jnp.asarray(bottom, float), jnp.asarray(top, float)
        if sides == "lower":
            before, after = before.negated(), after.negated()
            rising, low, high = lambda y: -carry(-y), -high, -low
        given = None if start is None else sign * jnp.asarray(start, float)
        fresh = jnp.zeros(()) if given is None else given
        track = Track(
            rising,
            retreat=lambda w: inverse(rising, w, 5 * low - 4 * high, 5 * high - 4 * low),
            top=high,
            barrier=low,
            origin=fresh if sides == "two" else rising(low),
            start=None if sides == "two" else given,
            two_sided=sides == "two",
            corners=tuple(sign * jnp.asarray(each, float) for each in corners),
        )
        self._recursion = Recursion(track, before, (after,))

    def _knowing(self, **facts: Any) -> Self:
        """Return it with more that is known of its `Track` or its `Recursion`, by their fields."""
        of_track = {name: facts.pop(name) for name in Track._fields if name in facts}
        known, track = copy.copy(self), self._recursion.track._replace(**of_track)
        known._recursion = self._recursion._replace(track=track, **facts)
        return known

    def _structure(self) -> Structure:
        recursion, step, course = self._recursion, self._recursion.before, self._recursion.course
        schedule, schedule_in_time = schedules_for(recursion)
        is_exact = is_lattice(recursion) and isinstance(step, CountLaw) and not step.is_case_mix
        is_cycle = course is not None and course.is_cycle
        large_job = 256 if isinstance(next(iter(schedule)), Collocation) else 2048
        return Structure(
            schedule,
            schedule_in_time,
            default_rtol=GRID_RTOL if step.needs_grid and not is_exact else FINE_RTOL,
            large_job=64 if step.is_tabulated else large_job,
            sides=len(recursion.after),
            is_discrete=step.is_discrete,
            has_exact_plateaus=is_exact,
            has_head_start=recursion.seeks_worst_delay,
            is_capped=recursion.window is not None,
            has_opening=recursion.widening is not None,
            has_onset=course is not None and not is_cycle,
            is_cycle=is_cycle,
            is_tabulated=step.is_tabulated,
            must_alarm=step.is_supplied or is_cycle,
            has_fallback=is_exact,
        )

    def _prepared(self, with_change: bool) -> Walk | Lattice:
        recursion, course = self._recursion, self._recursion.course
        if is_lattice(recursion):
            return make_lattice(recursion, with_change)
        may_tie = has_bands(recursion) and not (course and course.is_cycle)
        return make_walk(off_the_lattice(recursion) if may_tie else recursion, with_change)

    def _suitable(self, discretisations: tuple[Any, ...], demand: Demand) -> Array:
        walk, step = self._prepared(demand.with_change), self._recursion.before
        if isinstance(walk, Lattice):
            return worth_trying(list(discretisations), walk, demand.horizon)
        if step.needs_grid:
            suits = jnp.stack([each.suits(walk, demand.is_loose) for each in discretisations])
        else:
            suits = fine_enough(walk, discretisations)
        if self._recursion.takes_grid and isinstance(step, CountLaw):
            suits &= step.mean > _RARE_COUNT
        if self._structure().must_alarm:
            suits &= self._can_alarm(False) & self._can_alarm(demand.with_change)
        return suits

    def _in_course(self, course: Course) -> Self:
        if self._recursion.widening is not None:
            other = "Varying" if course.is_cycle else "a Drift or a Profile"
            raise InputError(f'exact limits do not go with {other}; use limits="fixed"')
        if course.is_cycle and self._recursion.starts_settled:
            raise InputError(
                "with Varying the statistic settles on no one law, so Pollak's procedure has no "
                "start; use ShiryaevRoberts"
            )
        if course.is_cycle and self._recursion.track.start is not None:
            raise InputError(
                "a head start does not go with Varying, whose sadd is from a fresh statistic; "
                "leave start out"
            )
        return self._knowing(course=course._replace(at=lambda time: course.at(time)._recursion))

    def _can_alarm(self, changed: bool) -> Array:
        if (course := self._recursion.course) is None:
            return _can_leave(self._recursion, changed)
        return jax.vmap(lambda time: _can_leave(course.at(time), changed))(course.extremes).any()

    def _error_of_laws(self, prepared: Walk, rarest: Array) -> Array | float:
        span = prepared.width / prepared.spread
        return sum((law.error(rarest, span) for law in prepared.steps), 0.0)

    def _drift(self, changed: bool) -> Array:
        return self._step(changed).outline.centre

    def _least_hazard(self, changed: bool) -> Array:
        if (window := self._recursion.window) is None:
            return super()._least_hazard(changed)
        return window.chance_outside(self._step(changed))

    def _step(self, changed: bool) -> Law:
        return self._recursion.after[-1] if changed else self._recursion.before

    def _plateau(self, threshold: Array, least: Array, rtol: Numbers) -> Plateau:
        if not is_lattice(self._recursion):
            return super()._plateau(threshold, least, rtol)
        lattice = make_lattice(self._recursion, with_change=True)
        low, high = (lattice.unit * end for end in plateau_of(lattice))
        low = jnp.maximum(low, jnp.log(least))
        h = short_decimal(low / lattice.unit, high / lattice.unit)
        return Plateau(low, high, jnp.exp(lattice.unit * h))

    def _fallback(self) -> Self:
        return self._knowing(takes_grid=True)

    def _laws(self) -> tuple[Law, Law]:
        return self._recursion.before, self._recursion.after[0]

    def _with_laws(self, before: Law, after: Law) -> Self:
        if self._recursion.course is not None:
            return self
        return self._knowing(before=before, after=(after, *self._recursion.after[1:]))

    def _trial_runs(self) -> tuple[Array, Array]:
        track, random = self._recursion.track, np.random.default_rng(0)
        # Steps of all sizes, most of them towards one end or the other.
        sizes = np.geomspace(0.03, 1, _TRIAL_RUNS)[:, None] * (track.top - track.barrier)
        ways = np.resize([0.5, -0.5, 0.5, 0], (_TRIAL_RUNS, 1))
        steps = sizes * (ways + random.uniform(-1, 1, (_TRIAL_RUNS, _TRIAL_STEPS)))

        def advance(carried: Array, step: Array) -> tuple[Array, Array]:
            y = carried + step
            alarms = (y >= track.top) | (y <= track.barrier) & track.two_sided
            return jnp.where(y > track.barrier, track.carry(y), track.origin), alarms

        first = jnp.full(_TRIAL_RUNS, track.origin if track.start is None else track.start)
        return self._sign * steps, lax.scan(advance, first, steps.T)[1].T


def _laws_from(step: Callable[[bool], Law]) -> tuple[Law, Law]:
    if not callable(step):
        raise InputError(
            "in dynamics, a RandomWalk's step must be a function of changed, such as "
            f"model.standardised; got {step!r:.80}"
        )
    before, after = step(False), step(True)
    for law in (before, after):
        if not isinstance(law, Law):
            name = getattr(step, "__qualname__", "a RandomWalk's step")
            raise InputError(f"{name} must return a cpsweep.Distribution, got {law!r:.80}")
    return before, after


def _can_leave(recursion: Recursion, changed: bool) -> Array:
    """Tell whether a step can leave the interval from beside a limit, where that is easiest."""
    track, window, first = recursion.track, recursion.window, recursion.first_before
    before = (recursion.before,) if first is None else (recursion.before, first)
    ends = jnp.stack(
        jnp.broadcast_arrays(track.barrier if track.two_sided else track.top, track.top)
    )
    low, high = ends - track.carry(ends)
    chance = jnp.zeros(())
    for step in recursion.after if changed else before:
        below, above = step.tails(low[None], high[None])
        chance += (above + below * track.two_sided)[0] + (
            window.chance_outside(step) if window else 0
        )
    return chance > 0
