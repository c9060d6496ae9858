"""Applying a map with regard for its support."""

import math

import numpy as np

from .._types import Array
from ..exceptions import SupportError
from .abilities import BuiltInMap, map_label
from .map import Map


def latent_range(map_: Map) -> tuple[Array, Array]:
    """The images of the ends of the support."""
    with np.errstate(all="ignore"):
        low, high = (map_.forward(np.asarray(end, float)) for end in map_.support)
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def invert(map_: Map, z: Array) -> Array:
    """The inverse, with latent values past the map's range sent to the edge of the support."""
    with np.errstate(all="ignore"):
        y = map_.inverse(z)
    if isinstance(map_, BuiltInMap):
        return y
    (low, high), (lowest, highest) = latent_range(map_), map_.support
    return np.where(z <= low, lowest, np.where(z >= high, highest, y))


def some_of(values: Array) -> str:
    """The first few distinct values, and how many there are, for a message."""
    distinct = np.unique(values)
    shown = ", ".join(f"{value:.10g}" for value in distinct[:6])
    if len(distinct) > 6:
        shown += ", ..."
    return f"{shown} ({len(values)} in all)"


def refuse_values(map_: Map, y: Array, bad: Array, reason: str) -> None:
    """Raise a `SupportError` that names the values marked `bad`, if there are any."""
    if bad.any():
        raise SupportError(
            f"{map_label(map_)} {reason}, but the data hold {some_of(y[bad])}. "
            + (map_ if isinstance(map_, BuiltInMap) else BuiltInMap).remedy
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
