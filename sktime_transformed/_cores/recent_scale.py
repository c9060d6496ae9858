"""`volatility="recent"`: a forecast's spread follows the size of the latest errors."""

from typing import NamedTuple, Self

import numpy as np

from .._kernels.recent_scale import ScaleRule, follow_errors, scales_ahead
from .._tuning.named import RECENT_SCALE
from .._types import Array


class RecentScale(NamedTuple):
    """The part of a filter's state that tracks the errors. Without a rule, the scale is 1."""

    rule: ScaleRule | None = None
    levels: Array = np.empty(0)
    factor: float = 1.0  # Multiplies every scale.

    @classmethod
    def at_rest(cls, volatility: str, rule: ScaleRule = RECENT_SCALE) -> Self:
        return cls(rule, np.ones(len(rule.memories))) if volatility == "recent" else cls()

    def after(self, scores: Array) -> Self:
        """Having seen these standardised errors; NaN is skipped."""
        if self.rule is None:
            return self
        levels = self.levels.copy()
        follow_errors(scores, self.rule, levels)
        return self._replace(levels=levels)

    def from_origins(self, scores: Array, origins: Array, steps: Array) -> Array:
        """The scales ahead, a row for each of the ascending origins, given scores[:origin]."""
        if self.rule is None:
            return np.ones((len(origins), len(steps)))
        levels, rows = self.levels.copy(), []
        for part in np.split(scores, origins)[:-1]:
            follow_errors(part, self.rule, levels)
            rows.append(levels.copy())
        return self.factor * scales_ahead(self.rule, np.array(rows), steps)

    def ahead(self, steps: Array) -> Array:
        if self.rule is None:
            return np.ones(len(steps))
        return self.factor * scales_ahead(self.rule, self.levels, steps)
