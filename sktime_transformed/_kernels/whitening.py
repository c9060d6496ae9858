"""Filters along each row of a matrix, for the regression of effects."""

import numpy as np

from .._types import Array
from .jit import kernel

# The mean of this many first values, a week of daily data, stands for the time before a row.
_FIRST_VALUES = 7


@kernel
def whiten_rows(rows: Array, polynomial: Array, weights: Array, period: int, white: Array) -> None:
    """Write to `white` each row through a lag polynomial, less its weighted seasonal means.

    The polynomial is made of averages, so few of its coefficients differ from the one before.
    Those differences are applied, and the result is summed up again. Before its start, a row is
    taken to have had the mean of its first values.
    """
    n = rows.shape[1]
    totals = np.empty(period)
    for position in range(period):
        totals[position] = 1e-300
        for t in range(position, n, period):
            totals[position] += weights[t]
    for c in range(len(rows)):
        source, target = rows[c], white[c]
        start = 0.0
        for t in range(min(n, _FIRST_VALUES)):
            start += source[t] / min(n, _FIRST_VALUES)
        for t in range(n):
            target[t] = 0.0
        for lag in range(len(polynomial) + 1):
            change = polynomial[lag] if lag < len(polynomial) else 0.0
            change -= polynomial[lag - 1] if lag else 0.0
            for t in range(n - lag if change else 0):
                target[np.uint64(t + lag)] += change * (source[t] - start)
        level = 0.0
        for t in range(n):
            level += target[t]
            target[t] = level
        for position in range(period):
            mean = 0.0
            for t in range(position, n, period):
                mean += weights[np.uint64(t)] * target[np.uint64(t)]
            mean /= totals[position]
            for t in range(position, n, period):
                target[np.uint64(t)] -= mean


@kernel
def discounted_sums(rows: Array, known: Array, discount: float, times: Array) -> Array:
    """Return each row's running sum s = x + discount * s over known x, at the ascending `times`."""
    sums = np.empty((len(rows), len(times)))
    for c in range(len(rows)):
        total, done = 0.0, 0
        for k in range(len(times)):
            for t in range(done, times[k] + 1):
                if known[t]:
                    total = rows[c, t] + discount * total
            sums[c, k], done = total, times[k] + 1
    return sums
