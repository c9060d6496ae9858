"""Turning columns and time labels, as files and users leave them, into numbers and times."""

import datetime
import re
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._types import Array

# Spreadsheets write dates in these formats, which pandas does not guess.
_SPREADSHEET_FORMATS = (
    "%b-%y",
    "%d-%b-%y",
    "%d %b %y",
    "%d/%m/%y",
    "%m/%d/%y",
    "%d.%m.%y",
    "%m/%Y",
    "%b %Y",
)
ISO_WEEK = r"(\d{4})([-_/ ]?[Ww])(\d\d?)(-?[1-7])?"
_UTC_OFFSET = r"[:T]\d[\d:.]*\s*(?:[AP]M\s*)?(Z|UTC|GMT|[+-]\d[\d:]*)"
_YEAR_LAST = re.compile(r"(?<![\d:])(\d\d?)[-/. ]+(\d\d?)[-/., ]+\d{4}")
_YEAR_FIRST = re.compile(r"\d{4}[-/. ]+(\d\d?)[-/. ]+\d\d?(?![\d:])")
# A spreadsheet's serial numbers for the dates from 1927 to 2119.
_FIRST_SERIAL, _LAST_SERIAL = 10_000, 80_000


class InputTypeError(TypeError, ValueError):
    """Data of the wrong type; sktime's users expect a TypeError, and pandas' a ValueError."""


def read_numbers(column: pd.Series) -> tuple[Array, Array]:
    """Return the column as floats, and a mask of the cells that are neither numbers nor empty."""
    if column.dtype.kind in "fiub":
        numbers = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
        return numbers, np.zeros(len(column), bool)
    text = column.astype(object).map(lambda v: (v.strip() or None) if isinstance(v, str) else v)
    is_date = text.map(lambda value: isinstance(value, datetime.date)).astype(bool)
    numbers = pd.to_numeric(text.mask(is_date), errors="coerce").astype(float).to_numpy(copy=True)
    unread = np.isnan(numbers) & text.notna().to_numpy()
    return numbers, unread & (text.astype(str).str.lower() != "nan").to_numpy(bool)


def _column_to_float(column: pd.Series, what: str) -> Array:
    """Return the column as floats, and raise an `InputTypeError` if it holds anything else."""
    kind = column.dtype.kind
    if isinstance(column.dtype, pd.CategoricalDtype):
        raise InputTypeError(f"{what} is categorical; convert it to numbers, or to dummy columns.")
    if kind in "mM":
        raise InputTypeError(
            f"{what} holds dates, not numbers; make it the index with set_index, or drop it."
        )
    if kind == "c":
        raise InputTypeError(f"{what} holds complex numbers; pass real ones.")
    numbers, unread = read_numbers(column)
    if unread.any():
        first = int(np.argmax(unread))
        raise InputTypeError(
            f"{what} holds text or categorical values that are not plain numbers, such as "
            f"{column.iloc[first]!r} at {column.index[first]}. Convert them (read_csv takes "
            "decimal=, thousands= and na_values=), encode categories as dummies, or set dates as "
            "the index."
        )
    return numbers


def check_distinct_columns(frame: pd.DataFrame, what: str) -> None:
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise ValueError(f"{what} has more than one column named {repeated!r}; rename or drop one.")


def to_floats(data: pd.Series | pd.DataFrame, what: str) -> Array:
    """Return the data as a new float array with a column per variable."""
    if isinstance(data, pd.Series):
        return _column_to_float(data, what)[:, None]
    check_distinct_columns(data, what)
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiub" for dtype in data.dtypes):
        return data.to_numpy(dtype=float, copy=True)
    columns = [
        _column_to_float(column, f"Column {name!r} of {what}") for name, column in data.items()
    ]
    return np.column_stack(columns)


def _parse_dates(labels: pd.Index, form: str | None = None) -> pd.DatetimeIndex | None:
    """Return text in this format, or date objects, as dates; or None if they are not dates.

    Labels in mixed time zones are converted to UTC.
    """
    try:
        in_utc = pd.to_datetime(labels, format=form, utc=True)
        # pandas 2 warns of mixed zones, and no warning can be silenced safely on threads.
        if form is None:
            zones = {getattr(label, "tzinfo", None) is None for label in labels.dropna()}
        elif form == "ISO8601" or "%z" in form.lower():
            zones = set(labels.dropna().str.extract(_UTC_OFFSET, expand=False).fillna(""))
        else:
            return in_utc.tz_localize(None)
    except (ValueError, TypeError, OverflowError):
        return None
    try:
        return pd.to_datetime(labels, format=form) if len(zones) < 2 else in_utc
    except ValueError:
        return in_utc


def _dayfirst_options(date: str) -> list[bool]:
    """Return the values of `dayfirst` that this date allows; pandas warns if it is told another."""
    if numbers := _YEAR_LAST.search(date):
        months = {False: int(numbers[1]), True: int(numbers[2])}
        return [dayfirst for dayfirst, month in months.items() if 1 <= month <= 12]
    numbers = _YEAR_FIRST.search(date)
    return [] if numbers and int(numbers[1]) > 12 else [False]


def guess_formats(text: pd.Index) -> list[str]:
    """Return the formats that the first and the last of these dates could be in."""
    from pandas.tseries.api import guess_datetime_format

    guesses = [
        guess_datetime_format(sample, dayfirst=dayfirst)
        for sample in (text[0], text[-1])
        for dayfirst in _dayfirst_options(sample)
    ]
    formats = {
        form for form in guesses if form and not form.startswith(("%Y/%d", "%Y.%d", "%Y-%d"))
    }
    # "May" is both a month's name and its abbreviation.
    formats |= {form.replace("%B", "%b") for form in formats}
    return sorted(formats) or [
        fallback
        for fallback in _SPREADSHEET_FORMATS
        if _parse_dates(text[:1], fallback) is not None
    ]


class TimeSource(NamedTuple):
    """Where some time labels come from, as messages name it."""

    owner: str  # Such as "y" or "the series".
    in_column: bool = False  # Whether they are in a table's column, and not in an index.
    column: Any = None  # The name of that column, if the message should give it.

    @classmethod
    def of(cls, what: "str | TimeSource") -> "TimeSource":
        """Return the source, where plain text names the owner of an index."""
        return cls(what) if isinstance(what, str) else what

    @property
    def noun(self) -> str:
        return "column" if self.in_column else "index"

    @property
    def name(self) -> str:
        if self.column is not None:
            return f"column {self.column!r}"
        return f"{'time column' if self.in_column else 'index'} of {self.owner}"


def _iso_weeks(text: pd.Index, source: TimeSource) -> pd.DatetimeIndex:
    """Return the dates of labels such as "2024-W05": the Monday, unless one names another day."""
    dates: list[datetime.date | None] = []
    for label in text:
        parts = re.fullmatch(ISO_WEEK, label) if isinstance(label, str) else None
        if parts is None:
            dates.append(None)
            continue
        year, week, weekday = int(parts[1]), int(parts[3]), int((parts[4] or "1")[-1])
        try:
            dates.append(datetime.date.fromisocalendar(year, week, weekday))
        except ValueError:
            raise InputTypeError(
                f"The {source.name} holds {label!r}, but that year has no such ISO week. If the "
                "weeks are numbered in another way, convert them to the dates on which they start."
            ) from None
    return pd.DatetimeIndex(dates)


def _parse_text(text: pd.Index, source: TimeSource) -> pd.Index:
    """Return text labels as whole numbers, quarters or dates.

    Dates that could be read day first or month first are refused.
    """
    text = text.astype(object).str.strip()
    text = text.where(text != "")
    present = text.dropna()
    if present.str.fullmatch(r"-?\d+").all():
        return _whole_numbers(pd.Index(pd.to_numeric(text)), source)
    if present.str.fullmatch(r"\d{4}[- ]?Q[1-4]").all():
        return pd.PeriodIndex(text.str.replace(r"[- ]", "", regex=True), freq="Q")
    if re.fullmatch(ISO_WEEK, present[0]) and present.str.fullmatch(ISO_WEEK).all():
        return _iso_weeks(text, source)
    dates = _parse_dates(text, "ISO8601")
    if dates is not None:
        return dates
    formats = guess_formats(present)
    parsings = [
        parsed for parsed in (_parse_dates(text, form) for form in formats) if parsed is not None
    ]
    if not parsings:
        unreadable = present[
            pd.to_datetime(
                present, format=(formats or ["ISO8601"])[0], errors="coerce", utc=True
            ).isna()
        ]
        raise InputTypeError(
            f"The {source.name} holds text that is not dates in one known format, such as "
            f"{unreadable[0]!r}. Convert it with pd.to_datetime({source.noun}, format=...)."
        )
    differing = np.flatnonzero(parsings[0].asi8 != parsings[-1].asi8)
    if len(differing):
        raise ValueError(
            f"The date {text[differing[0]]!r} in the {source.name} is ambiguous: it can be read "
            f"day first or month first. Convert the {source.noun} with "
            f"pd.to_datetime({source.noun}, format=...)."
        )
    return parsings[0]


def serial_advice(values: Array, source: TimeSource) -> str:
    """Return advice on converting a spreadsheet's serial dates if these could be such, else ""."""
    if values.min() < _FIRST_SERIAL or values.max() > _LAST_SERIAL:
        return ""
    return (
        " If they are a spreadsheet's serial numbers for dates, convert them with "
        f"pd.to_datetime({source.noun}, unit='D', origin='1899-12-30')."
    )


def _whole_numbers(index: pd.Index, source: TimeSource) -> pd.Index:
    """Return numeric labels as int64, or as floats if some are missing; fractions are refused."""
    values = index.to_numpy(dtype=float, na_value=np.nan)
    fractional = np.isinf(values) | (values != np.round(values)) & ~np.isnan(values)
    if fractional.any():
        raise InputTypeError(
            f"The {source.name} holds fractions, such as {values[fractional][0]:g}. "
            "Use dates, periods or whole numbers, for instance with reset_index(drop=True)."
            + serial_advice(values[~np.isnan(values)], source)
        )
    if index.dropna().size and not -(2**63) <= int(index.min()) <= int(index.max()) < 2**63:
        raise InputTypeError(
            f"The {source.name} holds numbers past the range of 64-bit integers. Count the steps "
            "from a smaller number, as with index - index.min()."
        )
    return pd.Index(values) if index.hasnans else pd.Index(index.to_numpy(dtype=np.int64))


def to_times(index: pd.Index, what: str | TimeSource) -> pd.Index:
    """Return the index as integers, periods, dates or durations; missing labels stay missing."""
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex | pd.TimedeltaIndex | pd.RangeIndex):
        return index
    if index.dtype == np.int64:
        return index
    source = TimeSource.of(what)
    if index.dtype.kind in "iuf":
        return _whole_numbers(index, source)
    labels = pd.Index(index.to_numpy(dtype=object), dtype=object)
    present = labels.dropna()
    if all(isinstance(label, str) for label in present):
        return _parse_text(labels, source)
    if all(isinstance(label, datetime.date | np.datetime64) for label in present):
        dates = _parse_dates(labels)
        if dates is not None:
            return dates
        if all(type(label) is datetime.date for label in present):
            # pandas 2 would hold them in nanoseconds, which end in 2262.
            days = [None if pd.isna(label) else label for label in labels]
            return pd.DatetimeIndex(np.array(days, "M8[s]"))
    if all(isinstance(label, pd.Period) for label in present):
        return pd.PeriodIndex(labels)
    if all(isinstance(label, Real) for label in present):
        return _whole_numbers(pd.Index(pd.to_numeric(labels)), source)
    raise InputTypeError(
        f"The {source.name} must hold one type of dates, periods or whole numbers, but holds "
        f"{sorted({type(label).__name__ for label in present})}. Convert it with pd.to_datetime."
    )


def sorted_by_time(y: Any) -> Any:
    """Return a series or frame with its time labels parsed and sorted, for a splitter to cut."""
    if not isinstance(y, pd.Series | pd.DataFrame):
        raise InputTypeError(
            f"y must be a pandas Series or DataFrame, not of type {type(y).__name__}."
        )
    if not isinstance(y.index, pd.MultiIndex):
        y = y.set_axis(to_times(y.index, "y").rename(y.index.name))
    return y if y.index.is_monotonic_increasing else y.sort_index()
