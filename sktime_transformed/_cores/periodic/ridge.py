"""A ridge regression for each season, which borrows from its neighbours, cross-validated."""

import math
from typing import NamedTuple

import numpy as np

from ..._records import stored
from ..._tuning.named import PERIODIC_SHRINKAGES
from ..._types import Array

# The rounds of iteratively reweighted least squares that discount outliers.
_ROBUST_ROUNDS = 2
# Cross-validation tries the terms in X at the common penalty, and all but left out.
REGRESSOR_FACTORS = (1.0, 100.0)


@stored("periodic_shrinkage")
class Shrinkage(NamedTuple):
    penalty: float  # Counts as this many cycles in which the slopes are zero.
    smoothing: float  # The weight of the next season's data; that of the one after is its square.
    regressor_factor: float = 1.0  # Multiplies the penalty of the terms in X.


CANDIDATES = tuple(Shrinkage(*pair) for pair in PERIODIC_SHRINKAGES)


class Solution(NamedTuple):
    intercepts: Array
    weights: Array


class SeasonalRidge:
    """The ridge regressions of all seasons, with each observation weighted by its `trust`.

    `terms` is (season, cycle, term); `values` and `trust` are (season, cycle). A term's penalty is
    in proportion to its variance in that season, plus its `least` variance.
    """

    def __init__(
        self, terms: Array, values: Array, trust: Array, least: Array, in_X: Array
    ) -> None:
        # Centred first, so that the products lose no digits to a large level.
        self.centres = np.r_[0.0, terms.mean(axis=(0, 1)), values.mean()]
        ones = np.ones((*values.shape, 1))
        self.table = np.concatenate([ones, terms, values[..., None]], axis=-1) - self.centres
        self.trust, self.weights, self.least = trust, trust, least
        self.in_X = in_X
        seasons = np.arange(len(values))
        self.distances = np.abs(seasons[:, None] - seasons)

    def _products(self, cycles: Array | slice) -> Array:
        """Return each season's weighted cross-products of the table's columns over these cycles."""
        rows = self.table[:, cycles]
        return (rows * self.weights[:, cycles, None]).transpose(0, 2, 1) @ rows

    def _solve(self, products: Array, shrinkage: Shrinkage) -> Array:
        """Return the coefficients, by season, that turn the table's columns into residuals."""
        counts = products[..., :1, 0] + 1e-12
        means = products[..., 0, 1:] / counts
        scatter = products[..., 1:, 1:] - counts[..., None] * means[..., None] * means[..., None, :]
        if shrinkage.smoothing:
            nearness = shrinkage.smoothing**self.distances
            scatter = (nearness @ scatter.reshape(*means.shape[:-1], -1)).reshape(scatter.shape)
            counts = nearness @ counts
        square, size = scatter[..., :-1, :-1], means.shape[-1] - 1
        diagonal = square[..., range(size), range(size)]
        penalties = shrinkage.penalty * np.where(self.in_X, shrinkage.regressor_factor, 1.0)
        ridge = penalties * (diagonal / counts + self.least) + 1e-10 * diagonal + 1e-300
        square[..., range(size), range(size)] += ridge
        slopes = np.linalg.solve(square, scatter[..., :-1, -1:])[..., 0]
        # A season that was never observed has nothing to anchor its slopes.
        slopes = np.where(products[..., :1, 0] > 1e-9, slopes, 0.0)
        intercepts = means[..., -1:] - (slopes * means[..., :-1]).sum(axis=-1, keepdims=True)
        return np.concatenate([-intercepts, -slopes, np.ones_like(intercepts)], axis=-1)

    def discount_outliers(self) -> None:
        """Weigh each value as the pseudo-Huber loss does, at its season's typical error."""
        for _ in range(_ROBUST_ROUNDS):
            coefs = self._solve(self._products(slice(None)), CANDIDATES[2])
            sizes = np.abs(self.table @ coefs[..., None])[..., 0]
            typical = (sizes * self.trust).sum(axis=1) / (self.trust.sum(axis=1) + 1e-12)
            self.weights = self.trust / np.hypot(1, sizes / (1.25 * typical[:, None] + 1e-300))
            self.weights *= 1.3  # About the inverse of their mean, for normal errors.

    def solve(self, shrinkage: Shrinkage, cycles: Array | slice = slice(None)) -> Solution:
        coefs = self._solve(self._products(cycles), shrinkage)
        return Solution(coefs @ self.centres - coefs[:, 0], -coefs[:, 1:-1])

    def cross_validate(self, candidates: list[Shrinkage], n_groups: int) -> tuple[Shrinkage, Array]:
        """Return the candidate with the least errors on held-out cycles, and those errors."""
        # Every fold must hold every day of the week.
        count = next(k for k in range(5, n_groups + 7) if math.gcd(k, n_groups) == 1)
        folds = [slice(k, None, count) for k in range(min(count, self.table.shape[1]))]
        held_out = np.array([self._products(fold) for fold in folds])
        rest = held_out.sum(axis=0) - held_out
        errors = np.empty((len(candidates), *self.trust.shape))
        for of_candidate, candidate in zip(errors, candidates, strict=True):
            for fold, coefs in zip(folds, self._solve(rest, candidate), strict=True):
                of_candidate[:, fold] = (self.table[:, fold] @ coefs[..., None])[..., 0]
        losses = (np.abs(errors) * self.trust).sum(axis=2)
        best = int(np.argmin(np.log(losses + 1e-3 * losses.mean() + 1e-300).sum(axis=1)))
        return candidates[best], errors[best]
