"""A variance for each season, shrunk towards the others as far as the data leave it in doubt."""

import math

import numpy as np
from scipy import special

from .._types import Array

# A season without any noise, as when a shop is shut, keeps this share of the mean variance.
_LEAST_SHARE = 1e-6


def seasonal_variances(errors: Array, period: int, robust: bool = False) -> Array:
    """Empirical Bayes on the log scale. NaN marks a gap; a season never seen gets the largest.

    With `robust`, the variance is that of a normal with the same mean absolute error.
    """
    seen = np.flatnonzero(~np.isnan(errors))
    seasons, sizes = seen % period, np.abs(errors[seen])
    counts = np.bincount(seasons, minlength=period)
    known, counts = counts > 0, counts[counts > 0]
    means = np.bincount(seasons, sizes if robust else sizes**2, period)[known] / counts
    raw = math.pi / 2 * means**2 if robust else means
    if not raw.any():
        return np.zeros(period)
    halves = counts / 2
    logs = np.log(np.maximum(raw, _LEAST_SHARE * raw.mean()))
    logs += np.log(halves) - special.digamma(halves)
    noise = special.zeta(2, halves)  # The variance of the log of a chi-squared variable.
    centre = np.average(logs, weights=1 / noise)
    signal = max(float(np.mean((logs - centre) ** 2 - noise)), 0.0)
    shrunk = np.exp(centre + (logs - centre) * signal / (signal + noise))
    shrunk *= np.average(raw / shrunk, weights=counts)
    variances = np.full(period, shrunk.max())
    variances[known] = shrunk
    return variances
