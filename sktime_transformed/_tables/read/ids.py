"""Ids as text, and across two tables, which may hold the same ids in different types."""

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


def _distinct(column: pd.Series) -> tuple[Array, list[Any]]:
    """Each row's place among the distinct ids, -1 if it has none, and those ids."""
    codes, values = pd.factorize(column)
    return codes, values.tolist()


def _common_codes(own: pd.Series, other: pd.Series) -> tuple[Array, Array]:
    """A number for each id of the table and of `future`, equal where the ids are."""
    (own_codes, own_ids), (other_codes, other_ids) = _distinct(own), _distinct(other)
    if not all(any(isinstance(value, str) for value in ids) for ids in (own_ids, other_ids)):
        own_ids, other_ids = [*map(loose_label, own_ids)], [*map(loose_label, other_ids)]
    places = {value: place for place, value in enumerate(own_ids)}
    if len(places) < len(own_ids) and other_ids:
        raise ValueError(
            f"The column {own.name!r} holds {other.dtype} in future, which cannot tell apart ids "
            "of the table such as '07' and '007'. Read both as text, as with dtype=str."
        )
    return own_codes, np.array([*(places.get(value, -1) for value in other_ids), -1])[other_codes]


def matching_rows(ids: pd.DataFrame, future: pd.DataFrame) -> tuple[Array, Array]:
    """Pairs of a row of `future` and a series that it is about; `ids` has a row a series."""
    series = pd.DataFrame({"series": np.arange(len(ids))})
    rows = pd.DataFrame({"row": np.arange(len(future))})
    shared = [name for name in ids.columns if name in future.columns]
    for level, name in enumerate(shared):
        series[level], rows[level] = _common_codes(ids[name], future[name])
    pairs = rows.merge(series, on=[*range(len(shared))]) if shared else rows.merge(series, "cross")
    return pairs["row"].to_numpy(), pairs["series"].to_numpy()


def _hashed_text(value: Any) -> str:
    """Ids that differ only by spaces go to one partition, which can then warn of them."""
    return loose_label(without_spaces(loose_label(value)))


def id_hashes(ids: pd.DataFrame) -> Array:
    """A number for each row, the same for ids that could match, whatever their types."""
    hashes = {}
    for name, column in ids.items():
        check_single_values(column)
        codes, values = _distinct(column)
        labels = np.array([*map(_hashed_text, values), ""], object)
        hashes[name] = pd.util.hash_array(labels, categorize=False)[codes]
    return pd.util.hash_pandas_object(pd.DataFrame(hashes), index=False).to_numpy()


def cannot_hold(name: Any, dtype: Any, ids: list[Any]) -> ValueError:
    return ValueError(
        f"future has new ids, such as {ids[:3]}, that the table's column {name!r} of type {dtype} "
        "cannot hold. Give the column a type that can, such as text, or correct the ids."
    )


def _converted(value: Any, dtype: Any, is_text: bool) -> Any:
    """None if a column of this type cannot hold it."""
    if is_text:
        return id_text(value)
    try:
        plain = int(loose_label(value)) if dtype.kind in "iu" else value
        held = pd.Series([plain], dtype=object).astype(dtype).tolist()[0]
    except (TypeError, ValueError, OverflowError):
        return None
    return held if loose_label(held) == loose_label(value) else None


def as_table_holds(column: pd.Series, own: pd.Series) -> pd.Series:
    """A column of ids of `future`, as objects of the kind that the table's column has."""
    kinds = own.cat.categories if isinstance(own.dtype, pd.CategoricalDtype) else own
    is_text = pd.api.types.infer_dtype(kinds) == "string"
    codes, distinct = pd.factorize(column)
    given = distinct.tolist()
    held = [_converted(value, kinds.dtype, is_text) for value in given]
    if refused := [value for value, found in zip(given, held, strict=True) if found is None]:
        raise cannot_hold(column.name, own.dtype, refused)
    return pd.Series(held, dtype=object).iloc[codes].reset_index(drop=True)
