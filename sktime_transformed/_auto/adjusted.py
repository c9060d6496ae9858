"""A model that is shown a series without its calendar effects, and few of its regressors."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._copying import changed
from .._distributions.base import Distribution
from .._models.base import Model, rows_at
from .._models.observation import Observation
from .._models.rescaling import Rescaling
from .._models.transformed import check_floor
from .._models.wrapper import Wrapper
from .._records import stored
from .._types import Array
from .effects import ColumnUse, Effects
from .scales import WorkingScale

CALENDAR_COLUMN = "shrunken effects"


@stored("adjustment")
@dataclass(frozen=True)
class Adjustment:
    """Exact values are rescaled. Counts must stay whole, so they get a regressor instead."""

    effects: Effects
    passed: ColumnUse
    past: Array
    scale: WorkingScale
    observation: Observation
    floor: float | None
    names: tuple[str, ...]  # Of all columns of X.
    least: float = -np.inf  # Keeps the adjusted values inside the support of the members' maps.

    @property
    def rescales(self) -> bool:
        return self.observation.is_exact and len(self.effects.coefs) > 0

    @property
    def adds_column(self) -> bool:
        return not self.observation.is_exact and len(self.effects.coefs) > 0

    def total(self, first: int, n: int, X: Array | None) -> Array:
        """The effects at n rows; X has those rows."""
        past = self.past[first : first + n]
        later = self.effects.total(
            first + len(past), n - len(past), rows_at(X, slice(len(past), n))
        )
        return np.concatenate([past, later])

    def rescaling(self, first: int, n: int, X: Array | None) -> Rescaling:
        return self.scale.rescaling(
            self.total(first, n, X) if self.rescales else np.zeros(n), self.floor
        )

    def values(self, first: int, y: Array, X: Array | None) -> Array:
        if not self.rescales:
            return y
        rescaling = self.rescaling(first, len(y), X)
        values = rescaling.undone(y)
        return np.maximum(values, self.least) if rescaling.offset.any() else values

    def keeping_support(self, y: Array, X: Array | None) -> "Adjustment":
        """With `least` set for this sample. A padded log can take a zero just below zero."""
        lowest = float(np.fmin.reduce(self.values(0, y, X)))
        if lowest > 0 or (self.floor is not None and (lowest == 0 or self.scale.is_log)):
            return changed(self, least=max(lowest / 2, 0.0))
        return self

    def regressors(self, first: int, n: int, X: Array | None) -> Array | None:
        parts = [] if X is None else [self.passed.of(X[:n])]
        if self.adds_column:
            parts.append(self.total(first, n, X)[:, None])
        if X is not None and self.observation.censored:
            parts.append(X[:n, -1:])
        return np.hstack(parts) if sum(part.shape[1] for part in parts) else None

    @property
    def regressor_names(self) -> tuple[str, ...]:
        own = [self.names[column] for column in self.passed.columns]
        return (*own, *[CALENDAR_COLUMN] * self.adds_column)


@stored("adjusted_model")
@dataclass(eq=False)
class Adjusted(Wrapper):
    inner: Model
    y: Array
    X: Array | None
    adjustment: Adjustment

    @property
    def principal(self) -> Any:
        return self.inner.principal.changed(regressor_names=self.adjustment.regressor_names)

    def _ahead(self, steps: Array, X: Array | None) -> tuple[Array | None, Rescaling]:
        where = len(self.y), int(steps[-1]), None if self.X is None else X
        return self.adjustment.regressors(*where), self.adjustment.rescaling(*where).at(steps - 1)

    def forecast(self, steps: Array, X: Array | None) -> Distribution:
        X, rescaling = self._ahead(steps, X)
        return rescaling.of_distribution(self.inner.forecast(steps, X))

    def in_sample(self, positions: Array) -> Distribution:
        rescaling = self.adjustment.rescaling(0, len(self.y), self.X).at(positions)
        return rescaling.of_distribution(self.inner.in_sample(positions))

    def paths(self, steps: Array, X: Array | None, scores: Array) -> Array:
        X, rescaling = self._ahead(steps, X)
        return rescaling.of_values(self.inner.paths(steps, X, scores))

    def covariance(self, steps: Array, X: Array | None) -> Array:
        X, rescaling = self._ahead(steps, X)
        return rescaling.of_covariance(
            self.inner.covariance(steps, X), self.inner.forecast(steps, X)
        )

    def with_data(self, y: Array, X: Array | None, kept: int = 0) -> Self:
        kept = kept if kept == len(self.y) else 0
        check_floor(y[kept:], self.adjustment.floor)
        X_new = None if self.X is None else rows_at(X, slice(kept, None))
        values = np.concatenate(
            [self.inner.y[:kept], self.adjustment.values(kept, y[kept:], X_new)]
        )
        columns = self.adjustment.regressors(kept, len(y) - kept, X_new)
        if columns is not None and self.inner.X is not None:
            columns = np.vstack([self.inner.X[:kept], columns])
        inner = self.inner.with_data(values, None if self.inner.X is None else columns, kept)
        return self.changed(inner=inner, y=y, X=X)
