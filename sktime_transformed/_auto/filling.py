"""Rough values for a few gaps, good enough to search for coefficients on."""

import numpy as np

from .._types import Array
from .decomposition import interpolated, seasonal_means, seasonal_positions

# Up to this share of gaps is filled.
FILLED_SHARE = 0.06


def with_few_gaps_filled(y: Array, X: Array | None, periods: tuple[float, ...]) -> Array:
    """The mean season, and a line through what it leaves; `y` itself if the gaps are many."""
    gaps = np.isnan(y)
    if gaps.mean() > FILLED_SHARE or (X is not None and np.isnan(X).any()):
        return y
    period = min(periods, default=1.0)
    positions = seasonal_positions(np.arange(len(y)), period if len(y) >= 2 * period else 1)
    if not np.bincount(positions, ~gaps).all():
        return y
    season = seasonal_means(y, positions)
    guesses = season + interpolated(y - season)
    return np.where(gaps, np.clip(guesses, np.nanmin(y), np.nanmax(y)), y)
