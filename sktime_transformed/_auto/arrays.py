"""Three of numpy's jobs without its overhead, which on a short series is most of their cost."""

import numpy as np

from .._types import Array


def running_sums(values: Array) -> Array:
    """The sum before each value, and then that of all."""
    sums = np.zeros(len(values) + 1)
    np.cumsum(values, out=sums[1:])
    return sums


def changes_into(values: Array) -> Array:
    """Each value less the one before; 0 for the first."""
    changes = np.zeros(len(values))
    np.subtract(values[1:], values[:-1], out=changes[1:])
    return changes


def median_of(values: Array) -> float:
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2
