"""A distribution known only by its quantiles on a coarse grid, as behind a foreign transformer."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._records import stored
from .._types import Array
from .tabulated import Tabulated

KNOTS = np.linspace(-9.0, 9.0, 145)
_REFINEMENT = 8
_SCORES = np.linspace(KNOTS[0], KNOTS[-1], _REFINEMENT * (len(KNOTS) - 1) + 1)
_WEIGHTS = special.softmax(-(_SCORES**2) / 2)


@stored("knots")
class _Knots(NamedTuple):
    quantiles: Array  # A row for each step, a column for each of KNOTS.
    spreads: Array | None  # The variances, where they are known exactly.

    def table(self) -> Array:
        """Between two knots, the cubic through the nearest four; a line where that would fall."""
        padded = np.pad(self.quantiles, ((0, 0), (1, 1)), constant_values=np.nan)
        nearest = np.lib.stride_tricks.sliding_window_view(padded, 4, axis=1)
        t = np.linspace(0, 1, _REFINEMENT + 1)
        basis = np.linalg.inv(np.vander(np.arange(-1.0, 3.0))).T @ np.vander(t, 4).T
        left, right = nearest[..., 1:2], nearest[..., 2:3]
        with np.errstate(invalid="ignore", over="ignore"):
            cubic = left + (nearest - left) @ basis
            line = np.where((t == 0) | (left == right), left, left + t * (right - left))
            pieces = np.where((np.diff(cubic) > 0).all(axis=2, keepdims=True), cubic, line)
        return np.c_[pieces[..., :-1].reshape(len(padded), -1), self.quantiles[:, -1]]

    def variances(self) -> Array:
        if self.spreads is not None:
            return self.spreads
        table = self.table()
        with np.errstate(invalid="ignore", over="ignore"):
            return _expectation((table - (table @ _WEIGHTS)[:, None]) ** 2, table)


def _expectation(terms: Array, table: Array) -> Array:
    """Infinite where the far tails still count, as then the moment does not exist."""
    with np.errstate(invalid="ignore", over="ignore"):
        sizes = np.abs(terms) * _WEIGHTS
        converges = sizes[:, [0, -1]].sum(axis=1) <= 1e-5 * sizes.sum(axis=1)
        values = np.where(converges & np.isfinite(sizes).all(axis=1), terms @ _WEIGHTS, np.inf)
    return np.where(np.isnan(table).all(axis=1), np.nan, values)


def from_knots(quantiles: Array, moments: tuple[Array, Array] | None = None) -> Tabulated:
    """`quantiles` may fall, and are NaN past the range of a map; `moments` if they are known."""
    middle, side = quantiles[:, [len(KNOTS) // 2]], np.sign(KNOTS)
    with np.errstate(invalid="ignore"):
        falling = np.nansum(side * np.sign(quantiles - middle), axis=1) < 0
    quantiles = np.where(falling[:, None], quantiles[:, ::-1], quantiles)
    lowest = np.fmin.reduce(quantiles, axis=1, keepdims=True)
    edges = np.where(side > 0, np.inf, lowest)
    quantiles = np.where(np.isnan(quantiles) & ~np.isnan(middle), edges, quantiles)
    source = _Knots(np.maximum.accumulate(quantiles, axis=1), moments and moments[1])
    means = moments[0] if moments else _expectation(table := source.table(), table)
    # Where the lowest quantiles coincide, the map has met the edge of its support. What is
    # positive so far out is taken to stay so.
    edge = np.where(quantiles[:, 0] == quantiles[:, 1], quantiles[:, 0], -np.inf)
    edge = np.where(quantiles[:, 0] > 0, np.maximum(edge, 0.0), edge)
    return Tabulated(np.zeros(len(quantiles)), _SCORES, source, means, edge)
