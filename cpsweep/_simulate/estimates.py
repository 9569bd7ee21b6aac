"""Each measure from simulated runs, as an estimate and its standard error."""

import numpy as np

from .runs import Runs, Simulator

Estimate = tuple[float, float]

# The search for the worst change point ends when fewer than this share of the runs reach it.
_LEAST_SURVIVING = 0.2
_LEAST_FOR_A_ROW = 10


def mean(values: np.ndarray) -> Estimate:
    if len(values) < 2:
        return np.nan, np.nan
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))


def stationary_delay(simulator: Simulator, in_control: Runs) -> Estimate:
    """Estimate STADD.

    A distant change falls in a run with odds set by its length, and uniformly within it.
    """
    delays = simulator.run(in_control.sampled, changed=True, began=in_control.sampled_length).length
    weights = in_control.length / in_control.length.mean()
    estimate = (weights * delays).mean()
    return estimate, mean(weights * (delays - estimate))[1]


def conditional_delay(simulator: Simulator, change_point: float) -> Estimate:
    return mean(lengths_from(simulator, change_point, changed=True))


def lengths_from(simulator: Simulator, change_point: float, changed: bool) -> np.ndarray:
    """Return T - ν, for the runs that have no alarm by the change point ν."""
    return simulator.run(_survivors(simulator, change_point), changed, began=change_point).length


def bayesian_risks(simulator: Simulator, rho: float) -> tuple[Estimate, Estimate]:
    """Estimate PFA and ADD, with a change point drawn for each run."""
    change_points = simulator.draw_change_points(rho)
    before = simulator.run(simulator.fresh, changed=False, limit=change_points)
    lasting = ~before.alarmed
    after = simulator.run(before.state[..., lasting], changed=True, began=change_points[lasting])
    return mean(before.alarmed), mean(after.length)


def deviation(lengths: np.ndarray) -> Estimate:
    value, (_, of_variance) = lengths.std(ddof=1), mean((lengths - lengths.mean()) ** 2)
    return value, of_variance / (2 * value) if value else 0.0


def worst_delay(simulator: Simulator) -> Estimate:
    """Find the worst of the change points 0, 1, 2, 4, ..., then measure it on fresh runs."""
    bounds: dict[int, float] = {}
    change_point = 0
    while True:
        survivors = _survivors(simulator, change_point)
        if survivors.shape[-1] < max(2, _LEAST_SURVIVING * simulator.fresh.shape[-1]):
            return conditional_delay(simulator, max(bounds, key=bounds.__getitem__))
        delay, error = mean(simulator.run(survivors, changed=True).length)
        bounds[change_point], change_point = delay - error, max(1, 2 * change_point)


def worst_row(simulator: Simulator, rows: int) -> Estimate:
    """Race a cycle's rows, dropping the quicker half each time; then measure the last afresh."""
    fresh, left, (totals, counts) = simulator.fresh, np.arange(rows), np.zeros((2, rows))
    while len(left) > 1:
        began = np.resize(left, max(fresh.shape[-1], _LEAST_FOR_A_ROW * len(left)))
        delays = simulator.run(fresh[..., np.zeros_like(began)], changed=True, began=began).length
        totals, counts = (
            totals + np.bincount(began, delays, rows),
            counts + np.bincount(began, None, rows),
        )
        left = left[np.argsort(-totals[left] / counts[left])[: (len(left) + 1) // 2]]
    return mean(simulator.run(fresh, changed=True, began=left[0]).length)


def quantile(lengths: np.ndarray, p: float) -> Estimate:
    if len(lengths) < 2:
        return np.nan, np.nan
    reach = np.sqrt(p * (1 - p) / len(lengths))
    levels = np.clip([p - reach, p, p + reach], 0, 1)
    low, estimate, high = np.quantile(lengths, levels, method="inverted_cdf")
    return estimate, (high - low) / 2


def _survivors(simulator: Simulator, change_point: float) -> np.ndarray:
    runs = simulator.run(simulator.fresh, changed=False, limit=change_point)
    return runs.state[..., ~runs.alarmed]
