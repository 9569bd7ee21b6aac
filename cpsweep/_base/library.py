"""Long arrays that many points share, such as a tabulated density or a year's means.

A point is a row of single numbers, so it holds only the index of its array. A compiled program
takes the arrays as data, and so serves any others of the same shape.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .arrays import Numbers


@dataclass(frozen=True, eq=False, repr=False)
class Library:
    # Of one shape; a list on the host, and one array inside a program.
    entries: Any
    # What each entry was made from, for messages and for simulation.
    sources: Sequence[Any] = ()

    def stacked(self, indices: np.ndarray | None = None) -> Numbers:
        if not isinstance(self.entries, list):
            return self.entries if indices is None else self.entries[indices]
        if len(self.entries) == 1:
            return self.entries[0][None]
        return np.stack(self.entries if indices is None else [self.entries[i] for i in indices])


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Lookup:
    """One entry of a library. As a pytree it is the index alone, which is a float like any leaf."""

    index: Numbers
    library: Library = field(metadata={"static": True})

    @property
    def entry(self) -> Array:
        entries = jnp.asarray(self.library.stacked())
        return entries[0 if len(entries) == 1 else jnp.asarray(self.index).astype(int)]

    @property
    def source(self) -> Any:
        return self.library.sources[int(np.ravel(self.index)[0])]


def is_lookup(node: object) -> bool:
    return type(node) is Lookup
