"""The likelihood of interval observations, under a normal prior, and its maximisation.

A point of the search holds the angles of `polynomials.coefficients`, the log of the
innovations' deviation, and the regression coefficients.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from .interval_filter import FilterTrace, Intervals, empty_trace, filter_intervals, shift_gradient
from .jit import either_way, helper, inlined, int64, kernel
from .kalman import State, initial_state
from .optimiser import minimise
from .polynomials import Orders, coefficients, filled

# The step of the finite differences in the gradient.
_STEP = 2e-7
# Added to the scale, so that a series without noise has a maximum.
SMALLEST_SCALE = 1e-9


class IntervalProblem(NamedTuple):
    orders: Orders
    delta: Array
    bounds: Intervals
    design: Array  # A row per regressor.
    unit_variance: bool  # The series has variance 1, which settles that of the innovations.
    prior_mean: Array
    prior_precision: Array


class IntervalSearch(NamedTuple):
    start: Array
    inverse_hessian: Array
    tolerance: float
    max_iterations: int


class IntervalMaximum(NamedTuple):
    point: Array
    converged: bool


class _Work(NamedTuple):
    problem: IntervalProblem
    shift: Array
    trace: FilterTrace
    feedback: Array  # The AR polynomial and then the scale, at the last point evaluated.
    evaluated: Array


@inlined
def _state_before_data(point: Array, problem: IntervalProblem) -> State:
    coefs = coefficients(point, problem.orders)
    return initial_state(coefs, problem.orders, problem.delta, np.empty((1, 0)), int64(-1))


@either_way
def innovation_scale(point: Array, problem: IntervalProblem, initial: State) -> float:
    """Return the innovations' standard deviation at a point, given its state before any data."""
    if problem.unit_variance:
        return 1.0 / math.sqrt(initial.cov[0, 0])
    return math.exp(point[len(point) - len(problem.design) - 1]) + SMALLEST_SCALE


@helper
def _objective(point: Array, work: _Work) -> float:
    """Return minus the log posterior, and leave the filter's trace in `work`."""
    problem, shift = work.problem, work.shift
    design, first = problem.design, len(point) - len(problem.design)
    value, moved = 0.0, False
    for i in range(len(point)):
        value += 0.5 * problem.prior_precision[i] * (point[i] - problem.prior_mean[i]) ** 2
        moved = moved or (i >= first and point[i] != work.evaluated[i])
        work.evaluated[i] = point[i]
    for t in range(len(shift) if moved else 0):
        shift[t] = 0.0
    for j in range(len(design) if moved else 0):
        for t in range(len(shift)):
            shift[t] += point[first + j] * design[j, t]
    state = _state_before_data(point, problem)
    if math.isnan(state.cov[0, 0]):
        return np.inf
    scale = innovation_scale(point, problem, state)
    filter_intervals(problem.bounds, shift, scale, design, state, work.trace)
    for k in range(len(state.ar)):
        work.feedback[k] = state.ar[k]
    work.feedback[-1] = scale
    for t in range(len(shift)):
        value -= work.trace.log_masses[t]
    return value if abs(value) < np.inf else np.inf


@inlined
def _gradient(point: Array, value: float, work: _Work) -> Array:
    """Return the gradient: exact for the regression, by finite differences for the rest."""
    problem, slopes = work.problem, filled(len(point), 0.0)
    design, first = problem.design, len(point) - len(problem.design)
    if len(design):
        for i in range(len(point)):
            if point[i] != work.evaluated[i]:
                _objective(point, work)
        by_shift = shift_gradient(work.trace, work.feedback[:-1], work.feedback[-1])
        for j in range(len(design)):
            i = first + j
            total = problem.prior_precision[i] * (point[i] - problem.prior_mean[i])
            for t in range(len(by_shift)):
                total -= by_shift[t] * design[j, t]
            slopes[i] = total
    for i in range(first):
        held = point[i]
        for side in range(2):
            step = -_STEP if side else _STEP
            point[i] = held + step
            moved = _objective(point, work)
            if moved < np.inf:
                slopes[i] = (moved - value) / step
                break
        point[i] = held
    return slopes


@kernel
def maximise_intervals(problem: IntervalProblem, search: IntervalSearch) -> IntervalMaximum:
    """Move `search.start` to the posterior mode, in place, and return it."""
    point, n = search.start, len(problem.bounds.lower)
    state = _state_before_data(point, problem)
    trace = empty_trace(int64(1), n, len(state.psi) if len(problem.design) else 0)
    work = _Work(
        problem, filled(n, 0.0), trace, np.empty(len(state.ar) + 1), filled(len(point), np.nan)
    )
    _, converged = minimise(
        _objective, _gradient, work, point, search.inverse_hessian, search.tolerance,
        search.max_iterations,
    )  # fmt: skip
    return IntervalMaximum(point, converged)
