"""Lomnicki's (1961) test of normality for a dependent series."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats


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
        """The test from sample moments (kurtosis 3 for the normal) and their variances."""
        first, second = skewness / variances[0] ** 0.5, (kurtosis - 3) / variances[1] ** 0.5
        statistic = float(first**2 + second**2)
        return cls(float(first), float(second), statistic, float(stats.chi2.sf(statistic, 2)))


def lomnicki_variances(autocorrelation: ArrayLike, n: int) -> tuple[float, float]:
    """The variances of the skewness and kurtosis of n values of a Gaussian series.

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
