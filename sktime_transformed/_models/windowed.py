"""A model that was fitted to the recent part of a series."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._distributions.base import Distribution, stack, undefined
from .._records import stored
from .._types import Array
from ..exceptions import NotEnoughDataError
from .base import Model, rows_at
from .wrapper import Wrapper


def first_row(y: Array, window: int | None) -> int:
    """Where a window starts. It ends at the last observation, and starts on one."""
    if window is None:
        return 0
    observed = np.flatnonzero(~np.isnan(y))
    return int(observed[np.searchsorted(observed, observed[-1] + 1 - window)])


@stored("windowed_model")
@dataclass(eq=False)
class Windowed(Wrapper):
    """`inner` sees the series from row `first` on."""

    inner: Model
    y: Array
    X: Array | None
    first: int

    @staticmethod
    def check_length(y: Array, first: int) -> None:
        if len(y) <= first:
            raise NotEnoughDataError(
                f"The model was fitted to the values after the first {first}, and cannot forecast "
                "from an earlier point. Fit it to the data up to that point."
            )

    def with_data(self, y: Array, X: Array | None, kept: int = 0) -> Self:
        self.check_length(y, self.first)
        own = slice(self.first, None)
        inner = self.inner.with_data(y[own], rows_at(X, own), max(kept - self.first, 0))
        return self.changed(inner=inner, y=y, X=X)

    def in_sample(self, positions: Array) -> Distribution:
        """Before the window has got going, the same parameters filter the earlier values."""
        core = self.principal.latent.core
        settled = self.first + 2 * core.n_conditioned
        early, late = positions[positions < settled], positions[positions >= settled]
        parts = [self.inner.in_sample(late - self.first)] if len(late) else []
        if len(early):
            start = self._earlier_start()
            y = self.y[start:].copy()
            low, high = self.principal.map.support
            y[(y <= np.min(low)) | (y >= np.max(high))] = np.nan
            longer = self.inner.with_data(y, rows_at(self.X, slice(start, None)))
            before = [undefined(int((early < start).sum()))] if early[0] < start else []
            inside = [longer.in_sample(early[early >= start] - start)] if early[-1] >= start else []
            parts = [*before, *inside, *parts]
        return stack(parts)

    def _earlier_start(self) -> int:
        """A row near the start of the series that is at the window's place in every season."""
        periods = np.array(self.principal.latent.core.periods or [1.0])[:, None]
        shifts = self.first - np.arange(min(int(periods.max()), self.first) + 1)
        misses = np.abs((shifts + periods / 2) % periods - periods / 2).max(axis=0)
        return int(np.argmin(np.maximum(misses, 0.5)))
