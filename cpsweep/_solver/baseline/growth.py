"""Whether a mean over the estimates is infinite.

A chart that overestimates the deviation s has log ARL ≈ I s², for its rate function I, while the
log density of s falls like (m - 1) s² / 2. With a short baseline m, the first can win.
"""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._measures.base import UNKNOWN
from ..point import Point

# Of the errors of the mean, over that of the deviation, which could make a run length longest.
_OFFSETS = np.r_[0, np.geomspace(0.01, 30, 64)]


@dataclass(frozen=True)
class Growth:
    """The task of finding `growth`."""

    blank = UNKNOWN
    cost = None

    def __call__(self, point: Point) -> Array:
        return growth(point)


def growth(point: Point) -> Array:
    """Return how fast log ARL grows with s², over how fast the estimates' log density falls.

    From 1 on, every mean run length is infinite.
    """
    # On two sides, any error of the mean shortens the run.
    offsets = jnp.asarray(_OFFSETS[:1] if point.procedure._sides == "two" else _OFFSETS)
    chart = point.procedure
    rates = chart._rate_function(point.model, jnp.asarray(point.threshold), offsets)
    assert point.baseline is not None
    freedom = point.model._estimated()._freedom(point.baseline)
    return (2 * rates / (freedom + point.baseline * offsets**2)).max()
