"""Users' own models and procedures."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm
from numpy.testing import assert_allclose

import cpsweep as cp

from ..helpers import measures
from ..oracles import oracle


class OwnGaussian(cp.Model):
    theta: float

    def log_ratio(self, changed):
        mean = self.theta**2 / 2 * (1 if changed else -1)
        return cp.Distribution(
            lambda z: norm.cdf(z, mean, self.theta), lambda z: norm.sf(z, mean, self.theta)
        )


class Faulty(cp.Model):
    """One class for all the faults, so that they compile once."""

    atom: float = 0.0
    total: float = 1.0
    density: float = 1.0
    direction: float = 1.0

    def log_ratio(self, changed):
        def cdf(z):
            return (1 - self.atom) * norm.cdf(self.direction * z) + self.atom * (z >= 0.3)

        return cp.Distribution(
            cdf, lambda z: self.total - cdf(z), pdf=lambda z: self.density * norm.pdf(z)
        )


class Floored(cp.Procedure):
    floor: float

    def xi(self, s):
        return jnp.maximum(self.floor, s)


@pytest.mark.slow
def test_an_own_gaussian_is_the_gaussian():
    found = cp.evaluate(cp.Cusum(), OwnGaussian([0.8, 2]), 30)
    assert_allclose(
        measures(found), [oracle.characteristics("cusum", t, 30) for t in (0.8, 2)], rtol=1e-8
    )


def test_an_own_xi_with_a_corner_is_a_rescaled_cusum():
    found = cp.evaluate(Floored([0.5, 2]), cp.GaussianMean(1), 20)
    assert_allclose(
        measures(found), [oracle.characteristics("cusum", 1, a) for a in (40, 10)], rtol=1e-8
    )


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"atom": 0.1}, "has an atom"),
        ({"total": 1.2}, "sum to 1"),
        ({"density": 2.0}, "not the derivative"),
        ({"direction": -1.0}, "does not rise"),
    ],
)
def test_what_is_not_a_continuous_distribution_is_refused(fault, cause):
    with pytest.raises(cp.InputError, match=cause):
        cp.evaluate(cp.Cusum(), Faulty(**fault), 10)


@pytest.mark.slow
def test_an_atom_too_small_to_refuse_is_flagged():
    with pytest.warns(cp.ConvergenceWarning):
        assert not cp.evaluate(cp.Cusum(), Faulty(atom=1e-6), 10).converged


def test_a_xi_that_is_not_positive_is_refused():
    with pytest.raises(cp.InputError, match="xi must be positive"):
        cp.evaluate(Floored(np.array([1, -1])), cp.GaussianMean(1), 20)


def test_ewma_needs_observations():
    with pytest.raises(cp.InputError, match="only log Λ"):
        cp.evaluate(cp.Ewma(0.1), OwnGaussian(1), 3)


def test_a_subclass_of_a_built_in_uses_its_own_xi():
    class Additive(cp.Cusum):
        def xi(self, s):
            return 1 + s

    found = cp.evaluate(Additive(), cp.GaussianMean(1), 20)
    assert_allclose(measures(found), oracle.characteristics("sr", 1, 20), rtol=1e-8)


def test_a_subclass_keeps_the_places_of_its_own_fields():
    class Tagged(cp.Cusum):
        tag: float = 0.0

    assert vars(Tagged(2.0, 3.0, shewhart=4.0)) == {"start": 2, "tag": 3, "shewhart": 4}
