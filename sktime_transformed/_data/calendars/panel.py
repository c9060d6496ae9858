"""Choosing a calendar for each instance of a table.

The calendar of all the table's labels is the common one. An instance keeps it, unless its labels
show a wider step or times of the week at which it is closed.
"""

import contextlib
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._time_units import DAY, WEEK
from ..._types import Array, Message, Note
from ...exceptions import DataWarning
from ..containers.cleaning import TimeSource
from ..containers.table import Table
from .base import Calendar, ElapsedCalendar, OffsetCalendar
from .inference import CalendarError, infer_calendar, regular_calendar
from .nearly_regular import MovedCalendar
from .trading import TradingCalendar, infer_open_slots, trading_calendar, wall_seconds

# A series shows a wider step than the table's if gaps at random would fake it this rarely.
_SIGNIFICANCE = 1e-3
# A step under this many common steps, on average, is too near the common one to be a multiple.
_MIN_STEP_RATIO = 1.5


@dataclass(frozen=True)
class _Inferred:
    """What was inferred from one set of labels."""

    calendar: Calendar | CalendarError  # The regular calendar, or the reason why there is none.
    slots: tuple[int, ...] | None  # The open times of the week; None if none is closed.
    is_guess: bool = False  # The labels are too few to tell their own step from the table's.


def _infer(times: pd.Index, source: TimeSource) -> _Inferred:
    calendar: Calendar | CalendarError
    try:
        calendar = infer_calendar(times, source)
    except CalendarError as error:
        calendar = error
    return _Inferred(calendar, _open_slots(times, calendar))


def _open_slots(times: pd.Index, calendar: Calendar | CalendarError) -> tuple[int, ...] | None:
    return infer_open_slots(times, calendar if isinstance(calendar, Calendar) else None)


def _single_and_skipped_steps(table: Table, positions: Array) -> tuple[Array, Array]:
    """Return for each instance whether it ever takes a single step, and whether it skips any.

    `positions` are those of `table.times`. An instance of one row counts as taking a single step.
    """
    steps = np.r_[np.diff(positions[table.codes]), 0]
    # The difference after an instance's last row runs into the next instance.
    steps[np.array(table.bounds[1:]) - 1] = np.diff(table.bounds) == 1
    single, skips = (np.logical_or.reduceat(s, table.bounds[:-1]) for s in (steps == 1, steps > 1))
    return single, skips


def _mostly_regular(table: Table, calendar: MovedCalendar) -> Array:
    """Return for each instance whether at most half of its dates are moved.

    One with more keeps to another day of the week or month, and needs a separate calendar.
    """
    moved = np.isin(calendar.positions(table.times, table.what), calendar.moved)[table.codes]
    return 2 * np.add.reduceat(moved.astype(int), table.bounds[:-1]) <= np.diff(table.bounds)


def _may_close(table: Table, times: pd.Index, among: Array) -> Array:
    """Return a mask of the instances, of `among`, that lack a time of the week that `times` have.

    This quick test spares the others the search for closed times.
    """
    seconds = wall_seconds(times) if among.any() else None
    if seconds is None or np.diff(seconds).min() > DAY:
        return np.zeros(len(table), bool)
    slots, distinct = pd.factorize(seconds % WEEK)
    slots = slots[times.get_indexer(table.times)]
    instances = np.repeat(np.arange(len(table)), np.diff(table.bounds))
    pairs = pd.unique(instances * len(distinct) + slots[table.codes])
    return among & (np.bincount(pairs // len(distinct), minlength=len(table)) < len(distinct))


def _closed_times_warning(table: Table, instances: list[int], calendar: TradingCalendar) -> Note:
    """Return the warning that times which never occur will be forecast as if they were open."""
    where = "y"
    if table.keys is not None:
        where = f"{len(instances)} of the series, first {table.keys[instances[0]]!r}"
    cure = ""
    if offset := calendar.as_offset():
        cure = f", or name the calendar: y.asfreq({offset}) for a series, freq= in forecast"
    return DataWarning, Message(
        f"{calendar.closed_times()} never occur in {where}, but count as gaps and will be forecast "
        f"as if open. To forecast the open times only, use AutoTransformedARIMA(sp='auto'){cure}. "
        f"A week then has {calendar.steps_per_week} steps. To keep the gaps, give them as NaN.",
        topic=calendar.closed_times(),
    )


def _guessed_step_warning(table: Table, instances: list[int], calendar: Calendar) -> Note:
    """Return the warning that these instances have too few rows to show their frequency."""
    assert table.keys is not None
    last = calendar.positions(table.instance_times(instances[0])[-1:], table.what)[0]
    ahead = ", ".join(map(str, calendar.labels(last + np.arange(1, 3))))
    return DataWarning, Message(
        f"{len(instances)} of the series have too few rows to show whether they have a step of "
        f"their own, or the table's with gaps. The first, {table.keys[instances[0]]!r}, is taken "
        f"to go on with {ahead.replace(' 00:00:00', '')}. To settle it, add the absent rows, with "
        "0 if nothing was sold or else NaN, or pass freq= to forecast.",
        topic="guessed step",
    )


def find_calendars(
    table: Table, trading: bool, all_times: pd.Index | None = None, in_column: bool = False
) -> tuple[list[Calendar | CalendarError], list[Note]]:
    """Return each instance's calendar, or the error that says why it has none, and any warnings.

    Times that never occur are closed if `trading`, or if no regular calendar fits; otherwise they
    bring a warning. A table that is part of a larger one gives `all_times`, the labels of the
    whole. No series' calendar then depends on which others are in its part. With `in_column`,
    errors speak of a time column, and not of an index.
    """
    times = table.times if all_times is None else all_times
    common = _infer(times, TimeSource(table.what, in_column))
    # Only instances that may close, or may lack the common step, are examined separately.
    on_common, may_close = np.full(len(table), table.keys is None), np.zeros(len(table), bool)
    if isinstance(common.calendar, Calendar) and table.keys is not None:
        positions = common.calendar.positions(table.times, table.what)
        on_common, skips = _single_and_skipped_steps(table, positions)
        on_common |= isinstance(times, pd.PeriodIndex)
        if isinstance(common.calendar, MovedCalendar):
            on_common &= _mostly_regular(table, common.calendar)
        elif all_times is None and isinstance(common.calendar, OffsetCalendar | ElapsedCalendar):
            # If one instance has another step, the common one may come from interleaving them.
            on_common[:] = on_common.all()
        may_close = _may_close(table, times, skips & on_common)

    calendars: list[Calendar | CalendarError] = []
    by_labels: dict[bytes, _Inferred] = {}
    by_slots: dict[object, TradingCalendar] = {}
    left_open: dict[int, TradingCalendar] = {}
    guessed: dict[int, Calendar] = {}
    for instance in range(len(table)):
        inferred = common
        if may_close[instance] or not on_common[instance]:
            codes = np.unique(table.codes[table.row_span(instance)])
            if (key := codes.tobytes()) not in by_labels:
                by_labels[key] = _infer_for_instance(
                    table.times[codes],
                    common,
                    on_common[instance],
                    TimeSource("the series", in_column),
                )
            inferred = by_labels[key]
        calendar = inferred.calendar
        if inferred.slots is not None:
            if inferred.slots not in by_slots:
                by_slots[inferred.slots] = trading_calendar(inferred.slots, times)
            if trading or isinstance(calendar, CalendarError):
                calendar = by_slots[inferred.slots]
            else:
                left_open[instance] = by_slots[inferred.slots]
        if inferred.is_guess and isinstance(calendar, Calendar):
            guessed[instance] = calendar
        calendars.append(calendar)
    notes = []
    if guessed:
        notes.append(_guessed_step_warning(table, list(guessed), next(iter(guessed.values()))))
    if left_open:
        notes.append(_closed_times_warning(table, list(left_open), next(iter(left_open.values()))))
    return calendars, notes


def _on_common_calendar(times: pd.Index, common: _Inferred) -> _Inferred:
    """Return the common calendar, with the open times that these labels and the table's share."""
    if isinstance(common.calendar, CalendarError):
        return common
    slots = _open_slots(times, common.calendar)
    if slots and common.slots:
        slots = tuple(sorted(set(slots) & set(common.slots)))
    return _Inferred(common.calendar, slots or common.slots)


def _separate_or_common(times: pd.Index, separate: _Inferred, common: _Inferred) -> _Inferred:
    """Return the calendar inferred from an instance's labels alone, or else the common one.

    Any two rows are one step of some calendar, so a wider step than the table's needs evidence.
    Without it the result is marked as a guess.
    """
    common_calendar = common.calendar
    if isinstance(common_calendar, CalendarError):
        if not common.slots:
            return replace(separate, is_guess=len(times) == 2)
        common_calendar = trading_calendar(common.slots, times)
    assert isinstance(separate.calendar, Calendar)
    separate_steps, common_steps = (
        np.diff(calendar.positions(times, "y")) for calendar in (separate.calendar, common_calendar)
    )
    if not len(common_steps) or common_steps.min() == 1:
        return separate
    # The first gap sets the step. Each other is a multiple of it with a chance of 1 / step_ratio.
    step_ratio = common_steps.sum() / separate_steps.sum()
    if step_ratio < _MIN_STEP_RATIO or (1 / step_ratio) ** (len(common_steps) - 1) < _SIGNIFICANCE:
        return separate
    # Without evidence, three or more evenly spaced rows keep their step, and others the table's.
    is_even = len(common_steps) > 1 and separate_steps.max() == 1
    return replace(separate if is_even else _on_common_calendar(times, common), is_guess=True)


def _infer_for_instance(
    times: pd.Index, common: _Inferred, on_common: bool, source: TimeSource
) -> _Inferred:
    """Return the calendar and open times of an instance whose labels may differ from the table's.

    `on_common` says that it is known to have the common step, so only its open times are in doubt.
    """
    if not on_common and isinstance(common.calendar, CalendarError):
        separate = _infer(times, source)
        if isinstance(separate.calendar, Calendar):
            return _separate_or_common(times, separate, common)
        return separate if separate.slots or not common.slots else common
    if not on_common:
        with contextlib.suppress(CalendarError):
            if calendar := regular_calendar(times, source):
                separate = _Inferred(calendar, _open_slots(times, calendar))
                return _separate_or_common(times, separate, common)
    # A series too sparse to show its own frequency can still lie on the table's.
    return _on_common_calendar(times, common)


def calendars_of(table: Table, trading: bool) -> list[Calendar]:
    """Return each instance's calendar and issue the warnings; raise if an instance has none."""
    outcomes, notes = find_calendars(table, trading)
    for category, message in notes:
        warnings.warn(message, category, stacklevel=4)
    calendars = []
    for instance, calendar in enumerate(outcomes):
        if isinstance(calendar, CalendarError):
            if table.keys is None:
                raise calendar
            raise CalendarError(f"Series {table.keys[instance]!r}: {calendar}")
        calendars.append(calendar)
    return calendars
