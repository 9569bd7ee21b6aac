"""The runs that each measure takes, and what is tallied of them."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from .._base.arrays import Numeric
from .simulator import Runs, Simulator
from .tallies import LEAST_SURVIVING, Delays, Lengths, Mean, Passages

# Each stretch of time in which a run branches once is so many times as long as those before.
_STRETCH = 4
# Of groups of runs by thresholds.
_MOST_CELLS = 2**17
_LEAST_FOR_A_ROW = 10
# The stream of random numbers for change points. Those for branches are known by their times.
_PRIOR = 0


def survivors(simulator: Simulator, change_points: Iterable[float]) -> Iterator[Runs]:
    """Yield the runs with no alarm by each of some rising change points, to go on from there."""
    runs = simulator.fresh
    for change_point in change_points:
        runs, _ = simulator.run(runs, changed=False, limit=change_point)
        runs = runs.only(~simulator.has_alarmed(runs))
        yield runs.from_here()


def mean_length(simulator: Simulator, runs: Runs, changed: bool) -> Mean:
    return Mean.of_lengths(simulator.run(runs, changed)[1], simulator.levels)


def lengths(simulator: Simulator, runs: Runs, found: Passages) -> Lengths:
    """Tally the passages of these runs. Each counts for the thresholds that it began under."""
    passed = np.bincount(simulator.passed(runs.state[0]), minlength=simulator.levels)
    return Lengths.of(found, np.cumsum(passed)[: simulator.levels])


def share_alarming(simulator: Simulator, limit: Numeric) -> tuple[Mean, Runs]:
    """Tally the false alarms within `limit`, and return the runs as they then stand."""
    runs, found = simulator.run(simulator.fresh, changed=False, limit=limit)
    return Mean.of_events(found.totals(None, simulator.levels)[0], len(runs.number)), runs


def change_points(simulator: Simulator, rho: float) -> np.ndarray:
    """Draw one for each run, from the geometric prior."""
    return np.floor(np.log1p(-simulator.uniform(_PRIOR)) / np.log1p(-rho))


def bayesian_risks(simulator: Simulator, rho: float) -> tuple[Mean, Mean]:
    """Tally PFA and ADD."""
    pfa, runs = share_alarming(simulator, change_points(simulator, rho))
    return pfa, mean_length(simulator, runs.from_here(), changed=True)


def conditional_delays(simulator: Simulator, change_points: Iterable[float]) -> Delays:
    each = zip(change_points, survivors(simulator, change_points), strict=True)
    return Delays({nu: mean_length(simulator, runs, changed=True) for nu, runs in each})


def doubling() -> Iterator[float]:
    """Yield the change points among which the worst is sought: 0, 1, 2, 4, …"""
    return itertools.chain([0.0], (2.0**power for power in itertools.count()))


def delays_until_few_survive(simulator: Simulator) -> Delays:
    found, least = {}, LEAST_SURVIVING / 2 * len(simulator.fresh.number)
    for nu, runs in zip(doubling(), survivors(simulator, doubling()), strict=False):
        if len(runs.number) < least:
            break
        found[nu] = mean_length(simulator, runs, changed=True)
    return Delays(found)


def arl_and_stadd(simulator: Simulator, shortest: float) -> tuple[Mean, Mean]:
    """Tally both, for thresholds whose least ARL is about `shortest`.

    STADD is Σ E[(T - ν)⁺] / Σ P(T > ν) over the change points ν. Each run samples those sums at a
    random ν in each of some growing stretches, where a branch of it meets the change.
    """
    runs, levels, before = simulator.fresh, simulator.levels, []
    # A run's branches are not independent, so the units are groups of runs.
    groups = int(np.clip(_MOST_CELLS // levels, 32, len(runs.number)))
    weights, totals = np.zeros((2, groups, levels))
    start, stop = 0, 2 ** round(np.log2(shortest))
    while not simulator.has_alarmed(runs).all():
        times = start + np.floor((stop - start) * simulator.uniform(stop))
        runs, found = simulator.run(runs, changed=False, limit=stop, sample_at=times)
        before.append(found)
        _, after = simulator.run(branches := runs.from_samples(), changed=True)
        group = branches.number[after.run] % groups
        weights += (stop - start) * after.totals(None, levels, group, groups)
        totals += (stop - start) * after.totals(after.time, levels, group, groups)
        start, stop = stop, _STRETCH * stop
    return Mean.of_lengths(Passages.joined(before), levels), Mean.of(weights, totals)


def slowest_row(simulator: Simulator, rows: int) -> int:
    """Race the delays from a cycle's rows, dropping the quicker half each time."""
    fresh, left, (totals, counts) = simulator.fresh, np.arange(rows), np.zeros((2, rows))
    first = 0
    while len(left) > 1:
        began = np.resize(left, max(len(fresh.number), _LEAST_FOR_A_ROW * len(left)))
        numbers, states = first + np.arange(len(began)), fresh.state[:, np.zeros_like(began)]
        ended, _ = simulator.run(Runs.starting(numbers, states, began), changed=True)
        totals += np.bincount(began, ended.length, rows)
        counts, first = counts + np.bincount(began, None, rows), first + len(began)
        left = left[np.argsort(-totals[left] / counts[left])[: (len(left) + 1) // 2]]
    return int(left[0])


def delay_from_row(simulator: Simulator, row: int) -> Mean:
    fresh = simulator.fresh
    return mean_length(simulator, Runs.starting(fresh.number, fresh.state, row), changed=True)
