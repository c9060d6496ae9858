"""The one way from parsed rows to forecasts, for `forecast` and `backtest`, in memory and on Dask.

1. Read. Each part puts its series on their calendars.
2. Learn. If the series learn from one another, all parts agree on the categories of their
   regressors. Then each studies its series, and their tallies are added up.
3. Fit. Each part fits or filters its series, and forecasts them.
4. Reconcile, if totals are asked for.

No fitted model leaves its part, and no number depends on how the table is split.
"""

from typing import Any, NamedTuple

from .._auto.learning.tallies import Tallies
from .._engine.jobs import all_categories, appended
from .parts import Parts
from .read.lots import Lots
from .request import Request
from .series_forecasts import categories_of, forecast_series, study, tallies_of
from .totals.stages import with_totals


class Kept(NamedTuple):
    """What a forecast leaves for one from a later origin, which then only filters known series."""

    models: list[Any]  # For each part, those of its series.
    models_of_totals: Any
    categories: Any
    tallies: Any


def _both(one: Tallies, other: Tallies) -> Tallies:
    return Tallies.total([one, other])


def forecast_parts(
    parts: Parts, rows: list[Any], dates: Any, request: Request, earlier: Kept | None = None
) -> tuple[list[Any], Kept]:
    """Return an `Outcome` for each part and a last one for any totals, and what can be kept."""
    engine = request.engine
    if earlier is None:
        earlier = Kept([None] * parts.count, None, engine.categories, None)
    lots = parts.each(Lots, rows, dates, request)

    categories, tallies = earlier.categories, earlier.tallies
    if engine.reading.new_series:
        seen = parts.added_up(parts.each(categories_of, lots), all_categories)
        categories = parts.run(appended, categories, seen)
    studied = parts.each(study, lots, categories, earlier.models)
    if engine.learns and tallies is None:
        tallies = parts.added_up(parts.each(tallies_of, studied), _both)

    forecasts = parts.each(forecast_series, lots, studied, tallies)
    outcomes, of_totals = parts.each(getattr, forecasts, "outcome"), None
    if request.groupings:
        outcomes, of_totals = with_totals(
            parts, forecasts, dates, request, earlier.models_of_totals
        )
    return outcomes, Kept(parts.each(getattr, forecasts, "models"), of_totals, categories, tallies)
