"""The one way from parsed rows to forecasts, for every public function, in memory and on Dask.

1. Read. Each part puts its series on their calendars.
2. Learn. If the series learn from one another, all parts agree on the categories of their
   regressors. Then each makes a first pass, and their sufficient statistics are added up.
3. Fit. Each part fits or filters its series, and forecasts them.
4. Reconcile, if totals are asked for.

No fitted model leaves its part, unless `fit_table` asks for it, and no number depends on how the
table is split.
"""

from typing import Any, NamedTuple

from .._auto.cross_learning.statistics import PanelStatistics
from .._engine.jobs import append_categories, union_of_categories
from .._engine.panel import KeptModel
from .._sktime.forecasters.base import Forecaster
from .first_pass import categories_of, statistics_of, study
from .parts import Parts
from .read.panels import PartPanels
from .request import Request
from .series_forecasts import forecast_series
from .totals.stages import with_totals


class FittedState(NamedTuple):
    """What a fit leaves for a forecast from a later origin, which only filters known series."""

    models: list[Any]  # For each part, those of its series.
    categories: Any
    statistics: Any  # The sufficient statistics that the series learned from.
    fitted_until: Any  # The last time that the fit saw.
    models_of_totals: Any = None

    @classmethod
    def of(cls, fitted: Forecaster, parts: Parts, request: Request) -> "FittedState":
        """Return the state of a fitted forecaster, in which every part may look for its series."""
        panel, models = fitted._panel, {}
        for number, model in enumerate(panel.estimated):
            if model is not None and number not in panel.failures:
                key = panel.key_of(number) if request.columns.ids else ()
                models[key] = KeptModel(panel.layout_of(number), panel.histories[number], model)
        categories = request.engine.categories
        if request.engine.reading.new_series:
            categories = append_categories(categories, panel.layout.categories or {})
        # As a task, they lie in Dask's graph once, and not once for each part.
        shared = parts.run(dict, models)
        return cls([shared] * parts.count, categories, panel.learned, fitted.cutoff[0])


class StudiedParts(NamedTuple):
    """The parts after reading and learning, when each series is ready for its fit."""

    panels: list[Any]
    first_passes: list[Any]
    categories: Any
    statistics: Any


def _sum_of_statistics(left: PanelStatistics, right: PanelStatistics) -> PanelStatistics:
    return PanelStatistics.total([left, right])


def study_parts(
    parts: Parts, rows: list[Any], dates: Any, request: Request, earlier: FittedState | None = None
) -> StudiedParts:
    """Return the parts after reading and learning. After an `earlier` fit, nothing is learned."""
    engine = request.engine
    panels = parts.each(PartPanels, rows, dates, request, earlier.models if earlier else None)
    categories = earlier.categories if earlier else engine.categories
    if engine.reading.new_series:
        seen = parts.reduce(parts.each(categories_of, panels), union_of_categories)
        categories = parts.run(append_categories, categories, seen)
    first_passes = parts.each(study, panels, categories, earlier is not None)
    statistics = earlier.statistics if earlier else None
    if engine.learns and statistics is None:
        statistics = parts.reduce(parts.each(statistics_of, first_passes), _sum_of_statistics)
    return StudiedParts(panels, first_passes, categories, statistics)


def forecast_parts(
    parts: Parts, rows: list[Any], dates: Any, request: Request, earlier: FittedState | None = None
) -> tuple[list[Any], FittedState]:
    """Return an `Outcome` for each part and a last one for any totals, and what can be kept."""
    panels, first_passes, categories, statistics = study_parts(parts, rows, dates, request, earlier)
    forecasts = parts.each(forecast_series, panels, first_passes, statistics)
    outcomes = parts.each(getattr, forecasts, "outcome")
    until = earlier.fitted_until if earlier else parts.run(getattr, dates, "last_time")
    models_of_totals = earlier.models_of_totals if earlier else None
    if request.groupings:
        outcomes, models_of_totals = with_totals(
            parts, forecasts, dates, request, until, models_of_totals
        )
    models = parts.each(getattr, forecasts, "models")
    return outcomes, FittedState(models, categories, statistics, until, models_of_totals)
