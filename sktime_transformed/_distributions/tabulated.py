"""Distributions given by a table of quantiles, at fixed normal scores.

The table comes from a sum of innovations (`tabulate_sums`), from simulated paths
(`tabulate_paths`), or from a coarse grid of quantiles, as behind a transformer of another package
(`from_knots`).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from .._limits import MAX_CONVOLUTIONS, check_count
from .._records import stored
from .._types import Array, ArrayFunction
from .base import Distribution, Tails
from .quadrature import log_normal_density

SUM_SCORES = np.linspace(-7.0, 7.0, 467)
_INNOVATION_SCORES = np.linspace(-7.5, 7.5, 201)
_INNOVATION_WEIGHTS = special.softmax(-(_INNOVATION_SCORES**2) / 2)

PATH_SCORES = np.linspace(-3.8, 3.8, 77)
# The normal scores of the coarse grid, and the table's points for each step of it.
KNOTS = np.linspace(-9.0, 9.0, 145)
_REFINEMENT = 8
_SCORES = np.linspace(KNOTS[0], KNOTS[-1], _REFINEMENT * (len(KNOTS) - 1) + 1)
_WEIGHTS = special.softmax(-(_SCORES**2) / 2)


def _interpolate(x: Array, known_x: Array, known_y: Array) -> Array:
    """Return the linear interpolation at x, continued beyond the table along its ends."""
    y = np.interp(x, known_x, known_y)
    for end, inner, beyond in ((0, 3, x < known_x[0]), (-1, -4, x > known_x[-1])):
        if beyond.any():
            run = abs(known_x[end] - known_x[inner])
            slope = abs(known_y[end] - known_y[inner]) / run if run else np.inf
            y[beyond] = known_y[end] + max(slope, 1e-300) * (x[beyond] - known_x[end])
    return y


class TableSource(Protocol):
    """Computes on demand the quantile table, a row for each step, and the variances."""

    def table(self) -> Array: ...

    def variances(self) -> Array: ...


@stored("tabulated")
@dataclass(eq=False)
class Tabulated(Distribution):
    """centre + table[step], the table holding quantiles at `scores`; moments are given exactly.

    The table and the variances are worked out on first use, as the mean needs neither.
    """

    centre: Array
    scores: Array
    source: TableSource
    means: Array
    lowest: Array | float = -np.inf
    tails: Tails | None = None

    def __post_init__(self) -> None:
        self.size = len(self.centre)

    @cached_property
    def table(self) -> Array:
        return self.source.table()

    def _by_step(self, x: Array, function: Callable[[Array, Array], Array]) -> Array:
        x = np.broadcast_to(x, (*np.shape(x)[:-1], self.size))
        rows = x.reshape(-1, self.size)
        columns = [function(rows[:, step], self.table[step]) for step in range(self.size)]
        return np.stack(columns, axis=-1).reshape(x.shape)

    def at_score(self, scores: Array) -> Array:
        values = self._by_step(scores, lambda w, row: _interpolate(w, self.scores, row))
        return np.maximum(self.centre + values, self.lowest)

    def score(self, x: Array) -> Array:
        scores = self._by_step(x - self.centre, lambda v, row: _interpolate(v, row, self.scores))
        return np.where(x < self.lowest, -np.inf, scores)

    def log_density(self, x: Array) -> Array:
        def slope(w: Array, row: Array) -> Array:
            return np.interp(w, self.scores, np.gradient(row, self.scores))

        scores = self.score(x)
        slopes = np.maximum(self._by_step(scores, slope), 1e-300)
        return log_normal_density(scores) - np.log(slopes)

    def mean(self) -> Array:
        return self.means

    def variance(self) -> Array:
        return self.source.variances()


def tabulate_paths(paths: Array) -> Array:
    """Return the quantiles at `PATH_SCORES` of each column of simulated `paths`."""
    positions = special.ndtr(PATH_SCORES) * len(paths) - 0.5
    ranks = np.arange(len(paths))
    return np.array([np.interp(positions, ranks, np.sort(column)) for column in paths.T])


def tabulate_sums(at_score: ArrayFunction, weights: Array, wanted: Array) -> Array:
    """Return quantiles at `SUM_SCORES` of weights[0] a_0 + ... + weights[j] a_j, for j `wanted`.

    The a are independent, with quantile function `at_score`. Each term is added by numerical
    convolution: the cdf of the new sum is the old one averaged over the new term.
    """
    check_count(
        "For quantiles of non-Gaussian sums, the horizon", wanted[-1] + 1, 1, MAX_CONVOLUTIONS
    )
    fine, nodes = at_score(SUM_SCORES), at_score(_INNOVATION_SCORES)
    tables = np.empty((len(wanted), len(SUM_SCORES)))
    table, total = weights[0] * fine, weights[0] ** 2
    side = np.where(SUM_SCORES > 0, -1.0, 1.0)
    for j, weight in enumerate(weights[: wanted.max() + 1]):
        if j and weight**2 > 1e-12 * total:
            total += weight**2
            # Perfectly dependent terms reach further than independent ones, so this covers it.
            grid = table + (weight * fine if weight > 0 else weight * fine[::-1])
            scores = _interpolate(grid[:, None] - weight * nodes, table, SUM_SCORES)
            tail = special.ndtr(side[:, None] * scores) @ _INNOVATION_WEIGHTS
            reached = side * special.ndtri(np.clip(tail, 1e-300, 1 - 1e-16))
            table = resample(grid, reached)
        tables[wanted == j] = table
    return tables


def resample(values: Array, scores: Array) -> Array:
    """Return the quantiles at `SUM_SCORES`, given some values and their normal scores."""
    from scipy.interpolate import PchipInterpolator

    rising = np.r_[True, scores[1:] > np.maximum.accumulate(scores)[:-1] + 1e-9]
    values, scores = values[rising], scores[rising]
    smooth = PchipInterpolator(scores, values, extrapolate=False)(SUM_SCORES)
    return np.where(np.isnan(smooth), _interpolate(SUM_SCORES, scores, values), smooth)


@stored("knots")
class _Knots(NamedTuple):
    quantiles: Array  # A row for each step, a column for each of KNOTS.
    spreads: Array | None  # The variances, where they are known exactly.

    def table(self) -> Array:
        """Return the refined table: cubic through the four nearest knots, or else linear."""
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
    """Return the mean of `terms` by row; infinite where the far tails still count."""
    with np.errstate(invalid="ignore", over="ignore"):
        sizes = np.abs(terms) * _WEIGHTS
        converges = sizes[:, [0, -1]].sum(axis=1) <= 1e-5 * sizes.sum(axis=1)
        values = np.where(converges & np.isfinite(sizes).all(axis=1), terms @ _WEIGHTS, np.inf)
    return np.where(np.isnan(table).all(axis=1), np.nan, values)


def from_knots(quantiles: Array, moments: tuple[Array, Array] | None = None) -> Tabulated:
    """Return the distribution with these quantiles at `KNOTS`, a row for each step.

    They may be in falling order, and are NaN past the range of a map. `moments` are the means and
    variances, if they are known.
    """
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
