"""Fitting and scoring many ARIMA candidates of one series in a single call."""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from .jit import boolean, helper, int64, kernel
from .likelihood import ArimaEstimate, Power, Problem, estimate
from .polynomials import NO_LATER_SEASONS, Orders, lag_polynomials, multiply, psi_weights
from .power_maps import PowerFamily, forward, logarithm

# The starting angle of a seasonal factor. A season is usually stable, which puts its coefficients
# far from zero.
_SEASONAL_START = 0.7
# A candidate is only to be ranked, so its search is cut off sooner than a named model's.
_MAX_ITERATIONS = 100
# A start on the boundary would stay there.
_MAX_START, _MAX_SEASONAL_START = math.asin(0.98), math.asin(0.998)
# The steps of one fit. The Fourier terms hardly depend on the ARMA coefficients, so they are
# estimated once and held during the search, which then filters far fewer rows.
_FOURIER, _SEARCH, _EXACT = range(3)


class Shapes(NamedTuple):
    """The candidates of a table, a row each."""

    orders: Array  # The first five of `Orders`.
    deltas: Array  # The differencing polynomial, in the first `n_deltas` columns.
    n_deltas: Array
    terms: Array  # Rows of the shared design, in the first `n_terms` columns.
    n_terms: Array
    powers: Array  # The bounds of lambda: equal if it is fixed, NaN for no map.
    has_mean: Array
    n_trend_terms: Array  # The mean and the drift, which come before the Fourier terms.
    # Rows that difference alike, or that describe the season alike, have the same number.
    differencings: Array
    seasons: Array


class Sample(NamedTuple):
    """The series and the settings that all candidates are fitted with."""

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
    """The results, a row for each candidate, filled in as they are fitted."""

    angles: Array
    regression: Array  # For each term in turn: its coefficient, then its row of the triangle.
    lmbdas: Array
    variances: Array
    inflations: Array
    logliks: Array  # Of the latent series, and of y.
    nobs: Array
    growths: Array  # Of the latent forecast variance, from step 1 to the horizon.
    errors: Array  # One step ahead on the latent scale, for each time; NaN outside the likelihood.
    log_densities: Array  # The one-step log density of y at each time.


@helper
def orders_of(shapes: Shapes, row: int) -> Orders:
    orders = shapes.orders[row]
    return Orders(orders[0], orders[1], orders[2], orders[3], orders[4], NO_LATER_SEASONS)


@helper
def design_of(shapes: Shapes, row: int, design: Array, n_regressors: int) -> Array:
    """Return the candidate's regressors, a row each, and a last row left for the series."""
    count = shapes.n_terms[row]
    data = np.empty((count + n_regressors + 1, design.shape[1]))
    for c in range(count + n_regressors):
        source = shapes.terms[row, c] if c < count else len(design) - n_regressors + c - count
        for t in range(design.shape[1]):
            data[c, t] = design[source, t]
    return data


@helper
def _start(shapes: Shapes, fits: Fits, row: int, neighbour: int) -> Array:
    """Return starting angles, taken from the fitted candidate `neighbour` unless that is -1.

    Its seasonal angles are always taken, and the others if this model nests it.
    """
    orders, neighbour_orders = shapes.orders[row], shapes.orders[max(neighbour, 0)]
    lower, upper = shapes.powers[row, 0], shapes.powers[row, 1]
    size = orders[0] + orders[1] + orders[2] + orders[3]
    keeps_power = neighbour >= 0 and lower < upper and shapes.powers[neighbour, 0] < upper
    keeps_power = keeps_power and shapes.powers[neighbour, 0] < shapes.powers[neighbour, 1]
    start = np.empty((1, size + (1 if keeps_power else 0)))
    nests = orders[0] >= neighbour_orders[0] and orders[1] >= neighbour_orders[1]
    nests = nests and shapes.differencings[row] == shapes.differencings[max(neighbour, 0)]
    first = source = 0
    for part in range(4):  # AR, MA, seasonal AR and seasonal MA.
        is_seasonal = part > 1
        for k in range(orders[part]):
            known = neighbour >= 0 and k < neighbour_orders[part] and (nests or is_seasonal)
            start[0, first + k] = _SEASONAL_START if is_seasonal and k == 0 else 0.0
            if known:
                start[0, first + k] = fits.angles[neighbour, source + k]
        first, source = first + orders[part], source + neighbour_orders[part]
    if keeps_power:
        start[0, size] = math.asin(2.0 * (fits.lmbdas[neighbour] - lower) / (upper - lower) - 1.0)
    for k in range(start.shape[1]):
        limit = _MAX_SEASONAL_START if orders[0] + orders[1] <= k < size else _MAX_START
        start[0, k] = min(max(math.asin(math.sin(start[0, k])), -limit), limit)
    return start


@helper
def _without_fourier_terms(data: Array, beta: Array, first: int, count: int) -> Array:
    """Return the data less `count` rows from `first`, with their effect taken off the series."""
    rest = np.empty((len(data) - count, data.shape[1]))
    for c in range(len(rest)):
        for t in range(data.shape[1]):
            rest[c, t] = data[c if c < first else c + count, t]
    for c in range(first, first + count):
        for t in range(data.shape[1]):
            rest[-1, t] -= beta[c] * data[c, t]
    return rest


@helper
def _is_identified(fitted: ArimaEstimate, data: Array) -> bool:
    """Return whether the fit is finite and no regressor is collinear with those before it."""
    triangle = fitted.triangle
    for j in range(len(triangle) - 1):
        whole, size = triangle[j, j], 0.0
        for i in range(j):
            whole += triangle[i, j] ** 2 * triangle[i, i]
        for t in range(data.shape[1]):
            if not math.isnan(data[-1, t]):
                size += data[j, t] ** 2
        if not triangle[j, j] > 1e-14 * whole + 1e-22 * size:
            return False
    return abs(fitted.loglik) < np.inf


@helper
def _record(fits: Fits, row: int, fitted: ArimaEstimate, has_mean: bool, n_dynamic: int) -> None:
    """Write a candidate's estimates to its row of `fits`.

    `n_dynamic` counts the parameters outside the regression, whose estimation error inflates the
    forecast variance; it is negative for plug-in forecasts.
    """
    for k in range(len(fitted.coefs)):
        fits.angles[row, k] = fitted.angles[k]
    place, deviation = 0, math.sqrt(fitted.variance)
    for i in range(len(fitted.beta)):
        fits.regression[row, place] = fitted.beta[i] + (fitted.level if has_mean and not i else 0.0)
        for j in range(i, len(fitted.beta)):
            fits.regression[row, place + 1 + j - i] = deviation * fitted.spread[i, j]
        place += 1 + len(fitted.beta) - i
    freedom = max(fitted.nobs - n_dynamic - len(fitted.beta) - 2, 1)
    fits.inflations[row] = (fitted.nobs + n_dynamic) / freedom if n_dynamic >= 0 else 1.0
    fits.variances[row], fits.logliks[row, 0] = fitted.variance, fitted.loglik
    fits.nobs[row] = fitted.nobs


@helper
def _assess(
    fits: Fits, row: int, fitted: ArimaEstimate, used: Array, slopes: Array, psi: Array
) -> None:
    """Write a candidate's one-step errors, log densities and growth of variance to `fits`.

    `slopes` holds the derivative of the map at each value.
    """
    fits.growths[row] = 0.0
    for j in range(1, len(psi)):
        fits.growths[row] += fits.inflations[row] * fitted.variance * psi[j] ** 2
    count, fits.logliks[row, 1] = 0, fitted.loglik
    for t in range(len(used)):
        fits.errors[row, t] = fits.log_densities[row, t] = np.nan
        if used[t]:
            error, variance = fitted.errors[count], fitted.error_variances[count]
            log_slope = math.log(slopes[t])
            fits.errors[row, t] = error * math.sqrt(variance)
            fits.log_densities[row, t] = log_slope - 0.5 * (
                error**2 / fitted.variance + math.log(2.0 * math.pi * variance * fitted.variance)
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
        is_power_free, used = lmbda < upper, sample.used[shapes.differencings[row]]
        data = design_of(shapes, row, sample.design, sample.n_regressors)
        neighbour = leaders[groups[row]]
        if neighbour < 0 and latest >= 0 and shapes.seasons[latest] == shapes.seasons[row]:
            neighbour = latest
        start = _start(shapes, fits, row, neighbour)
        n_held = 0 if is_power_free else shapes.n_terms[row] - shapes.n_trend_terms[row]
        last_stage, searched = _EXACT if is_filled or n_held else _SEARCH, data
        is_ma_capped = orders[1] == 1 and len(delta) > 1 and delta[1] != 0.0
        for stage in range(_FOURIER if n_held else _SEARCH, _EXACT + 1):
            k = 1 if is_filled and stage != _EXACT else 0  # The row of `logs` and `signs`.
            y, slope, count = sample.searched if k else sample.y, 0.0, 0
            for t in range(n):
                data[-1, t], slopes[t] = forward(family, lmbda, y[t], logs[k, t])
                is_counted = t >= len(delta) - 1 if k else used[t]
                if is_counted:
                    slope, count = slope + logs[k, t] * signs[k, t], count + 1
            size = n if is_power_free else 0
            power = Power(logs[k, :size], signs[k, :size], family.signed, lmbda, upper, slope)
            free_level = shapes.has_mean[row] or len(delta) > 1
            problem = Problem(
                searched if stage == _SEARCH else data, orders, delta, int64(-1), int64(0),
                free_level, boolean(False), power,
            )  # fmt: skip
            iterations = _MAX_ITERATIONS if stage == _SEARCH and count else 0
            fitted = estimate(problem, start, sample.tolerance, iterations)
            start = fitted.angles.reshape(1, -1)
            if stage == _FOURIER:
                searched = _without_fourier_terms(
                    data, fitted.beta, shapes.n_trend_terms[row], n_held
                )
            if (
                stage == _SEARCH
                and is_ma_capped
                and math.sin(start[0, orders[0]]) > sample.largest_ma
            ):
                start[0, orders[0]], last_stage = math.asin(sample.largest_ma), _EXACT
            if stage != last_stage or not (count == fitted.nobs and _is_identified(fitted, data)):
                continue
            n_dynamic = len(fitted.angles) if sample.with_uncertainty else -1
            _record(fits, row, fitted, shapes.has_mean[row], n_dynamic)
            fits.lmbdas[row] = fitted.lmbda if is_power_free else lmbda
            for t in range(size):
                slopes[t] = forward(family, fitted.lmbda, y[t], logs[0, t])[1]
            ar, ma = lag_polynomials(fitted.coefs, orders)
            psi = psi_weights(multiply(delta, ar), ma, sample.horizon)
            _assess(fits, row, fitted, used, slopes, psi)
            if leaders[groups[row]] < 0:
                leaders[groups[row]] = row
            succeeded[number], latest = True, row
            break
    return succeeded
