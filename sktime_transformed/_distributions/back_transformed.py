"""The distribution of the observed series: a latent one carried through the inverse of a map.

Latent mass past the map's range, or below a floor, sits on the edge of the support.
Where that edge is infinite (a pole), moments are those of the finite values.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy import integrate, special

from .._maps.abilities import (
    IdentityMap,
    forward_and_log_derivative,
    kinks,
    known_moments,
    moment_limit,
)
from .._maps.map import Map
from .._maps.support import invert, latent_range
from .._records import stored
from .._types import Array, ArrayFunction
from .base import Distribution, Measure, Normal, log_mass_at_ends, measure_with_ends
from .quadrature import log_normal_density, moment


def observe(map_: Map, floor: float | None, z: Array) -> Array:
    """Return the observed values for these latent ones, raised to the floor if there is one."""
    y = invert(map_, z)
    return y if floor is None else np.maximum(y, floor)


@stored("back_transformed")
class BackTransformed(Distribution):
    """The inverse of `map` applied to a `latent` variable, and held above `floor`."""

    def __init__(self, latent: Distribution, map: Map, floor: float | None = None) -> None:
        self.latent, self.map, self.floor, self.size = latent, map, floor, latent.size

    def observe(self, z: Array) -> Array:
        return observe(self.map, self.floor, z)

    def at_score(self, scores: Array) -> Array:
        return self.observe(self.latent.at_score(scores))

    def _edges(self) -> tuple[Array, Array]:
        """Return the lowest and the highest observed value."""
        low, high = self.map.support
        return (low if self.floor is None else np.maximum(low, self.floor)), high

    def score(self, x: Array) -> Array:
        low, high = self._edges()
        with np.errstate(all="ignore"):
            scores = self.latent.score(self.map.forward(np.minimum(np.maximum(x, low), high)))
        return np.where(x >= high, np.inf, np.where(x < low, -np.inf, scores))

    def log_density(self, x: Array) -> Array:
        low, high = self._edges()
        with np.errstate(all="ignore"):
            z, log_derivative = forward_and_log_derivative(self.map, np.clip(x, low, high))
            density = self.latent.log_density(z) + log_derivative
        return np.where((x <= low) | (x >= high) | np.isinf(z), -np.inf, density)

    def _scores_at(self, points: Iterable[Array | float]) -> list[Array]:
        with np.errstate(all="ignore"):
            images = [self.map.forward(np.asarray(y, float)) for y in points]
            return [self.latent.score(z + np.zeros(self.size)) for z in images]

    def _edge_scores(self) -> list[Array]:
        """Return the normal scores of both edges; infinite where an edge is, or has no image."""
        edges = self._edges()
        return [
            np.where(np.isinf(edge) | np.isnan(scores), end, scores)
            for edge, scores, end in zip(
                edges, self._scores_at(edges), (-np.inf, np.inf), strict=True
            )
        ]

    def log_mass(self, x: Array) -> Array:
        return log_mass_at_ends(x, self._edges(), self._edge_scores())

    @property
    def measure(self) -> Measure:
        return measure_with_ends(self._edge_scores())

    def breaks(self) -> list[Array]:
        return self._scores_at((*self._edges(), *kinks(self.map)))

    def mean(self) -> Array:
        return self._moment(1)

    def variance(self) -> Array:
        return self._moment(2)

    def _moment(self, power: int) -> Array:
        """Return the mean (power 1) or variance (power 2), in closed form or by quadrature."""
        floor_binds = self.floor is not None and np.any(self.floor > self.map.support[0])
        if not floor_binds and isinstance(self.map, IdentityMap):
            return self.latent.mean() if power == 1 else self.latent.variance()
        if not floor_binds and isinstance(self.latent, Normal):
            with np.errstate(over="ignore"):
                closed = known_moments(self.map, self.latent.centre, self.latent.spread**2)
            if closed is not None:
                return closed[power - 1]
        undefined = np.isnan(self.latent.median())
        if self.has_pole():
            exists = power < moment_limit(self.map) < math.inf
            value = self._moment_before_pole(power) if exists else np.full(self.size, np.inf)
        else:
            value = moment(self.at_score, self.size, power, self.breaks())
            value = np.where(self._outgrows_tails(self.observe, power), np.inf, value)
        return np.where(undefined, np.nan, value)

    def has_pole(self) -> bool:
        """Return whether a finite latent value has an infinite observed value."""
        return any(
            bool(np.any(np.isfinite(z) & np.isinf(y)))
            for z, y in zip(latent_range(self.map), self._edges(), strict=True)
        )

    def _moment_before_pole(self, power: int) -> Array:
        """Return the moment of the finite values, by adaptive quadrature, a step at a time."""
        low, high = (
            np.where(np.isinf(y), self.latent.score(z + np.zeros(self.size)), end)
            for z, y, end in zip(latent_range(self.map), self._edges(), (-10, 10), strict=True)
        )
        low, high = np.maximum(low, np.minimum(-10, high - 3)), np.minimum(high, 10)
        centre = self.at_score(np.minimum(0, (low + high) / 2))
        mass = special.ndtr(high) - special.ndtr(low)

        def integral(step: int, order: int) -> float:
            def integrand(score: float) -> float:
                gap = self.at_score(np.array([score]))[step] - centre[step]
                weight = math.exp(log_normal_density(np.array(score))) / mass[step]
                return gap**order * weight if math.isfinite(gap) else 0.0

            return integrate.quad(integrand, low[step], high[step], epsabs=0, full_output=1)[0]

        first = np.array([integral(step, 1) for step in range(self.size)])
        if power == 1:
            return centre + first
        return np.array([integral(step, 2) for step in range(self.size)]) - first**2

    def expect(self, function: ArrayFunction) -> Array:
        diverges = self._outgrows_tails(lambda z: function(self.observe(z)), 1)
        if self.has_pole():
            with np.errstate(all="ignore"):
                ends = function(self.at_score(np.array([[-np.inf], [np.inf]])))
            diverges |= ~np.isfinite(ends).all(axis=0)
        return np.where(diverges, np.inf, super().expect(function))

    def _outgrows_tails(self, function: ArrayFunction, power: int) -> Array:
        """Return a mask of the steps at which function^power grows faster than the tails decay."""
        tails, diverges = self.latent.tails, np.zeros(self.size, bool)
        if tails is None:
            return diverges
        centre, unit = self.latent.median(), np.sqrt(self.latent.variance())
        for side, rate in zip((-1, 1), tails.rates, strict=True):
            distances = side * unit * np.array([[0.0], [20.0], [40.0], [1e7], [1e9]])
            with np.errstate(all="ignore"):
                values = function(centre + distances)
                logs = np.log(np.abs(values[1:] - values[0]))
                degree = (logs[3] - logs[2]) / math.log(100)
                growth = (logs[1] - logs[0]) / (20 * unit)
            exponential = np.isinf(values[-1]) & ~(power * growth < rate)
            diverges |= np.isfinite(rate) & (exponential | (power * degree > tails.moment_limit))
        return diverges
