"""The steps that drop the rows before a launch, and always closed seasonal positions."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._models.base import Parts, rows_at
from ..._models.steps import Link, Query, Series, Step
from ..._models.windowed import Windowed
from ..._records import stored
from ..._types import Array


@stored("launch_step")
@dataclass(frozen=True)
class Launch(Step):
    first: int

    def shown(self, series: Series) -> Series:
        return Series(series.y[self.first :], rows_at(series.X, slice(self.first, None)))

    def updated(self, series: Series, kept: int) -> Self:
        Windowed.check_length(series.y, self.first)
        return self

    def inner_rows(self, length: int, rows: Array) -> Array:
        return rows - self.first

    def outer_rows(self, length: int, rows: Array) -> Array:
        return rows + self.first

    def link(self, query: Query) -> Link:
        return Link(query.rows - self.first, query.future)

    def set_aside(self, series: Series) -> list[tuple[int, str]]:
        rows = np.flatnonzero(~np.isnan(series.y[: self.first]))
        return [(row, "before launch") for row in rows.tolist()]


@stored("open_places_step")
@dataclass(frozen=True)
class OpenPositions(Step):
    """A week without its Sunday is a season of six days, which costs less than one with a gap.

    A dropped row that is asked about gets the forecast of the next that is kept.
    """

    is_open: Array  # By position in the longest season.
    periods: tuple[float, ...]
    inner_periods: tuple[float, ...]

    def _kept(self, first: int, n: int) -> Array:
        return self.is_open[np.arange(first, first + n) % len(self.is_open)]

    def _kept_before(self, rows: Array | int) -> Array:
        """Return the number of kept rows before each of these."""
        cycles, positions = np.divmod(rows, len(self.is_open))
        return cycles * self.is_open.sum() + np.r_[0, np.cumsum(self.is_open)][positions]

    def shown(self, series: Series) -> Series:
        kept = self._kept(0, len(series.y))
        return Series(series.y[kept], rows_at(series.X, kept))

    def inner_rows(self, length: int, rows: Array) -> Array:
        inner = self._kept_before(rows)
        inner = np.where(rows < length, np.minimum(inner, self._kept_before(length) - 1), inner)
        return np.where(rows < 0, rows, inner)

    def link(self, query: Query) -> Link:
        future = query.future
        if future is not None and len(future):
            kept = self._kept(len(query.y), len(future))
            kept[-1] = True
            future = future[kept]
        return _OuterPeriodsLink(self.inner_rows(len(query.y), query.rows), future, self)

    def outer_period(self, period: float) -> float:
        return dict(zip(self.inner_periods, self.periods, strict=True)).get(period, period)


class _OuterPeriodsLink(Link):
    def __init__(self, rows: Array, future: Array | None, step: OpenPositions) -> None:
        super().__init__(rows, future)
        self.step = step

    def components(self, inner: Parts) -> Parts:
        return {
            self.step.outer_period(key) if isinstance(key, float) else key: part
            for key, part in inner.items()
        }


def drop_closed_positions(is_closed: Array, periods: tuple[float, ...]) -> OpenPositions | None:
    """Return the step that drops closed positions, as far as the periods still nest.

    `is_closed` covers the longest period. The result is None if no position, or all, would go.
    """
    is_open, shorter, inner = np.ones(1, bool), 1, []
    for period in map(int, periods):
        # Whole cycles of the shorter period go, if they are closed in every cycle of this one.
        blocks = is_closed.reshape(-1, period // shorter, shorter).all(axis=(0, 2))
        is_open, shorter = np.outer(~blocks, is_open).ravel(), period
        inner.append(float(is_open.sum()))
    if is_open.all() or not is_open.any():
        return None
    return OpenPositions(is_open, periods, tuple(inner))
