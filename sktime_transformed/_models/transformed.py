"""A map and a latent model, fitted to one series."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from .._cores.abilities import FittedToIntervals
from .._cores.base import FittedCore
from .._distributions.back_transformed import BackTransformed, observe
from .._distributions.base import Distribution, Normal
from .._distributions.functions import HERMITE_ORDER, expand
from .._distributions.quadrature import hermite_covariance
from .._maps.abilities import (
    IdentityMap,
    at_regressors,
    estimates,
    forward_and_log_derivative,
    preset_parameters,
    reported,
    takes_regressors,
    value_of,
)
from .._maps.map import Map
from .._maps.support import checked_forward, checked_intervals, forward_intervals
from .._parameter import Parameter
from .._records import stored
from .._types import Array, Note
from ..exceptions import SupportError
from .base import MeanError, Model, correlation_of, covariance_from, rows_at
from .observation import EXACT, Observation, refuse_outlying_counts


def check_floor(y: Array, floor: float | None) -> None:
    if floor is not None and (y < floor).any():
        raise SupportError(
            f"The forecasts have a floor at {floor:g}, but the data go down to {np.nanmin(y):g}. "
            "Refit (update_params=True) without that floor, or correct the data."
        )


@stored("transformed_model")
@dataclass(eq=False)
class TransformedModel(Model):
    """A series y whose latent series z = map(y) follows the `latent` model."""

    map: Map
    latent: FittedCore
    y: Array
    X: Array | None
    free: dict[str, Parameter]  # The map's parameters that were estimated by likelihood.
    loglik: float
    n_fitted: int  # The length of the series when the parameters were estimated.
    floor: float | None = None
    notes: tuple[Note, ...] = ()
    observation: Observation = EXACT
    # Where the model was shown other columns than the user's, their names.
    regressor_names: tuple[str, ...] | None = None
    _state: Any = None
    _mean_error: MeanError | None = None

    def __getstate__(self) -> dict[str, Any]:
        # The filter's state grows with the square of the season, and follows from the rest.
        return vars(self) | {"_state": None}

    @property
    def principal(self) -> Self:
        return self

    @property
    def needs_every_step(self) -> bool:  # type: ignore[override]
        return self.latent.core.needs_every_step and self.latent_regressors(self.X) is not None

    def latent_regressors(self, X: Array | None) -> Array | None:
        """Return the columns of X that the latent model takes; None if the map takes them."""
        return None if takes_regressors(self.map) else self.observation.regressors(X)

    def map_at(self, X: Array | None) -> Map:
        return at_regressors(self.map, self.observation.regressors(X))

    @property
    def reads_intervals(self) -> bool:
        """Whether values stand for intervals. If not, `observation` shapes only the forecasts."""
        return isinstance(self.latent, FittedToIntervals)

    def _intervals(self) -> tuple[Array, Array]:
        return forward_intervals(self.map_at(self.X), self.observation.intervals(self.y, self.X))

    @property
    def z(self) -> Array:
        """The latent series; as intervals, a row of bounds for each time."""
        return self._intervals()[0] if self.reads_intervals else self.map_at(self.X).forward(self.y)

    @property
    def state(self) -> Any:
        """The state of the latent model's filter after the last value."""
        if self._state is None:
            self._state = self.latent.advance(None, self.z, self.latent_regressors(self.X))
        return self._state

    def unrecorded(self, latent: Distribution, X: Array | None) -> BackTransformed:
        """Return a latent forecast back-transformed, before any clipping and rounding.

        X has a row for each of its steps.
        """
        return BackTransformed(latent, self.map_at(X), self.floor)

    def observed(self, latent: Distribution, X: Array | None) -> Distribution:
        """Return a latent forecast back-transformed, and clipped and rounded as recorded."""
        return self.observation.recorded(self.unrecorded(latent, X))

    def observe(self, X: Array | None, z: Array) -> Array:
        """Return the observed values for these latent ones."""
        return self.observation.record(observe(self.map_at(X), self.floor, z))

    def latent_forecast(self, steps: Array, X: Array | None) -> Distribution:
        latent = self.latent.forecast(self.state, steps, self.latent_regressors(X))
        if self._mean_error is None:
            return latent
        return self._mean_error.widened(latent, self._error_loadings(steps, X))

    def with_mean_error(self, error: MeanError) -> Self:
        return self.changed(_state=self.state, _mean_error=error)

    def _error_loadings(self, steps: Array, X: Array | None) -> Array:
        if self._mean_error is None:
            return np.empty((0, len(steps)))
        return self._mean_error.latent_loadings(self.map_at(rows_at(X, steps - 1)))

    def latent_in_sample(self, positions: Array | slice) -> Distribution:
        latent, self._state = self.latent.one_step(
            self.z, self.latent_regressors(self.X), positions
        )
        return latent

    def forecast(self, steps: Array, X: Array | None) -> Distribution:
        return self.observed(self.latent_forecast(steps, X), rows_at(X, steps - 1))

    def in_sample(self, positions: Array | slice) -> Distribution:
        return self.observed(self.latent_in_sample(positions), rows_at(self.X, positions))

    def from_origins(self, origins: Array, steps: Array) -> Distribution:
        latent = self.latent.from_origins(self.z, self.latent_regressors(self.X), origins, steps)
        return self.observed(latent, rows_at(self.X, (origins[:, None] - 1 + steps).ravel()))

    def n_scores(self, horizon: int) -> int:
        for_error = 0 if self._mean_error is None else len(self._mean_error.loadings)
        return self.latent.n_scores(horizon) + for_error

    def paths(self, steps: Array, X: Array | None, scores: Array) -> Array:
        z = self.latent.paths(self.state, steps, self.latent_regressors(X), scores)
        if self._mean_error is not None and self._mean_error.stretch != 1:
            centre = self.latent_forecast(steps, X).mean()
            z = centre + self._mean_error.stretch * (z - centre)
        if len(loadings := self._error_loadings(steps, X)):
            z = z + scores[:, -len(loadings) :] @ loadings
        return self.observe(rows_at(X, steps - 1), z)

    def covariance(self, steps: Array, X: Array | None) -> Array:
        """Return the covariance matrix of the forecasts, with the marginals' exact variances.

        The correlations come from a Hermite expansion where the latent forecast is normal and the
        moments exist, and otherwise from quasi-random paths.
        """
        latent = self.latent.covariance(self.state, steps, self.latent_regressors(X))
        if self._mean_error is not None:
            loadings = self._error_loadings(steps, X)
            latent = self._mean_error.stretch**2 * latent + loadings.T @ loadings
        is_recorded = self.observation.counts or self.observation.has_limits
        if isinstance(self.map, IdentityMap) and self.floor is None and not is_recorded:
            return latent
        marginal, rows = self.latent_forecast(steps, X), rows_at(X, steps - 1)
        mapped, distribution = self.unrecorded(marginal, rows), self.observed(marginal, rows)
        variances = distribution.variance()
        with np.errstate(all="ignore"):
            if (
                isinstance(marginal, Normal)
                and np.isfinite(variances).all()
                and not mapped.has_pole()
            ):
                breaks = None if self.observation.counts else distribution.breaks()
                series = expand(partial(self.observe, rows), marginal, HERMITE_ORDER, breaks)
                joint = hermite_covariance(*series, correlation_of(latent))
            else:
                paths = self.quasi_paths(steps, X)[:, np.isfinite(variances)]
                joint = np.eye(len(steps))
                if paths.size:
                    finite = np.ix_(np.isfinite(variances), np.isfinite(variances))
                    joint[finite] = np.cov(paths[np.isfinite(paths).all(axis=1)].T)
            return covariance_from(correlation_of(joint), variances)

    def with_data(self, y: Array, X: Array | None, kept: int = 0) -> Self:
        grown = kept == len(self.y)
        new = slice(kept if grown else 0, None)
        y_new, X_new, observation = y[new], rows_at(X, new), self.observation
        observation.check(y_new)
        check_floor(y_new, self.floor)
        map_ = self.map_at(X_new)
        if self.reads_intervals:
            if observation.counts:
                refuse_outlying_counts(y, len(y) - len(y_new))
            z = checked_intervals(map_, observation.intervals(y_new, X_new), y_new)[0]
        else:
            z = checked_forward(map_, y_new)
        state = self.latent.advance(self.state if grown else None, z, self.latent_regressors(X_new))
        return self.changed(y=y, X=X, _state=state)

    def loglik_terms(
        self, positions: Array | slice = slice(None), mapped: tuple[Array, Array] | None = None
    ) -> Array:
        """Return each value's log density or mass given those before; NaN outside the likelihood.

        `mapped` is the latent series with its log-derivatives, if the caller has them.
        """
        if isinstance(self.latent, FittedToIntervals):
            z, log_derivative = mapped or self._intervals()
            masses, self._state = self.latent.log_masses(z, self.latent_regressors(self.X))
            return (masses + log_derivative)[positions]
        if self.observation.counts or self.observation.has_limits:
            return self.in_sample(positions).log_likelihood(self.y[positions])
        z, log_derivative = mapped or forward_and_log_derivative(self.map_at(self.X), self.y)
        distribution, self._state = self.latent.one_step(
            z, self.latent_regressors(self.X), positions
        )
        return distribution.log_density(z[positions]) + log_derivative[positions]

    def as_fitted(self) -> Self:
        """Return the model on the data that its parameters were estimated from."""
        fitted = slice(self.n_fitted)
        return self.changed(y=self.y[fitted], X=rows_at(self.X, fitted), _state=None)

    def reported(self) -> tuple[Map, FittedCore]:
        """Return the map and the latent model in the units that users see."""
        try:
            map_, offset, scale = reported(self.map)
        except OverflowError:
            map_, offset, scale = self.map, math.inf, math.inf
        if not (1e-150 < scale < 1e150 and math.isfinite(offset)):
            raise ValueError(
                f"With lambda = {value_of(self.map, 'lmbda'):g}, the parameters are too large or "
                "small to report in these units; forecasts are unaffected. Rescale the series, or "
                "narrow the bounds of lambda."
            )
        return map_, self.latent.rescaled(offset, scale)

    def _names(self, user_names: list[str]) -> list[str]:
        return user_names if self.regressor_names is None else list(self.regressor_names)

    def map_parameters(self, regressor_names: list[str]) -> dict[str, float]:
        values = estimates(self.map, self.free)
        names = {f"x{j}": name for j, name in enumerate(self._names(regressor_names))}
        effects = names if takes_regressors(self.map) else {}
        return {effects.get(name, name): value for name, value in values.items()}

    def parameters(self, regressor_names: list[str]) -> dict[str, float]:
        """Return all estimates by name; a map's gets the prefix "map." if the latent has it too."""
        regressor_names = self._names(regressor_names)
        of_map, latent = self.map_parameters(regressor_names), self.reported()[1]
        has_regressors = self.latent_regressors(self.X) is not None
        core = latent.parameters(regressor_names if has_regressors else [])
        values = {
            f"map.{name}" if name in core else name: value for name, value in of_map.items()
        } | core
        if len(values) != self.n_parameters:
            raise ValueError(
                f"A column of X, {regressor_names}, has the name of another parameter; rename it."
            )
        return values

    @property
    def n_map_parameters(self) -> int:
        return len(self.free) + len(preset_parameters(self.map))

    @property
    def n_parameters(self) -> int:
        X = self.latent_regressors(self.X)
        return self.n_map_parameters + self.latent.core.n_parameters(0 if X is None else X.shape[1])

    @property
    def n_effective_parameters(self) -> float:
        """The number of parameters, less the share of them that a prior determines."""
        return self.n_parameters - self.latent.n_settled

    def criteria(self) -> dict[str, float]:
        n, k, deviance = self.latent.nobs, self.n_parameters, -2 * self.loglik
        return {
            "aic": deviance + 2 * k,
            "aicc": deviance + (2 * k * n / (n - k - 1) if n > k + 1 else math.inf),
            "bic": deviance + k * math.log(max(n, 1)),
        }

    def with_uncertainty(self) -> Self:
        """Return the model whose forecasts allow for the estimation error of its parameters."""
        return self.changed(latent=self.latent.with_uncertainty(self.n_map_parameters), _state=None)
