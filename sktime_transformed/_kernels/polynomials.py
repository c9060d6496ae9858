"""Lag polynomials, stored with their leading 1, and the moments that they imply.

`coefs` holds the AR, MA, seasonal AR and seasonal MA coefficients in that order, then those
of any further seasons, with the signs 1 - phi B and 1 + theta B.
Kernels use loops throughout, because array expressions are slow to compile.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from .jit import helper, in_place, int64, kernel

# Partial autocorrelations stay below this, so that no root lies on the unit circle.
_MAX_PARTIAL = 1.0 - 1e-6

# Past this ratio of variance to innovation variance, the filters lose too many digits.
_MAX_VARIANCE = 1e10


NO_LATER_SEASONS = (0,) * 12


class Orders(NamedTuple):
    ar: int
    ma: int
    seasonal_ar: int
    seasonal_ma: int
    period: int
    later: tuple[int, ...] = NO_LATER_SEASONS  # (ar, ma, period) of each further season.


@helper
def filled(size: int, value: float) -> Array:
    out = np.empty(size)
    for i in range(size):
        out[i] = value
    return out


@in_place
def _raise_order(coefs: Array, first: int, order: int, partial: float) -> None:
    """Take one Durbin-Levinson step on coefs[first:], from `order` to `order + 1` terms."""
    for j in range((order + 1) // 2):
        low, high = coefs[first + j], coefs[first + order - 1 - j]
        coefs[first + j] = low - partial * high
        coefs[first + order - 1 - j] = high - partial * low
    coefs[first + order] = partial


@helper
def n_coefficients(orders: Orders) -> int:
    count = orders.ar + orders.ma + orders.seasonal_ar + orders.seasonal_ma
    for i in range(0, len(orders.later), 3):
        count += orders.later[i] + orders.later[i + 1]
    return count


@helper
def _times_factor(
    polynomial: Array, coefs: Array, first: int, order: int, period: int, sign: float
) -> Array:
    """Return the polynomial times 1 + sign * (coefs[first] B^period + ...)."""
    product = filled(len(polynomial) + order * period, 0.0)
    for k in range(order + 1):
        factor = sign * coefs[first + k - 1] if k else 1.0
        for j in range(len(polynomial)):
            product[k * period + j] += factor * polynomial[j]
    return product


@kernel
def coefficients(angles: Array, orders: Orders) -> Array:
    """Return stationary, invertible coefficients whose partial autocorrelations are sin(angles).

    The sine evens out the information, and makes a maximum on the boundary an ordinary one.
    """
    coefs = np.empty(n_coefficients(orders))
    leading = (orders.ar, orders.ma, orders.seasonal_ar, orders.seasonal_ma)
    first, part = int64(0), 0
    while first < len(coefs):
        order = leading[part] if part < 4 else orders.later[3 * (part // 2 - 2) + part % 2]
        for k in range(order):
            _raise_order(coefs, first, k, _MAX_PARTIAL * math.sin(angles[first + k]))
        if part % 2:
            for k in range(order):
                coefs[first + k] = -coefs[first + k]
        first, part = first + order, part + 1
    return coefs


@kernel
def lag_polynomials(coefs: Array, orders: Orders) -> tuple[Array, Array]:
    """Return the AR and MA polynomials, with the seasonal factors multiplied in."""
    p, q, period = orders.ar, orders.ma, orders.period
    ar = filled(p + period * orders.seasonal_ar + 1, 0.0)
    ma = filled(q + period * orders.seasonal_ma + 1, 0.0)
    for k in range(orders.seasonal_ar + 1):
        factor = -coefs[p + q + k - 1] if k else 1.0
        for j in range(p + 1):
            ar[k * period + j] += factor * (-coefs[j - 1] if j else 1.0)
    for k in range(orders.seasonal_ma + 1):
        factor = coefs[p + q + orders.seasonal_ar + k - 1] if k else 1.0
        for j in range(q + 1):
            ma[k * period + j] += factor * (coefs[p + j - 1] if j else 1.0)
    first = p + q + orders.seasonal_ar + orders.seasonal_ma
    for i in range(0, len(orders.later), 3):
        p, q, period = orders.later[i], orders.later[i + 1], orders.later[i + 2]
        if not period:
            break
        ar = _times_factor(ar, coefs, first, p, period, -1.0)
        ma = _times_factor(ma, coefs, first + p, q, period, 1.0)
        first += p + q
    return ar, ma


@helper
def multiply(left: Array, right: Array) -> Array:
    product = filled(len(left) + len(right) - 1, 0.0)
    for i in range(len(left)):
        if left[i] != 0.0:
            for j in range(len(right)):
                product[i + j] += left[i] * right[j]
    return product


@kernel
def psi_weights(ar: Array, ma: Array, size: int) -> Array:
    """Return the first `size` coefficients of ma(B) / ar(B)."""
    psi = np.empty(size)
    for j in range(size):
        total = ma[j] if j < len(ma) else 0.0
        for k in range(1, min(j + 1, len(ar))):
            total -= ar[k] * psi[j - k]
        psi[j] = total
    return psi


@helper
def _ar_autocovariance(ar: Array, size: int) -> Array:
    """Return at least `size` autocovariances of a pure autoregression; NaN if not stationary."""
    p = len(ar) - 1
    gamma = filled(max(size, p + 1), np.nan)
    partials = np.empty(p)
    for k in range(p):
        partials[k] = -ar[k + 1]
    variance = 1.0
    for k in range(p - 1, -1, -1):
        partial = partials[k]
        if not abs(partial) < 1.0:
            return gamma
        growth = 1.0 / (1.0 - partial * partial)
        variance *= growth
        _raise_order(partials, int64(0), k, -partial)
        partials[k] = partial
        for j in range(k):
            partials[j] *= growth
    gamma[0] = variance
    for lag in range(1, len(gamma)):
        total = 0.0
        for j in range(min(lag - 1, p)):
            total += partials[j] * gamma[lag - 1 - j]
        if lag <= p:
            partial = partials[lag - 1]
            total += partial * variance
            variance *= 1.0 - partial * partial
            _raise_order(partials, int64(0), lag - 1, partial)
        gamma[lag] = total
    return gamma


@kernel
def autocovariance(ar: Array, ma: Array, size: int) -> Array:
    """Return the autocovariances at lags below `size` for unit noise; NaN if not stationary."""
    q = len(ma) - 1
    base = _ar_autocovariance(ar, size + q)
    if not base[0] < _MAX_VARIANCE:
        return filled(size, np.nan)
    gamma = filled(size, 0.0)
    for shift in range(q + 1):
        weight = 0.0
        for j in range(q + 1 - shift):
            weight += ma[j] * ma[j + shift]
        if weight != 0.0:
            if shift == 0:
                weight *= 0.5
            for lag in range(size):
                gamma[lag] += weight * (base[lag + shift] + base[abs(lag - shift)])
    return gamma
