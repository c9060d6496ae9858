"""The terms of the regression. Each gives its value at any rows, and says what it is part of.

Terms of one `group` share a prior scale, and stand or fall together where evidence is asked for.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from ..._kernels.whitening import discounted_sums
from ..._models.base import CALENDAR, LEVEL, Key
from ..._records import stored
from ..._types import Array
from ..rows import Rows, weekdays

# A spline gets a knot for each this many values, so that it does not follow noise.
_VALUES_PER_KNOT = 40
# Lags need this many values for each column of X. With more columns they would take too long.
_VALUES_PER_LAGGED_COLUMN, _MOST_LAGGED_COLUMNS = 15, 24
# An effect of the day of the month needs about three months of daily values to be seen to recur.
_FEWEST_DAYS = 90
# Trading days vary little, so their effect needs this many monthly values.
_FEWEST_MONTHS = 30
# So few harmonics keep the pattern within a month smooth; single days have separate terms.
_MONTH_HARMONICS = 4
# One weekday is expected to matter this much, relative to the working days together.
_SINGLE_WEEKDAY_SIZE = 0.3
# Longer columns are not kept for other series, which bounds the memory.
_LONGEST_CACHED = 4000


class Term(Protocol):
    @property
    def group(self) -> str: ...

    @property
    def part(self) -> Key: ...

    @property
    def size(self) -> float:
        """The prior standard deviation, relative to the other terms of the group."""

    def values(self, rows: Rows) -> Array: ...


def is_kind(terms: Sequence[Term], *kinds: type) -> Array:
    """Return a mask of the terms that are instances of any of these classes."""
    return np.array([isinstance(term, kinds) for term in terms], bool)


@lru_cache(maxsize=8)
def _calendar_columns(numbers: bytes, days: bytes) -> dict[Term, Array]:
    """Return the store of the columns at these rows, which the series of a table mostly share."""
    return {}


def columns_of(terms: Sequence[Term], rows: Rows) -> Iterator[Array]:
    """Yield each term's values at these rows. They may be shared, and must not be written to."""
    shared = None
    for term in terms:
        is_of_calendar = isinstance(term, (FourierTerm, MonthDay, MonthFourierTerm))
        if not is_of_calendar or not 0 < len(rows) <= _LONGEST_CACHED:
            yield term.values(rows)
            continue
        if shared is None:
            shared = _calendar_columns(rows.numbers.tobytes(), rows.first_days.tobytes())
        if (column := shared.get(term)) is None:
            column = shared[term] = term.values(rows)
        yield column


def design_of(terms: Sequence[Term], rows: Rows) -> Array:
    """Return the design matrix, with a row for each term."""
    design = np.empty((len(terms), len(rows)))
    for line, column in zip(design, columns_of(terms, rows), strict=True):
        line[:] = column
    return design


@stored("wave_term")
@dataclass(frozen=True, slots=True)
class FourierTerm:
    """A Fourier term: the sine or cosine of one harmonic of a seasonal period."""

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


def waves(periods: Sequence[float], most_harmonics: int) -> Iterator[FourierTerm]:
    """Yield the Fourier terms, except those that vanish or that a shorter period has too."""
    frequencies = set()
    for period in periods:
        for harmonic in range(1, min(int(period / 2), most_harmonics) + 1):
            if (frequency := round(harmonic / period, 12)) not in frequencies:
                frequencies.add(frequency)
                if 2 * harmonic != period:
                    yield FourierTerm(period, harmonic, is_cosine=False)
                yield FourierTerm(period, harmonic, is_cosine=True)


@stored("month_day_term")
@dataclass(frozen=True, slots=True)
class MonthDay:
    """An indicator of a day of the month, counted from its end if negative.

    If it `moves`, a day at a weekend goes to the Friday before, as a payday does, except that day 1
    goes to the Monday after.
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
class MonthFourierTerm:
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
    """The count of these weekdays in a month, minus the count expected from its length.

    With no weekdays, this is the leap-year term.
    """

    days_of_week: tuple[int, ...]

    group = "trading days"
    part = CALENDAR

    @property
    def size(self) -> float:
        return _SINGLE_WEEKDAY_SIZE if len(self.days_of_week) == 1 else 1.0

    def values(self, rows: Rows) -> Array:
        lengths = rows.last_days + 1 - rows.first_days
        if not self.days_of_week:  # Only a leap day is not part of the season.
            return (lengths == 29) - 0.25 * (lengths <= 29)
        waits = (np.array(self.days_of_week)[:, None] - weekdays(rows.first_days)) % 7
        return ((lengths - waits + 6) // 7 - lengths / 7).sum(axis=0)


def month_terms(rows: Rows) -> list[Term]:
    """Return day-of-month terms for daily data, or trading-day terms for monthly data."""
    if rows.step_in_days == 1 and len(rows) >= _FEWEST_DAYS:
        days = [MonthDay(day) for day in (*range(1, 31), -1, -2)]
        paydays = [MonthDay(day, moves=True) for day in (1, 15, 25, -1)]
        smooth = [
            MonthFourierTerm(k, is_cosine)
            for k in range(1, _MONTH_HARMONICS + 1)
            for is_cosine in (False, True)
        ]
        return [*days, *paydays, *smooth]
    if 29 < rows.step_in_days < 32 and len(rows) >= _FEWEST_MONTHS:
        single = [(day,) for day in range(7)]
        return [TradingDays(days) for days in ((0, 1, 2, 3, 4), (), *single)]
    return []


@stored("opening_term")
@dataclass(frozen=True, slots=True)
class Opening:
    """The fading effect of a launch, exp(-row / fading).

    If `fading` is 0, it marks the first row alone, which may cover only part of a period.
    """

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

    def of(self, x: Array) -> Array:
        """Return the term at these values of its column, or 0 where they are unknown."""
        return np.where(np.isnan(x), 0.0, x.clip(self.low, self.high) - self.centre)

    def values(self, rows: Rows) -> Array:
        return self.of(rows.column(self.column))


@stored("bend_term")
@dataclass(frozen=True, slots=True)
class SplineTerm:
    """A linear spline term, |x - knot|, minus its least-squares line in the sample.

    Removing the line lets the column's slope keep its meaning.
    """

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
        spline = np.abs(x - self.knot) - self.intercept - self.tilt * x
        return np.where(np.isnan(rows.column(self.slope.column)), 0.0, spline)


@stored("lag_term")
@dataclass(frozen=True, slots=True)
class Lag:
    """A weighted mean of a regressor's earlier values; each step back multiplies by `decay`.

    This is the geometric lag of Koyck (1954). With a decay of 0 it is the previous value, and a few
    decays together follow any between them. Unknown values are passed over. The weights add up to
    1, so the coefficient is all that a lasting change adds to the immediate effect.
    """

    slope: Slope
    decay: float

    @property
    def group(self) -> str:
        return f"lags {self.slope.column}"

    @property
    def part(self) -> Key:
        return self.slope.part

    @property
    def size(self) -> float:
        return self.slope.size

    def values(self, rows: Rows) -> Array:
        """Return the means; in rows without a history, as if each value had always held."""
        if rows.history is None:
            return self.slope.values(rows)
        column = rows.history[:, self.slope.column]
        known = ~np.isnan(column)
        x = self.slope.of(column)
        # The first values stand for the time before the series.
        first = x[known][: round(1 / (1 - self.decay))]
        start = first.mean() if len(first) else 0.0
        sums = discounted_sums((x - start)[None], known, self.decay, np.arange(len(x)))[0]
        return start + (1 - self.decay) * np.append(0.0, sums)[rows.numbers]


def lag_terms(terms: Sequence[Term], n_values: int, decays: Sequence[float]) -> list[Lag]:
    """Return the lags of the slopes among these terms, unless they are too many to estimate."""
    slopes = [term for term in terms if isinstance(term, Slope)]
    if len(slopes) > min(n_values // _VALUES_PER_LAGGED_COLUMN, _MOST_LAGGED_COLUMNS):
        return []
    return [Lag(slope, decay) for slope in slopes for decay in decays]


def regressor_terms(column: int, values: Array, most_knots: int) -> Iterator[Term]:
    """Yield a column's slope and spline terms, from its values where the series is observed."""
    low, high, centre = float(values.min()), float(values.max()), float(values.mean())
    slope = Slope(column, centre, float(values.std()), low - (high - low), high + (high - low))
    yield slope
    x, n_knots = values - centre, min(most_knots, len(values) // _VALUES_PER_KNOT)
    knots = np.unique(np.quantile(x, (np.arange(n_knots) + 0.5) / max(n_knots, 1)))
    for knot in knots[(x.min() < knots) & (knots < x.max())].tolist():
        distances = np.abs(x - knot)
        yield SplineTerm(slope, knot, float(distances.mean()), float(distances @ x / (x @ x)))
