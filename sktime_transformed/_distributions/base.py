"""The interface of every forecast distribution: one marginal distribution for each of `size` steps.

Arrays have the steps on their last axis. Probabilities travel as normal scores, the inverse
normal cdf of a probability, which keeps both tails accurate.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._records import stored
from .._types import Array, ArrayFunction
from .quadrature import ROUGH_NODES, log_normal_density, moment


@stored("tails")
@dataclass(frozen=True)
class Tails:
    """How heavy a distribution is, where numerical probing could not tell.

    Moments exist below `moment_limit`. `rates` are those of the exponential decay of the lower
    and the upper tail: 0 for a slower decay, infinite for a faster one.
    """

    moment_limit: float
    rates: tuple[Array, Array]


class Distribution(ABC):
    size: int
    tails: Tails | None = None

    @abstractmethod
    def at_score(self, scores: Array) -> Array:
        """The quantiles at these normal scores."""

    @abstractmethod
    def score(self, x: Array) -> Array:
        """The normal scores of the cdf."""

    @abstractmethod
    def log_density(self, x: Array) -> Array: ...

    @abstractmethod
    def mean(self) -> Array:
        """Infinite where the mean does not exist."""

    @abstractmethod
    def variance(self) -> Array:
        """Infinite where the variance does not exist."""

    def median(self) -> Array:
        return self.at_score(np.zeros(self.size))

    def expect(self, function: ArrayFunction) -> Array:
        """The mean of any function of the variable; infinite where it does not exist."""
        return moment(lambda w: function(self.at_score(w)), self.size, 1, nodes=ROUGH_NODES)


@stored("normal")
class Normal(Distribution):
    def __init__(self, centre: Array, spread: Array) -> None:
        self.centre, self.spread, self.size = centre, spread, len(centre)

    def at_score(self, scores: Array) -> Array:
        return self.centre + self.spread * scores

    def score(self, x: Array) -> Array:
        return (x - self.centre) / self.spread

    def log_density(self, x: Array) -> Array:
        return log_normal_density(self.score(x)) - np.log(self.spread)

    def mean(self) -> Array:
        return self.centre

    def variance(self) -> Array:
        return self.spread**2


@stored("shifted")
class Shifted(Distribution):
    def __init__(self, base: Distribution, shift: Array) -> None:
        self.base, self.shift, self.size, self.tails = base, shift, base.size, base.tails

    def at_score(self, scores: Array) -> Array:
        return self.base.at_score(scores) + self.shift

    def score(self, x: Array) -> Array:
        return self.base.score(x - self.shift)

    def log_density(self, x: Array) -> Array:
        return self.base.log_density(x - self.shift)

    def mean(self) -> Array:
        return self.base.mean() + self.shift

    def variance(self) -> Array:
        return self.base.variance()


@stored("stacked")
class Stacked(Distribution):
    """The steps of several distributions, one distribution after another."""

    def __init__(self, parts: Sequence[Distribution], tails: Tails | None = None) -> None:
        self.parts, self.tails = parts, tails
        self.ends = np.cumsum([part.size for part in parts])
        self.size = int(self.ends[-1])

    def _each(self, method: str, x: Array) -> Array:
        x = np.broadcast_to(x, (*np.shape(x)[:-1], self.size))
        results = [
            getattr(part, method)(x[..., end - part.size : end])
            for part, end in zip(self.parts, self.ends.tolist(), strict=True)
        ]
        return np.concatenate(results, axis=-1)

    def at_score(self, scores: Array) -> Array:
        return self._each("at_score", scores)

    def score(self, x: Array) -> Array:
        return self._each("score", x)

    def log_density(self, x: Array) -> Array:
        return self._each("log_density", x)

    def mean(self) -> Array:
        return np.concatenate([part.mean() for part in self.parts])

    def variance(self) -> Array:
        return np.concatenate([part.variance() for part in self.parts])

    def expect(self, function: ArrayFunction) -> Array:
        return np.concatenate([part.expect(function) for part in self.parts])


def stack(parts: Sequence[Distribution]) -> Distribution:
    return parts[0] if len(parts) == 1 else Stacked(parts)


def undefined(size: int) -> Distribution:
    """A distribution whose every summary is NaN."""
    return Normal(np.full(size, np.nan), np.full(size, np.nan))
