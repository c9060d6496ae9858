"""Shrinking coefficients as far as the data say, and the evidence for a group of them.

Each coefficient has a Student-t prior, whose scale is shared by its group and set by the evidence
(MacKay 1992).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._failures import FitError
from ..._types import Array

# Keeps terms that repeat one another, as a holiday and "any holiday" can, positive definite.
_RIDGE = 1e-13
# The prior variances that are tried, in units of the best determined direction's own variance.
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


class Products(NamedTuple):
    """The sums of products of the terms and then the series, whitened to errors of variance 1."""

    matrix: Array
    n_values: float  # Less those that the unshrunk season takes.

    @property
    def gram(self) -> Array:
        return self.matrix[:-1, :-1]

    @property
    def moments(self) -> Array:
        return self.matrix[-1, :-1]

    def squares(self, coefs: Array) -> float:
        """The sum of the squared errors that these coefficients leave."""
        combination = np.append(-coefs, 1.0)
        return float(combination @ self.matrix @ combination)


class Shrunk(NamedTuple):
    """A posterior mean and covariance."""

    coefs: Array
    covariance: Array

    def spent(self, products: Products) -> Array:
        """The degrees of freedom that each term takes."""
        return np.einsum("ij,ij->i", self.covariance, products.gram)


def _inverse_root(matrix: Array) -> Array:
    """R such that R'R is the inverse of a positive definite matrix, which is overwritten."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise FitError("The regression's terms cannot be told apart.")
    return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])


def shrink(
    products: Products, design: Design, ranges: Array, *, freedom: float, rounds: int
) -> Shrunk:
    """By iterating on each term's prior variance. `ranges` are those of the terms' values."""
    gram, moments = products.gram, products.moments
    sizes, groups, is_free = design.sizes, design.groups, np.isnan(design.spreads)
    information = np.maximum(
        np.diag(gram), 1e-12 * np.max(np.diag(gram) * sizes**2) / sizes**2 + 1e-30
    )
    # Until the data show more, no term is expected to move the series by twice its deviation.
    variances = np.minimum((20 + moments**2 / information) / information, 4 / ranges**2)
    counts = np.bincount(groups)
    most = 4 * counts / np.maximum(np.bincount(groups, (sizes * ranges) ** 2), 1e-300)
    scales = np.minimum(np.bincount(groups, sizes**-2 / information) / np.maximum(counts, 1), most)
    # Far below what the data can resolve, rounding error would steer the scales.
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
    return Shrunk(mean, root.T @ root)


def log_bayes_factors(gram: Array, moments: Array, *, squares: float, n_values: float) -> Array:
    """Of terms with independent normal priors against none, for each of the `_PRIOR_SCALES` v.

        -(n log(1 - gain / squares) + sum of log(1 + v * information)) / 2

    The sums are over the axes of `gram`, and the gain is that of v * moment^2 / (1 + v *
    information). The errors' own variance is estimated with it, which matters with few values.
    """
    information, axes = np.linalg.eigh(gram)
    variances = _PRIOR_SCALES / max(information.max(), 1e-200)
    growths = variances * np.maximum(information, 0.0)
    gains = (variances / (1 + growths)) @ (moments @ axes) ** 2
    left = np.maximum(1 - gains / max(squares, 1e-300), 1e-12)
    return -(n_values * np.log(left) + np.log1p(growths).sum(axis=1)) / 2


def evidence_for(wanted: Array, products: Products, design: Design, found: Shrunk) -> Array:
    """For each term, its group's log Bayes factor; 0 if no term of the group is `wanted`.

    The prior is the best normal one in proportion to the sizes, and the other groups are held.
    """
    evidence, spent = np.zeros(len(wanted)), found.spent(products)
    for group in set(design.groups[wanted].tolist()):
        inside = design.groups == group
        sizes, rows, others = design.sizes[inside], products.gram[inside], found.coefs * ~inside
        evidence[inside] = log_bayes_factors(
            rows[:, inside] * np.outer(sizes, sizes),
            sizes * (products.moments[inside] - rows @ others),
            squares=products.squares(others),
            n_values=max(products.n_values - spent[~inside].sum(), 1.0),
        ).max()
    return evidence
