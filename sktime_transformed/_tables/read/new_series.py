"""Series that have dates ahead but no past: in `future` alone, or in rows without a target."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._data.calendar import Calendar
from ..._data.frequency import CalendarError
from ..._data.joining import table_of
from ..request import Request
from .dates import Dates, calendars
from .ids import as_table_holds, check_single_values, matching_rows
from .rows import SeriesRows


def _from_table(rows: SeriesRows) -> dict[int, pd.Index]:
    is_ahead = rows.is_blank & (rows.codes > rows.last_code)
    by_series = pd.Series(rows.codes[is_ahead]).groupby(rows.series[is_ahead])
    return {int(number): rows.dates.times[np.unique(codes)] for number, codes in by_series}


def _from_future(rows: SeriesRows, future: pd.DataFrame, horizon: int) -> dict[int, pd.Index]:
    names, time, last = rows.columns.ids, rows.columns.time, rows.dates.last_time
    for name in (*names, time):
        check_single_values(future[name], " of future")
    future = future[[*names, time]].dropna()
    future = future[~np.isin(np.arange(len(future)), matching_rows(rows.ids, future)[0])]
    if not len(future):
        return {}
    ids = pd.DataFrame({name: as_table_holds(future[name], rows.ids[name]) for name in names})
    times = rows.dates.of_second_table(future[time])
    if times.dtype.kind in "mM":
        times = times.as_unit(rows.dates.times.unit)
    numbers, first, found = ids.groupby(names, sort=True).ngroup().to_numpy(), len(rows), {}
    rows.add_series(ids.iloc[np.unique(numbers, return_index=True)[1]])
    for number, places in pd.Series(np.arange(len(ids))).groupby(numbers):
        given = times[places.to_numpy()].unique().sort_values()
        # More dates than the horizon needs may be the past of its regressors.
        has_past = len(given) > horizon and given[-1] > last
        found[first + number] = given[given > last] if has_past else given
    return found


def add_new_series(rows: SeriesRows, horizon: int) -> dict[int, pd.Index]:
    """Add the ids that only `future` has, and return the dates ahead of every new series."""
    found, future = _from_table(rows), rows.parsed.future
    if future is not None and rows.columns.future_has_ids:
        found |= _from_future(rows, future, horizon)
    for number, times in found.items():
        rows.ends[number] = rows.dates.times.searchsorted(times[0]) - 1
        if rows.ends[number] < 0:
            rows.faults[number] = (
                f"This id is only in future, from {times[0]}, which is not after the table's first "
                "date. Give the dates of its horizon there."
            )
    return {number: times for number, times in found.items() if rows.ends[number] >= 0}


def origin_of(times: pd.Index, dates: Dates, request: Request) -> tuple[Calendar, pd.Index]:
    """Return the calendar of a series with these dates ahead, and its date before them."""
    with_its_dates = replace(dates, times=dates.times.append(times).unique().sort_values())
    trading = request.engine.reading.trading_calendars
    (calendar,), _ = calendars(table_of(times), with_its_dates, request.freq, trading)
    if isinstance(calendar, CalendarError):
        raise calendar
    positions = table_of(times).rows(0, calendar)[0]
    if not len(positions):
        raise CalendarError("All its dates are times at which the table's series are closed.")
    return calendar, calendar.labels(positions[:1] - 1)
