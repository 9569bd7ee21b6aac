"""The contract of charts and models: what breaks it, and what a subclass may inherit."""

import copy
import dataclasses
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.scipy.stats import norm
from numpy.testing import assert_allclose
from scipy import stats

import cpsweep as cp

from ..helpers import assert_agrees, measures, slow
from ..oracles import oracle

UNIT = cp.GaussianMean(1.0)


def normal(mean, sd):
    return cp.Distribution(lambda z: norm.cdf(z, mean, sd), lambda z: norm.sf(z, mean, sd))


class Page(cp.Chart):
    """Page's CUSUM for a fall, with k = 0.5. Its sum is negative."""

    start: float = None

    def init(self):
        return 0 if self.start is None else -self.start

    def update(self, state, x):
        return jnp.minimum(state + x + 0.5, 0)

    def statistic(self, state):
        return -state

    def dynamics(self, model, threshold):
        start = None if self.start is None else -self.start
        ends = -threshold - 0.5, -0.5
        return cp.RandomWalk(
            model.standardised, lambda y: y + 0.5, *ends, sides="lower", start=start
        )


class Shift(cp.Model):
    def observation(self, changed):
        return normal(1.0 * changed, 1.0)

    def moments(self):
        return 0.0, 1.0


def changed(kind, **methods):
    return type("Own", (kind,), methods)()


def with_matrices(transitions, sizes=(2,)):
    return changed(Page, dynamics=lambda self, model, limit: cp.MarkovChain(transitions, sizes))


def with_walk(step=lambda model: model.standardised, slack=0.5):
    def dynamics(self, model, threshold):
        ends = -threshold - slack, -0.5
        return cp.RandomWalk(step(model), lambda y: y + 0.5, *ends, sides="lower")

    return changed(Page, dynamics=dynamics)


def simulate(chart, model, threshold):
    return cp.simulate(chart, model, threshold, runs=2)


def monitor(chart, model, threshold):
    return cp.monitor(chart, model, [0.5, -1], threshold)


@pytest.mark.parametrize(
    ("verb", "chart", "message"),
    [
        (cp.evaluate, changed(cp.Chart), r"Own has no init\(self\)"),
        (
            simulate,
            changed(cp.Chart, init=Page.init, update=lambda self, x: x),
            r"update\(self, st",
        ),
        (monitor, changed(cp.Chart, init=Page.init, update=Page.update), "has no statistic"),
        (simulate, changed(Page, init=lambda self: "none"), "Own.init must return numbers"),
        (simulate, changed(Page, update=lambda self, s, x: (s, x)), "Own.update must return a st"),
        (monitor, changed(Page, update=lambda self, s, x: max(s, x)), "Own.update is given JAX's"),
        (monitor, changed(Page, statistic=lambda self, s: s + jnp.ones(2)), "Own.statistic must"),
        (monitor, changed(Page, statistic=lambda self, s: jnp.log(s)), "Own.statistic is NaN"),
        (simulate, changed(Page, statistic=lambda self, s: jnp.log(s)), "Own.statistic is NaN"),
        (cp.evaluate, changed(Page, dynamics=lambda self, m, h: None), "Own.dynamics must return"),
        (cp.evaluate, with_walk(step=lambda model: model.standardised(True)), "in dynamics"),
        (cp.evaluate, with_walk(slack=0.4), "its dynamics do not alarm when"),
        (cp.calibrate, with_walk(slack=5.0), "its dynamics do not alarm when"),
        (cp.evaluate, with_matrices(lambda n, _: jnp.eye(n)), "transitions must return a square"),
        (cp.evaluate, with_matrices(None, sizes=[3, 2]), "rising whole numbers"),
    ],
)
def test_a_chart_that_breaks_the_contract_is_told_which_method(verb, chart, message):
    with pytest.raises(cp.InputError, match=message):
        verb(chart, UNIT, 4)


@pytest.mark.parametrize(
    ("verb", "chart", "model", "message"),
    [
        (cp.evaluate, cp.Cusum(), changed(cp.Model), "Own has no log_ratio"),
        (monitor, cp.Cusum(), Shift(), "Shift has no score"),
        (cp.evaluate, Page(), changed(cp.Model, observation=Shift.observation), "has no moments"),
        (cp.evaluate, Page(), changed(Shift, moments=lambda self: 0.0), "Own.moments must return"),
        (cp.evaluate, Page(), changed(Shift, observation=lambda self, c: 1), "observation must"),
        (simulate, Page(), changed(Shift, draw=lambda self, k, n, c, s: jnp.ones(n)), "Own.draw"),
        (simulate, Page(), changed(Shift, draw=lambda self, k, n, c, s: (1.0, s)), "first axis"),
        (
            cp.evaluate,
            Page(),
            changed(Shift, init=lambda self, k, n: 0, draw=lambda self, k, n, c, s: (s, s)),
            "Own.init must return arrays with a first axis",
        ),
    ],
)
def test_a_model_that_breaks_the_contract_is_told_which_method(verb, chart, model, message):
    with pytest.raises(cp.InputError, match=message):
        verb(chart, model, 4)


def test_a_markov_chain_whose_chances_do_not_add_up_is_flagged():
    chart = with_matrices(lambda size, _: (jnp.full((size, size), 0.4), jnp.full(size, 0.1)))
    with pytest.warns(cp.ConvergenceWarning):
        assert not cp.evaluate(chart, UNIT, 4).converged


# spc's xcusum.arl(0.5, 4, mu, hs), at mu = 0 and 1.
@pytest.mark.parametrize(
    ("start", "arl", "delay"), [(None, 335.3676, 8.3832), slow(2, 316.3794, 5.2910)]
)
def test_a_lower_walk_is_pages_chart(start, arl, delay):
    design = Page(start), cp.GaussianMean(-1.0), 4
    assert_allclose(cp.evaluate(*design).arl, arl, rtol=1e-6)
    if start is not None:
        assert_allclose(cp.conditional_delay(*design, change_point=0), delay, rtol=1e-4)


class Window(cp.Chart):
    """The sum of the last three observations, in a ring with an integer index."""

    def init(self):
        return {"ring": jnp.zeros(3), "next": 0}

    def update(self, state, x):
        return {"ring": state["ring"].at[state["next"]].set(x), "next": (state["next"] + 1) % 3}

    def statistic(self, state):
        return state["ring"].sum()


@given(st.lists(st.integers(-3, 4), min_size=2, max_size=30), st.data())
def test_monitor_runs_any_state_as_a_plain_loop_would_and_continues_it(values, data):
    recent, expected = [], []
    for value in values:
        recent = [*recent[-2:], value]
        expected.append(sum(recent))
        recent = [] if sum(recent) >= 5 else recent
    cut = data.draw(st.integers(1, len(values) - 1))
    first = cp.monitor(Window(), UNIT, values[:cut], 5)
    later = cp.monitor(Window(), UNIT, values[cut:], previous=first)
    assert [*first.statistic.values, *later.statistic.values] == expected


class Halving:
    def xi(self, s):
        return 1 + s / 2


@pytest.mark.parametrize("parent", [cp.ShiryaevRoberts, cp.Cusum])
def test_a_mixins_xi_is_the_one_that_is_solved(parent):
    class Halved(Halving, parent):
        pass

    found = cp.evaluate(Halved(), UNIT, 20)
    assert round(float(found.arl), 2) == 247.25
    assert_agrees(cp.simulate(Halved(), UNIT, 20, runs=2000), "arl", found.arl)
    assert found.h is None


@pytest.mark.parametrize("parent", [cp.Cusum(), cp.TwoSidedCusum(), cp.Ewma(0.5), cp.Shewhart()])
@pytest.mark.parametrize("method", ["init", "update", "statistic"])
def test_dynamics_are_not_inherited_past_a_new_recursion(parent, method):
    def doubled(self, *arguments):
        return jax.tree.map(lambda v: 2 * v, getattr(type(parent), method)(self, *arguments))

    own = type("Own", (type("Mixin", (), {method: doubled}), type(parent)), {})(**vars(parent))
    assert parent._states("dynamics")
    assert not own._states("dynamics")
    if method == "statistic" and isinstance(parent, cp.Shewhart):
        found = cp.evaluate(own, UNIT, 4, rtol=0.1)
        assert_allclose(found.arl, 1 / (2 * stats.norm.sf(2)), rtol=found.error)


class Doubled(cp.GaussianMean):
    def log_ratio(self, changed):
        return normal((2 if changed else -2) * self.theta**2, 2 * jnp.abs(self.theta))


@pytest.mark.parametrize(
    "model",
    [
        Doubled(0.5),
        slow(type("Own", (cp.Exponential,), {"log_ratio": lambda _, c: UNIT.log_ratio(c)})(2.0)),
    ],
)
def test_simulate_draws_from_a_subclasss_own_log_ratio(model):
    check = cp.simulate(cp.Cusum(), model, 9.32, runs=2000)
    assert_agrees(check, "arl", 50.4256)
    assert_agrees(check, "sadd", 4.8999)


@pytest.mark.slow
def test_both_sides_of_a_cusum_see_one_observation_of_such_a_subclass():
    # spc's xcusum.arl(0.5, 2, 0, sided = "two").
    check = cp.simulate(cp.TwoSidedCusum(), Doubled(0.5), np.exp(2), runs=2000)
    assert_agrees(check, "arl", 19.2738)


def test_monitor_says_that_it_cannot_score_by_a_log_ratio():
    with pytest.warns(UserWarning, match=r"write its score\(self, x\)"):
        cp.monitor(cp.Cusum(), Doubled(0.5), [1, 2], 9.32)


@pytest.mark.slow
def test_a_subclasss_own_observations_are_drawn_and_its_parents_log_ratio_is_dropped():
    class Wide(cp.GaussianMean):
        def observation(self, changed):
            return normal(self.theta * changed, 2.0)

    arl = 1 / (2 * stats.norm.sf(1.5))
    assert_allclose(cp.evaluate(cp.Shewhart(), Wide(1.0), 3).arl, arl)
    assert_agrees(cp.simulate(cp.Shewhart(), Wide(1.0), 3, runs=2000), "arl", arl)
    found = cp.evaluate(cp.Cusum(), Wide(1.0), 1e-9 + 1, rtol=0.1)
    assert found.simulated
    # It alarms at the first observation above 0.5.
    assert_allclose(found.arl, 1 / stats.norm.sf(0.25), rtol=found.error)


@pytest.mark.slow
def test_fields_and_helpers_may_have_the_names_of_the_contract():
    class Named(cp.Model):
        score: float
        moments: float

        def draw(self, count):
            return np.zeros(count)

        def log_ratio(self, changed):
            return normal(self.score if changed else -self.score, self.moments)

    class Summed(cp.Procedure):
        init: float
        statistic: float = 1.0

        def update(self, s):
            return self.init + self.statistic * s

        def xi(self, s):
            return self.update(s)

    design, expected = (Summed(1.0), Named(0.5, 1.0), 20), oracle.characteristics("sr", 1, 20)
    assert_allclose(measures(cp.evaluate(*design)), expected, rtol=1e-8)
    assert_agrees(cp.simulate(*design, runs=2000), "arl", expected[0])


FROM_K = [
    (cp.Poisson.from_k(4, 4.9), "mean", 4.2),
    (cp.Binomial.from_k(0.04, 4.9, trials=100), "p", 0.03),
    (cp.NegativeBinomial.from_k(4, 4.9, dispersion=0.1), "dispersion", 0.2),
]
COPIES = [
    dataclasses.replace,
    copy.deepcopy,
    lambda model: pickle.loads(pickle.dumps(model)),
    lambda model: jax.tree.map(lambda leaf: leaf, model),
]


@pytest.mark.parametrize(("model", "field", "value"), FROM_K)
@pytest.mark.parametrize("copied", COPIES)
def test_a_model_from_k_keeps_that_k(model, field, value, copied):
    plain, same = type(model)(**dataclasses.asdict(model)), copied(model)
    assert same == model != plain
    for changes in ({}, {"actual": 2}, {field: value}):
        assert_allclose(cp.page_units(dataclasses.replace(same, **changes), 10)[0], 4.9)
    (ratio,) = (name for name in dataclasses.asdict(model) if name.endswith("ratio"))
    assert dataclasses.replace(same, **{ratio: 3}) == dataclasses.replace(plain, **{ratio: 3})


def test_equal_models_give_the_same_chart():
    model, counts = cp.Poisson.from_k(4, 4.9), np.random.default_rng(0).poisson(3, 35)
    found = [cp.monitor(cp.Cusum(), copied(model), counts, h=5, baseline=28).k for copied in COPIES]
    assert found == [4.9] * len(COPIES)


def test_a_subclass_of_counts_keeps_its_own_post_init():
    class Checked(cp.Poisson):
        def __post_init__(self):
            super().__post_init__()

    assert dataclasses.replace(Checked(4, 2), mean=5) == Checked(5, 2)
    assert_allclose(cp.page_units(Checked.from_k(4, 4.9), 10)[0], 4.9)


def test_a_gaussian_model_from_k_keeps_its_labels():
    model = dataclasses.replace(cp.GaussianMean.from_k(pd.Series({"b": 1.0, "a": 0.5})))
    chart = cp.monitor(cp.Cusum(), model, pd.DataFrame({"a": [1.0], "b": [1.0]}), h=4)
    assert chart.k.values.tolist() == [0.5, 1]
