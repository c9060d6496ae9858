"""The one signature that each kernel is compiled for."""

from typing import Any

from numba import types

from .._kernels import (
    candidates,
    factor_filter,
    garch,
    interval_filter,
    interval_likelihood,
    kalman,
    likelihood,
    members,
    mixture,
    polynomials,
    power_maps,
    recent_scale,
    residuals,
    whitening,
)

Signature = tuple[types.Type, ...]

FLAG, INT, FLOAT = types.boolean, types.int64, types.float64
FLAGS, INTS, VECTOR = (types.Array(element, 1, "C") for element in (FLAG, INT, FLOAT))
FLAG_MATRIX, INT_MATRIX, MATRIX = (types.Array(element, 2, "C") for element in (FLAG, INT, FLOAT))


def _record(named_tuple: Any, *fields: types.Type) -> types.Type:
    return types.BaseTuple.from_types(named_tuple(*fields), named_tuple)


LATER_SEASONS = types.UniTuple(INT, len(polynomials.NO_LATER_SEASONS))
ORDERS = _record(polynomials.Orders, INT, INT, INT, INT, INT, LATER_SEASONS)
STATE = _record(kalman.State, VECTOR, VECTOR, MATRIX, MATRIX, MATRIX)
POWER = _record(likelihood.Power, VECTOR, VECTOR, FLAG, FLOAT, FLOAT, FLOAT)
PROBLEM = _record(likelihood.Problem, MATRIX, ORDERS, VECTOR, INT, INT, FLAG, FLAG, POWER)

FAMILY = _record(power_maps.PowerFamily, FLAG, FLOAT, FLOAT, FLOAT)
SCALE_RULE = _record(recent_scale.ScaleRule, VECTOR, VECTOR, FLOAT, FLOAT)
SHAPES = _record(
    candidates.Shapes, INT_MATRIX, MATRIX, INTS, INT_MATRIX, INTS, MATRIX, FLAGS, INTS, INTS, INTS
)
SAMPLE = _record(
    candidates.Sample, VECTOR, VECTOR, FLAG_MATRIX, MATRIX, INT, FAMILY, FLAG, FLOAT, INT, FLOAT
)
FITS = _record(
    candidates.Fits, MATRIX, MATRIX, VECTOR, VECTOR, VECTOR, MATRIX, INTS, VECTOR, MATRIX, MATRIX
)
MEMBERS = _record(members.Members, INTS, MATRIX, VECTOR, VECTOR, VECTOR, VECTOR, FAMILY, FLAG)
MEMORY = _record(members.Memory, VECTOR, MATRIX, FLAG)
DESIGNS = types.UniTuple(MATRIX, 2)
COMPONENTS = _record(mixture.Components, MATRIX, MATRIX, VECTOR, VECTOR, FAMILY)

INTERVALS = _record(interval_filter.Intervals, VECTOR, VECTOR)
TRACE = _record(interval_filter.Trace, MATRIX, VECTOR, VECTOR, MATRIX, MATRIX)
INTERVAL_PROBLEM = _record(
    interval_likelihood.IntervalProblem, ORDERS, VECTOR, INTERVALS, MATRIX, FLAG, VECTOR, VECTOR
)
INTERVAL_SEARCH = _record(interval_likelihood.IntervalSearch, VECTOR, MATRIX, FLOAT, INT)

FACTORS = _record(factor_filter.Factors, INTS, INTS, VECTOR, FLAGS, INTS)
STANDARDISED = _record(garch.Standardised, VECTOR, VECTOR, FLOAT, FLOAT)

SIGNATURES: dict[Any, Signature] = {
    polynomials.coefficients: (VECTOR, ORDERS),
    polynomials.lag_polynomials: (VECTOR, ORDERS),
    polynomials.psi_weights: (VECTOR, VECTOR, INT),
    polynomials.autocovariance: (VECTOR, VECTOR, INT),
    kalman.initial_state: (VECTOR, ORDERS, VECTOR, MATRIX, INT),
    kalman.run_filter: (MATRIX, INT, STATE, FLAG),
    likelihood.maximise: (PROBLEM, MATRIX, FLOAT, INT),
    candidates.fit_candidates: (SHAPES, INTS, INTS, INTS, SAMPLE, FITS),
    recent_scale.follow_errors: (VECTOR, SCALE_RULE, VECTOR),
    members.forecast_members: (SHAPES, MEMBERS, VECTOR, DESIGNS, INT, INTS, SCALE_RULE, MEMORY),
    members.past_quantiles: (SHAPES, MEMBERS, VECTOR, MATRIX, INTS, INTS, VECTOR, SCALE_RULE),
    mixture.mixture_quantiles: (COMPONENTS, MATRIX),
    mixture.mixture_tails: (COMPONENTS, MATRIX),
    mixture.member_moments: (COMPONENTS, VECTOR, VECTOR, VECTOR),
    interval_filter.empty_trace: (INT, INT, INT),
    interval_filter.filter_intervals: (INTERVALS, VECTOR, FLOAT, MATRIX, STATE, TRACE),
    interval_filter.ahead_of_origins: (INTERVALS, VECTOR, FLOAT, STATE, INTS, INT),
    interval_likelihood.maximise_intervals: (INTERVAL_PROBLEM, INTERVAL_SEARCH),
    factor_filter.run_factors: (FACTORS, MATRIX, INT),
    factor_filter.reverse_factors: (FACTORS, MATRIX, FLAGS, MATRIX, INT),
    factor_filter.angle_slopes: (VECTOR, ORDERS, VECTOR),
    factor_filter.multi_step_loss: (VECTOR, VECTOR, VECTOR, VECTOR, FLOAT),
    garch.garch_variances: (VECTOR, FLOAT, FLOAT, FLOAT, FLOAT),
    garch.standardise: (VECTOR, FLOAT, FLOAT, FLOAT),
    garch.reverse_garch: (VECTOR, STANDARDISED, FLOAT, FLOAT, VECTOR),
    garch.mixture_cdf: (VECTOR, VECTOR, VECTOR, VECTOR),
    whitening.whiten_rows: (MATRIX, VECTOR, VECTOR, INT, MATRIX),
    whitening.discounted_sums: (MATRIX, FLAGS, FLOAT, INTS),
    residuals.conditional_residuals: (VECTOR, VECTOR, ORDERS, VECTOR, FLOAT, VECTOR),
    residuals.continue_series: (VECTOR, VECTOR, FLOAT, VECTOR, VECTOR, MATRIX),
}
