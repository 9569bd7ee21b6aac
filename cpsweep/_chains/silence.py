"""Whether a chart can alarm at all. With bounded observations it may not."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._procedures.dynamics import Automaton, Dynamics, Recursion


def can_alarm(dynamics: Dynamics, changed: bool) -> Array:
    """If not, it surely never does. Where rows vary, the converse can fail."""
    read: Any = _outcomes if isinstance(dynamics, Automaton) else _leaves
    if (course := dynamics.course) is None:
        possible = read(dynamics, changed)
    else:
        possible = jax.vmap(lambda time: read(course.at(time), changed))(course.extremes).any(
            axis=0
        )
    if isinstance(dynamics, Recursion):
        return possible

    def step_back(_: int, alarms: Array) -> Array:
        return (jnp.append(alarms, True)[dynamics.successors] & possible).any(axis=1)

    states = len(dynamics.successors)
    return lax.fori_loop(0, states, step_back, jnp.zeros(states, bool))[0]


def _outcomes(automaton: Automaton, changed: bool) -> Array:
    return (automaton.after if changed else automaton.before) > 0


def _leaves(recursion: Recursion, changed: bool) -> Array:
    """Whether a step can leave the interval from beside a limit, where that is easiest."""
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
