"""Checking and broadcasting arguments: an error on an eager call, a mask under a transformation."""

import math
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._errors import BadValueError, InputError
from .arrays import Numbers, Numeric, namespace

MAX_POINTS = 200_000_000

Mask: TypeAlias = bool | Numbers


class Rule(NamedTuple):
    """An elementwise condition on an argument. It is written with operators, so it also traces."""

    name: str
    value: Numeric
    holds: Mask
    requirement: str
    # Values for any `{}` in the requirement, where they differ from point to point.
    bounds: tuple[Numeric, ...] = ()


def require(rule: Rule) -> None:
    """Raise unless the rule holds everywhere, naming the first value that breaks it."""
    if np.asarray(rule.holds).all():
        return
    broken, values, *bounds = np.broadcast_arrays(~np.asarray(rule.holds), rule.value, *rule.bounds)
    index = tuple(int(i) for i in np.unravel_index(broken.argmax(), broken.shape))
    requirement = rule.requirement.format(*(bound[index] for bound in bounds))
    reason = f"{rule.name} {requirement}; got {rule.name} = {values[index]:.12g}"
    raise BadValueError(reason, index if broken.size > 1 else None)


def check(rules: Iterable[Rule], traced: bool) -> Mask:
    """Return which points keep all the rules. An eager call raises instead."""
    valid: Mask = True
    for rule in rules:
        if traced:
            valid = valid & rule.holds
        else:
            require(rule)
    return valid


def finite(name: str, value: Numbers) -> Rule:
    return Rule(name, value, namespace(value).isfinite(value), "must be finite")


def probability(name: str, value: Numbers) -> Rule:
    return Rule(name, value, (value > 0) & (value < 1), "must be between 0 and 1")


def whole_number(name: str, value: Numbers, least: int, infinite: bool = False) -> Rule:
    is_whole = namespace(value).floor(value) == value
    holds = (value >= least) & is_whole & (infinite | (value < np.inf))
    return Rule(name, value, holds, f"must be a whole number from {least}{', or inf' * infinite}")


def exactly_one(**arguments: object) -> str:
    """Return the name of the one argument that is not None."""
    given = [name for name, value in arguments.items() if value is not None]
    if len(given) != 1:
        raise InputError(
            f"give exactly one of {', '.join(arguments)}; got {' and '.join(given) or 'none'}"
        )
    return given[0]


def common_shape(arrays: Iterable[tuple[str, Numbers]]) -> tuple[int, ...]:
    shapes = [(name, array.shape) for name, array in arrays]
    try:
        shape = np.broadcast_shapes(*(shape for _, shape in shapes))
    except ValueError:
        listed = ", ".join(f"{name} has shape {shape}" for name, shape in shapes if shape)
        raise InputError(
            f"the shapes do not broadcast: {listed}. For every combination, give each its own "
            "axis, as in theta[:, None], or use cpsweep.sweep."
        ) from None
    require_grid_size(math.prod(shape))
    return shape


def require_grid_size(points: int) -> None:
    if points > MAX_POINTS:
        raise InputError(
            f"the grid has {points:,} points and the limit is {MAX_POINTS:,}; split it into parts"
        )


def require_count(name: str, value: float, least: int, most: int) -> int:
    """Return `value` as an int. A float that is whole, such as 1e5, will do."""
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    if not (is_number and least <= value <= most and value == int(value)):
        raise InputError(
            f"{name} must be a whole number from {least} to {most:,}, got {value!r:.80}"
        )
    return int(value)
