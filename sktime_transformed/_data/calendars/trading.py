"""Calendars with closed weekdays or opening hours, and how to tell them from chance gaps."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._records import stored
from ..._types import Array
from .base import Calendar, in_unit, in_zone, localised, wall_times

DAY, WEEK = 86_400, 604_800
_DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MONDAY = 4 * DAY  # The first after the epoch.
# A time counts as closed if gaps at random would hide it this rarely, in at least so many tries.
_CHANCE, _TRIES = 0.01, 3


def wall_seconds(times: pd.Index, clock: pd.Timedelta | None = None) -> Array | None:
    """Seconds on the wall clock since a Monday's midnight; None if the labels have no weekday."""
    if isinstance(times, pd.PeriodIndex) and times.freq.rule_code in ("D", "h", "min", "s"):
        times = times.to_timestamp()
    if not isinstance(times, pd.DatetimeIndex):
        return None
    wall = wall_times(times, clock).to_numpy()
    seconds = wall.astype("M8[s]")
    return seconds.astype(np.int64) - _MONDAY if (seconds == wall).all() else None


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _clock(seconds: int) -> str:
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
    def steps_per_week(self) -> int:
        return len(self.slots)

    @property
    def steps_per_day(self) -> int | None:
        """None if the hours differ from day to day."""
        count = len({slot % DAY for slot in self.slots})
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

    def _wall(self, positions: Array) -> pd.DatetimeIndex:
        weeks, slots = np.divmod(positions, len(self.slots))
        seconds = _MONDAY + weeks * WEEK + np.array(self.slots)[slots]
        return in_unit(pd.DatetimeIndex(seconds.astype("M8[s]")), self.unit)

    def labels(self, positions: Array) -> pd.Index:
        labels = self._wall(positions)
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
        """Whether an open time is skipped or repeated, among these times or a year on."""
        if self.zone is None or self.steps_per_day == 1:
            return False
        first, last = self.positions(times[[0, -1]], "y")
        wall = self._wall(np.arange(first, last + 53 * len(self.slots)))
        return bool(wall.tz_localize(self.zone, "NaT", nonexistent="NaT").hasnans)

    @property
    def _weekmask(self) -> str:
        return "".join("01"[day in self.weekdays] for day in range(7))

    def closed_times(self) -> str:
        """What never occurs, in words."""
        closed = [f"{name}s" for day, name in enumerate(_DAYS) if day not in self.weekdays]
        clock = sorted({slot % DAY for slot in self.slots})
        steps = np.diff([*clock, clock[0] + DAY])
        if self.steps_per_day is None or np.sum(steps > steps.min()) > 1:
            closed.append("certain hours")
        elif steps.max() > steps.min():
            last, first = np.roll(clock, -np.argmax(steps))[:2]
            closed.append(f"the hours between {_clock(last)} and {_clock(first)}")
        return _listed(closed)

    def as_offset(self) -> str | None:
        """The pandas offset with these open times, as code, if there is one."""
        if self.period is not None or self.steps_per_day is None:
            return None
        days = f"weekmask={' '.join(_DAYS[day][:3] for day in self.weekdays)!r}"
        clock = sorted({slot % DAY for slot in self.slots})
        if len(clock) == 1:
            return f"pd.offsets.CustomBusinessDay({days})"
        if len(clock) == 24 or set(np.diff(clock)) != {3600}:
            return None
        hours = f"start={_clock(clock[0])!r}, end={_clock(clock[-1] + 3600)!r}"
        return f"pd.offsets.CustomBusinessHour({days}, {hours})"


def _is_closed(seen: Array, offered: Array, among: Array) -> Array:
    """Which were never seen, and offered too often for that to be chance, going by `among`."""
    missed = (offered[among].sum() - seen[among].sum() + 1) / (offered[among].sum() + 2)
    return (seen == 0) & (offered >= _TRIES) & (seen.size * missed**offered < _CHANCE)


def _by_slot(cells: Array, per_week: int) -> tuple[Array, Array]:
    """How often each slot of the week occurs among the cells, and within their span."""
    slots = np.arange(per_week)
    offered = (cells[-1] - slots) // per_week - (cells[0] - 1 - slots) // per_week
    return np.bincount(cells % per_week, minlength=per_week), offered


def open_slots(seconds: Array) -> tuple[int, ...] | None:
    """The open times of the week, from ascending `wall_seconds`; None if none is closed."""
    steps = np.diff(seconds)
    if steps.sum() < 2 * DAY or steps.min() <= 0 or DAY % (step := int(np.gcd.reduce(steps))):
        return None
    seen_days, offered_days = _by_slot(np.unique(seconds // DAY), 7)
    closed_days = _is_closed(seen_days, offered_days, seen_days > 0)
    # As for business days, one weekend is evidence enough, if no other day is missing.
    if not seen_days[5:].any() and offered_days[5:].all():
        closed_days[5:] |= (seen_days == offered_days)[:5].all()
    is_open = np.repeat(~closed_days[:, None], DAY // step, axis=1)
    if step < DAY:
        seen, offered = (n.reshape(7, -1) for n in _by_slot(seconds // step, is_open.size))
        daily = seen.sum(axis=0)
        is_open &= ~_is_closed(daily, (offered * is_open).sum(axis=0), daily > 0)
        is_open &= ~_is_closed(seen, offered, seen > 0)
        if 2 * len(seconds) < offered[is_open].sum():
            return None
    if is_open.all():
        return None
    return tuple((np.flatnonzero(is_open) * step + seconds[0] % step).tolist())


def trading_calendar(slots: tuple[int, ...], like: pd.Index) -> TradingCalendar:
    """The calendar of these slots, with labels of the same kind as `like`."""
    if isinstance(like, pd.PeriodIndex):
        return TradingCalendar(slots, "s", None, like.freqstr)
    return TradingCalendar(slots, like.unit, like.tz)


def _keeps_a_wider_step(positions: Array) -> bool:
    """Whether the labels are about evenly spaced, at several steps; chance gaps vary far more."""
    steps = np.diff(positions)
    usual = np.median(steps)
    if usual < 2 or np.sum(steps == 1) >= np.sum(steps == round(usual)):
        return False
    return bool(np.mean(np.abs(steps - usual) <= usual / 2) >= 0.75)


def closing_slots(times: pd.Index, regular: Calendar | None) -> tuple[int, ...] | None:
    """The open times of the week, if the labels' regular calendar has others, or there is none."""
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
