"""The lower bound on the worst delay of any procedure, at a given ARL.

No supremum is under a weighted mean. Of all procedures, Shiryaev-Roberts from the start r has the
least of this one (Moustakides, Polunchenko and Tartakovsky, 2009):

    L(r) = (r · E₀[T] + ARL · STADD) / (r + ARL)      L'(r) = (E₀[T] - L) / (r + ARL)

So every r gives a bound, and the secant method on L' finds the highest.
"""

from typing import NamedTuple

import jax
import numpy as np

from ._base.arrays import ArrayLike, Numbers, held, is_traced
from ._base.loops import while_loop
from ._calibrate import Goal, Target, calibrated, make_goal
from ._errors import InputError
from ._models.base import Model
from ._procedures.shiryaev_roberts import FromItsStart
from ._questions.grid import require_kinds
from ._questions.measures import Measured
from ._runtime.devices import Device, Memory, placed
from ._solver.point import has_equations

_MOST_STEPS = 30
# Of `rtol`, for what a better start might still add.
_SHARE = 0.05


def lower_bound(
    model: Model,
    arl: ArrayLike,
    *,
    rtol: ArrayLike | None = None,
    device: Device = None,
    memory: Memory = None,
) -> Numbers:
    """The least worst-case delay that any procedure could have, at this ARL or a longer one.

    Shiryaev-Roberts with the best head start comes very near it.

    Args:
        model: the data before and after the change. It takes no `actual` and no noise.
        arl: the mean number of observations to a false alarm, above 1.
        rtol, device, memory: as in `evaluate`.

    Returns:
        A float64 array of the broadcast shape. A point that misses `rtol` is NaN, with a warning.

    Example:
        >>> import cpsweep as cp
        >>> model = cp.GaussianMean(0.5)
        >>> cusum = cp.calibrate(cp.Cusum(), model, arl=100)
        >>> print(cp.lower_bound(model, arl=100).round(2), cusum.sadd.round(2))
        12.66 14.85
    """
    with placed(device, memory):
        goal = bound_goal(model, arl, rtol)
        _, values, error, converged = highest_bound(goal)
    goal.grid.warn_unconverged(converged, error, "they are NaN")
    return goal.grid.xp.where(converged, values["lower_bound"], np.nan)


def bound_goal(model: Model, arl: ArrayLike, rtol: ArrayLike | None) -> Goal:
    require_kinds(procedure := FromItsStart(0.0), model)
    if not (model._has_designed_change and has_equations(procedure, model)):
        raise InputError(
            f"lower_bound is for a change that is known, and {model._name} has an actual change, a "
            "noise, a memory or rows that vary; leave those out, and build it for the change that "
            "comes"
        )
    return make_goal(procedure, model, Target(arl), rtol)._replace(must_reach=False)


class _Bound(NamedTuple):
    start: Numbers
    value: Numbers
    slope: Numbers
    error: Numbers


class _Secant(NamedTuple):
    # The last start that could be solved, and L'' there.
    last: _Bound
    bend: Numbers
    # The best start is between these. The next to try is NaN when it has been found.
    low: Numbers
    high: Numbers
    trial: Numbers
    steps: Numbers


def highest_bound(goal: Goal) -> Measured:
    grid, xp = goal.grid, goal.grid.xp
    # Under a bare grad these are concrete again, and the search compiles no loop.
    point, target = still = held((grid.point, goal.target))
    best = _search(
        goal._replace(grid=grid._replace(point=point, traced=is_traced(still)), target=target)
    )
    found = _at_start(goal, best.last.start)
    # The last step, which the search would take next. It also carries the second derivatives.
    gain = xp.where(best.bend < 0, -(found.slope**2) / (2 * xp.minimum(best.bend, -1e-300)), 0)
    error = held(found.error + 2 * gain / found.value)
    error = xp.where(xp.isnan(best.trial) & (error >= 0), error, np.inf)
    return Measured(
        found.start, {"lower_bound": found.value + gain}, error, error <= grid.point.rtol
    )


def _at_start(goal: Goal, r: Numbers) -> _Bound:
    grid, xp = goal.grid, goal.grid.xp
    point = grid.point._replace(procedure=FromItsStart(r))
    found = calibrated(goal._replace(grid=grid._replace(point=point, valid=grid.valid & (r >= 0))))
    bound = (r * found.sadd + found.arl * found.stadd) / (r + found.arl)
    # On discrete data the ARL passes its target, and raises the bound by a smaller share than that.
    excess = xp.abs(found.arl / goal.target - 1) * grid.point.structure.is_discrete
    return _Bound(r, bound, (found.sadd - bound) / (r + found.arl), xp.maximum(found.error, excess))


def _search(goal: Goal) -> _Secant:
    xp, rtol = goal.grid.xp, goal.grid.point.rtol

    def step(now: _Secant) -> _Secant:
        found = _at_start(goal, now.trial)
        # A start that no threshold is above is too high.
        is_solved, rises = xp.isfinite(found.slope), found.slope > 0
        low, high = xp.where(rises, now.trial, now.low), xp.where(rises, now.high, now.trial)
        secant = (found.slope - now.last.slope) / (now.trial - now.last.start)
        last, bend = jax.tree.map(
            lambda new, old: xp.where(is_solved, new, old), (found, secant), (now.last, now.bend)
        )
        # The best start is about as large as the delay.
        move = xp.where(bend < 0, -last.slope / bend, last.start + last.value)
        trial = xp.minimum(last.start + move, 4 * (last.start + last.value))
        trial = xp.where((trial > low) & (trial < high), trial, (low + high) / 2)
        reach = xp.where(bend < 0, xp.abs(move), high - low)
        goes_on = (xp.abs(last.slope) * reach > _SHARE * rtol * last.value) & (now.trial >= 0)
        return _Secant(last, bend, low, high, xp.where(goes_on, trial, np.nan), now.steps + 1)

    def goes_on(now: _Secant) -> Numbers:
        return (now.trial >= 0).any() & (now.steps < _MOST_STEPS)

    zero = xp.zeros(goal.grid.shape)
    unknown = zero + np.nan
    state = _Secant(_Bound(*[unknown] * 4), unknown, zero, zero + np.inf, zero, xp.zeros(()))
    if goal.grid.traced:
        return while_loop(goes_on, step, state, stride=1)
    with np.errstate(all="ignore"):
        while goes_on(state):
            state = step(state)
    return state
