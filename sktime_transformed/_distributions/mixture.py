"""A weighted mixture of distributions: the forecast of a pool.

`Mixture` takes any members. `PowerMixture` is the compiled form, for normal variables behind power
maps, which most of Auto's members are.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import special

from .._kernels.power_maps import (
    Components,
    PowerFamily,
    member_moments,
    mixture_quantiles,
    mixture_tails,
)
from .._maps.abilities import IdentityMap
from .._maps.map import Map
from .._maps.power import BoxCoxMap, YeoJohnsonMap
from .._records import stored
from .._types import Array, ArrayFunction
from .back_transformed import BackTransformed
from .base import Distribution, Measure, Normal, common_measure

stored("power_family")(PowerFamily)

# The quadrature rule for the moments of a `PowerMixture`.
_NODES, _WEIGHTS = special.roots_sh_legendre(48)


@stored("mixture")
class Mixture(Distribution):
    def __init__(self, parts: Sequence[Distribution], weights: Array) -> None:
        self.parts, self.weights, self.size = parts, weights, parts[0].size

    def _members(self, method: str, *xs: Array) -> Array:
        """Return a method's results for each member, stacked on a new first axis."""
        return np.array([getattr(part, method)(*xs) for part in self.parts])

    def _mixed_score(self, scores: Array, side: Array | float) -> Array:
        """Return the normal score given the members', by the lower (`side` 1) or upper tail."""
        tails = special.ndtr(side * scores)
        mean = (self.weights @ tails.reshape(len(tails), -1)).reshape(tails.shape[1:])
        return side * special.ndtri(np.minimum(mean, 1.0))

    def score(self, x: Array) -> Array:
        scores = self._members("score", x)
        lower = self._mixed_score(scores, 1.0)
        return np.where(lower > 0, self._mixed_score(scores, -1.0), lower)

    def _log_average(self, method: str, *xs: Array) -> Array:
        """Return the log of the weighted mean of a method that gives logs."""
        logs = np.moveaxis(self._members(method, *xs), 0, -1) + np.log(self.weights)
        with np.errstate(invalid="ignore"):
            return np.logaddexp.reduce(logs, axis=-1)

    def log_density(self, x: Array) -> Array:
        return self._log_average("log_density", x)

    def log_mass(self, x: Array) -> Array:
        return self._log_average("log_mass", x)

    def log_between(self, lower: Array, upper: Array) -> Array:
        return self._log_average("log_between", lower, upper)

    @property
    def measure(self) -> Measure:
        return common_measure(part.measure for part in self.parts)

    def breaks(self) -> list[Array]:
        return [self.score(self.at_score(np.full(self.size, -np.inf)))]

    def at_score(self, scores: Array) -> Array:
        quantiles = self._members("at_score", scores)
        low, high = quantiles.min(axis=0), quantiles.max(axis=0)
        # Members can lie orders of magnitude apart, so search on a scale that is log far out.
        heaviest = self.parts[int(np.argmax(self.weights))]
        below, centre, above = heaviest.at_score(np.array([[-1.0], [0.0], [1.0]]))
        side = np.where(scores > 0, -1.0, 1.0)
        with np.errstate(all="ignore"):
            unit = np.where(np.isfinite(above - below) & (above > below), above - below, np.nan)
            unit = np.where(np.isnan(unit), np.clip(high - low, 1e-300, 1e300), unit)

            def value(u: Array) -> Array:
                return np.minimum(np.maximum(centre + unit * np.sinh(u), low), high)

            def excess(u: Array) -> Array:
                return (
                    self._mixed_score(self._members("score", value(u)), side).clip(-40, 40) - scores
                )

            a, b = (np.clip(np.arcsinh((end - centre) / unit), -600, 600) for end in (low, high))
            at_low = self._mixed_score(self._members("score", low), side) >= scores
            roots = np.where(at_low, low, value(_find_root(excess, a, b, at_low)))
        return np.where(scores == np.inf, high, roots)

    def mean(self) -> Array:
        return self.weights @ self._members("mean")

    def expect(self, function: ArrayFunction) -> Array:
        return self.weights @ np.array([part.expect(function) for part in self.parts])

    def variance(self) -> Array:
        means, variances = self._members("mean"), self._members("variance")
        with np.errstate(invalid="ignore", over="ignore"):
            total = self.weights @ (variances + (means - self.weights @ means) ** 2)
        return np.where(np.isinf(variances).any(axis=0), np.inf, total)


def _find_root(function: ArrayFunction, a: Array, b: Array, done: Array) -> Array:
    """Return a root in each bracket (a, b) that is not `done`, by Chandrupatla's (1997) method.

    scipy's version costs several times as much per iteration as the mixture's cdf does.
    """
    fa, fb = function(a), function(b)
    done = done | ~(fa * fb < 0)
    best = np.where(np.abs(fa) < np.abs(fb), a, b)
    fraction = np.full(a.shape, 0.5)
    for _ in range(100):
        if done.all():
            break
        x = a + fraction * (b - a)
        fx = function(x)
        same = np.sign(fx) == np.sign(fa)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        b, fb = np.where(same, b, a), np.where(same, fb, fa)
        a, fa = x, fx
        best = np.where(done, best, np.where(np.abs(fa) < np.abs(fb), a, b))
        margin = 1e-12 / np.abs(b - a)
        done |= (np.abs(fa) < 1e-10) | ~(margin < 0.5)
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        quadratic = fa / (fb - fa) * fc / (fb - fc)
        quadratic += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        fraction = np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), quadratic, 0.5)
        fraction = np.where(done, 0.5, np.clip(fraction, margin, 1 - margin))
    return best


def power_map(family: PowerFamily, lmbda: float, bounds: tuple[float, float] | None = None) -> Map:
    """Return the map that the kernels mean by this family and lambda."""
    if math.isnan(lmbda):
        return IdentityMap()
    if family.signed:
        return YeoJohnsonMap(lmbda, bounds, None, family.linear_above, family.unit)
    return BoxCoxMap(lmbda, bounds, family.unit, family.linear_above)


def floor_of(family: PowerFamily) -> float | None:
    return family.floor if family.floor > -math.inf else None


@stored("power_mixture")
class PowerMixture(Mixture):
    """A mixture with compiled quantiles, cdf and moments; it builds its members on demand."""

    def __init__(
        self, centres: Array, spreads: Array, lmbdas: Array, weights: Array, family: PowerFamily
    ) -> None:
        self.centres, self.spreads, self.lmbdas = centres, spreads, lmbdas
        self.weights, self.family, self.size = weights, family, centres.shape[1]

    @cached_property
    def parts(self) -> list[BackTransformed]:  # type: ignore[override]
        members = zip(self.centres, self.spreads, self.lmbdas.tolist(), strict=True)
        floor = floor_of(self.family)
        return [
            BackTransformed(Normal(centre, spread), power_map(self.family, lmbda), floor)
            for centre, spread, lmbda in members
        ]

    @property
    def _components(self) -> Components:
        return Components(self.centres, self.spreads, self.lmbdas, self.weights, self.family)

    def _by_rows(self, function: Callable[[Components, Array], Array], values: Array) -> Array:
        rows = np.empty((*np.shape(values)[:-1], self.size))
        rows[...] = values
        return function(self._components, rows.reshape(-1, self.size)).reshape(rows.shape)

    def at_score(self, scores: Array) -> Array:
        return self._by_rows(mixture_quantiles, scores)

    def score(self, x: Array) -> Array:
        tails = self._by_rows(mixture_tails, x)
        return np.copysign(1.0, tails) * special.ndtri(np.abs(tails))

    def moments_above(self, floors: Array) -> tuple[Array, Array]:
        """Return the mean and variance of the larger of the variable and each step's floor."""
        means, variances = member_moments(self._components, floors, _NODES, _WEIGHTS)
        mean = self.weights @ means
        return mean, self.weights @ (variances + (means - mean) ** 2)

    def mean(self) -> Array:
        return self.moments_above(np.full(self.size, -np.inf))[0]

    def variance(self) -> Array:
        return self.moments_above(np.full(self.size, -np.inf))[1]
