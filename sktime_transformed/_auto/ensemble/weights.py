"""Ensemble weights: by likelihood within a candidate set, and by quantile loss between sets."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._cores.gaps import trailing_gaps
from ..._tuning.settings import Settings
from ..._types import Array

SKILL_LEVELS = np.array([0.15, 0.5, 0.85])
SKILL_SCORES = special.ndtri(SKILL_LEVELS)
# Recent forecasts are made from this many origins, within the last so many usual horizons.
_ORIGINS, _SPAN = 48, 20
# Without a value to spare the AICc is infinite. This leaves weight only to an all but exact fit.
_LEAST_SPARE = 1 / 3


@lru_cache(maxsize=256)
def _recency(n: int, growth: float) -> Array:
    weights = np.exp(growth * np.arange(n) / max(n, 1))
    return weights * (n / max(weights.sum(), 1))


class OneStep(NamedTuple):
    """Weights within a set, by log-likelihoods of the values that every candidate can forecast."""

    positions: Array
    settings: Settings

    def scores(self, log_densities: Array, n_parameters: Array) -> tuple[Array, Array]:
        """Return each candidate's penalised, recency-weighted log-likelihood, and its AICc."""
        terms, n = log_densities[:, self.positions], len(self.positions)
        penalties = n_parameters * n / np.maximum(n - n_parameters - 1, _LEAST_SPARE)
        scores = terms @ _recency(n, self.settings.recency) - penalties
        return scores, 2 * (penalties - terms.sum(axis=1))

    def log_weights(self, priors: Array, scores: Array) -> Array:
        """prior - sharpness * loss, where the loss is how far a score trails the best.

        Tempering must not save a model that is plainly wrong, so a large loss counts in full.
        """
        n, settings, losses = len(self.positions), self.settings, scores.max() - scores
        sharpness = min(settings.sharpness_cap, settings.sharpness_rate * math.sqrt(n / 50))
        return priors - sharpness * losses - np.maximum(losses - settings.plain_loss * n, 0)


class SeveralSteps(NamedTuple):
    """Weights between sets, by the quantile loss from recent origins, which suits any member.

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
        return priors - power * (scores.max() - scores)


def usual_horizon(periods: tuple[float, ...]) -> int:
    """How far ahead a series with these periods is likely to be forecast."""
    return int(min(max(2 * min(periods, default=1), 10), 100))


def several_steps(y: Array, shortest: int, periods: tuple[float, ...]) -> SeveralSteps:
    """Return origins late in the `shortest` window, by when every filter has settled."""
    unknown = min(trailing_gaps(y), max(shortest - 3, 0))
    shortest -= unknown
    span = max(min(2 * shortest // 3, shortest - int(max(periods, default=0)) - 2), 2)
    span = min(span, _SPAN * usual_horizon(periods), len(y) - unknown - 1)
    horizon = max(min(usual_horizon(periods), span // 3), 1)
    steps = np.unique(np.geomspace(1, horizon, 5).round().astype(np.int64))
    # Uneven spacing, so that the origins fall on all seasonal positions.
    spaced = np.linspace(-span, -horizon, _ORIGINS) + np.arange(_ORIGINS) % 3
    origins = np.unique(np.minimum(spaced.astype(np.int64), -horizon)) - unknown
    return SeveralSteps(origins, steps, y[len(y) + origins[:, None] - 1 + steps])
