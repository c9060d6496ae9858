"""What happened: each series of a table on its calendar, and the sums of the series.

Times are held as `stamps` here, the whole numbers behind the table's own type of time.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._data.calendar import Calendar
from ..._data.history import spread_out
from ..._data.id_text import id_text
from ..._data.table import Table
from ..._data.timeline import CalendarTimeline
from ..._engine.seasonal_naive import season_of
from ..._engine.sums import Dated, Summed, add_to
from ..._limits import MAX_MAGNITUDE
from ..._types import Array
from ..absent import with_every_date
from ..batch import Batch
from ..dates import Dates, calendars
from ..groupings import Grouping, Key, totals_of
from ..in_memory import read_rows
from ..request import Request
from ..rows import Rows, holds_value
from ..totals import stamps
from .parts import Span

NO_TIME = np.iinfo(np.int64).min


def stamps_like(times: pd.Index, dates: Dates) -> Array:
    return stamps(times.as_unit(dates.times.unit) if times.dtype.kind in "mM" else times)


def stamps_of(column: pd.Series, dates: Dates) -> Array:
    """Of a column of times that are written as the table writes them; `NO_TIME` for a null."""
    codes, distinct = pd.factorize(column)
    if not len(distinct):
        return np.full(len(column), NO_TIME)
    times = dates.of_second_table(pd.Series(distinct, name=column.name))
    return np.r_[stamps_like(times, dates), NO_TIME][codes]


def times_of(numbers: Array, dates: Dates) -> pd.Index:
    """The inverse of `stamps_like`."""
    like = dates.times
    if isinstance(like, pd.PeriodIndex):
        return pd.PeriodIndex.from_ordinals(numbers, freq=like.freq)
    if like.dtype.kind == "i":
        return pd.Index(numbers)
    times = pd.Index(numbers.astype(f"{like.dtype.kind}8[{like.unit}]"))
    zone = getattr(like, "tz", None)
    return times if zone is None else times.tz_localize("UTC").tz_convert(zone)


def keys_of(ids: pd.DataFrame) -> list[Key]:
    """Each row's ids as text, in which a result with totals has them too."""
    columns = [[id_text(value) for value in own.tolist()] for _, own in ids.items()]
    return list(zip(*columns, strict=True)) if columns else [()] * len(ids)


class Record(NamedTuple):
    """A series at every step from its first value to its last; NaN where it is unknown."""

    times: Array
    values: Array
    season: int
    next_time: int | None  # None if it has no calendar, and so its rows count as its steps.

    def count_until(self, times: Any) -> Any:
        return np.searchsorted(self.times, times, side="right")

    def at(self, times: Array) -> Array:
        places = self.count_until(times) - 1
        return np.where(self.times[places] == times, self.values[places], np.nan)

    def summed(self, cutoff: int, times: Array) -> Array:
        """The sum of the values after the cutoff, up to each of these times."""
        first = self.count_until(cutoff)
        sums = np.r_[np.full(first, np.nan), np.cumsum(self.values[first:])]
        return self._replace(values=sums).at(times)


@dataclass(frozen=True, kw_only=True)
class RecordSum(Summed):
    """A series adds nothing before it begins, nor when it is closed; after its end, who knows."""

    values: Dated
    unknown_from: Dated  # The number of series that would have gone on at each time.

    def record(self, season: int) -> Record:
        times, values = self.values
        is_known = times < self.unknown_from.dates[0]
        return Record(times, np.where(is_known, values, np.nan), season, None)


class _Steps:
    """The stamps of a calendar's positions, which are worked out once for all of its series."""

    def __init__(self, dates: Dates) -> None:
        self.dates = dates
        self._known: dict[int, tuple[int, Array]] = {}

    def between(self, calendar: Calendar, first: int, last: int) -> Array:
        start, known = self._known.get(id(calendar), (first, np.empty(0, int)))
        if first < start or last >= start + len(known):
            positions = np.arange(min(first, start), max(last + 1, start + len(known)))
            start, known = int(positions[0]), stamps_like(calendar.labels(positions), self.dates)
            self._known[id(calendar)] = start, known
        return known[first - start : last + 1 - start]


def _clear_unusable(table: Table) -> None:
    """An absurd value, or one of two that disagree, is no true value."""
    values = table.values[:, 0]
    is_unusable = np.abs(values) > MAX_MAGNITUDE
    if table.has_repeats:
        instances = np.repeat(np.arange(len(table)), np.diff(table.bounds))
        kinds = (
            pd.Series(values).groupby([instances, table.codes]).transform("nunique", dropna=False)
        )
        is_unusable |= kinds.to_numpy() > 1
    table.values = np.where(is_unusable, np.nan, values)[:, None]


def _record(table: Table, instance: int, calendar: Any, steps: _Steps) -> Record:
    if isinstance(calendar, Calendar):
        try:
            positions, values, _ = table.rows(instance, calendar)
            start, length = int(positions[0]), int(positions[-1] - positions[0]) + 1
            values = spread_out(positions, values[:, 0], start, length)
            times = steps.between(calendar, start, start + length)
            season = season_of(CalendarTimeline(calendar, start).cycles())
            return Record(times[:-1], values, season, int(times[-1]))
        except ValueError:  # A stray date, too far off to be reached step by step.
            pass
    span = slice(table.bounds[instance], table.bounds[instance + 1])
    codes, firsts = np.unique(table.codes[span], return_index=True)
    return Record(
        stamps_like(table.times[codes], steps.dates), table.values[span][firsts, 0], 1, None
    )


def _records(table: Table, dates: Dates, freq: Any) -> list[Record]:
    """Times that never occur in a series, such as Sundays, are no steps of it."""
    _clear_unusable(table)
    found, steps = calendars(table, dates, freq, trading=True)[0], _Steps(dates)
    return [_record(table, instance, calendar, steps) for instance, calendar in enumerate(found)]


def table_steps(span: Span, request: Request) -> Record:
    """The steps of the table as a whole, up to its last value."""
    dates = with_every_date(span.dates, request.freq) if request.absent == "zero" else span.dates
    table = Table(pd.Series(0.0, dates.times[dates.times <= span.last]), "y")
    return _records(table, dates, request.freq)[0]


class Records:
    """Those of the series of one part, by their ids. A series without a value has none."""

    def __init__(self, frame: pd.DataFrame, span: Span, request: Request) -> None:
        self.rows: Rows = read_rows(frame, span.dates, request, span.last)
        self.keys = keys_of(self.rows.ids)  # By the number of the series.
        if len(set(self.keys)) < len(self.keys):
            raise ValueError(
                f"The columns {request.columns.ids} hold ids of different types that read alike, "
                "such as 7 and '7'. Convert them to one type, as with astype(str)."
            )
        self.by_key: dict[Key, Record] = {}
        rows = self.rows
        is_value = holds_value(rows.frame[request.columns.target]) & (rows.codes >= 0)
        firsts = np.full(len(rows), len(rows.dates.times))
        np.minimum.at(firsts, rows.series[is_value], rows.codes[is_value])
        numbers = np.flatnonzero(firsts < len(rows.dates.times))
        np.minimum.at(firsts, *rows.zeros)
        if not len(numbers):
            return
        found = _records(Batch(rows, request).table(numbers), rows.dates, request.freq)
        starts = stamps(rows.dates.times)[firsts[numbers]]
        for number, start, own in zip(numbers.tolist(), starts, found, strict=True):
            kept = slice(np.searchsorted(own.times, start), None)
            self.by_key[self.keys[number]] = own._replace(
                times=own.times[kept], values=own.values[kept]
            )

    def sums(self, groupings: tuple[Grouping, ...]) -> dict[Key, RecordSum]:
        sums: dict[Key, RecordSum] = {}
        every = stamps(self.rows.dates.times)
        for key, own in self.by_key.items() if groupings else ():
            values, next_time = Dated(own.times, own.values), own.next_time
            if next_time is None:  # Without a calendar, a date that it lacks is not a closed one.
                times = every[(every >= own.times[0]) & (every <= own.times[-1])]
                values, next_time = Dated(times, own.at(times)), int(own.times[-1]) + 1
            member = RecordSum(values=values, unknown_from=Dated(np.array([next_time]), np.ones(1)))
            for total in totals_of(key, groupings):
                add_to(sums, total, member)
        return sums


def total_records(sums: dict[Key, RecordSum], span: Span, request: Request) -> dict[Key, Record]:
    season = table_steps(span, request).season if sums else 1
    return {key: own.record(season) for key, own in sums.items()}
