"""A forecasting horizon as steps from the end of each series, with the regressors there."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from .._limits import MAX_HORIZON, check_count
from .._types import Array
from .dataset import Layout
from .history import History
from .regressors import Regressors


def as_horizon(fh: Any) -> ForecastingHorizon:
    if not isinstance(fh, ForecastingHorizon):
        if isinstance(fh, Integral | range):
            check_count(
                "The horizon", len(fh) if isinstance(fh, range) else abs(int(fh)), 0, MAX_HORIZON
            )
        fh = ForecastingHorizon(list(fh) if isinstance(fh, tuple) else fh)
    if not len(fh):
        raise ValueError("fh is empty; ask for at least one step.")
    return fh


def _positions(values: pd.Index, is_relative: bool, history: History) -> Array:
    """Periods stand for the dates in them, and dates for their periods."""
    calendar, end = history.calendar, history.label(len(history.y) - 1)
    if is_relative:
        values = pd.Index([end + gap for gap in values])
    if isinstance(values, pd.PeriodIndex) and isinstance(end, pd.Timestamp):
        return calendar.positions_within(values, history.end, "fh")
    if isinstance(values, pd.DatetimeIndex) and isinstance(end, pd.Period):
        periods = values.tz_localize(None).to_period(end.freq)
        values = periods if periods.is_unique else values
    return calendar.positions(values, "fh")


def steps_by_instance(
    fh: ForecastingHorizon, layout: Layout, histories: list[History]
) -> list[Array]:
    """Ascending steps for each instance; equal ones are one array."""
    values, width = fh.to_pandas(), len(layout.columns)
    known: dict[object, Array] = {}
    counted = fh.is_relative and values.dtype.kind == "i"

    def steps_of(history: History) -> Array:
        key = None if counted else (id(history.calendar), history.end)
        if key not in known:
            if counted:
                steps = np.array(values, np.int64)
            else:
                steps = _positions(values, fh.is_relative, history) - history.end
            check_count("The horizon", max(int(steps[-1]), 0), 0, MAX_HORIZON)
            if layout.keys is None and history.end + steps[0] < history.first:
                raise ValueError(
                    f"fh reaches back {-steps[0]} steps, to before the series starts; the "
                    f"earliest step is {history.first - history.end}."
                )
            known[key] = steps
        return known[key]

    return [steps_of(history) for history in histories[::width]]


def _future_rows(
    regressors: Regressors, instance: int, layout: Layout, history: History, needed: Array
) -> Array:
    rows = regressors.window(
        instance, history.calendar, history.end + 1, int(needed[-1]), history.end + needed
    )[0]
    rows = regressors.encode(np.where(np.isfinite(rows), rows, np.nan), layout, history)
    if np.isnan(rows[needed - 1]).any() and history.X is not None:
        rows[:, history.unknown_cells()[:, : rows.shape[1]].any(axis=0)] = 0.0
    for row, column in np.argwhere(np.isnan(rows[needed - 1]))[:1]:
        raise ValueError(
            f"Column {layout.source_of(column)!r} of X is missing, NaN or infinite at "
            f"{history.label(len(history.y) - 1 + needed[row])}. X must cover the horizon."
        )
    return rows


def future_regressors(
    X: Any, layout: Layout, histories: list[History], steps: list[Array], every_step: bool
) -> Iterator[Array | ValueError | None]:
    """For each instance, the rows of X from step 1 to its last, or why those needed are lacking."""
    regressors = None
    if layout.regressors and any(own[-1] > 0 for own in steps):
        regressors = Regressors(X, layout, layout.keys, past=False)
    heads = histories[:: len(layout.columns)]
    for instance, (history, own) in enumerate(zip(heads, steps, strict=True)):
        if layout.regressors is None or own[-1] <= 0:
            yield None
            continue
        rows = np.empty((own[-1], 0))
        if regressors is not None:
            needed = np.arange(1, own[-1] + 1) if every_step else own[own > 0]
            try:
                rows = _future_rows(regressors, instance, layout, history, needed)
            except ValueError as error:
                yield error
                continue
        yield rows if layout.censored is None else np.c_[rows, np.zeros(len(rows))]
    if regressors is not None:
        regressors.warn_unseen()
