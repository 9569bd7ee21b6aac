"""The whole procedure by simulation: draw baselines, design a chart from each, and run it.

A chart's true ARL comes from recursions written here, on fresh data from the true law. Only its
estimates and its threshold are cpsweep's.
"""

import warnings

import numpy as np
from scipy import special

import cpsweep as cp

ARL, CONFIDENCE, BASELINE, CYCLE = 50, 0.9, 25, 40
_RUNS, _LONGEST = 400, 8 * ARL
_CUSUM, _ROWS = cp.Cusum(), BASELINE + CYCLE
_PATTERN = np.random.default_rng(0).uniform(0.4, 1.6, _ROWS)


def _designed(procedure, model, data, **columns):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return cp.monitor(
            procedure, model, data, baseline=BASELINE, arl=ARL, confidence=CONFIDENCE, **columns
        )


def _column(chart, name):
    return chart[name].values[:, None]


def _run_lengths(chart, steps, memory=1.0, limit=None):
    """`steps(row, shape)` draws each side's step. Runs are cut short, which understates an ARL."""
    shape = len(chart.threshold), _RUNS
    limit = np.log(_column(chart, "threshold")) if limit is None else limit
    sums, is_running, lengths = 0.0, np.ones(shape, bool), np.zeros(shape)
    for time in range(_LONGEST):
        lengths += is_running
        sums = np.maximum(memory * sums + np.array(steps(BASELINE + time % CYCLE, shape)), 0)
        is_running &= sums.max(axis=0) < limit * (1 - 1e-10)
    return lengths.mean(axis=1)


def _poisson(random, count, ratio, exposure):
    means = 3 * (np.ones(_ROWS) if exposure is None else exposure)
    chart = _designed(
        _CUSUM, cp.Poisson(None, ratio), random.poisson(means, (count, _ROWS)), exposure=exposure
    )
    excess = (ratio - 1) * _column(chart, "centre") * means / 3

    def steps(row, shape):
        return [random.poisson(means[row], shape) * np.log(ratio) - excess[:, row, None]]

    return _run_lengths(chart, steps)


def _u_chart(random, count):
    means = 20 * _PATTERN
    chart = _designed(
        cp.Shewhart(), cp.Poisson(None, 2), random.poisson(means, (count, _ROWS)), exposure=means
    )

    def steps(row, shape):
        expected = _column(chart, "centre") * means[row]
        return [np.abs(random.poisson(means[row], shape) - expected) / np.sqrt(expected)]

    return _run_lengths(chart, steps, memory=0.0, limit=_column(chart, "threshold"))


def _binomial(random, count, has_risks):
    trials = np.round(60 * _PATTERN).astype(int)
    risks = 0.1 * (_PATTERN[::-1] ** 2 if has_risks else np.ones(_ROWS))
    failures = random.binomial(trials, risks, (count, _ROWS))
    chart = _designed(
        _CUSUM, cp.Binomial(None, 1.5), failures, trials=trials, risk=risks if has_risks else None
    )
    believed = np.broadcast_to(chart.centre.values.reshape(count, -1), failures.shape)

    def steps(row, shape):
        gain = random.binomial(trials[row], risks[row], shape) * np.log(1.5)
        return [gain - trials[row] * np.log1p(0.5 * believed[:, row, None])]

    return _run_lengths(chart, steps)


def _overdispersed(random, count):
    def draw(shape):
        return random.negative_binomial(4, 4 / 10, shape)

    chart = _designed(_CUSUM, cp.NegativeBinomial(None, 2, None), draw((count, _ROWS)))
    mean, dispersion = (
        _column(chart, "centre"),
        np.maximum(_column(chart, "dispersion_bound"), 1e-9),
    )
    fall = np.log1p(2 * dispersion * mean) - np.log1p(dispersion * mean)
    return _run_lengths(
        chart, lambda row, shape: [draw(shape) * (np.log(2) - fall) - fall / dispersion]
    )


def _waits(random, count):
    chart = _designed(_CUSUM, cp.Exponential(0.5), random.exponential(size=(count, _ROWS)))
    mean = _column(chart, "centre")
    return _run_lengths(
        chart, lambda row, shape: [np.log(2) - random.exponential(size=shape) / mean]
    )


def _subgroups(random, count, sizes):
    labels = np.repeat(np.arange(_ROWS), sizes)
    data = random.normal(size=(count, len(labels)))
    chart = _designed(cp.TwoSidedCusum(), cp.GaussianMean(0.5), data, subgroup=labels)

    def steps(row, shape):
        z = (random.normal(size=shape) - _column(chart, "centre") * np.sqrt(sizes[row])) / _column(
            chart, "sd"
        )
        return [z - _column(chart, "k"), -z - _column(chart, "k")]

    return _run_lengths(chart, steps, limit=_column(chart, "h"))


def _spread(random, count):
    labels = np.repeat(np.arange(_ROWS), 4)
    data = random.normal(size=(count, len(labels)))
    chart = _designed(cp.Shewhart(), cp.GaussianMean(1.0), data, subgroup=labels)
    return 1 / special.chdtrc(3, 3 * chart.spread_limit.values[:, -1] ** 2)


# Each gives the true ARLs of so many charts.
KINDS = {
    "counts, a rise": lambda *given: _poisson(*given, 1.5, None),
    "exposures, a rise": lambda *given: _poisson(*given, 1.5, _PATTERN),
    "exposures, a fall": lambda *given: _poisson(*given, 0.5, _PATTERN),
    "a u chart": _u_chart,
    "trials": lambda *given: _binomial(*given, has_risks=False),
    "risks": lambda *given: _binomial(*given, has_risks=True),
    "estimated dispersion": _overdispersed,
    "waiting times": _waits,
    "equal subgroups": lambda *given: _subgroups(*given, np.full(_ROWS, 5)),
    "unequal subgroups": lambda *given: _subgroups(
        *given, np.ceil(4 * _PATTERN**2 + 1).astype(int)
    ),
    "the spread": _spread,
}
