"""The interface of every forecast distribution: one marginal distribution for each of `size` steps.

Arrays have the steps on their last axis. Probabilities travel as normal scores, the inverse
normal cdf of a probability, which keeps both tails accurate.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Literal

import numpy as np
from scipy import special

from .._records import stored
from .._types import Array, ArrayFunction
from .quadrature import ROUGH_NODES, log_normal_density, moment

Measure = Literal["continuous", "discrete", "mixed"]

# A point with less mass than the tail past this score, about 1e-12, makes no distribution mixed.
_NEGLIGIBLE_SCORE = 7.0


def log_normal_mass(lower: Array, upper: Array) -> Array:
    """Return the log probability between two normal scores, accurately in both tails."""
    with np.errstate(all="ignore"):
        flip = lower > -upper
        near = special.log_ndtr(np.where(flip, -lower, upper))
        far = special.log_ndtr(np.where(flip, -upper, lower))
        return np.where(lower >= upper, -np.inf, near + np.log(-np.expm1(far - near)))


def log_mass_at_ends(x: Array, ends: Sequence[Array | float], scores: Sequence[Array]) -> Array:
    """Return the log mass at x, if all that lies past each of two `scores` is put on that end."""
    at_high = np.where(x == ends[1], special.log_ndtr(-scores[1]), -np.inf)
    masses = np.where(x == ends[0], special.log_ndtr(scores[0]), at_high)
    return np.where(np.isnan(x + scores[0]) & ~np.isinf(x), np.nan, masses)


def measure_with_ends(scores: Sequence[Array]) -> Measure:
    """Return "mixed" if the mass past either of two `scores` matters, else "continuous"."""
    binds = (scores[0] > -_NEGLIGIBLE_SCORE).any() or (scores[1] < _NEGLIGIBLE_SCORE).any()
    return "mixed" if binds else "continuous"


def common_measure(measures: Iterable[Measure]) -> Measure:
    kinds = set(measures) or {"continuous"}
    return kinds.pop() if len(kinds) == 1 else "mixed"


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
        """Return the quantiles at these normal scores."""

    @abstractmethod
    def score(self, x: Array) -> Array:
        """Return the normal scores of the cdf at x."""

    @abstractmethod
    def log_density(self, x: Array) -> Array:
        """Return the log density of the continuous part; `log_mass` has the rest."""

    @abstractmethod
    def mean(self) -> Array:
        """Return the mean, which is infinite where it does not exist."""

    @abstractmethod
    def variance(self) -> Array:
        """Return the variance, which is infinite where it does not exist."""

    def median(self) -> Array:
        return self.at_score(np.zeros(self.size))

    def expect(self, function: ArrayFunction) -> Array:
        """Return the mean of a function of the variable; infinite where it does not exist."""
        return moment(lambda w: function(self.at_score(w)), self.size, 1, nodes=ROUGH_NODES)

    @property
    def measure(self) -> Measure:
        return "continuous"

    def log_mass(self, x: Array) -> Array:
        """Return the log probability of exactly x."""
        return np.full(np.broadcast_shapes(np.shape(x), (self.size,)), -np.inf)

    def log_between(self, lower: Array, upper: Array) -> Array:
        """Return the log probability of a value above `lower` and at most `upper`."""
        return log_normal_mass(self.score(lower), self.score(upper))

    def log_likelihood(self, x: Array) -> Array:
        """Return the log mass where x has any, and the log density elsewhere."""
        masses = self.log_mass(x)
        return np.where(masses > -np.inf, masses, self.log_density(x))

    def breaks(self) -> list[Array]:
        """Return the normal scores at which the quantile function is known not to be smooth."""
        return []

    def mean_distance(self, x: Array) -> Array:
        """Return E|Y - x| for one x a step, the first term of the CRPS."""
        breaks = [self.score(x), *self.breaks()]
        return moment(lambda w: np.abs(self.at_score(w) - x), self.size, 1, breaks)

    def mean_difference(self) -> Array:
        """Return E|Y - Y'| for two independent draws, twice the second term of the CRPS."""
        centre = self.median()

        def weighted(scores: Array) -> Array:
            return 2 * (self.at_score(scores) - centre) * special.erf(scores / 2**0.5)

        return moment(weighted, self.size, 1, self.breaks())


@stored("normal")
class Normal(Distribution):
    def __init__(self, centre: Array, spread: Array) -> None:
        self.centre, self.spread, self.size = centre, spread, centre.shape[-1]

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


class Joined(Distribution):
    """Several distributions, each of which has some of the steps."""

    parts: Sequence[Distribution]
    _columns: Sequence[Array | slice]  # The steps of each.

    def _joined(self, results: Sequence[Array]) -> Array:
        """Return the parts' results as one array, in the order of the steps."""
        return np.concatenate(results, axis=-1)

    def _by_part(self, method: str, x: Array) -> Array:
        """Call a method of each part on that part's steps of x, and join the results."""
        x = np.broadcast_to(x, (*np.shape(x)[:-1], self.size))
        pairs = zip(self.parts, self._columns, strict=True)
        return self._joined([getattr(part, method)(x[..., columns]) for part, columns in pairs])

    def at_score(self, scores: Array) -> Array:
        return self._by_part("at_score", scores)

    def score(self, x: Array) -> Array:
        return self._by_part("score", x)

    def log_density(self, x: Array) -> Array:
        return self._by_part("log_density", x)

    @property
    def measure(self) -> Measure:
        return common_measure(part.measure for part in self.parts)

    def log_mass(self, x: Array) -> Array:
        return self._by_part("log_mass", x)

    def mean_distance(self, x: Array) -> Array:
        return self._by_part("mean_distance", x)

    def mean_difference(self) -> Array:
        return self._joined([part.mean_difference() for part in self.parts])

    def mean(self) -> Array:
        return self._joined([part.mean() for part in self.parts])

    def variance(self) -> Array:
        return self._joined([part.variance() for part in self.parts])

    def expect(self, function: ArrayFunction) -> Array:
        return self._joined([part.expect(function) for part in self.parts])


@stored("stacked")
class Stacked(Joined):
    """The steps of several distributions, one distribution after another."""

    def __init__(self, parts: Sequence[Distribution], tails: Tails | None = None) -> None:
        self.parts, self.tails = parts, tails
        ends = list(accumulate((part.size for part in parts), initial=0))
        self.size, self._columns = ends[-1], [slice(*columns) for columns in pairwise(ends)]


def stack(parts: Sequence[Distribution]) -> Distribution:
    return parts[0] if len(parts) == 1 else Stacked(parts)


def undefined(size: int) -> Distribution:
    """Return a distribution whose every summary is NaN."""
    return Normal(np.full(size, np.nan), np.full(size, np.nan))
