"""What a map must provide, and what it may provide to be fitted faster or more exactly."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from .._copying import changed
from .._parameter import Parameter
from .._records import stored
from .._types import Array
from ..exceptions import SupportError


class PowerForm(NamedTuple):
    """A map written as signs * expm1(power * logs) / power, which the kernel can fit itself.

    The power is lambda, or 2 - lambda where `mirrored` and the sign is negative.
    """

    logs: Array
    signs: Array
    mirrored: bool


class Map(ABC):
    """An increasing map from the observed series to the latent one.

    Subclass it with `forward`, `inverse` and `log_derivative`, which work element by element
    on arrays, and keep its parameters as attributes. An instance can be given wherever a
    transformer of this package can.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_transformed import Map
    >>> class Logit(Map):
    ...     support = (0.0, 1.0)
    ...     def forward(self, y): return np.log(y) - np.log1p(-y)
    ...     def inverse(self, z): return 1 / (1 + np.exp(-z))
    ...     def log_derivative(self, y): return -np.log(y) - np.log1p(-y)
    >>> float(Logit().inverse(np.array(0.0)))
    0.5
    """

    # True if the latent series has mean 0 and variance 1.
    _is_standardising = False
    # True if `inverse` itself sends values past the latent range to the edge of the support.
    _inverse_saturates = False
    _remedy = "Shift or remove those values, or choose a map that takes them, such as YeoJohnson()."

    @abstractmethod
    def forward(self, y: Array) -> Array:
        """The latent values."""

    @abstractmethod
    def inverse(self, z: Array) -> Array:
        """The observed values."""

    @abstractmethod
    def log_derivative(self, y: Array) -> Array:
        """The log of the derivative of `forward`."""

    @property
    def support(self) -> tuple[Any, Any]:
        """The open interval of observed values that the map takes."""
        return -math.inf, math.inf

    def free_parameters(self, y: Array) -> dict[str, Parameter]:
        """The attributes to estimate, by name, given the observed values."""
        return {}

    def _forward_and_log_derivative(self, y: Array) -> tuple[Array, Array]:
        return self.forward(y), self.log_derivative(y)

    def _prepare(self, y: Array, X: Array | None, free_level: bool) -> "Map":
        """The map to fit to these observed values.

        With `free_level` it may be any increasing affine function of the reported one.
        """
        return self

    def _reported(self) -> tuple["Map", float, float]:
        """The map as users see it, and (offset, scale) that take this one's values to its."""
        return self, 0.0, 1.0

    def _standardised(self, y: Array) -> tuple["Map", float, float]:
        """As `_reported`, for a map whose own offset and scale are set from the fitted sample."""
        return self, 0.0, 1.0

    def _with(self, values: dict[str, Any]) -> Self:
        """A copy with these attributes changed."""
        return changed(self, **values)

    def _get(self, name: str) -> float:
        return float(getattr(self, name))

    @property
    def _label(self) -> str:
        return type(self).__name__.removesuffix("Map")

    def _settled(self) -> dict[str, float]:
        """Parameters that `_prepare` estimated, outside the likelihood."""
        return {}

    @property
    def _takes_regressors(self) -> bool:
        """Whether regressors act on the map, and not on the latent mean."""
        return False

    def _at(self, X: Array | None) -> "Map":
        """The map for these rows of regressors, which run along the last axis of its input."""
        return self

    def _power_form(self, y: Array) -> PowerForm | None:
        return None

    def _moments(self, mean: Array, variance: Array) -> tuple[Array, Array] | None:
        """The mean and variance of the inverse of a normal variable, if in closed form."""
        return None

    def _kinks(self) -> tuple[float, ...]:
        """Observed values at which the map is not smooth."""
        return ()

    def _moment_limit(self) -> float:
        """Where the inverse has a pole, the order from which moments are infinite."""
        return math.inf

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        names = [field.name for field in fields(self)] if is_dataclass(self) else vars(self)
        return f"{type(self).__name__}({', '.join(f'{n}={getattr(self, n)!r}' for n in names)})"


@stored("identity_map")
@dataclass(frozen=True)
class IdentityMap(Map):
    _inverse_saturates = True

    def forward(self, y: Array) -> Array:
        return y

    def inverse(self, z: Array) -> Array:
        return z

    def log_derivative(self, y: Array) -> Array:
        return 0.0 * y

    def _moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        return mean, variance


def latent_range(map_: Map) -> tuple[Array, Array]:
    """The images of the ends of the support."""
    with np.errstate(all="ignore"):
        low, high = (map_.forward(np.asarray(end, float)) for end in map_.support)
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def invert(map_: Map, z: Array) -> Array:
    """The inverse, with latent values past the map's range sent to the edge of the support."""
    with np.errstate(all="ignore"):
        y = map_.inverse(z)
    if map_._inverse_saturates:
        return y
    (low, high), (lowest, highest) = latent_range(map_), map_.support
    return np.where(z <= low, lowest, np.where(z >= high, highest, y))


def refuse_values(map_: Map, y: Array, bad: Array, reason: str) -> None:
    """Raise a `SupportError` that names the values marked `bad`, if there are any."""
    if bad.any():
        values = np.unique(y[bad])
        shown = ", ".join(f"{value:g}" for value in values[:6]) + ", ..." * (len(values) > 6)
        raise SupportError(
            f"{map_._label} {reason}, but the data hold {shown} ({bad.sum()} in all). "
            + map_._remedy
        )


def check_support(map_: Map, y: Array, support: tuple[float, float] | None = None) -> None:
    """Refuse observed values outside the support; NaN passes."""
    low, high = support or map_.support
    bad = (y <= low) | (y >= high)
    if bad.any():
        low, high = np.min(low) + 0.0, np.max(high)
        positive = "positive values" if low == 0 else f"values above {low:g}"
        wanted = positive if high == math.inf else f"values strictly between {low:g} and {high:g}"
        refuse_values(map_, y, bad, f"needs {wanted}")


def checked_forward(map_: Map, y: Array) -> Array:
    """The latent values, or an error that names the observed values that have none."""
    check_support(map_, y)
    with np.errstate(all="ignore"):
        z = map_.forward(y)
    refuse_values(map_, y, ~np.isfinite(z) & ~np.isnan(y), "needs values with a finite image")
    return z
