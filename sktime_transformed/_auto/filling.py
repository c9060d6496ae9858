"""Rough values for a few gaps, good enough to search for coefficients on."""

import numpy as np

from .._types import Array

# Up to this share of gaps is filled.
FILLED_SHARE = 0.06


def with_few_gaps_filled(y: Array, X: Array | None, periods: tuple[float, ...]) -> Array:
    """The mean season, and a line through what it leaves; `y` itself if the gaps are many."""
    gaps = np.isnan(y)
    if gaps.mean() > FILLED_SHARE or (X is not None and np.isnan(X).any()):
        return y
    times, period = np.arange(len(y)), min(periods, default=1.0)
    places = (times % period).astype(np.int64) if len(y) >= 2 * period else 0 * times
    counts = np.bincount(places, ~gaps)
    if not counts.all():
        return y
    season = (np.bincount(places, np.where(gaps, 0.0, y)) / counts)[places]
    guesses = season + np.interp(times, times[~gaps], (y - season)[~gaps])
    return np.where(gaps, np.clip(guesses, np.nanmin(y), np.nanmax(y)), y)
