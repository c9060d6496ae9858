"""Arguments of other types are converted, so that a kernel needs no second signature."""

import operator
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numba import types

from .._types import Array
from .collector import collector_paused
from .signatures import FLAG, FLOAT, INT, Signature

Copies = list[tuple[Array, Array]]

# For each type of number, the class that has it and the classes that convert to it.
_NUMBERS: dict[Any, Any] = {FLAG: (bool, Integral), INT: (int, Integral), FLOAT: (float, Real)}


def hold_to(kernel: Any, signature: Signature) -> None:
    """numba asks `_compile_for_args` only when it has no code for a call, so others pay nothing."""
    compile_for = kernel._compile_for_args

    def find_code(*arguments: Any) -> Callable[..., Any]:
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

    kernel._compile_for_args = find_code


def _converted(value: Any, wanted: types.Type, copies: Copies) -> Any:
    """The value itself if it has the type, and also if it cannot be given it without loss."""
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
    """Many kernels leave their results in an argument."""
    for original, copy in copies:
        if not np.array_equal(original, copy, equal_nan=True):
            original[...] = copy
