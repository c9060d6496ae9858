"""A level that moves only as far as the series shows it to.

A model's own level is often a short moving average, which follows the noise. Here the series, less
its other parts, is smoothed by local lines. They have the greatest reach that still predicts the
values left out of them about as well as any other reach does.
"""

import math

import numpy as np
import scipy  # Loads scipy.signal, which is slow to import, on first use.

from .._auto.scales import working_scale
from .._models.parts import LEVEL, Parts
from .._types import Array

_CONSTANT = math.inf
_FEWEST = 5
# What lasts for less than this share of the series, or than its shortest season, is no level.
_SHORT_LIVED = 0.025


def _local_lines(values: Array, reach: float, hole: int = 0) -> Array:
    """At each row, a line through the known values within `reach` but `hole` or more away."""
    known = ~np.isnan(values)
    mean, n = values[known].mean(), len(values)
    if reach == _CONSTANT:
        return np.full(n, mean)
    side = min(int(reach), n - 1)
    offsets = np.arange(-side, side + 1)
    weights = (1 - (offsets / (reach + 1)) ** 2) ** 2 * (np.abs(offsets) >= hole)
    places = offsets / side

    def around(series: Array, power: int) -> Array:
        return np.asarray(scipy.signal.fftconvolve(series, weights * places**power, "same"))

    count, first, second = (around(1.0 * known, power) for power in range(3))
    total, moment = (around(np.where(known, values - mean, 0.0), power) for power in range(2))
    # A little weight on a flat line settles the rows that have few neighbours.
    second = second + 0.01
    has_neighbours = np.flatnonzero(count > 0.1)
    if not len(has_neighbours):
        return np.full(n, mean)
    fitted = (second * total - first * moment)[has_neighbours]
    fitted /= (count * second - first**2)[has_neighbours]
    return mean + np.interp(np.arange(n), has_neighbours, fitted)


def _reach(values: Array, hole: int) -> float:
    """Near values are left out too, so that noise that lingers does not pass for a level."""
    n_known, longest = np.count_nonzero(~np.isnan(values)), max(4 * len(values), 3 * hole)
    reaches = [_CONSTANT, *np.geomspace(longest, 2 * hole, 12).tolist()]
    errors = np.array([np.nanmean((values - _local_lines(values, r, hole)) ** 2) for r in reaches])
    return reaches[int(np.argmax(errors <= errors.min() * (1 + n_known**-0.5)))]


def is_monotone(level: Array) -> bool:
    changes = np.diff(level[~np.isnan(level)])
    return bool((changes >= 0).all() or (changes <= 0).all())


def steady_level(y: Array, parts: Parts, level: Array, steps: Array) -> Array:
    """In place of a model's `level` at these `steps`, of which the first are those of y.

    `parts` are the model's at y, and NaN where it has none. Ahead, the result passes over into
    `level`, which is what the forecast rests on.
    """
    if np.count_nonzero(~np.isnan(y)) < _FEWEST:
        return level
    scale, ahead = working_scale(y), steps[len(y) :]
    with np.errstate(all="ignore"):
        own = scale.of(parts[LEVEL])
        adjusted = own + scale.of(y) - scale.of(np.sum(list(parts.values()), axis=0))
    known = np.isfinite(adjusted)
    if known.sum() < _FEWEST:
        return level
    # In skewed data the mean lies off the model's level, on which the other parts rest.
    adjusted = np.where(known, adjusted - (adjusted - own)[known].mean(), np.nan)
    cycle = min((key for key in parts if isinstance(key, float)), default=0)
    hole = int(max(min(cycle, len(y) / 8), _SHORT_LIVED * len(y), min(_FEWEST, len(y) / 4)))
    reach = _reach(adjusted, hole)
    smooth = _local_lines(adjusted, reach)
    smooth = np.r_[smooth, smooth[-1] + (smooth[-1] - smooth[-2]) * np.minimum(ahead, 10 * hole)]
    smooth = np.exp(smooth) - scale.pad if scale.is_log else smooth
    smooth = np.maximum(smooth, 0.0) if np.nanmin(y) >= 0 else smooth
    share = np.exp(-np.maximum(steps, 0) / min(reach / 3, 3 * hole))
    return np.asarray(share * smooth + (1 - share) * level)
