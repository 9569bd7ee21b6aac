"""The range of a free parameter, and its map to [0, 1]."""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import ArrayLike, Same, as_floats, held, namespace
from .._base.rules import common_shape, finite, require
from .._errors import InputError


class Bounds(NamedTuple):
    low: np.ndarray
    high: np.ndarray

    @property
    def _is_logarithmic(self) -> bool:
        return bool(np.all(self.low * self.high > 0))

    def from_unit(self, x: Same) -> Same:
        xp = namespace(x)
        if self._is_logarithmic:
            value = self.low * xp.exp(x * np.log(self.high / self.low))
        else:
            value = self.low + x * (self.high - self.low)
        # Rounding must not carry the upper end past a limit such as smoothing <= 1.
        return value - xp.maximum(held(value) - self.high, 0)

    def stretch(self, value: np.ndarray) -> np.ndarray:
        """Return the derivative of `from_unit` where it gives this value."""
        return (
            value * np.log(self.high / self.low) if self._is_logarithmic else self.high - self.low
        )

    def to_unit(self, value: np.ndarray) -> np.ndarray:
        if self._is_logarithmic:
            return np.log(value / self.low) / np.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def inside(self, name: str, value: ArrayLike | None) -> np.ndarray:
        """Return the starting value: the one given, within the bounds. An unset one begins at 1."""
        if value is None:
            return np.clip(1.0, self.low, self.high)
        value = as_floats(name, value)
        common_shape([(name, value), ("its bounds", self.low + self.high)])
        require(finite(name, value))
        return np.clip(value, self.low, self.high)


def read_bounds(name: str, bounds: Any) -> Bounds:
    if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
        raise InputError(f"the bounds of {name} must be (low, high), got {bounds!r:.80}")
    low, high = (as_floats(f"a bound of {name}", end) for end in bounds)
    common_shape([(f"the lower bound of {name}", low), ("the upper", high)])
    for end in (low, high):
        require(finite(f"a bound of {name}", end))
    if np.any(low >= high):
        raise InputError(f"the bounds of {name} are crossed: {bounds!r:.80}; give (low, high)")
    return Bounds(low, high)
