"""A weighted mixture of distributions: the forecast of a pool."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from .._records import stored
from .._types import Array, ArrayFunction
from .back_transformed import BackTransformed
from .base import Distribution, Measure, Normal, common_measure


@stored("mixture")
class Mixture(Distribution):
    def __init__(self, parts: Sequence[Distribution], weights: Array) -> None:
        self.parts, self.weights, self.size = parts, weights, parts[0].size
        # Normals behind one map are evaluated together, the members on a new first axis.
        shared: dict[object, list[tuple[BackTransformed, Normal, float]]] = {}
        self._groups: list[tuple[Distribution, Sequence[float]]] = []
        for part, weight in zip(parts, weights, strict=True):
            if isinstance(part, BackTransformed) and isinstance(part.latent, Normal):
                key = (id(part.map), part.floor)
                shared.setdefault(key, []).append((part, part.latent, weight))
            else:
                self._groups.append((part, [weight]))
        for members in shared.values():
            distributions, latents, shares = zip(*members, strict=True)
            centres = np.array([latent.centre for latent in latents])[:, None]
            spreads = np.array([latent.spread for latent in latents])[:, None]
            joined = BackTransformed(
                Normal(centres, spreads), distributions[0].map, distributions[0].floor
            )
            self._groups.append((joined, shares))

    def _members(self, method: str, *xs: Array) -> Array:
        """Return a method's results at arguments of shape (rows, steps), stacked by member."""
        results = (getattr(group, method)(*xs) for group, _ in self._groups)
        return np.concatenate([result.reshape(-1, *xs[0].shape) for result in results])

    def _rows(self, x: Array) -> tuple[Array, tuple[int, ...], Array]:
        """Return x as (rows, steps), its original shape, and the weights in the groups' order."""
        shape = (*np.shape(x)[:-1], self.size)
        weights = np.concatenate([weights for _, weights in self._groups])
        return np.broadcast_to(x, shape).reshape(-1, self.size), shape, weights

    def _tail_score(self, x: Array, side: Array, weights: Array) -> Array:
        """Return the normal score of x, from the lower tail if `side` is 1 and the upper if -1."""
        tails = special.ndtr(side * self._members("score", x))
        return side * special.ndtri(
            np.minimum((weights @ tails.reshape(len(weights), -1)).reshape(x.shape), 1.0)
        )

    def score(self, x: Array) -> Array:
        rows, shape, weights = self._rows(x)
        lower = self._tail_score(rows, np.array(1.0), weights)
        upper = self._tail_score(rows, np.array(-1.0), weights)
        return np.where(lower > 0, upper, lower).reshape(shape)

    def _log_average(self, method: str, *xs: Array) -> Array:
        """Return the log of the weighted mean of a method that gives logs."""
        rows, shapes, weights = zip(*map(self._rows, np.broadcast_arrays(*xs)), strict=True)
        logs = self._members(method, *rows) + np.log(weights[0])[:, None, None]
        with np.errstate(invalid="ignore"):
            return np.logaddexp.reduce(logs, axis=0).reshape(shapes[0])

    def log_density(self, x: Array) -> Array:
        return self._log_average("log_density", x)

    def log_mass(self, x: Array) -> Array:
        return self._log_average("log_mass", x)

    def log_between(self, lower: Array, upper: Array) -> Array:
        return self._log_average("log_between", lower, upper)

    @property
    def measure(self) -> Measure:
        return common_measure(group.measure for group, _ in self._groups)

    def breaks(self) -> list[Array]:
        return [self.score(self.at_score(np.full(self.size, -np.inf)))]

    def at_score(self, scores: Array) -> Array:
        rows, shape, weights = self._rows(scores)
        quantiles = self._members("at_score", rows)
        low, high = quantiles.min(axis=0), quantiles.max(axis=0)
        # Members can lie orders of magnitude apart, so search on a scale that is log far out.
        heaviest = self.parts[int(np.argmax(self.weights))]
        below, centre, above = heaviest.at_score(np.array([[-1.0], [0.0], [1.0]]))
        side = np.where(rows > 0, -1.0, 1.0)
        with np.errstate(all="ignore"):
            unit = np.where(np.isfinite(above - below) & (above > below), above - below, np.nan)
            unit = np.where(np.isnan(unit), np.clip(high - low, 1e-300, 1e300), unit)

            def value(u: Array) -> Array:
                return np.minimum(np.maximum(centre + unit * np.sinh(u), low), high)

            def excess(u: Array) -> Array:
                return np.clip(self._tail_score(value(u), side, weights), -40, 40) - rows

            a, b = (np.clip(np.arcsinh((end - centre) / unit), -600, 600) for end in (low, high))
            at_low = self._tail_score(low, side, weights) >= rows
            roots = np.where(at_low, low, value(_find_root(excess, a, b, at_low)))
        return np.where(rows == np.inf, high, roots).reshape(shape)

    def mean(self) -> Array:
        return self.weights @ np.array([part.mean() for part in self.parts])

    def expect(self, function: ArrayFunction) -> Array:
        return self.weights @ np.array([part.expect(function) for part in self.parts])

    def variance(self) -> Array:
        means = np.array([part.mean() for part in self.parts])
        variances = np.array([part.variance() for part in self.parts])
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
