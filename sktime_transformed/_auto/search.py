"""The automatic search: fit many candidates, score them alike, and weigh them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._cores.base import Core, RegressorError
from .._cores.gaussian.core import GaussianCore
from .._cores.structure import Structure
from .._fitting.joint import MappedSeries, Specification
from .._fitting.random_walk import random_walk
from .._kernels.polynomials import psi_weights
from .._maps.abilities import value_of
from .._maps.identity import IdentityMap
from .._maps.map import Map
from .._models.context import NO_CONTEXT, Context
from .._models.transformed import TransformedModel
from .._types import Array, Note
from ..exceptions import DataWarning, NotEnoughDataError
from .candidates import RICH_PRIOR, MapChoice, Order, Space, core_for, frames, named_map
from .pool import Entry, Pool

# Families whose pilot is within this log-weight of the best get their other orders, up to a count.
_REACH, _FAMILIES = 3.5, 16
_FRAMES_PER_FREE_MAP = 3
_RICH_FAMILIES = 2
# A rich order joins only if it lowers its family's AICc by this much.
_RICH_GAIN = 6.0
# The lightest candidates, up to this much weight in all, are left out of the pool.
_DROPPED_WEIGHT = 0.04


class _Fitted(NamedTuple):
    model: TransformedModel
    source: int
    aicc: float
    log_weight: float


@dataclass(frozen=True)
class Search:
    """A candidate's `source` counts through `maps`, then through `extra`."""

    space: Space
    maps: tuple[str | Map, ...]
    extra: tuple[Specification, ...] = ()
    method: str = "joint"
    pool: bool = True
    allow_negative: bool = False
    parameter_uncertainty: bool = True

    def fit(self, y: Array, X: Array | None, context: Context = NO_CONTEXT) -> Pool:
        with np.errstate(all="ignore"):
            run = _Run(self, y, X)
            fitted = sorted(run.all_candidates(), key=lambda candidate: -candidate.log_weight)
        notes: tuple[Note, ...] = ()
        if not fitted:
            for error in sorted(run.errors, key=lambda e: not isinstance(e, RegressorError)):
                if not isinstance(error, NotEnoughDataError):
                    raise error
            fitted = [_Fitted(random_walk(y, run.floor), -1, math.inf, 0.0)]
            if X is not None:
                notes = ((DataWarning, "The series is too short for its regressors; X is unused."),)
        weights = np.exp([candidate.log_weight - fitted[0].log_weight for candidate in fitted])
        lighter = np.cumsum(weights[::-1])[::-1] / weights.sum()
        count = int((lighter > _DROPPED_WEIGHT).sum()) if self.pool else 1
        entries = [Entry(c.model.map, c.model.latent.core, c.source, c.aicc) for c in fitted]
        members = [candidate.model for candidate in fitted[:count]]
        X_used = None if members[0].X is None else X
        return Pool(members, weights[:count] / weights[:count].sum(), entries, y, X_used, notes)


class _Run:
    """The search on one series."""

    def __init__(self, search: Search, y: Array, X: Array | None) -> None:
        self.search, self.y, self.X = search, y, X
        self.observed = observed = y[~np.isnan(y)]
        self.floor = None if search.allow_negative or observed.min() < 0 else 0.0
        self.choices = [
            named_map(choice, observed.min() > 0) if isinstance(choice, str) else MapChoice(choice)
            for choice in search.maps
        ]
        self.frames = frames(search.space, len(observed), len(observed) < len(y))
        self.errors: list[Exception] = []
        self.series = [self._prepared(choice.map) for choice in self.choices]
        cores = [
            *(core_for(frame, (0, 0)) for frame in self.frames),
            *(s.core for s in search.extra),
        ]
        self.common = self._common_stretch(cores)
        n = len(self.common)
        # Recent errors count for more, and short series tell models apart less.
        recency = np.exp(3 * np.arange(n) / max(n, 1))
        self.recency = recency * (n / max(recency.sum(), 1))
        self.sharpness = min(1.0, 0.13 * math.sqrt(n / 50))

    def _common_stretch(self, cores: Iterable[Core]) -> Array:
        """The positions that every candidate has a one-step forecast for."""
        common, seen = ~np.isnan(self.y), set()
        for core in cores:
            kind = core.structure.delta.tobytes(), core.n_conditioned
            if kind not in seen:
                try:
                    core.check_length(self.y, 0, 0)
                    used = np.zeros(len(common), bool)
                    used[core.used(self.y)] = True
                except ValueError:  # It will fail when it is fitted, too.
                    continue
                seen.add(kind)
                common &= used
        return np.flatnonzero(common)

    def _prepared(self, map_: Map, free_level: bool = True) -> MappedSeries | None:
        try:
            return MappedSeries(map_, self.y, self.X, free_level, self.floor)
        except Exception as error:  # A user's own map may raise anything.
            self.errors.append(error)
            return None

    def _try(
        self, source: int, series: MappedSeries | None, core: Core, method: str, prior: float
    ) -> _Fitted | None:
        if series is None:
            return None
        try:
            model = series.fit(core, method)
            if self.search.parameter_uncertainty:
                model = model.with_uncertainty()
            terms = model.loglik_terms(self.common, None if series.free else series.mapped())
        except Exception as error:
            self.errors.append(error)
            return None
        n, k = len(terms), model.n_parameters
        penalty = k * n / max(n - k - 1, 0.5)
        fit = float(self.recency @ terms)
        if not (math.isfinite(fit) and model.latent.is_determined(model.state)):
            return None
        aicc = 2 * (penalty - float(terms.sum()))
        return _Fitted(model, source, aicc, prior + self.sharpness * (fit - 1.3 * penalty))

    def _member(self, source: int, frame: Structure, order: Order, prior: float) -> _Fitted | None:
        choice = self.choices[source]
        trends = frame.drift or frame.n_differences > 1
        prior += self.frames[frame] + choice.prior + trends * choice.trend_prior
        core = core_for(frame, order)
        fitted = self._try(source, self.series[source], core, self.search.method, prior)
        if fitted is None or not choice.like_log:
            return fitted
        return fitted._replace(log_weight=fitted.log_weight - self._runaway(fitted.model))

    def _runaway(self, model: TransformedModel) -> float:
        """How much the log of mean over median grows across a usual horizon, for a log-like map.

        Taking it off the log-weight keeps a light member from dominating the pool's mean.
        """
        horizon = min(max(2 * self.search.space.period, 10), 100)
        ar, ma = model.latent.core.structure.integrated_polynomials(model.latent.coefs)
        psi = psi_weights(ar, ma, int(horizon))[1:]
        variance = (model.latent.inflation or 1.0) * model.latent.variance * float(psi @ psi)
        return (1 - value_of(model.map, "lmbda")) * variance / 2

    def _pilot(self, source: int, frame: Structure) -> tuple[_Fitted, Order] | None:
        """The first of a family's orders that the series is long enough for."""
        if (
            frame.order[1] > 1
            and self.choices[source].like_log
            and not self.search.space.differences
        ):
            return None  # Its mean would explode, however light its weight.
        for order, prior in self.search.space.order_priors(frame).items():
            failures = len(self.errors)
            if fitted := self._member(source, frame, order, prior):
                return fitted, order
            if len(self.errors) > failures and not isinstance(self.errors[-1], NotEnoughDataError):
                break
        return None

    def _pilots(self) -> dict[tuple[int, Structure], tuple[_Fitted, Order]]:
        """Fixed maps try every frame; maps with parameters try the best of those."""
        pilots = {}
        fixed = [i for i, series in enumerate(self.series) if series and not series.free]
        for source in fixed:
            for frame in self.frames:
                if pilot := self._pilot(source, frame):
                    pilots[source, frame] = pilot
        best_first = sorted(pilots, key=lambda family: -pilots[family][0].log_weight)
        ranked = list(dict.fromkeys([frame for _, frame in best_first] + list(self.frames)))
        limit = _FRAMES_PER_FREE_MAP if pilots else len(ranked)
        for source in sorted(set(range(len(self.choices))) - set(fixed)):
            found = ((frame, self._pilot(source, frame)) for frame in ranked)
            for frame, pilot in islice(((f, p) for f, p in found if p), limit):
                pilots[source, frame] = pilot
        return pilots

    def all_candidates(self) -> list[_Fitted]:
        search, space = self.search, self.search.space
        if len(self.observed) > 2 and self.observed.min() == self.observed.max() and self.X is None:
            constant = self._try(
                -1, self._prepared(IdentityMap()), GaussianCore(Structure(mean=True)), "joint", 0
            )
            return [constant] if constant else []
        pilots = self._pilots()
        families = {family: [fitted] for family, (fitted, _) in pilots.items()}

        def best_first() -> list[tuple[int, Structure]]:
            return sorted(families, key=lambda f: -max(c.log_weight for c in families[f]))

        promising = best_first()
        if promising and space.orders is None:  # A user's first order may be a poor pilot.
            least = families[promising[0]][0].log_weight - _REACH
            promising = [f for f in promising[:_FAMILIES] if families[f][0].log_weight > least]
        for family in promising:
            orders = list(space.order_priors(family[1]).items())
            done = [order for order, _ in orders].index(pilots[family][1])
            others = (self._member(*family, *pair) for pair in orders[done + 1 :])
            families[family] += filter(None, others)
        # The best family of each degree of differencing, so that no one degree runs away with it.
        leaders = {f[1].n_differences: f for f in reversed(best_first())}.values()
        for family in [f for f in best_first() if f in leaders][:_RICH_FAMILIES]:
            goal = min(candidate.aicc for candidate in families[family]) - _RICH_GAIN
            for order in space.rich_orders(family[1], len(self.observed)):
                rich = self._member(*family, order, RICH_PRIOR)
                families[family] += [rich] if rich and rich.aicc < goal else []
        extra = (
            self._try(
                len(search.maps) + i,
                self._prepared(s.map, s.core.free_level),
                s.core,
                s.method,
                RICH_PRIOR,
            )
            for i, s in enumerate(search.extra)
        )
        return [*(c for family in families.values() for c in family), *filter(None, extra)]
