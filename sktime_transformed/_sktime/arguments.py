"""Checks of the estimators' arguments. Each returns the value, or raises an error that names it."""

import math
from numbers import Real
from typing import Any

import numpy as np


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a float, if it is finite and from `low` to `high`."""
    if not isinstance(value, Real) or not math.isfinite(value) or not low <= float(value) <= high:
        limits = f" between {low:g} and {high:g}" if (low, high) != (-math.inf, math.inf) else ""
        raise ValueError(f"{name} must be a finite number{limits}, not {value!r}.")
    return float(value)


def check_bounds(
    bounds: Any, low: float = -math.inf, high: float = math.inf
) -> tuple[float, float]:
    """Return `bounds` as an increasing pair of floats, both from `low` to `high`."""
    if np.shape(bounds) != (2,):
        raise ValueError(f"bounds must be (lower, upper), not {bounds!r}.")
    lower, upper = (check_number("Each of the bounds", end, low, high) for end in bounds)
    if not lower < upper:
        raise ValueError(f"bounds must be (lower, upper) with lower < upper, not {bounds!r}.")
    return lower, upper
