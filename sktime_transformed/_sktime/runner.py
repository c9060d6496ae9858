"""Where batches of series run: here, on threads, or on one of sktime's backends."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from .._fitting.batches import Fitter, Job, run_batch
from .._limits import check_count
from .._models.base import Model

_Result = Model | Exception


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


@dataclass(frozen=True)
class Runner:
    """Where and how batches run."""

    fitter: Fitter
    fall_back: bool
    threads: int
    progress: bool
    backend: str | None
    backend_params: dict[str, Any] | None
    warns_of_failures: bool = True

    def _batches(self, jobs: list[Job]) -> Iterator[Sequence[_Result]]:
        meta = {"fitter": self.fitter}
        batches = in_batches(jobs, 16 if self.backend else self.threads)
        if self.backend:
            from sktime.utils.parallel import parallelize

            wave = 32 if self.progress else len(batches)
            for first in range(0, len(batches), wave):
                chosen = [_Opaque(batch) for batch in batches[first : first + wave]]
                yield from parallelize(
                    _run_opaque, chosen, {"meta": _Opaque(meta)}, self.backend, self.backend_params
                )
        else:
            yield from on_threads(partial(run_batch, meta=meta), batches, self.threads)

    def run(self, jobs: list[Job]) -> Iterator[_Result]:
        if len(jobs) <= 1:
            yield from run_batch(jobs, {"fitter": self.fitter})
            return
        from tqdm.auto import tqdm

        with tqdm(total=len(jobs), unit="series", disable=not self.progress) as bar:
            for results in self._batches(jobs):
                bar.update(len(results))
                yield from results


class _Opaque:
    """Keeps Dask from walking through every array of a batch in search of tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _run_opaque(batch: _Opaque, meta: dict[str, _Opaque]) -> list[_Result]:
    return run_batch(batch.content, meta["meta"].content)
