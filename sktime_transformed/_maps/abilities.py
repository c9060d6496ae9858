"""What a map may offer beyond `Map`, to be fitted faster or more exactly.

Each ability is a class to mix in. Other layers call the functions beside it, which give the
plain answer for a map without that ability, as a user's own is.
"""

import math
from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, NamedTuple, Self, TypeVar

from .._copying import changed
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
    """A copy with these parameters changed."""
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
        """The map to fit to these observed values.

        With `free_level` it may be any increasing affine function of the reported one.
        """

    def reported(self) -> tuple[Map, float, float]:
        """The map as users see it, and (offset, scale) that take this one's values to its."""
        return self, 0.0, 1.0

    def standardised(self, y: Array) -> tuple[Map, float, float]:
        """As `reported`, for a map whose own offset and scale are set from the fitted sample."""
        return self, 0.0, 1.0

    def preset_parameters(self) -> dict[str, float]:
        """Those that `prepared` estimated, outside the likelihood."""
        return {}

    def as_reported(self, values: dict[str, float]) -> dict[str, float]:
        """The estimates in the terms that users know, where they were searched in others."""
        return values


def prepared(map_: Map, y: Array, X: Array | None, free_level: bool) -> Map:
    return map_.prepared(y, X, free_level) if isinstance(map_, AdaptsToSample) else map_


def reported(map_: Map) -> tuple[Map, float, float]:
    return map_.reported() if isinstance(map_, AdaptsToSample) else (map_, 0.0, 1.0)


def standardised(map_: Map, y: Array) -> tuple[Map, float, float]:
    return map_.standardised(y) if isinstance(map_, AdaptsToSample) else (map_, 0.0, 1.0)


def estimates(map_: Map, names: Iterable[str]) -> dict[str, float]:
    """The preset parameters and the named ones."""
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
        """The map for these rows of regressors, which run along the last axis of its input."""


def is_standardising(map_: Map) -> bool:
    return isinstance(map_, SetsMarginal)


def takes_regressors(map_: Map) -> bool:
    return isinstance(map_, SetsMarginal) and map_.takes_regressors


def at_regressors(map_: Map, X: Array | None) -> Map:
    return map_.at_regressors(X) if X is not None and isinstance(map_, SetsMarginal) else map_


class PowerForm(NamedTuple):
    """A map written as signs * expm1(power * logs) / power, which the kernel can fit itself.

    The power is lambda, or 2 - lambda where `mirrored` and the sign is negative.
    """

    logs: Array
    signs: Array
    mirrored: bool


class HasPowerForm(BuiltInMap):
    @abstractmethod
    def power_form(self, y: Array) -> PowerForm | None: ...


def power_form(map_: Map, y: Array) -> PowerForm | None:
    return map_.power_form(y) if isinstance(map_, HasPowerForm) else None


class KnowsMoments(BuiltInMap):
    """Spares the forecast's moments their quadrature, or guides it."""

    def known_moments(self, mean: Array, variance: Array) -> tuple[Array, Array] | None:
        """The mean and variance of the inverse of a normal variable, if in closed form."""
        return None

    def kinks(self) -> tuple[float, ...]:
        """Observed values at which the map is not smooth."""
        return ()

    def moment_limit(self) -> float:
        """Where the inverse has a pole, the order from which moments are infinite."""
        return math.inf


def known_moments(map_: Map, mean: Array, variance: Array) -> tuple[Array, Array] | None:
    return map_.known_moments(mean, variance) if isinstance(map_, KnowsMoments) else None


def kinks(map_: Map) -> tuple[float, ...]:
    return map_.kinks() if isinstance(map_, KnowsMoments) else ()


def moment_limit(map_: Map) -> float:
    return map_.moment_limit() if isinstance(map_, KnowsMoments) else math.inf
