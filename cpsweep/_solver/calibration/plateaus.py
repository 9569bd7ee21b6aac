"""On discrete data a whole range of thresholds gives the same chart: a plateau of the ARL.

The search uses a plateau's edges to narrow its bracket. It reports a short decimal well inside, so
that typing the result back in gives the same chart.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._base.arrays import Numbers
from ..._base.options import option
from ..._chains.lattice.band import is_lattice, make_lattice
from ..._chains.lattice.plateaus import plateau_of
from ..._measures.base import UNKNOWN
from ..._procedures.dynamics import Automaton
from ..._procedures.options import Constrained
from ..point import Point


class Plateau(NamedTuple):
    # Log thresholds.
    low: Numbers
    high: Numbers
    # Well inside it, and short to type: as h, where there is one.
    threshold: Numbers


@dataclass(frozen=True)
class PlateauOf:
    """The task of finding the plateau of a point's threshold."""

    blank = Plateau(UNKNOWN, UNKNOWN, UNKNOWN)
    cost = None

    def __call__(self, point: Point) -> Plateau:
        dynamics, threshold = point.dynamics(), jnp.asarray(point.threshold)
        if isinstance(dynamics, Automaton):
            assert dynamics.plateau is not None
            low, high = dynamics.plateau
            return Plateau(jnp.log(low), jnp.log(high), _short_decimal(low, high))
        least = jnp.asarray(option(point.procedure, Constrained)._least_threshold(point.model))
        if is_lattice(dynamics):
            lattice = make_lattice(dynamics, with_change=True)
            low, high = (lattice.unit * end for end in plateau_of(lattice))
            low = jnp.maximum(low, jnp.log(least))
            h = _short_decimal(low / lattice.unit, high / lattice.unit)
            return Plateau(low, high, jnp.exp(lattice.unit * h))
        # On a grid the plateaus are too narrow to tell.
        reach = 2e-3 * point.rtol * threshold
        short = _short_decimal(jnp.maximum(threshold - reach, least), threshold + reach)
        return Plateau(jnp.log(threshold), jnp.log(threshold), short)


def _short_decimal(low: Array, high: Array) -> Array:
    """In the middle part of the range."""
    high = jnp.where(high < np.inf, high, 2 * low + 2)
    # Hidden from XLA, which would divide by multiplying, and miss the decimal by a bit.
    middle = (low + high) / 2
    scales = lax.optimization_barrier(jnp.where(middle > 0, 10.0 ** np.arange(-6, 16), 1))
    rounded = jnp.append(jnp.round(middle * scales) / scales, middle)
    return rounded[jnp.argmax(jnp.abs(rounded - middle) <= 0.3 * (high - low))]
