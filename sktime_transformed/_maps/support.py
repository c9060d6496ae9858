"""Applying a map to values or to intervals, and refusing those outside its support."""

import math

import numpy as np

from .._types import Array
from ..exceptions import SupportError
from .abilities import BuiltInMap, map_label
from .map import Map


def latent_range(map_: Map) -> tuple[Array, Array]:
    """Return the latent values of the two ends of the support."""
    with np.errstate(all="ignore"):
        low, high = (map_.forward(np.asarray(end, float)) for end in map_.support)
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def invert(map_: Map, z: Array) -> Array:
    """Return the observed values, with z past the map's range sent to the edge of the support."""
    with np.errstate(all="ignore"):
        y = map_.inverse(z)
    if isinstance(map_, BuiltInMap):
        return y
    (low, high), (lowest, highest) = latent_range(map_), map_.support
    return np.where(z <= low, lowest, np.where(z >= high, highest, y))


def list_values(values: Array) -> str:
    """Return the first few distinct values and the count of all, as text for a message."""
    distinct = np.unique(values)
    shown = ", ".join(f"{value:.10g}" for value in distinct[:6])
    if len(distinct) > 6:
        shown += ", ..."
    return f"{shown} ({len(values)} in all)"


def refuse_values(map_: Map, y: Array, bad: Array, reason: str) -> None:
    """Raise a `SupportError` that names the values marked `bad`, if there are any."""
    if bad.any():
        raise SupportError(
            f"{map_label(map_)} {reason}, but the data hold {list_values(y[bad])}. "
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
    """Return the latent values, or raise an error that names the values that have none."""
    check_support(map_, y)
    with np.errstate(all="ignore"):
        z = map_.forward(y)
    refuse_values(map_, y, ~np.isfinite(z) & ~np.isnan(y), "needs values with a finite image")
    return z


def forward_intervals(map_: Map, bounds: Array) -> tuple[Array, Array]:
    """Return the latent bounds, a row for each time, and the log-derivative (0 but at points)."""
    ends, (low, high) = bounds.T, map_.support
    finite = np.where(np.isinf(ends), ends[::-1], ends)
    with np.errstate(all="ignore"):
        images = map_.forward(np.minimum(np.maximum(finite, low), high))
        # The map's inverse puts all that lies past its range on the edge of the support.
        lower = np.where((ends[0] <= low) & (ends[0] < ends[1]), -np.inf, images[0])
        upper = np.where((ends[1] >= high) & (ends[0] < ends[1]), np.inf, images[1])
        points = lower == upper
        log_derivative = np.zeros(len(bounds))
        if points.any():
            log_derivative[points] = map_.log_derivative(finite[0])[points]
    z = np.column_stack([lower, upper])
    outside = (ends[0] == ends[1]) & ((ends[0] <= low) | (ends[0] >= high))
    z[outside | (ends[0] > high)] = np.nan
    return z, log_derivative


def have_no_mass(z: Array, bounds: Array) -> Array:
    """Return a mask of the intervals that are impossible under the map that took them to z."""
    lower, upper = z.T
    possible = (lower <= upper) & (lower < 1e150) & (upper > -1e150)
    return ~np.isnan(bounds[:, 0]) & ~(possible & (np.isfinite(lower) | np.isfinite(upper)))


def checked_intervals(map_: Map, bounds: Array, y: Array) -> tuple[Array, Array]:
    """Return `forward_intervals`, or raise an error that names the impossible values of y."""
    z, log_derivative = forward_intervals(map_, bounds)
    bad = have_no_mass(z, bounds)
    if bad.any():
        at_end = bad & np.isinf(bounds).any(axis=1)
        check_support(map_, np.where(bad & ~at_end, y, np.nan))
        refuse_values(map_, y, bad & ~at_end, "needs values with a finite image")
        remedy = (map_ if isinstance(map_, BuiltInMap) else BuiltInMap).remedy
        raise SupportError(
            f"{map_label(map_)} leaves no probability at or beyond {list_values(y[bad])}, where "
            f"the data lie; its support must reach past that. {remedy} After an update, refit with "
            "update_params=True."
        )
    return z, log_derivative
