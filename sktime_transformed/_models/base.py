"""What the estimators ask of a fitted model of one series."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from .._copying import changed
from .._distributions.base import Distribution, stack, undefined
from .._distributions.quadrature import quasi_scores
from .._types import Array, Note
from .mean_error import MeanError
from .observation import Observation


class Model(ABC):
    """A model and the series that it has seen. It is never changed: updating makes another.

    `steps` ascend; 1 is the first after the series, 0 its last value. Future regressors have
    a row for each step from 1 to the last, NaN in rows that `steps` skips.
    """

    y: Array
    X: Array | None
    notes: tuple[Note, ...] = ()
    # True if a forecast needs the regressors at the steps that it skips, too.
    needs_every_step = False

    @property
    @abstractmethod
    def principal(self) -> Any:
        """The `TransformedModel` whose parameters and likelihood are reported."""

    @abstractmethod
    def forecast(self, steps: Array, X: Array | None) -> Distribution:
        """The distributions at steps after the series."""

    @abstractmethod
    def in_sample(self, positions: Array) -> Distribution:
        """Forecasts of y[positions], each given the values before it; NaN where undefined."""

    @abstractmethod
    def n_scores(self, horizon: int) -> int: ...

    @abstractmethod
    def paths(self, steps: Array, X: Array | None, scores: Array) -> Array:
        """A joint path for each row of `n_scores` independent standard normal scores."""

    @abstractmethod
    def covariance(self, steps: Array, X: Array | None) -> Array: ...

    @abstractmethod
    def with_data(self, y: Array, X: Array | None, kept: int = 0) -> Self:
        """The same parameters for another series with the same start.

        If `kept` is the present length, the series only grew, and only the rest is filtered.
        """

    @property
    def recorded_as(self) -> Observation:
        """Whether the forecasts are whole numbers, and within which limits."""
        return self.principal.observation

    def shock_columns(self, horizon: int) -> Array:
        """For each step, the column of the scores that holds its shock; the rest make choices."""
        return np.arange(horizon)

    def with_mean_error(self, error: MeanError) -> Self:
        """For one forecast, at the error's steps. Its paths take the error's scores last."""
        raise NotImplementedError(type(self).__name__)

    def from_origins(self, origins: Array, steps: Array) -> Distribution:
        """Forecasts of y[origin - 1 + step] from y[:origin]: an origin's steps, then the next's.

        The origins ascend, and every target lies inside the series.
        """
        model = self
        parts: list[Distribution] = []
        for origin in origins.tolist():
            past, ahead = slice(origin), slice(origin, origin + int(steps[-1]))
            kept = len(model.y) if parts else 0
            model = model.with_data(self.y[past], rows_at(self.X, past), kept)
            parts.append(model.forecast(steps, rows_at(self.X, ahead)))
        return stack(parts)

    def distribution(self, steps: Array, X: Array | None) -> Distribution:
        """The distributions at steps on either side of the end of the series."""
        if steps[0] > 0:
            return self.forecast(steps, X)
        positions, future = len(self.y) - 1 + steps[steps <= 0], steps[steps > 0]
        parts = [undefined(int((positions < 0).sum()))] if positions[0] < 0 else []
        parts += [self.in_sample(positions[positions >= 0])] if positions[-1] >= 0 else []
        return stack([*parts, self.forecast(future, X)] if len(future) else parts)

    def quasi_paths(self, steps: Array, X: Array | None) -> Array:
        return self.paths(steps, X, quasi_scores(self.n_scores(int(steps[-1]))))

    changed = changed


def rows_at(X: Array | None, rows: Array | slice) -> Array | None:
    return None if X is None else X[rows]


def covariance_from(correlation: Array, variances: Array) -> Array:
    """Infinite in the rows and columns of infinite variances."""
    spreads = np.sqrt(variances)
    with np.errstate(invalid="ignore"):
        scale = np.outer(spreads, spreads)
        return np.where(np.isfinite(scale), scale * correlation, np.inf)


def correlation_of(covariance: Array) -> Array:
    spreads = np.sqrt(np.diag(covariance))
    correlation = np.nan_to_num(covariance / spreads / spreads[:, None], posinf=0, neginf=0)
    np.fill_diagonal(correlation, 1.0)
    return correlation
