"""The footing on which candidates are scored, and the one function that weighs them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from .._tuning import search as tuned
from .._types import Array

SKILL_LEVELS = np.array([0.15, 0.5, 0.85])
SKILL_SCORES = special.ndtri(SKILL_LEVELS)


def log_weights(priors: Array, scores: Array, sharpness: float, plain_loss: float) -> Array:
    """Priors and tempered scores; a score that trails by more than `plain_loss` is not excused."""
    losses = scores.max() - scores
    return priors - sharpness * losses - tuned.PLAIN_LOSS[1] * np.maximum(losses - plain_loss, 0)


@lru_cache(maxsize=256)
def _recency(n: int) -> Array:
    weights = np.exp(tuned.RECENCY * np.arange(n) / max(n, 1))
    return weights * (n / max(weights.sum(), 1))


class OneStep(NamedTuple):
    """Within a table: log-likelihoods of the values that every candidate can forecast."""

    positions: Array

    def scores(self, log_densities: Array, n_parameters: Array) -> tuple[Array, Array]:
        """Each row's score, in which recent values count for more, and its AICc."""
        terms, n = log_densities[:, self.positions], len(self.positions)
        penalties = n_parameters * n / np.maximum(n - n_parameters - 1, 0.5)
        return terms @ _recency(n) - tuned.PENALTY * penalties, 2 * (penalties - terms.sum(axis=1))

    def log_weights(self, priors: Array, scores: Array) -> Array:
        n = len(self.positions)
        sharpness = min(tuned.SHARPNESS_CAP, tuned.SHARPNESS_RATE * math.sqrt(n / 50))
        return log_weights(priors, scores, sharpness, tuned.PLAIN_LOSS[0] * n)


class SeveralSteps(NamedTuple):
    """Between tables: the quantile loss from recent origins, which any member can be given.

    An origin is the number of values that its forecasts rest on, counted back from the end.
    """

    origins: Array
    steps: Array
    targets: Array  # By origin and step; NaN in gaps.

    def scores(self, quantiles: Array, optimism: Array) -> Array:
        """Minus the log of the loss of `quantiles`, by member, level, origin and step."""
        seen = ~np.isnan(self.targets)
        gaps = self.targets[seen] - quantiles[:, :, seen]
        losses = (gaps * (SKILL_LEVELS[:, None] - (gaps < 0))).sum(axis=(1, 2))
        return -np.log(losses + 1e-300) - optimism

    def log_weights(self, priors: Array, scores: Array, power: float) -> Array:
        known = np.isfinite(scores)
        scores = np.where(known, scores, scores[known].min() if known.any() else 0.0)
        return log_weights(priors, scores, power, math.inf)


def usual_horizon(periods: tuple[float, ...]) -> int:
    """How far ahead a series with these periods is likely to be forecast."""
    return int(min(max(2 * min(periods, default=1), 10), 100))


def several_steps(y: Array, shortest: int, periods: tuple[float, ...]) -> SeveralSteps:
    """Over the later part of the `shortest` window, by when every filter has settled."""
    span = max(min(2 * shortest // 3, shortest - int(max(periods, default=0)) - 2), 2)
    span = min(span, tuned.SKILL_SPAN * usual_horizon(periods), len(y) - 1)
    horizon = max(min(usual_horizon(periods), span // 3), 1)
    steps = np.unique(np.geomspace(1, horizon, 5).round().astype(np.int64))
    # Uneven spacing, so that the origins fall on all places in the season.
    places = np.linspace(-span, -horizon, tuned.SKILL_ORIGINS) + np.arange(tuned.SKILL_ORIGINS) % 3
    origins = np.unique(np.minimum(places.astype(np.int64), -horizon))
    return SeveralSteps(origins, steps, y[len(y) + origins[:, None] - 1 + steps])
