"""A slope that is not finite shows at a converged point, and is 0 at a failed one."""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import cpsweep as cp
from cpsweep._models.normal import Normal

from ..helpers import differences, process

pytestmark = [pytest.mark.slow, pytest.mark.x64]
CUSUM = cp.Cusum()


class Cusped(cp.Model):
    """A shift of 1 + √excess, whose slope is infinite where the excess is 0."""

    excess: float

    def log_ratio(self, changed):
        shift = 1 + jnp.sqrt(self.excess)
        return Normal(shift**2 * (changed - 0.5), shift)


@pytest.mark.parametrize(
    "measure",
    [
        lambda model: cp.evaluate(CUSUM, model, 20).arl,
        lambda model: cp.calibrate(CUSUM, model, 100).threshold,
        lambda model: cp.calibrate(CUSUM, model, alpha=0.1, within=10).threshold,
    ],
    ids=["evaluate", "arl", "alpha"],
)
def test_it_shows_at_a_converged_point_alone(measure):
    # A negative excess fails.
    excess = np.array([0.0, 0.25, -1.0])
    values, slopes = jax.jvp(lambda x: measure(Cusped(x)), [excess], [np.ones(3)])
    assert np.isfinite(values[:2]).all()
    assert not np.isfinite(slopes[0])
    expected = differences(lambda x: measure(cp.GaussianMean(1 + np.sqrt(x))), excess[1:2])
    assert slopes[1:].tolist() == [pytest.approx(expected.item(), rel=1e-6), 0]


def test_an_overflow_spoils_only_its_own_measure():
    def measure(name, theta):
        return getattr(cp.evaluate(CUSUM, cp.GaussianMean(theta[0], -8.0), 1e9), name)

    theta = np.ones(1)
    assert measure("sadd", theta) > 1e155
    assert not np.isfinite(jax.grad(lambda x: measure("sadd", x))(theta)).any()
    slope = jax.grad(lambda x: measure("arl", x))(theta)
    assert slope == pytest.approx(differences(lambda x: measure("arl", x), theta), rel=1e-5)


def test_a_mean_over_baselines_does_not_hide_it():
    """In a process of its own, as a baseline takes only the built-in model, which is patched."""
    script = """
import jax, jax.numpy as jnp, cpsweep as cp
from cpsweep._models.normal import Normal

jax.config.update("jax_enable_x64", True)
cp.GaussianMean._mean = lambda model, changed: changed * (1 + jnp.sqrt(model.theta - 1))
delay = lambda theta: cp.evaluate(cp.Shewhart(), cp.GaussianMean(theta), 2, baseline=500).sadd
print(*jax.jvp(delay, [1.0], [1.0]))
"""
    value, slope = map(float, process(sys.executable, "-c", script).stdout.split())
    # With known parameters it is 1 / (Φ(-1) + Φ(-3)).
    assert (value, np.isnan(slope)) == (pytest.approx(6.25, rel=0.02), True)
