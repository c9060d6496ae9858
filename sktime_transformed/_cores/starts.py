"""Where to start the search for ARMA coefficients, as angles of partial autocorrelations.

A mixed model's likelihood has a ridge where AR and MA roots cancel, and a local maximum
beside it wherever the spectrum has a narrow peak or trough. The starts visit those places.
"""

import math
from functools import cache
from itertools import product

import numpy as np

from .._types import Array

_Partials = tuple[tuple[float, ...], tuple[float, ...]]

# By AR order. The last has the inverse roots 0.97 and 0.7, and 0.8 in its MA part.
_PERSISTENT_LEVEL = (((), (0.3,)), ((0.8,), ()), ((0.9946, -0.679), (0.8,)))
_PERSISTENT_SEASONS = (((0.8,), (0.5,)), ((0.5,), (0.4,)))


def _roots(modulus: float, frequency: float, real: float = 0.0) -> tuple[float, ...]:
    """Return the partial autocorrelations of a complex pair of inverse roots and a real one."""
    pair = [1.0, -2 * modulus * math.cos(frequency), modulus**2]
    coefs, partials = -np.convolve(pair, [1.0, -real])[1:], []
    while len(coefs):
        partials.append(float(coefs[-1]))
        coefs = (coefs[:-1] + coefs[-1] * coefs[-2::-1][: len(coefs) - 1]) / (1 - coefs[-1] ** 2)
    return tuple(reversed(partials))


def _partials(p: int, q: int, rich: bool) -> list[_Partials]:
    """Return starts as leading AR and MA partial autocorrelations; equal ones cancel."""
    starts: list[_Partials] = [((), ())]
    if q:
        starts.append(((0.7,) if p else (), (0.95,)))
    if p and q:
        starts += [((0.9,), ()), ((-0.85,), (-0.95,))]
    if rich and q > 1:
        starts += [((), (-0.7, -0.7)), ((), (0.0, -0.95))]
    if rich and p and q:
        starts += [((0.95,), (0.8,)), ((), (-0.8,))]
    if rich and p and q and p + q > 2:
        starts += [((0.0, 0.8), (0.0, 0.9)), ((0.95, -0.7), (0.95, -0.7))]
    if rich and p > 1 and q > 1:
        frequencies = np.pi * np.array([1 / 16, 1 / 6, 1 / 3, 1 / 2, 2 / 3, 5 / 6])
        starts += [(_roots(0.9, w), _roots(0.95, w)) for w in frequencies]
        if p + q > 4:
            ar, ma = (0.9 if p > 2 else 0.0), (0.9 if q > 2 else 0.0)
            for w in frequencies:
                starts.append((_roots(0.97, w, ar), _roots(0.85, w, ma / 2)))
                starts.append((_roots(0.8, w, ar / 2), _roots(0.97, w, ma)))
    return starts


def off_the_boundary(angles: Array) -> Array:
    """Return the angles moved off unit roots, where a search would find no slope to leave by."""
    return np.arcsin(np.clip(np.sin(angles), -0.999, 0.999))


@cache
def persistent_angles(factors: tuple[tuple[int, int, int, int], ...]) -> Array:
    """Return a start with a slowly drifting level and seasons, as load and price series have."""
    angles = []
    for index, (p, d, q, _) in enumerate(factors):
        ar, ma = _PERSISTENT_SEASONS[min(index, 2) - 1] if index else _PERSISTENT_LEVEL[min(p, 2)]
        ar = () if d else ar
        angles += [*ar, *[0.0] * p][:p] + [*ma, *[0.0] * q][:q]
    return np.arcsin(angles)


@cache
def starting_angles(p: int, q: int, seasonal_p: int, seasonal_q: int, thorough: bool) -> Array:
    """Return the starts, a row each: white noise first, and the others if `thorough`."""
    ordinary, seasonal = _partials(p, q, True), _partials(seasonal_p, seasonal_q, False)
    pairs = list(product(ordinary[:1], seasonal[:1]))
    if thorough:
        pairs = [(start, seasonal[0]) for start in ordinary]
        if seasonal_p:
            pairs += product(ordinary[:4], [((0.9,), (0.5,))])
        pairs += product(ordinary[:1], seasonal[1:])
    angles = np.zeros((len(pairs), p + q + seasonal_p + seasonal_q))
    for row, (first, second) in zip(angles, pairs, strict=True):
        position = 0
        for partials, order in zip((*first, *second), (p, q, seasonal_p, seasonal_q), strict=True):
            kept = partials[:order]
            row[position : position + len(kept)] = np.arcsin(kept)
            position += order
    return angles
