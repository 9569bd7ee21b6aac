"""The device's part of a simulation: stepping many runs side by side, and noting their records.

A run's random numbers depend only on its number and the time. So designs share them, and no result
depends on how runs are put in batches. The exception is a *pool*, where each step has one key for
all the lanes. `simulate` uses that, as a seed must go on giving the results that it has given.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.arrays import Numbers, take
from .._base.library import is_lookup
from .._base.loops import while_loop
from .._runtime.backend import Cost
from .experiment import Experiment

# Of a stretch, whose observations are drawn together.
STEPS = 16
GENERATOR = "threefry2x32"


class Lanes(NamedTuple):
    """A run in each position of the last axis."""

    number: Numbers
    # The highest statistic so far, then the chart's state and the data's. NaN marks a fresh run.
    state: Numbers
    # The observations before it began, and since.
    began: Numbers
    length: Numbers
    # The length at which it stops, and that at which its state is wanted.
    limit: Numbers
    sample_at: Numbers
    # The next threshold. A lane that reaches it waits for the host to read its records.
    bar: Numbers


class Leg(NamedTuple):
    experiment: Experiment
    key: Numbers
    # It tells a pool's keys apart.
    call: Numbers
    changed: Numbers
    # A run ends when its statistic reaches this.
    top: Numbers
    steps: Numbers
    lanes: Lanes


class Moved(NamedTuple):
    state: Any
    length: Any
    # Where none was taken, `sampled_at` is -1.
    sampled: Any
    sampled_at: Any
    # The highest statistic after each step of the stretch in which it reached the bar, and the
    # length before that stretch, or else -1.
    noted: Any
    noted_at: Any


@dataclass(frozen=True)
class Advance:
    """The task of carrying out a `Leg`."""

    lanes: int
    # Of a run's state.
    height: int
    is_pool: bool

    @property
    def blank(self) -> Moved:
        state = np.zeros((self.height, self.lanes))
        return Moved(state, state[0], state, state[0], np.zeros((STEPS, self.lanes)), state[0])

    @property
    def cost(self) -> Cost:
        floats = self.lanes * STEPS * (self.height + 12)
        return Cost(floats, entries=floats, unknowns=0, right_hand_sides=0, iterates=True)

    def __call__(self, leg: Leg) -> Moved:
        leg = jax.tree.map(_entry, leg, is_leaf=is_lookup)
        key = _key(leg.key)
        own_keys = jax.vmap(jax.random.fold_in, (None, 0))(key, leg.lanes.number.astype("uint32"))
        first = _first_moved(leg, own_keys)

        def goes_on(now: tuple[Array, Moved]) -> Array:
            return (now[0] < leg.steps) & _is_going(leg, now[1]).any()

        def stretch(now: tuple[Array, Moved]) -> tuple[Array, Moved]:
            steps, moved = now
            drawn = _by_lane(leg, moved, key) if self.is_pool else _by_run(leg, moved, own_keys)
            return steps + STEPS, _stretch(leg, moved, *drawn)

        return while_loop(goes_on, stretch, (jnp.zeros(()), first), stride=4)[1]


def _first_moved(leg: Leg, own_keys: Array) -> Moved:
    given, zeros = jnp.asarray(leg.lanes.state), jnp.zeros(len(own_keys))
    of_chart, of_data = jax.vmap(leg.experiment.first_states, (0, None), 1)(own_keys, 1)
    fresh = jnp.vstack([zeros - np.inf, of_chart[..., 0], of_data[..., 0]])
    state = jnp.where(jnp.isnan(given[0]), fresh, given)
    return Moved(state, leg.lanes.length, state, zeros - 1, jnp.tile(zeros, (STEPS, 1)), zeros - 1)


def _is_going(leg: Leg, now: Moved) -> Numbers:
    return (now.noted_at < 0) & (now.length < leg.lanes.limit) & ~jnp.isnan(now.state[0])


def _stretch(leg: Leg, now: Moved, of_data: Array, inputs: Any, uniform: Array | None) -> Moved:
    """Take a stretch of steps, and then keep of each lane as many as it should have taken.

    XLA spreads a loop of many kernels over threads, at a loss. So the loop has the least it can.
    """

    def update(state: tuple[Array, Array], x: Any) -> tuple[Any, Any]:
        highest, (of_chart, statistic) = state[0], leg.experiment.update(state[1], x)
        state = jnp.where(highest >= leg.top, highest, jnp.maximum(highest, statistic)), of_chart
        return state, state

    first = now.state[0], leg.experiment.split(now.state[1:])[0]
    _, (highest, of_chart) = lax.scan(update, first, inputs)

    def state_after(steps: Numbers) -> Array:
        place = jnp.clip(steps - 1, 0, STEPS - 1).astype(int)[None, None]
        parts = highest[:, None], of_chart, of_data
        later = [jnp.take_along_axis(each, place, 0, mode="clip")[0] for each in parts]
        return jnp.where(steps > 0, jnp.vstack(later), now.state)

    taken = jnp.where(_is_going(leg, now), jnp.minimum(leg.lanes.limit - now.length, STEPS), 0)
    due = leg.lanes.sample_at - now.length
    if uniform is not None:
        # A pool keeps the state at a moment that is uniform over the run.
        step, is_running = (
            np.arange(STEPS)[:, None],
            jnp.vstack([first[0], highest[:-1]]) < leg.top,
        )
        due = jnp.where(is_running & (uniform * (now.length + step + 1) < 1), step, -1).max(axis=0)
    state, is_sampled = state_after(taken), (due >= 0) & (due < taken)
    is_noted = (taken > 0) & (state[0] >= leg.lanes.bar)
    return Moved(
        state,
        now.length + taken,
        jnp.where(is_sampled, state_after(due), now.sampled),
        jnp.where(is_sampled, now.length + due, now.sampled_at),
        jnp.where(is_noted, highest, now.noted),
        jnp.where(is_noted, now.length, now.noted_at),
    )


def _by_run(leg: Leg, now: Moved, own_keys: Array) -> tuple[Array, Any, None]:
    """Draw the next stretch, for each run from its own keys."""
    words, began = jax.random.key_data(own_keys), jnp.asarray(leg.lanes.began)

    def of_run(of_data: Array, words: Array, began: Array, length: Array) -> tuple[Array, Any]:
        # Threefry is made for keys that count up, which saves hashing each.
        key = _key(words + np.array([0, 1], "uint32") * (began + length + 1).astype("uint32"))
        of_data, inputs = leg.experiment.draw(
            of_data[:, None], key, jnp.asarray(leg.changed), began[None], length[None]
        )
        return of_data[:, 0], take(inputs, 0)

    def draw(of_data: Array, length: Array) -> tuple[Array, tuple[Array, Any, None]]:
        of_data, inputs = jax.vmap(of_run, (1, 0, 0, 0), (1, 0))(of_data, words, began, length)
        return of_data, (of_data, inputs, None)

    of_data, lengths = (
        leg.experiment.split(now.state[1:])[1],
        now.length + np.arange(STEPS)[:, None],
    )
    # Independent observations are drawn all at once.
    each = partial(lax.scan, draw) if len(of_data) else jax.vmap(draw, (None, 0))
    return each(of_data, lengths)[1]


def _by_lane(leg: Leg, now: Moved, key: Array) -> tuple[Array, Any, Array]:
    """Draw the next stretch of a pool, with a uniform number for each observation."""
    changed, began = jnp.asarray(leg.changed), jnp.asarray(leg.lanes.began)

    def draw(of_data: Array, step: tuple[Array, Array]) -> tuple[Array, tuple[Array, Any, Array]]:
        keys, length = step
        of_data, inputs = leg.experiment.draw(of_data, keys[1], changed, began, length)
        return of_data, (of_data, inputs, jax.random.uniform(keys[0], length.shape))

    keys = jax.random.split(jax.random.fold_in(key, leg.call), (STEPS, 2))
    _, of_data = leg.experiment.split(now.state[1:])
    return lax.scan(draw, of_data, (keys, now.length + np.arange(STEPS)[:, None]))[1]


def _key(words: Numbers) -> Array:
    return jax.random.wrap_key_data(jnp.asarray(words, "uint32"), impl=GENERATOR)


def _entry(leaf: Any) -> Any:
    return leaf.entry if is_lookup(leaf) else leaf
