"""Where the windows of a backtest lie, and the table as it stood at each cutoff."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._data.series.layout import Key
from ..._engine.stamps import NO_TIME, to_times
from ..._limits import MAX_HORIZON, check_count
from ..._types import Array, Note
from ...exceptions import DataWarning
from ..read.dates import UNREADABLE, Dates
from ..read.mistakes import stray_date_notes
from ..read.rows import ParsedRows
from ..request import Request
from .records import Record, Records, table_steps

# A single date shows no calendar.
_FEWEST_STEPS = 2


@dataclass(frozen=True, kw_only=True)
class Windows:
    """Window 0 is the earliest, and the last one ends where the data do."""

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
        """The steps from its cutoff to the end of the data."""
        return self.horizon + self.step_size * (self.count - 1 - window)

    def bounds(self, steps: Record, window: int) -> tuple[int, int]:
        """Its cutoff and its last time; `NO_TIME` if these steps are too few."""
        place = len(steps.stamps) - 1 - self.held_out(window)
        if place < 0:
            return NO_TIME, NO_TIME
        return steps.stamps[place], steps.stamps[place + self.horizon]

    def shared_cutoff(self, table_steps: Record | None, window: int) -> int:
        return NO_TIME if table_steps is None else self.bounds(table_steps, window)[0]

    def check_room(self, longest: int) -> None:
        """`longest` is the most steps from the first value of a series to the end."""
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


class Census(NamedTuple):
    """What the whole table must know of its parts."""

    longest: int
    n_series: int
    left_out: dict[Key, int]  # Of how many windows.

    def plus(self, other: "Census") -> "Census":
        longest, left_out = max(self.longest, other.longest), self.left_out | other.left_out
        return Census(longest, self.n_series + other.n_series, left_out)

    def notes(self, windows: Windows, dates: Dates) -> list[Note]:
        notes = stray_date_notes(dates) if windows.are_shared else []
        if not self.left_out:
            return notes
        named = [key if len(key) > 1 else key[0] for key in sorted(self.left_out)[:5]]
        message = (
            f"{len(self.left_out)} of {self.n_series} series are too short for some windows: "
            f"{named}. They have no value by the cutoff, and are left out of "
            f"{sum(self.left_out.values())} of their {len(self.left_out) * windows.count} windows. "
            "Fewer windows or a smaller step_size would keep more."
        )
        return [*notes, (DataWarning, message)]


class Cutter:
    """Cuts the series of one part at the cutoffs of any window."""

    def __init__(self, records: Records, dates: Dates, request: Request, windows: Windows) -> None:
        self.records, self.windows = records, windows
        self.shared = table_steps(dates, request) if windows.are_shared else None

    def bounds(self, key: Key, window: int) -> tuple[int, int]:
        """Return a series' cutoff and the window's last time; NO_TIME if it is left out."""
        record = self.records.by_key.get(key)
        if record is None:
            return NO_TIME, NO_TIME
        cutoff, end = self.windows.bounds(self.shared or record, window)
        return (cutoff, end) if record.stamps[0] <= cutoff else (NO_TIME, NO_TIME)

    def census(self) -> Census:
        records, windows, left_out = self.records, self.windows, {}
        lengths = {
            key: int(((self.shared or record).stamps >= record.stamps[0]).sum())
            for key, record in records.by_key.items()
        }
        for key in records.keys:
            has_room_for = max(-((windows.horizon - lengths.get(key, 0)) // windows.step_size), 0)
            if has_room_for < windows.count:
                left_out[key] = windows.count - has_room_for
        return Census(max(lengths.values(), default=0), len(records.keys), left_out)

    def _is_planned(self, name: Any) -> Array:
        """Return for each row whether its series has values of a column after its end."""
        rows = self.records.rows
        is_ahead = rows.codes > rows.ends[rows.series]
        return np.isin(rows.series, rows.series[is_ahead & rows.parsed.frame[name].notna()])

    def cut(self, window: int, request: Request) -> ParsedRows:
        """Return the rows up to the cutoffs, and for their regressors those of the window too.

        A row without a date cannot be placed, and is its series' fault in every window.
        """
        rows, columns = self.records.rows.parsed, request.columns
        bounds = np.array([self.bounds(key, window) for key in self.records.keys], np.int64)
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


def dates_seen(rows: ParsedRows) -> tuple[Array, int]:
    """Return the distinct stamps of a cut part, and that of its last value."""
    last = rows.stamps[rows.has_value].max(initial=NO_TIME)
    return np.unique(rows.stamps[rows.stamps > UNREADABLE]), int(last)


def seen_in_both(one: tuple[Array, int], other: tuple[Array, int]) -> tuple[Array, int]:
    return np.union1d(one[0], other[0]), max(one[1], other[1])


def cut_dates(seen: tuple[Array, int], dates: Dates, cutoff: int, request: Request) -> Dates:
    """Return the dates of the cut table. Of later ones, it keeps only the format."""
    # The rows that are absent up to the shared cutoff are values too.
    last = cutoff if request.absent == "zero" else seen[1]
    return replace(dates, times=to_times(np.union1d(seen[0], [last]), dates.times), last=last)
