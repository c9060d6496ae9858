"""The GARCH(1, 1) recursion of Bollerslev (1986), its gradient, and mixtures over its paths."""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from .jit import kernel


@kernel
def garch_variances(errors: Array, omega: float, alpha: float, beta: float, first: float) -> Array:
    """The variance of each error and of the next. A NaN has the square that was expected."""
    variances = np.empty(len(errors) + 1)
    variances[0] = variance = first
    for t in range(len(errors)):
        square = variance if math.isnan(errors[t]) else errors[t] * errors[t]
        variances[t + 1] = variance = omega + alpha * square + beta * variance
    return variances


class GarchSlopes(NamedTuple):
    by_omega: float
    by_alpha: float
    by_beta: float
    by_first: float


@kernel
def reverse_garch(
    errors: Array, variances: Array, alpha: float, beta: float, by_variance: Array, by_error: Array
) -> GarchSlopes:
    """Carry derivatives by the variances back to the parameters, and add those to `by_error`."""
    by_omega, by_alpha, by_beta, by_next = 0.0, 0.0, 0.0, 0.0
    for t in range(len(errors) - 1, -1, -1):
        by_omega += by_next
        by_beta += by_next * variances[t]
        if math.isnan(errors[t]):
            by_alpha += by_next * variances[t]
            by_next *= alpha + beta
        else:
            by_alpha += by_next * errors[t] * errors[t]
            by_error[t] += 2.0 * alpha * by_next * errors[t]
            by_next = by_variance[t] + beta * by_next
    return GarchSlopes(by_omega, by_alpha, by_beta, by_next)


@kernel
def mixture_cdf(points: Array, centres: Array, spreads: Array, table: Array) -> Array:
    """The mean over i of F((point - centres[i]) / spreads[i]).

    `table` holds F(w) at even steps of w / (3 + |w|), from -1 to 1.
    """
    totals, half = np.zeros(len(points)), 0.5 * (len(table) - 1) * (1.0 - 1e-12)
    for j in range(len(points)):
        total = 0.0
        for i in range(len(centres)):
            gap = points[j] - centres[i]
            position = half * (1.0 + gap / (3.0 * spreads[i] + abs(gap)))
            cell = np.uint64(position)
            total += table[cell] + (position - cell) * (table[cell + np.uint64(1)] - table[cell])
        totals[j] = total / len(centres)
    return totals
