"""The days of the `holidays` package, each under a name that is the same in every year."""

import copy
import datetime
from collections import Counter
from collections.abc import Iterator
from typing import Any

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
