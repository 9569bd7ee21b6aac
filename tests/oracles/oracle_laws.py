"""Slow solvers for any law and for models that move in time. They share nothing with cpsweep.

A step is given by its distribution function, from SciPy's and from algebra done by hand.
Polynomials on panels are integrated against it by parts, so no density is used, and atoms need no
care. Keep run lengths under 1e5.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

DEGREE = 10
NODES = legendre.leggauss(DEGREE)[0]
TO_VALUES = np.linalg.inv(legendre.legvander(NODES, DEGREE - 1))
SLOPES = legendre.legder(TO_VALUES)
POINTS, WEIGHTS = legendre.leggauss(12)
# A double-exponential rule on [0, 1], for a stretch that ends on a singularity.
_T = np.linspace(-3, 3, 37)
CROWDED = (1 + np.tanh(np.pi / 2 * np.sinh(_T))) / 2
CROWDED_WEIGHTS = np.pi / 24 * np.cosh(_T) / np.cosh(np.pi / 2 * np.sinh(_T)) ** 2


class Step(NamedTuple):
    cdf: Callable
    # The length over which it changes, and the places where it is not smooth.
    scale: float
    breaks: tuple = ()

    def moved(self, shift, factor=1.0):
        def cdf(z):
            below = self.cdf((z - shift) / factor)
            return below if factor > 0 else 1 - below

        return Step(cdf, self.scale * abs(factor), tuple(shift + factor * b for b in self.breaks))

    def between(self, low, high):
        return self.cdf(high) - self.cdf(low)


def observed(law, kinks=()):
    scale = np.ptp(law.ppf([0.25, 0.75])) / 1.35
    return Step(law.cdf, scale, (*filter(np.isfinite, law.support()), *kinks))


def transformed(law, forward, inverse):
    """That of a monotone function of the observation."""
    with np.errstate(all="ignore"):
        ends, quartiles = forward(np.array(law.support(), float)), forward(law.ppf([0.25, 0.75]))
    low, high = np.sort(ends)

    def cdf(z):
        with np.errstate(all="ignore"):
            inside = (law.cdf if quartiles[1] > quartiles[0] else law.sf)(inverse(z))
        return np.where(z <= low, 0, np.where(z >= high, 1, inside))

    return Step(cdf, np.ptp(quartiles) / 1.35, tuple(filter(np.isfinite, ends)))


def quadratic_over_quadratic(law, top, bottom, outer, inner):
    """That of `outer(top(X) / bottom(X))`, where `inner` inverts the rising `outer`."""
    top, bottom = np.polynomial.Polynomial(top), np.polynomial.Polynomial(bottom)
    turns = (top.deriv() * bottom - top * bottom.deriv()).trim(1e-13).roots().real

    def cdf(z):
        c, b, a = (p - inner(np.clip(z, -500, 500)) * q for p, q in zip(top, bottom, strict=True))
        root = np.sqrt(np.maximum(b * b - 4 * a * c, 0))
        a = np.where(a == 0, 1e-12, a)
        between = np.abs(law.cdf((-b + root) / (2 * a)) - law.cdf((-b - root) / (2 * a)))
        return np.where(a > 0, between, 1 - between)

    values = outer(top(x := law.ppf(np.linspace(0.02, 0.98, 49))) / bottom(x))
    return Step(cdf, values.std(), tuple(outer(top(turns) / bottom(turns))))


class Chart(NamedTuple):
    """The next position is `carry(position) + step`. Under `low` it restarts, or alarms."""

    carry: Callable
    retreat: Callable
    low: float
    top: float
    two_sided: bool = False
    # A step beyond this alarms too.
    most: float = np.inf


def cusum(threshold, most=np.inf):
    return Chart(lambda y: y, lambda w: w, 0.0, np.log(threshold), most=most)


def shiryaev_roberts(threshold):
    def retreat(w):
        return np.log(np.expm1(w)) if w > 0 else -np.inf

    return Chart(lambda y: np.logaddexp(0, y), retreat, -30.0, np.log(threshold))


def ewma(smoothing, limit, two_sided):
    """On Z / smoothing; reflected if one-sided."""
    top, memory = limit / np.sqrt(smoothing * (2 - smoothing)), 1 - smoothing
    return Chart(lambda y: memory * y, lambda w: w / memory, -top * two_sided, top, two_sided)


def mesh(chart, steps, fineness):
    """Cuts at the kinks of the first few generations, closing in on the first."""
    breaks = {b for step in steps for b in step.breaks} | ({chart.most} - {np.inf})
    scale, generations = min(step.scale for step in steps), [{chart.low, chart.top}]
    kinks = set()
    while generations[-1] and len(generations) < 12 and len(kinks) < 24 * fineness:
        found = {round(chart.retreat(y - b), 11) for y in generations[-1] for b in breaks}
        generations.append({y for y in found if chart.low < y < chart.top} - kinks)
        kinks |= generations[-1]
    sharpest = [*generations[0], *itertools.chain(*generations[1 : fineness + 1])][: 8 * fineness]
    closing = scale * 0.25 ** np.arange(1, 3 * fineness - 2)
    kinks |= {y + way * gap for y in sharpest for way in (-1, 1) for gap in closing}
    regular = [chart.top]
    while regular[-1] > chart.low:
        length = max(min(scale, 1.5), 0.3 * (-regular[-1] - 2) * (not chart.two_sided))
        regular.append(regular[-1] - length / fineness)
    return np.unique(np.clip([*kinks, *regular], chart.low, chart.top))


def matrix(chart, ends, step):
    """The states are a fresh start, then the nodes."""
    left, half = ends[:-1], np.diff(ends) / 2
    carried = np.r_[0, chart.carry((left[:, None] + half[:, None] * (1 + NODES)).ravel())]
    breaks = np.sort([*step.breaks, *({chart.most} - {np.inf})])

    def cdf(z):
        return step.cdf(np.minimum(z, chart.most))

    y = left[:, None] + half[:, None] * (1 + POINTS)
    by_parts = cdf(y - carried[:, None, None]) @ (WEIGHTS * legendre.legval(POINTS, SLOPES)).T
    if len(breaks):
        # Where a break lands in or near a panel, each stretch of that has a rule of its own.
        at = (carried[:, None, None] + breaks - (left + half)[:, None]) / half[:, None]
        state, panel = np.nonzero((np.abs(at) < 2.5).any(axis=2))
        cuts = np.pad(np.clip(at[state, panel], -1, 1), ((0, 0), (1, 1)), constant_values=(-1, 1))
        by_parts[state, panel] = 0
        for low, high in itertools.pairwise(cuts.T):
            own, t = high > low, (low[:, None] + np.outer(high - low, CROWDED))[high > low]
            z = (left[panel] + half[panel] - carried[state])[own, None] + half[panel[own], None] * t
            masses = cdf(z) * np.outer((high - low)[own], CROWDED_WEIGHTS)
            moments = np.einsum("sq,sqd->sd", masses, legendre.legvander(t, DEGREE - 2))
            by_parts[state[own], panel[own]] += moments @ SLOPES
    at_ends = cdf(ends - carried[:, None])[..., None]
    first, last = legendre.legval([-1, 1], TO_VALUES).T
    weights = at_ends[:, 1:] * last - at_ends[:, :-1] * first - by_parts
    return np.c_[at_ends[:, 0] * (not chart.two_sided), weights.reshape(len(carried), -1)]


def both_sides(upper, lower):
    """Of a two-sided CUSUM: its two marginal laws side by side, each with half of the mass."""
    size = len(upper)
    zero, ones = np.eye(size)[0], np.ones(size)
    ends_upper, ends_lower = (np.outer(1 - own.sum(axis=1), zero) for own in (upper, lower))
    step = np.block([[upper, -ends_upper], [-ends_lower, lower]])
    return step - np.outer(step @ np.r_[ones, -ones], np.r_[zero, -zero]) / 2


class Run(NamedTuple):
    """With a matrix for each row of a cycle; or after the change, for each observation so far."""

    start: np.ndarray
    before: list
    after: list
    is_cycle: bool = False

    def at(self, n, changed):
        steps = self.after if changed else self.before
        return steps[n % len(steps) if self.is_cycle else min(n, len(steps) - 1)]

    def row(self, n, changed):
        row = self.start
        for time in range(n):
            row = row @ self.at(time, changed)
        return row

    def totals(self, steps, rewards):
        """At each row of the cycle."""
        size, lap, gain = len(self.start), np.eye(len(self.start)), 0 * self.start
        for step, reward in zip(steps[::-1], rewards[::-1], strict=True):
            lap, gain = step @ lap, reward + step @ gain
        found = [np.linalg.solve(np.eye(size) - lap, gain)]
        for step, reward in zip(steps[:0:-1], rewards[:0:-1], strict=True):
            found.insert(1, reward + step @ found[1 % len(found)])
        return found

    def delays(self):
        """The mean delay from each state, at each row of a cycle."""
        ones = np.ones(len(self.start))
        if self.is_cycle:
            return self.totals(self.after, [ones] * len(self.after))
        delays = self.totals(self.after[-1:], [ones])
        for step in self.after[-2::-1]:
            delays = [ones + step @ delays[0]]
        return delays

    def measures(self, n, changed):
        """ARL, SADD, STADD, the delay at the change point n, and survival to n."""
        ones, delays = np.ones(len(self.start)), self.delays()
        arl, psi = (
            self.start @ self.totals(self.before, r)[0] for r in ([ones] * len(delays), delays)
        )
        row = self.row(n, False)
        later = row @ delays[n % len(delays)] / row.sum()
        return arl, max(delays @ self.start), psi / arl, later, self.row(n, changed).sum()


def run(chart, before, after, fineness, is_cycle=False, mirror=None):
    """With a `mirror` from each step to the other side's, it is a two-sided CUSUM."""
    others = [mirror(step) for step in (*before, *after)] if mirror else []
    ends = mesh(chart, [*before, *after, *others], fineness)

    def whole(step):
        own = matrix(chart, ends, step)
        return both_sides(own, matrix(chart, ends, mirror(step))) if mirror else own

    before, after = ([whole(step) for step in steps] for steps in (before, after))
    start = np.eye(1, len(before[0]) // (2 if mirror else 1))[0]
    return Run(np.r_[start, start] / 2 if mirror else start, before, after, is_cycle)


class Particles(NamedTuple):
    """For discrete steps, each a pair of values and chances. Those in one narrow bin merge."""

    chart: Chart
    before: list
    after: list
    bins: int
    is_cycle: bool = False

    at = Run.at

    def step(self, cloud, n, changed):
        (values, chances), chart = self.at(n, changed), self.chart
        places, masses = (cloud[0][:, None] + values).ravel(), np.outer(cloud[1], chances).ravel()
        inside = (np.abs(places) if chart.two_sided else places) < chart.top - 1e-10
        places = chart.carry(np.maximum(places[inside], chart.low))
        return self.merged(places, masses[inside])

    def merged(self, carried, masses):
        low, high = self.chart.carry(np.array([self.chart.low, self.chart.top]))
        index = np.ceil((carried - low) / (high - low) * self.bins).clip(0).astype(int)
        totals, moments = np.bincount(index, masses), np.bincount(index, masses * carried)
        return moments[totals > 1e-290] / totals[totals > 1e-290], totals[totals > 1e-290]

    def clouds(self, cloud, changed, first=0):
        """Each with its time, and the number of times that it stands for."""
        lap = len(self.before) * -(-12 // len(self.before))
        settled, last = len(self.after) * (changed and not self.is_cycle), np.inf
        for begun in itertools.count(first, lap):
            clouds = [cloud]
            for n in range(begun, begun + lap):
                clouds.append(cloud := self.step(cloud, n, changed))
            ended = 1 - cloud[1].sum() / clouds[0][1].sum()
            is_steady = ended > 1e-12 and abs(ended / last - 1) * cloud[1].sum() < 0.1 / self.bins
            is_last = cloud[1].sum() < 1e-9 or (is_steady and begun >= settled) or begun > 3000
            for n, each in enumerate(clouds[:-1], begun):
                yield n, each, 1 / max(ended, 1e-15) if is_last else 1
            if is_last:
                return
            last = max(ended, 1e-300)

    def length(self, cloud, changed, first=0):
        mass = cloud[1].sum()
        clouds = self.clouds((cloud[0], cloud[1] / mass), changed, first)
        return sum(each[1].sum() * times for _, each, times in clouds)

    def measures(self, n, changed):
        """As `Run.measures`."""
        fresh, rows = (np.zeros(1), np.ones(1)), len(self.before)
        visits = [(np.zeros(0), np.zeros(0))] * rows
        for time, (places, masses), times in self.clouds(fresh, False):
            earlier = visits[time % rows]
            visits[time % rows] = self.merged(
                np.r_[earlier[0], places], np.r_[earlier[1], masses * times]
            )
        arl = sum(masses.sum() for _, masses in visits)
        psi = sum(v[1].sum() * self.length(v, True, row) for row, v in enumerate(visits))
        clouds = dict.fromkeys((False, changed), fresh)
        for time, flag in itertools.product(range(n), clouds):
            clouds[flag] = self.step(clouds[flag], time, flag)
        sadd = max(self.length(fresh, True, row) for row in range(rows))
        return (
            arl,
            sadd,
            psi / arl,
            self.length(clouds[False], True, n % rows),
            clouds[changed][1].sum(),
        )
