"""Fitting the Gaussian ARIMA model to intervals.

Intervals can leave the likelihood without a maximum, as a series of zeros does, so there is
always a normal prior. By default it is centred on the exact fit to one point of each interval,
and weighs a ninth of one observation: it vanishes as the intervals shrink.
"""

import math
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from ..._kernels.interval_filter import FilterTrace
from ..._kernels.interval_likelihood import (
    SMALLEST_SCALE,
    IntervalProblem,
    IntervalSearch,
    innovation_scale,
    maximise_intervals,
)
from ..._kernels.polynomials import coefficients
from ..._records import stored
from ..._types import Array
from ..abilities import ExactlyGaussian, ReadsIntervals
from ..gaussian.core import GaussianCore
from ..gaussian.fit import GaussianFit
from ..starts import off_the_boundary
from ..structure import Structure
from .fit import IntervalFit, as_intervals, state_before_data, traced

# The standard deviation of the default prior, in those of one observation.
_VAGUE_SPREAD = 3.0
_MAX_ITERATIONS = 400
# The information on an angle or on the log scale in one interval, roughly.
_INFORMATION = 0.6


@stored("interval_prior")
class Prior(NamedTuple):
    """Means and deviations of normal priors, in units of the spread of the intervals."""

    angles: tuple[float, ...]  # Those of the partial autocorrelations.
    angle_spreads: tuple[float, ...]
    log_scale: float
    log_scale_spread: float
    level: float  # From the middle of the intervals.
    level_spread: float
    term_spread: float  # Of the drift and a first harmonic; later ones are smaller.
    effect_spread: float  # Of a usual change in a regressor.


class _Coordinates(NamedTuple):
    """How a point of the search is read: the regression is origin + basis @ its last entries."""

    origin: Array
    basis: Array
    prior_mean: Array
    prior_precision: Array


class _SearchPoint(NamedTuple):
    coordinates: _Coordinates
    point: Array


def interval_points(z: Array) -> Array:
    """Return a point of each interval: its middle, or its only bound."""
    lower, upper = z.T
    return np.where(lower == -np.inf, upper, np.where(upper == np.inf, lower, (lower + upper) / 2))


def _two_sided_widths(z: Array) -> Array:
    widths = z[:, 1] - z[:, 0]
    return widths[widths < np.inf]


@stored("interval_core")
@dataclass(frozen=True)
class IntervalCore(ExactlyGaussian, ReadsIntervals):
    structure: Structure
    unit_variance: bool = False
    prior: Prior | None = None
    quick: bool = False  # One start and a loose tolerance, for ranking many candidates.

    @property
    def exact(self) -> GaussianCore:
        """The same model for a series of points."""
        return GaussianCore(self.structure, unit_variance=self.unit_variance, quick=self.quick)

    def from_exact(self, fit: GaussianFit) -> IntervalFit:
        """Return a fit to points, which has used no prior, as one that can filter intervals."""
        # A marginal map has changed the core on the way, so it is taken from the fit.
        core = IntervalCore(fit.core.structure, fit.core.unit_variance, quick=self.quick)
        values = {field.name: getattr(fit, field.name) for field in fields(fit)}
        return IntervalFit(**values).changed(core=core)

    @property
    def can_read_intervals(self) -> bool:
        return True

    @property
    def free_level(self) -> bool:
        return self.exact.free_level

    @property
    def n_conditioned(self) -> int:
        return len(self.structure.delta) - 1

    def n_parameters(self, n_regressors: int) -> int:
        return self.exact.n_parameters(n_regressors)

    def with_unit_variance(self) -> "IntervalCore":
        structure = self.exact.with_unit_variance().structure
        return replace(self, structure=structure, unit_variance=True)

    def used(self, z: Array) -> Array | slice:
        """Return the rows that enter the likelihood."""
        return self.exact.used(z if z.ndim == 1 else np.where(np.isnan(z[:, 0]), np.nan, 0.0))

    def check_length(self, z: Array, n_regressors: int, n_other: int) -> None:
        # A prior stands in for all data but those that the differencing needs.
        if self.prior is None or np.count_nonzero(~np.isnan(z)) <= self.n_conditioned:
            super().check_length(z, n_regressors, n_other)

    def fit(self, z: Array, X: Array | None, start: IntervalFit | None = None) -> IntervalFit:
        return self._maximise(z, X, None if start is None else start._search, _MAX_ITERATIONS)

    def loglik_near(self, z: Array, X: Array | None, fit: IntervalFit) -> float:
        """Return the log posterior of z at the parameters of a fit, without a search."""
        held = self._maximise(z, X, fit._search, max_iterations=0)
        return held.loglik + held.log_prior

    def _units(self, z: Array) -> tuple[float, float]:
        """Return the middle and the spread of the intervals, which standardise them."""
        if self.unit_variance:
            return 0.0, 1.0
        points, widths = interval_points(z), _two_sided_widths(z)
        points = points[~np.isnan(points)]
        centre = points.sum() / len(points)
        deviations = points - centre
        spread = math.sqrt(deviations @ deviations / len(points))
        unit = math.hypot(spread, widths.sum() / max(len(widths), 1))
        if not unit > 1e-13 * abs(centre):
            unit = abs(centre) or 1.0
        return (centre if self.free_level else 0.0), unit

    def _vague_search(self, z: Array, X: Array | None) -> _SearchPoint:
        """Return the start and the default prior, from an exact fit to a point of each interval."""
        fit = self.exact.fit(interval_points(z), X)
        widths, n, deviation = _two_sided_widths(z), fit.nobs, math.sqrt(fit.variance)
        # Points at a bound hide much of the spread.
        share = max(len(widths), 1) / np.count_nonzero(~np.isnan(z[:, 0]))
        scale = math.hypot(deviation / math.sqrt(share), widths.sum() / max(2 * len(widths), 1))
        scale = 1.0 if self.unit_variance or scale < 100 * SMALLEST_SCALE else scale
        log_scales = [] if self.unit_variance else [math.log(scale)]
        point = np.r_[off_the_boundary(fit.angles), log_scales, np.zeros(len(fit.beta))]
        basis = fit.spread * (math.sqrt(n) * scale / deviation)
        precision = np.full(len(point), _VAGUE_SPREAD**-2)
        return _SearchPoint(_Coordinates(fit.beta, basis, point, precision), point)

    def _informed_search(self, prior: Prior, X: Array | None) -> _SearchPoint:
        """Return the start at the mean of `prior`, with the regressors centred and scaled."""
        structure = self.structure
        terms, effects = len(structure.term_names), 0 if X is None else X.shape[1]
        basis, n_dynamic = np.eye(terms + effects), len(prior.angles) + 1
        if X is not None:
            usual = np.maximum(np.nanstd(X, axis=0), (np.nanmax(X, 0) - np.nanmin(X, 0)) / 4)
            # What never changed has no effect.
            changes = usual > 1e-12 * np.nanmax(np.abs(X), axis=0)
            scales = 1 / np.where(changes, usual, np.inf)
            basis[terms:, terms:] *= scales
            if structure.mean:
                basis[0, terms:] = -np.nanmean(X, axis=0) * scales
        mean = np.array([*prior.angles, prior.log_scale, *[0.0] * len(basis)])
        spreads = [*prior.angle_spreads, prior.log_scale_spread]
        spreads += [prior.term_spread / math.sqrt(k) for k in structure.term_harmonics]
        spreads += [prior.effect_spread] * effects
        if structure.mean:
            mean[n_dynamic], spreads[n_dynamic] = prior.level, prior.level_spread
        coordinates = _Coordinates(np.zeros(len(basis)), basis, mean, np.array(spreads) ** -2.0)
        return _SearchPoint(coordinates, mean)

    def _evaluate(
        self, problem: IntervalProblem, point: Array
    ) -> tuple[Array, float, FilterTrace, Array]:
        """Return the ARMA coefficients, scale, trace and regression information at a point."""
        design, n_dynamic = problem.design, len(point) - len(problem.design)
        coefs = coefficients(point, problem.orders)
        state = state_before_data(self.structure, coefs, len(design))
        scale = innovation_scale(point, problem, state)
        trace = traced(problem.bounds, point[n_dynamic:] @ design, scale, design, state)[0]
        regressor_innovations = design - trace.predictions[:-1]
        # At the maximum for a run of zeros the likelihood is flat, yet it falls steeply on one
        # side; so together the values count for at least two.
        shares = np.where(np.isnan(problem.bounds.lower), 0.0, 2.0 / len(trace.variances))
        least = shares / trace.variances
        weights = np.maximum(-trace.derivatives[:, 1], least) / scale**2
        information = (regressor_innovations * weights) @ regressor_innovations.T
        return coefs, scale, trace, information + np.diag(problem.prior_precision[n_dynamic:])

    def _maximise(
        self, z: Array, X: Array | None, search: _SearchPoint | None, max_iterations: int
    ) -> IntervalFit:
        """Return the fit at the posterior mode, or at the start if `max_iterations` is 0."""
        structure, seen = self.structure, ~np.isnan(z[:, 0])
        centre, unit = self._units(z)
        z = (z - centre) / unit
        if search is None:
            prior = self.prior
            search = self._informed_search(prior, X) if prior else self._vague_search(z, X)
        (origin, basis, prior_mean, precision), point = search.coordinates, search.point.copy()
        # X may be missing where the series is.
        design = np.where(seen, structure.design(0, len(z), X), 0.0)
        bounds = as_intervals(z - (origin @ design)[:, None])
        problem = IntervalProblem(
            orders=structure.orders,
            delta=structure.delta,
            bounds=bounds,
            design=basis.T @ design,
            unit_variance=self.unit_variance,
            prior_mean=prior_mean,
            prior_precision=precision,
        )
        # The point holds the ARMA angles and the log scale, and then the regression's coordinates.
        n_dynamic, converged = len(point) - len(design), True
        if max_iterations:
            inverse_hessian = np.diag(1 / (precision + _INFORMATION * len(z)))
            if len(design):
                inverse_hessian[n_dynamic:, n_dynamic:] = np.linalg.inv(
                    self._evaluate(problem, point)[3]
                )
            tolerance = 0.05 if self.quick else max(1e-7, 1e-11 * len(z))
            maximum = maximise_intervals(
                problem, IntervalSearch(point, inverse_hessian, tolerance, max_iterations)
            )
            point, converged = maximum.point, maximum.converged

        coefs, scale, trace, information = self._evaluate(problem, point)
        beta = unit * (origin + basis @ point[n_dynamic:])
        if structure.mean:
            beta[0] += centre
        covariance_root = _inverse_root(information)
        spread = unit * basis @ covariance_root
        variances = np.r_[
            1 / (precision[:n_dynamic] + _INFORMATION * len(z)), (covariance_root**2).sum(axis=1)
        ]
        used = seen & (trace.variances < np.inf)
        n_points = np.count_nonzero(used & (bounds.lower == bounds.upper))
        return IntervalFit(
            core=self,
            coefs=coefs,
            beta=beta,
            spread=spread,
            variance=(unit * scale) ** 2,
            loglik=float(trace.log_masses.sum()) - n_points * math.log(unit),
            nobs=int(np.count_nonzero(used)),
            converged=converged,
            angles=point[: len(coefs)],
            log_prior=-0.5 * float(precision @ (point - prior_mean) ** 2),
            # The effective number of parameters that the prior decides, and not the data.
            n_settled=float(precision @ variances) if self.prior else 0.0,
            _search=_SearchPoint(search.coordinates, point),
        )


def _inverse_root(information: Array) -> Array:
    """Return S such that S S' is the inverse of the information; NaN if that is not finite."""
    if not len(information) or not math.isfinite(information.sum()):
        return information
    values, vectors = np.linalg.eigh(information)
    return vectors / np.sqrt(np.maximum(values, 1e-15 * values[-1]))
