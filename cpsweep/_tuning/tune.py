"""Designing a detector by gradient descent."""

from collections.abc import Mapping

import numpy as np
import optax

from .._base.arrays import ArrayLike, as_floats, is_traced
from .._base.rules import Rule, exactly_one, require, require_count
from .._errors import ConvergenceWarning, InputError, warn
from .._models.base import Model
from .._procedures.detector import Detector
from .._questions.calibration import Target
from .._questions.grid import require_kinds, warn_about_labels
from .._runtime.blas import single_threaded_blas
from .._runtime.devices import Device, Memory, placed
from .descent import descend
from .designs import Designs
from .fleet import Fleet
from .objective import Function, make_objective
from .result import Tuning


def tune(
    procedure: Detector,
    model: Model,
    *,
    free: Mapping[str, tuple[ArrayLike, ArrayLike]] | None = None,
    arl: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    within: ArrayLike | None = None,
    budget: float | None = None,
    objective: str | Function = "sadd",
    weights: ArrayLike | None = None,
    optimizer: optax.GradientTransformation | None = None,
    steps: int = 100,
    tolerance: float = 1e-4,
    rtol: float | None = None,
    device: Device = None,
    memory: Memory = None,
) -> Tuning:
    """Minimise an objective, calibrating the threshold to the false-alarm target at every step.

    Everything broadcasts, and each entry of the objective is a problem of its own.

    Args:
        procedure, model: the starting design.
        free: the fields to tune, each with its `(low, high)` bounds.
        arl, alpha, within: the false-alarm target, as in `calibrate`.
        budget: instead, the sum of 1 / ARL that a fleet of streams shares. Then the thresholds
            are what is tuned, and the objective is summed over the streams.
        objective: "sadd", "stadd", or a JAX function of the `Characteristics`.
        weights: average the objective over its last axis with these; for a fleet, the costs.
        optimizer: any optax optimiser. It sees each parameter scaled to [0, 1].
        steps: the most steps to take.
        tolerance: converged means a relative slope below this over a parameter's whole range.
    """
    require_kinds(procedure, model)
    if is_traced((procedure, model, arl, alpha, budget, weights)):
        raise InputError("tune does not work under jit, vmap or grad; it batches by broadcasting")
    _require_smooth(procedure, model)
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise InputError(f"optimizer must be like optax.adam(0.05), got {optimizer!r:.80}")
    steps = require_count("steps", steps, least=0, most=1_000_000)
    tolerance = float(as_floats("tolerance", tolerance))
    require(Rule("tolerance", tolerance, 0 < tolerance < 1, "must be between 0 and 1"))
    warn_about_labels(procedure, model, ("arl", arl), ("alpha", alpha), ("weights", weights))
    goal = make_objective(objective, weights, mean=budget is None)

    with placed(device, memory, x64=True), single_threaded_blas():
        problem: Designs | Fleet
        if exactly_one(arl=arl, alpha=alpha, budget=budget) == "budget":
            problem = Fleet(procedure, model, free, budget, goal, rtol)
        else:
            problem = Designs(procedure, model, free, Target(arl, alpha, within), goal, rtol)
        best, optimal, trials = descend(problem, optimizer, steps, tolerance)
        found = problem.characteristics(best.x)

    converged = (optimal & found.converged.reshape(len(optimal), -1).all(axis=1)).reshape(
        problem.shape
    )
    if not converged.all():
        warn(
            f"{(~converged).sum():,} of {converged.size:,} problems did not converge in "
            f"{len(trials) - 1} steps; the best designs found are marked converged=False. "
            "Try more steps or narrower bounds.",
            ConvergenceWarning,
        )
    tried = [problem.parameters(trial.x) for trial in trials]
    history = {"objective": np.stack([trial.objective.reshape(problem.shape) for trial in trials])}
    history |= {name: np.stack([step[name] for step in tried]) for name in tried[0]}
    return Tuning(
        *problem.design(best.x),
        parameters=problem.parameters(best.x),
        characteristics=found,
        objective=best.objective.reshape(problem.shape),
        converged=converged,
        history=history,
    )


def _require_smooth(procedure: Detector, model: Model) -> None:
    variants = model._for_solver(procedure._uses_likelihood)
    if len(variants) > 1:
        raise InputError(
            f"the pairs of {model} need different methods, as only some have an edge or a log Λ "
            "that turns; tune them apart"
        )
    if variants[0].model._is_discrete:
        raise has_no_slopes(model._name)


def has_no_slopes(name: str) -> InputError:
    return InputError(
        f"tune cannot descend on {name} data whose steps have atoms, such as counts or a sample: "
        "their run lengths are step functions of the threshold and of the design, so no slope "
        "points to a better one. Use sweep, or a sweep file, over the values that you would try, "
        "and pick the best."
    )
