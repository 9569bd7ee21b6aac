"""One step of many runs at once: draw an observation for each, and update its chart."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._base.arrays import Numbers, take
from .._errors import InputError
from .._models.base import Model, Sampling
from .._models.course import TimeSeries, is_series
from .._procedures import running
from .._procedures.chart import Chart


class Experiment(NamedTuple):
    """A chart on a model. Each has a flat state, with a column for each run."""

    procedure: Chart
    # A model that moves in time is prepared anew at each observation.
    data: Sampling | Model

    @staticmethod
    def of(procedure: Chart, model: Model) -> "Experiment":
        if (model := model._with_own_arrays())._course() is None:
            return Experiment(procedure, model._for_simulation(procedure.reads_log_ratio))

        # As plain arrays, so that another series of that length compiles nothing.
        def plain(node: object) -> object:
            return TimeSeries(node.values) if isinstance(node, TimeSeries) else node

        return Experiment(procedure, jax.tree.map(plain, model, is_leaf=is_series))

    def first_states(self, key: Array, runs: int) -> tuple[Array, Array]:
        """Return those of the chart and of the data."""
        of_chart = jnp.tile(self._first_of_chart()[:, None], runs)
        return of_chart, _columns(self._first_data(key, runs), runs)

    def split(self, states: Numbers) -> list[Array]:
        """Return the chart's part of some states, and the data's."""
        return jnp.split(states, [len(self._first_of_chart())])

    def draw(
        self, of_data: Array, key: Array, changed: Array, began: Array, length: Array
    ) -> tuple[Array, Any]:
        """Return the data's next states, and the next observations as the chart reads them.

        Each run `began` after so many observations, and has gone on for `length` more.
        """
        (source, reader), runs = self._at(began, length), len(length)
        like = jax.eval_shape(lambda: self._first_data(key, runs))
        one = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape[1:], leaf.dtype), like)
        state = jax.vmap(lambda own: running.unflat(own, one), 1)(of_data)
        observations, state = _drawn(source, key, runs, changed, state)
        # In a model that moves, a field may have a value for each run.
        axes = jax.tree.map(lambda leaf: 0 if jnp.ndim(leaf) else None, reader)
        axes = None if isinstance(self.data, Sampling) else axes
        inputs = jax.vmap(self.procedure._input, (axes, 0))(reader, observations)
        return _columns(state, runs), inputs

    def update(self, of_chart: Array, inputs: Any) -> tuple[Array, Array]:
        """Return the chart's next states, and its statistics."""

        def advance(state: Array, x: Any) -> tuple[Array, Array]:
            _, after, statistic = running.advance(self.procedure, state, x)
            return running.flat(after), statistic

        return jax.vmap(advance, (1, 0), (1, 0))(of_chart, inputs)

    def _first_of_chart(self) -> Array:
        def one_input(key: Array) -> Any:
            of_data = _columns(self._first_data(key, 1), 1)
            return take(self.draw(of_data, key, jnp.zeros((), bool), *jnp.zeros((2, 1)))[1], 0)

        return running.first_state(self.procedure, jax.eval_shape(one_input, jax.random.key(0)))

    def _first_data(self, key: Array, runs: int) -> Any:
        source, _ = self._at(*jnp.zeros((2, runs)))
        if not source._has_state:
            return None
        state = source._method("init")(key, runs)
        _require_rows(f"{source._name}.init", state, runs)
        return state

    def _at(self, began: Array, length: Array) -> Sampling:
        if isinstance(self.data, Sampling):
            return self.data
        course = self.data._course()
        assert course is not None
        now = course.at(began + length if course.is_cycle else length)
        return now._for_simulation(self.procedure.reads_log_ratio)


def _drawn(model: Model, key: Array, runs: int, changed: Array, state: Any) -> tuple[Any, Any]:
    found, method = model._method("draw")(key, runs, changed, state), f"{model._name}.draw"
    if not (isinstance(found, tuple) and len(found) == 2):
        raise InputError(f"{method} must return the observations and the state, as a pair")
    _require_rows(method, found, runs)
    running.require_same_shapes(method, state, found[1])
    return found


def _require_rows(method: str, tree: Any, runs: int) -> None:
    for shape in map(jnp.shape, jax.tree.leaves(tree)):
        if shape[:1] != (runs,):
            raise InputError(
                f"{method} must return arrays with a first axis of length runs = {runs}; got the "
                f"shape {shape}"
            )


def _columns(state: Any, runs: int) -> Array:
    return jax.vmap(running.flat, out_axes=1, axis_size=runs)(state)
