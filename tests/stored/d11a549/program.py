"""Uses the names and arguments that the third release added, and prints what it finds as JSON."""

import dataclasses
import json

import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from scipy import stats

import cpsweep as cp


class Own(cp.Model):
    """Its field and its helper have names that later releases gave to methods."""

    score: float

    def draw(self, changed):
        return self.score**2 / (2 if changed else -2)

    def log_ratio(self, changed):
        mean, sd = self.draw(changed), jnp.abs(self.score)
        return cp.Distribution(lambda z: norm.cdf(z, mean, sd), lambda z: norm.sf(z, mean, sd))


def fields(result):
    found = dataclasses.asdict(result)
    return {name: value for name, value in found.items() if name != "error"}


def variables(dataset):
    return {name: [v.dims, v.values] for name, v in dataset.variables.items() if name != "error"}


cusum, both, unit = cp.Cusum(), cp.TwoSidedCusum(), cp.GaussianMean(1)
change, noisy = cp.Change(stats.beta(2, 1), stats.beta(1, 2)), cp.GaussianMean(1, noise=stats.t(5))
drift, cycle = cp.GaussianMean(1, cp.Drift(0.1)), cp.Varying(cp.GaussianMean([1, 2]))
wobble = np.sin(np.arange(120.0) ** 2)
level = 10 + np.resize([0, 2, 1, -1], 120) + wobble + 3 * (np.arange(120) >= 100)
counts = np.round(4 + 2 * wobble + 5 * (np.arange(120) >= 100))
seasonal = cp.monitor(both, unit, level, h=5, baseline=80, season=4, autoregress=1)
found = {
    "names": [name for name in dir(cp) if name in cp.__all__],
    "change": fields(cp.evaluate(cp.ShiryaevRoberts(), change, 42)),
    "noise": fields(cp.evaluate(cp.Ewma(0.5), noisy, 3)),
    "drift": fields(cp.evaluate(cusum, drift, h=3)),
    "profile": fields(cp.evaluate(cp.Shewhart(), cp.GaussianMean(1, cp.Profile([2, 1])), 3)),
    "cycle": fields(cp.evaluate(cp.Shewhart(), cycle, 3)),
    "own": fields(cp.evaluate(cusum, Own(1.0), 9.32)),
    "simulated": [
        fields(cp.simulate(procedure, model, 2, runs=300, seed=1))
        for procedure, model in [
            (cusum, change),
            (cusum, Own(1.0)),
            (both, noisy),
            (cp.Ewma(0.5, "upper"), drift),
            (cp.Shewhart(), cycle),
            (cusum, cp.Poisson(4, 2)),
            (cp.ShiryaevRobertsPollak(), cp.Exponential(0.5)),
        ]
    ],
    "seasonal": variables(seasonal),
    "changes": cp.changes(seasonal).to_dict("list"),
    "from k": variables(cp.monitor(cusum, cp.Poisson.from_k(3, 5), counts, h=6, baseline=80)),
    "subgroups": variables(
        cp.monitor(cp.Shewhart(), unit, level, 3, baseline=20, subgroup=np.arange(120) // 4)
    ),
    "rebased": variables(
        cp.monitor(cusum, cp.Poisson(None, 2), counts, 50, baseline=12, rebase=True, exposure=level)
    ),
    "as fields": dataclasses.asdict(cp.Poisson.from_k(4, 4.9)),
}
print(json.dumps(found, default=lambda array: np.asarray(array).tolist()))
