"""The components of a forecast, by key."""

from collections.abc import Iterable

from .._types import Array

LEVEL, HOLIDAYS, CALENDAR, SHUT = "level", "holidays", "days_of_month", "shut"
# One of those names, a season's period (a float) or a regressor's column (an int, in a tuple).
Key = str | float | tuple[int]
Parts = dict[Key, Array]


def summed(weighted: Iterable[tuple[Array | float, Parts]]) -> Parts:
    total: Parts = {}
    for weight, parts in weighted:
        for key, part in parts.items():
            total[key] = total.get(key, 0.0) + weight * part
    return total
