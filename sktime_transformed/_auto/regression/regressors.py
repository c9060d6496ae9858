"""Which columns of X say anything, and which of them the members estimate for themselves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._records import stored
from ..._types import Array
from .least_squares import less_season
from .terms import Slope

# A column is calm while it keeps within this share of its range.
_CALM_SHARE = 0.25
# One that has been calm for more rows than this is left to the regression, which sees them all.
_LONGEST_CALM = 1000
_MOST_PASSED, _VALUES_PER_COLUMN = 8, 10
_FEWEST_CYCLES = 20
# An autoregression of this order whitens the changes of a level with noise around it.
_LONGEST_LAG = 8


@stored("column_use")
class ColumnUse(NamedTuple):
    """Some columns of X, each held within a range."""

    columns: Array
    lows: Array
    highs: Array

    def of(self, X: Array) -> Array:
        return np.clip(X[:, self.columns], self.lows, self.highs)


def held_as(slopes: Sequence[Slope]) -> ColumnUse:
    """Return the columns of these slopes, within the same limits."""
    columns = np.array([slope.column for slope in slopes], np.int64)
    lows, highs = np.array([(slope.low, slope.high) for slope in slopes]).reshape(-1, 2).T
    return ColumnUse(columns, lows, highs)


def independent_columns(X: Array) -> Array:
    """A mask of the columns that vary, and are no combination of those before them."""
    centred = X - X.mean(axis=0)
    noise = np.maximum(1e-7 * np.linalg.norm(centred, axis=0), 1e-11 * np.abs(X).max(axis=0))
    usable, basis = np.zeros(X.shape[1], bool), np.empty((len(X), 0))
    for number, column in enumerate(centred.T):
        rest = column - basis @ (basis.T @ column)
        size = np.linalg.norm(rest)
        # Past as many columns as rows, all are combinations, and shrinkage must tell them apart.
        crowded = basis.shape[1] >= len(X) - 1 and np.linalg.norm(column) > noise[number]
        usable[number] = crowded or size > max(noise[number], 1e-11)
        if usable[number] and not crowded:
            basis = np.column_stack([basis, rest / size])
    return usable


def calm_lengths(X: Array) -> Array:
    """For each column, over how many last rows it kept to a small part of its range."""
    back = X[::-1]
    ranges = np.fmax.accumulate(back) - np.fmin.accumulate(back)
    return np.count_nonzero(ranges < _CALM_SHARE * ranges[-1], axis=0)


def drift_shares(rows: Array) -> Array:
    """Return for each row how much it drifts: 1 for a smooth trend, 0 if it is plainly stationary.

    This is one less its von Neumann ratio over the 5% point of that ratio for a random walk, which
    is about 26 / (n + 4) (Sargan and Bhargava 1983). A flag switches, and never drifts.
    """
    ratios = (np.diff(rows) ** 2).mean(axis=1) / np.maximum(rows.var(axis=1), 1e-300)
    is_between = (rows > rows.min(axis=1, keepdims=True)) & (rows < rows.max(axis=1, keepdims=True))
    return np.maximum(1 - ratios * (rows.shape[1] + 4) / 26, 0.0) * is_between.any(axis=1)


def change_statistics(rows: Array, known: Array, period: int, controls: Sequence[int]) -> Array:
    """Return the size of each row's t statistic for the last row, from their changes alone.

    Drift, season and the rows `controls` are taken out. All rows are then prewhitened by the last
    one's autoregression, so the statistic holds however that row's level wanders or shifts.
    """
    times, weights = np.flatnonzero(known), np.zeros(len(known))
    changes: Array = np.zeros(rows.shape)
    changes[:, times[1:]], weights[times[1:]] = np.diff(rows[:, times]) / np.diff(times), 1.0
    changes = less_season(changes, weights, period)[:, times[1:]]
    basis = changes[list(controls)]
    changes -= np.linalg.lstsq(basis.T, changes.T)[0].T @ basis
    order = min(changes.shape[1] // _VALUES_PER_COLUMN, _LONGEST_LAG)
    lagged = sliding_window_view(changes, order + 1, axis=1)
    white = lagged @ np.append(-np.linalg.lstsq(lagged[-1, :, :-1], lagged[-1, :, -1])[0], 1.0)
    sizes = np.linalg.norm(white, axis=1)
    correlations = white[:-1] @ white[-1] / np.maximum(sizes[:-1] * sizes[-1], 1e-300)
    freedom = white.shape[1] - len(controls) - len(np.unique(times % period))
    # The root of the likelihood ratio is near normal even with few values, as Student's t is not.
    return np.sqrt(-max(freedom, 0) * np.log(np.maximum(1 - correlations**2, 1e-12)))


def statistics_of_cycles(rows: Array, known: Array, period: int) -> Array:
    """Return the `change_statistics` of the means of whole cycles, or 0 if there are few."""
    count = len(known) // period
    weights = known[: count * period].reshape(count, period)
    sums = (rows[:, : count * period].reshape(len(rows), count, period) * weights).sum(axis=2)
    counts = weights.sum(axis=1)
    if period == 1 or np.count_nonzero(counts) <= _FEWEST_CYCLES:
        return np.zeros(len(rows) - 1)
    return change_statistics(sums / np.maximum(counts, 1), counts > 0, 1, controls=())


def for_members(X: Array, statistics: Array, least_statistic: float) -> Array:
    """A mask of the strongest columns, of those that a member could estimate without a prior."""
    stirs = (np.median(X, axis=0) != X).sum(axis=0) >= min(_VALUES_PER_COLUMN, len(X) // 8)
    wanted = (statistics > least_statistic) & stirs & (calm_lengths(X) < _LONGEST_CALM)
    room = min(max(len(X) // _VALUES_PER_COLUMN, 1), _MOST_PASSED)
    ranks = np.argsort(np.argsort(-np.where(wanted, statistics, -1.0)))
    return wanted & (ranks < room)
