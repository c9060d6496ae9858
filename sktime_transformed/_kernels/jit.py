"""How kernels are compiled: without the GIL, and cached on disk wherever that is possible."""

import contextlib
import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Wrapped in these, a constant argument does not get the callee compiled again just for it.
int64: Callable[[int], int] = cast(Any, np.int64)
boolean: Callable[[bool], bool] = cast(Any, np.bool_)

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Lets sums vectorise, and keeps the meaning of NaN and infinity.
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
}


@cache
def _sources_digest() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:16]


class _SourcesCache(FunctionCache):
    """numba checks a kernel's own file alone, and so would miss a changed helper.

    The digest is in the files' names, since reading another version's index can itself fail.
    """

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._digest = _sources_digest()
        self._stem = self._impl.filename_base.rsplit("-", 1)[0]
        name = f"{self._impl.filename_base}.{self._digest}"
        self._cache_file = IndexDataCacheFile(
            self.cache_path, name, self._impl.locator.get_source_stamp()
        )

    def save_overload(self, signature: Any, data: Any) -> None:
        super().save_overload(signature, data)
        for path in Path(self.cache_path).glob(f"{self._stem}-*.nb[ic]"):
            if self._digest not in path.name:
                with contextlib.suppress(OSError):
                    path.unlink()


def kernel(function: Function) -> Function:
    """Compile a function that Python code calls, when it is first called."""
    compiled = numba.njit(**_OPTIONS)(function)
    # Without a writable folder, or without the sources, every process compiles anew.
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = _SourcesCache(function)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call; a call from Python would crash."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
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
