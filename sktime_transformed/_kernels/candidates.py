"""Fitting and scoring many ARIMA candidates of one series in a single call."""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from .jit import boolean, helper, int64, kernel
from .likelihood import Estimate, Power, Problem, estimate
from .polynomials import NO_LATER_SEASONS, Orders, lag_polynomials, multiply, psi_weights
from .power_maps import PowerFamily, forward, logarithm

_MAX_ITERATIONS = 100
# A start on the boundary would stay there.
_MAX_START, _MAX_SEASONAL_START = math.asin(0.98), math.asin(0.998)
# The steps of one fit. The waves of a season hardly depend on the ARMA coefficients, so they are
# estimated once and held during the search, which then filters far fewer rows.
_WAVES, _SEARCH, _EXACT = range(3)


class Shapes(NamedTuple):
    """The candidates of a table, a row each."""

    orders: Array  # The first five of `Orders`.
    deltas: Array  # The differencing polynomial, in the first `n_deltas` columns.
    n_deltas: Array
    terms: Array  # Rows of the shared design, in the first `n_terms` columns.
    n_terms: Array
    powers: Array  # The bounds of lambda: equal if it is fixed, NaN for no map.
    has_mean: Array
    n_trend_terms: Array  # The mean and the drift, which come before the waves.
    # Rows that difference alike, or that describe the season alike, have the same number.
    differencings: Array
    seasons: Array


class Sample(NamedTuple):
    y: Array
    searched: Array  # The same, or with its few gaps filled, which makes the search much cheaper.
    used: Array  # By differencing, the values of y that the likelihood covers.
    design: Array  # A row per term, the user's regressors last.
    n_regressors: int
    family: PowerFamily
    with_uncertainty: bool
    tolerance: float
    horizon: int  # For `growths`.
    largest_ma: float  # After a difference, an MA(1) coefficient is held above minus this.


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
    nests = nests and shapes.differencings[row] == shapes.differencings[max(neighbour, 0)]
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
        most = _MAX_SEASONAL_START if own[0] + own[1] <= k < size else _MAX_START
        start[0, k] = min(max(math.asin(math.sin(start[0, k])), -most), most)
    return start


@helper
def _less_waves(data: Array, beta: Array, first: int, count: int) -> Array:
    """The data without `count` rows from `first`, whose effect is taken off the last row."""
    rest = np.empty((len(data) - count, data.shape[1]))
    for c in range(len(rest)):
        for t in range(data.shape[1]):
            rest[c, t] = data[c if c < first else c + count, t]
    for c in range(first, first + count):
        for t in range(data.shape[1]):
            rest[-1, t] -= beta[c] * data[c, t]
    return rest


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


@helper
def _assess(fits: Fits, row: int, found: Estimate, used: Array, slopes: Array, psi: Array) -> None:
    """Record its errors, densities and growth. `slopes` are those of the map at the values."""
    fits.growths[row] = 0.0
    for j in range(1, len(psi)):
        fits.growths[row] += fits.inflations[row] * found.variance * psi[j] ** 2
    count, fits.logliks[row, 1] = 0, found.loglik
    for t in range(len(used)):
        fits.errors[row, t] = fits.log_densities[row, t] = np.nan
        if used[t]:
            error, variance = found.errors[count], found.error_variances[count]
            log_slope = math.log(slopes[t])
            fits.errors[row, t] = error * math.sqrt(variance)
            fits.log_densities[row, t] = log_slope - 0.5 * (
                error**2 / found.variance + math.log(2.0 * math.pi * variance * found.variance)
            )
            fits.logliks[row, 1] += log_slope
            count += 1


@kernel
def fit_candidates(
    shapes: Shapes, rows: Array, groups: Array, leaders: Array, sample: Sample, fits: Fits
) -> Array:
    """Fit these rows, and return which of them could be.

    Each starts from the leader of its group. A group without one is led by its first fit, which
    starts from the latest if that has the same season.
    """
    family, n = sample.family, len(sample.y)
    # Their first rows are of y, and their second of the series that is searched.
    logs, signs, is_filled = np.empty((2, n)), np.empty((2, n)), False
    for t in range(n):
        for k, y in enumerate((sample.y[t], sample.searched[t])):
            logs[k, t], signs[k, t] = logarithm(family, y), -1.0 if y < 0.0 else 1.0
        is_filled = is_filled or (math.isnan(sample.y[t]) and not math.isnan(sample.searched[t]))
    succeeded, slopes, latest = np.empty(len(rows), np.bool_), np.empty(n), -1
    for number, row in enumerate(rows):
        succeeded[number] = False
        orders, delta = orders_of(shapes, row), shapes.deltas[row, : shapes.n_deltas[row]]
        lmbda, upper = shapes.powers[row, 0], shapes.powers[row, 1]
        free, used = lmbda < upper, sample.used[shapes.differencings[row]]
        data = design_of(shapes, row, sample.design, sample.n_regressors)
        neighbour = leaders[groups[row]]
        if neighbour < 0 <= latest and shapes.seasons[latest] == shapes.seasons[row]:
            neighbour = latest
        start = _start(shapes, fits, row, neighbour)
        n_held = 0 if free else shapes.n_terms[row] - shapes.n_trend_terms[row]
        last, searched = _EXACT if is_filled or n_held else _SEARCH, data
        is_bounded = orders[1] == 1 and len(delta) > 1 and delta[1] != 0.0
        for turn in range(_WAVES if n_held else _SEARCH, _EXACT + 1):
            k = 1 if is_filled and turn != _EXACT else 0
            y, slope, count = sample.searched if k else sample.y, 0.0, 0
            for t in range(n):
                data[-1, t], slopes[t] = forward(family, lmbda, y[t], logs[k, t])
                if t >= len(delta) - 1 if k else used[t]:
                    slope, count = slope + logs[k, t] * signs[k, t], count + 1
            size = n if free else 0
            power = Power(logs[k, :size], signs[k, :size], family.signed, lmbda, upper, slope)
            free_level = shapes.has_mean[row] or len(delta) > 1
            problem = Problem(
                searched if turn == _SEARCH else data, orders, delta, int64(-1), int64(0),
                free_level, boolean(False), power,
            )  # fmt: skip
            iterations = _MAX_ITERATIONS if turn == _SEARCH and count else 0
            found = estimate(problem, start, sample.tolerance, iterations)
            start = found.angles.reshape(1, -1)
            if turn == _WAVES:
                searched = _less_waves(data, found.beta, shapes.n_trend_terms[row], n_held)
            if turn == _SEARCH and is_bounded and math.sin(start[0, orders[0]]) > sample.largest_ma:
                start[0, orders[0]], last = math.asin(sample.largest_ma), _EXACT
            if turn != last or not (count == found.nobs and _is_identified(found, data)):
                continue
            n_dynamic = len(found.angles) if sample.with_uncertainty else -1
            _record(fits, row, found, shapes.has_mean[row], n_dynamic)
            fits.lmbdas[row] = found.lmbda if free else lmbda
            for t in range(size):
                slopes[t] = forward(family, found.lmbda, y[t], logs[0, t])[1]
            ar, ma = lag_polynomials(found.coefs, orders)
            psi = psi_weights(multiply(delta, ar), ma, sample.horizon)
            _assess(fits, row, found, used, slopes, psi)
            if leaders[groups[row]] < 0:
                leaders[groups[row]] = row
            succeeded[number], latest = True, row
            break
    return succeeded
