"""Columns of polars, Arrow and pandas as plain pandas columns, with every value kept exactly."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd


def _objects(values: list[Any]) -> pd.Series:
    return pd.Series(values, dtype=object)


def _with_nulls(integers: Any, is_null: Any) -> pd.Series:
    """numpy would make floats of integers with a null, and so merge those past 2**53."""
    return pd.Series(pd.arrays.IntegerArray(np.asarray(integers), np.asarray(is_null)))


def from_polars(column: Any) -> pd.Series:
    """It goes through numpy, so polars needs no pyarrow."""
    import polars as pl

    dtype = column.dtype
    if dtype.is_nested():
        return _objects(column.to_list())
    if str(dtype).endswith("Int128"):
        narrow = column.cast(pl.Int64, strict=False)
        fits = narrow.null_count() == column.null_count()
        return from_polars(narrow) if fits else _objects(column.to_list())
    if dtype.is_integer() and column.null_count():
        return _with_nulls(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
    if dtype in (pl.Categorical, pl.Enum):
        return from_polars(column.cast(pl.String)).astype("category")
    if zone := getattr(dtype, "time_zone", None):
        utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return pd.Series(pd.DatetimeIndex(utc.to_numpy(), tz="UTC").tz_convert(zone))
    return from_pandas(pd.Series(column.to_numpy()))


def from_arrow(column: Any) -> pd.Series:
    import pyarrow as pa

    kind = column.type
    if pa.types.is_dictionary(kind):
        # Arrow cannot decode a dictionary of views.
        plain = pa.large_string() if str(kind.value_type) == "string_view" else kind.value_type
        decoded = column.cast(pa.dictionary(kind.index_type, plain)).cast(plain)
        return from_arrow(decoded).astype("category")
    if pa.types.is_nested(kind):
        return _objects(column.to_pylist())
    if pa.types.is_integer(kind) and column.null_count:
        return _with_nulls(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
    return from_pandas(column.to_pandas(date_as_object=False))


def arrow_behind(column: pd.Series) -> Any:
    """The Arrow array that a pandas column of an `ArrowDtype` holds."""
    return column.array.__arrow_array__()


def from_pandas(column: pd.Series) -> pd.Series:
    """Without the types that pandas can hold, but cannot group, sort or pick from."""
    if isinstance(column.dtype, pd.ArrowDtype):
        return from_arrow(arrow_behind(column))
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    return column.astype(np.float32) if column.dtype == np.float16 else column


def pandas_frame(frame: nw.DataFrame[Any]) -> pd.DataFrame:
    """The frame with its rows numbered."""
    native = frame.to_native()
    if frame.implementation.is_polars():
        columns = {name: from_polars(native[name]) for name in frame.columns}
    elif frame.implementation.is_pyarrow():
        columns = {name: from_arrow(native[name]) for name in frame.columns}
    else:
        native = frame.to_pandas().reset_index(drop=True)
        columns = {name: from_pandas(column) for name, column in native.items()}
    return pd.DataFrame(columns, copy=False)


def holds_collections(column: pd.Series) -> bool:
    """Whether its cells are lists, records or the like, and not single values."""
    if column.dtype != object or not pd.api.types.infer_dtype(column).startswith("mixed"):
        return False
    return not all(map(pd.api.types.is_hashable, column))
