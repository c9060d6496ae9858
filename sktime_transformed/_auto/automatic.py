"""What `AutoTransformedARIMA` does with one series: read it, then search."""

from dataclasses import dataclass

import numpy as np

from .._models.base import Model
from .._models.context import NO_CONTEXT, Context
from .._models.observation import EXACT, Observation
from .._types import Array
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

    def fit(self, y: Array, X: Array | None, context: Context = NO_CONTEXT) -> Model:
        return search(self._profile(y, X, self.periods), y, X, self.pooled)

    def _profile(self, y: Array, X: Array | None, periods: tuple[float, ...]) -> Profile:
        observed = y[~np.isnan(y)]
        lowest = float(observed.min())
        return Profile(
            self.space,
            len(y),
            len(observed),
            periods,
            lowest > 0,
            None if self.allow_negative or lowest < 0 else 0.0,
            0 if X is None else X.shape[1] - self.observation.censored,
            self.parameter_uncertainty,
            _unseen(y, periods[0]) if periods and len(observed) < len(y) else 0,
            self.observation,
        )


def _unseen(y: Array, period: float) -> int:
    """The longest run of places in the season that were never observed."""
    if len(y) < period:
        return 0
    seen = np.unique((np.flatnonzero(~np.isnan(y)) % period).astype(np.int64))
    return int(np.diff(seen, append=seen[0] + int(period)).max(initial=1)) - 1
