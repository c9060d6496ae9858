"""The yardstick of a backtest: each value is forecast by the one a season before it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._distributions.base import Distribution, Normal
from ..._fitting.random_walk import random_walk
from ..._models.base import Model
from ..._models.context import Context, Cycles
from ..._models.observation import EXACT
from ..._reports.scores import usable_season
from ..._types import Array

_DAY = 86_400


def season_of(cycles: Cycles | None) -> int:
    """The steps in the shortest of the day, the week and the year that has several; else 1."""
    if cycles is None:
        return 1
    # A day that is open for an hour or less cannot be told from the hour, and is passed over.
    is_hour = [cycles.step < _DAY and own * cycles.step == 3600 for own in cycles.periods]
    periods = [own for own, skipped in zip(cycles.periods, is_hour, strict=True) if not skipped]
    return round(min(periods, default=1))


class _NormalOrSure(Normal):
    """A series that has always repeated itself has no spread, even at an infinite score."""

    def at_score(self, scores: Array) -> Array:
        return self.centre + self.spread * np.where(self.spread > 0, scores, 0.0)


@dataclass(frozen=True, eq=False)
class SeasonalWalk(Model):
    """y[t] = y[t - season] + e[t], with independent normal e of this `spread`."""

    y: Array
    season: int
    spread: float
    X = None
    observation = EXACT

    @property
    def principal(self) -> Any:
        return self

    def _sources(self, positions: Array) -> Array:
        """The latest value before each position, of its season if there is one; else -1."""
        season, length = self.season, len(self.y)
        cycles = -(-length // season)
        known = np.full(cycles * season, -1)
        known[:length] = np.where(np.isnan(self.y), -1, np.arange(length))
        of_season = np.maximum.accumulate(known.reshape(cycles, season))
        cycle = np.minimum(positions // season - 1, cycles - 1)
        sources = np.where(cycle >= 0, of_season[cycle, positions % season], -1)
        return np.where((sources < 0) & (positions >= length), known.max(), sources)

    def _seasons_back(self, positions: Array) -> Array:
        return np.ceil((positions - self._sources(positions)) / self.season)

    def in_sample(self, positions: Array) -> Distribution:
        sources = self._sources(positions)
        spreads = self.spread * np.sqrt(self._seasons_back(positions))
        return _NormalOrSure(np.where(sources >= 0, self.y[sources], np.nan), spreads)

    def forecast(self, steps: Array, X: Array | None) -> Distribution:
        return self.in_sample(len(self.y) - 1 + steps)

    def n_scores(self, horizon: int) -> int:
        return horizon

    def paths(self, steps: Array, X: Array | None, scores: Array) -> Array:
        season, horizon = self.season, int(steps[-1])
        errors = self.spread * scores[:, :horizon]
        # The first shock of each season stands for those of any gap before it, too.
        errors[:, :season] *= np.sqrt(self._seasons_back(len(self.y) + np.arange(horizon)[:season]))
        for step in range(season, horizon):
            errors[:, step] += errors[:, step - season]
        return self.forecast(steps, None).mean() + errors[:, steps - 1]

    def covariance(self, steps: Array, X: Array | None) -> Array:
        variances = self.forecast(steps, None).variance()
        same_season = (steps[:, None] - steps) % self.season == 0
        return np.where(same_season, np.minimum.outer(variances, variances), 0.0)

    def with_data(self, y: Array, X: Array | None, kept: int = 0) -> Self:
        return replace(self, y=y)


@dataclass(frozen=True)
class SeasonalNaive:
    """The fitter. Without a `season_length`, that of the series' calendar counts."""

    season_length: int | None = None

    def fit(self, y: Array, X: Array | None, context: Context) -> Model:
        cycles = None if context.timeline is None else context.timeline.cycles()
        season = usable_season(y, self.season_length or season_of(cycles))
        changes = y[season:] - y[:-season]
        if np.isnan(changes).all():
            return random_walk(y, None)
        return SeasonalWalk(y, season, float(np.sqrt(np.nanmean(changes**2))))
