"""Expectations of functions of a standard normal variable, for many steps at once.

A function takes normal scores of shape (nodes, steps) and gives values of the same shape. Where
quadrature cannot serve, `quasi_scores` gives seeded quasi-random draws.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from scipy import special, stats

from .._limits import check_path_values
from .._types import Array, ArrayFunction

SMOOTH_NODES = 96
# For functions with jumps or kinks in unknown places.
ROUGH_NODES = 8000

# The normal scores at which a function is tried, to see how far out its tails matter.
_PROBES = np.array([2.0, 4.0, 6.0, 7.5, 8.2, 10.0, 13.0, 17.0, 22.0, 29.0, 37.0])
# A block of nodes holds at most this many values, which bounds the memory.
_BLOCK_VALUES = 2_000_000
# A Sobol sequence is balanced only at a power of two.
QUASI_PATHS = 2**14


def log_normal_density(scores: Array) -> Array:
    return -0.5 * (scores**2 + np.log(2 * np.pi))


@cache
def _unit_rule(size: int) -> tuple[Array, Array]:
    """Return nodes and weights on (0, 1); a smooth rule crowds them towards the ends."""
    if size >= ROUGH_NODES:
        return (np.arange(size) + 0.5) / size, np.full(size, 1 / size)
    x, weights = special.roots_legendre(size)
    return (1 + np.sin(np.pi * x / 2)) / 2, weights * np.pi / 4 * np.cos(np.pi * x / 2)


def reach(function: ArrayFunction, size: int, power: int) -> tuple[Array, Array]:
    """Return the normal scores past which |f - f(0)|^power adds nothing; infinite if none."""
    scores = np.r_[0.0, -_PROBES, _PROBES][:, None] * np.ones(size)
    with np.errstate(all="ignore"):
        values = function(scores)
        logs = power * np.log(np.abs(values[1:] - values[0])) - scores[1:] ** 2 / 2
    # Far out, scipy's quantile functions can fail or overflow, which says nothing about the tail.
    known = ~np.isnan(logs) & (np.abs(values[1:]) < 1e150)
    peak = np.where(known, logs, -np.inf).max(axis=0)
    ends, steps = [], np.arange(size)
    for side, usable in zip(np.split(logs, 2), np.split(known, 2), strict=True):
        count = np.logical_and.accumulate(usable, axis=0).sum(axis=0)
        last = np.maximum(count - 1, 0)
        matters = (side > peak - 30) & (np.arange(len(_PROBES))[:, None] < count)
        needed = np.where(matters.any(axis=0), len(_PROBES) - np.argmax(matters[::-1], axis=0), 0)
        end = _PROBES[np.minimum(np.maximum(needed, 4), last)]
        final = side[last, steps]
        rising = final > side[np.maximum(last - 1, 0), steps]
        ends.append(np.where((count < 3) | (final > peak - 14) | rising, np.inf, end))
    return -ends[0], ends[1]


def rule(
    ends: tuple[Array, Array], breaks: Sequence[Array] = (), nodes: int = SMOOTH_NODES
) -> Iterator[tuple[Array, Array]]:
    """Yield blocks of normal scores and weights over `ends`, split at the `breaks`."""
    low, high = (np.where(np.isfinite(end), end, np.copysign(8.2, end)) for end in ends)
    cuts = [np.clip(np.nan_to_num(cut), low, high) for cut in (*breaks, *np.array([-10.0, 10.0]))]
    edges = np.sort([low, *cuts, high], axis=0)
    unit, unit_weights = _unit_rule(nodes)
    block = max(1, _BLOCK_VALUES // len(low))
    for start, width in zip(edges, np.diff(edges, axis=0), strict=False):
        for first in range(0, nodes if width.any() else 0, block):
            scores = start + width * unit[first : first + block, None]
            weights = width * unit_weights[first : first + block, None]
            yield scores, weights * np.exp(log_normal_density(scores))


def moment(
    function: ArrayFunction,
    size: int,
    power: int,
    breaks: Sequence[Array] = (),
    nodes: int = SMOOTH_NODES,
) -> Array:
    """Return the mean (power 1) or the variance (power 2); infinite where it does not exist."""
    ends = reach(function, size, power)
    first, second = np.zeros(size), np.zeros(size)
    with np.errstate(all="ignore"):
        centre = function(np.zeros((1, size)))[0]
        for scores, weights in rule(ends, breaks, nodes):
            deviations = function(scores) - centre
            first += (weights * deviations).sum(axis=0)
            if power == 2:
                second += ((weights * deviations) * deviations).sum(axis=0)
        value = centre + first if power == 1 else np.maximum(second - first**2, 0.0)
    diverges = np.isinf(ends[0]) | np.isinf(ends[1])
    return np.where(diverges & ~np.isnan(centre), np.inf, value)


def hermite_series(
    function: ArrayFunction,
    size: int,
    order: int,
    breaks: Sequence[Array] = (),
    nodes: int = 2 * SMOOTH_NODES,
) -> tuple[Array, Array]:
    """Return the coefficients in the polynomials He_j / sqrt(j!), and the variance left over.

    The coefficients have a row for each j up to `order`. A function without a variance is refused.
    """
    low, high = reach(function, size, 2)
    if np.isinf(low).any() or np.isinf(high).any():
        raise ValueError(
            "The transformed series has no finite variance, so it has no Hermite expansion, "
            "autocovariance or linear forecast. Use quantiles, or a map with lighter tails."
        )
    series, square = np.zeros((order + 1, size)), np.zeros(size)
    with np.errstate(all="ignore"):
        centre = function(np.zeros((1, size)))[0]
        # High orders weigh the tails more than the variance does.
        wide = np.array([-12.0, 12.0])[:, None] * np.ones(size)
        usable = np.isfinite(function(wide))
        low, high = np.where(usable, [np.minimum(low, -12), np.maximum(high, 12)], [low, high])
    for scores, weights in rule((low, high), breaks, nodes):
        deviations = function(scores) - centre
        square += (weights * deviations * deviations).sum(axis=0)
        previous, current = np.zeros_like(scores), weights * deviations
        for j in range(order + 1):
            series[j] += current.sum(axis=0)
            previous, current = current, (scores * current - np.sqrt(j) * previous) / np.sqrt(j + 1)
    remainder = np.maximum(square - (series**2).sum(axis=0), 0.0)
    series[0] += centre
    return series, remainder


def hermite_covariance(series: Array, remainder: Array, correlation: Array) -> Array:
    """Return the covariance of all pairs of steps from latent correlations, by Mehler's formula.

    What the series leaves over is counted at the next order, so the variances are exact.
    """
    total = np.outer(np.sqrt(remainder), np.sqrt(remainder)) * correlation
    for coefficients in series[:0:-1]:
        total += np.outer(coefficients, coefficients)
        total *= correlation
    return total


def quasi_scores(dimensions: int) -> Array:
    """Return `QUASI_PATHS` rows of standard normal scores from a scrambled Sobol sequence."""
    check_path_values(QUASI_PATHS, dimensions)
    points = stats.qmc.Sobol(dimensions, seed=0).random(QUASI_PATHS)
    # Each column has one point in each of the cells; take their middles.
    return special.ndtri((np.floor(points * QUASI_PATHS) + 0.5) / QUASI_PATHS)
