"""The pinball loss, and the errors of the seasonal naive forecast by which metrics are scaled."""

import math

import numpy as np

from ..._types import Array

# Relative rounding errors: a few units in the last place of a float32, and room for long sums of
# float64.
_FLOAT32_ROUNDING, _FLOAT64_ROUNDING = 5e-7, 1e-12


def usable_season(past: Array, season: int) -> int:
    """Return the season if the past has two values that far apart, and 1 otherwise."""
    return 1 if np.isnan(past[season:] - past[:-season]).all() else season


def _rounding(past: Array) -> float:
    """Return the size up to which a difference of two values may come from rounding alone."""
    known = past[~np.isnan(past)]
    with np.errstate(over="ignore"):
        was_float32 = (known == known.astype(np.float32)).all() and (known % 1).any()
    return (_FLOAT32_ROUNDING if was_float32 else _FLOAT64_ROUNDING) * float(np.abs(known).max())


def naive_scales(past: Array, season: int, length: int = 1) -> tuple[float, float]:
    """Return the mean absolute and the root mean square error of the seasonal naive forecast.

    It forecasts the sum of `length` values, S[t], by S[t - lag]. The lag is the fewest whole
    seasons that hold those values, so that S[t - lag] is known when the sum begins. Both scales are
    0 if the past shows no such error, or none beyond rounding.
    """
    season = usable_season(past, season)
    lag = season * math.ceil(length / season)
    errors = past[lag:] - past[:-lag]
    if len(errors) < length:
        return 0.0, 0.0
    errors = np.convolve(errors, np.ones(length), "valid")
    errors = errors[~np.isnan(errors)]
    if not len(errors) or np.abs(errors).max() <= length * _rounding(past):
        return 0.0, 0.0
    return float(np.abs(errors).mean()), float(np.sqrt(np.mean(errors**2)))


def pinball_loss(y: Array, quantiles: dict[float, Array]) -> Array:
    """Return the mean over the probabilities p of max(p (y - q), (p - 1) (y - q))."""
    losses = [np.maximum(p * (y - q), (p - 1) * (y - q)) for p, q in quantiles.items()]
    return np.mean(losses, axis=0)
