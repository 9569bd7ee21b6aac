"""Designing a detector by gradient descent."""

from collections.abc import Mapping

import numpy as np
import optax

from .._base.arrays import ArrayLike, as_floats, is_traced
from .._base.rules import Rule, exactly_one, require, require_count
from .._calibrate import Target
from .._errors import ConvergenceWarning, InputError, warn
from .._models.base import Model
from .._procedures.chart import Chart
from .._questions.grid import require_kinds, warn_about_labels
from .._runtime.blas import single_threaded_blas
from .._runtime.devices import Device, Memory, placed
from .._solver.point import Point, has_equations
from .cautions import warn_of_bounds, warn_of_service
from .descent import Trial, descend
from .designs import Designs
from .fleet import Fleet
from .objective import Function, make_objective
from .result import Tuning


def tune(
    procedure: Chart,
    model: Model,
    *,
    free: Mapping[str, tuple[ArrayLike, ArrayLike]] | None = None,
    arl: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    within: ArrayLike | None = None,
    local: bool = False,
    pfa: ArrayLike | None = None,
    rho: ArrayLike | None = None,
    budget: float | None = None,
    objective: str | Function = "sadd",
    n: ArrayLike | None = None,
    change_point: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    optimizer: optax.GradientTransformation | None = None,
    steps: int = 100,
    tolerance: float = 1e-4,
    rtol: float | None = None,
    device: Device = None,
    memory: Memory = None,
) -> Tuning:
    """Find the design with the least delay for a given rate of false alarms, by gradient descent.

    At every step the threshold is calibrated to the target, so the constraint always holds.
    Everything broadcasts, and each entry of the objective is its own problem. Optima are local.
    It warns if a parameter ends on a bound, or the chart is far slower in service than its `sadd`.

    Args:
        procedure, model: the starting design.
        free: `{name: (low, high)}` for each numeric field of those two that is to be tuned.
        arl, alpha, within, local, pfa, rho: the false-alarm target, as in `calibrate`.
        budget: instead, the sum of 1 / ARL that a fleet of streams shares. Then the thresholds
            are what is tuned, and the objective is summed over the streams.
        objective: "sadd", "stadd", "worst_delay", "add" under the prior `rho`, "sdrl" after the
            change, "survival", or a JAX function of the `Characteristics`.
        n, change_point: for "survival", the chance of missing a change for so many observations.
        weights: average the objective over its last axis with these; for a fleet, the costs.
        optimizer: any optax optimiser; by default L-BFGS. It sees each parameter scaled to [0, 1],
            logarithmically unless its bounds reach 0.
        steps: the most steps to take. When they run out you get the best design so far, marked
            not converged, and a warning.
        tolerance: it has converged when the objective's relative slope on that scale is under
            this, or when a kink is pinned down.
        rtol, device, memory: as in `evaluate`.

    Returns:
        A record of the best design for each problem. `procedure` and `model` are ready for
        `evaluate`, and `parameters` has the free fields by name, or a fleet's `arl`.
        `characteristics` has the threshold and the measures, and `objective` and `converged` the
        outcome. `history` has the objective and each parameter at every step, and `plot` draws it.

    Example:
        A CUSUM is at its best when it is built for the shift that really comes:

        >>> import cpsweep as cp
        >>> model = cp.GaussianMean(2.0, actual=1.0)
        >>> best = cp.tune(cp.Cusum(), model, free={"theta": (0.5, 3)}, arl=500)
        >>> print(best.parameters["theta"].round(2), best.objective.round(2))
        1.0 9.16
    """
    require_kinds(procedure, model)
    if is_traced((procedure, model, arl, alpha, pfa, rho, budget, weights)):
        raise InputError("tune does not work under jit, vmap or grad; it batches by broadcasting")
    _require_smooth(procedure, model)
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise InputError(f"optimizer must be like optax.adam(0.05), got {optimizer!r:.80}")
    steps = require_count("steps", steps, least=0, most=1_000_000)
    tolerance = float(as_floats("tolerance", tolerance))
    require(Rule("tolerance", tolerance, 0 < tolerance < 1, "must be between 0 and 1"))
    numbers = {
        "arl": arl,
        "alpha": alpha,
        "pfa": pfa,
        "rho": rho,
        "n": n,
        "change_point": change_point,
    }
    given = {name: value for name, value in numbers.items() if value is not None}
    warn_about_labels(procedure, model, *given.items(), ("weights", weights))
    goal = make_objective(objective, weights, budget is None, procedure, given)
    if (
        rho is None
        and isinstance(free, Mapping)
        and "rho" in free
        and (pfa is not None or objective == "add")
    ):
        raise InputError(
            "rho is free, so the prior that really holds must be fixed; give tune its rho"
        )
    is_fleet = exactly_one(arl=arl, alpha=alpha, pfa=pfa, budget=budget) == "budget"
    if is_fleet and local:
        raise InputError("local goes with alpha and within, not with budget; leave it out")

    with placed(device, memory, x64=True), single_threaded_blas():
        problem: Designs | Fleet
        if is_fleet:
            problem = Fleet(procedure, model, free, budget, goal, rtol)
        else:
            target = Target(arl, alpha, within, None, pfa, None if pfa is None else rho, local)
            problem = Designs(procedure, model, free, target, goal, rtol)
        best, optimal, trials = descend(problem, optimizer, steps, tolerance)
        design, found = problem.design(best.x), problem.characteristics(best.x)
        is_solved = goal.completed(*design, found, rtol).converged.reshape(len(optimal), -1)
        converged = (optimal & is_solved.all(axis=1)).reshape(problem.shape)
        parameters, reached = problem.parameters(best.x), best.objective.reshape(problem.shape)
        tuning = Tuning(*design, parameters, found, reached, converged, _history(problem, trials))
        warn_of_service(goal, tuning, rtol)
    if not is_fleet:
        warn_of_bounds(dict(zip(parameters, best.x.T, strict=True)), tuning)
    if not converged.all():
        warn(
            f"{(~converged).sum():,} of {converged.size:,} problems did not converge in "
            f"{len(trials) - 1} steps; the best designs found are marked converged=False. "
            "Try more steps or narrower bounds.",
            ConvergenceWarning,
        )
    return tuning


def _history(problem: Designs | Fleet, trials: list[Trial]) -> dict[str, np.ndarray]:
    tried = [problem.parameters(trial.x) for trial in trials]
    history = {"objective": np.stack([trial.objective.reshape(problem.shape) for trial in trials])}
    return history | {name: np.stack([step[name] for step in tried]) for name in tried[0]}


def _require_smooth(procedure: Chart, model: Model) -> None:
    variants = model._for_solver(procedure.reads_log_ratio)
    if not all(has_equations(procedure, each.model) for each in variants):
        raise InputError(
            f"tune cannot descend on {procedure._name} with {model._name}, which has no equations: "
            "a simulation has no derivatives. Use sweep, or a sweep file, over the values that you "
            "would try, and pick the best; the designs share their random numbers."
        )
    if len(variants) > 1:
        raise InputError(
            f"the pairs of {model} need different methods, as only some have an edge or a log Λ "
            "that turns; tune them apart"
        )
    unset = np.zeros(())
    if Point(procedure, variants[0].model, unset, unset, unset).structure.is_discrete:
        raise has_no_slopes(model._name)


def has_no_slopes(name: str) -> InputError:
    return InputError(
        f"tune cannot descend on {name} data whose steps have atoms, such as counts or a sample: "
        "their run lengths are step functions of the threshold and of the design, so no slope "
        "points to a better one. Use sweep, or a sweep file, over the values that you would try, "
        "and pick the best."
    )
