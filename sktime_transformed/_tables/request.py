"""The arguments of `forecast`, checked against the columns of the table before any row is read."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from .._data.containers.cleaning import InputTypeError, check_distinct_columns
from .._data.containers.libraries import pandas_frame, separator_advice
from .._data.series.layout import Layout
from .._data.series.reading import ReadingOptions
from .._engine.engine import Engine
from .._engine.failures import check_levels
from .._engine.jobs import Workers, count_threads
from .._limits import MAX_HORIZON, MAX_SUMMED_STEPS, MAX_TOTALS_STEPS, check_choice, check_count
from .._sktime.arguments import check_flag
from .._sktime.forecasters.auto import AutoTransformedARIMA
from .._sktime.forecasters.base import Forecaster
from .._types import Array
from .dask_internals import empty_like
from .other_models import SktimeFitter, pretrained_until

FAILURE = "failure"
DEFAULT_ID = "unique_id"

# For each id column, whether a total keeps it apart or sums over it.
Grouping = tuple[bool, ...]


@dataclass(frozen=True)
class ColumnRoles:
    """What each column of the table is for, by the table's own names."""

    ids: list[Any]
    time: Any
    target: Any
    # The regressors. A series fails without future values of a required one, and goes without an
    # optional one.
    required: list[Any]
    optional: list[Any]
    are_named: bool  # By `regressors=`. If not, a regressor that is a mere label is left out.
    censored: Any
    # The table's name for each column of `future` that is used.
    future: dict[Any, Any]

    @property
    def regressors(self) -> list[Any]:
        return [*self.required, *self.optional]

    @property
    def future_has_ids(self) -> bool:
        """Whether `future` has all id columns, and so can name new series."""
        return bool(self.ids) and set(self.ids) <= set(self.future.values())

    def without_regressors(self) -> "ColumnRoles":
        return replace(self, required=[], optional=[], censored=None, future={})

    @property
    def in_use(self) -> list[Any]:
        """All columns that have a role."""
        censored = [] if self.censored is None else [self.censored]
        return [*self.ids, self.time, self.target, *self.regressors, *censored]


@dataclass(frozen=True, kw_only=True)
class Request:
    """The checked arguments of a call, which every part of the table is given."""

    columns: ColumnRoles
    horizon: int
    probabilities: dict[str, float]  # By the name of their column in the result.
    engine: Engine
    freq: Any
    groupings: tuple[Grouping, ...] = ()
    cumulative: bool = False
    absent: str = "gap"
    new_series: bool = False  # Whether series that have only dates ahead get a forecast.
    fitted_layout: Layout | None = None  # That of the user's fitted model, with `refit=False`.

    @property
    def has_other_model(self) -> bool:
        """Whether the model is an sktime forecaster from outside this package, or a pipeline."""
        return isinstance(self.engine.fitter, SktimeFitter)

    @property
    def levels(self) -> Array:
        """The probabilities of the median and of the other quantiles."""
        return np.array([0.5, *self.probabilities.values()])

    @property
    def needs_last_time(self) -> bool:
        """Whether a series' forecast depends on when the whole table ends."""
        return bool(self.groupings) or self.absent == "zero" or self.new_series

    @property
    def outputs(self) -> list[str]:
        return ["median", "mean", *self.probabilities]

    def check_names(self, kept: list[Any], added: list[Any]) -> None:
        """Refuse a column that the result keeps, if it adds one of the same name."""
        for name in kept:
            if name in (*self.outputs, FAILURE, *added):
                raise ValueError(
                    f"The result has a column {name!r} of its own; rename that of the table."
                )


def probabilities(level: Any, quantiles: Any) -> dict[str, float]:
    """Return the probability of each bound and quantile, by the name of its column."""
    levels = [] if level is None else np.atleast_1d(level).tolist()
    if not all(isinstance(v, Real) and 0 < float(v) < 100 and v != 1 for v in levels):
        raise ValueError(f"level must hold percentages, such as 80 and 95, not {level!r}.")
    columns = {}
    for percent in (100 * value if value < 1 else value for value in levels):
        columns[f"lower_{percent:.10g}"] = 0.5 - percent / 200
        columns[f"upper_{percent:.10g}"] = 0.5 + percent / 200
    if quantiles is not None and np.size(quantiles):
        columns |= {f"quantile_{p:.10g}": p for p in check_levels("quantiles", quantiles)}
    return columns


def _normalised(name: Any) -> str:
    return str(name).strip("\ufeff \t").casefold()


def find_column(name: Any, names: list[Any]) -> Any:
    """Return the column of this name, or the only one that differs by case or spaces, or None."""
    similar = (
        [name]
        if name in names
        else [column for column in names if _normalised(column) == _normalised(name)]
    )
    return similar[0] if len(similar) == 1 else None


def _find(name: Any, names: list[Any], argument: str, where: str = "The table") -> Any:
    """Return the column of this name, or raise an error that guesses why it is missing."""
    if (column := find_column(name, names)) is not None:
        return column
    advice = separator_advice(names) if len(names) < 3 else ""
    if not advice and any(
        str(header).startswith(("Unnamed: 1", "_duplicated_")) for header in names
    ):
        advice = " If the file has a title above its header, skip that when reading it."
    raise ValueError(
        f"{where} has no column {name!r}; it has {names[:12]}."
        + (advice or f" Name the right one with {argument}=.")
    )


def as_list(names: Any) -> list[Any]:
    return [] if names is None else list(names) if isinstance(names, list | tuple) else [names]


def find_columns(
    names: list[Any],
    future_names: list[Any] | None,
    *,
    id_col: Any,
    time_col: Any,
    target_col: Any,
    regressors: Any,
    censored: Any,
    new_series: bool = False,
) -> ColumnRoles:
    """Return the role of each column, given the names in the table and in `future`."""
    time, target = _find(time_col, names, "time_col"), _find(target_col, names, "target_col")
    if isinstance(id_col, str) and id_col == DEFAULT_ID and find_column(id_col, names) is None:
        id_col = None
    ids = [_find(name, names, "id_col") for name in as_list(id_col)]
    censored = None if censored is None else _find(censored, names, "the model's censored")
    roles = [*ids, time, target, *as_list(censored)]
    if len(set(roles)) < len(roles):
        raise ValueError(f"The id, time and target columns must all differ, but are {roles}.")

    future = {}
    if future_names is not None:
        _find(time, future_names, "time_col", "future")
        matches = {name: find_column(name, names) for name in future_names}
        future = {
            name: name if in_table is None else in_table for name, in_table in matches.items()
        }
    in_future = [name for name in future.values() if name not in roles]
    only_in_table = [name for name in names if name not in roles and name not in in_future]
    required, optional = in_future, only_in_table
    lists_new_series = new_series and bool(ids) and set(ids) <= set(future.values())
    if regressors is not None:
        required = [
            _find(name, [*only_in_table, *in_future], "regressors") for name in as_list(regressors)
        ]
        optional = []
    elif future_names is not None and not in_future and not lists_new_series:
        raise ValueError(
            "future holds no regressor besides the ids and dates; leave it out. To forecast new "
            "ids from it, give it all id columns, and use a model with cross_learning=True."
        )
    future = {
        name: in_table for name, in_table in future.items() if in_table in [*ids, time, *required]
    }
    future = future if required or lists_new_series else {}
    return ColumnRoles(
        ids, time, target, required, optional, regressors is not None, censored, future
    )


def find_groupings(totals: Any, ids: list[Any]) -> tuple[Grouping, ...]:
    """Return the groupings that `totals` asks for, from the finest to the coarsest."""
    if isinstance(totals, bool | np.bool_):
        name_lists = [ids[:count] for count in range(len(ids))] if totals else []
    elif isinstance(totals, list | tuple) and all(
        isinstance(entry, list | tuple) for entry in totals
    ):
        name_lists = list(totals)
    else:
        raise ValueError(
            "totals must be True, False or a list of groupings, each a list of id columns, such "
            f"as [['store'], ['product'], []], where [] is the whole; not {totals!r}."
        )
    if totals and not ids:
        raise ValueError(
            "totals needs several series, but the table has no id column; name it with id_col=. "
            "For the sum over the horizon, use cumulative=True."
        )
    groupings = set()
    for names in name_lists:
        kept = [find_column(name, ids) for name in names]
        if None in kept:
            raise ValueError(
                f"The grouping {list(names)} of totals names {names[kept.index(None)]!r}, which "
                f"is not among the id columns {ids}. Add it to id_col, or correct the name."
            )
        groupings.add(tuple(name in kept for name in ids))
    groupings.discard((True,) * len(ids))  # The series themselves are always given.
    return tuple(sorted(groupings, key=lambda flags: (sum(flags), flags), reverse=True))


def checked_freq(freq: Any) -> Any:
    """Return `freq` as a pandas offset that moves forward, or None if it is not given."""
    offset = None if freq is None else pd.tseries.frequencies.to_offset(freq)
    if offset is not None and offset.n < 1:
        raise ValueError(f"freq must be a step forward in time, such as 'D', not {freq!r}.")
    return offset


def is_dask(frame: Any) -> bool:
    """Return whether this is a Dask frame, without importing Dask."""
    return not isinstance(frame, nw.DataFrame) and nw.dependencies.is_dask_dataframe(frame)


def open_table(table: Any, what: str) -> Any:
    """Return a Dask frame as it is, and any other in narwhals; a named index becomes columns."""
    if isinstance(table, pd.Series) and any(table.index.names):
        table = table.to_frame()
    if is_dask(table) or isinstance(table, pd.DataFrame):
        index = empty_like(table).index if is_dask(table) else table.index
        if all(name is not None and name not in table.columns for name in index.names):
            table = table.reset_index()
        check_distinct_columns(table, what)
    if is_dask(table):
        return table
    frame = nw.from_native(table, pass_through=True)
    if isinstance(frame, nw.LazyFrame) and frame.implementation.is_polars():
        return frame.collect()
    if not isinstance(frame, nw.DataFrame):
        raise InputTypeError(
            f"{what} must be a pandas, polars or Dask frame, or an Arrow table, not of type "
            f"{type(table).__name__}. Read a file first, as with pd.read_csv."
        )
    return frame


def select_columns(frame: Any, names: list[Any]) -> Any:
    """Return these columns of an opened table: in pandas, unless it is a Dask frame."""
    if not isinstance(frame, nw.DataFrame):
        return frame[names]
    return pandas_frame(frame[:, [frame.columns.index(name) for name in names]])


def used_columns(table: Any, *roles: ColumnRoles) -> Any:
    """Return the columns of an opened table that have a role for any of these models."""
    used = {name for columns in roles for name in columns.in_use}
    return select_columns(table, [name for name in table.columns if name in used])


def future_columns(future: Any, columns: ColumnRoles) -> Any:
    """Return the used columns of `future` under the table's names, or None if none is used."""
    if not columns.future:
        return None
    return select_columns(future, list(columns.future)).rename(columns=columns.future)


def forecaster_of(model: Any) -> Any:
    """Return an unfitted copy of the model, or the default one."""
    if model is not None and not isinstance(model, BaseForecaster):
        raise TypeError(
            f"model must be an sktime forecaster, such as GaussianARIMA(), not {model!r}."
        )
    return AutoTransformedARIMA(sp="auto") if model is None else model.clone()


def plain_engine(
    fitter: Any, reading: ReadingOptions, n_jobs: int | None = None, progress: bool | None = None
) -> Engine:
    """Return the engine of a fitter that no forecaster of this package stands behind."""
    workers = Workers(threads=count_threads(n_jobs), progress=bool(progress))
    return Engine(fitter=fitter, reading=reading, takes_gaps=True, falls_back=True, workers=workers)


def engine_of(model: Any, n_jobs: int | None, progress: bool | None) -> Engine:
    """Return the engine of a copy of the model, set to fall back where a series fails."""
    forecaster = forecaster_of(model)
    if not isinstance(forecaster, Forecaster):
        reading = ReadingOptions(any_regressors=True, trading_calendars=True)
        engine = plain_engine(SktimeFitter(forecaster), reading, n_jobs, progress)
        return replace(engine, pretrained_until=pretrained_until(forecaster))
    options = {"n_jobs": n_jobs, "progress": progress}
    # Not by `set_params`, which would forget what a pretrained model has learned.
    for name, value in options.items():
        if value is not None:
            setattr(forecaster, name, value)
    return replace(forecaster._engine(), falls_back=True)


def _for_other_model(request: Request, fitter: SktimeFitter) -> Request:
    """Return the request as another sktime forecaster can serve it, or refuse it."""
    forecaster, columns = fitter.forecaster, request.columns
    for argument, is_given in (("totals", request.groupings), ("cumulative", request.cumulative)):
        if is_given:
            raise ValueError(
                f"{argument} needs the joint paths of this package's forecasters, which "
                f"{type(forecaster).__name__} does not give. Leave out {argument}, or use a model "
                "such as TransformedARIMA."
            )
    if not forecaster.get_tag("capability:exogenous", True, raise_error=False):
        columns = columns.without_regressors()
    engine = replace(request.engine, fitter=fitter._replace(horizon=request.horizon))
    return replace(request, engine=engine, columns=columns)


def read_request(
    frame: Any,
    future: Any,
    engine: Engine,
    *,
    id_col: Any,
    time_col: Any,
    target_col: Any,
    regressors: Any,
    freq: Any,
    absent: Any,
    horizon: Any = 1,
    level: Any = None,
    quantiles: Any = None,
    totals: Any = False,
    cumulative: Any = False,
) -> Request:
    """Return the arguments of `forecast`, checked against the opened table and `future`."""
    horizon = check_count("horizon", horizon, 1, MAX_HORIZON)
    if check_flag("cumulative", cumulative):
        check_count("With cumulative=True, the horizon", horizon, 1, MAX_SUMMED_STEPS)
    if is_dask(frame):  # The partitions are the tasks, so each fits its series where it runs.
        engine = replace(engine, workers=engine.workers.in_this_process())
    names = list(frame.columns)
    columns = find_columns(
        names,
        None if future is None else list(future.columns),
        id_col=id_col,
        time_col=time_col,
        target_col=target_col,
        regressors=regressors,
        censored=engine.reading.censored,
        new_series=engine.reading.new_series,
    )
    request = Request(
        columns=columns,
        horizon=horizon,
        probabilities=probabilities(level, quantiles),
        engine=engine,
        freq=checked_freq(freq),
        groupings=find_groupings(totals, columns.ids),
        cumulative=bool(cumulative),
        absent=check_choice("absent", absent, ("gap", "zero")),
        new_series=engine.reading.new_series,
    )
    if request.groupings:
        check_count("With totals, the horizon", horizon, 1, MAX_TOTALS_STEPS)
    request.check_names([*columns.ids, columns.time], [])
    if isinstance(engine.fitter, SktimeFitter):
        return _for_other_model(request, engine.fitter)
    return request
