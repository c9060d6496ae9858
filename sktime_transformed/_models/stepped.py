"""The model that Auto gives: a flat list of steps in front of an ordinary model."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from .._distributions.base import Distribution, stack, undefined
from .._records import stored
from .._types import Array, Note
from .base import MeanError, Model, rows_at
from .observation import Observation
from .steps import Link, Query, Recording, Series, Step

SomeStep = TypeVar("SomeStep", bound=Step)


class Trace(NamedTuple):
    """One forecast request passed through the steps: their links, and what the base is asked."""

    links: list[Link]
    steps: Array  # The base model's. They may repeat, as an hour does when clocks go back.
    future: Array | None
    error: MeanError | None


@stored("stepped_model")
@dataclass(eq=False)
class SteppedModel(Model):
    """Auto's model: the series passes through `steps` in order, and `base` models what is left.

    The field `steps` holds stages of preprocessing. An argument `steps` holds horizons, as in every
    `Model`: 1 is the next value, and 0 or less lies in the sample.
    """

    steps: tuple[Step, ...]
    base: Model
    y: Array
    X: Array | None
    fit_notes: tuple[Note, ...] = ()
    settings: Any = None  # The tuned values that it was fitted with.
    _views: list[Series] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_views": None}

    @property
    def views(self) -> list[Series]:
        """The series as each step sees it."""
        if self._views is None:
            views = [Series(self.y, self.X)]
            for step in self.steps[:-1]:
                views.append(step.shown(views[-1]))
            self._views = views[: len(self.steps)]
        return self._views

    def stages(self) -> Iterator[tuple[Step, Series]]:
        return zip(self.steps, self.views, strict=True)

    def step_of(self, kind: type[SomeStep]) -> SomeStep | None:
        return next((step for step in self.steps if isinstance(step, kind)), None)

    @property
    def principal(self) -> Any:
        """The base's reported model, with the names of the regressors that reach it."""
        names = (getattr(step, "shown_names", None) for step in self.steps)
        shown = next((of_step for of_step in names if of_step is not None), None)
        principal = self.base.principal
        return principal if shown is None else principal.changed(regressor_names=shown)

    @property
    def recorded_as(self) -> Observation:
        recording = self.step_of(Recording)
        return self.base.recorded_as if recording is None else recording.observation

    @property
    def needs_every_step(self) -> bool:  # type: ignore[override]
        """Whether a forecast needs X at all horizons before those that are asked for."""
        return self.base.needs_every_step or any(step.needs_every_step for step in self.steps)

    @property
    def notes(self) -> tuple[Note, ...]:  # type: ignore[override]
        of_steps = (note for step, view in self.stages() for note in step.notes(view))
        return (*self.fit_notes, *self.base.notes, *of_steps)

    def set_aside(self) -> list[tuple[int, str]]:
        """Return the rows that some step does not treat as ordinary, each with the reason."""
        rows, reasons = np.empty(0, np.int64), []
        for step, view in reversed(list(self.stages())):
            entries = step.set_aside(view)
            rows = np.r_[step.outer_rows(len(view.y), rows), [row for row, _ in entries]].astype(
                int
            )
            reasons += [reason for _, reason in entries]
        return sorted(zip(rows.tolist(), reasons, strict=True))

    def trace(self, steps: Array, future: Array | None) -> Trace:
        """Return what these horizons ask of the base, and the links that carry its reply back.

        Only the regression's step has a mean error to pass on.
        """
        rows, links, error = len(self.y) - 1 + steps, [], None
        for step, view in self.stages():
            link = step.link(Query(*view, rows, None if view.X is None else future))
            links.append(link)
            rows, future, error = link.rows, link.future, link.error or error
        future = None if self.base.X is None else future
        return Trace(links, rows + 1 - len(self.base.y), future, error)

    def _base_for(self, trace: Trace, columns: Array) -> Model:
        """Return the base model with the trace's mean error at the future ones of these columns."""
        ahead = columns[trace.steps[columns] > 0]
        if trace.error is None or not len(ahead):
            return self.base
        return self.base.with_mean_error(trace.error.at(ahead))

    def _marginals(self, trace: Trace) -> Distribution:
        """Return the base model's forecasts, asking it for one ascending run of steps at a time."""
        steps, parts = trace.steps, []
        before = int(np.count_nonzero(steps <= -len(self.base.y)))
        turns = before + 1 + np.flatnonzero(steps[before + 1 :] <= steps[before:-1])
        for start, end in pairwise([before, *turns.tolist(), len(steps)]):
            if len(run := np.arange(start, end)):
                future = rows_at(trace.future, slice(max(steps[run[-1]], 0)))
                parts.append(self._base_for(trace, run).distribution(steps[run], future))
        return stack([undefined(before), *parts] if before else parts)

    def distribution(self, steps: Array, X: Array | None) -> Distribution:
        trace = self.trace(steps, X)
        distribution = self._marginals(trace)
        for link in reversed(trace.links):
            distribution = link.distribution(distribution)
        return distribution

    def forecast(self, steps: Array, X: Array | None) -> Distribution:
        return self.distribution(steps, X)

    def in_sample(self, positions: Array) -> Distribution:
        return self.distribution(positions + 1 - len(self.y), None)

    def _score_layout(self, horizon: int) -> tuple[list[int], Array, int]:
        """Return how the normal scores of a path are shared out.

        The three parts are the number that each `Step` takes, the base model's horizon for each
        horizon from 1, and the number that the mean error takes.
        """
        rows, counts, for_error = len(self.y) + np.arange(horizon), [], 0
        for step, view in self.stages():
            counts.append(step.n_scores(horizon))
            for_error += step.n_error_scores(horizon)
            rows = step.inner_rows(len(view.y), rows)
        return counts, rows + 1 - len(self.base.y), for_error

    def n_scores(self, horizon: int) -> int:
        counts, steps, for_error = self._score_layout(horizon)
        return sum(counts) + self.base.n_scores(int(steps.max())) + for_error

    def shock_columns(self, horizon: int) -> Array:
        """Return for each horizon the column of a path's normal scores that is its innovation."""
        counts, steps, _ = self._score_layout(horizon)
        return sum(counts) + self.base.shock_columns(int(steps.max()))[steps - 1]

    def _distinct(self, trace: Trace) -> tuple[Model, Array, Array | None, Array]:
        """Return the base, its distinct steps, their regressors, and each step's index in them."""
        steps, firsts, indices = np.unique(trace.steps, return_index=True, return_inverse=True)
        return (
            self._base_for(trace, firsts),
            steps,
            rows_at(trace.future, slice(steps[-1])),
            indices,
        )

    def paths(self, steps: Array, X: Array | None, scores: Array) -> Array:
        trace, counts = self.trace(steps, X), self._score_layout(int(steps[-1]))[0]
        *of_steps, of_base = np.split(scores, np.cumsum(counts, dtype=int), axis=1)
        base, distinct, future, indices = self._distinct(trace)
        paths = base.paths(distinct, future, of_base)[:, indices]
        for link, step_scores in zip(reversed(trace.links), reversed(of_steps), strict=True):
            paths = link.paths(paths, step_scores)
        return paths

    def covariance(self, steps: Array, X: Array | None) -> Array:
        trace = self.trace(steps, X)
        base, distinct, future, indices = self._distinct(trace)
        covariance = base.covariance(distinct, future)[np.ix_(indices, indices)]
        marginals = self._marginals(trace)
        for link in reversed(trace.links):
            covariance = link.covariance(covariance, marginals)
            marginals = link.distribution(marginals)
        return covariance

    def with_data(self, y: Array, X: Array | None, kept: int = 0) -> Self:
        """Return the model on a new series, without the warnings of the first fit.

        `kept` is worked out again for each step, since one may revise its earlier rows.
        """
        series, steps, views = Series(y, X), [], []
        old_views = [*self.views, Series(self.base.y, self.base.X)]
        for step, old in zip(self.steps, old_views, strict=False):
            steps.append(step.updated(series, _kept_rows(old, series)))
            views.append(series)
            series = steps[-1].shown(series)
        regressors = None if self.base.X is None else series.X
        base = self.base.with_data(series.y, regressors, _kept_rows(old_views[-1], series))
        return self.changed(steps=tuple(steps), base=base, y=y, X=X, fit_notes=(), _views=views)


def _kept_rows(old: Series, new: Series) -> int:
    """Return the length of `old` if `new` only adds rows to it, and 0 otherwise."""
    length = len(old.y)
    same = np.array_equal(new.y[:length], old.y, equal_nan=True)
    if same and old.X is not None and new.X is not None:
        same = np.array_equal(new.X[:length], old.X, equal_nan=True)
    return length if same else 0


def base_of(model: Model) -> Model:
    """Return the model behind any steps."""
    return model.base if isinstance(model, SteppedModel) else model
