"""Point forecasts of a user's function of a stationary Gaussian series, by Hermite expansion."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from .._limits import check_choice
from .._maps.scipy_families import at_normal_scores
from .._types import Array, ArrayFunction
from .base import Normal
from .quadrature import ROUGH_NODES, SMOOTH_NODES, hermite_covariance, hermite_series

# Terms of the expansion; the variance that they leave over is kept as a remainder.
HERMITE_ORDER = 60


def _cube(x: Array) -> Array:
    return x**3


_NAMED: dict[str, ArrayFunction] = {"exp": np.exp, "square": np.square, "cube": _cube}


def _apply(function: Any, x: Array) -> Array:
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(x.ravel()), float).reshape(x.shape)
        except (TypeError, ValueError):  # It takes one number at a time.
            values = np.vectorize(partial(_scalar, function), otypes=[float])(x)
    return values


def _scalar(function: Any, x: float) -> float:
    try:
        return float(function(x))
    except OverflowError:
        return np.inf


def as_function(function: Any) -> ArrayFunction:
    """Return a function on arrays, from a callable, a name, or a frozen distribution.

    A distribution F stands for x -> F^-1(Phi(x)).
    """
    if isinstance(function, str):
        function = _NAMED[check_choice("A named function", function, _NAMED)]
    elif hasattr(function, "ppf"):
        function = partial(at_normal_scores, function, ())
    elif not callable(function):
        raise ValueError(f"Pass a callable, 'exp', 'square' or 'cube', not {function!r}.")
    return partial(_apply, function)


def expand(
    function: ArrayFunction, distribution: Normal, order: int, breaks: Sequence[Array] | None
) -> tuple[Array, Array]:
    """Return the `hermite_series` of function(X); without `breaks`, it may be rough anywhere."""
    nodes = ROUGH_NODES if breaks is None else 2 * SMOOTH_NODES
    return hermite_series(
        lambda w: function(distribution.at_score(w)), distribution.size, order, breaks or (), nodes
    )


def linear_forecast(
    function: ArrayFunction,
    forecast: Normal,
    stationary: Normal,
    breaks: Sequence[Array] | None = None,
) -> Array:
    """Return the best forecast of function(X) that is linear in the past of X."""
    level, slope = expand(function, stationary, 1, breaks)[0]
    return level + slope * stationary.score(forecast.centre)


def adjusted_forecast(function: ArrayFunction, forecast: Normal, stationary: Normal) -> Array:
    """Return the naive forecast less its average bias (Polak 2008)."""
    spread = np.sqrt(np.maximum(stationary.variance() - forecast.variance(), 0.0))
    bias = Normal(stationary.centre, spread).expect(function) - stationary.expect(function)
    return function(forecast.centre) - bias


def project_on_past(
    y: Array, times: Array, series: Array, remainder: Array, correlation: Array
) -> Array:
    """Return, for each of the ascending `times`, the best forecast linear in earlier y.

    `series` and `remainder` expand y at each time, or at all in one column. `y` is NaN where
    it is unknown, and `correlation` holds the latent autocorrelations by lag.
    """
    known = np.flatnonzero(~np.isnan(y))
    means = series[0] + np.zeros(len(y))
    if series.shape[1] == 1:
        covariances = hermite_covariance(series, remainder, correlation[None])[0]
        cross = covariances[np.abs(times[known, None] - times)]
    else:
        # Only the columns of known values are needed, but they are most of the matrix.
        lags = np.abs(times[:, None] - times)
        cross = hermite_covariance(series, remainder, correlation[lags])[known]
    square = cross[:, known]
    square[np.diag_indices_from(square)] *= 1 + 1e-12
    if not len(known) or not square.any():
        return means
    factor = linalg.cholesky(square, lower=True)
    innovations = linalg.solve_triangular(factor, y[known] - means[known], lower=True)
    loadings = linalg.solve_triangular(factor, cross, lower=True)
    return means + innovations @ np.where(times[known, None] < times, loadings, 0.0)
