"""Times as *stamps*: the whole numbers behind an index, which sort and compare as the times do."""

import numpy as np
import pandas as pd

from .._data.calendars.base import Calendar
from .._data.series.history import History
from .._types import Array

NO_TIME = np.iinfo(np.int64).min


def to_stamps(times: pd.Index, like: pd.Index) -> Array:
    """Return the stamps of the times, in the unit of the index `like`."""
    if times.dtype.kind == "i":
        return times.to_numpy()
    return (times.as_unit(like.unit) if times.dtype.kind in "mM" else times).asi8


def to_times(stamps: Array, like: pd.Index) -> pd.Index:
    """Return the times of the stamps, in the type of the index `like`."""
    if isinstance(like, pd.PeriodIndex):
        return pd.PeriodIndex.from_ordinals(stamps, freq=like.freq)
    if like.dtype.kind == "i":
        return pd.Index(stamps)
    times = pd.Index(stamps.astype(f"{like.dtype.kind}8[{like.unit}]"))
    zone = getattr(like, "tz", None)
    return times if zone is None else times.tz_localize("UTC").tz_convert(zone)


class StampFinder:
    """Finds the stamps of calendars' positions, once for all the series that share a calendar."""

    def __init__(self, like: pd.Index) -> None:
        self.like = like
        # By the calendar's id. The calendar is held too, so that no other can get that id.
        self._known: dict[int, tuple[Calendar, int, Array]] = {}

    def between(self, calendar: Calendar, first: int, last: int) -> Array:
        """Return the stamps of the positions from `first` to `last`."""
        _, start, known = self._known.get(id(calendar), (calendar, first, np.empty(0, int)))
        if first < start or last >= start + len(known):
            positions = np.arange(min(first, start), max(last + 1, start + len(known)))
            start, known = int(positions[0]), to_stamps(calendar.labels(positions), self.like)
            self._known[id(calendar)] = calendar, start, known
        return known[first - start : last + 1 - start]

    def through(self, history: History, step: int) -> Array:
        """Return the stamps of a series from its start to this step after its end."""
        return self.between(history.calendar, history.start, history.end + step)
