"""Where the windows of a backtest lie, and the table as it stood at each cutoff."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._data.calendars.base import localised
from ..._data.series.layout import Key
from ..._engine.stamps import NO_TIME, to_stamps, to_times
from ..._limits import MAX_HORIZON, MAX_LENGTH, check_count
from ..._types import Array, Note
from ...exceptions import DataWarning
from ..read.dates import UNREADABLE, Dates
from ..read.ids import key_labels
from ..read.mistakes import stray_date_notes
from ..read.rows import ParsedRows
from ..request import Request
from .actuals import Actuals, PartActuals

# A single date shows no calendar.
_FEWEST_STEPS = 2
_END_OF_TIME = np.iinfo(np.int64).max


class Bounds(NamedTuple):
    """The stamps of a window: the first that its model sees, its cutoff, and its last step."""

    start: int
    cutoff: int
    end: int


_LEFT_OUT = Bounds(NO_TIME, NO_TIME, NO_TIME)


def _checked_cutoffs(cutoffs: Any) -> pd.Series:
    """Return the user's cutoffs as a column, which is still to be read as the table's times."""
    is_listed = pd.api.types.is_list_like(cutoffs) or hasattr(cutoffs, "to_pylist")
    listed = cutoffs.to_pylist() if hasattr(cutoffs, "to_pylist") else cutoffs
    column = pd.Series(list(listed) if is_listed else [cutoffs])
    if not len(column) or column.isna().any() or not column.map(pd.api.types.is_scalar).all():
        raise ValueError(f"cutoffs must list at least one time, and no null; not {cutoffs!r}.")
    return column


@dataclass(frozen=True, kw_only=True)
class Windows:
    """The layout of a backtest. Window 0 is the earliest."""

    horizon: int
    # For each window, the number of steps from its cutoff to the end of the data.
    held_out: tuple[int, ...]
    step_size: int
    cutoffs: pd.Series | None  # The user's, from which `placed` works out `held_out`.
    input_size: int | None
    refit_every: int  # 0 for never.
    # Whether the cutoffs count back from the end of the table, and not from that of each series.
    are_shared: bool

    @classmethod
    def read(
        cls,
        *,
        horizon: int,
        n_windows: Any,
        step_size: Any,
        cutoffs: Any,
        input_size: Any,
        refit: Any,
        are_shared: bool,
    ) -> "Windows":
        if isinstance(refit, bool | np.bool_):
            refit = int(refit)
        elif not isinstance(refit, int | np.integer) or refit < 0:
            raise ValueError(
                "refit must be True, False or the number of windows from one fit to the next, "
                f"not {refit!r}."
            )
        count = check_count("n_windows", n_windows, 1, MAX_HORIZON)
        step_size = check_count("step_size", step_size, 1, MAX_HORIZON)
        if cutoffs is not None:
            if count != 1 or step_size != 1:
                raise ValueError("cutoffs places the windows; leave out n_windows and step_size.")
            cutoffs = _checked_cutoffs(cutoffs)
            count = len(cutoffs)
        if input_size is not None:
            input_size = check_count("input_size", input_size, _FEWEST_STEPS, MAX_LENGTH)
        return cls(
            horizon=horizon,
            held_out=tuple(horizon + step_size * later for later in reversed(range(count))),
            step_size=step_size,
            cutoffs=cutoffs,
            input_size=input_size,
            refit_every=int(refit),
            are_shared=are_shared or cutoffs is not None,
        )

    @property
    def count(self) -> int:
        return len(self.held_out)

    def placed(self, steps: Actuals | None, dates: Dates, request: Request) -> "Windows":
        """Return the windows with each of the user's cutoffs at the table's last step up to it."""
        if self.cutoffs is None or steps is None:
            return self
        column, zone = self.cutoffs.rename(request.columns.time), getattr(dates.times, "tz", None)
        if zone is not None or isinstance(dates.times, pd.PeriodIndex):
            # Text and plain dates then mean the table's own periods, or its local time.
            column = column.map(partial(_like_times, times=dates.times))
        times = dates.times_of(column, "cutoffs").sort_values()
        seen = steps.count_until(to_stamps(times, dates.times))
        for time in times[(seen < _FEWEST_STEPS) | (seen == len(steps.stamps))][:1]:
            raise ValueError(
                f"cutoffs holds {time}, but a cutoff needs {_FEWEST_STEPS} steps up to it and a "
                f"value after it. The table's values run from {dates.times[0]} to "
                f"{dates.last_time}."
            )
        for time in times[1:][np.diff(seen) == 0][:1]:
            raise ValueError(f"cutoffs holds {time} and another in the same step; drop one.")
        return replace(self, held_out=tuple((len(steps.stamps) - seen).tolist()))

    def last_fit(self, window: int) -> int:
        """Return the window in which this one's models were fitted."""
        return window - window % self.refit_every if self.refit_every else 0

    def bounds(self, steps: Actuals, window: int) -> Bounds:
        """Return a window's bounds among these steps, all `NO_TIME` if the steps are too few.

        A model that only filters goes on from where it began, so `input_size` counts from its fit.
        """
        stamps = steps.stamps
        place = len(stamps) - 1 - self.held_out[window]
        if place < 0:
            return _LEFT_OUT
        n_fitted = len(stamps) - self.held_out[self.last_fit(window)]
        n_unseen = 0 if self.input_size is None else n_fitted - self.input_size
        end = place + self.horizon
        return Bounds(
            start=stamps[n_unseen] if n_unseen > 0 else NO_TIME,
            cutoff=stamps[place],
            end=stamps[end] if end < len(stamps) else _END_OF_TIME,
        )

    def shared_cutoff(self, table_steps: Actuals | None, window: int) -> int:
        return NO_TIME if table_steps is None else self.bounds(table_steps, window).cutoff

    def check_room(self, longest: int) -> None:
        """Raise an error if not even the `longest` series has room for all windows."""
        if self.cutoffs is not None or longest >= self.held_out[0] + _FEWEST_STEPS:
            return
        spare = longest - _FEWEST_STEPS - self.horizon
        cure = f"Ask for n_windows={spare // self.step_size + 1} or fewer, or a smaller step_size."
        if spare < 0:
            cure = "Shorten the horizon, or give longer series."
        raise ValueError(
            f"No series has room for n_windows={self.count} with horizon={self.horizon} and "
            f"step_size={self.step_size}: that holds out {self.held_out[0]} steps and needs "
            f"{_FEWEST_STEPS} before them, but the longest series has {longest}. {cure}"
        )


def _like_times(cutoff: Any, times: pd.Index) -> Any:
    """Return a cutoff as a period of these times, or in their zone if it names none."""
    if isinstance(times, pd.PeriodIndex):
        return pd.Period(cutoff, times.freq)
    time = pd.Timestamp(cutoff)
    return time.tz_convert(times.tz) if time.tz else localised(pd.Index([time]), times.tz)[0]


class SeriesLengths(NamedTuple):
    """How long the series are, and which are too short for some windows; it adds up over parts."""

    longest: int
    n_series: int
    left_out: dict[Key, int]  # For each series that is too short, how many windows it misses.
    with_series: frozenset[int]  # The windows that have any.

    def plus(self, other: "SeriesLengths") -> "SeriesLengths":
        longest, left_out = max(self.longest, other.longest), self.left_out | other.left_out
        with_series = self.with_series | other.with_series
        return SeriesLengths(longest, self.n_series + other.n_series, left_out, with_series)

    def checked(self, windows: Windows) -> "SeriesLengths":
        """Return these lengths, unless a window has no series to forecast."""
        windows.check_room(self.longest)
        for window in sorted(set(range(windows.count)) - self.with_series)[:1]:
            raise ValueError(
                f"No series has a value among the steps that window {window + 1} sees. Move its "
                "cutoff, or give a larger input_size."
            )
        return self

    def notes(self, windows: Windows, dates: Dates) -> list[Note]:
        notes = stray_date_notes(dates) if windows.are_shared else []
        if not self.left_out:
            return notes
        named = key_labels(self.left_out)[:5]
        cure = (
            "Fewer windows or a smaller step_size" if windows.cutoffs is None else "Later cutoffs"
        )
        if windows.input_size is not None:
            cure += ", or a larger input_size,"
        message = (
            f"{len(self.left_out)} of {self.n_series} series are too short for some windows: "
            f"{named}. They have no value by the cutoff, and are left out of "
            f"{sum(self.left_out.values())} of their {len(self.left_out) * windows.count} windows. "
            f"{cure} would keep more."
        )
        return [*notes, (DataWarning, message)]


class WindowCutter:
    """Cuts the series of one part at the cutoffs of any window."""

    def __init__(self, actuals: PartActuals, shared: Actuals | None, windows: Windows) -> None:
        """Take the steps of the table as `shared` if all series have the same cutoffs."""
        self.actuals, self.shared, self.windows = actuals, shared, windows

    def bounds(self, key: Key, window: int) -> Bounds:
        """Return a series' bounds in a window; all `NO_TIME` if it has no value to start from."""
        actual = self.actuals.by_key.get(key)
        if actual is None:
            return _LEFT_OUT
        bounds = self.windows.bounds(self.shared or actual, window)
        if bounds.start == NO_TIME:
            return bounds if actual.stamps[0] <= bounds.cutoff else _LEFT_OUT
        seen = slice(actual.count_until(bounds.start - 1), actual.count_until(bounds.cutoff))
        return _LEFT_OUT if np.isnan(actual.values[seen]).all() else bounds

    def series_lengths(self) -> SeriesLengths:
        actuals, windows, left_out = self.actuals, range(self.windows.count), {}
        with_series: set[int] = set()
        for key in actuals.keys:
            present = [window for window in windows if self.bounds(key, window) is not _LEFT_OUT]
            with_series.update(present)
            if len(present) < len(windows):
                left_out[key] = len(windows) - len(present)
        lengths = (
            int(((self.shared or actual).stamps >= actual.stamps[0]).sum())
            for actual in actuals.by_key.values()
        )
        return SeriesLengths(
            max(lengths, default=0), len(actuals.keys), left_out, frozenset(with_series)
        )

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
        starts, cutoffs, ends = bounds.reshape(-1, len(Bounds._fields))[rows.series].T
        is_later, frame = rows.stamps > cutoffs, rows.frame.copy(deep=False)
        has_regressors = np.full(len(cutoffs), any(name in frame for name in columns.required))
        for name in columns.optional:
            has_regressors |= (is_planned := self._is_planned(name))
            if (is_hidden := is_later & ~is_planned).any():
                column = frame[name]
                column = column.astype(float) if column.dtype.kind in "iub" else column
                frame[name] = column.mask(is_hidden)
        is_kept = (cutoffs != NO_TIME) & (rows.stamps <= np.where(has_regressors, ends, cutoffs))
        rows = replace(rows, frame=frame)
        if request.absent == "zero" and self.windows.input_size is not None:
            rows = _with_first_zeros(rows, starts)
        is_too_early = (rows.stamps > UNREADABLE) & (rows.stamps < starts)
        return rows.cut(is_kept & ~is_too_early, is_hidden=is_later)


def _with_first_zeros(rows: ParsedRows, starts: Array) -> ParsedRows:
    """Return the rows with a zero at the start of each series that began before, and is absent.

    It would otherwise begin at its next sale. Its last earlier row serves for that zero.
    """
    earlier = np.flatnonzero((rows.stamps > UNREADABLE) & (rows.stamps <= starts))
    last = pd.Series(rows.stamps[earlier], earlier).groupby(rows.series[earlier]).idxmax()
    is_moved = np.isin(np.arange(len(starts)), last) & (rows.stamps < starts)
    return replace(
        rows,
        stamps=np.where(is_moved, starts, rows.stamps),
        y=np.where(is_moved, 0.0, rows.y),
        has_value=rows.has_value | is_moved,
    )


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
    stamps, last = seen.stamps, seen.last_with_value
    if request.absent == "zero":
        # The rows that are absent up to the shared cutoff are values too. The dates before
        # `input_size` stay, as a few sales may not show the calendar.
        stamps, last = np.r_[stamps, dates.stamps[dates.stamps < cutoff]], cutoff
    return replace(dates, times=to_times(np.union1d(stamps, [last]), dates.times), last=last)
