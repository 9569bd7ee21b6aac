"""The dense solve, on more states than any built-in chart takes."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from cpsweep._chains.matrix import Matrix


@pytest.mark.x64
@pytest.mark.parametrize("states", [3300, pytest.param(6000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("up", [0.5, 0.495])
def test_a_long_ladder_keeps_its_digits(states, up):
    # A walk that is reflected at the bottom, and alarms on stepping off the top.
    moves = up * np.eye(states, k=1) + (1 - up) * np.eye(states, k=-1)
    moves[0, 0], at = 1 - up, np.arange(states)
    chain = Matrix(jnp.asarray(moves.T), jnp.asarray(up * (at == at[-1])), at == 0, jnp.zeros(()))
    totals = chain.solve()
    climbs = np.cumsum(((1 - up) / up) ** at) / up
    assert_allclose(totals.steps[0] / totals.rate, climbs.sum(), rtol=1e-8)
