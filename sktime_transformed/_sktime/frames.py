"""A panel's forecasts as the frames and distributions of sktime's predict methods."""

from typing import Any

import numpy as np
import pandas as pd

from .._data.frames import arrange, like_input, nested_columns
from .._data.reading import read_values
from .._engine.forecasts import Forecasts
from .._engine.notes import warn_of
from .._engine.panel import Panel
from .._limits import MAX_HORIZON, check_count
from .distribution import ForecastDistribution


def covariances_frame(forecasts: Forecasts, horizon: pd.Index) -> pd.DataFrame:
    """`horizon` labels the columns of a panel, whose instances may end at different times."""
    layout = forecasts.panel.layout
    values, index = forecasts.covariances()
    columns = index if layout.keys is None else horizon
    columns = columns if len(layout.columns) == 1 else nested_columns(layout, columns)
    return pd.DataFrame(values, index, columns)


def skpro_distribution(forecasts: Forecasts) -> ForecastDistribution:
    layout, parts = forecasts.panel.layout, forecasts.distributions()
    series = arrange(layout, [np.full((part.size, 1), i) for i, part in enumerate(parts)])
    cells = arrange(layout, [np.arange(part.size)[:, None] for part in parts])
    return ForecastDistribution(tuple(parts), series, cells, forecasts.index(), layout.columns)


def paths_frame(forecasts: Forecasts, n_paths: int, random_state: Any, joint: bool) -> pd.DataFrame:
    layout = forecasts.panel.layout
    values, index = forecasts.paths(n_paths, random_state, joint)
    columns = pd.RangeIndex(n_paths)
    columns = columns if len(layout.columns) == 1 else nested_columns(layout, columns)
    return pd.DataFrame(values, index, columns)


def residuals(panel: Panel, y: Any, X: Any, prediction: str) -> Any:
    """`y` less its point forecasts; if it is None, the one-step errors on all data so far."""
    width = len(panel.layout.columns)
    if y is None:
        given = dict(enumerate(panel.histories))
        labelled = [np.arange(own.first, own.end + 1) for own in panel.histories[::width]]
    else:
        given, labelled = read_values(panel.layout, panel.histories, y)
    part = panel.part([number // width for number in list(given)[::width]])
    steps = [own - head.end for own, head in zip(labelled, part.histories[::width], strict=True)]
    check_count("The horizon", max(0, *(int(own[-1]) for own in steps)), 0, MAX_HORIZON)
    actual = [own.at(labelled[i // width])[:, None] for i, own in enumerate(given.values())]
    forecasts = Forecasts(part, steps, X)
    warn_of(forecasts.notes(), stacklevel=3)
    points, index = forecasts.points(prediction)
    return like_input(part.layout, arrange(part.layout, actual) - points, index)
