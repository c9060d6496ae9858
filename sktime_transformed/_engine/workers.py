"""Where batches of series run: here, on threads, or on one of sktime's backends."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from .._limits import check_count

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def count_threads(n_jobs: int | None) -> int:
    n_jobs = check_count("n_jobs", 1 if n_jobs is None else n_jobs, -1024, 1024)
    if not n_jobs:
        raise ValueError("n_jobs must be a number of threads, or -1 for all cores; not 0.")
    return n_jobs if n_jobs > 0 else max(1, (os.cpu_count() or 1) + 1 + n_jobs)


def in_batches(items: Sequence[Any], workers: int) -> list[Sequence[Any]]:
    """A few batches for each worker even out the load; the cap keeps failures cheap."""
    size = min(math.ceil(len(items) / (4 * workers)), 250) or 1
    return [items[first : first + size] for first in range(0, len(items), size)]


def on_threads(work: Callable[[Any], Any], batches: list[Any], threads: int) -> Iterator[Any]:
    """The result of each batch, in order."""
    if threads == 1 or len(batches) == 1:
        yield from map(work, batches)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(work, batches)
    finally:
        pool.shutdown(cancel_futures=True)


def _run_batch(work: Callable[[Any], Any], batch: Sequence[Any]) -> list[Any]:
    results = []
    for item in batch:
        try:
            results.append(work(item))
        except Exception as error:  # A user's own map may raise anything.
            results.append(error)
    return results


@dataclass(frozen=True, kw_only=True)
class Workers:
    """A `backend` of sktime's overrides the threads."""

    threads: int
    progress: bool
    backend: str | None
    backend_params: dict[str, Any] | None
    on_done: Callable[[int], Any] | None = None  # Is told the size of each batch that is done.

    def in_this_process(self) -> "Workers":
        return replace(self, backend=None)

    def map(
        self, work: Callable[[_Item], _Result], items: Sequence[_Item]
    ) -> Iterator[_Result | Exception]:
        """One pass over the series: in order, each one's result or the error that it raised."""
        if len(items) <= 1:
            yield from _run_batch(work, items)
            return
        from tqdm.auto import tqdm

        with tqdm(total=len(items), unit="series", disable=not self.progress) as bar:
            for results in self._batches(work, items):
                (self.on_done or bar.update)(len(results))
                yield from results

    def _batches(self, work: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[list[Any]]:
        batches = in_batches(items, 16 if self.backend else self.threads)
        if not self.backend:
            yield from on_threads(partial(_run_batch, work), batches, self.threads)
            return
        from sktime.utils.parallel import parallelize

        wave = 32 if self.progress else len(batches)
        for first in range(0, len(batches), wave):
            chosen = [_Opaque(batch) for batch in batches[first : first + wave]]
            yield from parallelize(
                _run_opaque, chosen, {"work": _Opaque(work)}, self.backend, self.backend_params
            )


class _Opaque:
    """Keeps Dask from walking through every array of a batch in search of tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _run_opaque(batch: _Opaque, meta: dict[str, _Opaque]) -> list[Any]:
    return _run_batch(meta["work"].content, batch.content)
