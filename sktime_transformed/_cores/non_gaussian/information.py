"""The expected information of ARMA models with non-Gaussian innovations (Li and McLeod 1988)."""

from typing import Any

import numpy as np

from ..._distributions.quadrature import reach, rule
from ..._maps.scipy_families import at_normal_scores
from ..._types import Array
from ..structure import Structure


def innovation_information(distribution: Any, shapes: tuple[float, ...]) -> Array:
    """Return the Fisher information for (location, log scale, *shapes) at unit scale."""

    def gradients(normal: Array) -> Array:
        w = at_normal_scores(distribution, shapes, normal[:, 0])
        low, high = distribution.support(*shapes)
        step = 1e-5 * np.minimum(np.minimum(w - low, high - w), distribution.std(*shapes))
        slope = distribution.logpdf(w + step, *shapes) - distribution.logpdf(w - step, *shapes)
        slope /= 2 * step
        columns = [-slope, -1 - w * slope]
        for move in 1e-5 * np.diag(np.maximum(np.abs(shapes), 0.1)):
            up, down = (distribution.logpdf(w, *(shapes + sign * move)) for sign in (1, -1))
            columns.append((up - down) / (2 * move.sum()))
        return np.column_stack(columns)

    ends = reach(lambda normal: gradients(normal)[:, :1], 1, 2)
    if np.isinf(ends).any():
        raise ValueError(
            "The expected information is infinite, as for gamma innovations with a shape of 2 "
            "or less; use kind='observed'."
        )
    blocks = [(gradients(normal), weights) for normal, weights in rule(ends, nodes=200)]
    return np.sum([block.T @ (weights * block) for block, weights in blocks], axis=0)


def sensitivity_products(structure: Structure, coefs: Array) -> Array:
    """Return the Gaussian information per observation for the ARMA coefficients."""
    lags = 2000 * max(1, structure.seasonal_order[3])
    matrix = structure.sensitivities(coefs, min(lags, 200_000))
    return matrix.T @ matrix


def autocorrelation_covariance(
    structure: Structure, coefs: Array, covariance: Array, n: int, lags: int
) -> Array:
    """Return the covariance of the residual autocorrelations, given that of the ARMA estimates."""
    matrix = structure.sensitivities(coefs, lags)
    return np.eye(lags) / n - matrix @ covariance @ matrix.T
