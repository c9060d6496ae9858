"""One series on its calendar, and how new data are merged into it."""

import math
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
    """One series at consecutive positions of its calendar, with NaN in its gaps."""

    calendar: Calendar
    first: int  # The position of the first label, which is before `start` if y began with NaN.
    start: int  # The position of y[0].
    y: Array
    X: Array | None  # A row for each value of y.
    fault: str | None = None  # The message of a data error that prevents a fit.

    @property
    def end(self) -> int:
        """The position of the last value."""
        return self.start + len(self.y) - 1

    @property
    def has_values(self) -> bool:
        """Whether any value is observed; a trimmed history starts at its first observation."""
        return not math.isnan(self.y[0])

    def label(self, row: int) -> object:
        """Return the time label of a row, which may lie past the end."""
        return self.calendar.labels(np.array([self.start + row]))[0]

    def at(self, positions: Array) -> Array:
        """Return the values at these positions, which lie from `first` to `end`."""
        return np.where(
            positions < self.start, np.nan, self.y[np.maximum(positions - self.start, 0)]
        )

    def trimmed(self) -> "History":
        """Return the history without the gaps before its first observation."""
        if self.has_values:
            return self
        skipped = int(np.argmax(~np.isnan(self.y)))
        X = None if self.X is None else self.X[skipped:]
        return History(
            self.calendar, self.first, self.start + skipped, self.y[skipped:], X, self.fault
        )

    def until(self, end: int) -> "History":
        """Return the history up to and including the position `end`, without any data error."""
        kept = slice(end + 1 - self.start)
        X = None if self.X is None else self.X[kept]
        return History(self.calendar, self.first, self.start, self.y[kept], X)

    def check_values(self) -> None:
        """Record infinite or absurdly large values as a data error, and replace them with gaps."""
        bad = np.abs(self.y) > MAX_MAGNITUDE
        if bad.any():
            row = int(np.argmax(bad))
            self.fault = self.fault or (
                f"y is {self.y[row]} at {self.label(row)}: infinite, or past the limit of "
                f"{MAX_MAGNITUDE:g}. Replace such values with NaN, or rescale the series."
            )
            self.y = np.where(bad, np.nan, self.y)

    def check_regressors(self, names: list[object], x_end: float) -> None:
        """Record a data error if X is infinite, or has ended, where y is observed.

        `x_end` is the last position for which the user's X has a row. Infinite cells become NaN.
        """
        assert self.X is not None
        infinite = np.isinf(self.X)
        if x_end >= self.end and not infinite.any():
            return
        beyond = np.arange(self.start, self.end + 1) > x_end
        bad = (infinite | beyond[:, None]) & ~np.isnan(self.y)[:, None]
        self.X = np.where(infinite, np.nan, self.X)
        for row, column in np.argwhere(bad)[:1]:
            self.fault = self.fault or self.unknown_regressor_message(names[column], row)

    def unknown_regressor_message(self, name: object, row: int) -> str:
        return (
            f"Column {name!r} of X is missing, NaN or infinite at {self.label(row)}, where y is "
            "observed. Fill it, or set y to NaN there."
        )

    def unknown_cells(self) -> Array:
        """Return a mask of the cells of X that are NaN although y is observed."""
        assert self.X is not None
        return np.isnan(self.X) & ~np.isnan(self.y)[:, None]

    @property
    def model_X(self) -> Array | None:
        """X as a model gets it, with zeros in each column that is unknown at some observation.

        The model finds such a column constant, and so leaves it out.
        """
        if self.X is None or not (dropped := self.unknown_cells().any(axis=0)).any():
            return self.X
        return np.where(dropped, 0.0, self.X)

    def on_calendar(self, calendar: Calendar) -> "History":
        """Return the observations on another calendar, which must have all their labels."""
        rows = np.flatnonzero(~np.isnan(self.y)) if self.has_values else np.arange(len(self.y))
        positions = calendar.positions(self.calendar.labels(self.start + rows), "y")
        start, length = int(positions[0]), int(np.ptp(positions)) + 1
        y = spread_on_positions(positions, self.y[rows], start, length)
        X = None if self.X is None else spread_on_positions(positions, self.X[rows], start, length)
        return History(calendar, start, start, y, X, self.fault)


def with_labels(histories: list[History], times: list[pd.Index]) -> list[History]:
    """Return each history with its calendar adapted to its further labels; positions stay."""
    adapted: dict[tuple[int, int], Calendar] = {}
    relabelled = []
    for history, labels in zip(histories, times, strict=True):
        if (key := (id(history.calendar), id(labels))) not in adapted:
            adapted[key] = admitting(history.calendar, labels)
        same = adapted[key] is history.calendar
        relabelled.append(history if same else replace(history, calendar=adapted[key]))
    return relabelled


def _check_span(length: int) -> None:
    if length > MAX_LENGTH:
        raise ValueError(
            f"The series spans {length:,} steps, past the limit of {MAX_LENGTH:,}; "
            "check the index for a stray date."
        )


def spread_on_positions(positions: Array, values: Array, start: int, length: int) -> Array:
    """Return the values at `length` consecutive positions from `start`, with NaN in the gaps."""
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
    """Return the old rows from `start` to `end`, overwritten by the new wherever those are known.

    Also return how many known cells were revised, and whether any cell up to the end of the old
    rows changed, as one does when a gap is filled.
    """
    merged = np.full((end + 1 - start, *old.shape[1:]), np.nan)
    merged[old_start - start : old_start - start + len(old)] = old
    target = merged[new_start - start : new_start - start + len(new)]
    differs = ~np.isnan(new) & (new != target)
    revised = int((differs & ~np.isnan(target)).sum())
    target[differs] = new[differs]
    return merged, revised, bool(differs[: max(old_start + len(old) - new_start, 0)].any())


def merge(old: History, new: History) -> tuple[History, int, int]:
    """Return the merged history, the number of rows that need no filtering, and of revisions.

    The second is the length of `old` if the new data only extend it, and else 0. The third counts
    the known values of y and X that changed. NaN in the new data never erases a known value.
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
