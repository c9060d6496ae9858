"""A standard normal variable that is known to lie in an interval."""

import math
from typing import NamedTuple

from .jit import helper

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
    """The width is given apart, since far out it would be lost in high - low."""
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
