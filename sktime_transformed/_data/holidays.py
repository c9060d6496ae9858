"""Reading Auto's `holidays=` as named days."""

import copy
import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._limits import check_count
from .._types import Array

_MAX_NAMES = 200
_FORMS = (
    "a country code such as 'US' or 'DE-BY', a calendar of the holidays package, a dict of "
    "name: dates, a frame with the columns 'holiday' and 'ds', or a list of these"
)


def _country(code: str) -> Any:
    import holidays

    country, _, region = code.partition("-")
    try:
        return holidays.country_holidays(country.upper(), region.upper() or None, language="en_US")
    except (NotImplementedError, AttributeError, TypeError):
        raise ValueError(
            f"holidays={code!r} is no country or region that the holidays package knows. Use an "
            "ISO 3166 code such as 'US' or 'DE-BY'; holidays.list_supported_countries() has all."
        ) from None


def _days(dates: Any, name: str) -> Array:
    listed = list(dates) if pd.api.types.is_list_like(dates) else [dates]
    try:
        if any(isinstance(date, int | float) for date in listed):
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


def _pairs(given: Any) -> list[tuple[str, Any]]:
    """(name, dates) of a user's own days."""
    if isinstance(given, pd.DataFrame):
        if given.shape[1] == 2 and not {"holiday", "ds"} <= set(given.columns):
            dated = [_is_date(value) for value in given.iloc[0]] if len(given) else []
            given = given.set_axis(
                ["ds", "holiday"] if dated[:1] == [True] else ["holiday", "ds"], axis=1
            )
        if not {"holiday", "ds"} <= set(given.columns):
            raise ValueError(f"holidays must be {_FORMS}; this frame has {list(given.columns)}.")
        return [(str(name), rows) for name, rows in given.groupby("holiday")["ds"]]
    if isinstance(given, Mapping | pd.Series):
        return [(str(v), k) if _is_date(k) else (str(k), v) for k, v in given.items()]
    if pd.api.types.is_list_like(given) and all(map(_is_date, given)):
        return [("holiday", given)]
    raise ValueError(f"holidays must be {_FORMS}, not {given!r}.")


@dataclass(eq=False)
class Holidays:
    calendars: list[Any]  # Of the holidays package; they fill in a year when asked for it.
    own: list[tuple[str, Array]]
    _known: dict[tuple[int, int], dict[str, Array]] = field(default_factory=dict)

    def between(self, first_year: int, last_year: int) -> dict[str, Array]:
        """By name, the days since 1970."""
        if (first_year, last_year) not in self._known:
            found: dict[str, list[Any]] = {}
            for name, days in self.own:
                found.setdefault(name, []).extend(days)
            for calendar in map(copy.deepcopy, self.calendars):
                for year in range(max(first_year, 1), min(last_year, 9999) + 1):
                    calendar.get(datetime.date(year, 1, 1))
                for date in calendar:
                    for name in calendar.get_list(date):
                        found.setdefault(name, []).append(np.datetime64(date).astype(np.int64))
            named = {name: np.unique(days) for name, days in sorted(found.items()) if days}
            self._known[first_year, last_year] = named
        return self._known[first_year, last_year]


def read_holidays(given: Any) -> Holidays | None:
    if given is None:
        return None
    several = isinstance(given, list | tuple) and not all(map(_is_date, given))
    parts = [
        _country(part) if isinstance(part, str) else part
        for part in (given if several else [given])
    ]
    calendars = [part for part in parts if hasattr(part, "get_list")]
    pairs = [pair for part in parts if not hasattr(part, "get_list") for pair in _pairs(part)]
    check_count("The number of names in holidays", len({name for name, _ in pairs}), 0, _MAX_NAMES)
    return Holidays(calendars, [(name, _days(dates, name)) for name, dates in pairs])
