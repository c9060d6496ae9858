"""The rows of a part of a table as numbered series, each with its end and any error in its data.

With `absent="zero"` the table lists only the dates with sales, and the others are added as zeros.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._data.calendars.base import Calendar
from ..._data.calendars.inference import CalendarError, infer_calendar, named_calendar
from ..._data.containers.cleaning import InputTypeError, TimeSource, read_numbers
from ..._data.containers.table import Table
from ..._engine.stamps import NO_TIME
from ..._limits import MAX_ABSENT_STEPS, MAX_LENGTH, check_count
from ..._types import Array
from ..request import ColumnRoles, Request
from .dates import UNREADABLE, Dates
from .ids import check_single_values
from .mistakes import check_freq


def table_calendar(dates: Dates, freq: Any) -> Calendar | CalendarError:
    """Return the one calendar that has all dates of the table, or why there is none."""
    if freq is not None and isinstance(dates.times, pd.DatetimeIndex):
        return named_calendar(dates.times, freq)
    try:
        return infer_calendar(dates.times, TimeSource("the table", in_column=True))
    except CalendarError as error:
        return error


def with_every_date(dates: Dates, freq: Any) -> Dates:
    """Return the dates with those of the table's calendar on which no series has a row."""
    calendar = table_calendar(dates, freq)
    if isinstance(calendar, CalendarError):
        raise ValueError(
            "absent='zero' needs one calendar for the whole table, to tell which rows are absent; "
            f"name it with freq=, or correct the dates. {calendar}"
        )
    positions = calendar.positions(dates.times, "the table")
    count = int(positions[-1] - positions[0]) + 1
    check_count("With absent='zero', the number of the table's dates", count, 1, MAX_LENGTH)
    return replace(dates, times=calendar.labels(positions[0] + np.arange(count)))


def absent_rows(series: Array, codes: Array, n_series: int, last: int) -> tuple[Array, Array]:
    """Return the series and date code of each row left out, from a series' first to `last`."""
    has_row = (codes >= 0) & (codes <= last)
    series, codes = series[has_row], codes[has_row]
    firsts = np.full(n_series, last + 1)
    np.minimum.at(firsts, series, codes)
    # The series' spans are laid end to end.
    lengths = last + 1 - firsts
    name = "With absent='zero', the number of steps of all series"
    check_count(name, int(lengths.sum()), 0, MAX_ABSENT_STEPS)
    offsets = np.cumsum(lengths) - lengths - firsts
    is_absent = np.ones(lengths.sum(), bool)
    is_absent[offsets[series] + codes] = False
    owners = np.repeat(np.arange(n_series), lengths)[is_absent]
    return owners, np.flatnonzero(is_absent) - offsets[owners]


def _read_target(target: pd.Series) -> tuple[Array, Array]:
    """Return the numbers, and which cells hold something else."""
    check_single_values(target)
    if target.dtype.kind in "mMc":
        raise InputTypeError(f"The column {target.name!r} must hold numbers, not {target.dtype}.")
    return read_numbers(target)


def holds_value(target: pd.Series) -> Array:
    """Return which rows have a number, or something in its place."""
    y, is_unread = _read_target(target)
    return is_unread | ~np.isnan(y)


def _series_numbers(frame: pd.DataFrame, columns: ColumnRoles) -> Array:
    """Return the series of each row. They are numbered in the order of their ids."""
    if not columns.ids:
        return np.zeros(len(frame), int)
    for name in columns.ids:
        if (missing := frame[name].isna()).any():
            raise ValueError(
                f"The column {name!r} is empty in {missing.sum()} rows that hold data, such as "
                f"one at {frame[columns.time][missing].iloc[0]}. Fill it or drop them. If an id "
                "is 'NA' or 'None', read the file with keep_default_na=False."
            )
    return frame.groupby(columns.ids, sort=True, observed=True).ngroup().to_numpy()


@dataclass(frozen=True, kw_only=True)
class ParsedRows:
    """A part of a table, without its empty rows. It is parsed once, and can then be cut."""

    frame: pd.DataFrame
    series: Array
    stamps: Array
    y: Array
    has_value: Array  # Where y is NaN all the same, the cell holds something unreadable.
    id_rows: Array  # For each series, a row with its ids in the part as it came.
    ids: pd.DataFrame  # A row for each series.
    n_given: int  # The rows of the part as it came.
    future: pd.DataFrame | None

    @classmethod
    def read(
        cls, frame: pd.DataFrame, future: pd.DataFrame | None, dates: Dates, columns: ColumnRoles
    ) -> "ParsedRows":
        for name in (*columns.ids, *([] if columns.censored is None else [columns.censored])):
            check_single_values(frame[name])
        stamps = dates.of_rows(frame[columns.time])
        y, is_unread = _read_target(frame[columns.target])
        has_value = is_unread | ~np.isnan(y)
        kept = np.flatnonzero(has_value | (stamps != NO_TIME))
        series = _series_numbers(frame.iloc[kept], columns)
        id_rows = kept[np.unique(series, return_index=True)[1]]
        return cls(
            frame=frame.iloc[kept],
            series=series,
            stamps=stamps[kept],
            y=y[kept],
            has_value=has_value[kept],
            id_rows=id_rows,
            ids=frame[columns.ids].iloc[id_rows],
            n_given=len(frame),
            future=future,
        )

    def cut(self, is_kept: Array, is_hidden: Array) -> "ParsedRows":
        """Return the kept rows, with no target in the hidden ones."""
        left, series = np.unique(self.series[is_kept], return_inverse=True)
        return replace(
            self,
            frame=self.frame[is_kept],
            series=series,
            stamps=self.stamps[is_kept],
            y=np.where(is_hidden, np.nan, self.y)[is_kept],
            has_value=(self.has_value & ~is_hidden)[is_kept],
            id_rows=self.id_rows[left],
            ids=self.ids.iloc[left],
        )


class SeriesRows:
    """The series of parsed rows. A *code* is the place of a time among `dates.times`."""

    def __init__(self, parsed: ParsedRows, dates: Dates, request: Request) -> None:
        check_freq(parsed.series, parsed.stamps, dates, request.freq, request.absent == "zero")
        if request.absent == "zero":
            dates = with_every_date(dates, request.freq)
        self.parsed, self.dates, self.columns = parsed, dates, request.columns
        self.series, self.ids, self.id_rows = parsed.series, parsed.ids, parsed.id_rows
        is_dated = parsed.stamps > UNREADABLE
        self.codes = np.where(is_dated, np.searchsorted(dates.stamps, parsed.stamps), -1)
        self.last_code = int(np.searchsorted(dates.stamps, dates.last))
        self.bad_data: dict[int, str] = {}
        self.note_unreadable(parsed.has_value & np.isnan(parsed.y), self.columns.target, "a number")
        self.note_unreadable(parsed.stamps == UNREADABLE, self.columns.time, "a date")
        self.note_unreadable(parsed.stamps == NO_TIME, self.columns.time, "a date")

        # The series and the code of each zero that the table leaves out.
        self.zeros = np.empty(0, int), np.empty(0, int)
        if request.absent == "zero":
            self.zeros = absent_rows(self.series, self.codes, len(self), self.last_code)
        # A series ends at its last value, and later rows are its future.
        self.ends = np.full(len(self), -1)
        np.maximum.at(self.ends, self.series[parsed.has_value], self.codes[parsed.has_value])
        np.maximum.at(self.ends, *self.zeros)
        self.is_blank = (self.ends < 0)[self.series]  # The rows of series without any value.
        np.maximum.at(self.ends, self.series[self.is_blank], self.codes[self.is_blank])
        self.new_ids: pd.DataFrame | None = None  # Those that only `future` has.
        # These two are set when the regressors are read.
        self.absent_from_future: set[int] = set()
        self.future_repeats_a_date = False

    def __len__(self) -> int:
        return len(self.id_rows)

    def table_error(self, bad_data: dict[int, str]) -> str | None:
        """Return the first series' error if every series has one in its data, and else None."""
        if not bad_data or len(bad_data) < len(self):
            return None
        has_repeats = pd.Index(self.codes[self.codes >= 0]).has_duplicates
        if self.columns.ids or not (has_repeats or self.future_repeats_a_date):
            return bad_data[0]
        return f"{bad_data[0]} If the table holds several series, name their column with id_col=."

    def add_series(self, ids: pd.DataFrame) -> None:
        """Add series without rows. They come last, as if their ids followed the table's rows."""
        self.new_ids = ids
        self.ids = pd.concat([self.ids.astype(object), ids], ignore_index=True)
        self.id_rows = np.r_[self.id_rows, self.parsed.n_given + np.arange(len(ids))]
        self.ends = np.r_[self.ends, np.full(len(ids), -1)]

    def note_unreadable(self, is_bad: Array, name: Any, kind: str) -> None:
        """Record each series' earliest bad cell in a column as its data error."""
        rows, column = np.flatnonzero(is_bad), self.parsed.frame[name]
        rows = rows[np.argsort(self.parsed.stamps[rows], kind="stable")]
        for row in rows[np.unique(self.series[rows], return_index=True)[1]]:
            when = f" at {self.dates.times[self.codes[row]]}" if self.codes[row] >= 0 else ""
            cure = "decimal=, thousands= and na_values=" if kind == "a number" else "date_format="
            self.bad_data.setdefault(
                int(self.series[row]),
                f"The column {name!r} holds {column.iloc[row]!r}{when}, which is not {kind}. "
                f"Correct it, or drop the row; read_csv takes {cure}.",
            )

    def labels(self) -> pd.Index:
        """Return each series' id as messages name it."""
        columns = [column.tolist() for _, column in self.ids.items()] or [[self.columns.target]]
        labels = [*zip(*columns, strict=True)] if len(columns) > 1 else columns[0]
        return pd.Index(labels, dtype=object, tupleize_cols=False)

    def index(self, series: Array, codes: Array) -> pd.MultiIndex:
        """Return the index of these rows, by the number of their series and their time."""
        return pd.MultiIndex([pd.RangeIndex(len(self)), self.dates.times], [series, codes])

    def past(self, numbers: Array, labels: pd.Index) -> Table:
        """Return the values of these series up to their ends, with the absent rows' zeros."""
        is_past = (self.codes >= 0) & (self.codes <= self.ends[self.series])
        series = np.r_[self.series[is_past], self.zeros[0]]
        codes = np.r_[self.codes[is_past], self.zeros[1]]
        y = np.r_[self.parsed.y[is_past], np.zeros(len(self.zeros[0]))]
        order = np.flatnonzero(np.isin(series, numbers))
        order = order[np.lexsort((codes[order], series[order]))]
        index = labelled(labels, self.dates.times, series[order], codes[order])
        return Table(pd.Series(y[order], index), "y")


def labelled(labels: pd.Index, times: pd.Index, series: Array, codes: Array) -> pd.MultiIndex:
    """Return the index that the engine takes: the labels of these series, and these times."""
    names = ["series", "time"]
    return pd.MultiIndex([labels, times], [series, codes], names=names, verify_integrity=False)
