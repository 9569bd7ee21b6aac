"""Tests of what the promise rests on: that the baseline is independent, and of the stated law."""

from collections.abc import Iterator

import numpy as np
from scipy import special

# For each test. With three tests, a sound baseline is doubted about one time in thirty.
_LEVEL = 0.012
_LEAST_TESTED = 8

_Finding = tuple[np.ndarray, np.ndarray, str]


def doubts(baseline: np.ndarray, variance: float | None = None) -> list[str]:
    """A sentence for each. `variance` is what a law of counts allows; None for normal data."""
    streams, size = baseline.shape
    if size < _LEAST_TESTED:
        return []
    centred = baseline - baseline.mean(axis=1, keepdims=True)
    sentences = []
    with np.errstate(all="ignore"):
        of_law = _not_normal(centred) if variance is None else _too_spread(centred, variance)
        for chance, figure, sentence in [*_dependent(centred), *of_law]:
            # Among many streams, some would fail by chance.
            if (fails := chance < _LEVEL / streams).any():
                worst = np.nanargmin(chance)
                among = f"In {fails.sum():,} of {streams:,} streams, most of all stream {worst}: "
                text = sentence.format(figure[worst])
                sentences.append(among + text if streams > 1 else text[0].upper() + text[1:])
    return sentences


def _dependent(centred: np.ndarray) -> Iterator[_Finding]:
    """By von Neumann's ratio, whose law is nearly a beta one."""
    n, squares = centred.shape[1], (centred**2).sum(axis=1)
    ratio = (np.diff(centred) ** 2).sum(axis=1) / squares
    shape = ((n**2 - 1) / (n - 2) - 1) / 2
    low, high = (special.betainc(shape, shape, x) for x in (ratio / 4, 1 - ratio / 4))
    lagged = (centred[:, 1:] * centred[:, :-1]).sum(axis=1) / squares
    found = (
        "the baseline shows autocorrelation ({:.2f} from one value to the next), so false alarms"
    )
    yield 1.25 * low, lagged, f"{found} will come far more often than promised."
    yield 5 * high, lagged, f"{found} will be rarer than promised, and changes slower to show."


def _not_normal(centred: np.ndarray) -> Iterator[_Finding]:
    n = centred.shape[1]
    scaled = centred / centred.std(axis=1, ddof=1, keepdims=True)
    skew = (centred**3).mean(axis=1) / centred.std(axis=1) ** 3
    yield (
        2 * special.ndtr(-np.abs(_skew_as_normal(skew, n))),
        skew,
        "the baseline is skewed ({:.1f}), so false alarms on the side of its long tail will come "
        "more often than promised.",
    )
    # Grubbs's test.
    farthest = np.abs(scaled).max(axis=1)
    t = farthest * np.sqrt(n * (n - 2) / np.maximum((n - 1) ** 2 - n * farthest**2, 0))
    yield (
        2 * n * special.stdtr(n - 2, -t),
        farthest,
        "the baseline has an outlier, {:.1f} standard deviations from its mean: if such values "
        "recur, false alarms will come more often than promised, and if not, the limits are too "
        "wide.",
    )


def _skew_as_normal(skew: np.ndarray, n: float) -> np.ndarray:
    """D'Agostino's transformation. SciPy's own is in a module that is slow to import."""
    scaled = skew * np.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    kurtosis = (
        3 * (n**2 + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    )
    spread = np.sqrt(2 * (kurtosis - 1)) - 1
    return np.arcsinh(scaled * np.sqrt((spread - 1) / 2)) / np.sqrt(np.log(spread) / 2)


def _too_spread(centred: np.ndarray, variance: float) -> Iterator[_Finding]:
    n, index = centred.shape[1] - 1, (centred**2).sum(axis=1) / variance
    yield (
        special.chdtrc(n, index),
        index / n,
        "the counts in the baseline are overdispersed, with {:.1f} times the variance that the "
        "model allows, so false alarms will come far more often than promised.",
    )
