"""A step shows the next one a simpler series, and carries its forecasts back."""

from typing import NamedTuple, Self

import numpy as np

from .._distributions.base import Distribution
from .._types import Array, Note
from .mean_error import MeanError
from .parts import Parts


class Series(NamedTuple):
    y: Array
    X: Array | None


class Query(NamedTuple):
    """The rows of a series that are to be forecast; those from len(y) on lie ahead.

    A negative row has no forecast. `future` has the regressors from the end of the series to
    the last row.
    """

    y: Array
    X: Array | None
    rows: Array
    future: Array | None

    @property
    def horizon(self) -> int:
        return max(int(self.rows.max()) + 1 - len(self.y), 0)

    def regressors_at(self, rows: Array) -> Array | None:
        if self.X is None:
            return None
        past = self.X[np.clip(rows, 0, len(self.y) - 1)]
        if self.future is None or not len(self.future):
            return past
        later = self.future[np.clip(rows - len(self.y), 0, len(self.future) - 1)]
        return np.where(rows[:, None] < len(self.y), past, later)


class Link:
    """A step's answer to one query: what to ask of the next, and how to carry the reply back.

    As it stands, it changes nothing in the reply.
    """

    # Of what the step took off, at `rows`; the innermost model adds it to its forecast.
    error: MeanError | None = None

    def __init__(self, rows: Array, future: Array | None) -> None:
        self.rows, self.future = rows, future

    def distribution(self, inner: Distribution) -> Distribution:
        return inner

    def paths(self, inner: Array, scores: Array) -> Array:
        """`scores` has the step's own `n_scores` columns."""
        return inner

    def covariance(self, inner: Array, marginals: Distribution) -> Array:
        """From the inner covariances and the inner distributions."""
        return inner

    def components(self, inner: Parts) -> Parts:
        return inner


class Step:
    """Never changed in place. As it stands, it passes everything through."""

    def shown(self, series: Series) -> Series:
        """What the next step sees."""
        return series

    def updated(self, series: Series, kept: int) -> Self:
        """The step for another series with the same start, whose first `kept` rows it has seen."""
        return self

    def link(self, query: Query) -> Link:
        return Link(query.rows, query.future)

    def inner_rows(self, length: int, rows: Array) -> Array:
        """The next step's rows for these, given the length of the series."""
        return rows

    def outer_rows(self, length: int, rows: Array) -> Array:
        """The rows that these rows of the next step's series came from."""
        return rows

    def n_scores(self, horizon: int) -> int:
        """How many normal scores the step takes for its own choices along a path."""
        return 0

    def n_error_scores(self, horizon: int) -> int:
        """The rows of its links' `error`."""
        return 0

    def set_aside(self, series: Series) -> list[tuple[int, str]]:
        """The rows that it takes for no ordinary values, each with the reason."""
        return []

    def notes(self, series: Series) -> tuple[Note, ...]:
        return ()
