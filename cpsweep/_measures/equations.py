"""The equations of Moustakides, Polunchenko and Tartakovsky (2009), under its symbols and numbers.

    φ₀ = J + K₀ φ₀    (3.8)    the mean delay from each state; J is all ones
    φ∞ = J + K∞ φ∞    (3.8)    the mean time to a false alarm
    ψ  = φ₀ + K∞ ψ    (3.9)    the sum over change points k of δₖ = K∞ᵏ φ₀, (3.4) and (3.5)

At the start, ARL = φ∞, SADD = φ₀ and STADD = ψ / φ∞. Where the first observations have kernels of
their own, the same equations are recursions, run backwards by `Chain.rewind`.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._base.arrays import choose
from .._base.loops import final_turns
from .._chains.chain import Averages, Chain, Kernel, Step, Totals
from .onsets import shaped_delays
from .powers import Stops, advance, through_opening
from .reading import Reading
from .worst_delay import Search, worst_delay, worst_in_opening

_ROUNDING = 1e-15


class _Unknowns(NamedTuple):
    phi_0: Array
    # Both times the rate of false alarms, which keeps them from overflowing.
    phi_inf: Array
    psi: Array


class _Turn(NamedTuple):
    totals: Totals
    defect: Array
    # It is kept only for a head start.
    kernel: Kernel | None


def averages(chain: Chain, worst: Search = worst_delay, arl_only: Array | bool = False) -> Reading:
    """Return the ARL, SADD and STADD. Where `arl_only`, K₀ is skipped and both delays are 1."""

    def solve(reward: Array, changed: Array | bool) -> _Turn:
        K = chain.kernel(changed)
        return _Turn(K.solve(reward), K.defect, K if chain.has_head_start else None)

    # K₀ gives φ₀, and K∞ with that reward gives φ∞ and ψ. As a loop, the solve compiles once.
    if chain.onset is None and not chain.further_states:
        traced_once, ones = jax.jit(solve), jnp.ones_like(chain.start)

        def in_turn(turn: Array, last: tuple[Reading, _Turn]) -> tuple[Reading, _Turn]:
            totals, defect, _ = now = traced_once(last[0].values, turn == 0)
            return choose(turn == 0, Reading(totals.steps / totals.rate, defect), last[0]), now

        unsolved = jax.tree.map(jnp.zeros_like, traced_once.eval_shape(ones, jnp.ones((), bool)))
        first = Reading(ones, jnp.zeros(())), unsolved
        delays, (before, defect, K_inf) = final_turns(2, in_turn, first, skipped=arl_only)
    else:
        delays = phi(chain, changed=True)
        before, defect, K_inf = solve(delays.values, False)
    rate, extra_error = before.rate, jnp.maximum(delays.extra_error, defect)

    def step_back(step: Callable[[bool], Step], later: _Unknowns) -> _Unknowns:
        phi_0, K_inf = 1 + step(True).weights @ later.phi_0, step(False).weights
        return _Unknowns(phi_0, rate + K_inf @ later.phi_inf, rate * phi_0 + K_inf @ later.psi)

    settled = _Unknowns(delays.values, before.steps, before.reward)
    phi_0, phi_inf, psi = chain.rewind(step_back, settled)
    sadd = chain.mean(phi_0)
    if K_inf is not None:
        # The supremum in (2.1) is no longer at ν = 0.
        sadd, unsettled = worst(chain.start, K_inf.step(), phi_0)
        extra_error = jnp.maximum(extra_error, unsettled)
    arl, stadd = chain.mean(phi_inf) / rate, chain.mean(psi) / chain.mean(phi_inf)
    return Reading(Averages(arl, sadd, stadd), extra_error)


def phi(chain: Chain, changed: bool, time: Array | float = 0.0) -> Reading:
    """Solve for φ₀ or φ∞ alone, from each state after `time` observations."""
    if changed and chain.onset is not None:
        return shaped_delays(chain)
    K = chain.kernel(changed)
    totals = K.solve()

    def step_back(step: Callable[[bool], Step], later: Array) -> Array:
        return 1 + step(changed).weights @ later

    settled = totals.steps[: len(chain.start)] / totals.rate
    return Reading(chain.rewind(step_back, settled, time), K.defect)


def delays_at(chain: Chain, nu: Array) -> Reading:
    """Return φ₀ after ν observations, with a row for each of several ν unless all are alike."""
    if chain.opening is None or not nu.ndim:
        return phi(chain, changed=True, time=nu)
    settled, defect = phi(chain, changed=True, time=jnp.inf)

    def step_back(step: Callable[[bool], Step], later: tuple[Array, ...]) -> tuple[Array, ...]:
        n, phi_0 = later[0] - 1, 1 + step(True).weights @ later[1]
        return n, phi_0, jnp.where(nu[:, None] == n, phi_0, later[2])

    last: tuple[Array, ...] = chain.opening.length, settled, jnp.tile(settled, (len(nu), 1))
    return Reading(chain.rewind(step_back, last, jnp.nanmin(nu))[2], defect)


def mean_run_length(chain: Chain, changed: bool) -> Reading:
    values, extra_error = phi(chain, changed)
    mean = chain.mean(values)
    return Reading(jnp.where((mean > 0) & (mean < 1), 1.0, mean), extra_error)


def deviation(chain: Chain, changed: bool) -> Reading:
    """Return the run length's standard deviation.

    From each state, Kφ is the mean of T - 1, and its sum over the run is that of T (T - 1) / 2.
    Neither loses its digits when T is nearly always 1.
    """
    K = chain.kernel(changed)
    totals = K.solve()
    phi = totals.steps / totals.rate
    pairs = K.solve(rest := K.step().weights @ phi)

    def step_back(step: Callable[[bool], Step], later: tuple[Array, Array]) -> tuple[Array, Array]:
        weights = step(changed).weights
        rest = weights @ (1 + later[0])
        return rest, rest + weights @ later[1]

    rest, half_square = map(chain.mean, chain.rewind(step_back, (rest, pairs.reward / pairs.rate)))
    return _root_of_difference(2 * half_square, rest * (1 + rest), K.defect)


def deviation_from_averages(unchanging: Reading) -> Reading:
    """Return the deviation, from the averages of a chain whose two kernels are the same.

    Then ψ is the mean of T (T + 1) / 2.
    """
    (mean, _, stadd), extra_error = unchanging
    return _root_of_difference(2 * mean * stadd, mean * (mean + 1), extra_error)


def _root_of_difference(square: Array, squared_mean: Array, extra_error: Array) -> Reading:
    """Return the root of a variance that is a difference, with the error that this magnifies."""
    variance = square - squared_mean
    magnified = (extra_error + _ROUNDING) * square / jnp.abs(variance)
    return Reading(jnp.sqrt(jnp.maximum(variance, 0)), jnp.where(square == 0, 0, magnified))


def supremum_of_delay(chain: Chain, worst: Search = worst_delay) -> Reading:
    """Return the supremum in (2.1), for a chart that may be at its slowest at any change point."""
    (phi_0, defect), K_inf = phi(chain, changed=True, time=jnp.inf), chain.kernel(False)
    law = through_opening(chain, False, Stops(lambda n, _: n < jnp.inf)).row.weights
    found, unsettled = worst(law / law.sum(), K_inf.step(), phi_0)
    if chain.opening is not None:
        early = worst_in_opening(chain, lambda nu: delays_at(chain, nu).values)
        found = jnp.where(early > found, early, found)
    return Reading(found, jnp.maximum(jnp.maximum(defect, K_inf.defect), unsettled))


def conditional_delay(chain: Chain, nu: Array) -> Reading:
    """Return E[T - ν | T > ν] = K∞^ν φ₀ / K∞^ν J: δ_ν over the chance of no alarm by then."""
    phi_0, K_inf = phi(chain, changed=True, time=nu), chain.kernel(False)
    law = advance(chain, K_inf.step(), nu, changed=False).weights
    return Reading(law @ phi_0.values / law.sum(), jnp.maximum(phi_0.extra_error, K_inf.defect))
