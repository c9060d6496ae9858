"""The calendar of each series of a table: the table's own, its own, or one with closed times."""

import contextlib
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._types import Array, Note
from ...exceptions import DataWarning
from ..containers.table import Table
from .base import Calendar, ElapsedCalendar, OffsetCalendar
from .inference import CalendarError, infer_calendar, regular_calendar
from .nearly_regular import MovedCalendar
from .trading import DAY, WEEK, TradingCalendar, closing_slots, trading_calendar, wall_seconds

# A series shows a wider step than the table's if gaps at random would fake it this rarely.
_CHANCE = 1e-3


@dataclass(frozen=True)
class _Reading:
    """The regular calendar of some labels, or why there is none, and their open times."""

    calendar: Calendar | CalendarError
    slots: tuple[int, ...] | None
    is_guess: bool = False  # The labels are too few to tell their own step from the table's.


def _read(times: pd.Index, what: str) -> _Reading:
    calendar: Calendar | CalendarError
    try:
        calendar = infer_calendar(times, what)
    except CalendarError as error:
        calendar = error
    return _Reading(calendar, _open_slots(times, calendar))


def _open_slots(times: pd.Index, calendar: Calendar | CalendarError) -> tuple[int, ...] | None:
    return closing_slots(times, calendar if isinstance(calendar, Calendar) else None)


def _steps(table: Table, positions: Array) -> tuple[Array, Array]:
    """For each instance, whether it ever takes a single step, and whether it skips any."""
    steps = np.r_[np.diff(positions[table.codes]), 0]
    steps[np.array(table.bounds[1:]) - 1] = np.diff(table.bounds) == 1
    single, skips = (np.logical_or.reduceat(s, table.bounds[:-1]) for s in (steps == 1, steps > 1))
    return single, skips


def _mostly_regular(table: Table, calendar: MovedCalendar) -> Array:
    """For each instance, whether at most half of its dates are moved; else it has its own day."""
    moved = np.isin(calendar.positions(table.times, table.what), calendar.moved)[table.codes]
    return 2 * np.add.reduceat(moved.astype(int), table.bounds[:-1]) <= np.diff(table.bounds)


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


def _closed_note(table: Table, instances: list[int], calendar: TradingCalendar) -> Note:
    where = "y"
    if table.keys is not None:
        where = f"{len(instances)} of the series, first {table.keys[instances[0]]!r}"
    cure = ""
    if offset := calendar.as_offset():
        cure = f", or name the calendar: y.asfreq({offset}) for a series, freq= in forecast"
    return DataWarning, (
        f"{calendar.closed_times()} never occur in {where}, but count as gaps and will be forecast "
        f"as if open. To forecast the open times only, use AutoTransformedARIMA(sp='auto'){cure}. "
        f"A week then has {calendar.steps_per_week} steps. To keep the gaps, give them as NaN."
    )


def _guess_note(table: Table, instances: list[int], calendar: Calendar) -> Note:
    assert table.keys is not None
    last = calendar.positions(table.own_times(instances[0])[-1:], table.what)[0]
    ahead = ", ".join(map(str, calendar.labels(last + np.arange(1, 3))))
    return DataWarning, (
        f"{len(instances)} of the series have too few rows to show whether they have a step of "
        f"their own, or the table's with gaps. The first, {table.keys[instances[0]]!r}, is taken "
        f"to go on with {ahead.replace(' 00:00:00', '')}. To settle it, add the absent rows, with "
        "0 if nothing was sold or else NaN, or pass freq= to forecast."
    )


def find_calendars(
    table: Table, trading: bool, all_times: pd.Index | None = None
) -> tuple[list[Calendar | CalendarError], list[Note]]:
    """A calendar for each instance, or the reason why it has none; and what to warn of.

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
        if isinstance(whole.calendar, MovedCalendar):
            on_common &= _mostly_regular(table, whole.calendar)
        elif all_times is None and isinstance(whole.calendar, OffsetCalendar | ElapsedCalendar):
            on_common[:] = on_common.all()
        skips &= _may_close(table, times, skips & on_common)

    calendars: list[Calendar | CalendarError] = []
    by_labels: dict[bytes, _Reading] = {}
    distinct: dict[object, TradingCalendar] = {}
    closed: dict[int, TradingCalendar] = {}
    guessed: dict[int, Calendar] = {}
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
        if reading.is_guess and isinstance(calendar, Calendar):
            guessed[instance] = calendar
        calendars.append(calendar)
    notes = []
    if guessed:
        notes.append(_guess_note(table, list(guessed), next(iter(guessed.values()))))
    if closed:
        notes.append(_closed_note(table, list(closed), next(iter(closed.values()))))
    return calendars, notes


def _on_whole(times: pd.Index, whole: _Reading) -> _Reading:
    if isinstance(whole.calendar, CalendarError):
        return whole
    slots = _open_slots(times, whole.calendar)
    if slots and whole.slots:
        slots = tuple(sorted(set(slots) & set(whole.slots)))
    return _Reading(whole.calendar, slots or whole.slots)


def _own_or_whole(times: pd.Index, own: _Reading, whole: _Reading) -> _Reading:
    """Any two rows are one step of some calendar, so a wider step than the table's needs proof."""
    common = whole.calendar
    if isinstance(common, CalendarError):
        if not whole.slots:
            return replace(own, is_guess=len(times) == 2)
        common = trading_calendar(whole.slots, times)
    assert isinstance(own.calendar, Calendar)
    own_steps, steps = (np.diff(each.positions(times, "y")) for each in (own.calendar, common))
    if not len(steps) or steps.min() == 1:
        return own
    # The first gap sets the step. Each other is a multiple of it by chance once in so many tries.
    width = steps.sum() / own_steps.sum()
    if width < 1.5 or (1 / width) ** (len(steps) - 1) < _CHANCE:
        return own
    is_even = len(steps) > 1 and own_steps.max() == 1
    return replace(own if is_even else _on_whole(times, whole), is_guess=True)


def _own_reading(times: pd.Index, whole: _Reading, on_common: bool) -> _Reading:
    if not on_common and isinstance(whole.calendar, CalendarError):
        own = _read(times, "the series")
        if isinstance(own.calendar, Calendar):
            return _own_or_whole(times, own, whole)
        return own if own.slots or not whole.slots else whole
    if not on_common:
        with contextlib.suppress(CalendarError):
            if calendar := regular_calendar(times, "the series"):
                own = _Reading(calendar, _open_slots(times, calendar))
                return _own_or_whole(times, own, whole)
    # A series too sparse to show its own frequency can still lie on the table's.
    return _on_whole(times, whole)


def calendars_of(table: Table, trading: bool) -> list[Calendar]:
    """A calendar for each instance; one without is refused."""
    found, notes = find_calendars(table, trading)
    for category, message in notes:
        warnings.warn(message, category, stacklevel=4)
    calendars = []
    for instance, calendar in enumerate(found):
        if isinstance(calendar, CalendarError):
            if table.keys is None:
                raise calendar
            raise CalendarError(f"Series {table.keys[instance]!r}: {calendar}")
        calendars.append(calendar)
    return calendars
