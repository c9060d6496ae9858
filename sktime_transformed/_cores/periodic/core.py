"""Fitting a periodic autoregression.

Each season is regressed on the cycles before its own, so that the fit is good for a whole cycle
ahead. The regressions are ridge ones that borrow from their neighbours, and are cross-validated.
What the season shares with earlier ones of its own cycle is in the errors' covariance.
Cycles are counted back from the end of the series, where the first forecast starts.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._records import stored
from ..._tuning.named import PERIODIC_SHRINKAGES
from ..._types import Array
from ...exceptions import NotEnoughDataError
from ..base import Core
from ..gaps import interpolated, seasonally_filled
from ..structure import Structure
from ..variances import seasonal_variances
from .design import PeriodicDesign, PeriodicDynamics
from .fit import CoreWithDesign, PeriodicFit, Shrinkage

# The fewest cycles to fit on, beyond those that the terms look back on.
_LEAST_CYCLES = 3
# The jackknife leaves out every so many cycles; a prime mixes the days of the week.
_JACKKNIFE_GROUPS = 41
# The rounds of iteratively reweighted least squares that discount outliers.
_ROBUST_ROUNDS = 2
# Cross-validation tries the terms in X at the common penalty, and all but left out.
REGRESSOR_FACTORS = (1.0, 100.0)
CANDIDATES = tuple(Shrinkage(*pair) for pair in PERIODIC_SHRINKAGES)


class Solution(NamedTuple):
    intercepts: Array
    weights: Array


class SeasonalRidge:
    """The ridge regressions of all seasons, with each observation weighted by its `trust`.

    `terms` is (season, cycle, term); `values` and `trust` are (season, cycle). A term's penalty is
    in proportion to its variance in that season, plus its `least` variance.
    """

    def __init__(
        self, terms: Array, values: Array, trust: Array, least: Array, in_X: Array
    ) -> None:
        # Centred first, so that the products lose no digits to a large level.
        self.centres = np.r_[0.0, terms.mean(axis=(0, 1)), values.mean()]
        ones = np.ones((*values.shape, 1))
        self.table = np.concatenate([ones, terms, values[..., None]], axis=-1) - self.centres
        self.trust, self.weights, self.least = trust, trust, least
        self.in_X = in_X
        seasons = np.arange(len(values))
        self.distances = np.abs(seasons[:, None] - seasons)

    def _products(self, cycles: Array | slice) -> Array:
        """Return each season's weighted cross-products of the table's columns over these cycles."""
        rows = self.table[:, cycles]
        return (rows * self.weights[:, cycles, None]).transpose(0, 2, 1) @ rows

    def _solve(self, products: Array, shrinkage: Shrinkage) -> Array:
        """Return the coefficients, by season, that turn the table's columns into residuals."""
        counts = products[..., :1, 0] + 1e-12
        means = products[..., 0, 1:] / counts
        scatter = products[..., 1:, 1:] - counts[..., None] * means[..., None] * means[..., None, :]
        if shrinkage.smoothing:
            nearness = shrinkage.smoothing**self.distances
            scatter = (nearness @ scatter.reshape(*means.shape[:-1], -1)).reshape(scatter.shape)
            counts = nearness @ counts
        square, size = scatter[..., :-1, :-1], means.shape[-1] - 1
        diagonal = square[..., range(size), range(size)]
        penalties = shrinkage.penalty * np.where(self.in_X, shrinkage.regressor_factor, 1.0)
        ridge = penalties * (diagonal / counts + self.least) + 1e-10 * diagonal + 1e-300
        square[..., range(size), range(size)] += ridge
        slopes = np.linalg.solve(square, scatter[..., :-1, -1:])[..., 0]
        # A season that was never observed has nothing to anchor its slopes.
        slopes = np.where(products[..., :1, 0] > 1e-9, slopes, 0.0)
        intercepts = means[..., -1:] - (slopes * means[..., :-1]).sum(axis=-1, keepdims=True)
        return np.concatenate([-intercepts, -slopes, np.ones_like(intercepts)], axis=-1)

    def discount_outliers(self) -> None:
        """Weigh each value as the pseudo-Huber loss does, at its season's typical error."""
        for _ in range(_ROBUST_ROUNDS):
            coefs = self._solve(self._products(slice(None)), CANDIDATES[2])
            sizes = np.abs(self.table @ coefs[..., None])[..., 0]
            typical = (sizes * self.trust).sum(axis=1) / (self.trust.sum(axis=1) + 1e-12)
            self.weights = self.trust / np.hypot(1, sizes / (1.25 * typical[:, None] + 1e-300))
            self.weights *= 1.3  # About the inverse of their mean, for normal errors.

    def solve(self, shrinkage: Shrinkage, cycles: Array | slice = slice(None)) -> Solution:
        coefs = self._solve(self._products(cycles), shrinkage)
        return Solution(coefs @ self.centres - coefs[:, 0], -coefs[:, 1:-1])

    def cross_validate(self, candidates: list[Shrinkage], n_groups: int) -> tuple[Shrinkage, Array]:
        """Return the candidate with the least errors on held-out cycles, and those errors."""
        # Every fold must hold every day of the week.
        count = next(k for k in range(5, n_groups + 7) if math.gcd(k, n_groups) == 1)
        folds = [slice(k, None, count) for k in range(min(count, self.table.shape[1]))]
        held_out = np.array([self._products(fold) for fold in folds])
        rest = held_out.sum(axis=0) - held_out
        errors = np.empty((len(candidates), *self.trust.shape))
        for of_candidate, candidate in zip(errors, candidates, strict=True):
            for fold, coefs in zip(folds, self._solve(rest, candidate), strict=True):
                of_candidate[:, fold] = (self.table[:, fold] @ coefs[..., None])[..., 0]
        losses = (np.abs(errors) * self.trust).sum(axis=2)
        best = int(np.argmin(np.log(losses + 1e-3 * losses.mean() + 1e-300).sum(axis=1)))
        return candidates[best], errors[best]


class _Sample(NamedTuple):
    design: PeriodicDesign
    ridge: SeasonalRidge
    observed: Array  # (season, cycle)
    typical: Array  # Observed, and after no worse a gap than most cycles.
    mean_terms: Array  # Of the past terms: (season, term).
    knots: Array


def _correlation(standardised: Array) -> Array:
    """Return the correlation matrix of the columns, shrunk towards that of a Markov chain.

    Each pair is measured on the rows that have both.
    """
    n, period = standardised.shape
    seen, known = ~np.isnan(standardised), np.nan_to_num(standardised)
    squares = (known**2).T @ seen + 1e-9 * n
    sample = known.T @ known / np.sqrt(squares * squares.T)
    np.fill_diagonal(sample, 1.0)
    if not seen.all():  # Pairs from different rows need not make a valid matrix.
        values, vectors = np.linalg.eigh(sample)
        sample = (vectors * np.maximum(values, 0.0)) @ vectors.T
        sample /= np.sqrt(np.outer(np.diag(sample), np.diag(sample)))
    links = np.clip(np.diag(sample, 1), -0.999, 0.999)
    later = np.arange(period - 1) >= np.arange(period)[:, None]
    chain = np.triu(np.c_[np.ones(period), np.where(later, links, 1.0).cumprod(axis=1)], 1)
    share = period / (period + n)
    return (1 - share) * sample + share * (chain + chain.T + np.eye(period))


@stored("periodic_core")
@dataclass(frozen=True)
class PeriodicCore(CoreWithDesign):
    design: PeriodicDesign
    penalty: float | None = None
    smoothing: float | None = None
    robust: bool = True
    volatility: str = "constant"

    structure = Structure()
    needs_every_step = True

    @property
    def free_level(self) -> bool:
        return True

    @property
    def n_conditioned(self) -> int:
        return self.design.memory * self.design.period

    @property
    def periods(self) -> tuple[float, ...]:
        return tuple({self.design.period, self.design.period * self.design.n_groups})

    def n_parameters(self, n_regressors: int) -> int:
        return self.design.period * (len(self.design.names([""] * n_regressors)) + 2)

    def __str__(self) -> str:
        period, n_groups = self.design.period, self.design.n_groups
        periods = f"{period}, {period * n_groups}" if n_groups > 1 else period
        text = f"PeriodicAR[{periods}]"
        if self.design.bends:
            text += " with bends"
        if self.volatility == "recent":
            text += ", recent scale"
        return text

    def with_unit_variance(self) -> Core:
        return self

    @property
    def maximises_likelihood(self) -> bool:
        return False

    def core_for_map(self, standardising: bool) -> Core | None:
        return None if standardising else self

    def linear_gaussian(self) -> Core:
        return self

    def used(self, z: Array) -> Array:
        used = ~np.isnan(z)
        used[: len(z) % self.design.period + self.n_conditioned] = False
        return used

    def check_length(self, z: Array, n_regressors: int, n_other: int) -> None:
        period, cycles = self.design.period, self.design.memory + _LEAST_CYCLES
        used = self.used(z)
        seen = np.unique((len(z) - 1 - np.flatnonzero(used)) // period)
        if len(seen) < _LEAST_CYCLES:
            raise NotEnoughDataError(
                f"{self} needs observations in {cycles} whole cycles, {cycles * period} values: "
                f"{self.design.memory} to look back on and {_LEAST_CYCLES} to fit. The series "
                f"has {np.count_nonzero(~np.isnan(z))}. Use a shorter period, or fewer cycles."
            )

    def loglik_near(self, z: Array, X: Array | None, fit: PeriodicFit) -> float:
        # The estimates do not maximise the likelihood, so they must move with the series.
        return self.fit(z, X, fit).loglik

    def _sample(self, z: Array, X: Array | None) -> _Sample:
        """Return the regressions' data, by season and cycle, with gaps filled and downweighted."""
        design, offset = self.design, len(z) % self.design.period
        memory, z = design.memory, z[offset:]
        seen = ~np.isnan(z).reshape(-1, design.period)
        if len(unseen := np.flatnonzero(~seen[memory:].any(axis=0))):
            design = replace(design, unseen=tuple(unseen.tolist()))
        cycles = seasonally_filled(z, design.period).reshape(-1, design.period)
        X = None if X is None else X[offset:]
        knots = np.empty(0) if X is None else np.array([np.median(interpolated(x)) for x in X.T])
        past = design.past_terms(design.pasts(cycles))
        known = design.known_terms(memory, len(past), X, knots)
        terms = np.hstack([past, known]).transpose(2, 0, 1)
        # A cycle says little about the slopes if the one before it had to be filled in.
        shares = seen.mean(axis=0)
        latest = shares * 2.0 ** np.arange(design.period)
        before = seen[memory - 1 : -1] @ (shares / shares.sum() + latest / latest.sum()) / 2
        observed = seen[memory:].T
        in_X = np.zeros(terms.shape[-1], bool)
        in_X[design.n_past_terms :][: len(in_X) - len(design.names([]))] = True
        low, high = terms.min(axis=(0, 1)), terms.max(axis=(0, 1))
        terms[..., high - low <= 1e-13 * np.abs(high)] = 0.0  # Constant but for rounding.
        # A term that hardly moves in a season, or only rarely, must not get a huge slope there.
        # Nor must a mean over whole cycles, which can vary far less than what it averages.
        least = 0.1 * np.maximum(terms.var(axis=(0, 1)), (high - low) ** 2 / 36)
        least[: design.n_past_terms] = 1e-3 * least[: design.n_past_terms] + 1e-7 * cycles.var()
        if X is not None:
            by_column = least[in_X].reshape(-1, X.shape[1])
            least[in_X] = np.maximum(by_column, 1e-2 * by_column.max(axis=0)).ravel()
        trust = np.where(observed, np.maximum(before**2, 0.05), 0.0)
        ridge = SeasonalRidge(terms, cycles[memory:].T, trust, least, in_X)
        if self.robust:
            ridge.discount_outliers()
        typical = observed & (before >= min(0.75, np.median(before[observed.any(axis=0)])))
        typical |= observed & (typical.sum(axis=1) < _LEAST_CYCLES)[:, None]
        return _Sample(
            design=design,
            ridge=ridge,
            observed=observed,
            typical=typical,
            mean_terms=past.mean(axis=0).T,
            knots=knots,
        )

    def _candidates(self, has_X: bool) -> list[Shrinkage]:
        """Return the shrinkages to cross-validate, with any that the user set held fixed."""
        settings = {"penalty": self.penalty, "smoothing": self.smoothing}
        fixed = {name: value for name, value in settings.items() if value is not None}
        factors = REGRESSOR_FACTORS if has_X and self.penalty is None else (1.0,)
        every = (c._replace(regressor_factor=f, **fixed) for f in factors for c in CANDIDATES)
        return list(dict.fromkeys(every))

    def _stable(self, solution: Solution, sample: _Sample) -> Solution:
        """Return the solution with its past terms damped, if forecasts would otherwise explode.

        They may grow at most e-fold within the length of the sample.
        """
        intercepts, weights = solution.intercepts.copy(), solution.weights.copy()
        past, limit = weights[:, : self.design.n_past_terms], 1 + 1 / sample.observed.shape[1]
        for _ in range(20):
            growth = PeriodicDynamics(sample.design, weights).growth()
            if growth <= limit * (1 + 1e-4):
                break
            kept = max(limit / growth, 0.5)
            intercepts += (1 - kept) * (past * sample.mean_terms).sum(axis=1)
            past *= kept
        return Solution(intercepts, weights)

    def _covariance(self, errors: Array, observed: Array, z: Array) -> Array:
        """Return the covariance of a cycle's errors, given the errors by (season, cycle)."""
        period, known = self.design.period, observed.any(axis=1)
        series = np.where(observed, errors, np.nan).T.ravel()
        variances = seasonal_variances(series, period, self.robust)
        variances[~known] = max(variances.max(), np.nanvar(z))
        spreads = np.sqrt(variances) + 1e-14 * (np.nanmax(np.abs(z)) or 1.0)
        standardised = (series.reshape(-1, period) / spreads)[observed.any(axis=0)]
        correlation = _correlation(np.clip(standardised, -3, 3) if self.robust else standardised)
        return correlation * np.outer(spreads, spreads)

    def fit(self, z: Array, X: Array | None, start: PeriodicFit | None = None) -> PeriodicFit:
        sample = self._sample(z, X)
        candidates = self._candidates(X is not None) if start is None else [start.shrinkage]
        shrinkage, errors = sample.ridge.cross_validate(candidates, self.design.n_groups)
        solution = self._stable(sample.ridge.solve(shrinkage), sample)
        covariance = self._covariance(errors, sample.typical, z)
        used = self.used(z)
        fit = PeriodicFit(
            core=self,
            design=sample.design,
            intercepts=solution.intercepts,
            weights=solution.weights,
            knots=sample.knots,
            error_covariance=covariance,
            shrinkage=shrinkage,
            n_fitted=len(z),
            optimism=1.0,
            loglik=0.0,
            nobs=int(used.sum()),
        )
        return fit.assessed(z, X, float(np.abs(errors[sample.observed]).mean()))

    def jackknife(self, z: Array, X: Array | None, fit: PeriodicFit) -> list[PeriodicFit]:
        sample = self._sample(z, X)
        errors = sample.ridge.cross_validate([fit.shrinkage], self.design.n_groups)[1]
        groups, fits = np.arange(errors.shape[1]) % _JACKKNIFE_GROUPS, []
        for group in np.unique(groups):
            kept = groups != group
            intercepts, weights = sample.ridge.solve(fit.shrinkage, kept)
            covariance = self._covariance(errors[:, kept], sample.typical[:, kept], z)
            fits.append(
                fit.changed(intercepts=intercepts, weights=weights, error_covariance=covariance)
            )
        return fits
