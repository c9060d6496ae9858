"""Numbers, lists, seasonal positions and closures, as the summaries write them."""

import calendar
import math
from collections.abc import Sequence

import numpy as np

from ..._auto.cross_learning.seasonal_shapes import PositionRange
from ..._auto.regression.special_days import Event
from ..._auto.rows import LEAP_YEAR, Rows, months_of, weekdays
from ..._auto.zeros.closures import YEAR, Closure, Condition, Flag, Stretch
from ..._auto.zeros.step import ZeroStep
from ..._time_units import DAY, DAYS_A_YEAR
from ..._types import Array

WEEKDAYS = ("Mondays", "Tuesdays", "Wednesdays", "Thursdays", "Fridays", "Saturdays", "Sundays")
_CYCLES = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "year": DAYS_A_YEAR}
_LARGEST_RATIO = 10.0


def rounded(value: float, sign: str = "") -> str:
    """Return three digits, and an exponent only for extreme sizes; `sign` may be "+"."""
    if 100 <= abs(value) < 1e9:
        return f"{value:{sign},.0f}"
    return f"{value + 0.0:{sign}.3g}"


def percent(share: float, sign: str = "") -> str:
    if 0.995 <= abs(share) < 1:  # A fall of 100% would leave nothing.
        return f"{math.trunc(1000 * share) / 10:{sign}.1f}%"
    if abs(share) >= 0.0995:
        return f"{rounded(round(100 * share, 0), sign)}%"
    return f"{100 * share + 0.0:{sign}.2g}%"


def can_be_share(before: float, after: float) -> bool:
    """Return whether a change reads well in percent, as one from next to nothing does not."""
    return 0 <= after < _LARGEST_RATIO * before


def change(size: float, is_share: bool) -> str:
    return percent(size, "+") if is_share else rounded(size, "+")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(items: Sequence[str], most: int = 4) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def cycle_name(period: float, rows: Rows) -> str | None:
    """Return that of the hour, day, week or year, if the period is one; trading days skip steps."""
    days = period * rows.step_in_days
    if rows.cycles is not None and period in rows.cycles.periods and days < 7:
        return "week" if days > 1 else "day" if days > 1.01 / 24 else "hour"
    return next((name for name, span in _CYCLES.items() if abs(days / span - 1) < 0.02), None)


def named_positions(period: float, rows: Rows) -> tuple[Array, list[str]]:
    """Return each row's seasonal position, and the words for each, such as "on Mondays"."""
    name = cycle_name(period, rows)
    if name == "year":
        months = months_of((rows.first_days + rows.last_days) // 2).astype(np.int64) % 12
        if rows.step_in_days > 80:
            return months // 3, [f"in quarter {quarter}" for quarter in range(1, 5)]
        return months, [f"in {month}" for month in calendar.month_name[1:]]
    if name == "week":
        return weekdays(rows.first_days), [f"on {day}" for day in WEEKDAYS]
    if name == "day":
        return rows.hours, [f"at {hour:02}:00" for hour in range(24)]
    width = math.ceil(period / 60)  # So many steps share a place.
    steps = range(1, math.ceil(period) + 1, width)
    return (rows.numbers % period // width).astype(np.int64), [f"at step {n}" for n in steps]


def date_in_year(place: int) -> str:
    """Return a date such as "25 December", from the days into a leap year."""
    date = LEAP_YEAR[place % len(LEAP_YEAR)].item()
    return f"{date.day} {calendar.month_name[date.month]}"


def _clock(seconds: int) -> str:
    return f"{seconds % DAY // 3600:02}:{seconds % 3600 // 60:02}"


def _part_of_cycle(condition: Condition, period: float, rows: Rows) -> str:
    """Return the times that a condition covers, as its first whole run of rows shows them."""
    covered = condition.values(rows) != 0
    starts = np.flatnonzero(covered[1:] & ~covered[:-1]) + 1
    if not len(starts):
        return "at times that recur"
    first = int(starts[0])
    last = first + int(np.argmin(np.r_[covered[first:], False])) - 1
    name = "year" if period == YEAR else cycle_name(period, rows)
    if name == "year":
        if isinstance(condition, Stretch) and period == YEAR and rows.step_in_days < 28:
            places = np.ceil([condition.start, condition.start + condition.length - 1]).astype(int)
        else:
            ends = Rows(rows.timeline, np.array([first, last + 1]), None)
            places = ends.days_into_year - [0, 1]
        start, end = map(date_in_year, places)
        return f"every {start}" if start == end else f"every year from {start} to {end}"
    opens, closes = rows.seconds[last] + round(rows.step_in_days * DAY), rows.seconds[first]
    if name == "day":
        return f"every day from {_clock(closes)} to {_clock(opens)}"
    if name == "week":
        start, end = (WEEKDAYS[day] for day in weekdays(rows.first_days[[first, last]]))
        if rows.step_in_days < 1 and (closes % DAY or opens % DAY):
            end = WEEKDAYS[weekdays(opens // DAY)]
            return f"from {start} {_clock(closes)} to {end} {_clock(opens)}"
        return f"on {start}" if start == end else f"from {start} to {end}"
    start, end = (f"{row % period + 1:.0f}" for row in (first, last))
    where = f"step {start}" if first == last else f"steps {start} to {end}"
    return f"at {where} of every {period:g}"


def closure_times(closure: Closure, step: ZeroStep, length: int, names: Sequence[str]) -> str:
    """Return when a closure holds, given the series' length and the names of its regressors."""
    condition, timeline = closure.condition, step.timeline
    if condition is None:
        row = int(step.stoppages[-closure.length :][0])
        return f"since {f'row {row}' if timeline is None else timeline.label(row)}"
    if isinstance(condition, Event):
        return f"on {condition.name}"
    if isinstance(condition, Flag):
        return f"when {names[condition.column]} is {condition.value:g}"
    assert isinstance(condition, Stretch | PositionRange)
    period = condition.period if isinstance(condition, Stretch) else condition.alignment.period
    # A panel may have shown a time that this series has yet to reach.
    cycle = condition.alignment.size if isinstance(condition, PositionRange) else 0
    rows = Rows(timeline, np.arange(max(length, 2 * int(max(period, cycle)) + 2)), None)
    return _part_of_cycle(condition, period, rows)
