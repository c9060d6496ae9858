"""Reading Auto's `holidays=` argument as days, under names that are the same in every year.

The days come from calendars of the `holidays` package, or are listed by the user. In this file a
*calendar* is always one of that package.
"""

import copy
import datetime
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Number
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
import pandas as pd

from .._limits import check_count
from .._models.base import HolidayDates
from .._types import Array

_NamedDay = tuple[str, datetime.date]

# For other years the package lacks the country's movable holidays, and warns. A warning cannot be
# silenced safely on threads, so it is not asked for them.
_COMPLETE_YEARS = {"IN": range(2001, 2036)}
# A holiday that kept its date for this many years is taken to go on keeping it.
_YEARS_TO_BE_FIXED = 10
# Limits on the user's holidays: their number, and the days that a window reaches to either side.
_MAX_NAMES = 200
_MAX_WINDOW = 100
_EPOCH = datetime.date(1970, 1, 1)
_ACCEPTED_FORMS = (
    "a country code such as 'US' or 'DE-BY', a calendar of the holidays package, a dict of "
    "name: dates, a frame with the columns 'holiday' and 'ds', or a list of these"
)


def is_holiday_calendar(value: Any) -> bool:
    """Return whether this is a calendar of the holidays package, without importing that."""
    return isinstance(value, dict) and hasattr(value, "get_list")


def _country_calendar(code: str) -> Any:
    """Return the calendar for a code such as "US" or "DE-BY", in upper or lower case."""
    import holidays

    country, _, region = code.partition("-")
    try:
        national = holidays.country_holidays(country.upper())
        regions = {
            name.casefold(): name
            for name in (*national.subdivisions_aliases, *national.subdivisions)
        }
        region = regions.get(region.casefold(), region.upper())
        return holidays.country_holidays(country.upper(), region or None, language="en_US")
    except (NotImplementedError, AttributeError, TypeError):
        raise ValueError(
            f"holidays={code!r} is no country or region that the holidays package knows. Use an "
            "ISO 3166 code such as 'US' or 'DE-BY'; holidays.list_supported_countries() has all."
        ) from None


def _without_estimate(name: str) -> str:
    """Return an English name without the mark of a date that is not yet confirmed."""
    return name.replace(" (estimated)", "").replace(", estimated)", ")")


def _template(calendar: Any, attribute: str) -> str:
    """Return one of the calendar's templates, such as "%s (estimated)", in its language."""
    label = getattr(calendar, attribute, None)
    return calendar.tr(label) if label else "%s"


def _stable_name(name: str, calendars: list[Any]) -> str:
    """Return the name without what differs by year: an estimate's mark, or a swapped day's date."""
    for calendar in calendars:
        swapped = _template(calendar, "substituted_label")
        observed = _template(calendar, "observed_label")
        for varying, stable in (
            (_template(calendar, "observed_estimated_label"), observed),
            (_template(calendar, "estimated_label"), "%s"),
            (swapped, swapped.replace("%s", "another day")),
        ):
            before, _, after = varying.partition("%s")
            if (before or after) and name.startswith(before) and name.endswith(after):
                name = stable.replace("%s", name.removeprefix(before).removesuffix(after))
    return _without_estimate(name)


def _stored_days(calendar: Any) -> list[_NamedDay]:
    """Return the holidays that the calendar holds already."""
    return [(name, day) for day in list(calendar) for name in calendar.get_list(day)]


def _generated_days(calendar: Any, years: set[int]) -> list[_NamedDay]:
    """Return the holidays of these years, from a copy, since asking for a year fills it in."""
    calendar = copy.deepcopy(calendar)
    calendar.expand = True
    for year in sorted(years):
        calendar.get(datetime.date(year, 1, 1))
    return [(name, day) for name, day in _stored_days(calendar) if day.year in years]


def _fixed_days(calendar: Any, known: range, years: set[int]) -> Iterator[_NamedDay]:
    """Yield the holidays that have one date in all the `known` years, repeated in `years`."""
    if not years:
        return
    seen = Counter(
        (name, day.month, day.day) for name, day in _generated_days(calendar, set(known))
    )
    for (name, month, day), count in seen.items():
        if count == len(known):
            yield from ((name, datetime.date(year, month, day)) for year in years)


def _days_in(calendar: Any, years: set[int]) -> Iterator[_NamedDay]:
    """Yield the holidays of these years, or those of fixed date where the package lacks others."""
    complete = _COMPLETE_YEARS.get(getattr(calendar, "country", ""))
    if complete is None:
        yield from _generated_days(calendar, years)
        return
    earlier = {year for year in years if calendar.start_year <= year < complete[0]}
    later = {year for year in years if complete[-1] < year <= calendar.end_year}
    yield from _fixed_days(calendar, complete[:_YEARS_TO_BE_FIXED], earlier)
    yield from _generated_days(calendar, years.intersection(complete))
    yield from _fixed_days(calendar, complete[-_YEARS_TO_BE_FIXED:], later)


def _named_days(calendar: Any, first_year: int, last_year: int) -> list[_NamedDay]:
    """Return the holidays that the calendar holds or would add for these years; it is unchanged."""
    from holidays import HolidaySum

    parts = calendar.holidays if isinstance(calendar, HolidaySum) else [calendar]
    days = _stored_days(calendar)
    if calendar.expand:
        years = range(max(first_year, datetime.MINYEAR), min(last_year, datetime.MAXYEAR) + 1)
        days += [day for part in parts for day in _days_in(part, set(years) - calendar.years)]
    stable = {name: _stable_name(name, parts) for name in {name for name, _ in days}}
    return [(stable[name], day) for name, day in days]


class _UserHoliday(NamedTuple):
    name: str
    dates: Any
    offsets: range = range(1)  # In days from each date.


def _day_numbers(dates: Any, name: str) -> Array:
    """Return the distinct dates of the holiday `name` as days since 1970."""
    listed = list(dates) if pd.api.types.is_list_like(dates) else [dates]
    try:
        if any(isinstance(date, Number) for date in listed):
            raise ValueError("a number is no date")
        index = pd.DatetimeIndex(
            pd.to_datetime(
                [d.to_timestamp() if isinstance(d, pd.Period) else d for d in listed],
                format="ISO8601",
            )
        )
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"The holiday {name!r} has dates that cannot be read, among {listed[:3]}. Give them as "
            "dates, or as text such as '2024-12-25'."
        ) from error
    return np.unique(index.dropna().tz_localize(None).to_numpy().astype("M8[D]").astype(np.int64))


def _is_date(value: Any) -> bool:
    if isinstance(value, str):
        return len(value) >= 10 and value[:4].isdigit() and value[4] == "-"
    return isinstance(value, datetime.date | np.datetime64 | pd.Period)


def _window_column(frame: pd.DataFrame, column: str, lowest: int, highest: int) -> Array:
    """Return a column of window limits in days, with 0 where none is given."""
    if column not in frame.columns:
        return np.zeros(len(frame), np.int64)
    cells = frame[column]
    days = pd.to_numeric(cells.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
    days = np.where(cells.isna(), 0, days)
    valid = (lowest <= days) & (days <= highest) & (days == np.round(days))
    if not valid.all():
        raise ValueError(
            f"{column} in holidays must be a whole number of days from {lowest} to {highest}, not "
            f"{cells[~valid].tolist()[0]!r}. For the day before to two days after, give "
            "lower_window=-1 and upper_window=2."
        )
    return days.astype(np.int64)


def _from_frame(frame: pd.DataFrame) -> Iterator[_UserHoliday]:
    """Yield the holidays of a frame in Prophet's format, or of two columns of names and dates."""
    if frame.shape[1] == 2 and not {"holiday", "ds"} <= set(frame.columns):
        dates_first = len(frame) > 0 and _is_date(frame.iloc[0, 0])
        frame = frame.set_axis(["ds", "holiday"] if dates_first else ["holiday", "ds"], axis=1)
    if not {"holiday", "ds"} <= set(frame.columns):
        raise ValueError(
            f"holidays must be {_ACCEPTED_FORMS}; this frame has {list(frame.columns)}."
        )
    frame = frame.assign(
        lower_window=_window_column(frame, "lower_window", -_MAX_WINDOW, 0),
        upper_window=_window_column(frame, "upper_window", 0, _MAX_WINDOW),
    )
    groups = frame.groupby(["holiday", "lower_window", "upper_window"], observed=True)["ds"]
    for (name, lower, upper), dates in groups:
        yield _UserHoliday(str(name), dates, range(lower, upper + 1))


def _user_holidays(source: Any) -> list[_UserHoliday]:
    """Return the holidays in a frame, a list of dates, or a mapping between names and dates."""
    if nw.dependencies.is_polars_dataframe(source):
        source = pd.DataFrame(source.to_dict(as_series=False))
    if isinstance(source, pd.DataFrame):
        return list(_from_frame(source))
    if isinstance(source, Mapping | pd.Series):
        return [
            _UserHoliday(str(value), key) if _is_date(key) else _UserHoliday(str(key), value)
            for key, value in source.items()
        ]
    if pd.api.types.is_list_like(source) and all(map(_is_date, source)):
        return [_UserHoliday("holiday", source)]
    raise ValueError(f"holidays must be {_ACCEPTED_FORMS}, not {source!r}.")


class _WindowDay(NamedTuple):
    """The days since 1970 that lie `offset` days after a holiday; 0 is the holiday itself."""

    name: str
    offset: int
    days: Any


def _by_name(window_days: list[_WindowDay]) -> dict[str, HolidayDates]:
    """Return the dates of each holiday that has any, in the order of the names."""
    listed: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for name, offset, days in window_days:
        if len(days):
            listed[_without_estimate(name).replace("\t", " ")][offset].extend(days)
    named = {}
    for name, by_offset in sorted(listed.items()):
        # Pretrained models know a holiday's terms by their order, which is that of the text.
        offsets = sorted(by_offset.keys() - {0}, key="{:+d}".format)
        window = {offset: np.unique(by_offset[offset]) for offset in offsets}
        named[name] = HolidayDates(np.unique(by_offset[0]), window)
    return named


@dataclass(eq=False)
class Holidays:
    """All the holidays that the user named, for any range of years."""

    calendars: list[Any]  # Of the holidays package; they fill in a year when asked for it.
    user_days: list[_WindowDay]
    _cached: dict[tuple[int, int], dict[str, HolidayDates]] = field(default_factory=dict)

    def between(self, first_year: int, last_year: int) -> dict[str, HolidayDates]:
        """Return the dates of each holiday, by name, covering at least these years."""
        if (first_year, last_year) not in self._cached:
            of_calendars = [
                _WindowDay(name, 0, [(date - _EPOCH).days])
                for calendar in self.calendars
                for name, date in _named_days(calendar, first_year, last_year)
            ]
            self._cached[first_year, last_year] = _by_name([*self.user_days, *of_calendars])
        return self._cached[first_year, last_year]


def read_holidays(argument: Any) -> Holidays | None:
    """Return the holidays that Auto's `holidays=` names, or None if it is None."""
    if argument is None:
        return None
    several = isinstance(argument, list | tuple) and not all(map(_is_date, argument))
    parts = [
        _country_calendar(part) if isinstance(part, str) else part
        for part in (argument if several else [argument])
    ]
    user_holidays = [
        holiday
        for part in parts
        if not is_holiday_calendar(part)
        for holiday in _user_holidays(part)
    ]
    names = {holiday.name for holiday in user_holidays}
    check_count("The number of names in holidays", len(names), 0, _MAX_NAMES)
    user_days = []
    for name, dates, offsets in user_holidays:
        days = _day_numbers(dates, name)
        user_days += [_WindowDay(name, offset, days + offset) for offset in offsets]
    return Holidays([part for part in parts if is_holiday_calendar(part)], user_days)
