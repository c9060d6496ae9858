"""Innovations of a stationary ARMA series without gaps, in O(r) a step.

These are the recursions of Morf, Sidhu and Kailath (1974), on the state of `kalman`.
"""

import math

import numpy as np

from .._types import Array
from .jit import helper
from .kalman import conditional_means, zero_matrix
from .polynomials import autocovariance, filled, psi_weights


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
    weight = -precision
    gain = np.empty(size)
    change = filled(size + 1, 0.0)
    for i in range(size):
        gain[i] = change[i] = moments[i + 1]
    # A seasonal polynomial is mostly zeros.
    places, factors, terms = np.empty(p, np.uint64), np.empty(p), 0
    for k in range(p):
        places[terms], factors[terms] = size - 1 - k, ar[k + 1]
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
                total -= factors[k] * means[c, places[k]]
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
            total -= factors[k] * change[places[k]]
        change[size] = total
        into_gain, into_change = weight * head, head * precision
        for i in range(size):
            shifted = change[i + 1]
            change[i] = shifted - gain[i] * into_change
            gain[i] += shifted * into_gain
        variance += into_gain * head
        if not variance > 0.999:  # In exact arithmetic it never falls below 1.
            return n - start, np.nan
        precision = 1.0 / variance
        root = math.sqrt(precision)
        weight -= into_gain * into_gain * precision
        if t % 8 == 7:
            total = 0.0
            for i in range(size):
                total += change[i] * change[i]
            settled = -weight * total < 1e-18
    return n - start, log_determinant + math.log(product)
