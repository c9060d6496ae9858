"""BFGS for objectives that are infinite in places, in a form that numba can compile."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Array
from .jit import inlined

_MAX_MOVE = 0.6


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
    direction, trial, curved = np.empty(size), np.empty(size), np.empty(size)
    previous = np.empty(size)
    step, fresh = 0.0, True
    for _ in range(max_iterations if size and value < np.inf else 0):
        slopes = gradient(x, value, context)
        if fresh:
            for i in range(size):
                for j in range(size):
                    inverse[i, j] = initial[i, j]
        else:
            along, across = 0.0, 0.0
            for i in range(size):
                curved[i] = 0.0
                for j in range(size):
                    curved[i] += inverse[i, j] * (slopes[j] - previous[j])
                along += step * direction[i] * (slopes[i] - previous[i])
                across += curved[i] * (slopes[i] - previous[i])
            for i in range(size if along > 0.0 else 0):
                for j in range(size):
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
            longest = max(longest, abs(direction[i]))
        if 0.0 <= descent < tolerance:
            converged = True
            break

        # Shorten the step until it pays, or lengthen it while the objective stays straight.
        length, limit = min(1.0, _MAX_MOVE / longest), _MAX_MOVE / longest
        step, best, shortened = 0.0, value, False
        for _attempt in range(25 if descent > 0.0 else 0):
            for i in range(size):
                trial[i] = x[i] + length * direction[i]
            reached = objective(trial, context)
            drop = value - reached
            if drop > 1e-4 * length * descent and reached < best:
                step, best = length, reached
                if shortened or drop < 0.85 * length * descent or length >= limit:
                    break
                length = min(4.0 * length, limit)
            elif step > 0.0:
                break
            else:
                shortened = True
                ratio = 0.5 / (1.0 - drop / (length * descent)) if reached < np.inf else 0.3
                length *= max(0.1, min(0.5, ratio))
        if step == 0.0 and fresh:
            # Rounding error hides any further gain.
            converged = descent < 1e-5
            break
        fresh = step == 0.0
        for i in range(0 if fresh else size):
            x[i] += step * direction[i]
        value = best
    return value, converged


# The same algorithm for objectives written in Python.
minimise_uncompiled = getattr(minimise, "py_func", minimise)
