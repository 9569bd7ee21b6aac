"""What the solver is given, and what it gives back.

A point is one design at one threshold. Each leaf is a single number inside a device's task, and a
column, with a row for each point, everywhere else.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from .._base.arrays import Numbers
from .._chains.dynamics import Dynamics, Structure
from .._errors import UnstatedError
from .._models.base import Model
from .._procedures.chart import Chart
from .._procedures.soundness import with_outlines
from .._runtime.packing import Packing
from .._runtime.settings import own_settings

BASELINE_RTOL, SIMULATED_RTOL = 1e-6, 0.02


class Fallback(NamedTuple):
    """A mark that asks for a rougher method. It has no leaves, so it is static."""


class Point(NamedTuple):
    procedure: Chart
    model: Model
    # A point whose threshold is NaN costs nothing, and gives NaN.
    threshold: Numbers
    # The measure's own argument: a change point, a run length or a probability.
    at: Numbers
    rtol: Numbers
    # If the in-control mean and deviation were estimated, from how many observations. A measure is
    # then its mean over the estimates, or the level that it keeps with this confidence.
    baseline: Numbers | None = None
    confidence: Numbers | None = None
    # The prior's chance of a change at each observation. Unlike `at`, it has derivatives.
    rho: Numbers | None = None
    # If there is one, a run length is counted from there.
    change_point: Numbers | None = None
    # Set for a design that is too large for the usual method of its dynamics.
    fallback: Fallback | None = None
    # Set for a user's own design, once it has been examined.
    outlines: Numbers | None = None

    @property
    def structure(self) -> Structure:
        """What is known of this kind of design, found by tracing its dynamics once."""
        return _structure_of(Packing.of_points((self.procedure, self.model, self.fallback)))

    @property
    def default_rtol(self) -> float:
        """The tolerance that this kind of point reaches at a modest cost."""
        return self.structure.default_rtol if self.baseline is None else BASELINE_RTOL

    @property
    def is_built_in(self) -> bool:
        return self.procedure._is_built_in() and self.model._is_built_in()

    @property
    def sadd_is_worst(self) -> bool:
        """Whether its `sadd` is known to be the supremum of the conditional delay."""
        return self.procedure._sadd_is_worst and not self.model._has_state

    @property
    def argument(self) -> jax.Array:
        """What a measure is read at."""
        return jnp.asarray(self.at if self.rho is None else self.rho)

    def without(self, name: str) -> "Point":
        """Return what the points of a curve along that field have in common."""
        return self._replace(**{name: None})  # type: ignore[arg-type]

    def design(self) -> "Point":
        """Return it without the measure's arguments, which may be a thousand numbers wide."""
        return self._replace(at=self.rtol, rho=None, change_point=None)

    def dynamics(self) -> Dynamics:
        found = self.procedure._dynamics_on(self.model, jnp.asarray(self.threshold))
        if self.outlines is not None:
            found = with_outlines(found, jnp.asarray(self.outlines))
        return found if self.fallback is None else found._fallback()

    def parameters(self) -> dict[str, Any]:
        """Return the leaves that have derivatives, named like "model.theta" and "threshold"."""
        fixed = "at", "rtol", "change_point"
        return {name: leaf for name, leaf in self._by_name().items() if name not in fixed}

    def with_parameters(self, parameters: dict[str, Any]) -> "Point":
        return jax.tree.unflatten(jax.tree.structure(self), (self._by_name() | parameters).values())

    def _by_name(self) -> dict[str, Any]:
        paths = jax.tree.leaves_with_path(self)
        return {jax.tree_util.keystr(path).removeprefix("."): leaf for path, leaf in paths}


def has_equations(procedure: Chart, model: Model) -> bool:
    """Tell whether a design states all that the equations need. Any other is simulated."""
    law = "log_ratio" if procedure.reads_log_ratio else "observation"
    if model._has_state or not procedure._states("dynamics"):
        return False
    return model._is_built_in() or model._states(law) or _needs_no_law(procedure, model)


def _needs_no_law(procedure: Chart, model: Model) -> bool:
    """Tell whether a chart's dynamics can do without the law, as when they read only fields."""

    def look(one: jax.Array) -> None:
        chart, data = jax.tree.map(lambda _: one, (procedure, model))
        chart._dynamics_on(data, one)._structure()

    try:
        with own_settings(x64=True):
            jax.eval_shape(look, 1.0)
    except UnstatedError:
        return False
    return True


def _simulated(procedure: Chart, model: Model) -> Structure:
    course = model._course()
    return Structure(
        {},
        {},
        SIMULATED_RTOL,
        has_head_start=procedure._start is not None,
        is_cycle=course is not None and course.is_cycle,
        is_simulated=True,
    )


@functools.lru_cache(maxsize=256)
def _structure_of(design: Packing) -> Structure:
    found = []

    def look(table: jax.Array, *entries: jax.Array) -> None:
        procedure, model, fallback = design.unpack(table[0], entries)
        unset = jnp.ones(())
        point = Point(procedure, model, unset, unset, unset, fallback=fallback)
        is_solved = has_equations(procedure, model)
        found.append(point.dynamics()._structure() if is_solved else _simulated(procedure, model))

    with own_settings(x64=True):
        jax.eval_shape(look, *design.shapes(rows=1))
    return found[0]


class Sloped(NamedTuple):
    value: Any
    # The derivative of `value` by each of some parameters.
    slopes: dict[str, Any]


def without_slopes(values: Any) -> Any:
    while isinstance(values, Sloped):
        values = values.value
    return values


class Solution(NamedTuple):
    # The measure's values, inside one `Sloped` for each order of derivative.
    values: Any
    # The estimated relative error of the worst of the values; infinite if there are none.
    error: Numbers


# Of a job, the points, and optionally which of them need an error estimate.
Solver = Callable[..., Solution]
