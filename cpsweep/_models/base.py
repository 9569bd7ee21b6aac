"""What a model is."""

import jax
import jax.numpy as jnp
from jax import Array

from .._errors import InputError
from .._parameters import Numeric, Parameterised
from .distribution import Distribution, Law


class Model(Parameterised):
    """How the observations are distributed before and after the change.

    To add one, subclass this, annotate its parameters as in a dataclass, and write `log_ratio`.
    """

    def log_ratio(self, changed: bool) -> Law:
        """The `Distribution` of log Λ before the change, or after it. Fields are scalars here."""
        raise InputError(
            f"{type(self).__name__} has no log_ratio(self, changed); "
            "write one that returns a cpsweep.Distribution"
        )

    def _standardised(self, changed: bool) -> Law:
        """The law of the observation, less its in-control mean, over its in-control deviation."""
        raise InputError(
            f"Ewma smooths the observations, but {type(self).__name__} describes only log Λ; "
            "use Cusum or ShiryaevRoberts with it"
        )

    def _page_units(self) -> tuple[Numeric, Numeric]:
        """Page's reference value k, and log(threshold) per unit of his h."""
        raise InputError(f"{type(self).__name__} has no k and h; give the threshold itself")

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
