"""Reading, fitting and updating the series of a panel, one failure never stopping the others."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from .._auto.automatic import Automatic
from .._data.calendar import Calendar
from .._data.dataset import Layout
from .._data.gaps import RegressorGaps
from .._data.history import History, merge
from .._data.reading import Batch, Reading, read_series
from .._data.table import Table
from .._types import Array, Note
from ..exceptions import DataWarning
from .failures import fallback, naming_regressor, naming_series
from .forecasts import Forecasts, Task
from .jobs import Fitter, Job, job_for, run_job
from .learning import fit_together, series_keys
from .notes import one_of_each_kind
from .outlook import Outlook
from .panel import Panel
from .workers import Workers


class Fitted(NamedTuple):
    """A panel, and what there is to say of the call that made it."""

    panel: Panel
    notes: list[Note]
    failures: dict[int, str]  # The series that fell back in this call, each with its cause.


@dataclass(frozen=True, kw_only=True)
class Engine:
    """All that a forecaster's arguments say about how to fit; it holds no data."""

    fitter: Fitter
    reading: Reading
    takes_gaps: bool
    falls_back: bool  # Otherwise, the first failure is raised.
    workers: Workers

    def read(
        self, y: Table, X: Any, calendars: list[Calendar] | None = None
    ) -> tuple[Layout, list[History]]:
        return read_series(y, X, self.reading, calendars)

    def fit(self, layout: Layout, histories: list[History]) -> Fitted:
        gaps = self._gaps(layout)
        histories = [gaps.apply(history) for history in histories]
        pairs = enumerate(zip(histories, series_keys(layout), strict=True))
        jobs = {number: job_for(history, layout, key=key) for number, (history, key) in pairs}
        unfitted = Panel(layout, histories, [None] * len(histories))
        return self._work(unfitted, jobs, self.workers, gaps.notes())

    def update(self, panel: Panel, batch: Batch, refit: bool) -> Fitted:
        """Merge the batch in, and refit its series or only filter them."""
        gaps, histories, jobs, revised = self._gaps(batch.layout), list(panel.histories), {}, 0
        for number, new in batch.new.items():
            old, model = batch.old[number], None if refit else panel.models[number]
            history, kept, count = merge(old, new)
            history = gaps.apply(history, None if model is None else old)
            revised += count
            if model is not None and history.start < old.start:
                raise ValueError(
                    f"The new data start at {history.label(0)}, before the fitted series does. "
                    "Pass update_params=True to refit with them, or leave them out."
                )
            histories[number] = history
            jobs[number] = job_for(history, batch.layout, model=model, kept=kept)
        notes = gaps.notes()
        if revised:
            message = f"update revised {revised} values that were given before; the new ones count."
            notes.append((DataWarning, message))
        # Filtering costs less than sending the models and their data to other processes.
        workers = self.workers if refit else self.workers.in_this_process()
        merged = replace(panel, layout=batch.layout, histories=histories)
        return self._work(merged, jobs, workers, notes)

    def or_fallback(
        self, forecasts: Forecasts, task: Task, blank: Callable[[Array], Any]
    ) -> tuple[list[Any], dict[int, ValueError]]:
        """As `Forecasts.each`, but a series whose task fails falls back; also those errors."""
        results = forecasts.outcomes(task, blank)
        errors = {n: result for n, result in enumerate(results) if isinstance(result, ValueError)}
        for number in errors:
            model = fallback(forecasts.panel.histories[number].y, self.fitter)
            steps = forecasts.steps_of(number)
            results[number] = blank(steps) if model is None else task(Outlook(model, steps))
        return results, errors

    def _gaps(self, layout: Layout) -> RegressorGaps:
        return RegressorGaps(layout, self.takes_gaps, self.reading.any_regressors)

    def _work(
        self, panel: Panel, jobs: dict[int, Job], workers: Workers, data_notes: list[Note]
    ) -> Fitted:
        """The panel with the models that these jobs give, by the number of their series."""
        models, earlier = list(panel.models), dict(panel.failures)
        failures: dict[int, str] = {}
        notes: list[tuple[int, Note]] = []
        fitter, given = self.fitter, list(jobs.values())
        if isinstance(fitter, Automatic) and fitter.learns and all(j.model is None for j in given):
            results = fit_together(given, fitter, workers)
        else:
            results = workers.map(partial(run_job, fitter=fitter), given)
        for (number, job), result in zip(jobs.items(), results, strict=True):
            if isinstance(result, Exception):
                error = naming_regressor(result, panel.layout)
                if not self.falls_back:
                    raise naming_series(error, panel.layout, number)
                models[number], failures[number] = fallback(job.y, self.fitter), str(error)
                continue
            models[number] = result
            if job.model is None:
                earlier.pop(number, None)
            known = () if job.model is None else job.model.notes
            notes += [(number, note) for note in result.notes if note not in known]
        panel = replace(panel, models=models, failures=earlier | failures)
        return Fitted(panel, [*one_of_each_kind(notes, panel.layout), *data_notes], failures)
