"""Holds the kernels to their signatures, and has the first compilation announced."""

from numba.core import event
from numba.extending import is_jitted

from .calls import hold_to
from .notice import Notice
from .signatures import SIGNATURES


def install() -> None:
    for kernel, signature in SIGNATURES.items():
        if is_jitted(kernel):  # Not under NUMBA_DISABLE_JIT.
            hold_to(kernel, signature)
    event.register("numba:compile", Notice(SIGNATURES))
