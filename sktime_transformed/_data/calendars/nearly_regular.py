"""Weekly and monthly dates of which some are moved, as a holiday moves the last trading day.

Labels that fit several calendars so far, which part ways later.

Dates written as whole numbers, such as 202405 for a week or a month, or 20240131.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from pandas import offsets

from ..._records import stored
from ..._types import Array
from .base import Calendar, OffsetCalendar, in_zone, localised, time_of_day, wall_times

_DAY = np.timedelta64(1, "D")
# How many days a date may be moved. Both are under half of the shortest step.
_WEEKLY_REACH, _LONGER_REACH = 3, 6
_TRADING_OFFSETS = (
    offsets.Week,
    offsets.WeekOfMonth,
    offsets.LastWeekOfMonth,
    offsets.BMonthBegin,
    offsets.BMonthEnd,
    offsets.BQuarterBegin,
    offsets.BQuarterEnd,
    offsets.BYearBegin,
    offsets.BYearEnd,
)

Roll = Literal["forward", "backward"]


@stored("moved_calendar")
@dataclass(frozen=True)
class MovedCalendar(Calendar):
    """The dates of a regular calendar, but for those that were seen to differ by some days."""

    regular: OffsetCalendar
    roll: Roll | None = None  # Where a date goes that would fall on a weekend.
    moved: tuple[int, ...] = ()  # Positions, ascending.
    moves: tuple[int, ...] = ()  # For each, the days from its regular date.

    def _shifts(self, positions: Array, regular: pd.DatetimeIndex) -> Array:
        """The days by which the labels at these positions differ from their regular dates."""
        shifts = np.zeros(len(positions), np.int64)
        if self.roll is not None:
            days = regular.to_numpy().astype("M8[D]")
            shifts = (np.busday_offset(days, 0, roll=self.roll) - days) // _DAY
        seen = np.isin(positions, self.moved)
        shifts[seen] = np.array(self.moves, np.int64)[np.searchsorted(self.moved, positions[seen])]
        return shifts

    def _nearest(self, times: pd.Index) -> tuple[Array, Array, Array] | None:
        """The nearest positions, the days from their regular dates, and the days expected."""
        local = in_zone(times, self.regular.zone)
        if local is None:
            return None
        wall = wall_times(local, time_of_day(self.regular.origin))
        first = self.regular.first_from(wall.min()) - 1
        positions = np.arange(first, self.regular.first_from(wall.max()) + 1)
        grid = self.regular.nominal().labels(positions)
        places = grid.get_indexer(wall, method="nearest")
        days = (wall - grid[places]).to_numpy() / _DAY
        return positions[places], days, self._shifts(positions[places], grid[places])

    def locate(self, times: pd.Index) -> tuple[Array, Array] | None:
        nearest = self._nearest(times)
        return None if nearest is None else (nearest[0], nearest[1] == nearest[2])

    def labels(self, positions: Array) -> pd.Index:
        wall = self.regular.nominal().labels(positions)
        shifts = self._shifts(positions, wall)
        if not shifts.any():
            return self.regular.labels(positions)
        return localised(wall + shifts * _DAY, self.regular.zone).as_unit(self.regular.origin.unit)

    def nominal(self) -> Calendar:
        return self.regular.nominal()

    def with_labels(self, times: pd.Index) -> "MovedCalendar | None":
        """With these ascending labels, if each is near a regular date, and near one of its own."""
        nearest = self._nearest(times)
        if nearest is None:
            return None
        positions, days, expected = nearest
        weekly = isinstance(self.regular.offset, offsets.Week)
        near = (days % 1 == 0) & (np.abs(days) <= (_WEEKLY_REACH if weekly else _LONGER_REACH))
        if not near.all() or (np.diff(positions) <= 0).any():
            return None
        new = days != expected
        moves = dict(zip(self.moved, self.moves, strict=True))
        moves.update(zip(positions[new].tolist(), days[new].astype(int).tolist(), strict=True))
        moved = tuple(sorted(moves))
        return replace(self, moved=moved, moves=tuple(moves[position] for position in moved))

    def admitting(self, times: pd.Index) -> Calendar:
        return self.with_labels(times) or self


def admitting(calendar: Calendar, times: pd.Index) -> Calendar:
    """The calendar with the same steps that has these later, ascending labels too, if one does.

    A regular calendar of trading days may meet its first holiday only after the fit.
    """
    if not isinstance(calendar, OffsetCalendar) or not isinstance(
        calendar.offset, _TRADING_OFFSETS
    ):
        return calendar.admitting(times)
    if calendar.origin.weekday() > 4 or calendar.exact_positions(times) is not None:
        return calendar
    moved = MovedCalendar(calendar).with_labels(times)
    if moved is None or len(moved.moved) > max(1, len(times) // 2):
        return calendar
    positions = np.array(moved.moved)
    seen, regular = (own.labels(positions).tz_localize(None) for own in (moved, calendar))
    period = "W" if isinstance(calendar.offset, offsets.Week) else "M"
    stays_in_period = seen.to_period(period) == regular.to_period(period)
    return moved if (stays_in_period & (seen.day_of_week < 5)).all() else calendar


@stored("ambiguous_calendar")
@dataclass(frozen=True)
class AmbiguousCalendar(Calendar):
    """Follows the first of its readings. All give the labels seen so far the same positions."""

    readings: tuple[Calendar, ...]
    advice: str

    def locate(self, times: pd.Index) -> tuple[Array, Array] | None:
        return self.readings[0].locate(times)

    def labels(self, positions: Array) -> pd.Index:
        return self.readings[0].labels(positions)

    def nominal(self) -> Calendar:
        return self.readings[0].nominal()

    def admitting(self, times: pd.Index) -> Calendar:
        readings = agreeing(list(self.readings), times)
        if len(readings) in (0, len(self.readings)):
            return self
        return readings[0] if len(readings) == 1 else replace(self, readings=tuple(readings))

    def doubt(self, positions: Array) -> str | None:
        taken = self.labels(positions)
        others = (reading.labels(positions) for reading in self.readings[1:])
        partings = [
            (place, other[place])
            for other in others
            for place in np.flatnonzero(other != taken)[:1]
        ]
        if not partings:
            return None
        place, other = min(partings)
        return (
            f"The labels of y leave open how they go on: the forecast for {taken[place]} may be "
            f"that for {other}. {self.advice}"
        ).replace(" 00:00:00", "")


def agreeing(readings: list[Calendar], times: pd.Index) -> list[Calendar]:
    """The first reading that has all these labels, and the others that place them as it does."""
    placed = [(reading, reading.exact_positions(times)) for reading in readings]
    fitting = [(reading, positions) for reading, positions in placed if positions is not None]
    return [reading for reading, positions in fitting if np.array_equal(positions, fitting[0][1])]


def one_of(readings: list[Calendar], times: pd.Index, advice: str) -> Calendar:
    """The calendar for readings of these labels, of which the first is the likeliest."""
    readings = agreeing(readings, times)
    return readings[0] if len(readings) == 1 else AmbiguousCalendar(tuple(readings), advice)


# By the number of digits. %q is the quarter.
_FORMS = {
    5: ("%Y%q",),
    6: ("%Y%m", "%Y0%q", "%G%V"),
    7: ("%Y%j",),
    8: ("%Y%m%d",),
    10: ("%Y%m%d%H",),
    12: ("%Y%m%d%H%M",),
    14: ("%Y%m%d%H%M%S",),
}
_YEARS = range(1700, 2200)


def _encoded(dates: pd.DatetimeIndex, form: str) -> Array:
    text = (dates.to_period("Q") if "%q" in form else dates).strftime(form)
    return text.to_numpy(dtype=object).astype(np.int64)


def _decoded(numbers: Array, form: str) -> pd.DatetimeIndex:
    """NaT for a number that is no date in this form."""
    text, readable_form = numbers.astype(str), form
    if "%q" in form:
        years, quarters = np.divmod(numbers, 100 if "0" in form else 10)
        text, readable_form = (100 * years + 3 * quarters - 2).astype(str), "%Y%m"
    elif "%V" in form:
        text, readable_form = np.char.add(text, "-1"), f"{form}-%u"
    dates = pd.to_datetime(text, format=readable_form, errors="coerce").as_unit("s")
    # pandas also takes fields that lack their leading zero.
    valid = dates.notna()
    valid[valid] = _encoded(dates[valid], form) == numbers[valid]
    return dates.where(valid)


@stored("coded_calendar")
@dataclass(frozen=True)
class CodedCalendar(Calendar):
    dates: Calendar
    form: str

    def locate(self, times: pd.Index) -> tuple[Array, Array] | None:
        if times.dtype.kind != "i":
            return None
        dates = _decoded(times.to_numpy(), self.form)
        positions, exact = np.zeros(len(times), np.int64), dates.notna()
        located = self.dates.locate(dates[exact]) if exact.any() else None
        if located is not None:
            positions[exact], exact[exact.copy()] = located
        return positions, exact

    def labels(self, positions: Array) -> pd.Index:
        return pd.Index(_encoded(self.dates.labels(positions), self.form))

    def nominal(self) -> Calendar:
        return self.dates.nominal()


def _fills_its_years(weeks: pd.DatetimeIndex, numbers: Array) -> bool:
    """Whether the years are ISO's, and not ones of 13 periods, say, or of 52 weeks always."""
    if numbers[0] // 100 == numbers[-1] // 100:
        return True
    absent = pd.date_range(weeks[0], weeks[-1], freq="7D").difference(weeks)
    lacks_only_week_53 = len(absent) > 0 and (absent.isocalendar()["week"] == 53).all()
    return (numbers % 100).max() > 26 and not lacks_only_week_53


def decodings(numbers: Array) -> Iterator[tuple[str, pd.DatetimeIndex]]:
    """Each form in which all these ascending numbers are dates, with those dates."""
    ends = [str(number) for number in numbers[[0, -1]]]
    if len(numbers) < 2 or not all(int(end[:4]) in _YEARS for end in ends):
        return
    for form in _FORMS.get(len(ends[0]), ()):
        # Most plain steps fail at once, which spares reading them all.
        if _decoded(numbers[:100], form).hasnans or (dates := _decoded(numbers, form)).hasnans:
            continue
        if "%V" not in form or _fills_its_years(dates, numbers):
            yield form, dates


def look_like_dates(numbers: Array) -> bool:
    """Whether the ascending numbers restart a count each year, which would pass for a long gap."""
    if numbers[0] < 100_000 or numbers[-1] >= 300_000:
        return False
    steps = np.diff(numbers)
    crosses_years = numbers[0] // 100 < numbers[-1] // 100
    return bool(crosses_years and (numbers % 100).max() <= 54 and steps.min() < 10)
