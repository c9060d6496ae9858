"""One line that says why a call is slow, the first time that a process compiles a kernel."""

import contextlib
import os
import sys
from collections.abc import Container
from typing import Any

from numba.extending import is_jitted

from .._kernels.numba_patches import on_compilation
from .signatures import SIGNATURES, hold_to

QUIET = "SKTIME_TRANSFORMED_QUIET"

_LINE = (
    "sktime_transformed is compiling for first use, which can take half a minute "
    f"(`python -m sktime_transformed compile` does it ahead; {QUIET}=1 hides this line)."
)


class Notice:
    """Writes the line once, when it is first called with one of `kernels`."""

    def __init__(self, kernels: Container[Any]) -> None:
        self.kernels, self.is_given = kernels, False

    def __call__(self, compiling: Any) -> None:
        if self.is_given or compiling not in self.kernels:
            return
        if os.environ.get(QUIET, "") in ("", "0"):
            self.is_given = True
            # A missing or closed stream must not stop a forecast.
            with contextlib.suppress(AttributeError, OSError, ValueError):
                sys.stderr.write(f"{_LINE}\n")
                sys.stderr.flush()


def install() -> None:
    """Hold the kernels to their signatures, and have the first compilation announced."""
    for kernel, signature in SIGNATURES.items():
        if is_jitted(kernel):  # Not under NUMBA_DISABLE_JIT.
            hold_to(kernel, signature)
    on_compilation(Notice(SIGNATURES))
