"""Places in a season by the date, so that series of any start and length line up."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._models.parts import Key
from ..._records import stored
from ..._types import Array
from ..decomposition import seasonal_positions
from ..rows import DAY, DAYS_A_YEAR, LEAP_YEAR, Rows

DATES, PARTS_OF_YEAR, CLOCK, LABELS = "dates", "parts of the year", "clock", "labels"


@stored("alignment")
class Alignment(NamedTuple):
    period: float  # In steps.
    kind: str
    size: int  # The number of places.

    def places(self, rows: Rows) -> Array:
        if self.kind == DATES:
            return rows.days_into_year
        if self.kind == PARTS_OF_YEAR:
            return rows.middles_into_year * self.size // len(LEAP_YEAR)
        if self.kind == CLOCK:
            return rows.seconds // round(rows.step_in_days * DAY) % self.size
        return seasonal_positions((rows.first_position or 0) + rows.numbers, self.size)


def alignment_of(period: float, rows: Rows) -> Alignment | None:
    """None if series cannot be lined up in this season."""
    step, cycles = rows.step_in_days, rows.cycles
    if cycles is None:
        is_numbered = period % 1 == 0 and rows.first_position is not None
        return Alignment(period, LABELS, int(period)) if is_numbered else None
    is_year = step >= 1 and any(abs(period / own - 1) < 0.01 for own in cycles.periods[-1:])
    if is_year or abs(period * step / DAYS_A_YEAR - 1) < 0.02:
        if step <= 14:
            return Alignment(period, DATES, len(LEAP_YEAR))
        return Alignment(period, PARTS_OF_YEAR, round(period))
    if period % 1 or step > 14:
        return None
    if period in cycles.periods and round(period * step * 24, 6) not in (1, 24, 168):
        # A day or a week of trading; its closed times get places too.
        is_week = step >= 1 or period == cycles.periods[-1]
        return Alignment(period, CLOCK, round((7 if is_week else 1) / step))
    return Alignment(period, CLOCK, int(period))


@stored("shape_term")
@dataclass(frozen=True, slots=True, eq=False)
class Shape:
    """The course of a season that other series have shown, as a term of the regression."""

    alignment: Alignment
    profile: Array

    size = 1.0

    @property
    def period(self) -> float:
        return self.alignment.period

    @property
    def group(self) -> str:
        return f"shared season {self.period:g}"

    @property
    def part(self) -> Key:
        return float(self.period)

    def values(self, rows: Rows) -> Array:
        return self.profile[self.alignment.places(rows)]


@stored("places_condition")
class Places(NamedTuple):
    """The places from `start` to before `end`, as a condition for being shut."""

    alignment: Alignment
    start: int
    end: int

    def values(self, rows: Rows) -> Array:
        places = self.alignment.places(rows)
        return (self.start <= places) & (places < self.end)


def place_sums(places: Array, values: Array, size: int, reach: int = 0) -> tuple[Array, Array]:
    """The count and the sum of the known values at each place, and `reach` places either side."""
    known = ~np.isnan(values)
    spread = (places[known] + np.arange(-reach, reach + 1)[:, None]).ravel() % size
    repeated = np.tile(values[known], 2 * reach + 1)
    return np.bincount(spread, minlength=size), np.bincount(spread, repeated, size)
