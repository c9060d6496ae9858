"""`python -m sktime_transformed compile`: every kernel into the cache, ahead of any call."""

import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import Any

import numba
from tqdm import tqdm

from .notice import QUIET
from .side_by_side import KERNELS, compile_kernels
from .signatures import SIGNATURES

_CONFIG: Any = numba.config  # It gets its attributes at run time.

# These share helpers, which are not cached, so one process takes both. They are half of the
# work, and a third process would end it no sooner.
_LARGEST = ("maximise", "fit_candidates")
_MAX_PROCESSES = 2

_ADVICE = "Set NUMBA_CACHE_DIR to a writable folder with free space."


def compile_all() -> None:
    """Exits with a message unless a later process will find every kernel."""
    if _CONFIG.DISABLE_JIT:
        sys.exit("Nothing is compiled while NUMBA_DISABLE_JIT is set.")
    folder = next(iter(KERNELS.values())).stats.cache_path
    if missing := _missing():
        if folder is None or not os.access(folder, os.W_OK):
            sys.exit(f"There is no folder to save compiled kernels in. {_ADVICE}")
        _compile_side_by_side(missing)
        if unsaved := _missing():
            sys.exit(f"Could not save {', '.join(unsaved)} in {folder}. {_ADVICE}")
        print(f"Compiled {len(missing)} of {len(KERNELS)} kernels into {folder}")
    else:
        print(f"All {len(KERNELS)} kernels are already compiled.")


def _missing() -> list[str]:
    return [name for name, kernel in KERNELS.items() if not _is_cached(kernel)]


def _is_cached(kernel: Any) -> bool:
    return kernel._cache.load_overload(SIGNATURES[kernel], kernel.targetctx) is not None


def _batches(names: list[str]) -> list[list[str]]:
    """The rest go last first: by the time they need the basic kernels, those are in the cache."""
    largest = [name for name in names if name in _LARGEST]
    rest = [[name] for name in reversed(names) if name not in _LARGEST]
    return [largest, *rest] if largest else rest


def _compile_side_by_side(names: list[str]) -> None:
    # Processes, since numba compiles one function at a time in each.
    n_processes = min(_MAX_PROCESSES, _CONFIG.NUMBA_DEFAULT_NUM_THREADS)
    pool = ProcessPoolExecutor(n_processes, multiprocessing.get_context("spawn"))
    layout = "Compiling kernels: {n}/{total} |{bar}| {elapsed}"
    try:
        with tqdm(total=len(names), bar_format=layout) as progress:
            for task in as_completed([pool.submit(_compile, batch) for batch in _batches(names)]):
                progress.update(task.result())
    finally:
        pool.shutdown(cancel_futures=True)


def _compile(names: list[str]) -> int:
    os.environ[QUIET] = "1"
    compile_kernels(names)
    return len(names)
