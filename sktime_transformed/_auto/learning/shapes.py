"""The shapes of seasons: what a series shows, and what the others lead it to expect.

A series' profile is its mean at each place in the season, less a moving average. The panel's is
the weighted mean of those, shrunk by how far the series disagree.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..decomposition import moving_mean
from ..rows import Rows
from .alignment import DATES, Alignment, place_sums

# A profile counts for half once it or its error is this large, so that no wild one rules.
_LARGE = 0.3
_MOST_CYCLES, _MOST_YEARS = 52, 6
# Series share their shocks, which a few cycles do not tell from a season. So however many agree,
# they count for no more than this.
_MOST_SERIES = 120


class Profile(NamedTuple):
    """One series' season."""

    counts: Array
    means: Array
    noise: float  # The variance of a value around its place's mean.
    rest: Array  # The series without it.
    sums: Array  # Its share of the panel's.


def profile_of(z: Array, rows: Rows, alignment: Alignment) -> Profile:
    size, period, places = alignment.size, alignment.period, alignment.places(rows)
    is_dated = alignment.kind == DATES
    deviations = z - moving_mean(z, round(period))
    is_yearly = period * rows.step_in_days > 300 or not rows.step_in_days
    deviations[: -round(period * (_MOST_YEARS if is_yearly else _MOST_CYCLES))] = np.nan
    reach = int(rows.step_in_days // 2) if is_dated else 0
    counts, totals = place_sums(places, deviations, size, reach)
    means, seen = totals / np.maximum(counts, 1), counts > 0

    errors = deviations - means[places]
    freedom = np.count_nonzero(~np.isnan(errors)) - min(seen.sum(), period)
    changes = np.diff(z[~np.isnan(z)]) ** 2 / 2
    noise = float(np.nansum(errors**2) + changes.sum() / max(len(changes), 1)) / (
        max(freedom, 0) + 1
    )
    variances = noise / np.maximum(counts, 1)
    weights = seen / (1 + (np.mean(means[seen] ** 2) + variances) / _LARGE**2)
    sums = [seen, weights, weights**2, weights * means, weights * means**2, weights * variances]
    # With few cycles, the profile of a year would be the series itself.
    rest = z - means[places] if len(z) >= 2 * period or not is_dated else z
    return Profile(counts, means, noise, rest, np.array(sums))


class SharedShape(NamedTuple):
    means: Array
    variance: float  # Of a series' true profile around it, at each place.


def shared_shape(sums: Array) -> SharedShape | None:
    """None if the series agree no more than chance would have them."""
    seen = sums[0] > 1e-9
    means, squares, errors = sums[3:6] / np.maximum(sums[1], 1e-9) * seen
    counts = np.clip(sums[1] ** 2 / np.maximum(sums[2], 1e-18), 1.0, np.maximum(sums[0], 1.0))
    counts = np.minimum(counts, _MOST_SERIES)
    count = float(counts[seen].mean())
    if count < 1.5 or seen.mean() < 0.25:
        return None
    spread = np.maximum(squares - means**2, 0.0) * count / max(count - 1, 0.5)
    by_chance = float(np.mean((spread / counts)[seen]))
    # Twice what chance gives is taken off, as a few places can agree by luck.
    share = 1 - 2 * by_chance / max(float(np.mean(means[seen] ** 2)), 1e-300)
    if share < 0.25:
        return None
    between = max(float(np.mean((spread - errors)[seen])), 0.05 * float(spread[seen].mean()))
    return SharedShape((1 + share) / 2 * means, between + by_chance)


def loading_spread(shape: SharedShape) -> float:
    """Part of how series differ is in how strongly they have the shared season."""
    size = max(float(np.mean(shape.means**2)), 1e-300)
    return float(np.clip(np.sqrt(0.4 * shape.variance / size), 0.15, 0.6))


def posterior_shape(shape: SharedShape, own: Profile) -> tuple[Array, float]:
    """The series' season given its own profile, and the variance that is left at each place.

    The prior is s = (1 + a) mean + e, with a loading a and independent errors e.
    """
    seen, means = own.counts > 0, shape.means
    if seen.sum() < 2:
        return means, shape.variance
    variance, spread = 0.7 * shape.variance, loading_spread(shape)
    precisions = seen / (variance + own.noise / np.maximum(own.counts, 1))

    def centred(values: Array) -> Array:  # The series' level is free.
        return values - precisions @ values / precisions.sum()

    gaps, direction = centred(own.means - means), centred(means)
    loading = (precisions * direction) @ gaps / (precisions @ direction**2 + spread**-2)
    gains = variance * precisions
    season = (1 + loading) * means + gains * (gaps - loading * direction)
    return season, float(variance * np.mean(1 - gains))
