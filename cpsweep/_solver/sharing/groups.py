"""Finding the rows that differ in one number alone, and so lie on one curve.

A sweep lays such rows side by side, which one pass detects. Only other layouts are sorted.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from ..._base.arrays import Numbers, count_rows, take


class Groups(NamedTuple):
    # Positions of rows, group after group, and in each by its rising number.
    order: np.ndarray
    # Of each group, in `order`.
    starts: np.ndarray
    stops: np.ndarray

    def only(self, which: Any) -> "Groups":
        return Groups(self.order, self.starts[which], self.stops[which])

    def in_pieces(self, length: int) -> tuple[np.ndarray, np.ndarray]:
        """Return each piece's group, and its places in `order`. A short piece repeats its last."""
        counts = -(-(self.stops - self.starts) // length)
        group = np.repeat(np.arange(len(counts)), counts)
        within = np.arange(len(group)) - (np.cumsum(counts) - counts)[group]
        places = (self.starts[group] + length * within)[:, None] + np.arange(length)
        return group, np.minimum(places, self.stops[group, None] - 1, out=places)


def find_groups(others: Any, number: Numbers, least: int) -> Groups:
    """Group the rows that are equal in every leaf of `others`, `least` or more each.

    NaN joins none.
    """
    number, none = np.asarray(number), np.zeros(0, int)
    order = np.flatnonzero(~np.isnan(number))
    if len(order) < least:
        return Groups(order, none, none)
    columns = _varying(others)
    if len(order) < len(number):
        columns, number = take((columns, number), order)

    is_first = _differs_from_last(columns, len(order))
    if (is_first.sum() - 1) * least > len(order):
        # Not laid out group after group.
        mixture = _mixture(columns)
        if not np.any((ranked := np.sort(mixture))[least - 1 :] == ranked[: 1 - least]):
            return Groups(order, none, none)
        order, columns, number = take((order, columns, number), np.argsort(mixture, kind="stable"))
        is_first = _differs_from_last(columns, len(order))
    if np.any((number[1:] < number[:-1]) & ~is_first[1:]):
        order = order[np.lexsort((number, np.cumsum(is_first)))]
    ends = np.append(np.flatnonzero(is_first), len(order))
    return Groups(order, ends[:-1], ends[1:]).only(np.diff(ends) >= least)


def distinct(rows: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return one position for each set of equal rows, and which of those sets each row is in."""
    count, columns = count_rows(rows), _varying(rows)
    order = np.argsort(_mixture(columns)) if columns else np.arange(count)
    is_first, own = _differs_from_last(take(columns, order), count), np.empty(count, int)
    own[order] = np.cumsum(is_first) - 1
    return order[is_first], own


def _varying(rows: Any) -> list[np.ndarray]:
    return [column for column in jax.tree.leaves(rows) if column.strides != (0,)]


def _mixture(columns: list[np.ndarray]) -> Any:
    """Return a mixture of the columns, sorting by which brings equal rows together."""
    return sum(column * np.sqrt(2.0 + i) for i, column in enumerate(columns))


def _differs_from_last(columns: list[np.ndarray], count: int) -> np.ndarray:
    differs = np.zeros(count, bool)
    differs[0] = True
    for column in columns:
        differs[1:] |= column[1:] != column[:-1]
    return differs
