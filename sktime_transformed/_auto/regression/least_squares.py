"""Penalised least squares with autocorrelated errors and robust weights.

    z = design' b + season + line + u,    a(B) u = e

The series and its regressors, a row each, are seasonally adjusted and prewhitened. The coefficients
b are shrunk, but the season and the autoregression a are not. Outliers get Huber's weights.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._failures import FitError
from ..._kernels.whitening import discounted_sums, whiten_rows
from ..._types import Array
from .shrinkage import Design, Products, Shrunk, evidence_for, shrink

# The weight of the latest value in the moving average that fills gaps.
_FILLING_WEIGHT = 0.1
# These lag filters enter less the next, so that the later lag of a pair can take back some of the
# earlier one, as it does in a smooth series.
_PAIRED = (0, 4, 6)


def less_season(rows: Array, weights: Array, period: int) -> Array:
    """Each row less its weighted mean at every place in the season."""
    rest = np.empty(rows.shape)
    whiten_rows(rows, np.ones(1), weights, period, rest)
    return rest


def longest_season(periods: tuple[int, ...], n: int) -> int:
    return max((period for period in periods if n >= 2 * period), default=1)


@lru_cache(maxsize=16)
def _lag_filters(period: int) -> Array:
    """Averages of past values, a row each: recent ones, and those a season apart."""
    span = max(period, 6)
    groups = [[1], [2], range(1, span + 1), range(1, 4 * span + 1)]
    if period > 1:
        earlier = (range(period + k, 4 * period + 2, period) for k in (0, 1))
        groups += [[period], [period + 1], *earlier]
    filters = np.zeros((len(groups), 4 * span + 2))
    for row, lags in zip(filters, groups, strict=True):
        row[list(lags)] = 1 / len(lags)
    return filters


def _nonnegative(gram: Array, moments: Array) -> Array:
    """Least squares, leaving out the terms that come out negative until none does."""
    coefs = np.linalg.lstsq(gram, moments)[0]
    while (coefs < 0).any():
        free, coefs = coefs > 0, np.zeros(len(coefs))
        if free.any():
            coefs[free] = np.linalg.lstsq(gram[np.ix_(free, free)], moments[free])[0]
    return coefs


def whitener(rest: Array, weights: Array, period: int, is_first: bool) -> Array:
    """The lag polynomial of an autoregression on the `_lag_filters` that the length supports.

    No filter gets a negative coefficient. Effects that fit noise leave errors that seem to undo one
    another, and to believe that would make the same effects look certain.
    """
    filters = _lag_filters(period if len(rest) > 12 * period else 1)
    # At first, a richer one could foresee a smooth season, and leave its terms nothing to show.
    filters = filters[: 1 if is_first else max(len(rest) // 25, 1)].copy()
    for row in _PAIRED:
        if row + 1 < len(filters):
            filters[row] -= filters[row + 1]
    past = np.array([np.convolve(rest, row)[: len(rest)] for row in filters])
    weighted = past * weights
    gram = weighted @ past.T
    coefs = _nonnegative(gram + 1e-6 * np.diag(np.diag(gram)), weighted @ rest)
    polynomial = -(coefs[:, None] * filters).sum(axis=0)  # Lags that are alike stay exactly so.
    polynomial[0] = 1.0
    return polynomial[: np.flatnonzero(polynomial)[-1] + 1]


class GapFilling(NamedTuple):
    """From earlier values alone and alike in every row, so that no gap adds evidence.

    The filling lies between the last value and a moving average, as the errors persist.
    """

    known: Array
    last: Array  # By row and gap, as is `average`.
    average: Array

    @classmethod
    def of(cls, rows: Array, known: Array) -> "GapFilling":
        # A gap at the start has no earlier value, and takes the first.
        latest = np.flatnonzero(known)[np.maximum(np.cumsum(known)[~known] - 1, 0)]
        sums = discounted_sums(rows, known, 1 - _FILLING_WEIGHT, latest)
        return cls(known, rows[:, latest], _FILLING_WEIGHT * sums)

    def only(self, rows: Array) -> "GapFilling":
        return self._replace(last=self.last[rows], average=self.average[rows])

    def fill(self, rows: Array, coefs: Array) -> Array:
        """In place. Returns the errors: the last row less `coefs` times the others."""
        errors = rows[-1] - coefs @ rows[:-1]
        if self.last.size:
            seen = errors[self.known]
            persistence = np.clip(seen[1:] @ seen[:-1] / max(seen @ seen, 1e-300), 0.0, 1.0)
            filling = persistence * self.last + (1 - persistence) * self.average
            rows[:, ~self.known] = filling
            errors[~self.known] = filling[-1] - coefs @ filling[:-1]
        return errors


_HUBER = 3.0
FEWEST_VALUES = 6
_FEWEST_TURNS, _MOST_TURNS = 3, 7
# The turns end when the autoregression's persistence moves by less than this.
_SETTLED = 0.04
# The rounds that set the priors: few while a turn only has to give residuals, more in the last.
_ROUGH_ROUNDS, _ROUNDS = 3, 12
# A log Bayes factor that five of six groups without any effect stay under.
_NO_SIGN = 0.3


class Posterior(NamedTuple):
    """A term that says nothing beyond the season keeps its prior, or has no effect."""

    coefs: Array
    covariance: Array
    evidence: Array  # For each term, the log Bayes factor of its group against no effect.
    deviation: float  # Of the innovations.
    persistence: float  # How much of a lasting change the autoregression carries forward.

    @property
    def errors(self) -> Array:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0.0))


class _Turns:
    """Fits the coefficients by turns with the autoregression and the weights.

    Its `rows` are the terms that `is_fitted` marks, and then the series, all less the season.
    """

    # Of the latest `whiten`: the autoregression, the errors' variance, and each row's factor.
    polynomial: Array
    variance: float
    scales: Array

    def __init__(
        self, rows: Array, known: Array, design: Design, periods: tuple[int, ...], freedom: float
    ) -> None:
        """The given `rows` are overwritten, as a long series' copies cost more than its sums."""
        times = np.arange(len(known))
        self.known, self.design, self.freedom = known, design, freedom
        self.short, self.season = min(periods, default=1), longest_season(periods, len(known))
        self.n_places = len(np.unique(times[known] % self.season))
        self.rows, self.white = less_season(rows, 1.0 * known, self.season), rows
        self.ranges, self.gaps = np.ptp(rows[:-1], axis=1), GapFilling.of(self.rows, known)
        # Rows at the start have no past to be whitened by.
        self.usable = known & (times >= min(self.short + 1, known.sum() // 5))
        self.weights, self.spent = self.usable.astype(float), 0.0
        self.coefs, self.is_fitted = np.zeros(len(rows) - 1), np.ones(len(rows) - 1, bool)
        # A term must vary, where the series is known, by more than the season does.
        varies = _squares(self.rows[:-1], known) > 1e-18 * _squares(rows[:-1], known)
        varies[-1] = True  # The line, which keeps the design from being empty.
        self.keep(varies)

    def keep(self, terms: Array) -> None:
        if terms.all():
            return
        self.design, self.coefs = self.design.only(terms), self.coefs[terms]
        self.is_fitted[self.is_fitted] = terms
        left = np.flatnonzero(np.append(terms, True))
        self.ranges, self.gaps = self.ranges[terms], self.gaps.only(left)
        self.rows, self.white = self.rows[left], self.white[: len(left)]

    def whiten(self, is_first: bool) -> Products:
        """By the autoregression and the variance of the errors so far."""
        errors, weights, white = self.gaps.fill(self.rows, self.coefs), self.weights, self.white
        self.polynomial = whitener(errors, weights, self.short, is_first)
        whiten_rows(self.rows, self.polynomial, weights, self.season, white)
        n_values = max(weights.sum() - self.n_places - 1, 1.0)
        squares = weights @ (white[-1] - self.coefs @ white[:-1]) ** 2
        least = max(1e-10 * float(np.mean(white[-1] ** 2)), 1e-100)
        self.variance = max(squares / max(n_values - self.spent, 1.0), least)
        self.scales = np.sqrt(weights / self.variance)
        white *= self.scales
        return Products(white @ white.T, n_values)

    @property
    def persistence(self) -> float:
        return float(np.clip(1 - self.polynomial.sum(), 0.0, 1.0))

    def shrink(self, products: Products, rounds: int) -> Shrunk:
        return shrink(products, self.design, self.ranges, freedom=self.freedom, rounds=rounds)

    def adopt(self, found: Shrunk, products: Products) -> None:
        self.coefs, self.spent = found.coefs, float(found.spent(products).sum())
        reach = _HUBER * np.sqrt(self.variance)
        misfit = np.abs(self.white[-1] - self.coefs @ self.white[:-1])
        sizes = misfit / np.where(self.usable, self.scales, np.inf)
        self.weights = self.usable * reach / np.maximum(sizes, reach)

    def settled_products(self) -> Products:
        products = self.whiten(is_first=True)
        for turn in range(2, _MOST_TURNS + 1):
            found, before = self.shrink(products, _ROUGH_ROUNDS), self.persistence
            self.adopt(found, products)
            if turn == 2 and (is_doubted := self.design.is_doubted).any():
                evidence = evidence_for(is_doubted, products, self.design, found)
                self.keep(~is_doubted | (evidence > _NO_SIGN))
            products = self.whiten(is_first=False)
            if turn >= _FEWEST_TURNS and abs(self.persistence - before) < _SETTLED:
                break
        return products

    def posterior(self) -> Posterior:
        """Of the fitted terms."""
        products, design = self.settled_products(), self.design
        found = self.shrink(products, _ROUNDS)
        is_term = design.groups < design.groups[-1]  # Not the line.
        return Posterior(
            coefs=found.coefs,
            covariance=found.covariance,
            evidence=evidence_for(is_term, products, design, found),
            deviation=float(np.sqrt(self.variance)),
            persistence=self.persistence,
        )


def _squares(rows: Array, known: Array) -> Array:
    return np.einsum("ij,ij,j->i", rows, rows, 1.0 * known)


def shrunk_regression(
    z: Array, design: Design, periods: tuple[int, ...], freedom: float
) -> Posterior:
    """`periods` are the whole seasons that the errors have."""
    count, known = len(design.values), ~np.isnan(z)
    found = Posterior(
        coefs=design.means.copy(),
        covariance=np.diag(np.nan_to_num(design.spreads) ** 2),
        evidence=np.zeros(count),
        deviation=0.0,
        persistence=0.0,
    )
    if known.sum() < FEWEST_VALUES or not np.ptp(z[known]):
        return found
    unit = float(z[known].std())
    series = np.where(known, z - design.means @ design.values, 0.0) / unit
    rows = np.vstack([design.values, np.linspace(-1.0, 1.0, len(z)), series])
    with_line = Design(
        values=np.empty((count + 1, 0)),
        sizes=np.append(design.sizes, 1.0),
        groups=np.append(design.groups, design.groups.max() + 1),
        means=np.zeros(count + 1),
        spreads=np.append(design.spreads / unit, np.nan),
        is_doubted=np.append(design.is_doubted, False),
    )
    turns = _Turns(rows, known, with_line, periods, freedom)
    fit = turns.posterior()
    if not np.isfinite(fit.covariance.sum() + fit.coefs.sum()):
        raise FitError("The regression has no finite solution.")
    used = turns.is_fitted[:-1]
    terms = slice(np.count_nonzero(used))
    found.coefs[used] += unit * fit.coefs[terms]
    found.evidence[used] = fit.evidence[terms]
    found.covariance[np.ix_(used, used)] = unit**2 * fit.covariance[terms, terms]
    return found._replace(deviation=unit * fit.deviation, persistence=fit.persistence)
