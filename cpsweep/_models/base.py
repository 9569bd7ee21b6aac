"""What every model is: the law of the log likelihood ratio, log Λ, before and after the change.

That is all that the equations need. Anything more, such as the observations themselves for an EWMA
or for `monitor`, is opted into from options.py.
"""

from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import jax
import jax.numpy as jnp
from jax import Array

from .._base.arrays import Numeric
from .._base.parameters import Parameterised
from .._base.rules import Rule
from .._errors import InputError
from .distribution import Distribution, Law


class Sampler(Protocol):
    """Where a chart gets its observations: from a model, or from data. It is a pytree.

    `changed` says for each of `count` runs whether the change has happened.
    """

    def _draw_log_ratio(self, key: Array, changed: Array, count: int) -> Array: ...

    def _draw_standardised(self, key: Array, changed: Array, count: int) -> Array: ...

    def _log_ratio_at(self, deviations: Numeric) -> Array: ...

    def _mirrored(self) -> "Sampler": ...


class Model(Parameterised):
    """How the observations are distributed before and after the change.

    To add one, subclass this, annotate its parameters as in a dataclass, and write `log_ratio`.
    """

    # If so, run lengths are step functions of the threshold.
    _is_discrete: ClassVar[bool] = False
    # Whether each observation is a count, with one law, and log Λ is linear in it.
    _is_counts: ClassVar[bool] = False
    # The value of a built-in model's `actual` for data that stay in control.
    _unchanged: ClassVar[float]

    def log_ratio(self, changed: bool) -> Law:
        """The `Distribution` of log Λ before the change, or after it. Fields are scalars here."""
        raise InputError(
            f"{type(self).__name__} has no log_ratio(self, changed); "
            "write one that returns a cpsweep.Distribution"
        )

    @classmethod
    def _change_names(cls) -> list[str]:
        """The fields that give the change which the detector is built for."""
        return cls._required_names()

    def _as_given(self) -> dict[str, Any]:
        """The numbers that it was made from, which a sweep takes for its axes."""
        return self._numbers()

    def _as_designed(self) -> Self:
        """Without the change that really happens, which no false alarm depends on."""
        return self._replace(actual=None) if self._is_built_in() else self

    def _renewal_constant(self) -> Array:
        """Roughly E[exp(-overshoot)] of log Λ over a far threshold. It only starts Newton."""
        return jnp.exp(-0.583 * jnp.minimum(self.log_ratio(False).outline.spread, 3))

    def _sampler(self) -> Sampler:
        """For a model whose fields are concrete numbers."""
        return _ByInversion(self)  # type: ignore[return-value]


class _ByInversion(NamedTuple):
    """Draws log Λ alone, by inverting its distribution function."""

    model: Model

    def _draw_log_ratio(self, key: Array, changed: Array, count: int) -> Array:
        before, after = self.model.log_ratio(False), self.model.log_ratio(True)
        assert isinstance(before, Distribution)
        assert isinstance(after, Distribution)
        uniform = jax.random.uniform(key, (count,), minval=1e-16)
        return before.unless(changed, after).quantile(uniform, 1 - uniform)


def ratio_rules(name: str, ratio: Array, actual: Array | None) -> Iterator[Rule]:
    """For a change that is a factor."""
    yield Rule(name, ratio, ratio > 0, "must be positive")
    yield Rule(
        name, ratio, ratio != 1, "must not be 1 (for data that stay in control, set actual=1)"
    )
    if actual is not None:
        yield Rule("actual", actual, actual > 0, f"must be positive, like {name}")
