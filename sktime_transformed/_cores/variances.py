"""Two ways in which the variance of the errors changes: with the recent errors, and by season."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from .._kernels.recent_scale import ScaleRule, follow_errors, scales_ahead
from .._types import Array

# A season without any noise, as when a shop is closed, keeps this share of the mean variance.
_LEAST_SHARE = 1e-6


class RecentScale(NamedTuple):
    """The part of a filter's state that tracks the errors. Without a rule, the scale is 1."""

    rule: ScaleRule | None = None
    levels: Array = np.empty(0)
    factor: float = 1.0  # Multiplies every scale.

    @classmethod
    def at_rest(cls, volatility: str, rule: ScaleRule) -> Self:
        """Return the scale before any errors; it follows them only if `volatility` is "recent"."""
        return cls(rule, np.ones(len(rule.memories))) if volatility == "recent" else cls()

    def after(self, errors: Array) -> Self:
        """Return the scale after these standardised errors; NaN is skipped."""
        if self.rule is None:
            return self
        levels = self.levels.copy()
        follow_errors(errors, self.rule, levels)
        return self._replace(levels=levels)

    def from_origins(self, errors: Array, origins: Array, steps: Array) -> Array:
        """Return the scales ahead, a row for each ascending origin, given errors[:origin]."""
        if self.rule is None:
            return np.ones((len(origins), len(steps)))
        levels, rows = self.levels.copy(), []
        for part in np.split(errors, origins)[:-1]:
            follow_errors(part, self.rule, levels)
            rows.append(levels.copy())
        return self.factor * scales_ahead(self.rule, np.array(rows), steps)

    def ahead(self, steps: Array) -> Array:
        """Return the factor on the forecast's standard deviation at each step."""
        if self.rule is None:
            return np.ones(len(steps))
        return self.factor * scales_ahead(self.rule, self.levels, steps)


def seasonal_variances(errors: Array, period: int, robust: bool = False) -> Array:
    """Return a variance for each seasonal position, shrunk by empirical Bayes on the log scale.

    NaN marks a gap, and a position that was never observed gets the largest variance.
    With `robust`, the variance is that of a normal with the same mean absolute error.
    """
    seen = np.flatnonzero(~np.isnan(errors))
    seasons, sizes = seen % period, np.abs(errors[seen])
    counts = np.bincount(seasons, minlength=period)
    known, counts = counts > 0, counts[counts > 0]
    means = np.bincount(seasons, sizes if robust else sizes**2, period)[known] / counts
    raw = math.pi / 2 * means**2 if robust else means
    if not raw.any():
        return np.zeros(period)
    halves = counts / 2
    logs = np.log(np.maximum(raw, _LEAST_SHARE * raw.mean()))
    logs += np.log(halves) - special.digamma(halves)
    noise = special.zeta(2, halves)  # The variance of the log of a chi-squared variable.
    centre = np.average(logs, weights=1 / noise)
    signal = max(float(np.mean((logs - centre) ** 2 - noise)), 0.0)
    shrunk = np.exp(centre + (logs - centre) * signal / (signal + noise))
    shrunk *= np.average(raw / shrunk, weights=counts)
    variances = np.full(period, shrunk.max())
    variances[known] = shrunk
    return variances
