"""Tables that list only the dates with sales: the rows that they leave out are zeros."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.calendar import Calendar
from .._data.frequency import CalendarError, infer_calendar, named_calendar
from .._limits import MAX_LENGTH, check_count
from .._types import Array, Note
from ..exceptions import DataWarning
from .dates import Dates, about_column
from .rows import Rows


def table_calendar(dates: Dates, freq: Any) -> Calendar | CalendarError:
    """The one calendar that has all dates of the table, or why there is none."""
    if freq is not None and isinstance(dates.times, pd.DatetimeIndex):
        return named_calendar(dates.times, freq)
    try:
        return infer_calendar(dates.times, "the table")
    except CalendarError as error:
        return error


def with_every_date(dates: Dates, freq: Any) -> Dates:
    """With the dates of the table's calendar on which no series has a row."""
    calendar = table_calendar(dates, freq)
    if isinstance(calendar, CalendarError):
        raise ValueError(
            "absent='zero' needs one calendar for the whole table, to tell which rows are absent; "
            f"name it with freq=, or correct the dates. {about_column(str(calendar))}"
        )
    positions = calendar.positions(dates.times, "the table")
    count = int(positions[-1] - positions[0]) + 1
    check_count("With absent='zero', the number of the table's dates", count, 1, MAX_LENGTH)
    places = (positions - positions[0])[np.maximum(dates.places, 0)]
    return replace(
        dates,
        places=np.where(dates.places < 0, dates.places, places),
        times=calendar.labels(positions[0] + np.arange(count)),
    )


def absent_rows(rows: Rows, last: int) -> tuple[Array, Array]:
    """The series and the date code of each row that is left out, from a first row to `last`."""
    listed = (rows.codes >= 0) & (rows.codes <= last)
    series, codes = rows.series[listed], rows.codes[listed]
    firsts = np.full(len(rows), last + 1)
    np.minimum.at(firsts, series, codes)
    # The series' spans are laid end to end.
    lengths = last + 1 - firsts
    offsets = np.cumsum(lengths) - lengths - firsts
    is_absent = np.ones(lengths.sum(), bool)
    is_absent[offsets[series] + codes] = False
    owners = np.repeat(np.arange(len(rows)), lengths)[is_absent]
    return owners, np.flatnonzero(is_absent) - offsets[owners]


def _usual(column: pd.Series) -> pd.Series:
    """By series, the middle one of its values in order: one that occurs, whatever the type."""
    ordered = column.dropna().droplevel(1)
    ordered = ordered.sort_values(key=None if column.dtype.kind in "fiub" else _as_text)
    by_series = ordered.groupby(level=0)
    return ordered[(by_series.cumcount() == (by_series.transform("size") - 1) // 2).to_numpy()]


def _as_text(column: pd.Series) -> pd.Series:
    return column.astype(str)


def at_zeros(X: pd.DataFrame, rows: Rows, usable: Array) -> tuple[pd.DataFrame, list[Note]]:
    """X with a series' usual past value wherever a zero lacks one.

    Such a zero would otherwise be a gap, and the forecast that of the dates with sales alone.
    """
    series, codes = rows.zeros
    zeros = pd.MultiIndex([pd.RangeIndex(len(rows)), rows.dates.times], [series, codes])
    owners, times = (X.index.get_level_values(level) for level in (0, 1))
    past = X[np.asarray(times <= rows.dates.times[rows.ends][owners])]
    is_new = ~zeros.isin(X.index)
    index, columns, guessed = X.index.append(zeros[is_new]), {}, []
    optional = rows.columns.optional
    for name, column in X.items():
        in_use = usable[series, optional.index(name)] if name in optional else True
        unknown = ~zeros.isin(X.index[column.notna().to_numpy()]) & in_use
        filling = _usual(past[name]).reindex(series).set_axis(zeros)
        if name == rows.columns.censored:
            filling = pd.Series(0.0, zeros)  # Nothing sold is not sold out.
        elif unknown.any():
            guessed.append(name)
        given = pd.concat([column, filling[is_new]]).set_axis(index)
        holes = index.isin(zeros[unknown]) & given.isna().to_numpy()
        columns[name] = given.mask(holes, filling.reindex(index)) if holes.any() else given
    message = (
        f"The columns {guessed} have no values in the absent rows, so each series' median stands "
        "in there, which hides part of their effect. Give their past values too in future=."
    )
    return pd.DataFrame(columns, index), [(DataWarning, message)] if guessed else []
