"""Fiscal years of 52 or 53 whole weeks, cut into periods such as months of 4, 4 and 5 weeks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._records import stored
from ..._types import Array
from .base import Calendar, in_unit, in_zone, localised, time_of_day, wall_times

ADVICE = (
    "They are read as fiscal periods of whole weeks, but do not show which years have 53 weeks. "
    "Check the dates against your fiscal calendar, or give the horizon as dates."
)

_DAY = np.timedelta64(1, "D")
_PATTERNS = ((4, 4, 5) * 4, (4, 5, 4) * 4, (5, 4, 4) * 4, (4,) * 13, (13,) * 4, (52,))
# The months in which fiscal years end, the commonest first.
_MONTHS = (12, 1, 6, 9, 3, 2, 8, 7, 10, 4, 5, 11)
# A year ends on the month's last Saturday, say, or on the one nearest to its end: at most 0 or 3
# days into the next month. Labels that mark the starts of periods come a day later.
_USUAL_END_LEEWAYS, _USUAL_START_LEEWAYS = (3, 0), (4, 1)
_ANY_LEEWAY = range(-15, 16)
_FEWEST_LABELS = 5
# Rules that give the same dates for this many years count as one.
_YEARS_COMPARED = 30


@stored("fiscal_calendar")
@dataclass(frozen=True)
class FiscalCalendar(Calendar):
    """The year turns on the last of the labels' weekdays up to `leeway` days after `month` ends.

    A 53rd week goes to the last period before the turn.
    """

    origin: pd.Timestamp  # The label at position 0, without a time zone.
    weeks: tuple[int, ...]  # In each period, from the turn of the year.
    month: int | None  # None if every year has 52 weeks, counted from the origin.
    leeway: int
    marks_start: bool  # Whether a label is the first day of its period, or the last.
    zone: Any = None

    def _turns(self, years: Array) -> Array:
        """The days on which these years turn, where year 0 is that of the origin's date."""
        origin = self.origin.to_datetime64().astype("M8[D]")
        if self.month is None:
            return origin + 364 * years * _DAY
        months = 12 * (self.origin.year - 1970 + years) + self.month
        latest = months.astype("M8[M]").astype("M8[D]") + (self.leeway - 1) * _DAY
        return latest - (latest - origin) // _DAY % 7 * _DAY

    def _from_year_0(self, counts: Array) -> Array:
        years, periods = np.divmod(counts, len(self.weeks))
        return self._turns(years) + 7 * np.cumsum([0, *self.weeks])[periods] * _DAY

    def _origin_count(self) -> int:
        counts = np.arange(-2 * len(self.weeks), len(self.weeks))
        origin = self.origin.to_datetime64().astype("M8[D]")
        return int(counts[0] + np.searchsorted(self._from_year_0(counts), origin))

    def days(self, positions: Array) -> Array:
        return self._from_year_0(self._origin_count() + positions)

    def place(self, days: Array) -> tuple[Array, Array]:
        """The positions of these days, and which are exact."""
        years = (days[[days.argmin(), days.argmax()]] - self.days(np.zeros(1, int))) // _DAY // 364
        margin = 2 + np.abs(years).max() // 100
        positions = np.arange(*(len(self.weeks) * (years + np.array([-margin, margin]))))
        grid = self.days(positions)
        places = np.searchsorted(grid, days)
        return positions[places], grid[places] == days

    def locate(self, times: pd.Index) -> tuple[Array, Array] | None:
        local = in_zone(times, self.zone)
        if local is None:
            return None
        clock = time_of_day(self.origin)
        wall = wall_times(local, clock)
        positions, exact = self.place(wall.to_numpy().astype("M8[D]"))
        return positions, exact & (time_of_day(wall) == clock)

    def labels(self, positions: Array) -> pd.Index:
        days = pd.DatetimeIndex(self.days(positions).astype("M8[s]"))
        wall = in_unit(days, self.origin.unit) + time_of_day(self.origin)
        return localised(wall.as_unit(self.origin.unit), self.zone)

    def nominal(self) -> Calendar:
        return replace(self, origin=self.origin.as_unit("s"), zone=None)

    def spans(self, positions: Array) -> tuple[Array, Array]:
        """The first and the last day of each period."""
        if self.marks_start:
            return self.days(positions), self.days(positions + 1) - _DAY
        return self.days(positions - 1) + _DAY, self.days(positions)

    @property
    def opens_year(self) -> bool:
        """Whether the period at position 0 is the first of its year."""
        return self._origin_count() % len(self.weeks) == (0 if self.marks_start else 1)


def _usual_rules(like: FiscalCalendar) -> Iterator[FiscalCalendar]:
    for month in _MONTHS:
        for leeway in (*_USUAL_END_LEEWAYS, *_USUAL_START_LEEWAYS):
            yield replace(
                like, month=month, leeway=leeway, marks_start=leeway in _USUAL_START_LEEWAYS
            )


def _other_rules(like: FiscalCalendar) -> Iterator[FiscalCalendar]:
    """A turn at any date, which also serves for a 53rd week in another period than the last."""
    return (replace(like, month=month, leeway=days) for month in _MONTHS for days in _ANY_LEEWAY)


def fiscal_readings(times: pd.DatetimeIndex, usual_only: bool) -> list[Calendar]:
    """The fiscal calendars that have all these ascending labels, the likeliest first."""
    wall = wall_times(times)
    weeks = np.diff(wall.to_numpy()) / (7 * _DAY)
    if len(wall) < _FEWEST_LABELS or (weeks % 1).any():
        return []
    # Most steps are single periods, which differ by two weeks at most.
    if np.median(weeks) > weeks.min() + 2:
        return []
    days = wall.to_numpy().astype("M8[D]")
    # The rule tells starts from ends, if it is a usual one; else the weekday must.
    marks_start = wall[0].day_name() in ("Sunday", "Monday")
    without_53 = [
        FiscalCalendar(wall[0], pattern, None, 0, marks_start, times.tz)
        for pattern in _PATTERNS
        if min(pattern) == weeks.min()
    ]

    def fitting(rules: Iterator[FiscalCalendar]) -> list[FiscalCalendar]:
        return [rule for rule in rules if rule.place(days)[1].all()]

    usual = fitting(rule for like in without_53 for rule in _usual_rules(like))
    usual.sort(key=lambda rule: (not rule.opens_year, _MONTHS.index(rule.month)))
    rules = usual + fitting(iter(without_53))
    if not usual and not usual_only:
        rules += fitting(rule for like in without_53 for rule in _other_rules(like))
    distinct: dict[bytes, Calendar] = {}
    for rule in rules:
        last = rule.place(days[-1:])[0][0]
        distinct.setdefault(
            rule.days(np.arange(last + _YEARS_COMPARED * len(rule.weeks))).tobytes(), rule
        )
    return list(distinct.values())
