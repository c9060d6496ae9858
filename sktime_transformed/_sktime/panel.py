"""A forecaster's series and their models: fitting, updating, and what to do with failures."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from .._cores.base import RegressorError
from .._data.dataset import Layout
from .._data.history import History, merge
from .._data.timeline import CalendarTimeline
from .._fitting.batches import Fitter, Job, run_batch
from .._fitting.random_walk import random_walk
from .._models.base import Model
from .._models.context import Context
from .._records import stored
from ..exceptions import DataWarning, FallbackWarning, NotEnoughDataError, SupportError

_Result = Model | Exception


@dataclass(frozen=True)
class Runner:
    """Where and how batches run."""

    fitter: Fitter
    fall_back: bool
    n_jobs: int
    progress: bool
    backend: str | None
    backend_params: dict[str, Any] | None

    def _batches(self, jobs: list[Job], threads: int) -> Iterator[Sequence[_Result]]:
        meta: dict[str, Any] = {"fitter": self.fitter}
        # A few batches for each worker even out the load; the cap keeps failures cheap.
        workers = 16 if self.backend else threads
        size = min(math.ceil(len(jobs) / (4 * workers)), 250)
        batches = [jobs[first : first + size] for first in range(0, len(jobs), size)]
        if self.backend:
            from sktime.utils.parallel import parallelize

            wave = 32 if self.progress else len(batches)
            for first in range(0, len(batches), wave):
                chosen = [_Opaque(batch) for batch in batches[first : first + wave]]
                yield from parallelize(
                    _run_opaque, chosen, {"meta": _Opaque(meta)}, self.backend, self.backend_params
                )
        elif threads == 1:
            yield from map(partial(run_batch, meta=meta), batches)
        else:
            # Forecasting runs on one thread, so leave it as little work as possible.
            meta["filter_now"] = True
            pool = ThreadPoolExecutor(threads)
            try:
                yield from pool.map(partial(run_batch, meta=meta), batches)
            finally:
                pool.shutdown(cancel_futures=True)

    def run(self, jobs: list[Job]) -> Iterator[_Result]:
        if len(jobs) == 1:
            yield from run_batch(jobs, {"fitter": self.fitter})
            return
        from tqdm.auto import tqdm

        threads = (
            self.n_jobs if self.n_jobs > 0 else max(1, (os.cpu_count() or 1) + 1 + self.n_jobs)
        )
        with tqdm(total=len(jobs), unit="series", disable=not self.progress) as bar:
            for results in self._batches(jobs, threads):
                bar.update(len(results))
                yield from results


class _Opaque:
    """Keeps Dask from walking through every array of a batch in search of tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _run_opaque(batch: _Opaque, meta: dict[str, _Opaque]) -> list[_Result]:
    return run_batch(batch.content, meta["meta"].content)


def job_for(history: History, layout: Layout, model: Model | None = None, kept: int = 0) -> Job:
    timeline = CalendarTimeline(history.calendar, history.start)
    context = Context(timeline, tuple(layout.regressor_names))
    return Job(history.y, history.X, context, history.fault, model, kept)


@stored("panel")
@dataclass(eq=False)
class Panel:
    """A model for each series; None for a failed one without observations. Never changed."""

    layout: Layout
    histories: list[History]
    models: list[Model | None]
    failures: dict[int, str] = field(default_factory=dict)

    def _explained(self, number: int, error: Exception, with_key: bool) -> Exception:
        """The error, with the regressor and the series named."""
        if isinstance(error, RegressorError):
            names = self.layout.regressors or []
            error = ValueError(str(error).format(repr(names[error.column])))
        if self.layout.is_single or not with_key:
            return error
        kind = type(error) if isinstance(error, SupportError | NotEnoughDataError) else ValueError
        named = kind(
            f"Series {self.layout.series_index().tolist()[number]!r}: {error} "
            "With on_error='fallback', such a series gets a random walk instead."
        )
        named.__cause__ = error
        return named

    def worked(self, runner: Runner, histories: dict[int, History], jobs: list[Job]) -> "Panel":
        """The panel with these series replaced by the outcomes of their jobs."""
        panel = Panel(self.layout, list(self.histories), list(self.models), dict(self.failures))
        failed, notes = [], []
        for (number, history), job, result in zip(
            histories.items(), jobs, runner.run(jobs), strict=True
        ):
            panel.histories[number] = history
            if isinstance(result, Exception):
                if not runner.fall_back:
                    raise self._explained(number, result, True)
                failed.append(number)
                panel.failures[number] = str(self._explained(number, result, False))
                panel.models[number] = _fallback(history.y)
                continue
            panel.models[number] = result
            if job.model is None:
                panel.failures.pop(number, None)
            if result.notes:
                notes += [
                    (number, note)
                    for note in result.notes
                    if job.model is None or note not in job.model.notes
                ]
        panel._warn(failed, notes)
        return panel

    def _warn(self, failed: list[int], notes: list[tuple[int, tuple[type[Warning], str]]]) -> None:
        """Warn once for each kind of trouble."""
        counts = Counter(category for _, (category, _) in notes)
        for number, (category, message) in notes:
            if count := counts.pop(category, 0):
                if not self.layout.is_single:
                    key = self.layout.series_index().tolist()[number]
                    message = f"For {count} of the series, first {key!r}: {message}"
                warnings.warn(message, category, stacklevel=5)
        if failed:
            keys = self.layout.series_index()[failed[:5]].tolist()
            warnings.warn(
                f"{len(failed)} of {len(self.histories)} series could not be fitted and got a "
                f"random walk, or NaN forecasts if they have no observations: {keys}. failures_ "
                f"lists them all. The first cause: {self.failures[failed[0]]}",
                FallbackWarning,
                stacklevel=5,
            )

    def updated(self, runner: Runner, batch: dict[int, History], refit: bool) -> "Panel":
        histories, jobs, revised = {}, [], 0
        for number, new in batch.items():
            old, model = self.histories[number], self.models[number]
            history, kept, count = merge(old, new)
            revised += count
            if not refit and model is not None and history.start < old.start:
                raise ValueError(
                    f"The new data start at {history.label(0)}, before the fitted series does. "
                    "Pass update_params=True to refit with them, or leave them out."
                )
            histories[number] = history
            jobs.append(job_for(history, self.layout, None if refit else model, kept))
        panel = self.worked(runner, histories, jobs)
        if revised:
            message = f"update revised {revised} values that were given before; the new ones count."
            warnings.warn(message, DataWarning, stacklevel=4)
        return panel

    def part(self, instances: list[int]) -> "Panel":
        """The panel of these instances alone."""
        layout, width = self.layout, len(self.layout.columns)
        numbers = [instance * width + column for instance in instances for column in range(width)]
        layout = layout if layout.keys is None else replace(layout, keys=layout.keys[instances])
        return Panel(
            layout, [self.histories[n] for n in numbers], [self.models[n] for n in numbers]
        )

    def rewound(self, ends: dict[int, int]) -> "Panel":
        """The same parameters, with these series cut back to end at these positions."""
        panel = Panel(self.layout, list(self.histories), list(self.models), self.failures)
        for number, end in ends.items():
            history, model = self.histories[number], self.models[number]
            if end < history.end:
                if end < history.start:
                    raise NotEnoughDataError("A window ends before the first observation.")
                panel.histories[number] = history = history.until(end)
                if model is not None:
                    panel.models[number] = model.with_data(
                        history.y, None if model.X is None else history.X
                    )
        return panel


def _fallback(y: Any) -> Model | None:
    if np.isnan(y).all():
        return None
    return random_walk(y, 0.0 if np.nanmin(y) >= 0 else None)
