"""Diagnostics of a baseline: tests that its values are independent, and of the stated law.

The promise about false alarms rests on both. Each failure is a sentence that says what it does to
that promise.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from .resampling import Redraw, is_extreme, shuffled, with_the_same_total

# For each test. With three tests, a sound baseline fails one about one time in thirty.
_LEVEL = 0.012
_LEAST_TESTED = 8


class _Test(NamedTuple):
    # For each stream: the chance of so extreme a baseline, and the figure that the sentence quotes.
    chance: np.ndarray
    figure: np.ndarray
    sentence: str
    # Its part of the level, where a test has two sides.
    share: float = 1.0
    # For counts, a failure is confirmed on other baselines: the statistic of each, and how to draw
    # them for a given variance.
    statistic: Callable[[np.ndarray], np.ndarray] | None = None
    redraw: Callable[[float], Redraw] = lambda variance: shuffled


class BaselineWarning(UserWarning):
    """A test has failed, so the promise about false alarms may not hold."""


def diagnose(baseline: np.ndarray, variance: np.ndarray | None = None) -> list[str]:
    """A sentence for each. `variance` is that of each stream's counts; None for normal data."""
    streams, size = baseline.shape
    if size < _LEAST_TESTED:
        return []
    sentences = []
    with np.errstate(all="ignore"):
        of_law = _not_normal(baseline) if variance is None else _too_spread(baseline, variance)
        for test in [*_dependent(baseline), *of_law]:
            # Among many streams, some would fail by chance.
            level = _LEVEL * test.share / streams
            failed = list(np.flatnonzero(test.chance < level))
            if variance is not None and test.statistic:
                redraws = {at: test.redraw(np.broadcast_to(variance, streams)[at]) for at in failed}
                failed = [
                    at
                    for at in failed
                    if is_extreme(baseline[at], test.statistic, redraws[at], level)
                ]
            if failed:
                worst = min(failed, key=test.chance.__getitem__)
                among = f"In {len(failed):,} of {streams:,} streams, most of all stream {worst}: "
                text = test.sentence.format(test.figure[worst])
                sentences.append(among + text if streams > 1 else text[0].upper() + text[1:])
    return sentences


def _centred(baseline: np.ndarray) -> np.ndarray:
    return baseline - baseline.mean(axis=1, keepdims=True)


def _squares(baseline: np.ndarray) -> np.ndarray:
    return (_centred(baseline) ** 2).sum(axis=1)


def _squared_steps(baseline: np.ndarray) -> np.ndarray:
    return (np.diff(baseline) ** 2).sum(axis=1)


def _dependent(baseline: np.ndarray) -> Iterator[_Test]:
    """By von Neumann's ratio, whose law is nearly a beta one."""
    n, centred, squares = baseline.shape[1], _centred(baseline), _squares(baseline)
    ratio = _squared_steps(baseline) / squares
    shape = ((n**2 - 1) / (n - 2) - 1) / 2
    low, high = (special.betainc(shape, shape, x) for x in (ratio / 4, 1 - ratio / 4))
    lagged = (centred[:, 1:] * centred[:, :-1]).sum(axis=1) / squares
    found = (
        "the baseline shows autocorrelation ({:.2f} from one value to the next), so false alarms"
    )
    more = f"{found} will come far more often than promised."
    fewer = f"{found} will be rarer than promised, and changes slower to show."
    yield _Test(low, lagged, more, 0.8, lambda rows: -_squared_steps(rows))
    yield _Test(high, lagged, fewer, 0.2, _squared_steps)


def _not_normal(baseline: np.ndarray) -> Iterator[_Test]:
    n, centred = baseline.shape[1], _centred(baseline)
    scaled = centred / centred.std(axis=1, ddof=1, keepdims=True)
    skew = (centred**3).mean(axis=1) / centred.std(axis=1) ** 3
    yield _Test(
        2 * special.ndtr(-np.abs(_skew_as_normal(skew, n))),
        skew,
        "the baseline is skewed ({:.1f}), so false alarms on the side of its long tail will come "
        "more often than promised.",
    )
    # Grubbs's test.
    farthest = np.abs(scaled).max(axis=1)
    t = farthest * np.sqrt(n * (n - 2) / np.maximum((n - 1) ** 2 - n * farthest**2, 0))
    yield _Test(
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


def _too_spread(baseline: np.ndarray, variance: np.ndarray) -> Iterator[_Test]:
    n, index = baseline.shape[1] - 1, _squares(baseline) / variance
    yield _Test(
        special.chdtrc(n, index),
        index / n,
        "the counts in the baseline are overdispersed, with {:.1f} times the variance that the "
        "model allows, so false alarms will come far more often than promised.",
        statistic=_squares,
        redraw=with_the_same_total,
    )
