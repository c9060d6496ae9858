"""A table's time column: reading it, finding its calendars, and writing dates in its own form."""

import datetime
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._data.calendars.base import Calendar, ElapsedCalendar, IntegerCalendar, OffsetCalendar
from ..._data.calendars.inference import CalendarError, named_calendar
from ..._data.calendars.panel import find_calendars
from ..._data.containers.cleaning import ISO_WEEK, TimeSource, guess_formats
from ..._data.containers.cleaning import to_times as read_times
from ..._data.containers.table import Table
from ..._engine.stamps import NO_TIME, to_stamps
from ..._time_units import DAYS_A_MONTH, DAYS_OF_SHORTEST_MONTH
from ..._types import Array, Note
from .ids import check_single_values

UNREADABLE = NO_TIME + 1  # Stands for the stamp of a cell that holds something, but no time.

# The difference of two dates in nanoseconds overflows soon after this many years.
_NANOSECOND_YEARS = 290
# A column is read without its malformed dates if they are at most one in this many.
_DATES_PER_MALFORMED = 10


def _values(column: pd.Series) -> pd.Index:
    """Return a column's cells as an index, with any categories decoded."""
    index = pd.Index(column.array, tupleize_cols=False)
    return pd.Index(np.asarray(index)) if isinstance(index, pd.CategoricalIndex) else index


def _is_text(labels: pd.Index) -> bool:
    return bool(len(labels)) and labels.inferred_type == "string"


def _text_format(text: pd.Index, times: pd.Index) -> str | None:
    """Return the `strftime` format in which these dates were written, or None if unknown."""
    if isinstance(times, pd.PeriodIndex):
        return f"%Y{text[0].strip()[4:-1]}%q"
    if not isinstance(times, pd.DatetimeIndex) or times.tz is not None:
        return None
    text = text.str.strip()
    if week := re.fullmatch(ISO_WEEK, text[0]):
        return f"%G{week[2]}%V" + (f"{week[4][:-1]}%u" if week[4] else "")
    for form in guess_formats(text):
        if (pd.to_datetime(text, format=form, errors="coerce") == times).all():
            return form
    return None


def _read_entries(entries: pd.Index, source: TimeSource) -> tuple[Array, pd.Index, str | None]:
    """Return the stamp of each distinct entry, the times of the readable ones, and their format."""
    stamps = np.zeros(len(entries), np.int64)
    if is_text := _is_text(entries):
        stamps[entries.str.strip() == ""] = NO_TIME
        # A total, a footnote or a repeated header spoils its own series only.
        has_digits = np.asarray(entries.str.contains(r"\d"), bool)
        stamps[(stamps == 0) & ~has_digits & has_digits.any()] = UNREADABLE
    is_date = stamps == 0
    if not is_date.any():
        raise ValueError(f"The {source.name} is empty; it must hold the dates.")
    try:
        times = read_times(entries[is_date], source)
    except ValueError:
        if not is_text or not (is_malformed := _malformed_dates(entries, is_date)).any():
            raise
        stamps[is_malformed], is_date = UNREADABLE, is_date & ~is_malformed
        stamps[is_date], times, form = _read_entries(entries[is_date], source)
        return stamps, times, form
    if (
        isinstance(times, pd.DatetimeIndex)
        and times.max().year - times.min().year > _NANOSECOND_YEARS
    ):
        times = times.as_unit("us") if times.unit == "ns" else times
    stamps[is_date] = np.where(times.isna(), NO_TIME, to_stamps(times, times))
    return stamps, times, _text_format(entries[is_date], times) if is_text else None


@dataclass(frozen=True, kw_only=True)
class Dates:
    """The time column of a whole table, which every part reads its own rows by."""

    entries: pd.Index  # The distinct cells.
    entry_stamps: Array  # NO_TIME or UNREADABLE for a cell that is no time.
    times: pd.Index  # Distinct and sorted.
    last: int  # The stamp of the latest time with a value, or else of the latest time.
    text_format: str | None

    @classmethod
    def read(cls, column: pd.Series, has_value: Array) -> "Dates":
        check_single_values(column)
        entries = _values(column.dropna().drop_duplicates())
        entries = entries.sort_values() if _is_text(entries) else entries
        source = TimeSource("the table", in_column=True, column=column.name)
        stamps, times, form = _read_entries(entries, source)
        dates = cls(
            entries=entries,
            entry_stamps=stamps,
            times=times.factorize(sort=True)[1],
            last=int(stamps.max()),
            text_format=form,
        )
        last = int(dates.of_rows(column[has_value]).max(initial=NO_TIME))
        return replace(dates, last=last) if last > UNREADABLE else dates

    @property
    def are_weeks(self) -> bool:
        return "%V" in (self.text_format or "")

    @property
    def stamps(self) -> Array:
        return to_stamps(self.times, self.times)

    @property
    def last_time(self) -> Any:
        return self.times[np.searchsorted(self.stamps, self.last)]

    def of_rows(self, column: pd.Series) -> Array:
        """Return the stamp of each cell of the table's own column, or NO_TIME or UNREADABLE."""
        return np.r_[self.entry_stamps, NO_TIME][self.entries.get_indexer(_values(column))]

    def times_of(self, column: pd.Series, where: str = "future") -> pd.Index:
        """Return the times of `future`, of a result or of cutoffs, in the table's time zone.

        Text is read in the table's format, as a few dates may not show whether the day comes first.
        """
        values = _values(column)
        has_format = self.text_format and not self.are_weeks
        if has_format and _is_text(values) and isinstance(self.times, pd.DatetimeIndex):
            times = pd.to_datetime(values.str.strip(), format=self.text_format, errors="coerce")
            if not times.hasnans:
                return times
        times = read_times(values, TimeSource(where, in_column=True))
        zones = [getattr(index, "tz", None) for index in (times, self.times)]
        if times.dtype.kind != self.times.dtype.kind or (zones[0] is None) != (zones[1] is None):
            raise ValueError(
                f"The column {column.name!r} holds {times.dtype} in {where}, but "
                f"{self.times.dtype} in the table. Give both the same type and time zone."
            )
        return times if zones[0] is None else times.tz_convert(zones[1])

    def written(self, times: pd.Index) -> pd.Series:
        """Return these times as the column would hold them, but for the exact dtype."""
        is_python = _is_text(self.entries) or self.entries.dtype == object
        if is_python and isinstance(times, pd.DatetimeIndex) and (times.year > 9999).any():
            raise ValueError(
                "The forecast runs past the year 9999, which the time column cannot hold. Forecast "
                "fewer steps, or count whole steps instead."
            )
        if _is_text(self.entries):
            text = times.strftime(self.text_format) if self.text_format else times.astype(str)
            return pd.Series(np.where(times.isna(), None, text), dtype=object)
        if type(self.entries[0]) is datetime.date:
            return pd.Series(np.where(times.isna(), None, times.date), dtype=object)
        return pd.Series(times)


def _malformed_dates(entries: pd.Index, among: Array) -> Array:
    """Return which entries are no dates or are written unlike the rest; none if many are."""
    shapes = entries.str.strip().str.replace(r"\d+", "0", regex=True)
    shapes = shapes.str.replace(r"[^\W\d]+", "a", regex=True)
    odd = among & np.asarray(shapes != shapes[among].value_counts().index[0], bool)
    if not odd.any():
        text = entries.str.strip()
        forms = ["ISO8601", *guess_formats(text[among])]
        readings = (pd.to_datetime(text, format=form, errors="coerce", utc=True) for form in forms)
        odd = min((among & dates.isna() for dates in readings), key=np.count_nonzero)
    return odd & (_DATES_PER_MALFORMED * odd.sum() <= among.sum())


def calendars_of(
    table: Table, dates: Dates, freq: Any, trading: bool
) -> tuple[list[Calendar | CalendarError], list[Note]]:
    """Return each series' calendar or why it has none, and any warnings; `freq` may name it."""
    if freq is None:
        return find_calendars(table, trading, dates.times, in_column=True)
    if not isinstance(dates.times, pd.DatetimeIndex):
        raise ValueError(f"freq needs dates, but the time column holds {dates.times.dtype}.")
    if dates.are_weeks and isinstance(freq, pd.offsets.Week):  # They name no weekday.
        freq = pd.offsets.Week(freq.n, weekday=dates.times[0].weekday())
    shared = named_calendar(dates.times, freq)
    if isinstance(shared, Calendar):
        return [shared] * len(table), []
    return [
        named_calendar(table.instance_times(instance), freq) for instance in range(len(table))
    ], []


def _last_year(unit: str) -> int:
    return int(pd.Timestamp.max.year if unit == "ns" else datetime.MAXYEAR)


def approximate_calendar(times: pd.Index, freq: Any) -> Calendar | None:
    """Return a calendar for irregular times: their median step, with the last at position 0."""
    last = times[-1]
    if isinstance(last, pd.Timestamp) and last.year >= _last_year(last.unit):
        return None  # A placeholder such as 9999-12-31, after which nothing can come.
    if isinstance(times, pd.DatetimeIndex) and freq is not None:
        return OffsetCalendar(freq.rollback(last.tz_localize(None)), freq, times.tz)
    if len(times) < 2:
        return None
    step = (times[1:] - times[:-1]).sort_values()[(len(times) - 1) // 2]
    if times.dtype.kind == "i":
        return IntegerCalendar(int(last), int(step))
    if isinstance(times, pd.TimedeltaIndex) or step.days < DAYS_OF_SHORTEST_MONTH:
        return ElapsedCalendar(last, step)
    # A usual step of at least the shortest month is taken as a number of months.
    months = round(step.days / DAYS_A_MONTH)
    offset = pd.offsets.MonthEnd(months) if last.is_month_end else pd.DateOffset(months=months)
    return OffsetCalendar(last.tz_localize(None), offset, times.tz)
