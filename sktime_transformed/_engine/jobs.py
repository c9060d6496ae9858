"""The work on one series, as plain arrays that any thread or process can take."""

from typing import NamedTuple, Protocol

import numpy as np

from .._data.dataset import Layout
from .._data.history import History
from .._data.timeline import CalendarTimeline
from .._failures import RefitNeededError
from .._models.base import Model
from .._models.context import Context
from .._types import Array
from ..exceptions import NotEnoughDataError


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


def run_job(job: Job, fitter: Fitter) -> Model:
    if job.fault is not None:
        raise ValueError(job.fault)
    if job.model is not None:
        try:
            return job.model.with_data(job.y, None if job.model.X is None else job.X, job.kept)
        except RefitNeededError:
            return fitter.fit(job.y, job.X, job.context)
    if np.isnan(job.y[0]):
        raise NotEnoughDataError("y holds only NaN; a model needs at least one observation.")
    return fitter.fit(job.y, job.X, job.context)
