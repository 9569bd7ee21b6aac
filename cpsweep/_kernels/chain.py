"""A discretised walk, and the linear system for the reward that it gathers before an alarm."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._models.distribution import Law
from .walk import Walk


class Chain(NamedTuple):
    # moves[i, j] weighs a step from state i to another state j, and stays[i] one from i to i.
    moves: Array
    stays: Array
    alarm: Array
    # Marks a state that the walk keeps coming back to.
    home: Array
    # By how much the quadrature misses a total probability of 1; 0 for a trusted law.
    defect: Array

    def transitions(self) -> Array:
        """Rows that seldom alarm are scaled to the exact probability of no alarm.

        Mending the diagonal instead would add a way to survive, which swamps a minute probability.
        """
        weights, seldom = self.moves + jnp.diag(self.stays), self.alarm < 0.5
        totals = jnp.where(seldom, weights.sum(axis=1), 1)
        return weights * jnp.where(seldom, (1 - self.alarm) / totals, 1)[:, None]


class Gathered(NamedTuple):
    """Totals until the alarm from each state, times `rate`, so they stay finite when it is 0."""

    steps: Array
    reward: Array
    # One over the run length from the home state.
    rate: Array


def make_chain(walk: Walk, step: Law, nodes: Array, to_nodes: Array) -> Chain:
    """Complete the weights from each state to each node with the exact tail probabilities."""
    track, carried = walk.track, walk.carried(nodes)
    below, alarm = step.tails(walk.floor - carried, track.top - carried)
    if track.two_sided:
        below, alarm = jnp.zeros_like(below), alarm + below
    elif not track.steady_drift:
        # A floor above the barrier only cuts off a tail, which belongs with the lowest node. At
        # the origin it would outlive everything else where survival is very unlikely.
        cut_off = jnp.where(walk.floor > track.barrier, below, 0)
        below, to_nodes = (
            below - cut_off,
            to_nodes + cut_off[:, None] * (np.arange(len(nodes)) == 0),
        )
    to_start = [] if track.start is None else [jnp.zeros((len(carried), 1))]
    weights = jnp.concatenate([below[:, None], to_nodes, *to_start], axis=1)
    defect = jnp.zeros(()) if step.trusted else jnp.abs(weights.sum(axis=1) + alarm - 1).max()
    moves = jnp.where(jnp.eye(len(carried), dtype=bool), 0, weights)
    return Chain(moves, jnp.diagonal(weights), alarm, _home(walk, step, nodes, to_nodes), defect)


def _home(walk: Walk, step: Law, nodes: Array, to_nodes: Array) -> Array:
    """A heavy node near where the drift turns negative; the origin if it never turns."""
    states = np.arange(len(to_nodes))
    if walk.track.steady_drift:
        return jnp.asarray(states == 0)
    falls = walk.track.carry(nodes) + step.outline.centre <= nodes
    turn = jnp.where(falls, nodes, jnp.inf).min()
    nearness = -(((nodes - turn) / jnp.maximum(walk.spread, walk.track.scale)) ** 2)
    score = jnp.abs(jnp.diagonal(to_nodes[1:])) * jnp.exp(nearness)
    turns = falls.any() & ~falls[0]
    return states == jnp.where(turns, 1 + jnp.argmax(lax.stop_gradient(score)), 0)


def gather(chain: Chain, reward: Array) -> Gathered:
    """Solve φ = 1 + Kφ and ψ = reward + Kψ without losing digits to a long run length.

    I - K is nearly singular when alarms are rare. Letting the walk also end at its home state makes
    it well conditioned, and the whole run is then a geometric number of such excursions.
    """
    # The diagonal of I - K without a subtraction, and so that each row's total is exact.
    leaving = chain.alarm + chain.moves.sum(axis=1) + chain.home
    system = jnp.where(jnp.eye(len(leaving), dtype=bool), leaving[:, None], -chain.moves)
    gains = jnp.stack([jnp.ones_like(reward), reward, chain.alarm], axis=1)
    # Weighting early rows keeps pivoting local. Left alone, it can carry a row with a minute alarm
    # probability to the far end, and round that away against the large ones there.
    priority = 0.5 ** (np.arange(len(leaving))[:, None] // 3)
    excursion = jnp.linalg.solve(priority * system, priority * gains)
    length, gain, alarmed = jnp.where(chain.home[:, None], excursion, 0).sum(axis=0)
    rate, returns = alarmed / length, 1 - excursion[:, 2]
    return Gathered(
        steps=excursion[:, 0] * rate + returns,
        reward=excursion[:, 1] * rate + returns * (gain / length),
        rate=rate,
    )
