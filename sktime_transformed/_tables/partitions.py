"""A Dask frame: series are brought together by id, then fitted and forecast where they lie."""

import sys
import warnings
from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from .._data.columns import pandas_frame
from .batch import Outcome, forecast_rows
from .frames import pandas_result
from .ids import id_hashes
from .request import FAILURE, Columns, Request
from .rows import holds_value, last_time, read_dates

_HASH, _HAS_VALUE = "__hash_of_ids", "__has_value"


def _categorical_columns(table: Any) -> list[Any]:
    return [name for name, dtype in table.dtypes.items() if isinstance(dtype, pd.CategoricalDtype)]


def _restored(part: pd.DataFrame, categorical: list[Any]) -> pd.DataFrame:
    """A shuffle on disk decodes the categories that Dask does not know in advance."""
    part = part.drop(columns=_HASH, errors="ignore")
    return part.astype(dict.fromkeys(categorical, "category"))


def _plain(part: pd.DataFrame) -> pd.DataFrame:
    return pandas_frame(nw.from_native(part, eager_only=True))


class _Partitions:
    """What each partition runs; as one object, Dask does not search it for tasks."""

    def __init__(self, request: Request, table: Any, future: Any) -> None:
        # The partitions are the tasks, so each fits its series where it runs.
        engine = replace(request.engine, workers=request.engine.workers.in_this_process())
        self.request = replace(request, engine=engine)
        self.categorical = _categorical_columns(table)
        self.categorical_ahead = [] if future is None else _categorical_columns(future)
        self.future = future if isinstance(future, pd.DataFrame) else None

    def __call__(self, part: pd.DataFrame, all_times: pd.DataFrame, future: Any = None) -> Any:
        columns, part = self.request.columns, _restored(part, self.categorical)
        if future is not None:
            future = _plain(_restored(future, self.categorical_ahead))
        times = _plain(all_times)[columns.time]
        dates, last = read_dates(times), None
        if self.request.needs_last_time:
            last = last_time(dates, times[all_times[_HAS_VALUE].to_numpy()])
        outcome = forecast_rows(
            _plain(part), self.future if future is None else future, dates, self.request, last
        )
        # On a worker of a cluster, this hands the warning to the client.
        warn = getattr(sys.modules.get("distributed"), "warn", warnings.warn)
        for category, message in outcome.notes:
            warn(message, category)
        return pandas_result(part, columns, outcome)


def _with_hashes(part: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """Empty rows go first: beside them, a shuffle can turn whole-number ids into floats."""
    essential = [name for name in (*columns.ids, columns.time, columns.target) if name in part]
    part = part[_plain(part[essential]).notna().any(axis=1).to_numpy()]
    return part.assign(**{_HASH: id_hashes(_plain(part[columns.ids]))})


def _by_ids(table: Any, columns: Columns, count: int) -> Any:
    """Dask's own hash of an id depends on its type, which may differ between the two tables."""
    meta = table._meta.assign(**{_HASH: np.empty(0, np.uint64)})
    hashed = table.map_partitions(_with_hashes, columns, meta=meta, enforce_metadata=False)
    return hashed.shuffle(_HASH, npartitions=count)


def _with_flags(part: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    flags = holds_value(_plain(part[[columns.target]])[columns.target])
    return part[[columns.time]].assign(**{_HAS_VALUE: flags})


def _all_times(table: Any, request: Request) -> Any:
    """The distinct times in one partition; where that matters, flagged if they have a value."""
    columns = request.columns
    times = table[[columns.time]]
    if request.needs_last_time:
        meta = times._meta.assign(**{_HAS_VALUE: np.empty(0, bool)})
        both = table[[columns.time, columns.target]]
        times = both.map_partitions(_with_flags, columns, meta=meta, enforce_metadata=False)
    return times.drop_duplicates(split_out=1)


def _empty_result(table: pd.DataFrame, request: Request) -> pd.DataFrame:
    values = pd.DataFrame(columns=request.outputs, dtype=float)
    values[FAILURE] = pd.array([], "string")
    outcome = Outcome(np.empty(0, int), pd.Series([], dtype=object), values, [], None)
    return pandas_result(table, request.columns, outcome)


def forecast_partitions(table: Any, future: Any, request: Request) -> Any:
    """`future` is a Dask or a pandas frame with the table's names for its columns, or None."""
    columns, ids, count = request.columns, request.columns.ids, table.npartitions
    # Every partition reads its dates, and finds its calendars, in the light of the whole table.
    inputs = [_all_times(table, request)]
    gathered = _by_ids(table, columns, count) if ids else table.repartition(npartitions=1)
    if nw.dependencies.is_dask_dataframe(future):
        has_all_ids = bool(ids) and set(ids) <= set(future.columns)
        inputs.append(
            _by_ids(future, columns, count) if has_all_ids else future.repartition(npartitions=1)
        )
    return gathered.map_partitions(
        _Partitions(request, table, future),
        *inputs,
        meta=_empty_result(table._meta, request),
        enforce_metadata=False,
        clear_divisions=True,
        token="forecast",
    )
