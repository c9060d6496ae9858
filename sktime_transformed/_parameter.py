"""A parameter to estimate, and the unconstrained coordinate in which it is searched."""

import math
from dataclasses import dataclass

from ._records import stored


@stored("parameter")
@dataclass(frozen=True)
class Parameter:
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

    def _warp(self, value: float) -> float:
        return math.log(abs(value - self.origin)) if self.log else value

    def _span(self) -> tuple[float, float, float]:
        """Centre and half-width of the range, and the coordinate's change per radian."""
        low, high = self._warp(self.lower), self._warp(self.upper)
        half = (high - low) / 2
        return low + half, half, max(1.0, abs(half)) if self.log else 1.0

    def _value(self, coordinate: float) -> float:
        if math.isfinite(self.lower) and math.isfinite(self.upper):
            centre, half, stretch = self._span()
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
        if math.isfinite(self.lower) and math.isfinite(self.upper):
            centre, half, stretch = self._span()
            ratio = (self._warp(min(max(value, self.lower), self.upper)) - centre) / half
            # A bound is a stationary point of the search, so never start on one.
            return stretch * math.asin(min(max(ratio, -0.99), 0.99))
        if math.isfinite(self.lower):
            return math.log(value - self.lower)
        if math.isfinite(self.upper):
            return math.log(self.upper - value)
        return (value - self.start) / self.scale

    def _unit(self, value: float) -> float:
        """The size of a substantial change from `value`."""
        if self.log:
            return abs(value - self.origin)
        if math.isfinite(self.lower) and math.isfinite(self.upper):
            return (self.upper - self.lower) / 2
        distance = min(value - self.lower, self.upper - value)
        return distance if math.isfinite(distance) else self.scale

    def _on_bound(self, value: float) -> bool:
        return min(value - self.lower, self.upper - value) < 1e-4 * self._unit(value)
