"""CUSUM and Shiryaev-Roberts as one chart whose ξ is data, so that one program solves both."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.parameters import OptionalParameter, Parameter
from .._chains.random_walk import RandomWalk
from .._models.distribution import Law
from .base import Procedure
from .chart import Chart
from .cusum import Cusum
from .shiryaev_roberts import ShiryaevRoberts


class Family(Procedure):
    """Shiryaev-Roberts where it `sums` the likelihood ratios, and CUSUM elsewhere."""

    start: OptionalParameter
    sums: Parameter

    def xi(self, s: Array) -> Array:
        return jnp.where(self.sums, ShiryaevRoberts().xi(s), Cusum().xi(s))

    def _walk(self, step: Callable[[bool], Law], threshold: Array) -> RandomWalk:
        summed, reflected = (
            each._walk(step, threshold)._recursion.track for each in (ShiryaevRoberts(), Cusum())
        )
        walk = self._upper_walk(
            step,
            lambda y: jnp.where(self.sums, summed.carry(y), reflected.carry(y)),
            jnp.where(self.sums, summed.barrier, reflected.barrier),
            threshold,
        )
        return walk._knowing(
            retreat=lambda w: jnp.where(self.sums, summed.retreat(w), reflected.retreat(w)),
            origin=0.0,
            has_boundary_layer=self.sums == 0,
        )


def in_its_family(procedure: Chart, count: int) -> Chart:
    """Return so many rows of a chart as a `Family`, or unchanged if it belongs to none."""
    if type(procedure) is ShiryaevRoberts:
        return Family(procedure.start, np.ones(count))
    if type(procedure) is Cusum and procedure.shewhart is None:
        return Family(procedure.start, np.zeros(count))
    return procedure
