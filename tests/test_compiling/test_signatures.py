"""Each kernel has one signature, whatever it is called with. conftest checks the whole run."""

import importlib
import pkgutil

import numba
import numpy as np
import pytest
from numba.extending import is_jitted
from numpy.testing import assert_array_equal

from sktime_transformed import _kernels
from sktime_transformed._compiling.signatures import SIGNATURES, VECTOR, hold_to
from sktime_transformed._kernels.garch import garch_variances
from sktime_transformed._kernels.polynomials import Orders, lag_polynomials
from sktime_transformed._kernels.recent_scale import ScaleRule, follow_errors


def test_every_kernel_is_listed():
    modules = pkgutil.iter_modules(_kernels.__path__, f"{_kernels.__name__}.")
    kernels = {
        value
        for module in modules
        for value in vars(importlib.import_module(module.name)).values()
        if is_jitted(value)
        and not value.targetoptions.get("no_cpython_wrapper")
        and value.targetoptions.get("inline") != "always"
    }
    assert kernels == set(SIGNATURES)


def read_only(values):
    return np.frombuffer(values.tobytes())


ARRAYS = {
    "read-only": read_only,
    "strided": lambda values: np.repeat(values, 2)[::2],
    "unaligned": lambda values: np.frombuffer(bytearray(b" " + values.tobytes()), offset=1),
    "int32": lambda values: values.astype(np.int32),
    "float32": lambda values: values.astype(np.float32),
}


@pytest.mark.parametrize("kind", ARRAYS)
def test_other_arrays_and_numbers_are_converted(kind):
    errors = np.array([1.0, -2.0, 3.0])
    found = garch_variances(ARRAYS[kind](errors), 1, np.float32(0.25), np.array(0.5), np.int32(2))
    assert_array_equal(found, garch_variances(errors, 1.0, 0.25, 0.5, 2.0))
    assert garch_variances.signatures == [SIGNATURES[garch_variances]]


def test_the_fields_of_a_record_are_converted():
    coefs, orders = np.array([0.5, 0.25]), Orders(1, 0, 0, 1, 4)
    narrow = Orders(*np.int32(orders[:5]), later=(np.int8(0), *orders.later[1:]))
    found, expected = lag_polynomials(coefs, narrow), lag_polynomials(coefs, orders)
    assert_array_equal(np.concatenate(found), np.concatenate(expected))
    assert lag_polynomials.signatures == [SIGNATURES[lag_polynomials]]


def test_what_a_kernel_writes_reaches_the_array_that_was_passed():
    errors, rule = np.array([2.0, -3.0]), ScaleRule(np.array([0.5, 0.9]), np.full(2, 0.3), 9.0, 0.9)
    plain, spaced = np.ones(2), np.ones(4)
    follow_errors(errors, rule, plain)
    follow_errors(errors, rule, spaced[::2])
    assert (plain != 1).all()
    assert_array_equal(spaced, [plain[0], 1, plain[1], 1])
    with pytest.raises(ValueError, match="read-only"):
        follow_errors(errors, rule, read_only(np.ones(2)))


def test_what_cannot_be_converted_without_loss_is_compiled_for():
    first = numba.njit(lambda values: values[0])
    hold_to(first, (VECTOR,))
    assert first(np.array([1 + 2j])) == 1 + 2j
