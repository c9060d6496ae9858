"""A table's totals, in stages that each part of the table can run where it lies.

1. Each part is fitted, and gives a `Survey`; these add up.
2. Each total is forecast from its own past, and the `Plan` says how the members' means move.
3. Each part moves its series, and gives the `Sums` of their joint paths; these add up too.
4. The sums become the totals' rows.

Only sums over series leave a part, and no number depends on how the table is split.
"""

import hashlib
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._data.calendar import Calendar
from .._engine.grid import Grid
from .._engine.joint import JointShocks, PanelErrors
from .._engine.members import Member, PastSum
from .._engine.reconciling import Evidence, reconcile
from .._engine.stamps import NO_TIME, to_times
from .._engine.summaries import MEAN, check_defined
from .._engine.sums import Dated, Summed, add_to, merged
from .._engine.totals import OwnForecast, PathSum, own_forecast
from .._engine.workers import on_threads
from .._tuning.totals import FEWEST_PATHS, MOST_PATHS, OWN_WEIGHT, PAST_DATES, PATH_BUDGET
from .._types import Array, Note
from ..exceptions import DataWarning
from .groupings import Key, as_text, in_order, totals_of
from .outcome import Outcome
from .parts import Parts
from .read.absent import table_calendar
from .read.dates import Dates
from .request import Request

# Threads simulate this many series at a time, whose paths are then added up and dropped.
_WAVE = 64


class Series(NamedTuple):
    key: Key
    number: int
    dates: Array | None  # Those of its rows, as `stamps`.
    member: Member | None  # None without a forecast.
    has_failed: bool


def stamps(times: pd.Index) -> Array:
    """Whole numbers in the order of these times, which are of the table's own type."""
    return times.to_numpy() if times.dtype.kind == "i" else times.asi8


@dataclass(frozen=True, kw_only=True)
class Group(Summed):
    past: PastSum | None
    means: Dated | None
    counts: Dated | None  # Of the members that have each date.
    failed: tuple[Key, ...]


class Survey(NamedTuple):
    groups: dict[Key, Group]
    # The sizes of the series that are part of the same totals, by those totals.
    cells: dict[tuple[Key, ...], Dated]
    errors: PanelErrors
    times: pd.Index  # All that lie ahead, sorted.

    def plus(self, other: "Survey") -> "Survey":
        return Survey(
            merged(self.groups, other.groups),
            merged(self.cells, other.cells),
            self.errors.plus(other.errors),
            self.times.append(other.times).unique().sort_values(),
        )

    def dates_of(self, key: Key, horizon: int) -> Array:
        """The first dates of any member. Each has `horizon` of its own, so none falls short."""
        means = self.groups[key].means
        return stamps(self.times[:horizon]) if means is None else means.dates[:horizon]

    def times_at(self, dates: Array) -> pd.Index:
        return self.times[np.searchsorted(stamps(self.times), dates)]


class Plan(NamedTuple):
    pulls: dict[Key, Dated]
    weights: dict[Key, float]  # Of the totals' own forecasts.
    errors: PanelErrors
    lone: frozenset[Key]  # Totals of one forecast, which is then theirs.
    n_paths: int


class Sums(NamedTuple):
    paths: dict[Key, PathSum]
    lone: dict[Key, Array]  # Their summaries.

    def plus(self, other: "Sums") -> "Sums":
        return Sums(merged(self.paths, other.paths), self.lone | other.lone)


def _seed(key: Key) -> int:
    return int.from_bytes(hashlib.blake2b(repr(key).encode(), digest_size=16).digest())


@dataclass(frozen=True, kw_only=True)
class Part:
    """Some series of the table, fitted and forecast as if alone."""

    request: Request
    grid: Grid
    series: list[Series]
    times: pd.Index
    outcome: Outcome

    def survey(self) -> Survey:
        groups: dict[Key, Group] = {}
        cells: dict[tuple[Key, ...], Dated] = {}
        for key, _, dates, member, has_failed in self.series:
            totals = totals_of(key, self.request.groupings)
            group = Group(past=None, means=None, counts=None, failed=(key,) if has_failed else ())
            if member is not None and dates is not None:
                means, counts = (
                    Dated(dates, member.summaries[MEAN]),
                    Dated(dates, np.ones(len(dates))),
                )
                group = replace(group, past=member.past(self.grid), means=means, counts=counts)
                add_to(cells, totals, Dated(dates, member.sizes))
            for total in totals:
                add_to(groups, total, group)
        errors = PanelErrors.of(own.member.errors for own in self.series if own.member)
        return Survey(groups, cells, errors, self.times)

    def _moved_means(self, own: Series, plan: Plan) -> Array:
        assert own.member is not None and own.dates is not None
        totals = totals_of(own.key, self.request.groupings)
        pull = np.sum([plan.pulls[total].at(own.dates) for total in totals], axis=0)
        return own.member.moved_means(pull)

    def _summaries(self, own: Series, plan: Plan) -> Array:
        assert own.member is not None
        request, means = self.request, self._moved_means(own, plan)
        return own.member.moved_summaries(means, request.levels, request.cumulative)

    def _paths(self, own: Series, plan: Plan, shocks: JointShocks) -> PathSum:
        member, dates, means = own.member, own.dates, self._moved_means(own, plan)
        assert member is not None and dates is not None
        return PathSum(
            means_and_ends=Dated(dates, np.array([means, member.range.low, member.range.high])),
            paths=Dated(dates, check_defined(member.joint_paths(means, shocks, _seed(own.key)))),
            n_fractional=int(not member.range.is_whole),
        )

    def _each(self, work: Callable[[Series], Any]) -> Iterator[tuple[Series, Any]]:
        """The series that have a forecast, each with its result."""
        series = [own for own in self.series if own.member is not None]
        for first in range(0, len(series), _WAVE):
            wave = series[first : first + _WAVE]
            results = on_threads(work, wave, self.request.engine.workers.threads)
            yield from zip(wave, results, strict=True)

    def moved(self, plan: Plan) -> Outcome:
        """The rows of its series."""
        values = self.outcome.values.copy()
        for own, summaries in self._each(partial(self._summaries, plan=plan)):
            values[own.number] = summaries
        return replace(self.outcome, values=values)

    def sums(self, plan: Plan) -> Sums:
        sums, shocks = Sums({}, {}), JointShocks(plan.errors, plan.n_paths // 2, seed=0)
        for own, paths in self._each(partial(self._paths, plan=plan, shocks=shocks)):
            for total in totals_of(own.key, self.request.groupings):
                if total in plan.lone:
                    sums.lone[total] = self._summaries(own, plan)
                else:
                    add_to(sums.paths, total, paths)
        return sums


def grid_of(dates: Dates, request: Request) -> Grid:
    last = dates.last_time
    calendar = table_calendar(dates, request.freq)
    at_last = dates.times[[dates.times.get_loc(last)]]
    return Grid(calendar if isinstance(calendar, Calendar) else None, at_last)


def sums_to_fit(
    survey: Survey, request: Request, share: slice = slice(None)
) -> dict[Key, tuple[PastSum, pd.Index]]:
    """The past and the times ahead of this share of the totals that may get their own forecast."""
    if request.columns.censored is not None:  # A sum of sales and lower bounds is neither.
        return {}
    pasts = {key: survey.groups[key].past for key in in_order(survey.groups)[share]}
    return {
        key: (past, survey.times_at(survey.dates_of(key, request.horizon)))
        for key, past in pasts.items()
        if past is not None and past.count > 1
    }


def own_forecasts(
    survey: Survey, number: int, count: int, dates: Dates, request: Request, earlier: Any
) -> tuple[dict[Key, OwnForecast], dict[Key, Any]]:
    sums, grid = sums_to_fit(survey, request, slice(number, None, count)), grid_of(dates, request)
    engine = replace(request.engine, workers=request.engine.workers.in_this_process())

    def forecast(key: Key) -> Any:
        old = None if earlier is None else earlier.get(key, {})
        return own_forecast(*sums[key], grid, engine, request.levels, request.cumulative, old)

    results = zip(sums, on_threads(forecast, list(sums), engine.workers.threads), strict=True)
    found = {key: result for key, result in results if result is not None}
    return found, {key: result.models for key, result in found.items()}


def _evidence(
    survey: Survey, own: dict[Key, OwnForecast], totals: list[Key], horizon: int
) -> Evidence:
    dates, count = stamps(survey.times), len(totals)
    evidence = Evidence(
        gaps=np.full((count, len(dates)), np.nan),
        members_errors=np.zeros((count, PAST_DATES)),
        own_errors=np.full((count, PAST_DATES), np.nan),
        priors=np.zeros(count),
    )
    for row, key in enumerate(totals):
        past, means = survey.groups[key].past, survey.groups[key].means
        if key in own and past is not None and means is not None:
            ahead = survey.dates_of(key, horizon)
            if np.isfinite(gaps := own[key].means - means.at(ahead)).all():
                evidence.gaps[row, np.searchsorted(dates, ahead)] = gaps
                evidence.members_errors[row], evidence.own_errors[row] = (
                    past.errors,
                    own[key].errors,
                )
                # A sum has no regressors, so against members with some it starts from nothing.
                evidence.priors[row] = 0.0 if past.n_with_regressors else OWN_WEIGHT
    return evidence


def plan_for(survey: Survey, own: dict[Key, OwnForecast], request: Request) -> Plan:
    totals, dates, cells = in_order(survey.groups), stamps(survey.times), sorted(survey.cells)
    weights, pulls = np.zeros(len(totals)), np.zeros((len(totals), len(dates)))
    if own:
        numbers = {key: number for number, key in enumerate(totals)}
        weights, pulls = reconcile(
            _evidence(survey, own, totals, request.horizon),
            totals_of=np.array([[numbers[total] for total in cell] for cell in cells]),
            sizes=np.array([survey.cells[cell].at(dates) for cell in cells]),
        )
    counts = {key: group.past.count for key, group in survey.groups.items() if group.past}
    n_summed = max(sum(count > 1 for count in counts.values()), 1)
    return Plan(
        pulls={key: Dated(dates, pull) for key, pull in zip(totals, pulls, strict=True)},
        weights=dict(zip(totals, weights.tolist(), strict=True)),
        errors=survey.errors,
        lone=frozenset(key for key, count in counts.items() if count == 1),
        n_paths=int(np.clip(PATH_BUDGET // (n_summed * request.horizon), FEWEST_PATHS, MOST_PATHS)),
    )


def _failure(failed: tuple[Key, ...]) -> str | None:
    if not failed:
        return None
    named = [key if len(key) > 1 else key[0] for key in sorted(failed)]
    return (
        f"{len(named)} of its series failed, and count with their random walk, or not at all if "
        f"they have no forecast: {named}."
    )


def _calendar_notes(survey: Survey, totals: list[Key], ahead: list[Array]) -> list[Note]:
    """Some stores may close on Sundays; but weeks that start on different days never meet."""
    for key, dates in zip(totals, ahead, strict=True):
        group = survey.groups[key]
        if group.counts is None or group.past is None:
            continue
        shares = group.counts.at(dates) / group.past.count
        if shares.min() < 0.5 or shares.max() <= 0.5:
            date = survey.times_at(dates[[np.argmin(shares)]])[0]
            message = (
                f"Only {shares.min():.0%} of the series in the total {key} have the date {date} in "
                "their calendar, and the others add nothing there. Unless they are closed then, "
                "give all series the same dates."
            )
            return [(DataWarning, message)]
    return []


def totals_outcome(
    survey: Survey,
    own: dict[Key, OwnForecast],
    plan: Plan,
    sums: Sums,
    dates: Dates,
    request: Request,
) -> Outcome:
    totals, outputs = in_order(survey.groups), request.outputs
    ahead = [survey.dates_of(key, request.horizon) for key in totals]
    blocks = [np.empty((len(outputs), 0))]
    for key, at in zip(totals, ahead, strict=True):
        if key in sums.paths:
            paths = sums.paths[key]
            blocks.append(
                paths.summaries(
                    at,
                    own.get(key),
                    weight=plan.weights[key],
                    levels=request.levels,
                    cumulative=request.cumulative,
                )
            )
        else:
            blocks.append(sums.lone.get(key, np.full((len(outputs), len(at)), np.nan)))
    values = np.full((len(totals), len(outputs), request.horizon), np.nan)
    times = np.full((len(totals), request.horizon), NO_TIME)
    for row, (block, at) in enumerate(zip(blocks[1:], ahead, strict=True)):
        values[row, :, : len(at)], times[row, : len(at)] = block, at
    return Outcome(
        keys=totals,
        id_rows=np.zeros(len(totals), int),
        stamps=times,
        values=values,
        failures=[_failure(survey.groups[key].failed) for key in totals],
        notes=_calendar_notes(survey, totals, ahead),
    )


def _part(forecasts: Any, dates: Dates, request: Request) -> Part:
    outcome, grid, series = forecasts.outcome, grid_of(dates, request), []
    as_text(pd.DataFrame(outcome.keys, columns=request.columns.ids))
    for number, key in enumerate(outcome.keys):
        found, has_failed = forecasts.members.get(number), number in forecasts.failed
        member = None if found is None else Member.of(found[0], found[1], grid, has_failed)
        series.append(Series(key, number, outcome.stamps[number], member, has_failed))
    times = to_times(np.unique(outcome.stamps[outcome.stamps != NO_TIME]), dates.times)
    return Part(request=request, grid=grid, series=series, times=times, outcome=outcome)


def with_totals(
    parts: Parts, forecasts: list[Any], dates: Any, request: Request, earlier: Any
) -> tuple[list[Any], Any]:
    fitted = parts.each(_part, forecasts, dates, request)
    survey = parts.added_up(parts.each(Part.survey, fitted), Survey.plus)
    numbers = list(range(parts.count))
    results = parts.each(own_forecasts, survey, numbers, parts.count, dates, request, earlier)
    own, models = (
        parts.added_up(parts.each(operator.getitem, results, place), operator.or_)
        for place in (0, 1)
    )
    plan = parts.run(plan_for, survey, own, request)
    sums = parts.added_up(parts.each(Part.sums, fitted, plan), Sums.plus)
    totals = parts.run(totals_outcome, survey, own, plan, sums, dates, request)
    return [*parts.each(Part.moved, fitted, plan), totals], models
