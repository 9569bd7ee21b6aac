"""Labels as times: the ways in which they can be read, and writing more of their kind."""

import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

HOUR, DAY = 3600, 86_400
# The forms that are no format of strftime's.
NUMBER, WEEK, QUARTER = "number", "week", "quarter"
_DAY_FIRST = ["%d.%m.%Y", "%d.%m.%y", "%d/%m/%Y", "%d/%m/%y", "%d-%m-%Y", "%d-%m-%y"]
_DATE_FORMATS = [
    *_DAY_FIRST,
    *("%m/%d/%Y", "%m/%d/%y", "%m-%d-%Y", "%m-%d-%y"),
    *(f"%d{gap}{m}{gap}{y}" for gap in " -" for m in ("%b", "%B") for y in ("%Y", "%y")),
    *(f"{month} %d{comma} %Y" for month in ("%b", "%B") for comma in (",", "")),
    *(f"{m}{gap}{y}" for m in ("%b", "%B") for gap in " -" for y in ("%Y", "%y")),
    *("%m/%Y", "%m.%Y", "%m-%Y", "%Y %b", "%Y-%b", "%Y %B", "%Y-%B"),
]
_CLOCK = r"(?i)^(.*?)(?:[ ,T]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?)?$"
_ZONE = r"(?<=:\d\d)(\.\d+)? ?(Z|[+-]\d\d:?\d\d)$"
_YEAR_FIRST = r"(?i)^(?P<year>\d{{4}})[-/ ]?{}(?P<part>\d\d?)$"
_YEAR_LAST = r"(?i)^{}(?P<part>\d\d?)[-/ ,]+(?P<year>\d{{4}})$"
_PARTS = {WEEK: ("(?:w|wk|kw|cw|week) ?", 53), QUARTER: ("q", 4)}
# Of the labels. With fewer that are times, the rest are not taken for slips of the pen.
_MOST = 0.8


class Times(NamedTuple):
    """One reading of some labels."""

    # Numbers as they are, or else seconds since 1970; NaN where a label cannot be read so.
    # A year's first week begins on its first day.
    at: np.ndarray
    form: str
    # Whether the labels have a zone that was left out, which gives the times on their own clock.
    is_local: bool = False

    @property
    def dates(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(np.round(self.at).astype("datetime64[s]"))

    @property
    def weeks(self) -> tuple[np.ndarray, np.ndarray]:
        """The year and the week of each date, as ISO 8601 has them unless they were written."""
        dates = self.dates
        if self.form == WEEK:
            return dates.year.to_numpy(int), (dates.day_of_year.to_numpy(int) + 6) // 7
        year, week, _ = dates.isocalendar().to_numpy(int).T
        return year, week

    def written(self) -> list[str]:
        if self.form == NUMBER:
            return [f"{number:.15g}" for number in self.at]
        if self.form == WEEK:
            return [f"{year}-W{week:02}" for year, week in zip(*self.weeks, strict=True)]
        if self.form == QUARTER:
            return [f"{date.year}-Q{date.quarter}" for date in self.dates]
        return list(self.dates.strftime(self.form))


def is_dated(index: pd.Index | None) -> bool:
    kinds = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta")
    return isinstance(index, xr.CFTimeIndex) or (index is not None and index.inferred_type in kinds)


def as_index(labels: pd.Index) -> pd.Index:
    """Return labels of any of pandas' kinds of time as dates, or as numbers."""
    labels = labels if isinstance(labels, xr.CFTimeIndex) else labels.infer_objects()
    if isinstance(labels, xr.CFTimeIndex | pd.TimedeltaIndex):
        return pd.Index(labels.asi8)
    if isinstance(labels, pd.PeriodIndex):
        return labels.start_time
    return pd.DatetimeIndex(labels) if labels.inferred_type == "date" else labels


def readings_of(labels: pd.Index) -> list[Times]:
    """Return each way to read the labels that serves as many as any does, if that is most."""
    labels = as_index(labels)
    if isinstance(labels, pd.DatetimeIndex):
        return _on_both_clocks(labels, labels.tz_localize(None), "%Y-%m-%d %H:%M:%S")
    if pd.api.types.is_numeric_dtype(labels):
        return _of_numbers(labels.to_numpy(float, na_value=np.nan))
    texts = labels.astype(object).fillna("")
    if texts.inferred_type != "string" or not (written := (texts != "").sum()):
        return []
    with warnings.catch_warnings(action="ignore"):
        found = _of_texts(texts.str.strip())
    counts = [np.isfinite(each.at).sum() for each in found]
    least = max([*counts, _MOST * written])
    return [each for each, count in zip(found, counts, strict=True) if count >= least]


def span_of(label: object, like: Times) -> tuple[float, float] | None:
    """Return when the time that a label names begins and ends, such as a day or a whole year."""
    text = str(label).strip()
    if like.form != NUMBER and re.fullmatch(r"\d{4}", text):
        first, last = seconds_of(np.array([text, int(text) + 1], str).astype("datetime64[Y]"))
        return first, last - 1
    found = [
        t for t in readings_of(pd.Index([text])) if (t.form == NUMBER) == (like.form == NUMBER)
    ]
    # Where it could be read in two ways, it is as the data are.
    found = [each for each in found if like.form.startswith(each.form)] or found
    if len({each.at[0] for each in found if not each.is_local}) != 1:
        return None
    (first,), form, _ = times = found[-1]
    if form == NUMBER or "%H" in form:
        return first, first
    if form == WEEK and like.form != WEEK:
        first = seconds_of(
            pd.to_datetime([f"{times.written()[0]}-1"], format="%G-W%V-%u", errors="coerce")
        )[0]
    if form == WEEK or "%d" in form:
        return first, first + DAY * (7 if form == WEEK else 1) - 1
    return first, seconds_of(times.dates + pd.DateOffset(months=3 if form == QUARTER else 1))[0] - 1


def seconds_of(dates: pd.DatetimeIndex | np.ndarray) -> np.ndarray:
    since = np.asarray(dates).astype("datetime64[us]") - np.datetime64(0, "us")
    return since / np.timedelta64(1, "s")


def of_weeks(years: np.ndarray, weeks: np.ndarray) -> np.ndarray:
    return _of_months(years, np.ones(())) + 7 * DAY * (weeks - 1)


def _of_months(years: np.ndarray, months: np.ndarray) -> np.ndarray:
    count = 12 * (years - 1970) + months - 1
    starts = seconds_of(np.nan_to_num(count).astype(int).astype("datetime64[M]"))
    return np.where(np.isnan(count), np.nan, starts)


def _on_both_clocks(dates: pd.DatetimeIndex, local: pd.DatetimeIndex, form: str) -> list[Times]:
    own = Times(seconds_of(dates if dates.tz is None else dates.tz_convert(None)), form)
    return [own] if dates.tz is None else [own, Times(seconds_of(local), form, is_local=True)]


def _of_numbers(numbers: np.ndarray) -> list[Times]:
    """Read numbers as they are, unless all are dates like 20240131 or months like 202401."""
    known = numbers[~np.isnan(numbers)]
    for form, digits in ("%Y%m%d", 4), ("%Y%m", 2):
        years = known // 10**digits
        if known.size and (known % 1 == 0).all() and ((years >= 1900) & (years < 2100)).all():
            texts = np.nan_to_num(numbers).astype(int).astype(str)
            at = seconds_of(pd.to_datetime(texts, format=form, errors="coerce"))
            if np.isfinite(at).sum() == len(known):
                return [Times(at, form)]
            if digits == 2 and np.isin(known % 100, range(1, 54)).all():
                return [Times(of_weeks(numbers // 100, numbers % 100), WEEK)]
    return [Times(np.where(np.isinf(numbers), np.nan, numbers), NUMBER)]


def _of_texts(texts: pd.Index) -> list[Times]:
    # A form is tried on all the labels only if it reads one of a few.
    few = texts[texts != ""]
    few = few[:: max(len(few) // 8, 1)]
    if pd.to_numeric(few, errors="coerce").notna().mean() > 0.5:
        return _of_numbers(pd.to_numeric(texts, errors="coerce").to_numpy(float))
    found = []
    for form, (letters, most) in _PARTS.items():
        for pattern in (_YEAR_FIRST.format(letters), _YEAR_LAST.format(letters)):
            if few.str.match(pattern).any():
                year, part = (
                    texts.str.extract(pattern)[["year", "part"]].to_numpy(float, na_value=np.nan).T
                )
                part = np.where((part >= 1) & (part <= most), part, np.nan)
                at = of_weeks(year, part) if form == WEEK else _of_months(year, 3 * part - 2)
                found.append(Times(at, form))
    if not found and few.str.match(r"\d{4}[-/.]\d").any():
        return _year_first(texts, max(few, key=len))
    days = few.str.extract(_CLOCK)[0]
    forms = [
        f for f in _DATE_FORMATS if pd.to_datetime(days, format=f, errors="coerce").notna().any()
    ]
    return found or (_in_formats(texts, forms) if forms else [])


def _year_first(texts: pd.Index, longest: str) -> list[Times]:
    def dates(texts: pd.Index) -> pd.DatetimeIndex:
        return pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)

    form = "%Y-%m" if len(longest) < 8 else "%Y-%m-%d" + " %H:%M:%S" * (":" in longest)
    if re.search(_ZONE, longest):
        return _on_both_clocks(
            dates(texts), dates(texts.str.replace(_ZONE, "", regex=True)).tz_localize(None), form
        )
    return [Times(seconds_of(dates(texts).tz_localize(None)), form)]


def _in_formats(texts: pd.Index, forms: list[str]) -> list[Times]:
    """Read a day in each of these formats, with any time of day after it."""
    parts = texts.str.extract(_CLOCK)
    hours, minutes, seconds = parts[[1, 2, 3]].astype(float).fillna(0).to_numpy().T
    half = parts[4].fillna("").str.lower().to_numpy(object)
    hours = np.where(half == "", hours, hours % 12 + 12 * (half == "pm"))
    clock, tail = HOUR * hours + 60 * minutes + seconds, " %H:%M:%S" * int(parts[1].notna().any())
    days = (pd.to_datetime(parts[0], format=form, errors="coerce") for form in forms)
    return [
        Times(seconds_of(own) + clock, form + tail) for own, form in zip(days, forms, strict=True)
    ]
