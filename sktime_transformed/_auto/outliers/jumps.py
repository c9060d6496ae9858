"""The seasonally adjusted series and its jumps, in which outliers and shifts are sought."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._records import stored
from ..._tuning.settings import Settings
from ..._types import Array
from ..decomposition import (
    CYCLES,
    WorkingScale,
    changes_into,
    log_scale,
    median_of,
    robust_deviation,
    robust_season,
)

# The kinds of anomaly, as saved models spell them.
OUTLIER, SHIFT, UNDECIDED = "fault", "shift", "undecided"
# A series is back once it is within this share of a jump, and a jump recurs if this share does.
JUMP_SHARE = 0.4
# Fewer jumps do not show their usual size.
FEWEST_JUMPS = 8
# Up to this share of negative values may be errors, and does not rule out the log scale.
_RARE_NEGATIVES = 0.03
# Seasonal medians of k cycles absorb noise; its scale is raised by this much over k.
_SEASON_OVERFIT = 0.7
# A regressor that changes in most rows explains a jump only by so many times its median change.
_LARGE_CAUSE_CHANGE = 4


@stored("fault_screen")
class OutlierSearch(NamedTuple):
    """The settings of the search for outliers and level shifts in one series."""

    period: int  # 1 without a season.
    long_period: int  # Too long to be taken off, but a jump may recur with it; 0 for none.
    patience: int  # A new level is believed after more than this many values.
    settings: Settings


@stored("fault_episode")
class Anomaly(NamedTuple):
    """A run of outliers, a level shift, or an undecided jump at the end of the series.

    Rows from `start` to before `end` are set aside; then the level is factor * old + offset.
    """

    start: int
    end: int
    kind: str
    factor: float = 1.0
    offset: float = 0.0
    chance: float = 0.0  # The probability that an undecided jump is a new level.
    after_fit: bool = False  # Whether a shift was detected in an update.

    @property
    def reason(self) -> str:
        if self.kind == UNDECIDED:
            return UNDECIDED
        return "shock" if self.end - self.start > 1 else "outlier"


class Adjusted(NamedTuple):
    """The observed values on one scale, less the season and a median drift."""

    scale: WorkingScale
    values: Array
    jumps: Array  # Into each value, in units of `unit`.
    unit: float  # The jumps' robust standard deviation; infinite if it cannot be told.
    is_noisy: Array  # False where a value repeats the one before, as a zero or a code does.


def seasonally_adjusted(y: Array, period: int, wants_log: bool) -> Adjusted:
    """Return the observed values less their season and drift, with their standardised jumps.

    The log scale is used if it is wanted and the series has one; rare negative values then count as
    0.
    """
    scale = WorkingScale(False)
    if wants_log and (y > 0).any() and np.count_nonzero(y < 0) / len(y) <= _RARE_NEGATIVES:
        y = np.maximum(y, 0.0)
        scale = log_scale(y) or scale
    z, times = scale.of(y), np.flatnonzero(~np.isnan(y))
    values, steps = (z - robust_season(z, period))[times], np.maximum(changes_into(times), 1)
    lag = period if len(times) > 3 * period else 1
    drift = median_of((values[lag:] - values[:-lag]) / (times[lag:] - times[:-lag]))
    values = values - drift * times
    changes, rounding = changes_into(z[times]), 1e-9 * float(np.abs(z[times]).sum()) / len(times)
    is_noisy = (changes != 0) & (np.abs(changes - drift * steps) > rounding)
    jumps, gap_scales = changes_into(values), np.sqrt(steps)
    sizes = np.abs(jumps / gap_scales)[is_noisy]
    if len(sizes) < FEWEST_JUMPS or not (unit := robust_deviation(sizes)) > rounding:
        return Adjusted(scale, values, np.zeros(len(values)), np.inf, is_noisy)
    if steps.max() > 1:  # However long a gap, two values differ only as any two of the series do.
        apart = np.sqrt(2) * robust_deviation(np.abs(values - median_of(values)))
        jumps /= np.minimum(gap_scales, max(apart / unit, 1.0))
    if lag > 1:  # A median of few cycles fits part of the noise.
        unit *= 1 + _SEASON_OVERFIT / min(len(y) / period, CYCLES)
    return Adjusted(scale, values, jumps / unit, unit, is_noisy)


def _cause_directions(causes: Array) -> Array:
    """Return the sign of each change in each cause, and 0 where it only moves as usual."""
    rises, falls = np.zeros((2, *causes.shape), bool)
    rises[:, 1:], falls[:, 1:] = causes[:, 1:] > causes[:, :-1], causes[:, 1:] < causes[:, :-1]
    moves = rises.view(np.int8) - falls.view(np.int8)
    for row in np.flatnonzero(2 * np.count_nonzero(moves, axis=1) >= causes.shape[1]):
        sizes = np.abs(np.nan_to_num(changes_into(causes[row])))
        moves[row] *= sizes > _LARGE_CAUSE_CHANGE * median_of(sizes)
    return moves


class Observed:
    """A series without its gaps. An index counts observed values; `times` has their rows."""

    def __init__(self, y: Array, screen: OutlierSearch, causes: Callable[[], Array]) -> None:
        self.with_gaps, self.screen, self._all_causes = y, screen, causes
        self.times = np.flatnonzero(~np.isnan(y))
        self.y = y[self.times]

    @cached_property
    def plain(self) -> Adjusted:
        return seasonally_adjusted(self.with_gaps, self.screen.period, wants_log=False)

    @cached_property
    def logged(self) -> Adjusted:
        return seasonally_adjusted(self.with_gaps, self.screen.period, wants_log=True)

    @cached_property
    def causes(self) -> Array:
        """The possible explanations of a jump: a row for each regressor or special day."""
        return self._all_causes().take(self.times, axis=1)

    @cached_property
    def cause_moves(self) -> Array:
        return _cause_directions(self.causes)

    def a_cycle_away(self, index: int, slack: int) -> Array:
        """Return the indices within `slack` steps of one long period before or after `index`."""
        period = self.screen.long_period
        is_near = np.abs(np.abs(self.times - self.times[index]) - period) <= slack
        return np.flatnonzero(is_near[1:]) + 1 if period else np.empty(0, np.int64)
