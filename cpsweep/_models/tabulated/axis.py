"""The coordinate in which a law is tabulated. It runs over the whole line.

It is the log of the distance to a finite end, and an inverse hyperbolic sine where there is none.
A power law, at an edge or in a tail, is then a straight line in the log odds.
"""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np


class Place(NamedTuple):
    x: Any
    # The distances to the ends, with digits that x has lost.
    to_lower: Any
    to_upper: Any


class Axis(NamedTuple):
    lower: Any
    upper: Any
    # They matter only where both ends are infinite.
    centre: Any
    spread: Any

    def place_of(self, x: Any) -> Place:
        return Place(x, x - self.lower, self.upper - x)

    def coordinate(self, xp: ModuleType, place: Place) -> tuple[Any, Any]:
        """Return a place's coordinate and its slope. All kinds of axis share one logarithm."""
        has_lower, has_upper = self.lower > -np.inf, self.upper < np.inf
        is_free, w = ~(has_lower | has_upper), (place.x - self.centre) * (1 / self.spread)
        root = xp.sqrt(1 + w * w)
        top = xp.where(has_lower, place.to_lower, xp.where(is_free & (w >= 0), root + w, 1))
        bottom = xp.where(has_upper, place.to_upper, xp.where(is_free & (w < 0), root - w, 1))
        rise = xp.where(is_free, 1, xp.where(has_lower, bottom, 0) + xp.where(has_upper, top, 0))
        return xp.log(top / bottom), rise / xp.where(is_free, self.spread * root, top * bottom)

    def place_at(self, t: np.ndarray) -> tuple[Place, np.ndarray]:
        """Return the inverse of `coordinate`, on the host; and the log of dx/dt."""
        has_lower, has_upper = np.isfinite([self.lower, self.upper])
        if not (has_lower or has_upper):
            log_slope = np.log(self.spread / 2) + np.logaddexp(t, -t)
            return self.place_of(self.centre + self.spread * np.sinh(t)), log_slope
        far = np.full(t.shape, np.inf)
        if not has_upper:
            return Place(self.lower + np.exp(t), np.exp(t), far), t
        if not has_lower:
            return Place(self.upper - np.exp(-t), far, np.exp(-t)), -t
        width = self.upper - self.lower
        to_lower, to_upper = width / (1 + np.exp(-t)), width / (1 + np.exp(t))
        x = np.where(t < 0, self.lower + to_lower, self.upper - to_upper)
        return Place(x, to_lower, to_upper), np.log(to_lower * to_upper / width)
