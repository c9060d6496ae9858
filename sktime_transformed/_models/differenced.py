"""A model of the changes of a series, with forecasts summed back to levels."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .._cores.gaps import trailing_gaps
from .._distributions.affine import Shifted
from .._distributions.base import Distribution, stack
from .._distributions.tabulated import PATH_SCORES, Tabulated, tabulate_paths
from .._kernels.residuals import continue_series
from .._limits import MAX_COVARIANCE_STEPS, check_count
from .._records import stored
from .._types import Array, Note
from .base import Model, rows_at
from .transformed import TransformedModel


def changes_of(y: Array, delta: Array) -> Array:
    """Return delta(B) y for the lag operator B; NaN at the start and wherever it touches a gap."""
    changes = np.full(len(y), np.nan)
    lost = len(delta) - 1
    if len(y) > lost:
        changes[lost:] = sum(delta[k] * y[lost - k : len(y) - k] for k in np.flatnonzero(delta))
    return changes


@stored("differenced_model")
@dataclass(eq=False)
class DifferencedModel(Model):
    """A model whose `inner` model describes the changes delta(B) y, from row len(delta) - 1 on."""

    inner: TransformedModel
    delta: Array
    y: Array
    X: Array | None
    notes: tuple[Note, ...] = ()

    needs_every_step = True

    @property
    def principal(self) -> TransformedModel:
        return self.inner

    def _from_last_observation(
        self, steps: Array, X: Array | None
    ) -> tuple["DifferencedModel", Array, Array | None]:
        """Return the model cut back to its last observation, and the steps and X from there."""
        missing = trailing_gaps(self.y)
        if not missing:
            return self, steps, X
        end = len(self.y) - missing
        model = self.with_data(self.y[:end], rows_at(self.X, slice(end)))
        if X is not None and self.X is not None:
            X = np.vstack([self.X[end:], X])
            if np.isnan(X).any():
                raise ValueError("With difference_lags, X is needed in the gap that ends y, too.")
        return model, steps + missing, X

    def _undifferenced(self, changes: Array, start: Array) -> Array:
        """Return the levels for each row of changes, continuing from the values `start`."""
        changes = np.array(changes, order="C")
        return continue_series(self.delta, np.ones(1), 0.0, start, np.empty(0), changes)

    def _levels(self, changes: Array, steps: Array) -> Array:
        """Return the levels at `steps` for each path of changes after the end of the series."""
        start = self.y[1 - len(self.delta) :]
        if np.isnan(self._undifferenced(np.zeros((1, steps[-1])), start)[0, steps - 1]).any():
            raise ValueError(
                f"With difference_lags, forecasts build on the last {len(start)} values, and one "
                "that is needed is missing. Fill it, or difference in the forecaster's order."
            )
        return self._undifferenced(changes, start)[:, steps - 1]

    def forecast(self, steps: Array, X: Array | None) -> Distribution:
        """Return the exact distribution at step 1, and quantiles of simulated paths after it."""
        model, steps, X = self._from_last_observation(steps, X)
        parts: list[Distribution] = []
        if steps[0] == 1:
            first = model.inner.forecast(steps[:1], rows_at(X, slice(1)))
            parts.append(Shifted(first, model._levels(np.zeros((1, 1)), steps[:1])[0]))
        later = steps[steps > 1]
        if len(later):
            means = model.inner.forecast(np.arange(1, later[-1] + 1), X).mean()
            with np.errstate(invalid="ignore"):
                mean = np.nan_to_num(
                    model._levels(means[None], later)[0], nan=np.inf, posinf=np.inf
                )
            source = LevelPaths(model, later, X)
            parts.append(Tabulated(np.zeros(len(later)), PATH_SCORES, source, mean))
        return stack(parts)

    # Files of format 1 name these two methods.
    def _table(self, steps: Array, X: Array | None) -> Array:
        return tabulate_paths(self.quasi_paths(steps, X))

    def _variances(self, steps: Array, X: Array | None) -> Array:
        check_count("For variances of levels, the horizon", int(steps[-1]), 1, MAX_COVARIANCE_STEPS)
        return np.diag(self.covariance(steps, X))

    def in_sample(self, positions: Array) -> Distribution:
        lost = len(self.delta) - 1
        past = -changes_of(self.y, np.r_[0.0, self.delta[1:]])
        return Shifted(self.inner.in_sample(np.maximum(positions - lost, 0)), past[positions])

    def n_scores(self, horizon: int) -> int:
        return self.inner.n_scores(horizon + trailing_gaps(self.y))

    def paths(self, steps: Array, X: Array | None, scores: Array) -> Array:
        model, steps, X = self._from_last_observation(steps, X)
        return model._levels(model.inner.paths(np.arange(1, steps[-1] + 1), X, scores), steps)

    def covariance(self, steps: Array, X: Array | None) -> Array:
        model, steps, X = self._from_last_observation(steps, X)
        changes = model.inner.covariance(np.arange(1, steps[-1] + 1), X)
        zeros = np.zeros(len(self.delta))
        levels = self._undifferenced(self._undifferenced(changes, zeros).T, zeros)
        levels = levels[np.ix_(steps - 1, steps - 1)]
        return np.where(np.isfinite(levels), levels, np.inf)

    def with_data(self, y: Array, X: Array | None, kept: int = 0) -> Self:
        lost = len(self.delta) - 1
        if kept == len(self.y):
            changes = np.r_[self.inner.y, changes_of(y[kept - lost :], self.delta)[lost:]]
        else:
            changes = changes_of(y, self.delta)[lost:]
        inner = self.inner.with_data(changes, rows_at(X, slice(lost, None)), kept - lost)
        return self.changed(inner=inner, y=y, X=X)


@stored("level_paths")
class LevelPaths(NamedTuple):
    """The `TableSource` that simulates a differenced model's levels when they are first needed."""

    model: DifferencedModel
    steps: Array
    X: Array | None

    def table(self) -> Array:
        return self.model._table(self.steps, self.X)

    def variances(self) -> Array:
        return self.model._variances(self.steps, self.X)
