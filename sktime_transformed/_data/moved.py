"""Weekly and monthly dates of which some are moved, as a holiday moves the last trading day."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from pandas import offsets

from .._records import stored
from .._types import Array
from .calendar import Calendar, OffsetCalendar
from .clock import in_zone, localised, time_of_day, wall_times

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
