"""Forecasts of many fitted ARIMA members of one series in a single call."""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from .candidates import Shapes, design_of, orders_of
from .jit import boolean, helper, int64, kernel
from .kalman import State, initial_state, run_filter
from .polynomials import Orders, coefficients, filled, lag_polynomials, multiply, psi_weights
from .power_maps import PowerFamily, forward, inverse, logarithm, tangent
from .recent_scale import ScaleRule, follow_errors


class Members(NamedTuple):
    """The rows of a table that a pool keeps, with their entries of `Fits`."""

    rows: Array
    angles: Array
    regression: Array  # One member after another.
    lmbdas: Array
    variances: Array
    inflations: Array
    family: PowerFamily
    with_uncertainty: bool


class Memory(NamedTuple):
    """The members' filters, after the values seen so far."""

    states: Array  # Means and covariance, one member after another; empty if not kept.
    levels: Array  # Those of `follow_errors`, a row each.
    resumes: bool  # Whether `states` holds anything yet.


class Normals(NamedTuple):
    """The members' normal forecasts on the latent scale."""

    centres: Array  # A row per member, a column per step.
    spreads: Array


@helper
def _store_state(state: State, store: Array, position: int) -> int:
    """Copy a state into `store` from `position` on, and return the position after it."""
    for matrix in (state.means, state.cov):
        for i in range(matrix.shape[0]):
            for j in range(matrix.shape[1]):
                store[position] = matrix[i, j]
                position += 1
    return position


@helper
def _stored_state(coefs: Array, orders: Orders, delta: Array, rows: int, store: Array) -> State:
    """Return the state that `_store_state` wrote at the start of `store`."""
    stationary_ar, ma = lag_polynomials(coefs, orders)
    ar = multiply(delta, stationary_ar)
    width = max(len(ar) - 1, len(ma)) + 1
    both = np.empty((rows + width, width))
    for i in range(rows + width):
        for j in range(width):
            both[i, j] = store[i * width + j]
    return State(ar, psi_weights(ar, ma, width - 1), both[:rows], both[rows:], both[:0])


@kernel
def forecast_members(
    shapes: Shapes,
    members: Members,
    y: Array,
    designs: tuple[Array, Array],
    n_regressors: int,
    steps: Array,
    rule: ScaleRule,
    memory: Memory,
) -> Normals:
    """Filter the new values `y`, advancing `memory`, and forecast on the latent scale.

    The designs cover `y` and the horizon. The recent scale is left for the caller to apply.
    """
    family, count, n = members.family, len(members.rows), len(y)
    normals = Normals(np.empty((count, len(steps))), np.empty((count, len(steps))))
    logs, first, position = np.empty(n), 0, int64(0)
    for t in range(n):
        logs[t] = logarithm(family, y[t])
    for i in range(count):
        row, variance = members.rows[i], members.variances[i]
        orders, delta = orders_of(shapes, row), shapes.deltas[row, : shapes.n_deltas[row]]
        size = shapes.n_terms[row] + n_regressors
        data = design_of(shapes, row, designs[0], n_regressors)
        ahead = design_of(shapes, row, designs[1], n_regressors)
        regression = members.regression[first:]
        first += size * (size + 3) // 2
        for t in range(n):
            data[size, t] = forward(family, members.lmbdas[i], y[t], logs[t])[0]
        trend = filled(ahead.shape[1], 0.0)
        for c in range(size):
            beta = regression[c * (2 * size + 3 - c) // 2]
            for t in range(n):
                data[size, t] -= beta * data[c, t]
            for t in range(len(trend)):
                trend[t] += beta * ahead[c, t]
        for t in range(len(trend)):
            ahead[size, t] = np.nan

        coefs = coefficients(members.angles[i], orders)
        if memory.resumes:
            state = _stored_state(coefs, orders, delta, size + 1, memory.states[position:])
        else:
            state = initial_state(coefs, orders, delta, data, int64(-1))
        n_diffuse = len(state.diffuse)
        for future in range(2):
            state = State(state.ar, state.psi, state.means, state.cov, state.diffuse[:n_diffuse])
            filtered = run_filter(ahead if future else data, int64(0), state, boolean(False))
            n_diffuse = filtered.n_diffuse
            if future:
                break
            standardised, inflated_variance = filtered.variances, variance * members.inflations[i]
            for t in range(n):
                error = data[size, t] - filtered.predictions[size, t]
                standardised[t] = (
                    error / math.sqrt(inflated_variance * standardised[t])
                    if standardised[t] < np.inf
                    else np.nan
                )
            follow_errors(standardised, rule, memory.levels[i])
            if len(memory.states):
                position = _store_state(state, memory.states, position)

        for k in range(len(steps)):
            t = steps[k] - 1
            total = variance * filtered.variances[t]
            for j in range(size if members.with_uncertainty else 0):
                loading = 0.0
                for c in range(j + 1):
                    root = regression[c * (2 * size + 3 - c) // 2 + 1 + j - c]
                    loading += root * (ahead[c, t] - filtered.predictions[c, t])
                total += loading**2
            normals.centres[i, k] = trend[t] + filtered.predictions[size, t]
            normals.spreads[i, k] = math.sqrt(members.inflations[i] * total)
    return normals


@kernel
def past_quantiles(
    shapes: Shapes,
    members: Members,
    y: Array,
    errors: Array,
    origins: Array,
    steps: Array,
    scores: Array,
    rule: ScaleRule,
) -> Array:
    """Return quantiles of in-sample forecasts, by member, normal score, origin and step.

    An error of several steps is a sum of one-step `errors` with the psi weights, once the filter
    has settled, so no filter is run.
    """
    family, count = members.family, len(members.rows)
    quantiles = np.empty((count, len(scores), len(origins), len(steps)))
    standard = np.empty(len(y))
    for i in range(count):
        row, lmbda = members.rows[i], members.lmbdas[i]
        deviation = math.sqrt(members.variances[i] * members.inflations[i])
        orders, line = orders_of(shapes, row), tangent(family, members.lmbdas[i])
        ar, ma = lag_polynomials(coefficients(members.angles[i], orders), orders)
        psi = psi_weights(multiply(shapes.deltas[row, : shapes.n_deltas[row]], ar), ma, steps[-1])
        for t in range(len(y)):
            standard[t] = errors[row, t] / deviation
        scales = follow_errors(standard, rule, filled(len(rule.memories), 1.0))
        for o in range(len(origins)):
            for k in range(len(steps)):
                t = origins[o] - 1 + steps[k]
                centre, total = forward(family, lmbda, y[t], logarithm(family, y[t]))[0], 0.0
                for j in range(steps[k]):
                    total += psi[j] ** 2
                    if not math.isnan(errors[row, t - j]):
                        centre -= psi[j] * errors[row, t - j]
                spread = deviation * scales[origins[o]] * math.sqrt(total)
                for q in range(len(scores)):
                    quantiles[i, q, o, k] = inverse(
                        family, lmbda, centre + scores[q] * spread, line
                    )
    return quantiles
