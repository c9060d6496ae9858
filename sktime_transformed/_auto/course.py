"""The course of a series: its observed values less season and drift, and the size of its jumps."""

from typing import NamedTuple

import numpy as np

from .._tuning.settings import Settings
from .._types import Array
from .arrays import changes_into, median_of, running_sums

# The season at a time is the median of this many cycles around it.
_CYCLES = 7
_FEWEST_JUMPS = 8


def robust_deviation(sizes: Array) -> float:
    """From absolute values; their 70% point is 1.036 for a standard normal."""
    rank = int(0.7 * len(sizes))
    return float(np.partition(sizes, rank)[rank]) / 1.036


def wild_limit(sizes: Array, settings: Settings) -> float:
    """The size from which a jump is wild, all in robust standard deviations.

    Going up through the sizes, each is ordinary unless it exceeds both `wild_jump` and the square
    of the one before over `ordinary_jump`. Heavy tails thus stay ordinary, being unbroken, while
    any number of error codes stand apart.
    """
    least = settings.wild_jump + 30 / len(sizes)
    ordered = np.append(0.0, np.sort(sizes[sizes > 2]))
    limits = np.maximum(ordered**2 / settings.ordinary_jump, least)
    breaks = np.flatnonzero(ordered[1:] > limits[:-1])
    return float(limits[breaks[0] if len(breaks) else -1])


def _season(changes: Array, period: int) -> Array:
    """The usual change into each row; those of a cycle add up to 0."""
    n, count = len(changes), -(-len(changes) // period)
    cycles = np.append(changes, changes[n - period : (count - 1) * period]).reshape(count, period)
    width = min(_CYCLES, count)
    around = np.sort(cycles.T[:, np.arange(count - width + 1)[:, None] + np.arange(width)])
    usual = (around[..., width // 2] + around[..., (width - 1) // 2]).T / 2
    usual = usual.take(np.arange(count) - width // 2, axis=0, mode="clip")
    return (usual - usual.mean(axis=1, keepdims=True)).ravel()[:n]


class Course(NamedTuple):
    values: Array
    jumps: Array  # Into each value, per square root of the steps since the one before; first 0.
    unit: float  # The usual jump; infinite if it cannot be told.
    limit: float  # In units.

    @property
    def sizes(self) -> Array:
        return np.abs(self.jumps) / self.unit


def _drift(filled: Array, times: Array, period: int) -> float:
    """The usual change in a step, between observed values if there are any a period apart."""
    changes, is_seen = filled[period:] - filled[:-period], np.zeros(len(filled), bool)
    is_seen[times] = True
    are_seen = is_seen[period:] & is_seen[:-period]
    return median_of(changes[are_seen] if are_seen.sum() >= _FEWEST_JUMPS else changes) / period


def course_of(z: Array, times: Array, period: int, settings: Settings) -> Course:
    """Of the values z, observed at these times."""
    times = times - times[0]
    filled = z if times[-1] == len(z) - 1 else np.interp(np.arange(times[-1] + 1), times, z)
    period = period if len(filled) > 3 * period else 1
    drift = _drift(filled, times, period)
    values, noise = z - drift * times, 1e-9 * float(np.abs(z).mean())
    plain = changes_into(values)
    if period > 1:
        changes = changes_into(filled)
        changes[0] = changes[period]
        season = np.cumsum(_season(changes, period))
        # Its mean over a cycle is no part of it, and would wander with the medians' errors.
        sums = running_sums(season)
        means = (sums[period:] - sums[:-period]) / period
        season -= means.take(np.arange(len(season)) - period // 2, mode="clip")
        values = values - season[times]
    reaches = np.sqrt(np.maximum(changes_into(times), 1))
    jumps = changes_into(values) / reaches
    # A value that repeats the one before, as a zero or a code does, shows no noise.
    sizes = np.abs(jumps[(np.abs(plain) > noise) & (changes_into(z) != 0)])
    if len(sizes) < _FEWEST_JUMPS or not (unit := robust_deviation(sizes)) > noise:
        return Course(values, jumps, np.inf, np.inf)
    if reaches.max() > 1:  # However long a gap, two values differ only as any two of the series do.
        apart = np.sqrt(2) * robust_deviation(np.abs(values - median_of(values)))
        jumps = changes_into(values) / np.minimum(reaches, max(apart / unit, 1.0))
    if period > 1:  # A median of few cycles fits part of the noise.
        unit *= 1 + 0.7 / min(len(filled) / period, _CYCLES)
    return Course(values, jumps, unit, wild_limit(sizes / unit, settings))
