"""A model that was fitted to the recent part of a series."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._distributions.base import Distribution, stack, undefined
from .._records import stored
from .._types import Array, Note
from ..exceptions import NotEnoughDataError
from .base import MeanError, Model, rows_at


def first_row(y: Array, window: int | None) -> int:
    """Return the first observed row of the window that ends at the last observation."""
    if window is None:
        return 0
    observed = np.flatnonzero(~np.isnan(y))
    return int(observed[np.searchsorted(observed, observed[-1] + 1 - window)])


@stored("windowed_model")
@dataclass(eq=False)
class Windowed(Model):
    """A model whose `inner` model sees the series only from row `first` on."""

    inner: Model
    y: Array
    X: Array | None
    first: int

    @property
    def principal(self) -> Any:
        return self.inner.principal

    @property
    def needs_every_step(self) -> bool:  # type: ignore[override]
        return self.inner.needs_every_step

    @property
    def notes(self) -> tuple[Note, ...]:  # type: ignore[override]
        return self.inner.notes

    def with_mean_error(self, error: MeanError) -> Self:
        return self.changed(inner=self.inner.with_mean_error(error))

    def forecast(self, steps: Array, X: Array | None) -> Distribution:
        return self.inner.forecast(steps, X)

    def n_scores(self, horizon: int) -> int:
        return self.inner.n_scores(horizon)

    def shock_columns(self, horizon: int) -> Array:
        return self.inner.shock_columns(horizon)

    def paths(self, steps: Array, X: Array | None, scores: Array) -> Array:
        return self.inner.paths(steps, X, scores)

    def covariance(self, steps: Array, X: Array | None) -> Array:
        return self.inner.covariance(steps, X)

    @staticmethod
    def check_length(y: Array, first: int) -> None:
        if len(y) <= first:
            raise NotEnoughDataError(
                f"The model was fitted to the values after the first {first}, and cannot forecast "
                "from an earlier point. Fit it to the data up to that point."
            )

    def with_data(self, y: Array, X: Array | None, kept: int = 0) -> Self:
        self.check_length(y, self.first)
        window = slice(self.first, None)
        inner = self.inner.with_data(y[window], rows_at(X, window), max(kept - self.first, 0))
        return self.changed(inner=inner, y=y, X=X)

    @property
    def settled(self) -> int:
        """The first row at which the window's filter has seen enough values to be relied on."""
        return self.first + 2 * self.principal.latent.core.n_conditioned

    def extended(self) -> Model:
        """Return the inner model on the series from `earlier_start` on, for the earlier rows.

        Values outside the support of its map are treated as missing.
        """
        y, (low, high) = self.y[self.earlier_start :].copy(), self.principal.map.support
        y[(y <= np.min(low)) | (y >= np.max(high))] = np.nan
        return self.inner.with_data(y, rows_at(self.X, slice(self.earlier_start, None)))

    def in_sample(self, positions: Array) -> Distribution:
        start = self.earlier_start
        before, early, late = np.split(positions, np.searchsorted(positions, [start, self.settled]))
        parts = [undefined(len(before))] if len(before) else []
        parts += [self.extended().in_sample(early - start)] if len(early) else []
        return stack([*parts, self.inner.in_sample(late - self.first)] if len(late) else parts)

    @property
    def earlier_start(self) -> int:
        """A row near the start of the series with the same seasonal positions as row `first`."""
        periods = np.array(self.principal.latent.core.periods or [1.0])[:, None]
        shifts = self.first - np.arange(min(int(periods.max()), self.first) + 1)
        misalignments = np.abs((shifts + periods / 2) % periods - periods / 2).max(axis=0)
        # Rows within half a step tie, so that the earliest of them wins.
        return int(np.argmin(np.maximum(misalignments, 0.5)))


def unwindowed(model: Model) -> Model:
    return model.inner if isinstance(model, Windowed) else model
