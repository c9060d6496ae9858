"""`backtest`: `forecast` from past cutoffs, beside what then happened."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._data.series.layout import Key
from ..._data.series.reading import ReadingOptions
from ..._engine.engine import Engine
from ..._engine.failures import raise_warnings
from ..._engine.progress import progress_bar
from ..._engine.stamps import to_times
from ..._limits import MAX_LENGTH, check_count
from ..._sktime.forecasters.auto import AutoTransformedARIMA
from ..._sktime.forecasters.pretraining import is_later
from ..._types import Array, Message, Note, topic_of
from ...exceptions import DataWarning
from ..dask_internals import empty_like
from ..parts import DaskParts, Parts, warn_from_task
from ..pipeline import FittedState, forecast_parts
from ..read.dates import Dates
from ..request import (
    DEFAULT_ID,
    Request,
    engine_of,
    future_columns,
    is_dask,
    open_table,
    plain_engine,
    read_request,
    used_columns,
)
from ..totals.groups import merged
from ..write import (
    Outcome,
    PandasWriter,
    Writer,
    by_row,
    lazy_like,
    result_frame,
    time_column,
    writer_for,
)
from .actuals import Actuals, PartActuals, table_steps
from .baseline import SeasonalNaive
from .windows import DatesSeen, SeriesLengths, WindowCutter, Windows, cut_dates

BASELINE = "seasonal_naive"
CUTOFF, MODEL = "cutoff", "model"
# Unless it is asked for, the bar appears only once a call has taken this many seconds.
PATIENCE = 10.0


class Progress:
    """One bar for all models and windows, which counts each series once in each of them."""

    def __init__(self, is_wanted: bool | None, total: int = 0) -> None:
        delay, is_off = 0 if is_wanted else PATIENCE, is_wanted is not None and not is_wanted
        self._bar = progress_bar(desc="backtest", total=total, delay=delay, disable=is_off)

    def close(self) -> None:
        self._bar.close()

    @contextmanager
    def counting(self, request: Request, rows: list[Any]) -> Iterator[Request]:
        """Yield the request with workers that move the bar as they go through these rows."""
        bar, engine = self._bar, request.engine
        if bar.disable:
            yield request
            return
        end = bar.n + len(rows[0].ids)
        workers = replace(engine.workers, on_done=lambda count: bar.update(min(count, end - bar.n)))
        yield replace(request, engine=replace(engine, workers=workers))
        bar.update(end - bar.n)


def _models_by_name(model: Any) -> dict[str, Any]:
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
    reading = ReadingOptions(trading_calendars=trading_calendars)
    return plain_engine(SeasonalNaive(season_length), reading)


def _baseline_beside(request: Request, season_length: Any) -> Request:
    """Return the baseline's request, which forecasts the same dates without regressors."""
    engine = baseline_engine(
        checked_season(season_length), request.engine.reading.trading_calendars
    )
    return replace(request, engine=engine, columns=request.columns.without_regressors())


class ModelWindow(NamedTuple):
    """One model in one window."""

    model: str
    window: int
    request: Request


class WindowResult(NamedTuple):
    """The forecasts of one model in one window for some series or totals, and the true values."""

    run: ModelWindow
    outcome: Outcome
    cutoffs: Array
    truth: Array

    def with_warning(self, message: str, topic: str) -> "WindowResult":
        notes: list[Note] = [*self.outcome.notes, (DataWarning, Message(message, topic))]
        return self._replace(outcome=replace(self.outcome, notes=notes))


def _with_truth(
    outcome: Outcome, actuals: Mapping[Key, Actuals], cutoffs: Array, run: ModelWindow
) -> WindowResult:
    """Return the forecasts beside the true values, or beside their running sums."""
    truth = np.empty(outcome.stamps.shape)
    for row, (key, stamps) in enumerate(zip(outcome.keys, outcome.stamps, strict=True)):
        truth[row] = actuals[key].at(stamps)
        if run.request.cumulative:
            # A forecast that begins before the cutoff, or counts a closed day, sums other dates.
            is_unknown = np.isnan(np.cumsum(truth[row])) | (stamps[0] <= cutoffs[row])
            truth[row] = np.where(is_unknown, np.nan, actuals[key].summed(cutoffs[row], stamps))
    return WindowResult(run, outcome, cutoffs, truth)


def _series_result(outcome: Outcome, cutter: WindowCutter, run: ModelWindow) -> WindowResult:
    """Return a part's result, with a warning if the model was pretrained past a cutoff."""
    cutoffs = np.array([cutter.bounds(key, run.window).cutoff for key in outcome.keys], np.int64)
    result = _with_truth(outcome, cutter.actuals.by_key, cutoffs, run)
    if not len(cutoffs):
        return result
    first = to_times(cutoffs, cutter.actuals.rows.dates.times).min()
    until = run.request.engine.pretrained_until
    if not is_later(until, first):
        return result
    return result.with_warning(
        f"The model was pretrained on data up to {until}, past the cutoff {first}, so it may "
        "have learned from what it is scored on. Pretrain it on earlier data, or use "
        "cross_learning=True, which learns from the cut table.",
        topic="pretrained past the cutoff",
    )


def _totals_result(
    outcome: Outcome, actuals: dict[Key, Actuals], cutoff: int, run: ModelWindow
) -> WindowResult:
    """Return the totals' result, with a warning if some of their true values are unknown."""
    result = _with_truth(outcome, actuals, np.full(len(outcome.keys), cutoff), run)
    if not (count := np.isnan(result.truth).sum()):
        return result
    return result.with_warning(
        f"{count} rows of the totals have no true value, as one of their series has a gap there "
        "or has ended. If nothing was sold, pass absent='zero'.",
        topic="unknown totals",
    )


def _cut(cutter: WindowCutter, lengths: SeriesLengths, window: int, request: Request) -> Any:
    """Return a part's rows in a window. It takes `lengths` so that Dask checks those first."""
    return cutter.cut(window, request)


class Backtest:
    """Runs the pipeline on the cut table for each model and window, and adds the true values."""

    def __init__(
        self, parts: Parts, table: Any, future: Any, request: Request, windows: Windows
    ) -> None:
        self.parts, self.windows = parts, windows
        self.frames, rows, self.dates = parts.parse(table, future, request.columns)
        actuals = parts.each(PartActuals, rows, self.dates, request)
        self.steps = parts.run(table_steps, self.dates, request) if windows.are_shared else None
        self.placed = parts.run(windows.placed, self.steps, self.dates, request)
        self.cutters = parts.each(WindowCutter, actuals, self.steps, self.placed)
        lengths = parts.reduce(
            parts.each(WindowCutter.series_lengths, self.cutters), SeriesLengths.plus
        )
        self.lengths = parts.run(SeriesLengths.checked, lengths, windows)
        self.sums = parts.reduce(parts.each(PartActuals.sums, actuals, request.groupings), merged)

    def results(self, requests: dict[str, Request], progress: Progress) -> Iterator[list[Any]]:
        """Yield for each model and window a result for each part, and then one for any totals."""
        parts, windows = self.parts, self.windows
        for model, request in requests.items():
            kept: FittedState | None = None
            for window in range(windows.count):
                rows = parts.each(_cut, self.cutters, self.lengths, window, request)
                cutoff = parts.run(Windows.shared_cutoff, self.placed, self.steps, window)
                seen = parts.reduce(parts.each(DatesSeen.of, rows), DatesSeen.plus)
                dates = parts.run(cut_dates, seen, self.dates, cutoff, request)
                earlier = None if model == BASELINE or windows.last_fit(window) == window else kept
                with progress.counting(request, rows) as counted:
                    outcomes, kept = forecast_parts(parts, rows, dates, counted, earlier)
                run = ModelWindow(model, window, request)
                results = parts.each(_series_result, outcomes[: parts.count], self.cutters, run)
                if request.groupings:
                    results.append(parts.run(_totals_result, outcomes[-1], self.sums, cutoff, run))
                yield results


def _notes_of(results: Sequence[WindowResult]) -> list[Note]:
    """Return the results' warnings, with one for all that have the same topic."""
    alike: dict[tuple[type[Warning], Hashable], list[tuple[WindowResult, str]]] = {}
    for result in results:
        for category, message in result.outcome.notes:
            alike.setdefault((category, topic_of(message)), []).append((result, message))
    notes = []
    for (category, _), ((result, message), *others) in alike.items():
        more = f", and {len(others)} more like it" if others else ""
        where = f"In window {result.run.window + 1} of {result.run.model!r}{more}"
        notes.append((category, f"{where}: {message}"))
    return notes


def _written(
    writer: Writer, results: Sequence[WindowResult], dates: Dates | None, request: Request
) -> Any:
    """Return the results as one table, with the cutoff, the model and the true values."""
    outcomes = [result.outcome for result in results]
    cutoffs = by_row(outcomes, [result.cutoffs for result in results], np.int64)
    truth = by_row(outcomes, [result.truth for result in results], float)
    added = {
        CUTOFF: time_column(writer, cutoffs, dates, request),
        MODEL: writer.text(
            by_row(outcomes, [result.run.model for result in results], object).tolist()
        ),
        request.columns.target: writer.numbers(truth, nan_to_null=True),
    }
    return result_frame(writer, outcomes, dates, request, added)


def _backtest_partition(
    like: pd.DataFrame, dates: Dates, request: Request, notes: list[Note], *results: WindowResult
) -> pd.DataFrame:
    warn_from_task([*notes, *_notes_of(results)])
    return _written(PandasWriter(like), results, dates, request)


def _on_dask(table: Any, future: Any, requests: dict[str, Request], windows: Windows) -> Any:
    """Return a partition for each part, and a last one for any totals."""
    request = requests[BASELINE]
    parts = DaskParts(table, request.columns)
    run, partitions = Backtest(parts, table, future, request, windows), []
    for number, results in enumerate(zip(*run.results(requests, Progress(False)), strict=True)):
        like = empty_like(table) if request.groupings else run.frames[number]
        notes = [] if number else parts.run(SeriesLengths.notes, run.lengths, windows, run.dates)
        partitions.append(parts.run(_backtest_partition, like, run.dates, request, notes, *results))
    meta = _written(PandasWriter(empty_like(table)), [], None, request)
    return parts.frame(partitions, meta, "backtest")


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
    cutoffs: Any = None,
    input_size: int | None = None,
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
    model : sktime forecaster, or dict of them by name
        By default `AutoTransformedARIMA(sp="auto")`. A single one is named after its class. A
        baseline named "seasonal_naive" always runs too. See `forecast` for those of other
        packages; without a refit, they get sktime's `update` with `update_params=False`.
    season_length : int, optional
        The baseline's season. By default that of the calendar, and 1 for whole steps.
    future, regressors : optional
        As for `forecast`. The columns that it would use count as known over each window.
    progress : bool, optional
        Whether to show a progress bar; by default, once the call has taken ten seconds.
    id_col, time_col, target_col, level, quantiles, freq, n_jobs, totals, cumulative, absent
        As for `forecast`.
    cutoffs : list of times, optional
        The last time that each window sees, the same for all series, in the place of `n_windows`
        and `step_size`. One between two steps stands for the earlier.
    input_size : int, optional
        The most steps up to its cutoff that a fit sees; by default all. A window without a refit
        adds the steps since the last fit.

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
    models, frame = _models_by_name(model), open_table(table, "The table")
    future_frame = None if future is None else open_table(future, "future")
    requests = {}
    for name, forecaster in models.items():
        request = read_request(
            frame,
            future_frame,
            engine_of(forecaster, n_jobs, False),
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
        requests[name] = replace(request, new_series=False)  # They are left out until they begin.
    request = next(iter(requests.values()))
    # Not every model takes the regressors of `future`.
    columns = max((asked.columns for asked in requests.values()), key=lambda c: len(c.future))
    request.check_names([*columns.ids, columns.time, columns.target], [CUTOFF, MODEL])
    windows = Windows.read(
        horizon=request.horizon,
        n_windows=n_windows,
        step_size=step_size,
        cutoffs=cutoffs,
        input_size=input_size,
        refit=refit,
        # With a cutoff of its own, a series could learn its future from the others.
        are_shared=request.needs_last_time
        or any(asked.engine.learns for asked in requests.values()),
    )
    rows = used_columns(frame, *(asked.columns for asked in requests.values()))
    used_future = future_columns(future_frame, columns)
    requests[BASELINE] = _baseline_beside(request, season_length)
    if is_dask(frame):
        return _on_dask(rows, used_future, requests, windows)

    if progress is None and any(getattr(entry, "progress", False) for entry in models.values()):
        progress = True
    run, results = Backtest(Parts(), rows, used_future, requests[BASELINE], windows), []
    n_forecasts = run.lengths.n_series * windows.count - sum(run.lengths.left_out.values())
    with closing(Progress(progress, total=len(requests) * n_forecasts)) as bar:
        for of_window in run.results(requests, bar):
            refusal = f"No series can be forecast in window {of_window[0].run.window + 1}."
            of_window[0].outcome.check_some_forecast(refusal)
            results += of_window
    raise_warnings([*run.lengths.notes(windows, run.dates), *_notes_of(results)], stacklevel=2)
    return lazy_like(table, _written(writer_for(frame), results, run.dates, request))
