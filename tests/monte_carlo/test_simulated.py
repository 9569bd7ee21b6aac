"""Designs that have no equations, in `evaluate`, `calibrate` and the further measures."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import cpsweep as cp

from ..helpers import MEASURES, assert_reference_calls, calls_made, measures, reference, slow
from ..oracles import without_equations
from ..oracles.without_equations import hidden

G = cp.GaussianMean
UNIT, CUSUM = G(1.0), cp.Cusum()
# The same chart as `CUSUM`.
SINGLE = cp.MultiCusum([1])
ROUGH = 0.06


def assert_within_error(found, exact):
    assert found.simulated.all()
    assert found.converged.all()
    assert (abs(measures(found) / measures(exact) - 1) < found.error[..., None]).all()


@pytest.mark.parametrize(
    "chart", ["MultiCusum", slow("Glr"), slow("Moving"), r"\(Cusum", "Shewhart"]
)
def test_reference_values(chart):
    rows = reference("measures").query("topic == 'simulated'")
    rows = rows[rows.call.str.contains(chart)]
    assert len(rows) == 2
    assert_reference_calls(rows)


class MovingRange(cp.Chart):
    """The individuals chart, with an upper limit on the moving range at `ratio` times its own."""

    ratio: float

    def init(self):
        return {"last": 0.0, "range": 0.0, "has_begun": False}

    def update(self, state, x):
        return {"last": x, "range": state["has_begun"] * abs(x - state["last"]), "has_begun": True}

    def statistic(self, state):
        return jnp.maximum(abs(state["last"]), state["range"] / self.ratio)


class Subgroups(cp.Model):
    """An observation is the standardised mean of five values, and their variance."""

    mean: float
    sd: float

    def moments(self):
        return 0.0, 1.0

    def draw(self, key, runs, changed, state):
        values = jax.random.normal(key, (runs, 5))
        values = jnp.where(changed, self.mean + self.sd * values, values)
        return (5**0.5 * values.mean(axis=1), values.var(axis=1, ddof=1)), state


class MeanAndVariance(cp.Chart):
    """Two EWMAs with a smoothing of 0.2, over their limits of 2.8 deviations and 1.9."""

    def init(self):
        return 0.0, 1.0

    def update(self, state, x):
        return jax.tree.map(lambda old, new: 0.8 * old + 0.2 * new, state, x)

    def statistic(self, state):
        return jnp.maximum(abs(state[0]) / (2.8 / 3), state[1] / 1.9)


def test_spcs_chart_with_a_moving_range():
    # imr.arl(M, Ru, mu, 1), of spc 0.6.7.
    found = cp.evaluate(MovingRange([3.686 / 3, 3 / 2.5]), UNIT, [3, 2.5])
    assert_allclose(found.arl, [105.3501572, 30.04970513], rtol=found.error.max())
    assert_allclose(found.sadd, [37.46563281, 12.852265], rtol=found.error.max())


@pytest.mark.slow
def test_spcs_chart_of_the_mean_and_the_variance():
    # xsewma.arl(0.2, 2.8, 0.2, 1.9, 4, mu, sigma), whose mu is the standardised mean's.
    found = cp.evaluate(MeanAndVariance(), Subgroups(0.25 / 5**0.5, 1.2), 1)
    assert_allclose([found.arl, found.sadd], [237.9900289, 21.77822971], rtol=found.error)


def test_spcs_shewhart_chart_on_autocorrelated_data():
    # xshewhart.ar1.arl(alpha, cS, delta), and the closed form at 0.
    found = cp.evaluate(cp.Shewhart(), G(1, autocorrelation=[0.5, -0.4, 0]), [2.8, 2.5, 2])
    expected = np.array([212.9972894, 85.81817149, 0.5 / stats.norm.sf(2)])
    assert (abs(found.arl / expected - 1) < found.error).all()
    assert found.simulated.tolist() == [True, True, False]
    assert "simulated" in repr(found)


@pytest.mark.slow
def test_errors_hold_on_designs_that_the_equations_solve():
    """`python -m benchmarks simulated` has more designs, at the default tolerance."""
    found = np.hstack(
        [without_equations.misses(kind, 30, ROUGH, 300) for kind in without_equations.KINDS]
    )
    assert found.shape[1] > 200
    assert (found < 1).mean() >= 0.99


@pytest.mark.parametrize(
    ("chart", "model", "threshold"),
    [
        (cp.ShiryaevRoberts(8), UNIT, [20, 40]),
        slow(CUSUM, G(1, cp.Drift(0.1)), 20),
        slow(CUSUM, cp.Varying(G([0.5, 1, 2])), [10, 20]),
        slow(cp.Shewhart(), cp.Varying(cp.Poisson([4, 9], 2)), 2),
        slow(CUSUM, cp.RiskAdjusted([0.1, 0.3], 3), 6),
        slow(cp.Ewma(0.3), G(1, noise=stats.t(5)), 2.5),
        slow(CUSUM, cp.Change(stats.gamma(3), stats.gamma(4.5)), 10),
    ],
)
def test_every_kind_of_model_and_a_head_start(chart, model, threshold):
    found = cp.evaluate(hidden(chart), model, threshold, rtol=0.03)
    assert_within_error(found, cp.evaluate(chart, model, threshold))


def test_one_set_of_runs_gives_a_smooth_curve_and_the_same_again():
    thresholds = np.geomspace(2, 50, 300)
    with calls_made() as of_one:
        cp.evaluate(SINGLE, UNIT, 50, rtol=ROUGH)
    with calls_made() as of_all:
        found = cp.evaluate(SINGLE, UNIT, thresholds, rtol=ROUGH)
    assert len(of_all) < 4 * len(of_one)
    assert (np.diff(found.arl) > 0).all()
    assert (found.error <= ROUGH).all()
    assert_within_error(found, cp.evaluate(CUSUM, UNIT, thresholds))
    again = cp.evaluate(SINGLE, UNIT, thresholds, rtol=ROUGH, memory="8MB")
    assert_array_equal(measures(again), measures(found))


def test_designs_share_their_random_numbers():
    model = G(1, [1, 1.002])
    found, exact = cp.evaluate(SINGLE, model, 20), cp.evaluate(CUSUM, model, 20)
    # The difference is a tenth of either's error.
    assert_allclose(np.diff(found.sadd), np.diff(exact.sadd), rtol=0.3)


@settings(max_examples=8)
@given(st.floats(1.5, 3), st.floats(0.5, 2))
def test_a_window_of_one_is_shewharts_chart(limit, shift):
    average = cp.evaluate(cp.MovingAverage(1), G(shift), limit, rtol=0.1)
    ratio = cp.evaluate(cp.Glr(1), G(shift), limit**2 / 2, rtol=0.1)
    assert_array_equal(measures(average), measures(ratio))
    assert_allclose(average.arl, 0.5 / stats.norm.sf(limit), rtol=1.5 * average.error)


@pytest.mark.parametrize(
    ("target", "reached"),
    [
        ({"arl": np.geomspace(4, 200, 50)}, lambda A: cp.evaluate(CUSUM, UNIT, A).arl),
        ({"sadd": [3, 7]}, lambda A: cp.evaluate(CUSUM, UNIT, A).sadd),
        (
            {"alpha": [0.02, 0.5], "within": 10},
            lambda A: cp.alarm_probability(CUSUM, UNIT, A, n=10),
        ),
        ({"pfa": 0.05, "rho": 0.1}, lambda A: cp.bayesian(CUSUM, UNIT, A, rho=0.1).pfa),
    ],
    ids=["arl", "sadd", "alpha", "pfa"],
)
def test_calibrating(target, reached):
    found = cp.calibrate(SINGLE, UNIT, **target, rtol=ROUGH)
    assert_allclose(reached(found.threshold), next(iter(target.values())), rtol=ROUGH)
    assert_within_error(found, cp.evaluate(CUSUM, UNIT, found.threshold))


@pytest.mark.slow
def test_calibrating_on_counts_keeps_to_the_safe_side():
    model = cp.Poisson.from_k(4, 5)
    found = cp.calibrate(hidden(CUSUM), model, [30, 100], rtol=0.03)
    assert_within_error(found, cp.calibrate(CUSUM, model, [30, 100]))


class Offset(cp.MovingAverage):
    def statistic(self, state):
        return 1e6 + 1e-3 * super().statistic(state)


@pytest.mark.slow
def test_a_statistic_may_have_any_scale():
    found = cp.calibrate(Offset(1), UNIT, 50, rtol=ROUGH)
    # A tie within 1e-11 is an alarm.
    limit = 1e3 * (found.threshold * (1 - 1e-11) - 1e6)
    assert_allclose(0.5 / stats.norm.sf(limit), 50, rtol=ROUGH)


@pytest.mark.parametrize(
    "ask",
    [
        lambda *d, **o: cp.survival(*d, n=[[0], [3], [8]], changed=True, change_point=4, **o),
        lambda *d, **o: cp.alarm_probability(*d, n=[[0], [10]], **o),
        lambda *d, **o: cp.quantile(*d, p=[[0.5], [0.9]], **o),
        lambda *d, **o: cp.conditional_delay(*d, change_point=[[0], [3], [40]], **o),
        lambda *d, **o: cp.bayesian(*d, rho=0.05, **o).pfa,
        lambda *d, **o: cp.bayesian(*d, rho=0.05, **o).add,
        cp.sdrl,
        cp.worst_delay,
    ],
)
def test_the_further_measures(ask):
    assert_allclose(ask(SINGLE, UNIT, [10, 20], rtol=ROUGH), ask(CUSUM, UNIT, [10, 20]), ROUGH)


def test_an_event_that_is_never_seen_is_flagged():
    with pytest.warns(cp.ConvergenceWarning, match="1 of 2 points"):
        found = cp.alarm_probability(SINGLE, UNIT, [5, 1e4], n=2, rtol=0.1)
    assert np.isnan(found).tolist() == [False, True]


def test_a_refusal_names_a_tolerance_that_fits():
    with pytest.raises(cp.InputError, match="the limit is 1e.10. It would fit with") as caught:
        cp.evaluate(SINGLE, UNIT, 50, rtol=1e-6)
    rtol = float(caught.value.args[0].rstrip(".").split()[-1])
    # The ARL is 306.
    assert 1e9 < 306 * (3 / rtol) ** 2 < 1e10


def own(**methods):
    return type("Own", (MovingRange,), methods)(1.0)


class Unreflected(cp.Chart):
    def init(self):
        return 0.0

    def update(self, state, x):
        return state + x

    def statistic(self, state):
        return state


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: cp.evaluate(SINGLE, UNIT, 1e30), "before the change.*none alarms"),
        (lambda: cp.evaluate(SINGLE, G(1, -6), 5), "after the change.*none alarms"),
        slow(lambda: cp.evaluate(Unreflected(), UNIT, 9), "their mean may be infinite"),
        (lambda: cp.calibrate(SINGLE, UNIT, 1e9), "No rtol would fit"),
        (lambda: cp.calibrate(SINGLE, UNIT, alpha=1e-5, within=5), "would fit with rtol = 0.06"),
        (
            lambda: cp.calibrate(cp.MovingAverage(1, "upper"), UNIT, 1.5),
            "nearest .* is [12]\\.[09]",
        ),
        (lambda: cp.evaluate(own(statistic=lambda _, s: jnp.log(s["last"])), UNIT, 3), "is NaN"),
        (lambda: cp.evaluate(own(statistic=lambda _, s: jnp.ones(2)), UNIT, 3), "one number"),
        (lambda: cp.evaluate(own(update=lambda _, s, x: x), UNIT, 3), "a state like that from"),
        (lambda: cp.Glr(0), "window must be a whole number from 1 to 2,000, got 0"),
        (lambda: cp.MovingAverage(2.5), "got 2.5"),
        (lambda: cp.Glr([5, 10]), "list of charts"),
        (lambda: cp.MultiCusum([]), "list of 1 to 200"),
        (lambda: cp.MultiCusum([1, 0]), "other than 0"),
        (lambda: cp.evaluate(CUSUM, G(1, autocorrelation=1), 9), "between -1 and 1; got"),
        (lambda: cp.evaluate(CUSUM, G(1, None, stats.t(5), 0.5), 9), "leave one of them out"),
        (lambda: cp.evaluate(CUSUM, G(1, autocorrelation=0.5), 9, baseline=50), "leave it out"),
        (lambda: cp.evaluate(SINGLE, UNIT, 9, baseline=50), "baseline is for"),
        (lambda: cp.evaluate(cp.ShiryaevRobertsPollak(), G(1, None, None, 0.5), 9), "only simul"),
        (lambda: cp.conditional_delay(SINGLE, UNIT, 9, change_point=np.inf), "must be finite"),
        (lambda: cp.calibrate(SINGLE, UNIT, alpha=0.1, within=5, local=True), "local needs"),
        (lambda: cp.lower_bound(G(1, autocorrelation=0.5), 100), "a memory"),
        (lambda: cp.approximate_arl(CUSUM, G(1, autocorrelation=0.5), 9), "independent"),
        (lambda: cp.tune(SINGLE, UNIT, free={"theta": (1, 2)}, arl=50), "no derivatives. Use sw"),
    ],
)
def test_mistakes(ask, message):
    with pytest.raises(cp.InputError, match=message):
        ask()


@pytest.mark.x64
@pytest.mark.parametrize("transform", [jax.grad, jax.jit])
def test_transformations_are_refused(transform):
    for design in lambda x: (SINGLE, G(x)), lambda x: (CUSUM, G(1, autocorrelation=x)):
        with pytest.raises(cp.InputError, match="no derivatives.*sweep its parameters"):
            transform(lambda x, design=design: cp.evaluate(*design(x), 9).arl)(0.5)


def test_simulate_agrees():
    design = CUSUM, G(1, cp.Profile([2, 1]), autocorrelation=0.5), 20
    found, check = cp.evaluate(*design, rtol=0.03), cp.simulate(*design, runs=20_000)
    for name in MEASURES:
        assert_allclose(getattr(found, name), getattr(check, name), rtol=0.04)
