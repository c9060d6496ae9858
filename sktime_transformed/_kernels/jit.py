"""How kernels are compiled: without the GIL, and cached on disk wherever that is possible."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from .numba_patches import attach_cache, option_if_known

Function = TypeVar("Function", bound=Callable[..., Any])

# Wrapped in these, a constant argument does not get the callee compiled again just for it.
int64: Callable[[int], int] = cast(Any, np.int64)
boolean: Callable[[bool], bool] = cast(Any, np.bool_)

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Lets sums vectorise, and keeps the meaning of NaN and infinity.
    "fastmath": {"reassoc", "contract"},
    **option_if_known("no_cfunc_wrapper"),
    **option_if_known("_nrt"),  # Or a function would take this over from an `in_place` caller.
}
_HELPER_OPTIONS: dict[str, Any] = _OPTIONS | option_if_known("no_cpython_wrapper")


def kernel(function: Function) -> Function:
    """Compile a function that Python code calls, when it is first called."""
    compiled = numba.njit(**_OPTIONS)(function)
    attach_cache(compiled, function)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call; a call from Python would crash."""
    return cast(Function, numba.njit(**_HELPER_OPTIONS)(function))


def in_place(function: Function) -> Function:
    """Compile a helper without reference counts, which on a short series cost as much as its work.

    It must not create or return an array, nor call a function that returns one.
    """
    options: dict[str, Any] = _HELPER_OPTIONS | option_if_known("_nrt", False)
    return cast(Function, numba.njit(**options)(function))


def either_way(function: Function) -> Function:
    """Compile a function where a kernel calls it, and leave it as Python elsewhere."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a function into its caller.

    Every level of calls has all the code below it optimised again, so a flat kernel compiles
    much sooner. It is also the only way for a kernel that passes functions to be cached.
    """
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
