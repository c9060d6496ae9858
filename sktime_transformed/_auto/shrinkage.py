"""A regression with autocorrelated errors whose coefficients are shrunk as far as the data say."""

from typing import NamedTuple

import numpy as np
import scipy  # Loads scipy.signal, which is slow to import, on first use.

from .._tuning import preparation as tuned
from .._types import Array


class Shrunk(NamedTuple):
    coefs: Array
    errors: Array  # Their posterior standard deviations.
    evidence: Array  # For each term, the log Bayes factor of its group against no effect.
    deviation: float  # Of the innovations.
    residuals: Array
    leverages: Array  # By term and row.

    def hindsight(self, terms: Array) -> Array:
        """How far each row's own value moved the fit of these terms, as no forecast could."""
        leverages = np.clip(self.leverages[terms].sum(axis=0), 0.0, 0.5)
        return self.residuals * leverages / (1 - leverages)


def _lag_filters(period: int) -> Array:
    """Averages of past values, a row each: recent ones, and those a season apart."""
    span = max(period, 6)
    groups = [[1], [2], range(1, span + 1), range(1, 4 * span + 1)]
    if period > 1:
        groups += [
            [period],
            [period + 1],
            *(range(period + k, 4 * period + 2, period) for k in (0, 1)),
        ]
    filters = np.zeros((len(groups), 4 * span + 2))
    for row, lags in zip(filters, groups, strict=True):
        row[list(lags)] = 1 / len(lags)
    return filters


def _less_season(rows: Array, weights: Array, period: int) -> Array:
    """Each row less its weighted mean at every place in the season."""
    n = rows.shape[1]
    padded = np.zeros((len(rows) + 1, n + -n % period))
    padded[:-1, :n], padded[-1, :n] = rows * weights, weights
    sums = padded.reshape(len(padded), -1, period).sum(axis=1)
    return rows - np.tile(sums[:-1] / np.maximum(sums[-1], 1e-300), -(-n // period))[:, :n]


def _whitener(rest: Array, weights: Array, period: int) -> Array:
    """The lag polynomial of an autoregression on the `_lag_filters` that the length supports."""
    filters = _lag_filters(period if len(rest) > 12 * period else 1)[: max(len(rest) // 25, 1)]
    past = np.array([np.convolve(rest, row)[: len(rest)] for row in filters])
    gram = (past * weights) @ past.T
    coefs = np.linalg.lstsq(gram + 1e-6 * np.diag(np.diag(gram)), (past * weights) @ rest)[0]
    return np.trim_zeros(np.r_[1.0, -(coefs @ filters)[1:]], "b")


def _posterior(gram: Array, moments: Array, sizes: Array, groups: Array) -> tuple[Array, Array]:
    """Mean and covariance under Student-t priors, with a scale for each group (MacKay 1992)."""
    freedom, information = tuned.PRIOR_FREEDOM, np.maximum(np.diag(gram), 1e-300)
    variances = (20 + moments**2 / information) / information
    scales = np.bincount(groups, sizes**-2 / information) / np.maximum(np.bincount(groups), 1)
    for _ in range(12):
        root = np.sqrt(variances)
        covariance = (
            root[:, None] * np.linalg.inv(root[:, None] * gram * root + np.eye(len(root))) * root
        )
        mean, own = covariance @ moments, np.diag(covariance)
        usual = scales[groups] * sizes**2
        determined = np.bincount(groups, np.maximum(1 - own / variances, 0))
        variances = (freedom * usual + mean**2 + own) / (freedom + 1)
        scales = scales * np.bincount(groups, mean**2 / variances) / np.maximum(determined, 1e-9)
        scales = np.maximum(scales, 1e-200)
    return mean, covariance


def _evidence(gram: Array, moments: Array, coefs: Array, sizes: Array, groups: Array) -> Array:
    """Under the best normal prior in proportion to `sizes`, the other groups being held."""
    evidence = np.empty(len(groups))
    for own in (groups == group for group in np.unique(groups)):
        information, axes = np.linalg.eigh(
            gram[np.ix_(own, own)] * np.outer(sizes[own], sizes[own])
        )
        pulls = (sizes[own] * (moments[own] - gram[np.ix_(own, ~own)] @ coefs[~own])) @ axes
        scales = np.geomspace(1e-2, 1e6, 33)[:, None] / max(information.max(), 1e-300)
        growth = 1 + scales * np.maximum(information, 0)
        evidence[own] = np.max(np.sum(scales * pulls**2 / growth - np.log(growth), axis=1)) / 2
    return evidence


def _regression(
    z: Array, design: Array, sizes: Array, groups: Array, periods: tuple[int, ...]
) -> Shrunk:
    known, times = ~np.isnan(z), np.arange(len(z))
    short = min(periods, default=1)
    long = max((period for period in periods if len(z) > 3 * period), default=1)
    weights, coefs = known.astype(float), np.zeros(len(design))
    rows = _less_season(np.vstack([design, np.where(known, z, 0.0)]), weights, long)
    # Rows at the start have no past to be whitened by.
    usable, spent = known & (times >= min(short + 1, len(z) // 5)), 0.0
    weights = usable.astype(float)
    for _ in range(3):
        rest = rows[-1] - coefs @ rows[:-1]
        rest = np.interp(times, times[known], rest[known])
        rows[-1] = coefs @ rows[:-1] + rest
        white = _less_season(
            scipy.signal.lfilter(_whitener(rest, weights, short), 1.0, rows), weights, long
        )
        misfit = white[-1] - coefs @ white[:-1]
        variance = weights @ misfit**2 / max(weights.sum() - long - 1 - spent, 1.0)
        variance = max(variance, 1e-20 * float(np.mean(white[-1] ** 2)), 1e-300)
        weighted = white[:-1] * (weights / variance)
        gram, moments = weighted @ white[:-1].T, weighted @ white[-1]
        coefs, covariance = _posterior(gram, moments, sizes, groups)
        misfit, spent = white[-1] - coefs @ white[:-1], float(np.sum(covariance * gram))
        # Huber's weights, at three standard deviations.
        weights = usable * np.minimum(3 * np.sqrt(variance) / np.maximum(np.abs(misfit), 1e-300), 1)
    errors, evidence = np.sqrt(np.diag(covariance)), _evidence(gram, moments, coefs, sizes, groups)
    leverages = (covariance @ weighted) * white[:-1]
    return Shrunk(coefs, errors, evidence, float(np.sqrt(variance)), usable * misfit, leverages)


def shrunk_regression(
    z: Array, design: Array, sizes: Array, groups: Array, periods: tuple[int, ...]
) -> Shrunk:
    """`design` has a row per term. Within a group, prior scales are in proportion to `sizes`.

    The errors have a level, the seasons `periods` and an autoregression, none of which is shrunk.
    A term that never varies gets no effect.
    """
    coefs, errors, evidence = np.zeros(len(design)), np.ones(len(design)), np.zeros(len(design))
    known, residuals, leverages, deviation = ~np.isnan(z), np.zeros(len(z)), 0 * design, 0.0
    if known.sum() > 2 and (own := np.ptp(design[:, known], axis=1) > 0).any():
        found = _regression(z, design[own], sizes[own], groups[own], periods)
        coefs[own], errors[own], evidence[own], deviation, residuals, leverages[own] = found
    return Shrunk(coefs, errors, evidence, deviation, residuals, leverages)
