"""The Bayesian problem, where the change point has the geometric prior P(ν = k) = ρ qᵏ, q = 1 - ρ.

With a for the chance of an alarm at the next observation,

    χ = J + q K∞ χ      u = q a + q K∞ u      ψ = φ₀ + q K∞ ψ

At the start, PFA = u, 1 - PFA = ρχ and ADD = ψ / χ. All three are sums over a run that the change
ends too, which is a chain like any other, with the kernel q K∞.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from .._chains.chain import Chain, Cycle, Operator, Step
from .._chains.matrix import Matrix
from .equations import phi
from .laps import Lap, for_ever, lap
from .reading import Reading

# Of the chance of an alarm at one step, where that is found by subtraction.
_ROUNDING = 1e-15
# Relative to the PFA.
_MOST_ROUNDING = 5e-4


class Risks(NamedTuple):
    # P(T <= ν) / P(T > ν). Unlike the PFA it does not level off, so its curves interpolate well.
    odds: Array
    # E[T - ν | T > ν].
    add: Array

    @property
    def pfa(self) -> Array:
        return self.odds / (1 + self.odds)


def of_chain(chain: Chain, rho: Array, with_delay: bool) -> Reading:
    """Return the risks. Unless it is `with_delay`, K₀ is skipped and the delay is 1."""
    if with_delay and chain.shortcut is not None:
        chi_over_u, _, add = chain.shortcut(rho)
        return Reading(Risks(1 / (rho * chi_over_u), add), jnp.zeros(()))
    q, ones = 1 - rho, jnp.ones_like(chain.start)
    phi_0, of_delays = (
        phi(chain, changed=True, time=jnp.inf) if with_delay else Reading(ones, jnp.zeros(()))
    )
    K_inf: Any = chain.kernel(False)
    if chain.is_dense:
        arrivals, a, home, defect = K_inf.as_matrix()
        until_change = Matrix(q * arrivals, rho + q * a, home, defect)
        sums = until_change.sums(jnp.stack([ones, phi_0, q * a]))
    else:
        # It is a cycle of one row.
        cycle, step = Cycle(jnp.ones(()), lambda *_: K_inf, chain.start, False), K_inf.step()
        rewards, ended = jnp.stack([ones, phi_0, q * step.alarm]), rho + q * step.alarm
        sums, defect = for_ever(_until_change(cycle, rho), False, Lap(rewards, ended))

    def step_back(step: Callable[[bool], Step], later: tuple[Array, ...]) -> tuple[Array, ...]:
        (phi_0, chi, psi, u), (K_inf, a) = later, step(False)
        phi_0 = 1 + step(True).weights @ phi_0 if with_delay else phi_0
        return phi_0, 1 + q * (K_inf @ chi), phi_0 + q * (K_inf @ psi), q * (a + K_inf @ u)

    _, chi, psi, u = map(chain.mean, chain.rewind(step_back, (phi_0, *sums)))
    return _reading(rho, chi, psi, u, jnp.maximum(of_delays, defect), chain.is_dense)


def of_cycle(cycle: Cycle, rho: Array, phi_0: Array) -> Reading:
    """Return the risks, given φ₀ at the first row."""
    until_change = _until_change(cycle, rho)

    def false_alarm(row: Array) -> Array:
        return (1 - rho) * cycle.kernel(row, False).step().alarm

    first = lap(until_change, False, phi_0, reward=false_alarm)
    sums, extra_error = for_ever(until_change, False, first)
    chi, psi, u = sums @ cycle.start
    return _reading(rho, chi, psi, u, extra_error, cycle.is_dense)


def _reading(
    rho: Array, chi: Array, psi: Array, u: Array, extra_error: Array, is_dense: bool
) -> Reading:
    if not is_dense:
        rounding = _ROUNDING * chi / jnp.abs(u)
        # No finer grid would mend it, and NaN keeps those from being tried.
        u, extra_error = jnp.where(rounding < _MOST_ROUNDING, u, jnp.nan), extra_error + rounding
    return Reading(Risks(u / (rho * chi), psi / chi), extra_error)


def _until_change(cycle: Cycle, rho: Array) -> Cycle:
    """Return the cycle in which the change ends an unchanged run, as an alarm does."""

    def kernel(row: Array, changed: bool) -> Any:
        own = cycle.kernel(row, changed)
        return own if changed else _Discounted(own.step(), rho)

    return cycle._replace(kernel=kernel)


class _Discounted(NamedTuple):
    plain: Step
    rho: Array

    def step(self) -> Step:
        (weights, alarm), q = self.plain, 1 - self.rho
        scaled: Any = _Scaled(weights, q) if isinstance(weights, Operator) else q * weights
        return Step(scaled, self.rho + q * alarm)


@dataclass(frozen=True)
class _Scaled(Operator):
    weights: Operator
    factor: Array

    def __matmul__(self, values: Array) -> Array:
        return self.factor * (self.weights @ values)
