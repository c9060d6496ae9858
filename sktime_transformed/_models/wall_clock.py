"""The step to local time, for a series whose steps run straight through changes of the clock."""

from dataclasses import dataclass

import numpy as np

from .._records import stored
from .._types import Array
from .context import Timeline
from .steps import Link, Query, Series, Step


def _by_slot(slots: Array, y: Array, X: Array | None) -> Series:
    """The hour that is skipped is a gap, and of one that is repeated the first counts."""
    taken, rows = np.unique(slots, return_index=True)
    sources = rows[np.searchsorted(taken, np.arange(taken[-1] + 1), "right") - 1]
    values = np.full(taken[-1] + 1, np.nan)
    values[taken] = y[rows]
    return Series(values, None if X is None else X[sources])


@stored("wall_clock_step")
@dataclass(frozen=True)
class WallClock(Step):
    timeline: Timeline

    def _slots(self, n: int) -> Array:
        """The place of each of the first n rows in a series of local times."""
        times, cycles = self.timeline.wall_clock(0, n), self.timeline.cycles()
        assert times is not None and cycles is not None
        return np.maximum((times - times[0]).astype(np.int64) // int(cycles.step), 0)

    def shown(self, series: Series) -> Series:
        return _by_slot(self._slots(len(series.y)), *series)

    def _places(self, length: int, last_row: int) -> tuple[Array, int]:
        """The slot of each row so far, a future row's being in the future; the inner length."""
        slots = self._slots(max(length, last_row + 1))
        inner_length = int(slots[:length].max()) + 1
        slots[length:] = np.maximum(slots[length:], inner_length)
        return slots, inner_length

    def inner_rows(self, length: int, rows: Array) -> Array:
        slots = self._places(length, int(rows.max()))[0]
        return np.where(rows < 0, rows, slots[np.maximum(rows, 0)])

    def outer_rows(self, length: int, rows: Array) -> Array:
        slots, firsts = np.unique(self._slots(length), return_index=True)
        return firsts[np.searchsorted(slots, rows)]

    def link(self, query: Query) -> Link:
        length, future = len(query.y), query.future
        if future is not None and query.horizon:
            slots, inner_length = self._places(length, length + query.horizon - 1)
            # Of two rows for one local time, one may be unknown because it was not asked for.
            order = np.argsort(np.isnan(future[: query.horizon]).any(axis=1), kind="stable")
            ahead = slots[length:][order] - inner_length
            future = _by_slot(ahead, np.zeros(len(ahead)), future[order]).X
        return Link(self.inner_rows(length, query.rows), future)
