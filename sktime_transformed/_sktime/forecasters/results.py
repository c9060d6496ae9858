"""Labels a panel's forecasts: the frames, distributions and figure of the predict methods."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._auto.findings import set_aside
from ..._data.series.layout import Layout
from ..._data.series.reading import read_values
from ..._data.series.results import arrange, in_input_container, nested_columns
from ..._engine.failures import raise_warnings
from ..._engine.forecasts import Forecasts
from ..._engine.outlook import Outlook
from ..._engine.panel import Panel
from ..._limits import MAX_HORIZON, check_count
from ..._models.base import CALENDAR, HOLIDAYS, LEVEL, SHUT, Key, Parts
from ..._reports.components import components
from ..._reports.plots.components import components_panel
from ..distribution import ForecastDistribution
from .reports import plottable

# The component that holds whatever the others leave of the point forecast.
REST = "rest"
# More past steps than this cannot be told apart in the width of a figure.
_MAX_DRAWN_PAST = 1_000


def _by_variable(layout: Layout, labels: pd.Index) -> pd.Index:
    """Return these column labels, under the name of each variable if there are several."""
    return labels if len(layout.columns) == 1 else nested_columns(layout, labels)


def covariances_frame(forecasts: Forecasts, horizon: pd.Index) -> pd.DataFrame:
    """Return the covariances between the steps of each series.

    `horizon` labels the columns of a panel, whose instances may end at different times.
    """
    layout = forecasts.panel.layout
    values, index = forecasts.covariances()
    columns = index if layout.keys is None else horizon
    return pd.DataFrame(values, index, _by_variable(layout, columns))


def skpro_distribution(forecasts: Forecasts) -> ForecastDistribution:
    layout, parts = forecasts.panel.layout, forecasts.distributions()
    series = arrange(layout, [np.full((part.size, 1), i) for i, part in enumerate(parts)])
    steps = arrange(layout, [np.arange(part.size)[:, None] for part in parts])
    return ForecastDistribution(tuple(parts), series, steps, forecasts.index(), layout.columns)


def paths_frame(forecasts: Forecasts, n_paths: int, random_state: Any, joint: bool) -> pd.DataFrame:
    """Return simulated futures, with a row for each step and a column for each path."""
    values, index = forecasts.paths(n_paths, random_state, joint)
    return pd.DataFrame(values, index, _by_variable(forecasts.panel.layout, pd.RangeIndex(n_paths)))


def residuals(panel: Panel, y: Any, X: Any, prediction: str) -> Any:
    """Return `y` less its point forecasts; if it is None, the one-step errors on all data."""
    # Series are numbered by instance, then by variable. An instance's variables share their times.
    n_variables = len(panel.layout.columns)
    if y is None:
        observed = dict(enumerate(panel.histories))
        times = [
            np.arange(series.first, series.end + 1) for series in panel.histories[::n_variables]
        ]
    else:
        observed, times = read_values(panel.layout, panel.histories, y)
    subset = panel.part([number // n_variables for number in list(observed)[::n_variables]])
    ends = [history.end for history in subset.histories[::n_variables]]
    steps = [instance_times - end for instance_times, end in zip(times, ends, strict=True)]
    furthest_step = max(int(instance_steps[-1]) for instance_steps in steps)
    check_count("The horizon", max(0, furthest_step), 0, MAX_HORIZON)
    actual = [
        history.at(times[i // n_variables])[:, None] for i, history in enumerate(observed.values())
    ]
    forecasts = Forecasts(subset, steps, X)
    raise_warnings(forecasts.notes(), stacklevel=3)
    points, index = forecasts.points(prediction)
    return in_input_container(subset.layout, arrange(subset.layout, actual) - points, index)


def _series_components(outlook: Outlook) -> Parts:
    """Return one series' components, averaged over the scenarios for unknown regressors."""
    model, steps = outlook.model, outlook.steps
    since_start = steps > -len(model.y)
    parts: Parts = {}
    for weight, X in outlook.cases() if since_start.any() else ():
        for key, part in components(model, steps[since_start], X).items():
            parts.setdefault(key, np.zeros(len(steps)))[since_start] += weight * part
    return parts


def _component_name(layout: Layout, key: Key, keys: set[Key]) -> str:
    """Return the label of a component; a regressor whose name is taken gets the prefix "X."."""
    if isinstance(key, tuple):  # A regressor, by its column.
        name = str(layout.source_of(key[0]))
        is_taken = name in (LEVEL, HOLIDAYS, CALENDAR, REST, *keys) or name.startswith("season_")
        return f"X.{name}" if is_taken else name
    return key if isinstance(key, str) else f"season_{key:g}"


def components_frame(forecasts: Forecasts, prediction: str) -> pd.DataFrame:
    """Return the point forecasts split into components, with the same columns for every series."""
    layout, layout_of = forecasts.panel.layout, forecasts.panel.layout_of
    points, index = forecasts.points(prediction)
    by_series = forecasts.each(_series_components, lambda _: {})
    keys = {key for parts in by_series for key in parts}
    ordered: list[Key] = [LEVEL, *sorted(key for key in keys if isinstance(key, float))]
    ordered += [key for key in (HOLIDAYS, CALENDAR) if key in keys]
    ordered += [(column,) for column in range(len(layout.regressor_names))]
    ordered += [SHUT] if SHUT in keys else []
    names = [*dict.fromkeys(_component_name(layout, key, keys) for key in ordered), REST]
    blocks = []
    for number, parts in enumerate(by_series):
        block = np.zeros((len(forecasts.steps[number // len(layout.columns)]), len(names)))
        for key, part in parts.items():
            block[:, names.index(_component_name(layout_of(number), key, keys))] += part
        blocks.append(block)
    values = arrange(layout, blocks).reshape(len(index), len(layout.columns), len(names))
    values[..., -1] = points - values.sum(axis=-1)
    values[np.isnan(points)] = np.nan
    columns = _by_variable(layout, pd.Index(names))
    return pd.DataFrame(values.reshape(len(index), -1), index, columns)


def components_figure(forecasts: Forecasts, prediction: str, name: str) -> Any:
    """Return the picture of `components_frame` for one series."""
    (history,), (steps,) = forecasts.panel.histories, forecasts.steps
    if steps[0] > 0:
        steps = np.r_[np.arange(1 - min(len(history.y), _MAX_DRAWN_PAST), 1), steps]
    frame = components_frame(replace(forecasts, steps=[steps]), prediction)
    observed = np.where(steps > 0, np.nan, history.at(history.end + np.minimum(steps, 0)))
    parts = {str(column): part.to_numpy() for column, part in frame.items()}
    is_set_aside = np.isin(len(history.y) - 1 + steps, set_aside(forecasts.panel.models[0])[0])
    return components_panel(plottable(frame.index), observed, is_set_aside, parts, steps > 0, name)
