"""Ids as text, and across two tables, which may hold the same ids in different types."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..._data.containers.cleaning import InputTypeError
from ..._data.containers.libraries import holds_collections
from ..._data.series.layout import Key, id_text, loose_label, without_spaces
from ..._types import Array


def check_single_values(column: pd.Series, where: str = "") -> None:
    if holds_collections(column):
        raise InputTypeError(
            f"The column {column.name!r}{where} holds lists or records, but must hold single "
            "values. Split it into columns, or name another."
        )


def keys_of(ids: pd.DataFrame) -> list[Key]:
    """Return each row's ids as text, which is the same whatever their types."""
    columns = [[id_text(value) for value in column.tolist()] for _, column in ids.items()]
    return list(zip(*columns, strict=True)) if columns else [()] * len(ids)


def check_distinct_keys(keys: list[Key], names: list[Any]) -> None:
    """Raise an error if two series have the same ids as text, and so could be confused."""
    if len(set(keys)) < len(keys):
        raise ValueError(
            f"The columns {names} hold ids of different types that read alike, such as 7 and '7'. "
            "Convert them to one type, as with astype(str)."
        )


def key_labels(keys: Iterable[Key]) -> list[Any]:
    """Return the keys in order as messages name them, with a lone id out of its tuple."""
    return [key if len(key) > 1 else key[0] for key in sorted(keys)]


def _distinct(column: pd.Series) -> tuple[Array, list[Any]]:
    """Return each row's place among the distinct ids, -1 if it has none, and those ids."""
    codes, values = pd.factorize(column)
    return codes, values.tolist()


def _common_codes(in_table: pd.Series, in_future: pd.Series) -> tuple[Array, Array]:
    """Return a code for each id of the table and of `future`, equal where the ids are."""
    (table_codes, table_ids), (future_codes, future_ids) = _distinct(in_table), _distinct(in_future)
    if not all(any(isinstance(value, str) for value in ids) for ids in (table_ids, future_ids)):
        table_ids, future_ids = [*map(loose_label, table_ids)], [*map(loose_label, future_ids)]
    places = {value: place for place, value in enumerate(table_ids)}
    if len(places) < len(table_ids) and future_ids:
        raise ValueError(
            f"The column {in_table.name!r} holds {in_future.dtype} in future, which cannot tell "
            "apart ids of the table such as '07' and '007'. Read both as text, as with dtype=str."
        )
    matches = np.array([*(places.get(value, -1) for value in future_ids), -1])
    return table_codes, matches[future_codes]


def matching_rows(ids: pd.DataFrame, future: pd.DataFrame) -> tuple[Array, Array]:
    """Return matching pairs of a row of `future` and a series, which is a row of `ids`."""
    series = pd.DataFrame({"series": np.arange(len(ids))})
    rows = pd.DataFrame({"row": np.arange(len(future))})
    shared = [name for name in ids.columns if name in future.columns]
    for level, name in enumerate(shared):
        series[level], rows[level] = _common_codes(ids[name], future[name])
    pairs = rows.merge(series, on=[*range(len(shared))]) if shared else rows.merge(series, "cross")
    return pairs["row"].to_numpy(), pairs["series"].to_numpy()


def _text_to_hash(value: Any) -> str:
    """Return an id without its spaces, so that lookalikes meet in a partition and get a warning."""
    text = without_spaces(loose_label(value))
    return loose_label(text)  # Again, as " 007" reads as a number only without its space.


def id_hashes(ids: pd.DataFrame) -> Array:
    """Return a hash for each row, the same for ids that could match, whatever their types."""
    hashes = {}
    for name, column in ids.items():
        check_single_values(column)
        codes, values = _distinct(column)
        labels = np.array([*map(_text_to_hash, values), ""], object)
        hashes[name] = pd.util.hash_array(labels, categorize=False)[codes]
    return pd.util.hash_pandas_object(pd.DataFrame(hashes), index=False).to_numpy()


def cannot_hold(name: Any, dtype: Any, ids: list[Any]) -> ValueError:
    return ValueError(
        f"future has new ids, such as {ids[:3]}, that the table's column {name!r} of type {dtype} "
        "cannot hold. Give the column a type that can, such as text, or correct the ids."
    )


def _converted(value: Any, dtype: Any, is_text: bool) -> Any:
    """Return an id as a column of this type would hold it, or None if it cannot."""
    if is_text:
        return id_text(value)
    try:
        plain = int(loose_label(value)) if dtype.kind in "iu" else value
        held = pd.Series([plain], dtype=object).astype(dtype).tolist()[0]
    except (TypeError, ValueError, OverflowError):
        return None
    return held if loose_label(held) == loose_label(value) else None


def as_table_holds(column: pd.Series, in_table: pd.Series) -> pd.Series:
    """Return a column of ids of `future` as objects of the kind that the table's column has."""
    kinds = in_table.cat.categories if isinstance(in_table.dtype, pd.CategoricalDtype) else in_table
    is_text = pd.api.types.infer_dtype(kinds) == "string"
    codes, distinct = pd.factorize(column)
    future_ids = distinct.tolist()
    converted = [_converted(value, kinds.dtype, is_text) for value in future_ids]
    if refused := [
        value for value, result in zip(future_ids, converted, strict=True) if result is None
    ]:
        raise cannot_hold(column.name, in_table.dtype, refused)
    return pd.Series(converted, dtype=object).iloc[codes].reset_index(drop=True)
