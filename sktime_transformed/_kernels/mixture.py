"""Quantiles and moments of a mixture of normal variables, each behind its own power map."""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from .jit import helper, kernel
from .power_maps import PowerFamily, forward, inverse, logarithm, tangent

_ROOT_HALF, _PEAK = math.sqrt(0.5), 1 / math.sqrt(2 * math.pi)


class Components(NamedTuple):
    centres: Array  # A row per member, a column per step.
    spreads: Array
    lmbdas: Array
    weights: Array
    family: PowerFamily


@helper
def _tail(parts: Components, step: int, x: float, side: float) -> tuple[float, float]:
    """The probability below x if `side` is 1, above it if -1; and the density."""
    log, probability, density = logarithm(parts.family, x), 0.0, 0.0
    below_support = x < 0.0 and not parts.family.signed
    for i in range(len(parts.weights)):
        if below_support and not math.isnan(parts.lmbdas[i]):
            probability += parts.weights[i] * 0.5 * (1.0 - side)
            continue
        z, slope = forward(parts.family, parts.lmbdas[i], x, log)
        score = (z - parts.centres[i, step]) / parts.spreads[i, step]
        probability += parts.weights[i] * 0.5 * math.erfc(-side * _ROOT_HALF * score)
        density += parts.weights[i] * math.exp(-0.5 * score**2) * slope / parts.spreads[i, step]
    return probability, _PEAK * density


@kernel
def mixture_quantiles(parts: Components, scores: Array) -> Array:
    """At normal scores with a column per step, by Newton's method on the log of the nearer tail."""
    family, count = parts.family, len(parts.weights)
    lines, quantiles = np.empty((count, 2)), np.empty(scores.shape)
    for i in range(count):
        lines[i, 0], lines[i, 1] = tangent(family, parts.lmbdas[i])
    for row in range(scores.shape[0]):
        for step in range(scores.shape[1]):
            score, low, high, x = scores[row, step], np.inf, -np.inf, 0.0
            for i in range(count):
                z = parts.centres[i, step] + score * parts.spreads[i, step]
                own = inverse(family, parts.lmbdas[i], z, (lines[i, 0], lines[i, 1]))
                low, high, x = min(low, own), max(high, own), x + parts.weights[i] * own
            side = -1.0 if score > 0.0 else 1.0
            target = np.log(0.5 * math.erfc(_ROOT_HALF * abs(score)))
            if not (low < high and target > -np.inf):
                quantiles[row, step] = x if math.isnan(x) else high if score > 0.0 else low
                continue
            # Mass can sit on the floor, or on the edge of Box-Cox's support.
            edge = family.floor if family.signed else max(family.floor, 0.0)
            at_edge = low <= edge <= high
            for attempt in range(200):
                x = edge if at_edge and not attempt else x
                probability, density = _tail(parts, step, x, side)
                excess = side * (np.log(probability) - target)
                low, high = (x, high) if excess < 0.0 else (low, x)
                newton = x - excess * probability / density
                if low < newton < high:
                    x = newton
                    if abs(excess) < 1e-6:
                        break
                elif not excess or high - low <= 1e-15 * abs(high):
                    break
                else:
                    x = math.sqrt(low * high) if 0.0 < 4.0 * low < high else 0.5 * (low + high)
            quantiles[row, step] = x
    return quantiles


@kernel
def mixture_tails(parts: Components, x: Array) -> Array:
    """At values with a column per step: the probability up to each, or minus that above it.

    The second is given where the first would lose its digits.
    """
    tails = np.empty(x.shape)
    for row in range(x.shape[0]):
        for step in range(x.shape[1]):
            below = (
                0.0
                if x[row, step] < parts.family.floor
                else _tail(parts, step, x[row, step], 1.0)[0]
            )
            tails[row, step] = (
                -_tail(parts, step, x[row, step], -1.0)[0] if below > 0.999 else below
            )
    return tails


@kernel
def member_moments(
    parts: Components, floors: Array, nodes: Array, weights: Array
) -> tuple[Array, Array]:
    """Each member's means and variances, by a rule on (0, 1) between the kinks of its map.

    At each step, the mass below its entry of `floors` is put there.
    """
    family = parts.family
    means, variances = np.empty(parts.centres.shape), np.empty(parts.centres.shape)
    for i in range(len(parts.weights)):
        lmbda = parts.lmbdas[i]
        plain, line = math.isnan(lmbda), tangent(family, lmbda)
        kinks = (-np.inf if plain or not family.signed else 0.0, -np.inf if plain else line[0])
        for step in range(parts.centres.shape[1]):
            lowest = max(family.floor, floors[step], -np.inf if plain or family.signed else 0.0)
            edge = forward(family, lmbda, lowest, logarithm(family, lowest))[0]
            edge = edge if lowest > -np.inf else -np.inf
            centre, spread = parts.centres[i, step], parts.spreads[i, step]
            median = inverse(family, lmbda, centre, line)
            last = 9.0 if plain else 9.0 + min(2.0 * spread, 3.0)
            start = min(max((edge - centre) / spread, -9.0), last)
            first = second = 0.0
            if start > -9.0:
                mass = 0.5 * math.erfc(-_ROOT_HALF * start)
                first, second = mass * (lowest - median), mass * (lowest - median) ** 2
            for kink in (*kinks, np.inf):
                end = min((kink - centre) / spread, last)
                for k in range(len(nodes) if end > start else 0):
                    score = start + (end - start) * nodes[k]
                    mass = (end - start) * weights[k] * _PEAK * math.exp(-0.5 * score**2)
                    gap = inverse(family, lmbda, centre + spread * score, line) - median
                    first, second = first + mass * gap, second + mass * gap * gap
                start = max(start, end)
            means[i, step], variances[i, step] = median + first, max(second - first**2, 0.0)
    return means, variances
