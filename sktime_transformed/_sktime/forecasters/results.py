"""A panel's forecasts as the frames and distributions of sktime's predict methods.

The components of a panel's forecasts, as a frame and as a figure.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._auto.findings import set_aside
from ..._data.series.layout import Layout
from ..._data.series.reading import read_values
from ..._data.series.results import arrange, like_input, nested_columns
from ..._engine.failures import warn_of
from ..._engine.forecasts import Forecasts
from ..._engine.outlook import Outlook
from ..._engine.panel import Panel
from ..._limits import MAX_HORIZON, check_count
from ..._models.parts import CALENDAR, HOLIDAYS, LEVEL, SHUT, Key, Parts
from ..._reports.components import components
from ..._reports.plots.components import components_panel
from ..distribution import ForecastDistribution
from .reports import plottable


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


REST = "rest"
_DRAWN_PAST = 1_000


def _of_series(outlook: Outlook) -> Parts:
    model, steps = outlook.model, outlook.steps
    inside = steps > -len(model.y)
    parts: Parts = {}
    for weight, X in outlook.cases() if inside.any() else ():
        for key, part in components(model, steps[inside], X).items():
            parts.setdefault(key, np.zeros(len(steps)))[inside] += weight * part
    return parts


def _name(layout: Layout, key: Key, keys: set[Key]) -> str:
    if isinstance(key, tuple):
        name = str(layout.source_of(key[0]))
        taken = name in (LEVEL, HOLIDAYS, CALENDAR, REST, *keys) or name.startswith("season_")
        return f"X.{name}" if taken else name
    return key if isinstance(key, str) else f"season_{key:g}"


def components_frame(forecasts: Forecasts, prediction: str) -> pd.DataFrame:
    layout = forecasts.panel.layout
    points, index = forecasts.points(prediction)
    found = forecasts.each(_of_series, lambda _: {})
    keys = {key for parts in found for key in parts}
    ordered: list[Key] = [LEVEL, *sorted(key for key in keys if isinstance(key, float))]
    ordered += [key for key in (HOLIDAYS, CALENDAR) if key in keys]
    ordered += [(column,) for column in range(len(layout.regressor_names))]
    ordered += [SHUT] if SHUT in keys else []
    names = [*dict.fromkeys(_name(layout, key, keys) for key in ordered), REST]
    blocks = []
    for number, parts in enumerate(found):
        block = np.zeros((len(forecasts.steps[number // len(layout.columns)]), len(names)))
        for key, part in parts.items():
            block[:, names.index(_name(layout, key, keys))] += part
        blocks.append(block)
    values = arrange(layout, blocks).reshape(len(index), len(layout.columns), len(names))
    values[..., -1] = points - values.sum(axis=-1)
    values[np.isnan(points)] = np.nan
    columns = pd.Index(names) if len(layout.columns) == 1 else nested_columns(layout, names)
    return pd.DataFrame(values.reshape(len(index), -1), index, columns)


def components_figure(forecasts: Forecasts, prediction: str, name: str) -> Any:
    """Return the picture of `components_frame` for one series."""
    (history,), (steps,) = forecasts.panel.histories, forecasts.steps
    if steps[0] > 0:
        steps = np.r_[np.arange(1 - min(len(history.y), _DRAWN_PAST), 1), steps]
    frame = components_frame(replace(forecasts, steps=[steps]), prediction)
    observed = np.where(steps > 0, np.nan, history.at(history.end + np.minimum(steps, 0)))
    parts = {str(column): part.to_numpy() for column, part in frame.items()}
    aside = np.isin(len(history.y) - 1 + steps, set_aside(forecasts.panel.models[0])[0])
    return components_panel(plottable(frame.index), observed, aside, parts, steps > 0, name)
