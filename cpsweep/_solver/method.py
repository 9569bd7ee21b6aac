"""Which algorithms solve and calibrate a set of points.

Three things decide that: whether the data are discrete, whether the in-control parameters were
estimated, and whether the host steers the work or it is traced into a caller's `jit`. They are
asked here, and the rest of the solver is handed the `Method`.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from .._base.arrays import Numbers
from .._models.base import Model
from .._procedures.detector import Detector
from .._procedures.options import is_exact_on
from .._runtime.backend import Backend
from .baseline import passes
from .calibration import device_steps, estimated, guess, newton, one_solver, staircase
from .calibration.search import Roots, relative_miss
from .point import Point, Solution
from .refine import refine


class Method(NamedTuple):
    backend: Backend
    # Of a job, the points, and which of them need an error estimate. Each is solved by itself.
    solve: Callable[..., Solution]
    # As `newton.search`.
    search: Callable[..., tuple[Numbers, Numbers]]
    # Whether the points of a curve may share their solves.
    shares_work: bool = False
    first_guess: Callable[..., guess.Guess] = guess.first_guess
    # A quicker way to a threshold and the averages there, or None where it does not apply.
    shortcut: Callable[..., tuple[Roots, Solution] | None] = lambda *given: None
    # The error that a calibration is charged for, from what it reached and the target.
    miss: Callable[..., Numbers] = relative_miss


def method_for(backend: Backend, points: Point) -> Method:
    on_host, solve = not backend.is_traced, partial(refine, backend)
    if points.model._is_discrete:
        return Method(backend, solve, staircase.search, miss=staircase.miss)
    if points.baseline is not None:
        solve = partial(passes.on_host if on_host else passes.on_device, backend)
        search = estimated.search_roughly_first if on_host else estimated.search
        return Method(backend, solve, search, on_host, estimated.first_guess)
    if on_host:
        return Method(backend, solve, device_steps.search, True, shortcut=one_solver.single_point)
    return Method(backend, solve, newton.search, shortcut=one_solver.with_derivatives)


def default_rtol(procedure: Detector, model: Model, has_baseline: bool = False) -> float:
    """What the method for this design reaches at a modest cost."""
    if has_baseline:
        return 1e-6
    return 1e-3 if model._is_discrete and not is_exact_on(procedure, model) else 1e-8
