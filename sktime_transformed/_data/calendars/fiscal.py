"""Fiscal years of 52 or 53 whole weeks, cut into periods such as months of 4, 4 and 5 weeks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..._records import stored
from ..._types import Array
from .base import ONE_DAY, Calendar, in_unit, in_zone, localised, time_of_day, wall_times

ADVICE = (
    "They are read as fiscal periods of whole weeks, but do not show which years have 53 weeks. "
    "Check the dates against your fiscal calendar, or give the horizon as dates."
)

# The weeks in each period of a year: of months, four-week periods, quarters, and the whole year.
_PATTERNS = ((4, 4, 5) * 4, (4, 5, 4) * 4, (5, 4, 4) * 4, (4,) * 13, (13,) * 4, (52,))
# The months in which fiscal years end, the commonest first.
_MONTHS = (12, 1, 6, 9, 3, 2, 8, 7, 10, 4, 5, 11)
# A year ends on the month's last Saturday, say, or on the one nearest to its end: at most 0 or 3
# days into the next month. Labels that mark the starts of periods come a day later.
_USUAL_END_LEEWAYS, _USUAL_START_LEEWAYS = (3, 0), (4, 1)
_ANY_LEEWAY = range(-15, 16)
# Fewer labels than this could fit a fiscal calendar by chance.
_FEWEST_LABELS = 5
# Rules that give the same dates for this many years count as one.
_YEARS_COMPARED = 30


@stored("fiscal_calendar")
@dataclass(frozen=True)
class FiscalCalendar(Calendar):
    """A 52/53-week calendar, whose labels all fall on one weekday.

    The boundary between two years is the last such weekday up to `leeway` days after the end of
    `month`. A 53rd week goes to the last period before that boundary.
    """

    origin: pd.Timestamp  # The label at position 0, without a time zone.
    weeks: tuple[int, ...]  # In each period, from the start of the fiscal year.
    month: int | None  # None if every year has 52 weeks, counted from the origin.
    leeway: int
    marks_start: bool  # Whether a label is the first day of its period, or the last.
    zone: Any = None

    def _year_boundaries(self, years: Array) -> Array:
        """Return the boundary day in each of these years, where year 0 is that of the origin."""
        origin = self.origin.to_datetime64().astype("M8[D]")
        if self.month is None:
            return origin + 364 * years * ONE_DAY
        months = 12 * (self.origin.year - 1970 + years) + self.month
        latest = months.astype("M8[M]").astype("M8[D]") + (self.leeway - 1) * ONE_DAY
        return latest - (latest - origin) // ONE_DAY % 7 * ONE_DAY

    def _period_boundaries(self, counts: Array) -> Array:
        """Return the days that lie these numbers of periods after the boundary in year 0."""
        years, periods = np.divmod(counts, len(self.weeks))
        return self._year_boundaries(years) + 7 * np.cumsum([0, *self.weeks])[periods] * ONE_DAY

    def _periods_before_origin(self) -> int:
        """Return the number of periods from the boundary in year 0 to the origin, with its sign."""
        counts = np.arange(-2 * len(self.weeks), len(self.weeks))
        origin = self.origin.to_datetime64().astype("M8[D]")
        return int(counts[0] + np.searchsorted(self._period_boundaries(counts), origin))

    def days(self, positions: Array) -> Array:
        """Return the labels at these positions as numpy days."""
        return self._period_boundaries(self._periods_before_origin() + positions)

    def locate_days(self, days: Array) -> tuple[Array, Array]:
        """Return the positions of these days, and a mask of those that are on the calendar."""
        years = (
            (days[[days.argmin(), days.argmax()]] - self.days(np.zeros(1, int))) // ONE_DAY // 364
        )
        # A year has a little over 364 days, so the error of `years` grows with the distance.
        margin = 2 + np.abs(years).max() // 100
        positions = np.arange(*(len(self.weeks) * (years + np.array([-margin, margin]))))
        grid = self.days(positions)
        grid_rows = np.searchsorted(grid, days)
        return positions[grid_rows], grid[grid_rows] == days

    def locate(self, times: pd.Index) -> tuple[Array, Array] | None:
        local = in_zone(times, self.zone)
        if local is None:
            return None
        clock = time_of_day(self.origin)
        wall = wall_times(local, clock)
        positions, exact = self.locate_days(wall.to_numpy().astype("M8[D]"))
        return positions, exact & (time_of_day(wall) == clock)

    def labels(self, positions: Array) -> pd.Index:
        days = pd.DatetimeIndex(self.days(positions).astype("M8[s]"))
        wall = in_unit(days, self.origin.unit) + time_of_day(self.origin)
        return localised(wall.as_unit(self.origin.unit), self.zone)

    def nominal(self) -> Calendar:
        return replace(self, origin=self.origin.as_unit("s"), zone=None)

    def spans(self, positions: Array) -> tuple[Array, Array]:
        """Return the first and the last day of the period at each position."""
        if self.marks_start:
            return self.days(positions), self.days(positions + 1) - ONE_DAY
        return self.days(positions - 1) + ONE_DAY, self.days(positions)

    @property
    def opens_year(self) -> bool:
        """Whether the period at position 0 is the first of its year."""
        return self._periods_before_origin() % len(self.weeks) == (0 if self.marks_start else 1)


def _usual_calendars(template: FiscalCalendar) -> Iterator[FiscalCalendar]:
    """Yield the template with each of the customary rules for the end of the year."""
    for month in _MONTHS:
        for leeway in (*_USUAL_END_LEEWAYS, *_USUAL_START_LEEWAYS):
            yield replace(
                template, month=month, leeway=leeway, marks_start=leeway in _USUAL_START_LEEWAYS
            )


def fiscal_candidates(times: pd.DatetimeIndex, usual_only: bool) -> list[Calendar]:
    """Return the fiscal calendars that have all these ascending labels, the likeliest first.

    With `usual_only`, a year that has 53 weeks must end by a customary rule.
    """
    wall = wall_times(times)
    weeks = np.diff(wall.to_numpy()) / (7 * ONE_DAY)
    if len(wall) < _FEWEST_LABELS or (weeks % 1).any():
        return []
    # Most steps are single periods, which differ by two weeks at most.
    if np.median(weeks) > weeks.min() + 2:
        return []
    days = wall.to_numpy().astype("M8[D]")
    # The rule tells starts from ends, if it is a usual one; else the weekday must.
    marks_start = wall[0].day_name() in ("Sunday", "Monday")
    always_52_weeks = [
        FiscalCalendar(wall[0], pattern, None, 0, marks_start, times.tz)
        for pattern in _PATTERNS
        if min(pattern) == weeks.min()
    ]

    def fitting(calendars: Iterable[FiscalCalendar]) -> list[FiscalCalendar]:
        return [calendar for calendar in calendars if calendar.locate_days(days)[1].all()]

    usual = fitting(
        calendar for template in always_52_weeks for calendar in _usual_calendars(template)
    )
    usual.sort(key=lambda calendar: (not calendar.opens_year, _MONTHS.index(calendar.month)))
    calendars = usual + fitting(always_52_weeks)
    if not usual and not usual_only:
        # Any other end of the year. These also serve for a 53rd week outside the last period.
        rules = product(always_52_weeks, _MONTHS, _ANY_LEEWAY)
        calendars += fitting(replace(base, month=month, leeway=days) for base, month, days in rules)
    distinct: dict[bytes, Calendar] = {}
    for calendar in calendars:
        last = calendar.locate_days(days[-1:])[0][0]
        compared = np.arange(last + _YEARS_COMPARED * len(calendar.weeks))
        distinct.setdefault(calendar.days(compared).tobytes(), calendar)
    return list(distinct.values())
