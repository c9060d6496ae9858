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
# Past this normal score, scipy's quantile functions are not trusted unchecked.
_FAR_SCORE = -special.ndtri(1e-15)


def find_distribution(distribution: Any) -> Any:
    """Return the continuous scipy distribution, given it or its name."""
    family = distribution
    if isinstance(distribution, str):
        name = _ALIASES.get(distribution, distribution)
        family = _GB2 if name == "gb2" else getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous):
        raise ValueError(
            f"{distribution!r} is not a continuous distribution of scipy.stats. Pass one, such as "
            "scipy.stats.gamma or scipy.stats.gamma(2), or its name, or 'gb2'; or for "
            "counts 'poisson', 'nbinom' or 'binom'."
        )
    return family


def storable(distribution: Any) -> Any:
    """Return the name of a distribution that scipy ships, which is stable; else the object."""
    family = find_distribution(distribution)
    return family.name if family is _GB2 or _shipped_name(family) else family


def shape_names(distribution: Any) -> list[str]:
    return [name.strip() for name in distribution.shapes.split(",")] if distribution.shapes else []


def frozen_parameters(frozen: Any) -> dict[str, float]:
    """Return the shapes, loc and scale of a frozen distribution, in that order."""
    names = [*shape_names(frozen.dist), "loc", "scale"]
    values = {"loc": 0.0, "scale": 1.0} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    return {name: float(values[name]) for name in names}


def normal_scores(distribution: Any, shapes: tuple[float, ...], x: Array) -> Array:
    """Return the inverse normal cdf of the cdf at x, accurately in both tails."""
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


def _scipy_quantiles(distribution: Any, shapes: tuple[float, ...], scores: Array) -> Array:
    """Return the quantiles at normal scores, from `ppf` below the median and `isf` above."""
    tail, upper, x = np.asarray(special.ndtr(-np.abs(scores))), scores > 0, np.empty(scores.shape)
    x[upper] = distribution.isf(tail[upper], *shapes)
    x[~upper] = distribution.ppf(tail[~upper], *shapes)
    return x


def _beta_quantiles(_: Any, shapes: tuple[float, ...], scores: Array) -> Array:
    (a, b), tail = shapes, np.asarray(special.ndtr(-np.abs(scores)))
    upper, x = scores > 0, np.empty(scores.shape)
    x[upper] = special.betainccinv(a, b, tail[upper])
    x[~upper] = special.betaincinv(a, b, tail[~upper])
    # Where those give up, the cdf at a distance d from its end is d^shape / (shape B(a, b)).
    shape = np.where(upper, b, a)
    distance = np.exp((np.log(shape * tail) + special.betaln(a, b)) / shape)
    return np.where(np.isnan(x), np.where(upper, 1 - distance, distance), x)


def _beta_prime_quantiles(_: Any, shapes: tuple[float, ...], scores: Array) -> Array:
    """Return the quantiles of x / (1 - x) for a beta variable x, accurately in both tails."""
    rest = _beta_quantiles(stats.beta, shapes[::-1], -scores)
    return np.asarray(_beta_quantiles(stats.beta, shapes, scores) / rest)


def _bisected_in_far_tails(distribution: Any, shapes: tuple[float, ...], scores: Array) -> Array:
    """Return the quantiles of a positive variable, by bisection of its cdf in the far tails."""
    far = (np.abs(scores) > _FAR_SCORE) & np.isfinite(scores)
    x, wanted = _scipy_quantiles(distribution, shapes, np.where(far, 0.0, scores)), scores[far]
    low, high = np.full(len(wanted), -700.0), np.full(len(wanted), 700.0)
    for _ in range(60 if len(wanted) else 0):
        middle = (low + high) / 2
        reached = normal_scores(distribution, shapes, np.exp(middle))
        # Far enough out in either tail, the cdf gives NaN.
        too_high = np.where(np.isnan(reached), middle > 0, reached > wanted)
        low, high = np.where(too_high, low, middle), np.where(too_high, middle, high)
    x[far] = np.exp(high)
    return x


# In the tails, scipy's quantiles of these warn or raise, past the reach of `np.errstate`.
_QUIET_QUANTILES = {
    "beta": _beta_quantiles,
    "betaprime": _beta_prime_quantiles,
    "invgauss": _bisected_in_far_tails,
    "ncf": _bisected_in_far_tails,
    "wald": _bisected_in_far_tails,
}


def _shipped_name(distribution: Any) -> str | None:
    """Return the name of a distribution of scipy.stats; None for a frozen or a custom one."""
    name = getattr(distribution, "name", None)
    return name if type(distribution) is type(getattr(stats, str(name), None)) else None


def at_normal_scores(distribution: Any, shapes: tuple[float, ...], scores: Array) -> Array:
    """Return the quantiles at these normal scores; this inverts `normal_scores`."""
    scores = np.asarray(scores)
    if _shipped_name(getattr(distribution, "dist", None)) in _QUIET_QUANTILES:
        *values, loc, scale = frozen_parameters(distribution).values()
        return loc + scale * at_normal_scores(distribution.dist, tuple(values), scores)
    quantiles = _QUIET_QUANTILES.get(str(_shipped_name(distribution)), _scipy_quantiles)
    with np.errstate(all="ignore"):
        x = quantiles(distribution, shapes, scores)
        # Quadrature probes the far tails, where some of scipy's root finders go astray.
        far = np.asarray(np.abs(scores) > _FAR_SCORE)
        if far.any():
            low, high = distribution.support(*shapes)
            far &= np.isfinite(x) & np.isinf(np.where(scores > 0, high, low))
            missed = np.abs(normal_scores(distribution, shapes, x[far]) - scores[far]) > 0.1
            x[far] = np.where(missed, np.copysign(np.inf, scores[far]), x[far])
    return x
