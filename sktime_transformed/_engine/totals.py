"""A total's forecast: from its own past, and from the joint paths of its members."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._data.dataset import Layout
from .._data.history import History
from .._tuning.totals import FEWEST_VALUES, PAST_DATES
from .._types import Array
from .engine import Engine
from .grid import Grid
from .members import PastSum
from .outlook import Outlook
from .past_errors import past_errors
from .reconciling import Range
from .summaries import MEAN, of_running_sums, of_steps, quantiles_of, with_mean, without_mean
from .sums import Dated, Summed

_ALONE = Layout(
    keys=None,
    columns=pd.Index(["y"]),
    index_names=["time"],
    is_series=True,
    name="y",
    mtype=None,
    regressors=None,
)


class OwnForecast(NamedTuple):
    """Of a sum as a series of its own."""

    errors: Array  # Of its one-step forecasts, by age; NaN where unknown.
    means: Array  # Of the steps.
    summaries: Array  # Of the steps, or of their running sums.
    models: Any


def own_forecast(
    past: PastSum,
    times: pd.Index,
    grid: Grid,
    engine: Engine,
    levels: Array,
    cumulative: bool,
    earlier: Any,
) -> OwnForecast | None:
    """At these times; None if the sum has no history that the engine's model can take."""
    values, calendar = past.values(), grid.calendar
    if values is None or calendar is None or np.isfinite(values.values).sum() < FEWEST_VALUES:
        return None
    if (positions := calendar.exact_positions(times)) is None:
        return None
    start = grid.origin + int(values.dates[0])
    history = History(calendar, start, start, values.values, None)
    # Alone, so that its fit does not depend on which other sums are at hand.
    fitted = engine.finish(engine.study(_ALONE, [history], [("y",)], earlier), None)
    panel, _, failures = fitted
    if failures or (model := panel.models[0]) is None:
        return None
    outlook = Outlook(model, positions - history.end)
    try:
        steps = of_steps(outlook.distribution(), levels)
        summaries = of_running_sums(steps, outlook.quasi_paths(), levels) if cumulative else steps
    except ValueError:
        return None
    if not np.isfinite(summaries).all():
        return None
    by_age = values.at(np.arange(1 - PAST_DATES, 1))[::-1]
    errors = by_age - past_errors(model, history, grid, with_means=True).means
    return OwnForecast(errors, steps[MEAN], summaries, fitted.kept([("y",)]))


@dataclass(frozen=True, kw_only=True)
class PathSum(Summed):
    """The forecasts of some members, by date."""

    means_and_ends: Dated  # Three rows: the means, and the least and the most that can come.
    paths: Dated
    n_fractional: int

    def summaries(
        self,
        dates: Array,
        own: OwnForecast | None,
        *,
        weight: float,
        levels: Array,
        cumulative: bool,
    ) -> Array:
        """The paths' quantiles, averaged with the sum's own once these have the same means."""
        rows, paths = self.means_and_ends.at(dates), self.paths.at(dates)
        if cumulative:
            rows, paths = np.cumsum(rows, axis=1), np.cumsum(paths, axis=1)
        means, range_ = rows[0], Range(rows[1], rows[2], is_whole=not self.n_fractional)
        quantiles = quantiles_of(paths, levels)
        if own is not None and np.isfinite(means).all():
            moved = range_.moved(without_mean(own.summaries), own.summaries[MEAN], means)
            is_unsure = paths.min(axis=0) < paths.max(axis=0)
            averaged = (1 - weight) * quantiles + weight * moved
            quantiles = np.where(is_unsure, averaged, quantiles)
        return with_mean(range_.recorded(quantiles), means)
