"""The MEWMA's limit where a baseline gave the mean and the covariance, by redrawing that baseline.

The chart sees the same whatever the true mean and covariance, so take them as 0 and I. Along the
axes of its estimated covariance, a baseline then only offsets and scales each variable. Runs under
each of many baselines tell the limit that it needs, and the confidence picks one of those.
"""

import functools
import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._errors import InputError
from ..._models.multivariate import MultivariateMean
from ..._monte_carlo.experiment import Experiment
from ..._monte_carlo.pace import MOST_OBSERVATIONS, Allowance
from ..._monte_carlo.simulator import Runs, Simulator
from ..._procedures.chart import Chart
from ..._procedures.mewma import Mewma
from ..._runtime.settings import own_settings

# At least so many baselines, of which at least so many are worse than the confidence allows.
_BASELINES, _WORSE = 1000, 20
# For each baseline. Their noise spreads the limits out, which errs on the safe side.
_RUNS = 24
# In target ARLs. A run is counted as no longer, which is on the safe side too.
_HORIZON = 3
_RUNGS, _MOST_VARIABLES = 2048, 100
# The share of baselines that a limit serves is so many standard errors over the confidence.
_DEVIATIONS = 2


class Misled(Chart):
    """A MEWMA on vectors as a baseline's estimates make them look. Those are part of its state."""

    chart: Mewma

    def init(self) -> tuple[float, float, float]:
        return 0.0, 0.0, 1.0

    def update(self, state: tuple[Array, ...], x: Array) -> tuple[Array, ...]:
        average, offset, scale = jnp.broadcast_arrays(*state, x)[:3]
        return self.chart.update(average, offset + scale * x), offset, scale

    def statistic(self, state: tuple[Array, ...]) -> Array:
        return self.chart.statistic(state[0])


@functools.lru_cache(maxsize=256)
@own_settings(x64=True)
def limit_for(
    smoothing: float, dimension: int, size: int, arl: float, confidence: float | None, least: float
) -> float:
    """Return the limit for a baseline of this size. `least` is that for known parameters.

    With no confidence, the ARL is kept on average over the baselines.
    """
    # Under a half, the noise would err on the wrong side.
    share = max(confidence or 0, 0.5)
    count, horizon = max(_BASELINES, round(_WORSE / (1 - share))), math.ceil(_HORIZON * arl)
    _require_affordable(count * _RUNS * horizon * dimension, dimension, arl)
    rank = math.ceil(count * share + _DEVIATIONS * math.sqrt(count * share * (1 - share)))
    offsets, scales = _errors_of_estimates(dimension, size, count)
    # No statistic is further out than by the largest scale and the whole offset.
    apart = np.linalg.norm(offsets, axis=1) * math.sqrt((2 - smoothing) / smoothing)
    enough = (scales.max(axis=1) * math.sqrt(1.3 * least + 2) + apart) ** 2
    ladder = np.geomspace(least, max(np.sort(enough)[rank], 1.3 * least + 2), _RUNGS)
    arls = _arls(Mewma(smoothing), offsets, scales, ladder, horizon)
    kept = arls.mean(axis=0) if confidence is None else np.sort(arls, axis=0)[count - 1 - rank]
    return ladder[(kept >= arl).argmax()] if kept[-1] >= arl else np.nan


def _errors_of_estimates(dimension: int, size: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Draw the offsets and the scales of so many baselines, by Bartlett's form of Wishart's law."""
    random, own = np.random.default_rng(0), np.arange(dimension)
    roots = np.tril(random.standard_normal((count, dimension, dimension)))
    roots[:, own, own] = np.sqrt(random.chisquare(size - 1 - own, (count, dimension)))
    scales = math.sqrt(size - 1) / np.linalg.svd(roots, compute_uv=False)
    return scales * random.standard_normal(scales.shape) / math.sqrt(size), scales


def _arls(
    chart: Mewma, offsets: np.ndarray, scales: np.ndarray, ladder: np.ndarray, horizon: int
) -> np.ndarray:
    """Estimate the mean of the run length, cut at `horizon`, by baseline and by rung."""
    (count, dimension), numbers = scales.shape, np.arange(_RUNS * len(scales))
    experiment = Experiment.of(Misled(chart), MultivariateMean(0, dimension))
    simulator = Simulator(experiment, ladder, numbers, Allowance(np.inf, str))
    # The highest statistic and the average start at 0.
    states = np.hstack([np.zeros((count, 1 + dimension)), offsets, scales])
    runs = Runs.starting(numbers, states[numbers % count].T)
    _, found = simulator.run(runs, changed=False, limit=horizon)
    return horizon - found.totals(horizon - found.time, _RUNGS, found.run % count, count) / _RUNS


def _require_affordable(numbers: float, dimension: int, arl: float) -> None:
    if dimension > _MOST_VARIABLES:
        raise InputError(
            f"a baseline is allowed for with up to {_MOST_VARIABLES} columns, not {dimension}; "
            "watch them in groups, or give a threshold"
        )
    if numbers > MOST_OBSERVATIONS:
        raise InputError(
            f"to allow for the baseline at arl = {arl:,.0f} would take {numbers:.0e} random "
            f"numbers, and the limit is {MOST_OBSERVATIONS:.0e}; give an arl under "
            f"{arl * MOST_OBSERVATIONS / numbers:,.0f}, a lower confidence, or a threshold"
        )
