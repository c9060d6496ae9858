"""A Dask frame: series are brought together by id, then fitted and forecast where they lie."""

import sys
import warnings
from typing import Any

import narwhals.stable.v2 as nw
import pandas as pd

from .batch import forecast_rows
from .dates import Dates
from .frames import pandas_result, second_table
from .request import FAILURE, Request


class _Partitions:
    """What each partition runs; as one object, Dask does not search it for tasks."""

    def __init__(self, request: Request, future: pd.DataFrame | None) -> None:
        self.request, self.future = request, future

    def __call__(self, part: pd.DataFrame, all_times: pd.DataFrame, future: Any = None) -> Any:
        columns = self.request.columns
        future = self.future if future is None else future
        part = part.reset_index(drop=True)
        outcome = forecast_rows(part, future, Dates.read(all_times[columns.time]), self.request)
        # On a worker of a cluster, this hands the warning to the client.
        warn = getattr(sys.modules.get("distributed"), "warn", warnings.warn)
        for category, message in outcome.notes:
            warn(message, category)
        return pandas_result(part, columns, *outcome[:3])


def forecast_partitions(table: Any, future: Any, request: Request) -> Any:
    columns = request.columns
    table = table[columns.used_of(list(table.columns))]
    # Every partition reads its dates, and finds its calendars, in the light of the whole table.
    inputs = [table[[columns.time]].drop_duplicates(split_out=1)]
    count = table.npartitions if columns.ids else 1
    gathered = table.shuffle(columns.ids) if columns.ids else table.repartition(npartitions=1)
    if columns.future and not isinstance(future, nw.DataFrame):
        future = future[list(columns.future)].rename(columns=columns.future)
        if columns.ids and set(columns.ids) <= set(future.columns):
            # The same id must hash to the same partition in both.
            future = future.astype({name: _plain(table[name].dtype) for name in columns.ids})
            inputs.append(future.shuffle(columns.ids, npartitions=count))
        else:
            inputs.append(future.repartition(npartitions=1))
    small = second_table(future, columns) if isinstance(future, nw.DataFrame) else None
    values = pd.DataFrame(columns=request.outputs, dtype=float)
    values[FAILURE] = pd.array([], "string")
    meta = pandas_result(table._meta, columns, [], table._meta[columns.time].astype(object), values)
    return gathered.map_partitions(
        _Partitions(request, small), *inputs, meta=meta, enforce_metadata=False,
        clear_divisions=True, token="forecast",
    )  # fmt: skip


def _plain(dtype: Any) -> Any:
    return dtype.categories.dtype if isinstance(dtype, pd.CategoricalDtype) else dtype
