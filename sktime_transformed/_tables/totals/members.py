"""A series as a member of totals: its forecast in a form that can be moved, and its joint paths."""

import hashlib
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._data.series.layout import Key
from ..._engine.joint_paths import JointShocks, PastErrors, with_heaviest_member
from ..._engine.outlook import (
    MEAN,
    Outlook,
    running_sum_summaries,
    step_summaries,
    with_mean,
    without_mean,
)
from ..._types import Array

# The normal scores at which a forecast's quantiles are kept.
_KNOTS = np.array([-3.5, -2.5, -1.7, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5])
_VARIANCE_POINTS = 200  # So many evenly spread quantiles give a variance.
# This share of a shock orders equal counts, and is too small to reorder unequal ones.
_TIE_BREAK = 0.01


@lru_cache(maxsize=2)
def _even_scores(count: int) -> Array:
    """Return the normal scores at the middles of `count` equally likely intervals."""
    return special.ndtri((np.arange(count) + 0.5) / count)


class Support(NamedTuple):
    """The values that a forecast can take, at each step."""

    low: Array
    high: Array
    is_whole: bool

    def moved(self, values: Array, means: Array, to: Array) -> Array:
        """Return the values of a forecast whose means move: stretched from `low`, else shifted."""
        with np.errstate(all="ignore"):
            stretch = (to - self.low) / (means - self.low)
            # A stretch of 0 would make NaN of an infinite value.
            slopes = np.where(np.isfinite(stretch), np.maximum(stretch, 1e-300), 1.0)
            shifts = np.where(np.isfinite(stretch), self.low * (1 - slopes), to - means)
        return np.clip(values * slopes + np.where(to == means, 0.0, shifts), self.low, self.high)

    def recorded(self, values: Array) -> Array:
        """Return the values as they would be recorded: rounded, if they are counts."""
        return np.round(values) if self.is_whole else values


class BaseForecast(NamedTuple):
    """The forecast of a series or a sum by itself, before it is reconciled."""

    outlook: Outlook
    summaries: Array
    quantiles: Array  # At `_KNOTS`.
    support: Support

    @classmethod
    def of(cls, outlook: Outlook, levels: Array) -> "BaseForecast":
        distribution = outlook.distribution()
        low, *quantiles, high = distribution.at_score(np.r_[-np.inf, _KNOTS, np.inf][:, None])
        low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
        support = Support(low, high, outlook.model.recorded_as.counts)
        return cls(outlook, step_summaries(distribution, levels), np.array(quantiles), support)

    def moved_summaries(self, means: Array, levels: Array, cumulative: bool) -> Array:
        """Return the summaries of its steps or running sums, once it has these means."""
        support, before = self.support, self.summaries[MEAN]
        quantiles = support.moved(without_mean(self.summaries), before, means)
        summaries = with_mean(support.recorded(quantiles), means)
        if not cumulative:
            return summaries
        paths = support.moved(self.outlook.quasi_paths(), before, means)
        sums = running_sum_summaries(summaries, paths, levels)
        return with_mean(support.recorded(without_mean(sums)), sums[MEAN])


def variances_of(quantiles: Array) -> Array:
    """Return the variances of a forecast with these knots, but for its farthest tails."""
    return np.array(
        [np.interp(_even_scores(_VARIANCE_POINTS), _KNOTS, step).var() for step in quantiles.T]
    )


def ranked_as(paths: Array, quantiles: Array) -> Array:
    """Return evenly spread values of a forecast with these knots, in the order of the paths."""
    scores, values = _even_scores(len(paths)), np.empty(paths.shape[::-1])
    for step, order in enumerate(np.argsort(paths.T, axis=1)):
        values[step, order] = np.interp(scores, _KNOTS, quantiles[:, step])
    return values.T


class Member(NamedTuple):
    """A series that has a forecast, with what is needed to simulate it jointly with the others."""

    key: Key
    totals: list[Key]
    base: BaseForecast
    has_failed: bool
    has_past: bool  # Not if it is new, or its dates are irregular.
    errors: PastErrors
    places: Array  # On the grid, of every step from 1 to the last.
    columns: Array  # Among the grid's dates ahead, of the steps that are forecast.

    def paths(self, shocks: JointShocks) -> Array:
        """Return twice as many paths as `shocks` has, in antithetic pairs for steady quantiles."""
        outlook, summaries, quantiles, support = self.base
        seed = int.from_bytes(hashlib.blake2b(repr(self.key).encode(), digest_size=16).digest())
        # A pool's heaviest member gives the ranks, which is many times quicker than all.
        simulated = replace(outlook, model=with_heaviest_member(outlook.model))
        scores = shocks.scores(simulated, self.errors, self.places, np.random.default_rng(seed))
        scores = np.vstack([scores, -scores])
        paths, means = simulated.paths(scores), summaries[MEAN]
        if simulated.model is outlook.model or not np.isfinite(quantiles).all():
            return paths
        if support.is_whole:  # Equal counts are ranked by their shocks.
            shock_columns = simulated.model.shock_columns(len(self.places))[simulated.steps - 1]
            paths = paths + _TIE_BREAK * scores[:, shock_columns]
        paths = support.recorded(ranked_as(paths, quantiles))
        return support.moved(paths, np.where(np.isfinite(means), paths.mean(axis=0), means), means)
