"""A forecast whose steps come from two distributions."""

import numpy as np

from .._records import stored
from .._types import Array, ArrayFunction
from .base import Distribution, Measure, Stacked


@stored("interleaved")
class Interleaved(Distribution):
    """The steps of `second` where `is_second` holds, and those of `first` elsewhere."""

    def __init__(self, first: Distribution, second: Distribution, is_second: Array) -> None:
        self.first, self.second, self.is_second = first, second, is_second
        self.size = len(is_second)
        self._stacked = Stacked([first, second])
        self._to_stacked = np.argsort(is_second, kind="stable")
        self._back = np.argsort(self._to_stacked)

    def _each(self, method: str, x: Array) -> Array:
        x = np.broadcast_to(x, (*np.shape(x)[:-1], self.size))
        return getattr(self._stacked, method)(x[..., self._to_stacked])[..., self._back]

    def at_score(self, scores: Array) -> Array:
        return self._each("at_score", scores)

    def score(self, x: Array) -> Array:
        return self._each("score", x)

    def log_density(self, x: Array) -> Array:
        return self._each("log_density", x)

    @property
    def measure(self) -> Measure:
        return self._stacked.measure

    def log_mass(self, x: Array) -> Array:
        return self._each("log_mass", x)

    def mean_distance(self, x: Array) -> Array:
        return self._each("mean_distance", x)

    def mean_difference(self) -> Array:
        return self._stacked.mean_difference()[self._back]

    def mean(self) -> Array:
        return self._stacked.mean()[self._back]

    def variance(self) -> Array:
        return self._stacked.variance()[self._back]

    def expect(self, function: ArrayFunction) -> Array:
        return self._stacked.expect(function)[self._back]
