"""The work on each series as a *job* of plain arrays, and the workers that run such jobs.

Jobs run here, on threads, with helper processes, or on one of sktime's backends. If their series
learn from one another, they first get the same dummies for the categories of their regressors.
"""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from .._auto.fit import AnalysedSeries, Automatic
from .._data.calendars.timeline import CalendarTimeline
from .._data.containers.categories import Categories, check_categories
from .._data.series.history import History
from .._data.series.layout import TOTAL, Layout
from .._data.series.regressors import recoded
from .._failures import RefitNeededError
from .._limits import check_count
from .._models.base import Context, Model
from .._types import Array
from ..exceptions import NotEnoughDataError
from .processes import count_helpers, with_helpers
from .progress import progress_bar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MOST_THREADS = 1024  # More are surely a mistake.
# A few batches for each worker even out the load, and small ones keep a failure cheap.
_BATCHES_PER_WORKER, _LARGEST_BATCH = 4, 250
_BACKEND_WORKERS = 16  # A guess, since a backend does not tell how many it has.
_BATCHES_PER_UPDATE = 32  # A backend returns all at once, so a progress bar needs several calls.


def count_threads(n_jobs: int | None) -> int:
    """Return the number of threads that `n_jobs` means; -1 is one for each core."""
    n_jobs = check_count("n_jobs", 1 if n_jobs is None else n_jobs, -_MOST_THREADS, _MOST_THREADS)
    if not n_jobs:
        raise ValueError("n_jobs must be a number of cores, or -1 for all of them; not 0.")
    return n_jobs if n_jobs > 0 else max(1, (os.cpu_count() or 1) + 1 + n_jobs)


def in_batches(items: Sequence[Any], workers: int) -> list[Sequence[Any]]:
    """Return the items in consecutive batches, a few for each worker."""
    size = min(math.ceil(len(items) / (_BATCHES_PER_WORKER * workers)), _LARGEST_BATCH) or 1
    return [items[first : first + size] for first in range(0, len(items), size)]


def on_threads(work: Callable[[Any], Any], batches: list[Any], threads: int) -> Iterator[Any]:
    """Yield the result of the work on each batch, in order."""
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
    """Where jobs run: on `threads` cores, unless a `backend` of sktime's is named."""

    threads: int = 1
    prefers_processes: bool = False  # For work that holds the interpreter's lock, as Auto's does.
    progress: bool = False
    backend: str | None = None
    backend_params: dict[str, Any] | None = None
    on_done: Callable[[int], Any] | None = None  # Is told the size of each batch that is done.

    def in_this_process(self) -> "Workers":
        return replace(self, backend=None, prefers_processes=False)

    def for_forecasts(self) -> "Workers":
        """Return the same cores, without a backend or a progress bar."""
        return Workers(threads=self.threads, prefers_processes=self.prefers_processes)

    def map(
        self, work: Callable[[_Item], _Result], items: Sequence[_Item]
    ) -> Iterator[_Result | Exception]:
        """Yield in order each item's result, or the error that it raised."""
        if len(items) <= 1:
            yield from _run_batch(work, items)
            return
        with progress_bar(total=len(items), disable=not self.progress) as bar:
            on_done = self.on_done or bar.update
            if self.prefers_processes and not self.backend and (n := count_helpers(self.threads)):
                yield from with_helpers(work, items, n, on_done)
                return
            for results in self._batches(work, items):
                on_done(len(results))
                yield from results

    def _batches(self, work: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[list[Any]]:
        batches = in_batches(items, _BACKEND_WORKERS if self.backend else self.threads)
        if not self.backend:
            yield from on_threads(partial(_run_batch, work), batches, self.threads)
            return
        from sktime.utils.parallel import parallelize

        per_call = _BATCHES_PER_UPDATE if self.progress else len(batches)
        for first in range(0, len(batches), per_call):
            chosen = [_Opaque(batch) for batch in batches[first : first + per_call]]
            yield from parallelize(
                _run_opaque, chosen, {"work": _Opaque(work)}, self.backend, self.backend_params
            )


class _Opaque:
    """Keeps Dask from walking through every array of a batch in search of tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _run_opaque(batch: _Opaque, meta: dict[str, _Opaque]) -> list[Any]:
    return _run_batch(meta["work"].content, batch.content)


class Fitter(Protocol):
    def fit(self, y: Array, X: Array | None, context: Context) -> Model: ...


class Job(NamedTuple):
    """A series to fit, or, given a `model`, to filter; `kept` as in `Model.with_data`."""

    y: Array
    X: Array | None
    context: Context
    fault: str | None
    model: Model | None
    kept: int
    study: AnalysedSeries | Exception | None = None  # What the first of two passes gave.


def job_for(
    history: History,
    layout: Layout,
    *,
    key: tuple[str, ...] = (),
    model: Model | None = None,
    kept: int = 0,
) -> Job:
    timeline = CalendarTimeline(history.calendar, history.start)
    context = Context(timeline, tuple(layout.regressor_names), key)
    return Job(history.y, history.model_X, context, history.fault, model, kept)


def study_job(job: Job, fitter: Automatic) -> AnalysedSeries | None:
    """Return a series' first pass; None for one with bad data or no values, and for a total."""
    if job.fault is not None or np.isnan(job.y[0]) or TOTAL in job.context.key:
        return None
    return fitter.study(job.y, job.X, job.context)


def run_job(job: Job, fitter: Fitter) -> Model:
    """Return a series' model: filtered if it has one that can go on, and else fitted.

    After a first pass, the fitter holds the sufficient statistics that this series had a part in.
    """
    if job.fault is not None:
        raise ValueError(job.fault)
    if job.model is not None:
        with suppress(RefitNeededError):
            return job.model.with_data(job.y, None if job.model.X is None else job.X, job.kept)
    if isinstance(job.study, Exception):
        raise job.study
    if isinstance(fitter, Automatic) and fitter.learned is not None:
        if job.study is not None:
            return replace(fitter, learned=None).finish(job.study, fitter.learned)
        if TOTAL in job.context.key and not np.isnan(job.y[0]):  # It is no series of their kind.
            fitter = replace(fitter, learned=None)
    elif np.isnan(job.y[0]):
        raise NotEnoughDataError("y holds only NaN; a model needs at least one observation.")
    return fitter.fit(job.y, job.X, job.context)


def categories_seen(layout: Layout, histories: list[History]) -> Categories:
    """Return the regressors' categories; none without observations, as they are then stand-ins."""
    return (layout.categories or {}) if any(history.has_values for history in histories) else {}


def union_of_categories(*parts: Categories) -> Categories:
    """Return all categories sorted, and so the same however the series are split into parts."""
    union: dict[object, set[str]] = {}
    for part in parts:
        for name, levels in part.items():
            union.setdefault(name, set()).update(levels)
    return {name: sorted(levels) for name, levels in union.items()}


def append_categories(known: Categories, seen: Categories) -> Categories:
    """Return the known categories and then the new, as effects are measured against the first."""
    return {
        name: check_categories(name, [*dict.fromkeys([*known.get(name, ()), *seen.get(name, ())])])
        for name in known | seen
    }


def with_categories(
    layout: Layout, histories: list[History], categories: Categories
) -> tuple[Layout, list[History]]:
    """Return the series with dummies for these categories, which include their own."""
    wanted = {
        name: categories.get(name, levels) for name, levels in (layout.categories or {}).items()
    }
    if not wanted or wanted == layout.categories:
        return layout, histories
    wider = replace(layout, categories=wanted)
    return wider, [recoded(history, layout, wider) for history in histories]
