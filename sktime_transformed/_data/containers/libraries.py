"""Converting the containers of polars, Arrow, numpy and sktime to plain pandas objects.

Every value is kept exactly. A container of the wrong shape is refused with advice on its cure.
"""

from collections.abc import Callable
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from .categories import holds_categories
from .cleaning import InputTypeError

_PANDAS_MTYPES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
_SEPARATORS = (";", "\t", "|", ",")


def _objects(values: list[Any]) -> pd.Series:
    return pd.Series(values, dtype=object)


def _nullable_integers(integers: Any, is_null: Any) -> pd.Series:
    """Return integers with nulls; numpy would make them floats, and so merge those past 2**53."""
    return pd.Series(pd.arrays.IntegerArray(np.asarray(integers), np.asarray(is_null)))


def from_polars(column: Any) -> pd.Series:
    """Return a polars column as a pandas one, by way of numpy, so that pyarrow is not needed."""
    import polars as pl

    dtype = column.dtype
    if dtype.is_nested():
        return _objects(column.to_list())
    if str(dtype).endswith("Int128"):
        narrow = column.cast(pl.Int64, strict=False)
        fits = narrow.null_count() == column.null_count()
        return from_polars(narrow) if fits else _objects(column.to_list())
    if dtype.is_integer() and column.null_count():
        return _nullable_integers(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
    if dtype in (pl.Categorical, pl.Enum):
        return from_polars(column.cast(pl.String)).astype("category")
    if zone := getattr(dtype, "time_zone", None):
        utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return pd.Series(pd.DatetimeIndex(utc.to_numpy(), tz="UTC").tz_convert(zone))
    return from_pandas(pd.Series(column.to_numpy()))


def from_arrow(column: Any) -> pd.Series:
    """Return an Arrow column as a pandas one."""
    import pyarrow as pa

    dtype = column.type
    if pa.types.is_dictionary(dtype):
        # Arrow cannot decode a dictionary of views.
        plain = pa.large_string() if str(dtype.value_type) == "string_view" else dtype.value_type
        decoded = column.cast(pa.dictionary(dtype.index_type, plain)).cast(plain)
        return from_arrow(decoded).astype("category")
    if pa.types.is_nested(dtype):
        return _objects(column.to_pylist())
    if pa.types.is_integer(dtype) and column.null_count:
        return _nullable_integers(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
    return from_pandas(column.to_pandas(date_as_object=False))


def underlying_arrow_array(column: pd.Series) -> Any:
    """Return the Arrow array that a pandas column of an `ArrowDtype` holds."""
    return column.array.__arrow_array__()


def from_pandas(column: pd.Series) -> pd.Series:
    """Return the column in a plain type, if pandas cannot group, sort or pick from its type."""
    if isinstance(column.dtype, pd.ArrowDtype):
        return from_arrow(underlying_arrow_array(column))
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    return column.astype(np.float32) if column.dtype == np.float16 else column


def pandas_frame(frame: nw.DataFrame[Any]) -> pd.DataFrame:
    """Return a frame of any library as a pandas frame of plain columns, with numbered rows."""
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
    """Return whether the column's cells are lists, records or the like, and not single values."""
    if column.dtype != object or not pd.api.types.infer_dtype(column).startswith("mixed"):
        return False
    return not all(map(pd.api.types.is_hashable, column))


def is_plain_pandas(data: Any) -> bool:
    """Return whether this is a pandas series or frame, but not sktime's with a series per cell."""
    if isinstance(data, pd.DataFrame):
        return not data.size or not isinstance(data.iat[0, 0], pd.Series)
    return isinstance(data, pd.Series)


def separator_advice(names: list[Any]) -> str:
    """Return advice for a file whose whole header was read as one name, or "" if it was not."""
    for separator in _SEPARATORS:
        if any(separator in name for name in names if isinstance(name, str)):
            return f" The file seems to have another separator: read it with sep={separator!r}."
    return ""


def _holds_dates(column: pd.Series) -> bool:
    """Return whether the column holds dates or periods, or text that starts like dates."""
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    return column.dtype.kind in "OU" and bool(
        column.iloc[:5].astype(str).str.match(r"\s*(\d{4}-\d\d|\d\d?[/.-]\d\d?[/.-]\d\d)").all()
    )


def refuse_long_table(frame: pd.DataFrame, conversion: str = "") -> None:
    """Raise if the dates of y, and perhaps its ids, are still columns.

    `conversion` is the code that turns the user's y into pandas, for the advice in the message.
    """
    non_numeric = frame.columns[[dtype.kind not in "fiub" for dtype in frame.dtypes]]
    dates = [name for name in non_numeric if _holds_dates(frame[name])]
    if not dates and "unique_id" in frame.columns and "ds" in frame.columns:
        dates = ["ds"]
    if not dates or len(dates) == frame.shape[1]:
        return
    non_dates = [name for name in frame.columns if name not in dates]
    ids = [name for name in non_dates if holds_categories(frame[name])]
    if frame[dates[0]].duplicated().any():
        ids = ["unique_id"] if "unique_id" in non_dates else ids or non_dates[:-1][:1]
    index = [*ids, dates[0]] if ids else dates[0]
    raise InputTypeError(
        f"y is a table with dates in its column {dates[0]!r}, but the forecasters take them from "
        f"the index. Pass y{conversion}.set_index({index!r}), or give the table as it is to "
        "sktime_transformed.forecast."
    )


def _polars_indexed_by_date(data: Any, what: str) -> pd.DataFrame | None:
    """Return a polars frame in pandas, indexed by its dates; None for one that sktime reads."""
    schema = data.collect_schema()
    if any(name.startswith("__index__") for name in schema):
        return None
    frame = pandas_frame(nw.from_native(data.lazy().collect(), eager_only=True))
    dates = [name for name in frame if schema[name].is_temporal() or _holds_dates(frame[name])]
    non_dates = frame.drop(columns=dates)
    ids = [name for name in non_dates if what == "y" and holds_categories(non_dates[name])]
    if not dates and not ids:
        return None
    if len(dates) == 1 and not ids and frame[dates[0]].dropna().is_unique:
        return frame.set_index(dates[0])
    if what == "y":
        refuse_long_table(frame, ".to_pandas()")
    raise InputTypeError(
        f"{what} is a polars frame, but not one of numbers with a single column of distinct dates. "
        f"Pass {what}.to_pandas().set_index([...]), naming the id columns and then the time."
    )


def is_plain_polars(data: Any) -> bool:
    """Return whether this is a polars series or frame, without sktime's "__index__" columns."""
    if nw.dependencies.is_polars_dataframe(data):
        return not any(name.startswith("__index__") for name in data.columns)
    return nw.dependencies.is_polars_series(data)


def apply_to_polars(method: Callable[[pd.DataFrame], Any], data: Any) -> Any:
    """Apply a method for pandas to polars data; columns of dates pass through."""
    is_series = nw.dependencies.is_polars_series(data)
    frame = nw.from_native(data.to_frame() if is_series else data, eager_only=True)
    names = [name for name, dtype in frame.schema.items() if not dtype.is_temporal()]
    result = method(pandas_frame(frame[:, names]))
    if not isinstance(result, pd.DataFrame):
        return result
    columns = {
        name: nw.new_series(name, result[name].to_numpy(), backend="polars") for name in names
    }
    native = frame.with_columns(**columns).to_native()
    return native.to_series() if is_series else native


def to_pandas(data: Any, what: str) -> tuple[Any, str | None]:
    """Return the data as a pandas series or frame, and the sktime mtype to give results in.

    The mtype is None if results are to stay in pandas.
    """
    if is_plain_pandas(data):
        return data, None
    from sktime.datatypes import check_is_scitype, convert_to

    if nw.dependencies.is_polars_series(data):
        data = data.to_numpy()
    if isinstance(data, np.ndarray) and data.ndim in (1, 2):
        return (pd.Series(data) if data.ndim == 1 else pd.DataFrame(data)), "np.ndarray"
    is_polars = type(data).__module__.startswith("polars.") and hasattr(data, "collect_schema")
    if is_polars and (frame := _polars_indexed_by_date(data, what)) is not None:
        return frame, None
    scitypes = ["Series", "Panel", "Hierarchical"]
    if not (isinstance(data, list | tuple) and not data):
        valid, _, metadata = check_is_scitype(data, scitypes, return_metadata=[])
        if valid:
            return convert_to(data, _PANDAS_MTYPES, metadata["scitype"]), metadata["mtype"]
    raise InputTypeError(
        f"{what} has the unsupported type {type(data).__name__}. Pass a pandas Series or "
        "DataFrame, with a MultiIndex whose last level is time for a panel, or a numpy array."
        + (" From polars, convert with to_pandas().set_index(...)." if is_polars else "")
    )


def is_unlabelled(data: Any) -> bool:
    """Return whether the data are a bare array of values, without time labels."""
    return isinstance(data, np.ndarray) or nw.dependencies.is_polars_series(data)
