"""Several Gaussian CUSUMs side by side, for a shift whose size is not known."""

from collections.abc import Sequence
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import as_floats
from .._base.rules import Rule, require
from .._errors import InputError
from .chart import Chart
from .display import Display, Ratio

_MOST_SHIFTS = 200


class MultiCusum(Chart):
    """The highest of the CUSUMs that are built for each of some shifts, with one threshold A.

    It has no equations, and so is simulated.

    Args:
        shifts: in standard deviations; negative for a fall. They are one chart's, and do not
            broadcast.

    Example:
        >>> import cpsweep as cp
        >>> found = cp.evaluate(cp.MultiCusum([0.5, 1, 2]), cp.GaussianMean(1.0), threshold=80)
        >>> print(found.arl.round(-2), found.sadd.round())
        300.0 8.0
    """

    shifts: Sequence[float]

    _settings: ClassVar[tuple[str, ...]] = ("shifts",)

    def __post_init__(self) -> None:
        super().__post_init__()
        shifts = _read(self.shifts)
        if shifts.ndim > 1 or not 0 < shifts.size <= _MOST_SHIFTS:
            raise InputError(
                f"shifts must be a list of 1 to {_MOST_SHIFTS} numbers, got {self.shifts!r:.80}"
            )
        is_shift = np.isfinite(shifts) & (shifts != 0)
        require(Rule("shifts", shifts, is_shift, "must be numbers other than 0"))
        object.__setattr__(self, "shifts", tuple(shifts.tolist()))

    def init(self) -> Array:
        # Each CUSUM's log S.
        return jnp.zeros(len(self.shifts))

    def update(self, state: Array, x: Array) -> Array:
        theta = np.array(self.shifts)
        return jnp.maximum(state, 0) + theta * (x - theta / 2)

    def statistic(self, state: Array) -> Array:
        return jnp.exp(state.max())

    @property
    def _sides(self) -> str:
        return "two" if min(self.shifts) < 0 < max(self.shifts) else "one"

    def _watches(self, model: object) -> float:
        return 0.0 if self._sides == "two" else float(np.sign(self.shifts[0]))

    @property
    def _variant(self) -> dict[str, str]:
        return {"shifts": " ".join(f"{shift:.12g}" for shift in self.shifts)}

    @property
    def _title(self) -> str:
        return "Several CUSUMs"

    def _display(self) -> Display:
        return Ratio(self)


def _read(shifts: object) -> np.ndarray:
    """Return the shifts as an array. A command or a table gives them as text."""
    if isinstance(shifts, str):
        try:
            return np.array(shifts.replace(",", " ").split(), float)
        except ValueError:
            pass
    return np.atleast_1d(as_floats("shifts", shifts))
