"""Reading, fitting and updating the series of a panel, one failure never stopping the others.

Series that learn from one another take two passes. The first gives each one's sufficient
statistics, and the second fits each under the priors from their sum. Rolling forecast origins are a
sequence of updates, one for each window of data.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from .._auto.cross_learning.statistics import PanelStatistics
from .._auto.fit import AnalysedSeries, Automatic
from .._data.calendars.base import Calendar
from .._data.containers.categories import Categories
from .._data.containers.table import Table
from .._data.series.history import History, merge
from .._data.series.layout import Key, Layout
from .._data.series.reading import ReadingOptions, UpdateBatch, read_batch, read_series
from .._data.series.regressors import RegressorGaps
from .._models.base import Model
from .._types import Array, Note
from ..exceptions import DataWarning
from .failures import UNSEEN, fallback, naming_regressor, naming_series, one_of_each_kind
from .forecasts import Forecasts, Task
from .jobs import (
    Fitter,
    Job,
    Workers,
    append_categories,
    categories_seen,
    job_for,
    run_job,
    study_job,
    with_categories,
)
from .outlook import Outlook
from .panel import KeptModel, Panel


class FittedPanel(NamedTuple):
    """A panel, with the warnings and failures of the call that made it."""

    panel: Panel
    notes: list[Note]
    failures: dict[int, str]  # The series that fell back in this call, each with its cause.

    def kept(self, keys: list[Key]) -> dict[Key, KeptModel]:
        """Return the models that a later origin can use, by these keys of the series."""
        panel = self.panel
        return {
            keys[number]: KeptModel(panel.layout, panel.histories[number], model)
            for number, model in enumerate(panel.estimated)
            if model is not None and number not in self.failures
        }


class FirstPass(NamedTuple):
    """A panel between the two passes: its jobs by the number of their series."""

    panel: Panel
    jobs: dict[int, Job]
    notes: list[Note]
    tallies: (
        PanelStatistics | None
    )  # Their sufficient statistics; None if they do not learn from one another.


@dataclass(frozen=True, kw_only=True)
class Engine:
    """All that a forecaster's arguments say about how to fit; it holds no data."""

    fitter: Fitter
    reading: ReadingOptions
    takes_gaps: bool
    falls_back: bool  # Otherwise, the first failure is raised.
    workers: Workers
    # The categories of regressors whose effects the fitter has learned.
    categories: Categories = field(default_factory=dict)
    pretrained_until: Any = None  # The latest time that the fitter has learned from, if known.

    @property
    def learns(self) -> bool:
        """Whether the series of a panel learn from one another."""
        return isinstance(self.fitter, Automatic) and self.fitter.learns

    def read(
        self, y: Table, X: Any, calendars: list[Calendar] | None = None
    ) -> tuple[Layout, list[History]]:
        return read_series(y, X, self.reading, calendars)

    def fit(self, layout: Layout, histories: list[History]) -> FittedPanel:
        """Return the panel with a model fitted to each series, by both passes."""
        studied = self.study(*self._on_known_categories(layout, histories))
        return self.finish(studied, studied.tallies)

    def study(
        self,
        layout: Layout,
        histories: list[History],
        keys: list[Key] | None = None,
        earlier: Mapping[Key, KeptModel] | None = None,
    ) -> FirstPass:
        """Make the first pass. `keys` are the series' ids as text, if not those of the layout.

        Given `earlier` models, nothing is learned anew, and the series that have one only filter.
        """
        gaps, histories, jobs = self._gaps(layout), list(histories), {}
        for number, history in enumerate(histories):
            key = keys[number] if keys else self._key(layout.key_of, number)
            old = self._if_usable(earlier.get(key), layout, history) if earlier else None
            histories[number] = history = gaps.apply(history, None if old is None else old.history)
            model, kept = (None, 0) if old is None else (old.model, old.rows_unchanged_in(history))
            jobs[number] = job_for(history, layout, key=key, model=model, kept=kept)
        panel = Panel(layout, histories, [None] * len(histories))
        if earlier is not None:
            return FirstPass(panel, jobs, gaps.notes(), tallies=None)
        return self._first_pass(panel, jobs, gaps.notes())

    def finish(self, first_pass: FirstPass, statistics: PanelStatistics | None) -> FittedPanel:
        """Make the second pass, given the sufficient statistics of these series and any others."""
        return self._run_jobs(
            replace(first_pass.panel, learned=statistics), first_pass.jobs, first_pass.notes
        )

    def learn(self, layout: Layout, histories: list[History]) -> tuple[FirstPass, dict[int, str]]:
        """Return the first pass alone, and the error of each series that could not take part."""
        studied, causes = self.study(*self._on_known_categories(layout, histories)), {}
        for number, job in studied.jobs.items():
            error = ValueError(job.fault) if job.fault else job.study
            if isinstance(error, Exception):
                causes[number] = str(naming_regressor(error, studied.panel.layout))
        return studied, causes

    def update(self, panel: Panel, batch: UpdateBatch, refit: bool) -> FittedPanel:
        """Merge the batch in, and refit its series or only filter them.

        Series that learn from one another are all refitted, or else keep what they learned.
        """
        gaps, histories, revised = self._gaps(batch.layout), list(batch.old), 0
        panel = replace(panel, layout=batch.layout, models=panel.models + [None] * batch.n_added)
        updated: dict[int, tuple[Model | None, int]] = {}
        for number, new in batch.new.items():
            old = batch.old[number]
            # A series' first values set its level, which no filter of a model without any can.
            model = panel.models[number] if old.has_values and not refit else None
            history, n_unchanged, n_revised = merge(old, new)
            history = gaps.apply(history, None if model is None else old)
            revised += n_revised
            if model is not None and history.start < old.start:
                raise ValueError(
                    f"The new data start at {history.label(0)}, before the fitted series does. "
                    "Pass update_params=True to refit with them, or leave them out."
                )
            histories[number], updated[number] = history, (model, n_unchanged)
        notes = gaps.notes()
        if revised:
            message = f"update revised {revised} values that were given before; the new ones count."
            notes.append((DataWarning, message))
        layout = batch.layout
        if refit and self.learns and not layout.is_single:
            fitted = self.fit(layout, histories)
            return fitted._replace(notes=[*fitted.notes, *notes])
        if refit and len(updated) == len(histories):
            layout, histories = self._on_known_categories(layout, histories)
        jobs = {}
        for number, (model, n_unchanged) in updated.items():
            key = self._key(panel.key_of, number)
            jobs[number] = job_for(
                histories[number], layout, key=key, model=model, kept=n_unchanged
            )
        return self._run_jobs(replace(panel, layout=layout, histories=histories), jobs, notes)

    def results_or_fallback(
        self, forecasts: Forecasts, task: Task, blank: Callable[[Array], Any]
    ) -> tuple[list[Any], dict[int, ValueError]]:
        """Return each series' result, from a random walk where the task fails, and the errors."""
        results = forecasts.outcomes(task, blank)
        errors = {
            number: result
            for number, result in enumerate(results)
            if isinstance(result, ValueError)
        }
        for number in errors:
            model = fallback(forecasts.panel.histories[number].y, self.fitter)
            steps = forecasts.steps_of(number)
            results[number] = blank(steps) if model is None else task(Outlook(model, steps))
        return results, errors

    def _gaps(self, layout: Layout) -> RegressorGaps:
        return RegressorGaps(layout, self.takes_gaps, self.reading.any_regressors)

    def _if_usable(
        self, old: KeptModel | None, layout: Layout, history: History
    ) -> KeptModel | None:
        """Return the earlier model if it has this series' regressors and first dates, else None."""
        if old is None or not old.layout.has_regressors_of(layout):
            return None
        return old if old.has_dates_of(self._gaps(layout).apply(history, old.history)) else None

    def _key(self, key_of: Callable[[int], Key], number: int) -> Key:
        """Return a series' ids if it can learn from others, as only then does its group matter."""
        return key_of(number) if self.reading.new_series else ()

    def _on_known_categories(
        self, layout: Layout, histories: list[History]
    ) -> tuple[Layout, list[History]]:
        """Return the series with dummies that begin with the categories that were learned."""
        if not self.categories:
            return layout, histories
        categories = append_categories(self.categories, categories_seen(layout, histories))
        return with_categories(layout, histories, categories)

    def _first_pass(self, panel: Panel, jobs: dict[int, Job], notes: list[Note]) -> FirstPass:
        """Return the first pass, which has work to do only if the series learn from one another."""
        if not isinstance(self.fitter, Automatic) or not self.learns or panel.layout.is_single:
            return FirstPass(panel, jobs, notes, tallies=None)
        studies = list(self.workers.map(partial(study_job, fitter=self.fitter), [*jobs.values()]))
        pairs = zip(jobs.items(), studies, strict=True)
        jobs = {number: job._replace(study=study) for (number, job), study in pairs}
        tallies = PanelStatistics.total(
            study.tallies for study in studies if isinstance(study, AnalysedSeries)
        )
        return FirstPass(panel, jobs, notes, tallies)

    def _run_jobs(self, panel: Panel, jobs: dict[int, Job], data_notes: list[Note]) -> FittedPanel:
        """Return the panel with the models that these jobs give, by the number of their series."""
        models, earlier = list(panel.models), dict(panel.failures)
        failures: dict[int, str] = {}
        notes: list[tuple[int, Note]] = []
        fitter, workers = self.fitter, self.workers
        if any(job.model is not None for job in jobs.values()):
            # Filtering costs less than sending the models and their data to a backend.
            workers = replace(workers, backend=None)
        if isinstance(fitter, Automatic) and panel.learned is not None:
            fitter = fitter.knowing(panel.learned)
        results = workers.map(partial(run_job, fitter=fitter), list(jobs.values()))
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
            if not panel.histories[number].has_values:
                earlier[number] = UNSEEN
            known = () if job.model is None else job.model.notes
            notes += [(number, note) for note in result.notes if note not in known]
        panel = replace(panel, models=models, failures=earlier | failures)
        return FittedPanel(panel, [*one_of_each_kind(notes, panel.layout), *data_notes], failures)


class Origin(NamedTuple):
    """A forecast origin: the end of one window of data."""

    seen: FittedPanel  # Of all data so far, which may run past the window.
    ends: dict[int, int]  # Where the window ends, for each series that runs past it.

    @property
    def panel(self) -> Panel:
        """The panel to forecast from."""
        return self.seen.panel.rewound(self.ends)


def _extends_data(batch: UpdateBatch) -> list[bool]:
    """Return for each series of the batch whether it runs past the data so far."""
    n_known = len(batch.old) - batch.n_added
    return [n >= n_known or new.end > batch.old[n].end for n, new in batch.new.items()]


def looks_back(batch: UpdateBatch) -> bool:
    """Return whether a series of the batch ends inside the data so far, unlike a plain update."""
    return not all(_extends_data(batch))


def origin_after(engine: Engine, panel: Panel, window: Any, X: Any, refit: bool) -> Origin:
    """Return the origin at a window's end. One inside the data so far brings no refit."""
    panel.check_updatable()
    batch = read_batch(panel.layout, panel.histories, window, X, refit, engine.reading)
    if refit and not any(_extends_data(batch)):
        return origin_after(engine, panel, window, X, refit=False)
    seen = engine.update(panel, batch, refit)
    histories = seen.panel.histories
    return Origin(seen, {n: new.end for n, new in batch.new.items() if new.end < histories[n].end})


def origins(
    engine: Engine, panel: Panel, windows: Iterable[Any], X: Any, refit: bool
) -> Iterator[Origin]:
    """Yield the origin of each window; an empty one stands for the end of the data so far."""
    for window in windows:
        origin = Origin(FittedPanel(panel, notes=[], failures={}), ends={})
        if len(window):
            origin = origin_after(engine, panel, window, X, refit)
        panel = origin.seen.panel
        yield origin
