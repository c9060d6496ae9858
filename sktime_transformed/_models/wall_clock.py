"""A model of local time, for a series whose steps run straight through changes of the clock."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._distributions.base import Distribution, stack
from .._records import stored
from .._types import Array
from .base import Model
from .context import Timeline
from .wrapper import Wrapper


def slots(timeline: Timeline, first: int, n: int) -> Array:
    """The place of each of n rows in a series of local times that starts with row 0."""
    times, origin, cycles = (
        timeline.wall_clock(first, n),
        timeline.wall_clock(0, 1),
        timeline.cycles(),
    )
    assert times is not None and origin is not None and cycles is not None
    return np.maximum((times - origin).astype(np.int64) // int(cycles.step), 0)


def by_slot(places: Array, y: Array, X: Array | None) -> tuple[Array, Array | None]:
    """The hour that is skipped is a gap, and of one that is repeated the first counts."""
    taken, rows = np.unique(places, return_index=True)
    sources = rows[np.searchsorted(taken, np.arange(taken[-1] + 1), "right") - 1]
    values = np.full(taken[-1] + 1, np.nan)
    values[taken] = y[rows]
    return values, None if X is None else X[sources]


def _ascending_runs(places: Array) -> list[Array]:
    return np.split(places, np.flatnonzero(np.diff(places) <= 0) + 1)


@stored("wall_clock_model")
@dataclass(eq=False)
class OnWallClock(Wrapper):
    inner: Model
    y: Array
    X: Array | None
    timeline: Timeline

    def inner_steps(self, steps: Array, X: Array | None) -> tuple[Array, Array | None]:
        """The inner model's steps, and its X."""
        places = np.maximum(
            slots(self.timeline, len(self.y), int(steps[-1])) - len(self.inner.y), 0
        )
        if X is not None:
            # Of two rows for one local time, one may be unknown because it was not asked for.
            order = np.argsort(np.isnan(X).any(axis=1), kind="stable")
            X = by_slot(places[order], np.zeros(len(places)), X[order])[1]
        return places[steps - 1] + 1, X

    def forecast(self, steps: Array, X: Array | None) -> Distribution:
        steps, X = self.inner_steps(steps, X)
        runs = _ascending_runs(steps)
        return stack(
            [self.inner.forecast(run, None if X is None else X[: run[-1]]) for run in runs]
        )

    def in_sample(self, positions: Array) -> Distribution:
        places = slots(self.timeline, 0, len(self.y))[positions]
        return stack([self.inner.in_sample(run) for run in _ascending_runs(places)])

    def n_scores(self, horizon: int) -> int:
        places = slots(self.timeline, len(self.y), horizon) - len(self.inner.y)
        return self.inner.n_scores(max(int(places.max()) + 1, 1))

    def _distinct(self, steps: Array, X: Array | None) -> tuple[Array, Array | None, Array]:
        steps, X = self.inner_steps(steps, X)
        distinct, back = np.unique(steps, return_inverse=True)
        return distinct, None if X is None else X[: distinct[-1]], back

    def paths(self, steps: Array, X: Array | None, scores: Array) -> Array:
        distinct, X, back = self._distinct(steps, X)
        return self.inner.paths(distinct, X, scores)[:, back]

    def covariance(self, steps: Array, X: Array | None) -> Array:
        distinct, X, back = self._distinct(steps, X)
        return self.inner.covariance(distinct, X)[np.ix_(back, back)]

    def with_data(self, y: Array, X: Array | None, kept: int = 0) -> Self:
        values, columns = by_slot(slots(self.timeline, 0, len(y)), y, X)
        inner = self.inner.with_data(
            values, columns, len(self.inner.y) if kept == len(self.y) else 0
        )
        return self.changed(inner=inner, y=y, X=X)
