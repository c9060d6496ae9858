"""Auto's first fit with an empty cache: a second process compiles half of its kernels."""

import contextlib
import json
import multiprocessing
import os
import subprocess
import sys
import threading
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import numba

from .notice import QUIET
from .signatures import SIGNATURES, collector_paused

_CONFIG: Any = numba.config  # It gets its attributes at run time.
KERNELS = {kernel.__name__: kernel for kernel in SIGNATURES}

# The two halves take about as long. The second starts with kernels that call no others, and by
# the time that it needs the basic ones, the first has saved them.
_HERE = ("initial_state", "run_filter", "fit_candidates")
_ELSEWHERE = (
    "filter_intervals",
    "mixture_quantiles",
    "mixture_tails",
    "member_moments",
    "ahead_of_origins",
    "maximise_intervals",
    "forecast_members",
    "past_quantiles",
    "whiten_rows",
    "discounted_sums",
)
_PATIENCE_SECONDS = 120

# The package stands there empty, which spares the second process the import of sktime.
_PROGRAM = """
import json, sys, types
package = sys.modules["sktime_transformed"] = types.ModuleType("sktime_transformed")
sys.path, package.__path__, names = json.loads(sys.argv[1])
from sktime_transformed._compiling.side_by_side import compile_kernels
compile_kernels(names)
"""
_LOCK = threading.Lock()


def compile_kernels(names: Iterable[str]) -> None:
    for name in names:
        with collector_paused():
            KERNELS[name].compile(SIGNATURES[KERNELS[name]])


def prepare_auto() -> None:
    """Whatever the second process fails to save is compiled here when it is first called."""
    with _LOCK:
        _prepare_once()


@cache
def _prepare_once() -> None:
    if not _second_process_helps():
        return
    try:
        process = _start(_ELSEWHERE)
    except OSError:
        return
    with process:
        try:
            compile_kernels(_HERE)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_PATIENCE_SECONDS)
        finally:
            process.kill()


def _second_process_helps() -> bool:
    largest = KERNELS["fit_candidates"]
    if _CONFIG.DISABLE_JIT or largest.signatures or largest.stats.cache_path is None:
        return False
    if largest._cache.has_file(SIGNATURES[largest], largest.targetctx):
        return False
    # The workers of a pool or a cluster already keep the cores busy.
    has_core = _CONFIG.NUMBA_NUM_THREADS > 1 and multiprocessing.parent_process() is None
    # In a frozen or embedding program, the executable is that program.
    has_python = Path(sys.executable or "").name.lower().startswith("python")
    return has_core and has_python and os.access(largest.stats.cache_path, os.W_OK)


def _start(names: Iterable[str]) -> "subprocess.Popen[bytes]":
    given = [[*map(str, sys.path)], [str(Path(__file__).parents[1])], [*names]]
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM, json.dumps(given)],
        env=os.environ | {"NUMBA_CACHE_DIR": str(_CONFIG.CACHE_DIR), QUIET: "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
