"""Fitting and forecasting the series of a table that is in memory; no series stops another."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._data.calendar import Calendar
from .._data.dataset import Layout
from .._data.history import History
from .._data.table import Table
from .._engine.checks import check_bounded, warn_undefined
from .._engine.failures import fallback_note
from .._engine.forecasts import Forecasts
from .._engine.outlook import Outlook
from .._engine.summaries import of_running_sums, of_steps
from .._limits import MAX_MAGNITUDE, MAX_PATH_VALUES, check_count
from .._types import Array, Note
from ..exceptions import DataWarning
from .absent import absent_rows, at_zeros, with_every_date
from .dates import Dates, about_column, calendars, rough_calendar
from .request import FAILURE, Request
from .rows import Rows, holds_value, last_time
from .times import within_bounds, written


class Outcome(NamedTuple):
    rows: Array  # For each row of the result, a row of the table that has its ids.
    times: pd.Series
    values: pd.DataFrame
    notes: list[Note]
    # The first fault in the data, if every series has one: it is then the table's.
    common_fault: str | None


class _Irregular(NamedTuple):
    number: int
    times: pd.Index
    y: Array
    cause: str


class _Batch:
    def __init__(self, rows: Rows, request: Request) -> None:
        self.rows, self.request, self.keys = rows, request, rows.keys()
        check_count("The horizon times the series", request.horizon * len(rows), 0, MAX_PATH_VALUES)
        self.steps = np.arange(1, request.horizon + 1)
        self.values = np.full((len(rows), len(request.outputs), request.horizon), np.nan)
        self.faults = dict(rows.faults)  # In the data.
        self.failures: dict[int, str] = {}  # Of the models, on data without a fault.
        self.dated: list[tuple[Array, pd.Index]] = []
        self.notes: list[Note] = []

    def _labelled(self, series: Array, times: pd.Index, codes: Array) -> pd.MultiIndex:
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
        index = self._labelled(series[order], rows.dates.times, codes[order])
        return Table(pd.Series(y[order], index), "y")

    def _summaries(self, outlook: Outlook) -> Array:
        levels = self.request.levels
        values = of_steps(outlook, levels)
        if self.request.cumulative:
            return of_running_sums(values, outlook.quasi_paths(), levels)
        return values

    def fit(self, numbers: Array, table: Table, own: list[Calendar], X: Any) -> None:
        if X is not None:
            X = X[np.isin(X.index.codes[0], numbers)]
            X = X.set_axis(self._labelled(X.index.codes[0], X.index.levels[1], X.index.codes[1]))
        self._forecast(numbers, *self.request.engine.read(table, X, own), X)

    def fail_irregular(self, series: list[_Irregular]) -> None:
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

    def _forecast(self, numbers: Array, layout: Layout, histories: list[History], X: Any) -> None:
        engine = self.request.engine
        for number, history in zip(numbers.tolist(), histories, strict=True):
            history.fault = self.faults.get(number, history.fault)
        panel, notes, _ = engine.fit(layout, histories)
        forecasts = Forecasts(panel, [self.steps] * len(numbers), X, engine.workers.threads)
        with within_bounds(self.rows):
            times = forecasts.index().get_level_values(-1)
        self.dated.append((numbers.repeat(len(self.steps)), times))
        results, errors = engine.or_fallback(forecasts, self._summaries, lambda _: np.nan)
        self.notes += [*notes, *forecasts.notes()]
        for place, number in enumerate(numbers.tolist()):
            self.values[number] = results[place]
            if place in errors:
                self.faults[number] = self.rows.explained(number, errors[place])
            elif fault := panel.histories[place].fault:
                self.faults[number] = fault
            elif place in panel.failures:
                self.failures[number] = panel.failures[place]

    def outcome(self, notes: list[Note]) -> Outcome:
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
        values[FAILURE] = pd.array([failures.get(n) for n in range(len(rows))], "string")[numbers]
        notes, common = [*self.notes, *notes], None
        if failures:
            notes.append(fallback_note(failures, self.keys, f"The column {FAILURE!r}"))
            common = self.faults[0] if len(self.faults) == len(rows) else None
        return Outcome(rows.first_rows[numbers], times, values, notes, common)


def _left_out(names: list[Any], usable: Array) -> list[Note]:
    if usable.all():
        return []
    where = "some series" if usable[:, ~usable.all(axis=0)].any() else "the forecast"
    message = (
        f"The columns {[n for n, own in zip(names, usable.T, strict=True) if not own.all()]} have "
        "no future values, or are mere labels, dates or lists, so they are left out of "
        f"{where}. Give their values in future=, or in rows whose target is empty; or name the "
        "columns to use with regressors=, which may be []."
    )
    return [(DataWarning, message)]


def _lookalikes(ids: pd.DataFrame) -> list[Note]:
    """A stray space splits a series in two."""
    notes: list[Note] = []
    for name, column in ids.items():
        labels = pd.Series(
            [label for label in column.unique() if isinstance(label, str)], dtype=object
        )
        if (alike := labels[labels.str.strip().duplicated(keep=False)]).size:
            message = (
                f"The column {name!r} holds ids that differ only by spaces, {alike[:4].tolist()}. "
                "They count as different series; strip them if they are not."
            )
            notes.append((DataWarning, message))
    return notes


def forecast_rows(
    frame: pd.DataFrame,
    future: pd.DataFrame | None,
    dates: Dates,
    request: Request,
    last: Any = None,
) -> Outcome:
    """`last` is the last time with a value, if `frame` is only a part of the table."""
    columns, reading = request.columns, request.engine.reading
    if last is None and request.needs_last_time:
        last = last_time(dates, frame[columns.time][holds_value(frame[columns.target])])
    if request.absent == "zero":
        dates = with_every_date(dates, request.freq)
    rows = Rows(frame, columns, dates)
    if request.absent == "zero":
        rows.add_zeros(*absent_rows(rows, dates.times.get_loc(last)))
    X, usable = None, np.zeros((len(rows), 0), bool)
    guesses: list[Note] = []
    if len(rows) and (columns.regressors or columns.censored is not None):
        X = rows.regressors(future, reading.any_regressors)
        usable = rows.usable(X)
        if len(rows.zeros[0]):
            X, guesses = at_zeros(X, rows, usable)
    batch = _Batch(rows, request)
    batch.notes += guesses
    numbers = np.flatnonzero(rows.ends >= 0)
    if not len(numbers):
        return batch.outcome([])

    table = batch.table(numbers)
    groups: dict[bytes, dict[int, Calendar]] = {}
    irregular = []
    found, notes = calendars(table, dates, request.freq, reading.trading_calendars)
    batch.notes += notes
    for instance, (number, calendar) in enumerate(zip(numbers.tolist(), found, strict=True)):
        if isinstance(calendar, Calendar):
            groups.setdefault(usable[number].tobytes(), {})[number] = calendar
        else:
            y = table.values[table.bounds[instance] : table.bounds[instance + 1], 0]
            irregular.append(_Irregular(number, table.own_times(instance), y, str(calendar)))
    batch.fail_irregular(irregular)
    # A panel has one set of regressors, so series that can use the same ones go together.
    for group in groups.values():
        members = np.array(list(group))
        names = [
            name for name, use in zip(columns.optional, usable[members[0]], strict=True) if use
        ]
        names = [
            *columns.required,
            *names,
            *([] if columns.censored is None else [columns.censored]),
        ]
        own = table if len(members) == len(numbers) else batch.table(members)
        batch.fit(members, own, list(group.values()), X[names] if X is not None and names else None)
    return batch.outcome([*_left_out(columns.optional, usable[numbers]), *_lookalikes(rows.ids)])
