"""From the slopes that are solved with each point to the derivatives that callers ask for."""

from typing import Any

import jax
from jax import Array
from jax.custom_derivatives import SymbolicZero

from .._base.arrays import Numbers, namespace
from .point import Sloped, Solution


def moving(tangents: dict[str, Any]) -> dict[str, Array]:
    return {name: move for name, move in tangents.items() if not isinstance(move, SymbolicZero)}


def linear_change(slopes: dict[str, Any], moves: dict[str, Array]) -> Any:
    """The sum of slope times move, for each leaf of the slopes."""

    def total(*by_name: Array) -> Numbers:
        terms = [slope * move for slope, move in zip(by_name, moves.values(), strict=True)]
        return sum(terms[1:], terms[0])

    return jax.tree.map(total, *(slopes[name] for name in moves))


def threshold_slopes(criterion_slopes: dict[str, Numbers]) -> dict[str, Numbers]:
    """The implicit function theorem: how the threshold moves to hold a criterion on its target.

    From the criterion's slopes by the threshold and by other parameters, it gives the threshold's
    by those others and by "target". They are 0 where the criterion is flat.
    """
    xp = namespace(criterion_slopes)
    others = dict(criterion_slopes)
    by_threshold = others.pop("threshold")
    flat = by_threshold == 0
    by_target = xp.where(flat, 0, 1 / xp.where(flat, 1, by_threshold))
    return {"target": by_target} | {name: -slope * by_target for name, slope in others.items()}


def zero_where_failed(solution: Solution, rtol: Numbers) -> Sloped:
    """The values and their slopes, of which those that are not finite become 0 at a failed point.

    A failed point would otherwise spoil the derivative by every parameter that it shares. At a
    converged one, such a slope is a fault that must show, unless the value itself is infinite.
    """
    xp, ((values, slopes), error) = namespace(solution, rtol), solution

    def kept(value: Numbers, slope: Numbers) -> Numbers:
        return xp.where(xp.isfinite(slope) | (error <= rtol) & xp.isfinite(value), slope, 0)

    return Sloped(values, {name: jax.tree.map(kept, values, each) for name, each in slopes.items()})
