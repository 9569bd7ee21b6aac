"""The descent loop, for any optax optimiser. Each row of the parameters is a problem of its own."""

from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array


class Trial(NamedTuple):
    x: np.ndarray
    # NaN where the design cannot be calibrated.
    objective: np.ndarray
    # Of the objective over `TuningProblem.scale`, and 0 where a bound blocks the way down.
    gradient: np.ndarray
    # How far from stationary, in the problem's own terms.
    residual: np.ndarray


class TuningProblem(Protocol):
    default_optimizer: Any
    first: Trial

    @property
    def scale(self) -> np.ndarray:
        """The divisor of each row's objective, so that optimisers see losses near 1."""

    def attempt(self, x: np.ndarray, wanted: np.ndarray) -> Trial: ...

    def default_update(self, trial: Trial, state: Any) -> tuple[Array, Any]: ...

    def total_loss(self, x: Array) -> Array:
        """Return the sum of the losses, for optimisers that search along a line."""

    def project(self, x: np.ndarray) -> np.ndarray: ...

    def is_optimal(self, best: Trial, other: Trial, tolerance: float) -> np.ndarray:
        """Tell whether `best` is a local optimum, given one other trial."""


class Descent(NamedTuple):
    best: Trial
    converged: np.ndarray
    trials: list[Trial]


def descend(problem: TuningProblem, optimizer: Any, steps: int, tolerance: float) -> Descent:
    """Minimise each row's objective. If `optimizer` is None, the problem's default is used."""
    best = trial = problem.first
    state = (optimizer or problem.default_optimizer).init(jnp.asarray(trial.x))
    update = problem.default_update if optimizer is None else partial(_update, problem, optimizer)
    trials = [trial]
    done = problem.is_optimal(best, trial, tolerance)
    while not done.all() and len(trials) <= steps:
        moves, state = update(trial, state)
        proposed = trial.x + np.asarray(moves)
        # An optimiser that ignores the losses would stay where nothing can be computed.
        stranded = ~np.isfinite(proposed).all(axis=1) | (
            np.isnan(trial.objective)
            & (_distance(proposed, best.x) > 0.5 * _distance(trial.x, best.x))
        )
        x = problem.project(np.where(stranded[:, None], (trial.x + best.x) / 2, proposed))
        trial = _choose(done, best, problem.attempt(x, ~done))
        trials.append(trial)
        # Near the optimum, objectives differ by less than their own error.
        slack = 1e-10 * np.abs(best.objective) * problem.is_optimal(trial, trial, tolerance)
        improved = trial.objective <= best.objective + slack
        best, other = _choose(improved, trial, best), _choose(improved, best, trial)
        done = done | problem.is_optimal(best, other, tolerance)
    return Descent(best, done, trials)


def _update(problem: TuningProblem, optimizer: Any, trial: Trial, state: Any) -> tuple[Array, Any]:
    gradient, x = jnp.asarray(trial.gradient), jnp.asarray(trial.x)
    value = jnp.nansum(trial.objective / problem.scale)
    # Without jit, a line search calls the solver eagerly instead of compiling all of it.
    with jax.disable_jit():
        return optax.with_extra_args_support(optimizer).update(
            gradient, state, x, value=value, grad=gradient, value_fn=problem.total_loss
        )


def _distance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.abs(a - b).max(axis=1)


def _choose(rows: np.ndarray, chosen: Trial, otherwise: Trial) -> Trial:
    return Trial(*(np.where(rows, a.T, b.T).T for a, b in zip(chosen, otherwise, strict=True)))
