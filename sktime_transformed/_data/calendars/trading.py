"""Calendars with closed weekdays or opening hours, and how to tell them from chance gaps.

A *slot* is a time of the week, in seconds since Monday's midnight on the wall clock.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._records import stored
from ..._time_units import DAY, WEEK
from ..._types import Array
from .base import Calendar, in_unit, in_zone, localised, wall_times

_DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MONDAY = 4 * DAY  # The first after the epoch.
# A time counts as closed if random gaps would hide it this rarely, on at least so many occasions.
_SIGNIFICANCE, _MIN_OCCASIONS = 0.01, 3
# Labels are evenly spaced if this share of their steps is within a half of the median step.
_EVEN_SHARE = 0.75


def wall_seconds(times: pd.Index, clock: pd.Timedelta | None = None) -> Array | None:
    """Return wall times as seconds since a Monday's midnight, or None if that is not possible.

    The labels must have a weekday, and be whole seconds. `clock` is passed to `wall_times`.
    """
    if isinstance(times, pd.PeriodIndex) and times.freq.rule_code in ("D", "h", "min", "s"):
        times = times.to_timestamp()
    if not isinstance(times, pd.DatetimeIndex):
        return None
    wall = wall_times(times, clock).to_numpy()
    seconds = wall.astype("M8[s]")
    return seconds.astype(np.int64) - _MONDAY if (seconds == wall).all() else None


def _in_prose(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _clock_text(seconds: int) -> str:
    return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}"


@stored("trading_calendar")
@dataclass(frozen=True)
class TradingCalendar(Calendar):
    """The same open times in every week, on the wall clock."""

    slots: tuple[int, ...]  # Seconds since Monday's midnight.
    unit: str = "ns"
    zone: Any = None
    period: str | None = None  # The frequency, if the labels are periods.

    has_closed_times = True

    @property
    def weekdays(self) -> list[int]:
        return sorted({slot // DAY for slot in self.slots})

    @property
    def _times_of_day(self) -> list[int]:
        return sorted({slot % DAY for slot in self.slots})

    @property
    def steps_per_week(self) -> int:
        return len(self.slots)

    @property
    def steps_per_day(self) -> int | None:
        """The number of steps in an open day, or None if the hours differ from day to day."""
        count = len(self._times_of_day)
        return count if count * len(self.weekdays) == len(self.slots) else None

    def locate(self, times: pd.Index) -> tuple[Array, Array] | None:
        if self.period is None:
            times = in_zone(times, self.zone)
        elif not isinstance(times, pd.PeriodIndex) or times.freqstr != self.period:
            return None
        clock = pd.Timedelta(seconds=self.slots[0] % DAY) if self.steps_per_day == 1 else None
        seconds = None if times is None else wall_seconds(times, clock)
        if seconds is None:
            return None
        weeks, rest = np.divmod(seconds, WEEK)
        slots = np.searchsorted(self.slots, rest)
        return weeks * len(self.slots) + slots, np.r_[self.slots, -1][slots] == rest

    def _wall_times_at(self, positions: Array) -> pd.DatetimeIndex:
        weeks, slots = np.divmod(positions, len(self.slots))
        seconds = _MONDAY + weeks * WEEK + np.array(self.slots)[slots]
        return in_unit(pd.DatetimeIndex(seconds.astype("M8[s]")), self.unit)

    def labels(self, positions: Array) -> pd.Index:
        labels = self._wall_times_at(positions)
        if self.period is not None:
            return labels.to_period(self.period)
        if self.zone is not None:
            return localised(labels, self.zone)
        if self.steps_per_day == 1 and len(labels) == 1:
            # sktime counts a relative horizon from the cutoff by its frequency.
            return pd.DatetimeIndex(labels, freq=pd.offsets.CDay(weekmask=self._weekmask))
        return labels

    def nominal(self) -> Calendar:
        return replace(self, unit="s", zone=None)

    def meets_clock_change(self, times: pd.Index) -> bool:
        """Return whether a clock change skips or repeats an open time, up to a year after these."""
        if self.zone is None or self.steps_per_day == 1:
            return False
        first, last = self.positions(times[[0, -1]], "y")
        wall = self._wall_times_at(np.arange(first, last + 53 * len(self.slots)))
        return bool(wall.tz_localize(self.zone, "NaT", nonexistent="NaT").hasnans)

    @property
    def _weekmask(self) -> str:
        return "".join("1" if day in self.weekdays else "0" for day in range(7))

    def closed_times(self) -> str:
        """Return the closed times in words, such as "Saturdays and Sundays"."""
        closed = [f"{name}s" for day, name in enumerate(_DAY_NAMES) if day not in self.weekdays]
        times_of_day = self._times_of_day
        steps = np.diff([*times_of_day, times_of_day[0] + DAY])
        if self.steps_per_day is None or np.sum(steps > steps.min()) > 1:
            closed.append("certain hours")
        elif steps.max() > steps.min():
            last, first = np.roll(times_of_day, -np.argmax(steps))[:2]
            closed.append(f"the hours between {_clock_text(last)} and {_clock_text(first)}")
        return _in_prose(closed)

    def as_offset(self) -> str | None:
        """Return the code of the pandas offset with these open times, or None if there is none."""
        if self.period is not None or self.steps_per_day is None:
            return None
        days = f"weekmask={' '.join(_DAY_NAMES[day][:3] for day in self.weekdays)!r}"
        times_of_day = self._times_of_day
        if len(times_of_day) == 1:
            return f"pd.offsets.CustomBusinessDay({days})"
        if len(times_of_day) == 24 or set(np.diff(times_of_day)) != {3600}:
            return None
        hours = (
            f"start={_clock_text(times_of_day[0])!r}, end={_clock_text(times_of_day[-1] + 3600)!r}"
        )
        return f"pd.offsets.CustomBusinessHour({days}, {hours})"


def _is_closed(seen: Array, occasions: Array, among: Array) -> Array:
    """Return a mask of the slots that were never seen, on too many occasions for it to be chance.

    The rate of random gaps is estimated from the slots `among` by Laplace's rule of succession. The
    test has a Bonferroni correction for the number of slots.
    """
    gap_rate = (occasions[among].sum() - seen[among].sum() + 1) / (occasions[among].sum() + 2)
    return (
        (seen == 0)
        & (occasions >= _MIN_OCCASIONS)
        & (seen.size * gap_rate**occasions < _SIGNIFICANCE)
    )


def _count_by_slot(steps: Array, per_week: int) -> tuple[Array, Array]:
    """Return how often each slot of the week was seen, and how often it could have been.

    `steps` are ascending times, counted in units of which a week has `per_week`.
    """
    slots = np.arange(per_week)
    occasions = (steps[-1] - slots) // per_week - (steps[0] - 1 - slots) // per_week
    return np.bincount(steps % per_week, minlength=per_week), occasions


def open_slots(seconds: Array) -> tuple[int, ...] | None:
    """Return the open slots of the week from ascending `wall_seconds`, or None if none is closed.

    Whole weekdays are tested first, then times of day over all days, then single slots. Labels that
    fill under half of their open hours are too sparse to tell, and give None too.
    """
    steps = np.diff(seconds)
    if steps.sum() < 2 * DAY or steps.min() <= 0:
        return None
    step = int(np.gcd.reduce(steps))
    if DAY % step:
        return None
    seen_days, day_occasions = _count_by_slot(np.unique(seconds // DAY), 7)
    closed_days = _is_closed(seen_days, day_occasions, seen_days > 0)
    # As for business days, one weekend is evidence enough, if no other day is missing.
    if not seen_days[5:].any() and day_occasions[5:].all():
        closed_days[5:] |= (seen_days == day_occasions)[:5].all()
    is_open = np.repeat(~closed_days[:, None], DAY // step, axis=1)
    if step < DAY:
        seen, occasions = (
            counts.reshape(7, -1) for counts in _count_by_slot(seconds // step, is_open.size)
        )
        seen_by_time_of_day = seen.sum(axis=0)
        is_open &= ~_is_closed(
            seen_by_time_of_day, (occasions * is_open).sum(axis=0), seen_by_time_of_day > 0
        )
        is_open &= ~_is_closed(seen, occasions, seen > 0)
        if 2 * len(seconds) < occasions[is_open].sum():
            return None
    if is_open.all():
        return None
    return tuple((np.flatnonzero(is_open) * step + seconds[0] % step).tolist())


def trading_calendar(slots: tuple[int, ...], like: pd.Index) -> TradingCalendar:
    """Return the calendar of these slots, with labels of the same type as `like`."""
    if isinstance(like, pd.PeriodIndex):
        return TradingCalendar(slots, "s", None, like.freqstr)
    return TradingCalendar(slots, like.unit, like.tz)


def _keeps_a_wider_step(positions: Array) -> bool:
    """Return whether the positions are about evenly spaced, several steps apart.

    Random gaps would vary far more.
    """
    steps = np.diff(positions)
    median_step = np.median(steps)
    if median_step < 2 or np.sum(steps == 1) >= np.sum(steps == round(median_step)):
        return False
    return bool(np.mean(np.abs(steps - median_step) <= median_step / 2) >= _EVEN_SHARE)


def infer_open_slots(times: pd.Index, regular: Calendar | None) -> tuple[int, ...] | None:
    """Return the open slots of the week, or None if closing the others would gain nothing.

    It gains if the labels' `regular` calendar has times that never occur, or if there is no regular
    calendar. Dates that carry a pandas frequency keep it.
    """
    has_freq = getattr(times, "freq", None) and times.dtype.kind == "M"
    seconds = None if has_freq else wall_seconds(times)
    slots = None if seconds is None else open_slots(seconds)
    if slots is None:
        return None
    trading = trading_calendar(slots, times)
    if trading.meets_clock_change(times):
        return None
    positions = trading.positions(times, "y")
    if regular is None:
        # Dates about a month apart, all on weekdays, are no daily series with many gaps.
        return None if _keeps_a_wider_step(positions) else slots
    return slots if np.ptp(regular.positions(times[[0, -1]], "y")) > np.ptp(positions) else None
