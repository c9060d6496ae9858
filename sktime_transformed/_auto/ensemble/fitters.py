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
from .compiled import CompiledMembers, columns_of
from .weights import SKILL_SCORES, SeveralSteps

# In log-likelihood: weights are tempered, so closer maxima would change nothing.
_TOLERANCE = 0.03
_FAR_HORIZON = 36


class FittedCandidates(NamedTuple):
    """The rows that could be fitted, and what their weights rest on."""

    rows: Array
    log_densities: Array  # Of each value given those before it; NaN outside the likelihood.
    n_parameters: Array
    handicaps: Array  # Taken off the log-weight.
    lmbdas: Array


class RowFitter(Protocol):
    def fit(self, rows: Array, groups: Array, leaders: Array) -> FittedCandidates:
        """`leaders` gives for each of the `groups` a fitted row to start from, or -1."""

    def past_quantiles(self, rows: Array, scoring: SeveralSteps) -> Array:
        """By row, level, origin and step."""

    def members(self, rows: Array) -> Iterator[tuple[Model | CompiledMembers, Array]]:
        """What forecasts for these rows, and which rows each covers."""


class CompiledFitter:
    def __init__(
        self, table: CandidateSet, profile: SeriesFeatures, y: Array, X: Array | None
    ) -> None:
        self.table, self.X, self.columns = table, X, columns_of(table)
        self.settings = profile.settings
        self.observation, seen = profile.observation, ~np.isnan(y)
        X = self.observation.regressors(X)
        observed = y[seen]
        sizes = np.abs(observed)
        unit = usual_size(sizes) if self.columns.signed else math.exp(np.log(sizes + 1e-300).mean())
        family = PowerFamily(
            self.columns.signed,
            float(unit) or 1.0,
            profile.settings.linear_above * (float(sizes.max()) or 1.0),
            -math.inf if profile.floor is None else profile.floor,
        )
        self.centres = np.empty(0) if X is None else X[seen].mean(axis=0)
        searched = y if len(observed) == len(y) else with_few_gaps_filled(y, X, profile.periods)
        self.sample = Sample(
            y=y,
            searched=searched,
            used=np.array([covered_values(own, y) for own in self.columns.differencings]),
            design=self.columns.design(0, len(y), X, self.centres),
            n_regressors=len(self.centres),
            family=family,
            with_uncertainty=profile.parameter_uncertainty,
            tolerance=_TOLERANCE,
            horizon=_FAR_HORIZON,
            largest_ma=largest_ma(profile, len(y)),
        )
        # Only the rows that are fitted ever take memory.
        count, terms = len(table.rows), self.columns.shapes.terms.shape[1] + len(self.centres)
        self.fits = Fits(
            angles=np.empty((count, int(self.columns.n_parameters.max()))),
            regression=np.empty((count, terms * (terms + 3) // 2)),
            lmbdas=np.empty(count),
            variances=np.empty(count),
            inflations=np.empty(count),
            logliks=np.empty((count, 2)),
            nobs=np.empty(count, np.int64),
            growths=np.empty(count),
            errors=np.empty((count, len(y))),
            log_densities=np.empty((count, len(y))),
        )

    def fit(self, rows: Array, groups: Array, leaders: Array) -> FittedCandidates:
        fits, leaders = self.fits, np.where(self.table.is_compiled[leaders], leaders, -1)
        rows = rows[fit_candidates(self.columns.shapes, rows, groups, leaders, self.sample, fits)]
        lmbdas, n_parameters = (
            fits.lmbdas[rows],
            self.columns.n_parameters[rows] + len(self.centres),
        )
        log_variances = np.fmax((1 - lmbdas) * fits.growths[rows], 0)
        handicaps = self.settings.log_variance_cost * log_variances
        handicaps += self.settings.reversal_cost * self._reversals(rows)
        return FittedCandidates(rows, fits.log_densities[rows], n_parameters, handicaps, lmbdas)

    def _reversals(self, rows: Array) -> Array:
        """Return how far below 0 each first psi weight is, which at low orders is mostly chance."""
        shapes, sines = self.columns.shapes, np.sin(self.fits.angles[rows, :2])
        p, q = shapes.orders[rows, :2].T
        ar, ma = (
            np.where(p, sines[:, 0], 0.0),
            -np.where(q, np.where(p, sines[:, -1], sines[:, 0]), 0.0),
        )
        differences = -shapes.deltas[rows, 1:2].sum(axis=1)
        return np.where((p <= 1) & (q <= 1), np.maximum(-(differences + ar + ma), 0.0), 0.0)

    def _arrays(self, rows: Array) -> Members:
        fits, shapes = self.fits, self.columns.shapes
        counts = shapes.n_terms[rows] + len(self.centres)
        filled = np.arange(fits.regression.shape[1]) < (counts * (counts + 3) // 2)[:, None]
        n_angles = shapes.orders[rows, :4].sum(axis=1)
        own = np.arange(n_angles.max()) < n_angles[:, None]
        return Members(
            rows, np.where(own, fits.angles[rows, : own.shape[1]], 0.0),
            fits.regression[rows][filled], fits.lmbdas[rows], fits.variances[rows],
            fits.inflations[rows], self.sample.family, self.sample.with_uncertainty,
        )  # fmt: skip

    def past_quantiles(self, rows: Array, scoring: SeveralSteps) -> Array:
        y, rule = self.sample.y, RECENT_SCALE
        rule = rule if self.columns.follows_errors else rule._replace(weights=0 * rule.weights)
        quantiles = past_quantiles(
            self.columns.shapes, self._arrays(rows), y, self.fits.errors, len(y) + scoring.origins,
            scoring.steps, SKILL_SCORES, rule,
        )  # fmt: skip
        return self.observation.record(quantiles)

    def members(self, rows: Array) -> Iterator[tuple[CompiledMembers, Array]]:
        y, fits = self.sample.y, self.fits
        arrays, logliks, nobs = self._arrays(rows), fits.logliks[rows], fits.nobs[rows]
        yield (
            CompiledMembers(self.table, arrays, logliks, nobs, self.centres, y, self.X, len(y)),
            rows,
        )


class SpecificationFitter:
    """For any row. `errors` gathers why rows failed."""

    def __init__(
        self, table: CandidateSet, y: Array, X: Array | None, errors: list[Exception]
    ) -> None:
        self.table, self.y, self.X, self.errors = table, y, X, errors
        self.models: dict[int, Model] = {}

    def _log_densities(self, row: int) -> Array | None:
        try:
            model = self.table.rows[row].specification.fit(self.y, self.X)
            single = model.principal
            terms = single.loglik_terms() if len(self.table.rows) > 1 else np.zeros(len(self.y))
            if not single.latent.is_determined(single.state):
                raise NotEnoughDataError("A season that the differencing needs was never observed.")
        except Exception as error:
            if not is_fit_failure(error, (Map, Innovations)):
                raise
            self.errors.append(error)
            return None
        self.models[row] = model
        return terms

    def fit(self, rows: Array, groups: Array, leaders: Array) -> FittedCandidates:
        found = {
            row: terms for row in rows.tolist() if (terms := self._log_densities(row)) is not None
        }
        models = [self.models[row].principal for row in found]
        return FittedCandidates(
            np.array(list(found), np.int64),
            np.array(list(found.values())).reshape(len(found), len(self.y)),
            np.array([model.n_effective_parameters for model in models], float),
            np.zeros(len(found)),
            np.array([getattr(model.map, "lmbda", math.nan) for model in models]),
        )

    def past_quantiles(self, rows: Array, scoring: SeveralSteps) -> Array:
        origins = len(self.y) + scoring.origins
        quantiles = np.full((len(rows), len(SKILL_SCORES), scoring.targets.size), np.nan)
        for line, row in zip(quantiles, rows.tolist(), strict=True):
            # After a start of gaps, a member may have nothing to go on yet; it then scores worst.
            with contextlib.suppress(NotEnoughDataError):
                forecast = self.models[row].principal.from_origins(origins, scoring.steps)
                line[:] = forecast.at_score(SKILL_SCORES[:, None])
        return quantiles.reshape(len(rows), -1, *scoring.targets.shape)

    def members(self, rows: Array) -> Iterator[tuple[Model, Array]]:
        return ((self.models[row], np.array([row])) for row in rows.tolist())
