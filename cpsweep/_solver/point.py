"""What the solver is given, and what it gives back.

A point is one design at one threshold. Each leaf is a single number inside a device's task, and a
column, with a row for each point, everywhere else.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from .._base.arrays import Numbers
from .._models.base import Model
from .._procedures.course import dynamics_of
from .._procedures.detector import Detector
from .._procedures.dynamics import Dynamics, Recursion
from .._procedures.options import FiniteState
from .._procedures.soundness import with_outlines


class OnGrid(NamedTuple):
    """A mark. It has no leaves, so it is part of a point's structure."""


class Point(NamedTuple):
    procedure: Detector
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
    # Set for counts that are too large for the exact method.
    on_grid: OnGrid | None = None
    # Set for a user's own design, once it has been examined.
    outlines: Numbers | None = None

    @property
    def is_exact(self) -> bool:
        """For discrete data: whether the chart's states are listed, so that it needs no grid."""
        is_banded = self.procedure._tabular and self.model._is_counts and self.model._is_plain
        return isinstance(self.procedure, FiniteState) or (is_banded and self.on_grid is None)

    @property
    def is_built_in(self) -> bool:
        return self.procedure._is_built_in() and self.model._is_built_in()

    def without(self, name: str) -> "Point":
        """What the points of a curve along that field have in common."""
        return self._replace(**{name: None})  # type: ignore[arg-type]

    def design(self) -> "Point":
        """Return it without the measure's argument, which may be a thousand numbers wide."""
        return self._replace(at=self.rtol)

    def dynamics(self) -> Dynamics:
        found = dynamics_of(self.procedure, self.model, jnp.asarray(self.threshold))
        if self.outlines is not None:
            found = with_outlines(found, jnp.asarray(self.outlines))
        is_moved = self.on_grid is not None and isinstance(found, Recursion)
        return found._replace(takes_grid=True) if is_moved else found  # type: ignore[call-arg]

    def parameters(self) -> dict[str, Any]:
        """The leaves that have derivatives, under names like "model.theta" and "threshold"."""
        leaves = self._by_name()
        del leaves["at"], leaves["rtol"]
        return leaves

    def with_parameters(self, parameters: dict[str, Any]) -> "Point":
        return jax.tree.unflatten(jax.tree.structure(self), (self._by_name() | parameters).values())

    def _by_name(self) -> dict[str, Any]:
        paths = jax.tree.leaves_with_path(self)
        return {jax.tree_util.keystr(path).removeprefix("."): leaf for path, leaf in paths}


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
