"""Which totals are asked for, and their ids, which are text so that one can read "__total"."""

from typing import Any

import numpy as np
import pandas as pd

from .._data.id_text import id_text
from .ids import check_single_values
from .request import find_column

TOTAL = "__total"

# The ids of a series or a total, as text.
Key = tuple[str, ...]
# For each id column, whether a total keeps it apart or sums over it.
Grouping = tuple[bool, ...]


def find_groupings(totals: Any, ids: list[Any]) -> tuple[Grouping, ...]:
    """From the finest to the coarsest. The series themselves are always given, and so left out."""
    if isinstance(totals, bool | np.bool_):
        listed = [ids[:count] for count in range(len(ids))] if totals else []
    elif isinstance(totals, list | tuple) and all(isinstance(own, list | tuple) for own in totals):
        listed = list(totals)
    else:
        raise ValueError(
            "totals must be True, False or a list of groupings, each a list of id columns, such "
            f"as [['store'], ['product'], []], where [] is the whole; not {totals!r}."
        )
    if totals and not ids:
        raise ValueError(
            "totals needs several series, but the table has no id column; name it with id_col=. "
            "For the sum over the horizon, use cumulative=True."
        )
    groupings = set()
    for names in listed:
        found = [find_column(name, ids) for name in names]
        if None in found:
            raise ValueError(
                f"The grouping {list(names)} of totals names {names[found.index(None)]!r}, which "
                f"is not among the id columns {ids}. Add it to id_col, or correct the name."
            )
        groupings.add(tuple(name in found for name in ids))
    groupings.discard((True,) * len(ids))
    return tuple(sorted(groupings, key=lambda kept: (sum(kept), kept), reverse=True))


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


def totals_of(key: Key, groupings: tuple[Grouping, ...]) -> tuple[Key, ...]:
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
