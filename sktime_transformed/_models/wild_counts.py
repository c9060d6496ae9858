"""Counts that are too large to belong with the others."""

import math

import numpy as np

from .._maps.support import list_values
from .._types import Array
from ..exceptions import SupportError

# A count this many times the usual large one would set the scale of every forecast by itself.
_WILD_RATIO = 1e4


def wild_counts(y: Array) -> Array:
    """Marks the few counts, if any, that dwarf all the others."""
    if not (y > _WILD_RATIO).any():
        return np.zeros(len(y), bool)
    largest = np.r_[np.sort(y[y > 0])[::-1], 1.0][: 2 + len(y) // 50]
    jumps = np.flatnonzero(largest[:-1] > _WILD_RATIO * largest[1:])
    few = len(jumps) and 2 * (jumps[-1] + 1) < np.count_nonzero(~np.isnan(y))
    return y >= (largest[jumps[-1]] if few else math.inf)


def refuse_wild_counts(y: Array, first: int = 0) -> None:
    """The values before `first` have passed already."""
    if not (y[first:] > _WILD_RATIO).any():
        return
    wild = wild_counts(y)
    if wild.any():
        raise SupportError(
            f"The counts hold {list_values(y[wild])}, over {_WILD_RATIO:,.0f} times any other, "
            "and no one model describes both. Correct that value, or set it to NaN."
        )


def error_codes(y: Array) -> Array:
    """Marks the negative values if they are all one, far below anything else in the series."""
    is_code = y < 0
    if not is_code.any() or np.ptp(y[is_code]) or not (y > 0).any():
        return np.zeros(len(y), bool)
    return is_code & (y < -np.nanmax(y))
