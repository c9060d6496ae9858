"""Filters along each row of a matrix, for the regression of effects."""

import numpy as np

from .._types import Array
from .jit import kernel

_FIRST_VALUES = 7


@kernel
def whiten_rows(rows: Array, polynomial: Array, weights: Array, period: int, white: Array) -> None:
    """Write each row through a lag polynomial, less its weighted mean at each place in the season.

    The polynomial is made of averages, so few of its coefficients differ from the one before.
    Those differences are applied, and the result is summed up again. Before its start, a row is
    taken to have had the mean of its first values.
    """
    n = rows.shape[1]
    totals = np.empty(period)
    for place in range(period):
        totals[place] = 1e-300
        for t in range(place, n, period):
            totals[place] += weights[t]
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
        for place in range(period):
            mean = 0.0
            for t in range(place, n, period):
                mean += weights[np.uint64(t)] * target[np.uint64(t)]
            mean /= totals[place]
            for t in range(place, n, period):
                target[np.uint64(t)] -= mean


@kernel
def discounted_sums(rows: Array, known: Array, discount: float, places: Array) -> Array:
    """Along each row, s = x + discount * s at each known x; given at these ascending places."""
    sums = np.empty((len(rows), len(places)))
    for c in range(len(rows)):
        total, done = 0.0, 0
        for k in range(len(places)):
            for t in range(done, places[k] + 1):
                if known[t]:
                    total = rows[c, t] + discount * total
            sums[c, k], done = total, places[k] + 1
    return sums
