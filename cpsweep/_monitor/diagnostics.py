"""Diagnostics of a baseline: tests that its values are independent, and of the stated law.

The promise about false alarms rests on both. Each failure is a sentence that says what it does to
that promise. `places` say where in time a baseline's values were.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, special

from . import resampling
from .data.calendar import in_a_row

# For each test. With three tests, a sound baseline fails one about one time in thirty.
LEVEL = 0.012
# The kinds of fault.
DEPENDENCE, SKEW, OUTLIER, SPREAD, PROMISE = "dependence", "skew", "outlier", "spread", "promise"
# An outlier among counts. It is only named, and is no reason to widen a limit.
BLUNDER = "blunder"
LEAST_TESTED = 8
# A squared normal score over the squared kurtosis, past which no resampling is needed.
_BEYOND_DOUBT = 5
# In standard deviations of the other counts.
_FAR_APART = 7
_TOO_OFTEN = "so false alarms will come far more often than promised."
# For each stream, how to draw other baselines.
_Redraws = Callable[[int], resampling.Redraw]


class Test(NamedTuple):
    kind: str
    # For each stream: the chance of so extreme a baseline, and the figure that the sentence quotes.
    chance: np.ndarray
    figure: np.ndarray
    sentence: str
    # Its part of the level, where a test has two sides.
    share: float = 1.0
    # Where that chance is only rough: whether a stream's failure at a level stands, by resampling.
    confirm: Callable[[int, float], bool] = lambda stream, level: True


class Failure(NamedTuple):
    stream: int
    chance: float
    kind: str
    # Before and after its figure is filled in.
    form: str
    sentence: str


class BaselineWarning(UserWarning):
    """A test has failed, so the promise about false alarms may not hold."""


def failures(tests: list[Test], streams: Sequence[int] | np.ndarray, among: int) -> list[Failure]:
    """Return the tests that these `streams` fail, at a level that is shared `among` so many."""
    found: dict[tuple[int, str], Failure] = {}
    for kind, chance, figure, form, share, confirm in tests:
        level = LEVEL * share / among
        for at in np.flatnonzero(chance < level).tolist():
            if (at, kind) not in found and confirm(at, level):
                sentence = form.format(*np.ravel(figure[at]))
                found[at, kind] = Failure(streams[at], chance[at], kind, form, sentence)
    return list(found.values())


def in_sentences(
    found: list[Failure], names: np.ndarray, remedy: Callable[[Failure], str | None], among: int
) -> list[str]:
    """Return a sentence for each test that any stream failed, unless it needs no more remedy."""
    sentences = []
    for form in dict.fromkeys(failure.form for failure in found):
        failed = [failure for failure in found if failure.form == form]
        worst = min(failed, key=lambda failure: failure.chance)
        if mending := remedy(worst):
            text = f"{worst.sentence} {mending}"
            lead = f"In {len(failed):,} of {among:,} streams, most of all stream "
            lead += f"{names[worst.stream]}: "
            sentences.append(lead + text if among > 1 else text[0].upper() + text[1:])
    return sentences


def of_measurements(baseline: np.ndarray, places: np.ndarray) -> list[Test]:
    return [*_dependent(baseline), _recurring(baseline, places), *_not_normal(baseline)]


def of_counts(baseline: np.ndarray, variance: np.ndarray, places: np.ndarray) -> list[Test]:
    """Return the tests of counts that have one law in each stream, with this variance."""
    variance = np.broadcast_to(variance, len(baseline))
    return [
        *_dependent(baseline, lambda at: resampling.shuffled),
        _recurring(baseline, places),
        _too_spread(baseline, variance, lambda at: resampling.with_the_same_total(variance[at])),
        _blunder(baseline),
    ]


def of_unequal_counts(
    counts: np.ndarray, means: np.ndarray, variances: np.ndarray, places: np.ndarray
) -> list[Test]:
    """Return the tests of counts whose laws differ from row to row, on Pearson's residuals."""
    residuals = (counts - means) / np.sqrt(variances)

    def redraw(at: int) -> resampling.Redraw:
        return resampling.residuals_of(means[at], variances[at])

    return [
        *_dependent(residuals, redraw),
        _recurring(residuals, places),
        _too_spread(residuals, np.ones(()), redraw),
        _blunder(counts, means),
    ]


def of_waits(baseline: np.ndarray) -> list[Test]:
    spread = _too_spread(baseline, baseline.mean(axis=1) ** 2, lambda at: resampling.waits)
    sentence = (
        "the waits in the baseline have {:.1f} times the variance of exponential ones, as when "
        f"events come in clusters, {_TOO_OFTEN}"
    )
    dependent = _dependent(baseline, lambda at: resampling.shuffled)
    return [*dependent, spread._replace(sentence=sentence)]


def between_subgroups(standardised: np.ndarray, freedom: np.ndarray) -> Test:
    """Return the analysis of variance, on means that were standardised by the deviation within."""
    others = standardised.shape[1] - 1
    ratio = (standardised**2).sum(axis=1) / others
    return Test(
        SPREAD,
        special.fdtrc(others, freedom, ratio),
        ratio,
        "the means of the baseline's subgroups have {:.1f} times the variance that the spread "
        f"within them explains, {_TOO_OFTEN} If that is normal, chart the means as single values.",
    )


def _confirmation(
    baseline: np.ndarray, statistic: Callable[[np.ndarray], np.ndarray], redraw: _Redraws | None
) -> Callable[[int, float], bool]:
    return lambda at, level: (
        redraw is None or resampling.is_extreme(baseline[at], statistic, redraw(at), level)
    )


def _ratio(baseline: np.ndarray) -> np.ndarray:
    return (np.diff(baseline) ** 2).sum(axis=1) / squares_of(baseline)


def _dependent(baseline: np.ndarray, redraw: _Redraws | None = None) -> Iterator[Test]:
    """Yield the tests of dependence by von Neumann's ratio, whose law is nearly a beta one."""
    n, centred, squares = baseline.shape[1], about_mean(baseline), squares_of(baseline)
    ratio = _ratio(baseline)
    shape = ((n**2 - 1) / (n - 2) - 1) / 2
    low, high = (special.betainc(shape, shape, x) for x in (ratio / 4, 1 - ratio / 4))
    lagged = (centred[:, 1:] * centred[:, :-1]).sum(axis=1) / squares
    found = (
        "the baseline shows autocorrelation ({:.2f} from one value to the next), so false alarms"
    )
    more = f"{found} will come far more often than promised."
    # Longer lags may well outweigh this one, so it does not say which way.
    other = f"{found} will not come as promised, and changes may be slow to show."
    is_low = _confirmation(baseline, lambda rows: -_ratio(rows), redraw)
    yield Test(DEPENDENCE, low, lagged, more, 0.8, is_low)
    yield Test(DEPENDENCE, high, lagged, other, 0.2, _confirmation(baseline, _ratio, redraw))


def _recurring(baseline: np.ndarray, places: np.ndarray) -> Test:
    """Return the test of the highest autocorrelation at any longer lag, which shows a season."""
    n, lagged = baseline.shape[1], autocorrelations(baseline, places)
    lagged = lagged[:, 2 : n // 2 + 1]
    highest = lagged.max(axis=1)

    def is_extreme(at: int, level: float) -> bool:
        def statistic(rows: np.ndarray) -> np.ndarray:
            return autocorrelations(rows, places[at, None])[:, 2 : n // 2 + 1].max(axis=1)

        # Only a long tail, or many ties, leaves a margin like this in doubt.
        return highest[at] ** 2 * n > _BEYOND_DOUBT * kurtosis[at] ** 2 or resampling.is_extreme(
            baseline[at], statistic, resampling.shuffled, level
        )

    kurtosis = kurtosis_of(baseline)
    return Test(
        DEPENDENCE,
        lagged.shape[1] * special.ndtr(-highest * np.sqrt(n)),
        np.stack([highest, lagged.argmax(axis=1) + 2], axis=1),
        "the baseline shows autocorrelation ({:.2f} between values {:,.0f} rows apart), so false "
        "alarms will not come as promised.",
        0.3,
        is_extreme,
    )


def _not_normal(baseline: np.ndarray) -> Iterator[Test]:
    n, centred = baseline.shape[1], about_mean(baseline)
    scaled = centred / centred.std(axis=1, ddof=1, keepdims=True)
    skew = skew_of(baseline)
    yield Test(
        SKEW,
        2 * special.ndtr(-np.abs(_skew_as_normal(skew, n))),
        skew,
        "the baseline is skewed ({:.1f}), so false alarms on the side of its long tail will come "
        "more often than promised.",
    )
    # Grubbs's test.
    farthest = np.abs(scaled).max(axis=1)
    t = farthest * np.sqrt(n * (n - 2) / np.maximum((n - 1) ** 2 - n * farthest**2, 0))
    yield Test(
        OUTLIER,
        2 * n * special.stdtr(n - 2, -t),
        farthest,
        "the baseline has an outlier, {:.1f} standard deviations from its mean: if such values "
        "recur, false alarms will come more often than promised, and if not, the limits are too "
        "wide.",
    )


def _blunder(counts: np.ndarray, means: Any = 0) -> Test:
    """Return a rule for a count that is far from all the others, on the scale of their roots."""
    roots, n = about_mean(2 * np.sqrt(np.maximum(counts, 0)) - 2 * np.sqrt(means)), counts.shape[1]
    farthest = np.abs(roots).max(axis=1) * n / (n - 1)
    others = ((roots**2).sum(axis=1) - farthest**2 * (n - 1) / n) / (n - 2)
    # On that scale a Poisson count has the variance 1.
    apart = farthest / np.sqrt(np.maximum(others, 1))
    sentence = (
        "the baseline has an outlier, {:.1f} standard deviations from the other counts, which "
        "distorts the estimates and the limits."
    )
    return Test(BLUNDER, np.where(apart > _FAR_APART, 0.0, 1), apart, sentence)


def _skew_as_normal(skew: np.ndarray, n: float) -> np.ndarray:
    """Turn a skewness into a normal score, after D'Agostino. SciPy's own is slow to import."""
    scaled = skew * np.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    kurtosis = (
        3 * (n**2 + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    )
    spread = np.sqrt(2 * (kurtosis - 1)) - 1
    return np.arcsinh(scaled * np.sqrt((spread - 1) / 2)) / np.sqrt(np.log(spread) / 2)


def _too_spread(baseline: np.ndarray, variance: np.ndarray, redraw: _Redraws) -> Test:
    n, index = baseline.shape[1] - 1, squares_of(baseline) / variance
    return Test(
        SPREAD,
        special.chdtrc(n, index),
        index / n,
        "the counts in the baseline are overdispersed, with {:.1f} times the variance that the "
        f"model allows, {_TOO_OFTEN}",
        confirm=_confirmation(baseline, squares_of, redraw),
    )


def about_mean(baseline: np.ndarray) -> np.ndarray:
    return baseline - baseline.mean(axis=1, keepdims=True)


def _standardised(baseline: np.ndarray) -> np.ndarray:
    return about_mean(baseline) / baseline.std(axis=1, keepdims=True)


def squares_of(baseline: np.ndarray) -> np.ndarray:
    return (about_mean(baseline) ** 2).sum(axis=1)


def autocorrelations(baseline: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the autocorrelations by stream and lag, from 0. A gap counts as the mean."""
    places = np.broadcast_to(in_a_row(places), baseline.shape)
    series = np.zeros((len(baseline), length := places.max() + 1))
    np.put_along_axis(series, places, about_mean(baseline), axis=1)
    size = fft.next_fast_len(2 * length, real=True)
    sums = fft.irfft(np.abs(fft.rfft(series, size)) ** 2, size)[:, :length]
    return sums / sums[:, :1]


def skew_of(baseline: np.ndarray) -> np.ndarray:
    return (_standardised(baseline) ** 3).mean(axis=1)


def kurtosis_of(baseline: np.ndarray) -> np.ndarray:
    return (_standardised(baseline) ** 4).mean(axis=1)
