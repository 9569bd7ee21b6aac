"""Solving an estimating equation for every stream at once."""

from collections.abc import Callable

import numpy as np

_WIDEST_LOG, _HALVINGS = 40.0, 46


def root_of(rising: Callable[[np.ndarray], np.ndarray], count: int) -> np.ndarray:
    """Positive roots, by bisection on the log scale. Where there is none, the nearer end."""
    middle, reach = np.zeros(count), _WIDEST_LOG
    for _ in range(_HALVINGS):
        reach /= 2
        middle += np.where(rising(np.exp(middle)) < 0, reach, -reach)
    return np.exp(middle)
