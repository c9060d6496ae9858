"""The interface of the steps that precede a model, and two simple steps.

A step shows the next one a simpler series, such as one without holiday effects, and carries its
forecasts back. `Recording` rounds and clips forecasts, and `WallClock` moves to local time.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .._distributions.affine import Affine
from .._distributions.base import Distribution
from .._distributions.recorded import Clipped
from .._records import stored
from .._types import Array, Note
from .base import MeanError, Parts, Timeline, correlation_of, covariance_from
from .observation import Observation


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
        """Return the regressors at past or future rows; the nearest row's beyond either end."""
        if self.X is None:
            return None
        past = self.X[np.clip(rows, 0, len(self.y) - 1)]
        if self.future is None or not len(self.future):
            return past
        later = self.future[np.clip(rows - len(self.y), 0, len(self.future) - 1)]
        return np.where(rows[:, None] < len(self.y), past, later)


class Link:
    """A step's part in one forecast: what to ask of the next step, and how to carry it back.

    This base class passes the inner forecast through unchanged.
    """

    # The estimation error of what the step took off, which the base model adds to its forecast.
    error: MeanError | None = None

    def __init__(self, rows: Array, future: Array | None) -> None:
        self.rows, self.future = rows, future

    def distribution(self, inner: Distribution) -> Distribution:
        return inner

    def paths(self, inner: Array, scores: Array) -> Array:
        """Return the paths on this step's scale; `scores` has the step's `n_scores` columns."""
        return inner

    def covariance(self, inner: Array, marginals: Distribution) -> Array:
        """Return the covariances on this step's scale, given the inner ones and their marginals."""
        return inner

    def components(self, inner: Parts) -> Parts:
        return inner


class Step:
    """An immutable stage in front of a model. This base class passes everything through."""

    @property
    def needs_every_step(self) -> bool:
        """Whether a forecast needs X at all horizons before those that are asked for."""
        return False

    def shown(self, series: Series) -> Series:
        """Return the series that the next step sees."""
        return series

    def updated(self, series: Series, kept: int) -> Self:
        """Return the step for a series with the same start, whose first `kept` rows it has seen."""
        return self

    def link(self, query: Query) -> Link:
        return Link(query.rows, query.future)

    def inner_rows(self, length: int, rows: Array) -> Array:
        """Return where these rows lie in the next step's series, given the length of this one's."""
        return rows

    def outer_rows(self, length: int, rows: Array) -> Array:
        """Return the rows that these rows of the next step's series came from."""
        return rows

    def n_scores(self, horizon: int) -> int:
        """Return how many normal scores the step takes for its random choices along a path."""
        return 0

    def n_error_scores(self, horizon: int) -> int:
        """Return how many normal scores the `error` of its links takes."""
        return 0

    def set_aside(self, series: Series) -> list[tuple[int, str]]:
        """Return the rows that the step does not treat as ordinary values, each with the reason."""
        return []

    def notes(self, series: Series) -> tuple[Note, ...]:
        return ()


@stored("recording_step")
@dataclass(frozen=True)
class Recording(Step):
    """Rounds forecasts and keeps them within limits, for a model that does neither."""

    observation: Observation

    def updated(self, series: Series, kept: int) -> Self:
        self.observation.check_since(series.y, kept)
        return self

    def link(self, query: Query) -> Link:
        return _Recorded(query, self.observation)


class _Recorded(Link):
    def __init__(self, query: Query, observation: Observation) -> None:
        super().__init__(query.rows, query.future)
        self.observation = observation

    def distribution(self, inner: Distribution) -> Distribution:
        return self.observation.recorded(inner)

    def paths(self, inner: Array, scores: Array) -> Array:
        return self.observation.record(inner)

    def covariance(self, inner: Array, marginals: Distribution) -> Array:
        """Return covariances with exact variances, and the correlations from before rounding."""
        with np.errstate(invalid="ignore"):
            return covariance_from(correlation_of(inner), self.distribution(marginals).variance())


def _by_slot(slots: Array, y: Array, X: Array | None) -> Series:
    """Return the series with a row for each slot of local time.

    An hour that the clocks skip is a gap, and a repeated hour keeps its first value.
    """
    taken, rows = np.unique(slots, return_index=True)
    sources = rows[np.searchsorted(taken, np.arange(taken[-1] + 1), "right") - 1]
    values = np.full(taken[-1] + 1, np.nan)
    values[taken] = y[rows]
    return Series(values, None if X is None else X[sources])


@stored("wall_clock_step")
@dataclass(frozen=True)
class WallClock(Step):
    """Shows the series in local time, where its steps run straight through changes of the clock."""

    timeline: Timeline

    def _slots(self, n: int) -> Array:
        """Return the slot of each of the first n rows: its steps of local time since row 0."""
        times, cycles = self.timeline.wall_clock(0, n), self.timeline.cycles()
        assert times is not None and cycles is not None
        return np.maximum((times - times[0]).astype(np.int64) // int(cycles.step), 0)

    def shown(self, series: Series) -> Series:
        return _by_slot(self._slots(len(series.y)), *series)

    def _slots_and_length(self, length: int, last_row: int) -> tuple[Array, int]:
        """Return the slots up to `last_row`, and the length of the series in local time.

        A future row gets a future slot, even if it repeats an hour that has been observed.
        """
        slots = self._slots(max(length, last_row + 1))
        inner_length = int(slots[:length].max()) + 1
        slots[length:] = np.maximum(slots[length:], inner_length)
        return slots, inner_length

    def inner_rows(self, length: int, rows: Array) -> Array:
        slots = self._slots_and_length(length, int(rows.max()))[0]
        return np.where(rows < 0, rows, slots[np.maximum(rows, 0)])

    def outer_rows(self, length: int, rows: Array) -> Array:
        slots, firsts = np.unique(self._slots(length), return_index=True)
        return firsts[np.searchsorted(slots, rows)]

    def link(self, query: Query) -> Link:
        length, future = len(query.y), query.future
        if future is not None and query.horizon:
            slots, inner_length = self._slots_and_length(length, length + query.horizon - 1)
            # Of two rows for one local time, one may be unknown because it was not asked for.
            order = np.argsort(np.isnan(future[: query.horizon]).any(axis=1), kind="stable")
            ahead = slots[length:][order] - inner_length
            future = _by_slot(ahead, np.zeros(len(ahead)), future[order]).X
        return Link(self.inner_rows(length, query.rows), future)


class Rescaling(NamedTuple):
    """y = factor * (what the inner model sees) + offset, time by time, and at least `floor`."""

    factor: Array
    offset: Array
    floor: float | None = None

    @property
    def changes_nothing(self) -> bool:
        return not self.offset.any() and bool((self.factor == 1).all())

    def at(self, rows: Array | slice) -> "Rescaling":
        return Rescaling(self.factor[rows], self.offset[rows], self.floor)

    def undone(self, y: Array) -> Array:
        """Return the values that the inner model sees for these observed ones."""
        return (y - self.offset) / self.factor

    def of_values(self, values: Array) -> Array:
        values = self.factor * values + self.offset
        return values if self.floor is None else np.maximum(values, self.floor)

    def of_distribution(self, inner: Distribution) -> Distribution:
        if self.changes_nothing:
            return inner
        outer = Affine(inner, self.factor, self.offset)
        # A factor alone keeps a floor of 0, which the inner model has.
        return (
            outer
            if self.floor is None or not self.offset.any()
            else Clipped(outer, self.floor, math.inf)
        )

    def of_covariance(self, inner: Array, marginal: Distribution) -> Array:
        """Return covariances with exact variances, and correlations that ignore the floor."""
        if self.changes_nothing:
            return inner
        with np.errstate(invalid="ignore"):
            return covariance_from(correlation_of(inner), self.of_distribution(marginal).variance())
