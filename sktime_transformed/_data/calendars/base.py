"""The interface of a calendar, and the regular ones: of integers, periods, durations and offsets.

A calendar numbers time labels by consecutive integer positions. *Wall time* is local time without
its zone, in which a change of the clocks skips some times and repeats others.
"""

import contextlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pytz

from ..._limits import MAX_HORIZON
from ..._records import stored
from ..._time_units import DAY
from ..._types import Array

OVERFLOWS = (pd.errors.OutOfBoundsDatetime, pd.errors.OutOfBoundsTimedelta, OverflowError)
ONE_DAY = np.timedelta64(1, "D")

# Daylight saving moves the clocks by no more than this.
_LARGEST_CLOCK_CHANGE = pd.Timedelta(hours=2)
# Labels with more times of day than this are not one time of day, displaced by clock changes.
_MAX_TIMES_OF_DAY = 3


def in_zone(times: pd.Index, zone: Any) -> pd.DatetimeIndex | None:
    """Return the labels in this time zone, or None unless they are dates that can be put in it.

    A `zone` of None asks for dates without a zone.
    """
    if not isinstance(times, pd.DatetimeIndex) or (times.tz is None) != (zone is None):
        return None
    return times if zone is None else times.tz_convert(zone)


def localised(wall: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """Return the wall times as times in this zone.

    A skipped time becomes the next that exists; of a repeated one, the first is taken.
    """
    if zone is None:
        return wall
    return wall.tz_localize(zone, ambiguous=np.ones(len(wall), bool), nonexistent="shift_forward")


def time_of_day(wall: Any) -> Any:
    return wall - wall.normalize()


def wall_times(times: pd.DatetimeIndex, clock: pd.Timedelta | None = None) -> pd.DatetimeIndex:
    """Return the labels as local times without their zone.

    On a day when the clocks skip the series' time of day, the label is a little off, and is put
    back. That time of day is `clock`, or else the one that all the other labels share.
    """
    wall = times.tz_localize(None)
    if times.tz is None or not len(times):
        return wall
    times_of_day = time_of_day(wall)
    if clock is None and len(times_of_day.unique()) > _MAX_TIMES_OF_DAY:
        return wall
    usual = pd.Series(times_of_day).mode()[0] if clock is None else clock
    if (times_of_day == usual).all():
        return wall
    intended = (wall - usual).round("D") + usual
    zoned = intended.tz_localize(times.tz, ambiguous=np.ones(len(wall), bool), nonexistent="NaT")
    skipped = zoned.isna() & (abs(wall - intended) <= _LARGEST_CLOCK_CHANGE)
    if clock is None and not (skipped | (times_of_day == usual)).all():
        return wall
    return wall.where(~skipped, intended)


class TimeRangeError(ValueError):
    """A time that the type of the labels cannot hold."""


class Calendar(ABC):
    """A numbering of time labels, in which each step of a series adds one to the position."""

    # True if labels off the calendar are times when the series is closed, and no mistake.
    has_closed_times = False

    @abstractmethod
    def locate(self, times: pd.Index) -> tuple[Array, Array] | None:
        """Return the labels' positions, and a mask of the labels that are on the calendar.

        The result is None if the labels are of another type, such as periods for dates.
        """

    @abstractmethod
    def labels(self, positions: Array) -> pd.Index:
        """Return the time labels at these positions."""

    def nominal(self) -> "Calendar":
        """Return the calendar of the regular dates for which the steps stand.

        Seasons and holidays are read from it: a date that a holiday moved is back in its place, and
        a number such as 202405 is a date.
        """
        return self

    def admitting(self, times: pd.Index) -> "Calendar":
        """Return the calendar adapted to further ascending labels, with its positions unchanged."""
        return self

    def doubt(self, positions: Array) -> str | None:
        """Return a warning's text if the labels at these positions are a guess, and else None."""
        return None

    def positions(self, times: pd.Index, what: str) -> Array:
        """Return the positions of the labels, and raise if one is not on the calendar."""
        if not len(times):
            return np.empty(0, np.int64)
        located = self.locate(times)
        if located is None or not located[1].all():
            offender = times[0 if located is None else int(np.argmin(located[1]))]
            near = 0 if located is None else int(located[0][np.argmin(located[1])])
            examples = ", ".join(map(repr, self.labels(near + np.arange(2)).tolist()))
            raise ValueError(
                f"{offender!r} in {what} is not on the calendar of the series, which runs "
                f"{examples}, ... Use labels of the same type, frequency and time zone."
            )
        return located[0]

    def positions_within(self, periods: pd.PeriodIndex, near: int, what: str) -> Array:
        """Return the position of the one date in each period, for a calendar of dates.

        The search widens from the position `near` until it covers all the periods.
        """
        n_before = n_after = 16
        while max(n_before, n_after) <= 2 * MAX_HORIZON:
            positions = np.arange(near - n_before, near + n_after)
            grid = self.labels(positions).tz_localize(None).to_period(periods.freq)
            starts_late, ends_early = grid[0] >= periods.min(), grid[-1] <= periods.max()
            if not starts_late and not ends_early:
                break
            n_before *= 2 if starts_late else 1
            n_after *= 2 if ends_early else 1
        first, after = (grid.asi8.searchsorted(periods.asi8, side) for side in ("left", "right"))
        for row in np.flatnonzero(after - first != 1)[:1]:
            raise ValueError(
                f"The period {periods[row]} in {what} holds {after[row] - first[row]} dates of the "
                "series' calendar, not one. Use dates, or periods of the series' frequency."
            )
        return positions[first]

    def exact_positions(self, times: pd.Index) -> Array | None:
        """Return the positions of the labels if all are on the calendar, and else None."""
        located = self.locate(times)
        return located[0] if located is not None and located[1].all() else None


@stored("integer_calendar")
@dataclass(frozen=True)
class IntegerCalendar(Calendar):
    """Whole numbers at equal steps from `origin`, the label at position 0."""

    origin: int
    step: int

    def locate(self, times: pd.Index) -> tuple[Array, Array] | None:
        if times.dtype.kind != "i":
            return None
        positions, rest = np.divmod(times.to_numpy() - self.origin, self.step)
        return positions, rest == 0

    def labels(self, positions: Array) -> pd.Index:
        ends = (positions.min(), positions.max()) if len(positions) else ()
        for label in (self.origin + self.step * int(end) for end in ends):
            if not -(2**63) <= label < 2**63:
                raise TimeRangeError(
                    f"The time {label} is past the range of 64-bit integers. Count the steps from "
                    "a smaller number, or forecast fewer."
                )
        return pd.Index(self.origin + self.step * positions, np.int64)


@stored("period_calendar")
@dataclass(frozen=True)
class PeriodCalendar(Calendar):
    """The pandas periods of one frequency, with `origin` at position 0."""

    origin: pd.Period

    def locate(self, times: pd.Index) -> tuple[Array, Array] | None:
        if not isinstance(times, pd.PeriodIndex) or times.freq != self.origin.freq:
            return None
        positions, rest = np.divmod(times.asi8 - self.origin.ordinal, self.origin.freq.n)
        return positions, rest == 0

    def labels(self, positions: Array) -> pd.Index:
        ordinals = self.origin.ordinal + self.origin.freq.n * positions
        return pd.PeriodIndex.from_ordinals(ordinals, freq=self.origin.freq)


def _in_wide_range(time: Any) -> Any:
    """Return a time in microseconds if that loses nothing: nanoseconds span only 1677 to 2262."""
    return time.as_unit("us") if time.unit == "ns" and time.value % 1000 == 0 else time


def _out_of_range(unit: str) -> TimeRangeError:
    if unit == "ns":
        return TimeRangeError(
            "The times asked for are past the range of nanoseconds, which ends in the year 2262, "
            "or at 292 years for durations. Convert the times with as_unit('us'), or use periods."
        )
    return TimeRangeError(
        "The times asked for are past the last date that pandas can hold. Forecast fewer steps, "
        "or use periods or whole numbers."
    )


def in_unit(labels: Any, unit: str) -> Any:
    """Return the labels at this resolution, and raise a `TimeRangeError` if they overflow it."""
    try:
        return labels.as_unit(unit)
    except OVERFLOWS:
        raise _out_of_range(unit) from None


def _are_consecutive(positions: Array) -> bool:
    return bool((np.diff(positions) == 1).all())


@stored("elapsed_calendar")
@dataclass(frozen=True)
class ElapsedCalendar(Calendar):
    """Equal steps of elapsed time, which run straight through clock changes."""

    origin: pd.Timestamp | pd.Timedelta
    step: pd.Timedelta
    # One instant is equal in all zones, but its calendars are not, and caches must tell them apart.
    zone_name: str = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "zone_name", str(getattr(self.origin, "tz", None)))

    def locate(self, times: pd.Index) -> tuple[Array, Array] | None:
        if isinstance(self.origin, pd.Timestamp):
            times = in_zone(times, self.origin.tz)
        elif not isinstance(times, pd.TimedeltaIndex):
            return None
        if times is None:
            return None
        positions, rest = np.divmod((times - self.origin).to_numpy(), self.step.to_timedelta64())
        return positions, rest == np.timedelta64(0, "s")

    def labels(self, positions: Array) -> pd.Index:
        step = _in_wide_range(self.step).to_timedelta64()
        try:
            # This raises on an overflow, where the product of arrays would wrap around in silence.
            np.int64(int(np.abs(positions).max(initial=0)) * int(step.astype(np.int64)))
            labels = _in_wide_range(self.origin) + pd.TimedeltaIndex(positions * step)
        except OVERFLOWS:
            raise _out_of_range(self.origin.unit) from None
        freq = self.step if _are_consecutive(positions) else None
        if self.step.total_seconds() % DAY == 0 and getattr(self.origin, "tz", None) is not None:
            freq = None  # pandas would take it for calendar days.
        return type(labels)(in_unit(labels, self.origin.unit), freq=freq)

    def nominal(self) -> Calendar:
        return replace(self, origin=_in_wide_range(self.origin))


@stored("offset_calendar")
@dataclass(frozen=True)
class OffsetCalendar(Calendar):
    """Steps of a pandas offset on the wall clock: days, business days, month ends, ..."""

    origin: pd.Timestamp  # Without a time zone.
    offset: pd.DateOffset
    zone: Any = None

    def _wall_time_at(self, position: int) -> pd.Timestamp:
        origin = _in_wide_range(self.origin)
        return origin + int(position) * self.offset if position else origin

    def first_from(self, time: pd.Timestamp) -> int:
        """Return the first position whose label is at or after this wall time."""
        mean_step = (self._wall_time_at(12) - self._wall_time_at(0)) / 12
        time, position = _in_wide_range(time), 0
        # Steps vary in length, so jump by their mean until close, and then walk.
        for _ in range(20):
            jump = int((time - self._wall_time_at(position)) / mean_step)
            position += jump
            if abs(jump) < 3:
                break
        while self._wall_time_at(position) < time:
            position += 1
        while self._wall_time_at(position - 1) >= time:
            position -= 1
        return position

    def locate(self, times: pd.Index) -> tuple[Array, Array] | None:
        local = in_zone(times, self.zone)
        if local is None:
            return None
        wall = wall_times(local, time_of_day(self.origin))
        first = 0 if wall.min() == self.origin else self.first_from(wall.min())
        if times.freq == self.offset and self._wall_time_at(first) == wall[0]:
            return first + np.arange(len(times)), np.ones(len(times), bool)
        start = self._wall_time_at(first)
        grid = pd.date_range(start, _in_wide_range(wall.max()), freq=self.offset, unit=start.unit)
        grid_rows = grid.get_indexer(wall)
        return first + np.maximum(grid_rows, 0), grid_rows >= 0

    def labels(self, positions: Array) -> pd.Index:
        first, count = int(positions.min()), int(np.ptp(positions)) + 1
        try:
            start = self._wall_time_at(first)
            # Some offsets cannot make a range of one.
            grid = pd.date_range(start, periods=max(count, 2), freq=self.offset, unit=start.unit)
        except (*OVERFLOWS, NotImplementedError) as error:
            raise _out_of_range(self.origin.unit) from error
        if len(grid) < count:  # pandas 2 stops at the year 9999 in silence.
            raise _out_of_range(self.origin.unit)
        grid = in_unit(grid[:count], self.origin.unit)
        if self.zone is not None:
            grid = localised(grid, self.zone)
            # pandas refuses the frequency if a clock change touches one of the labels.
            with contextlib.suppress(ValueError, pytz.InvalidTimeError):
                grid = pd.DatetimeIndex(grid, freq=self.offset)
        return grid if _are_consecutive(positions) else grid[positions - first]

    def nominal(self) -> Calendar:
        return replace(self, origin=_in_wide_range(self.origin), zone=None)
