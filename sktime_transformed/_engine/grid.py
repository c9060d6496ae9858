"""One count of time for all series of a panel, whatever their calendars and ends."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._data.calendar import Calendar
from .._data.frequency import CalendarError, infer_calendar
from .._data.history import History
from .._tuning.totals import PAST_DATES
from .._types import Array

FARTHEST = 1024


def position_at(calendar: Calendar, time: Any, near: int) -> int | None:
    """The last position that is not after this time; None if `FARTHEST` from `near` or more."""
    low, high = near, near + 1
    while high - low <= 2 * FARTHEST:
        labels = calendar.labels(np.arange(low, high + 1))
        if labels[0] > time:
            low -= high - low
        elif labels[-1] <= time:
            high += high - low
        else:
            position = low + int((labels <= time).sum()) - 1
            return position if abs(position - near) < FARTHEST else None
    return None


class Grid:
    """A date's place is 0 at `last`, the end of the panel, and counts the steps of `calendar`.

    A series whose dates that calendar lacks, or any if it is None, counts its own steps.
    """

    def __init__(self, calendar: Calendar | None, last: pd.Index) -> None:
        self.calendar, self.last = calendar, last[0]
        self.origin = 0 if calendar is None else int(calendar.positions(last, "y")[0])
        self._positions: dict[tuple[int, int], tuple[Calendar, int | None]] = {}
        self._places: dict[tuple[int, int, int], tuple[Calendar, Array | None]] = {}

    def __getstate__(self) -> dict[str, Any]:
        # What is remembered by the id of a calendar means nothing in another process.
        return vars(self) | {"_positions": {}, "_places": {}}

    @classmethod
    def of(cls, histories: Sequence[History]) -> "Grid":
        by_calendar: dict[int, History] = {}
        for history in histories:
            if history.end >= by_calendar.setdefault(id(history.calendar), history).end:
                by_calendar[id(history.calendar)] = history
        latest = list(by_calendar.values())
        recent = [
            own.calendar.labels(np.arange(max(own.start, own.end - PAST_DATES), own.end + 1))
            for own in latest
        ]
        times = recent[0].append(recent[1:]).unique().sort_values()
        try:
            calendar = latest[0].calendar if len(latest) == 1 else infer_calendar(times, "y")
        except CalendarError:
            return cls(None, times[-1:])
        return cls(calendar, times[-1:])

    def lag(self, history: History) -> int | None:
        """The series' steps from its end to that of the panel; None if they are too many."""
        key = id(history.calendar), history.end
        if key not in self._positions:  # The calendar is kept, lest another get its id.
            position = position_at(history.calendar, self.last, history.end)
            self._positions[key] = history.calendar, position
        position = self._positions[key][1]
        return None if position is None else position - history.end

    def common_places(self, calendar: Calendar, first: int, last: int) -> Array | None:
        """Of the positions from `first` to `last`, if the panel's calendar has their dates."""
        if self.calendar is None:
            return None
        if calendar is self.calendar or _is_same(calendar, self.calendar):
            return np.arange(first, last + 1) - self.origin
        key = id(calendar), first, last
        if key not in self._places:
            found = self.calendar.exact_positions(calendar.labels(np.arange(first, last + 1)))
            self._places[key] = calendar, None if found is None else found - self.origin
        return self._places[key][1]

    def places(self, history: History, first: int, last: int) -> Array:
        """Of the series' steps from `first` to `last`, where 0 is its last value."""
        places = self.common_places(history.calendar, history.end + first, history.end + last)
        if places is not None:
            return places
        lag = self.lag(history)
        return np.arange(first, last + 1) - (FARTHEST if lag is None else lag)


def _is_same(one: Calendar, other: Calendar) -> bool:
    return type(one) is type(other) and bool(one == other)
