"""The times at which a series is shut, in words."""

from collections.abc import Sequence

import numpy as np

from .._auto.closures import Closure
from .._auto.conditions import YEAR, Condition, Flag, Stretch
from .._auto.events import Event
from .._auto.learning.alignment import Places
from .._auto.rows import DAY, Rows, weekdays
from .._auto.shut import Shut
from .wording import WEEKDAYS, cycle_name, date_in_year


def _clock(seconds: int) -> str:
    return f"{seconds % DAY // 3600:02}:{seconds % 3600 // 60:02}"


def _part_of_cycle(condition: Condition, period: float, rows: Rows) -> str:
    """From the first whole run of rows that it covers."""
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


def _described(closure: Closure, step: Shut, length: int, names: Sequence[str]) -> str:
    condition, timeline = closure.condition, step.timeline
    if condition is None:
        row = int(step.stoppages[-closure.length :][0])
        return f"since {f'row {row}' if timeline is None else timeline.label(row)}"
    if isinstance(condition, Event):
        return f"on {condition.name}"
    if isinstance(condition, Flag):
        return f"when {names[condition.column]} is {condition.value:g}"
    assert isinstance(condition, Stretch | Places)
    period = condition.period if isinstance(condition, Stretch) else condition.alignment.period
    # A panel may have shown a time that this series has yet to reach.
    cycle = condition.alignment.size if isinstance(condition, Places) else 0
    rows = Rows(timeline, np.arange(max(length, 2 * int(max(period, cycle)) + 2)), None)
    return _part_of_cycle(condition, period, rows)


def shut_times(step: Shut, length: int, names: Sequence[str]) -> list[str]:
    """`length` is that of the series that the step sees, and `names` those of its regressors."""
    found = (
        _described(closure, step, length, names) + (" (open of late)" if closure.is_open else "")
        for closure in step.closures
    )
    return list(dict.fromkeys(found))
