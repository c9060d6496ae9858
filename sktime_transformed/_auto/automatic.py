"""What `AutoTransformedARIMA` does with one series: read it, then search."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._models.base import Model
from .._models.context import NO_CONTEXT, Context
from .._models.observation import EXACT, Observation
from .._types import Array
from .counts import guess_counts
from .search import search
from .table import Profile, Space


@dataclass(frozen=True)
class Automatic:
    space: Space
    periods: tuple[float, ...]
    pooled: bool = True
    allow_negative: bool = False
    parameter_uncertainty: bool = True
    observation: Observation = EXACT
    guesses_counts: bool = False

    def fit(self, y: Array, X: Array | None, context: Context = NO_CONTEXT) -> Model:
        observation = self._observation(y, X)
        return search(self._profile(y, X, self.periods, observation), y, X, self.pooled)

    def _observation(self, y: Array, X: Array | None) -> Observation:
        observation = self.observation
        if not observation.is_exact:
            observation.check(y)
            observation.check_informative(y, X)
        whole_limits = all(
            end % 1 == 0 for end in (observation.low, observation.high) if math.isfinite(end)
        )
        if self.guesses_counts and whole_limits and guess_counts(y):
            return replace(observation, counts=True, guessed=True)
        return observation

    def _profile(
        self, y: Array, X: Array | None, periods: tuple[float, ...], observation: Observation
    ) -> Profile:
        observed = y[~np.isnan(y)]
        lowest, n_bound = float(observed.min()), 0
        if observation.censored or observation.has_limits:
            bound = observation.is_censored(y, X) | (y <= observation.low) | (y >= observation.high)
            n_bound = int((bound & ~np.isnan(y)).sum())
        unbounded = self.allow_negative or lowest < 0 or observation.least > -math.inf
        return Profile(
            self.space,
            len(y),
            len(observed),
            periods,
            lowest > 0,
            None if unbounded else 0.0,
            0 if X is None else X.shape[1] - observation.censored,
            self.parameter_uncertainty,
            _unseen(y, periods[0]) if periods and len(observed) < len(y) else 0,
            observation,
            n_bound,
        )


def _unseen(y: Array, period: float) -> int:
    """The longest run of places in the season that were never observed."""
    if len(y) < period:
        return 0
    seen = np.unique((np.flatnonzero(~np.isnan(y)) % period).astype(np.int64))
    return int(np.diff(seen, append=seen[0] + int(period)).max(initial=1)) - 1
