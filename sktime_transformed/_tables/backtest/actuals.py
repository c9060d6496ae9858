"""The actual values that a backtest is judged by: those of each series, and of their sums."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._data.calendars.base import Calendar
from ..._data.calendars.timeline import CalendarTimeline
from ..._data.containers.table import Table
from ..._data.series.history import spread_on_positions
from ..._data.series.layout import Key
from ..._engine.stamps import StampFinder, to_stamps
from ..._limits import MAX_MAGNITUDE
from ..._types import Array
from ..read.dates import Dates, calendars_of
from ..read.ids import check_distinct_keys, keys_of
from ..read.rows import ParsedRows, SeriesRows, with_every_date
from ..request import Grouping, Request
from ..totals.groups import add_to, totals_of
from .baseline import season_of


class Actuals(NamedTuple):
    """A series at every step from its first value to its last; NaN where it is unknown."""

    stamps: Array
    values: Array
    season: int
    unknown_from: int  # The stamp after its last, from which it cannot be told to add nothing.

    def count_until(self, stamps: Any) -> Any:
        """Return the number of steps up to and including each of these times."""
        return np.searchsorted(self.stamps, stamps, side="right")

    def at(self, stamps: Array, elsewhere: float = np.nan) -> Array:
        """Return the values at these times, and `elsewhere` at a time that is no step."""
        places = self.count_until(stamps) - 1
        return np.where(self.stamps[places] == stamps, self.values[places], elsewhere)

    def summed(self, cutoff: int, stamps: Array) -> Array:
        """Return the sum of the values after the cutoff, up to each of these times."""
        first = self.count_until(cutoff)
        sums = np.r_[np.full(first, np.nan), np.cumsum(self.values[first:])]
        return self._replace(values=sums).at(stamps)

    def __add__(self, other: Any) -> "Actuals":
        """Return the sum. A series adds 0 before it begins or when closed, and NaN once ended."""
        stamps = np.union1d(self.stamps, other.stamps)
        unknown_from = min(self.unknown_from, other.unknown_from)
        values = self.at(stamps, elsewhere=0.0) + other.at(stamps, elsewhere=0.0)
        return Actuals(stamps, np.where(stamps < unknown_from, values, np.nan), 1, unknown_from)


def _clear_unusable(table: Table) -> None:
    """Replace by NaN each absurdly large value, and any that disagree at one date."""
    values = table.values[:, 0]
    is_unusable = np.abs(values) > MAX_MAGNITUDE
    if table.has_repeats:
        instances = np.repeat(np.arange(len(table)), np.diff(table.bounds))
        by_time = pd.Series(values).groupby([instances, table.codes])
        is_unusable |= by_time.transform("nunique", dropna=False).to_numpy() > 1
    table.values = np.where(is_unusable, np.nan, values)[:, None]


def _read_actuals(table: Table, dates: Dates, freq: Any) -> list[tuple[Actuals, bool]]:
    """Return each series' actuals, and whether it has a calendar; if not, its rows are its steps.

    Times that never occur in a series, such as Sundays, are no steps of it.
    """
    _clear_unusable(table)
    finder, actuals = StampFinder(dates.times), []
    for instance, calendar in enumerate(calendars_of(table, dates, freq, trading=True)[0]):
        # A stray date may be too far off to be reached step by step.
        with suppress(ValueError):
            if isinstance(calendar, Calendar):
                positions, values, _ = table.rows(instance, calendar)
                start, length = int(positions[0]), int(positions[-1] - positions[0]) + 1
                values = spread_on_positions(positions, values[:, 0], start, length)
                stamps = finder.between(calendar, start, start + length)
                season = season_of(CalendarTimeline(calendar, start).cycles())
                actuals.append((Actuals(stamps[:-1], values, season, int(stamps[-1])), True))
                continue
        span = table.row_span(instance)
        codes, firsts = np.unique(table.codes[span], return_index=True)
        stamps = to_stamps(table.times[codes], dates.times)
        actuals.append((Actuals(stamps, table.values[span][firsts, 0], 1, stamps[-1] + 1), False))
    return actuals


def table_steps(dates: Dates, request: Request) -> Actuals:
    """Return the steps of the table as a whole, up to its last value."""
    dates = with_every_date(dates, request.freq) if request.absent == "zero" else dates
    table = Table(pd.Series(0.0, dates.times[dates.stamps <= dates.last]), "y")
    return _read_actuals(table, dates, request.freq)[0][0]


class PartActuals:
    """The `Actuals` of the series of one part, by their ids. A series without a value has none."""

    def __init__(self, parsed: ParsedRows, dates: Dates, request: Request) -> None:
        self.rows = rows = SeriesRows(parsed, dates, request)
        self.keys = keys_of(rows.ids)  # By the number of the series.
        check_distinct_keys(self.keys, request.columns.ids)
        self.by_key: dict[Key, Actuals] = {}
        self._irregular: set[Key] = set()
        is_value, all_stamps = parsed.has_value & (rows.codes >= 0), rows.dates.stamps
        first_codes = np.full(len(rows), len(all_stamps))
        np.minimum.at(first_codes, rows.series[is_value], rows.codes[is_value])
        numbers = np.flatnonzero(first_codes < len(all_stamps))
        np.minimum.at(first_codes, *rows.zeros)
        if not len(numbers):
            return
        read = _read_actuals(rows.past(numbers, rows.labels()), rows.dates, request.freq)
        for number, (actual, has_calendar) in zip(numbers.tolist(), read, strict=True):
            key, kept = self.keys[number], actual.stamps >= all_stamps[first_codes[number]]
            self.by_key[key] = actual._replace(
                stamps=actual.stamps[kept], values=actual.values[kept]
            )
            if not has_calendar:
                self._irregular.add(key)

    def sums(self, groupings: Iterable[Grouping]) -> dict[Key, Actuals]:
        """Return by total the sum of its members in this part."""
        sums: dict[Key, Actuals] = {}
        all_stamps = self.rows.dates.stamps
        for key, actual in self.by_key.items() if groupings else ():
            if key in self._irregular:  # A date that it lacks is then no closed one.
                stamps = all_stamps[
                    (all_stamps >= actual.stamps[0]) & (all_stamps <= actual.stamps[-1])
                ]
                actual = actual._replace(stamps=stamps, values=actual.at(stamps))
            add_to(sums, totals_of(key, groupings), actual)
        return sums


def actuals_of_totals(
    sums: dict[Key, Actuals], dates: Dates, request: Request
) -> dict[Key, Actuals]:
    """Return the sums with the season of the table's calendar, which scales their errors."""
    season = table_steps(dates, request).season if sums else 1
    return {key: actual._replace(season=season) for key, actual in sums.items()}
