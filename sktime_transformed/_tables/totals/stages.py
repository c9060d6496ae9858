"""The stages of totals over the parts of a table. Models stay in their part from one to the next.

1. The parts' dates make one grid, on which each gives the sums of its members' pasts.
2. Each total is forecast directly, and the members' joint paths are added up.
3. The paths are drawn again, for each member's covariance with those sums.
4. The means are reconciled, and the totals get their quantiles.
5. Each part moves its members.
"""

import operator
from typing import Any, NamedTuple

import numpy as np

from ..._data.series.layout import TOTAL, Key
from ..._engine.jobs import on_threads
from ..._engine.joint_paths import Grid, PanelErrors
from ..._engine.outlook import MEAN, with_mean, without_mean
from ..._engine.stamps import NO_TIME, to_times
from ..._limits import MAX_TOTALS_VALUES, check_count
from ..._tuning.totals import FEWEST_PATHS, MOST_PATHS, PATH_BUDGET
from ..._types import Array, Note
from ...exceptions import DataWarning
from ..parts import Parts
from ..read.dates import Dates
from ..request import Request
from ..write import Outcome
from .groups import add_to, in_order, merged, totals_of
from .history import DirectForecast, direct_forecast
from .part import Part, grid_of
from .reconcile import Plan, Survey, reconcile


def _n_paths(surveys: dict[Key, Survey], grid: Grid) -> int:
    size = check_count(
        "The totals times their dates", len(surveys) * grid.n_ahead, 0, MAX_TOTALS_VALUES
    )
    return int(np.clip(PATH_BUDGET // max(size, 1), FEWEST_PATHS, MOST_PATHS))


class Directs(NamedTuple):
    forecasts: dict[Key, DirectForecast]
    models: dict[Key, Any]

    def plus(self, other: "Directs") -> "Directs":
        return Directs(self.forecasts | other.forecasts, self.models | other.models)


def _directs(
    surveys: dict[Key, Survey],
    share: slice,
    grid: Grid,
    dates: Dates,
    request: Request,
    earlier: dict[Key, Any] | None,
) -> Directs:
    """Return the direct forecasts of a share of the totals."""

    def forecast(key: Key) -> Any:
        ahead = grid.stamps[grid.n_past + surveys[key].columns(request.horizon)]
        models = None if earlier is None else earlier.get(key, {})
        return direct_forecast(surveys[key].past, ahead, grid, dates, request, models)

    # A sum of sales and lower bounds is neither.
    keys = in_order(surveys)[share] if request.columns.censored is None else []
    keys = [key for key in keys if surveys[key].n_with_past > 1 and surveys[key].n_members]
    directs, results = Directs({}, {}), on_threads(forecast, keys, request.engine.workers.threads)
    for key, (direct, directs.models[key]) in zip(keys, results, strict=True):
        if direct is not None:
            directs.forecasts[key] = direct
    return directs


def _failure(failed: tuple[Key, ...]) -> str | None:
    named = [key if len(key) > 1 else key[0] for key in sorted(failed)]
    message = (
        f"{len(named)} of its series failed, and count with their random walk, or not at all if "
        f"they have no forecast: {named}."
    )
    return message if failed else None


def _calendar_notes(key: Key, shares: Array, stamps: Array, dates: Dates) -> list[Note]:
    """Some stores may close on Sundays; but weeks that start on different days never meet."""
    if shares.min() >= 0.5 and shares.max() > 0.5:
        return []
    date = to_times(stamps[[np.argmin(shares)]], dates.times)[0]
    message = (
        f"Only {shares.min():.0%} of the series in the total {key} have the date {date} in their "
        "calendar, and the others add nothing there. Unless they are closed then, give all series "
        "the same dates."
    )
    return [(DataWarning, message)]


def _totals_outcome(
    surveys: dict[Key, Survey],
    plan: Plan,
    largest: dict[Key, Array],
    grid: Grid,
    dates: Dates,
    request: Request,
) -> Outcome:
    keys, horizon, largest = in_order(surveys), request.horizon, dict(largest)
    stamps = np.full((len(keys), horizon), NO_TIME)
    values = np.full((len(keys), len(request.outputs), horizon), np.nan)
    notes: list[Note] = []
    for row, key in enumerate(keys):
        survey, summaries = surveys[key], plan.totals[key]
        if survey.n_members == 1:
            summaries = largest[key]
        elif key in plan.ceilings:
            summaries = with_mean(
                without_mean(np.maximum(summaries, largest[key])), summaries[MEAN]
            )
        coarser = [k for k in request.groupings if not any(np.array(k) & (np.array(key) == TOTAL))]
        add_to(largest, totals_of(key, coarser), summaries, np.fmax)
        at = survey.columns(horizon)
        stamps[row, : len(at)], values[row, :, : len(at)] = (
            grid.stamps[grid.n_past + at],
            summaries[:, at],
        )
        if survey.n_members and not notes:
            shares = survey.n_at_dates[at] / survey.n_members
            notes = _calendar_notes(key, shares, stamps[row], dates)
    failures = [_failure(surveys[key].failed) for key in keys]
    return Outcome(
        keys=keys, id_rows=np.empty(0), stamps=stamps, values=values, failures=failures, notes=notes
    )


def with_totals(
    parts: Parts, forecasts: list[Any], dates: Any, request: Request, earlier: Any
) -> tuple[list[Any], Any]:
    """Return the outcome of each part and then of the totals, and the models of the sums."""
    each, added_up = parts.each, parts.added_up
    grid = added_up(each(grid_of, forecasts, dates, request), Grid.plus)
    on_grid = each(Part, forecasts, grid, dates, request)
    surveys = added_up(each(Part.surveys, on_grid), merged)
    errors = added_up(each(Part.panel_errors, on_grid), PanelErrors.plus)

    shares = [slice(number, None, parts.count) for number in range(parts.count)]
    directs = added_up(each(_directs, surveys, shares, grid, dates, request, earlier), Directs.plus)
    n_paths = parts.run(_n_paths, surveys, grid)
    sums = added_up(each(Part.path_sums, on_grid, errors, n_paths), merged)
    moments = added_up(each(Part.moments, on_grid, errors, n_paths, sums), operator.or_)

    plan = parts.run(
        reconcile, surveys, parts.run(getattr, directs, "forecasts"), sums, moments, request
    )
    moved = each(Part.moved, on_grid, plan)
    largest = added_up(each(Part.largest, on_grid, moved), _larger)
    totals = parts.run(_totals_outcome, surveys, plan, largest, grid, dates, request)
    return [*moved, totals], parts.run(getattr, directs, "models")


def _larger(one: dict[Key, Array], other: dict[Key, Array]) -> dict[Key, Array]:
    return merged(one, other, np.fmax)
