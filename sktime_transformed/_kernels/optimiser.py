"""BFGS for objectives that are infinite in places, in a form that numba can compile."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Array
from .jit import either_way, inlined

# No step changes a coordinate by more than this, so that an angle cannot jump a maximum.
_MAX_MOVE = 0.6


@either_way
def _next_direction(
    inverse: Array, initial: Array, step: float, slopes: Array, previous: Array, direction: Array
) -> tuple[float, float]:
    """Make the BFGS update of the inverse Hessian, or reset it if `step` is 0; set `direction`.

    Returns the rate of descent along it and its largest entry.
    """
    size = len(slopes)
    curved = np.empty(size)
    along, across = 0.0, 0.0
    for i in range(size if step else 0):
        curved[i] = 0.0
        for j in range(size):
            curved[i] += inverse[i, j] * (slopes[j] - previous[j])
        along += step * direction[i] * (slopes[i] - previous[i])
        across += curved[i] * (slopes[i] - previous[i])
    for i in range(size):
        for j in range(size):
            if not step:
                inverse[i, j] = initial[i, j]
            elif along > 0.0:
                inverse[i, j] += (step / along) * (
                    (1.0 + across / along) * step * direction[i] * direction[j]
                    - curved[i] * direction[j]
                    - direction[i] * curved[j]
                )
    descent, longest = 0.0, 1e-300
    for i in range(size):
        previous[i] = slopes[i]
        direction[i] = 0.0
        for j in range(size):
            direction[i] -= inverse[i, j] * slopes[j]
        descent -= direction[i] * slopes[i]
        if abs(direction[i]) > longest:
            longest = abs(direction[i])
    return descent, longest


@either_way
def _move(x: Array, length: float, direction: Array, target: Array) -> None:
    for i in range(len(x)):
        target[i] = x[i] + length * direction[i]


@either_way
def _next_length(length: float, ratio: float, limit: float, accepted: bool) -> float:
    """Return the next step length to try, or 0 to stop the line search.

    `ratio` is the share of the expected decrease that the last length gave.
    """
    if not accepted:
        return length * (max(0.1, min(0.5, 0.5 / (1.0 - ratio))) if ratio > -np.inf else 0.3)
    return min(4.0 * length, limit) if ratio >= 0.85 and length < limit else 0.0


@inlined
def minimise(
    objective: Callable[[Array, Any], float],
    gradient: Callable[[Array, float, Any], Array],
    context: Any,
    x: Array,
    initial: Array,
    tolerance: float,
    max_iterations: int,
) -> tuple[float, bool]:
    """Move `x` to a local minimum; return the value there and whether it was reached.

    `initial` approximates the inverse Hessian, and coordinates should be of order 1.
    The search ends when the decrease that is still expected falls below `tolerance`.
    """
    size = len(x)
    value = objective(x, context)
    converged = size == 0
    inverse = np.empty((size, size))
    direction, trial, previous = np.empty(size), np.empty(size), np.empty(size)
    step = 0.0
    for _ in range(max_iterations if size and value < np.inf else 0):
        fresh = step == 0.0
        slopes = gradient(x, value, context)
        descent, longest = _next_direction(inverse, initial, step, slopes, previous, direction)
        if 0.0 <= descent < tolerance:
            converged = True
            break
        # Shorten the step until it pays, or lengthen it while the objective stays straight.
        limit = _MAX_MOVE / longest
        length, step, best = min(1.0, limit), 0.0, value
        for _attempt in range(25 if descent > 0.0 else 0):
            _move(x, length, direction, trial)
            reached = objective(trial, context)
            ratio = (value - reached) / (length * descent)
            accepted = ratio > 1e-4 and reached < best
            if accepted:
                step, best = length, reached
            elif step:
                break
            else:
                limit = 0.0
            length = _next_length(length, ratio, limit, accepted)
            if not length:
                break
        if step:
            _move(x, step, direction, x)
            value = best
        elif fresh:
            # Rounding error hides any further gain.
            converged = descent < 1e-5
            break
    return value, converged


# The same algorithm for objectives written in Python.
minimise_uncompiled = getattr(minimise, "py_func", minimise)
