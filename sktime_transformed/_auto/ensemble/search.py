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
from ..candidates.arima import arima_candidates, constant_candidates
from ..candidates.base import Candidate, CandidateSet, Plan, SeriesFeatures, plans, select
from ..candidates.bounds import with_bounded_map
from ..candidates.counts import interval_candidates
from ..candidates.learned_map import learned_map_candidates
from ..candidates.long_seasonal import long_seasonal_candidates
from ..decomposition import FILLED_SHARE
from ..options import NO_PRIORS, Priors, attempt
from .fitters import CompiledFitter, RowFitter, SpecificationFitter
from .pool import Entries, Part, Pool
from .weights import OneStep, SeveralSteps, several_steps

# A kind of ensemble member returns its candidate sets for a series, or none if it does not apply.
_MemberKind = Callable[[SeriesFeatures, Array], Sequence[CandidateSet]]
KINDS: tuple[_MemberKind, ...] = (
    constant_candidates,
    interval_candidates,
    long_seasonal_candidates,
    arima_candidates,
    learned_map_candidates,
)
_RANDOM_WALK_SET = CandidateSet((Candidate(Specification(IdentityMap(), RANDOM_WALK)),))

# A candidate with less than this of the heaviest one's weight says nothing of its set's skill.
_LEAST_SHARE = 0.05
# A change under this share of the series' mean change is as good as none.
_FLAT_CHANGE = 0.02
# Fewer values leave too few past forecasts to compare candidate sets by.
_LEAST_VALUES_FOR_SKILL = 4
# The log prior of the member learned across a panel, for a series with no history. It falls to 0
# at `Settings.short_past` values, as the series comes to speak for itself.
_PANEL_MEMBER_PRIOR = 2


def _window_start(y: Array, window: int | None) -> int:
    """Return the window's first row. With many gaps, it counts observed values, not steps."""
    first = first_row(y, window)
    if window is None or np.isnan(y[first:]).mean() <= FILLED_SHARE:
        return first
    return int(np.flatnonzero(~np.isnan(y))[-window:][0])


class CandidateSearch:
    """The staged search of one candidate set, on that set's window of the series.

    A row is a candidate's index in the set. After `run`, `rows` lists the candidates that were
    fitted and kept, and `log_weights` has an element for each of them.
    """

    def __init__(
        self,
        candidates: CandidateSet,
        features: SeriesFeatures,
        y: Array,
        X: Array | None,
        errors: list[Exception],
    ) -> None:
        self.candidates, self.first = candidates, _window_start(y, candidates.window)
        y, X = y[self.first :], rows_at(X, slice(self.first, None))
        self.length, self.settings = len(y), features.settings
        self.specification_fitter = SpecificationFitter(candidates, y, X, errors)
        self.fitters: list[tuple[RowFitter, Array]] = []
        if candidates.is_compiled.any():
            compiled_fitter = CompiledFitter(candidates, features, y, X)
            self.fitters.append((compiled_fitter, candidates.is_compiled))
        if not candidates.is_compiled.all():
            self.fitters.append((self.specification_fitter, ~candidates.is_compiled))
        self.scoring: OneStep | None = None
        self.rows = np.empty(0, np.int64)
        self.log_weights = np.empty(0)
        # These have an element for every candidate, which is set once it is fitted.
        self.penalised_logliks, self.aiccs, self.priors, self.lmbdas, self.n_parameters = np.empty(
            (5, len(candidates.rows))
        )

    def split_by_fitter(self, rows: Array) -> Iterator[tuple[RowFitter, Array]]:
        """Yield each fitter that handles any of `rows`, with a mask of the rows it handles."""
        return ((fitter, handles[rows]) for fitter, handles in self.fitters if handles[rows].any())

    def _run_stage(self, plan: Plan) -> None:
        """Fit the candidates that one stage selects, and weigh all the fits so far."""
        # A handicap is that of one fit, and says nothing against its structure's other orders.
        handicaps = self.candidates.priors[self.rows] - self.priors[self.rows]
        rows, leaders = select(plan, self.rows, self.log_weights + handicaps, self.length)
        batches = [
            fitter.fit(rows[mask], plan.groups, leaders)
            for fitter, mask in self.split_by_fitter(rows)
        ]
        batches = [batch for batch in batches if len(batch.rows)]
        if not batches:
            return
        if self.scoring is None:
            unknown = sum(np.isnan(batch.log_densities).any(axis=0) for batch in batches)
            self.scoring = OneStep(np.flatnonzero(unknown == 0), self.settings)
        for rows, log_densities, n_parameters, handicaps, lmbdas in batches:
            logliks, aiccs = self.scoring.scores(log_densities, n_parameters)
            self.penalised_logliks[rows], self.aiccs[rows] = logliks, aiccs
            self.lmbdas[rows], self.n_parameters[rows] = lmbdas, n_parameters
            self.priors[rows] = self.candidates.priors[rows] - handicaps
            kept = np.isfinite(logliks + handicaps)
            if plan.stage.gain > -np.inf and len(self.rows):
                best_aiccs = np.full(len(plan.groups), np.inf)
                np.minimum.at(best_aiccs, plan.groups[self.rows], self.aiccs[self.rows])
                kept &= aiccs < best_aiccs[plan.groups[rows]] - plan.stage.gain
            self.rows = np.concatenate([self.rows, rows[kept]])
        if len(self.rows):
            self.log_weights = self.scoring.log_weights(
                self.priors[self.rows], self.penalised_logliks[self.rows]
            )

    def run(self) -> bool:
        """Run every stage, and return whether any candidate could be fitted."""
        for plan in plans(self.candidates, self.settings):
            self._run_stage(plan)
        return bool(len(self.rows))

    def log_priors(self) -> Array:
        """Return the set's log prior, divided among the fitted candidates by their weights."""
        relative = self.log_weights - self.log_weights.max()
        return self.candidates.prior + relative - np.log(np.exp(relative).sum())

    def skills(self, scoring: SeveralSteps) -> Array:
        """Return the set's skill in recent forecasts, repeated for each fitted candidate.

        It is the weighted mean, over the heavier candidates, of minus the log quantile loss.
        """
        shares = np.exp(self.log_priors() - self.candidates.prior)
        is_heavy = shares >= _LEAST_SHARE * shares.max()
        skills = np.empty(np.count_nonzero(is_heavy))
        for fitter, mask in self.split_by_fitter(self.rows[is_heavy]):
            rows = self.rows[is_heavy][mask]
            quantiles = fitter.past_quantiles(rows, scoring)
            skills[mask] = scoring.scores(
                quantiles, self.candidates.optimism * self.n_parameters[rows] / self.length
            )
        # Among the candidates of one set, in-sample errors would favour the most flexible.
        return np.full(len(self.rows), np.average(skills, weights=shares[is_heavy]))


def search(
    features: SeriesFeatures, y: Array, X: Array | None, pooled: bool, priors: Priors = NO_PRIORS
) -> Pool:
    """Fit the candidates that suit the series, and return their weighted pool.

    Unless `pooled`, the heaviest member gets all the weight.
    """
    searches: list[CandidateSearch] = []
    errors: list[Exception] = []
    notes: list[Note] = []
    features = with_bounded_map(features, y)
    for kind in KINDS:
        search_kind = partial(_search_kind, kind, features, y, X, errors)
        searches += attempt(_name_in_warnings(kind), search_kind, [], notes)
        if any(searched.candidates.suffices for searched in searches):
            break
    if priors.member is not None and features.space.is_usual:
        history = features.n / features.settings.short_past
        prior = _PANEL_MEMBER_PRIOR - _PANEL_MEMBER_PRIOR * history**2
        panel_member = CandidateSet((Candidate(priors.member),), prior=prior)
        searches += _search_kind(lambda *_: [panel_member], features, y, X, errors)
    if searches:
        log_weights = _log_weights(searches, features, y, notes)
        weights = special.softmax(log_weights)
        if pooled and len(searches) > 1 and not any(s.candidates.suffices for s in searches):
            flat_share = _flat_share(y, min(searched.length for searched in searches))
            weights = _with_share_for_longest_window(
                weights, searches, flat_share * features.settings.longest_share
            )
        weights = _pruned_weights(weights, pooled, features.settings)
        pool = _build_pool(searches, weights, y, X)
    else:
        pool = _random_walk_pool(features, y, X, errors)
    return pool.changed(periods=features.periods, notes=(*notes, *pool.notes))


def _name_in_warnings(kind: _MemberKind) -> str:
    """Return what a warning calls this kind of member, such as "its long seasonal members"."""
    name = kind.__name__.removesuffix("_candidates")
    return f"its {name.replace('_', ' ')} members"


def _search_kind(
    kind: _MemberKind,
    features: SeriesFeatures,
    y: Array,
    X: Array | None,
    errors: list[Exception],
) -> list[CandidateSearch]:
    """Search one kind's candidate sets, and return the searches that fitted anything."""
    tried = (
        CandidateSearch(candidates, features, y, X, errors) for candidates in kind(features, y)
    )
    return [searched for searched in tried if searched.run()]


def _log_weights(
    searches: list[CandidateSearch], features: SeriesFeatures, y: Array, notes: list[Note]
) -> Array:
    """Return every fitted candidate's log-weight, comparing sets by their recent forecasts."""
    priors = np.concatenate([searched.log_priors() for searched in searches])
    if len(searches) == 1 or features.n < _LEAST_VALUES_FOR_SKILL:
        return priors

    def by_skill() -> Array:
        scoring = several_steps(y, min(searched.length for searched in searches), features.periods)
        skills = np.concatenate([searched.skills(scoring) for searched in searches])
        power = min(
            features.settings.skill_power,
            *(searched.candidates.skill_power for searched in searches),
        )
        return scoring.log_weights(priors, skills, power)

    return attempt("weighing its members by their recent forecasts", by_skill, priors, notes)


def _flat_share(y: Array, length: int) -> float:
    """Return the share of the last `length` values that all but repeat the one before."""
    changes = np.abs(np.diff(y[~np.isnan(y)]))
    return (
        float(np.mean(changes[-length:] < _FLAT_CHANGE * changes.mean())) if len(changes) else 0.0
    )


def _with_share_for_longest_window(
    weights: Array, searches: list[CandidateSearch], share: float
) -> Array:
    """Return the weights, with at least `share` for the sets that see the most values.

    Recent forecasts favour a window within a flat stretch, and its members would rule out what the
    series did before.
    """
    longest = max(searched.length for searched in searches)
    of_longest = [
        np.exp(searched.log_priors()) * (searched.length == longest) for searched in searches
    ]
    longest_weights = np.concatenate(of_longest)
    held = weights[longest_weights > 0].sum()
    added = (share - held) / (1 - held) if held < share else 0.0
    return (1 - added) * weights + added * longest_weights / longest_weights.sum()


def _pruned_weights(weights: Array, pooled: bool, settings: Settings) -> Array:
    """Zero the lightest weights in place (all but one, unless `pooled`); return them rescaled."""
    order = np.argsort(weights, kind="stable")
    light = np.cumsum(weights[order]) <= settings.dropped_weight * weights.sum()
    weights[order[light] if pooled else order[:-1]] = 0.0
    return weights / weights.sum()


def _build_pool(searches: list[CandidateSearch], weights: Array, y: Array, X: Array | None) -> Pool:
    """Return the pool of the candidates with positive weight, with a record of every fit."""
    parts, maps, first = [], {}, 0
    for searched in searches:
        entry_numbers = np.zeros(len(searched.candidates.rows), np.int32)
        entry_numbers[searched.rows] = np.arange(first, first + len(searched.rows))
        kept = searched.rows[weights[entry_numbers[searched.rows]] > 0]
        for fitter, mask in searched.split_by_fitter(kept):
            parts += [
                Part(members, searched.first, entry_numbers[rows])
                for members, rows in fitter.members(kept[mask])
            ]
        for row, model in searched.specification_fitter.models.items():
            if row in searched.rows:
                maps[int(entry_numbers[row])] = model.principal.map
        first += len(searched.rows)
    entries = Entries(
        [searched.candidates for searched in searches],
        [searched.rows.astype(np.int32) for searched in searches],
        np.concatenate([searched.lmbdas[searched.rows] for searched in searches]),
        np.concatenate([searched.aiccs[searched.rows] for searched in searches]),
        maps,
    )
    return Pool(parts, weights, entries, y, X)


def _random_walk_pool(
    features: SeriesFeatures, y: Array, X: Array | None, errors: list[Exception]
) -> Pool:
    """Return a random walk if the series was too short for every candidate; else raise why."""
    for error in errors:
        if not isinstance(error, NotEnoughDataError):
            raise error
    notes: tuple[Note, ...] = ()
    if features.n_regressors:
        notes = ((DataWarning, "The series is too short for its regressors; X is unused."),)
    rows = np.zeros(1, np.int32)
    entries = Entries([_RANDOM_WALK_SET], [rows], np.full(1, np.nan), np.full(1, np.inf), {})
    walk = random_walk(y, features.floor).changed(
        observation=replace(features.observation, censored=False)
    )
    return Pool([Part(walk, 0, rows)], np.ones(1), entries, y, None, notes)
