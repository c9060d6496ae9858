"""Forecasts from a rolling origin, for `update_predict`."""

from copy import copy
from itertools import tee
from typing import Any

import pandas as pd

from ..._data.containers.cleaning import sorted_by_time
from ..._data.containers.libraries import is_unlabelled, to_pandas
from ..._data.series.reading import labelled
from ..._data.series.results import in_input_container
from ..._engine.engine import origins


def rolling_forecasts(forecaster: Any, y: Any, cv: Any, X: Any, refit: bool) -> tuple[Any, Any]:
    """Return the forecasts from the end of each window of `cv`, and a copy updated with them all.

    As in sktime, one-step horizons are stacked in time, and longer ones get a column per cutoff.
    """
    panel = forecaster._panel
    y = labelled(panel.layout, panel.histories, y)
    y = sorted_by_time(to_pandas(y, "y")[0])
    if is_unlabelled(X) and len(X) == len(y) and panel.layout.regressors:
        X = pd.DataFrame(X, y.index, list(panel.layout.column_spans()))
    windows, windows_for_engine = tee(y.iloc[rows] for rows, _ in cv.split(y))
    window_origins = origins(forecaster._engine(), panel, windows_for_engine, X, refit)
    updated, forecasts, cutoffs = copy(forecaster), [], []
    for window, origin in zip(windows, window_origins, strict=True):
        updated._accept_update(origin.seen, window, X)
        # The data so far may run past the window, and the forecast must not see that far.
        at_origin = copy(updated)._adopt(origin.panel)
        forecast = at_origin._forecasts(cv.get_fh(), X, "update_predict")
        values, index = forecast.points(at_origin._prediction)
        forecasts.append(in_input_container(panel.layout, values, index, convert=False))
        cutoffs.append(at_origin.cutoff[0])
    if not forecasts:
        raise ValueError("cv cuts no window from y; pass more data or a shorter horizon.")
    if len(cv.get_fh()) == 1:
        return pd.concat(forecasts).sort_index(), updated
    return pd.concat(forecasts, axis=1, keys=cutoffs).sort_index(), updated
