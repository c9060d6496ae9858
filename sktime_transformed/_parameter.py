"""A parameter to estimate, and the unconstrained coordinate in which it is searched.

Two bounds are imposed by a sine, so that the estimate can reach either, and one bound by an
exponential.
"""

import math
from dataclasses import dataclass

from ._records import PublicClass, stored

# A bound is a stationary point of the sine, so a search starts within this share of the range.
_MAX_START_SINE = 0.99
# A value is on a bound if it is nearer to it than this share of a substantial change.
_BOUND_TOLERANCE = 1e-4


@stored("parameter")
@dataclass(frozen=True)
class Parameter(metaclass=PublicClass):
    """The start value and range of a parameter that is to be estimated.

    Parameters
    ----------
    start : float
        Where the search begins.
    lower, upper : float, default unbounded
        The range. With both finite, the estimate may lie on either.
    scale : float, default 1
        The size of a substantial change, for a parameter without bounds.
    log : bool, default False
        Search a positive, bounded range on the log scale.
    origin : float, default 0
        With `log`, the point from which distances are taken; the range lies on one side of it.
    """

    start: float
    lower: float = -math.inf
    upper: float = math.inf
    scale: float = 1.0
    log: bool = False
    origin: float = 0.0

    def _has_both_bounds(self) -> bool:
        return math.isfinite(self.lower) and math.isfinite(self.upper)

    def _on_search_scale(self, value: float) -> float:
        return math.log(abs(value - self.origin)) if self.log else value

    def _sine_range(self) -> tuple[float, float, float]:
        """Return the centre and half-width of the range, and the coordinate's change per radian."""
        low, high = self._on_search_scale(self.lower), self._on_search_scale(self.upper)
        half = (high - low) / 2
        return low + half, half, max(1.0, abs(half)) if self.log else 1.0

    def _value(self, coordinate: float) -> float:
        """Return the parameter's value at an unconstrained coordinate."""
        if self._has_both_bounds():
            centre, half, stretch = self._sine_range()
            value = centre + half * math.sin(coordinate / stretch)
            if self.log:
                value = self.origin + math.copysign(math.exp(value), self.lower - self.origin)
            return min(max(value, self.lower), self.upper)
        if math.isfinite(self.lower):
            return self.lower + math.exp(coordinate)
        if math.isfinite(self.upper):
            return self.upper - math.exp(coordinate)
        return self.start + self.scale * coordinate

    def _coordinate(self, value: float) -> float:
        """Return the unconstrained coordinate of a value; between two bounds, kept off both."""
        if self._has_both_bounds():
            centre, half, stretch = self._sine_range()
            ratio = (self._on_search_scale(min(max(value, self.lower), self.upper)) - centre) / half
            return stretch * math.asin(min(max(ratio, -_MAX_START_SINE), _MAX_START_SINE))
        if math.isfinite(self.lower):
            return math.log(value - self.lower)
        if math.isfinite(self.upper):
            return math.log(self.upper - value)
        return (value - self.start) / self.scale

    def _unit(self, value: float) -> float:
        """Return the size of a substantial change from `value`."""
        if self.log:
            return abs(value - self.origin)
        if self._has_both_bounds():
            return (self.upper - self.lower) / 2
        distance = min(value - self.lower, self.upper - value)
        return distance if math.isfinite(distance) else self.scale

    def _on_bound(self, value: float) -> bool:
        return min(value - self.lower, self.upper - value) < _BOUND_TOLERANCE * self._unit(value)
