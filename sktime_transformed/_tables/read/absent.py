"""Tables that list only the dates with sales: the rows that they leave out are zeros."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._data.calendar import Calendar
from ..._data.frequency import CalendarError, infer_calendar, named_calendar
from ..._limits import MAX_ABSENT_STEPS, MAX_LENGTH, check_count
from ..._types import Array
from .dates import Dates, about_column


def table_calendar(dates: Dates, freq: Any) -> Calendar | CalendarError:
    """The one calendar that has all dates of the table, or why there is none."""
    if freq is not None and isinstance(dates.times, pd.DatetimeIndex):
        return named_calendar(dates.times, freq)
    try:
        return infer_calendar(dates.times, "the table")
    except CalendarError as error:
        return error


def with_every_date(dates: Dates, freq: Any) -> Dates:
    """Return the dates with those of the table's calendar on which no series has a row."""
    calendar = table_calendar(dates, freq)
    if isinstance(calendar, CalendarError):
        raise ValueError(
            "absent='zero' needs one calendar for the whole table, to tell which rows are absent; "
            f"name it with freq=, or correct the dates. {about_column(str(calendar))}"
        )
    positions = calendar.positions(dates.times, "the table")
    count = int(positions[-1] - positions[0]) + 1
    check_count("With absent='zero', the number of the table's dates", count, 1, MAX_LENGTH)
    return replace(dates, times=calendar.labels(positions[0] + np.arange(count)))


def absent_rows(series: Array, codes: Array, n_series: int, last: int) -> tuple[Array, Array]:
    """Return the series and date code of each row left out, from a series' first to `last`."""
    is_listed = (codes >= 0) & (codes <= last)
    series, codes = series[is_listed], codes[is_listed]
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
