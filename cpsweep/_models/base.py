"""What a model is."""

from collections.abc import Iterator
from typing import Any, ClassVar, Protocol, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numbers, Numeric
from .._base.parameters import Parameterised
from .._base.rules import Rule
from .._errors import InputError
from .distribution import Distribution, Law


class Sampler(Protocol):
    """Where a chart gets its observations: from a model, or from data. It is a pytree."""

    def _draw_log_ratio(self, key: Array, changed: Array, count: int) -> Array: ...

    def _draw_standardised(self, key: Array, changed: Array, count: int) -> Array: ...

    def _log_ratio_at(self, deviations: Numeric) -> Array: ...

    def _mirrored(self) -> "Sampler": ...


class Model(Parameterised):
    """How the observations are distributed before and after the change.

    To add one, subclass this, annotate its parameters as in a dataclass, and write `log_ratio`.
    """

    # The value of a built-in model's `actual` for data that stay in control.
    _unchanged: ClassVar[float]
    # Which of "mean" and "sd" give its data their units.
    _units: ClassVar[tuple[str, ...]] = ()
    # Whether it has `_misjudged`.
    _takes_baseline: ClassVar[bool] = False
    # Whether the standardised observations have the mean 0 before the change.
    _is_centred: ClassVar[bool] = True
    # If so, run lengths are step functions of the threshold.
    _is_discrete: ClassVar[bool] = False
    # Whether each observation is a count, with one law, and log Λ is linear in it.
    _is_counts: ClassVar[bool] = False

    @classmethod
    def _change_names(cls) -> list[str]:
        """The fields that give the change which the detector is built for."""
        return cls._required_names()

    def _as_given(self) -> dict[str, Any]:
        """The numbers that it was made from, which a sweep takes for its axes."""
        return self._numbers()

    def log_ratio(self, changed: bool) -> Law:
        """The `Distribution` of log Λ before the change, or after it. Fields are scalars here."""
        raise InputError(
            f"{type(self).__name__} has no log_ratio(self, changed); "
            "write one that returns a cpsweep.Distribution"
        )

    def _standardised(self, changed: bool) -> Law:
        """The law of the observation, less its in-control mean, over its in-control deviation."""
        raise self._lacks_observations()

    def _log_ratio_at(self, deviations: Numeric) -> Array:
        """log Λ of an observation so many deviations from its mean, in the change's direction."""
        raise self._lacks_observations()

    @property
    def _direction(self) -> Array:
        """1 if the change is a rise in the observations, and -1 if it is a fall."""
        raise NotImplementedError

    def _log_ratio_of(self, standardised: Array, risk: Array | None) -> Array:
        return self._log_ratio_at(self._direction * standardised)

    def _in_control(self, **units: Numbers) -> tuple[Numeric, Numeric]:
        """The mean and the deviation of an observation, given any of the process's `_units`."""
        raise InputError(
            f"monitor needs the observations, but {type(self).__name__} describes only log Λ; "
            "use a built-in model"
        )

    def _data_rules(self, data: np.ndarray) -> Iterator[Rule]:
        return iter(())

    def _lacks_observations(self) -> InputError:
        return InputError(
            f"an EWMA or a Shewhart limit needs the observations, but {type(self).__name__} "
            "describes only log Λ; use Cusum or ShiryaevRoberts with it"
        )

    @property
    def _has_page_units(self) -> bool:
        return type(self)._page_units is not Model._page_units

    def _page_units(self) -> tuple[Array, Array]:
        """Page's reference value k, and log(threshold) per unit of his h."""
        raise self._lacks_page_units()

    def _lacks_page_units(self) -> InputError:
        return InputError(f"{type(self).__name__} has no k and h; give the threshold itself")

    def _mirrored(self) -> Self:
        """The model for the opposite shift, on the same data."""
        raise InputError(
            f"TwoSidedCusum needs GaussianMean, as {type(self).__name__} has no mirror "
            "image; evaluate a Cusum for each direction"
        )

    def _misjudged(self, u: Numbers, s: Numbers) -> "Model":
        """As seen by a chart that estimated the mean as u, in the change's direction, and sd s."""
        raise NotImplementedError

    def _as_designed(self) -> Self:
        """Without the change that really happens, which no false alarm depends on."""
        return self._replace(actual=None) if self._is_built_in() else self

    @property
    def _has_mirrored_steps(self) -> bool:
        """Whether log Λ after the change is distributed as -log Λ before it."""
        return False

    @property
    def _gaussian_shift(self) -> Array | None:
        """θ, if the model is the one that the paper's approximations are for."""
        return None

    def _sampler(self) -> Sampler:
        """For a model whose fields are concrete numbers."""
        return self

    def _draw_log_ratio(self, key: Array, changed: Array, count: int) -> Array:
        """Simulated values of log Λ; `changed` says for each whether the change has happened."""
        before, after = self.log_ratio(False), self.log_ratio(True)
        assert isinstance(before, Distribution)
        assert isinstance(after, Distribution)
        uniform = jax.random.uniform(key, (count,), minval=1e-16)
        return before.unless(changed, after).quantile(uniform, 1 - uniform)

    def _draw_standardised(self, key: Array, changed: Array, count: int) -> Array:
        raise NotImplementedError

    def _renewal_constant(self) -> Array:
        """Roughly E[exp(-overshoot)] of log Λ over a far threshold. It only starts Newton."""
        return jnp.exp(-0.583 * jnp.minimum(self.log_ratio(False).outline.spread, 3))


def ratio_rules(name: str, ratio: Array, actual: Array | None) -> Iterator[Rule]:
    """For a change that is a factor."""
    yield Rule(name, ratio, ratio > 0, "must be positive")
    yield Rule(
        name, ratio, ratio != 1, "must not be 1 (for data that stay in control, set actual=1)"
    )
    if actual is not None:
        yield Rule("actual", actual, actual > 0, f"must be positive, like {name}")
