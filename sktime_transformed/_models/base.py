"""The components of a forecast, by key.

What a fit may know about a series beyond its numbers.

The estimation error of effects that were taken off a series before a model saw it.

What the estimators ask of a fitted model of one series.

Joint forecasts of a weighted mixture of models.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from scipy import special

from .._copying import changed
from .._distributions.affine import Affine
from .._distributions.base import Distribution, Normal, stack, undefined
from .._distributions.quadrature import quasi_scores
from .._maps.map import Map
from .._types import Array, Note
from .observation import Observation

LEVEL, HOLIDAYS, CALENDAR, SHUT = "level", "holidays", "days_of_month", "shut"
# One of those names, a season's period (a float) or a regressor's column (an int, in a tuple).
Key = str | float | tuple[int]
Parts = dict[Key, Array]


def summed(weighted: Iterable[tuple[Array | float, Parts]]) -> Parts:
    total: Parts = {}
    for weight, parts in weighted:
        for key, part in parts.items():
            total[key] = total.get(key, 0.0) + weight * part
    return total


class Cycles(NamedTuple):
    step: float  # In seconds; an average, if the steps differ.
    periods: tuple[float, ...]  # In steps: those of the hour, day, week and year that apply.
    changes_clock: bool  # Whether the steps run straight through changes of the clock.


class Timeline(Protocol):
    """The dates of a series, by row; rows past its end are the future."""

    def wall_clock(self, first: int, n: int) -> Array | None:
        """The local times of n rows as datetime64[s]; None if the labels are not dates."""

    def spans(self, first: int, n: int) -> tuple[Array, Array] | None:
        """Each row's first and last day since 1970, if the rows are fiscal periods; else None."""

    def cycles(self) -> Cycles | None:
        """None if the labels are not dates."""

    def position(self) -> int | None:
        """The number of steps from label 0 to row 0; None if the labels are not numbers."""

    def label(self, row: int) -> str: ...

    def from_row(self, row: int) -> "Timeline":
        """That of the series without its first rows."""

    def on_wall_clock(self) -> "Timeline":
        """From the same local time, in steps that follow the wall clock."""


class HolidaySource(Protocol):
    def between(self, first_year: int, last_year: int) -> dict[str, Array]:
        """By name, the days since 1970."""


class Context(NamedTuple):
    timeline: Timeline | None = None
    regressor_names: tuple[str, ...] = ()
    key: tuple[str, ...] = ()  # The series' id in its panel, the outermost level first.


NO_CONTEXT = Context()


# The error is carried through a map so that it is not overstated at this many standard deviations.
FAR_SCORE = 2.0


class MeanError(NamedTuple):
    """At the steps of one forecast, the error is scores @ loadings for standard normal scores.

    It is in the units of the series, around `level`. A model adds it to its latent forecast,
    times its map's slope there, so that quantiles, paths and covariances all carry it alike.
    """

    loadings: Array  # A row per score, a column per step.
    level: float
    stretch: float = 1.0  # Multiplies the model's own latent errors.
    far_values: Array | None = None  # By step, where `FAR_SCORE` deviations take the level.

    def at(self, columns: Array) -> "MeanError":
        far_values = None if self.far_values is None else self.far_values[columns]
        return self._replace(loadings=self.loadings[:, columns], far_values=far_values)

    def behind(self, map_: Map) -> Array:
        """Return the loadings on the latent scale; 0 if the map cannot take the level.

        The map's tangent suits a small error. Through a log, it would blow a large one up, so the
        latent error is held to what takes the level to the `far_values`.
        """
        levels = np.full(self.loadings.shape[1], self.level)
        with np.errstate(all="ignore"):
            slopes = np.exp(map_.log_derivative(levels))
            if self.far_values is not None:
                rises = map_.forward(self.far_values) - map_.forward(levels)
                slopes = np.fmin(
                    slopes, rises / (FAR_SCORE * np.linalg.norm(self.loadings, axis=0))
                )
        return self.loadings * np.where(np.isfinite(slopes), slopes, 0.0)

    def widened(self, latent: Distribution, loadings: Array) -> Distribution:
        """A latent forecast with this error, given the loadings `behind` its map.

        This is exact if it is normal. Any other keeps its shape, and is stretched about its median
        as a normal one would be that had the same central 68% interval.
        """
        added = (loadings**2).sum(axis=0)
        if isinstance(latent, Normal):
            return Normal(latent.centre, np.sqrt((self.stretch * latent.spread) ** 2 + added))
        low, median, high = latent.at_score(np.array([[-1.0], [0.0], [1.0]]))
        factor = np.sqrt(self.stretch**2 + added / np.maximum((high - low) / 2, 1e-150) ** 2)
        return Affine(latent, factor, (1 - factor) * median)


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


class Forecasting(Protocol):
    def forecast(self, steps: Array, X: Array | None) -> Distribution: ...

    def paths(self, steps: Array, X: Array | None, scores: Array) -> Array: ...

    def covariance(self, steps: Array, X: Array | None) -> Array: ...


def mixed_paths(
    members: Sequence[Forecasting], weights: Array, steps: Array, X: Array | None, scores: Array
) -> Array:
    """The first score picks the member that a whole path follows."""
    chosen = np.searchsorted(np.cumsum(weights)[:-1], special.ndtr(scores[:, 0]))
    paths = np.empty((len(scores), len(steps)))
    for number in np.unique(chosen):
        rows = chosen == number
        paths[rows] = members[number].paths(steps, X, scores[rows, 1:])
    return paths


def mixed_covariance(
    members: Sequence[Forecasting], weights: Array, steps: Array, X: Array | None
) -> Array:
    means = np.array([member.forecast(steps, X).mean() for member in members])
    with np.errstate(invalid="ignore"):
        gaps = means - weights @ means
        total = (weights * gaps.T) @ gaps
        for weight, member in zip(weights, members, strict=True):
            total += weight * member.covariance(steps, X)
    return np.where(np.isfinite(total), total, np.inf)
