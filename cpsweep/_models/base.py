"""What every model is: the law of the log likelihood ratio, log Λ, before and after the change.

That is all that the equations need. Anything more, such as the observations themselves for an EWMA
or for `monitor`, is opted into from options.py.
"""

from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import jax
import jax.numpy as jnp
from jax import Array

from .._base.arrays import Numeric, is_traced, to_float64
from .._base.rules import Mask, Rule, check, common_shape, finite
from .._errors import InputError
from .columns import Sweepable
from .course import Course, is_nested
from .distribution import Distribution, Law


class Sampler(Protocol):
    """Where a chart gets its observations: from a model, or from data. It is a pytree.

    `changed` says for each of `count` runs whether the change has happened.
    """

    def _draw_log_ratio(self, key: Array, changed: Array, count: int) -> Array: ...

    def _draw_standardised(self, key: Array, changed: Array, count: int) -> Array: ...

    def _log_ratio_at(self, deviations: Numeric) -> Array: ...

    def _mirrored(self) -> "Sampler": ...


class Variant(NamedTuple):
    """A model as the solver takes it, and the points of the grid that it holds for."""

    model: "Model"
    where: Mask = True


class Model(Sweepable):
    """The base of all models: how the observations are distributed before and after the change.

    To add one, subclass this, annotate its parameters as in a dataclass, and write `log_ratio`.
    Models are frozen pytrees, and their numeric fields broadcast.

    Example:
        A Gaussian shift, written out:

        >>> from jax.scipy.stats import norm
        >>> import cpsweep as cp
        >>> class Shift(cp.Model):
        ...     theta: float
        ...
        ...     def log_ratio(self, changed):
        ...         mean = self.theta**2 / (2 if changed else -2)
        ...         return cp.Distribution(
        ...             cdf=lambda z: norm.cdf(z, mean, self.theta),
        ...             sf=lambda z: norm.sf(z, mean, self.theta),
        ...         )
        >>> print(cp.evaluate(cp.Cusum(), Shift(1.0), threshold=9.32).arl.round(4))
        50.4256
    """

    # If so, run lengths are step functions of the threshold.
    _is_discrete: ClassVar[bool] = False
    # Whether each observation is a count, with one law, and log Λ is linear in it.
    _is_counts: ClassVar[bool] = False
    # Whether its laws come from tables; and whether they then need the grid, though continuous.
    _is_tabulated: ClassVar[bool] = False
    _is_rough: ClassVar[bool] = False
    # Whether a chart that can never alarm on it is refused. On the others it is only flagged.
    _must_alarm: ClassVar[bool] = False
    # Its `actual`, if that is a drift or a profile.
    _shape: ClassVar[Any] = None

    def log_ratio(self, changed: bool) -> Law:
        """The law of one observation's log likelihood ratio. Fields are JAX scalars here.

        Args:
            changed: a Python bool, which is true for an observation after the change.

        Returns:
            A `Distribution`.
        """
        raise InputError(
            f"{type(self).__name__} has no log_ratio(self, changed); "
            "write one that returns a cpsweep.Distribution"
        )

    @property
    def _is_plain(self) -> bool:
        """Whether it has no shape of change and no noise, and is the same at every row."""
        return self._shape is None

    def _as_designed(self) -> Self:
        """Without the change that really happens, which no false alarm depends on."""
        return self._replace(actual=None) if self._is_built_in() else self

    def _without_shape(self) -> Self:
        return self if self._shape is None else self._replace(actual=None)

    def _renewal_constant(self) -> Array:
        """Roughly E[exp(-overshoot)] of log Λ over a far threshold. It only starts Newton."""
        return jnp.exp(-0.583 * jnp.minimum(self.log_ratio(False).outline.spread, 3))

    def _sampler(self) -> Sampler:
        """For a model whose fields are concrete numbers."""
        return _ByInversion(self)  # type: ignore[return-value]

    def _checked(self, *more: Rule) -> tuple[Self, Mask]:
        """With its fields as arrays. Under a transformation, a bad point is masked, not refused."""
        numbers = {name: to_float64(name, value) for name, value in self._numbers().items()}
        given = [*numbers.items(), *((r.name, to_float64(r.name, r.value)) for r in more)]
        common_shape(given)
        model = jax.tree.unflatten(jax.tree.structure(self), numbers.values())
        rules = [*(finite(*pair) for pair in given), *model._rules(), *more]
        return model, check(rules, is_traced((model, [rule.value for rule in more])))

    def _for_solver(self, uses_likelihood: bool) -> list[Variant]:
        """In a form whose every leaf has a number for each point; several, if points differ."""
        return [Variant(self)]

    def _named_leaves(self) -> list[tuple[str, Any]]:
        return [
            (name, leaf)
            for name, field in self._numbers().items()
            for leaf in (jax.tree.leaves(field) if is_nested(field) else [field])
        ]

    def _course(self) -> Course | None:
        """How it moves in time, at one point."""
        return None

    def _typical(self) -> "Model":
        """One that stays as it is, to stand for it in a guess."""
        course = self._course()
        return self if course is None else course.at(course.typical)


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
