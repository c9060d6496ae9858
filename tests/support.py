"""Data and second routes that several test files share."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import integrate, signal, stats

from sktime_transformed import (
    AutoTransformedARIMA,
    BoxCox,
    GaussianARIMA,
    NonGaussianARIMA,
    TransformedARIMA,
)

DATA = Path(__file__).parent / "fixtures"

# The worked examples of the source papers, recomputed: (inputs, values) by group.
PAPERS = json.loads((DATA / "papers.json").read_text())

AIRLINE = ((0, 1, 1), (0, 1, 1, 12))


def arma(n, ar=(1,), ma=(1,), seed=0, noise=None):
    """A simulated series, after a burn-in; `noise` is a frozen distribution."""
    rng = np.random.default_rng(seed)
    shocks = rng.standard_normal(n + 300) if noise is None else noise.rvs(n + 300, random_state=rng)
    return pd.Series(signal.lfilter(ma, ar, shocks)[300:])


def monthly(values, start="2020-01"):
    return pd.Series(np.array(values, float), pd.period_range(start, periods=len(values), freq="M"))


def wave():
    return monthly([10, 12, 13, 15, 14, 12, 11, 9, 8, 9, 11, 13] * 3)


def normal_expectation(function, mean=0.0, sd=1.0, points=None):
    def integrand(w):
        return function(mean + sd * w) * stats.norm.pdf(w)

    points = None if points is None else [(p - mean) / sd for p in points]
    return integrate.quad(integrand, -12, 12, points=points, epsabs=0, epsrel=1e-10, limit=200)[0]


def condition(covariance, known, wanted, values):
    """The mean and covariance of the `wanted` entries of a centred Gaussian vector."""
    gain = np.linalg.solve(covariance[np.ix_(known, known)], covariance[np.ix_(known, wanted)]).T
    rest = covariance[np.ix_(wanted, wanted)] - gain @ covariance[np.ix_(known, wanted)]
    return gain @ values, rest


def forecasters():
    """One of each forecaster that takes gaps, then the one that does not."""
    return [
        GaussianARIMA((1, 1, 1)),
        TransformedARIMA(BoxCox(), GaussianARIMA((1, 0, 1))),
        AutoTransformedARIMA(),
        NonGaussianARIMA(),
    ]


def name_of(estimator):
    return type(estimator).__name__


def positive_series(n=60, seed=0):
    """Monthly, with tails heavy enough that t innovations are not at their Gaussian limit."""
    noise = arma(n, [1, -0.6], seed=seed, noise=stats.laplace())
    return monthly(np.exp(3 + 0.25 * noise))


YEAR = 1000 * np.array([0.8, 0.8, 0.9, 1, 1.1, 1.2, 1.4, 1.3, 1, 0.9, 0.8, 1.1])
WEEK = np.array([500, 450, 450, 500, 600, 750, 350.0])  # From Monday.


def months_of_sales(n, seed=0, noise=0.04):
    values = np.resize(YEAR, n) * np.exp(np.random.default_rng(seed).normal(0, noise, n))
    return pd.Series(values, pd.date_range("2015-01-01", periods=n, freq="MS"))


def days_of_sales(n, seed=0, noise=0.08):
    values = np.resize(WEEK, n) * np.exp(np.random.default_rng(seed).normal(0, noise, n))
    return pd.Series(values, pd.date_range("2018-01-01", periods=n))
