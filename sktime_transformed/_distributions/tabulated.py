"""Laws given by a table of quantiles: sums of innovations, and summaries of simulated paths."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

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


def _interpolate(x: Array, known_x: Array, known_y: Array) -> Array:
    """Linear interpolation, continued beyond the table along its ends."""
    y = np.interp(x, known_x, known_y)
    for end, inner, beyond in ((0, 3, x < known_x[0]), (-1, -4, x > known_x[-1])):
        if beyond.any():
            run = abs(known_x[end] - known_x[inner])
            slope = abs(known_y[end] - known_y[inner]) / run if run else np.inf
            y[beyond] = known_y[end] + max(slope, 1e-300) * (x[beyond] - known_x[end])
    return y


class TableSource(Protocol):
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
    """Quantiles at `PATH_SCORES` of each column of simulated `paths`."""
    positions = special.ndtr(PATH_SCORES) * len(paths) - 0.5
    ranks = np.arange(len(paths))
    return np.array([np.interp(positions, ranks, np.sort(column)) for column in paths.T])


def tabulate_sums(at_score: ArrayFunction, weights: Array, wanted: Array) -> Array:
    """Quantiles at `SUM_SCORES` of weights[0] a_0 + ... + weights[j] a_j, for each j `wanted`.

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
    """The quantiles at `SUM_SCORES`, from the scores that `values` were found to have."""
    from scipy.interpolate import PchipInterpolator

    rising = np.r_[True, scores[1:] > np.maximum.accumulate(scores)[:-1] + 1e-9]
    values, scores = values[rising], scores[rising]
    smooth = PchipInterpolator(scores, values, extrapolate=False)(SUM_SCORES)
    return np.where(np.isnan(smooth), _interpolate(SUM_SCORES, scores, values), smooth)
