"""Monte Carlo estimates of the measures, as an independent check."""

import dataclasses
import math

import jax
import numpy as np

from ._arguments import threshold_grid
from ._errors import InputError
from ._models.base import Model
from ._monte_carlo import estimates
from ._monte_carlo.runs import Simulator
from ._parameters import Numeric, as_floats
from ._procedures.base import Detector
from ._run_length import argument_rule, whole_number
from ._validation import common_shape, require, require_count

_MOST_RUNS = 100_000_000


@dataclasses.dataclass(frozen=True)
class Simulation:
    """Estimates, each with its standard error (`_se`). The last three are None unless asked for."""

    threshold: np.ndarray
    arl: np.ndarray
    arl_se: np.ndarray
    sadd: np.ndarray
    sadd_se: np.ndarray
    stadd: np.ndarray
    stadd_se: np.ndarray
    conditional_delay: np.ndarray | None = None
    conditional_delay_se: np.ndarray | None = None
    survival: np.ndarray | None = None
    survival_se: np.ndarray | None = None
    quantile: np.ndarray | None = None
    quantile_se: np.ndarray | None = None


def simulate(
    procedure: Detector,
    model: Model,
    threshold: Numeric = None,
    *,
    h: Numeric = None,
    runs: int = 100_000,
    seed: int = 0,
    change_point: Numeric = None,
    n: Numeric = None,
    p: Numeric = None,
    changed: bool = False,
) -> Simulation:
    """Run the detector on simulated observations, `runs` times for each point and measure.

    Give `change_point`, `n` or `p` to add the conditional delay, survival or a quantile; `changed`
    applies to the last two. Everything broadcasts as in `evaluate`.
    """
    grid = threshold_grid(procedure, model, threshold, h, rtol=0.5)
    if grid.traced:
        raise InputError("simulate does not work under jit, vmap or grad; call it with arrays")
    runs = require_count("runs", runs, least=2, most=_MOST_RUNS)
    seed = require_count("seed", seed, least=0, most=2**63 - 1)
    asked = _extra_measures(change_point, n, p)
    shape = common_shape([("the design", np.broadcast_to(0, grid.shape)), *asked.items()])
    grid = grid._replace(shape=shape)
    columns, arguments = grid.columns(), {name: grid.flat(at) for name, at in asked.items()}

    names = ["arl", "sadd", "stadd", *asked]
    found = np.empty((math.prod(shape), len(names), 2))
    with jax.enable_x64(True):
        for row in range(len(found)):
            point = jax.tree.unflatten(grid.layout, [column[row] for column in columns])
            jax.eval_shape(lambda p: p.procedure._steps(p.model) and None, point)
            key = jax.random.fold_in(jax.random.key(seed), row)
            simulator = Simulator(point.procedure, point.model, point.threshold, runs, key)
            wanted = {name: at[row] for name, at in arguments.items()}
            found[row] = _estimate(simulator, procedure._start is not None, wanted, changed)
    fields = {
        name + suffix: found[:, i, j].reshape(shape)
        for i, name in enumerate(names)
        for j, suffix in enumerate(("", "_se"))
    }
    return Simulation(columns[-1].reshape(shape).copy(), **fields)


def _extra_measures(change_point: Numeric, n: Numeric, p: Numeric) -> dict[str, np.ndarray]:
    asked = {}
    if change_point is not None:
        asked["conditional_delay"] = as_floats("change_point", change_point)
        require(whole_number("change_point", asked["conditional_delay"], least=0))
    for name, argument, value in (("survival", "n", n), ("quantile", "p", p)):
        if value is not None:
            asked[name] = as_floats(argument, value)
            require(argument_rule(name, asked[name]))
    return asked


def _estimate(
    simulator: Simulator, has_start: bool, wanted: dict[str, float], changed: bool
) -> list[estimates.Estimate]:
    before, after = (simulator.run(simulator.fresh, changed=flag) for flag in (False, True))
    found = [
        estimates.mean(before.length),
        estimates.worst_delay(simulator) if has_start else estimates.mean(after.length),
        estimates.stationary_delay(simulator, before),
    ]
    lengths = (after if changed else before).length
    if "conditional_delay" in wanted:
        found.append(estimates.conditional_delay(simulator, wanted["conditional_delay"]))
    if "survival" in wanted:
        found.append(estimates.mean(lengths > wanted["survival"]))
    if "quantile" in wanted:
        found.append(estimates.quantile(lengths, wanted["quantile"]))
    return found
