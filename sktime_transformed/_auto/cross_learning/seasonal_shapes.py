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
from ..._time_units import DAY, DAYS_A_YEAR
from ..._types import Array
from ..decomposition import moving_mean, seasonal_positions
from ..rows import LEAP_YEAR, Rows

# What determines a seasonal position: the date, the month or quarter, the time since 1970, or an
# integer index. These strings are stored.
DATES, PARTS_OF_YEAR, CLOCK, LABELS = "dates", "parts of the year", "clock", "labels"

# Relative tolerances for taking a period as a year, which is no whole number of days or weeks.
_CYCLE_TOLERANCE, _YEAR_TOLERANCE = 0.01, 0.02
# Longer steps, in days, are months or quarters, which have no fixed length on the clock.
_MAX_DATED_STEP = 14
_HOURS_OF_FULL_CYCLES = (1, 24, 168)  # An hour, a day and a week, with no closed times left out.
# Seasons change, so a profile uses recent cycles only. A year of trading days is below 365 days.
_MAX_CYCLES, _MAX_YEARS, _MIN_DAYS_OF_YEAR = 52, 6, 300
# A profile has half the weight once it or its error is this large, so that no outlier dominates.
_HALF_WEIGHT_SIZE = 0.3
# Series share their innovations, which a few cycles do not tell from a season. So however many
# agree, they count for no more than this.
_MAX_EFFECTIVE_SERIES = 120
# Agreement takes two series, whose effective sample size is below 2 if their weights differ.
MIN_EFFECTIVE_SERIES = 1.5
# A shape is used only if this share of its positions is observed, and of its variance is signal.
_MIN_OBSERVED_SHARE, _MIN_SIGNAL_SHARE = 0.25, 0.25
# Sampling error never explains all of the variance between series; this share is always kept.
_MIN_BETWEEN_SHARE = 0.05
# The shares of that variance given to a season's strength, and to its single positions.
_LOADING_SHARE, _POSITION_SHARE = 0.4, 0.7
# The strength of a season is neither fixed by the group nor left free.
_LOADING_SPREAD_BOUNDS = (0.15, 0.6)


@stored("alignment")
class Alignment(NamedTuple):
    """A rule that gives the rows of every series the same seasonal positions."""

    period: float  # In steps.
    kind: str  # DATES, PARTS_OF_YEAR, CLOCK or LABELS.
    size: int  # The number of seasonal positions.

    def positions(self, rows: Rows) -> Array:
        """Return the seasonal position of each row."""
        if self.kind == DATES:
            return rows.days_into_year
        if self.kind == PARTS_OF_YEAR:
            return rows.middles_into_year * self.size // len(LEAP_YEAR)
        if self.kind == CLOCK:
            return rows.seconds // round(rows.step_in_days * DAY) % self.size
        return seasonal_positions((rows.first_position or 0) + rows.numbers, self.size)

    def half_width(self, rows: Rows) -> int:
        """Return how many positions a row covers on either side, as a week covers seven dates."""
        return int(rows.step_in_days // 2) if self.kind == DATES else 0


def alignment_of(period: float, rows: Rows) -> Alignment | None:
    """Return the alignment for a seasonal period, or None if series cannot be lined up in it."""
    step, cycles = rows.step_in_days, rows.cycles
    if cycles is None:
        is_numbered = period % 1 == 0 and rows.first_position is not None
        return Alignment(period, LABELS, int(period)) if is_numbered else None
    is_year = step >= 1 and any(
        abs(period / longest - 1) < _CYCLE_TOLERANCE for longest in cycles.periods[-1:]
    )
    if is_year or abs(period * step / DAYS_A_YEAR - 1) < _YEAR_TOLERANCE:
        if step <= _MAX_DATED_STEP:
            return Alignment(period, DATES, len(LEAP_YEAR))
        return Alignment(period, PARTS_OF_YEAR, round(period))
    if period % 1 != 0 or step > _MAX_DATED_STEP:
        return None
    if period in cycles.periods and round(period * step * 24, 6) not in _HOURS_OF_FULL_CYCLES:
        # A day or a week of trading; its closed times get positions too.
        is_week = step >= 1 or period == cycles.periods[-1]
        return Alignment(period, CLOCK, round((7 if is_week else 1) / step))
    return Alignment(period, CLOCK, int(period))


@stored("shape_term")
@dataclass(frozen=True, slots=True, eq=False)
class SharedSeasonTerm:
    """A regression term that holds a seasonal profile learned from other series."""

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
        return self.profile[self.alignment.positions(rows)]


@stored("places_condition")
class PositionRange(NamedTuple):
    """A closure's condition: the seasonal positions from `start` to just before `end`."""

    alignment: Alignment
    start: int
    end: int

    def values(self, rows: Rows) -> Array:
        positions = self.alignment.positions(rows)
        return (self.start <= positions) & (positions < self.end)


def position_sums(
    positions: Array, values: Array, size: int, half_width: int = 0
) -> tuple[Array, Array]:
    """Return the count and the sum of the observed values at each of `size` seasonal positions.

    A value also counts at the `half_width` positions on either side of it.
    """
    observed = ~np.isnan(values)
    offsets = np.arange(-half_width, half_width + 1)
    covered = (positions[observed] + offsets[:, None]).ravel() % size
    repeated = np.tile(values[observed], len(offsets))
    return np.bincount(covered, minlength=size), np.bincount(covered, repeated, size)


class ProfileSums(NamedTuple):
    """The sufficient statistics of profiles by position, stored as array rows in this order."""

    n_series: Array
    weights: Array
    squared_weights: Array
    weighted_means: Array
    weighted_squares: Array
    weighted_sampling_variances: Array


class SeasonalProfile(NamedTuple):
    """The mean of one detrended series at each seasonal position."""

    counts: Array
    means: Array
    noise: float  # The variance of a value around the mean at its position.
    adjusted: Array  # The seasonally adjusted series; the input itself if it was too short.
    sums: ProfileSums


def seasonal_profile(z: Array, rows: Rows, alignment: Alignment) -> SeasonalProfile:
    """Return a series' seasonal profile, by a classical decomposition of its recent cycles."""
    period, positions = alignment.period, alignment.positions(rows)
    detrended = z - moving_mean(z, round(period))
    is_yearly = period * rows.step_in_days > _MIN_DAYS_OF_YEAR or not rows.step_in_days
    detrended[: -round(period * (_MAX_YEARS if is_yearly else _MAX_CYCLES))] = np.nan
    counts, totals = position_sums(positions, detrended, alignment.size, alignment.half_width(rows))
    means, observed = totals / np.maximum(counts, 1), counts > 0

    residuals = detrended - means[positions]
    freedom = np.count_nonzero(~np.isnan(residuals)) - min(observed.sum(), period)
    # The changes give the noise a prior worth one observation, as one cycle leaves no residual.
    half_squared_changes = np.diff(z[~np.isnan(z)]) ** 2 / 2
    prior_noise = half_squared_changes.sum() / max(len(half_squared_changes), 1)
    noise = float(np.nansum(residuals**2) + prior_noise) / (max(freedom, 0) + 1)
    variances = noise / np.maximum(counts, 1)
    weights = observed / (1 + (np.mean(means[observed] ** 2) + variances) / _HALF_WEIGHT_SIZE**2)
    sums = ProfileSums(
        observed, weights, weights**2, weights * means, weights * means**2, weights * variances
    )
    # With under two years, the profile by date would be the series itself.
    is_too_short = alignment.kind == DATES and len(z) < 2 * period
    return SeasonalProfile(counts, means, noise, z if is_too_short else z - means[positions], sums)


class SharedShape(NamedTuple):
    """The prior of a series' seasonal profile, from the other series of its group."""

    means: Array
    variance: float  # The variance of a series' true profile around `means`, at any position.


def shared_shape(sums: Array) -> SharedShape | None:
    """Return the prior from summed `ProfileSums`, or None unless series agree beyond chance."""
    total = ProfileSums(*sums)
    observed, weights = total.n_series > 1e-9, np.maximum(total.weights, 1e-9)
    means = total.weighted_means / weights * observed
    squares = total.weighted_squares / weights * observed
    sampling_variances = total.weighted_sampling_variances / weights * observed
    # The effective sample size (Kish, 1965) at each position.
    counts = total.weights**2 / np.maximum(total.squared_weights, 1e-18)
    counts = np.clip(counts, 1.0, np.maximum(total.n_series, 1.0))
    counts = np.minimum(counts, _MAX_EFFECTIVE_SERIES)
    count = float(counts[observed].mean())
    if count < MIN_EFFECTIVE_SERIES or observed.mean() < _MIN_OBSERVED_SHARE:
        return None
    variances = np.maximum(squares - means**2, 0.0) * count / (count - 1)
    variance_of_mean = float(np.mean((variances / counts)[observed]))
    # Twice the variance of the mean is subtracted, as a few positions can agree by chance.
    signal_share = 1 - 2 * variance_of_mean / max(float(np.mean(means[observed] ** 2)), 1e-300)
    if signal_share < _MIN_SIGNAL_SHARE:
        return None
    between_series = max(
        float(np.mean((variances - sampling_variances)[observed])),
        _MIN_BETWEEN_SHARE * float(variances[observed].mean()),
    )
    return SharedShape((1 + signal_share) / 2 * means, between_series + variance_of_mean)


def loading_spread(shape: SharedShape) -> float:
    """Return the prior standard deviation of the factor by which a series scales the shape."""
    mean_square = max(float(np.mean(shape.means**2)), 1e-300)
    spread = np.sqrt(_LOADING_SHARE * shape.variance / mean_square)
    return float(np.clip(spread, *_LOADING_SPREAD_BOUNDS))


def posterior_shape(shape: SharedShape, profile: SeasonalProfile) -> tuple[Array, float]:
    """Return the posterior mean of a series' season, and its mean variance over the positions.

    The prior is season = (1 + a) shape + e, with a loading a and independent errors e.
    """
    observed, means = profile.counts > 0, shape.means
    if observed.sum() < 2:
        return means, shape.variance
    variance, spread = _POSITION_SHARE * shape.variance, loading_spread(shape)
    precisions = observed / (variance + profile.noise / np.maximum(profile.counts, 1))

    def centred(values: Array) -> Array:  # The series' level is free.
        return values - precisions @ values / precisions.sum()

    residuals, direction = centred(profile.means - means), centred(means)
    loading = (precisions * direction) @ residuals / (precisions @ direction**2 + spread**-2)
    gains = variance * precisions
    season = (1 + loading) * means + gains * (residuals - loading * direction)
    return season, float(variance * np.mean(1 - gains))
