"""Finding a level shift, by a likelihood ratio test as in Tsay (1988).

The seasonally adjusted series is taken to be ARIMA(1, 1, 1) with a drift, so that a shift is one
outlier among its differences. Their sine transform makes them independent: exactly so without the
AR term, and nearly with it. One transform thus serves a whole grid of coefficients.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._types import Array
from ..decomposition import WorkingScale, median_of, robust_deviation
from .jumps import JUMP_SHARE, SHIFT, Adjusted, Anomaly, Observed, seasonally_adjusted

# From white noise, by way of a random walk, to a smooth trend.
_AR_GRID, _MA_GRID = np.array([0, 0.5, 0.8, 0.95]), np.array([0, 0.5, 0.8, 0.93, 0.98])
_AR, _MA = (grid.ravel() for grid in np.meshgrid(_AR_GRID, _MA_GRID))
# The noise is compared over this many values on either side of a shift, or over a season.
_NOISE_SPAN = 36
# The noise's log growth is allowed this error, plus the second number over the values compared.
_NOISE_MARGIN, _NOISE_MARGIN_PER_VALUE = 0.1, 4
# A level falls at most to this share of itself, so that the shift can be inverted.
MIN_LEVEL_FACTOR = 0.01
# A shift has lasted if the medians over so many times `patience` on either side confirm its size
# to within this factor.
_LASTING_PATIENCES, _SIZE_TOLERANCE = 10, 2
# A regressor or special period explains a shift if it steps by this share of its range.
_CAUSE_STEP = 0.5


class ShiftEstimate(NamedTuple):
    """A level shift at one index, as estimated under the best model of the grid."""

    size: float
    statistic: float  # Twice the log likelihood ratio.
    drift: float
    model: int  # The index of its coefficients in `_AR` and `_MA`.


class StepTest:
    """Generalised least squares for a step at any index, under each model of the grid."""

    def __init__(self, values: Array, times: Array) -> None:
        self.times, self.angles = times, np.pi * np.arange(1, len(values)) / len(values)
        ar, ma, cosines = _AR_GRID[:, None], _MA_GRID[:, None, None], np.cos(self.angles)
        weights = (1 + ar**2 - 2 * ar * cosines) / (1 + ma**2 - 2 * ma * cosines)
        self.weights = weights.reshape(len(_AR), -1)
        self.changes, self.line = fft.dst(np.diff([values, times]), 1, norm="ortho")
        self.line_squares = self.weights @ self.line**2
        # Over these angles, the product of 1 + a^2 - 2 a cos is (1 - a^2n) / (1 - a^2).
        of_ar, of_ma = ((1 - a ** (2 * len(values))) / (1 - a**2) for a in (_AR, _MA))
        self.log_weights = np.log(of_ar / of_ma)
        self.squares = np.maximum(self._product(self.changes, self.changes), 1e-300)

    def _drifts(self, changes: Array) -> Array:
        """Return each model's generalised least squares estimate of the drift."""
        return self.weights @ (changes * self.line) / self.line_squares

    def _product(self, a: Array, b: Array) -> Array:
        """Return each model's inner product of two transforms, less their drifts."""
        return self.weights @ (a * b) - self._drifts(a) * self._drifts(b) * self.line_squares

    def _deviances(self, squares: Array) -> Array:
        """Return each model's -2 log-likelihood, up to a constant, from its sum of squares."""
        return len(self.changes) * np.log(squares) - self.log_weights

    def scan(self, model: int | None = None) -> tuple[Array, Array]:
        """Return a step's size and precision at each index; by default under the best model."""
        model = int(np.argmin(self._deviances(self.squares))) if model is None else model
        weights = self.weights[model]
        rest = self.changes - self._drifts(self.changes)[model] * self.line
        moments, with_line = fft.dst(weights * [rest, self.line], 1, norm="ortho")
        cosine_sums = fft.fft(np.concatenate([[0.0], weights])).real[1:]
        diagonal = (weights.sum() - cosine_sums) / len(self.times)
        sizes, precisions = np.zeros((2, len(self.times)))
        precisions[1:] = diagonal - with_line**2 / self.line_squares[model]
        sizes[1:] = moments / precisions[1:]
        return sizes, precisions

    def at(self, index: int) -> ShiftEstimate:
        """Return the step into this index, under the model that fits best with it."""
        n = len(self.changes)
        pulse = math.sqrt(2 / (n + 1)) * np.sin(self.angles * index)
        precisions = self._product(pulse, pulse)
        sizes = self._product(pulse, self.changes) / precisions
        deviances = self._deviances(
            np.maximum(self.squares - sizes**2 * precisions, 1e-12 * self.squares)
        )
        best = int(np.argmin(deviances))
        gain = self._deviances(self.squares).min() - deviances[best]
        # The level went on wandering during any gap beside the step.
        nearby = self.times[max(index - 2, 0) : index + 2]
        wander = (np.ptp(nearby) + 1 - len(nearby)) * ((1 - _MA[best]) / (1 - _AR[best])) ** 2
        statistic = n * math.log1p(math.expm1(gain / n) / (1 + wander * precisions[best]))
        drift = self._drifts(self.changes - sizes[best] * pulse)[best]
        return ShiftEstimate(float(sizes[best]), statistic, float(drift), best)


def _shifted_level(level: float, size: float, scale: WorkingScale) -> float:
    """Return the level after a step of this size on the scale."""
    if not scale.is_log:
        return level + size
    return max((level + scale.pad) * math.exp(size) - scale.pad, MIN_LEVEL_FACTOR * level)


def _noise_scales_with_level(series: Observed, index: int, factor: float) -> bool:
    """Whether the changes grew by this factor at the index, or at least did not plainly stay."""
    span = max(_NOISE_SPAN, series.screen.period)
    sides = series.y[max(index - span, 0) : index], series.y[index : index + span]
    before, after = (np.abs(np.diff(side)).mean() + 1e-300 for side in sides)
    growth = math.log(after / before)
    margin = _NOISE_MARGIN + _NOISE_MARGIN_PER_VALUE / min(*map(len, sides), _NOISE_SPAN)
    return abs(growth - math.log(factor)) - abs(growth) <= margin


def _is_lasting(
    series: Observed, levelled: Adjusted, index: int, size: float, step: ShiftEstimate
) -> bool:
    """Whether the two levels held for long, and lie well apart. `levelled` is without the shift."""
    values, screen = levelled.values - step.drift * series.times, series.screen
    span = max(_LASTING_PATIENCES * screen.patience, 2 * screen.period)
    before, after = values[max(index - span, 0) : index], values[index : index + span]
    around = np.r_[before, after]
    spread = robust_deviation(np.abs(around - median_of(around)))
    lasting_share = 1 + (median_of(after) - median_of(before) - step.size) / size
    # The shift must show close by too, or a dip on a slow rise would pass for one.
    near = 2 * max(screen.patience, screen.period // 2)
    near_share = 1 + (median_of(after[:near]) - median_of(before[-near:]) - step.size) / size
    return (
        abs(size) > screen.settings.least_shift * spread
        and near_share > 1 / _SIZE_TOLERANCE
        and 1 / _SIZE_TOLERANCE < lasting_share < _SIZE_TOLERANCE
    )


def _has_cause(series: Observed, index: int, hold: int) -> bool:
    """Whether a regressor or special period also steps at the index, for `hold` values."""
    causes = np.nan_to_num(series.causes)
    before, after = causes[:, :index][:, -hold:], causes[:, index : index + hold]
    return bool(
        (np.abs(after.mean(1) - before.mean(1)) > _CAUSE_STEP * np.ptp(causes, axis=1)).any()
    )


def find_shift(series: Observed) -> Anomaly | None:
    """Return the likeliest level shift, if it is significant, lasts, and has no known cause."""
    screen, adjusted, n = series.screen, series.logged, len(series.y)
    first = min(screen.patience, screen.settings.patience)
    hold = max(screen.patience, screen.period // 2)  # Or a holiday would pass for a new level.
    end = n - hold
    if math.isinf(adjusted.unit) or end <= first:
        return None
    test = StepTest(adjusted.values, series.times)
    sizes, precisions = test.scan()
    index = first + int(np.argmax((sizes**2 * precisions)[first:end]))
    if (step := test.at(index)).statistic < screen.settings.shift_evidence + 2 * math.log(n):
        return None

    # The shift has distorted the season, so its size is corrected on the series without it.
    row, before = int(series.times[index]), series.y[:index][-max(screen.patience, screen.period) :]
    old = float(before.mean())
    new = _shifted_level(old, step.size, adjusted.scale)
    may_add = series.y[:index].min() + new - old > 0
    multiplies = adjusted.scale.is_log and min(old, new) > 0
    multiplies = multiplies and (not may_add or _noise_scales_with_level(series, index, new / old))
    y = series.with_gaps.copy()
    y[:row] = y[:row] * new / old if multiplies else y[:row] + new - old
    levelled = seasonally_adjusted(y, screen.period, wants_log=multiplies)
    test = StepTest(levelled.values, series.times)
    step = test.at(index)
    new = _shifted_level(new, step.size, levelled.scale)
    factor, offset = (new / old, 0.0) if multiplies else (1.0, new - old)

    before = np.maximum(before, 0.0) if multiplies else before
    size = float(np.mean(levelled.scale.of(factor * before + offset) - levelled.scale.of(before)))
    if not size or not _is_lasting(series, levelled, index, size, step):
        return None
    a_cycle_away = test.scan(step.model)[0][series.a_cycle_away(index, screen.patience // 2)]
    if (a_cycle_away / size > JUMP_SHARE).any() or _has_cause(series, index, hold):
        return None
    return Anomaly(row, row, SHIFT, factor, offset)
