"""Rough seasonal adjustment of a series, on a plain or log working scale.

`robust_season` is the classical decomposition with medians in place of means, so that outliers and
level shifts stay in the seasonally adjusted series. `seasonal_means` is its linear counterpart, for
F tests and for filling gaps. The small array functions avoid numpy's overhead, which on a short
series is most of their cost.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._cores.gaps import interpolated
from .._models.steps import Rescaling
from .._records import stored
from .._types import Array

# A log's offset must be small at today's level: that of the last fifth, or of so many values.
_MIN_RECENT_VALUES = 12
# The level has fallen if it is under the series' average by this factor.
_FALL_FACTOR = 4.0
# A log stretches the noise of values under this share of the usual size, so it gets an offset.
_NEAR_ZERO = 0.02
# The offset is this share of the usual size. If more than the second share of the values are
# zeros, it is the whole usual size, which makes the log about as mild as a root.
_SMALL_OFFSET, _FREQUENT_ZEROS = 0.1, 0.03
# The log is preferred in a near tie: its changes may be larger by this factor.
_LOG_PREFERENCE = 1.02
# This quantile of absolute normal values is so many standard deviations.
_SCALE_QUANTILE, _NORMAL_AT_QUANTILE = 0.7, 1.036
# The season at a time is estimated from this many cycles around it.
CYCLES = 7
# For the trend, values are clipped at so many robust standard deviations, against error codes.
_TREND_CLIP = 10.0
# Up to this share of gaps is filled.
FILLED_SHARE = 0.06


def running_sums(values: Array) -> Array:
    """Return the cumulative sums, with a leading 0."""
    sums = np.zeros(len(values) + 1)
    values.cumsum(out=sums[1:])
    return sums


def changes_into(values: Array) -> Array:
    """Return the first differences, with a leading 0."""
    changes = np.zeros(len(values))
    np.subtract(values[1:], values[:-1], out=changes[1:])
    return changes


def median_of(values: Array) -> float:
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def run_bounds(mask: Array) -> tuple[Array, Array]:
    """Return the starts and the exclusive ends of the runs of True."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges[::2], edges[1::2]


def runs(mask: Array) -> list[tuple[int, int]]:
    """Return each run of True as a pair of its start and exclusive end."""
    starts, ends = run_bounds(mask)
    return list(zip(starts.tolist(), ends.tolist(), strict=True))


@stored("working_scale")
class WorkingScale(NamedTuple):
    """The scale on which effects add up: the values themselves, or log(value + pad).

    With a `top`, it is the logit: log(value + pad) - log(top - value).
    """

    is_log: bool
    pad: float = 0.0  # Added before the log.
    top: float | None = None

    def of(self, y: Array) -> Array:
        if self.top is not None:
            return np.log((y + self.pad) / (self.top - y))
        return np.log(y + self.pad) if self.is_log else y

    def slope_at(self, value: float) -> float:
        """Return the change in a value per unit of a small change on this scale."""
        if self.top is not None:
            return (value + self.pad) * (self.top - value) / (self.top + self.pad)
        return value + self.pad if self.is_log else 1.0

    def rescaling(self, effects: Array, floor: float | None) -> Rescaling:
        """Return the affine map of the values that adds these effects; for a logit, the log's."""
        if not self.is_log:
            return Rescaling(np.ones(len(effects)), effects, floor)
        return Rescaling(np.exp(effects), self.pad * np.expm1(effects), floor)


def usual_size(sizes: Array, average: Callable[[Array], float] = np.mean) -> float:
    """Return the average of a series' sizes, unless it has since fallen far below that."""
    whole = float(average(sizes))
    latest = sizes[sizes > 0][-max(len(sizes) // 5, _MIN_RECENT_VALUES) :]
    return min(whole, _FALL_FACTOR * float(average(latest))) if len(latest) else whole


def log_scale(y: Array) -> WorkingScale | None:
    """Return a log scale with a suitable offset; None if `y` is ever negative, or always 0."""
    observed = y[~np.isnan(y)]
    if observed.min() < 0 or not observed.any():
        return None
    usual = usual_size(observed[observed > 0], median_of)
    if observed.min() > _NEAR_ZERO * usual:
        return WorkingScale(True)
    has_frequent_zeros = np.mean(observed == 0) > _FREQUENT_ZEROS
    return WorkingScale(True, usual if has_frequent_zeros else _SMALL_OFFSET * usual)


def working_scale(y: Array) -> WorkingScale:
    """Return the log scale, unless the changes are clearly more even in size without it."""
    observed = y[~np.isnan(y)]
    if len(observed) < 3 or (scale := log_scale(y)) is None:
        return WorkingScale(False)
    logs = scale.of(observed)
    on_logs = np.abs(changes_into(logs)).sum() * np.exp(logs.mean())
    on_plain = np.abs(changes_into(observed)).sum()
    return scale if on_logs <= _LOG_PREFERENCE * on_plain else WorkingScale(False)


def seasonal_positions(numbers: Array, period: float) -> Array:
    """Return the position in the cycle, from 0, of each of these row numbers."""
    return (numbers % period).astype(np.int64)


def seasonal_means(values: Array, positions: Array) -> Array:
    """Return, for each row, the mean of the known values at its position; 0 if there are none."""
    known = ~np.isnan(values)
    sums = np.bincount(positions, np.where(known, values, 0.0))
    return np.asarray(sums / np.maximum(np.bincount(positions, known), 1))[positions]


def moving_mean(values: Array, width: int) -> Array:
    """Return the means of the known values in centred windows, which stop at the series' ends."""
    known, width = ~np.isnan(values), min(width, len(values))
    counts, sums = running_sums(known), running_sums(np.where(known, values, 0.0))
    means = (sums[width:] - sums[:-width]) / (counts[width:] - counts[:-width])
    return means.take(np.arange(len(values)) - width // 2, mode="clip")


def robust_deviation(sizes: Array) -> float:
    """Return a robust standard deviation, from a quantile of these absolute deviations."""
    rank = int(_SCALE_QUANTILE * len(sizes))
    return float(np.partition(sizes, rank)[rank]) / _NORMAL_AT_QUANTILE


def robust_season(z: Array, period: int) -> Array:
    """Return the season at each row: the median detrended value at its position in nearby cycles.

    It is 0 without a period, and in a series of up to three cycles, where a median resists nothing.
    """
    n = len(z)
    if period < 2 or n <= 3 * period:
        return np.zeros(n)
    filled = interpolated(z)
    centre = median_of(filled)
    clip_at = _TREND_CLIP * robust_deviation(np.abs(filled - centre))
    cycles = np.full((-(-n // period), period), np.nan)
    clipped = filled.clip(centre - clip_at, centre + clip_at)
    cycles.ravel()[:n] = z - moving_mean(clipped, period)
    width = min(CYCLES, len(cycles))
    windows = np.arange(len(cycles) - width + 1)[:, None] + np.arange(width)
    nearby = cycles.T.take(windows, axis=1)  # By position and window.
    counts = (~np.isnan(cycles.T)).take(windows.T, axis=1).sum(axis=1)
    nearby.sort()  # Gaps go last.
    firsts = np.arange(0, nearby.size, width).reshape(counts.shape)
    middles = nearby.take(firsts + (counts - 1) // 2) + nearby.take(firsts + counts // 2)
    medians = np.where(counts, middles / 2, 0.0).T
    medians -= medians.sum(axis=1, keepdims=True) / period
    return medians.take(np.arange(len(cycles)) - width // 2, axis=0, mode="clip").ravel()[:n]


def with_few_gaps_filled(y: Array, X: Array | None, periods: tuple[float, ...]) -> Array:
    """Return `y` with its gaps filled by the seasonal means plus linear interpolation.

    The values are only good enough to search for coefficients on. Nothing is filled if the gaps are
    many, if X has gaps, or if a seasonal position was never observed.
    """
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
