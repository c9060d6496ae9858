"""Forecasts rearranged from others: stretched and shifted, or with their steps interleaved."""

from collections.abc import Sequence

import numpy as np

from .._records import stored
from .._types import Array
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
