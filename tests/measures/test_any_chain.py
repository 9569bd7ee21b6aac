"""The measures read any chain. Here they get chains whose answers plain NumPy can find."""

import itertools
import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import cpsweep as cp
from cpsweep import _catalogue
from cpsweep._chains.chain import Chain, Opening, Step
from cpsweep._chains.coupled import Coupled, coupled_start
from cpsweep._chains.matrix import Matrix
from cpsweep._measures.averages import AllAverages, ConditionalDelay
from cpsweep._measures.criteria import FalseAlarmArl, FalseAlarmProbability
from cpsweep._measures.distribution import Quantile, Survival

from ..helpers import cli

HORIZON = 800


def read_all(chain, n, p):
    def read(measure, at=0.0):
        return measure.of(chain, jnp.asarray(at, float)).values

    return {
        **read(AllAverages())._asdict(),
        "arl alone": read(FalseAlarmArl()),
        "delay": read(ConditionalDelay(), n),
        "survival": read(Survival(True), n),
        "alpha": read(FalseAlarmProbability(), n),
        "quantile": jnp.ceil(read(Quantile(False), p)),
    }


def by_definition(start, steps, n, p):
    """`steps[changed, time]` is the matrix of each observation."""
    before, after = (np.array(list(itertools.accumulate(s, np.dot, initial=start))) for s in steps)
    delays = [np.zeros(len(start))]
    for step in steps[1][::-1]:
        delays.insert(0, 1 + step @ delays[0])
    delta, survival = (before * delays).sum(axis=1), before.sum(axis=1)
    return {
        **dict.fromkeys(["arl", "arl alone"], survival.sum()),
        "sadd": delta[0],
        "stadd": delta.sum() / survival.sum(),
        "delay": delta[n] / survival[n],
        "survival": after[n].sum(),
        "alpha": 1 - survival[n],
        "quantile": np.argmax(1 - survival >= p),
    }


def assert_same(found, expected):
    for name, value in expected.items():
        assert_allclose(found[name], value, rtol=1e-10, atol=1e-15, err_msg=name)


def matrix(weights):
    return Matrix(weights.T, 1 - weights.sum(axis=1), jnp.arange(len(weights)) == 0, 0.0)


@jax.jit
def read_with_opening(start, steps, length, n, p):
    def step(time, changed):
        weights = steps[int(changed), time.astype(int)]
        return Step(weights, 1 - weights.sum(axis=1))

    def kernel(changed):
        return matrix(jnp.where(changed, steps[1, -1], steps[0, -1]))

    return read_all(Chain(kernel, start, opening=Opening(length, step)), n, p)


@pytest.mark.x64
@given(st.integers(0, 999), st.integers(0, 6), st.integers(0, 12), st.floats(0.01, 0.99))
def test_a_random_start_and_a_first_stretch_that_changes_with_time(seed, length, n, p):
    random = np.random.default_rng(seed)
    start = random.dirichlet(np.ones(4))
    steps = random.dirichlet(np.ones(4), (2, HORIZON, 4)) * random.uniform(
        0.6, 0.9, (2, HORIZON, 4, 1)
    )
    steps[:, length:] = steps[:, -1:]
    assert_same(
        read_with_opening(start, steps, float(length), n, p), by_definition(start, steps, n, p)
    )


@pytest.mark.x64
@pytest.mark.parametrize("head_start", [0, 2])
def test_two_coupled_sides_are_the_chain_of_both(head_start):
    """A two-sided CUSUM with k = 1 and h = 4, on whole numbers from -3 to 3."""
    values, h = np.arange(-3, 4), 4
    laws = np.array([[2, 2, 3, 4, 3, 2, 2], [1, 1, 2, 3, 4, 4, 3]]) / 18
    own, both = np.zeros((2, 2, h, h)), np.zeros((2, h, h, h, h))
    for changed, (index, x), i, j in itertools.product(
        (0, 1), enumerate(values), range(h), range(h)
    ):
        up, down, chance = max(0, i + x - 1), max(0, j - x - 1), laws[changed, index]
        if max(up, down) < h:
            both[changed, i, j, up, down] += chance
        if up < h and j == 0:
            own[changed, 0, i, up] += chance
        if down < h and i == 0:
            own[changed, 1, j, down] += chance
    start = np.eye(h)[head_start]
    steps = np.repeat(both.reshape(2, 1, h * h, h * h), HORIZON, axis=1)

    def kernel(changed):
        return Coupled(jax.vmap(matrix)(jnp.where(changed, own[1], own[0])), jnp.zeros(()))

    found = jax.jit(lambda: read_all(Chain(kernel, coupled_start(jnp.asarray(start))), 7, 0.8))()
    assert_same(found, by_definition(np.outer(start, start).ravel(), steps, 7, 0.8))


class CountCusum(cp.Chart):
    """S = max(0, S + X - 2) on Poisson counts, with an alarm at 6. It ignores its threshold."""

    rate: float

    def init(self):
        return 0.0

    def update(self, state, x):
        return jnp.maximum(state + x - 2, 0)

    def statistic(self, state):
        return jnp.where(state >= 6, np.inf, 0)

    def dynamics(self, model, threshold):
        def transitions(size, changed):
            counts = np.arange(40)
            chances = jax.scipy.stats.poisson.pmf(counts, self.rate + changed * model.actual)
            successors = np.clip(np.arange(size)[:, None] + counts - 2, 0, size)
            steps = chances @ (successors[..., None] == np.arange(size + 1))
            return steps[:, :-1], steps[:, -1]

        return cp.MarkovChain(transitions, [6])


def test_a_new_chart_on_counts_needs_one_class_and_one_line_in_the_catalogue(monkeypatch):
    monkeypatch.setitem(_catalogue.PROCEDURES, "count_cusum", CountCusum(1.0))
    command = "evaluate count_cusum --rate 1.88 --actual 0 -A 1 --n 1 --json"
    (row,) = json.loads(cli(*command.split()).stdout)
    # spc's pois.cusum.arl(1.88, 2, 5, 1).
    assert_allclose([row["arl"], row["sadd"]], 37.20325, rtol=1e-6)
    assert_allclose(row["survival"], stats.poisson.cdf(7, 1.88), rtol=1e-12)
    assert cp.quantile(CountCusum(1.88), cp.GaussianMean(1, 0), 1, p=1e-9) == 1
