"""Carrying intervals of observed values through a map."""

import numpy as np

from .._types import Array
from ..exceptions import SupportError
from .abilities import BuiltInMap, map_label
from .map import Map
from .support import check_support, refuse_values, some_of


def forward_intervals(map_: Map, bounds: Array) -> tuple[Array, Array]:
    """The latent bounds, a row for each time; and the log-derivative at points, else 0."""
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
    """Which intervals the map, which took `bounds` to z, makes impossible."""
    lower, upper = z.T
    possible = (lower <= upper) & (lower < 1e150) & (upper > -1e150)
    return ~np.isnan(bounds[:, 0]) & ~(possible & (np.isfinite(lower) | np.isfinite(upper)))


def checked_intervals(map_: Map, bounds: Array, y: Array) -> tuple[Array, Array]:
    """As `forward_intervals`, or an error that names the values of y without probability."""
    z, log_derivative = forward_intervals(map_, bounds)
    bad = have_no_mass(z, bounds)
    if bad.any():
        at_end = bad & np.isinf(bounds).any(axis=1)
        check_support(map_, np.where(bad & ~at_end, y, np.nan))
        refuse_values(map_, y, bad & ~at_end, "needs values with a finite image")
        remedy = (map_ if isinstance(map_, BuiltInMap) else BuiltInMap).remedy
        raise SupportError(
            f"{map_label(map_)} leaves no probability at or beyond {some_of(y[bad])}, where the "
            f"data lie; its support must reach past that. {remedy} After an update, refit with "
            "update_params=True."
        )
    return z, log_derivative
