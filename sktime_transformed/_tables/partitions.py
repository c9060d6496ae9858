"""A Dask frame: series are brought together by id, then fitted and forecast where they lie."""

import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from .._data.columns import pandas_frame
from .._engine.totals import OwnForecast
from .batch import Batch
from .dates import Dates
from .frames import pandas_result
from .groupings import Key
from .ids import id_hashes
from .in_memory import forecast_rows, started_batch
from .learning import finished, learn_together
from .member_batch import MemberBatch
from .outcome import Outcome
from .request import FAILURE, Columns, Request
from .rows import holds_value, last_time, read_dates
from .tasks import added_in_pairs, keeping_types, lazy_frame, warn_from_task
from .totals import (
    Part,
    Plan,
    Sums,
    Survey,
    grid_of,
    own_forecasts,
    plan_for,
    sums_to_fit,
    totals_outcome,
)

_HASH, _HAS_VALUE = "__hash_of_ids", "__has_value"


def categorical_columns(table: Any) -> list[Any]:
    return [name for name, dtype in table.dtypes.items() if isinstance(dtype, pd.CategoricalDtype)]


def with_categories_restored(part: pd.DataFrame, categorical: list[Any]) -> pd.DataFrame:
    """A shuffle on disk decodes the categories that Dask does not know in advance."""
    part = part.drop(columns=_HASH, errors="ignore")
    return part.astype(dict.fromkeys(categorical, "category"))


def plain_frame(part: pd.DataFrame) -> pd.DataFrame:
    return pandas_frame(nw.from_native(part, eager_only=True))


class _Partitions:
    """What each partition runs; as one object, Dask does not search it for tasks."""

    def __init__(self, request: Request, table: Any, future: Any) -> None:
        # The partitions are the tasks, so each fits its series where it runs.
        engine = replace(request.engine, workers=request.engine.workers.in_this_process())
        self.request = replace(request, engine=engine)
        self.categorical = categorical_columns(table)
        self.categorical_ahead = [] if future is None else categorical_columns(future)
        self.future = future if isinstance(future, pd.DataFrame) else None

    def _dates(self, all_times: pd.DataFrame) -> tuple[Dates, Any]:
        """Those of the whole table, and if it is needed the last time with a value."""
        times = plain_frame(all_times)[self.request.columns.time]
        dates = read_dates(times)
        if not self.request.needs_last_time:
            return dates, None
        return dates, last_time(dates, times[all_times[_HAS_VALUE].to_numpy(bool)])

    def _future(self, future: Any) -> pd.DataFrame | None:
        return (
            self.future
            if future is None
            else plain_frame(with_categories_restored(future, self.categorical_ahead))
        )

    def _result(self, part: pd.DataFrame, outcome: Outcome) -> pd.DataFrame:
        warn_from_task(outcome.notes)
        return pandas_result(part, self.request.columns, outcome)

    def __call__(self, part: pd.DataFrame, all_times: pd.DataFrame, future: Any = None) -> Any:
        part, (dates, last) = (
            with_categories_restored(part, self.categorical),
            self._dates(all_times),
        )
        outcome = forecast_rows(plain_frame(part), self._future(future), dates, self.request, last)
        return self._result(part, outcome)

    def start(self, part: pd.DataFrame, all_times: pd.DataFrame, future: Any = None) -> Batch:
        rows, (dates, last) = (
            plain_frame(with_categories_restored(part, self.categorical)),
            self._dates(all_times),
        )
        return started_batch(rows, self._future(future), dates, self.request, last)

    def result(self, part: pd.DataFrame, outcome: Outcome) -> pd.DataFrame:
        return self._result(with_categories_restored(part, self.categorical), outcome)


class _Stages(_Partitions):
    """The stages of `totals`, as tasks. A part's models stay on its worker between them."""

    def __init__(self, request: Request, table: Any, future: Any) -> None:
        super().__init__(request, table, future)
        self.meta = table._meta

    def fit(self, part: pd.DataFrame, all_times: pd.DataFrame, future: Any = None) -> Part:
        return finished(self.start(part, all_times, future), MemberBatch.part)

    def share(self, survey: Survey, number: int, count: int) -> Any:
        return sums_to_fit(survey, self.request, slice(number, None, count))

    def fit_sums(self, sums: Any, all_times: pd.DataFrame) -> dict[Key, OwnForecast]:
        return own_forecasts(sums, grid_of(*self._dates(all_times), self.request), self.request)

    def plan(self, survey: Survey, own: dict[Key, OwnForecast]) -> Plan:
        return plan_for(survey, own, self.request)

    def series(self, part: Part, plan: Plan) -> pd.DataFrame:
        return self._result(self.meta, part.moved(plan))

    def totals(
        self,
        survey: Survey,
        own: dict[Key, OwnForecast],
        plan: Plan,
        sums: Sums,
        all_times: pd.DataFrame,
    ) -> pd.DataFrame:
        dates, _ = self._dates(all_times)
        return self._result(self.meta, totals_outcome(survey, own, plan, sums, dates, self.request))


def _added_up(parts: list[Any], plus: Callable[[Any, Any], Any]) -> Any:
    from dask import delayed

    return added_in_pairs(parts, lambda one, other: delayed(plus)(one, other))


def _each_partition(work: Callable[..., Any], parts: list[Any], inputs: list[Any]) -> list[Any]:
    """A task for each part, which is also given all times and its share of `future`."""
    from dask import delayed

    (all_times,), futures = inputs[0], inputs[1] if inputs[1:] else [None]
    return [
        delayed(work)(part, all_times, futures[number % len(futures)])
        for number, part in enumerate(parts)
    ]


def _learning(
    stages: _Partitions, parts: list[Any], inputs: list[Any], result_of: Callable[[Any], Any]
) -> list[Any]:
    """A part's studies stay on its worker while the tallies are added up."""
    from dask import delayed

    batches = _each_partition(stages.start, parts, inputs)
    return learn_together(batches, result_of, lambda work, *own: delayed(work)(*own), _added_up)


def _with_learning(stages: _Partitions, table: Any, inputs: list[Any], meta: pd.DataFrame) -> Any:
    from dask import delayed

    parts = table.to_delayed()
    outcomes = _learning(stages, parts, [own.to_delayed() for own in inputs], Batch.outcome)
    pairs = zip(parts, outcomes, strict=True)
    return lazy_frame([delayed(stages.result)(*pair) for pair in pairs], meta, "forecast")


def _with_totals(stages: _Stages, table: Any, inputs: list[Any], meta: pd.DataFrame) -> Any:
    """A partition for each of the table's, and a last one with the totals."""
    from dask import delayed

    inputs = [own.to_delayed() for own in inputs]
    count, (all_times,) = table.npartitions, inputs[0]
    if stages.request.engine.learns:
        parts = _learning(stages, table.to_delayed(), inputs, MemberBatch.part)
    else:
        parts = _each_partition(stages.fit, table.to_delayed(), inputs)
    survey = _added_up([delayed(Part.survey)(part) for part in parts], Survey.plus)
    shares = (delayed(stages.share)(survey, number, count) for number in range(count))
    own = _added_up([delayed(stages.fit_sums)(share, all_times) for share in shares], operator.or_)
    plan = delayed(stages.plan)(survey, own)
    # The sums have tasks of their own. Were they made along with the rows, Dask would make them
    # all before it added any up.
    sums = _added_up([delayed(Part.sums)(part, plan) for part in parts], Sums.plus)
    totals = delayed(stages.totals)(survey, own, plan, sums, all_times)
    series = [delayed(stages.series)(part, plan) for part in parts]
    return lazy_frame([*series, totals], meta, "forecast")


def _with_hashes(part: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """Empty rows go first: beside them, a shuffle can turn whole-number ids into floats."""
    essential = [name for name in (*columns.ids, columns.time, columns.target) if name in part]
    part = part[plain_frame(part[essential]).notna().any(axis=1).to_numpy()]
    return part.assign(**{_HASH: id_hashes(plain_frame(part[columns.ids]))})


def shuffled_by_ids(table: Any, columns: Columns, count: int) -> Any:
    """Dask's own hash of an id depends on its type, which may differ between the two tables."""
    meta = table._meta.assign(**{_HASH: np.empty(0, np.uint64)})
    hashed = table.map_partitions(_with_hashes, columns, meta=meta, enforce_metadata=False)
    return hashed.shuffle(_HASH, npartitions=count)


def _with_flags(part: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    flags = holds_value(plain_frame(part[[columns.target]])[columns.target])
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


def empty_result(table: pd.DataFrame, request: Request) -> pd.DataFrame:
    values = pd.DataFrame(columns=request.outputs, dtype=float)
    values[FAILURE] = pd.array([], "string")
    ids = pd.DataFrame(columns=request.columns.ids, dtype=object) if request.groupings else None
    outcome = Outcome(np.empty(0, int), pd.Series([], dtype=object), values, [], None, ids)
    return pandas_result(table, request.columns, outcome)


def _as_dask(frame: pd.DataFrame) -> Any:
    import dask.dataframe as dd

    with keeping_types():
        return dd.from_pandas(frame, npartitions=1, sort=False)


def forecast_partitions(table: Any, future: Any, request: Request) -> Any:
    """`future` is a Dask or a pandas frame with the table's names for its columns, or None."""
    columns, ids, count = request.columns, request.columns.ids, table.npartitions
    # Every partition reads its dates, and finds its calendars, in the light of the whole table.
    inputs = [_all_times(table, request)]
    gathered = shuffled_by_ids(table, columns, count) if ids else table.repartition(npartitions=1)
    adds_ids = request.new_series and columns.future_has_ids
    if adds_ids and isinstance(future, pd.DataFrame):
        future = _as_dask(future)  # So that a new id goes to one partition, and not to all.
    if nw.dependencies.is_dask_dataframe(future):
        has_all_ids = bool(ids) and set(ids) <= set(future.columns)
        inputs.append(
            shuffled_by_ids(future, columns, count)
            if has_all_ids
            else future.repartition(npartitions=1)
        )
    meta = empty_result(table._meta, request)
    if adds_ids:
        from dask.dataframe.utils import clear_known_categories

        meta = clear_known_categories(meta)
    if request.groupings:
        return _with_totals(_Stages(request, table, future), gathered, inputs, meta)
    if request.engine.learns:
        return _with_learning(_Partitions(request, table, future), gathered, inputs, meta)
    return gathered.map_partitions(
        _Partitions(request, table, future),
        *inputs,
        meta=meta,
        enforce_metadata=False,
        clear_divisions=True,
        token="forecast",
    )
