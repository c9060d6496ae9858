"""The inverse hyperbolic sine (Burbidge, Magee and Robb 1988)."""

import math
from dataclasses import dataclass

import numpy as np

from .._parameter import Parameter
from .._records import stored
from .._types import Array
from .abilities import AdaptsToSample, KnowsMoments
from .map import Map


def sinh_moments(mean: Array, variance: Array) -> tuple[Array, Array]:
    """Return the mean and variance of the sinh of a normal variable."""
    growth = np.exp(variance)
    spread = np.expm1(variance) * (growth * np.cosh(2 * mean) + 1) / 2
    return np.sinh(mean) * np.sqrt(growth), spread


@stored("arcsinh_map")
@dataclass(frozen=True)
class InverseHyperbolicSineMap(AdaptsToSample, KnowsMoments):
    """asinh(lambda (y - centre)) / lambda, less its value at centre + pivot."""

    lmbda: float = 1.0
    free: bool = False
    bounds: tuple[float, float] | None = None
    pivot: float = 0.0
    centre: float = 0.0

    def forward(self, y: Array) -> Array:
        y = y - self.centre
        if self.lmbda == 0:
            return y - self.pivot
        a, b = self.lmbda * y, self.lmbda * self.pivot
        plain = np.arcsinh(a) - math.asinh(b)
        if b == 0:
            return plain / self.lmbda
        # sinh(u - v), arranged so that nothing cancels near the pivot.
        with np.errstate(all="ignore"):
            gap = (y - self.pivot) * self.lmbda * (a + b)
            near = np.arcsinh(gap / (a * math.hypot(1, b) + b * np.hypot(1, a)))
        return np.where(np.abs(a - b) < abs(b) / 2, near, plain) / self.lmbda

    def _angle(self, z: Array) -> Array:
        """Return asinh(lambda (y - centre)) for the y whose latent value is z."""
        return self.lmbda * z + math.asinh(self.lmbda * self.pivot)

    def inverse(self, z: Array) -> Array:
        offset = np.sinh(self._angle(z)) / self.lmbda if self.lmbda else z + self.pivot
        return self.centre + offset

    def log_derivative(self, y: Array) -> Array:
        return -np.log(np.hypot(1.0, self.lmbda * (y - self.centre)))

    def free_parameters(self, y: Array) -> dict[str, Parameter]:
        if not self.free:
            return {}
        y = y - self.centre
        size = float(np.abs(y).mean()) or 1.0
        # With zeros in the data the likelihood grows without limit in lambda.
        lower, upper = self.bounds or (1e-3 / size, (1e2 if (y == 0).any() else 1e4) / size)
        return {"lmbda": Parameter(1 / size, lower, upper, log=lower > 0)}

    def prepared(self, y: Array, X: Array | None, free_level: bool) -> Map:
        return self.with_values({"pivot": float(np.median(y)) - self.centre if free_level else 0.0})

    def reported(self) -> tuple[Map, float, float]:
        reported = self.with_values({"pivot": 0.0})
        return reported, float(reported.forward(np.asarray(self.centre + self.pivot))), 1.0

    def known_moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        if self.lmbda == 0:
            return mean + self.pivot + self.centre, variance
        level, spread = sinh_moments(self._angle(mean), self.lmbda**2 * variance)
        return self.centre + level / self.lmbda, spread / self.lmbda**2
