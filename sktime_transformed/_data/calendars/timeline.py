"""The dates of one series, as plain arrays for the layers that know no pandas."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._models.context import Cycles
from ..._records import stored
from ..._types import Array
from .base import Calendar, ElapsedCalendar
from .fiscal import FiscalCalendar
from .trading import TradingCalendar

_DAY = 86_400
_YEAR = 365.25 * _DAY
_REMEMBERED_LENGTH = 10_000


def _local_times(calendar: Calendar, first: int, n: int) -> Array | None:
    labels = calendar.labels(first + np.arange(n))
    if isinstance(labels, pd.PeriodIndex):
        times = labels.asfreq("s", "start").asi8.astype("datetime64[s]")
    elif isinstance(labels, pd.DatetimeIndex):
        times = labels.tz_localize(None).to_numpy().astype("datetime64[s]")
    else:
        return None
    times.setflags(write=False)
    return times


# The steps of a fit, and the series of a panel, ask for the same dates again and again.
_remembered_times = lru_cache(maxsize=128)(_local_times)


@stored("timeline")
class CalendarTimeline(NamedTuple):
    calendar: Calendar
    start: int  # The position of row 0.

    def wall_clock(self, first: int, n: int) -> Array | None:
        times_of = _remembered_times if n <= _REMEMBERED_LENGTH else _local_times
        return times_of(self.calendar.nominal(), self.start + first, n)

    def spans(self, first: int, n: int) -> tuple[Array, Array] | None:
        calendar = self.calendar.nominal()
        if not isinstance(calendar, FiscalCalendar):
            return None
        starts, ends = calendar.spans(self.start + first + np.arange(n))
        return starts.astype(np.int64), ends.astype(np.int64)

    def cycles(self) -> Cycles | None:
        return _cycles(self.calendar.nominal())

    def position(self) -> int | None:
        labels = self.calendar.labels(self.start + np.arange(2))
        if not pd.api.types.is_integer_dtype(labels):
            return None
        return int(labels[0]) // (int(labels[1]) - int(labels[0]))

    def label(self, row: int) -> str:
        return str(self.calendar.labels(np.array([self.start + row]))[0]).removesuffix(" 00:00:00")

    def from_row(self, row: int) -> "CalendarTimeline":
        return CalendarTimeline(self.calendar, self.start + row)

    def on_wall_clock(self) -> "CalendarTimeline":
        assert isinstance(self.calendar, ElapsedCalendar)
        origin = self.calendar.nominal().labels(np.array([self.start]))[0].tz_localize(None)
        return CalendarTimeline(ElapsedCalendar(origin, self.calendar.step), 0)


def _week(calendar: Calendar, seconds: Array) -> tuple[float, float]:
    """The steps in a day, 0 if days differ, and in a week."""
    if isinstance(calendar, TradingCalendar):
        return calendar.steps_per_day or 0, calendar.steps_per_week
    gaps = np.diff(seconds)
    step = float(np.median(gaps))
    if np.count_nonzero(gaps != step) <= 1 or not step:  # One may be a change of the clock.
        return (_DAY / step, 7 * _DAY / step) if step else (0, 0)
    # Business days or hours; the fullest week has no holiday in it.
    days = seconds // _DAY
    return np.bincount(days - days[0]).max(), np.bincount((days - days[0]) // 7).max()


@lru_cache(maxsize=256)
def _cycles(calendar: Calendar) -> Cycles | None:
    if isinstance(calendar, FiscalCalendar):
        periods_a_year = len(calendar.weeks)
        yearly = (float(periods_a_year),) if periods_a_year > 1 else ()
        return Cycles(_YEAR / periods_a_year, yearly, False)
    times = CalendarTimeline(calendar, 0).wall_clock(0, 13)
    if times is None:
        return None
    step = float(np.diff(times).astype(np.int64).mean())
    if step > 13 * _DAY and not (np.diff(times) == times[1] - times[0]).all():
        year = round(_YEAR / step)  # Months, half months and quarters.
        return Cycles(step, (float(year),) * (year > 1), False)
    seconds = CalendarTimeline(calendar, 0).wall_clock(0, 200).astype(np.int64)  # type: ignore[union-attr]
    day, week = _week(calendar, seconds)
    step = float(np.median(np.diff(seconds)))
    if step >= _DAY:
        periods = [week * (week % 1 == 0), week * _YEAR / (7 * _DAY)]
    else:
        periods = [3600 / step if 0 < step <= 300 else 0, day, week]
        periods = [period for period in periods if period % 1 == 0]
    zoned = (
        isinstance(calendar, ElapsedCalendar) and getattr(calendar.origin, "tz", None) is not None
    )
    shifts = zoned and step > 0 and 3600 % step == 0
    return Cycles(step, tuple(round(float(p), 4) for p in periods if p >= 2), shifts)
