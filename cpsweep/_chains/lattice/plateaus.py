"""The range of h that gives the same CUSUM on counts.

After n counts with the total j the statistic is j - n·k. The chart changes only when h passes such
a value, for an n that an excursion is likely enough to reach.
"""

import jax.numpy as jnp
from jax import Array, lax

from ..._base.loops import counted_loop
from ..._models.atoms import TIE
from ..walk import Recursion
from .band import Band, Lattice, make_lattice

_CHUNK = 128
# No discretisation solves a design with more ages to try.
_MOST_TRIED = 8e6


def plateau_of(lattice: Lattice) -> tuple[Array, Array]:
    """Return the range of h, open below, over which no age that matters sees a change."""
    ages = lattice.most_ages
    down, up = lax.map(lambda band: _gaps(band, ages, lattice.before.most), lattice.bands())
    return jnp.maximum(lattice.h - down.min(), 0), lattice.h + up.min()


def off_the_lattice(recursion: Recursion) -> Recursion:
    """Return the chart with its limit in the middle of its plateau, where a grid meets no tie."""
    track, lattice = recursion.track, make_lattice(recursion, with_change=True)
    middle = jnp.abs(lattice.before.scale) * jnp.stack(plateau_of(lattice)).mean()
    return recursion._replace(
        track=track._replace(top=jnp.where(track.top > 2 * TIE, middle, track.top))
    )


def _gaps(band: Band, ages: Array, most_count: Array) -> tuple[Array, Array]:
    """Return the distances from h to the nearest values of the statistic on both sides."""
    limit, way = jnp.where(band.rises, band.high, band.low), jnp.where(band.rises, 1, -1)

    def nearer(chunk: Array, gaps: Array) -> Array:
        index = chunk * _CHUNK + jnp.arange(_CHUNK)
        # For a small k, only the ages at which the limit passes a whole number can be nearest.
        passing = jnp.floor((jnp.floor(limit) + index - limit) / band.k) + jnp.arange(2)[:, None]
        age = jnp.maximum(jnp.where(band.k < 1, passing, index + 1), 1)
        low, high = band.bounds(age)
        alarming = jnp.where(band.rises, jnp.ceil(high), jnp.floor(low))
        totals = jnp.stack([alarming - way, alarming])
        is_possible = (totals >= 0) & (totals <= age * most_count)
        distances = jnp.where(is_possible, jnp.abs(totals - (age * band.k + limit)), 1)
        return jnp.minimum(gaps, distances.min(axis=(1, 2)))

    tried = jnp.minimum(jnp.nan_to_num(ages) * jnp.minimum(band.k, 1), _MOST_TRIED)
    down, up = counted_loop((tried // _CHUNK).astype(int) + 1, nearer, jnp.ones(2), stride=16)
    return down, up
