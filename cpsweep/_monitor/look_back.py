"""Looking back over a baseline that takes every row, for a step within it.

The statistic is the largest difference between the means before a row and from it on, in standard
errors. Shuffles of the baseline tell how large that gets by chance, whatever the data's law.
"""

import numpy as np

from . import resampling

_LEVEL = 0.004
# Squared. Chance passes this far more often than the level, so below it no shuffling is needed.
_WORTH_TESTING = 8
_SHORTEST = 12


def first_step(deviations: np.ndarray, among: int) -> int:
    """Return how many rows come before the first step, or 0 if there is none.

    `deviations` are by row and variable. The level is shared `among` so many streams.
    """
    if len(deviations) < _SHORTEST or not (spread := deviations.std(axis=0)).all():
        return 0
    scores, rows = (deviations - deviations.mean(axis=0)) / spread, np.arange(len(deviations))

    def differences(orders: np.ndarray) -> np.ndarray:
        squares = (np.cumsum(scores[orders], axis=1)[:, :-1] ** 2).sum(axis=2)
        return squares * len(rows) / (rows[1:] * rows[:0:-1])

    (seen,) = differences(rows[None])
    if not seen.max() > _WORTH_TESTING or not resampling.is_extreme(
        rows, lambda orders: differences(orders).max(axis=1), resampling.shuffled, _LEVEL / among
    ):
        return 0
    step = int(seen.argmax()) + 1
    return first_step(deviations[:step], among) or step
