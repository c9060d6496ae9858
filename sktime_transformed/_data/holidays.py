"""The days of the `holidays` package, each under a name that is the same in every year.

Reading Auto's `holidays=` as named days.
"""

import copy
import datetime
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Number
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
import pandas as pd

from .._limits import check_count
from .._types import Array

_NamedDay = tuple[str, datetime.date]

# For other years the package lacks the country's moving feasts, and warns. A warning cannot be
# silenced safely on threads, so it is not asked for them.
_COMPLETE_YEARS = {"IN": range(2001, 2036)}
# A holiday that kept its date for this many years is taken to go on keeping it.
_YEARS_TO_BE_FIXED = 10


def is_calendar(value: Any) -> bool:
    return isinstance(value, dict) and hasattr(value, "get_list")


def calendar_of(code: str) -> Any:
    """The calendar for "US" or "DE-BY", in upper or lower case."""
    import holidays

    country, _, region = code.partition("-")
    try:
        whole = holidays.country_holidays(country.upper())
        regions = {
            name.casefold(): name for name in (*whole.subdivisions_aliases, *whole.subdivisions)
        }
        region = regions.get(region.casefold(), region.upper())
        return holidays.country_holidays(country.upper(), region or None, language="en_US")
    except (NotImplementedError, AttributeError, TypeError):
        raise ValueError(
            f"holidays={code!r} is no country or region that the holidays package knows. Use an "
            "ISO 3166 code such as 'US' or 'DE-BY'; holidays.list_supported_countries() has all."
        ) from None


def without_estimate(name: str) -> str:
    """An English name without the mark of a date that is not yet confirmed."""
    return name.replace(" (estimated)", "").replace(", estimated)", ")")


def _label(calendar: Any, attribute: str) -> str:
    """One of the calendar's templates, such as "%s (estimated)", in its language."""
    label = getattr(calendar, attribute, None)
    return calendar.tr(label) if label else "%s"


def _lasting_name(name: str, calendars: list[Any]) -> str:
    """The name without what differs by year: an estimate's mark, the date of a swapped day."""
    for calendar in calendars:
        swapped = _label(calendar, "substituted_label")
        for passing, lasting in (
            (_label(calendar, "observed_estimated_label"), _label(calendar, "observed_label")),
            (_label(calendar, "estimated_label"), "%s"),
            (swapped, swapped.replace("%s", "another day")),
        ):
            before, _, after = passing.partition("%s")
            if (before or after) and name.startswith(before) and name.endswith(after):
                name = lasting.replace("%s", name.removeprefix(before).removesuffix(after))
    return without_estimate(name)


def _listed(calendar: Any) -> list[_NamedDay]:
    return [(name, day) for day in list(calendar) for name in calendar.get_list(day)]


def _filled(calendar: Any, years: set[int]) -> list[_NamedDay]:
    calendar = copy.deepcopy(calendar)
    calendar.expand = True
    for year in sorted(years):
        calendar.get(datetime.date(year, 1, 1))
    return [(name, day) for name, day in _listed(calendar) if day.year in years]


def _fixed_days(calendar: Any, known: range, years: set[int]) -> Iterator[_NamedDay]:
    """The holidays that have one date in all the `known` years, repeated in `years`."""
    if not years:
        return
    seen = Counter((name, day.month, day.day) for name, day in _filled(calendar, set(known)))
    for (name, month, day), count in seen.items():
        if count == len(known):
            yield from ((name, datetime.date(year, month, day)) for year in years)


def _days_in(calendar: Any, years: set[int]) -> Iterator[_NamedDay]:
    complete = _COMPLETE_YEARS.get(getattr(calendar, "country", ""))
    if complete is None:
        yield from _filled(calendar, years)
        return
    earlier = {year for year in years if calendar.start_year <= year < complete[0]}
    later = {year for year in years if complete[-1] < year <= calendar.end_year}
    yield from _fixed_days(calendar, complete[:_YEARS_TO_BE_FIXED], earlier)
    yield from _filled(calendar, years.intersection(complete))
    yield from _fixed_days(calendar, complete[-_YEARS_TO_BE_FIXED:], later)


def named_days(calendar: Any, first_year: int, last_year: int) -> list[_NamedDay]:
    """The days that the calendar holds, and those it would add for these years; it is unchanged."""
    from holidays import HolidaySum

    parts = calendar.holidays if isinstance(calendar, HolidaySum) else [calendar]
    days = _listed(calendar)
    if calendar.expand:
        years = range(max(first_year, datetime.MINYEAR), min(last_year, datetime.MAXYEAR) + 1)
        days += [day for part in parts for day in _days_in(part, set(years) - calendar.years)]
    lasting = {name: _lasting_name(name, parts) for name in {name for name, _ in days}}
    return [(lasting[name], day) for name, day in days]


_MAX_NAMES = 200
_MAX_WINDOW = 100
_EPOCH = datetime.date(1970, 1, 1)
_FORMS = (
    "a country code such as 'US' or 'DE-BY', a calendar of the holidays package, a dict of "
    "name: dates, a frame with the columns 'holiday' and 'ds', or a list of these"
)


class _OwnDays(NamedTuple):
    name: str
    dates: Any
    offsets: range = range(1)  # In days from each date.


def _days(dates: Any, name: str) -> Array:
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


def _window(frame: pd.DataFrame, column: str, lowest: int, highest: int) -> Array:
    """Each row's reach in days; 0 where none is given."""
    if column not in frame.columns:
        return np.zeros(len(frame), np.int64)
    given = frame[column]
    days = pd.to_numeric(given.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
    days = np.where(given.isna(), 0, days)
    valid = (lowest <= days) & (days <= highest) & (days == np.round(days))
    if not valid.all():
        raise ValueError(
            f"{column} in holidays must be a whole number of days from {lowest} to {highest}, not "
            f"{given[~valid].tolist()[0]!r}. For the day before to two days after, give "
            "lower_window=-1 and upper_window=2."
        )
    return days.astype(np.int64)


def _from_frame(frame: pd.DataFrame) -> Iterator[_OwnDays]:
    if frame.shape[1] == 2 and not {"holiday", "ds"} <= set(frame.columns):
        dates_first = len(frame) > 0 and _is_date(frame.iloc[0, 0])
        frame = frame.set_axis(["ds", "holiday"] if dates_first else ["holiday", "ds"], axis=1)
    if not {"holiday", "ds"} <= set(frame.columns):
        raise ValueError(f"holidays must be {_FORMS}; this frame has {list(frame.columns)}.")
    frame = frame.assign(
        lower_window=_window(frame, "lower_window", -_MAX_WINDOW, 0),
        upper_window=_window(frame, "upper_window", 0, _MAX_WINDOW),
    )
    alike = frame.groupby(["holiday", "lower_window", "upper_window"], observed=True)["ds"]
    for (name, lower, upper), dates in alike:
        yield _OwnDays(str(name), dates, range(lower, upper + 1))


def _own_days(given: Any) -> list[_OwnDays]:
    if nw.dependencies.is_polars_dataframe(given):
        given = pd.DataFrame(given.to_dict(as_series=False))
    if isinstance(given, pd.DataFrame):
        return list(_from_frame(given))
    if isinstance(given, Mapping | pd.Series):
        return [
            _OwnDays(str(value), key) if _is_date(key) else _OwnDays(str(key), value)
            for key, value in given.items()
        ]
    if pd.api.types.is_list_like(given) and all(map(_is_date, given)):
        return [_OwnDays("holiday", given)]
    raise ValueError(f"holidays must be {_FORMS}, not {given!r}.")


def _key(name: str, offset: int) -> str:
    name = without_estimate(name).replace("\t", " ")
    return f"{name}\t{offset:+d}" if offset else name


@dataclass(eq=False)
class Holidays:
    calendars: list[Any]  # Of the holidays package; they fill in a year when asked for it.
    own: list[tuple[str, Array]]
    _known: dict[tuple[int, int], dict[str, Array]] = field(default_factory=dict)

    def between(self, first_year: int, last_year: int) -> dict[str, Array]:
        """By name, the days since 1970.

        Each other day of a holiday's window has a key of its own: the name, a tab and the signed
        offset, such as "+2".
        """
        if (first_year, last_year) not in self._known:
            found: dict[str, list[Any]] = {}
            for name, days in self.own:
                found.setdefault(name, []).extend(days)
            for calendar in self.calendars:
                for name, date in named_days(calendar, first_year, last_year):
                    found.setdefault(_key(name, 0), []).append((date - _EPOCH).days)
            named = {name: np.unique(days) for name, days in sorted(found.items()) if days}
            self._known[first_year, last_year] = named
        return self._known[first_year, last_year]


def read_holidays(given: Any) -> Holidays | None:
    if given is None:
        return None
    several = isinstance(given, list | tuple) and not all(map(_is_date, given))
    parts = [
        calendar_of(part) if isinstance(part, str) else part
        for part in (given if several else [given])
    ]
    own = [days for part in parts if not is_calendar(part) for days in _own_days(part)]
    check_count("The number of names in holidays", len({days.name for days in own}), 0, _MAX_NAMES)
    keyed = []
    for name, dates, offsets in own:
        days = _days(dates, name)
        keyed += [(_key(name, offset), days + offset) for offset in offsets]
    return Holidays([part for part in parts if is_calendar(part)], keyed)
