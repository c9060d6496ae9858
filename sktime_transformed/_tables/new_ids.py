"""Ids that only `future` has, in the types of the table's own columns."""

from typing import Any

import pandas as pd

from .._data.columns import arrow_behind
from .._data.id_text import id_text, loose_label


def _refusal(name: Any, dtype: Any, ids: list[Any]) -> ValueError:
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
        raise _refusal(column.name, own.dtype, refused)
    return pd.Series(held, dtype=object).iloc[codes].reset_index(drop=True)


def _arrow_column(column: Any, ids: pd.Series) -> Any:
    import pyarrow as pa

    try:
        return pa.chunked_array([*column.chunks, pa.array(ids.tolist(), column.type)], column.type)
    except (pa.ArrowException, OverflowError) as error:
        raise _refusal(ids.name, column.type, ids.tolist()) from error


def arrow_ids(table: Any, new: pd.DataFrame | None) -> Any:
    """The table's id columns by name, with any new ids after its rows."""
    return table if new is None else {n: _arrow_column(table[n], ids) for n, ids in new.items()}


def polars_ids(table: Any, new: pd.DataFrame | None) -> Any:
    """As `arrow_ids`."""
    import polars as pl

    if new is None:
        return table
    columns = {}
    for name, ids in new.items():
        added = pl.Series(name, ids.tolist()).cast(table[name].dtype, strict=False)
        if added.null_count():
            raise _refusal(name, table[name].dtype, ids[added.is_null().to_numpy()].tolist())
        columns[name] = pl.concat([table[name], added])
    return columns


def _pandas_column(column: pd.Series, ids: pd.Series) -> pd.Series:
    dtype = column.dtype
    if isinstance(dtype, pd.ArrowDtype):
        return pd.Series(pd.arrays.ArrowExtensionArray(_arrow_column(arrow_behind(column), ids)))
    if isinstance(dtype, pd.CategoricalDtype):
        unknown = ids[~ids.isin(dtype.categories)].unique().tolist()
        if unknown and dtype.ordered:  # Nothing says where they belong in the order.
            raise _refusal(ids.name, "ordered category", unknown)
        column = column.cat.add_categories(unknown)
    return pd.concat([column, ids.astype(column.dtype)], ignore_index=True)


def pandas_ids(table: pd.DataFrame, new: pd.DataFrame | None) -> Any:
    """As `arrow_ids`."""
    return table if new is None else {n: _pandas_column(table[n], ids) for n, ids in new.items()}
