"""Which columns of X say anything, and which of them the members estimate for themselves."""

from typing import NamedTuple

import numpy as np

from .._records import stored
from .._types import Array

# A column is calm while it keeps within this share of its range.
_CALM_SHARE = 0.25
# One that has been calm for more rows than this is left to the regression, which sees them all.
_LONGEST_CALM = 1000
_MOST_PASSED, _VALUES_PER_COLUMN = 8, 10
_FEWEST_CYCLES = 20


@stored("column_use")
class ColumnUse(NamedTuple):
    """Some columns of X, each held within a range."""

    columns: Array
    lows: Array
    highs: Array

    def of(self, X: Array) -> Array:
        return np.clip(X[:, self.columns], self.lows, self.highs)


def unlimited(columns: Array) -> ColumnUse:
    return ColumnUse(columns, np.full(len(columns), -np.inf), np.full(len(columns), np.inf))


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


def statistics_of_cycles(rows: Array, known: Array, period: int) -> Array:
    """The t statistic of each row on the last, in the changes between the means of whole cycles."""
    count = len(known) // period
    weights = known[: count * period].reshape(count, period)
    sums = (rows[:, : count * period].reshape(len(rows), count, period) * weights).sum(axis=2)
    counts = weights.sum(axis=1)
    changes = np.diff(sums[:, counts > 0] / counts[counts > 0])
    if period == 1 or changes.shape[1] < _FEWEST_CYCLES:
        return np.zeros(len(rows) - 1)
    sizes = np.linalg.norm(changes, axis=1)
    correlations = np.abs(changes[:-1] @ changes[-1]) / np.maximum(sizes[:-1] * sizes[-1], 1e-300)
    # The changes of noise overlap, so they count as two thirds as many independent values.
    return correlations * np.sqrt(2 / 3 * changes.shape[1] / np.maximum(1 - correlations**2, 1e-12))


def for_members(X: Array, statistics: Array, least_statistic: float) -> Array:
    """A mask of the strongest columns, of those that a member could estimate without a prior."""
    stirs = (np.median(X, axis=0) != X).sum(axis=0) >= min(_VALUES_PER_COLUMN, len(X) // 8)
    wanted = (statistics > least_statistic) & stirs & (calm_lengths(X) < _LONGEST_CALM)
    room = min(max(len(X) // _VALUES_PER_COLUMN, 1), _MOST_PASSED)
    ranks = np.argsort(np.argsort(-np.where(wanted, statistics, -1.0)))
    return wanted & (ranks < room)
