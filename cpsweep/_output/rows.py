"""Results as a table with a point in each row, and that table as CSV, JSON or aligned text."""

import json
import re
from collections.abc import Iterable, Iterator

import numpy as np

from .._sweep.compute import page_units_at
from .._sweep.definition import Results, Sweep

# Columns by their headings.
Rows = dict[str, np.ndarray]

_BLOCK = 1 << 16
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def rows_of(sweep: Sweep, results: Results, points: np.ndarray) -> Rows:
    """Return the procedure and the parameters, then the results, then the user's own columns."""
    rows, positions = sweep.values_at(points), sweep.positions(points)
    rows |= {name: labels[rows[name]] for name, labels in sweep.labels.items()}
    rows.pop("threshold", None)
    shown = {name: column.values[positions[column.axis]] for name, column in sweep.shown.items()}
    return rows | {name: values[points] for name, values in results.items()} | shown


def with_page_units(sweep: Sweep, results: Results, points: np.ndarray) -> Rows:
    """Return the rows of `rows_of`, with each CUSUM's k and h before its threshold."""
    rows = rows_of(sweep, results, points)
    return inserted(rows, page_units_at(sweep, rows["threshold"], points), before="threshold")


def inserted(rows: Rows, columns: Rows, before: str) -> Rows:
    names = [name for name in rows if name not in columns]
    place = names.index(before)
    return {name: (rows | columns)[name] for name in [*names[:place], *columns, *names[place:]]}


def blocks_of(sweep: Sweep, results: Results) -> Iterator[Rows]:
    for start in range(0, sweep.size, _BLOCK):
        points = np.arange(start, min(start + _BLOCK, sweep.size))
        rows = rows_of(sweep, results, points)
        if sweep.shows_k_and_h:
            unknown = dict.fromkeys("kh", np.full(len(points), np.nan))
            units = unknown | page_units_at(sweep, rows["threshold"], points)
            rows = inserted(rows, units, before="threshold")
        yield rows


def as_csv(blocks: Iterable[Rows]) -> Iterator[str]:
    """Yield the rows as CSV, with every digit. A value that is not known is an empty cell."""
    for index, rows in enumerate(blocks):
        if index == 0:
            yield ",".join(map(_csv_text, rows)) + "\n"
        cells = [_csv_cells(values) for values in rows.values()]
        yield "\n".join(map(",".join, zip(*cells, strict=True))) + "\n"


def as_json(rows: Rows) -> str:
    def plain(value: object) -> object:
        if isinstance(value, float) and not np.isfinite(value):
            return None if np.isnan(value) else str(value)
        return value

    records = zip(*(map(plain, values.tolist()) for values in rows.values()), strict=True)
    return json.dumps([dict(zip(rows, record, strict=True)) for record in records], indent=2)


def summary(results: Results, rtol: float) -> str:
    count, failed = len(results["converged"]), int((~results["converged"]).sum())
    points = f"{count:,} point{'s' * (count != 1)}"
    if failed:
        said = f"; {failed:,} did not converge to rtol = {rtol:g} (see the converged column)."
    else:
        said = f", all converged; the worst estimated error is {results['error'].max():.1e}."
    if simulated := np.count_nonzero(results.get("simulated", 0)):
        said += f" Simulated: {simulated:,}, with an error of three standard errors."
    return points + said


def _csv_cells(values: np.ndarray) -> list[str]:
    if values.dtype == bool:
        return np.array(["False", "True"], dtype=object)[values.astype(int)].tolist()
    items = values.tolist()
    write = _csv_text if values.dtype == object else _csv_number
    # Axis values and labels repeat, and writing a float is the slowest step of a large run.
    if len(set(items[:: max(1, len(items) // 512)])) < 256 and not (values != values).any():
        written = {item: write(item) for item in set(items)}
        return [written[item] for item in items]
    is_plain = values.dtype != object and not np.isnan(values).any()
    return list(map(repr if is_plain else write, items))


def _csv_number(value: float) -> str:
    return "" if value != value else repr(value)


def _csv_text(text: str) -> str:
    # A spreadsheet would run these as formulas; it shows what follows an apostrophe as text.
    if text.startswith(("=", "+", "-", "@", "\t", "\r")) and not _NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
