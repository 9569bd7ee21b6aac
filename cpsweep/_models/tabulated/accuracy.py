"""How well a table holds its law, and what that costs a measure.

Every resolution of the solver reads the same table, so comparing them cannot show this error.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

DEPTHS = 10.0 ** -np.r_[:24, 30, 50, 100, 200, 300]


class Accuracy(NamedTuple):
    # The mean distance by which probability is misplaced, in spreads.
    displacement: Any
    # For each of `DEPTHS`, the relative error of the chance of an event that rare.
    by_depth: Any

    @staticmethod
    def measured(displacement: float, chances: np.ndarray, errors: np.ndarray) -> "Accuracy":
        """Return the accuracy that these relative `errors` of some tail `chances` show."""
        weights = np.minimum(chances / DEPTHS[:, None], 1)
        return Accuracy(displacement, (np.fmin(errors, 1) * weights).max(axis=1))

    def __add__(self, other: Any) -> "Accuracy":
        return Accuracy(self.displacement + other.displacement, self.by_depth + other.by_depth)

    def error(self, rarest: Array, span: Array | float) -> Array:
        """Return what the table's error costs a measure of events so rare, over so many spreads."""
        depth = jnp.minimum((rarest < DEPTHS).sum(), len(DEPTHS) - 1)
        return 2 * (self.by_depth[depth] + span * self.displacement)


BLANK_ACCURACY = Accuracy(0.0, np.zeros(len(DEPTHS)))
