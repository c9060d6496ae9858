"""The calendar of each series of a table: the table's own, its own, or one with closed times."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._types import Array
from ..exceptions import DataWarning
from .calendar import Calendar
from .frequency import CalendarError, infer_calendar
from .table import Table
from .trading import DAY, WEEK, TradingCalendar, open_slots, trading_calendar, wall_seconds


@dataclass(frozen=True)
class _Reading:
    """The regular calendar of some labels, or why there is none, and their open times."""

    calendar: Calendar | CalendarError
    slots: tuple[int, ...] | None


def _read(times: pd.Index, what: str) -> _Reading:
    calendar: Calendar | CalendarError
    try:
        calendar = infer_calendar(times, what)
    except CalendarError as error:
        calendar = error
    return _Reading(calendar, _open_slots(times, calendar))


def _span(calendar: Calendar, times: pd.Index) -> int:
    first, last = calendar.positions(times[[0, -1]], "y")
    return int(last - first) + 1


def _open_slots(times: pd.Index, calendar: Calendar | CalendarError) -> tuple[int, ...] | None:
    """The open times of the week, if the calendar has others."""
    seconds = (
        None if getattr(times, "freq", None) and times.dtype.kind == "M" else wall_seconds(times)
    )
    slots = None if seconds is None else open_slots(seconds)
    if slots is None:
        return None
    trading = trading_calendar(slots, times)
    if trading.meets_clock_change(times):
        return None
    if isinstance(calendar, Calendar) and _span(calendar, times) <= _span(trading, times):
        return None
    return slots


def _steps(table: Table, positions: Array) -> tuple[Array, Array]:
    """For each instance, whether it ever takes a single step, and whether it skips any."""
    steps = np.r_[np.diff(positions[table.codes]), 0]
    steps[np.array(table.bounds[1:]) - 1] = np.diff(table.bounds) == 1
    single, skips = (np.logical_or.reduceat(s, table.bounds[:-1]) for s in (steps == 1, steps > 1))
    return single, skips


def _may_close(table: Table, times: pd.Index, among: Array) -> Array:
    """Which of these instances lack some time of the week that `times` have; a quick sieve."""
    seconds = wall_seconds(times) if among.any() else None
    if seconds is None or np.diff(seconds).min() > DAY:
        return np.zeros(len(table), bool)
    slots, distinct = pd.factorize(seconds % WEEK)
    slots = slots[times.get_indexer(table.times)]
    instances = np.repeat(np.arange(len(table)), np.diff(table.bounds))
    pairs = pd.unique(instances * len(distinct) + slots[table.codes])
    return among & (np.bincount(pairs // len(distinct), minlength=len(table)) < len(distinct))


def _warn_closed(table: Table, instances: list[int], calendar: TradingCalendar) -> None:
    where = "y"
    if table.keys is not None:
        where = f"{len(instances)} of the series, first {table.keys[instances[0]]!r}"
    cure = ""
    if offset := calendar.as_offset():
        cure = f", or name the calendar: y.asfreq({offset}) for a series, freq= in forecast"
    warnings.warn(
        f"{calendar.closed_times()} never occur in {where}, but count as gaps and will be forecast "
        f"as if open. To forecast the open times only, use AutoTransformedARIMA(sp='auto'){cure}. "
        f"A week then has {calendar.steps_per_week} steps. To keep the gaps, give them as NaN.",
        DataWarning,
        stacklevel=5,
    )


def find_calendars(
    table: Table, trading: bool, all_times: pd.Index | None = None
) -> list[Calendar | CalendarError]:
    """A calendar for each instance, or the reason why it has none.

    Times that never occur are closed if `trading`, or if no regular calendar fits; otherwise
    they bring a warning. A table that is part of a larger one gives `all_times`, the labels of
    the whole. No series' calendar then depends on which others are in its part.
    """
    times = table.times if all_times is None else all_times
    whole = _read(times, table.what)
    on_common, skips = np.full(len(table), table.keys is None), np.zeros(len(table), bool)
    if isinstance(whole.calendar, Calendar) and table.keys is not None:
        on_common, skips = _steps(table, whole.calendar.positions(table.times, table.what))
        on_common |= isinstance(times, pd.PeriodIndex)
        if all_times is None:
            on_common[:] = on_common.all()
        skips &= _may_close(table, times, skips & on_common)

    calendars: list[Calendar | CalendarError] = []
    by_labels: dict[bytes, _Reading] = {}
    distinct: dict[object, TradingCalendar] = {}
    closed: dict[int, TradingCalendar] = {}
    for instance in range(len(table)):
        reading = whole
        if skips[instance] or not on_common[instance]:
            codes = np.unique(table.codes[table.bounds[instance] : table.bounds[instance + 1]])
            if (key := codes.tobytes()) not in by_labels:
                by_labels[key] = _own_reading(table.times[codes], whole, on_common[instance])
            reading = by_labels[key]
        calendar = reading.calendar
        if reading.slots is not None:
            if reading.slots not in distinct:
                distinct[reading.slots] = trading_calendar(reading.slots, times)
            if trading or isinstance(calendar, CalendarError):
                calendar = distinct[reading.slots]
            else:
                closed[instance] = distinct[reading.slots]
        calendars.append(calendar)
    if closed:
        _warn_closed(table, list(closed), next(iter(closed.values())))
    return calendars


def _own_reading(times: pd.Index, whole: _Reading, on_common: bool) -> _Reading:
    if not on_common:
        own = _read(times, "the series")
        # A series too sparse to show its own frequency can still lie on the table's.
        if isinstance(own.calendar, Calendar):
            return own
        if isinstance(whole.calendar, CalendarError):
            return own if own.slots or not whole.slots else whole
    slots = _open_slots(times, whole.calendar)
    if slots and whole.slots:
        slots = tuple(sorted(set(slots) & set(whole.slots)))
    return _Reading(whole.calendar, slots or whole.slots)


def calendars_of(table: Table, trading: bool) -> list[Calendar]:
    """A calendar for each instance; one without is refused."""
    calendars = []
    for instance, calendar in enumerate(find_calendars(table, trading)):
        if isinstance(calendar, CalendarError):
            if table.keys is None:
                raise calendar
            raise CalendarError(f"Series {table.keys[instance]!r}: {calendar}")
        calendars.append(calendar)
    return calendars
