"""Fitting and scoring many ARIMA candidates of one series in a single call."""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from .jit import boolean, helper, int64, kernel
from .kalman import initial_state, run_filter
from .likelihood import Estimate, Power, Problem, estimate
from .polynomials import NO_LATER_SEASONS, Orders, lag_polynomials, multiply, psi_weights
from .power_maps import PowerFamily, forward, logarithm

_MAX_ITERATIONS = 100
# A start on the boundary would stay there.
_MAX_START = math.asin(0.98)


class Shapes(NamedTuple):
    """The candidates of a table, a row each."""

    orders: Array  # The first five of `Orders`.
    deltas: Array  # The differencing polynomial, in the first `n_deltas` columns.
    n_deltas: Array
    terms: Array  # Rows of the shared design, in the first `n_terms` columns.
    n_terms: Array
    powers: Array  # The bounds of lambda: equal if it is fixed, NaN for no map.
    has_mean: Array


class Sample(NamedTuple):
    y: Array
    searched: Array  # The same, or with its few gaps filled, which makes the search much cheaper.
    design: Array  # A row per term, the user's regressors last.
    n_regressors: int
    family: PowerFamily
    with_uncertainty: bool
    tolerance: float
    horizon: int  # For `growths`.


class Fits(NamedTuple):
    """Filled in as the candidates are fitted, a row each."""

    angles: Array
    regression: Array  # For each term in turn: its coefficient, then its row of the triangle.
    lmbdas: Array
    variances: Array
    inflations: Array
    logliks: Array  # Of the latent series, and of y.
    nobs: Array
    growths: Array  # Of the latent forecast variance, from step 1 to the horizon.
    errors: Array  # One step ahead on the latent scale, for each time; NaN outside the likelihood.
    log_densities: Array  # Of y, likewise.


@helper
def orders_of(shapes: Shapes, row: int) -> Orders:
    own = shapes.orders[row]
    return Orders(own[0], own[1], own[2], own[3], own[4], NO_LATER_SEASONS)


@helper
def design_of(shapes: Shapes, row: int, design: Array, n_regressors: int) -> Array:
    """The candidate's regressors, and a last row to fill."""
    count = shapes.n_terms[row]
    data = np.empty((count + n_regressors + 1, design.shape[1]))
    for c in range(count + n_regressors):
        source = shapes.terms[row, c] if c < count else len(design) - n_regressors + c - count
        for t in range(design.shape[1]):
            data[c, t] = design[source, t]
    return data


@helper
def _start(shapes: Shapes, fits: Fits, row: int, neighbour: int) -> Array:
    """The neighbour's angles: the seasonal ones, and the others if this model nests it."""
    own, other = shapes.orders[row], shapes.orders[max(neighbour, 0)]
    lower, upper = shapes.powers[row, 0], shapes.powers[row, 1]
    size = own[0] + own[1] + own[2] + own[3]
    keeps_power = neighbour >= 0 and lower < upper and shapes.powers[neighbour, 0] < upper
    keeps_power = keeps_power and shapes.powers[neighbour, 0] < shapes.powers[neighbour, 1]
    start = np.empty((1, size + (1 if keeps_power else 0)))
    nests = own[0] >= other[0] and own[1] >= other[1]
    first = source = 0
    for part in range(4):
        for k in range(own[part]):
            known = neighbour >= 0 and k < other[part] and (nests or part > 1)
            # A season is usually stable, which puts its coefficients far from zero.
            start[0, first + k] = 0.7 if part > 1 and not k else 0.0
            if known:
                start[0, first + k] = fits.angles[neighbour, source + k]
        first, source = first + own[part], source + other[part]
    if keeps_power:
        start[0, size] = math.asin(2.0 * (fits.lmbdas[neighbour] - lower) / (upper - lower) - 1.0)
    for k in range(start.shape[1]):
        start[0, k] = min(max(math.asin(math.sin(start[0, k])), -_MAX_START), _MAX_START)
    return start


@helper
def _used(y: Array, delta: Array) -> Array:
    """Which values the likelihood covers; none, if some forecast would never be determined."""
    used, has_gaps = np.empty(len(y), np.bool_), False
    for t in range(len(y)):
        used[t] = t >= len(delta) - 1 and not math.isnan(y[t])
        has_gaps = has_gaps or math.isnan(y[t])
    if has_gaps and len(delta) > 1:
        data, white_noise = np.empty((1, len(y))), Orders(0, 0, 0, 0, 0, NO_LATER_SEASONS)
        for t in range(len(y)):
            data[0, t] = y[t]
        state = initial_state(np.empty(0), white_noise, delta, data, int64(-1))
        filtered = run_filter(data, int64(0), state, boolean(False))
        for t in range(len(y)):
            used[t] = used[t] and filtered.variances[t] < np.inf and not filtered.n_diffuse
    return used


@helper
def _is_identified(found: Estimate, data: Array) -> bool:
    """Whether each regressor keeps more than rounding error, beside those before it."""
    triangle = found.triangle
    for j in range(len(triangle) - 1):
        whole, size = triangle[j, j], 0.0
        for i in range(j):
            whole += triangle[i, j] ** 2 * triangle[i, i]
        for t in range(data.shape[1]):
            if not math.isnan(data[-1, t]):
                size += data[j, t] ** 2
        if not triangle[j, j] > 1e-14 * whole + 1e-22 * size:
            return False
    return abs(found.loglik) < np.inf


@helper
def _record(fits: Fits, row: int, found: Estimate, has_mean: bool, n_dynamic: int) -> None:
    """`n_dynamic` is negative for plug-in forecasts; else as in `FittedCore.with_uncertainty`."""
    for k in range(len(found.coefs)):
        fits.angles[row, k] = found.angles[k]
    place, deviation = 0, math.sqrt(found.variance)
    for i in range(len(found.beta)):
        fits.regression[row, place] = found.beta[i] + (found.level if has_mean and not i else 0.0)
        for j in range(i, len(found.beta)):
            fits.regression[row, place + 1 + j - i] = deviation * found.spread[i, j]
        place += 1 + len(found.beta) - i
    freedom = max(found.nobs - n_dynamic - len(found.beta) - 2, 1)
    fits.inflations[row] = (found.nobs + n_dynamic) / freedom if n_dynamic >= 0 else 1.0
    fits.variances[row], fits.logliks[row, 0] = found.variance, found.loglik
    fits.nobs[row] = found.nobs


@kernel
def fit_candidates(
    shapes: Shapes, rows: Array, groups: Array, leaders: Array, sample: Sample, fits: Fits
) -> Array:
    """Fit these rows, and return which of them could be.

    Each starts from the leader of its group; a group without one is led by its first fit.
    """
    family, n = sample.family, len(sample.y)
    logs, signs, n_passes = np.empty((2, n)), np.empty((2, n)), 1
    for t in range(n):
        for k, y in enumerate((sample.y[t], sample.searched[t])):
            logs[k, t], signs[k, t] = logarithm(family, y), -1.0 if y < 0.0 else 1.0
        if math.isnan(sample.y[t]) and not math.isnan(sample.searched[t]):
            n_passes = 2
    succeeded = np.empty(len(rows), np.bool_)
    for number, row in enumerate(rows):
        succeeded[number] = False
        orders, delta = orders_of(shapes, row), shapes.deltas[row, : shapes.n_deltas[row]]
        lmbda, upper = shapes.powers[row, 0], shapes.powers[row, 1]
        free = lmbda < upper
        data = design_of(shapes, row, sample.design, sample.n_regressors)
        start = _start(shapes, fits, row, leaders[groups[row]])
        for t in range(n):
            fits.errors[row, t] = fits.log_densities[row, t] = np.nan
        for k in range(n_passes - 1, -1, -1):
            y, slope, count = sample.searched if k else sample.y, 0.0, 0
            used = _used(y, delta)
            for t in range(n):
                data[-1, t] = forward(family, lmbda, y[t], logs[k, t])[0]
                if used[t]:
                    slope, count = slope + logs[k, t] * signs[k, t], count + 1
            size = n if free else 0
            power = Power(logs[k, :size], signs[k, :size], family.signed, lmbda, upper, slope)
            free_level = shapes.has_mean[row] or len(delta) > 1
            problem = Problem(
                data, orders, delta, int64(-1), int64(0), free_level, boolean(False), power
            )
            iterations = _MAX_ITERATIONS if k == n_passes - 1 and count else 0
            found = estimate(problem, start, sample.tolerance, iterations)
            start = found.angles.reshape(1, -1)
            if k or not (count == found.nobs and _is_identified(found, data)):
                continue
            n_dynamic = len(found.angles) if sample.with_uncertainty else -1
            _record(fits, row, found, shapes.has_mean[row], n_dynamic)
            fits.lmbdas[row] = lmbda = found.lmbda if free else lmbda
            ar, ma = lag_polynomials(found.coefs, orders)
            psi = psi_weights(multiply(delta, ar), ma, sample.horizon)
            fits.growths[row] = 0.0
            for j in range(1, len(psi)):
                fits.growths[row] += fits.inflations[row] * found.variance * psi[j] ** 2
            count, fits.logliks[row, 1] = 0, found.loglik
            for t in range(n):
                if used[t]:
                    error, variance = found.errors[count], found.error_variances[count]
                    slope = forward(family, lmbda, y[t], logs[0, t])[1]
                    fits.errors[row, t] = error * math.sqrt(variance)
                    fits.log_densities[row, t] = -0.5 * error**2 / found.variance + math.log(
                        slope / math.sqrt(2.0 * math.pi * variance * found.variance)
                    )
                    fits.logliks[row, 1] += math.log(slope)
                    count += 1
            if leaders[groups[row]] < 0:
                leaders[groups[row]] = row
            succeeded[number] = True
    return succeeded
