"""`forecast` from past cutoffs, beside what then happened."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from ..._data.reading import Reading
from ..._engine.engine import Engine
from ..._engine.notes import warn_of
from ..._engine.seasonal_naive import SeasonalNaive
from ..._engine.workers import Workers
from ..._limits import MAX_LENGTH, check_count
from ..._sktime.auto import AutoTransformedARIMA
from ..._types import Note
from ..forecast import engine_of, future_columns, opened, read_request, selected
from ..frames import result_like
from ..outcome import Outcome
from ..partitions import empty_result
from ..request import DEFAULT_ID, FAILURE, Columns, Request
from ..tasks import lazy_frame, warn_from_task
from .libraries import column_like, columns_of, frame_like
from .parts import Parts, Span, is_dask
from .progress import Progress, showing_progress
from .records import times_of
from .runs import BASELINE, Backtest, Block, notes_of
from .windows import Census, Windows

CUTOFF, MODEL = "cutoff", "model"


def _named(model: Any) -> dict[str, Any]:
    if isinstance(model, list | tuple):
        raise TypeError("Give several models as a dict that names them: {'a': one, 'b': other}.")
    if not isinstance(model, Mapping):
        return {(AutoTransformedARIMA if model is None else type(model)).__name__: model}
    if not model or not all(isinstance(name, str) for name in model):
        raise ValueError(
            f"A dict of models needs at least one, and text for their names, not {list(model)}."
        )
    if BASELINE in model:
        raise ValueError(f"{BASELINE!r} names the baseline, which always runs; rename that model.")
    return dict(model)


def checked_season(season_length: Any) -> int | None:
    if season_length is None:
        return None
    return check_count("season_length", season_length, 1, MAX_LENGTH)


def baseline_engine(season_length: int | None = None, trading_calendars: bool = False) -> Engine:
    return Engine(
        fitter=SeasonalNaive(season_length),
        reading=Reading(trading_calendars=trading_calendars),
        takes_gaps=True,
        falls_back=True,
        workers=Workers(threads=1, progress=False, backend=None, backend_params=None),
    )


def _baseline_beside(request: Request, season_length: Any) -> Request:
    """It forecasts the same dates, without regressors."""
    engine = baseline_engine(
        checked_season(season_length), request.engine.reading.trading_calendars
    )
    columns = replace(request.columns, required=[], optional=[], censored=None, future={})
    return replace(request, engine=engine, columns=columns)


def _check_names(request: Request) -> None:
    columns = request.columns
    for name in (*columns.ids, columns.time, columns.target):
        if name in (*request.outputs, FAILURE, CUTOFF, MODEL):
            raise ValueError(
                f"The result has a column {name!r} of its own; rename that of the table."
            )


def _needs_one_part(
    requests: dict[str, Request], table: Any, future: Any, windows: Windows
) -> bool:
    """A new category brings a fit of all series in its part, so that must be the whole table."""
    dtypes = {} if future is None else dict(future.dtypes.items())
    dtypes |= dict(table.dtypes.items())
    names = [name for request in requests.values() for name in request.columns.regressors]
    return windows.refit_every != 1 and any(dtypes[name].kind not in "fiub" for name in names)


def _joined(blocks: list[Block]) -> Outcome:
    outcomes = [block.outcome for block in blocks]
    rows, ids = [own.rows for own in outcomes], None
    if outcomes[0].ids is not None:
        frames = [own.ids for own in outcomes if own.ids is not None]
        starts = np.cumsum([0, *map(len, frames)])
        rows = [own + start for own, start in zip(rows, starts, strict=False)]
        ids = pd.concat(frames, ignore_index=True)
    times = [own.times.astype(outcomes[0].times.dtype) for own in outcomes]
    values = pd.concat([own.values for own in outcomes], ignore_index=True)
    return Outcome(np.concatenate(rows), pd.concat(times, ignore_index=True), values, [], None, ids)


def _with_added(
    table: nw.DataFrame[Any], forecasts: Any, columns: Columns, added: dict[Any, Any]
) -> Any:
    own = columns_of(forecasts)
    labels = {name: own.pop(name) for name in (*columns.ids, columns.time)}
    return frame_like(table, labels | added | own)


def _written(table: nw.DataFrame[Any], blocks: list[Block], span: Span, columns: Columns) -> Any:
    outcome = _joined(blocks)
    distinct, places = np.unique(
        np.concatenate([own.cutoffs for own in blocks]), return_inverse=True
    )
    cutoffs = span.dates.written(times_of(distinct, span.dates)).iloc[places].reset_index(drop=True)
    # The cutoffs get the type of the time column in the way that the times do.
    as_times = outcome._replace(times=cutoffs, values=outcome.values[[]])
    names = np.array([own.model for own in blocks], object).repeat(
        [len(own.truth) for own in blocks]
    )
    added = {
        CUTOFF: result_like(table, replace(columns, ids=[]), as_times)[columns.time],
        MODEL: column_like(table, names),
        columns.target: column_like(table, np.concatenate([own.truth for own in blocks])),
    }
    return _with_added(table, result_like(table, columns, outcome), columns, added)


def _empty(table: pd.DataFrame, request: Request) -> pd.DataFrame:
    frame, columns = nw.from_native(table, eager_only=True), request.columns
    forecasts = empty_result(table, request)
    added = {
        CUTOFF: forecasts[columns.time],
        MODEL: column_like(frame, np.empty(0, object)),
        columns.target: column_like(frame, np.empty(0)),
    }
    return _with_added(frame, forecasts, columns, added)


def _partition(
    table: pd.DataFrame, span: Span, notes: list[Note], *blocks: Block, request: Request
) -> pd.DataFrame:
    warn_from_task([*notes, *notes_of(list(blocks))])
    filled = [block for block in blocks if len(block.truth)]
    if not filled:
        return _empty(table[:0], request)
    return _written(nw.from_native(table, eager_only=True), filled, span, request.columns)


def _on_dask(run: Backtest, like: pd.DataFrame, request: Request) -> Any:
    """A partition for each part, and a last one for any totals; `like` is the empty table."""
    task, partitions = run.parts.run, []
    for number, blocks in enumerate(zip(*run.blocks(), strict=True)):
        table = like if request.groupings else run.tables[number]
        notes = [] if number else task(Census.notes, run.census, windows=run.windows)
        partitions.append(task(_partition, table, run.span, notes, *blocks, request=request))
    return lazy_frame(partitions, _empty(like, request), "backtest")


def _in_memory(run: Backtest, columns: Columns) -> list[Block]:
    blocks = []
    for own in run.blocks():
        if fault := own[0].outcome.common_fault:
            hint = " If the table holds several series, name their column with id_col=."
            hint = hint if not columns.ids and "repeated" in fault else ""
            raise ValueError(
                f"No series can be forecast in window {own[0].window + 1}. {fault}{hint}"
            )
        blocks += own
    return blocks


def backtest(
    table: Any,
    horizon: int,
    *,
    n_windows: int = 1,
    step_size: int = 1,
    refit: bool | int = True,
    model: Any = None,
    season_length: int | None = None,
    id_col: Any = DEFAULT_ID,
    time_col: Any = "ds",
    target_col: Any = "y",
    level: Any = (80, 95),
    quantiles: Any = None,
    future: Any = None,
    regressors: Any = None,
    freq: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    totals: Any = False,
    cumulative: bool = False,
    absent: str = "gap",
) -> Any:
    """Forecast every series of a long table from past cutoffs, beside what then happened.

    Each window is `forecast` on the table cut at its cutoff. The last one ends at the last value
    of each series; with `totals`, `absent="zero"` or a model that learns across series, at that
    of the table. A series without a value by a cutoff is left out of that window, with a warning.

    Parameters
    ----------
    table : pandas, polars or Dask frame, or Arrow table
        As for `forecast`. A Dask frame gives a lazy one.
    horizon : int
        The number of steps in each window.
    n_windows : int, default 1
        The number of cutoffs.
    step_size : int, default 1
        The steps from one cutoff to the next. With `horizon`, the windows do not overlap.
    refit : bool or int, default True
        True fits in every window. False fits in the first, and then only filters the new values
        with those parameters. A number k fits in every k-th window.
    model : forecaster of this package, or dict of them by name
        By default `AutoTransformedARIMA(sp="auto")`. A single one is named after its class. A
        baseline named "seasonal_naive" always runs too.
    season_length : int, optional
        The baseline's season. By default that of the calendar, and 1 for whole steps.
    future, regressors : optional
        As for `forecast`. The columns that it would use count as known over each window.
    progress : bool, optional
        Whether to show a progress bar; by default, once the call has taken ten seconds.
    id_col, time_col, target_col, level, quantiles, freq, n_jobs, totals, cumulative, absent
        As for `forecast`.

    Returns
    -------
    frame
        `forecast`'s columns, and after the time three more: "cutoff", "model", and the target
        column with the true values, null where the table has none. For totals and running sums
        they are those of the sums.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_transformed import GaussianARIMA, backtest
    >>> days = pd.date_range("2024-01-01", periods=30)
    >>> table = pd.DataFrame({"ds": days, "y": 100.5 + days.day % 4})
    >>> result = backtest(table, 1, n_windows=2, model={"ar": GaussianARIMA()})
    >>> result[["ds", "cutoff", "model", "y"]]
              ds     cutoff           model      y
    0 2024-01-29 2024-01-28              ar  101.5
    1 2024-01-30 2024-01-29              ar  102.5
    2 2024-01-29 2024-01-28  seasonal_naive  101.5
    3 2024-01-30 2024-01-29  seasonal_naive  102.5
    """
    models, frame = _named(model), opened(table, "The table")
    second = None if future is None else opened(future, "future")
    requests = {}
    for name, own in models.items():
        engine = engine_of(own, n_jobs, False)
        if is_dask(frame):  # The partitions are the tasks, so each fits its series where it runs.
            engine = replace(engine, workers=engine.workers.in_this_process())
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
        requests[name] = replace(request, new_series=False)  # They are left out until they begin.
    request = next(iter(requests.values()))
    _check_names(request)
    windows = Windows.read(
        horizon=request.horizon,
        n_windows=n_windows,
        step_size=step_size,
        refit=refit,
        # With a cutoff of its own, a series could learn its future from the others.
        are_shared=request.needs_last_time or any(own.engine.learns for own in requests.values()),
    )
    names, columns = list(frame.columns), request.columns
    used = {name for own in requests.values() for name in own.columns.used_of(names)}
    rows = selected(frame, [name for name in names if name in used])
    ahead = future_columns(second, columns)
    requests[BASELINE] = _baseline_beside(request, season_length)
    if is_dask(frame):
        parts = Parts.of(rows, columns, _needs_one_part(requests, rows, ahead, windows))
        return _on_dask(
            Backtest(parts, rows, ahead, requests, windows, Progress()), rows._meta, request
        )

    if progress is None and any(getattr(own, "progress", False) for own in models.values()):
        progress = True
    with showing_progress(progress) as bar:
        run = Backtest(Parts(), rows, ahead, requests, windows, bar)
        blocks = _in_memory(run, columns)
    warn_of([*run.census.notes(windows), *notes_of(blocks)], stacklevel=2)
    result = _written(frame, blocks, run.span, columns)
    return result.lazy() if nw.dependencies.is_polars_lazyframe(table) else result
