"""The measures that a threshold can be calibrated to."""

from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numbers
from .._chains.chain import Chain
from . import equations
from .base import Measure, Reading
from .powers import advance


class Straightened(NamedTuple):
    """A function of a criterion that rises nearly linearly with the log threshold."""

    value: Numbers
    # By the criterion.
    slope: Numbers


@dataclass(frozen=True)
class Criterion(Measure):
    # The argument of `calibrate` that gives its target.
    name: ClassVar[str]
    # Whether `AllAverages` has it too, under that name.
    is_average: ClassVar[bool] = False
    needs_change: ClassVar[bool] = False

    def straightened(self, xp: ModuleType, value: Numbers) -> Straightened:
        raise NotImplementedError

    def like_arl(self, target: Array, at: Array) -> Array:
        """Roughly the ARL of the threshold that meets this target."""
        raise NotImplementedError


@dataclass(frozen=True)
class FalseAlarmArl(Criterion):
    name: ClassVar[str] = "arl"
    is_average: ClassVar[bool] = True

    def read(self, chain: Chain, at: Array) -> Reading:
        phi_inf = equations.phi(chain, changed=False)
        arl = chain.mean(phi_inf.values)
        return Reading(jnp.where((arl > 0) & (arl < 1), 1.0, arl), phi_inf.doubt)

    def straightened(self, xp: ModuleType, value: Numbers) -> Straightened:
        odds = xp.where(value > 0, xp.maximum(value - 1, 0), np.nan)
        return Straightened(xp.log(odds), 1 / (value - 1))

    def like_arl(self, target: Array, at: Array) -> Array:
        return target


@dataclass(frozen=True)
class FalseAlarmProbability(Criterion):
    """P(T <= n) before the change."""

    name: ClassVar[str] = "alpha"

    def read(self, chain: Chain, at: Array) -> Reading:
        kernel = chain.kernel(False)
        return Reading(advance(chain, kernel.step(), at, changed=False).alarmed, kernel.defect)

    def straightened(self, xp: ModuleType, value: Numbers) -> Straightened:
        return Straightened(xp.log(xp.maximum(1 - value, 0) / value), -1 / (value * (1 - value)))

    def like_arl(self, target: Array, at: Array) -> Array:
        return -1 / jnp.expm1(jnp.log1p(-target) / at)
