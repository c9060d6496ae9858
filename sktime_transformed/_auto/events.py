"""Days that recur, as regressors: holidays, and dates that a series shows to be special."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._models.context import Cycles, Timeline
from .._records import stored
from .._types import Array

DAY = 86_400
# Dates are written out this far past the data, so that a saved model needs no calendar.
YEARS_AHEAD = 50
# Without dates, a step counts as this many days, which places a peak to a fraction of a step.
UNDATED_STEP = 7


@stored("event")
class Event(NamedTuple):
    """For each row, counts the `days` from `before` days before it to `after` days after."""

    name: str
    days: Array  # Since 1970, ascending.
    before: int = 0
    after: int = 0
    hours: tuple[int, int] = (0, 24)


class RowDays(NamedTuple):
    """The first and last day that each row covers, and its hour."""

    first: Array
    last: Array
    hour: Array


def row_days(timeline: Timeline | None, first: int, n: int) -> RowDays:
    if timeline is not None and (spans := timeline.spans(first, n)) is not None:
        return RowDays(*spans, hour=np.zeros(n, int))
    times = None if timeline is None else timeline.wall_clock(first, n)
    cycles = None if timeline is None else timeline.cycles()
    if times is None or cycles is None:
        days = UNDATED_STEP * np.arange(first, first + n)
        return RowDays(days, days, 0 * days)
    days, seconds = np.divmod(times.astype(np.int64), DAY)
    if cycles.step < 28 * DAY:
        return RowDays(days, days, seconds // 3600)
    # A label may mark the start or the end of its months.
    months, count = times.astype("datetime64[M]"), round(cycles.step / (30.44 * DAY))
    months -= (count - 1) * (days - months.astype("datetime64[D]").astype(np.int64) > 20)
    starts, ends = ((months + k).astype("datetime64[D]").astype(np.int64) for k in (0, count))
    return RowDays(starts, ends - 1, 0 * days)


def weekdays(days: Array) -> Array:
    """0 for Monday."""
    return (days + 3) % 7


@stored("events")
class Events(NamedTuple):
    timeline: Timeline | None
    events: tuple[Event, ...]

    def merged(self) -> "Events":
        """One event for all of them."""
        days = np.unique(np.concatenate([event.days for event in self.events]))
        before, after = (max(getattr(e, side) for e in self.events) for side in ("before", "after"))
        return Events(self.timeline, (Event("any", days, before, after),))

    def matrix(self, first: int, n: int) -> Array:
        """A row for each event."""
        rows, matrix = row_days(self.timeline, first, n), np.zeros((len(self.events), n + 1))
        for line, event in zip(matrix, self.events, strict=True):
            np.add.at(line, np.searchsorted(rows.last, event.days - event.after), 1)
            np.add.at(line, np.searchsorted(rows.first, event.days + event.before, "right"), -1)
            np.cumsum(line, out=line)
            if event.hours != (0, 24):
                line[:-1] *= (event.hours[0] <= rows.hour) & (rows.hour < event.hours[1])
        return matrix[:, :-1]


def holiday_events(named: dict[str, Array], cycles: Cycles) -> Iterator[Event]:
    """Each holiday with the days around it, and all together for what they have in common."""
    every = np.unique(np.concatenate(list(named.values())))
    for name, days in [*([("any holiday", every)] if len(named) > 1 else []), *named.items()]:
        if cycles.step >= 28 * DAY:
            yield from (Event(name, days), Event(name, days, -1, 7))
        elif cycles.step >= 2 * DAY:
            # A week's label may be its first day or its last.
            step = round(cycles.step / DAY)
            for start in (1 - 2 * step, 1 - step, 0, step):
                yield Event(name, days, -start, start + step - 1)
        else:
            yield from _days_around(name, days, cycles.step < DAY, days is every)


def _days_around(name: str, days: Array, by_hour: bool, shared: bool) -> Iterator[Event]:
    for offset in (0,) if by_hour and shared else (-1, 0, 1) if by_hour or shared else range(-2, 3):
        # A day off changes little on a day that is off already.
        at_weekend = weekdays(days + offset) > 4
        for part in (days + offset, days[at_weekend] + offset):
            for hour in range(0, 24, 3) if by_hour and shared else ():
                yield Event(name, part, hours=(hour, hour + 3))
            if not (by_hour and shared):
                yield Event(name, part)
