"""Which totals a series is a member of, and sums over their members that add up across parts."""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from ..._data.series.layout import TOTAL, Key
from ..read.ids import check_distinct_keys
from ..request import Grouping

_Plus = Callable[[Any, Any], Any]


def check_ids(keys: list[Key], names: list[Any]) -> None:
    """Raise an error if a series has the id that marks a total, or that of another series."""
    check_distinct_keys(keys, names)
    for key in keys:
        if TOTAL in key:
            raise ValueError(
                f"The column {names[key.index(TOTAL)]!r} holds the id {TOTAL!r}, which marks the "
                "rows that totals adds. Drop those rows if they are sums, or else rename the id."
            )


def totals_of(key: Key, groupings: Iterable[Grouping]) -> list[Key]:
    """Return the total that a series is a member of in each grouping."""
    return [
        tuple(id_ if is_kept else TOTAL for id_, is_kept in zip(key, kept, strict=True))
        for kept in groupings
    ]


def finest_first(totals: Iterable[Key]) -> list[Key]:
    """Return the totals with the finest first, as the groupings are, and then by their ids."""
    return sorted(totals, key=lambda key: (key.count(TOTAL), [id_ == TOTAL for id_ in key], key))


def add_to(
    sums: dict[Any, Any], keys: Iterable[Any], value: Any, plus: _Plus = operator.add
) -> None:
    """Add the value under each key. Only the dict changes, as its values may belong to others."""
    for key in keys:
        sums[key] = plus(sums[key], value) if key in sums else value


def merged(
    left: dict[Any, Any], right: dict[Any, Any], plus: _Plus = operator.add
) -> dict[Any, Any]:
    """Return the entries of both dicts, added up where both have a key."""
    return left | right | {key: plus(left[key], right[key]) for key in left.keys() & right.keys()}
