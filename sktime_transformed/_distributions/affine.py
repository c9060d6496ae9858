"""Forecast distributions made from others: rescaled, interleaved, or inflated with zeros."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from .._records import stored
from .._types import Array, ArrayFunction
from .base import Distribution, Joined, Measure, Tails


@stored("affine")
class Affine(Distribution):
    """factor * base + offset, with a positive factor and an offset for each step."""

    def __init__(self, base: Distribution, factor: Array, offset: Array) -> None:
        self.base, self.factor, self.offset, self.size = base, factor, offset, base.size
        if base.tails is not None:
            lower, upper = base.tails.rates
            self.tails = Tails(base.tails.moment_limit, (lower / factor, upper / factor))

    def _back(self, x: Array) -> Array:
        return (x - self.offset) / self.factor

    def at_score(self, scores: Array) -> Array:
        return self.factor * self.base.at_score(scores) + self.offset

    def score(self, x: Array) -> Array:
        return self.base.score(self._back(x))

    def log_density(self, x: Array) -> Array:
        return self.base.log_density(self._back(x)) - np.log(self.factor)

    def log_mass(self, x: Array) -> Array:
        return self.base.log_mass(self._back(x))

    @property
    def measure(self) -> Measure:
        return self.base.measure

    def breaks(self) -> list[Array]:
        return self.base.breaks()

    def mean(self) -> Array:
        return self.factor * self.base.mean() + self.offset

    def variance(self) -> Array:
        return self.factor**2 * self.base.variance()


@stored("shifted")
class Shifted(Affine):
    """base + shift, which keeps any mass on the edges of the base's support."""

    def __init__(self, base: Distribution, shift: Array) -> None:
        super().__init__(base, np.ones(base.size), shift)
        self.shift = shift

    def log_mass(self, x: Array) -> Array:
        # Taking the shift off again need not give the edge to the last digit.
        unshifted = x - self.shift
        for edge in self.base.at_score(np.array([[-np.inf], [np.inf]])):
            unshifted = np.where(x == edge + self.shift, edge, unshifted)
        return self.base.log_mass(unshifted)


def as_affine(distribution: Distribution) -> Affine:
    """Return the distribution as an `Affine`, with factor 1 and offset 0 if it is not one."""
    if isinstance(distribution, Affine):
        return distribution
    return Affine(distribution, np.ones(distribution.size), np.zeros(distribution.size))


@stored("interleaved")
class Interleaved(Joined):
    """The steps of `second` where `is_second` holds, and those of `first` elsewhere."""

    def __init__(self, first: Distribution, second: Distribution, is_second: Array) -> None:
        self.first, self.second, self.is_second = first, second, is_second
        self.parts, self.size = (first, second), len(is_second)
        self._columns = (np.flatnonzero(~is_second), np.flatnonzero(is_second))
        self._order = np.argsort(np.argsort(is_second, kind="stable"))

    def _joined(self, results: Sequence[Array]) -> Array:
        return super()._joined(results)[..., self._order]


@stored("with_zeros")
class WithZeros(Distribution):
    """F(x) = p G(x) + (1 - p) [x >= 0], with p the `chances` of being open and G the `base`.

    The base has the steps that `asked` marks; at the others p must be 0.
    """

    def __init__(self, base: Distribution, chances: Array, asked: Array) -> None:
        self.base, self.chances, self.asked, self.size = base, chances, asked, len(chances)

    def _at_all_steps(self, values: Array, fill: float) -> Array:
        """Return the base's values at all steps, with `fill` where the series is surely closed."""
        full = np.full((*values.shape[:-1], self.size), fill)
        full[..., self.asked] = values
        return np.where(self.chances > 0, full, fill)

    def _of_base(self, method: str, x: Array, fill: float) -> Array:
        """Return a method of the base at x, with `fill` where the series is surely closed."""
        x = np.broadcast_to(x, (*np.shape(x)[:-1], self.size))
        return self._at_all_steps(getattr(self.base, method)(x[..., self.asked]), fill)

    @cached_property
    def _below_zero(self) -> Array:
        return self.chances * special.ndtr(self._of_base("score", np.full(self.size, -1e-300), 0.0))

    def at_score(self, scores: Array) -> Array:
        chances, lower, upper = self.chances, special.ndtr(scores), special.ndtr(-scores)
        is_negative = (lower <= self._below_zero) & (self._below_zero > 0)
        is_positive = upper < chances - self._below_zero
        with np.errstate(divide="ignore", invalid="ignore"):
            above, below = -special.ndtri(upper / chances), special.ndtri(lower / chances)
        inner = np.where(is_positive, above, np.where(is_negative, below, 0.0))
        values = self._of_base("at_score", np.where(chances == 1, scores, inner), 0.0)
        return np.where(is_positive | is_negative | (chances == 1) | np.isnan(values), values, 0.0)

    def score(self, x: Array) -> Array:
        chances, inner = self.chances, self._of_base("score", x, 0.0)
        lower = chances * special.ndtr(inner) + (1 - chances) * (x >= 0)
        upper = chances * special.ndtr(-inner) + (1 - chances) * (x < 0)
        scores = np.where(lower < 0.5, special.ndtri(lower), -special.ndtri(upper))
        return np.where(chances == 1, inner, np.where(np.isnan(x), np.nan, scores))

    def log_density(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.chances) + self._of_base("log_density", x, -np.inf)

    def log_mass(self, x: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            when_open = np.log(self.chances) + self._of_base("log_mass", x, -np.inf)
            return np.logaddexp(when_open, np.log((1 - self.chances) * (x == 0)))

    @property
    def measure(self) -> Measure:
        return "discrete" if self.base.measure == "discrete" else "mixed"

    def breaks(self) -> list[Array]:
        ends = (self._below_zero, self._below_zero + 1 - self.chances)
        return [special.ndtri(np.minimum(end, 1.0)) for end in ends]

    def mean(self) -> Array:
        return self.chances * self._at_all_steps(self.base.mean(), 0.0)

    def variance(self) -> Array:
        means, variances = (
            self._at_all_steps(v, 0.0) for v in (self.base.mean(), self.base.variance())
        )
        with np.errstate(invalid="ignore"):
            total = self.chances * (variances + (1 - self.chances) * means**2)
        return np.where(np.isinf(variances), np.inf, total)

    def expect(self, function: ArrayFunction) -> Array:
        with np.errstate(all="ignore"):
            when_closed = (1 - self.chances) * function(np.zeros((1, self.size)))[0]
        when_open = self.chances * self._at_all_steps(self.base.expect(function), 0.0)
        return when_open + np.where(self.chances < 1, when_closed, 0.0)

    def mean_distance(self, x: Array) -> Array:
        when_open = self._of_base("mean_distance", x, 0.0)
        return self.chances * when_open + (1 - self.chances) * np.abs(x)

    def mean_difference(self) -> Array:
        both_open = self._at_all_steps(self.base.mean_difference(), 0.0)
        one_open = self._of_base("mean_distance", np.zeros(self.size), 0.0)
        return self.chances * (self.chances * both_open + 2 * (1 - self.chances) * one_open)
