"""A product of lag polynomials, applied one factor after another, and its gradient.

A step costs one operation for each coefficient, whatever the periods. `signals` has a row for
the series and one for the output of each factor; its first `past` columns are earlier times.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from .jit import kernel
from .polynomials import Orders, coefficients


class Factors(NamedTuple):
    """Factor k adds weights[bounds[k] + i] times the value (i + 1) periods back."""

    periods: Array
    bounds: Array
    weights: Array
    recursive: Array  # Whether those values are its own output, as in an MA factor.
    starts: Array  # The column before which its output is zero.


@kernel
def run_factors(factors: Factors, signals: Array, past: int) -> None:
    """Fill in the outputs. NaN in the series is replaced by its forecast, an output of zero."""
    last, n = signals.shape[0] - 1, signals.shape[1]
    first = past
    while first < n:
        # Each factor runs in one sweep up to the next gap.
        end = first
        while end < n - 1 and not math.isnan(signals[0, end]):
            end += 1
        is_gap = math.isnan(signals[0, end])
        if is_gap:
            signals[0, end] = 0.0
        for k in range(last):
            source, target = signals[k + 1 if factors.recursive[k] else k], signals[k + 1]
            period, low, high = factors.periods[k], factors.bounds[k], factors.bounds[k + 1]
            for t in range(max(first, factors.starts[k]), end + 1):
                total, back = signals[k, np.uint64(t)], t
                for i in range(low, high):
                    back -= period
                    total += factors.weights[np.uint64(i)] * source[np.uint64(back)]
                target[np.uint64(t)] = total
        for k in range(last + 1 if is_gap else 0):
            signals[k, end] -= signals[last, end]
        first = end + 1


@kernel
def reverse_factors(
    factors: Factors, signals: Array, gaps: Array, slopes: Array, past: int
) -> Array:
    """Carry the derivatives by the last row of `signals` back to the others, in `slopes`.

    `gaps` marks the times from `past` on that were NaN. Returns the derivatives by the weights.
    """
    by_weight = np.zeros(len(factors.weights))
    last, end = signals.shape[0] - 1, signals.shape[1] - 1
    while end >= past:
        first = end
        while first > past and not gaps[first - 1 - past]:
            first -= 1
        if gaps[end - past]:
            slopes[last, end] = 0.0
            for k in range(last):
                slopes[last, end] -= slopes[k, end]
        for k in range(last - 1, -1, -1):
            row = k + 1 if factors.recursive[k] else k
            source, earlier = signals[row], slopes[row]
            period, low, high = factors.periods[k], factors.bounds[k], factors.bounds[k + 1]
            live = max(first, factors.starts[k])
            for t in range(end, live - 1, -1):
                slope, back = slopes[k + 1, np.uint64(t)], t
                slopes[k, np.uint64(t)] += slope
                for i in range(low, high):
                    back -= period
                    earlier[np.uint64(back)] += factors.weights[np.uint64(i)] * slope
            for i in range(low, high):
                lag, total = (i - low + 1) * period, 0.0
                for t in range(live, end + 1):
                    total += slopes[k + 1, np.uint64(t)] * source[np.uint64(t - lag)]
                by_weight[i] += total
        if gaps[end - past]:
            slopes[0, end] = 0.0
        end = first - 1
    return by_weight


@kernel
def angle_slopes(angles: Array, orders: Orders, by_coef: Array) -> Array:
    """Return the derivatives by the angles, given those by the ARMA `coefficients`."""
    slopes, moved, step = np.zeros(len(angles)), angles.copy(), 1e-5
    for i in range(len(angles)):
        for sign in (-1.0, 1.0):
            moved[i] = angles[i] + sign * step
            coefs = coefficients(moved, orders)
            for j in range(len(coefs)):
                slopes[i] += sign * coefs[j] * by_coef[j] / (2.0 * step)
        moved[i] = angles[i]
    return slopes


class StepLoss(NamedTuple):
    """The multi-step loss, and its derivatives by the one-step errors and the psi weights."""

    value: float
    by_error: Array
    by_psi: Array


@kernel
def multi_step_loss(
    errors: Array, counted: Array, psi: Array, shares: Array, softness: float
) -> StepLoss:
    """Return the sum over steps j + 1 of shares[j] log sum(counted sqrt(E^2 + softness)).

    E is the error of the forecast from j + 1 steps back, a sum of one-step `errors`.
    """
    n, horizon = len(errors), len(psi)
    summed, value = np.zeros(n), 0.0
    slopes, row = np.empty((np.count_nonzero(shares), n)), 0
    for j in range(horizon):
        for t in range(n - j):
            summed[np.uint64(t + j)] += psi[j] * errors[t]
        if shares[j]:
            total = 0.0
            for t in range(n):
                size = math.sqrt(summed[t] * summed[t] + softness)
                total += counted[t] * size
                slopes[row, t] = counted[t] * summed[t] / size
            for t in range(n):
                slopes[row, t] *= shares[j] / total
            value += shares[j] * math.log(total)
            row += 1
    later, by_error, by_psi = np.zeros(n), np.zeros(n), np.empty(horizon)
    for j in range(horizon - 1, -1, -1):
        if shares[j]:
            row -= 1
            for t in range(n):
                later[t] += slopes[row, t]
        total, weight = 0.0, psi[j]
        for t in range(n - j):
            by_error[t] += weight * later[np.uint64(t + j)]
            total += errors[t] * later[np.uint64(t + j)]
        by_psi[j] = total
    return StepLoss(value, by_error, by_psi)
