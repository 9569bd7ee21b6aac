"""The Shewhart chart, with runs rules.

The limit and the rules' levels cut the line into zones. The chart remembers only which zones the
last few observations fell in, so it is an automaton and is solved exactly.
"""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.extremes import clipped
from .._chains.markov_chain import Automaton
from .._chains.random_walk import Sides
from .._models.atoms import TIE
from .._models.base import Model
from .._models.distribution import Law
from . import large_deviations
from .base import one_step_level
from .display import Display, Latest
from .observations import ObservationChart
from .runs_rules import Rules, RunsRule, read_rules, rules_as_text, zones_of


class Shewhart(ObservationChart):
    """An alarm when one standardised observation passes the limit L, or when a rule is met.

    Args:
        sides: "two", "upper" or "lower".
        rules: each is `(count, window, level)`: so many of the last `window` observations are
            beyond `level` standard deviations, on one side. Or it is a name: "western_electric",
            or Westgard's "2-2s", "4-1s" and "10x".

    Example:
        >>> import cpsweep as cp
        >>> for rules in ([], [(2, 3, 2)]):
        ...     print(cp.evaluate(cp.Shewhart(rules=rules), cp.GaussianMean(1.0), 3).arl.round(2))
        370.4
        225.44
    """

    sides: Sides = "two"
    rules: Rules = ()

    _settings: ClassVar[tuple[str, ...]] = ("sides", "rules")
    _short_title: ClassVar[str] = "Shewhart"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "rules", read_rules(self.rules))
        zones_of(self._runs_rules, self.sides == "two")  # It refuses too many states.

    @property
    def _runs_rules(self) -> tuple[RunsRule, ...]:
        rules: Any = self.rules
        return rules

    @property
    def _variant(self) -> dict[str, str]:
        return {"rules": rules_as_text(self._runs_rules)} if self.rules else {}

    def _remedy(self, longer: bool) -> str | None:
        return "fewer rules" if longer and self.rules else None

    def init(self) -> Array:
        # The latest observations, the newest first. Before any, 0 is beyond no level.
        return jnp.zeros(max([1, *(window for _, window, _ in self._runs_rules)]))

    def update(self, state: Array, x: Array) -> Array:
        return jnp.append(self._sign * x, state[:-1])

    def statistic(self, state: Array) -> Array:
        sides = jnp.stack([state, -state] if self.sides == "two" else [state])
        highest = sides[:, 0].max()
        for count, window, level in self._runs_rules:
            is_met = ((sides[:, :window] > level + TIE).sum(axis=1) >= count).any()
            highest = jnp.where(is_met, np.inf, highest)
        return highest

    def dynamics(self, model: Model, threshold: Array) -> Automaton:
        rules, two_sided = self._runs_rules, self.sides == "two"
        laws = self._law(model, False), self._law(model, True)
        if laws[0].is_discrete:
            # A count on the limit is an alarm, but one on a rule's level is not beyond it.
            rules = tuple((count, window, level + TIE) for count, window, level in rules)
            threshold *= 1 - TIE
        cuts, successors = zones_of(rules, two_sided)
        inner = clipped(jnp.asarray(cuts), -threshold if two_sided else None, threshold)
        return Automaton(laws, successors, inner, threshold, two_sided)

    def _law(self, model: Model, changed: bool) -> Law:
        law = model.standardised(changed)
        return law.negated() if self.sides == "lower" else law

    def _rate_function(self, model: Model, threshold: Array, offset: Array) -> Array:
        ways: list[tuple[int, int, Array | float]] = [(1, 1, threshold), *self._runs_rules]
        rates = [n * large_deviations.of_one_step(z, offset) for n, _, z in ways]
        return jnp.array(rates).min(axis=0)

    def _log_threshold_near(self, model: Model, arl: Array) -> Array:
        level = one_step_level(self._law(model, False), arl * (2 if self.sides == "two" else 1))
        return jnp.log(jnp.maximum(level, 1e-3))

    def _display(self) -> Display:
        return Latest(self)
