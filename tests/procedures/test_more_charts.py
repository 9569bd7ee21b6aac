"""Two-sided CUSUM, Shewhart limits, runs rules, EWMA's variants and Pollak's procedure."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import cpsweep as cp
from cpsweep._procedures.runs_rules import read_rules, rules_as_text, zones_of

from ..helpers import assert_reference_calls, differences, reference
from ..oracles import random_designs

G = cp.GaussianMean
CALLS = reference("calls")
levels = st.sampled_from([0, 0.5, 1, 2])
rules = st.integers(1, 6).flatmap(lambda n: st.tuples(st.integers(1, n), st.just(n), levels))


@pytest.mark.slow
@pytest.mark.parametrize("origin", sorted(set(CALLS.origin)))
def test_reference_calls(origin):
    assert_reference_calls(CALLS.query("origin == @origin"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "count"),
    [
        ("two-sided CUSUM, head start", 100),
        ("CUSUM, Shewhart limit", 100),
        ("EWMA, exact limits", 20),
        ("upper EWMA, no reflection", 50),
        ("Pollak", 20),
        ("Shewhart", 100),
    ],
)
def test_random_designs_match_an_independent_solver(kind, count):
    """`python -m benchmarks accuracy` has more kinds, more designs and more measures."""
    random = np.random.default_rng(0)
    designs = random_designs.KINDS[kind](random, count)
    for name, errors in random_designs.errors(designs, random, with_distribution=False).items():
        assert errors.max() < 1e-8, name


@given(st.lists(rules, max_size=2), st.booleans(), st.integers(0, 999))
def test_the_automaton_alarms_when_the_rules_do(listed, two_sided, seed):
    assert read_rules(rules_as_text(read_rules(listed))) == read_rules(listed)
    cuts, successors = zones_of(read_rules(listed), two_sided)
    state, seen = 0, []
    for x in np.random.default_rng(seed).normal(0.3, 1.3, 300):
        seen.append(x)
        state = successors[state, (x > cuts).sum()]
        sides = np.outer([1, -1][: 1 + two_sided], seen)
        alarms = any(((sides[:, -n:] > z).sum(axis=1) >= count).any() for count, n, z in listed)
        assert (state == len(successors)) == alarms
        if alarms:
            state, seen = 0, []


def test_a_shewhart_chart_keeps_its_digits_in_either_tail():
    found = cp.evaluate(cp.Shewhart("lower"), cp.GaussianVariance(0.5, df=6), [1.5, 1.732])
    assert_allclose(1 / found.arl, stats.chi2.cdf(6 - np.sqrt(12) * found.threshold, 6), rtol=1e-9)
    assert_allclose(cp.evaluate(cp.Shewhart(), G(1), 12).arl, 0.5 / stats.norm.sf(12), rtol=1e-10)
    in_a_row = cp.evaluate(cp.Shewhart(rules=[(40, 40, 0)]), G(0.1), 12)
    assert_allclose(in_a_row.arl, 2.0**40 - 1, rtol=1e-10)


@pytest.mark.slow
@pytest.mark.x64
def test_derivatives_where_the_kinks_of_a_shewhart_limit_coincide():
    def arl(x):
        return cp.evaluate(cp.TwoSidedCusum(shewhart=x[0]), G(x[1], 1), x[2]).arl

    # Here limit - k is 1.5, limit + k is 2.5, and h is their sum.
    x = np.array([2, 1, np.exp(4)])
    assert_allclose(jax.grad(arl)(x), differences(arl, x), rtol=1e-6)


def test_pollaks_procedure_has_no_memory_of_time():
    design = (cp.ShiryaevRobertsPollak(), G(1, 0.8), 20)
    found, n = cp.evaluate(*design), np.array([0, 1, 7, 200])
    assert_allclose(cp.survival(*design, n=n), (1 - 1 / found.arl) ** n, rtol=1e-9)
    assert_allclose([*cp.conditional_delay(*design, change_point=n), found.stadd], found.sadd, 1e-9)


@pytest.mark.slow
def test_a_wanted_delay_in_a_sweep_and_from_a_head_start():
    found = cp.sweep([cp.Cusum(), cp.Cusum(2)], G(1, 0.8), sadd=[5, 9])
    assert_allclose(found.sadd, [[5, 9]] * 2, rtol=1e-8)
    worst = cp.conditional_delay(
        cp.Cusum(2), G(1, 0.8), found.threshold.sel(target_sadd=9)[1], change_point=np.arange(60)
    )
    assert_allclose(worst.max(), 9, rtol=1e-8)
    assert len(cp.plot(found).axes) == 2


@pytest.mark.x64
def test_a_result_has_pages_units_and_prints_as_a_table():
    found = cp.evaluate(cp.Cusum(), G(1), h=[4, 5])
    assert_allclose([found.k, found.h], [[0.5, 0.5], [4, 5]])
    header, first, _ = (line.split() for line in str(found).splitlines()[1:])
    assert header == ["k", "h", "threshold", "arl", "sadd", "stadd", "error", "converged"]
    assert first[:6] == ["0", "0.5", "4", "54.59815", "335.36758", "8.3832021"]
    assert "<td>335.36758</td>" in found._repr_html_()
    assert len(str(cp.evaluate(cp.Cusum(), G(1), np.full((40, 9), 5))).splitlines()) == 23
    assert cp.evaluate(cp.ShiryaevRoberts(), G(1), 5).h is None

    def h(threshold):
        found = cp.evaluate(cp.Cusum(), G(2), threshold)
        assert "Tracer" in repr(found)
        return found.h

    assert_allclose(jax.grad(h)(10.0), 1 / 20)
