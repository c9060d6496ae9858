"""Easter, Christmas and the New Year, which so many series keep that every daily one is asked.

Other dates must recur for three years to be told from chance. These count from the first, and
Easter, which moves, is not then mistaken for a dip in March or April of every year.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from dateutil.easter import easter

from .._records import stored
from .._types import Array
from .events import YEARS_AHEAD, Event
from .rows import DAYS_A_YEAR, Rows, weekdays

# The first and the last day of each, from Easter Sunday and from 1 January.
_AROUND_EASTER = {
    "Holy Week": (-6, -4),
    "Maundy Thursday": (-3, -3),
    "Good Friday": (-2, -2),
    "Easter Saturday": (-1, -1),
    "Easter Sunday": (0, 0),
    "Easter Monday": (1, 1),
}
_AROUND_NEW_YEAR = {
    "20 to 23 December": (-12, -9),
    "Christmas Eve": (-8, -8),
    "Christmas Day": (-7, -7),
    "26 December": (-6, -6),
    "27 to 30 December": (-5, -2),
    "New Year's Eve": (-1, -1),
    "New Year's Day": (0, 0),
    "2 to 4 January": (1, 3),
}
_DAYS_OFF = ("Good Friday", "Easter Sunday", "Easter Monday", "Christmas Day", "New Year's Day")
_QUIET_DAYS = (*_DAYS_OFF, "Christmas Eve", "26 December", "New Year's Eve")


@stored("feast")
@dataclass(frozen=True, slots=True)
class Feast(Event):
    group = "feasts"

    @property
    def is_day_off(self) -> bool:
        return self.name in _DAYS_OFF


@lru_cache(maxsize=32)
def _feasts(first_year: int, last_year: int, by_hour: bool) -> tuple[Feast, ...]:
    years = range(max(first_year, 1583), min(last_year, 4099) + 1)  # Where `easter` holds.
    sundays = np.array([easter(year) for year in years], "datetime64[D]")
    new_years = sundays.astype("datetime64[Y]").astype("datetime64[D]")
    days = tuple(
        Feast(name, (anchors.astype(np.int64)[:, None] + np.arange(first, last + 1)).ravel())
        for anchors, spans in ((sundays, _AROUND_EASTER), (new_years, _AROUND_NEW_YEAR))
        for name, (first, last) in spans.items()
    )
    return (*days, *_hours_of(days)) if by_hour else days


def _hours_of(feasts: tuple[Feast, ...]) -> Iterator[Feast]:
    """A working day that is off has another course, with a busier night and no rush hour."""
    for name, is_off, width in (("Feast days", True, 3), ("Days around feasts", False, 6)):
        days = np.concatenate([own.days for own in feasts if (own.name in _QUIET_DAYS) == is_off])
        days = np.sort(days[weekdays(days) < 5])
        yield from (Feast(name, days, hours=(hour, hour + width)) for hour in range(0, 24, width))


def common_feasts(rows: Rows, named: dict[str, Array]) -> tuple[Feast, ...]:
    """For daily and finer data; without those that the user's own holidays already cover."""
    if not 0 < rows.step_in_days <= 1:
        return ()
    first, last = (1970 + rows.first_days[[0, -1]] // DAYS_A_YEAR).astype(int).tolist()
    feasts = _feasts(first - 1, last + YEARS_AHEAD, by_hour=rows.step_in_days < 1)
    if not named:
        return feasts
    taken, start = np.concatenate(list(named.values())), rows.first_days[0]
    end = rows.first_days[-1] + DAYS_A_YEAR

    def is_named(feast: Feast) -> bool:
        days = feast.days[(start <= feast.days) & (feast.days <= end)]
        return bool(len(days) and np.isin(days, taken).mean() >= 0.5)

    return tuple(feast for feast in feasts if not is_named(feast))
