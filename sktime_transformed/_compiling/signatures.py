"""The one signature that each kernel is compiled for, and the conversion of arguments to it."""

import gc
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

import numpy as np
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
    polynomials,
    power_maps,
    recent_scale,
    residuals,
    whitening,
)
from .._kernels.numba_patches import intercept_compilation
from .._types import Array

Signature = tuple[types.Type, ...]

FLAG, INT, FLOAT = types.boolean, types.int64, types.float64
FLAGS, INTS, VECTOR = (types.Array(element, 1, "C") for element in (FLAG, INT, FLOAT))
FLAG_MATRIX, INT_MATRIX, MATRIX = (types.Array(element, 2, "C") for element in (FLAG, INT, FLOAT))
LATER_SEASONS = types.UniTuple(INT, len(polynomials.NO_LATER_SEASONS))
DESIGNS = types.UniTuple(MATRIX, 2)
Copies = list[tuple[Array, Array]]


def _record(named_tuple: Any, *fields: types.Type) -> types.Type:
    return types.BaseTuple.from_types(named_tuple(*fields), named_tuple)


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
COMPONENTS = _record(power_maps.Components, MATRIX, MATRIX, VECTOR, VECTOR, FAMILY)

INTERVALS = _record(interval_filter.Intervals, VECTOR, VECTOR)
TRACE = _record(interval_filter.FilterTrace, MATRIX, VECTOR, VECTOR, MATRIX, MATRIX)
INTERVAL_PROBLEM = _record(
    interval_likelihood.IntervalProblem, ORDERS, VECTOR, INTERVALS, MATRIX, FLAG, VECTOR, VECTOR
)
INTERVAL_SEARCH = _record(interval_likelihood.IntervalSearch, VECTOR, MATRIX, FLOAT, INT)

FACTORS = _record(factor_filter.Factors, INTS, INTS, VECTOR, FLAGS, INTS)
STANDARDISED = _record(garch.Standardised, VECTOR, VECTOR, FLOAT, FLOAT)

# Each follows those that it calls, so that two processes can compile them from both ends.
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
    power_maps.mixture_quantiles: (COMPONENTS, MATRIX),
    power_maps.mixture_tails: (COMPONENTS, MATRIX),
    power_maps.member_moments: (COMPONENTS, VECTOR, VECTOR, VECTOR),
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


# For each type of number, the class that has it and the classes that convert to it.
_NUMBERS: dict[Any, Any] = {FLAG: (bool, Integral), INT: (int, Integral), FLOAT: (float, Real)}


def hold_to(kernel: Any, signature: Signature) -> None:
    """Convert a kernel's arguments to `signature`, so that no second one is compiled.

    Only a call for which numba has no code comes here, so the others pay nothing.
    """

    def find_code(compile_for: Callable[..., Any], *arguments: Any) -> Callable[..., Any]:
        copies: Copies = []
        converted = _converted(arguments, types.Tuple(signature), copies)
        if converted is arguments:
            with collector_paused():
                return compile_for(*arguments)

        def call(*_: Any) -> Any:
            result = kernel(*converted)
            _write_back(copies)
            return result

        return call

    intercept_compilation(kernel, find_code)


def _converted(value: Any, wanted: types.Type, copies: Copies) -> Any:
    """Return the value in the wanted type, or itself if it has that or would lose by it.

    Each array that is copied is added to `copies`, with its original.
    """
    if isinstance(wanted, types.Array):
        return _converted_array(value, np.dtype(wanted.dtype.name), copies)
    if isinstance(wanted, types.BaseTuple):
        return _converted_tuple(value, wanted, copies)
    exact, convertible = _NUMBERS[wanted]
    number = (
        value.item() if isinstance(value, np.generic | np.ndarray) and not value.ndim else value
    )
    return exact(number) if isinstance(number, convertible) and type(value) is not exact else value


def _converted_array(value: Any, dtype: np.dtype, copies: Copies) -> Any:
    if not isinstance(value, np.ndarray) or not np.can_cast(value.dtype, dtype):
        return value
    if value.dtype == dtype and value.flags.carray:
        return value
    copy = np.array(value, dtype, order="C")
    copies.append((value, copy))
    return copy


def _converted_tuple(value: Any, wanted: Any, copies: Copies) -> Any:
    if not isinstance(value, tuple) or len(value) != len(wanted):
        return value
    fields = [_converted(*pair, copies) for pair in zip(value, wanted.types, strict=True)]
    if all(map(operator.is_, fields, value)):
        return value
    return wanted.instance_class(*fields) if hasattr(wanted, "instance_class") else tuple(fields)


def _write_back(copies: Copies) -> None:
    """Copy changed arrays back to their originals, as many kernels write to an argument."""
    for original, copy in copies:
        if not np.array_equal(original, copy, equal_nan=True):
            original[...] = copy


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause garbage collection, which would take a tenth of the time of a compilation."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()
