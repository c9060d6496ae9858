"""Hermite expansions, and the forecasts and errors that follow from them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._distributions.base import Normal
from .._distributions.functions import (
    HERMITE_ORDER,
    adjusted_forecast,
    as_function,
    expand,
    linear_forecast,
)
from .._distributions.quadrature import hermite_covariance
from .._limits import check_count
from .._types import Array


def _normal(mean: ArrayLike, variance: ArrayLike) -> Normal:
    centre, spread = np.broadcast_arrays(np.atleast_1d(mean), np.atleast_1d(variance))
    if not (np.isfinite(centre).all() and (spread >= 0).all()):
        raise ValueError("Means must be finite and variances must not be negative.")
    return Normal(centre.astype(float), np.sqrt(spread))


def expansion(
    function: Any, mean: ArrayLike, variance: ArrayLike, order: int = HERMITE_ORDER
) -> tuple[Array, Array]:
    """Return the orthonormal Hermite coefficients, a column per mean, and the variance left."""
    series, remainder = expand(as_function(function), _normal(mean, variance), order, None)
    if np.isnan(series).any():
        raise ValueError("The function gives NaN; it must be defined for every real number.")
    return series, remainder


def hermite_coefficients(
    function: Any, order: int = 20, mean: float = 0.0, variance: float = 1.0
) -> Array:
    """Return a_0, ..., a_order in T(X) = sum of a_j He_j(Z), Z being X standardised.

    He_j are the probabilists' Hermite polynomials, so a_0 is the mean of Y.
    """
    order = check_count("order", order, 0, 150)
    series = expansion(function, mean, variance, order)[0][:, 0]
    return series / np.sqrt(special.factorial(np.arange(order + 1)))


def transformed_covariance(
    function: Any, correlation: ArrayLike, mean: float = 0.0, variance: float = 1.0
) -> Array:
    """Return cov(T(X), T(X')) for each correlation of X and X'."""
    rho = np.asarray(correlation, float)
    if not (np.abs(rho) <= 1 + 1e-12).all():
        raise ValueError("Correlations must lie between -1 and 1.")
    series = expansion(function, mean, variance)
    return hermite_covariance(*series, rho.reshape(1, -1)).reshape(rho.shape)


def point_forecasts(
    function: Any,
    forecast: ArrayLike,
    error_variance: ArrayLike,
    mean: float = 0.0,
    variance: float = 1.0,
) -> dict[str, Array]:
    """Return the "optimal", "naive", "linear" and "adjusted" forecasts of Y from those of X.

    `mean` and `variance` are the unconditional ones of X. "adjusted" is the naive forecast
    less its average bias.
    """
    transform, distribution = as_function(function), _normal(forecast, error_variance)
    stationary = _normal(np.full(distribution.size, mean), variance)
    return {
        "optimal": distribution.expect(transform),
        "naive": transform(distribution.centre),
        "linear": linear_forecast(transform, distribution, stationary),
        "adjusted": adjusted_forecast(transform, distribution, stationary),
    }


def mean_squared_errors(
    function: Any, error_variance: ArrayLike, mean: float = 0.0, variance: float = 1.0
) -> dict[str, Array]:
    """Return the mean squared errors of forecasts of Y, given the error variance for X.

    "V1" is for the optimal forecast, "V2" the naive, "V3" the linear, "adjusted" the naive one
    less its bias. "G2" and "G3" are the relative losses V2 / V1 - 1 and V3 / V1 - 1.
    """
    errors = np.atleast_1d(np.asarray(error_variance, float))
    if not ((errors > 0) & (errors <= variance * (1 + 1e-9))).all():
        raise ValueError("An error variance must be positive and at most the variance of X.")
    explained = np.maximum(1 - errors / variance, 0.0)
    series, remainder = expansion(function, mean, variance)
    orders = np.arange(len(series))[:, None]
    total = (series[1:] ** 2).sum() + remainder
    # Both forecasts are functions of the forecast of X; expand them in its standard score.
    optimal = series * np.sqrt(explained) ** orders
    naive, naive_remainder = expansion(function, mean, variance * explained)
    v1 = total - (optimal[1:] ** 2).sum(axis=0) - remainder * explained ** len(series)
    adjusted = v1 + ((optimal - naive)[1:] ** 2).sum(axis=0) + naive_remainder
    v2, v3 = adjusted + (optimal - naive)[0] ** 2, total - optimal[1] ** 2
    return {
        "V1": v1,
        "V2": v2,
        "V3": v3,
        "adjusted": adjusted,
        "G2": v2 / v1 - 1,
        "G3": v3 / v1 - 1,
    }
