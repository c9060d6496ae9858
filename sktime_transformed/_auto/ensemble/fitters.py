"""The two ways to fit candidates: many in one compiled call, or each by its specification."""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from ..._cores.non_gaussian.families import Innovations
from ..._cores.regressors import covered_values
from ..._failures import is_fit_failure
from ..._kernels.candidates import Fits, Sample, fit_candidates
from ..._kernels.members import Members, past_quantiles
from ..._kernels.power_maps import PowerFamily
from ..._maps.map import Map
from ..._models.base import Model
from ..._tuning.named import RECENT_SCALE
from ..._types import Array
from ...exceptions import NotEnoughDataError
from ..candidates.arima import largest_ma
from ..candidates.base import CandidateSet, SeriesFeatures
from ..decomposition import usual_size, with_few_gaps_filled
from .compiled import CompiledMembers, candidate_arrays
from .weights import SKILL_SCORES, SeveralSteps

# In log-likelihood: weights are tempered, so closer maxima would change nothing.
_TOLERANCE = 0.03
# A candidate that transforms y is handicapped by its latent variance's growth up to this step.
_FAR_HORIZON = 36
# Errors older than so many times `Settings.bias_memory` add nothing to the tracking signal.
_BIAS_MEMORIES = 10
# The latest level is the mean of this many values.
_LEVEL_VALUES = 6
# Keeps the log of a zero finite.
_TINY = 1e-300


class FittedCandidates(NamedTuple):
    """The candidates that could be fitted, and the statistics that their weights rest on."""

    rows: Array
    log_densities: Array  # Of each value given those before it; NaN outside the likelihood.
    n_parameters: Array
    handicaps: Array  # Taken off the log-weight.
    lmbdas: Array


class RowFitter(Protocol):
    """Fits the candidates of one set, each named by its row: its index in the set."""

    def fit(self, rows: Array, groups: Array, leaders: Array) -> FittedCandidates:
        """Fit these candidates, and return the ones that succeed.

        `groups` gives every candidate's group, and `leaders` each group's fitted row to start the
        optimiser from, or -1.
        """

    def past_quantiles(self, rows: Array, scoring: SeveralSteps) -> Array:
        """Return forecast quantiles from past origins, by row, level, origin and step."""

    def members(self, rows: Array) -> Iterator[tuple[Model | CompiledMembers, Array]]:
        """Yield the fitted members for these rows, each with the rows that it covers."""


class CompiledFitter:
    """Fits Gaussian ARIMA candidates with built-in maps, many in one compiled call."""

    def __init__(
        self, candidates: CandidateSet, features: SeriesFeatures, y: Array, X: Array | None
    ) -> None:
        self.candidates, self.X, self.arrays = candidates, X, candidate_arrays(candidates)
        self.settings = features.settings
        self.observation, is_observed = features.observation, ~np.isnan(y)
        X = self.observation.regressors(X)
        observed = y[is_observed]
        magnitudes = np.abs(observed)
        unit = (
            usual_size(magnitudes)
            if self.arrays.signed
            else math.exp(np.log(magnitudes + _TINY).mean())
        )
        family = PowerFamily(
            self.arrays.signed,
            float(unit) or 1.0,
            features.settings.linear_above * (float(magnitudes.max()) or 1.0),
            -math.inf if features.floor is None else features.floor,
        )
        # An inflated mean matters little once the series has fallen far below its usual size.
        latest_size = magnitudes[-_LEVEL_VALUES:].mean()
        self.relative_level = min(latest_size / (magnitudes.mean() + _TINY), 1.0)
        self.centres = np.empty(0) if X is None else X[is_observed].mean(axis=0)
        searched = y if len(observed) == len(y) else with_few_gaps_filled(y, X, features.periods)
        self.sample = Sample(
            y=y,
            searched=searched,
            used=np.array(
                [covered_values(structure, y) for structure in self.arrays.differencings]
            ),
            design=self.arrays.design(0, len(y), X, self.centres),
            n_regressors=len(self.centres),
            family=family,
            with_uncertainty=features.parameter_uncertainty,
            tolerance=_TOLERANCE,
            horizon=_FAR_HORIZON,
            largest_ma=largest_ma(features, len(y)),
        )
        memory = self.settings.bias_memory
        self.latest = np.flatnonzero(is_observed)[-math.ceil(_BIAS_MEMORIES * memory) :]
        self.latest_weights = np.exp(np.arange(-len(self.latest), 0) / memory)
        # Only the rows that are fitted ever take memory.
        n_candidates = len(candidates.rows)
        n_terms = self.arrays.shapes.terms.shape[1] + len(self.centres)
        self.fits = Fits(
            angles=np.empty((n_candidates, int(self.arrays.n_parameters.max()))),
            regression=np.empty((n_candidates, n_terms * (n_terms + 3) // 2)),
            lmbdas=np.empty(n_candidates),
            variances=np.empty(n_candidates),
            inflations=np.empty(n_candidates),
            logliks=np.empty((n_candidates, 2)),
            nobs=np.empty(n_candidates, np.int64),
            growths=np.empty(n_candidates),
            errors=np.empty((n_candidates, len(y))),
            log_densities=np.empty((n_candidates, len(y))),
        )

    def fit(self, rows: Array, groups: Array, leaders: Array) -> FittedCandidates:
        fits, leaders = self.fits, np.where(self.candidates.is_compiled[leaders], leaders, -1)
        rows = rows[fit_candidates(self.arrays.shapes, rows, groups, leaders, self.sample, fits)]
        lmbdas = fits.lmbdas[rows]
        n_parameters = self.arrays.n_parameters[rows] + len(self.centres)
        # Far ahead, the variance of log y, and the part of it that a random walk would not have.
        log_variances = np.fmax((1 - lmbdas) * fits.growths[rows], 0)
        of_walk = _FAR_HORIZON * fits.variances[rows] * fits.inflations[rows]
        excess = np.maximum(log_variances - of_walk, 0)
        handicaps = self.settings.runaway_cost * excess * (1 + excess)
        handicaps += self.settings.log_variance_cost * self.relative_level * log_variances
        handicaps += self.settings.reversal_cost * self.reversal_sizes(rows)
        handicaps += self.settings.bias_cost * self.tracking_signals(rows) ** 2
        return FittedCandidates(rows, fits.log_densities[rows], n_parameters, handicaps, lmbdas)

    def tracking_signals(self, rows: Array) -> Array:
        """Return each candidate's tracking signal (Trigg 1964): its recent bias in standard errors.

        It is large where a member keeps expecting a return to an old mean, or a trend that has
        ended. One step ahead that costs little likelihood, but it adds up over the horizon.
        """
        errors = self.fits.errors[rows[:, None], self.latest]
        known, weights = ~np.isnan(errors), self.latest_weights
        variances = self.fits.variances[rows] * (known @ weights**2)
        return np.where(known, errors, 0.0) @ weights / np.sqrt(np.maximum(variances, _TINY))

    def reversal_sizes(self, rows: Array) -> Array:
        """Return how far below 0 each first psi weight is, for orders up to ARMA(1, 1).

        A negative weight moves the forecast against the last error, which at such low orders is
        mostly chance.
        """
        shapes, sines = self.arrays.shapes, np.sin(self.fits.angles[rows, :2])
        p, q = shapes.orders[rows, :2].T
        ar = np.where(p > 0, sines[:, 0], 0.0)
        ma = -np.where(q > 0, np.where(p > 0, sines[:, -1], sines[:, 0]), 0.0)
        differences = -shapes.deltas[rows, 1:2].sum(axis=1)
        return np.where((p <= 1) & (q <= 1), np.maximum(-(differences + ar + ma), 0.0), 0.0)

    def _member_arrays(self, rows: Array) -> Members:
        """Return these rows' estimates, packed for the forecasting kernels."""
        fits, shapes = self.fits, self.arrays.shapes
        n_terms = shapes.n_terms[rows] + len(self.centres)
        filled = np.arange(fits.regression.shape[1]) < (n_terms * (n_terms + 3) // 2)[:, None]
        n_angles = shapes.orders[rows, :4].sum(axis=1)
        is_angle = np.arange(n_angles.max()) < n_angles[:, None]
        return Members(
            rows, np.where(is_angle, fits.angles[rows, : is_angle.shape[1]], 0.0),
            fits.regression[rows][filled], fits.lmbdas[rows], fits.variances[rows],
            fits.inflations[rows], self.sample.family, self.sample.with_uncertainty,
        )  # fmt: skip

    def past_quantiles(self, rows: Array, scoring: SeveralSteps) -> Array:
        y, rule = self.sample.y, RECENT_SCALE
        if not self.arrays.follows_errors:
            rule = rule._replace(weights=0 * rule.weights)
        quantiles = past_quantiles(
            self.arrays.shapes, self._member_arrays(rows), y, self.fits.errors,
            len(y) + scoring.origins, scoring.steps, SKILL_SCORES, rule,
        )  # fmt: skip
        return self.observation.record(quantiles)

    def members(self, rows: Array) -> Iterator[tuple[CompiledMembers, Array]]:
        y, arrays = self.sample.y, self._member_arrays(rows)
        estimates = arrays, self.fits.logliks[rows], self.fits.nobs[rows]
        yield CompiledMembers(self.candidates, *estimates, self.centres, y, self.X, len(y)), rows


class SpecificationFitter:
    """Fits candidates of any kind one at a time, and appends each failure to `errors`."""

    def __init__(
        self, candidates: CandidateSet, y: Array, X: Array | None, errors: list[Exception]
    ) -> None:
        self.candidates, self.y, self.X, self.errors = candidates, y, X, errors
        self.models: dict[int, Model] = {}

    def _fit_row(self, row: int) -> Array | None:
        """Fit and keep one candidate; return its one-step log densities, or None if it fails.

        A set's only candidate is compared with nothing, so zeros stand in for its densities.
        """
        try:
            model = self.candidates.rows[row].specification.fit(self.y, self.X)
            principal = model.principal
            log_densities = (
                principal.loglik_terms() if len(self.candidates.rows) > 1 else np.zeros(len(self.y))
            )
            if not principal.latent.is_determined(principal.state):
                raise NotEnoughDataError("A season that the differencing needs was never observed.")
        except Exception as error:
            if not is_fit_failure(error, (Map, Innovations)):
                raise
            self.errors.append(error)
            return None
        self.models[row] = model
        return log_densities

    def fit(self, rows: Array, groups: Array, leaders: Array) -> FittedCandidates:
        densities_by_row = {
            row: densities for row in rows.tolist() if (densities := self._fit_row(row)) is not None
        }
        models = [self.models[row].principal for row in densities_by_row]
        return FittedCandidates(
            np.array(list(densities_by_row), np.int64),
            np.array(list(densities_by_row.values())).reshape(len(densities_by_row), len(self.y)),
            np.array([model.n_effective_parameters for model in models], float),
            np.zeros(len(densities_by_row)),
            np.array([getattr(model.map, "lmbda", math.nan) for model in models]),
        )

    def past_quantiles(self, rows: Array, scoring: SeveralSteps) -> Array:
        origins = len(self.y) + scoring.origins
        quantiles = np.full((len(rows), len(SKILL_SCORES), scoring.targets.size), np.nan)
        for member_quantiles, row in zip(quantiles, rows.tolist(), strict=True):
            # After a start of gaps, a member may have nothing to go on yet; it then ranks last.
            with contextlib.suppress(NotEnoughDataError):
                forecast = self.models[row].principal.from_origins(origins, scoring.steps)
                member_quantiles[:] = forecast.at_score(SKILL_SCORES[:, None])
        return quantiles.reshape(len(rows), -1, *scoring.targets.shape)

    def members(self, rows: Array) -> Iterator[tuple[Model, Array]]:
        return ((self.models[row], np.array([row])) for row in rows.tolist())
