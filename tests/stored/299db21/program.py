"""Uses every public name and argument of the first release, and prints what it finds as JSON."""

import dataclasses
import json
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import optax

import cpsweep as cp

jax.config.update("jax_enable_x64", True)


class Rayleigh(cp.Model):
    ratio: float

    def log_ratio(self, changed):
        edge, mean = -2 * jnp.log(self.ratio), (1 - self.ratio**-2) * self.ratio ** (2 * changed)
        return cp.Distribution(
            cdf=lambda z: -jnp.expm1(-(z - edge) / mean),
            sf=lambda z: jnp.exp(-(z - edge) / mean),
            pdf=lambda z: jnp.exp(-(z - edge) / mean) / mean,
            lower=edge,
            upper=None,
        )


class Discounted(cp.Procedure):
    memory: float
    start: float = None

    def xi(self, s):
        return 1 + self.memory * s


def fields(result):
    return {name: v for name, v in dataclasses.asdict(result).items() if name != "error"}


def command(line):
    printed = subprocess.check_output([sys.executable, "-m", "cpsweep", *line.split(), "--json"])
    return [{name: v for name, v in row.items() if name != "error"} for row in json.loads(printed)]


cusum, unit, shifted = cp.Cusum(), cp.GaussianMean(1), cp.GaussianMean.from_k(k=0.5, actual=0.8)
placement = {"rtol": 1e-8, "device": "cpu", "memory": None}
dataset = cp.sweep([cusum, cp.Cusum(start=2)], shifted, h=[3, 4], n=10, changed=True, **placement)
tuned = cp.tune(
    cusum,
    shifted,
    free={"theta": (0.5, 2)},
    arl=100,
    objective="sadd",
    optimizer=optax.sgd(0.5),
    steps=50,
    tolerance=1e-2,
    **placement,
)
found = {
    "names": [name for name in dir(cp) if name in cp.__all__],
    "evaluate": fields(cp.evaluate(procedure=cusum, model=unit, threshold=[10, 20], **placement)),
    "two-sided": fields(cp.evaluate(cp.TwoSidedCusum(), shifted, h=4)),
    "upper": fields(cp.evaluate(cp.Ewma(0.4, "upper"), shifted, 2)),
    "variance": fields(cp.evaluate(cusum, cp.GaussianVariance(2, 4, 1.8), 10)),
    "exponential": fields(cp.evaluate(cp.ShiryaevRoberts(2), cp.Exponential(2), 10)),
    "own": fields(cp.evaluate(Discounted(0.9), Rayleigh(2.0), 5)),
    "arl": fields(cp.calibrate(cp.Ewma(smoothing=0.4, sides="two"), shifted, 200, **placement)),
    "alpha": fields(cp.calibrate(cusum, unit, alpha=0.05, within=100)),
    "delay": cp.conditional_delay(cusum, shifted, h=4, change_point=[3, np.inf], **placement),
    "survival": cp.survival(cusum, shifted, 50, n=10, changed=True, **placement),
    "quantile": cp.quantile(cusum, shifted, 50, p=0.5, changed=False, **placement),
    "simulate": fields(
        cp.simulate(cusum, shifted, h=2, runs=500, seed=3, change_point=2, n=5, p=0.5)
    ),
    "page": cp.page_units(model=shifted, threshold=50),
    "renewal": [cp.renewal_constant(theta=1), cp.approximate_arl(cusum, unit, threshold=50)],
    "gradient": jax.grad(lambda a: cp.evaluate(cusum, unit, a).stadd)(20.0),
    "sweep": {name: [v.dims, v.values] for name, v in dataset.variables.items() if name != "error"},
    "figure": [axes.get_ylabel() for axes in cp.plot(dataset).axes],
    "tune": [tuned.model.theta, tuned.objective, tuned.converged, list(tuned.history)],
    "classes": [
        issubclass(cp.InputError, ValueError),
        issubclass(cp.ConvergenceWarning, RuntimeWarning),
        isinstance(tuned.characteristics, cp.Characteristics),
    ],
    "reprs": [repr(cusum), repr(cp.TwoSidedCusum()), repr(cp.Ewma(0.5)), repr(unit)],
    "commands": [
        command("evaluate ewma --lambda 0.4 --sides upper -L 2 --actual 0.8 --device cpu"),
        command("calibrate cusum --model gaussian_mean --k 0.5 --alpha 0.05 --within 100"),
    ],
}
print(json.dumps(found, default=lambda array: np.asarray(array).tolist(), indent=1))
