"""Which totals are asked for, and their ids, which are text so that one can read "__total"."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from .._data.id_text import id_text
from .read.ids import check_single_values

TOTAL = "__total"

# The ids of a series or a total, as text.
Key = tuple[str, ...]
# For each id column, whether a total keeps it apart or sums over it.
Grouping = tuple[bool, ...]


def as_text(ids: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for name, column in ids.items():
        check_single_values(column)
        columns[name] = [id_text(value) for value in column.tolist()]
        if TOTAL in columns[name]:
            raise ValueError(
                f"The column {name!r} holds the id {TOTAL!r}, which marks the rows that totals "
                "adds. Drop those rows if they are sums, or else rename the id."
            )
    return pd.DataFrame(columns, dtype=object)


def totals_of(key: Key, groupings: Iterable[Grouping]) -> tuple[Key, ...]:
    """Those that a series is part of."""
    return tuple(
        tuple(own if is_kept else TOTAL for own, is_kept in zip(key, kept, strict=True))
        for kept in groupings
    )


def in_order(totals: Any) -> list[Key]:
    """The finest first, as the groupings are; then by their ids."""

    def rank(key: Key) -> tuple[Any, ...]:
        summed = [own == TOTAL for own in key]
        return sum(summed), summed, key

    return sorted(totals, key=rank)
