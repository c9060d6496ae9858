"""The automatic search: fit each candidate set in stages, weigh the fits, and pool them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from ..._fitting.joint import Specification
from ..._fitting.random_walk import RANDOM_WALK, random_walk
from ..._maps.abilities import IdentityMap
from ..._models.base import rows_at
from ..._models.windowed import first_row
from ..._tuning.settings import Settings
from ..._types import Array, Note
from ...exceptions import DataWarning, NotEnoughDataError
from ..candidates.arima import arima_tables, constant_tables
from ..candidates.base import Candidate, CandidateSet, Plan, SeriesFeatures, plans, select
from ..candidates.counts import interval_tables
from ..candidates.long_seasonal import long_seasonal_tables
from ..decomposition import FILLED_SHARE
from ..options import NO_PRIORS, Priors, attempt
from .fitters import CompiledFitter, RowFitter, SpecificationFitter
from .pool import Entries, Part, Pool
from .weights import OneStep, SeveralSteps, several_steps

# A row with less than this of the heaviest one's weight says nothing of its table's skill.
_LEAST_SHARE = 0.05


def _first_row(y: Array, window: int | None) -> int:
    """Where there are many gaps, a window counts the values and not the steps."""
    first = first_row(y, window)
    if window is None or np.isnan(y[first:]).mean() <= FILLED_SHARE:
        return first
    return int(np.flatnonzero(~np.isnan(y))[-window:][0])


class TableSearch:
    """After `run`, each array has an entry for each fitted row in `rows`."""

    def __init__(
        self,
        table: CandidateSet,
        profile: SeriesFeatures,
        y: Array,
        X: Array | None,
        errors: list[Exception],
    ) -> None:
        self.table, self.first = table, _first_row(y, table.window)
        y, X = y[self.first :], rows_at(X, slice(self.first, None))
        self.length, self.settings = len(y), profile.settings
        self.general = SpecificationFitter(table, y, X, errors)
        self.fitters: list[tuple[RowFitter, Array]] = []
        if table.is_compiled.any():
            self.fitters.append((CompiledFitter(table, profile, y, X), table.is_compiled))
        if not table.is_compiled.all():
            self.fitters.append((self.general, ~table.is_compiled))
        self.scoring: OneStep | None = None
        self.rows = np.empty(0, np.int64)
        self.log_weights = np.empty(0)
        # By row of the table.
        self.scores, self.aiccs, self.priors, self.lmbdas, self.sizes = np.empty(
            (5, len(table.rows))
        )

    def shares(self, rows: Array) -> Iterator[tuple[RowFitter, Array]]:
        """Each fitter that has any of these rows, and a mask of those that it has."""
        return ((fitter, own[rows]) for fitter, own in self.fitters if own[rows].any())

    def _run_stage(self, plan: Plan) -> None:
        # A handicap is that of one fit, and says nothing against its structure's other orders.
        handicaps = self.table.priors[self.rows] - self.priors[self.rows]
        rows, leaders = select(plan, self.rows, self.log_weights + handicaps, self.length)
        found = [fitter.fit(rows[own], plan.groups, leaders) for fitter, own in self.shares(rows)]
        found = [fitted for fitted in found if len(fitted.rows)]
        if not found:
            return
        if self.scoring is None:
            unknown = sum(np.isnan(fitted.log_densities).any(axis=0) for fitted in found)
            self.scoring = OneStep(np.flatnonzero(unknown == 0), self.settings)
        for rows, log_densities, n_parameters, handicaps, lmbdas in found:
            scores, aiccs = self.scoring.scores(log_densities, n_parameters)
            self.scores[rows], self.aiccs[rows], self.lmbdas[rows] = scores, aiccs, lmbdas
            self.priors[rows], self.sizes[rows] = self.table.priors[rows] - handicaps, n_parameters
            kept = np.isfinite(scores + handicaps)
            if plan.stage.gain > -np.inf and len(self.rows):
                best = np.full(len(plan.groups), np.inf)
                np.minimum.at(best, plan.groups[self.rows], self.aiccs[self.rows])
                kept &= aiccs < best[plan.groups[rows]] - plan.stage.gain
            self.rows = np.concatenate([self.rows, rows[kept]])
        if len(self.rows):
            self.log_weights = self.scoring.log_weights(
                self.priors[self.rows], self.scores[self.rows]
            )

    def run(self) -> bool:
        """Whether any row could be fitted."""
        for plan in plans(self.table, self.settings):
            self._run_stage(plan)
        return bool(len(self.rows))

    def log_priors(self) -> Array:
        """The table's prior, shared out among its rows."""
        relative = self.log_weights - self.log_weights.max()
        return self.table.prior + relative - np.log(np.exp(relative).sum())

    def skills(self, scoring: SeveralSteps) -> Array:
        """For each row, the weighted mean score of all."""
        shares = np.exp(self.log_priors() - self.table.prior)
        counts = shares >= _LEAST_SHARE * shares.max()
        skills = np.empty(np.count_nonzero(counts))
        for fitter, own in self.shares(self.rows[counts]):
            rows = self.rows[counts][own]
            quantiles = fitter.past_quantiles(rows, scoring)
            skills[own] = scoring.scores(
                quantiles, self.table.optimism * self.sizes[rows] / self.length
            )
        # Among its own rows, errors in the sample would favour whichever bends most.
        return np.full(len(self.rows), np.average(skills, weights=shares[counts]))


# Each kind of member gives its tables for a series, and none where it has no place.
KINDS: tuple[Callable[[SeriesFeatures, Array], Sequence[CandidateSet]], ...] = (
    constant_tables,
    interval_tables,
    long_seasonal_tables,
    arima_tables,
)

# A change under this share of the series' mean change is as good as none.
_FLAT_CHANGE = 0.02
_LAST_RESORT = CandidateSet((Candidate(Specification(IdentityMap(), RANDOM_WALK)),))


def search(
    profile: SeriesFeatures, y: Array, X: Array | None, pooled: bool, priors: Priors = NO_PRIORS
) -> Pool:
    """Without `pooled`, the heaviest member gets all the weight."""
    searches: list[TableSearch] = []
    errors: list[Exception] = []
    notes: list[Note] = []
    for kind in KINDS:
        name = f"its {kind.__name__.removesuffix('_tables').replace('_', ' ')} members"
        searches += attempt(name, partial(_searched, kind, profile, y, X, errors), [], notes)
        if any(found.table.suffices for found in searches):
            break
    if priors.member is not None and profile.space.is_usual:
        shared = CandidateSet(
            (Candidate(priors.member),),
            prior=2 - 2 * (profile.n / profile.settings.short_past) ** 2,
        )
        searches += _searched(lambda *_: [shared], profile, y, X, errors)
    if searches:
        log_weights = _log_weights(searches, profile, y, notes)
        weights = special.softmax(log_weights)
        if pooled and not any(found.table.suffices for found in searches):
            flat = _flat_share(y, min(found.length for found in searches))
            weights = _with_long_memory(weights, searches, flat * profile.settings.longest_share)
        weights = _kept_weights(weights, pooled, profile.settings)
        pool = _pool(searches, weights, y, X)
    else:
        pool = _last_resort(profile, y, X, errors)
    return pool.changed(periods=profile.periods, notes=(*notes, *pool.notes))


def _searched(
    kind: Callable[[SeriesFeatures, Array], Sequence[CandidateSet]],
    profile: SeriesFeatures,
    y: Array,
    X: Array | None,
    errors: list[Exception],
) -> list[TableSearch]:
    tried = (TableSearch(table, profile, y, X, errors) for table in kind(profile, y))
    return [found for found in tried if found.run()]


def _log_weights(
    searches: list[TableSearch], profile: SeriesFeatures, y: Array, notes: list[Note]
) -> Array:
    priors = np.concatenate([found.log_priors() for found in searches])
    if len(searches) == 1 or profile.n < 4:
        return priors

    def by_skill() -> Array:
        scoring = several_steps(y, min(found.length for found in searches), profile.periods)
        skills = np.concatenate([found.skills(scoring) for found in searches])
        power = min(profile.settings.skill_power, *(found.table.skill_power for found in searches))
        return scoring.log_weights(priors, skills, power)

    return attempt("weighing its members by their recent forecasts", by_skill, priors, notes)


def _flat_share(y: Array, length: int) -> float:
    """Return the share of the last `length` values that all but repeat the one before."""
    changes = np.abs(np.diff(y[~np.isnan(y)]))
    return (
        float(np.mean(changes[-length:] < _FLAT_CHANGE * changes.mean())) if len(changes) else 0.0
    )


def _with_long_memory(weights: Array, searches: list[TableSearch], share: float) -> Array:
    """Return the weights, with at least this share for the tables that see the most values.

    Recent forecasts favour a window within a flat stretch, and its members would rule out
    what the series did before.
    """
    longest = max(found.length for found in searches)
    of_longest = [np.exp(found.log_priors()) * (found.length == longest) for found in searches]
    others = np.concatenate(of_longest)
    held = weights[others > 0].sum()
    added = (share - held) / (1 - held) if held < share else 0.0
    return (1 - added) * weights + added * others / others.sum()


def _kept_weights(weights: Array, pooled: bool, settings: Settings) -> Array:
    order = np.argsort(weights, kind="stable")
    light = np.cumsum(weights[order]) <= settings.dropped_weight * weights.sum()
    weights[order[light] if pooled else order[:-1]] = 0.0
    return weights / weights.sum()


def _pool(searches: list[TableSearch], weights: Array, y: Array, X: Array | None) -> Pool:
    parts, maps, first = [], {}, 0
    for found in searches:
        numbers = np.zeros(len(found.table.rows), np.int32)
        numbers[found.rows] = np.arange(first, first + len(found.rows))
        kept = found.rows[weights[numbers[found.rows]] > 0]
        for fitter, own in found.shares(kept):
            parts += [Part(m, found.first, numbers[rows]) for m, rows in fitter.members(kept[own])]
        for row, model in found.general.models.items():
            if row in found.rows:
                maps[int(numbers[row])] = model.principal.map
        first += len(found.rows)
    entries = Entries(
        [found.table for found in searches],
        [found.rows.astype(np.int32) for found in searches],
        np.concatenate([found.lmbdas[found.rows] for found in searches]),
        np.concatenate([found.aiccs[found.rows] for found in searches]),
        maps,
    )
    return Pool(parts, weights, entries, y, X)


def _last_resort(
    profile: SeriesFeatures, y: Array, X: Array | None, errors: list[Exception]
) -> Pool:
    """A random walk, if the series is only too short for every candidate."""
    for error in errors:
        if not isinstance(error, NotEnoughDataError):
            raise error
    notes: tuple[Note, ...] = ()
    if profile.n_regressors:
        notes = ((DataWarning, "The series is too short for its regressors; X is unused."),)
    only = np.zeros(1, np.int32)
    entries = Entries([_LAST_RESORT], [only], np.full(1, np.nan), np.full(1, np.inf), {})
    walk = random_walk(y, profile.floor).changed(
        observation=replace(profile.observation, censored=False)
    )
    return Pool([Part(walk, 0, only)], np.ones(1), entries, y, None, notes)
