"""Taking the season off a series, for the detectors and for whatever else needs it roughly.

`robust_season` is that of the classical decomposition, with medians in place of means, so that
outliers and level shifts stay in the seasonally adjusted series.
`seasonal_means` is its linear counterpart, for tests and sums that must add up.
"""

import numpy as np

from .._types import Array
from .arrays import median_of, running_sums

# The season at a time is estimated from this many cycles around it.
CYCLES = 7
# The trend takes values up to this many robust standard deviations, so that codes cannot move it.
_TREND_REACH = 10.0


def seasonal_positions(numbers: Array, period: float) -> Array:
    """Return the position in the cycle, from 0, of each of these row numbers."""
    return (numbers % period).astype(np.int64)


def seasonal_means(values: Array, positions: Array) -> Array:
    """Return, for each row, the mean of the known values at its position; 0 if there are none."""
    known = ~np.isnan(values)
    sums = np.bincount(positions, np.where(known, values, 0.0))
    return np.asarray(sums / np.maximum(np.bincount(positions, known), 1))[positions]


def moving_mean(values: Array, width: int) -> Array:
    """Return the means of the known values in centred windows, which stop at the series' ends."""
    known, width = ~np.isnan(values), min(width, len(values))
    counts, sums = running_sums(known), running_sums(np.where(known, values, 0.0))
    firsts = np.clip(np.arange(len(values)) - width // 2, 0, len(values) - width)
    return (sums[firsts + width] - sums[firsts]) / (counts[firsts + width] - counts[firsts])


def interpolated(values: Array) -> Array:
    """Return the values with straight lines across their gaps."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) == len(values):
        return values
    return np.asarray(np.interp(np.arange(len(values)), known, values[known]))


def robust_deviation(sizes: Array) -> float:
    """Return a standard deviation from absolute values, whose 70% point is 1.036 of them."""
    rank = int(0.7 * len(sizes))
    return float(np.partition(sizes, rank)[rank]) / 1.036


def robust_season(z: Array, period: int) -> Array:
    """Return the season at each row: the median detrended value at its position in nearby cycles.

    It is 0 without a period, and in a series of up to three cycles, where a median resists nothing.
    """
    n = len(z)
    if period < 2 or n <= 3 * period:
        return np.zeros(n)
    filled = interpolated(z)
    centre = median_of(filled)
    reach = _TREND_REACH * robust_deviation(np.abs(filled - centre))
    detrended = z - moving_mean(np.clip(filled, centre - reach, centre + reach), period)
    cycles = np.append(detrended, np.full(-n % period, np.nan)).reshape(-1, period)
    width = min(CYCLES, len(cycles))
    windows = np.arange(len(cycles) - width + 1)[:, None] + np.arange(width)
    nearby = np.sort(cycles.T[:, windows])  # By position and window, with the gaps last.
    counts = np.count_nonzero(~np.isnan(nearby), axis=-1, keepdims=True)
    middle = np.take_along_axis(nearby, np.concatenate([(counts - 1) // 2, counts // 2], -1), -1)
    medians = np.nan_to_num(middle.mean(axis=-1).T)
    medians -= medians.mean(axis=1, keepdims=True)
    return medians.take(np.arange(len(cycles)) - width // 2, axis=0, mode="clip").ravel()[:n]
