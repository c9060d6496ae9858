"""The conditional ARMA recursion, forwards and backwards, for non-Gaussian innovations."""

import numpy as np

from .._types import Array
from .jit import kernel
from .polynomials import Orders, lag_polynomials, multiply


@kernel
def conditional_residuals(
    series: Array, coefs: Array, orders: Orders, delta: Array, mean: float, past: Array
) -> Array:
    """Return the innovations less their `mean`, after the values that start the AR recursion.

    `past` holds the residuals before those, the latest last; earlier ones count as zero.
    """
    stationary_ar, ma = lag_polynomials(coefs, orders)
    ar = multiply(delta, stationary_ar)
    lost = len(ar) - 1
    n = len(series) - lost
    intercept = 0.0
    for k in range(len(ma)):
        intercept += mean * ma[k]
    residuals = np.empty(n)
    for t in range(n):
        residuals[t] = series[t + lost] - intercept
    for k in range(1, lost + 1):
        if ar[k] != 0.0:
            for t in range(n):
                residuals[t] += ar[k] * series[t + lost - k]
    lags = np.empty(len(ma), np.int64)
    count = 0
    for k in range(1, len(ma)):
        if ma[k] != 0.0:
            lags[count] = k
            count += 1
    for t in range(n if count else 0):
        for i in range(count):
            k = lags[i]
            if k <= t:
                residuals[t] -= ma[k] * residuals[t - k]
            elif k - t <= len(past):
                residuals[t] -= ma[k] * past[t - k]
    return residuals


@kernel
def continue_series(
    ar: Array, ma: Array, mean: float, values: Array, past: Array, innovations: Array
) -> Array:
    """Return the paths that follow `values` and the residuals `past`, a row each."""
    intercept = 0.0
    for k in range(len(ma)):
        intercept += mean * ma[k]
    paths = np.empty(innovations.shape)
    for row in range(innovations.shape[0]):
        for t in range(innovations.shape[1]):
            total = intercept
            for k in range(len(ma)):
                if k <= t:
                    total += ma[k] * innovations[row, t - k]
                elif k - t <= len(past):
                    total += ma[k] * past[t - k]
            for k in range(1, len(ar)):
                if ar[k] != 0.0:
                    total -= ar[k] * (paths[row, t - k] if k <= t else values[t - k])
            paths[row, t] = total
    return paths
