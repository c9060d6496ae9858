"""The work on one series, as plain arrays that any thread or process can take."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from .._auto.automatic import Automatic, Study
from .._data.dataset import Layout
from .._data.history import History
from .._data.id_text import TOTAL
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
    study: Study | Exception | None = None  # What the first of two passes gave.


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


def study_job(job: Job, fitter: Automatic) -> Study | None:
    """A series with a fault, or without observations, has nothing to tell; a total nothing new."""
    if job.fault is not None or np.isnan(job.y[0]) or TOTAL in job.context.key:
        return None
    return fitter.study(job.y, job.X, job.context)


def run_job(job: Job, fitter: Fitter) -> Model:
    """If the job was studied, the fitter has learned the tallies that it had a part in."""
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
