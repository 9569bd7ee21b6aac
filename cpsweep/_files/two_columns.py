"""Times that are written in two columns: a year and a part of it, or a date and a time of day."""

import calendar
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._errors import InputError

_YEAR, _CLOCK = r"\d{4}(\.0)?", r"(?i)\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?"
# For each part of a year: the headings that it goes by, how many there are, and how it is written.
_PARTS = {
    "quarter": (r"q|qtr|.*quarter.*", 4, "Q{}"),
    "month": (r"m|mm|mo|mon|mth|.*month.*", 12, "{:02}"),
    "week": (r"w|ww|wk|kw|cw|.*week.*", 53, "W{:02}"),
}
_MONTHS = {
    name.lower(): n
    for names in (calendar.month_name, calendar.month_abbr)
    for n, name in enumerate(names)
    if n
}


def joined_times(
    headings: list[str], columns: list[np.ndarray], lines: Sequence[int]
) -> np.ndarray:
    """Return one label for each row, from two columns in either order."""
    pairs = [
        (heading, pd.Series(cells, dtype=object))
        for heading, cells in zip(headings, columns, strict=True)
    ]
    for (_, first), (heading, second) in pairs, pairs[::-1]:
        # A year or a date may be written only where it changes.
        first = first.where(first != "").ffill().fillna("")
        if _mostly(second, _CLOCK):
            days = first.str.replace(r"[ T]00:00(:00)?$", "", regex=True)
            return (days + " " + second).str.strip().to_numpy(object)
        if _mostly(first, _YEAR):
            parts = _parts_of_years(heading, second, lines)
            return (first.str[:4] + "-" + parts).where(parts != "", "").to_numpy(object)
    raise InputError(
        f"--time {','.join(headings)} must be a year and a week, a month or a quarter; or a date "
        f"and a time of day. Line {lines[0]} has {columns[0][0]!r:.30} and {columns[1][0]!r:.30}."
    )


def _mostly(cells: pd.Series, pattern: str) -> bool:
    return bool(cells[cells != ""].str.fullmatch(pattern).mean() > 0.5)


def _parts_of_years(heading: str, cells: pd.Series, lines: Sequence[int]) -> pd.Series:
    codes, names = pd.factorize(cells.str.lower())
    digits = [re.fullmatch(r"[a-z]* ?(\d\d?)(\.0)?", name) for name in names]
    numbers = [
        int(own[1]) if own else _MONTHS.get(name, 0)
        for own, name in zip(digits, names, strict=True)
    ]
    # Where the heading does not tell, the cells may: by their letters, or by their highest.
    signs = [heading, "month" * (names[0] in _MONTHS), re.sub(r"[\d\s.]", "", names[0])]
    named = [part for sign in signs for part in _PARTS.values() if re.fullmatch(part[0], sign)]
    _, most, form = next(iter(named), _PARTS["month" if max(numbers) <= 12 else "week"])
    for code, (name, number) in enumerate(zip(names, numbers, strict=True)):
        if name and not 1 <= number <= most:
            line = lines[int(np.argmax(codes == code))]
            raise InputError(
                f"line {line}: {heading} is {name!r:.30}; give a number from 1 to {most}"
            )
    return pd.Series(
        np.array([form.format(n) * (n > 0) for n in numbers], object)[codes], dtype=object
    )
