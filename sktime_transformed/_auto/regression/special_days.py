"""Regression terms for the user's holidays, built-in holidays, and dates learned from the series.

A learned date must recur for three years to be told from chance. The built-in holidays (Easter,
Christmas and the New Year) are so common that they are tried from the first year. Easter, which
moves, is then not mistaken for a dip in March or April of every year.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from dateutil.easter import easter
from scipy import ndimage

from ..._cores.gaps import interpolated
from ..._models.base import HOLIDAYS, HolidayDates
from ..._records import stored
from ..._time_units import DAYS_A_YEAR
from ..._types import Array
from ..decomposition import robust_season
from ..rows import LEAP_YEAR, UNDATED_STEP, Rows, days_into_year, weekdays

# Dates are written out this far past the data, so that a saved model needs no calendar.
YEARS_AHEAD = 50
ANY_HOLIDAY = "any holiday"
# A step of this many days or more holds much the same holidays every time, so they get no terms.
_LONGEST_HOLIDAY_STEP = 100
# A built-in holiday is left out if the user's holidays cover this share of its days.
_COVERED_SHARE = 0.5
# At most this many dates are learned, which bounds the size of the regression.
_MOST_DATES = 40
# Residuals are clipped to this many standard deviations, so that no one year makes a date.
_RESIDUAL_CAP = 6.0
# This quantile of absolute normal residuals is about one standard deviation.
_DEVIATION_QUANTILE = 0.7
# A date must stand out in one direction in this share of its years, net, and in at least two.
_AGREEING_SHARE, _FEWEST_AGREEING = 0.6, 2
_ANY_DAY = tuple(range(7))


@stored("event")
@dataclass(frozen=True, slots=True)
class Event:
    """For each row, counts the `days` from `before` days before it to `after` days after."""

    name: str
    days: Array  # Since 1970, ascending.
    before: int = 0
    after: int = 0
    hours: tuple[int, int] = (0, 24)
    offset: int = 0  # The `days` lie this many days after the holiday of that name.

    group = "events"
    part = HOLIDAYS
    size = 1.0

    def values(self, rows: Rows) -> Array:
        if not (self.before or self.after) and (by_day := rows.by_day) is not None:
            first, positions = by_day
            days = self.days[slice(*self.days.searchsorted([first, first + positions[-1] + 1]))]
            counts = np.bincount(days - first, minlength=positions[-1] + 1)[positions]
        else:
            counts = np.searchsorted(self.days, rows.last_days + self.after, "right")
            counts -= np.searchsorted(self.days, rows.first_days - self.before)
        if self.hours != (0, 24):
            counts *= (self.hours[0] <= rows.hours) & (rows.hours < self.hours[1])
        return counts


def is_absent(term: object, rows: Rows) -> bool:
    """Return whether the term is an event that never occurs in these ascending rows."""
    if not isinstance(term, Event):
        return False
    first, last = rows.first_days[0] - term.before, rows.last_days[-1] + term.after
    return bool(term.days.searchsorted(first) == term.days.searchsorted(last, "right"))


def holiday_day_terms(named: dict[str, HolidayDates]) -> list[Event]:
    """Return a term for each holiday without its window, led by one for all together."""
    events = [Event(name, dates.days) for name, dates in named.items()]
    if len(events) < 2:
        return events
    return [Event(ANY_HOLIDAY, np.unique(np.concatenate([e.days for e in events]))), *events]


def holiday_events(named: dict[str, HolidayDates], step_in_days: float) -> Iterator[Event]:
    """Yield terms for each holiday and the days around it, and for all holidays together."""
    for event in holiday_day_terms(named) if step_in_days < _LONGEST_HOLIDAY_STEP else ():
        window = named[event.name].window if event.name in named else {}
        if window:
            event = replace(event, days=np.unique(np.concatenate([event.days, *window.values()])))
        if step_in_days >= 28:
            yield from (event, replace(event, before=-1, after=7))
        elif step_in_days >= 2:
            # A week's label may be its first day or its last.
            step = round(step_in_days)
            for start in (1 - 2 * step, 1 - step, 0, step):
                yield replace(event, before=-start, after=start + step - 1)
        elif window:
            yield event
            yield Event(event.name, named[event.name].days)
            yield from (Event(event.name, days, offset=offset) for offset, days in window.items())
        else:
            yield from _days_around(event, by_hour=step_in_days < 1)


def _days_around(event: Event, by_hour: bool) -> Iterator[Event]:
    """Yield terms for the holiday and each day near it, on any weekday and at weekends only."""
    is_shared = event.name == ANY_HOLIDAY
    daily_reach = 1 if is_shared else 2
    reach = daily_reach - 1 if by_hour else daily_reach
    for offset in range(-reach, reach + 1):
        days = event.days + offset
        # A day off changes little on a day that is off already.
        for chosen in (days, days[weekdays(days) > 4]):
            if by_hour and is_shared:
                yield from (Event(event.name, chosen, hours=(h, h + 3)) for h in range(0, 24, 3))
            else:
                yield Event(event.name, chosen, offset=offset)


# The first and the last day of each, from Easter Sunday and from 1 January.
_AROUND_EASTER = {
    "Holy Week": (-6, -4),
    "Maundy Thursday": (-3, -3),
    "Good Friday": (-2, -2),
    "Easter Saturday": (-1, -1),
    "Easter Sunday": (0, 0),
    "Easter Monday": (1, 1),
}
_AROUND_NEW_YEAR = {
    "20 to 23 December": (-12, -9),
    "Christmas Eve": (-8, -8),
    "Christmas Day": (-7, -7),
    "26 December": (-6, -6),
    "27 to 30 December": (-5, -2),
    "New Year's Eve": (-1, -1),
    "New Year's Day": (0, 0),
    "2 to 4 January": (1, 3),
}
_DAYS_OFF = ("Good Friday", "Easter Sunday", "Easter Monday", "Christmas Day", "New Year's Day")
_QUIET_DAYS = (*_DAYS_OFF, "Christmas Eve", "26 December", "New Year's Eve")


@stored("feast")
@dataclass(frozen=True, slots=True)
class BuiltInHoliday(Event):
    """A built-in holiday, which is tried on daily and finer series without being named."""

    group = "feasts"

    @property
    def is_day_off(self) -> bool:
        return self.name in _DAYS_OFF


@lru_cache(maxsize=32)
def _built_in_holidays(
    first_year: int, last_year: int, by_hour: bool
) -> tuple[BuiltInHoliday, ...]:
    years = range(max(first_year, 1583), min(last_year, 4099) + 1)  # Where `easter` holds.
    sundays = np.array([easter(year) for year in years], "datetime64[D]")
    new_years = sundays.astype("datetime64[Y]").astype("datetime64[D]")
    days = tuple(
        BuiltInHoliday(
            name, (anchors.astype(np.int64)[:, None] + np.arange(first, last + 1)).ravel()
        )
        for anchors, spans in ((sundays, _AROUND_EASTER), (new_years, _AROUND_NEW_YEAR))
        for name, (first, last) in spans.items()
    )
    return (*days, *_hourly_terms(days)) if by_hour else days


def _hourly_terms(holidays: tuple[BuiltInHoliday, ...]) -> Iterator[BuiltInHoliday]:
    """Yield terms by time of day, since a holiday has a busier night and no rush hour."""
    for name, is_off, width in (("Feast days", True, 3), ("Days around feasts", False, 6)):
        days = np.concatenate([day.days for day in holidays if (day.name in _QUIET_DAYS) == is_off])
        days = np.sort(days[weekdays(days) < 5])
        yield from (
            BuiltInHoliday(name, days, hours=(hour, hour + width)) for hour in range(0, 24, width)
        )


def built_in_holidays(rows: Rows, named: dict[str, HolidayDates]) -> tuple[BuiltInHoliday, ...]:
    """Return the built-in holidays that the user's do not cover, for daily and finer data."""
    if not 0 < rows.step_in_days <= 1:
        return ()
    first, last = (1970 + rows.first_days[[0, -1]] // DAYS_A_YEAR).astype(int).tolist()
    holidays = _built_in_holidays(first - 1, last + YEARS_AHEAD, by_hour=rows.step_in_days < 1)
    if not named:
        return holidays
    named_days = np.concatenate(
        [days for dates in named.values() for days in (dates.days, *dates.window.values())]
    )
    start, end = rows.first_days[0], rows.first_days[-1] + DAYS_A_YEAR

    def is_named(holiday: BuiltInHoliday) -> bool:
        days = holiday.days[(start <= holiday.days) & (holiday.days <= end)]
        return bool(len(days) and np.isin(days, named_days).mean() >= _COVERED_SHARE)

    return tuple(holiday for holiday in holidays if not is_named(holiday))


class Rule(NamedTuple):
    """Covers these weekdays, within so many days of the year."""

    weekdays: tuple[int, ...]
    length: int


# A date, a date on working days, or a weekday in a week.
_DAILY_RULES = [Rule(_ANY_DAY, 1), Rule(_ANY_DAY[:5], 1), *(Rule((day,), 7) for day in _ANY_DAY)]


@lru_cache(maxsize=4)
def _cells_between(first: int, end: int, cycle: float | None, size: int) -> tuple[Array, Array]:
    """Return these days, and the cell of each in a table of 7 weekdays by `size` positions.

    A position is that in a leap year, or for undated rows in a `cycle` of days.
    """
    days = np.arange(first, end)
    positions = days_into_year(days) if cycle is None else (days % cycle).astype(np.int64)
    return days, weekdays(days) * size + positions


def _standardised_residuals(z: Array, period: int) -> Array:
    """Return the residuals from the season and local level, in robust standard deviations."""
    gaps, residuals = np.isnan(z), interpolated(z - robust_season(z, period))
    residuals = residuals - ndimage.median_filter(residuals, 2 * max(period, 3) + 1, mode="reflect")
    sizes = np.abs(residuals[~gaps & (residuals != 0)])
    deviation = np.quantile(sizes, _DEVIATION_QUANTILE) if len(sizes) else 1.0
    return np.where(gaps, np.nan, residuals / deviation)


def _sufficient_statistics(residuals: Array) -> Array:
    """Return each residual's count, value, square, and sign if it is beyond 1."""
    return np.array(
        [np.ones(len(residuals)), residuals, residuals**2, np.sign(residuals) * (residuals**2 > 1)]
    )


def _t_statistics(sums: Array) -> Array:
    """Return the t statistic of each set of residuals, or 0 unless most agree in sign."""
    count, total, squares, signs = sums
    divisor = np.maximum(count, 1)
    # Scatter among the years counts against a date, so that one outlier makes none.
    variance = (np.maximum(squares - total**2 / divisor, 0) + 3) / (count + 2)
    agree = np.abs(signs) >= np.maximum(_AGREEING_SHARE * count, _FEWEST_AGREEING)
    return agree * np.abs(total) / np.sqrt(divisor * np.maximum(variance, 1))


def _rule_statistics(cells: Array, rules: list[Rule]) -> Array:
    """Return t statistics by rule and first day, from sums by weekday and day of the year."""
    marks = np.array([[day in rule.weekdays for day in range(7)] for rule in rules], float)
    size, longest = cells.shape[-1], max(rule.length for rule in rules)
    sums = (marks @ cells).take(np.arange(-1, size + longest - 1), axis=-1, mode="wrap").cumsum(-1)
    windows = [sums[:, k, rule.length : rule.length + size] for k, rule in enumerate(rules)]
    return _t_statistics(np.stack(windows, axis=1) - sums[..., :size])


def recurring_events(
    z: Array, days: Array, period: int, cycle: float | None, least_statistic: float
) -> Iterator[Event]:
    """Yield the dates that stand out each year or `cycle`, strongest first."""
    step = UNDATED_STEP if cycle else int(np.median(np.diff(days)))
    size = int(np.ceil(cycle or len(LEAP_YEAR)))
    span, all_cells = _cells_between(days[0] - step, days[-1] + YEARS_AHEAD * size, cycle, size)
    residuals = np.clip(_standardised_residuals(z, period), -_RESIDUAL_CAP, _RESIDUAL_CAP)
    known, rules = ~np.isnan(residuals), _DAILY_RULES if step == 1 else [Rule(_ANY_DAY, step)]
    seen_cells = all_cells[days - span[0]]
    cells = np.array(
        [
            np.bincount(seen_cells[known], summand, 7 * size)
            for summand in _sufficient_statistics(residuals[known])
        ]
    ).reshape(-1, 7, size)
    for _ in range(_MOST_DATES):
        statistics = _rule_statistics(cells, rules)
        # Rules that cover the same days differ only by rounding, and the first is the widest.
        rule_index, start = divmod(int(np.argmax(statistics > statistics.max() - 1e-9)), size)
        if statistics[rule_index, start] < least_statistic:
            break
        rule_weekdays, length = rules[rule_index]
        covered = np.zeros((7, size), bool)
        covered[np.array(rule_weekdays)[:, None], (start + np.arange(length)) % size] = True
        cells[:, covered] = 0.0
        chosen = span[covered.ravel()[all_cells]]
        date = LEAP_YEAR[start].item()
        name = f"step {start // step} of the cycle" if cycle else f"{date.day} {date:%B}"
        yield Event(name, chosen)
        if step == 1 and rule_weekdays == _ANY_DAY:  # It may still matter less at the weekend.
            yield Event(name, chosen[weekdays(chosen) > 4])
