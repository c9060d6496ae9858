"""A forecasting horizon as steps from the end of each series, with the regressors there."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from .._limits import MAX_HORIZON, check_count
from .._types import Array
from .dataset import Layout, Regressors
from .history import History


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
                end = history.label(len(history.y) - 1)
                labels = pd.Index([end + gap for gap in values]) if fh.is_relative else values
                steps = history.calendar.positions(labels, "fh") - history.end
            check_count("The horizon", max(int(steps[-1]), 0), 0, MAX_HORIZON)
            if layout.keys is None and history.end + steps[0] < history.first:
                raise ValueError(
                    f"fh reaches back {-steps[0]} steps, to before the series starts; the "
                    f"earliest step is {history.first - history.end}."
                )
            known[key] = steps
        return known[key]

    return [steps_of(history) for history in histories[::width]]


def future_regressors(
    X: Any, layout: Layout, histories: list[History], steps: list[Array], every_step: bool
) -> Iterator[Array | None]:
    """For each instance, the rows of X from step 1 to its last, with those needed checked."""
    heads = histories[:: len(layout.columns)]
    regressors = None
    if layout.regressors is not None and any(own[-1] > 0 for own in steps):
        regressors = Regressors(X, layout.keys, layout.regressors)
        regressors.table.expect([history.calendar for history in heads])
    for instance, (history, own) in enumerate(zip(heads, steps, strict=True)):
        if regressors is None or own[-1] <= 0:
            yield None
            continue
        horizon = int(own[-1])
        needed = np.arange(1, horizon + 1) if every_step else own[own > 0]
        rows = regressors.window(
            instance, history.calendar, history.end + 1, horizon, history.end + needed
        )
        for row, column in np.argwhere(~np.isfinite(rows[needed - 1]))[:1]:
            key = "" if layout.keys is None else f" for series {layout.keys[instance]!r}"
            raise ValueError(
                f"Column {regressors.names[column]!r} of X is missing, NaN or infinite at "
                f"{history.label(len(history.y) - 1 + needed[row])}{key}. X must cover the horizon."
            )
        yield np.where(np.isfinite(rows), rows, np.nan)
