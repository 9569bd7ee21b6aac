"""Rows as one table of floats, which reaches a device in a single transfer."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import jax
import numpy as np

from .._base.arrays import Numbers
from .._base.library import Library, Lookup, is_lookup


class Shelf(NamedTuple):
    """How a program takes one of its rows' libraries."""

    # The leaf that looks it up.
    leaf: int
    shape: tuple[int, ...]
    # If not, each row brings its own entry.
    is_shared: bool


@dataclass(frozen=True)
class Packing:
    """The structure of one row, and the shape and type of each of its leaves.

    A `Lookup` counts as a leaf, so that a packing says nothing of what a library holds.
    """

    structure: Any
    leaves: tuple[tuple[tuple[int, ...], np.dtype], ...]
    shelves: tuple[Shelf, ...] = ()

    @staticmethod
    def of_row(row: Any) -> "Packing":
        leaves, structure = jax.tree.flatten(row)
        return Packing(structure, tuple((np.shape(leaf), np.result_type(leaf)) for leaf in leaves))

    @staticmethod
    def of_rows(rows: Any) -> "Packing":
        leaves, structure = jax.tree.flatten(rows, is_leaf=is_lookup)
        shelves = _shelves_of(leaves)
        columns = _indices(leaves, shelves)
        return Packing(structure, tuple((c.shape[1:], c.dtype) for c in columns), shelves)

    @staticmethod
    def of_points(tree: Any) -> "Packing":
        """Return the packing of a row with one float for each leaf, whatever their shapes are."""
        leaves, structure = jax.tree.flatten(tree, is_leaf=is_lookup)
        return _of_floats(structure, _shelves_of(leaves))

    def __hash__(self) -> int:
        # The other fields seldom tell two apart, and every call looks up many.
        return hash(self.structure)

    @functools.cached_property
    def width(self) -> int:
        return sum(math.prod(shape) for shape, _ in self.leaves)

    @functools.cached_property
    def full_width(self) -> int:
        """The width of a row, with the entries that it brings."""
        return self.width + sum(math.prod(s.shape) for s in self.shelves if not s.is_shared)

    @property
    def looked_up(self) -> int:
        """The numbers in the entries that a row reads."""
        return sum(math.prod(shelf.shape) for shelf in self.shelves)

    def libraries(self, rows: Any) -> list[Library]:
        leaves = self.structure.flatten_up_to(rows) if self.shelves else []
        return [leaves[shelf.leaf].library for shelf in self.shelves]

    def pack(self, xp: ModuleType, rows: Any) -> Numbers:
        """Put the leaves of one row or of many side by side, on the last axis."""
        leaves = _indices(self.structure.flatten_up_to(rows), self.shelves)
        columns = [
            leaf.reshape(*leaf.shape[: leaf.ndim - len(shape)], math.prod(shape))
            for leaf, (shape, _) in zip(leaves, self.leaves, strict=True)
        ]
        return xp.concatenate(columns, axis=-1, dtype=np.float64)

    def lend(self, libraries: Sequence[Library], table: np.ndarray, count: int) -> list[Numbers]:
        """Return the entries that the first `count` rows need, and make their indices match."""
        lent = []
        for shelf, library in zip(self.shelves, libraries, strict=True):
            column = sum(math.prod(shape) for shape, _ in self.leaves[: shelf.leaf])
            indices = np.resize(table[:count, column].astype(int), len(table))
            lent.append(library.stacked(None if shelf.is_shared else indices))
            table[:, column] = np.arange(len(table))
        return lent

    def unpack(self, table: Numbers, entries: Sequence[Numbers] = ()) -> Any:
        leaves: list[Any] = []
        start = 0
        for shape, dtype in self.leaves:
            stop = start + math.prod(shape)
            leaf = table[..., start:stop].reshape(table.shape[:-1] + shape)
            # A single column is copied, so that it is contiguous.
            leaves.append(leaf.astype(dtype, copy=not shape))
            start = stop
        for shelf, own in zip(self.shelves, entries, strict=True):
            leaves[shelf.leaf] = Lookup(leaves[shelf.leaf], Library(own))
        return jax.tree.unflatten(self.structure, leaves)

    def shapes(self, rows: int, sharding: Any = None) -> list[jax.ShapeDtypeStruct]:
        """Return the shapes of a table of so many rows, and of the entries that it needs."""
        entries = ((1 if shelf.is_shared else rows, *shelf.shape) for shelf in self.shelves)
        return [
            jax.ShapeDtypeStruct(shape, np.float64, sharding=sharding)
            for shape in ((rows, self.width), *entries)
        ]


@functools.lru_cache(maxsize=256)
def _of_floats(structure: Any, shelves: tuple[Shelf, ...]) -> Packing:
    return Packing(structure, (((), np.dtype(float)),) * structure.num_leaves, shelves)


def _indices(leaves: list[Any], shelves: tuple[Shelf, ...]) -> list[Any]:
    return [leaf.index if is_lookup(leaf) else leaf for leaf in leaves] if shelves else leaves


def _shelves_of(leaves: list[Any]) -> tuple[Shelf, ...]:
    return tuple(
        Shelf(place, leaf.library.entries[0].shape, len(leaf.library.entries) == 1)
        for place, leaf in enumerate(leaves)
        if is_lookup(leaf)
    )
