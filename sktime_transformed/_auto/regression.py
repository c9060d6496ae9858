"""A regression with autocorrelated errors, whose coefficients are shrunk as far as the data say.

    z = design' b + season + line + u,    a(B) u = e

The season and the autoregression a are not shrunk. Each b has a Student-t prior, whose scale is
shared by its group and set by the evidence (MacKay 1992). Wild errors get Huber's weights.
"""

from typing import NamedTuple

import numpy as np
import scipy  # Loads scipy.signal, which is slow to import, on first use.

from .._failures import FitError
from .._types import Array

_HUBER = 3.0
FEWEST_VALUES = 6
_MOST_TURNS = 7


class Design(NamedTuple):
    values: Array  # A row per term.
    sizes: Array  # Within a group, prior scales are in proportion to these.
    groups: Array
    # Where a term's prior is given, it is normal with this mean and deviation; elsewhere 0 and NaN.
    means: Array
    spreads: Array

    def only(self, terms: Array) -> "Design":
        return Design(*(column[terms] for column in self))

    def without_priors(self) -> "Design":
        return self._replace(means=0 * self.means, spreads=np.nan * self.spreads)


class Posterior(NamedTuple):
    """A term that says nothing beyond the season keeps its prior, or has no effect."""

    coefs: Array
    covariance: Array
    evidence: Array  # For each term, the log Bayes factor of its group against no effect.
    deviation: float  # Of the innovations.
    residuals: Array  # The innovations; 0 where there are none.
    leverages: Array  # By term and row.
    persistence: float  # How much of a lasting change the autoregression carries forward.

    @property
    def errors(self) -> Array:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0.0))

    def hindsight(self, terms: Array) -> Array:
        """How far each row's own value moved the fit of these terms, as no forecast could."""
        leverages = np.clip(self.leverages[terms].sum(axis=0), 0.0, 0.5)
        return self.residuals * leverages / (1 - leverages)


def less_season(rows: Array, weights: Array, period: int) -> Array:
    """Each row less its weighted mean at every place in the season."""
    n = rows.shape[1]
    padded = np.zeros((len(rows) + 1, n + -n % period))
    padded[:-1, :n], padded[-1, :n] = rows * weights, weights
    sums = padded.reshape(len(padded), -1, period).sum(axis=1)
    return rows - np.tile(sums[:-1] / np.maximum(sums[-1], 1e-300), -(-n // period))[:, :n]


def longest_season(periods: tuple[int, ...], n: int) -> int:
    return max((period for period in periods if n >= 2 * period), default=1)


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


def _whitener(rest: Array, weights: Array, period: int, is_first: bool) -> Array:
    """The lag polynomial of an autoregression on the `_lag_filters` that the length supports."""
    filters = _lag_filters(period if len(rest) > 12 * period else 1)[: max(len(rest) // 25, 1)]
    if is_first:  # A richer one could foresee a smooth season, and leave its terms nothing to show.
        filters = filters[:1]
    past = np.array([np.convolve(rest, row)[: len(rest)] for row in filters])
    gram = (past * weights) @ past.T
    coefs = np.linalg.lstsq(gram + 1e-6 * np.diag(np.diag(gram)), (past * weights) @ rest)[0]
    return np.trim_zeros(np.r_[1.0, -(coefs @ filters)[1:]], "b")


def _fill_gaps(rows: Array, known: Array, rest: Array) -> None:
    """In place, from earlier values alone and alike in every row, so that no gap adds evidence.

    The filling lies between the last value and a moving average, as the errors `rest` persist.
    """
    persistence = np.clip(rest[1:] @ rest[:-1] / max(rest @ rest, 1e-300), 0.0, 1.0)
    seen = rows[:, known]
    average = scipy.signal.lfilter([0.1], [1.0, -0.9], seen)
    latest = np.maximum(np.cumsum(known)[~known] - 1, 0)
    rows[:, ~known] = (persistence * seen + (1 - persistence) * average)[:, latest]


def _filtered(polynomial: Array, rows: Array) -> Array:
    if len(polynomial) < 40:
        return scipy.signal.lfilter(polynomial, 1.0, rows)
    return scipy.signal.oaconvolve(rows, polynomial[None], axes=1)[:, : rows.shape[1]]


def _shrunk(gram: Array, moments: Array, design: Design, freedom: float) -> tuple[Array, Array]:
    """The posterior mean and covariance, by iterating on each term's prior variance."""
    sizes, groups, is_given = design.sizes, design.groups, ~np.isnan(design.spreads)
    information = np.maximum(
        np.diag(gram), 1e-12 * np.max(np.diag(gram) * sizes**2) / sizes**2 + 1e-30
    )
    variances = (20 + moments**2 / information) / information
    scales = np.bincount(groups, sizes**-2 / information) / np.maximum(np.bincount(groups), 1)
    # Far below what the data can resolve, rounding error would steer the scales. And a term that
    # they say little about is not expected to move the series by more than twice its deviation.
    ranges = sizes * np.ptp(design.values, axis=1)
    most = 4 * np.bincount(groups) / np.maximum(np.bincount(groups, ranges**2), 1e-300)
    scales = np.minimum(scales, most)
    least = 1e-6 * scales
    variances = np.minimum(variances, 1e4 / np.ptp(design.values, axis=1) ** 2)
    for _ in range(12):
        variances = np.where(is_given, design.spreads**2, variances)
        root = np.sqrt(variances)
        covariance = np.linalg.inv(root[:, None] * gram * root + np.eye(len(root)))
        covariance *= root[:, None] * root
        mean, remaining = covariance @ moments, np.diag(covariance)
        determined = np.bincount(groups, ~is_given * np.maximum(1 - remaining / variances, 0))
        variances = (freedom * scales[groups] * sizes**2 + mean**2 + remaining) / (freedom + 1)
        scales = (
            scales
            * np.bincount(groups, ~is_given * mean**2 / variances)
            / np.maximum(determined, 1e-9)
        )
        scales = np.clip(scales, least, most)
    return mean, covariance


def _evidence(gram: Array, moments: Array, coefs: Array, design: Design) -> Array:
    """Under the best normal prior in proportion to the sizes, the other groups being held."""
    evidence = np.empty(len(coefs))
    for group in np.unique(design.groups):
        inside = design.groups == group
        sizes = design.sizes[inside]
        information, axes = np.linalg.eigh(gram[np.ix_(inside, inside)] * np.outer(sizes, sizes))
        pulls = (sizes * (moments[inside] - gram[np.ix_(inside, ~inside)] @ coefs[~inside])) @ axes
        scales = np.geomspace(1e-2, 1e8, 41)[:, None] / max(information.max(), 1e-300)
        growth = 1 + scales * np.maximum(information, 0)
        evidence[inside] = np.max(np.sum(scales * pulls**2 / growth - np.log(growth), axis=1)) / 2
    return evidence


def _fit(z: Array, design: Design, periods: tuple[int, ...], freedom: float) -> Posterior:
    known, times = ~np.isnan(z), np.arange(len(z))
    short, season = min(periods, default=1), longest_season(periods, len(z))
    coefs, spent = np.zeros(len(design.values)), 0.0
    rows = less_season(np.vstack([design.values, np.where(known, z, 0.0)]), 1.0 * known, season)
    # Rows at the start have no past to be whitened by.
    usable = known & (times >= min(short + 1, known.sum() // 5))
    weights = usable.astype(float)
    places = len(np.unique(times[known] % season))
    persistence = np.inf
    for turn in range(_MOST_TURNS):
        if not known.all():
            _fill_gaps(rows, known, (rows[-1] - coefs @ rows[:-1])[known])
        rest = rows[-1] - coefs @ rows[:-1]
        whitener = _whitener(rest, weights, short, is_first=not turn)
        white = less_season(_filtered(whitener, rows), weights, season)
        misfit = white[-1] - coefs @ white[:-1]
        variance = weights @ misfit**2 / max(weights.sum() - places - 1 - spent, 1.0)
        variance = max(variance, 1e-10 * float(np.mean(white[-1] ** 2)), 1e-100)
        weighted = white[:-1] * (weights / variance)
        gram, moments = weighted @ white[:-1].T, weighted @ white[-1]
        coefs, covariance = _shrunk(gram, moments, design, freedom)
        misfit, spent = white[-1] - coefs @ white[:-1], float(np.sum(covariance * gram))
        reach = _HUBER * np.sqrt(variance)
        weights = usable * reach / np.maximum(np.abs(misfit), reach)
        before, persistence = persistence, float(np.clip(1 - whitener.sum(), 0.0, 1.0))
        if turn >= 2 and abs(persistence - before) < 0.04:
            break
    return Posterior(
        coefs=coefs,
        covariance=covariance,
        evidence=_evidence(gram, moments, coefs, design),
        deviation=float(np.sqrt(variance)),
        residuals=usable * misfit,
        leverages=(covariance @ weighted) * white[:-1],
        persistence=persistence,
    )


def adds_to_season(values: Array, known: Array, periods: tuple[int, ...]) -> Array:
    """Which rows of `values` vary, where the series is known, by more than the season does."""
    rest = less_season(values, 1.0 * known, longest_season(periods, len(known)))
    return np.abs(rest[:, known]).max(axis=1) > 1e-9 * np.abs(values[:, known]).max(axis=1)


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
        residuals=np.zeros(len(z)),
        leverages=np.zeros((count, len(z))),
        persistence=0.0,
    )
    if known.sum() < FEWEST_VALUES or not np.ptp(z[known]):
        return found
    if not (used := adds_to_season(design.values, known, periods)).any():
        return found
    unit, (values, sizes, groups, _, spreads) = float(z[known].std()), design.only(used)
    with_line = Design(
        values=np.vstack([values, np.linspace(-1.0, 1.0, len(z))]),
        sizes=np.r_[sizes, 1.0],
        groups=np.r_[groups, groups.max() + 1],
        means=np.zeros(len(sizes) + 1),
        spreads=np.r_[spreads / unit, np.nan],
    )
    fit = _fit((z - design.means @ design.values) / unit, with_line, periods, freedom)
    if not np.isfinite(fit.covariance.sum() + fit.coefs.sum()):
        raise FitError("The regression has no finite solution.")
    found.coefs[used] += unit * fit.coefs[:-1]
    found.evidence[used] = fit.evidence[:-1]
    found.covariance[np.ix_(used, used)] = unit**2 * fit.covariance[:-1, :-1]
    found.leverages[used] = fit.leverages[:-1]
    return found._replace(
        deviation=unit * fit.deviation, residuals=unit * fit.residuals, persistence=fit.persistence
    )
