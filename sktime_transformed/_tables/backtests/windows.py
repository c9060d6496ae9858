"""Where the windows of a backtest lie, and the table as it stood at each cutoff."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._engine.sums import merged
from ..._limits import MAX_HORIZON, check_count
from ..._types import Array, Note
from ...exceptions import DataWarning
from ..groupings import Key
from ..request import Columns, Request
from ..rows import holds_value
from ..totals import stamps
from .parts import Span
from .records import NO_TIME, Record, Records, RecordSum, table_steps, times_of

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
        place = len(steps.times) - 1 - self.held_out(window)
        if place < 0:
            return NO_TIME, NO_TIME
        return steps.times[place], steps.times[place + self.horizon]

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


class Cut(NamedTuple):
    """One part of the table at the cutoffs of one window."""

    frame: pd.DataFrame
    rows: Array  # Those of the part that `frame` has.
    cutoffs: Array  # For each row of `frame`.
    n_series: int


class Census(NamedTuple):
    """What the whole table must know of its parts."""

    longest: int
    n_series: int
    left_out: dict[Key, int]  # Of how many windows.
    sums: dict[Key, RecordSum]

    def plus(self, other: "Census") -> "Census":
        return Census(
            max(self.longest, other.longest),
            self.n_series + other.n_series,
            self.left_out | other.left_out,
            merged(self.sums, other.sums),
        )

    def notes(self, windows: Windows) -> list[Note]:
        if not self.left_out:
            return []
        named = [key if len(key) > 1 else key[0] for key in sorted(self.left_out)[:5]]
        message = (
            f"{len(self.left_out)} of {self.n_series} series are too short for some windows: "
            f"{named}. They have no value by the cutoff, and are left out of "
            f"{sum(self.left_out.values())} of their {len(self.left_out) * windows.count} windows. "
            "Fewer windows or a smaller step_size would keep more."
        )
        return [(DataWarning, message)]


class Cutter:
    """Cuts the series of one part."""

    def __init__(
        self, frame: pd.DataFrame, future: Any, span: Span, request: Request, windows: Windows
    ) -> None:
        self.future, self.span, self.request, self.windows = future, span, request, windows
        self.records = Records(frame.reset_index(drop=True), span, request)
        self.shared = table_steps(span, request) if windows.are_shared else None
        rows = self.records.rows
        self.times = np.where(
            rows.codes >= 0, stamps(rows.dates.times)[np.maximum(rows.codes, 0)], NO_TIME
        )

    def _bounds(self, key: Key, window: int) -> tuple[int, int]:
        own = self.records.by_key.get(key)
        if own is None:
            return NO_TIME, NO_TIME
        cutoff, end = self.windows.bounds(self.shared or own, window)
        return (cutoff, end) if own.times[0] <= cutoff else (NO_TIME, NO_TIME)

    def census(self) -> Census:
        records, windows = self.records, self.windows
        lengths = {key: len(own.times) for key, own in records.by_key.items()}
        if self.shared is not None:
            every = self.shared.times
            lengths = {
                key: int((every >= own.times[0]).sum()) for key, own in records.by_key.items()
            }
        left_out = {}
        for key in records.keys:
            has_room_for = max(-((windows.horizon - lengths.get(key, 0)) // windows.step_size), 0)
            if has_room_for < windows.count:
                left_out[key] = windows.count - has_room_for
        longest = max(lengths.values(), default=0)
        return Census(longest, len(records.keys), left_out, records.sums(self.request.groupings))

    def _planned(self, name: Any) -> Array:
        """For each series, whether a column has values after its end, as `forecast` asks."""
        rows = self.records.rows
        is_ahead = (rows.codes > rows.ends[rows.series]) & rows.frame[name].notna().to_numpy()
        return np.isin(np.arange(len(rows)), rows.series[is_ahead])

    def cut(self, window: int, columns: Columns) -> Cut:
        """The rows up to the cutoffs; those of the window too, without target, for regressors.

        A row without a date cannot be placed, and is its series' fault in every window.
        """
        rows = self.records.rows
        bounds = np.array([self._bounds(key, window) for key in self.records.keys], np.int64)
        cutoffs, ends = bounds.reshape(-1, 2)[rows.series].T
        known = {name: self._planned(name)[rows.series] for name in columns.optional}
        has_regressors = np.full(len(cutoffs), any(n in rows.frame for n in columns.required))
        has_regressors |= np.any(list(known.values()), axis=0)
        is_kept = (cutoffs != NO_TIME) & (self.times <= np.where(has_regressors, ends, cutoffs))
        frame = rows.frame.loc[is_kept, columns.used_of(list(rows.frame.columns))]
        is_later = (self.times > cutoffs)[is_kept]
        hidden = {name: is_later & ~own[is_kept] for name, own in known.items()}
        frame = frame.copy()
        for name, is_hidden in (hidden | {columns.target: is_later}).items():
            if is_hidden.any():
                frame[name] = _without(frame[name], is_hidden)
        n_series = len(np.unique(rows.series[is_kept]))
        return Cut(frame.reset_index(drop=True), frame.index.to_numpy(), cutoffs[is_kept], n_series)


def _without(column: pd.Series, is_hidden: Array) -> pd.Series:
    numbers = column.astype(float) if column.dtype.kind in "iub" else column
    return numbers.mask(is_hidden)


class Seen(NamedTuple):
    """The dates in some parts of a cut table."""

    entries: Array  # Which of the whole table's occur.
    last: int  # The time of the last value.
    cutoff: int  # The latest one.

    @classmethod
    def of(cls, cut: Cut, span: Span, request: Request) -> "Seen":
        times, target = cut.frame[request.columns.time], cut.frame[request.columns.target]
        entries = np.zeros(len(span.dates.entries) + 1, bool)
        entries[span.dates.entries.get_indexer(pd.Index(times.drop_duplicates().array))] = True
        cutoff = cut.cutoffs.max(initial=NO_TIME)
        if request.absent == "zero":  # The rows that are absent up to the cutoff are values too.
            return cls(entries[:-1], cutoff, cutoff)
        codes = span.dates.codes(times[holds_value(target)])
        last = stamps(span.dates.times)[codes[codes >= 0]].max(initial=NO_TIME)
        return cls(entries[:-1], last, cutoff)

    def plus(self, other: "Seen") -> "Seen":
        last, cutoff = max(self.last, other.last), max(self.cutoff, other.cutoff)
        return Seen(self.entries | other.entries, last, cutoff)

    def span(self, whole: Span) -> Span:
        """That of the cut table. Of later dates, it keeps only the format that they share."""
        dates = whole.dates
        places = dates.places[self.entries]
        own = stamps(dates.times)[np.maximum(places, 0)]
        kept = np.union1d(own[places >= 0], [self.last])
        times = times_of(kept, dates)
        places = np.where(places >= 0, np.searchsorted(kept, own), places)
        cut = replace(dates, entries=dates.entries[self.entries], places=places, times=times)
        return Span(cut, times[np.searchsorted(kept, self.last)])
