"""Any eager frame in, by way of pandas, and the result in the same library and types."""

from typing import Any

import narwhals.stable.v2 as nw
import pandas as pd

from .._data.containers import pandas_frame
from .batch import Outcome
from .request import FAILURE, Columns


def second_table(future: nw.DataFrame[Any] | None, columns: Columns) -> pd.DataFrame | None:
    if future is None or not columns.future:
        return None
    return pandas_frame(future[:, list(map(future.columns.index, columns.future))]).rename(
        columns=columns.future
    )


def pandas_result(
    table: pd.DataFrame, columns: Columns, rows: Any, times: pd.Series, values: pd.DataFrame
) -> pd.DataFrame:
    result, dtype = table[columns.ids].iloc[rows].reset_index(drop=True), table[columns.time].dtype
    # New dates are not among the categories of the old.
    if isinstance(dtype, pd.CategoricalDtype):
        dtype = dtype.categories.dtype
    result[columns.time] = times.astype(dtype)
    return pd.concat([result, values], axis=1)


def _series(column: pd.Series, name: str, dtype: Any, backend: Any) -> nw.Series[Any]:
    if column.dtype.kind not in "iufmM":
        entries = column.astype(object).where(column.notna(), None).tolist()
        dtype = nw.String if dtype in (nw.Categorical, nw.Enum) else dtype
        return nw.new_series(name, entries, dtype, backend=backend)
    zone = getattr(dtype, "time_zone", None)
    column = column.dt.tz_convert(None) if zone else column
    if column.dtype.kind in "mM":
        column = column.dt.as_unit("ns" if getattr(dtype, "time_unit", None) == "ns" else "us")
    series = nw.new_series(name, column.to_numpy(), backend=backend)
    series = series.dt.replace_time_zone("UTC").dt.convert_time_zone(zone) if zone else series
    return series.cast(dtype)


def result_like(table: nw.DataFrame[Any], columns: Columns, outcome: Outcome) -> Any:
    if table.implementation.is_pandas():
        return pandas_result(table.to_native(), columns, *outcome[:3])
    types: dict[Any, Any] = dict.fromkeys(outcome.values, nw.Float64) | {FAILURE: nw.String}
    types[columns.time] = table.schema[columns.time]
    new = {columns.time: outcome.times, **dict(outcome.values.items())}
    backend = table.implementation
    parts = {name: table[name][outcome.rows] for name in columns.ids}
    parts |= {name: _series(own, name, types[name], backend) for name, own in new.items()}
    return nw.from_dict(parts, backend=backend).to_native()
