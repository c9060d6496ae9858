"""Finding a scipy distribution by name, and passing between it and normal scores."""

from typing import Any

import numpy as np
from scipy import special, stats

from .._types import Array


class _GeneralisedBetaPrime(stats.rv_continuous):
    """McDonald's (1984) GB2: x^a / (1 + x^a) has a beta(p, q) distribution."""

    def _logpdf(self, x: Array, a: Array, p: Array, q: Array) -> Array:
        log = np.log(x)
        kernel = (a * p - 1) * log - (p + q) * np.logaddexp(0, a * log)
        return np.log(a) + kernel - special.betaln(p, q)

    def _pdf(self, x: Array, a: Array, p: Array, q: Array) -> Array:
        return np.exp(self._logpdf(x, a, p, q))

    def _cdf(self, x: Array, a: Array, p: Array, q: Array) -> Array:
        logit = a * np.log(x)
        near = special.expit(-np.abs(logit))
        return np.where(logit < 0, special.betainc(p, q, near), special.betaincc(q, p, near))

    def _sf(self, x: Array, a: Array, p: Array, q: Array) -> Array:
        return self._cdf(1 / x, a, q, p)

    def _ppf(self, u: Array, a: Array, p: Array, q: Array) -> Array:
        return (special.betaincinv(p, q, u) / special.betainccinv(q, p, u)) ** (1 / a)

    def _isf(self, u: Array, a: Array, p: Array, q: Array) -> Array:
        return 1 / self._ppf(u, a, q, p)

    def _munp(self, n: Array, a: Array, p: Array, q: Array) -> Array:
        moment = np.exp(special.betaln(p + n / a, q - n / a) - special.betaln(p, q))
        return np.where(n < a * q, moment, np.inf)


_GB2 = _GeneralisedBetaPrime(a=0.0, name="gb2", shapes="a, p, q")

_ALIASES = {
    "exponential": "expon",
    "weibull": "weibull_min",
    "lognormal": "lognorm",
    "normal": "norm",
}
# Their quantile functions raise or warn there, past the reach of `np.errstate`.
_FAILING_IN_FAR_TAILS = ("invgauss", "wald", "ncf")


def find_distribution(distribution: Any) -> Any:
    """The scipy distribution itself, given it or its name."""
    found = distribution
    if isinstance(distribution, str):
        name = _ALIASES.get(distribution, distribution)
        found = _GB2 if name == "gb2" else getattr(stats, name, None)
    if not isinstance(found, stats.rv_continuous):
        raise ValueError(
            f"{distribution!r} is not a continuous distribution of scipy.stats. Pass one, such as "
            "scipy.stats.gamma or scipy.stats.gamma(2), or its name, or 'gb2'; or for "
            "counts 'poisson', 'nbinom' or 'binom'."
        )
    return found


def storable(distribution: Any) -> Any:
    """The name of a distribution that scipy ships, which pickles across its versions."""
    found = find_distribution(distribution)
    shipped = found is _GB2 or type(found) is type(getattr(stats, str(found.name), None))
    return found.name if shipped else found


def shape_names(distribution: Any) -> list[str]:
    return [name.strip() for name in distribution.shapes.split(",")] if distribution.shapes else []


def frozen_parameters(frozen: Any) -> dict[str, float]:
    """The shapes, loc and scale of a frozen distribution, in that order."""
    names = [*shape_names(frozen.dist), "loc", "scale"]
    values = {"loc": 0.0, "scale": 1.0} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    return {name: float(values[name]) for name in names}


def normal_scores(distribution: Any, shapes: tuple[float, ...], x: Array) -> Array:
    """The inverse normal cdf of the cdf, each tail from the function that is accurate in it."""
    x = np.asarray(x)
    probability = distribution.cdf(x, *shapes)
    scores = np.array(special.ndtri(probability))
    upper, underflow = probability > 0.99, probability < 1e-300
    if upper.any():
        scores[upper] = -special.ndtri(distribution.sf(x[upper], *shapes))
        overflow = scores > 37
        if overflow.any():
            scores[overflow] = -special.ndtri_exp(distribution.logsf(x[overflow], *shapes))
    if underflow.any():
        scores[underflow] = special.ndtri_exp(distribution.logcdf(x[underflow], *shapes))
    return scores


def _by_bisection(distribution: Any, shapes: tuple[float, ...], scores: Array) -> Array:
    """`at_normal_scores` for a variable with a lower bound, from its cdf."""
    low, high = np.full(scores.shape, -700.0), np.full(scores.shape, 700.0)
    start = distribution.support(*shapes)[0]
    for _ in range(60):
        middle = (low + high) / 2
        reached = normal_scores(distribution, shapes, start + np.exp(middle))
        # Far enough out in either tail, the cdf gives NaN.
        too_high = np.where(np.isnan(reached), middle > 0, reached > scores)
        low, high = np.where(too_high, low, middle), np.where(too_high, middle, high)
    return start + np.exp(high)


def at_normal_scores(distribution: Any, shapes: tuple[float, ...], scores: Array) -> Array:
    """The inverse of `normal_scores`."""
    scores = np.asarray(scores)
    tail, upper = np.asarray(special.ndtr(-np.abs(scores))), scores > 0
    x = np.empty(scores.shape)
    # Quadrature probes the far tails, where some of scipy's root finders warn or go astray.
    far = np.asarray(tail < 1e-15)
    family = getattr(distribution, "dist", distribution)  # It may be frozen.
    bisected = far & (tail > 0) & (getattr(family, "name", None) in _FAILING_IN_FAR_TAILS)
    with np.errstate(all="ignore"):
        x[upper & ~bisected] = distribution.isf(tail[upper & ~bisected], *shapes)
        x[~upper & ~bisected] = distribution.ppf(tail[~upper & ~bisected], *shapes)
        if bisected.any():
            x[bisected] = _by_bisection(distribution, shapes, scores[bisected])
        if far.any():
            low, high = distribution.support(*shapes)
            far &= np.isfinite(x) & np.isinf(np.where(upper, high, low))
            missed = np.abs(normal_scores(distribution, shapes, x[far]) - scores[far]) > 0.1
            x[far] = np.where(missed, np.copysign(np.inf, scores[far]), x[far])
    return x
