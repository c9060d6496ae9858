"""The terms of the regression. Each gives its value at any rows, and says what it is part of.

Terms of one `group` share a prior scale, and stand or fall together where evidence is asked for.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._models.base import CALENDAR, LEVEL, Key
from ..._records import stored
from ..._types import Array
from ..rows import Rows, weekdays

# A spline gets a knot for each this many values, so that it does not follow noise.
_VALUES_PER_KNOT = 40


class Term(Protocol):
    @property
    def group(self) -> str: ...

    @property
    def part(self) -> Key: ...

    @property
    def size(self) -> float:
        """Its prior deviation, relative to the others of its group."""

    def values(self, rows: Rows) -> Array: ...


def design_of(terms: Sequence[Term], rows: Rows) -> Array:
    """Return the design matrix, with a row for each term."""
    design = np.empty((len(terms), len(rows)))
    for line, term in zip(design, terms, strict=True):
        line[:] = term.values(rows)
    return design


@stored("wave_term")
@dataclass(frozen=True, slots=True)
class Wave:
    period: float
    harmonic: int
    is_cosine: bool

    @property
    def group(self) -> str:
        return f"season {self.period:g}"

    @property
    def part(self) -> Key:
        return float(self.period)

    @property
    def size(self) -> float:
        return 1 / self.harmonic  # Higher harmonics are expected to be smaller.

    def values(self, rows: Rows) -> Array:
        angles = (2 * np.pi * self.harmonic / self.period) * (rows.numbers + 1)
        return np.cos(angles) if self.is_cosine else np.sin(angles)


def waves(periods: Sequence[float], most_harmonics: int) -> Iterator[Wave]:
    """Yield the Fourier terms, except those that vanish or that a shorter period has too."""
    frequencies = set()
    for period in periods:
        for harmonic in range(1, min(int(period / 2), most_harmonics) + 1):
            if (frequency := round(harmonic / period, 12)) not in frequencies:
                frequencies.add(frequency)
                if 2 * harmonic != period:
                    yield Wave(period, harmonic, is_cosine=False)
                yield Wave(period, harmonic, is_cosine=True)


@stored("month_day_term")
@dataclass(frozen=True, slots=True)
class MonthDay:
    """A day of the month, counted from its end if negative.

    If it `moves`, then from a weekend to the Friday before, as pay does; the first to Monday.
    """

    day: int
    moves: bool = False

    group = "days of the month"
    part = CALENDAR
    size = 1.0

    @property
    def name(self) -> str:
        day = "the last day" if self.day == -1 else f"day {self.day}"
        return f"{day} of the month" + (", as a working day" if self.moves else "")

    def values(self, rows: Rows) -> Array:
        first, last = rows.month_bounds
        days = first + self.day - 1 if self.day > 0 else last + self.day + 1
        if self.moves:
            past_friday = np.maximum(weekdays(days) - 4, 0)
            days = days + (-past_friday % 3 if self.day == 1 else -past_friday)
        return 1.0 * (rows.first_days == days)


@stored("month_wave_term")
@dataclass(frozen=True, slots=True)
class MonthWave:
    """A Fourier term over the calendar month, as for spending after a payday."""

    harmonic: int
    is_cosine: bool

    group = "course of the month"
    part = CALENDAR

    @property
    def size(self) -> float:
        return 1 / self.harmonic

    def values(self, rows: Rows) -> Array:
        first, last = rows.month_bounds
        angles = 2 * np.pi * self.harmonic * (rows.first_days - first) / (last + 1 - first)
        return np.cos(angles) if self.is_cosine else np.sin(angles)


@stored("trading_days_term")
@dataclass(frozen=True, slots=True)
class TradingDays:
    """How many more of these weekdays a month has than its length would give; if none, its days."""

    days_of_week: tuple[int, ...]

    group = "trading days"
    part = CALENDAR

    @property
    def size(self) -> float:
        return 0.3 if len(self.days_of_week) == 1 else 1.0

    def values(self, rows: Rows) -> Array:
        lengths = rows.last_days + 1 - rows.first_days
        if not self.days_of_week:  # Only a leap day is not part of the season.
            return (lengths == 29) - 0.25 * (lengths <= 29)
        waits = (np.array(self.days_of_week)[:, None] - weekdays(rows.first_days)) % 7
        return ((lengths - waits + 6) // 7 - lengths / 7).sum(axis=0)


def month_terms(rows: Rows) -> list[Term]:
    """Days of the month for daily data, and trading days for monthly data."""
    if rows.step_in_days == 1 and len(rows) >= 90:
        days = [MonthDay(day) for day in (*range(1, 31), -1, -2)]
        paydays = [MonthDay(day, moves=True) for day in (1, 15, 25, -1)]
        smooth = [MonthWave(k, is_cosine) for k in range(1, 5) for is_cosine in (False, True)]
        return [*days, *paydays, *smooth]
    if 29 < rows.step_in_days < 32 and len(rows) >= 30:
        single = [(day,) for day in range(7)]
        return [TradingDays(days) for days in ((0, 1, 2, 3, 4), (), *single)]
    return []


@stored("opening_term")
@dataclass(frozen=True, slots=True)
class Opening:
    """What a launch adds: exp(-row / fading); or if that is 0, to the first, partial, row alone."""

    fading: float

    group = "opening"
    part = LEVEL
    size = 1.0

    def values(self, rows: Rows) -> Array:
        return np.exp(-rows.numbers / self.fading) if self.fading else 1.0 * (rows.numbers == 0)


@stored("slope_term")
@dataclass(frozen=True, slots=True)
class Slope:
    """A column of X, held between `low` and `high` so that it cannot carry a forecast away."""

    column: int
    centre: float
    spread: float
    low: float
    high: float

    group = "regressors"

    @property
    def part(self) -> Key:
        return (self.column,)

    @property
    def size(self) -> float:
        return 1 / self.spread

    def values(self, rows: Rows) -> Array:
        return np.nan_to_num(np.clip(rows.column(self.column), self.low, self.high) - self.centre)


@stored("bend_term")
@dataclass(frozen=True, slots=True)
class Bend:
    """|x - knot|, less its straight line in the sample, so that the slope keeps its meaning."""

    slope: Slope
    knot: float  # From the centre.
    intercept: float
    tilt: float

    @property
    def group(self) -> str:
        return f"curve {self.slope.column}"

    @property
    def part(self) -> Key:
        return self.slope.part

    @property
    def size(self) -> float:
        return self.slope.size

    def values(self, rows: Rows) -> Array:
        x = self.slope.values(rows)
        bent = np.abs(x - self.knot) - self.intercept - self.tilt * x
        return np.where(np.isnan(rows.column(self.slope.column)), 0.0, bent)


def regressor_terms(column: int, values: Array, most_knots: int) -> Iterator[Term]:
    """Yield a column's slope and spline terms, from its values where the series is observed."""
    low, high, centre = float(values.min()), float(values.max()), float(values.mean())
    slope = Slope(column, centre, float(values.std()), low - (high - low), high + (high - low))
    yield slope
    x, count = values - centre, min(most_knots, len(values) // _VALUES_PER_KNOT)
    knots = np.unique(np.quantile(x, (np.arange(count) + 0.5) / max(count, 1)))
    for knot in knots[(x.min() < knots) & (knots < x.max())].tolist():
        bent = np.abs(x - knot)
        yield Bend(slope, knot, float(bent.mean()), float(bent @ x / (x @ x)))
