"""Fitting many series in batches, one failure never stopping the others."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._failures import RefitNeededError
from .._models.base import Model
from .._models.context import Context
from .._types import Array
from ..exceptions import DataWarning, NotEnoughDataError


class Fitter(Protocol):
    def fit(self, y: Array, X: Array | None, context: Context) -> Model: ...


class Job(NamedTuple):
    """A series to fit, or, given a `model`, to filter; `kept` as in `Model.with_data`."""

    y: Array
    X: Array | None
    context: Context
    fault: str | None = None
    model: Model | None = None
    kept: int = 0


def _run(job: Job, fitter: Fitter) -> Model:
    if job.fault is not None:
        raise ValueError(job.fault)
    if job.model is not None:
        try:
            return job.model.with_data(job.y, None if job.model.X is None else job.X, job.kept)
        except RefitNeededError as error:
            model = fitter.fit(job.y, job.X, job.context)
            return model.changed(notes=(*model.notes, (DataWarning, str(error))))
    if np.isnan(job.y[0]):
        raise NotEnoughDataError("y holds only NaN; a model needs at least one observation.")
    return fitter.fit(job.y, job.X, job.context)


def run_batch(jobs: Sequence[Job], meta: dict[str, Any]) -> list[Model | Exception]:
    """Each job's model, or the error that it raised; the signature is that of sktime's backends."""
    results: list[Model | Exception] = []
    for job in jobs:
        try:
            results.append(_run(job, meta["fitter"]))
        except Exception as error:  # A user's own map may raise anything.
            results.append(error)
    return results
