"""Where the windows of a backtest lie, and the table as it stood at each cutoff."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._data.series.layout import Key
from ..._engine.stamps import NO_TIME, to_times
from ..._limits import MAX_HORIZON, check_count
from ..._types import Array, Note
from ...exceptions import DataWarning
from ..read.dates import UNREADABLE, Dates
from ..read.ids import key_labels
from ..read.mistakes import stray_date_notes
from ..read.rows import ParsedRows
from ..request import Request
from .actuals import Actuals, PartActuals, table_steps

# A single date shows no calendar.
_FEWEST_STEPS = 2


@dataclass(frozen=True, kw_only=True)
class Windows:
    """The layout of a backtest. Window 0 is the earliest, and the last ends where the data do."""

    horizon: int
    count: int
    step_size: int
    refit_every: int  # 0 for never.
    # Whether the cutoffs count back from the end of the table, and not from that of each series.
    are_shared: bool

    @classmethod
    def read(
        cls, *, horizon: int, n_windows: Any, step_size: Any, refit: Any, are_shared: bool
    ) -> "Windows":
        if isinstance(refit, bool | np.bool_):
            refit = int(refit)
        elif not isinstance(refit, int | np.integer) or refit < 0:
            raise ValueError(
                "refit must be True, False or the number of windows from one fit to the next, "
                f"not {refit!r}."
            )
        return cls(
            horizon=horizon,
            count=check_count("n_windows", n_windows, 1, MAX_HORIZON),
            step_size=check_count("step_size", step_size, 1, MAX_HORIZON),
            refit_every=int(refit),
            are_shared=are_shared,
        )

    def refits(self, window: int) -> bool:
        return window == 0 or (self.refit_every > 0 and window % self.refit_every == 0)

    def held_out(self, window: int) -> int:
        """Return the number of steps from a window's cutoff to the end of the data."""
        return self.horizon + self.step_size * (self.count - 1 - window)

    def bounds(self, steps: Actuals, window: int) -> tuple[int, int]:
        """Return the stamps of a window's cutoff and last step; `NO_TIME` if steps are too few."""
        place = len(steps.stamps) - 1 - self.held_out(window)
        if place < 0:
            return NO_TIME, NO_TIME
        return steps.stamps[place], steps.stamps[place + self.horizon]

    def shared_cutoff(self, table_steps: Actuals | None, window: int) -> int:
        return NO_TIME if table_steps is None else self.bounds(table_steps, window)[0]

    def check_room(self, longest: int) -> None:
        """Raise an error if not even the `longest` series has room for all windows."""
        spare = longest - _FEWEST_STEPS - self.horizon
        if spare >= self.step_size * (self.count - 1):
            return
        cure = f"Ask for n_windows={spare // self.step_size + 1} or fewer, or a smaller step_size."
        if spare < 0:
            cure = "Shorten the horizon, or give longer series."
        raise ValueError(
            f"No series has room for n_windows={self.count} with horizon={self.horizon} and "
            f"step_size={self.step_size}: that holds out {self.held_out(0)} steps and needs "
            f"{_FEWEST_STEPS} before them, but the longest series has {longest}. {cure}"
        )


class SeriesLengths(NamedTuple):
    """How long the series are, and which are too short for some windows; it adds up over parts."""

    longest: int
    n_series: int
    left_out: dict[Key, int]  # For each series that is too short, how many windows it misses.

    def plus(self, other: "SeriesLengths") -> "SeriesLengths":
        longest, left_out = max(self.longest, other.longest), self.left_out | other.left_out
        return SeriesLengths(longest, self.n_series + other.n_series, left_out)

    def notes(self, windows: Windows, dates: Dates) -> list[Note]:
        notes = stray_date_notes(dates) if windows.are_shared else []
        if not self.left_out:
            return notes
        named = key_labels(self.left_out)[:5]
        message = (
            f"{len(self.left_out)} of {self.n_series} series are too short for some windows: "
            f"{named}. They have no value by the cutoff, and are left out of "
            f"{sum(self.left_out.values())} of their {len(self.left_out) * windows.count} windows. "
            "Fewer windows or a smaller step_size would keep more."
        )
        return [*notes, (DataWarning, message)]


class WindowCutter:
    """Cuts the series of one part at the cutoffs of any window."""

    def __init__(
        self, actuals: PartActuals, dates: Dates, request: Request, windows: Windows
    ) -> None:
        self.actuals, self.windows = actuals, windows
        self.shared = table_steps(dates, request) if windows.are_shared else None

    def bounds(self, key: Key, window: int) -> tuple[int, int]:
        """Return a series' cutoff and the window's last time; NO_TIME if it is left out."""
        actual = self.actuals.by_key.get(key)
        if actual is None:
            return NO_TIME, NO_TIME
        cutoff, end = self.windows.bounds(self.shared or actual, window)
        return (cutoff, end) if actual.stamps[0] <= cutoff else (NO_TIME, NO_TIME)

    def series_lengths(self) -> SeriesLengths:
        actuals, windows, left_out = self.actuals, self.windows, {}
        lengths = {
            key: int(((self.shared or actual).stamps >= actual.stamps[0]).sum())
            for key, actual in actuals.by_key.items()
        }
        for key in actuals.keys:
            spare_steps = lengths.get(key, 0) - windows.horizon
            has_room_for = max(math.ceil(spare_steps / windows.step_size), 0)
            if has_room_for < windows.count:
                left_out[key] = windows.count - has_room_for
        return SeriesLengths(max(lengths.values(), default=0), len(actuals.keys), left_out)

    def _is_planned(self, name: Any) -> Array:
        """Return for each row whether its series has values of a column after its end."""
        rows = self.actuals.rows
        is_ahead = rows.codes > rows.ends[rows.series]
        return np.isin(rows.series, rows.series[is_ahead & rows.parsed.frame[name].notna()])

    def cut(self, window: int, request: Request) -> ParsedRows:
        """Return the rows up to the cutoffs, and for their regressors those of the window too.

        A row without a date cannot be placed, and is its series' data error in every window.
        """
        rows, columns = self.actuals.rows.parsed, request.columns
        bounds = np.array([self.bounds(key, window) for key in self.actuals.keys], np.int64)
        cutoffs, ends = bounds.reshape(-1, 2)[rows.series].T
        is_later, frame = rows.stamps > cutoffs, rows.frame.copy(deep=False)
        has_regressors = np.full(len(cutoffs), any(name in frame for name in columns.required))
        for name in columns.optional:
            has_regressors |= (is_planned := self._is_planned(name))
            if (is_hidden := is_later & ~is_planned).any():
                column = frame[name]
                column = column.astype(float) if column.dtype.kind in "iub" else column
                frame[name] = column.mask(is_hidden)
        is_kept = (cutoffs != NO_TIME) & (rows.stamps <= np.where(has_regressors, ends, cutoffs))
        return replace(rows, frame=frame).cut(is_kept, is_hidden=is_later)


class DatesSeen(NamedTuple):
    """The dates that are left in a cut table, or in some of its parts."""

    stamps: Array
    last_with_value: int

    @classmethod
    def of(cls, rows: ParsedRows) -> "DatesSeen":
        last = rows.stamps[rows.has_value].max(initial=NO_TIME)
        return cls(np.unique(rows.stamps[rows.stamps > UNREADABLE]), int(last))

    def plus(self, other: "DatesSeen") -> "DatesSeen":
        last = max(self.last_with_value, other.last_with_value)
        return DatesSeen(np.union1d(self.stamps, other.stamps), last)


def cut_dates(seen: DatesSeen, dates: Dates, cutoff: int, request: Request) -> Dates:
    """Return the dates of the cut table. Of later ones, it keeps only the format."""
    # The rows that are absent up to the shared cutoff are values too.
    last = cutoff if request.absent == "zero" else seen.last_with_value
    return replace(dates, times=to_times(np.union1d(seen.stamps, [last]), dates.times), last=last)
