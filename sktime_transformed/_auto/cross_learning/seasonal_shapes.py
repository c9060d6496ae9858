"""Seasonal shapes that the series of a panel share.

Seasonal positions are taken from the dates, so that series of any start and length line up. A
series' profile is its mean at each position, less a moving average. The panel's is the weighted
mean of the profiles, shrunk by how far the series disagree.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._models.base import Key
from ..._records import stored
from ..._types import Array
from ..decomposition import moving_mean, seasonal_positions
from ..rows import DAY, DAYS_A_YEAR, LEAP_YEAR, Rows

DATES, PARTS_OF_YEAR, CLOCK, LABELS = "dates", "parts of the year", "clock", "labels"


@stored("alignment")
class Alignment(NamedTuple):
    period: float  # In steps.
    kind: str
    size: int  # The number of places.

    def places(self, rows: Rows) -> Array:
        if self.kind == DATES:
            return rows.days_into_year
        if self.kind == PARTS_OF_YEAR:
            return rows.middles_into_year * self.size // len(LEAP_YEAR)
        if self.kind == CLOCK:
            return rows.seconds // round(rows.step_in_days * DAY) % self.size
        return seasonal_positions((rows.first_position or 0) + rows.numbers, self.size)


def alignment_of(period: float, rows: Rows) -> Alignment | None:
    """None if series cannot be lined up in this season."""
    step, cycles = rows.step_in_days, rows.cycles
    if cycles is None:
        is_numbered = period % 1 == 0 and rows.first_position is not None
        return Alignment(period, LABELS, int(period)) if is_numbered else None
    is_year = step >= 1 and any(abs(period / own - 1) < 0.01 for own in cycles.periods[-1:])
    if is_year or abs(period * step / DAYS_A_YEAR - 1) < 0.02:
        if step <= 14:
            return Alignment(period, DATES, len(LEAP_YEAR))
        return Alignment(period, PARTS_OF_YEAR, round(period))
    if period % 1 or step > 14:
        return None
    if period in cycles.periods and round(period * step * 24, 6) not in (1, 24, 168):
        # A day or a week of trading; its closed times get places too.
        is_week = step >= 1 or period == cycles.periods[-1]
        return Alignment(period, CLOCK, round((7 if is_week else 1) / step))
    return Alignment(period, CLOCK, int(period))


@stored("shape_term")
@dataclass(frozen=True, slots=True, eq=False)
class Shape:
    """The course of a season that other series have shown, as a term of the regression."""

    alignment: Alignment
    profile: Array

    size = 1.0

    @property
    def period(self) -> float:
        return self.alignment.period

    @property
    def group(self) -> str:
        return f"shared season {self.period:g}"

    @property
    def part(self) -> Key:
        return float(self.period)

    def values(self, rows: Rows) -> Array:
        return self.profile[self.alignment.places(rows)]


@stored("places_condition")
class Places(NamedTuple):
    """The places from `start` to before `end`, as a condition for being shut."""

    alignment: Alignment
    start: int
    end: int

    def values(self, rows: Rows) -> Array:
        places = self.alignment.places(rows)
        return (self.start <= places) & (places < self.end)


def place_sums(places: Array, values: Array, size: int, reach: int = 0) -> tuple[Array, Array]:
    """The count and the sum of the known values at each place, and `reach` places either side."""
    known = ~np.isnan(values)
    spread = (places[known] + np.arange(-reach, reach + 1)[:, None]).ravel() % size
    repeated = np.tile(values[known], 2 * reach + 1)
    return np.bincount(spread, minlength=size), np.bincount(spread, repeated, size)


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
