"""One line that says why a call is slow, the first time that a process compiles a kernel.

Holds the kernels to their signatures, and has the first compilation announced.
"""

import contextlib
import os
import sys
from collections.abc import Container
from typing import Any

from numba.core import event
from numba.core.event import Event, Listener
from numba.extending import is_jitted

from .signatures import SIGNATURES, hold_to

QUIET = "SKTIME_TRANSFORMED_QUIET"

_LINE = (
    "sktime_transformed is compiling for first use, which can take half a minute "
    f"(`python -m sktime_transformed compile` does it ahead; {QUIET}=1 hides this line)."
)


class Notice(Listener):
    """Listens for `numba:compile`, which a kernel found in the cache does not send."""

    def __init__(self, kernels: Container[Any]) -> None:
        self.kernels, self.is_given = kernels, False

    def on_start(self, event: Event) -> None:
        if self.is_given or event.data["dispatcher"] not in self.kernels:
            return
        if os.environ.get(QUIET, "") in ("", "0"):
            self.is_given = True
            # A missing or closed stream must not stop a forecast.
            with contextlib.suppress(AttributeError, OSError, ValueError):
                sys.stderr.write(f"{_LINE}\n")
                sys.stderr.flush()

    def on_end(self, event: Event) -> None:
        """numba requires it; there is nothing more to say."""


def install() -> None:
    for kernel, signature in SIGNATURES.items():
        if is_jitted(kernel):  # Not under NUMBA_DISABLE_JIT.
            hold_to(kernel, signature)
    event.register("numba:compile", Notice(SIGNATURES))
