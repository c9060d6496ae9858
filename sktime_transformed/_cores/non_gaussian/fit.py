"""Forecasting and simulating a fitted ARIMA model with non-Gaussian innovations."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ..._distributions.base import Distribution, Tails, stack
from ..._distributions.tabulated import SUM_SCORES, Tabulated, tabulate_sums
from ..._failures import FitError
from ..._kernels.polynomials import psi_weights
from ..._kernels.residuals import conditional_residuals, continue_series
from ..._maps.scipy_families import at_normal_scores, normal_scores
from ..._records import stored
from ..._types import Array, Note
from ...exceptions import GaussianLimitWarning, NotEnoughDataError
from ..abilities import HasExpectedInformation, HasInnovations
from ..base import Core
from ..regressors import ArimaFit
from .families import Innovations
from .information import innovation_information, sensitivity_products


class CoreWithInnovations(Core):
    """What a fit needs to know of its core."""

    family: Innovations
    threshold: float | None


def refuse_gaps(z: Array) -> None:
    if np.isnan(z).any():
        raise FitError(
            f"NonGaussianARIMA cannot handle missing data, but {np.isnan(z).sum()} values or "
            "dates are missing. Fill them (sktime's Imputer), or use GaussianARIMA, which can."
        )


class RecursionState(NamedTuple):
    time: int
    values: Array  # The last values of each filtered row.
    residuals: Array  # Their last residuals.


@stored("one_innovation")
@dataclass(eq=False)
class OneInnovation(Distribution):
    """The exact distribution of origin + scale * W, for a standard variate W of the family."""

    family: Innovations
    shapes: tuple[float, ...]
    origin: Array
    scale: Array | float
    tails: Tails | None = None

    def __post_init__(self) -> None:
        self.size = len(self.origin)

    def at_score(self, scores: Array) -> Array:
        variates = at_normal_scores(self.family.distribution, self.shapes, scores)
        return self.origin + self.scale * variates

    def score(self, x: Array) -> Array:
        return normal_scores(self.family.distribution, self.shapes, (x - self.origin) / self.scale)

    def log_density(self, x: Array) -> Array:
        variates = (x - self.origin) / self.scale
        with np.errstate(all="ignore"):
            density = self.family.log_density(variates, *self.shapes) - np.log(self.scale)
        return np.where(np.isnan(density) & ~np.isnan(variates), -np.inf, density)

    def mean(self) -> Array:
        return self.origin + self.scale * self.family.moments(*self.shapes)[0]

    def variance(self) -> Array:
        return 0 * self.origin + (self.scale * self.family.moments(*self.shapes)[1]) ** 2


@stored("non_gaussian_fit")
@dataclass(eq=False)
class NonGaussianFit(ArimaFit, HasExpectedInformation, HasInnovations):
    """A fit with innovations scale * (W - E W), plus the mean that a fixed threshold implies."""

    core: CoreWithInnovations
    coefs: Array
    beta: Array
    spread: Array
    scale: float
    shapes: tuple[float, ...]
    loglik: float
    nobs: int
    converged: bool
    angles: Array
    gaussian_loglik: float
    inflation: float | None = None

    @property
    def centre(self) -> float:
        """The mean of the standard variate W."""
        return self.core.family.moments(*self.shapes)[0]

    @property
    def variance(self) -> float:
        return (self.scale * self.core.family.moments(*self.shapes)[1]) ** 2

    @property
    def _mean(self) -> float:
        threshold = self.core.threshold
        return 0.0 if threshold is None else threshold + self.scale * self.centre

    def _polynomials(self) -> tuple[Array, Array]:
        return self.core.structure.integrated_polynomials(self.coefs)

    def _filter(
        self, state: RecursionState | None, z: Array, X: Array | None
    ) -> tuple[RecursionState, Array]:
        """Return the next state, and the residuals of these values."""
        refuse_gaps(z)
        structure = self.core.structure
        rows = self._filter_rows(state.time if state else 0, z, X)[0]
        state = state or RecursionState(0, rows[:, :0], rows[:, :0])
        rows = np.hstack([state.values, rows])
        if rows.shape[1] < structure.ar_degree:
            raise NotEnoughDataError(f"{structure} needs {structure.ar_degree} values to forecast.")
        means = [0.0] * (len(rows) - 1) + [self._mean]
        shape = self.coefs, structure.orders, structure.delta
        residuals = np.array(
            [
                conditional_residuals(row, *shape, mean, past.copy())
                for row, mean, past in zip(rows, means, state.residuals, strict=True)
            ]
        )
        memory = len(self._polynomials()[1])
        recent = np.hstack([state.residuals, residuals[:, -memory:]])[:, -memory:].copy()
        values = rows[:, rows.shape[1] - structure.ar_degree :].copy()
        return RecursionState(state.time + len(z), values, recent), residuals[-1]

    def advance(self, state: RecursionState | None, z: Array, X: Array | None) -> RecursionState:
        return self._filter(state, z, X)[0]

    def residuals(self, z: Array, X: Array | None) -> Array:
        """Return the innovations less their mean, from the first that the likelihood covers."""
        return self._filter(None, z, X)[1]

    def one_step(
        self, z: Array, X: Array | None, positions: Array | slice
    ) -> tuple[Distribution, RecursionState]:
        state, residuals = self._filter(None, z, X)
        means = z - np.r_[np.full(self.core.n_conditioned, np.nan), residuals]
        origins = means[positions] - self.scale * self.centre
        distribution = OneInnovation(self.core.family, self.shapes, origins, self.scale)
        distribution.tails = self._tails(np.ones(1), np.zeros(1, int), np.array(self.scale))
        return distribution, state

    def _ahead(
        self, state: RecursionState, steps: Array, X: Array | None
    ) -> tuple[Array, Array, Array]:
        """Return the means, the psi weights, and the scale of the innovations at each step."""
        horizon, (ar, ma) = int(steps[-1]), self._polynomials()
        rows, regression = self._filter_rows(state.time, np.zeros(horizon), X)
        means, no_innovations = [0.0] * (len(rows) - 1) + [self._mean], np.zeros((1, horizon))
        continued = np.array(
            [
                continue_series(ar, ma, mean, values, past, no_innovations)[0]
                for mean, values, past in zip(means, state.values, state.residuals, strict=True)
            ]
        )
        psi, widening = psi_weights(ar, ma, horizon), np.ones(horizon)
        if self.inflation is not None:
            extra = ((self.spread.T @ (rows - continued)[:-1]) ** 2).sum(axis=0)
            widening = np.sqrt(self.inflation * (1 + extra / (self.variance * np.cumsum(psi**2))))
        return (continued[-1] + regression)[steps - 1], psi, self.scale * widening[steps - 1]

    def _tails(self, psi: Array, rows: Array, scales: Array) -> Tails:
        """Return the tails of the forecast errors, set by the largest psi weight of each sign."""
        family = self.core.family
        lower, upper = family.tail_rates(*self.shapes)

        def rate(unscaled: float, sign: int) -> Array:
            largest = np.maximum.accumulate(np.maximum(sign * psi, 0))[rows] * scales
            return np.where(largest > 0, unscaled / np.where(largest > 0, largest, 1), np.inf)

        rates = (
            np.minimum(rate(lower, 1), rate(upper, -1)),
            np.minimum(rate(upper, 1), rate(lower, -1)),
        )
        return Tails(family.moment_limit(*self.shapes), rates)

    def forecast(self, state: RecursionState, steps: Array, X: Array | None) -> Distribution:
        family, rows = self.core.family, steps - 1
        means, psi, scales = self._ahead(state, steps, X)
        origins = means - scales * self.centre * np.cumsum(psi)[rows]
        n_exact = 1 if steps[0] == 1 else 0  # The first step has one innovation only.
        parts: list[Distribution] = []
        if n_exact:
            parts.append(OneInnovation(family, self.shapes, origins[:1], scales[0]))
        if len(steps) > n_exact:
            later = slice(n_exact, None)
            variances = self.variance * (scales / self.scale) ** 2 * np.cumsum(psi**2)[rows]
            bounded = family._has_threshold & (np.minimum.accumulate(psi)[rows] >= 0)
            lowest = np.where(bounded, origins, -np.inf)[later]
            sums = InnovationSums(self, psi, rows[later], scales[later], variances[later])
            parts.append(Tabulated(origins[later], SUM_SCORES, sums, means[later], lowest))
        distribution = stack(parts)
        distribution.tails = self._tails(psi, rows, scales)
        return distribution

    def _variates(self, scores: Array) -> Array:
        return at_normal_scores(self.core.family.distribution, self.shapes, scores)

    def _errors(self, innovations: Array, steps: Array) -> Array:
        """Return the forecast errors at the steps, for each row of future innovations."""
        ar, ma = self._polynomials()
        innovations = np.array(innovations, order="C")
        at_rest = np.zeros(len(ar))
        errors = continue_series(
            ar, ma, mean=0.0, values=at_rest, past=np.empty(0), innovations=innovations
        )
        return errors[:, steps - 1]

    def paths(self, state: RecursionState, steps: Array, X: Array | None, scores: Array) -> Array:
        means, _, scales = self._ahead(state, steps, X)
        innovations = self._variates(scores[:, : steps[-1]]) - self.centre
        return means + scales * self._errors(innovations, steps)

    def covariance(self, state: RecursionState, steps: Array, X: Array | None) -> Array:
        factor = self._ahead(state, steps, X)[2] * self._errors(np.eye(steps[-1]), steps)
        return self.variance / self.scale**2 * factor.T @ factor

    def _location(self) -> float:
        """Return the value of the innovations at W = 0, when they carry the series' mean."""
        ar, ma = self._polynomials()
        carried = self.core.structure.mean and self.core.family._has_threshold
        mean = self.beta[0] * ar.sum() / ma.sum() if carried else self._mean
        return float(mean - self.scale * self.centre)

    def distribution(self) -> Any:
        """The innovations as a frozen scipy distribution."""
        return self.core.family.distribution(*self.shapes, loc=self._location(), scale=self.scale)

    def parameters(self, regressor_names: list[str]) -> dict[str, float]:
        values = self._regression(regressor_names)
        if self.core.structure.mean and self.core.family._has_threshold:
            del values["const"]
            values["threshold"] = self._location()
        return values | self.core.family._parameters(self.scale, self.shapes)

    def rescaled(self, offset: float, scale: float) -> Self:
        regression = self._rescaled_regression(offset, scale)
        gaussian = self.gaussian_loglik - self.nobs * math.log(scale)
        return self.changed(scale=self.scale * scale, gaussian_loglik=gaussian, **regression)

    def moved(self, move: Array) -> Self:
        family = self.core.family
        log_deviation, *rest = move[len(self.beta) + len(self.coefs) :] / math.sqrt(self.nobs)
        shapes = family._moved(self.shapes, rest)
        scale = math.sqrt(self.variance) * math.exp(log_deviation) / family.moments(*shapes)[1]
        return self.changed(scale=scale, shapes=shapes, **self._moved_regression(move))

    def expected_information(self, z: Array, X: Array | None, size: int) -> Array:
        fisher = innovation_information(self.core.family.distribution, self.shapes)

        def parts(move: Array) -> Array:
            """Return, for each time, the next value's location, log scale and shapes."""
            displaced = self.moved(move)
            location = (
                -(displaced.residuals(z, X) + displaced.scale * displaced.centre) / self.scale
            )
            constants = np.r_[np.log(displaced.scale), displaced.shapes]
            return np.vstack([location, constants[:, None] * np.ones(len(location))])

        slopes = np.array([(parts(move) - parts(-move)) / 2e-4 for move in 1e-4 * np.eye(size)])
        # The ARMA terms vary with past innovations, whose second moments the model gives.
        arma = slice(len(self.beta), len(self.beta) + len(self.coefs))
        slopes[arma, 0] = slopes[arma, 0].mean(axis=1, keepdims=True)
        information = np.einsum("iat,ab,jbt->ij", slopes, fisher, slopes, optimize=True)
        products = (
            sensitivity_products(self.core.structure, self.coefs) * slopes.shape[2] / self.nobs
        )
        information[arma, arma] += fisher[0, 0] * self.variance / self.scale**2 * products
        return information

    def parameters_on_bounds(self) -> list[str]:
        return self.core.family._on_bounds(self.shapes)

    def notes(self) -> list[Note]:
        if self.core.threshold is not None or self.loglik > self.gaussian_loglik + 0.01:
            return []
        message = (
            f"The {type(self.core.family).__name__} innovations reach their Gaussian limit: they "
            "fit no better than Gaussian ones. The forecasts are sound, but the parameters of "
            "the innovations mean little; GaussianARIMA is the simpler model."
        )
        return [(GaussianLimitWarning, message)]


@stored("innovation_sums")
class InnovationSums(NamedTuple):
    """The forecast errors at the steps `rows` + 1, as a `TableSource`."""

    latent: NonGaussianFit
    psi: Array
    rows: Array
    scales: Array
    error_variances: Array

    def table(self) -> Array:
        return tabulate_sums(self.latent._variates, self.psi, self.rows) * self.scales[:, None]

    def variances(self) -> Array:
        return self.error_variances.copy()
