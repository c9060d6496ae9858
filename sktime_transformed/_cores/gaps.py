"""What the cores that filter by a plain recursion need in order to cross gaps."""

import zlib

import numpy as np

from .._types import Array

# The digits of so many first paths seed the draws for a gap at the end of a series.
SEEDING_PATHS = 8


def interpolated(values: Array) -> Array:
    """Return the values with gaps filled along straight lines; zeros if nothing is known."""
    seen = np.flatnonzero(~np.isnan(values))
    if len(seen) in (0, len(values)):
        return values if len(seen) else np.zeros(len(values))
    return np.interp(np.arange(len(values)), seen, values[seen])


def trailing_gaps(z: Array) -> int:
    """Return how many values are missing at the end."""
    if not len(z) or not np.isnan(z[-1]):
        return 0
    seen = np.flatnonzero(~np.isnan(z))
    return len(z) - 1 - int(seen[-1]) if len(seen) else len(z)


def with_earlier_scores(scores: Array, count: int) -> Array:
    """Return the normal scores after `count` more columns, drawn with them as the seed."""
    if not count:
        return scores
    generator = np.random.default_rng(zlib.crc32(scores[:SEEDING_PATHS].tobytes()))
    return np.hstack([generator.standard_normal((len(scores), count)), scores])


def seasonally_filled(values: Array, period: int) -> Array:
    """Return the values with gaps filled by the seasonal mean plus the decayed last deviation.

    Later values are not used, since a regression on the filled ones would then see the future.
    """
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    seasons = np.arange(len(values)) % period
    counts = np.bincount(seasons[~gaps], minlength=period)
    totals = np.bincount(seasons[~gaps], values[~gaps], period)
    profile = interpolated(np.where(counts > 0, totals, np.nan) / np.maximum(counts, 1))[seasons]
    deviations, times = values - profile, np.arange(len(values))
    persistence = np.nansum(deviations[1:] * deviations[:-1]) / (
        np.nansum(deviations[1:] ** 2 + deviations[:-1] ** 2) / 2 + 1e-300
    )
    last = np.maximum.accumulate(np.where(gaps, 0, times))
    decayed = np.nan_to_num(deviations[last]) * persistence ** (times - last)
    return np.where(gaps, profile + decayed, values)
