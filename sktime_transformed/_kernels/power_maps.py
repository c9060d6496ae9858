"""Power maps of single values, and mixtures of normal variables behind such maps.

This is the forecast distribution of Auto's compiled members. `_maps.power` has the same maps on
arrays.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from .jit import helper, in_place, kernel

_ROOT_HALF, _NORMAL_DENSITY_AT_ZERO = math.sqrt(0.5), 1 / math.sqrt(2 * math.pi)


class PowerFamily(NamedTuple):
    """Box-Cox maps of y / unit, or Yeo-Johnson ones if `signed`; a NaN lambda is the identity."""

    signed: bool
    unit: float
    linear_above: float
    floor: float  # Of the forecasts; minus infinity for none.


@helper
def logarithm(family: PowerFamily, y: float) -> float:
    """Return the log of the base that the map raises to the power lambda."""
    if y > family.linear_above:
        y = family.linear_above
    return math.log1p(abs(y) / family.unit) if family.signed else np.log(y / family.unit)


@helper
def forward(family: PowerFamily, lmbda: float, y: float, log: float) -> tuple[float, float]:
    """Return the latent value of y and the map's derivative there, given the `logarithm` of y."""
    if math.isnan(lmbda):
        return y, 1.0
    sign, power = (-1.0, 2.0 - lmbda) if family.signed and y < 0.0 else (1.0, lmbda)
    growth = math.expm1(power * log) if power else 0.0
    inside = family.linear_above if y > family.linear_above else y
    slope = (1.0 + growth) / (abs(inside) + (family.unit if family.signed else 0.0))
    z = sign * (growth / power if power else log)
    return (z + slope * (y - inside) if y > inside else z), slope


@helper
def tangent(family: PowerFamily, lmbda: float) -> tuple[float, float]:
    """Return the latent value and the derivative at the point from which the map is linear."""
    return forward(family, lmbda, family.linear_above, logarithm(family, family.linear_above))


@helper
def inverse(family: PowerFamily, lmbda: float, z: float, line: tuple[float, float]) -> float:
    """Return the observed value for the latent z; `line` is the map's `tangent`."""
    if math.isnan(lmbda):
        y = z
    elif z > line[0]:
        y = family.linear_above + (z - line[0]) / line[1]
    else:
        sign, power = (-1.0, 2.0 - lmbda) if family.signed and z < 0.0 else (1.0, lmbda)
        base = power * sign * z
        log = (-np.inf if base <= -1.0 else math.log1p(base) / power) if power else sign * z
        y = family.unit * (sign * math.expm1(log) if family.signed else math.exp(log))
    return family.floor if y < family.floor else y


class Components(NamedTuple):
    """The members of a mixture: a latent normal forecast, a lambda and a weight for each."""

    centres: Array  # A row per member, a column per step.
    spreads: Array
    lmbdas: Array
    weights: Array
    family: PowerFamily


@in_place
def _tail(parts: Components, step: int, x: float, side: float) -> tuple[float, float]:
    """Return the probability below x (`side` 1) or above it (`side` -1), and the density at x."""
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
    return probability, _NORMAL_DENSITY_AT_ZERO * density


@kernel
def mixture_quantiles(parts: Components, scores: Array) -> Array:
    """Return the mixture's quantiles at normal scores that have a column per step.

    Newton's method runs on the log of the nearer tail, between the members' own quantiles.
    """
    family, count = parts.family, len(parts.weights)
    lines, quantiles = np.empty((count, 2)), np.empty(scores.shape)
    for i in range(count):
        lines[i, 0], lines[i, 1] = tangent(family, parts.lmbdas[i])
    for row in range(scores.shape[0]):
        for step in range(scores.shape[1]):
            score, low, high, x = scores[row, step], np.inf, -np.inf, 0.0
            for i in range(count):
                z = parts.centres[i, step] + score * parts.spreads[i, step]
                quantile = inverse(family, parts.lmbdas[i], z, (lines[i, 0], lines[i, 1]))
                low, high, x = (
                    min(low, quantile),
                    max(high, quantile),
                    x + parts.weights[i] * quantile,
                )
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
    """Return the probability up to each x, or where that is near 1, minus the probability above.

    `x` has a column per step. The second form keeps the digits of the upper tail.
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
    """Return each member's means and variances, by quadrature between the kinks of its map.

    `nodes` and `weights` are a rule on (0, 1).
    At each step, the mass below its entry of `floors` is put there.
    """
    family = parts.family
    means, variances = np.empty(parts.centres.shape), np.empty(parts.centres.shape)
    for i in range(len(parts.weights)):
        lmbda = parts.lmbdas[i]
        is_identity, line = math.isnan(lmbda), tangent(family, lmbda)
        kinks = (
            -np.inf if is_identity or not family.signed else 0.0,
            -np.inf if is_identity else line[0],
        )
        for step in range(parts.centres.shape[1]):
            lowest = max(
                family.floor, floors[step], -np.inf if is_identity or family.signed else 0.0
            )
            edge = forward(family, lmbda, lowest, logarithm(family, lowest))[0]
            edge = edge if lowest > -np.inf else -np.inf
            centre, spread = parts.centres[i, step], parts.spreads[i, step]
            median = inverse(family, lmbda, centre, line)
            last = 9.0 if is_identity else 9.0 + min(2.0 * spread, 3.0)
            start = min(max((edge - centre) / spread, -9.0), last)
            first = second = 0.0
            if start > -9.0:
                mass = 0.5 * math.erfc(-_ROOT_HALF * start)
                first, second = mass * (lowest - median), mass * (lowest - median) ** 2
            for kink in (*kinks, np.inf):
                end = min((kink - centre) / spread, last)
                for k in range(len(nodes) if end > start else 0):
                    score = start + (end - start) * nodes[k]
                    mass = (
                        (end - start)
                        * weights[k]
                        * _NORMAL_DENSITY_AT_ZERO
                        * math.exp(-0.5 * score**2)
                    )
                    gap = inverse(family, lmbda, centre + spread * score, line) - median
                    first, second = first + mass * gap, second + mass * gap * gap
                start = max(start, end)
            means[i, step], variances[i, step] = median + first, max(second - first**2, 0.0)
    return means, variances
