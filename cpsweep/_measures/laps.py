"""The paper's equations on a cycle of rows, by one pass back through it: a lap.

With Kₙ for row n, and M = K₁…K_P for a whole lap,

    φ = (J + K₁J + K₁K₂J + …) + Mφ

at the first row. ψ is the same with each row's φ₀ in place of J. Where the kernels are matrices, M
is one too, and this is one solve. On a grid M can only be applied, until it forgets its start.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.arrays import choose
from .._base.loops import while_loop
from .._chains.chain import Cycle, Step
from .._chains.matrix import Matrix

# On a grid: the relative error that is left, that of an alarm's chance, and the work allowed.
_TOLERANCE, _ROUNDING = 1e-6, 1e-15
_MOST_WORK, _MOST_STEPS = 2e8, 50_000
# The chances of lasting that long, from all states together.
_OUTLASTING, _OUTLASTING_ON_GRID = 1e-18, 1e-10
# After this many laps from the start, the likeliest state is one that is often visited.
_SETTLING_LAPS = 16
# A GPU rounds a lap up to a multiple of this, and many cycles are short.
_STRIDE = 8


class Lap(NamedTuple):
    """The sums from each state at a row to the end of the cycle."""

    # The observations until then or an alarm; then the sums of any `delays`, and of any reward.
    sums: Array
    alarmed: Array
    # M, where it is a matrix.
    weights: Array | None = None
    # φ₀ at that row. Then, of the rows so far: the worst from the start, and φ₀ at chosen ones.
    delays: Array | None = None
    worst: Any = None
    chosen: Any = None


def lap(
    cycle: Cycle,
    changed: bool,
    delays: Array | None = None,
    row: Array | float = 0.0,
    reward: Callable[[Array], Array] | None = None,
) -> Lap:
    """Step back from the end to the first row.

    `delays` is φ₀ at the end, and `row` any at which to keep it. `reward` is a function of the row.
    """
    states, row = len(cycle.start), jnp.asarray(row)[..., None]

    def step_back(state: tuple[Array, Lap]) -> tuple[Array, Lap]:
        n, later = state[0] - 1, state[1]
        step, rewards = cycle.kernel(n, changed).step(), jnp.ones((1, states))
        if later.delays is not None:
            phi_0 = 1 + cycle.kernel(n, True).step().weights @ later.delays
            delay, rewards = cycle.start @ phi_0, jnp.stack([rewards[0], phi_0])
            worst = jnp.where(delay <= later.worst, later.worst, delay)
            later = later._replace(
                delays=phi_0, worst=worst, chosen=jnp.where(n == row, phi_0, later.chosen)
            )
        if reward is not None:
            rewards = jnp.vstack([rewards, reward(n)])
        if later.weights is None:
            moved = _applied(step, jnp.concatenate([later.sums, 1 - later.alarmed[None]]))
            return n, later._replace(sums=rewards + moved[:-1], alarmed=1 - moved[-1])
        moved = _applied(step, jnp.concatenate([later.sums, later.alarmed[None]]))
        weights = step.weights @ later.weights
        return n, later._replace(
            sums=rewards + moved[:-1], alarmed=step.alarm + moved[-1], weights=weights
        )

    sums = jnp.zeros((1 + (delays is not None) + (reward is not None), states))
    weights = jnp.eye(states) if cycle.is_dense else None
    end = Lap(sums, sums[0], weights, delays, worst=jnp.zeros(()), chosen=sums[0] * row)
    return while_loop(lambda state: state[0] > 0, step_back, (cycle.length, end), _STRIDE)[1]


def as_far_as_runs_last(cycle: Cycle, changed: bool) -> Cycle:
    """Return the cycle without the rows that next to no run from the first one reaches."""
    negligible = _OUTLASTING if cycle.is_dense else _OUTLASTING_ON_GRID

    def forward(state: tuple[Array, Array]) -> tuple[Array, Array]:
        n, lasting = state
        return n + 1, lax.stop_gradient(lasting @ cycle.kernel(n, changed).step().weights)

    def goes_on(state: tuple[Array, Array]) -> Array:
        return (state[0] < cycle.length) & (state[1].sum() > negligible)

    rows, _ = while_loop(goes_on, forward, (jnp.zeros(()), jnp.ones_like(cycle.start)), _STRIDE)
    return cycle._replace(length=rows)


def for_ever(cycle: Cycle, changed: bool, first: Lap) -> tuple[Array, Array]:
    """Extend a lap's sums to a whole run, from each state at the first row; with their error."""
    if first.weights is None:
        return _by_forgetting(cycle, changed, first)
    held = lax.stop_gradient(first.weights)

    def settle(_: int, law: Array) -> Array:
        return law @ held / (jnp.abs(law @ held).max() + 1e-300)

    home = np.arange(len(held)) == jnp.argmax(lax.fori_loop(0, _SETTLING_LAPS, settle, cycle.start))
    whole = Matrix(first.weights.T, first.alarmed, home, defect=jnp.zeros(()))
    return whole.sums(first.sums), whole.defect


class _Forgetting(NamedTuple):
    steps: Array
    # A lap's sums, its alarm and J, carried back through the laps before it.
    carried: Array
    # The sums over the whole laps so far, and the chance of outlasting those.
    sums: Array
    lasting: Array


def _by_forgetting(cycle: Cycle, changed: bool, first: Lap) -> tuple[Array, Array]:
    """Extend a lap's sums to a whole run, by stepping until the start is forgotten.

    Once the start is forgotten, what is carried back is one function times a constant each.
    Those constants are a lap's means over the settled law, and the laps to come are geometric.
    """

    def whole(state: _Forgetting) -> tuple[Array, Array]:
        carried, likeliest = state.carried, jnp.argmax(state.carried[-1])
        peaks = carried[:, likeliest]
        departures = jnp.abs(carried / peaks[:, None] - carried[-1] / peaks[-1]).max(axis=1)
        rounding = _ROUNDING * jnp.sqrt(cycle.length + state.steps) * peaks[-1] / peaks[-2]
        is_over = state.lasting.max() < _ROUNDING
        rest = jnp.where(is_over, 0, state.lasting * (peaks[:-2] / peaks[-2])[:, None])
        share, unsettled = (rest / (state.sums + rest)).max(), 2 * departures.max()
        # While no alarm is in sight from some state, the rest is not known even roughly.
        error = jnp.where(unsettled < 1, share * unsettled, jnp.where(peaks[-2] > 0, 1, np.inf))
        return state.sums + rest, jnp.where(is_over, 0, jnp.stack([error, share * rounding]))

    def goes_on(state: _Forgetting) -> Array:
        error, rounding = whole(state)[1]
        most = min(_MOST_STEPS, _MOST_WORK / len(cycle.start))
        return ~(error < _TOLERANCE + 10 * rounding) & (state.steps < most)

    def step_back(later: _Forgetting) -> _Forgetting:
        n = (-1 - later.steps) % cycle.length
        carried = _applied(cycle.kernel(n, changed).step(), later.carried)
        lapped = later.sums + carried[:-2], carried[-1] - carried[-2]
        return _Forgetting(later.steps + 1, carried, *choose(n == 0, lapped, later[2:]))

    carried = jnp.concatenate([first.sums, first.alarmed[None], jnp.ones_like(first.alarmed)[None]])
    unlapped = _Forgetting(jnp.zeros(()), carried, first.sums, 1 - first.alarmed)
    sums, errors = whole(while_loop(goes_on, step_back, unlapped))
    return sums, jnp.abs(errors).sum()


def _applied(step: Step, functions: Array) -> Array:
    """Apply one step to each of these functions of the state."""
    return jax.vmap(lambda values: step.weights @ values)(functions)
