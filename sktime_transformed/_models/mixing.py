"""Joint forecasts of a weighted mixture of models."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import special

from .._distributions.base import Distribution
from .._types import Array


class Forecasting(Protocol):
    def forecast(self, steps: Array, X: Array | None) -> Distribution: ...

    def paths(self, steps: Array, X: Array | None, scores: Array) -> Array: ...

    def covariance(self, steps: Array, X: Array | None) -> Array: ...


def mixed_paths(
    members: Sequence[Forecasting], weights: Array, steps: Array, X: Array | None, scores: Array
) -> Array:
    """The first score picks the member that a whole path follows."""
    chosen = np.searchsorted(np.cumsum(weights)[:-1], special.ndtr(scores[:, 0]))
    paths = np.empty((len(scores), len(steps)))
    for number in np.unique(chosen):
        rows = chosen == number
        paths[rows] = members[number].paths(steps, X, scores[rows, 1:])
    return paths


def mixed_covariance(
    members: Sequence[Forecasting], weights: Array, steps: Array, X: Array | None
) -> Array:
    means = np.array([member.forecast(steps, X).mean() for member in members])
    with np.errstate(invalid="ignore"):
        gaps = means - weights @ means
        total = (weights * gaps.T) @ gaps
        for weight, member in zip(weights, members, strict=True):
            total += weight * member.covariance(steps, X)
    return np.where(np.isfinite(total), total, np.inf)
