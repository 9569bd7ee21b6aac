"""The estimates of `simulate` at one point, from a given number of runs in a pool."""

import jax
import jax.numpy as jnp
import numpy as np

from .._errors import InputError
from .._monte_carlo import estimators
from .._monte_carlo.experiment import Experiment
from .._monte_carlo.pace import MOST_OBSERVATIONS, Allowance
from .._monte_carlo.settling import settled_states
from .._monte_carlo.simulator import Runs, Simulator
from .._monte_carlo.tallies import LEAST_SURVIVING, Estimate, Frequencies, Mean, Passages
from .._questions.measures import ON_REQUEST, require_worst_is_defined
from .._solver.point import Point

_LONGEST_MEAN_RUN = 10**6


def simulator_for(point: Point, runs: int, key: jax.Array) -> Simulator:
    experiment, threshold = Experiment.of(point.procedure, point.model), float(point.threshold)
    longest = min(MOST_OBSERVATIONS / runs, _LONGEST_MEAN_RUN)
    remedy = f"Use fewer runs than {runs:,}, a lower threshold, or evaluate"
    allowance = Allowance(longest, lambda _: remedy)
    simulator = Simulator(experiment, np.array([threshold]), np.arange(runs), allowance, key)
    if steps := point.procedure._settling_steps(point.model._typical(), jnp.asarray(threshold)):
        if steps > longest:
            raise InputError(f"its start takes {steps:,} steps, too long to simulate. {remedy}.")
        states = settled_states(experiment, threshold, steps, runs, key)
        simulator.fresh = Runs.starting(np.arange(runs), np.vstack([np.zeros(runs), states]))
    return simulator


def estimates(
    point: Point, runs: int, key: jax.Array, names: list[str], at: dict[str, float], changed: bool
) -> dict[str, Estimate]:
    """Estimate at least the measures in `names`, at the arguments `at`.

    A pool's random numbers depend on the order of these runs, so add any new ones at the end.
    """
    kind, simulator = point.structure, simulator_for(point, runs, key)
    if "worst_delay" in names:
        require_worst_is_defined(kind.is_cycle)
    (in_control, before), (_, after) = (simulator.run(simulator.fresh, c) for c in (False, True))
    means = {"arl": Mean.of_lengths(before, 1), "sadd": Mean.of_lengths(after, 1)}
    if (course := point.model._course()) is not None and course.is_cycle:
        row = estimators.slowest_row(simulator, int(course.length))
        means["sadd"] = estimators.delay_from_row(simulator, row)
    elif kind.has_head_start:
        means["sadd"] = _worst_delay(simulator)
    means["stadd"] = _stationary_delay(simulator, in_control)
    if "change_point" in at:
        means["conditional_delay"] = _delay(simulator, at["change_point"])
    if "rho" in at:
        means["pfa"], means["add"] = estimators.bayesian_risks(simulator, at["rho"])
    if "worst_delay" in names:
        means["worst_delay"] = means["sadd"] if point.sadd_is_worst else _worst_delay(simulator)
    later = first = _histogram(simulator, simulator.fresh, after if changed else before)
    if at.get("change_point") and any("change_point" in ON_REQUEST.get(name, ()) for name in names):
        (lasting,) = estimators.survivors(simulator, [at["change_point"]])
        later = _histogram(simulator, lasting, simulator.run(lasting, changed)[1])
    found = {name: Estimate(*np.ravel(mean.estimate())) for name, mean in means.items()}
    found["sdrl"] = first.deviation()
    if "n" in at:
        found["survival"] = first.share_beyond(at["n"])
        found["conditional_survival"] = later.share_beyond(at["n"])
        found["alarm_probability"] = later.share_within(at["n"])
    if "p" in at:
        found["quantile"] = first.quantile(at["p"], is_whole=True)
        found["conditional_quantile"] = later.quantile(at["p"], is_whole=True)
    return found


def _histogram(simulator: Simulator, runs: Runs, found: Passages) -> Frequencies:
    return estimators.lengths(simulator, runs, found).histograms()[0]


def _delay(simulator: Simulator, change_point: float) -> Mean:
    return estimators.conditional_delays(simulator, [change_point]).by_change_point[change_point]


def _stationary_delay(simulator: Simulator, in_control: Runs) -> Mean:
    """Tally STADD: a distant change falls in a run by its length, and uniformly within it."""
    weights = in_control.length[:, None]
    after, _ = simulator.run(in_control.from_samples(), changed=True)
    return Mean.of(weights, weights * after.length[:, None])


def _worst_delay(simulator: Simulator) -> Mean:
    """Find the worst change point, then measure it on fresh runs."""
    bounds, least = {}, max(2, LEAST_SURVIVING * len(simulator.fresh.number))
    for change_point in estimators.doubling():
        (lasting,) = estimators.survivors(simulator, [change_point])
        if len(lasting.number) < least:
            break
        delay, error = estimators.mean_length(simulator, lasting, changed=True).estimate()
        bounds[change_point] = (delay - error)[0]
    return _delay(simulator, max(bounds, key=bounds.__getitem__))
