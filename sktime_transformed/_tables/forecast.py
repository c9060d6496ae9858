"""`forecast`: a long table of series in, and a long table of their forecasts out."""

from typing import Any

import pandas as pd

from .._engine.failures import raise_warnings
from .._sktime.arguments import check_flag
from .._types import Note
from .dask_internals import empty_like
from .fitted import with_fitted_model
from .parts import DaskParts, parts_of, warn_from_task, with_unknown_categories
from .pipeline import FittedState, forecast_parts
from .read.dates import Dates
from .read.mistakes import stray_date_notes
from .request import (
    DEFAULT_ID,
    Request,
    engine_of,
    future_columns,
    open_table,
    read_request,
    used_columns,
)
from .write import Outcome, PandasWriter, lazy_like, result_frame, writer_for


def _notes(outcomes: list[Outcome], dates: Dates, request: Request) -> list[Note]:
    notes = stray_date_notes(dates) if request.needs_last_time else []
    return notes + [note for outcome in outcomes for note in outcome.notes]


def _forecast_partition(
    template: pd.DataFrame, outcome: Outcome, dates: Dates, request: Request
) -> pd.DataFrame:
    """Return one partition of the result, with the ids and types of `template`."""
    warn_from_task(_notes([outcome], dates, request))
    return result_frame(PandasWriter(template), [outcome], dates, request)


def _on_dask(
    parts: DaskParts,
    table: Any,
    frames: list[Any],
    outcomes: list[Any],
    dates: Any,
    request: Request,
) -> Any:
    """Return a partition for each of the table's, and a last one with any totals."""
    templates = [empty_like(table)] * len(outcomes) if request.groupings else frames
    pairs = zip(templates, outcomes, strict=True)
    partitions = [parts.run(_forecast_partition, *pair, dates, request) for pair in pairs]
    meta = result_frame(PandasWriter(empty_like(table)), [], None, request)
    if request.new_series and request.columns.future_has_ids:
        meta = with_unknown_categories(meta)
    return parts.frame(partitions, meta, "forecast")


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
    refit: bool = True,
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
    model : sktime forecaster, default AutoTransformedARIMA(sp="auto")
        A copy of it is fitted to each series. Of a pipeline or another package's forecaster,
        "mean" is what `predict` gives. If it has no quantiles, so is "median", and the other
        quantiles are null. `totals` and `cumulative` need a forecaster of this package.
    future : frame, optional
        The regressors over the horizon, by time and by any of the id columns. They may instead
        come in rows of `table` whose target is empty. If the model has `cross_learning` or is
        pretrained, an id that is only here is a new series, and ids and dates are enough.
    regressors : list of names, optional
        The columns to use. By default, all that have future values; the rest bring a warning.
    freq : str or pandas offset, optional
        The calendar of the dates, if it is not to be inferred.
    n_jobs, progress : optional
        Cores and a progress bar; by default, as `model` has them.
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
    refit : bool, default True
        False takes a `model` from `fit_table` as it is, and does not change it. The series that
        it knows only filter their new rows, and the others are fitted.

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
    frame = open_table(table, "The table")
    future_frame = None if future is None else open_table(future, "future")
    request = read_request(
        frame,
        future_frame,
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
    )
    if not check_flag("refit", refit):
        request = with_fitted_model(request, model)
    columns = request.columns
    parts, used = parts_of(frame, columns), used_columns(frame, columns)
    frames, rows, dates = parts.parse(used, future_columns(future_frame, columns), columns)
    earlier = None if refit else FittedState.of(model, parts, request)
    outcomes, _ = forecast_parts(parts, rows, dates, request, earlier)
    if isinstance(parts, DaskParts):
        return _on_dask(parts, used, frames, outcomes, dates, request)
    outcomes[0].check_some_forecast("No series of the table can be forecast.")
    raise_warnings(_notes(outcomes, dates, request), stacklevel=2)
    return lazy_like(table, result_frame(writer_for(frame), outcomes, dates, request))
