"""Fitting and forecasting each series of a part by itself; no series stops another."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._auto.cross_learning.statistics import PanelStatistics
from .._data.calendars.base import OVERFLOWS, Calendar, TimeRangeError
from .._data.series.history import History
from .._data.series.layout import Key
from .._engine.failures import UNSEEN, fallback_note
from .._engine.forecasts import Forecasts, Task
from .._engine.outlook import outlook_summaries
from .._engine.panel import KeptModel, Panel
from .._engine.stamps import NO_TIME, to_stamps
from .._types import Array, Message, Note
from ..exceptions import DataWarning
from .first_pass import Studied
from .other_models import ForecasterError, sktime_summaries
from .read.panels import PartPanels
from .totals.members import BaseForecast
from .write import Outcome, too_narrow

# For totals, a series is forecast across fewer steps than this to the end of the table.
_LONGEST_GAP = 1024
_ID_NOT_IN_FUTURE = " future has no row with this id; add some, or write it as the table does."


class PartForecasts(NamedTuple):
    """The forecasts of the series of one part, before any reconciliation."""

    outcome: Outcome
    models: dict[Key, KeptModel]  # For a later origin.
    # The rest is for totals, by the number of the series.
    bases: dict[int, BaseForecast]
    histories: dict[int, History]  # Those with values, on a regular calendar.
    failed: set[int]


def _position_at(calendar: Calendar, time: Any, near: int) -> int | None:
    """Return the last position that is not after this time; None if it is too far from `near`."""
    low, high = near, near + 1
    while high - low <= 2 * _LONGEST_GAP:
        labels = calendar.labels(np.arange(low, high + 1))
        if labels[0] > time:
            low -= high - low
        elif labels[-1] <= time:
            high += high - low
        else:
            position = low + int((labels <= time).sum()) - 1
            return position if abs(position - near) < _LONGEST_GAP else None
    return None


def _from_table_end(panel: Panel, last: Any, horizon: int) -> tuple[Panel, list[int]]:
    """Return the panel, and each series' lag: the steps from its end to the table's.

    A series that ends too early to be forecast across that gap loses its model.
    """
    panel = replace(panel, models=list(panel.models), histories=list(panel.histories))
    positions: dict[tuple[int, int], int | None] = {}
    lags = []
    for number, history in enumerate(panel.histories):
        if (end := (id(history.calendar), history.end)) not in positions:
            positions[end] = _position_at(history.calendar, last, history.end)
        position = positions[end]
        lag = 0 if position is None else position - history.end
        if panel.is_unseen(number):
            lag = max(lag, 0)  # One that opens later counts from then.
        if panel.models[number] is not None and (
            position is None or lag > len(history.y) + horizon
        ):
            data_error = history.fault or (
                f"The series ends at {history.label(len(history.y) - 1)}, too long before the "
                f"table does, at {last}, to be forecast from there. If it has stopped, drop it or "
                "pass absent='zero'; else check for a stray date."
            )
            panel.models[number], panel.histories[number] = None, replace(history, fault=data_error)
        lags.append(lag)
    return panel, lags


def _early_notes(early: list[int], part: PartPanels) -> list[Note]:
    """Return the warning that these series end before the table does, if there are any."""
    message = (
        f"{len(early)} of the series end before the table does, at {part.rows.dates.last_time}: "
        f"{part.labels[sorted(early)[:5]].tolist()}. They are forecast across that gap, and "
        "count in the totals. If they have stopped, drop them or pass absent='zero'."
    )
    return [(DataWarning, Message(message, topic="early ends"))] if early else []


def _stamps_ahead(forecasts: Forecasts, part: PartPanels) -> Array:
    """Return the stamps of the forecast's dates, with a row for each series."""
    times = part.rows.dates.times
    try:
        stamps = to_stamps(forecasts.index().get_level_values(-1), times)
    except (TimeRangeError, *OVERFLOWS) as error:
        is_widest_type = isinstance(times, pd.DatetimeIndex) and times.unit != "ns"
        if is_widest_type and isinstance(error, TimeRangeError):
            raise
        name = part.request.columns.time
        raise too_narrow(name, times.dtype, "the forecast's last time") from error
    return stamps.reshape(-1, part.request.horizon)


def forecast_series(
    part: PartPanels, studied: list[Studied], statistics: PanelStatistics | None
) -> PartForecasts:
    """Fit and forecast the series. For totals, all are forecast from the end of the table."""
    request, rows, engine = part.request, part.rows, part.request.engine
    steps = np.arange(1, request.horizon + 1)
    stamps = np.full((len(rows), len(steps)), NO_TIME)
    values = np.full((len(rows), len(request.outputs), len(steps)), np.nan)
    # Why a series has no proper forecast: bad data, a model that failed, or no values yet.
    bad_data, failures, unseen = dict(rows.bad_data), {}, {}
    notes, ending_early, bases, histories = list(part.notes), [], {}, {}
    models: dict[Key, KeptModel] = {}
    summarise: Task = partial(
        outlook_summaries, levels=request.levels, cumulative=request.cumulative
    )
    if request.groupings:
        summarise = partial(BaseForecast.of, levels=request.levels)
    elif request.has_other_model:
        summarise = partial(sktime_summaries, levels=request.levels)

    for subpanel, first_pass in studied:
        fitted, numbers = engine.finish(first_pass, statistics), subpanel.numbers.tolist()
        models |= fitted.kept([part.keys[number] for number in numbers])
        panel, steps_by_series = fitted.panel, [steps] * len(numbers)
        if request.groupings:
            panel, lags = _from_table_end(panel, rows.dates.last_time, len(steps))
            steps_by_series = [steps + lag for lag in lags]
            for number, lag, model in zip(numbers, lags, panel.models, strict=True):
                if lag and model is not None:
                    ending_early.append(number)
        forecasts = Forecasts(panel, steps_by_series, subpanel.X, engine.workers)
        stamps[numbers] = _stamps_ahead(forecasts, part)
        results, errors = engine.results_or_fallback(forecasts, summarise, lambda _: None)
        notes += [*fitted.notes, *forecasts.notes()]
        for place, (number, result) in enumerate(zip(numbers, results, strict=True)):
            if isinstance(errors.get(place), ForecasterError):
                failures[number] = str(errors[place])
            elif place in errors:
                bad_data[number] = str(errors[place])
                if number in rows.absent_from_future:
                    bad_data[number] += _ID_NOT_IN_FUTURE
            elif data_error := panel.histories[place].fault:
                bad_data[number] = data_error
            elif panel.is_unseen(place):
                unseen[number] = UNSEEN
            elif place in panel.failures:
                failures[number] = panel.failures[place]
            if subpanel.is_regular and panel.histories[place].has_values:
                histories[number] = panel.histories[place]
            if isinstance(result, BaseForecast):
                bases[number], values[number] = result, result.summaries
            elif result is not None:
                values[number] = result

    failures = bad_data | failures
    notes += _early_notes(ending_early, part)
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
        table_error=rows.table_error(bad_data),
    )
    return PartForecasts(outcome, models, bases, histories, set(failures))
