"""Putting columns together in the library of a table: polars, Arrow, or pandas and its kin."""

from typing import Any

import narwhals.stable.v2 as nw
import pandas as pd

from ..._types import Array
from ..frames import arrow_rows, pandas_rows


def columns_of(native: Any) -> dict[Any, Any]:
    return {name: native[name] for name in nw.from_native(native, eager_only=True).columns}


def picked(table: nw.DataFrame[Any], name: Any, rows: Array) -> Any:
    """These rows of a column, in its own type."""
    if table.implementation.is_polars():
        return table.to_native()[name].gather(rows)
    if table.implementation.is_pyarrow():
        return arrow_rows(table.to_native()[name], rows)
    return pandas_rows(table.to_pandas()[name], rows)


def column_like(table: nw.DataFrame[Any], values: Array) -> Any:
    """Numbers or text; NaN becomes a null where the library has one."""
    is_text = values.dtype == object
    if table.implementation.is_polars():
        import polars as pl

        if is_text:
            return pl.Series(values.tolist(), dtype=pl.String)
        return pl.Series(values, nan_to_null=True)
    if table.implementation.is_pyarrow():
        import pyarrow as pa

        return pa.array(values, pa.string() if is_text else None, from_pandas=True)
    return pd.Series(values, dtype=pd.Series([""]).dtype if is_text else None)


def frame_like(table: nw.DataFrame[Any], columns: dict[Any, Any]) -> Any:
    if table.implementation.is_pyarrow():
        import pyarrow as pa

        return pa.table(columns)
    if table.implementation.is_pandas():
        return pd.DataFrame(columns)
    return type(table.to_native())(columns)
