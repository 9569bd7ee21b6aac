"""Warnings about a design that is optimal as asked, but may not be what was meant."""

from collections.abc import Mapping

import numpy as np

from .._base.arrays import Numbers
from .._errors import warn
from .._questions.measures import Question
from .objective import Objective
from .result import Tuning

# The worst delay is sought from this ratio of STADD to `sadd`, and is far worse from that one.
_SUSPECT, _FAR_WORSE = 1.1, 1.25


def warn_of_bounds(places: Mapping[str, np.ndarray], tuning: Tuning) -> None:
    """Warn of each parameter on a bound. `places` go from 0 at the lower one to 1 at the upper."""
    for name, place in places.items():
        for end, is_there in ("lower", place <= 0), ("upper", place >= 1):
            if is_there.any():
                value = tuning.parameters[name].flat[is_there.argmax()]
                warn(
                    f"{name} sits on its {end} bound, {value:.6g}{_share(is_there, 'problems')}, "
                    "so the bound chose it. Widen free, unless that limit is meant.",
                    UserWarning,
                )


def warn_of_service(objective: Objective, tuning: Tuning, rtol: float | None) -> None:
    """Warn where `sadd` may have been minimised, and a later change takes far longer to catch."""
    found, procedure = tuning.characteristics, tuning.procedure
    may_read_sadd = objective.function == "sadd" or callable(objective.function)
    is_suspect = found.stadd > _SUSPECT * found.sadd
    if procedure._sadd_is_worst or not (may_read_sadd and is_suspect.any()):
        return
    question, later, remedy = Question("worst_delay"), found.stadd, "stadd"
    grid = question.grid_at(
        procedure, tuning.model, np.where(is_suspect, found.threshold, np.nan), rtol
    )
    if not grid.point.structure.is_cycle:
        later, remedy = np.fmax(later, question.answer(grid).values[question.name]), question.name
    if (is_worse := later > _FAR_WORSE * found.sadd).any():
        worst = np.nanargmax(later / found.sadd)
        warn(
            f"the tuned {procedure._label} is far slower in service than its sadd says"
            f"{_share(is_worse, 'designs')}: a change at the start takes "
            f"{np.ravel(found.sadd)[worst]:.3g} observations to catch, but a later one "
            f'{np.ravel(later)[worst]:.3g}. Tune with objective="{remedy}".',
            UserWarning,
        )


def _share(where: Numbers, things: str) -> str:
    return f", in {where.sum():,} of {where.size:,} {things}" * (where.size > 1)
