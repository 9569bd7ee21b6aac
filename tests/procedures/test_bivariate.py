"""An EWMA of two variables, written with public names alone."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm, poisson
from numpy.testing import assert_allclose
from scipy import stats

import cpsweep as cp


class Pair(cp.Model):
    """Two independent standard normal variables. The change adds `shift` to the first."""

    shift: float

    def moments(self):
        return 0.0, 1.0

    def draw(self, key, runs, changed, state):
        return jax.random.normal(key, (runs, 2)) + jnp.array([changed * self.shift, 0]), state


class BivariateEwma(cp.Chart):
    smoothing: float

    def init(self):
        return jnp.zeros(2)

    def update(self, state, x):
        return (1 - self.smoothing) * state + self.smoothing * x

    def statistic(self, state):
        return state @ state * (2 - self.smoothing) / self.smoothing

    def dynamics(self, model, threshold):
        # In units of one step, the state moves inside a disc of this radius.
        radius = jnp.sqrt(threshold / (self.smoothing * (2 - self.smoothing)))

        def transitions(size, changed):
            along, across, area = half_disc(size)
            x, y = radius * along, radius * across
            mean_x = (1 - self.smoothing) * x + changed * model.shift
            mean_y = (1 - self.smoothing) * y
            # The half below the shift's axis is folded onto the half above it.
            folded = norm.pdf(y - mean_y[:, None]) + norm.pdf(y + mean_y[:, None])
            weights = norm.pdf(x - mean_x[:, None]) * folded * area * radius**2
            return weights, chance_outside(radius, mean_x**2 + mean_y**2)

        return cp.MarkovChain(transitions, sizes=[18, 21, 26, 32])


def half_disc(size):
    """Gauss nodes and weights on chords of the upper half of the unit disc, after its centre."""
    angles, of_angles = np.polynomial.legendre.leggauss(size)
    places, of_places = np.polynomial.legendre.leggauss(3 * size // 2)
    angles = np.pi / 4 * (angles[:, None] + 1)
    area = np.pi / 4 * of_angles[:, None] * np.cos(angles) ** 2 * of_places
    parts = np.broadcast_arrays(np.cos(angles) * places, np.sin(angles), area)
    return [np.append(0, part) for part in parts]


def chance_outside(radius, squared_mean):
    """The tail of a noncentral χ² with two degrees of freedom, as a Poisson mixture."""
    counts = np.arange(120)
    tails = jnp.cumsum(poisson.pmf(counts, radius**2 / 2))
    return poisson.pmf(counts, squared_mean[:, None] / 2 + 1e-30) @ tails


def test_its_arl():
    # spc's mewma.arl(0.1, 8.64, 2).
    found = cp.evaluate(BivariateEwma(0.1), Pair(1.0), 8.64, rtol=1e-7)
    assert found.converged
    assert round(float(found.arl), 4) == 200.5443


@pytest.mark.slow
def test_simulating_its_update_agrees_with_solving_its_dynamics():
    design = BivariateEwma(0.1), Pair(1.0), 8.64
    found, check = cp.evaluate(*design, rtol=1e-7), cp.simulate(*design, runs=20_000)
    for name in ("arl", "sadd", "stadd"):
        assert abs(getattr(found, name) - getattr(check, name)) < 4 * getattr(check, f"{name}_se")


@pytest.mark.slow
def test_it_calibrates():
    # With a smoothing of 1 it is Hotelling's chart, whose ARL is exp(threshold / 2).
    found = cp.calibrate(BivariateEwma([0.1, 1]), Pair(1.0), arl=200.5443, rtol=1e-7)
    assert_allclose(found.threshold, [8.64, 2 * np.log(200.5443)], rtol=1e-6)
    assert_allclose(found.sadd[1], 1 / stats.ncx2.sf(found.threshold[1], 2, 1), rtol=1e-7)


@pytest.mark.slow
@pytest.mark.x64
def test_it_has_derivatives():
    def delay(x):
        return cp.evaluate(BivariateEwma(x[0]), Pair(x[1]), x[2], rtol=1e-7).sadd

    def hotellings_delay(shift, threshold):
        return 1 / stats.ncx2.sf(threshold, 2, shift**2)

    by_shift = (hotellings_delay(1 + 1e-5, 9) - hotellings_delay(1 - 1e-5, 9)) / 2e-5
    by_threshold = stats.ncx2.pdf(9, 2, 1) * hotellings_delay(1, 9) ** 2
    assert_allclose(jax.grad(delay)(np.array([1.0, 1, 9]))[1:], [by_shift, by_threshold], 1e-6)

    x, steps = np.array([0.1, 1, 8.64]), 1e-5 * np.eye(3)
    differences = (delay((x + steps).T) - delay((x - steps).T)) / 2e-5
    assert_allclose(jax.grad(delay)(x), differences, rtol=1e-5)
