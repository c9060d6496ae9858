"""Finding a shift of level: a wild change between the means of the values on its two sides."""

import math

import numpy as np

from .._types import Array
from .arrays import median_of, running_sums
from .course import Course, robust_deviation
from .episodes import SHIFT, Episode
from .jumps import Observed


def _mean_changes(values: Array, width: int) -> Array:
    """At each place, the mean of `width` values from it less that before it; 0 near the ends."""
    sums, changes = running_sums(values), np.zeros(len(values))
    inner = sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]
    changes[width : len(values) + 1 - width] = inner / width
    return changes


def _is_step(values: Array, place: int, width: int) -> bool:
    """Whether the values keep one level before `place` and another after, and are no ramp."""
    near = values[place - width : place + width]
    halves, slope = near.reshape(2, width), np.arange(2 * width) - (width - 0.5)
    as_ramp = near.var() - (near @ slope) ** 2 / (slope @ slope) / len(near)
    size, spreads = abs(halves[1].mean() - halves[0].mean()), halves.var(axis=1)
    usual = float(np.median(values[len(values) % width :].reshape(-1, width).var(axis=1)))
    return bool(spreads.mean() < as_ramp and spreads.max() < max(3 * usual, (0.15 * size) ** 2))


def _wild_step(series: Observed, course: Course, width: int, lasting: Array) -> int | None:
    """The place of the largest change between means of `width` values, if it is a shift."""
    changes, n = _mean_changes(course.values, width), len(course.values)
    place = int(np.argmax(np.abs(changes)))
    if not changes[place]:
        return None
    # The step itself is where two levels fit best.
    near = course.values[max(place - 2 * width, 0) : place + 2 * width]
    splits = np.arange(1, len(near))
    gains = np.cumsum(near - near.mean())[:-1] ** 2 / (splits * (len(near) - splits))
    place = max(place - 2 * width, 0) + 1 + int(np.argmax(gains))
    if not width <= place < n - width + (width > series.screen.patience):
        return None
    elsewhere = np.abs(
        np.append(changes[width : place - width], changes[place + width : n - width])
    )
    if place not in lasting:
        if len(elsewhere) < 3 * width:
            return None
        unit = max(robust_deviation(elsewhere), course.unit / math.sqrt(width))
        limit = series.screen.settings.wild_jump
        limit = limit + 30 * width / n if series.will_refit else 0.75 * limit
        if abs(changes[place]) < limit * unit:
            return None
    # A level that was left again, or had only just been reached, is a swing of the series.
    span, values = max(10 * width, 2 * series.screen.period), course.values
    kept = median_of(values[place : place + span]) - median_of(values[max(place - span, 0) : place])
    if not 0.5 < kept / changes[place] < 2 or not _is_step(values, place, width):
        return None
    return None if series.level_recurs(place, changes, width) else place


def find_shift(series: Observed, lasting: list[int]) -> Episode | None:
    patience, places = series.screen.patience, np.searchsorted(series.times, lasting)
    for width in (patience, 3 * patience):
        for course in reversed(series.courses):
            if len(series.y) <= 2 * width or math.isinf(course.unit):
                continue
            if (place := _wild_step(series, course, width, places)) is not None:
                span = min(2 * width, place)
                levels = slice(place - span, place), slice(place, place + span)
                factor, offset = series.change_of_level(*levels, may_add=True)
                row = int(series.times[place])
                return Episode(row, row, SHIFT, factor, offset)
    return None
