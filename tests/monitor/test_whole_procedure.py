"""Each kind of data keeps the promise at its confidence, and not by being far too careful."""

import numpy as np
import pytest
from scipy import stats

import cpsweep as cp

from ..oracles.whole_procedure import ARL, CONFIDENCE, KINDS

pytestmark = pytest.mark.slow
CHARTS = 300


@pytest.mark.parametrize("kind", KINDS)
def test_the_promise_is_kept(kind):
    arls = KINDS[kind](np.random.default_rng(1), CHARTS)
    assert (arls >= ARL).sum() >= stats.binom.ppf(0.01, CHARTS, CONFIDENCE)
    assert np.quantile(arls, 1 - CONFIDENCE) < 2 * ARL


def test_the_promise_holds_where_denominators_grow():
    means = np.geomspace(0.2, 40, 2000)
    counts = np.random.default_rng(0).poisson(means, (400, 2000))
    design = cp.Cusum(), cp.Poisson(None, 1.5)
    threshold = float(cp.monitor(*design, counts[0], arl=100, expected=means).threshold)
    alarms = cp.monitor(*design, counts, threshold, expected=means).alarm.values
    # In each stretch of 200 rows, 800 are due at the most.
    assert 600 < alarms.reshape(400, 10, 200).sum(axis=(0, 2)).max() < 800 + 3 * np.sqrt(800)
