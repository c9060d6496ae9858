"""Days that recur, as terms: holidays, and dates that a series shows to be special."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._models.parts import HOLIDAYS
from .._records import stored
from .._types import Array
from .rows import Rows, weekdays

# Dates are written out this far past the data, so that a saved model needs no calendar.
YEARS_AHEAD = 50
ANY_HOLIDAY = "any holiday"


@stored("event")
@dataclass(frozen=True, slots=True)
class Event:
    """For each row, counts the `days` from `before` days before it to `after` days after."""

    name: str
    days: Array  # Since 1970, ascending.
    before: int = 0
    after: int = 0
    hours: tuple[int, int] = (0, 24)

    group = "events"
    part = HOLIDAYS
    size = 1.0

    def values(self, rows: Rows) -> Array:
        if not (self.before or self.after) and (own := rows.by_day) is not None:
            first, places = own
            days = self.days[slice(*self.days.searchsorted([first, first + places[-1] + 1]))]
            counts = np.bincount(days - first, minlength=places[-1] + 1)[places]
        else:
            counts = np.searchsorted(self.days, rows.last_days + self.after, "right")
            counts -= np.searchsorted(self.days, rows.first_days - self.before)
        if self.hours != (0, 24):
            counts *= (self.hours[0] <= rows.hours) & (rows.hours < self.hours[1])
        return counts


def is_absent(term: object, rows: Rows) -> bool:
    """Whether it is an event that has not come about in these rows, which ascend."""
    if not isinstance(term, Event):
        return False
    first, last = rows.first_days[0] - term.before, rows.last_days[-1] + term.after
    return bool(term.days.searchsorted(first) == term.days.searchsorted(last, "right"))


def whole_days(named: dict[str, Array]) -> list[Event]:
    """All holidays together if there are several, then each; without their windows."""
    events = [Event(name, days) for name, days in named.items() if "\t" not in name]
    if len(events) < 2:
        return events
    return [Event(ANY_HOLIDAY, np.unique(np.concatenate([e.days for e in events]))), *events]


def holiday_events(named: dict[str, Array], step_in_days: float) -> Iterator[Event]:
    """Each holiday with the days around it, and all together for what they have in common.

    A key of `named` with a tab and an offset is another day of that holiday's window.
    """
    for event in whole_days(named) if step_in_days < 100 else ():  # Every year has them all.
        window = [days for key, days in named.items() if key.startswith(f"{event.name}\t")]
        if window:
            event = replace(event, days=np.unique(np.concatenate([event.days, *window])))
        if step_in_days >= 28:
            yield from (event, replace(event, before=-1, after=7))
        elif step_in_days >= 2:
            # A week's label may be its first day or its last.
            step = round(step_in_days)
            for start in (1 - 2 * step, 1 - step, 0, step):
                yield replace(event, before=-start, after=start + step - 1)
        elif window:
            yield event
            yield from (Event(event.name, days) for days in (named[event.name], *window))
        else:
            yield from _days_around(event, by_hour=step_in_days < 1)


def _days_around(event: Event, by_hour: bool) -> Iterator[Event]:
    is_shared = event.name == ANY_HOLIDAY
    reach = 2 - by_hour - is_shared
    for offset in range(-reach, reach + 1):
        days = event.days + offset
        # A day off changes little on a day that is off already.
        for chosen in (days, days[weekdays(days) > 4]):
            if by_hour and is_shared:
                yield from (Event(event.name, chosen, hours=(h, h + 3)) for h in range(0, 24, 3))
            else:
                yield Event(event.name, chosen)
