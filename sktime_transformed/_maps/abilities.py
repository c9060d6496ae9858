"""What a map may offer beyond `Map`, to be fitted faster or more exactly.

Each ability is a class to mix in. Other layers call the functions beside it, which give the default
answer for a map without that ability, such as one written by a user. `IdentityMap`, at the end, is
the simplest map built on them.
"""

import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeVar

from .._copying import changed
from .._records import stored
from .._types import Array
from .map import Map

AnyMap = TypeVar("AnyMap", bound=Map)


class BuiltInMap(Map):
    """A map of this package; its `inverse` sends latent values past its range to the edge."""

    # What to do about data outside the support.
    remedy = "Shift or remove those values, or choose a map that takes them, such as YeoJohnson()."

    @property
    def label(self) -> str:
        return _class_label(self)

    def with_values(self, values: dict[str, Any]) -> Self:
        return changed(self, **values)

    def value_of(self, name: str) -> float:
        return float(getattr(self, name))

    def forward_and_log_derivative(self, y: Array) -> tuple[Array, Array]:
        return self.forward(y), self.log_derivative(y)


def _class_label(map_: Map) -> str:
    return type(map_).__name__.removesuffix("Map")


def map_label(map_: Map) -> str:
    return map_.label if isinstance(map_, BuiltInMap) else _class_label(map_)


def with_values(map_: AnyMap, values: dict[str, Any]) -> AnyMap:
    """Return a copy of the map with these parameters changed."""
    return map_.with_values(values) if isinstance(map_, BuiltInMap) else changed(map_, **values)


def value_of(map_: Map, name: str) -> float:
    return map_.value_of(name) if isinstance(map_, BuiltInMap) else float(getattr(map_, name))


def forward_and_log_derivative(map_: Map, y: Array) -> tuple[Array, Array]:
    if isinstance(map_, BuiltInMap):
        return map_.forward_and_log_derivative(y)
    return map_.forward(y), map_.log_derivative(y)


class AdaptsToSample(BuiltInMap):
    """Takes a shift, a pivot or start values from the data before it is fitted."""

    @abstractmethod
    def prepared(self, y: Array, X: Array | None, free_level: bool) -> Map:
        """Return the map to fit to these observed values.

        With `free_level` it may be any increasing affine function of the reported one.
        """

    def reported(self) -> tuple[Map, float, float]:
        """Return the map as users see it, with the offset and scale that lead to it."""
        return self, 0.0, 1.0

    def standardised(self, y: Array) -> tuple[Map, float, float]:
        """Return the map that standardises the sample, and the offset and scale that lead to it."""
        return self, 0.0, 1.0

    def preset_parameters(self) -> dict[str, float]:
        """Return the parameters that `prepared` estimated outside the likelihood."""
        return {}

    def as_reported(self, values: dict[str, float]) -> dict[str, float]:
        """Return the estimates in the usual parametrisation, if they were searched in another."""
        return values


def prepared(map_: Map, y: Array, X: Array | None, free_level: bool) -> Map:
    """Return the map adapted to a sample, ready to be fitted, or itself if it does not adapt."""
    return map_.prepared(y, X, free_level) if isinstance(map_, AdaptsToSample) else map_


def reported(map_: Map) -> tuple[Map, float, float]:
    """Return the map in its usual form, and the shift and scale between the two forms."""
    return map_.reported() if isinstance(map_, AdaptsToSample) else (map_, 0.0, 1.0)


def standardised(map_: Map, y: Array) -> tuple[Map, float, float]:
    return map_.standardised(y) if isinstance(map_, AdaptsToSample) else (map_, 0.0, 1.0)


def estimates(map_: Map, names: Iterable[str]) -> dict[str, float]:
    """Return the reported values of the preset parameters and of the named ones."""
    values = preset_parameters(map_) | {name: value_of(map_, name) for name in names}
    return map_.as_reported(values) if isinstance(map_, AdaptsToSample) else values


def preset_parameters(map_: Map) -> dict[str, float]:
    return map_.preset_parameters() if isinstance(map_, AdaptsToSample) else {}


class SetsMarginal(BuiltInMap):
    """Gives the latent series mean 0 and variance 1, and may carry the regressors itself."""

    @property
    @abstractmethod
    def takes_regressors(self) -> bool:
        """Whether regressors act on the map, and not on the latent mean."""

    @abstractmethod
    def at_regressors(self, X: Array | None) -> Map:
        """Return the map for these rows of regressors, which run along its input's last axis."""


def is_standardising(map_: Map) -> bool:
    return isinstance(map_, SetsMarginal)


def takes_regressors(map_: Map) -> bool:
    return isinstance(map_, SetsMarginal) and map_.takes_regressors


def at_regressors(map_: Map, X: Array | None) -> Map:
    return map_.at_regressors(X) if X is not None and isinstance(map_, SetsMarginal) else map_


class Penalised(BuiltInMap):
    """Has so many parameters that they need a penalty, which is a normal prior."""

    @abstractmethod
    def penalised_terms(self) -> Array:
        """Return functions of the parameters that are standard normal under the prior."""


def penalty(map_: Map) -> float:
    """Return what a fit takes off the log-likelihood for this map's parameters."""
    terms = map_.penalised_terms() if isinstance(map_, Penalised) else None
    return 0.0 if terms is None else float(terms @ terms) / 2


class PowerForm(NamedTuple):
    """A map written as signs * expm1(power * logs) / power, which the kernel can fit itself.

    The power is lambda, or 2 - lambda where `mirrored` and the sign is negative.
    """

    logs: Array
    signs: Array
    mirrored: bool


class HasPowerForm(BuiltInMap):
    """A power map whose lambda a compiled kernel can estimate."""

    @abstractmethod
    def power_form(self, y: Array) -> PowerForm | None:
        """Return the map at y as a `PowerForm`, or None if it has no such form there."""


def power_form(map_: Map, y: Array) -> PowerForm | None:
    return map_.power_form(y) if isinstance(map_, HasPowerForm) else None


class KnowsMoments(BuiltInMap):
    """A map that gives the forecast's moments in closed form, or guides their quadrature."""

    def known_moments(self, mean: Array, variance: Array) -> tuple[Array, Array] | None:
        """Return the mean and variance of the inverse of a normal variable, or None if unknown."""
        return None

    def kinks(self) -> tuple[float, ...]:
        """Return the observed values at which the map is not smooth."""
        return ()

    def moment_limit(self) -> float:
        """Return the order from which a pole of the inverse makes moments infinite."""
        return math.inf


def known_moments(map_: Map, mean: Array, variance: Array) -> tuple[Array, Array] | None:
    return map_.known_moments(mean, variance) if isinstance(map_, KnowsMoments) else None


def kinks(map_: Map) -> tuple[float, ...]:
    return map_.kinks() if isinstance(map_, KnowsMoments) else ()


def moment_limit(map_: Map) -> float:
    return map_.moment_limit() if isinstance(map_, KnowsMoments) else math.inf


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
