"""Fitting and forecasting the series of a table that is in memory; no series stops another."""

from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .._data.calendar import Calendar
from .._data.dataset import Layout
from .._data.history import History
from .._data.table import Table
from .._engine.checks import check_bounded, warn_undefined
from .._engine.engine import Fitted
from .._engine.failures import UNSEEN, fallback_note
from .._engine.forecasts import Forecasts
from .._engine.outlook import Outlook
from .._engine.panel import Panel
from .._engine.summaries import of_running_sums, of_steps
from .._limits import MAX_MAGNITUDE, MAX_PATH_VALUES, check_count
from .._types import Array, Note
from .dates import about_column, rough_calendar
from .outcome import Outcome
from .request import FAILURE, Request
from .rows import Rows
from .times import within_bounds, written


class Irregular(NamedTuple):
    number: int
    times: pd.Index
    y: Array
    cause: str


class Lot(NamedTuple):
    """Series with the same regressors, read but not yet fitted."""

    numbers: Array
    layout: Layout
    histories: list[History]
    X: Any


class Batch:
    def __init__(self, rows: Rows, request: Request) -> None:
        self.rows, self.request, self.keys = rows, request, rows.keys()
        check_count("The horizon times the series", request.horizon * len(rows), 0, MAX_PATH_VALUES)
        self.steps = np.arange(1, request.horizon + 1)
        self.values = np.full((len(rows), len(request.outputs), request.horizon), np.nan)
        self.faults: dict[int, str] = {}  # In the data.
        self.failures: dict[int, str] = {}  # Of the models, on data without a fault.
        self.dated: list[tuple[Array, pd.Index]] = []
        self.notes: list[Note] = []
        self.unseen: list[int] = []  # Without observations, and forecast from the others.
        self.waiting: list[Lot] = []  # For what all series of the table have to tell.

    def copy(self) -> Self:
        """One that can be filled in while this one stays as it is."""
        other = copy(self)
        for name, value in vars(self).items():
            if isinstance(value, list | dict | np.ndarray):
                setattr(other, name, value.copy())
        return other

    def labelled(self, series: Array, times: pd.Index, codes: Array) -> pd.MultiIndex:
        return pd.MultiIndex(
            [self.keys, times], [series, codes], names=["series", "time"], verify_integrity=False
        )

    def table(self, numbers: Array) -> Table:
        """The past of these series, which keep their order."""
        rows = self.rows
        listed = rows.is_past & np.isin(rows.series, numbers)
        zeros = np.isin(rows.zeros[0], numbers)
        series = np.r_[rows.series[listed], rows.zeros[0][zeros]]
        codes = np.r_[rows.codes[listed], rows.zeros[1][zeros]]
        y, order = np.r_[rows.y[listed], np.zeros(zeros.sum())], np.lexsort((codes, series))
        index = self.labelled(series[order], rows.dates.times, codes[order])
        return Table(pd.Series(y[order], index), "y")

    def _summaries(self, outlook: Outlook) -> Any:
        levels = self.request.levels
        values = of_steps(outlook.distribution(), levels)
        if self.request.cumulative:
            return of_running_sums(values, outlook.quasi_paths(), levels)
        return values

    def fit(self, numbers: Array, table: Table, own: list[Calendar], X: Any) -> None:
        if X is not None:
            X = X[np.isin(X.index.codes[0], numbers)]
            X = X.set_axis(self.labelled(X.index.codes[0], X.index.levels[1], X.index.codes[1]))
        self._forecast(numbers, *self.request.engine.read(table, X, own), X)

    def fail_irregular(self, series: list[Irregular]) -> None:
        """Series without a calendar fall back, with their rows counted as steps."""
        histories = {}
        for number, times, y, cause in series:
            self.faults.setdefault(number, about_column(cause))
            if (calendar := rough_calendar(times, self.request.freq)) is not None:
                known = y[np.abs(y) <= MAX_MAGNITUDE]
                known = known if len(known) else np.array([np.nan])
                histories[number] = History(calendar, 1 - len(known), 1 - len(known), known, None)
        if histories:
            numbers = np.array(list(histories))
            layout = Layout(
                keys=self.keys[numbers],
                columns=pd.Index(["y"]),
                index_names=["series", "time"],
                is_series=True,
                name="y",
                mtype=None,
                regressors=None,
            )
            self._forecast(numbers, layout, list(histories.values()), None)

    def _forecasts(self, numbers: Array, panel: Panel, X: Any) -> Forecasts:
        return Forecasts(panel, [self.steps] * len(numbers), X, self.request.engine.workers.threads)

    def _keep(self, numbers: Array, forecasts: Forecasts, results: list[Any]) -> None:
        for number, result in zip(numbers.tolist(), results, strict=True):
            if result is not None:
                self.values[number] = result

    def _forecast(self, numbers: Array, layout: Layout, histories: list[History], X: Any) -> None:
        engine = self.request.engine
        for number, history in zip(numbers.tolist(), histories, strict=True):
            history.fault = self.faults.get(number, history.fault)
        if engine.reading.new_series:
            self.waiting.append(Lot(numbers, layout, histories, X))
        else:
            self.take(numbers, engine.fit(layout, histories), X)

    def take(self, numbers: Array, fitted: Fitted, X: Any) -> None:
        """Forecast these series with their models."""
        engine, (panel, notes, _) = self.request.engine, fitted
        with within_bounds(self.rows):
            forecasts = self._forecasts(numbers, panel, X)
            times = forecasts.index().get_level_values(-1)
        self.dated.append((numbers.repeat(len(self.steps)), times))
        results, errors = engine.or_fallback(forecasts, self._summaries, lambda _: None)
        self.notes += [*notes, *forecasts.notes()]
        for place, number in enumerate(numbers.tolist()):
            if place in errors:
                self.faults[number] = self.rows.explained(number, errors[place])
            elif fault := panel.histories[place].fault:
                self.faults[number] = fault
            elif panel.is_unseen(place):
                self.unseen.append(number)
            elif place in panel.failures:
                self.failures[number] = panel.failures[place]
        self._keep(numbers, forecasts, results)

    def outcome(self) -> Outcome:
        """A series whose future dates cannot be told gets one row, without a date."""
        rows, request = self.rows, self.request
        numbers = np.concatenate([np.empty(0, int), *(own for own, _ in self.dated)])
        undated = np.setdiff1d(np.arange(len(rows)), numbers)
        times = rows.dates.times[:0].append([own for _, own in self.dated])
        times = written(times, numbers, rows, request.freq).reindex(
            range(len(numbers) + len(undated))
        )
        steps = np.r_[np.arange(len(numbers)) % request.horizon, 0 * undated]
        numbers = np.r_[numbers, undated]
        order = np.argsort(numbers, kind="stable")
        numbers, times = numbers[order], times.iloc[order].reset_index(drop=True)
        values = pd.DataFrame(self.values[numbers, :, steps[order]], columns=request.outputs)
        if np.isinf(values["mean"]).any():
            warn_undefined("mean", "it is reported as infinite")
        check_bounded(values.drop(columns="mean"))
        failures = self.faults | self.failures
        remarks = dict.fromkeys(self.unseen, UNSEEN) | failures
        values[FAILURE] = pd.array([remarks.get(n) for n in range(len(rows))], "string")[numbers]
        notes, common = list(self.notes), None
        if failures:
            notes.append(fallback_note(failures, self.keys, f"The column {FAILURE!r}"))
            common = self.faults[0] if len(self.faults) == len(rows) else None
        return Outcome(rows.first_rows[numbers], times, values, notes, common, new_ids=rows.new_ids)
