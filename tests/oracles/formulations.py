"""Bayesian risks, windows, the worst delay and the deviation, each summed from its definition.

The runs come from the other independent solvers, and are stepped forward in time.
"""

import itertools
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

import cpsweep as cp

from . import oracle_charts, oracle_counts, oracle_laws


class Process(NamedTuple):
    first: object
    # From a state at a time, so long after the change or None before it, to the next state.
    step: Callable
    mass: Callable
    # The mass of a state at a time, times its mean delay.
    delay: Callable
    period: int = 1
    opening: int = 0
    negligible: float = 1e-14

    def states(self, state, time=0, changed=False):
        for age in itertools.count():
            yield state
            state = self.step(state, time + age, age if changed else None)

    def at(self, n):
        return next(itertools.islice(self.states(self.first), n, None))

    def risks(self, rho):
        lasting, delay, states = 0, 0, self.states(self.first)
        for k in range(int(np.log(min(self.negligible, 1e-7)) / np.log1p(-rho))):
            state, prior = next(states), rho * (1 - rho) ** k
            lasting, delay = (
                lasting + prior * self.mass(state),
                delay + prior * self.delay(state, k),
            )
        return 1 - lasting, delay / lasting

    def survival(self, change_point, n, changed):
        states = self.states(self.at(change_point), change_point, changed)
        masses = [self.mass(state) for state in itertools.islice(states, n + 1)]
        return masses[-1] / masses[0]

    def worst_delay(self, change_points):
        states = itertools.islice(self.states(self.first), max(change_points) + 1)
        lasting = enumerate(itertools.takewhile(lambda state: self.mass(state) > 1e-250, states))
        return max(self.delay(at, k) / self.mass(at) for k, at in lasting if k in change_points)

    def deviation(self, changed):
        """The last stretch stands for a geometric rest."""
        stretch, masses, ratios = 12 * self.period, [], [np.inf]
        for n, state in enumerate(self.states(self.first, 0, changed)):
            masses.append(self.mass(state))
            if n and n % stretch == 0:
                ratios.append(masses[-1] / masses[-1 - stretch])
                moved = abs(ratios[-1] - ratios[-2]) < (1 - ratios[-1]) * self.negligible
                if masses[-1] < self.negligible**2 or (moved and n > self.opening) or n > 6000:
                    break
        times, r = np.arange(n), ratios[-1]
        is_last, masses = times >= n - stretch, np.array(masses[:-1])
        laps, later = 1 + is_last * r / (1 - r), is_last * stretch * r / (1 - r) ** 2
        rest = masses[1:] @ laps[1:] + masses[0] * (laps[0] - 1)
        return np.sqrt(2 * masses @ (times * laps + later) - rest * (1 + rest))


def process_of(run):
    if isinstance(run, oracle_charts.Run):
        return _of_matrices_by_time(run)
    if isinstance(run, oracle_laws.Run):
        return _of_matrices_by_age(run)
    moves = isinstance(run, oracle_laws.Particles)
    period = len(run.before) if moves else 1

    def step(cloud, time, age):
        by_age = moves and age is not None and not run.is_cycle
        return run.step(cloud, age if by_age else time, age is not None)

    def delay(cloud, time):
        mass = cloud[1].sum()
        return mass * run.length(
            (cloud[0], cloud[1] / mass), True, time % period if moves else time
        )

    first = run.cloud(0) if isinstance(run, oracle_counts.Particles) else (np.zeros(1), np.ones(1))
    opening = len(run.after) if moves else run.opening
    return Process(first, step, lambda cloud: cloud[1].sum(), delay, period, opening, 1e-4)


def _of_matrices_by_time(run):
    delays, last = run.delays(), len(run.before) - 1

    def step(row, time, age):
        return row @ (run.before if age is None else run.after)[min(time, last)]

    def delay(row, time):
        return row @ delays[min(time, last)]

    return Process(run.start, step, lambda row: row @ run.mass, delay, opening=last)


def _of_matrices_by_age(run):
    delays = run.delays()

    def step(row, time, age):
        return row @ run.at(time if run.is_cycle or age is None else age, age is not None)

    def delay(row, time):
        return row @ delays[time % len(delays)]

    return Process(run.start, step, np.sum, delay, len(run.before), len(run.after))


def errors(design, run_of, random, rtol, skipped=()):
    """True relative errors by measure: NaN where a point is flagged, 0 where it is not judged."""
    count, is_grid = np.size(design[2]), rtol > 1e-5
    rho = random.uniform(*((0.25, 0.5) if is_grid else (0.02, 0.3)), count)
    nu, n = random.integers(0, 30, count), random.integers(1, 15, count)
    window = {"n": n, "change_point": nu}
    asked = {
        "false alarm": lambda: cp.alarm_probability(*design, **window),
        "survival": lambda: cp.survival(*design, changed=True, **window),
        "sdrl": lambda: cp.sdrl(*design),
        "changed sdrl": lambda: cp.sdrl(*design, changed=True),
        "worst delay": lambda: cp.worst_delay(*design),
    }
    with warnings.catch_warnings(action="ignore", category=cp.ConvergenceWarning):
        found = cp.bayesian(*design, rho=rho)
        ours = {
            name: np.where(found.converged, getattr(found, name), np.nan) for name in ("pfa", "add")
        }
        ours |= {name: np.ravel(ask()) for name, ask in asked.items() if name not in skipped}

    def compared(i, run):
        process = process_of(run)
        truths = {
            "false alarm": lambda: 1 - process.survival(nu[i], n[i], False),
            "survival": lambda: process.survival(nu[i], n[i], True),
            "sdrl": lambda: process.deviation(False),
            "changed sdrl": lambda: process.deviation(True),
            "worst delay": lambda: process.worst_delay(
                [*range(12), 16, 24, 48, 150] if is_grid else range(3000)
            ),
        }
        truth = np.array([*process.risks(rho[i]), *(truths[name]() for name in list(ours)[2:])])
        mine = np.array([values[i] for values in ours.values()])
        # These sums subtract, and so lose the digits of rare events.
        least = 1e-3 if is_grid else 1e-4
        is_judged = (truth > least) & (truth < 1e4)
        return np.where(is_judged, abs(mine / truth - 1), 0)

    def refined(i):
        for fineness in (1, 2, 3):
            with np.errstate(all="ignore"):
                each = compared(i, run_of(i, fineness))
            if not np.nanmax(each, initial=0) > rtol / 3:
                break
        return each

    return dict(zip(ours, np.transpose([refined(i) for i in range(count)]), strict=True))


def errors_of_designs(designs, random, rtol):
    """For the `Designs` of random_designs.py and random_counts.py."""

    def run_of(i, fineness):
        run = designs.run(i)
        return run._replace(bins=2 ** (10 + 2 * fineness)) if hasattr(run, "bins") else run

    return errors(designs.design, run_of, random, rtol)


def errors_of_design(design, random, rtol):
    """For one `Design` of random_laws.py."""
    skipped = ["worst delay"] * isinstance(design.model, cp.Varying)
    return errors(design[:3], lambda _, fineness: design.run(fineness), random, rtol, skipped)


def gaussian_steps(kind, theta, threshold, rho=0.0):
    """Matrices before and after the change, each with a last column for the alarm.

    `kind` is "cusum" or "sr"; with `rho` the second is Shiryaev's. The first state is the start.
    """
    nodes, masses = np.polynomial.legendre.leggauss(14)
    sd, top = abs(theta), np.log(threshold)
    floor = 0 if kind == "cusum" else max(-(theta**2) / 2 - 10 * sd, -34)
    ends = np.linspace(floor, top, int((top - floor) / min(3 * sd, 2.5)) + 2)
    half = np.diff(ends)[:, None] / 2
    y, weights = (ends[:-1, None] + half * (1 + nodes)).ravel(), (half * masses).ravel()
    carried = np.r_[0, y if kind == "cusum" else np.logaddexp(y, 0)] - np.log1p(-rho)

    def matrix(centres):
        density = np.exp(-(((y - centres[:, None]) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
        return np.c_[ndtr((floor - centres) / sd), density * weights, ndtr((centres - top) / sd)]

    return matrix(carried - theta**2 / 2), matrix(carried + theta**2 / 2)


def exact_risks(before, after, rho):
    """PFA and ADD with every digit, from matrices like those of `gaussian_steps`."""
    ones, q = np.ones(len(before)), 1 - rho
    (delays,) = _totals(after[:, :-1], after[:, -1], [ones])
    rewards = [ones, delays, q * before[:, -1]]
    chi, psi, u = _totals(q * before[:, :-1], rho + q * before[:, -1], rewards)[:, 0]
    return u, psi / chi


def exact_window(before, change_point, n):
    """The chance of a false alarm in a window, with every digit."""
    row, alarmed = np.eye(len(before))[0], 0
    for _ in range(change_point):
        row = (row @ before)[:-1]
        row /= row.sum()
    for _ in range(n):
        moved = row @ before
        row, alarmed = moved[:-1], alarmed + moved[-1]
    return alarmed


def _totals(moves, ends, rewards):
    """By the elimination of Grassmann, Taksar and Heyman, which never subtracts."""
    table, count = np.c_[moves, ends, np.transpose(rewards)], len(ends)
    for k in range(count):
        table[k, k + 1 :] /= table[k, k + 1 : count + 1].sum()
        table[k + 1 :, k + 1 :] += np.outer(table[k + 1 :, k], table[k, k + 1 :])
    totals = table[:, count + 1 :]
    for k in reversed(range(count)):
        totals[k] += table[k, k + 1 : count] @ totals[k + 1 :]
    return totals.T
