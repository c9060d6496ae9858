"""Whether two forecasts hold the same numbers."""

from typing import Any

import numpy as np
from scipy import stats
from skbase.utils.deep_equals import deep_equals

from .._records import KINDS, stored_fields


def same_content(left: Any, right: Any) -> bool:
    """Stored classes are compared by what would be saved of them; NaN equals NaN."""
    if left is right:
        return True
    if isinstance(left, np.ndarray | float) and isinstance(right, np.ndarray | float):
        return np.array_equal(left, right, equal_nan=True)
    if type(left) is not type(right):
        return False
    if type(left) in KINDS:
        kind: type = type(left)
        names = stored_fields(kind)
        return all(same_content(getattr(left, name), getattr(right, name)) for name in names)
    if isinstance(left, dict):
        return left.keys() == right.keys() and all(same_content(left[k], right[k]) for k in left)
    if isinstance(left, list | tuple):
        return len(left) == len(right) and all(map(same_content, left, right))
    if isinstance(left, stats.rv_continuous):  # It compares by identity, which a copy loses.
        return (left.name, left.a, left.b) == (right.name, right.a, right.b)
    return bool(deep_equals(left, right))
