"""A long table in, a long table out."""

from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from .._data.cleaning import InputTypeError, check_distinct_columns
from .._data.columns import pandas_frame
from .._engine.engine import Engine
from .._engine.notes import warn_of
from .._limits import MAX_HORIZON, MAX_SUMMED_STEPS, check_choice, check_count
from .._sktime.auto import AutoTransformedARIMA
from .._sktime.base import Forecaster
from .frames import result_like
from .groupings import find_groupings
from .in_memory import forecast_rows
from .partitions import forecast_partitions
from .request import DEFAULT_ID, FAILURE, Columns, Request, find_columns, probabilities
from .rows import read_dates


def opened(table: Any, what: str) -> Any:
    """A Dask frame as it is, and any other in memory; named index levels become columns."""
    if isinstance(table, pd.Series) and any(table.index.names):
        table = table.to_frame()
    is_dask = nw.dependencies.is_dask_dataframe(table)
    if is_dask or isinstance(table, pd.DataFrame):
        index = table._meta.index if is_dask else table.index
        if all(name is not None and name not in table.columns for name in index.names):
            table = table.reset_index()
        check_distinct_columns(table, what)
    if is_dask:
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


def selected(frame: Any, names: list[Any]) -> Any:
    """These columns of an opened table: in pandas, unless it is a Dask frame."""
    if not isinstance(frame, nw.DataFrame):
        return frame[names]
    return pandas_frame(frame[:, [frame.columns.index(name) for name in names]])


def future_columns(future: Any, columns: Columns) -> Any:
    """Those that are used, under the table's names for them; None if none is."""
    if not columns.future:
        return None
    return selected(future, list(columns.future)).rename(columns=columns.future)


def engine_of(model: Any, n_jobs: int | None, progress: bool | None) -> Engine:
    if model is not None and not isinstance(model, Forecaster):
        raise TypeError(
            f"model must be a forecaster of this package, such as GaussianARIMA(), not {model!r}."
        )
    model = AutoTransformedARIMA(sp="auto") if model is None else model.clone()
    options = {"n_jobs": n_jobs, "progress": progress}
    # Not by `set_params`, which would forget what a pretrained model has learned.
    vars(model).update({name: value for name, value in options.items() if value is not None})
    return replace(model._engine(), falls_back=True)


def read_request(
    frame: Any,
    second: Any,
    engine: Engine,
    *,
    horizon: Any,
    id_col: Any,
    time_col: Any,
    target_col: Any,
    level: Any,
    quantiles: Any,
    regressors: Any,
    freq: Any,
    totals: Any,
    cumulative: Any,
    absent: Any,
    new_series: bool = False,
) -> Request:
    """The arguments of `forecast`, checked against the opened table and `future`."""
    horizon = check_count("horizon", horizon, 1, MAX_HORIZON)
    if not isinstance(cumulative, bool | np.bool_):
        raise ValueError(f"cumulative must be True or False, not {cumulative!r}.")
    if cumulative:
        check_count("With cumulative=True, the horizon", horizon, 1, MAX_SUMMED_STEPS)
    names = list(frame.columns)
    columns = find_columns(
        names,
        None if second is None else list(second.columns),
        id_col=id_col,
        time_col=time_col,
        target_col=target_col,
        regressors=regressors,
        censored=engine.reading.censored,
        new_series=new_series,
    )
    request = Request(
        columns=columns,
        horizon=horizon,
        probabilities=probabilities(level, quantiles),
        engine=engine,
        freq=None if freq is None else pd.tseries.frequencies.to_offset(freq),
        groupings=find_groupings(totals, columns.ids),
        cumulative=bool(cumulative),
        absent=check_choice("absent", absent, ("gap", "zero")),
        new_series=new_series,
    )
    for name in {*columns.ids, columns.time} & {*request.outputs, FAILURE}:
        raise ValueError(f"The result has a column {name!r} of its own; rename that of the table.")
    return request


def forecast(
    table: Any,
    horizon: int,
    *,
    id_col: Any = DEFAULT_ID,
    time_col: Any = "ds",
    target_col: Any = "y",
    level: Any = (80, 95),
    quantiles: Any = None,
    model: Any = None,
    future: Any = None,
    regressors: Any = None,
    freq: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    totals: Any = False,
    cumulative: bool = False,
    absent: str = "gap",
) -> Any:
    """Forecast every series of a long table, and return a table of the same kind.

    Parameters
    ----------
    table : pandas, polars or Dask frame, or Arrow table
        A row for each series and time, in any order. A Dask frame gives a lazy one.
    horizon : int
        The number of steps after the last value of each series.
    id_col : name, list of names or None, default "unique_id"
        What tells the series apart. A table without the default column is one series.
    time_col : name, default "ds"
        The column of dates, or of whole steps.
    target_col : name, default "y"
        The column to forecast.
    level : number, list or None, default (80, 95)
        The coverage of each interval, in percent.
    quantiles : number or list, optional
        Probabilities strictly between 0 and 1.
    model : forecaster of this package, default AutoTransformedARIMA(sp="auto")
        A copy of it is fitted to each series.
    future : frame, optional
        The regressors over the horizon, by time and by any of the id columns. They may instead
        come in rows of `table` whose target is empty. If the model has `cross_learning` or is
        pretrained, an id that is only here is a new series, and ids and dates are enough.
    regressors : list of names, optional
        The columns to use. By default, all that have future values; the rest bring a warning.
    freq : str or pandas offset, optional
        The calendar of the dates, if it is not to be inferred.
    n_jobs, progress : optional
        Threads and a progress bar; by default, as `model` has them.
    totals : bool or list of lists of id columns, default False
        Add rows for sums of series, in which a summed id reads "__total". True gives every level
        of `id_col`, from left to right; a list names the groupings, with [] for the whole. The
        ids come back as text, every horizon counts from the last value of the table, and the
        series' means are adjusted so that they add up to those of the totals.
    cumulative : bool, default False
        Give running sums over the horizon: each row is about the sum up to its date.
    absent : {"gap", "zero"}, default "gap"
        What a row that is left out means. With "zero" nothing was sold, from a series' first
        row to the last date at which the table has a value.

    Returns
    -------
    frame
        The id and time columns; "median" and "mean"; "lower_80", "upper_80" and so on for each
        level; "quantile_0.1" and so on; and "failure", which is null unless the series could
        not be fitted and got a random walk, or is new and has no values, and then says so.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_transformed import forecast
    >>> days = pd.date_range("2024-01-01", periods=30)
    >>> table = pd.DataFrame({"unique_id": "shop", "ds": days, "y": 100.5 + days.day})
    >>> forecast(table, 2, level=90).columns.tolist()
    ['unique_id', 'ds', 'median', 'mean', 'lower_90', 'upper_90', 'failure']
    """
    engine = engine_of(model, n_jobs, progress)
    frame = opened(table, "The table")
    second = None if future is None else opened(future, "future")
    request = read_request(
        frame,
        second,
        engine,
        horizon=horizon,
        id_col=id_col,
        time_col=time_col,
        target_col=target_col,
        level=level,
        quantiles=quantiles,
        regressors=regressors,
        freq=freq,
        totals=totals,
        cumulative=cumulative,
        absent=absent,
        new_series=engine.reading.new_series,
    )
    columns, names = request.columns, list(frame.columns)
    rows, ahead = selected(frame, columns.used_of(names)), future_columns(second, columns)
    if not isinstance(frame, nw.DataFrame):
        return forecast_partitions(rows, ahead, request)

    if nw.dependencies.is_dask_dataframe(ahead):
        ahead = pandas_frame(nw.from_native(ahead.compute(), eager_only=True))
    outcome = forecast_rows(rows, ahead, read_dates(rows[columns.time]), request)
    if outcome.common_fault:
        hint = " If the table holds several series, name their column with id_col=."
        hint = hint if not columns.ids and "repeated" in outcome.common_fault else ""
        raise ValueError(f"No series of the table can be forecast. {outcome.common_fault}{hint}")
    warn_of(outcome.notes, stacklevel=2)
    result = result_like(frame, columns, outcome)
    return result.lazy() if nw.dependencies.is_polars_lazyframe(table) else result
