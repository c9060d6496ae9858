"""The conditions under which a series may be shut: times of a cycle, special days, and flags."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from .._records import stored
from .._types import Array
from .rows import LEAP_YEAR, Rows

YEAR = 0.0  # Stands for the year of the dates, where a period is expected.


class Condition(Protocol):
    def values(self, rows: Rows) -> Array:
        """Not 0 at the rows that it covers."""


def phases(rows: Rows, period: float) -> tuple[Array, float]:
    """Each row's place in the cycle, and the length of the cycle."""
    if period == YEAR:
        return rows.days_into_year, len(LEAP_YEAR)
    return rows.numbers % period, period


@stored("stretch_condition")
class Stretch(NamedTuple):
    """The same part of every cycle."""

    period: float
    start: float
    length: float

    def values(self, rows: Rows) -> Array:
        places, size = phases(rows, self.period)
        return (places - self.start) % size < self.length


@stored("flag_condition")
class Flag(NamedTuple):
    """A column of X has one value."""

    column: int
    value: float

    def values(self, rows: Rows) -> Array:
        return rows.column(self.column) == self.value


def flags(X: Array | None) -> Iterator[Flag]:
    """Both values of each column that has two, and 0 in the others."""
    for column in range(0 if X is None else X.shape[1]):
        assert X is not None
        levels = np.unique(X[~np.isnan(X[:, column]), column])
        for value in levels if len(levels) == 2 else levels[levels == 0]:
            yield Flag(column, float(value))


def silent_stretches(rows: Rows, period: float, is_zero: Array, is_other: Array) -> list[Stretch]:
    """The parts of the cycle that have zeros and never another value, the fullest first."""
    places, size = phases(rows, period)
    active: Array = np.unique(places[is_other])
    silent = places[is_zero]
    if not len(active):
        return []
    following: Array = np.r_[active[1:], active[0] + size]
    silent = np.sort(np.where(silent < active[0], silent + size, silent))
    firsts: Array = silent.searchsorted(active, "right")
    ends: Array = silent.searchsorted(following)
    stretches = []
    for gap in np.argsort(firsts - ends, kind="stable")[:12]:
        if ends[gap] - firsts[gap] >= 2:
            # Each end lies half way between the last zero and the first other value.
            start = (active[gap] + silent[firsts[gap]]) / 2
            end = (silent[ends[gap] - 1] + following[gap]) / 2
            if period == YEAR and rows.step_in_days <= 7:
                # Weeks leave some dates unseen. To sell while shut is the worse mistake.
                start = max(active[gap] + 0.5, silent[firsts[gap]] - rows.step_in_days)
                end = min(following[gap] - 0.5, silent[ends[gap] - 1] + rows.step_in_days)
            stretches.append(Stretch(period, float(start % size), float(end - start)))
    return stretches


def places_of(period: float, shorter: float) -> list[Stretch]:
    """The hours of a day or the days of a week, each by itself."""
    width = shorter if period % shorter == 0 else 1.0
    if period == YEAR or period % 1 or period / width > 31:
        return []
    return [Stretch(period, start - 0.5, width) for start in np.arange(0.0, period, width).tolist()]
