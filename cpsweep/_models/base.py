"""What every model is: the law of the log likelihood ratio, log Λ, before and after the change.

That is all that the equations need. Anything more, such as the observations themselves for an EWMA
or for `monitor`, is opted into from options.py.
"""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numeric, is_traced, to_float64
from .._base.parameters import Parameterised
from .._base.rules import Mask, Rule, check, common_shape, finite
from .._errors import InputError
from .course import Course, Onset, is_nested
from .distribution import Distribution, Law
from .shapes import Drift, Profile, Shape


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


class Model(Parameterised):
    """How the observations are distributed before and after the change.

    To add one, subclass this, annotate its parameters as in a dataclass, and write `log_ratio`.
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

    @property
    def _name(self) -> str:
        return type(self).__name__

    @property
    def _shape(self) -> Shape | Onset | None:
        """Its `actual`, if that is a drift or a profile."""
        actual = vars(self).get("actual") if hasattr(self, "_unchanged") else None
        return actual if isinstance(actual, Shape | Onset) else None

    @property
    def _is_plain(self) -> bool:
        """Whether it has no shape of change and no noise, and is the same at every row."""
        return self._shape is None

    def _described(self) -> str:
        """At one point, for a message."""
        return str(self).replace(repr(self._shape), str(self._shape))

    def _tunable_names(self) -> list[str]:
        return [name for name in self._number_names() if name != "actual" or self._shape is None]

    def _without_shape(self) -> Self:
        return self if self._shape is None else self._replace(actual=None)

    def _as_designed(self) -> Self:
        """Without the change that really happens, which no false alarm depends on."""
        return self._replace(actual=None) if self._is_built_in() else self

    def _renewal_constant(self) -> Array:
        """Roughly E[exp(-overshoot)] of log Λ over a far threshold. It only starts Newton."""
        return jnp.exp(-0.583 * jnp.minimum(self.log_ratio(False).outline.spread, 3))

    def _sampler(self) -> Sampler:
        """For a model whose fields are concrete numbers."""
        return _ByInversion(self)  # type: ignore[return-value]

    def _moving_sampler(self) -> Sampler:
        """For one whose fields are traced, with a value for each run."""
        raise InputError(f"{self._name} cannot be simulated with a Drift or a Profile")

    # From the caller's model to the solver's.

    def _for_solver(self, uses_likelihood: bool) -> list[Variant]:
        """In a form whose every leaf has a number for each point; several, if points differ."""
        if not isinstance(self._shape, Shape):
            return [Variant(self)]
        onset, extremes, rules = self._shape._for_solver(self._unchanged)
        valid = check(rules, is_traced(self))
        for actual in extremes:
            valid = valid & self._replace(actual=actual)._checked()[1]
        return [Variant(self._replace(actual=onset), valid)]

    def _named_leaves(self) -> list[tuple[str, Any]]:
        return [
            (name, leaf)
            for name, field in self._numbers().items()
            for leaf in (jax.tree.leaves(field) if is_nested(field) else [field])
        ]

    def _checked(self, *more: Rule) -> tuple[Self, Mask]:
        """With its fields as arrays. Under a transformation, a bad point is masked, not refused."""
        numbers = {name: to_float64(name, value) for name, value in self._numbers().items()}
        given = [
            *numbers.items(),
            *((rule.name, to_float64(rule.name, rule.value)) for rule in more),
        ]
        common_shape(given)
        model = jax.tree.unflatten(jax.tree.structure(self), numbers.values())
        rules = [*(finite(*pair) for pair in given), *model._rules(), *more]
        return model, check(rules, is_traced((model, [rule.value for rule in more])))

    def _course(self) -> Course | None:
        """How it moves in time, at one point."""
        return self._shape.course(self) if isinstance(self._shape, Onset) else None

    def _typical(self) -> "Model":
        """One that stays as it is, to stand for it in a guess."""
        course = self._course()
        return self if course is None else course.at(course.typical)

    # For sweeps, in which each of its numbers is a column.

    def _as_given(self) -> dict[str, Any]:
        """The numbers that it was made from."""
        return self._numbers()

    def _axis_names(self) -> list[str]:
        return self._number_names() + ["drift"] * isinstance(self._shape, Drift)

    def _axes(self) -> dict[str, Any]:
        axes = {n: v for n, v in self._as_given().items() if n != "actual" or self._shape is None}
        return axes | ({"drift": self._shape.rate} if isinstance(self._shape, Drift) else {})

    def _noises(self) -> dict[str, Any]:
        """Its noise under a label, if it has one."""
        return {}

    def _at(self, values: Mapping[str, Any]) -> "Model":
        """With the columns that are its own."""
        given = {name: values[name] for name in self._number_names() if name in values}
        if isinstance(self._shape, Drift) and "drift" in values:
            given["actual"] = Drift(values["drift"])
        return self._replace(**given)

    def _has_change(self, values: Mapping[str, Any]) -> bool:
        """A procedure that is built for no change can be asked about its false alarms alone."""
        is_designed = all(name in values for name in self._change_names())
        return is_designed or "actual" in values or "k" in values or self._shape is not None

    def _with_no_change(self) -> "Model":
        return self._replace(actual=self._unchanged)

    def _identity(self) -> str:
        """For a fingerprint: anything that is in no column, and that no release has left out."""
        if not isinstance(self._shape, Profile):
            return ""
        return repr(np.asarray(self._shape.values, float).tolist())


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
