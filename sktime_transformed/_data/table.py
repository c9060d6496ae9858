"""Any container that sktime takes, as float columns with rows grouped by instance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from .calendar import Calendar
from .cleaning import InputTypeError, to_floats, to_times
from .frequency import CalendarError, infer_calendar

_PANDAS_MTYPES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]


def is_plain_pandas(data: Any) -> bool:
    """A series or frame, other than sktime's frames with a series in each cell."""
    if isinstance(data, pd.DataFrame):
        return not data.size or not isinstance(data.iat[0, 0], pd.Series)
    return isinstance(data, pd.Series)


def _to_pandas(data: Any, what: str) -> tuple[Any, str | None]:
    """The data as a series or frame, and their sktime machine type if they were neither."""
    if is_plain_pandas(data):
        return data, None
    from sktime.datatypes import check_is_scitype, convert_to

    if isinstance(data, np.ndarray) and data.ndim in (1, 2):
        return (pd.Series(data) if data.ndim == 1 else pd.DataFrame(data)), "np.ndarray"
    scitypes = ["Series", "Panel", "Hierarchical"]
    if not (isinstance(data, list | tuple) and not data):
        valid, _, metadata = check_is_scitype(data, scitypes, return_metadata=[])
        if valid:
            return convert_to(data, _PANDAS_MTYPES, metadata["scitype"]), metadata["mtype"]
    raise InputTypeError(
        f"{what} has the unsupported type {type(data).__name__}. Pass a pandas Series or "
        "DataFrame, with a MultiIndex whose last level is time for a panel, or a numpy array."
    )


class Table:
    """Row i of `values` has the label times[codes[i]]; instance j has rows bounds[j:j + 2]."""

    def __init__(self, data: Any, what: str) -> None:
        frame, self.mtype = _to_pandas(data, what)
        self.what, self.is_series = what, isinstance(frame, pd.Series)
        self.name = frame.name if self.is_series else None
        self.columns = (
            pd.Index([0 if self.name is None else self.name], tupleize_cols=False)
            if self.is_series
            else frame.columns
        )
        if not frame.size:
            raise ValueError(f"{what} is empty; pass at least one value.")
        self.values = to_floats(frame, what)
        index = frame.index
        self.index_names = list(index.names)
        self.keys: pd.Index | None = None
        if isinstance(index, pd.MultiIndex) and index.nlevels > 1:
            instances = self._read_panel_index(index)
        else:
            self.times, self.codes = (
                to_times(index.get_level_values(0), what),
                np.arange(len(index)),
            )
            instances = np.zeros(len(index), np.int8)
        self._sort(instances)
        self._shared: tuple[Calendar, Array] | None = None

    def _read_panel_index(self, index: pd.MultiIndex) -> Array:
        if any(codes.min() < 0 for codes in index.codes[:-1]):
            raise ValueError(f"Some rows of {self.what} have a missing key; drop or label them.")
        instances = index.codes[0]
        for codes, level in zip(index.codes[1:-1], index.levels[1:-1], strict=True):
            instances = pd.factorize(instances)[0] * len(level) + codes
        instances = pd.factorize(instances)[0]
        firsts = np.flatnonzero(np.r_[True, instances[1:] > np.maximum.accumulate(instances)[:-1]])
        self.keys = index[firsts].droplevel(-1)
        level, self.codes = index.levels[-1], index.codes[-1]
        used = np.zeros(len(level) + 1, bool)
        used[self.codes] = True
        if not used[:-1].all():
            level, self.codes = level[used[:-1]], np.r_[np.cumsum(used[:-1]) - 1, -1][self.codes]
        self.times = to_times(level, self.what)
        return instances

    def _sort(self, instances: Array) -> None:
        """Make `times` sorted and distinct, and order the rows by instance and time."""
        times, self.reordered = self.times, False
        if times.hasnans or not (times.is_monotonic_increasing and times.is_unique):
            freq = times.freq if isinstance(times, pd.DatetimeIndex) else None
            ranks, times = times.factorize(sort=True)
            self.codes = np.r_[ranks, -1][self.codes]
            self.times = times.astype(np.int64) if times.dtype.kind == "f" else times
            if freq is not None:
                self.times = pd.DatetimeIndex(times, freq=-freq)
        if self.codes.min() < 0:
            labelled = self.codes >= 0
            if not labelled.any() or not np.isnan(self.values[~labelled]).all():
                raise ValueError(
                    f"Some values of {self.what} have no date or time label; drop or label them."
                )
            self.codes, self.values = self.codes[labelled], self.values[labelled]
            instances = instances[labelled]
        same = instances[1:] == instances[:-1]
        if ((instances[1:] < instances[:-1]) | same & (self.codes[1:] < self.codes[:-1])).any():
            order, self.reordered = np.lexsort((self.codes, instances)), True
            self.codes, self.values, instances = (
                self.codes[order],
                self.values[order],
                instances[order],
            )
            same = instances[1:] == instances[:-1]
        self.bounds = [0, *(np.flatnonzero(~same) + 1).tolist(), len(instances)]
        if self.keys is not None and len(self.keys) != len(self):
            self.keys = self.keys[instances[self.bounds[:-1]]]
        self.has_repeats = bool((same & (self.codes[1:] == self.codes[:-1])).any())

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def own_times(self, instance: int) -> pd.Index:
        """The distinct labels of one instance."""
        return self.times[np.unique(self.codes[self.bounds[instance] : self.bounds[instance + 1]])]

    @property
    def common_calendar(self) -> Calendar | None:
        """A calendar on which all the labels lie, if one has been found."""
        return self._shared[0] if self._shared else None

    def shared_calendar(self) -> Calendar | None:
        """One calendar for all instances, unless their steps or anchors differ."""
        try:
            calendar = infer_calendar(self.times, self.what)
        except CalendarError:
            if self.keys is None:
                raise
            return None
        positions = calendar.positions(self.times, self.what)
        self._shared = calendar, positions
        if self.keys is None or isinstance(self.times, pd.PeriodIndex):
            return calendar
        single = np.r_[np.diff(positions[self.codes]) == 1, False]
        single[np.array(self.bounds[1:]) - 1] = np.diff(self.bounds) == 1
        return calendar if np.logical_or.reduceat(single, self.bounds[:-1]).all() else None

    def expect(self, calendars: Sequence[Calendar]) -> None:
        """Locate all labels at once, if the instances will be read on one calendar."""
        if all(calendar is calendars[0] for calendar in calendars):
            positions = calendars[0].exact_positions(self.times)
            self._shared = None if positions is None else (calendars[0], positions)

    def rows(self, instance: int, calendar: Calendar) -> tuple[Array, Array, str | None]:
        """An instance's distinct positions, their values, and any conflict between repeats."""
        span = slice(self.bounds[instance], self.bounds[instance + 1])
        codes, values = self.codes[span], self.values[span]
        if self._shared is not None and self._shared[0] is calendar:
            positions = self._shared[1][codes]
        else:
            positions = calendar.positions(self.times[codes], self.what)
        if not self.has_repeats:
            return positions, values, None
        repeat = codes[1:] == codes[:-1]
        differs = (values[1:] != values[:-1]) & ~(np.isnan(values[1:]) & np.isnan(values[:-1]))
        conflicts = np.flatnonzero(repeat & differs.any(axis=1))
        fault = None
        if len(conflicts):
            fault = (
                f"{self.times[codes[conflicts[0]]]} is repeated in {self.what} with different "
                "values. Drop or aggregate the duplicates, as in groupby(level=-1).sum(); if the "
                "clock was set back there, add the time zone with tz_localize."
            )
        last = np.r_[~repeat, True]
        return positions[last], values[last], fault
