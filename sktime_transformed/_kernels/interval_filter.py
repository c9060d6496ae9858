"""The Kalman filter for values that are known only to lie in intervals.

After each observation the state's distribution is replaced by the normal one with the same mean and
covariance (assumed-density filtering), which `truncate` supplies. A point, whose bounds are equal,
and a gap, whose bounds are NaN, are filtered exactly. The state is that of `kalman`.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from .jit import helper, int64, kernel
from .kalman import State, zero_matrix
from .polynomials import filled

_ROOT_HALF, _LOG_ROOT_TWO_PI = math.sqrt(0.5), 0.5 * math.log(2.0 * math.pi)

# Below this width the closed form cancels, and past this distance it underflows.
_NARROW, _FAR = 1e-4, 30.0


class Truncated(NamedTuple):
    """The log probability of the interval, or the log density of a point; four cumulants."""

    log_mass: float
    mean: float
    variance: float
    third: float
    fourth: float


@helper
def truncate(low: float, width: float, high: float) -> Truncated:
    """Return the probability and cumulants of a standard normal variable between two bounds.

    The width is given apart, since far out it would be lost in high - low.
    """
    sign = 1.0
    if low + high < 0.0:  # The upper tail is the accurate one.
        sign, low, high = -1.0, -high, -low
    if low == -math.inf:
        return Truncated(0.0, 0.0, 1.0, 0.0, 0.0)
    if width * max(low, 1.0) < _NARROW:
        middle = low + 0.5 * width
        log_mass = (math.log(width) if width else 0.0) - 0.5 * middle * middle - _LOG_ROOT_TWO_PI
        return Truncated(log_mass, sign * middle, width * width / 12.0, 0.0, 0.0)
    if low > _FAR:
        # The excess over `low` is all but exponential.
        rate = low + 1.0 / low
        span = min(rate * width, 700.0)
        odds = 1.0 / math.expm1(span)
        log_mass = -math.log(rate * (1.0 + odds)) - 0.5 * low * low - _LOG_ROOT_TWO_PI
        variance = (1.0 - span * odds * span * (1.0 + odds)) / (rate * rate)
        return Truncated(log_mass, sign * (low + (1.0 - span * odds) / rate), variance, 0.0, 0.0)
    mass = 0.5 * math.erfc(low * _ROOT_HALF)
    at_high = 0.0
    if high < 40.0:
        mass -= 0.5 * math.erfc(high * _ROOT_HALF)
        at_high = math.exp(-0.5 * high * high - _LOG_ROOT_TWO_PI) / mass
    else:
        high = 0.0
    at_low = math.exp(-0.5 * low * low - _LOG_ROOT_TWO_PI) / mass
    mean = at_low - at_high
    # Central moments by parts, from the ends' distances to the mean.
    low, high = low - mean, high - mean
    variance = max(1.0 + low * at_low - high * at_high, 0.0)
    third = low * low * at_low - high * high * at_high - mean * variance
    fourth = low * low * low * at_low - high * high * high * at_high - mean * third
    fourth += 3.0 * variance * (1.0 - variance)
    return Truncated(math.log(mass), sign * mean, variance, sign * third, fourth)


class Intervals(NamedTuple):
    lower: Array
    upper: Array


class FilterTrace(NamedTuple):
    """What the filter found at each time. Variances are in units of the innovation variance."""

    predictions: Array  # A row for each row of the state's means.
    variances: Array  # Infinite where the past does not yet determine the value.
    log_masses: Array  # 0 outside the likelihood.
    # The first four derivatives of the log mass by the prediction, in innovation deviations.
    derivatives: Array
    gains: Array  # Has no rows unless `shift_gradient` is to follow.


@kernel
def empty_trace(rows: int, n: int, size: int) -> FilterTrace:
    """Return a trace to fill; `size` is the state's if gains are to be kept, and otherwise 0."""
    gains = np.empty((n if size else 0, size))
    return FilterTrace(np.empty((rows, n)), np.empty(n), np.empty(n), np.empty((n, 4)), gains)


@kernel
def filter_intervals(
    bounds: Intervals, shift: Array, scale: float, design: Array, state: State, trace: FilterTrace
) -> int:
    """Filter the series less `shift`, whose innovations have the deviation `scale`.

    The series is the last row of the state's means; the rows of `design` are filtered with the
    same weights. Advances `state` in place, fills `trace`, and counts the diffuse rows left.
    """
    ar, psi, means, cov, diffuse = state
    size, last, n_diffuse = len(psi), len(means) - 1, len(diffuse)
    gain, half = np.empty(size + 1), np.empty(size + 1)
    log_scale = math.log(scale)
    for t in range(len(shift)):
        for c in range(last + 1):
            total = 0.0
            for k in range(1, len(ar)):
                total -= ar[k] * means[c, np.uint64(size - k)]
            means[c, size] = total
        for i in range(size + 1):
            total = 0.0
            for k in range(1, len(ar)):
                total -= ar[k] * cov[i, np.uint64(size - k)]
            cov[i, size] = cov[size, i] = total
        pivot, largest = -1, 1e-8
        for c in range(n_diffuse):
            total = 0.0
            for k in range(1, len(ar)):
                total -= ar[k] * diffuse[c, size - k]
            diffuse[c, size] = total
            if abs(diffuse[c, 0]) > largest:
                pivot, largest = c, abs(diffuse[c, 0])

        variance = 1.0 if cov[0, 0] < 1.0 else cov[0, 0]
        lower, upper = bounds.lower[t], bounds.upper[t]
        centre = shift[t] + means[last, 0]
        # The value's mean less `centre`, its variance, and its weight, which for a point is 1.
        error, remaining, weight, log_mass = 0.0, variance, 0.0, 0.0
        for k in range(4):
            trace.derivatives[t, k] = 0.0
        if math.isnan(lower):
            for i in range(size + 1):
                gain[i] = 0.0
        elif pivot < 0:
            root = math.sqrt(variance)
            unit, precision = 1.0 / (scale * root), 1.0 / variance
            truncated = truncate(
                (lower - centre) * unit, (upper - lower) * unit, (upper - centre) * unit
            )
            error, remaining = truncated.mean * scale * root, truncated.variance * variance
            weight, log_mass = 1.0 - truncated.variance, truncated.log_mass
            if lower == upper:
                log_mass -= log_scale + math.log(root)
            trace.derivatives[t, 0] = truncated.mean * root * precision
            trace.derivatives[t, 1] = -weight * precision
            trace.derivatives[t, 2] = truncated.third * root * precision * precision
            trace.derivatives[t, 3] = truncated.fourth * precision * precision
            for i in range(size + 1):
                gain[i] = cov[0, i] * precision
        else:
            # With nothing to go by, a value is spread evenly over its interval, or lies about
            # one innovation past its only bound.
            if upper - lower < np.inf:
                error, remaining = 0.5 * (lower + upper), ((upper - lower) / scale) ** 2 / 12.0
            else:
                error, remaining = (upper - scale if upper < np.inf else lower + scale), 1.0
            error, weight = error - centre, 1.0
            n_diffuse -= 1
            for i in range(size + 1):
                gain[i] = diffuse[pivot, i] / diffuse[pivot, 0]
            for i in range(size + 1):
                diffuse[pivot, i] = diffuse[n_diffuse, i]
        trace.variances[t] = variance if pivot < 0 else np.inf
        trace.log_masses[t] = log_mass
        for i in range(size if len(trace.gains) else 0):
            trace.gains[t, i] = gain[i]

        for c in range(n_diffuse):
            head = diffuse[c, 0]
            for i in range(size):
                diffuse[c, i] = diffuse[c, i + 1] - gain[i + 1] * head
        for c in range(last + 1):
            trace.predictions[c, t] = means[c, 0]
            move = error
            if c < last:
                move = weight * (design[c, t] - means[c, 0]) if weight else 0.0
            for i in range(size):
                means[c, i] = means[c, i + 1] + gain[i + 1] * move
        for i in range(size + 1):
            half[i] = cov[0, i] - 0.5 * (variance + remaining) * gain[i]
        for i in range(size):
            gain_i, half_i, psi_i = gain[i + 1], half[i + 1], psi[i]
            for j in range(size):
                cov[i, j] = (
                    cov[i + 1, j + 1] - gain_i * half[j + 1] - half_i * gain[j + 1] + psi_i * psi[j]
                )
    return n_diffuse


class Ahead(NamedTuple):
    """Forecasts with a row for each origin and a column for each step, in the trace's units."""

    means: Array
    variances: Array


@kernel
def ahead_of_origins(
    bounds: Intervals, shift: Array, scale: float, state: State, origins: Array, horizon: int
) -> Ahead:
    """Forecast the series less `shift` from its first `origins` values, which ascend."""
    ahead = Ahead(np.empty((len(origins), horizon)), np.empty((len(origins), horizon)))
    trace = empty_trace(int64(1), max(len(shift), horizon), int64(0))
    gaps, no_design, done = filled(horizon, np.nan), np.empty((0, 0)), 0
    for row in range(len(origins)):
        end = origins[row]
        past = Intervals(bounds.lower[done:end], bounds.upper[done:end])
        n_diffuse = filter_intervals(past, shift[done:end], scale, no_design, state, trace)
        state, done = (
            State(state.ar, state.psi, state.means, state.cov, state.diffuse[:n_diffuse]),
            end,
        )
        spare = State(
            state.ar, state.psi, state.means.copy(), state.cov.copy(), state.diffuse.copy()
        )
        filter_intervals(Intervals(gaps, gaps), gaps, scale, no_design, spare, trace)
        for step in range(horizon):
            ahead.means[row, step] = trace.predictions[0, step]
            ahead.variances[row, step] = trace.variances[step]
    return ahead


@helper
def shift_gradient(trace: FilterTrace, ar: Array, scale: float) -> Array:
    """Return the log-likelihood's derivative by each entry of `shift`, in one backward pass.

    A gradient therefore costs the same however many regressors there are.
    """
    n, size = trace.gains.shape
    slopes, feedback, pulled = np.empty(n), filled(size, 0.0), np.empty(size)
    for k in range(1, len(ar)):
        feedback[size - k] = -ar[k]
    # The derivatives of the later terms by the state's mean and covariance.
    by_mean, by_cov = filled(size, 0.0), zero_matrix(size, size)
    for t in range(n - 1, -1, -1):
        end, corner = by_mean[size - 1], by_cov[size - 1, size - 1]
        for i in range(size):
            pulled[i] = (by_cov[size - 1, i - 1] if i else 0.0) + 0.5 * corner * feedback[i]
        for i in range(size - 1, -1, -1):
            by_mean[i] = (by_mean[i - 1] if i else 0.0) + end * feedback[i]
            for j in range(size):
                shifted = by_cov[i - 1, j - 1] if i and j else 0.0
                by_cov[i, j] = shifted + feedback[i] * pulled[j] + pulled[i] * feedback[j]

        along, across = 0.0, 0.0
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += by_cov[i, j] * trace.gains[t, j]
            pulled[i] = total
            along += by_mean[i] * trace.gains[t, i]
            across += total * trace.gains[t, i]
        variance = trace.variances[t]
        if variance == np.inf:
            slope, by_variance, from_mean, from_cov = -along, across, 0.0, -1.0
        else:
            first, second = trace.derivatives[t, 0], trace.derivatives[t, 1]
            third, fourth = trace.derivatives[t, 2], trace.derivatives[t, 3]
            along, across = along * variance, across * variance * variance
            slope = first + along * second + across * third
            # A normal probability obeys the heat equation, which gives its slope by the variance.
            by_variance = 0.5 * (first * first + second) + along * (first * second + 0.5 * third)
            by_variance += across * (second * second + first * third + 0.5 * fourth)
            from_mean, from_cov = 0.5 * first, second * variance
        for i in range(size):
            change = from_mean * by_mean[i] + from_cov * pulled[i]
            by_cov[0, i] += change
            by_cov[i, 0] += change
        by_cov[0, 0] += by_variance
        by_mean[0] += slope
        slopes[t] = slope / scale
    return slopes
