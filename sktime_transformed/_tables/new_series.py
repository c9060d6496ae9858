"""Series that have dates ahead but no past: in `future` alone, or in rows without a target."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.calendar import Calendar
from .._data.frequency import CalendarError
from .._data.joining import table_of
from .._data.table import Table
from .._types import Array
from .batch import Batch
from .dates import about_column, calendars
from .ids import check_single_values, matching_rows
from .new_ids import as_table_holds
from .rows import Rows


def _from_table(rows: Rows, last: Any) -> dict[int, pd.Index]:
    is_blank = ~rows.has_values & ~np.isin(np.arange(len(rows)), rows.zeros[0])
    is_ahead = is_blank[rows.series] & (rows.codes > rows.dates.times.get_loc(last))
    codes = pd.Series(rows.codes[is_ahead]).groupby(rows.series[is_ahead])
    return {int(number): rows.dates.times[np.unique(own)] for number, own in codes}


def _from_future(rows: Rows, future: pd.DataFrame, last: Any, horizon: int) -> dict[int, pd.Index]:
    """Adds the ids that the table lacks to its series."""
    names, time = rows.columns.ids, rows.columns.time
    for name in (*names, time):
        check_single_values(future[name], " of future")
    future = future[[*names, time]].dropna()
    future = future[~np.isin(np.arange(len(future)), matching_rows(rows.ids, future)[0])]
    if not len(future):
        return {}
    ids = pd.DataFrame({name: as_table_holds(future[name], rows.ids[name]) for name in names})
    groups, times = ids.groupby(names, sort=True), rows.dates.of_second_table(future[time])
    if times.dtype.kind in "mM":
        times = times.as_unit(rows.dates.times.unit)
    numbers, first, found = groups.ngroup().to_numpy(), len(rows), {}
    rows.add_series(ids.iloc[np.unique(numbers, return_index=True)[1]])
    for number, places in pd.Series(np.arange(len(ids))).groupby(numbers):
        own = times[places.to_numpy()].unique().sort_values()
        # More dates than the horizon needs may be the past of its regressors.
        found[first + number] = own[own > last] if len(own) > horizon and own[-1] > last else own
    return found


def add_new_series(rows: Rows, future: pd.DataFrame | None, last: Any, horizon: int) -> None:
    """Note the dates ahead of each; `last` is the table's last time with a value."""
    found = _from_table(rows, last)
    if future is not None and rows.columns.future_has_ids:
        found |= _from_future(rows, future, last, horizon)
    for number, times in found.items():
        rows.ends[number] = rows.dates.times.searchsorted(times[0]) - 1
        if rows.ends[number] >= 0:
            rows.new_dates[number] = times
        else:
            rows.faults[number] = (
                f"This id is only in future, from {times[0]}, which is not after the table's first "
                "date. Give the dates of its horizon there."
            )


def _origin(times: pd.Index, batch: Batch) -> tuple[Calendar, pd.Index] | CalendarError:
    """The calendar of a series with these dates ahead, and its date before them."""
    dates, request = batch.rows.dates, batch.request
    with_own = replace(dates, times=dates.times.append(times).unique().sort_values())
    trading = request.engine.reading.trading_calendars
    (calendar,), _ = calendars(table_of(times), with_own, request.freq, trading)
    if isinstance(calendar, CalendarError):
        return calendar
    positions = table_of(times).rows(0, calendar)[0]
    if not len(positions):
        return CalendarError("All its dates are times at which the table's series are closed.")
    return calendar, calendar.labels(positions[:1] - 1)


def new_lots(batch: Batch, usable: Array) -> Iterator[tuple[Array, Table, list[Calendar]]]:
    """New series with the same dates and usable regressors, and a past of one gap for each."""
    alike: dict[tuple[Any, ...], list[int]] = {}
    for number, times in batch.rows.new_dates.items():
        alike.setdefault((usable[number].tobytes(), *times), []).append(number)
    for numbers in map(np.array, alike.values()):
        found = _origin(batch.rows.new_dates[numbers[0]], batch)
        if isinstance(found, CalendarError):
            batch.faults |= dict.fromkeys(numbers.tolist(), about_column(str(found)))
            continue
        calendar, origin = found
        index = batch.labelled(numbers, origin, np.zeros(len(numbers), int))
        yield numbers, Table(pd.Series(np.nan, index), "y"), [calendar] * len(numbers)
