"""A regression with autocorrelated errors, whose coefficients are shrunk as far as the data say.

    z = design' b + season + line + u,    a(B) u = e

The season and the autoregression a are not shrunk. Wild errors get Huber's weights.
"""

from typing import NamedTuple

import numpy as np

from .._failures import FitError
from .._kernels.whitening import whiten_rows
from .._types import Array
from .shrinkage import Design, Products, Shrunk, evidence_for, shrink
from .whitening import GapFilling, less_season, longest_season, whitener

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
