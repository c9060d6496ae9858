"""The one way from parsed rows to forecasts, for `forecast` and `backtest`, in memory and on Dask.

1. Read. Each part puts its series on their calendars.
2. Learn. If the series learn from one another, all parts agree on the categories of their
   regressors. Then each makes a first pass, and their sufficient statistics are added up.
3. Fit. Each part fits or filters its series, and forecasts them.
4. Reconcile, if totals are asked for.

No fitted model leaves its part, and no number depends on how the table is split.
"""

from typing import Any, NamedTuple

from .._auto.cross_learning.statistics import PanelStatistics
from .._engine.jobs import append_categories, union_of_categories
from .parts import Parts
from .read.panels import PartPanels
from .request import Request
from .series_forecasts import categories_of, forecast_series, statistics_of, study
from .totals.stages import with_totals


class FittedState(NamedTuple):
    """What a forecast leaves for one from a later origin, which then only filters known series."""

    models: list[Any]  # For each part, those of its series.
    models_of_totals: Any
    categories: Any
    statistics: Any  # The sufficient statistics that the series learned from.


def _sum_of_statistics(left: PanelStatistics, right: PanelStatistics) -> PanelStatistics:
    return PanelStatistics.total([left, right])


def forecast_parts(
    parts: Parts, rows: list[Any], dates: Any, request: Request, earlier: FittedState | None = None
) -> tuple[list[Any], FittedState]:
    """Return an `Outcome` for each part and a last one for any totals, and what can be kept."""
    engine = request.engine
    if earlier is None:
        earlier = FittedState([None] * parts.count, None, engine.categories, None)
    panels = parts.each(PartPanels, rows, dates, request)

    categories, statistics = earlier.categories, earlier.statistics
    if engine.reading.new_series:
        seen = parts.reduce(parts.each(categories_of, panels), union_of_categories)
        categories = parts.run(append_categories, categories, seen)
    first_passes = parts.each(study, panels, categories, earlier.models)
    if engine.learns and statistics is None:
        statistics = parts.reduce(parts.each(statistics_of, first_passes), _sum_of_statistics)

    forecasts = parts.each(forecast_series, panels, first_passes, statistics)
    outcomes, models_of_totals = parts.each(getattr, forecasts, "outcome"), None
    if request.groupings:
        outcomes, models_of_totals = with_totals(
            parts, forecasts, dates, request, earlier.models_of_totals
        )
    return outcomes, FittedState(
        parts.each(getattr, forecasts, "models"), models_of_totals, categories, statistics
    )
