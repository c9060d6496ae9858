"""`update_predict`: our own, and that of one of sktime's wrappers around us."""

import inspect
from copy import copy
from itertools import tee
from typing import Any

import pandas as pd
from sktime.forecasting.base import BaseForecaster

from .._data.cleaning import in_time_order
from .._data.containers import is_unlabelled, to_pandas
from .._data.frames import like_input
from .._data.reading import labelled
from .._engine.origins import origins


def inside_wrappers_roll() -> bool:
    """Whether the caller is running under the `update_predict` of one of sktime's wrappers.

    A wrapper moves its origin back by calling `update` with old data, and tells the forecaster
    in it nothing else. A user's own call with old data must leave the origin where it is, so
    only the call stack can tell the two apart. Ask only about data that are old.
    """
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not BaseForecaster.update_predict.__code__:
        frame = frame.f_back
    return frame is not None


def roll(forecaster: Any, y: Any, cv: Any, X: Any, refit: bool) -> tuple[Any, Any]:
    """The forecasts from the end of each window, and a forecaster that has seen all windows."""
    panel = forecaster._panel
    y = labelled(panel.layout, panel.histories, y)
    y = in_time_order(to_pandas(y, "y")[0])
    if is_unlabelled(X) and len(X) == len(y) and panel.layout.regressors:
        X = pd.DataFrame(X, y.index, list(panel.layout.column_spans()))
    windows, for_engine = tee(y.iloc[rows] for rows, _ in cv.split(y))
    moving, forecasts, cutoffs = copy(forecaster), [], []
    found = origins(forecaster._engine(), panel, for_engine, X, refit)
    for window, origin in zip(windows, found, strict=True):
        moving._accept(origin.seen, window, X)
        standing = copy(moving)._adopt(origin.panel)
        ahead = standing._forecasts(cv.get_fh(), X, "update_predict")
        values, index = ahead.points(standing._prediction)
        forecasts.append(like_input(panel.layout, values, index, convert=False))
        cutoffs.append(standing.cutoff[0])
    if not forecasts:
        raise ValueError("cv cuts no window from y; pass more data or a shorter horizon.")
    if len(cv.get_fh()) == 1:
        return pd.concat(forecasts).sort_index(), moving
    return pd.concat(forecasts, axis=1, keys=cutoffs).sort_index(), moving
