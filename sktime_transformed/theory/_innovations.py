"""Linear series with non-Gaussian innovations, and Lomnicki's (1961) test of normality."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._cores.non_gaussian import information
from .._cores.structure import Structure
from .._kernels.polynomials import psi_weights
from .._limits import MAX_LAG, check_count
from .._maps.scipy_families import frozen_parameters
from .._types import Array
from ._process import check_polynomials, decay_length


def squared_autocorrelation(
    ar: ArrayLike,
    ma: ArrayLike,
    max_lag: int,
    kurtosis: float = 3.0,
    squared_noise_autocorrelation: ArrayLike = (),
) -> tuple[Array, float]:
    """Return the autocorrelations of X^2 at lags 0 to `max_lag`, and the kurtosis of X.

    X is a zero-mean ARMA series whose noise has this `kurtosis` (3 for the normal). The noise
    is independent, or else has symmetric signs and squares with the given autocorrelations
    from lag 1 on (Palma and Zevallos 2004).
    """
    from scipy.signal import correlate

    ar_poly, ma_poly = check_polynomials(ar, ma)
    max_lag = check_count("max_lag", max_lag, 0, MAX_LAG)
    if not kurtosis >= 1:
        raise ValueError(f"kurtosis is at least 1 (3 for the normal), not {kurtosis}.")
    size = decay_length(ar_poly, ma_poly)
    psi = psi_weights(ar_poly, ma_poly, size + max_lag)
    noise_acf = np.asarray(squared_noise_autocorrelation, float)
    fourth = (kurtosis - 1) * np.r_[noise_acf[::-1], 1.0, noise_acf]
    smoothed = np.convolve(psi**2, fourth)[len(noise_acf) : len(noise_acf) + len(psi)]
    covariances = np.empty(max_lag + 1)
    for lag in range(max_lag + 1):
        products = psi[:size] * psi[lag : lag + size]
        paired = (
            products @ correlate(products, fourth, "full")[len(noise_acf) : len(noise_acf) + size]
        )
        crossed = products.sum() ** 2 + paired - kurtosis * (products @ products)
        covariances[lag] = psi[:size] ** 2 @ smoothed[lag : lag + size] + 2 * crossed
    return covariances / covariances[0], float(1 + covariances[0] / (psi @ psi) ** 2)


def _structure(ar: Array, ma: Array) -> tuple[Structure, Array]:
    return Structure((len(ar) - 1, 0, len(ma) - 1)), np.r_[-ar[1:], ma[1:]]


def innovation_information(ar: ArrayLike, ma: ArrayLike, innovations: Any) -> Array:
    """Return the information per observation of ar(B) X = ma(B) a (Li and McLeod 1988).

    `innovations` is the frozen scipy distribution of a. The parameters are the AR and MA
    coefficients (signs 1 - phi B and 1 + theta B), then its loc, its scale and its shapes.
    """
    ar_poly, ma_poly = check_polynomials(ar, ma)
    structure, coefs = _structure(ar_poly, ma_poly)
    *shapes, _, scale = frozen_parameters(innovations).values()
    fisher = information.innovation_information(innovations.dist, tuple(shapes))
    sums = np.r_[np.full(len(ar_poly) - 1, ar_poly.sum()), np.full(len(ma_poly) - 1, ma_poly.sum())]
    # How each parameter moves the next value's location, log scale and shapes, on average.
    slopes = np.vstack([np.zeros((len(coefs), len(fisher))), np.eye(len(fisher))])
    slopes[: len(coefs), 0] = innovations.mean() / sums
    slopes[:, :2] /= scale
    matrix = slopes @ fisher @ slopes.T
    products = information.sensitivity_products(structure, coefs)
    matrix[: len(coefs), : len(coefs)] += fisher[0, 0] * innovations.var() / scale**2 * products
    return matrix


def residual_autocorrelation_covariance(
    ar: ArrayLike, ma: ArrayLike, covariance: ArrayLike, n: int, lags: int
) -> Array:
    """Return the covariance of residual autocorrelations at lags 1 to `lags` (Li and McLeod 1988).

    `covariance` is that of the maximum likelihood AR and MA coefficients from n observations.
    """
    structure, coefs = _structure(*check_polynomials(ar, ma))
    return information.autocorrelation_covariance(
        structure, coefs, np.atleast_2d(covariance), n, check_count("lags", lags, 1, MAX_LAG)
    )


class LomnickiResult(NamedTuple):
    """Skewness and excess kurtosis in standard errors, their sum of squares, and its p-value."""

    skewness_z: float
    kurtosis_z: float
    statistic: float
    pvalue: float

    @classmethod
    def from_moments(
        cls, skewness: float, kurtosis: float, variances: tuple[float, float]
    ) -> "LomnickiResult":
        """Return the test from sample moments (kurtosis 3 for the normal) and their variances."""
        first, second = skewness / variances[0] ** 0.5, (kurtosis - 3) / variances[1] ** 0.5
        statistic = float(first**2 + second**2)
        return cls(float(first), float(second), statistic, float(stats.chi2.sf(statistic, 2)))


def lomnicki_variances(autocorrelation: ArrayLike, n: int) -> tuple[float, float]:
    """Return the variances of the skewness and kurtosis of n values of a Gaussian series.

    `autocorrelation` runs from lag 0.
    """
    rho = np.asarray(autocorrelation, float)[1:]
    return float(6 * (1 + 2 * np.sum(rho**3)) / n), float(24 * (1 + 2 * np.sum(rho**4)) / n)


def lomnicki_test(x: ArrayLike) -> LomnickiResult:
    """Test whether a stationary series is Gaussian; NaN marks gaps.

    The variances use the sample autocorrelations at all lags, which keeps them positive.
    """
    from statsmodels.tsa.stattools import acf

    series = np.asarray(x, float)
    observed = series[~np.isnan(series)]
    if series.ndim != 1 or len(observed) < 4 or not 0 < np.ptp(observed) < np.inf:
        raise ValueError("The test needs one finite series of at least 4 values, not all equal.")
    standard = (series - observed.mean()) / observed.std()
    correlation = acf(np.nan_to_num(standard), nlags=len(series) - 1)
    variances = lomnicki_variances(correlation, len(observed))
    return LomnickiResult.from_moments(np.nanmean(standard**3), np.nanmean(standard**4), variances)
