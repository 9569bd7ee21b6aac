"""What every search for thresholds shares: its input, its outcomes and its loop."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._base.arrays import Numbers, choose, namespace
from ..._measures.base import UNKNOWN
from ..._measures.criteria import Criterion
from ..point import Point

SEARCHING, FOUND, UNREACHABLE, FAILED = range(4)
# Searches work on the log threshold. Above this the threshold would overflow.
HIGHEST = 700.0

_State = TypeVar("_State")


class Targets(NamedTuple):
    # Its threshold is ignored.
    point: Point
    # Of the criterion; NaN for a point to skip.
    value: Numbers

    def for_search(self, criterion: Criterion) -> "Targets":
        """So that a search compiles once, whether or not `actual` is given."""
        model = self.point.model if criterion.needs_change else self.point.model._as_designed()
        return self._replace(point=self.point._replace(model=model))


class Roots(NamedTuple):
    # For a target out of reach, the nearest; that may be infinity.
    threshold: Numbers
    found: Numbers
    unreachable: Numbers

    @staticmethod
    def of(threshold: Numbers, status: Numbers, is_capped: Numbers) -> "Roots":
        threshold = namespace(threshold).where(is_capped, np.inf, threshold)
        return Roots(threshold, status == FOUND, is_capped | (status == UNREACHABLE))

    @property
    def reachable(self) -> Numbers:
        """The thresholds, with NaN for the others."""
        return namespace(self).where(self.unreachable, np.nan, self.threshold)


NO_ROOT = Roots(UNKNOWN, np.array(False), np.array(False))


def iterate(
    while_loop: Callable[..., Any], step: Callable[[_State], _State], first: _State
) -> _State:
    """Step every point until its state `is_done`.

    `while_loop` says where that runs: on the host, in a caller's `jit`, or in a program of ours.
    """

    def step_the_rest(now: Any) -> Any:
        return choose(now.is_done, now, step(now))

    return while_loop(lambda now: ~now.is_done.all(), step_the_rest, first)


def relative_miss(criterion: Criterion, reached: Numbers, target: Numbers) -> Numbers:
    return namespace(reached, target).abs(reached / target - 1)
