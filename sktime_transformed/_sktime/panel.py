"""A forecaster's series and their models: fitting, updating, and what to do with failures."""

import warnings
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._cores.base import RegressorError
from .._data.dataset import Layout
from .._data.gaps import RegressorGaps
from .._data.history import History, merge
from .._data.reading import Batch
from .._data.timeline import CalendarTimeline
from .._fitting.batches import Fitter, Job
from .._fitting.random_walk import random_walk
from .._models.base import Model
from .._models.context import Context
from .._models.observation import EXACT
from .._records import stored
from ..exceptions import DataWarning, FallbackWarning, NotEnoughDataError, SupportError
from .runner import Runner


def job_for(history: History, layout: Layout, model: Model | None = None, kept: int = 0) -> Job:
    timeline = CalendarTimeline(history.calendar, history.start)
    context = Context(timeline, tuple(layout.regressor_names))
    return Job(history.y, history.model_X, context, history.fault, model, kept)


@stored("panel")
@dataclass(eq=False)
class Panel:
    """A model for each series; None for a failed one without observations. Never changed."""

    layout: Layout
    histories: list[History]
    models: list[Model | None]
    failures: dict[int, str] = field(default_factory=dict)

    @classmethod
    def fitted(
        cls, runner: Runner, layout: Layout, histories: list[History], gaps: RegressorGaps
    ) -> "Panel":
        histories = [gaps.apply(history) for history in histories]
        jobs = [job_for(history, layout) for history in histories]
        blank = cls(layout, histories, [None] * len(histories))
        panel = blank.worked(runner, dict(enumerate(histories)), jobs)
        gaps.warn()
        return panel

    def _explained(self, number: int, error: Exception, with_key: bool) -> Exception:
        """The error, with the regressor and the series named."""
        if isinstance(error, RegressorError):
            error = ValueError(str(error).format(repr(self.layout.source_of(error.column))))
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
                panel.models[number] = fallback(history.y, runner.fitter)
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
        panel._warn(failed if runner.warns_of_failures else [], notes)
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

    def updated(self, runner: Runner, batch: Batch, refit: bool, gaps: RegressorGaps) -> "Panel":
        histories, jobs, revised = {}, [], 0
        for number, new in batch.new.items():
            old, model = batch.old[number], self.models[number]
            history, kept, count = merge(old, new)
            history = gaps.apply(history, None if refit or model is None else old)
            revised += count
            if not refit and model is not None and history.start < old.start:
                raise ValueError(
                    f"The new data start at {history.label(0)}, before the fitted series does. "
                    "Pass update_params=True to refit with them, or leave them out."
                )
            histories[number] = history
            jobs.append(job_for(history, batch.layout, None if refit else model, kept))
        # Filtering costs less than sending the models and their data to other processes.
        runner = runner if refit else replace(runner, backend=None)
        panel = replace(self, layout=batch.layout).worked(runner, histories, jobs)
        gaps.warn()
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
                        history.y, None if model.X is None else history.model_X
                    )
        return panel


def fallback(y: Any, fitter: Fitter) -> Model | None:
    """A random walk that keeps to the limits and whole numbers that were asked for."""
    if np.isnan(y).all():
        return None
    observation = replace(getattr(fitter, "observation", EXACT), censored=False)
    return random_walk(y, 0.0 if np.nanmin(y) >= 0 else None).changed(observation=observation)
