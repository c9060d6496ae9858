"""The Gaussian ARIMA likelihood and its maximisation, optionally over a power map too.

Regression coefficients and the variance are concentrated out. The search runs over the
angles of `polynomials.coefficients`, followed by one for the power if there is one.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from .jit import boolean, helper, in_place, inlined, int64, kernel
from .kalman import initial_state, run_filter, whiten_complete, zero_matrix
from .optimiser import minimise
from .polynomials import (
    Orders,
    autocovariance,
    coefficients,
    filled,
    lag_polynomials,
    n_coefficients,
)

# A starting power whose angle has a sine past the first is moved in to the second angle.
_NEAR_BOUND, _RESTART_ANGLE = 0.93, 1.2
# The step of the finite differences in the gradient.
_STEP = 2e-7
# Slots of `_Workspace.scratch`.
_POWER, _VARIANCE, _COUNT, _LEVEL = range(4)


class Power(NamedTuple):
    """A `PowerForm` whose lambda is to be estimated; without one, `logs` is empty."""

    logs: Array
    signs: Array
    mirrored: bool
    lower: float
    upper: float
    log_jacobian_slope: float  # In lambda.


class Problem(NamedTuple):
    data: Array  # A row per regressor, then the series.
    orders: Orders
    delta: Array
    start: int  # As in `initial_state`.
    n_dummies: int  # Leading rows that each mark one filled gap, and are integrated out.
    free_level: bool
    unit_variance: bool
    power: Power


class ArimaEstimate(NamedTuple):
    angles: Array
    coefs: Array
    beta: Array
    spread: Array  # The covariance of `beta` is spread spread' times the variance.
    level: float  # Taken off the series before the regression.
    lmbda: float
    variance: float
    loglik: float  # Of the latent series.
    nobs: int
    converged: bool
    # The first `nobs` of these are the whitened one-step errors and their relative variances.
    errors: Array
    error_variances: Array
    triangle: Array  # As `_orthogonalise` leaves it.


class _Workspace(NamedTuple):
    problem: Problem
    has_gaps: bool
    floor: float  # Added to the variance, so that a series without noise has a maximum.
    work: Array
    white: Array
    variances: Array
    triangle: Array
    scratch: Array


@in_place
def _load_row(space: _Workspace, row: int) -> None:
    """Copy a row of the data to the work space: centred, or differenced if there are no gaps."""
    data, work, delta = space.problem.data, space.work, space.problem.delta
    level = 0.0
    if space.problem.free_level and row == data.shape[0] - 1:
        for t in range(data.shape[1]):
            if not math.isnan(data[row, t]):
                level = space.scratch[_LEVEL] = data[row, t]
                break
    lost = 0 if space.has_gaps else len(delta) - 1
    for t in range(data.shape[1] - lost):
        work[row, t] = data[row, np.uint64(t + lost)] - level
    for k in range(1, lost + 1):
        if delta[k] != 0.0:
            for t in range(data.shape[1] - lost):
                work[row, t] += delta[k] * (data[row, np.uint64(t + lost - k)] - level)


@in_place
def _apply_power(space: _Workspace, lmbda: float) -> None:
    """Transform the series with this lambda, and load it into the work space."""
    row, mirrored = space.problem.data.shape[0] - 1, space.problem.power.mirrored
    for t in range(len(space.problem.power.logs)):
        log, sign = space.problem.power.logs[t], space.problem.power.signs[t]
        power = 2.0 - lmbda if mirrored and sign < 0.0 else lmbda
        space.problem.data[row, t] = sign * (math.expm1(power * log) / power if power else log)
    _load_row(space, row)
    space.scratch[_POWER] = lmbda


@helper
def _whiten(
    angles: Array, orders: Orders, delta: Array, start: int, work: Array, white: Array,
    white_variances: Array, has_gaps: bool,
) -> tuple[int, float]:  # fmt: skip
    """Whiten the rows of `work`; return their length and the log-determinant."""
    coefs = coefficients(angles, orders)
    if not has_gaps:
        ar, ma = lag_polynomials(coefs, orders)
        n = work.shape[1] - len(delta) + 1
        return whiten_complete(work, n, ar, ma, start >= 0, white, white_variances)
    state = initial_state(coefs, orders, delta, work, start)
    predictions, variances, _ = run_filter(work, max(start, 0), state, boolean(False))
    count, log_determinant = 0, 0.0
    for t in range(work.shape[1]):
        if variances[t] != np.inf and not math.isnan(work[-1, t]):
            root = 1.0 / math.sqrt(variances[t])
            for c in range(work.shape[0]):
                white[c, count] = (work[c, t] - predictions[c, t]) * root
            log_determinant += math.log(variances[t])
            white_variances[count] = variances[t]
            count += 1
    return count, log_determinant


@helper
def _stationary_variance(angles: Array, orders: Orders) -> float:
    ar, ma = lag_polynomials(coefficients(angles, orders), orders)
    return autocovariance(ar, ma, int64(1))[0]


@in_place
def _orthogonalise(white: Array, count: int, triangle: Array) -> None:
    """Run modified Gram-Schmidt on the rows of `white`, in place.

    `triangle` gets the squared norms on its diagonal, and the projections above it.
    """
    for i in range(white.shape[0]):
        for j in range(i, white.shape[0]):
            total = 0.0
            for t in range(count):
                total += white[i, t] * white[j, t]
            if j > i:
                total = total / triangle[i, i] if triangle[i, i] > 0.0 else 0.0
                for t in range(count):
                    white[j, t] -= total * white[i, t]
            triangle[i, j] = total


@in_place
def _objective(angles: Array, space: _Workspace) -> float:
    """Return minus the log-likelihood per observation, up to a constant."""
    log_jacobian = 0.0
    if len(space.problem.power.logs):
        lower, upper = space.problem.power.lower, space.problem.power.upper
        lmbda = lower + (upper - lower) * 0.5 * (1.0 + math.sin(angles[-1]))
        if lmbda != space.scratch[_POWER]:
            _apply_power(space, lmbda)
        log_jacobian = lmbda * space.problem.power.log_jacobian_slope
    orders, delta, start = space.problem.orders, space.problem.delta, space.problem.start
    count, log_determinant = _whiten(
        angles, orders, delta, start, space.work, space.white, space.variances, space.has_gaps
    )
    _orthogonalise(space.white, count, space.triangle)
    for i in range(space.problem.n_dummies):
        log_determinant += math.log(space.triangle[i, i])
    count -= space.problem.n_dummies
    variance = space.triangle[-1, -1] / count + space.floor
    misfit = 1.0
    if space.problem.unit_variance:
        implied = 1.0 / _stationary_variance(angles, orders)
        misfit, variance = variance / implied, implied
    space.scratch[_VARIANCE] = variance
    space.scratch[_COUNT] = count
    value = 0.5 * (math.log(variance) + misfit + (log_determinant - 2.0 * log_jacobian) / count)
    return value if abs(value) < np.inf else np.inf


@inlined
def _gradient(angles: Array, value: float, space: _Workspace) -> Array:
    """Return the gradient by forward differences, or backward ones beside an infinite value."""
    slopes = filled(len(angles), 0.0)
    for i in range(len(angles)):
        angle = angles[i]
        for side in range(2):
            step = -_STEP if side else _STEP
            angles[i] = angle + step
            moved = _objective(angles, space)
            if moved < np.inf:
                slopes[i] = (moved - value) / step
                break
        angles[i] = angle
    return slopes


@helper
def _regression(triangle: Array) -> tuple[Array, Array]:
    """Return the coefficients, and S such that S S' times the variance is their covariance."""
    size = len(triangle) - 1
    beta, spread = np.empty(size), zero_matrix(size, size)
    for i in range(size - 1, -1, -1):
        beta[i] = triangle[i, size]
        spread[i, i] = 1.0 / math.sqrt(triangle[i, i])
        for j in range(i + 1, size):
            beta[i] -= triangle[i, j] * beta[j]
            for k in range(size):
                spread[i, k] -= triangle[i, j] * spread[j, k]
    return beta, spread


@helper
def _power_angles(power: Power) -> Array:
    """Return the angles of the starting powers: the identity, the log and two inside the range."""
    angles = np.empty(4)
    for i in range(4):
        share = ((1.0 - i) - power.lower) / (power.upper - power.lower) if i < 2 else 1.0 - 0.25 * i
        angles[i] = math.asin(2.0 * share - 1.0) if 0.0 <= share <= 1.0 else 0.0
    return angles


@in_place
def _set_start(angles: Array, best: Array, starts: Array, row: int, moves_power: bool) -> None:
    """Take the ARMA angles from a row of `starts` if there is one, and the rest from `best`.

    The power's angle follows the ARMA ones. With `moves_power`, it is moved off a bound.
    """
    for i in range(len(angles)):
        angles[i] = starts[row, i] if row < len(starts) and i < starts.shape[1] else best[i]
        # A bound is a stationary point of the search, which would never leave it.
        if moves_power and i == starts.shape[1] and abs(math.sin(angles[i])) > _NEAR_BOUND:
            angles[i] = _RESTART_ANGLE if math.sin(angles[i]) > 0.0 else -_RESTART_ANGLE


@helper
def _gaps_and_variance_floor(data: Array) -> tuple[bool, float]:
    """Return whether the series has gaps, and a variance at the level of its rounding error."""
    has_gaps, largest = False, 0.0
    for t in range(data.shape[1]):
        if math.isnan(data[-1, t]):
            has_gaps = True
        elif abs(data[-1, t]) > largest:
            largest = abs(data[-1, t])
    noise = 1e-14 * (largest if largest > 0.0 else 1.0)
    return has_gaps, noise * noise


@inlined
def estimate(
    problem: Problem, starts: Array, tolerance: float, max_iterations: int
) -> ArimaEstimate:
    """Search from each row of `starts`, and refine the best to `tolerance` in log-likelihood.

    A free power starts from the best of four trials. A fit without noise counts as converged.
    """
    orders, logs, power = problem.orders, problem.power.logs, problem.power
    columns, n = problem.data.shape
    has_gaps, floor = _gaps_and_variance_floor(problem.data)
    space = _Workspace(
        problem, has_gaps, floor, np.empty((columns, n)), np.empty((columns, n)), np.empty(n),
        np.empty((columns, columns)), filled(int64(4), 0.0),
    )  # fmt: skip
    space.scratch[_POWER] = np.nan
    for row in range(columns):
        _load_row(space, row)

    size = n_coefficients(orders) + (1 if len(logs) else 0)
    identity = zero_matrix(size, size)
    for i in range(size):
        identity[i, i] = 1.0
    angles, best = filled(size, 0.0), filled(size, 0.0)
    lowest, is_noiseless, converged = np.inf, False, False
    trials = _power_angles(power)
    for i in range(4 if starts.shape[1] < size else 0):
        angles[-1] = trials[i]
        value = _objective(angles, space)
        if value < lowest:
            lowest, best[-1] = value, trials[i]
            is_noiseless = space.scratch[_VARIANCE] < 2.0 * floor
    lowest = np.inf
    rounds = len(starts) + (1 if len(starts) > 1 else 0)
    for row in range(rounds):
        _set_start(angles, best, starts, row, row < len(starts) and not is_noiseless)
        if rounds == 1 and not max_iterations:
            best, converged = angles, size == 0
            break
        goal = tolerance if row == rounds - 1 else max(tolerance, 1e-4)
        value, converged = minimise(
            _objective, _gradient, space, angles, identity, max(goal / n, 1e-12), max_iterations
        )
        if value < lowest:
            lowest, best, angles = value, angles, best

    value = _objective(best, space)
    lmbda, variance = space.scratch[_POWER], space.scratch[_VARIANCE]
    count = int(space.scratch[_COUNT])
    loglik = -count * (value + 0.5 * math.log(2.0 * math.pi))
    if len(logs):
        loglik -= lmbda * power.log_jacobian_slope
    beta, spread = _regression(space.triangle)
    converged = converged or variance < 1e8 * floor
    level = space.scratch[_LEVEL]
    coefs = coefficients(best, orders)
    return ArimaEstimate(
        best, coefs, beta, spread, level, lmbda, variance, loglik, count, converged,
        space.white[-1], space.variances, space.triangle,
    )  # fmt: skip


@kernel
def maximise(
    problem: Problem, starts: Array, tolerance: float, max_iterations: int
) -> ArimaEstimate:
    """Return the maximum likelihood estimate; this is the entry to `estimate` from Python."""
    return estimate(problem, starts, tolerance, max_iterations)
