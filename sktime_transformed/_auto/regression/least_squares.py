"""Penalised least squares with autocorrelated errors and robust weights.

    z = design' b + season + trend + u,    a(B) u = e

The series and its regressors, a row each, are seasonally adjusted and prewhitened. The coefficients
b are shrunk, but the season and the autoregression a are not. Outliers get Huber's weights.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._failures import FitError
from ..._kernels.whitening import discounted_sums, whiten_rows
from ..._types import Array
from .shrinkage import CrossProducts, Design, ShrunkCoefficients, group_evidence, shrink

# The weight of the latest value in the moving average that fills gaps.
_FILLING_WEIGHT = 0.1
# Each of these lag filters has the next one subtracted, as in lag 1 minus lag 2. Non-negative least
# squares can then give the later lag a negative coefficient, which a smooth series needs.
_DIFFERENCED_FILTERS = (0, 4, 6)
# The short moving average spans a season, but at least this many lags, to differ from lags 1 and 2.
_SHORTEST_SPAN = 6
# The long averages reach back this many spans or seasons, to follow a slowly moving level.
_SPANS_AVERAGED = 4
# To avoid overfitting, seasonal lags need this many cycles, and each filter this many values.
_CYCLES_FOR_SEASONAL_LAGS, _VALUES_PER_FILTER = 12, 25
# The lag filters overlap, so a ridge of this share keeps their Gram matrix well conditioned.
_FILTER_RIDGE = 1e-6
# Residuals beyond this many standard deviations are downweighted; normal errors seldom are.
_HUBER_THRESHOLD = 3.0
# With fewer observed values, nothing is estimated and the priors stand.
FEWEST_VALUES = 6
# The first values have no past to be whitened by. At most one value in this many is skipped.
_VALUES_PER_SKIPPED = 5
# The iterations end, within these limits, once the persistence moves by less than the tolerance.
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 3, 7
_PERSISTENCE_TOLERANCE = 0.04
# The rounds that set the priors: few while only residuals are needed, more for the final fit.
_ROUGH_ROUNDS, _FINAL_ROUNDS = 3, 12
# A log Bayes factor that five of six groups without any effect stay under.
_SCREENING_EVIDENCE = 0.3


def subtract_seasonal_means(rows: Array, weights: Array, period: int) -> Array:
    """Return each row minus its weighted mean at every seasonal position."""
    adjusted = np.empty(rows.shape)
    whiten_rows(rows, np.ones(1), weights, period, adjusted)
    return adjusted


def longest_season(periods: tuple[int, ...], n: int) -> int:
    """Return the longest period with two full cycles in `n` values, or 1 if there is none."""
    return max((period for period in periods if n >= 2 * period), default=1)


@lru_cache(maxsize=16)
def _lag_filters(period: int) -> Array:
    """Return filters, a row each, that average recent lags or lags a season apart."""
    span = max(period, _SHORTEST_SPAN)
    lag_sets = [[1], [2], range(1, span + 1), range(1, _SPANS_AVERAGED * span + 1)]
    if period > 1:
        seasonal_lags = (range(period + k, _SPANS_AVERAGED * period + 2, period) for k in (0, 1))
        lag_sets += [[period], [period + 1], *seasonal_lags]
    filters = np.zeros((len(lag_sets), _SPANS_AVERAGED * span + 2))
    for row, lags in zip(filters, lag_sets, strict=True):
        row[list(lags)] = 1 / len(lags)
    return filters


def _solved(gram: Array, moments: Array) -> Array:
    """Return the solution of the normal equations, by Cholesky's method unless singular."""
    _, coefs, failed = lapack.dposv(gram, moments)
    return np.asarray(np.linalg.lstsq(gram, moments)[0] if failed else coefs)


def _nonnegative_least_squares(gram: Array, moments: Array) -> Array:
    """Return least-squares coefficients, dropping negative terms until none is left."""
    coefs = _solved(gram, moments)
    while (coefs < 0).any():
        active, coefs = coefs > 0, np.zeros(len(coefs))
        if active.any():
            coefs[active] = _solved(gram[active][:, active], moments[active])
    return coefs


def _whitening_polynomial(residuals: Array, weights: Array, period: int, is_first: bool) -> Array:
    """Return the lag polynomial of an autoregression of the residuals on `_lag_filters`.

    No filter gets a negative coefficient. Overfitted effects leave negatively correlated residuals,
    and whitening by that correlation would make the same effects look certain.
    """
    filters = _lag_filters(period if len(residuals) > _CYCLES_FOR_SEASONAL_LAGS * period else 1)
    # Start with AR(1): more lags could predict a smooth season, and hide it from the Fourier terms.
    filters = filters[: 1 if is_first else max(len(residuals) // _VALUES_PER_FILTER, 1)].copy()
    for row in _DIFFERENCED_FILTERS:
        if row + 1 < len(filters):
            filters[row] -= filters[row + 1]
    lagged = np.array([np.convolve(residuals, row)[: len(residuals)] for row in filters])
    weighted = lagged * weights
    gram = weighted @ lagged.T
    ridge = _FILTER_RIDGE * np.diag(np.diag(gram))
    coefs = _nonnegative_least_squares(gram + ridge, weighted @ residuals)
    polynomial = -(coefs[:, None] * filters).sum(axis=0)  # Equal lags stay exactly equal.
    polynomial[0] = 1.0
    return polynomial[: np.flatnonzero(polynomial)[-1] + 1]


class GapFilling(NamedTuple):
    """Fills gaps from earlier values, alike in every row, so that no gap adds evidence.

    A filled value lies between the last value and a moving average: the nearer to the last value,
    the more autocorrelated the residuals are.
    """

    known: Array
    last: Array  # The last observed value, by row and gap.
    average: Array  # The exponentially weighted average up to that value.

    @classmethod
    def of(cls, rows: Array, known: Array) -> "GapFilling":
        # A gap at the start has no earlier value, and takes the first.
        latest = np.flatnonzero(known)[np.maximum(np.cumsum(known)[~known] - 1, 0)]
        sums = discounted_sums(rows, known, 1 - _FILLING_WEIGHT, latest)
        return cls(known, rows[:, latest], _FILLING_WEIGHT * sums)

    def only(self, rows: Array) -> "GapFilling":
        return self._replace(last=self.last[rows], average=self.average[rows])

    def fill(self, rows: Array, coefs: Array) -> Array:
        """Fill the gaps in place, and return the residuals of the last row on the others."""
        residuals = rows[-1] - coefs @ rows[:-1]
        if self.last.size:
            observed = residuals[self.known]
            autocorrelation = np.clip(
                observed[1:] @ observed[:-1] / max(observed @ observed, 1e-300), 0.0, 1.0
            )
            filling = autocorrelation * self.last + (1 - autocorrelation) * self.average
            rows[:, ~self.known] = filling
            residuals[~self.known] = filling[-1] - coefs @ filling[:-1]
        return residuals


class Posterior(NamedTuple):
    """The result of the regression.

    A term that the season explains fully keeps its prior, or has no effect if it has no prior.
    """

    coefs: Array
    covariance: Array
    evidence: Array  # For each term, the log Bayes factor of its group against no effect.
    deviation: float  # The standard deviation of the innovations.
    persistence: float  # How much of a lasting change the autoregression carries forward.

    @property
    def errors(self) -> Array:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0.0))


class _AlternatingFit:
    """Estimates the coefficients in turn with the autoregression and the Huber weights.

    This is a robust form of the iteration of Cochrane and Orcutt (1949). `rows` holds the terms
    that `is_fitted` marks and then the series, all seasonally adjusted.
    """

    # Set by `whiten`: the lag polynomial, the innovation variance, and each time's multiplier.
    polynomial: Array
    variance: float
    scales: Array

    def __init__(
        self, rows: Array, known: Array, design: Design, periods: tuple[int, ...], freedom: float
    ) -> None:
        """Set up the fit. `rows` is reused as a buffer, since copying long series is slow."""
        times = np.arange(len(known))
        self.known, self.design, self.freedom = known, design, freedom
        self.short_period = min(periods, default=1)
        self.long_period = longest_season(periods, len(known))
        self.n_positions = len(np.unique(times[known] % self.long_period))
        self.rows = subtract_seasonal_means(rows, 1.0 * known, self.long_period)
        self.whitened = rows
        self.ranges, self.gaps = np.ptp(rows[:-1], axis=1), GapFilling.of(self.rows, known)
        n_skipped = min(self.short_period + 1, known.sum() // _VALUES_PER_SKIPPED)
        self.usable = known & (times >= n_skipped)
        self.weights, self.degrees_of_freedom = self.usable.astype(float), 0.0
        self.coefs, self.is_fitted = np.zeros(len(rows) - 1), np.ones(len(rows) - 1, bool)
        # Drop the terms that the seasonal means explain fully where the series is observed.
        rounding_error = 1e-18 * _sums_of_squares(rows[:-1], known)
        varies = _sums_of_squares(self.rows[:-1], known) > rounding_error
        varies[-1] = True  # The trend, which keeps the design from being empty.
        self.keep(varies)

    def keep(self, mask: Array) -> None:
        """Drop the fitted terms that are not in `mask`."""
        if mask.all():
            return
        self.design, self.coefs = self.design.only(mask), self.coefs[mask]
        self.is_fitted[self.is_fitted] = mask
        kept_rows = np.flatnonzero(np.append(mask, True))
        self.ranges, self.gaps = self.ranges[mask], self.gaps.only(kept_rows)
        self.rows, self.whitened = self.rows[kept_rows], self.whitened[: len(kept_rows)]

    def whiten(self, is_first: bool) -> CrossProducts:
        """Refit the autoregression to the residuals, and return the whitened cross products."""
        residuals = self.gaps.fill(self.rows, self.coefs)
        weights = self.weights
        whitened = self.whitened
        self.polynomial = _whitening_polynomial(residuals, weights, self.short_period, is_first)
        whiten_rows(self.rows, self.polynomial, weights, self.long_period, whitened)
        n_values = max(weights.sum() - self.n_positions - 1, 1.0)
        squares = weights @ (whitened[-1] - self.coefs @ whitened[:-1]) ** 2
        smallest_variance = max(1e-10 * float(np.mean(whitened[-1] ** 2)), 1e-100)
        residual_freedom = max(n_values - self.degrees_of_freedom, 1.0)
        self.variance = max(squares / residual_freedom, smallest_variance)
        self.scales = np.sqrt(weights / self.variance)
        whitened *= self.scales
        return CrossProducts(whitened @ whitened.T, n_values)

    @property
    def persistence(self) -> float:
        return float(np.clip(1 - self.polynomial.sum(), 0.0, 1.0))

    def shrink(self, products: CrossProducts, rounds: int) -> ShrunkCoefficients:
        return shrink(products, self.design, self.ranges, freedom=self.freedom, rounds=rounds)

    def reweight(self, fit: ShrunkCoefficients, products: CrossProducts) -> None:
        """Take the coefficients of `fit`, and set the Huber weights from its residuals."""
        self.coefs = fit.coefs
        self.degrees_of_freedom = float(fit.degrees_of_freedom(products).sum())
        threshold = _HUBER_THRESHOLD * np.sqrt(self.variance)
        scaled_residuals = np.abs(self.whitened[-1] - self.coefs @ self.whitened[:-1])
        residual_sizes = scaled_residuals / np.where(self.usable, self.scales, np.inf)
        self.weights = self.usable * threshold / np.maximum(residual_sizes, threshold)

    def iterate(self) -> CrossProducts:
        """Alternate until the autoregression converges, and return the last cross products."""
        products = self.whiten(is_first=True)
        for iteration in range(2, _MOST_ITERATIONS + 1):
            fit, last_persistence = self.shrink(products, _ROUGH_ROUNDS), self.persistence
            self.reweight(fit, products)
            if iteration == 2 and (is_doubted := self.design.is_doubted).any():
                evidence = group_evidence(is_doubted, products, self.design, fit)
                self.keep(~is_doubted | (evidence > _SCREENING_EVIDENCE))
            products = self.whiten(is_first=False)
            has_converged = abs(self.persistence - last_persistence) < _PERSISTENCE_TOLERANCE
            if iteration >= _FEWEST_ITERATIONS and has_converged:
                break
        return products

    def posterior(self) -> Posterior:
        """Run the fit, and return the posterior of the terms that `is_fitted` then marks."""
        products, design = self.iterate(), self.design
        fit = self.shrink(products, _FINAL_ROUNDS)
        is_term = design.groups < design.groups[-1]  # Not the trend.
        return Posterior(
            coefs=fit.coefs,
            covariance=fit.covariance,
            evidence=group_evidence(is_term, products, design, fit),
            deviation=float(np.sqrt(self.variance)),
            persistence=self.persistence,
        )


def _sums_of_squares(rows: Array, known: Array) -> Array:
    return np.einsum("ij,ij,j->i", rows, rows, 1.0 * known)


def shrunk_regression(
    z: Array, design: Design, periods: tuple[int, ...], freedom: float
) -> Posterior:
    """Return the posterior of the regression of `z`, which may have gaps, on the design.

    `periods` are the whole-number seasonal periods of the errors, and `freedom` is the degrees of
    freedom of the Student-t priors. A linear trend is fitted too, but not returned.
    """
    n_terms, known = len(design.values), ~np.isnan(z)
    posterior = Posterior(
        coefs=design.means.copy(),
        covariance=np.diag(np.nan_to_num(design.spreads) ** 2),
        evidence=np.zeros(n_terms),
        deviation=0.0,
        persistence=0.0,
    )
    if known.sum() < FEWEST_VALUES or not np.ptp(z[known]):
        return posterior
    z_scale = float(z[known].std())
    series = np.where(known, z - design.means @ design.values, 0.0) / z_scale
    rows = np.vstack([design.values, np.linspace(-1.0, 1.0, len(z)), series])
    with_trend = Design(
        values=np.empty((n_terms + 1, 0)),
        sizes=np.append(design.sizes, 1.0),
        groups=np.append(design.groups, design.groups.max() + 1),
        means=np.zeros(n_terms + 1),
        spreads=np.append(design.spreads / z_scale, np.nan),
        is_doubted=np.append(design.is_doubted, False),
    )
    fitter = _AlternatingFit(rows, known, with_trend, periods, freedom)
    fit = fitter.posterior()
    if not np.isfinite(fit.covariance.sum() + fit.coefs.sum()):
        raise FitError("The regression has no finite solution.")
    used = fitter.is_fitted[:-1]
    terms = slice(np.count_nonzero(used))
    posterior.coefs[used] += z_scale * fit.coefs[terms]
    posterior.evidence[used] = fit.evidence[terms]
    posterior.covariance[np.ix_(used, used)] = z_scale**2 * fit.covariance[terms, terms]
    return posterior._replace(deviation=z_scale * fit.deviation, persistence=fit.persistence)
