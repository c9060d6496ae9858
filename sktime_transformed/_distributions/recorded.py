"""What is recorded of a continuous variable: its value within limits, or a whole number."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import special

from .._records import stored
from .._types import Array, ArrayFunction
from .affine import Affine, WithZeros, as_affine
from .base import (
    Distribution,
    Measure,
    Stacked,
    common_measure,
    log_mass_at_ends,
    measure_with_ends,
)
from .mixture import Mixture, PowerMixture
from .quadrature import moment, reach, rule

# Past this many whole numbers, a sum over them is within a millionth of its integral.
_MAX_TERMS = 1024
_BLOCK_VALUES = 1_000_000
# Quantiles of a mixture that stay below this are read off its cdf, and not searched for.
_SMALL_COUNT_EDGES = np.arange(24.0)[:, None] + 0.5


def nearest_whole(x: Array) -> Array:
    """Round to whole numbers; halves go down, so that the quantile at the cdf of k is k."""
    return np.ceil(x - (0.5 + 1e-9)) + 0.0


@stored("clipped")
class Clipped(Distribution):
    """`base`, with the mass beyond a limit put on it."""

    def __init__(self, base: Distribution, low: float, high: float) -> None:
        self.base, self.low, self.high, self.size = base, low, high, base.size

    def at_score(self, scores: Array) -> Array:
        return np.minimum(np.maximum(self.base.at_score(scores), self.low), self.high)

    def score(self, x: Array) -> Array:
        scores = self.base.score(x)
        ends = np.where(x >= self.high, np.inf, np.where(x < self.low, -np.inf, scores))
        return np.where(np.isnan(scores), np.nan, ends)

    def log_density(self, x: Array) -> Array:
        return np.where((x <= self.low) | (x >= self.high), -np.inf, self.base.log_density(x))

    def log_between(self, lower: Array, upper: Array) -> Array:
        lower, upper = (
            np.where(end >= self.high, np.inf, np.where(end < self.low, -np.inf, end))
            for end in (lower, upper)
        )
        return self.base.log_between(lower, upper)

    @cached_property
    def _limit_scores(self) -> list[Array]:
        below_high = np.nextafter(self.high, -math.inf) if self.high < math.inf else self.high
        return [self.base.score(np.full(self.size, end)) for end in (self.low, below_high)]

    def log_mass(self, x: Array) -> Array:
        inside = np.where((x > self.low) & (x < self.high), self.base.log_mass(x), -np.inf)
        return np.maximum(inside, log_mass_at_ends(x, (self.low, self.high), self._limit_scores))

    @property
    def measure(self) -> Measure:
        return common_measure([measure_with_ends(self._limit_scores), self.base.measure])

    def breaks(self) -> list[Array]:
        return [*self._limit_scores, *self.base.breaks()]

    def of_members(
        self, record: Callable[["Clipped"], Distribution] = lambda part: part
    ) -> Mixture | None:
        """Return the mixture of the clipped members, or None if the base is no mixture.

        Their quantiles need no search. `record` is applied to each, to round it for example.
        """
        moved = as_affine(self.base)
        if not isinstance(moved.base, Mixture):
            return None
        parts = moved.base.parts
        if moved is self.base:
            parts = [Affine(part, moved.factor, moved.offset) for part in parts]
        clipped = (Clipped(part, self.low, self.high) for part in parts)
        return Mixture([*map(record, clipped)], moved.base.weights)

    def _moment(self, name: str, power: int) -> Array:
        moved = as_affine(self.base)
        if isinstance(moved.base, PowerMixture) and self.high == math.inf:
            mean, variance = moved.base.moments_above((self.low - moved.offset) / moved.factor)
            return moved.factor * mean + moved.offset if power == 1 else moved.factor**2 * variance
        if members := self.of_members():
            return getattr(members, name)()
        value = moment(self.at_score, self.size, power, self.breaks())
        if math.isinf(self.high - self.low):
            # Probing can miss a tail that the base knows to be too heavy.
            value = np.where(np.isinf(getattr(self.base, name)()), np.inf, value)
        return value

    def mean(self) -> Array:
        return np.minimum(np.maximum(self._moment("mean", 1), self.low), self.high)

    def variance(self) -> Array:
        return self._moment("variance", 2)


@stored("rounded")
class Rounded(Distribution):
    """`base` rounded to whole numbers; its limits are whole, the lower at least 0."""

    def __init__(self, base: Clipped) -> None:
        self.base, self.size = base, base.size

    def at_score(self, scores: Array) -> Array:
        # The score of k may come back from its probability a little larger, and must still give k.
        scores = scores - 1e-9
        if type(self.base.base) is Mixture and np.size(scores) <= 100 * self.size:
            reached = self.base.score(_SMALL_COUNT_EDGES + self.base.low)
            if (reached[-1] >= scores).all():
                short = reached < np.expand_dims(np.atleast_1d(scores), -2)
                return self.base.low + short.sum(axis=-2)
        return nearest_whole(self.base.at_score(scores))

    def score(self, x: Array) -> Array:
        return self.base.score(np.floor(x) + 0.5)

    def log_density(self, x: Array) -> Array:
        return np.where(np.isnan(self.score(x)), np.nan, -np.inf)

    def log_between(self, lower: Array, upper: Array) -> Array:
        return self.base.log_between(np.floor(lower) + 0.5, np.floor(upper) + 0.5)

    def log_mass(self, x: Array) -> Array:
        masses = self.base.log_between(x - 0.5, x + 0.5)
        return np.where(np.floor(x) < x, -np.inf, masses)

    @property
    def measure(self) -> Measure:
        return "discrete"

    @cached_property
    def _window(self) -> tuple[Array, int, Array]:
        """The first whole number to sum over, how many, and the score at which they end."""
        first, last = self.at_score(np.array([[-8.0], [8.0]]))
        count = int(min(np.nan_to_num(last - first).max() + 1, _MAX_TERMS))
        return first, count, self.score(first + count - 1)

    def _atoms(self, power: int) -> Iterator[tuple[Array, Array, Array]]:
        """Yield blocks of values, their probabilities, and the mean of the cdf on their two sides.

        Past the window they are nodes of a quadrature, good for moments up to `power`.
        """
        first, count, end = self._window
        block = max(1, _BLOCK_VALUES // self.size)
        for start in range(0, count, block):
            values = first + np.arange(start - 1, min(start + block, count))[:, None]
            above = special.ndtr(-self.score(values))
            yield values[1:], above[:-1] - above[1:], 1 - (above[:-1] + above[1:]) / 2
        if count == _MAX_TERMS:
            top = np.maximum(reach(self.base.at_score, self.size, power)[1], end)
            for scores, weights in rule((np.minimum(end, 8.2), top), self.base.breaks()):
                values = np.where(scores > end, self.base.at_score(scores), first)
                yield values, np.where(scores > end, weights, 0.0), special.ndtr(scores)

    def _sum(self, function: ArrayFunction, power: int) -> Array:
        """Return the probability-weighted sum of a function over the whole numbers."""
        with np.errstate(all="ignore"):
            blocks = (
                np.where(weights <= 0, 0.0, weights * function(values)).sum(axis=0)
                for values, weights, _ in self._atoms(power)
            )
            return sum(blocks, np.zeros(self.size))

    def _moment(self, name: str, function: ArrayFunction, power: int) -> Array:
        value = self._sum(function, power)
        if self._window[1] < _MAX_TERMS:
            return value
        return np.where(np.isinf(getattr(self.base, name)()), np.inf, value)

    def mean(self) -> Array:
        members = self.base.of_members(Rounded)
        return members.mean() if members else self._moment("mean", lambda k: k, 1)

    def variance(self) -> Array:
        if members := self.base.of_members(Rounded):
            return members.variance()
        mean = self.mean()
        # Rounding adds 1/12 to the variance of the part that is integrated (Sheppard).
        rounding = special.ndtr(-self._window[2]) / 12
        return self._moment("variance", lambda k: (k - mean) ** 2, 2) + rounding

    def expect(self, function: ArrayFunction) -> Array:
        if members := self.base.of_members(Rounded):
            return members.expect(function)
        value = self._sum(function, 1)
        # A function that grows fast draws on values beyond the window, or has no mean.
        with np.errstate(all="ignore"):
            far = np.abs(function(self.at_score(np.array([[8.0]])))[0])
        settled = 1e-15 * far <= 1e-7 * np.abs(value)
        return value if settled.all() else np.where(settled, value, super().expect(function))

    def mean_distance(self, x: Array) -> Array:
        return self._sum(lambda k: np.abs(k - x), 1)

    def mean_difference(self) -> Array:
        first = self._window[0]
        terms = (2 * p * (k - first) * (2 * cdf - 1) for k, p, cdf in self._atoms(1))
        return sum((block.sum(axis=0) for block in terms), np.zeros(self.size))


def _pieces(part: Distribution) -> Sequence[Distribution]:
    """Return the parts of a stacked distribution, or else a list of the distribution alone."""
    return part.parts if isinstance(part, Stacked) else [part]


def unrecorded(part: Distribution) -> Distribution:
    """Return the distribution without its rounding and limits."""
    if isinstance(part, Stacked):
        return Stacked([*map(unrecorded, part.parts)])
    return unrecorded(part.base) if isinstance(part, Rounded | Clipped) else part


def mix(parts: Sequence[Distribution], weights: Array) -> Distribution:
    """Return the mixture, with the members' common zeros, rounding and limits taken outside it.

    A search for its quantiles then meets no steps.
    """
    if len(parts) == 1:
        return parts[0]
    zero_inflated = [part for part in parts if isinstance(part, WithZeros)]
    if len(zero_inflated) == len(parts) and all(
        (part.chances == zero_inflated[0].chances).all() for part in zero_inflated
    ):
        return WithZeros(
            mix([part.base for part in zero_inflated], weights),
            zero_inflated[0].chances,
            zero_inflated[0].asked,
        )
    for piece in _pieces(parts[0]):
        limits = piece.base if isinstance(piece, Rounded) else piece
        if isinstance(limits, Clipped):
            clipped = Clipped(Mixture([*map(unrecorded, parts)], weights), limits.low, limits.high)
            return Rounded(clipped) if isinstance(piece, Rounded) else clipped
    return Mixture(parts, weights)
