"""A moving origin: the panel as it stands at the end of each of many windows of data."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from .._auto.learning.tallies import Tallies
from .._data.dataset import Layout
from .._data.history import History
from .._data.reading import Batch, read_batch
from .._models.base import Model
from .engine import Engine, Fitted, Studied
from .jobs import job_for
from .panel import Panel


class Origin(NamedTuple):
    seen: Fitted  # Of all data so far, which may run past the window.
    ends: dict[int, int]  # Where the window ends, for each series that runs past it.

    @property
    def panel(self) -> Panel:
        """The panel to forecast from."""
        return self.seen.panel.rewound(self.ends)


def _is_news(batch: Batch) -> list[bool]:
    """For each series of the batch, whether it runs past the data so far."""
    n_known = len(batch.old) - batch.n_added
    return [n >= n_known or new.end > batch.old[n].end for n, new in batch.new.items()]


def looks_back(batch: Batch) -> bool:
    """Unless it does, a window and an update with the same data come to the same."""
    return not all(_is_news(batch))


def origin_after(engine: Engine, panel: Panel, window: Any, X: Any, refit: bool) -> Origin:
    """A window that ends inside the data so far brings no refit."""
    batch = read_batch(panel.layout, panel.histories, window, X, refit, engine.reading)
    if refit and not any(_is_news(batch)):
        return origin_after(engine, panel, window, X, refit=False)
    seen = engine.update(panel, batch, refit)
    histories = seen.panel.histories
    return Origin(seen, {n: new.end for n, new in batch.new.items() if new.end < histories[n].end})


def origins(
    engine: Engine, panel: Panel, windows: Iterable[Any], X: Any, refit: bool
) -> Iterator[Origin]:
    """One for each window; an empty one stands for the end of the data so far."""
    for window in windows:
        origin = Origin(Fitted(panel, notes=[], failures={}), ends={})
        if len(window):
            origin = origin_after(engine, panel, window, X, refit)
        panel = origin.seen.panel
        yield origin


class Carried(NamedTuple):
    """A series' model, as one origin hands it to the next."""

    layout: Layout
    history: History
    model: Model

    def has_regressors_of(self, layout: Layout) -> bool:
        own = self.layout
        return own.regressors == layout.regressors and own.categories == layout.categories

    def has_dates_of(self, history: History) -> bool:
        """Whether the model's rows are the first ones of this history, and that has no fault."""
        old = self.history
        if history.fault or len(history.y) < len(old.y):
            return False
        if history.start == old.start and history.calendar == old.calendar:
            return True
        return all(history.label(row) == old.label(row) for row in (0, len(old.y) - 1))

    def kept_in(self, history: History) -> int:
        """The length of the old history, if the new one only adds to it; else 0."""
        old, length = self.history, len(self.history.y)
        pairs = [(old.y, history.y), (old.model_X, history.model_X)]
        is_same = all(
            before is None or now is None or np.array_equal(before, now[:length], equal_nan=True)
            for before, now in pairs
        )
        return length if is_same else 0


@dataclass
class Handover:
    """The models of some series by their labels, and what the whole panel last learned."""

    models: dict[Any, Carried] = field(default_factory=dict)
    learned: Tallies | None = None


@dataclass(frozen=True, kw_only=True)
class CarryingEngine(Engine):
    """Filters each series with the model that it had at the last origin, and fits the others.

    Unlike `update`, it is given all the data anew, so the series may come and go, and have
    their calendars read again. Without anything `earlier`, it fits as any engine does.
    """

    earlier: Handover | None
    latest: Handover = field(default_factory=Handover)  # Filled by `finish`.

    @classmethod
    def of(cls, engine: Engine, earlier: Handover | None) -> "CarryingEngine":
        arguments = {own.name: getattr(engine, own.name) for own in fields(Engine)}
        if earlier is not None and earlier.learned is not None:
            # The learned effects are measured against the first of the categories known then.
            for own in earlier.models.values():
                arguments["categories"] = arguments["categories"] | (own.layout.categories or {})
        return cls(**arguments, earlier=earlier)

    def _carried(self, label: Any, layout: Layout, history: History) -> Carried | None:
        old = None if self.earlier is None else self.earlier.models.get(label)
        if old is None or not old.has_regressors_of(layout):
            return None
        return old if old.has_dates_of(self._gaps(layout).apply(history, old.history)) else None

    def study(
        self, layout: Layout, histories: list[History], keys: list[tuple[str, ...]] | None = None
    ) -> Studied:
        if self.earlier is None:
            return super().study(layout, histories, keys)
        gaps, histories, jobs = self._gaps(layout), list(histories), {}
        for number, label in enumerate(layout.series_index().tolist()):
            key = keys[number] if keys else self._key(layout.key_of, number)
            old = self._carried(label, layout, histories[number])
            history = gaps.apply(histories[number], None if old is None else old.history)
            model, kept = (None, 0) if old is None else (old.model, old.kept_in(history))
            histories[number] = history
            jobs[number] = job_for(history, layout, key=key, model=model, kept=kept)
        return Studied(Panel(layout, histories, [None] * len(jobs)), jobs, gaps.notes(), None)

    def finish(self, studied: Studied, tallies: Tallies | None) -> Fitted:
        engine = self
        if self.earlier is not None:
            # Filtering costs less than sending the models and their data to other processes.
            engine = replace(self, workers=self.workers.in_this_process())
            tallies = self.earlier.learned
        fitted = Engine.finish(engine, studied, tallies)
        panel, self.latest.learned = fitted.panel, tallies
        for number, label in enumerate(panel.layout.series_index().tolist()):
            if (model := panel.models[number]) is not None and number not in fitted.failures:
                self.latest.models[label] = Carried(panel.layout, panel.histories[number], model)
        return fitted
