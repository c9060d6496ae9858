"""The map that changes nothing."""

from dataclasses import dataclass

from .._records import stored
from .._types import Array
from .abilities import KnowsMoments


@stored("identity_map")
@dataclass(frozen=True)
class IdentityMap(KnowsMoments):
    def forward(self, y: Array) -> Array:
        return y

    def inverse(self, z: Array) -> Array:
        return z

    def log_derivative(self, y: Array) -> Array:
        return 0.0 * y

    def known_moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        return mean, variance
