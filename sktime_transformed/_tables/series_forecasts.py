"""Fitting and forecasting each series of a part by itself; no series stops another."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._auto.learning.tallies import Tallies
from .._data.calendars.base import OVERFLOWS, Calendar, TimeRangeError
from .._data.containers.categories import Categories
from .._data.series.history import History
from .._data.series.layout import Key
from .._engine.engine import Studied
from .._engine.failures import UNSEEN, fallback_note
from .._engine.forecasts import Forecasts, Task
from .._engine.jobs import all_categories, categories_seen, with_categories
from .._engine.outlook import of_outlook
from .._engine.panel import KeptModel, Panel
from .._engine.stamps import NO_TIME, to_stamps
from .._types import Array, Note
from ..exceptions import DataWarning
from .read.lots import Lots
from .totals.members import BaseForecast
from .write import Outcome, too_narrow

# For totals, a series is forecast across fewer steps than this to the end of the table.
_FARTHEST = 1024


class SeriesForecasts(NamedTuple):
    outcome: Outcome
    models: dict[Key, KeptModel]  # For a later origin.
    # The rest is for totals, by the number of the series.
    bases: dict[int, BaseForecast]
    histories: dict[int, History]  # Those with values, on a regular calendar.
    failed: set[int]


def categories_of(part: Lots) -> Categories:
    return all_categories(*(categories_seen(lot.layout, lot.histories) for lot in part.lots))


def study(
    part: Lots, categories: Categories, earlier: Mapping[Key, KeptModel] | None
) -> list[Studied]:
    """Return the engine's first pass over each lot, with dummies for these categories."""
    return [
        part.request.engine.study(
            *with_categories(lot.layout, lot.histories, categories),
            [part.keys[number] for number in lot.numbers],
            earlier,
        )
        for lot in part.lots
    ]


def tallies_of(studied: list[Studied]) -> Tallies:
    return Tallies.total(lot.tallies for lot in studied if lot.tallies is not None)


def _position_at(calendar: Calendar, time: Any, near: int) -> int | None:
    """Return the last position that is not after this time; None if it is too far from `near`."""
    low, high = near, near + 1
    while high - low <= 2 * _FARTHEST:
        labels = calendar.labels(np.arange(low, high + 1))
        if labels[0] > time:
            low -= high - low
        elif labels[-1] <= time:
            high += high - low
        else:
            position = low + int((labels <= time).sum()) - 1
            return position if abs(position - near) < _FARTHEST else None
    return None


def _from_table_end(panel: Panel, last: Any, horizon: int) -> tuple[Panel, list[int]]:
    """Return each series' steps from its end to the table's; one that ends too early fails."""
    panel = replace(panel, models=list(panel.models), histories=list(panel.histories))
    positions: dict[tuple[int, int], int | None] = {}
    lags = []
    for place, history in enumerate(panel.histories):
        if (end := (id(history.calendar), history.end)) not in positions:
            positions[end] = _position_at(history.calendar, last, history.end)
        position = positions[end]
        lag = 0 if position is None else position - history.end
        if panel.is_unseen(place):
            lag = max(lag, 0)  # One that opens later counts from then.
        if panel.models[place] is not None and (position is None or lag > len(history.y) + horizon):
            fault = history.fault or (
                f"The series ends at {history.label(len(history.y) - 1)}, too long before the "
                f"table does, at {last}, to be forecast from there. If it has stopped, drop it or "
                "pass absent='zero'; else check for a stray date."
            )
            panel.models[place], panel.histories[place] = None, replace(history, fault=fault)
        lags.append(lag)
    return panel, lags


def _early_notes(early: list[int], part: Lots) -> list[Note]:
    message = (
        f"{len(early)} of the series end before the table does, at {part.rows.dates.last_time}: "
        f"{part.labels[sorted(early)[:5]].tolist()}. They are forecast across that gap, and "
        "count in the totals. If they have stopped, drop them or pass absent='zero'."
    )
    return [(DataWarning, message)] if early else []


def _stamps_ahead(forecasts: Forecasts, part: Lots) -> Array:
    times = part.rows.dates.times
    try:
        stamps = to_stamps(forecasts.index().get_level_values(-1), times)
    except (TimeRangeError, *OVERFLOWS) as error:
        name = part.request.columns.time
        raise too_narrow(name, times.dtype, "the forecast's last time") from error
    return stamps.reshape(-1, part.request.horizon)


def forecast_series(part: Lots, studied: list[Studied], tallies: Tallies | None) -> SeriesForecasts:
    """Fit and forecast the series. For totals, all are forecast from the end of the table."""
    request, rows, engine = part.request, part.rows, part.request.engine
    steps = np.arange(1, request.horizon + 1)
    stamps = np.full((len(rows), len(steps)), NO_TIME)
    values = np.full((len(rows), len(request.outputs), len(steps)), np.nan)
    faults, failures, unseen = dict(rows.faults), {}, {}  # Of the data; of the models.
    notes, early, bases, histories = list(part.notes), [], {}, {}
    models: dict[Key, KeptModel] = {}
    summarise: Task = partial(of_outlook, levels=request.levels, cumulative=request.cumulative)
    if request.groupings:
        summarise = partial(BaseForecast.of, levels=request.levels)

    for lot, first_pass in zip(part.lots, studied, strict=True):
        fitted, numbers = engine.finish(first_pass, tallies), lot.numbers.tolist()
        models |= fitted.kept([part.keys[number] for number in numbers])
        panel, lot_steps = fitted.panel, [steps] * len(numbers)
        if request.groupings:
            panel, lags = _from_table_end(panel, rows.dates.last_time, len(steps))
            lot_steps = [steps + lag for lag in lags]
            early += [n for n, lag, m in zip(numbers, lags, panel.models, strict=True) if lag and m]
        forecasts = Forecasts(panel, lot_steps, lot.X, engine.workers.threads)
        stamps[numbers] = _stamps_ahead(forecasts, part)
        results, errors = engine.or_fallback(forecasts, summarise, lambda _: None)
        notes += [*fitted.notes, *forecasts.notes()]
        for place, (number, result) in enumerate(zip(numbers, results, strict=True)):
            if place in errors:
                hint = " future has no row with this id; add some, or write it as the table does."
                faults[number] = str(errors[place]) + hint * (number in rows.absent_from_future)
            elif fault := panel.histories[place].fault:
                faults[number] = fault
            elif panel.is_unseen(place):
                unseen[number] = UNSEEN
            elif place in panel.failures:
                failures[number] = panel.failures[place]
            if lot.is_regular and panel.histories[place].has_values:
                histories[number] = panel.histories[place]
            if isinstance(result, BaseForecast):
                bases[number], values[number] = result, result.summaries
            elif result is not None:
                values[number] = result

    failures = faults | failures
    notes += _early_notes(early, part)
    if failures:
        notes.append(fallback_note(failures, part.labels, "The column 'failure'"))
    outcome = Outcome(
        keys=part.keys,
        id_rows=rows.id_rows,
        stamps=stamps,
        values=values,
        failures=[failures.get(number, unseen.get(number)) for number in range(len(rows))],
        notes=notes,
        new_ids=rows.new_ids,
        common_fault=faults.get(0) if len(faults) == len(rows) else None,
    )
    return SeriesForecasts(outcome, models, bases, histories, set(failures))
