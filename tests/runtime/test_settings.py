"""A caller's global settings of JAX and NumPy neither break cpsweep nor are changed by it."""

import sys

import pytest

from ..helpers import process

STRICT = """
import jax, numpy as np, cpsweep as cp

np.seterr(all="raise")
before = dict(jax.config.values), np.geterr()
C, G = cp.Cusum(), cp.GaussianMean

def check(value, expected, rtol=1e-7):
    with jax.transfer_guard("allow"):
        assert abs(np.asarray(value).flat[0] / expected - 1) < rtol, (value, expected)
"""
EAGER = """
check(cp.evaluate(C, G([[1], [2]]), [9.32, 20]).arl, 50.4256354577)
check(cp.sweep(C, G(1), arl=np.geomspace(50.4256354577, 60, 100)).threshold, 9.32)
check(cp.quantile(C, G(1), h=4, p=0.5), 234)
check(cp.approximate_arl(cp.ShiryaevRoberts(), G(1), 28.02), 50, 1e-3)
check(cp.simulate(cp.TwoSidedCusum(), G(1), h=2, runs=2000).arl, 19.27, 0.1)
check(cp.tune(C, G(1.2, 1), free={"theta": (0.7, 2)}, arl=50).parameters["theta"], 1, 1e-3)
"""
TRANSFORMED = """
with jax.transfer_guard("allow"):
    one, two, target = jax.device_put((1.0, np.ones((2, 1)), 50.4256354577))
check(jax.jit(lambda theta: cp.evaluate(C, G(theta), [9.32, 20]).arl)(two), 50.4256354577)
check(jax.vmap(lambda theta: cp.evaluate(C, G(theta), [9.32, 20]).arl)(two), 50.4256354577)
check(jax.jvp(lambda arl: cp.calibrate(C, G(1), arl).arl, [target], [one])[1], 1)
with jax.transfer_guard("allow"):
    check(jax.grad(lambda arl: cp.calibrate(C, G(1), arl).arl)(target), 1)
"""
UNCHANGED = "assert (dict(jax.config.values), np.geterr()) == before"
DEBUGGING = {
    "JAX_NUMPY_RANK_PROMOTION": "raise",
    "JAX_NUMPY_DTYPE_PROMOTION": "strict",
    "JAX_DEBUG_NANS": "1",
    "JAX_DEBUG_INFS": "1",
    "JAX_DEBUG_KEY_REUSE": "1",
    "JAX_TRANSFER_GUARD": "disallow",
    "JAX_DEFAULT_MATMUL_PRECISION": "bfloat16",
    "JAX_DEFAULT_PRNG_IMPL": "rbg",
    "JAX_LEGACY_PRNG_KEY": "error",
}


@pytest.mark.slow
@pytest.mark.other_versions
@pytest.mark.parametrize(
    ("calls", "settings"),
    [
        (EAGER, {"JAX_ENABLE_X64": "0", "JAX_DISABLE_JIT": "1"}),
        (TRANSFORMED, {"JAX_ENABLE_X64": "1"}),
    ],
    ids=["eager", "transformed"],
)
def test_with_every_strict_setting_at_once(calls, settings):
    script = STRICT + calls + UNCHANGED
    assert not process(sys.executable, "-c", script, env=DEBUGGING | settings).stderr
