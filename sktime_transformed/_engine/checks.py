"""Checks of the levels that are asked for, and warnings of results that are infinite."""

import warnings
from typing import Any

import numpy as np

from ..exceptions import UndefinedMomentWarning


def check_levels(name: str, levels: Any) -> list[float]:
    values = [float(level) for level in np.atleast_1d(levels)]
    if not values or not all(0 < v < 1 for v in values) or len(set(values)) < len(values):
        raise ValueError(
            f"{name} must hold distinct numbers strictly between 0 and 1, not {levels}."
        )
    return values


def check_bounded(values: Any) -> Any:
    """The quantiles or paths, with a warning if any is infinite."""
    if np.isinf(np.asarray(values, float)).any():
        warnings.warn(
            "Some quantiles or paths of the forecast are infinite: the latent distribution "
            "reaches past the range of the map, as with a negative lambda, or the inverse map "
            "overflows. Keep lambda at 0 or above, or ask for a lower level or fewer steps.",
            UndefinedMomentWarning,
            stacklevel=4,
        )
    return values


def warn_undefined(moment: str, consequence: str) -> None:
    warnings.warn(
        f"The {moment} of the forecast does not exist, so {consequence}. The upper or lower tail "
        "is too heavy, as with a negative lambda, or a log with t innovations. Quantiles "
        "still exist.",
        UndefinedMomentWarning,
        stacklevel=4,
    )
