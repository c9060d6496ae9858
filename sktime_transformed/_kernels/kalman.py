"""The Kalman filter of an ARIMA model, which is exact under gaps and differencing.

The state holds the forecasts of the next r values (Akaike 1974), and a spare last slot. The
regressors and the series are filtered at once, a row of `data` each; NaN in the last row marks a
gap. Variances are in units of the innovation variance.

`run_filter` costs O(r^2) a step. For a stationary series without gaps, `whiten_complete` costs
O(r), by the Chandrasekhar recursions (Morf, Sidhu and Kailath 1974).
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from .jit import helper, in_place, int64, kernel
from .polynomials import Orders, autocovariance, filled, lag_polynomials, multiply, psi_weights


class State(NamedTuple):
    """The model's polynomials, and the distribution of its next values given the past."""

    ar: Array  # With the differencing multiplied in.
    psi: Array
    means: Array  # A row for each row of the data.
    cov: Array
    diffuse: Array  # Its rows span the paths that differencing removes.


class Filtered(NamedTuple):
    predictions: Array  # One step ahead.
    variances: Array  # Infinite where the past does not yet determine the prediction.
    n_diffuse: int  # How many rows of `State.diffuse` are left.


@helper
def zero_matrix(rows: int, columns: int) -> Array:
    out = np.empty((rows, columns))
    for i in range(rows):
        for j in range(columns):
            out[i, j] = 0.0
    return out


@in_place
def conditional_means(data: Array, ar: Array, start: int, means: Array) -> None:
    """Fill `means` with forecasts from the values before `start`, past innovations being zero."""
    for c in range(data.shape[0]):
        for i in range(means.shape[1]):
            total = 0.0
            for k in range(1, len(ar)):
                total -= ar[k] * (means[c, i - k] if k <= i else data[c, start + i - k])
            means[c, i] = total


@in_place
def _integrate_rows(matrix: Array, delta: Array, first: int) -> None:
    """Apply 1 / delta(B) along each row, from column `first` on."""
    for i in range(matrix.shape[0]):
        for j in range(first, matrix.shape[1]):
            total = matrix[i, j]
            for k in range(1, min(j + 1, len(delta))):
                total -= delta[k] * matrix[i, j - k]
            matrix[i, j] = total


@kernel
def initial_state(coefs: Array, orders: Orders, delta: Array, data: Array, start: int) -> State:
    """Return the exact state before any data if `start` < 0, else that given data[:, :start]."""
    stationary_ar, ma = lag_polynomials(coefs, orders)
    ar = multiply(delta, stationary_ar)
    size = max(len(ar) - 1, len(ma))
    psi = psi_weights(ar, ma, size)
    means = zero_matrix(data.shape[0], size + 1)
    cov = zero_matrix(size + 1, size + 1)
    diffuse = zero_matrix(len(delta) - 1 if start < 0 else 0, size + 1)
    if start >= 0:
        conditional_means(data, ar, start, means)
        for i in range(size):
            for j in range(size):
                cov[i, j] = psi[i] * psi[j]
        return State(ar, psi, means, cov, diffuse)
    gamma = autocovariance(stationary_ar, ma, size)
    weights = psi_weights(stationary_ar, ma, size)
    for i in range(size):
        for j in range(i, size):
            value = cov[i - 1, j - 1] - weights[i - 1] * weights[j - 1] if i else gamma[j]
            cov[i, j] = cov[j, i] = value
    _integrate_rows(cov, delta, int64(0))
    for i in range(size):
        for j in range(i):
            cov[i, j], cov[j, i] = cov[j, i], cov[i, j]
    _integrate_rows(cov, delta, int64(0))
    for k in range(len(diffuse)):
        diffuse[k, k] = 1.0
    _integrate_rows(diffuse, delta, len(diffuse))
    return State(ar, psi, means, cov, diffuse)


@in_place
def _extend(rows: Array, count: int, ar: Array) -> None:
    """Fill the spare slot of the first `count` rows by the AR recursion."""
    size = rows.shape[1] - 1
    for c in range(count):
        rows[c, size] = 0.0
    for k in range(1, len(ar)):
        for c in range(count if ar[k] else 0):
            rows[c, size] -= ar[k] * rows[c, np.uint64(size - k)]


@kernel
def run_filter(data: Array, start: int, state: State, generate: bool) -> Filtered:
    """Filter data[:, start:], advancing the state in place.

    With `generate`, `data` holds standardised innovations instead, and is overwritten with the
    series that they drive.
    """
    ar, psi, means, cov, diffuse = state
    columns, n = data.shape
    size = len(psi)
    predictions = zero_matrix(columns, n)
    variances = filled(n, np.inf)
    gain = np.empty(size + 1)
    half = np.empty(size + 1)
    n_diffuse = len(diffuse)
    for t in range(start, n):
        _extend(means, columns, ar)
        _extend(diffuse, n_diffuse, ar)
        _extend(cov, size, ar)
        for j in range(size):
            cov[size, j] = cov[j, size]
        corner = 0.0
        for k in range(1, len(ar)):
            corner -= ar[k] * cov[size, size - k]
        cov[size, size] = corner

        pivot, largest = -1, 1e-8
        for k in range(n_diffuse):
            if abs(diffuse[k, 0]) > largest:
                pivot, largest = k, abs(diffuse[k, 0])
        variance = 1.0 if cov[0, 0] < 1.0 else cov[0, 0]
        if pivot < 0:
            variances[t] = variance
        observed = not math.isnan(data[columns - 1, t])
        for i in range(size + 1):
            if not observed:
                gain[i] = 0.0
            elif pivot < 0:
                gain[i] = cov[0, i] / variance
            else:
                gain[i] = diffuse[pivot, i] / diffuse[pivot, 0]
            half[i] = cov[0, i] - 0.5 * variance * gain[i]
        if observed and pivot >= 0:
            n_diffuse -= 1
            for i in range(size + 1):
                diffuse[pivot, i] = diffuse[n_diffuse, i]

        for k in range(n_diffuse):
            head = diffuse[k, 0]
            for i in range(size):
                diffuse[k, i] = diffuse[k, i + 1] - gain[i + 1] * head
        for c in range(columns):
            predictions[c, t] = means[c, 0]
            if generate:
                data[c, t] = means[c, 0] + math.sqrt(variance) * data[c, t]
            error = data[c, t] - means[c, 0] if observed else 0.0
            for i in range(size):
                means[c, i] = means[c, i + 1] + gain[i + 1] * error
        for i in range(size):
            gain_i, half_i, psi_i = gain[i + 1], half[i + 1], psi[i]
            for j in range(size):
                cov[i, j] = (
                    cov[i + 1, j + 1] - gain_i * half[j + 1] - half_i * gain[j + 1] + psi_i * psi[j]
                )
    return Filtered(predictions, variances, n_diffuse)


@helper
def whiten_complete(
    data: Array, n: int, ar: Array, ma: Array, conditional: bool, white: Array, variances: Array
) -> tuple[int, float]:
    """Write the standardised innovations of data[:, :n] to `white`, and their `variances`.

    Returns their number and the log-determinant, which is NaN if the recursion broke down.
    """
    columns, p = data.shape[0], len(ar) - 1
    size = max(p, len(ma))
    means = zero_matrix(columns, size + 1)
    start = p if conditional else 0
    if conditional:
        conditional_means(data, ar, start, means)
        moments = psi_weights(ar, ma, size + 1)
    else:
        moments = autocovariance(ar, ma, size + 1)
    variance = moments[0]
    precision = 1.0 / variance
    root = math.sqrt(precision)
    gain = np.empty(size)
    change = filled(size + 1, 0.0)
    for i in range(size):
        gain[i] = change[i] = moments[i + 1]
    # A seasonal polynomial is mostly zeros.
    slots, factors, terms = np.empty(p, np.uint64), np.empty(p), 0
    for k in range(p):
        slots[terms], factors[terms] = size - 1 - k, ar[k + 1]
        terms += ar[k + 1] != 0.0
    settled = conditional
    log_determinant, product = 0.0, 1.0
    for t in range(start, n):
        for c in range(columns):
            error = data[c, t] - means[c, 0]
            white[c, t - start] = error * root
            error *= precision
            total = 0.0
            for k in range(terms):
                total -= factors[k] * means[c, slots[k]]
            means[c, size] = total
            for i in range(size):
                means[c, i] = means[c, i + 1] + gain[i] * error
        variances[t - start] = variance
        product *= variance
        if product > 1e100:
            log_determinant += math.log(product)
            product = 1.0
        if settled:
            continue
        head, total = change[0], 0.0
        for k in range(terms):
            total -= factors[k] * change[slots[k]]
        change[size] = total
        reflection = head * precision
        for i in range(size):
            shifted = change[i + 1]
            change[i] = shifted - gain[i] * reflection
            gain[i] -= shifted * reflection
        variance -= reflection * head
        if not variance > 0.999:  # In exact arithmetic it never falls below 1.
            return n - start, np.nan
        precision = 1.0 / variance
        root = math.sqrt(precision)
        if t % 8 == 7:
            total = 0.0
            for i in range(size):
                total += change[i] * change[i]
            settled = precision * total < 1e-18
    return n - start, log_determinant + math.log(product)
