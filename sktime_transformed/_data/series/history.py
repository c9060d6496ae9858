"""One series on its calendar, and how new data are merged into it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._limits import MAX_LENGTH, MAX_MAGNITUDE
from ..._records import stored
from ..._types import Array
from ..calendars.base import Calendar
from ..calendars.nearly_regular import admitting


@stored("history")
@dataclass(slots=True)
class History:
    """Values at consecutive positions from `start`, NaN in gaps; X has a row for each.

    NaN before the first observation is not kept, so `first`, the first label, may be earlier.
    `fault` says what is wrong with the data, if anything.
    """

    calendar: Calendar
    first: int
    start: int
    y: Array
    X: Array | None
    fault: str | None = None

    @property
    def end(self) -> int:
        """The position of the last value."""
        return self.start + len(self.y) - 1

    @property
    def has_values(self) -> bool:
        """It starts at its first observation, if it has one."""
        return not np.isnan(self.y[0])

    def label(self, row: int) -> object:
        return self.calendar.labels(np.array([self.start + row]))[0]

    def at(self, positions: Array) -> Array:
        """The values at positions from `first` to `end`."""
        return np.where(
            positions < self.start, np.nan, self.y[np.maximum(positions - self.start, 0)]
        )

    def trimmed(self) -> "History":
        if self.y[0] == self.y[0]:
            return self
        skipped = int(np.argmax(~np.isnan(self.y)))
        X = None if self.X is None else self.X[skipped:]
        return History(
            self.calendar, self.first, self.start + skipped, self.y[skipped:], X, self.fault
        )

    def until(self, end: int) -> "History":
        kept = slice(end + 1 - self.start)
        X = None if self.X is None else self.X[kept]
        return History(self.calendar, self.first, self.start, self.y[kept], X)

    def check_values(self) -> None:
        """Note infinite or absurd values as the fault, and leave gaps in their place."""
        bad = np.abs(self.y) > MAX_MAGNITUDE
        if bad.any():
            row = int(np.argmax(bad))
            self.fault = self.fault or (
                f"y is {self.y[row]} at {self.label(row)}: infinite, or past the limit of "
                f"{MAX_MAGNITUDE:g}. Replace such values with NaN, or rescale the series."
            )
            self.y = np.where(bad, np.nan, self.y)

    def check_regressors(self, names: list[object], reach: float) -> None:
        """Note as the fault a regressor that is infinite, or an X that ends before y does."""
        assert self.X is not None
        infinite = np.isinf(self.X)
        if reach >= self.end and not infinite.any():
            return
        beyond = np.arange(self.start, self.end + 1) > reach
        bad = (infinite | beyond[:, None]) & ~np.isnan(self.y)[:, None]
        self.X = np.where(infinite, np.nan, self.X)
        for row, column in np.argwhere(bad)[:1]:
            self.fault = self.fault or self.unknown_regressor(names[column], row)

    def unknown_regressor(self, name: object, row: int) -> str:
        return (
            f"Column {name!r} of X is missing, NaN or infinite at {self.label(row)}, where y is "
            "observed. Fill it, or set y to NaN there."
        )

    def unknown_cells(self) -> Array:
        """Where X is unknown although y is known."""
        assert self.X is not None
        return np.isnan(self.X) & ~np.isnan(self.y)[:, None]

    @property
    def model_X(self) -> Array | None:
        """X with zeros for the columns that were given up, which a model then finds constant."""
        if self.X is None or not (given_up := self.unknown_cells().any(axis=0)).any():
            return self.X
        return np.where(given_up, 0.0, self.X)

    def on_calendar(self, calendar: Calendar) -> "History":
        """The observations on another calendar, which has all their labels."""
        rows = (
            np.flatnonzero(~np.isnan(self.y)) if self.y[0] == self.y[0] else np.arange(len(self.y))
        )
        positions = calendar.positions(self.calendar.labels(self.start + rows), "y")
        start, length = int(positions[0]), int(np.ptp(positions)) + 1
        y = spread_out(positions, self.y[rows], start, length)
        X = None if self.X is None else spread_out(positions, self.X[rows], start, length)
        return History(calendar, start, start, y, X, self.fault)


def with_labels(histories: list[History], times: list[pd.Index]) -> list[History]:
    """Each history on its calendar as its further labels show it; the positions stay."""
    known: dict[tuple[int, int], Calendar] = {}
    result = []
    for history, own in zip(histories, times, strict=True):
        if (key := (id(history.calendar), id(own))) not in known:
            known[key] = admitting(history.calendar, own)
        same = known[key] is history.calendar
        result.append(history if same else replace(history, calendar=known[key]))
    return result


def _check_span(length: int) -> None:
    if length > MAX_LENGTH:
        raise ValueError(
            f"The series spans {length:,} steps, past the limit of {MAX_LENGTH:,}; "
            "check the index for a stray date."
        )


def spread_out(positions: Array, values: Array, start: int, length: int) -> Array:
    """The values at `length` consecutive positions from `start`; NaN where there are none."""
    if len(positions) == length and positions[0] == start and positions[-1] == start + length - 1:
        return values
    _check_span(length)
    inside = (positions >= start) & (positions < start + length)
    filled = np.full((length, *values.shape[1:]), np.nan)
    filled[positions[inside] - start] = values[inside]
    return filled


def _overlay(
    old: Array, old_start: int, new: Array, new_start: int, start: int, end: int
) -> tuple[Array, int, bool]:
    """Both, the new prevailing where it is known; how many it revised; whether any changed."""
    merged = np.full((end + 1 - start, *old.shape[1:]), np.nan)
    merged[old_start - start : old_start - start + len(old)] = old
    target = merged[new_start - start : new_start - start + len(new)]
    differs = ~np.isnan(new) & (new != target)
    revised = int((differs & ~np.isnan(target)).sum())
    target[differs] = new[differs]
    return merged, revised, bool(differs[: max(old_start + len(old) - new_start, 0)].any())


def merge(old: History, new: History) -> tuple[History, int, int]:
    """The joint history, the length of `old` if it only grew (else 0), and how many were revised.

    NaN in the new data never erases a known value.
    """
    start, end = min(old.start, new.start), max(old.end, new.end)
    _check_span(end + 1 - start)
    y, revised, changed = _overlay(old.y, old.start, new.y, new.start, start, end)
    X = None
    if old.X is not None and new.X is not None:
        X, revised_x, changed_x = _overlay(old.X, old.start, new.X, new.start, start, end)
        revised, changed = revised + revised_x, changed or changed_x
    merged = History(old.calendar, min(old.first, new.first), start, y, X, new.fault).trimmed()
    return merged, 0 if changed else len(old.y), revised
