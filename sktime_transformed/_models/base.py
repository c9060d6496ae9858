"""The interface of a fitted model of one series, and the types that models exchange.

A score here is always a normal score: a standard normal value that drives a simulated path.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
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
# A component of a forecast is keyed by one of those names, a season's period (a float) or a
# regressor's column (an int, in a tuple).
Key = str | float | tuple[int]
Parts = dict[Key, Array]


def summed(weighted: Iterable[tuple[Array | float, Parts]]) -> Parts:
    """Return the weighted sum of several sets of components, key by key."""
    total: Parts = {}
    for weight, parts in weighted:
        for key, part in parts.items():
            total[key] = total.get(key, 0.0) + weight * part
    return total


class Cycles(NamedTuple):
    """The length of a dated series' step, and the seasonal periods that follow from it."""

    step: float  # In seconds; an average, if the steps differ.
    periods: tuple[float, ...]  # In steps: those of the hour, day, week and year that apply.
    changes_clock: bool  # Whether the steps run straight through changes of the clock.


class Timeline(Protocol):
    """The dates of a series, by row; rows past its end are the future."""

    def wall_clock(self, first: int, n: int) -> Array | None:
        """Return the local times of n rows as datetime64[s]; None if the labels are not dates."""

    def spans(self, first: int, n: int) -> tuple[Array, Array] | None:
        """Return each row's first and last day since 1970; None unless they are fiscal periods."""

    def cycles(self) -> Cycles | None:
        """Return the step and its seasonal periods; None if the labels are not dates."""

    def position(self) -> int | None:
        """Return the number of steps from label 0 to row 0; None if the labels are not numbers."""

    def label(self, row: int) -> str: ...

    def from_row(self, row: int) -> "Timeline":
        """Return the timeline of the series from this row on."""

    def on_wall_clock(self) -> "Timeline":
        """Return a timeline from the same local time, whose steps follow the wall clock."""


class HolidayDates(NamedTuple):
    """The dates of one holiday, as days since 1970."""

    days: Array
    window: dict[int, Array]  # The other days of its window, by how many days after it they lie.


class HolidaySource(Protocol):
    def between(self, first_year: int, last_year: int) -> dict[str, HolidayDates]:
        """Return each holiday's dates in these years, by its name."""


class Context(NamedTuple):
    """What a fit may know about a series beyond its values."""

    timeline: Timeline | None = None
    regressor_names: tuple[str, ...] = ()
    key: tuple[str, ...] = ()  # The series' id in its panel, the outermost level first.


NO_CONTEXT = Context()


class MeanError(NamedTuple):
    """The estimation error of effects that were taken off a series before a model saw it.

    At the steps of one forecast it is scores @ loadings, in the units of the series, around
    `level`. A model adds it to its latent forecast, times its map's slope there (the delta method),
    so that quantiles, paths and covariances all carry it alike.
    """

    loadings: Array  # A row per score, a column per step.
    level: float
    stretch: float = 1.0  # Multiplies the model's own latent errors.
    far_values: Array | None = None  # By step, where `far_score` deviations take the level.
    far_score: float = np.nan

    def at(self, columns: Array) -> "MeanError":
        far_values = None if self.far_values is None else self.far_values[columns]
        return self._replace(loadings=self.loadings[:, columns], far_values=far_values)

    def latent_loadings(self, map_: Map) -> Array:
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
                    slopes, rises / (self.far_score * np.linalg.norm(self.loadings, axis=0))
                )
        return self.loadings * np.where(np.isfinite(slopes), slopes, 0.0)

    def widened(self, latent: Distribution, loadings: Array) -> Distribution:
        """Return a latent forecast with this error added, given its loadings on the latent scale.

        This is exact for a normal forecast. Any other keeps its shape, and is stretched about its
        median as a normal one would be that had the same central 68% interval.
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
        """Return the forecast distributions at steps after the series."""

    @abstractmethod
    def in_sample(self, positions: Array) -> Distribution:
        """Return the one-step forecasts of y[positions]; NaN where they are undefined."""

    @abstractmethod
    def n_scores(self, horizon: int) -> int: ...

    @abstractmethod
    def paths(self, steps: Array, X: Array | None, scores: Array) -> Array:
        """Return a joint path for each row of `n_scores` independent standard normal scores."""

    @abstractmethod
    def covariance(self, steps: Array, X: Array | None) -> Array: ...

    @abstractmethod
    def with_data(self, y: Array, X: Array | None, kept: int = 0) -> Self:
        """Return the model with the same parameters for another series with the same start.

        If `kept` is the present length, the series only grew, and only the rest is filtered.
        """

    @property
    def recorded_as(self) -> Observation:
        """Whether the forecasts are whole numbers, and within which limits."""
        return self.principal.observation

    def shock_columns(self, horizon: int) -> Array:
        """Return the column of the scores that drives each step's innovation.

        The other columns make random choices, such as that of a pool member.
        """
        return np.arange(horizon)

    def with_mean_error(self, error: MeanError) -> Self:
        """Return a copy that adds this error to one forecast, at the error's steps.

        Its paths take the error's scores from the last columns.
        """
        raise NotImplementedError(type(self).__name__)

    def from_origins(self, origins: Array, steps: Array) -> Distribution:
        """Return the forecasts of y[origin - 1 + step] from y[:origin], origin by origin.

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
        """Return one-step forecasts at the steps up to 0, and ordinary forecasts at the rest."""
        if steps[0] > 0:
            return self.forecast(steps, X)
        positions, future = len(self.y) - 1 + steps[steps <= 0], steps[steps > 0]
        parts = [undefined(int((positions < 0).sum()))] if positions[0] < 0 else []
        parts += [self.in_sample(positions[positions >= 0])] if positions[-1] >= 0 else []
        return stack([*parts, self.forecast(future, X)] if len(future) else parts)

    def quasi_paths(self, steps: Array, X: Array | None) -> Array:
        """Return paths from fixed quasi-random scores, which are the same at every call."""
        return self.paths(steps, X, quasi_scores(self.n_scores(int(steps[-1]))))

    changed = changed


def rows_at(X: Array | None, rows: Array | slice) -> Array | None:
    return None if X is None else X[rows]


def covariance_from(correlation: Array, variances: Array) -> Array:
    """Return the covariance matrix, infinite in the rows and columns of infinite variances."""
    spreads = np.sqrt(variances)
    with np.errstate(invalid="ignore"):
        scale = np.outer(spreads, spreads)
        return np.where(np.isfinite(scale), scale * correlation, np.inf)


def correlation_of(covariance: Array) -> Array:
    """Return the correlation matrix, with 0 where a variance is zero or infinite."""
    spreads = np.sqrt(np.diag(covariance))
    correlation = np.nan_to_num(covariance / spreads / spreads[:, None], posinf=0, neginf=0)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def drawn_members(weights: Array, scores: Array) -> Array:
    """Return the index of the member of a mixture that each normal score picks."""
    return np.searchsorted(np.cumsum(weights)[:-1], special.ndtr(scores))


def total_covariance(weights: Array, means: Array, covariances: Iterable[Array]) -> Array:
    """Return a mixture's covariance matrix from its members', by the law of total covariance."""
    with np.errstate(invalid="ignore"):
        deviations = means - weights @ means
        total = (weights * deviations.T) @ deviations
        for weight, covariance in zip(weights, covariances, strict=True):
            total += weight * covariance
    return np.where(np.isfinite(total), total, np.inf)
