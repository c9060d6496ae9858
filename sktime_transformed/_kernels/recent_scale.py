"""A forecast's spread, scaled by how large the latest errors have been."""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from .jit import kernel

_MEAN_ABSOLUTE_NORMAL = math.sqrt(2 / math.pi)


class ScaleRule(NamedTuple):
    """The scale is 1 + sum of weights * (levels - 1), with a level for each memory.

    A level starts at 1, and is an exponentially weighted mean of the absolute standardised
    errors, each divided by its expected value and held to `cap`.
    """

    memories: Array
    weights: Array
    cap: float
    # A level's effect on step h falls as 1 / (1 + (h - 1) / (persistence * memory)).
    persistence: float


@kernel
def follow_errors(errors: Array, rule: ScaleRule, levels: Array) -> Array:
    """Return the scale before each standardised error, advancing `levels`; NaN is skipped."""
    scales = np.empty(len(errors))
    for t in range(len(errors)):
        size = min(abs(errors[t]) / _MEAN_ABSOLUTE_NORMAL, rule.cap)
        scales[t] = 1.0
        for j in range(len(levels)):
            scales[t] += rule.weights[j] * (levels[j] - 1.0)
            if not math.isnan(errors[t]):
                levels[j] += (size - levels[j]) / rule.memories[j]
    return scales


def scales_ahead(rule: ScaleRule, levels: Array, steps: Array) -> Array:
    """Return the scale at each forecast step; `levels` may have leading axes."""
    fading = 1 / (1 + (steps - 1) / (rule.persistence * rule.memories[:, None]))
    return 1 + (rule.weights * (levels - 1)) @ fading
