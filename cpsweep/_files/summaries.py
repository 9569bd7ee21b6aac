"""Finding the rows of a table that sum up others, such as a total.

A word such as "average" may also be a grade, and "Max" a name, so most labels need more evidence:
where they stand, what else the row lacks, or its arithmetic.
"""

import collections
import functools
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .cells import WORD
from .numbers import read_number, split_unit

_TOTAL = re.compile(r"\b((grand |sub-?)?totals?|sum|summe|(ins)?gesamt)\b:?", re.IGNORECASE)
_SUMMARY = re.compile(rf"{_TOTAL.pattern}|\baverage\b:?", re.IGNORECASE)
_CENTRE = re.compile(r"\b(avg|mean|median|mittelwert)\b:?", re.IGNORECASE)
_OTHERS = r"\b(all|min(imum)?|max(imum)?|count|sd|std|st\.? ?dev)\b"
STATISTIC = re.compile(f"{_SUMMARY.pattern}|{_CENTRE.pattern}|{_OTHERS}", re.IGNORECASE)
# The parts of a total may have been rounded.
_ROUNDING = 5e-3


def may_end_with_a_total(values: np.ndarray) -> bool:
    """Tell whether the last value is the sum of the others, which alone may be chance."""
    parts = np.nan_to_num(values[:-1])
    return bool(np.count_nonzero(parts) >= 4 and np.isclose(parts.sum(), values[-1], 1e-6, 0))


def _kind(label: str) -> str:
    return "number" if label[:1].isdigit() else label and "text"


@dataclass
class Summaries:
    columns: Sequence[Sequence[str]]
    # Positions of the columns that are wanted as numbers.
    numeric: Collection[int]
    # Of the first column, and of any that labels the observations.
    keys: Collection[int]
    mark: str
    # If not, it is a table of designs, whose columns of text may hold anything.
    is_data: bool
    # Of the columns that name streams or subgroups. "Total" may be a stream like any other.
    groups: Collection[int] = ()

    def found(self) -> dict[int, str]:
        """Return the index of each summary row, with what shows it to be one."""
        found: dict[int, str] = {}
        last, since = len(self.columns[0]) - 1, 0
        for row, place, label, is_unique in sorted(self._labels()):
            may_be_sum = row == last or (self.is_data and is_unique and _TOTAL.search(label))
            if self._is_labelled_so(row, place, label) or (may_be_sum and self._is_sum(row, since)):
                found[row], since = f"is labelled {label!r:.40}, like a summary", row + 1
        # Its label may be missing, or in a language that we do not know.
        keys = [self.columns[at] for at in self.keys]
        is_odd = any(
            _kind(cells[0]) == _kind(cells[last - 1]) != _kind(cells[last]) for cells in keys
        )
        if self.is_data and is_odd and self._is_sum(last, 0):
            found.setdefault(last, "is the sum of those above")
        return found

    def _labels(self) -> Iterator[tuple[int, int, str, bool]]:
        """Yield each cell under the first row that names a statistic."""
        for place, cells in enumerate(self.columns):
            counts = collections.Counter(cells[1:])
            # One search of the whole column is far quicker than one of each cell.
            if WORD.search(text := "\n".join(counts)) and STATISTIC.search(text):
                labels = set(filter((STATISTIC if self.is_data else _SUMMARY).search, counts))
                if place in self.groups:
                    labels = {label for label in labels if counts[label] == 1 and label != cells[0]}
                rows = (row for row in range(1, len(cells)) if cells[row] in labels)
                yield from ((row, place, cells[row], counts[cells[row]] == 1) for row in rows)

    def _is_labelled_so(self, row: int, place: int, label: str) -> bool:
        if place in self.keys and _SUMMARY.fullmatch(label):
            return True
        if not self.is_data:
            return False
        if place in self.keys:
            is_among_dates = label[0].isalpha() and not WORD.search(self.columns[place][0])
            return is_among_dates or bool(_CENTRE.fullmatch(label))
        if self._lacks_keys(row):
            return bool(_TOTAL.search(label) or STATISTIC.fullmatch(label))
        column = self.columns[place]
        return row == len(column) - 1 and bool(_TOTAL.fullmatch(label)) and label not in column[:-1]

    def _lacks_keys(self, row: int) -> bool:
        """Tell whether a row lacks the keys that the first row has."""
        return row > 0 and all(
            self.columns[at][0] and not self.columns[at][row] for at in self.keys
        )

    def _is_sum(self, row: int, since: int) -> bool:
        """Tell whether a row sums two or more values but 0: all above it, or from `since`."""
        return any(
            nonzero[row] - nonzero[start] >= 2
            and np.isclose(sums[row] - sums[start], sums[row + 1] - sums[row], _ROUNDING, 0)
            for sums, nonzero in self._running_totals
            for start in (0, since)
        )

    @functools.cached_property
    def _running_totals(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The sum of each numeric column before each row, and how many of its values are not 0."""

        def value_of(cell: str) -> float:
            plain = read_number(cell, self.mark)
            return (read_number(split_unit(cell)[0], self.mark) if plain is None else plain) or 0.0

        columns = (np.array([0, *map(value_of, self.columns[at])]) for at in self.numeric)
        return [(values.cumsum(), (values != 0).cumsum()) for values in columns]
