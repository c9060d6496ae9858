"""Calendars for labels that are regular only once they are interpreted.

- `MovedCalendar`: weekly or monthly dates of which some are moved, as by a holiday.
- `AmbiguousCalendar`: labels that fit several calendars so far, which diverge later.
- `CodedCalendar`: dates written as whole numbers, such as 202405 or 20240131.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from pandas import offsets

from ..._records import stored
from ..._types import Array
from .base import ONE_DAY, Calendar, OffsetCalendar, in_zone, localised, time_of_day, wall_times

# How many days a date may be moved. Both are under half of the shortest step.
_MAX_WEEKLY_MOVE, _MAX_MONTHLY_MOVE = 3, 6
# The offsets of dates that a market's holiday may move.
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
# The formats of dates written as numbers, by their number of digits. %q is the quarter.
_FORMS = {
    5: ("%Y%q",),
    6: ("%Y%m", "%Y0%q", "%G%V"),
    7: ("%Y%j",),
    8: ("%Y%m%d",),
    10: ("%Y%m%d%H",),
    12: ("%Y%m%d%H%M",),
    14: ("%Y%m%d%H%M%S",),
}
# A number is read as a date only if it starts with one of these years.
_YEARS = range(1700, 2200)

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
        """Return the days by which the labels at these positions differ from the regular dates."""
        shifts = np.zeros(len(positions), np.int64)
        if self.roll is not None:
            days = regular.to_numpy().astype("M8[D]")
            shifts = (np.busday_offset(days, 0, roll=self.roll) - days) // ONE_DAY
        seen = np.isin(positions, self.moved)
        shifts[seen] = np.array(self.moves, np.int64)[np.searchsorted(self.moved, positions[seen])]
        return shifts

    def _nearest(self, times: pd.Index) -> tuple[Array, Array, Array] | None:
        """Return each label's nearest position, and its actual and expected shift from it in days.

        The result is None if the labels are of another type.
        """
        local = in_zone(times, self.regular.zone)
        if local is None:
            return None
        wall = wall_times(local, time_of_day(self.regular.origin))
        first = self.regular.first_from(wall.min()) - 1
        positions = np.arange(first, self.regular.first_from(wall.max()) + 1)
        grid = self.regular.nominal().labels(positions)
        grid_rows = grid.get_indexer(wall, method="nearest")
        days = (wall - grid[grid_rows]).to_numpy() / ONE_DAY
        return positions[grid_rows], days, self._shifts(positions[grid_rows], grid[grid_rows])

    def locate(self, times: pd.Index) -> tuple[Array, Array] | None:
        nearest = self._nearest(times)
        if nearest is None:
            return None
        positions, shifts, expected_shifts = nearest
        return positions, shifts == expected_shifts

    def labels(self, positions: Array) -> pd.Index:
        wall = self.regular.nominal().labels(positions)
        shifts = self._shifts(positions, wall)
        if not shifts.any():
            return self.regular.labels(positions)
        return localised(wall + shifts * ONE_DAY, self.regular.zone).as_unit(
            self.regular.origin.unit
        )

    def nominal(self) -> Calendar:
        return self.regular.nominal()

    def with_labels(self, times: pd.Index) -> "MovedCalendar | None":
        """Return the calendar with its dates moved to these ascending labels.

        The result is None unless each label is near a regular date, and no two are near the same.
        """
        nearest = self._nearest(times)
        if nearest is None:
            return None
        positions, days, expected = nearest
        weekly = isinstance(self.regular.offset, offsets.Week)
        near = (days % 1 == 0) & (
            np.abs(days) <= (_MAX_WEEKLY_MOVE if weekly else _MAX_MONTHLY_MOVE)
        )
        if not near.all() or (np.diff(positions) <= 0).any():
            return None
        moves = dict(zip(self.moved, self.moves, strict=True))
        moves |= {int(positions[row]): int(days[row]) for row in np.flatnonzero(days != expected)}
        moved = tuple(sorted(moves))
        return replace(self, moved=moved, moves=tuple(moves[position] for position in moved))

    def admitting(self, times: pd.Index) -> Calendar:
        return self.with_labels(times) or self


def admitting(calendar: Calendar, times: pd.Index) -> Calendar:
    """Return the calendar adapted to these later, ascending labels, or itself if it cannot be.

    A regular calendar of trading days may meet its first holiday only after the fit. A moved date
    must then stay on a weekday of its week or month.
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
    seen, regular = (version.labels(positions).tz_localize(None) for version in (moved, calendar))
    period = "W" if isinstance(calendar.offset, offsets.Week) else "M"
    stays_in_period = seen.to_period(period) == regular.to_period(period)
    return moved if (stays_in_period & (seen.day_of_week < 5)).all() else calendar


@stored("ambiguous_calendar")
@dataclass(frozen=True)
class AmbiguousCalendar(Calendar):
    """Several candidate calendars, which give the labels seen so far the same positions.

    It follows the first, until later labels rule that out.
    """

    readings: tuple[Calendar, ...]  # The candidates, the likeliest first.
    advice: str  # What to tell the user if they disagree within the horizon.

    def locate(self, times: pd.Index) -> tuple[Array, Array] | None:
        return self.readings[0].locate(times)

    def labels(self, positions: Array) -> pd.Index:
        return self.readings[0].labels(positions)

    def nominal(self) -> Calendar:
        return self.readings[0].nominal()

    def admitting(self, times: pd.Index) -> Calendar:
        remaining = _agreeing_candidates(list(self.readings), times)
        if len(remaining) in (0, len(self.readings)):
            return self
        return remaining[0] if len(remaining) == 1 else replace(self, readings=tuple(remaining))

    def doubt(self, positions: Array) -> str | None:
        assumed = self.labels(positions)
        alternatives = (candidate.labels(positions) for candidate in self.readings[1:])
        divergences = [
            (row, alternative[row])
            for alternative in alternatives
            for row in np.flatnonzero(alternative != assumed)[:1]
        ]
        if not divergences:
            return None
        row, alternative = min(divergences)
        return (
            f"The labels of y leave open how they go on: the forecast for {assumed[row]} may be "
            f"that for {alternative}. {self.advice}"
        ).replace(" 00:00:00", "")


def _agreeing_candidates(candidates: list[Calendar], times: pd.Index) -> list[Calendar]:
    """Return the first candidate that has all these labels, and those that number them alike."""
    located = [(candidate, candidate.exact_positions(times)) for candidate in candidates]
    fitting = [(candidate, positions) for candidate, positions in located if positions is not None]
    return [
        candidate for candidate, positions in fitting if np.array_equal(positions, fitting[0][1])
    ]


def calendar_from_candidates(candidates: list[Calendar], times: pd.Index, advice: str) -> Calendar:
    """Return the first candidate, as an `AmbiguousCalendar` if others number the labels alike."""
    candidates = _agreeing_candidates(candidates, times)
    return candidates[0] if len(candidates) == 1 else AmbiguousCalendar(tuple(candidates), advice)


def _encoded(dates: pd.DatetimeIndex, form: str) -> Array:
    """Return the dates as whole numbers in this format."""
    text = (dates.to_period("Q") if "%q" in form else dates).strftime(form)
    return text.to_numpy(dtype=object).astype(np.int64)


def _decoded(numbers: Array, form: str) -> pd.DatetimeIndex:
    """Return the dates that the numbers spell in this format, with NaT where one spells none."""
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
    """A calendar of dates whose labels are written as whole numbers, in the format `form`."""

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


def _follows_iso_years(weeks: pd.DatetimeIndex, numbers: Array) -> bool:
    """Return whether the years are ISO's, and not, say, of 13 periods or always of 52 weeks."""
    if numbers[0] // 100 == numbers[-1] // 100:
        return True
    absent = pd.date_range(weeks[0], weeks[-1], freq="7D").difference(weeks)
    lacks_only_week_53 = len(absent) > 0 and (absent.isocalendar()["week"] == 53).all()
    # Years of months, four-week periods or fortnights count to 26 at most.
    return (numbers % 100).max() > 26 and not lacks_only_week_53


def date_decodings(numbers: Array) -> Iterator[tuple[str, pd.DatetimeIndex]]:
    """Yield each format in which all these ascending numbers are dates, with those dates."""
    ends = [str(number) for number in numbers[[0, -1]]]
    if len(numbers) < 2 or not all(int(end[:4]) in _YEARS for end in ends):
        return
    for form in _FORMS.get(len(ends[0]), ()):
        # Most plain steps fail at once, which spares reading them all.
        if _decoded(numbers[:100], form).hasnans or (dates := _decoded(numbers, form)).hasnans:
            continue
        if "%V" not in form or _follows_iso_years(dates, numbers):
            yield form, dates


def look_like_dates(numbers: Array) -> bool:
    """Return whether the ascending numbers are a year followed by a count that restarts yearly.

    The count must look like one of weeks or months. As plain steps, each restart would pass for a
    long gap.
    """
    if numbers[0] < 100_000 or numbers[-1] >= 300_000:
        return False
    steps = np.diff(numbers)
    crosses_years = numbers[0] // 100 < numbers[-1] // 100
    return bool(crosses_years and (numbers % 100).max() <= 54 and steps.min() < 10)
