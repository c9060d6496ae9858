"""The interface of every map, built in or written by a user; `abilities` has the extensions."""

import math
from abc import abstractmethod
from dataclasses import fields, is_dataclass
from typing import Any

from .._parameter import Parameter
from .._records import PublicClass
from .._types import Array


class Map(metaclass=PublicClass):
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

    @abstractmethod
    def forward(self, y: Array) -> Array:
        """Return the latent values for the observed values y."""

    @abstractmethod
    def inverse(self, z: Array) -> Array:
        """Return the observed values for the latent values z."""

    @abstractmethod
    def log_derivative(self, y: Array) -> Array:
        """Return the log of the derivative of `forward` at y."""

    @property
    def support(self) -> tuple[Any, Any]:
        """The open interval of observed values that the map takes."""
        return -math.inf, math.inf

    def free_parameters(self, y: Array) -> dict[str, Parameter]:
        """Return the attributes to estimate, by name, given the observed values."""
        return {}

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        names = [field.name for field in fields(self)] if is_dataclass(self) else vars(self)
        return f"{type(self).__name__}({', '.join(f'{n}={getattr(self, n)!r}' for n in names)})"
