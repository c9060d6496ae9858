"""Compiling kernels in two processes, since numba compiles one function at a time in each.

`compile_all` is `python -m sktime_transformed compile`, which fills the cache ahead of any call.
`prepare_auto` shares out Auto's kernels when its first fit finds the cache empty.
"""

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

from tqdm import tqdm

from .._kernels.numba_patches import CONFIG, has_cache_file, loads_from_cache
from .notice import QUIET
from .signatures import SIGNATURES, collector_paused

KERNELS = {kernel.__name__: kernel for kernel in SIGNATURES}

# The two halves take about as long. The second starts with kernels that call no others, and by
# the time that either needs a basic one of the other's, that has been saved.
_HERE = ("initial_state", "fit_candidates")
_ELSEWHERE = (
    "run_filter",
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
# After its own half, the first process waits this long for the second.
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
_PROGRESS = "Compiling kernels: {n}/{total} |{bar}| {elapsed}"
_ADVICE = "Set NUMBA_CACHE_DIR to a writable folder with free space."


def compile_kernels(names: Iterable[str]) -> None:
    for name in names:
        with collector_paused():
            KERNELS[name].compile(SIGNATURES[KERNELS[name]])


def prepare_auto() -> None:
    """Compile Auto's kernels with the help of a second process, if the cache is empty.

    Whatever that process fails to save is compiled here when it is first called.
    """
    with _LOCK:
        _prepare_once()


@cache
def _prepare_once() -> None:
    if _second_process_helps():
        with contextlib.suppress(OSError):
            _compile_side_by_side(_HERE, _ELSEWHERE, _PATIENCE_SECONDS)


def _second_process_helps() -> bool:
    largest = KERNELS["fit_candidates"]
    if CONFIG.DISABLE_JIT or largest.signatures or largest.stats.cache_path is None:
        return False
    if has_cache_file(largest, SIGNATURES[largest]):
        return False
    # The workers of a pool or a cluster already keep the cores busy.
    has_core = CONFIG.NUMBA_NUM_THREADS > 1 and multiprocessing.parent_process() is None
    # In a frozen or embedding program, the executable is that program.
    has_python = Path(sys.executable or "").name.lower().startswith("python")
    return has_core and has_python and os.access(largest.stats.cache_path, os.W_OK)


def _compile_side_by_side(here: Iterable[str], elsewhere: Iterable[str], patience: float) -> None:
    """Compile some kernels here, while a second process compiles others into the cache.

    That process is stopped at most `patience` seconds after this one is done.
    """
    arguments = [[*map(str, sys.path)], [str(Path(__file__).parents[1])], [*elsewhere]]
    with subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM, json.dumps(arguments)],
        env=os.environ | {"NUMBA_CACHE_DIR": str(CONFIG.CACHE_DIR), QUIET: "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as process:
        try:
            compile_kernels(here)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(patience)
        finally:
            process.kill()


def compile_all() -> None:
    """Compile every kernel into the cache, and exit with a message if any is not saved."""
    if CONFIG.DISABLE_JIT:
        sys.exit("Nothing is compiled while NUMBA_DISABLE_JIT is set.")
    folder = next(iter(KERNELS.values())).stats.cache_path
    if missing := _missing():
        if folder is None or not os.access(folder, os.W_OK):
            sys.exit(f"There is no folder to save compiled kernels in. {_ADVICE}")
        os.environ[QUIET] = "1"
        # The second process starts from the far end, and this one loads what that has saved.
        elsewhere = missing[::-1] if CONFIG.NUMBA_DEFAULT_NUM_THREADS > 1 else []
        _compile_side_by_side(tqdm(missing, bar_format=_PROGRESS), elsewhere, patience=0)
        if unsaved := _missing():
            sys.exit(f"Could not save {', '.join(unsaved)} in {folder}. {_ADVICE}")
        print(f"Compiled {len(missing)} of {len(KERNELS)} kernels into {folder}")
    else:
        print(f"All {len(KERNELS)} kernels are already compiled.")


def _missing() -> list[str]:
    return [
        name for name, kernel in KERNELS.items() if not loads_from_cache(kernel, SIGNATURES[kernel])
    ]
