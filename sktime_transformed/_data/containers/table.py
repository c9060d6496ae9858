"""Any container that sktime takes, as float columns with rows grouped by instance."""

import re
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..._types import Array
from ..calendars.base import Calendar
from ..calendars.inference import infer_calendar
from ..calendars.nearly_regular import admitting
from .cleaning import to_floats, to_times
from .libraries import refuse_long_table, separator_advice, to_pandas

_TIME_WORD = re.compile(
    r"ds|t|h|(date|datetime|time|timestamp|timepoint|period|step|lag|age|horizon"
    r"|year|quarter|month|week|day|hour|minute|second)s?"
)
# An index level whose name has only these words counts something, which may well be time.
_COUNTER_WORDS = {"index", "idx", "i", "k", "n", "no", "nr", "num", "number"}
_COUNTER_WORDS |= {"obs", "observation", "position", "seq", "sequence", "slot", "tick", "doy"}
# Each cached calendar costs an array as long as the table's distinct labels.
_MAX_CACHED_CALENDARS = 32


def column_labels(frame: pd.Series | pd.DataFrame) -> pd.Index:
    """Return the labels of the columns; a series has one, which is 0 if it has no name."""
    if isinstance(frame, pd.DataFrame):
        return frame.columns
    name = 0 if frame.name is None else frame.name
    if type(name) in (int, str):
        return _cached_single_label(name).view()  # A view, as its holder may name it.
    return pd.Index([name], tupleize_cols=False)


@lru_cache(maxsize=16)
def _cached_single_label(name: int | str) -> pd.Index:
    """Return an index of one name, which would take a tenth of a small fit's time to make anew."""
    return pd.Index([name])


def select_columns(frame: Any, mtype: str | None, names: list[Any], what: str) -> Array:
    """Return the indices of the named columns; unnamed data are taken in order."""
    columns = column_labels(frame)
    unnamed = mtype == "np.ndarray" or (isinstance(frame, pd.Series) and frame.name is None)
    if (unnamed or (what == "y" and len(names) == 1)) and len(columns) == len(names):
        return np.arange(len(names))
    for name in names:
        if name not in columns:
            raise ValueError(
                f"{what} lacks the column {name!r}; it needs those given to fit: {names}."
            )
    if what == "y" and len(columns) > len(names):
        raise ValueError(f"y has columns that were not given to fit, which had {names}.")
    return columns.get_indexer_for(names)


def _words(name: Any) -> list[str]:
    return re.findall(r"[a-z]+", str(name).lower())


def _names_time(name: Any) -> bool:
    return any(map(_TIME_WORD.fullmatch, _words(name)))


def _named_the_wrong_way_round(name: Any, last_name: Any) -> bool:
    """Return whether the names of two integer levels show that the earlier one is time.

    This holds for (week, store), but not for (time_series_id, store) or (day, slot).
    """
    words, last_words = _words(name), _words(last_name)
    if last_name is None or set(last_words) <= _COUNTER_WORDS:
        return False
    # In (date_id, store_id), "id" says nothing about either.
    neutral = _COUNTER_WORDS | ({"id", "key"} & set(last_words))
    informative = [word for word in words if word not in neutral]
    return bool(informative and _TIME_WORD.fullmatch(informative[-1]))


def _holds_regular_dates(level: pd.Index) -> bool:
    """Return whether an index level holds dates that follow a calendar."""
    try:
        times = to_times(level, "y").dropna().unique().sort_values()
        infer_calendar(times, "y")
    except (ValueError, TypeError, LookupError):
        return False
    return isinstance(times, pd.DatetimeIndex | pd.PeriodIndex) and len(times) > 2


def _refuse_swapped_levels(index: pd.MultiIndex, what: str) -> None:
    """Raise if time seems to be another level of the index than the last.

    Ids in the last level would otherwise pass for time, and each date for a series.
    """
    last = index.levels[-1]
    if last.dtype.kind in "mM" or _names_time(last.name) or isinstance(last, pd.PeriodIndex):
        return
    if last.dtype.kind not in "iuf" and _holds_regular_dates(last):
        return
    for number, level in enumerate(index.levels[:-1]):
        by_name = level.dtype.kind == "i" and _named_the_wrong_way_round(level.name, last.name)
        if by_name or (level.dtype.kind not in "iuf" and _holds_regular_dates(level)):
            order = [*(n for n in range(index.nlevels) if n != number), number]
            raise ValueError(
                f"Time must be the last level of the index of {what}, but it seems to be level "
                f"{number if level.name is None else level.name!r}. Swap the levels with "
                f"{what}.reorder_levels({order}). If the last level does count time, name it "
                "'step'."
            )


class Table:
    """A y or an X as floats, with its rows sorted by instance and then by time.

    `times` are the distinct labels in ascending order, and row i of `values` has the label
    `times[codes[i]]`. Instance j has the key `keys[j]`, and the rows from `bounds[j]` to before
    `bounds[j + 1]`. Data without a MultiIndex are one instance, and their `keys` are None.
    `reordered` says that the rows needed sorting, and `has_repeats` that an instance has some label
    twice.
    """

    def __init__(self, data: Any, what: str) -> None:
        frame, self.mtype = to_pandas(data, what)
        self.what, self.is_series = what, isinstance(frame, pd.Series)
        self.name = frame.name if self.is_series else None
        self.columns = column_labels(frame)
        if not len(frame):
            raise ValueError(f"{what} is empty; pass at least one value.")
        if not frame.size:
            raise ValueError(
                f"{what} has {len(frame)} rows but no columns, so it is empty."
                + (separator_advice([*frame.index.names, frame.index[0]]) or " Pass its values.")
            )
        if what == "y" and not self.is_series and frame.columns.is_unique:
            refuse_long_table(frame)
        self.values = to_floats(frame, what)
        index = frame.index
        self.index_names = list(index.names)
        self.keys: pd.Index | None = None
        if isinstance(index, pd.MultiIndex) and index.nlevels > 1:
            instances = self._read_panel_index(index)
        else:
            self.times = to_times(index.get_level_values(0), what)
            self.codes = np.arange(len(index))
            instances = np.zeros(len(index), np.int8)
        self._sort(instances)
        # By the calendar's id. The calendar is kept too, so that its id cannot be reused.
        self._located: dict[int, tuple[Calendar, Array, Array]] = {}

    def _read_panel_index(self, index: pd.MultiIndex) -> Array:
        """Set `keys`, `times` and `codes`, and return the number of each row's instance.

        Instances are numbered in the order of their first rows.
        """
        if any(codes.min() < 0 for codes in index.codes[:-1]):
            raise ValueError(f"Some rows of {self.what} have a missing key; drop or label them.")
        _refuse_swapped_levels(index, self.what)
        instances = index.codes[0]
        for codes, level in zip(index.codes[1:-1], index.levels[1:-1], strict=True):
            instances = pd.factorize(instances)[0] * len(level) + codes
        instances = pd.factorize(instances)[0]
        first_rows = np.flatnonzero(
            np.r_[True, instances[1:] > np.maximum.accumulate(instances)[:-1]]
        )
        self.keys = index[first_rows].droplevel(-1)
        level, self.codes = index.levels[-1], index.codes[-1]
        # A level may keep labels that no row uses. The extra entry takes a missing label's -1.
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
            if freq is not None:  # Unsorted dates with a frequency ran backwards.
                self.times = pd.DatetimeIndex(times, freq=-freq)
        if self.codes.min() < 0:
            labelled = self.codes >= 0
            if not labelled.any() or not np.isnan(self.values[~labelled]).all():
                raise ValueError(
                    f"Some values of {self.what} have no date or time label; drop or label them."
                )
            self.codes, self.values = self.codes[labelled], self.values[labelled]
            instances = instances[labelled]
        same_instance = instances[1:] == instances[:-1]
        if (
            (instances[1:] < instances[:-1]) | same_instance & (self.codes[1:] < self.codes[:-1])
        ).any():
            order, self.reordered = np.lexsort((self.codes, instances)), True
            self.codes, self.values = self.codes[order], self.values[order]
            instances = instances[order]
            same_instance = instances[1:] == instances[:-1]
        self.bounds = [0, *(np.flatnonzero(~same_instance) + 1).tolist(), len(instances)]
        if self.keys is not None and len(self.keys) != len(self):
            self.keys = self.keys[instances[self.bounds[:-1]]]
        self.has_repeats = bool((same_instance & (self.codes[1:] == self.codes[:-1])).any())

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def row_span(self, instance: int) -> slice:
        return slice(self.bounds[instance], self.bounds[instance + 1])

    def instance_times(self, instance: int) -> pd.Index:
        """Return the distinct labels of one instance, in ascending order."""
        return self.times[np.unique(self.codes[self.row_span(instance)])]

    def _locate(self, codes: Array, calendar: Calendar) -> tuple[Array, Array]:
        """Return the positions of these codes' labels, and a mask of those on the calendar."""
        cached = self._located.get(id(calendar))
        if cached is None and len(self._located) < _MAX_CACHED_CALENDARS:
            located = calendar.locate(self.times)
            if located is not None:
                cached = self._located[id(calendar)] = (calendar, *located)
        if cached is not None:
            _, positions, exact = cached
            return positions[codes], exact[codes]
        return calendar.locate(self.times[codes]) or (codes, np.zeros(len(codes), bool))

    def closed_times(self, instance: int, calendar: Calendar) -> pd.Index:
        """Return the labels at which an instance has values, although its calendar is closed."""
        span = self.row_span(instance)
        if calendar.locate(self.times[:1]) is None:
            return self.times[:0]
        closed = ~self._locate(self.codes[span], calendar)[1]
        return self.times[self.codes[span][closed & ~np.isnan(self.values[span]).all(axis=1)]]

    def rows(self, instance: int, calendar: Calendar) -> tuple[Array, Array, str | None]:
        """Return an instance's distinct positions, their values, and a data error or None.

        The error is the message for a label that is repeated with different values. Rows at which
        the calendar is closed are left out.
        """
        span = self.row_span(instance)
        codes, values = self.codes[span], self.values[span]
        positions, exact = self._locate(codes, calendar)
        if not exact.all():
            if calendar.has_closed_times and calendar.locate(self.times[:1]) is not None:
                codes, values = codes[exact], values[exact]
            calendar = admitting(calendar, self.instance_times(instance))
            positions = calendar.positions(self.times[codes], self.what)
        if not self.has_repeats or not len(codes):
            return positions, values, None
        repeat = codes[1:] == codes[:-1]
        differs = (values[1:] != values[:-1]) & ~(np.isnan(values[1:]) & np.isnan(values[:-1]))
        conflicts = np.flatnonzero(repeat & differs.any(axis=1))
        data_error = None
        if len(conflicts):
            data_error = (
                f"{self.times[codes[conflicts[0]]]} is repeated in {self.what} with different "
                "values. Drop or aggregate the duplicates, as in groupby(level=-1).sum(); if the "
                "clock was set back there, add the time zone with tz_localize."
            )
        last = np.r_[~repeat, True]
        return positions[last], values[last], data_error
