"""Rows as one table of floats, which reaches a device in a single transfer."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._base.arrays import Numbers, Tree


@dataclass(frozen=True)
class Packing:
    """The structure of one row, and the shape and type of each of its leaves."""

    structure: Any
    leaves: tuple[tuple[tuple[int, ...], np.dtype], ...]

    @staticmethod
    def of_row(row: Any) -> "Packing":
        leaves, structure = jax.tree.flatten(row)
        return Packing(structure, tuple((np.shape(leaf), np.result_type(leaf)) for leaf in leaves))

    @staticmethod
    def of_rows(rows: Any) -> "Packing":
        leaves, structure = jax.tree.flatten(rows)
        return Packing(structure, tuple((leaf.shape[1:], leaf.dtype) for leaf in leaves))

    @functools.cached_property
    def width(self) -> int:
        return sum(math.prod(shape) for shape, _ in self.leaves)

    def pack(self, xp: ModuleType, rows: Any) -> Numbers:
        """One row or many, with their leaves side by side on the last axis."""
        columns = [
            leaf.reshape(*leaf.shape[: leaf.ndim - len(shape)], math.prod(shape))
            for leaf, (shape, _) in zip(
                self.structure.flatten_up_to(rows), self.leaves, strict=True
            )
        ]
        return xp.concatenate(columns, axis=-1, dtype=np.float64)

    def unpack(self, table: Numbers) -> Any:
        leaves, start = [], 0
        for shape, dtype in self.leaves:
            stop = start + math.prod(shape)
            leaf = table[..., start:stop].reshape(table.shape[:-1] + shape)
            # A single column is copied, so that it is contiguous.
            leaves.append(leaf.astype(dtype, copy=not shape))
            start = stop
        return jax.tree.unflatten(self.structure, leaves)


def packed_while_loop(
    goes_on: Callable[[Tree], Any], step: Callable[[Tree], Tree], state: Tree
) -> Tree:
    """`lax.while_loop` on single numbers, held as a vector, as XLA compiles a kernel an array."""
    packing = Packing.of_row(state)

    def pack(state: Tree) -> Array:
        # XLA fuses a choice among any number of them, but a concatenation of no more than eight.
        places = np.arange(packing.width, dtype=np.int32)
        numbers = (jnp.full(len(places), leaf, float) for leaf in jax.tree.leaves(state))
        return lax.select_n(places, *numbers)

    last = lax.while_loop(
        lambda row: goes_on(packing.unpack(row)),
        lambda row: pack(step(packing.unpack(row))),
        pack(state),
    )
    return packing.unpack(last)
