"""The Shewhart chart, with runs rules.

The limit and the rules' levels cut the line into zones. The chart remembers only which zones the
last few observations fell in, so it is an automaton and is solved exactly.
"""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.extremes import clipped
from .._models.atoms import TIE, Atoms, Counts
from .._models.base import Model, Sampler
from .._models.distribution import Law
from . import large_deviations
from .base import one_step_level
from .dynamics import Automaton
from .observations import ObservationChart, Sides
from .options import Constrained, FiniteState, Readout, reaches
from .runs_rules import Rules, RunsRule, read_rules, rules_as_text, zones_of


class Shewhart(ObservationChart, Constrained, FiniteState):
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
    _name: ClassVar[str] = "Shewhart"
    _statistic_name: ClassVar[str] = "Observation"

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

    def _dynamics(self, model: Model, threshold: Array) -> Automaton:
        rules, two_sided = self._runs_rules, self.sides == "two"
        if model._is_discrete:
            # A count on the limit is an alarm, but one on a rule's level is not beyond it.
            rules = tuple((count, window, level + TIE) for count, window, level in rules)
            threshold *= 1 - TIE
        cuts, successors = zones_of(rules, two_sided)
        inner = clipped(jnp.asarray(cuts), -threshold if two_sided else None, threshold)
        ends = jnp.concatenate([-threshold[None], inner, threshold[None]])

        def chances(law: Law) -> Array:
            below, above = law.tails(ends, ends)
            if not two_sided:
                below, above = below.at[0].set(0), above.at[0].set(1)
            # The difference of the smaller tails keeps its digits.
            zones = jnp.where(below[1:] < above[:-1], jnp.diff(below), -jnp.diff(above))
            return jnp.append(zones, below[0] + above[-1])

        # The last outcome is an observation past the limit.
        with_limit = np.c_[successors, np.full(len(successors), len(successors))]
        laws = self._laws(model)
        before, after = map(chances, laws)
        return Automaton(with_limit, before, after, self._plateau(laws, threshold), laws)

    def _plateau(self, laws: tuple[Any, Any], limit: Array) -> tuple[Array, Array] | None:
        if not isinstance(laws[0], Atoms):
            return None
        # Counts keep their values at the change, but a sample's move.
        sides = list(laws[:1] if isinstance(laws[0], Counts) else laws)
        sides += [law.negated() for law in sides if self.sides == "two"]
        lows, highs = jnp.array([side.around(limit) for side in sides]).T
        return jnp.maximum(lows.max(), 0), highs.min()

    def _rate_function(self, model: Model, threshold: Array, offset: Array) -> Array:
        ways: list[tuple[int, int, Array | float]] = [(1, 1, threshold), *self._runs_rules]
        rates = [n * large_deviations.of_one_step(z, offset) for n, _, z in ways]
        return jnp.array(rates).min(axis=0)

    def _log_threshold_near(self, model: Model, arl: Array) -> Array:
        level = one_step_level(self._laws(model)[0], arl * (2 if self.sides == "two" else 1))
        return jnp.log(jnp.maximum(level, 1e-3))

    def _first_statistic(self, count: int) -> Array:
        """The latest observations, the newest first. Before any, 0 is beyond no level."""
        return jnp.zeros((max([1, *(window for _, window, _ in self._runs_rules)]), count))

    def _observe(self, statistic: Array, model: Sampler, key: Array, changed: Array) -> Array:
        observation = self._draw(model, key, changed, statistic.shape[-1])
        return jnp.concatenate([observation[None], statistic[:-1]])

    def _alarms(self, statistic: Array, threshold: Array) -> Array:
        sides = jnp.stack([statistic, -statistic] if self.sides == "two" else [statistic])
        alarms = reaches(sides[:, 0], threshold)
        for count, window, level in self._runs_rules:
            alarms |= (sides[:, :window] > level + TIE).sum(axis=1) >= count
        return alarms.any(axis=0)

    def _readout(self, before: Array, after: Array, source: Sampler, threshold: Array) -> Readout:
        return self._shown(after[0], threshold)
