"""A regression with autocorrelated errors, whose coefficients are shrunk as far as the data say.

    z = design' b + season + line + u,    a(B) u = e

The season and the autoregression a are not shrunk. Each b has a Student-t prior, whose scale is
shared by its group and set by the evidence (MacKay 1992). Wild errors get Huber's weights.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._failures import FitError
from .._kernels.whitening import whiten_rows
from .._types import Array
from .whitening import GapFilling, less_season, longest_season, whitener

_HUBER = 3.0
FEWEST_VALUES = 6
_MOST_TURNS = 7
# The rounds that set the priors: few while a turn only has to give residuals, more in the last.
_ROUGH_ROUNDS, _ROUNDS = 3, 12
# Keeps terms that repeat one another, as a holiday and "any holiday" can, positive definite.
_RIDGE = 1e-13
# A log Bayes factor that five of six groups without any effect stay under.
_NO_SIGN = 0.3
_PRIOR_SCALES = np.geomspace(1e-2, 1e8, 41)[:, None]


class Design(NamedTuple):
    values: Array  # A row per term.
    sizes: Array  # Within a group, prior scales are in proportion to these.
    groups: Array
    # Where a term's prior is given, it is normal with this mean and deviation; elsewhere 0 and NaN.
    means: Array
    spreads: Array
    is_doubted: Array  # Such a term is left out if a first fit shows no sign of its group.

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
    is_fitted: Array  # By term.
    white: Array  # Their whitened design, over the deviation of each row.
    persistence: float  # How much of a lasting change the autoregression carries forward.

    @property
    def errors(self) -> Array:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0.0))

    def hindsight(self, terms: Array) -> Array:
        """How far each row's own value moved the fit of these terms, as no forecast could."""
        fitted = self.is_fitted
        pulls = self.covariance[np.ix_(terms & fitted, fitted)] @ self.white
        leverages = np.einsum("ij,ij->j", pulls, self.white[terms[fitted]])
        leverages = np.clip(leverages, 0.0, 0.5)
        return self.residuals * leverages / (1 - leverages)


def _inverse_root(matrix: Array) -> Array:
    """R such that R'R is the inverse of a positive definite matrix, which is overwritten."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise FitError("The regression's terms cannot be told apart.")
    return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])


def _shrunk(
    gram: Array, moments: Array, design: Design, ranges: Array, freedom: float, rounds: int
) -> tuple[Array, Array]:
    """The posterior mean and covariance, by iterating on each term's prior variance."""
    sizes, groups, is_free = design.sizes, design.groups, np.isnan(design.spreads)
    information = np.maximum(
        np.diag(gram), 1e-12 * np.max(np.diag(gram) * sizes**2) / sizes**2 + 1e-30
    )
    variances = np.minimum((20 + moments**2 / information) / information, 1e4 / ranges**2)
    counts = np.bincount(groups)
    scales = np.bincount(groups, sizes**-2 / information) / np.maximum(counts, 1)
    # Far below what the data can resolve, rounding error would steer the scales. And a term that
    # they say little about is not expected to move the series by more than twice its deviation.
    most = 4 * counts / np.maximum(np.bincount(groups, (sizes * ranges) ** 2), 1e-300)
    scales = np.minimum(scales, most)
    least, diagonal = 1e-6 * scales, np.diag_indices(len(sizes))
    for _ in range(rounds):
        variances = np.where(is_free, variances, design.spreads**2)
        precision = gram.copy()
        precision[diagonal] += 1 / variances + _RIDGE * information
        root = _inverse_root(precision)
        mean, remaining = (root @ moments) @ root, np.einsum("ij,ij->j", root, root)
        determined = np.bincount(groups, is_free * np.maximum(1 - remaining / variances, 0))
        variances = (freedom * scales[groups] * sizes**2 + mean**2 + remaining) / (freedom + 1)
        shown = np.bincount(groups, is_free * mean**2 / variances)
        scales = np.minimum(np.maximum(scales * shown / np.maximum(determined, 1e-9), least), most)
    return mean, root.T @ root


def _evidence(
    gram: Array, moments: Array, coefs: Array, design: Design, wanted: Array, spare: float
) -> Array:
    """Under the best normal prior in proportion to the sizes, the other groups being held.

    The variance rests on n `spare` values, so a gain g in the squares counts as n log(1 + g / n).
    """
    evidence = np.zeros(len(coefs))
    for group in set(design.groups[wanted].tolist()):
        inside = design.groups == group
        sizes, rows = design.sizes[inside], gram[inside]
        information, axes = np.linalg.eigh(rows[:, inside] * np.outer(sizes, sizes))
        pulls = (sizes * (moments[inside] - rows @ (coefs * ~inside))) @ axes
        growth = _PRIOR_SCALES * (np.maximum(information, 0) / max(information.max(), 1e-300))
        gains = _PRIOR_SCALES * (pulls**2 / max(information.max(), 1e-300)) / (1 + growth)
        fits = spare * np.log1p(gains.sum(axis=1) / spare)
        evidence[inside] = np.max(fits - np.log1p(growth).sum(axis=1)) / 2
    return evidence


def _fit(
    space: Array, known: Array, design: Design, periods: tuple[int, ...], freedom: float
) -> Posterior:
    """Of the terms that `is_fitted` marks, by turns with the autoregression and the weights.

    `space` holds the design's values and then the series, and is overwritten: on a long series,
    fresh copies of it would take more time than the sums do.
    """
    times, ranges = np.arange(len(known)), np.ptp(space[:-1], axis=1)
    short, season = min(periods, default=1), longest_season(periods, len(known))
    rows = less_season(space, 1.0 * known, season)
    # A term must vary, where the series is known, by more than the season does.
    is_fitted = _squares(rows[:-1], known) > 1e-18 * _squares(space[:-1], known)
    is_fitted[-1] = True  # The line, which keeps the design from being empty.
    gaps, spent, persistence = GapFilling.of(rows, known), 0.0, np.inf
    # Rows at the start have no past to be whitened by.
    usable = known & (times >= min(short + 1, known.sum() // 5))
    weights, coefs, kept = usable.astype(float), np.zeros(len(ranges)), is_fitted.copy()
    places = len(np.unique(times[known] % season))
    for turn in range(_MOST_TURNS):
        if not kept.all():
            design, coefs, ranges = design.only(kept), coefs[kept], ranges[kept]
            left = np.flatnonzero(np.append(kept, True))
            rows, space = rows.take(left, axis=0, out=space[: len(left)], mode="clip"), rows
            gaps = gaps.only(left)
        polynomial = whitener(gaps.fill(rows, coefs), weights, short, is_first=not turn)
        white = space[: len(rows)]
        whiten_rows(rows, polynomial, weights, season, white)
        misfit = white[-1] - coefs @ white[:-1]
        spare = max(weights.sum() - places - 1 - spent, 1.0)
        variance = max(weights @ misfit**2 / spare, 1e-10 * float(np.mean(white[-1] ** 2)), 1e-100)
        scales = np.sqrt(weights / variance)
        white *= scales
        products = white @ white.T
        gram, moments = products[:-1, :-1], products[-1, :-1]
        before, persistence = persistence, float(np.clip(1 - polynomial.sum(), 0.0, 1.0))
        is_last = turn == _MOST_TURNS - 1 or (turn >= 2 and abs(persistence - before) < 0.04)
        rounds = _ROUNDS if is_last else _ROUGH_ROUNDS
        coefs, covariance = _shrunk(gram, moments, design, ranges, freedom, rounds)
        misfit = (white[-1] - coefs @ white[:-1]) / np.where(usable, scales, np.inf)
        spent = float(np.sum(covariance * gram))
        reach = _HUBER * np.sqrt(variance)
        weights = usable * reach / np.maximum(np.abs(misfit), reach)
        if is_last:
            break
        kept = np.ones(len(coefs), bool)
        if not turn and design.is_doubted.any():
            # The first variance still held all the effects.
            gain = variance / max(float(np.mean(misfit[usable] ** 2)), 1e-6 * variance)
            evidence = _evidence(
                gain * gram, gain * moments, coefs, design, design.is_doubted, spare
            )
            kept = ~design.is_doubted | (evidence > _NO_SIGN)
            is_fitted[is_fitted] = kept
    return Posterior(
        coefs=coefs,
        covariance=covariance,
        evidence=_evidence(gram, moments, coefs, design, design.groups < design.groups[-1], spare),
        deviation=float(np.sqrt(variance)),
        residuals=misfit,
        is_fitted=is_fitted,
        white=white[:-1],
        persistence=persistence,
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
        residuals=np.zeros(len(z)),
        is_fitted=np.zeros(count, bool),
        white=np.empty((0, len(z))),
        persistence=0.0,
    )
    if known.sum() < FEWEST_VALUES or not np.ptp(z[known]):
        return found
    unit = float(z[known].std())
    series = np.where(known, z - design.means @ design.values, 0.0) / unit
    space = np.vstack([design.values, np.linspace(-1.0, 1.0, len(z)), series])
    with_line = Design(
        values=np.empty((count + 1, 0)),
        sizes=np.append(design.sizes, 1.0),
        groups=np.append(design.groups, design.groups.max() + 1),
        means=np.zeros(count + 1),
        spreads=np.append(design.spreads / unit, np.nan),
        is_doubted=np.append(design.is_doubted, False),
    )
    fit = _fit(space, known, with_line, periods, freedom)
    if not np.isfinite(fit.covariance.sum() + fit.coefs.sum()):
        raise FitError("The regression has no finite solution.")
    used = fit.is_fitted[:-1]
    terms = slice(np.count_nonzero(used))
    found.coefs[used] += unit * fit.coefs[terms]
    found.evidence[used] = fit.evidence[terms]
    found.covariance[np.ix_(used, used)] = unit**2 * fit.covariance[terms, terms]
    return found._replace(
        deviation=unit * fit.deviation,
        residuals=unit * fit.residuals,
        is_fitted=used,
        white=fit.white[terms] / unit,
        persistence=fit.persistence,
    )
