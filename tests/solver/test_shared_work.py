"""Points that share a chain or an interpolant, single questions, and parts that run at once."""

import threading
from concurrent.futures import CancelledError

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import ndtr
from scipy.stats import poisson

import cpsweep as cp
from cpsweep._runtime.threads import overlapped
from cpsweep._solver.point import Solution
from cpsweep._solver.sharing.groups import distinct, find_groups
from cpsweep._solver.sharing.interpolation import interpolate

from ..helpers import PROCEDURES, calls_made, differences, measures, rows_solved
from ..oracles import oracle, oracle_charts, oracle_counts

G, DATA = cp.GaussianMean, oracle_charts.gaussian(0.8)
# Unsorted and repeated, on both sides of a block's ends and of an opening's.
TIMES = np.r_[700, 33, 33, 0:40, 63, 64, 65, 2000]
CHARTS = {
    "two-sided": (
        (cp.TwoSidedCusum(np.exp(1.5)), G(1, 0.8), np.exp(3)),
        lambda: oracle_charts.cusum(0.5, 3, DATA, 1.5, two_sided=True),
    ),
    "exact limits": (
        (cp.Ewma(0.4, limits="exact"), G(1, 0.8), 2.8),
        lambda: oracle_charts.ewma(0.4, 2.8, DATA, exact=True),
    ),
    "pollak": (
        (cp.ShiryaevRobertsPollak(), G(1, 0.8), 200),
        lambda: oracle_charts.pollak(1, 200, 0.8),
    ),
    "runs rules": (
        (cp.Shewhart(rules=[(2, 3, 2.0)]), G(1, 0.8), 3),
        lambda: oracle_charts.shewhart(3, [(2, 3, 2.0)], DATA),
    ),
}


@pytest.mark.other_versions
@pytest.mark.parametrize(("name", "theta", "threshold"), [("cusum", 1, 55), ("sr", 0.1, 944)])
def test_a_curve_over_time_takes_a_few_chains(name, theta, threshold):
    design, times = (PROCEDURES[name], G(theta), threshold), np.arange(2001)
    truth = oracle.over_time(name, theta, threshold, times[-1])
    with calls_made() as calls:
        assert_allclose(cp.survival(*design, n=times), truth.survival, rtol=1e-8)
        assert_allclose(cp.conditional_delay(*design, change_point=times), truth.delay, rtol=1e-8)
    assert rows_solved(calls) <= 8


@pytest.mark.slow
@pytest.mark.parametrize("name", CHARTS)
def test_other_charts_over_time(name):
    design, run = CHARTS[name][0], CHARTS[name][1]()
    assert_allclose(cp.survival(*design, n=TIMES), [run.survival(n) for n in TIMES], rtol=1e-8)
    delays = cp.conditional_delay(*design, change_point=np.r_[TIMES, np.inf])
    assert_allclose(delays, [run.means(n)[3] for n in [*TIMES, 2000]], rtol=1e-8)


CHANCES = np.r_[0.5, 1e-4, np.linspace(0.97, 0.01, 49)]


def assert_quantiles(found, survival, slack=0):
    """`survival` is a function of one run length."""
    at, before = (np.array([survival(n) for n in lengths]) for lengths in (found, found - 1))
    assert (at <= (1 - CHANCES) * (1 + slack)).all()
    assert (before > (1 - CHANCES) * (1 - slack)).all()


@pytest.mark.parametrize("name", ["exact limits", "runs rules"])
def test_quantiles_share_one_chain(name):
    design, run = CHARTS[name][0], CHARTS[name][1]()
    with calls_made() as calls:
        assert_quantiles(cp.quantile(*design, p=CHANCES), run.survival)
    assert rows_solved(calls) == 1


@pytest.mark.slow
def test_curves_on_counts_share_one_chain():
    design, laws = (cp.Cusum(), cp.Poisson(4, 1.5), 1.5**5), [poisson(4), poisson(6)]
    run = oracle_counts.excursions(2 / np.log(1.5), 5, laws)
    with calls_made() as calls:
        for changed in (False, True):
            truth = [run.survival(n, changed) for n in TIMES]
            found = cp.survival(*design, n=TIMES, changed=changed)
            assert_allclose(found, truth, rtol=1e-8, atol=1e-30)
        delays = cp.conditional_delay(*design, change_point=TIMES[:12])
        assert_allclose(delays, [run.means(n)[3] for n in TIMES[:12]], rtol=1e-8)
        assert_quantiles(cp.quantile(*design, p=CHANCES), run.survival)
    assert rows_solved(calls) <= 8


@pytest.mark.slow
def test_curves_on_a_cycle_share_one_chain():
    """A Shewhart chart's survival is the product of its rows' own."""
    means = np.array([3.0, 5, 9])
    design = cp.Shewhart("upper"), cp.Varying(cp.Poisson(means, 1.5)), 2.6
    lasts, caught = (poisson(by * means).cdf(means + 2.6 * means**0.5) for by in (1, 1.5))
    survival = np.cumprod(np.r_[1, np.tile(lasts, 1000)])
    delays = [np.cumprod(np.r_[1, np.tile(np.roll(caught, -row), 99)]).sum() for row in range(3)]
    with calls_made() as calls:
        assert_allclose(cp.survival(*design, n=TIMES), survival[TIMES], rtol=1e-8)
        found = cp.conditional_delay(*design, change_point=TIMES)
        assert_allclose(found, np.take(delays, TIMES % 3), rtol=1e-8)
        assert_quantiles(cp.quantile(*design, p=CHANCES), lambda n: survival[int(n)])
    assert rows_solved(calls) == 3


@pytest.mark.slow
@pytest.mark.parametrize("limits", ["fixed", "exact"])
def test_curves_on_a_grid(limits):
    """Against points solved alone, which test_counts.py holds to an independent solver."""
    design = cp.Ewma(0.3, limits=limits), cp.Poisson(400, 1.05), 2.2
    times, alone = TIMES[:12], [0, 1, 4, 8]
    for ask in (
        lambda at: cp.survival(*design, n=times[at], rtol=3e-3),
        lambda at: cp.conditional_delay(*design, change_point=times[at], rtol=3e-3),
        lambda at: cp.quantile(*design, p=np.linspace(0.1, 0.99, 12)[at], rtol=3e-3),
    ):
        with calls_made() as calls:
            shared = ask(slice(None))
        assert rows_solved(calls) <= 2
        assert_allclose(shared[alone], ask(alone), rtol=6e-3)


def test_points_that_differ_only_in_the_actual_change_share_their_search():
    theta, actual = np.array([[1.0], [1.5]]), np.linspace(0.5, 2, 30)
    with calls_made() as calls:
        found = cp.calibrate(cp.Cusum(), G(theta, actual), 300)
    assert found.arl.size < rows_solved(calls) <= 2 * 4 + found.arl.size
    for at in [(0, 3), (1, 29)]:
        truth = oracle.characteristics("cusum", *theta[at[0]], found.threshold[at], actual[at[1]])
        assert_allclose(measures(found)[at], [300, *truth[1:]], rtol=1e-8)
    one = cp.calibrate(cp.Cusum(), G(1, actual), 300)
    assert_allclose(measures(one), measures(found)[0], rtol=1e-8)


@given(st.lists(st.tuples(*[st.sampled_from([0, 1, 2.5, np.nan])] * 2), min_size=1, max_size=30))
def test_distinct_rows_give_all_back(rows):
    table = np.array(rows, float)
    firsts, own = distinct(tuple(table.T))
    np.testing.assert_array_equal(table[firsts][own], table)
    assert len(firsts) == len({row if np.isfinite(row).all() else i for i, row in enumerate(rows)})


@given(st.lists(st.integers(0, 2500), min_size=8, max_size=200))
def test_any_times_of_interleaved_designs(times):
    thresholds = np.array([1e-3, 0.5, 1])
    found = cp.survival(cp.Cusum(), G(1), thresholds, n=np.array(times)[:, None])
    # Up to a threshold of 1 the run length is geometric.
    lasts = ndtr(np.log(thresholds) + 0.5)
    assert_allclose(found, lasts ** np.array(times)[:, None], rtol=1e-8, atol=1e-280)


@pytest.mark.x64
def test_the_gradient_of_a_curve_over_time():
    def total(x):
        return cp.survival(cp.Cusum(), G(x[0]), x[1], n=TIMES).sum()

    x = np.array([1.0, 40.0])
    assert_allclose(jax.grad(total)(x), differences(total, x), rtol=1e-6)


@pytest.mark.other_versions
def test_a_dense_curve_of_probabilities_as_targets():
    alpha = np.geomspace(0.5, 1e-4, 400)
    with calls_made() as calls:
        found = cp.calibrate(cp.Cusum(), G(1), alpha=alpha, within=100)
    assert found.converged.all()
    assert rows_solved(calls) < len(alpha)
    reached = [1 - oracle.over_time("cusum", 1, a, 100).survival[-1] for a in found.threshold[::57]]
    assert_allclose(reached, alpha[::57], rtol=1e-8)


@given(st.floats(-1, 9), st.floats(0, 1e-3))
def test_an_interpolant_is_within_its_error_or_is_not_used(kink, strength):
    def curve(x):
        return np.exp(np.sin(x) + strength * abs(x - kink))

    def at_nodes(rows, x):
        return Solution(curve(x), np.zeros(x.shape)), np.full(len(rows), 1e-8)

    places, blank = np.linspace(8, 0, 3000), Solution(np.float64(np.nan), np.float64(np.inf))
    (values, error), unsolved = interpolate((), places, at_nodes, blank)
    assert unsolved.mean() < 0.1
    assert (abs(values / curve(places) - 1) <= error + 1e-13)[~unsolved].all()


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 1), st.integers(0, 9)), max_size=60))
def test_groups_hold_only_equal_rows_in_order(rows):
    first, second, number = np.array(rows, float).reshape(-1, 3).T
    order, starts, stops = find_groups((first, second), np.where(number == 9, np.nan, number), 3)
    for members in (order[start:stop] for start, stop in zip(starts, stops, strict=True)):
        assert len(members) >= 3
        assert np.ptp(first[members]) == np.ptp(second[members]) == 0
        assert number[members].tolist() == sorted(number[members])
        assert number[members].max() < 9


@pytest.mark.parametrize("name", PROCEDURES)
def test_one_question_takes_one_solver_unless_it_needs_a_larger_one(name):
    for theta, is_enough in [(1, True), (0.1, False)]:
        with calls_made() as calls:
            found = cp.calibrate(PROCEDURES[name], G(theta), 20_000)
        assert (len({program for program, _ in calls if program.cost}) == 1) == is_enough
        assert found.converged
        truth = oracle.characteristics(name, theta, found.threshold)
        assert_allclose([20_000, *measures(found)], [truth[0], *truth], rtol=1e-8)


def test_parts_run_two_at_a_time_and_come_back_in_order():
    meeting = threading.Barrier(2, timeout=60)
    found = overlapped(lambda part: (part, meeting.wait())[0], range(6))
    assert list(found) == list(range(6))


def test_a_failed_part_stops_the_other():
    failed, stopped = threading.Event(), threading.Event()

    def run(part):
        if part == 0:
            raise cp.InputError("the first")
        failed.wait(60)
        try:
            cp.evaluate(cp.Cusum(), G(1), 10)
        except CancelledError:
            stopped.set()

    with pytest.raises(cp.InputError, match="the first"):
        list(overlapped(run, range(100)))
    failed.set()
    assert stopped.wait(60)
