"""The dates of one series, as plain arrays for the layers that know no pandas."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._models.base import Cycles
from ..._records import stored
from ..._time_units import DAY, DAYS_A_YEAR, HOUR, WEEK
from ..._types import Array
from .base import Calendar, ElapsedCalendar
from .fiscal import FiscalCalendar
from .trading import TradingCalendar

_YEAR = DAYS_A_YEAR * DAY  # In seconds.
# Longer runs of dates are not cached, to bound the memory that the cache holds.
_MAX_CACHED_LENGTH = 10_000
# Uneven steps that are longer than this on average are half months, months or quarters.
_MONTHLY_STEP = 13 * DAY
# Steps up to this long are taken to have an hourly cycle.
_HOURLY_CYCLE_STEP = 300


def _local_times(calendar: Calendar, first: int, n: int) -> Array | None:
    """Return the wall times of `n` positions from `first`, or None if the labels are not dates."""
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
_cached_local_times = lru_cache(maxsize=128)(_local_times)


@stored("timeline")
class CalendarTimeline(NamedTuple):
    """The dates of a series by row. The protocol `Timeline` describes the methods."""

    calendar: Calendar
    start: int  # The position of row 0.

    def wall_clock(self, first: int, n: int) -> Array | None:
        times_of = _cached_local_times if n <= _MAX_CACHED_LENGTH else _local_times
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


def _steps_per_day_and_week(calendar: Calendar, seconds: Array) -> tuple[float, float]:
    """Return the steps in a day (0 if days differ) and in a week, from sample wall times."""
    if isinstance(calendar, TradingCalendar):
        return calendar.steps_per_day or 0, calendar.steps_per_week
    gaps = np.diff(seconds)
    step = float(np.median(gaps))
    if not step:
        return 0, 0
    if np.count_nonzero(gaps != step) <= 1:  # One may be a change of the clock.
        return DAY / step, WEEK / step
    # Business days or hours; the fullest week has no holiday in it.
    days = seconds // DAY
    return np.bincount(days - days[0]).max(), np.bincount((days - days[0]) // 7).max()


@lru_cache(maxsize=256)
def _cycles(calendar: Calendar) -> Cycles | None:
    """Return the calendar's step and natural seasonal periods, or None if it has no dates."""
    if isinstance(calendar, FiscalCalendar):
        periods_a_year = len(calendar.weeks)
        yearly = (float(periods_a_year),) if periods_a_year > 1 else ()
        return Cycles(_YEAR / periods_a_year, yearly, False)
    times = CalendarTimeline(calendar, 0).wall_clock(0, 13)
    if times is None:
        return None
    step = float(np.diff(times).astype(np.int64).mean())
    if step > _MONTHLY_STEP and not (np.diff(times) == times[1] - times[0]).all():
        per_year = round(_YEAR / step)
        return Cycles(step, (float(per_year),) if per_year > 1 else (), False)
    seconds = CalendarTimeline(calendar, 0).wall_clock(0, 200).astype(np.int64)  # type: ignore[union-attr]
    per_day, per_week = _steps_per_day_and_week(calendar, seconds)
    step = float(np.median(np.diff(seconds)))
    if step >= DAY:
        periods = [per_week if per_week % 1 == 0 else 0, per_week * _YEAR / WEEK]
    else:
        periods = [HOUR / step if 0 < step <= _HOURLY_CYCLE_STEP else 0, per_day, per_week]
        periods = [period for period in periods if period % 1 == 0]
    has_zone = (
        isinstance(calendar, ElapsedCalendar) and getattr(calendar.origin, "tz", None) is not None
    )
    changes_clock = has_zone and step > 0 and HOUR % step == 0
    return Cycles(step, tuple(round(float(p), 4) for p in periods if p >= 2), changes_clock)
