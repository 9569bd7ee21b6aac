"""What a model may opt into, by inheriting from these in place of `Model`.

The law of log Λ is enough for CUSUM and Shiryaev-Roberts. Each option adds what another chart or
verb needs, and `_refusal` is the error for a model that lacks it. shaped.py has one more.
"""

from collections.abc import Iterator
from typing import ClassVar, Self

import numpy as np
from jax import Array

from .._base.arrays import Numbers, Numeric
from .._base.rules import Rule
from .base import Model, Sampler
from .distribution import Law


class Monitorable(Model):
    """It can turn people's data into log Λ."""

    _refusal: ClassVar[str] = (
        "monitor needs the observations, but {} describes only log Λ; use a built-in model"
    )
    # Which of "mean" and "sd" give its data their units.
    _units: ClassVar[tuple[str, ...]] = ()

    @property
    def _direction(self) -> Array:
        """1 if the change is a rise in the observations, and -1 if it is a fall."""
        raise NotImplementedError

    def _in_control(self, **units: Numbers) -> tuple[Numeric, Numeric]:
        """The mean and the deviation of an observation, given any of the process's `_units`."""
        raise NotImplementedError

    def _log_ratio_of(self, standardised: Array, risk: Array | None) -> Array:
        raise NotImplementedError

    def _data_rules(self, data: np.ndarray) -> Iterator[Rule]:
        return iter(())


class Observed(Monitorable):
    """Its observations have one mean and deviation in control, as EWMA and Shewhart charts need."""

    _refusal: ClassVar[str] = (
        "an EWMA or a Shewhart limit needs the observations, but {} describes only log Λ; use "
        "Cusum or ShiryaevRoberts with it"
    )

    def _standardised(self, changed: bool) -> Law:
        """The law of the observation, less its in-control mean, over its in-control deviation."""
        raise NotImplementedError

    def _log_ratio_at(self, deviations: Numeric) -> Array:
        """log Λ of an observation so many deviations from its mean, in the change's direction."""
        raise NotImplementedError

    def _log_ratio_of(self, standardised: Array, risk: Array | None) -> Array:
        return self._log_ratio_at(self._direction * standardised)

    def _in_cycles(self, lengths: np.ndarray) -> Model:
        """As `Varying`, where each point's cycle is only the first so many rows."""
        # It is built on this class.
        from .varying import Ragged

        return Ragged(self, lengths)


class PageUnits(Model):
    """log Λ is linear in the observation, so a CUSUM on it is Page's tabular one."""

    _refusal: ClassVar[str] = "{} has no k and h; give the threshold itself"

    def _page_units(self) -> tuple[Array, Array]:
        """The reference value k, and log(threshold) per unit of h."""
        raise NotImplementedError


class Mirrorable(Observed, PageUnits):
    """Its change has an opposite, which a two-sided CUSUM also watches for."""

    _refusal: ClassVar[str] = (
        "TwoSidedCusum needs GaussianMean, as {} has no mirror image; evaluate a Cusum for each "
        "direction"
    )
    # Whether the standardised observations have the mean 0 before the change.
    _is_centred: ClassVar[bool] = True

    def _mirrored(self) -> Self:
        """The model for the opposite shift, on the same data."""
        raise NotImplementedError

    @property
    def _has_mirrored_steps(self) -> bool:
        """Whether log Λ after the change is distributed as -log Λ before it."""
        return False


class Estimable(Model):
    """The solver can allow for the error of its mean and deviation, estimated from a baseline."""

    def _misjudged(self, u: Numbers, s: Numbers) -> Model:
        """As seen by a chart that estimated the mean as u, in the change's direction, and sd s."""
        raise NotImplementedError

    def _freedom(self, baseline: Numbers) -> Numbers:
        """The degrees of freedom of that deviation."""
        return baseline - 1

    def _pooled(self, freedom: Numbers) -> Model:
        """Where its deviation has so many degrees of freedom, as from within subgroups."""
        raise NotImplementedError

    def _seen_as(self, profiles: np.ndarray) -> Model:
        """With a profile as `actual`: one for each point, along the last axis."""
        raise NotImplementedError


class Rated(Observed):
    """One rate fixes its law, as for counts and waiting times, and a baseline can give that."""

    @property
    def _factor_in_control(self) -> Array | float:
        """The true rate, or the true odds, over those that the chart is built for."""
        return 1.0 if not self._is_built_in() else vars(self).get("truth", 1.0)

    def _misjudged_by(self, truth: Numbers) -> Model:
        # Those are subclasses of this one.
        from .misjudged_rates import misjudged

        return misjudged(self, truth)


class Drawable(Model):
    """It draws its observations itself, and so is its own `Sampler`, as far as it needs to be."""

    def _sampler(self) -> Sampler:
        return self  # type: ignore[return-value]
