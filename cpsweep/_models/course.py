"""How a model moves in time, in the form that the solver takes.

At each time it is an ordinary model, so no chart needs to know that it moves.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numbers, is_traced
from .._base.library import Library, Lookup, is_lookup
from .._errors import InputError

LONGEST = 100_000
# Under a transformation each value is a parameter of its own.
_LONGEST_TRACED = 400
# A series is padded to one of few lengths, as each is compiled.
_PADDED = (64, 1024, 16_384, LONGEST)


class Course(NamedTuple):
    # If so, time counts the rows of a cycle. If not, it is an onset: only the law after the change
    # moves, and time counts the changed observations so far.
    is_cycle: bool
    # Of the cycle; or the time from which an onset stays as it is, which may be infinite.
    length: Array
    # What holds at a time: a model, or a chart's dynamics on that.
    at: Callable[[Array], Any]
    # A time that stands for all in a guess; and the times whose laws bound all the others.
    typical: Array
    extremes: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TimeSeries:
    """A number for each time. Every leaf has one value for each point, as any other field's."""

    held: Lookup | tuple[Numbers, ...] | Array

    @staticmethod
    def of(name: str, values: Numbers) -> "TimeSeries":
        """Time is the last axis."""
        *shape, length = values.shape
        if is_traced(values):
            if length > _LONGEST_TRACED:
                raise InputError(
                    f"{name} has {length:,} values in time, and at most {_LONGEST_TRACED} can be "
                    "traced; keep it out of the arguments of jit, vmap or grad"
                )
            return TimeSeries(tuple(values[..., time] for time in range(length)))
        padding = next(size for size in _PADDED if size >= length) - length
        rows = np.pad(np.reshape(values, (-1, length)), ((0, 0), (0, padding)), mode="edge")
        indices = np.arange(float(math.prod(shape))).reshape(shape)
        return TimeSeries(Lookup(indices, Library(list(rows) or [np.ones(length + padding)])))

    @property
    def values(self) -> Array:
        """The values in time at one point. The last may be repeated."""
        return self.held.entry if isinstance(self.held, Lookup) else jnp.asarray(self.held)

    def at(self, time: Array) -> Array:
        return self.values.take(jnp.asarray(time).astype(int), mode="clip")


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class ChangeShape:
    """Stands for a model's `actual`: a drift at a `rate`, or a profile of `count` values."""

    rate: Numbers | None = None
    values: TimeSeries | None = None
    count: Numbers | None = None

    def __repr__(self) -> str:
        return f"Drift({self.rate})" if self.values is None else f"Profile(<{self.count} values>)"

    def course(self, model: Any) -> Course:
        rate, values, first = self.rate, self.values, jnp.zeros(())
        if values is None:
            assert rate is not None
            return Course(
                False,
                jnp.where(rate == 0, 0, np.inf),
                lambda age: model._replace(actual=model._unchanged + rate * (age + 1)),
                first,
                first[None],
            )
        last = jnp.asarray(self.count) - 1
        extremes = jnp.stack([values.values.argmin(), values.values.argmax()])
        return Course(
            False, last, lambda age: model._replace(actual=values.at(age)), last, extremes
        )


def is_series(node: object) -> bool:
    return type(node) is TimeSeries


def is_nested(field: object) -> bool:
    """Tell whether a field of a model that is ready for the solver has leaves of its own."""
    return is_lookup(field) or isinstance(field, TimeSeries | ChangeShape)
