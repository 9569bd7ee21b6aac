"""What is kept of simulated runs, for each of some thresholds. The tallies of sets add up."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Numeric

# A change point counts towards the worst delay if this share of the runs reach it.
LEAST_SURVIVING = 0.2


class Estimate(NamedTuple):
    value: Any
    standard_error: Any


class Passages(NamedTuple):
    """Records: at each `time`, a run alarms for the thresholds from `first` to before `stop`."""

    # Its position among the runs.
    run: np.ndarray
    time: np.ndarray
    first: np.ndarray
    stop: np.ndarray

    @staticmethod
    def joined(parts: Sequence["Passages"]) -> "Passages":
        none = np.zeros(0, int)
        return Passages(
            *map(np.concatenate, zip((none, none * 1.0, none, none), *parts, strict=True))
        )

    def totals(self, amounts: Any, levels: int, group: Any = 0, groups: int = 1) -> np.ndarray:
        """Sum an amount for each record over the runs, by group and by threshold."""
        size, offset = groups * (levels + 1), group * (levels + 1)
        begun, ended = (np.bincount(offset + end, amounts, size) for end in (self.first, self.stop))
        return np.cumsum((begun - ended).reshape(groups, -1), axis=1)[:, :-1]


@dataclass(frozen=True)
class Mean:
    """A weighted mean Σt / Σw over independent units, such as runs."""

    # By threshold: the units, Σw, Σw², Σt, Σwt and Σt².
    sums: np.ndarray

    @staticmethod
    def of(weights: np.ndarray, totals: np.ndarray) -> "Mean":
        """Tally arrays of units by thresholds."""
        terms = weights > 0, weights, weights**2, totals, weights * totals, totals**2
        return Mean(np.stack([each.sum(axis=0) for each in terms]))

    @staticmethod
    def of_lengths(found: Passages, levels: int) -> "Mean":
        count, total, squares = (
            found.totals(each, levels) for each in (None, found.time, found.time**2)
        )
        return Mean(np.vstack([count, count, count, total, total, squares]))

    @staticmethod
    def of_events(events: np.ndarray, runs: Numeric) -> "Mean":
        return Mean(np.stack(np.broadcast_arrays(*[runs] * 3, *[events] * 3), dtype=float))

    def __add__(self, other: "Mean") -> "Mean":
        return Mean(self.sums + other.sums)

    @property
    def weight(self) -> np.ndarray:
        return self.sums[1]

    @np.errstate(all="ignore")
    def estimate(self) -> Estimate:
        units, w, ww, t, wt, tt = self.sums
        mean = np.where(units > 1, t / w, np.nan)
        squares = np.maximum(tt - 2 * mean * wt + mean**2 * ww, 0)
        return Estimate(mean, np.sqrt(squares * units / (units - 1)) / w)


@dataclass(frozen=True)
class Delays:
    """The conditional delay at several change points."""

    by_change_point: dict[float, Mean]

    def __add__(self, other: "Delays") -> "Delays":
        own, others = self.by_change_point, other.by_change_point
        return Delays(own | others | {nu: own[nu] + others[nu] for nu in own.keys() & others})

    def estimate(self) -> Estimate:
        """Estimate the worst of them."""
        means = list(self.by_change_point.values())
        values, errors = np.stack([each.estimate() for each in means], axis=1)
        counts = np.stack([each.weight for each in means]) >= LEAST_SURVIVING * means[0].weight
        worst = np.where(counts, values, -np.inf).argmax(axis=0), np.arange(values.shape[1])
        return Estimate(values[worst], errors[worst])


class Frequencies(NamedTuple):
    """The run lengths at one threshold."""

    lengths: np.ndarray
    counts: np.ndarray
    # With any that were stopped before their alarm.
    runs: float

    def share_within(self, n: Numeric) -> Estimate:
        ended = np.append(0, np.cumsum(self.counts))[np.searchsorted(self.lengths, n, "right")]
        return Mean.of_events(ended, self.runs).estimate()

    def share_beyond(self, n: Numeric) -> Estimate:
        share, error = self.share_within(n)
        return Estimate(1 - share, error)

    def quantile(self, p: Numeric, is_whole: bool) -> Estimate:
        """Estimate a quantile. Unless it `is_whole`, it is one that rounds up to that."""
        if self.runs < 2:
            return Estimate(np.nan * p, np.nan * p)
        reach, ended = np.sqrt(p * (1 - p) / self.runs), np.cumsum(self.counts)
        ranks = self.runs * np.clip([p - reach, p, p + reach], 0, 1)
        place = np.searchsorted(ended, ranks)
        excess = 0 if is_whole else (ended[place] - ranks) / self.counts[place]
        low, estimate, high = self.lengths[place] - excess
        return Estimate(estimate, (high - low) / 2)

    def deviation(self) -> Estimate:
        squares = (self.lengths - self.lengths @ self.counts / self.runs) ** 2
        variance = squares @ self.counts / (self.runs - 1)
        of_variance = np.sqrt((squares - variance) ** 2 @ self.counts) / self.runs
        return Estimate(variance**0.5, of_variance / (2 * variance**0.5) if variance else 0.0)


@dataclass(frozen=True)
class Lengths:
    """The whole distribution of the run length."""

    # Each distinct record's time, first and stop as one number, which sorts by the time.
    records: np.ndarray
    counts: np.ndarray
    # By threshold.
    runs: np.ndarray

    @staticmethod
    def of(found: Passages, runs: np.ndarray) -> "Lengths":
        base = len(runs) + 1
        records = (found.time.astype(int) * base + found.first) * base + found.stop
        return Lengths(*np.unique(records, return_counts=True), runs)

    def __add__(self, other: "Lengths") -> "Lengths":
        records, place = np.unique(np.append(self.records, other.records), return_inverse=True)
        counts = np.bincount(place, np.append(self.counts, other.counts), len(records))
        return Lengths(records, counts, self.runs + other.runs)

    def histograms(self) -> list[Frequencies]:
        """Return one for each threshold."""
        base = len(self.runs) + 1
        time, ends = np.divmod(self.records, base**2)
        first, stop = np.divmod(ends, base)
        every = ((first <= level) & (level < stop) for level in range(len(self.runs)))
        return [
            Frequencies(1.0 * time[own], self.counts[own], runs)
            for own, runs in zip(every, self.runs, strict=True)
        ]
