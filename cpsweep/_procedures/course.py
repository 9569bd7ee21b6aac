"""A chart on a model that moves in time: its ordinary dynamics, at each time.

It also says which pairs of a chart and such a model have no answer.
"""

from collections.abc import Iterator

import jax
from jax import Array

from .._base.rules import Rule
from .._errors import InputError
from .._models.base import Model
from .._models.course import Course, Onset
from .detector import Detector
from .dynamics import Automaton, Dynamics, Recursion


def dynamics_of(procedure: Detector, model: Model, threshold: Array) -> Dynamics:
    """Those at a typical time, with their `course` if the model has one."""
    if (moving := model._course()) is None:
        return procedure._dynamics(model, threshold)
    course = moving._replace(at=lambda time: procedure._dynamics(moving.at(time), threshold))
    typical = course.at(course.typical)
    if isinstance(typical, Recursion):
        _require_applies(typical, course)
    elif course.is_cycle and typical.plateau is not None:
        lows, highs = jax.vmap(lambda row: course.at(row).plateau)(course.extremes)
        typical = typical._replace(plateau=(lows.max(), highs.min()))
    assert isinstance(typical, Recursion | Automaton)
    return typical._replace(course=course)


def _require_applies(recursion: Recursion, course: Course) -> None:
    if recursion.widening is not None:
        other = "Varying" if course.is_cycle else "a Drift or a Profile"
        raise InputError(f'exact limits do not go with {other}; use limits="fixed"')
    if course.is_cycle and recursion.starts_settled:
        raise InputError(
            "with Varying the statistic settles on no one law, so Pollak's procedure has no start; "
            "use ShiryaevRoberts"
        )
    if course.is_cycle and recursion.track.start is not None:
        raise InputError(
            "a head start does not go with Varying, whose sadd is from a fresh statistic; leave "
            "start out"
        )


def drift_rules(procedure: Detector, model: Model) -> Iterator[Rule]:
    if isinstance(onset := model._shape, Onset) and onset.rate is not None:
        requirement = (
            "must run towards the limit, or the chart may never alarm; reverse it, or use a "
            "two-sided chart"
        )
        yield Rule("drift", onset.rate, onset.rate * procedure._watches(model) >= 0, requirement)
