"""Fitting in two passes, for a fitter whose series learn from one another."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._auto.automatic import Automatic, Study
from .._auto.learning.tallies import Tallies
from .._data.dataset import Layout
from .._models.base import Model
from .jobs import Job
from .workers import Workers


def series_keys(layout: Layout) -> list[tuple[str, ...]]:
    """Each series' id as text, so that it is the same in every kind of table."""
    labels = layout.series_index().tolist()
    return [tuple(map(str, label if isinstance(label, tuple) else [label])) for label in labels]


def _study(job: Job, fitter: Automatic) -> Study | Job:
    """A series without observations has nothing to tell, and waits for the second pass."""
    if job.fault is not None:
        raise ValueError(job.fault)
    return job if np.isnan(job.y[0]) else fitter.study(job.y, job.X, job.context)


def _finish(study: Study | Job | Exception, fitter: Automatic, tallies: Tallies) -> Model:
    if isinstance(study, Exception):
        raise study
    if isinstance(study, Job):
        return fitter.knowing(tallies).fit(study.y, study.X, study.context)
    return fitter.finish(study, tallies)


def fit_together(
    jobs: list[Job], fitter: Automatic, workers: Workers
) -> Iterator[Model | Exception]:
    studies = list(workers.map(partial(_study, fitter=fitter), jobs))
    tallies = Tallies.total(study.tallies for study in studies if isinstance(study, Study))
    return workers.map(partial(_finish, fitter=fitter, tallies=tallies), studies)
