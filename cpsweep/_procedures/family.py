"""CUSUM and Shiryaev-Roberts as one chart whose ξ is data, so that one program solves both."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.parameters import OptionalParameter, Parameter
from .base import Procedure
from .cusum import Cusum, reflected_track
from .detector import Detector
from .dynamics import Track
from .shiryaev_roberts import ShiryaevRoberts, additive_track


class Family(Procedure):
    """Shiryaev-Roberts where it `sums` the likelihood ratios, and CUSUM elsewhere."""

    start: OptionalParameter
    sums: Parameter

    def xi(self, s: Array) -> Array:
        return jnp.where(self.sums, ShiryaevRoberts().xi(s), Cusum().xi(s))

    def _track(self, threshold: Array) -> Track:
        start = self._carried_start()
        summed, reflected = additive_track(threshold, start), reflected_track(threshold, start)
        return summed._replace(
            carry=lambda y: jnp.where(self.sums, summed.carry(y), reflected.carry(y)),
            retreat=lambda w: jnp.where(self.sums, summed.retreat(w), reflected.retreat(w)),
            barrier=jnp.where(self.sums, summed.barrier, reflected.barrier),
            has_boundary_layer=self.sums == 0,
        )


def in_its_family(procedure: Detector, count: int) -> Detector:
    """Return so many rows of a chart as a `Family`, or unchanged if it belongs to none."""
    if type(procedure) is ShiryaevRoberts:
        return Family(procedure.start, np.ones(count))
    if type(procedure) is Cusum and procedure.shewhart is None:
        return Family(procedure.start, np.zeros(count))
    return procedure
