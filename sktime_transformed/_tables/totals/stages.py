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
from ..._types import Array, Message, Note
from ...exceptions import DataWarning
from ..parts import Parts
from ..read.dates import Dates
from ..read.ids import key_labels
from ..request import Request
from ..write import Outcome
from .groups import add_to, finest_first, merged, totals_of
from .history import DirectForecast, SumFits, direct_forecast
from .part import PartMembers, grid_of
from .reconcile import MemberSummary, Reconciliation, reconcile


def _n_paths(surveys: dict[Key, MemberSummary], grid: Grid) -> int:
    """Return the number of joint paths that the memory budget allows, within its limits."""
    size = check_count(
        "The totals times their dates", len(surveys) * grid.n_ahead, 0, MAX_TOTALS_VALUES
    )
    return int(np.clip(PATH_BUDGET // max(size, 1), FEWEST_PATHS, MOST_PATHS))


class DirectForecasts(NamedTuple):
    """The direct forecasts of some totals, and their models for a later origin."""

    forecasts: dict[Key, DirectForecast]
    models: dict[Key, Any]

    def plus(self, other: "DirectForecasts") -> "DirectForecasts":
        return DirectForecasts(self.forecasts | other.forecasts, self.models | other.models)


def _directs(
    surveys: dict[Key, MemberSummary],
    share: slice,
    grid: Grid,
    dates: Dates,
    request: Request,
    fitted_until: Any,
    earlier: dict[Key, Any] | None,
) -> DirectForecasts:
    """Return the direct forecasts of a share of the totals."""

    def forecast(key: Key) -> Any:
        ahead = grid.stamps[grid.n_past + surveys[key].columns(request.horizon)]
        fits = SumFits(fitted_until, (earlier or {}).get(key, {}))
        return direct_forecast(surveys[key].past, ahead, grid, dates, request, fits)

    # A sum of sales and lower bounds is neither.
    keys = finest_first(surveys)[share] if request.columns.censored is None else []
    keys = [key for key in keys if surveys[key].n_with_past > 1 and surveys[key].n_members]
    directs, results = (
        DirectForecasts({}, {}),
        on_threads(forecast, keys, request.engine.workers.threads),
    )
    for key, (direct, models) in zip(keys, results, strict=True):
        directs.models[key] = models
        if direct is not None:
            directs.forecasts[key] = direct
    return directs


def _failure(failed: tuple[Key, ...]) -> str | None:
    """Return a total's entry in the column "failure", which names its failed members."""
    named = key_labels(failed)
    message = (
        f"{len(named)} of its series failed, and count with their random walk, or not at all if "
        f"they have no forecast: {named}."
    )
    return message if failed else None


def _calendar_notes(key: Key, shares: Array, stamps: Array, dates: Dates) -> list[Note]:
    """Return a warning if most members lack a date of a total; `shares` are those that have it.

    Some stores may close on Sundays, but weeks that start on different days never meet.
    """
    if shares.min() >= 0.5 and shares.max() > 0.5:
        return []
    date = to_times(stamps[[np.argmin(shares)]], dates.times)[0]
    message = (
        f"Only {shares.min():.0%} of the series in the total {key} have the date {date} in their "
        "calendar, and the others add nothing there. Unless they are closed then, give all series "
        "the same dates."
    )
    return [(DataWarning, Message(message, topic=("other dates", key)))]


def _totals_outcome(
    surveys: dict[Key, MemberSummary],
    plan: Reconciliation,
    largest: dict[Key, Array],
    grid: Grid,
    dates: Dates,
    request: Request,
) -> Outcome:
    """Return the totals' rows. Without negative data, no quantile is below a member's.

    `largest` holds by total the largest summaries of its members; the finer totals join those.
    """
    keys, horizon, largest = finest_first(surveys), request.horizon, dict(largest)
    stamps = np.full((len(keys), horizon), NO_TIME)
    values = np.full((len(keys), len(request.outputs), horizon), np.nan)
    notes: list[Note] = []
    for row, key in enumerate(keys):
        survey, summaries = surveys[key], plan.totals[key]
        if survey.n_members == 1:
            summaries = largest[key]
        elif key in plan.ceilings:
            quantiles = without_mean(np.maximum(summaries, largest[key]))
            summaries = with_mean(quantiles, summaries[MEAN])
        is_summed = np.array(key) == TOTAL
        coarser = [kept for kept in request.groupings if not (is_summed & kept).any()]
        add_to(largest, totals_of(key, coarser), summaries, np.fmax)
        at = survey.columns(horizon)
        stamps[row, : len(at)] = grid.stamps[grid.n_past + at]
        values[row, :, : len(at)] = summaries[:, at]
        if survey.n_members and not notes:
            shares = survey.n_at_dates[at] / survey.n_members
            notes = _calendar_notes(key, shares, stamps[row], dates)
    failures = [_failure(surveys[key].failed) for key in keys]
    return Outcome(
        keys=keys, id_rows=np.empty(0), stamps=stamps, values=values, failures=failures, notes=notes
    )


def with_totals(
    parts: Parts,
    forecasts: list[Any],
    dates: Any,
    request: Request,
    fitted_until: Any,
    earlier: Any,
) -> tuple[list[Any], Any]:
    """Return the outcome of each part and then of the totals, and the models of the sums."""
    each, reduce = parts.each, parts.reduce
    grid = reduce(each(grid_of, forecasts, dates, request), Grid.plus)
    members = each(PartMembers, forecasts, grid, dates, request)
    surveys = reduce(each(PartMembers.surveys, members), merged)
    errors = reduce(each(PartMembers.panel_errors, members), PanelErrors.plus)

    shares = [slice(number, None, parts.count) for number in range(parts.count)]
    directs = reduce(
        each(_directs, surveys, shares, grid, dates, request, fitted_until, earlier),
        DirectForecasts.plus,
    )
    n_paths = parts.run(_n_paths, surveys, grid)
    sums = reduce(each(PartMembers.path_sums, members, errors, n_paths), merged)
    moments = reduce(each(PartMembers.moments, members, errors, n_paths, sums), operator.or_)

    plan = parts.run(
        reconcile, surveys, parts.run(getattr, directs, "forecasts"), sums, moments, request
    )
    moved = each(PartMembers.moved, members, plan)
    largest = reduce(each(PartMembers.largest, members, moved), _larger)
    totals = parts.run(_totals_outcome, surveys, plan, largest, grid, dates, request)
    return [*moved, totals], parts.run(getattr, directs, "models")


def _larger(left: dict[Key, Array], right: dict[Key, Array]) -> dict[Key, Array]:
    return merged(left, right, np.fmax)
