"""Where the next pass of the quadrature should put its nodes, from what the last one showed.

The window is moved to end where the integrand is negligible. The spacing follows from the
trapezoid rule's error, which falls geometrically with the number of nodes.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._base.arrays import Numbers
from .lines import Lines, Span
from .quantiles import STENCIL

_REACH = 6.0
_PILOT_SIZES = (12, STENCIL)
_WIDEST_SPACING = np.array([0.42, 0.95])
# Of `rtol`: the density at which a window ends.
_TAIL_SHARE = 0.01


class Evidence(NamedTuple):
    # Each node's share in the answer, and the logarithms of its values; NaN where unknown.
    shares: Array
    logs: Array
    disagreement: Array
    roughness: Array
    is_pilot: Numbers
    is_for_quantile: bool


def first_window(lines: Lines) -> Span:
    """Return the pilot's nodes, which only find where the answer comes from."""
    high = np.array([lines.warped(_REACH), _REACH])
    is_halved = np.array([lines.is_folded, False])
    return Span(-high * ~is_halved, high, np.ceil(_PILOT_SIZES / (1 + 0.8 * is_halved)))


def better_window(
    lines: Lines, window: Span, evidence: Evidence, rtol: Numbers, allowed: Numbers
) -> tuple[Span, Array]:
    """Return the next pass's nodes, and the share of the answer that lies outside the old ones.

    `allowed` is what the even and the odd lines may disagree by.
    """
    least = jnp.asarray(_TAIL_SHARE * rtol)
    ends, outside = [], jnp.zeros(())
    for axis in (0, 1):
        spacing, count = window.spacing[axis], window.sizes[axis].astype(int)
        density = jnp.log(evidence.shares.sum(axis=1 - axis) / spacing + 1e-300)
        backward = density[jnp.maximum(count - 1 - jnp.arange(len(density)), 0)]
        (lower, below), (higher, above) = (
            _end(d, count, spacing, least) for d in (density, backward)
        )
        if axis == 0 and lines.is_folded:
            lower, below = jnp.zeros(()), jnp.zeros(())
        ends.append([window.low[axis] - lower, window.high[axis] + higher])
        outside += below + above
    low, high = jnp.array(ends).T

    # The rules' error falls geometrically with the number of lines.
    finer = jnp.log(allowed / 16) / jnp.log(jnp.minimum(evidence.disagreement, 1) / 4)
    finer = jnp.where(evidence.disagreement > allowed / 2, jnp.clip(finer, 1.3, 2.2), 1)
    along = jnp.where(evidence.roughness > rtol / 3, (6 * evidence.roughness / rtol) ** (1 / 7), 1)
    along = jnp.minimum(along, 4) * finer ** (0.3 if evidence.is_for_quantile else 0.6)
    refined = window.spacing / jnp.where(outside > 1e-3, 1, jnp.stack([finer, along]))
    spacing = jnp.where(
        evidence.is_pilot, _foreseen_spacing(lines, window, evidence, allowed), refined
    )
    sizes = jnp.maximum(jnp.ceil((high - low) / spacing) + 1, _PILOT_SIZES[1])
    return Span(low, high, sizes), outside


def _end(density: Array, count: Array, spacing: Array, least: Array) -> tuple[Array, Array]:
    """Return how far the end where this log density begins should move out, and what is beyond."""
    excess, span = density - jnp.log(least), (count - 1) * spacing
    inner = jnp.maximum(jnp.argmax(excess > 0), 1)
    slope = jnp.maximum((excess[inner] - excess[inner - 1]) / spacing, 1 / span)
    outward = excess[inner - 1] / slope - (inner - 1) * spacing + 0.15
    return jnp.clip(outward, -span / 3, span), jnp.exp(density[0]) / slope


def _foreseen_spacing(lines: Lines, window: Span, evidence: Evidence, allowed: Numbers) -> Array:
    shares, logs, spacing = evidence.shares[:-2, :-1], evidence.logs, window.spacing
    digits = jnp.log(8 / allowed)

    def typical(slopes: Array) -> Array:
        """Return the root mean square slope of each of the measure's values."""
        weights = jnp.where(jnp.isnan(slopes), 0, shares)
        return jnp.sqrt(jnp.nansum(weights * slopes**2, axis=(1, 2)) / weights.sum(axis=(1, 2)))

    across = typical((logs[:, 2:, :-1] - logs[:, :-2, :-1]) / (2 * spacing[0]))
    along = typical((logs[:, :-2, 1:] - logs[:, :-2, :-1]) / spacing[1])
    widest, lengthwise = jnp.asarray(_WIDEST_SPACING)
    if lines.has_ridge:
        # Between flanks of slope a, the ridge has poles at a distance of π / 2a. The pilot sees
        # about half of that slope.
        widest = jnp.fmin(4.4, jnp.pi**2 / (3.8 * jnp.nanmax(across))) / digits
    if evidence.is_for_quantile:
        steepness = jnp.nanmax(jnp.hypot(1, across / (along + 1e-9)))
        widest = jnp.fmin(widest, jnp.pi / (jnp.sqrt(2 * digits) * 1.3 * steepness))
        # Along the lines it is interpolated, and bends as sharply as its flanks are steep.
        lengthwise = jnp.clip(2.4 * (allowed / jnp.nanmax(across)) ** (1 / 9), 0.4, lengthwise)
        lengthwise = jnp.fmin(
            lengthwise, jnp.maximum(12 * allowed ** (1 / 7) / jnp.nanmax(along), 0.12)
        )
    return jnp.stack([jnp.maximum(widest, 0.1), lengthwise])
