"""The scores of forecasts against true values, each scaled by the errors of a naive forecast."""

import numpy as np

from .._types import Array


def usable_season(past: Array, season: int) -> int:
    """The season, if the past has two values that far apart; else 1."""
    return 1 if np.isnan(past[season:] - past[:-season]).all() else season


def naive_scales(past: Array, season: int, length: int = 1) -> tuple[float, float]:
    """The mean absolute and the root mean square error of the seasonal naive forecast.

    It forecasts the sum of `length` values, S[t], by S[t - lag]. The lag is the fewest whole
    seasons that hold those values, so that S[t - lag] is known when the sum begins. Both scales
    are 0 if the past shows no such error.
    """
    season = usable_season(past, season)
    lag = season * -(-length // season)
    errors = past[lag:] - past[:-lag]
    if len(errors) < length:
        return 0.0, 0.0
    errors = np.convolve(errors, np.ones(length), "valid")
    errors = errors[~np.isnan(errors)]
    if not len(errors):
        return 0.0, 0.0
    return float(np.abs(errors).mean()), float(np.sqrt(np.mean(errors**2)))


def pinball_loss(y: Array, quantiles: dict[float, Array]) -> Array:
    """The mean over the probabilities p of max(p (y - q), (p - 1) (y - q))."""
    losses = [np.maximum(p * (y - q), (p - 1) * (y - q)) for p, q in quantiles.items()]
    return np.mean(losses, axis=0)
