"""From a forecasting horizon to steps past each series' end, and from forecasts to pandas."""

from collections.abc import Sequence
from copy import copy
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from ..._limits import MAX_HORIZON, check_count
from ..._types import Array, Note
from ...exceptions import DataWarning
from .history import History, with_labels
from .layout import Layout


@lru_cache(maxsize=8)
def _horizon_of_steps(steps: tuple[int, ...]) -> ForecastingHorizon:
    """Return the horizon, cached because a loop over series has sktime check it again and again."""
    return ForecastingHorizon(list(steps))


def as_horizon(fh: Any) -> ForecastingHorizon:
    """Return `fh` as a `ForecastingHorizon`, and raise if it is empty or too long."""
    if not isinstance(fh, ForecastingHorizon):
        if isinstance(fh, Integral | range):
            check_count(
                "The horizon", len(fh) if isinstance(fh, range) else abs(int(fh)), 0, MAX_HORIZON
            )
        is_array = isinstance(fh, np.ndarray) and fh.ndim == 1 and fh.dtype.kind == "i"
        fh = fh.tolist() if is_array else list(fh) if isinstance(fh, tuple) else fh
        is_steps = isinstance(fh, list) and all(type(step) is int for step in fh)
        fh = copy(_horizon_of_steps(tuple(fh))) if is_steps else ForecastingHorizon(fh)
    if not len(fh):
        raise ValueError("fh is empty; ask for at least one step.")
    return fh


def _horizon_positions(values: pd.Index, is_relative: bool, history: History) -> Array:
    """Return the positions of a horizon of time labels, or of durations if `is_relative`.

    Periods stand for the dates in them, and dates for their periods.
    """
    calendar, end = history.calendar, history.label(len(history.y) - 1)
    if is_relative:
        values = pd.Index([end + gap for gap in values])
    if isinstance(values, pd.PeriodIndex) and isinstance(end, pd.Timestamp):
        return calendar.positions_within(values, history.end, "fh")
    if isinstance(values, pd.DatetimeIndex) and isinstance(end, pd.Period):
        periods = values.tz_localize(None).to_period(end.freq)
        values = periods if periods.is_unique else values
    return calendar.positions(values, "fh")


def with_horizon_labels(fh: ForecastingHorizon, histories: list[History]) -> list[History]:
    """Return the histories with calendars adapted to the horizon's labels, such as a moved date."""
    if fh.is_relative:
        return histories
    return with_labels(histories, [fh.to_pandas()] * len(histories))


def ambiguous_label_warnings(
    layout: Layout, histories: list[History], steps: list[Array]
) -> list[Note]:
    """Return a warning for the first series whose labels at these steps are a guess, if any is."""
    distinct = {
        (id(history.calendar), history.end, id(instance_steps)): (history, instance_steps)
        for history, instance_steps in zip(histories[:: len(layout.columns)], steps, strict=True)
    }
    for history, instance_steps in distinct.values():
        if doubt := history.calendar.doubt(history.end + instance_steps):
            return [(DataWarning, doubt)]
    return []


def steps_by_instance(
    fh: ForecastingHorizon, layout: Layout, histories: list[History]
) -> list[Array]:
    """Return the horizon as ascending steps from each instance's end; equal ones share an array."""
    values, width = fh.to_pandas(), len(layout.columns)
    cached: dict[object, Array] = {}
    counts_steps = fh.is_relative and values.dtype.kind == "i"

    def steps_of(history: History) -> Array:
        key = None if counts_steps else (id(history.calendar), history.end)
        if key not in cached:
            if counts_steps:
                steps = np.array(values, np.int64)
            else:
                steps = _horizon_positions(values, fh.is_relative, history) - history.end
            check_count("The horizon", max(int(steps[-1]), 0), 0, MAX_HORIZON)
            if layout.keys is None and history.end + steps[0] < history.first:
                raise ValueError(
                    f"fh reaches back {-steps[0]} steps, to before the series starts; the "
                    f"earliest step is {history.first - history.end}."
                )
            cached[key] = steps
        return cached[key]

    return [steps_of(history) for history in histories[::width]]


def result_index(layout: Layout, histories: list[History], steps: list[Array]) -> pd.Index:
    """Return the index of a result: the labels of each instance's steps, under its key if any."""
    heads = histories[:: len(layout.columns)]
    calendar = heads[0].calendar
    if layout.keys is None:
        return calendar.labels(heads[0].end + steps[0]).rename(layout.index_names[-1])
    counts = [len(instance_steps) for instance_steps in steps]
    if all(history.calendar is calendar for history in heads):
        positions = np.concatenate(steps) + np.repeat([history.end for history in heads], counts)
        codes, distinct = pd.factorize(positions, sort=True)
        times = calendar.labels(distinct)
    else:
        parts = [
            head.calendar.labels(head.end + instance_steps)
            for head, instance_steps in zip(heads, steps, strict=True)
        ]
        codes, times = parts[0].append(parts[1:]).factorize(sort=True)
    keys = layout.keys
    if not isinstance(keys, pd.MultiIndex):
        keys = pd.MultiIndex.from_arrays([keys])
    return pd.MultiIndex(
        [*keys.levels, times],
        [*(np.repeat(level, counts) for level in keys.codes), codes],
        names=layout.index_names,
        verify_integrity=False,
    )


def arrange(layout: Layout, blocks: Sequence[Array]) -> Array:
    """Return the series' blocks of shape (steps, k), with instances down and variables across."""
    width = len(layout.columns)
    return np.hstack([np.concatenate(blocks[column::width]) for column in range(width)])


def nested_columns(layout: Layout, *inner: Sequence[Any]) -> pd.MultiIndex:
    """Return columns for each variable by the product of the distinct `inner` labels."""
    levels = [layout.columns.to_flat_index(), *(pd.Index(labels) for labels in inner)]
    if all(len(level) < 2 or level.is_monotonic_increasing for level in levels):
        # pandas would spend longer on sorting them than Auto does on the quantiles.
        codes = np.indices([len(level) for level in levels]).reshape(len(levels), -1)
        return pd.MultiIndex(levels, codes, names=[None] * len(levels), verify_integrity=False)
    return pd.MultiIndex.from_product(levels, names=[None] * len(levels))


def in_input_container(layout: Layout, values: Array, index: pd.Index, convert: bool = True) -> Any:
    """Return values with a column per variable in the kind of container that `fit` was given."""
    if layout.is_series:
        result = pd.Series(values[:, 0], index, name=layout.name)
    else:
        result = pd.DataFrame(values, index, layout.columns)
    if layout.mtype is None or not convert:
        return result
    from sktime.datatypes import convert_to

    return result.to_numpy() if layout.mtype == "np.ndarray" else convert_to(result, layout.mtype)
