"""The GARCH(1, 1) recursion of Bollerslev (1986), its gradient, and mixtures over its paths."""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from .jit import kernel


@kernel
def garch_variances(errors: Array, omega: float, alpha: float, beta: float, first: float) -> Array:
    """Return the variance of each error and of the next; a NaN counts as its expected square."""
    variances = np.empty(len(errors) + 1)
    variances[0] = variance = first
    for t in range(len(errors)):
        square = variance if math.isnan(errors[t]) else errors[t] * errors[t]
        variances[t + 1] = variance = omega + alpha * square + beta * variance
    return variances


class Standardised(NamedTuple):
    variates: Array  # The errors that are not NaN, each over its standard deviation.
    variances: Array
    presample: float  # The mean squared error, from which the recursion starts.
    log_spreads: float  # The sum of the logs of those standard deviations.


@kernel
def standardise(errors: Array, omega: float, alpha: float, beta: float) -> Standardised:
    """Return the errors over their GARCH standard deviations, with what the gradient needs."""
    count, squares = 0, 0.0
    for t in range(len(errors)):
        if not math.isnan(errors[t]):
            count += 1
            squares += errors[t] * errors[t]
    presample = squares / count
    variances = garch_variances(errors, omega, alpha, beta, omega + (alpha + beta) * presample)
    variates, count = np.empty(count), 0
    logs, product = 0.0, 1.0
    for t in range(len(errors)):
        if not math.isnan(errors[t]):
            variates[count] = errors[t] / math.sqrt(variances[t])
            count += 1
            # One log for many terms, which would otherwise take most of the time.
            product *= variances[t]
            if not 1e-50 < product < 1e50:
                logs, product = logs + math.log(product), 1.0
    return Standardised(variates, variances, presample, 0.5 * (logs + math.log(product)))


class GarchSlopes(NamedTuple):
    by_omega: float
    by_alpha: float
    by_beta: float
    by_error: Array  # Zero at NaN.


@kernel
def reverse_garch(
    errors: Array, standardised: Standardised, alpha: float, beta: float, by_variate: Array
) -> GarchSlopes:
    """Return the derivatives of `log_spreads` + f(variates), given those of f in `by_variate`."""
    variances, by_error, row = standardised.variances, np.zeros(len(errors)), len(by_variate)
    by_omega, by_alpha, by_beta, by_next = 0.0, 0.0, 0.0, 0.0
    for t in range(len(errors) - 1, -1, -1):
        by_omega += by_next
        by_beta += by_next * variances[t]
        if math.isnan(errors[t]):
            by_alpha += by_next * variances[t]
            by_next *= alpha + beta
        else:
            row -= 1
            by_alpha += by_next * errors[t] * errors[t]
            inverse = 1.0 / variances[t]
            by_error[t] = by_variate[row] * math.sqrt(inverse) + 2.0 * alpha * by_next * errors[t]
            by_next = (
                0.5 * inverse * (1.0 - by_variate[row] * standardised.variates[row])
                + beta * by_next
            )
    through_start = by_next * (alpha + beta) * 2.0 / len(by_variate)
    for t in range(len(errors)):
        if not math.isnan(errors[t]):
            by_error[t] += through_start * errors[t]
    by_start = by_next * standardised.presample
    return GarchSlopes(by_omega + by_next, by_alpha + by_start, by_beta + by_start, by_error)


@kernel
def mixture_cdf(points: Array, centres: Array, spreads: Array, table: Array) -> Array:
    """Return, at each point, the mean over i of F((point - centres[i]) / spreads[i]).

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
