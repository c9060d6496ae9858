"""Empirical Bayes shrinkage of regression coefficients, and Bayes factors for groups of them.

Each coefficient has a Student-t prior, whose scale is shared by its group and chosen to maximise
the marginal likelihood (MacKay 1992).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._failures import FitError
from ..._types import Array

# Keeps terms that repeat one another, as a holiday and "any holiday" can, positive definite.
_RIDGE = 1e-13
# The prior variances that are tried, in units of the best determined direction's variance.
_PRIOR_SCALES = np.geomspace(1e-2, 1e8, 41)[:, None]
# A prior variance starts at the squared least-squares estimate plus this many sampling variances,
# so that the first round hardly shrinks.
_STARTING_VARIANCES = 20
# A priori, no term or group moves the series by more than this many error standard deviations.
_LARGEST_EFFECT = 2
# A group's scale stays above this share of its start, below which rounding error would steer it.
_SMALLEST_SCALE_SHARE = 1e-6


class Design(NamedTuple):
    """A design matrix with the prior of each term. Every field has one entry per term."""

    values: Array  # A row per term.
    sizes: Array  # Within a group, prior scales are in proportion to these.
    groups: Array
    # Where a term's prior is given, it is normal with this mean and deviation; elsewhere 0 and NaN.
    means: Array
    spreads: Array
    is_doubted: Array  # Such a term is dropped if a first fit gives no evidence for its group.

    def only(self, mask: Array) -> "Design":
        """Return the design of the terms in `mask`."""
        return Design(*(field[mask] for field in self))

    def without_priors(self) -> "Design":
        return self._replace(means=0 * self.means, spreads=np.nan * self.spreads)


class CrossProducts(NamedTuple):
    """The cross products of the terms and, last, the series, whitened to unit error variance."""

    matrix: Array
    n_values: float  # The effective sample size, less the degrees of freedom of the season.

    @property
    def gram(self) -> Array:
        return self.matrix[:-1, :-1]

    @property
    def moments(self) -> Array:
        return self.matrix[-1, :-1]

    def residual_squares(self, coefs: Array) -> float:
        """Return the residual sum of squares at these coefficients."""
        combination = np.append(-coefs, 1.0)
        return float(combination @ self.matrix @ combination)


class ShrunkCoefficients(NamedTuple):
    """The posterior mean and covariance of the coefficients."""

    coefs: Array
    covariance: Array

    def degrees_of_freedom(self, products: CrossProducts) -> Array:
        """Return the effective degrees of freedom that each term uses."""
        return np.einsum("ij,ij->i", self.covariance, products.gram)


def _inverse_root(matrix: Array) -> Array:
    """Return R such that R'R inverts a positive definite matrix, which is overwritten."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise FitError("The regression's terms cannot be told apart.")
    return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])


def shrink(
    products: CrossProducts, design: Design, ranges: Array, *, freedom: float, rounds: int
) -> ShrunkCoefficients:
    """Return the posterior after `rounds` updates of the prior variances and group scales.

    `ranges` holds the range of each term's values, and `freedom` is the degrees of freedom of the
    Student-t priors. Priors that the design specifies are held fixed.
    """
    gram, moments = products.gram, products.moments
    sizes, groups, is_estimated = design.sizes, design.groups, np.isnan(design.spreads)
    information = np.maximum(
        np.diag(gram), 1e-12 * np.max(np.diag(gram) * sizes**2) / sizes**2 + 1e-30
    )
    variances = np.minimum(
        (_STARTING_VARIANCES + moments**2 / information) / information,
        _LARGEST_EFFECT**2 / ranges**2,
    )
    counts = np.bincount(groups)
    largest_scales = (
        _LARGEST_EFFECT**2 * counts / np.maximum(np.bincount(groups, (sizes * ranges) ** 2), 1e-300)
    )
    scales = np.minimum(
        np.bincount(groups, sizes**-2 / information) / np.maximum(counts, 1), largest_scales
    )
    smallest_scales, diagonal = _SMALLEST_SCALE_SHARE * scales, np.diag_indices(len(sizes))
    for _ in range(rounds):
        variances = np.where(is_estimated, variances, design.spreads**2)
        precision = gram.copy()
        precision[diagonal] += 1 / variances + _RIDGE * information
        root = _inverse_root(precision)
        mean, posterior_variances = (root @ moments) @ root, np.einsum("ij,ij->j", root, root)
        effective_counts = np.bincount(
            groups, is_estimated * np.maximum(1 - posterior_variances / variances, 0)
        )
        second_moments = freedom * scales[groups] * sizes**2 + mean**2 + posterior_variances
        variances = second_moments / (freedom + 1)
        standardised_squares = np.bincount(groups, is_estimated * mean**2 / variances)
        scales = scales * standardised_squares / np.maximum(effective_counts, 1e-9)
        scales = np.minimum(np.maximum(scales, smallest_scales), largest_scales)
    return ShrunkCoefficients(mean, root.T @ root)


def log_bayes_factors(gram: Array, moments: Array, *, squares: float, n_values: float) -> Array:
    """Return the log Bayes factor of the terms against none, for each v of `_PRIOR_SCALES`.

        -(n log(1 - gain / squares) + sum of log(1 + v * information)) / 2

    The priors are independent normals of variance v. The sum is over the eigenvectors of `gram`,
    and the gain sums v * moment^2 / (1 + v * information) over them. The error variance is
    profiled out, which matters with few values.
    """
    information, eigenvectors = np.linalg.eigh(gram)
    variances = _PRIOR_SCALES / max(information.max(), 1e-200)
    growths = variances * np.maximum(information, 0.0)
    gains = (variances / (1 + growths)) @ (moments @ eigenvectors) ** 2
    unexplained_shares = np.maximum(1 - gains / max(squares, 1e-300), 1e-12)
    return -(n_values * np.log(unexplained_shares) + np.log1p(growths).sum(axis=1)) / 2


def group_evidence(
    wanted: Array, products: CrossProducts, design: Design, fit: ShrunkCoefficients
) -> Array:
    """Return for each term its group's log Bayes factor; 0 if none of the group is `wanted`.

    The prior is normal, in proportion to the terms' sizes, at the scale that gives the largest
    factor. The other groups are held at their coefficients in `fit`.
    """
    evidence, degrees_of_freedom = np.zeros(len(wanted)), fit.degrees_of_freedom(products)
    for group in set(design.groups[wanted].tolist()):
        in_group = design.groups == group
        sizes = design.sizes[in_group]
        gram_rows = products.gram[in_group]
        other_coefs = fit.coefs * ~in_group
        evidence[in_group] = log_bayes_factors(
            gram_rows[:, in_group] * np.outer(sizes, sizes),
            sizes * (products.moments[in_group] - gram_rows @ other_coefs),
            squares=products.residual_squares(other_coefs),
            n_values=max(products.n_values - degrees_of_freedom[~in_group].sum(), 1.0),
        ).max()
    return evidence
