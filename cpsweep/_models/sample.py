"""A sample that stands for a distribution, each of its values being equally likely."""

import hashlib
from typing import Any

import numpy as np

from .._base.arrays import as_floats, is_traced
from .._base.rules import Rule, require
from .._errors import InputError

_LEAST, _MOST = 20, 1_000_000


class Sample:
    """A checked sample, which is hashable as a setting must be. NumPy takes it for an array."""

    def __init__(self, name: str, given: Any) -> None:
        if is_traced(given):
            raise InputError(
                f"{name} cannot be traced; keep it out of the arguments of jit or grad"
            )
        try:
            values = as_floats(name, given).copy()
        except InputError:
            raise InputError(
                f"{name} must be a frozen continuous SciPy distribution, such as stats.t(5), or a "
                f"1-D sample; got {given!r:.80}"
            ) from None
        if values.ndim > 1:
            raise InputError(f"{name} has shape {values.shape}; give one sample, as a 1-D list")
        if not _LEAST <= values.size <= _MOST:
            remedy = "give a part of it" if values.size > _MOST else "give more, or a distribution"
            raise InputError(
                f"{name} is a sample of {values.size:,}, and takes {_LEAST} to {_MOST:,} values; "
                f"{remedy}"
            )
        require(
            Rule(name, values, np.isfinite(values), "must be finite; leave out the missing values")
        )
        if not np.ptp(values):
            raise InputError(f"{name} is {values[0]:.12g} throughout; give a sample that varies")
        values.flags.writeable = False
        self._values = values
        self.identity = hashlib.sha256(values.astype("<f8").tobytes()).hexdigest()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self._values, dtype, copy=copy)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"sample of {len(self):,}"

    def __hash__(self) -> int:
        return hash(self.identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sample) and other.identity == self.identity
