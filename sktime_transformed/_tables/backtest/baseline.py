"""The seasonal naive baseline of a backtest: each value is forecast by the one a season before."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._distributions.base import Distribution, Normal
from ..._fitting.random_walk import random_walk
from ..._models.base import Context, Cycles, Model
from ..._models.observation import EXACT
from ..._time_units import DAY, HOUR
from ..._types import Array
from .metrics import usable_season


def season_of(cycles: Cycles | None) -> int:
    """Return the steps in the shortest of the day, week and year that has several, or else 1."""
    if cycles is None:
        return 1
    # A day that is open for an hour or less cannot be told from the hour, and is passed over.
    periods = [
        period for period in cycles.periods if cycles.step >= DAY or period * cycles.step != HOUR
    ]
    return round(min(periods, default=1))


class _NormalOrSure(Normal):
    """A normal distribution that may have no spread, and then stays put at infinite scores."""

    def at_score(self, scores: Array) -> Array:
        return self.centre + self.spread * np.where(self.spread > 0, scores, 0.0)


@dataclass(frozen=True, eq=False)
class SeasonalWalk(Model):
    """The seasonal random walk y[t] = y[t - season] + e[t], with normal e of this `spread`."""

    y: Array
    season: int
    spread: float
    X = None
    observation = EXACT

    @property
    def principal(self) -> Any:
        return self

    def _sources(self, positions: Array) -> Array:
        """Return the row that forecasts each position, or -1 if there is none.

        It is the latest value at the same seasonal position; ahead of the data, failing that, the
        last.
        """
        season, length = self.season, len(self.y)
        cycles = -(-length // season)
        known = np.full(cycles * season, -1)
        known[:length] = np.where(np.isnan(self.y), -1, np.arange(length))
        of_season = np.maximum.accumulate(known.reshape(cycles, season))
        cycle = np.minimum(positions // season - 1, cycles - 1)
        sources = np.where(cycle >= 0, of_season[cycle, positions % season], -1)
        return np.where((sources < 0) & (positions >= length), known.max(), sources)

    def _seasons_back(self, positions: Array) -> Array:
        """Return how many seasons lie between each position and the row that forecasts it."""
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
    """Fits a `SeasonalWalk`. Without a `season_length`, it takes that of the calendar."""

    season_length: int | None = None

    def fit(self, y: Array, X: Array | None, context: Context) -> Model:
        cycles = None if context.timeline is None else context.timeline.cycles()
        season = usable_season(y, self.season_length or season_of(cycles))
        changes = y[season:] - y[:-season]
        if np.isnan(changes).all():
            return random_walk(y, None)
        return SeasonalWalk(y, season, float(np.sqrt(np.nanmean(changes**2))))
