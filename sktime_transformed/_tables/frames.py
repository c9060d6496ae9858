"""The result in the library of the table, with its ids and times in the table's own types."""

from typing import Any

import narwhals.stable.v2 as nw
import pandas as pd

from .._data.columns import arrow_behind, from_arrow, from_pandas, from_polars
from .._types import Array
from .new_ids import arrow_ids, pandas_ids, polars_ids
from .outcome import Outcome
from .request import FAILURE, Columns
from .times import check_held, too_narrow


def arrow_rows(column: Any, rows: Array) -> Any:
    import pyarrow as pa

    try:
        return column.take(rows)
    except pa.ArrowNotImplementedError:  # Arrow cannot pick from views or runs.
        return _in_arrow_type(pa.array([column[row].as_py() for row in rows]), column.type)


def _in_arrow_type(values: Any, kind: Any) -> Any:
    import pyarrow as pa

    if pa.types.is_dictionary(kind):
        encoded = values.dictionary_encode()
        dictionary = encoded.dictionary.cast(kind.value_type, safe=False)
        # A narrow index may have no room for the new times.
        has_room = len(dictionary) < 2 ** (kind.index_type.bit_width - 1)
        indices = encoded.indices.cast(kind.index_type) if has_room else encoded.indices
        return pa.DictionaryArray.from_arrays(indices, dictionary, ordered=kind.ordered)
    if pa.types.is_run_end_encoded(kind):
        return pa.array(_in_arrow_type(values, kind.value_type).to_pylist(), kind)
    return values.cast(kind, safe=False)


def _arrow_times(times: pd.Series, name: Any, kind: Any) -> Any:
    import pyarrow as pa

    if times.isna().all():
        return pa.nulls(len(times), kind)
    column = pa.chunked_array([_in_arrow_type(pa.array(times, from_pandas=True), kind)])
    check_held(times, from_arrow(column), name, kind)
    return column


def _arrow_text(ids: pd.DataFrame, table: Any) -> dict[Any, Any]:
    import pyarrow as pa

    kinds = (pa.large_string(), pa.string_view())
    return {
        name: pa.array(own.tolist(), table[name].type if table[name].type in kinds else pa.string())
        for name, own in ids.items()
    }


def _arrow_result(table: Any, columns: Columns, outcome: Outcome) -> Any:
    import pyarrow as pa

    ids = arrow_ids(table, outcome.new_ids)
    if outcome.ids is not None:
        ids = _arrow_text(outcome.ids, table)
    parts = {name: arrow_rows(ids[name], outcome.rows) for name in columns.ids}
    parts[columns.time] = _arrow_times(outcome.times, columns.time, table[columns.time].type)
    for name, values in outcome.values.items():
        is_text = name == FAILURE
        parts[name] = pa.array(_entries(values), pa.string()) if is_text else values.to_numpy()
    return pa.table(parts)


def _entries(column: pd.Series) -> list[Any]:
    return column.astype(object).where(column.notna(), None).tolist()


def _polars_times(times: pd.Series, name: str, dtype: Any) -> Any:
    import polars as pl

    if dtype == pl.Enum:  # New dates are not among its categories.
        dtype = pl.String
    if times.dtype.kind not in "mM":
        column = pl.Series(name, _entries(times))
    elif zone := getattr(dtype, "time_zone", None):
        utc = times.dt.tz_convert(None).dt.as_unit(dtype.time_unit).to_numpy()
        column = pl.Series(name, utc).dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
    else:
        column = pl.Series(name, times.dt.as_unit(getattr(dtype, "time_unit", "us")).to_numpy())
    column = column.cast(dtype, strict=False)
    check_held(times, from_polars(column), name, dtype)
    return column


def _polars_result(table: Any, columns: Columns, outcome: Outcome) -> Any:
    import polars as pl

    ids = polars_ids(table, outcome.new_ids)
    if outcome.ids is not None:
        ids = {name: pl.Series(name, own.tolist(), pl.String) for name, own in outcome.ids.items()}
    parts = [ids[name].gather(outcome.rows) for name in columns.ids]
    parts.append(_polars_times(outcome.times, columns.time, table[columns.time].dtype))
    for name, values in outcome.values.items():
        if name == FAILURE:
            parts.append(pl.Series(name, _entries(values), pl.String))
        else:
            parts.append(pl.Series(name, values.to_numpy()))
    return pl.DataFrame(parts)


def pandas_rows(column: pd.Series, rows: Array) -> pd.Series:
    if isinstance(column.dtype, pd.ArrowDtype):
        return pd.Series(pd.arrays.ArrowExtensionArray(arrow_rows(arrow_behind(column), rows)))
    return column.iloc[rows].reset_index(drop=True)


def _pandas_times(times: pd.Series, name: Any, dtype: Any) -> pd.Series:
    if isinstance(dtype, pd.ArrowDtype):
        column = _arrow_times(times, name, dtype.pyarrow_dtype)
        return pd.Series(pd.arrays.ArrowExtensionArray(column))
    if isinstance(dtype, pd.CategoricalDtype):  # New dates are not among its categories.
        return _pandas_times(times, name, dtype.categories.dtype)
    if dtype.kind in "iu" and times.hasnans:  # The same integers, with room for a null.
        dtype = pd.array(pd.Series([], dtype=dtype).to_numpy()).dtype
    try:
        column = times.astype(dtype)
    except (TypeError, ValueError, OverflowError) as error:
        raise too_narrow(name, dtype, f"the forecast's time {times.dropna().max()}") from error
    check_held(times, from_pandas(column), name, dtype)
    return column


def _text_type(dtype: Any) -> Any:
    """The column's own type if that is made for text or anything, else pandas' usual one."""
    holds_text = str(dtype) == "object" or isinstance(dtype, pd.StringDtype)
    return dtype if holds_text or str(dtype).endswith("string[pyarrow]") else pd.Series([""]).dtype


def pandas_result(table: pd.DataFrame, columns: Columns, outcome: Outcome) -> pd.DataFrame:
    ids = pandas_ids(table, outcome.new_ids)
    if outcome.ids is not None:
        ids = outcome.ids.astype({name: _text_type(table[name].dtype) for name in columns.ids})
    parts = {name: pandas_rows(ids[name], outcome.rows) for name in columns.ids}
    parts[columns.time] = _pandas_times(outcome.times, columns.time, table[columns.time].dtype)
    return pd.DataFrame(parts | dict(outcome.values.items()))


def result_like(table: nw.DataFrame[Any], columns: Columns, outcome: Outcome) -> Any:
    native = table.to_native()
    if table.implementation.is_polars():
        return _polars_result(native, columns, outcome)
    if table.implementation.is_pyarrow():
        return _arrow_result(native, columns, outcome)
    result = pandas_result(table.to_pandas(), columns, outcome)
    return result if table.implementation.is_pandas() else type(native)(result)
