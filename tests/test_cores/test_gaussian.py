"""The Gaussian core against dense linear algebra, statsmodels and R."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_acovf
from support import AIRLINE, arma, condition

from sktime_transformed import BoxCox, GaussianARIMA, NotEnoughDataError, TransformedARIMA
from sktime_transformed._cores.gaussian.core import GaussianCore


def polynomials(params):
    def factor(prefix, sign):
        terms = {int(k.split("L")[-1]): v for k, v in params.items() if k.startswith(prefix)}
        polynomial = np.zeros(max(terms, default=0) + 1)
        polynomial[0] = 1
        polynomial[list(terms)] = sign * np.array(list(terms.values()))
        return polynomial

    return (
        np.convolve(factor("ar.L", -1), factor("ar.S", -1)),
        np.convolve(factor("ma.L", 1), factor("ma.S", 1)),
    )


def dense_covariance(params, n):
    return linalg.toeplitz(arma_acovf(*polynomials(params), n, params["sigma2"]))


@pytest.mark.parametrize("gaps", [[], [3, 4, 20, 59]])
@pytest.mark.parametrize(
    ("order", "seasonal"),
    [((2, 0, 0), None), ((0, 0, 2), None), ((2, 0, 1), None), ((1, 0, 1), (1, 0, 1, 4))],
)
def test_likelihood_and_forecasts_are_those_of_the_dense_gaussian(order, seasonal, gaps):
    y = 5 + arma(60, [1, -0.5, 0.2], [1, 0.4])
    y.iloc[gaps] = np.nan
    model = GaussianARIMA(order, seasonal).fit(y)
    mean, covariance = model.params_["const"], dense_covariance(model.params_, 66)
    known = np.flatnonzero(y.notna())
    dense = stats.multivariate_normal(cov=covariance[np.ix_(known, known)])
    assert model.loglik_ == pytest.approx(dense.logpdf(y[known] - mean), abs=1e-7)
    centre, spread = condition(covariance, known, np.arange(60, 66), y[known] - mean)
    assert_allclose(model.predict(6), mean + centre, rtol=1e-8)
    assert_allclose(model.predict_var(6, cov=True), spread, atol=1e-8)
    assert_allclose(model.predict_var(6)[0], np.diag(spread), rtol=1e-8)


@pytest.mark.parametrize("gaps", [[], [7, 8, 30], [1, 3, 30]])
def test_differencing_with_gaps_is_the_limit_of_a_vague_start(gaps):
    delta = np.convolve([1, -1], [1, 0, 0, 0, -1])
    y = pd.Series(signal.lfilter([1], delta, arma(50, [1, -0.4], [1, 0, 0, 0, -0.5])))
    y.iloc[gaps] = np.nan
    model = GaussianARIMA((1, 1, 0), (0, 1, 1, 4)).fit(y)
    summed = signal.lfilter([1], delta, np.eye(54), axis=0)
    covariance = summed @ dense_covariance(model.params_, 54) @ summed.T
    covariance += 1e7 * summed[:, :5] @ summed[:, :5].T
    used = np.flatnonzero(model.latent_residuals().notna())
    known = np.flatnonzero(y.notna())
    given = np.setdiff1d(known, used)
    assert (len(given), model.nobs_) == (5, len(used))
    dense = stats.multivariate_normal(*condition(covariance, given, used, y[given]))
    assert model.loglik_ == pytest.approx(dense.logpdf(y[used]), abs=1e-3)
    centre, spread = condition(covariance, known, np.arange(50, 54), y[known])
    assert_allclose(model.predict(4), centre, atol=1e-3)
    assert_allclose(model.predict_var(4, cov=True), spread, atol=1e-3)


def test_airline_model_matches_r(airline):
    # R 4.2: arima(log(AirPassengers), c(0, 1, 1), c(0, 1, 1)), and predict of it.
    model = GaussianARIMA(*AIRLINE).fit(np.log(airline))
    assert model.loglik_ == pytest.approx(244.70, abs=0.005)
    assert_allclose(model.params_[["ma.L1", "ma.S.L12"]], [-0.4018, -0.5569], atol=1e-4)
    assert_allclose(model.standard_errors()[:2], [0.0896, 0.0731], atol=1e-4)
    assert_allclose(model.predict([1, 12]), [6.110186, 6.168025], atol=1e-5)
    assert_allclose(model.predict_var([1, 12]).iloc[:, 0] ** 0.5, [0.036716, 0.081571], atol=1e-5)
    assert model.aic_ == pytest.approx(-2 * model.loglik_ + 6)
    assert model.aicc_ == pytest.approx(model.aic_ + 24 / (131 - 4))
    assert model.bic_ == pytest.approx(-2 * model.loglik_ + 3 * np.log(131))


@pytest.mark.parametrize(
    ("order", "trend"), [((1, 0, 1), "c"), ((1, 1, 0), "t"), ((2, 0, 0), "ct")]
)
def test_regression_with_arima_errors_matches_statsmodels(order, trend):
    X = pd.DataFrame(np.random.default_rng(1).normal(3, 1, (125, 2)), columns=["a", "b"])
    errors = arma(120, [1, -0.6], [1, 0.3])
    y = (errors.cumsum() if order[1] else errors) + X[:120] @ [2, -1]
    y.iloc[[17, 50]] = np.nan
    model = GaussianARIMA(order, drift="t" in trend).fit(y, X[:120])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peer = ARIMA(y, X[:120], order, trend=trend)
        same = peer.smooth(model.params_.to_numpy(), cov_type="approx")
        assert model.loglik_ > peer.fit().llf - 1e-3
    assert model.loglik_ == pytest.approx(same.llf, abs=1e-3)
    assert_allclose(model.standard_errors(), same.bse, rtol=2e-3)
    expected = same.get_forecast(5, exog=X[120:])
    assert_allclose(
        model.predict_interval(5, X[120:], 0.9), expected.conf_int(alpha=0.1), atol=1e-4
    )
    assert_allclose(model.predict(range(-100, 1)), same.fittedvalues[-101:], atol=1e-4)


def test_conditional_autoregression_is_least_squares(lynx):
    z = np.log(lynx.to_numpy())
    model = GaussianARIMA((2, 0, 0), likelihood="conditional").fit(pd.Series(z))
    coefs, (squares,), *_ = np.linalg.lstsq(np.c_[np.ones(112), z[1:-1], z[:-2]], z[2:])
    assert_allclose(model.params_[["ar.L1", "ar.L2"]], coefs[1:], atol=1e-4)
    assert model.loglik_ == pytest.approx(-56 * (np.log(2 * np.pi * squares / 112) + 1), abs=1e-6)


def test_conditional_likelihood_starts_from_zero_shocks():
    y = arma(80, [1, -0.5], [1, 0.6])
    model = GaussianARIMA((1, 0, 1), mean=False, likelihood="conditional").fit(y)
    phi, theta, sigma2 = model.params_
    shocks = signal.lfilter([1], [1, theta], (y - phi * y.shift())[1:])
    assert model.loglik_ == pytest.approx(stats.norm.logpdf(shocks, 0, sigma2**0.5).sum())


def test_conditional_likelihood_bridges_a_gap():
    y = arma(40, [1, -0.7])
    y[10] = np.nan
    model = GaussianARIMA(mean=False, likelihood="conditional").fit(y)
    phi, sigma2 = model.params_
    terms = stats.norm.logpdf(y, phi * y.shift(), sigma2**0.5)
    terms[11] = stats.norm.logpdf(y[11], phi**2 * y[9], (sigma2 * (1 + phi**2)) ** 0.5)
    assert model.loglik_ == pytest.approx(np.nansum(terms))


def test_fourier_terms_are_regressors():
    angles = 2 * np.pi * np.arange(1, 111) / 9.5
    X = pd.DataFrame({"sin": np.sin(angles), "cos": np.cos(angles)})
    y = arma(100, [1, -0.5]) + 3 * X["sin"][:100]
    built_in, by_hand = GaussianARIMA(fourier={9.5: 1}).fit(y), GaussianARIMA().fit(y, X[:100])
    assert_allclose(built_in.predict(10), by_hand.predict(10, X[100:]), atol=1e-6)


def test_long_series_recovers_its_parameters():
    model = GaussianARIMA((2, 0, 2)).fit(arma(60_000, [1, -0.9, 0.4], [1, 0.5, 0.3]))
    assert_allclose(model.params_, [0, 0.9, -0.4, 0.5, 0.3, 1], atol=0.04)


def test_long_season_with_gaps_is_saved_small():
    y = pd.Series(np.tile(arma(168, seed=1), 6)) + 0.3 * arma(1008, [1, -0.6])
    y[[400, 700]] = np.nan
    model = GaussianARIMA((1, 0, 0), (0, 1, 1, 168)).fit(y)
    forecast = model.predict(168)
    assert np.corrcoef(forecast, arma(168, seed=1))[0, 1] > 0.97
    assert len(model.save()[1]) < 50_000


def test_dummies_for_gaps_reach_the_filters_maximum(internals):
    y = np.exp(np.tile(arma(36, seed=1), 6) / 3 + 0.1 * arma(216, [1, -0.6]).cumsum())
    y[[3, 100, 101, 215]] = np.nan
    model = TransformedARIMA(BoxCox(bounds=(-1, 1)), GaussianARIMA((1, 1, 0), (0, 1, 1, 36)))
    by_dummies = model.clone().fit(y)
    internals.replace(GaussianCore._has_few_gaps, lambda *_: False)
    assert by_dummies.loglik_ == pytest.approx(model.fit(y).loglik_, abs=1e-4)
    assert by_dummies.params_["lmbda"] == pytest.approx(model.params_["lmbda"], abs=1e-3)


def test_a_season_that_was_never_observed_is_refused():
    y = arma(40)
    y[1::4] = np.nan
    model = GaussianARIMA((0, 0, 0), (0, 1, 0, 4)).fit(y)
    assert model.predict([1]).item() == pytest.approx(y[36])
    with pytest.raises(NotEnoughDataError, match="Step 2"):
        model.predict([2])


def test_error_in_the_drift_enters_the_forecast_variance():
    y = (0.3 + arma(41)).cumsum()
    model = GaussianARIMA((0, 1, 0), drift=True, parameter_uncertainty=True).fit(y)
    steps = np.arange(1, 11)
    # The variance of Student's predictive distribution for a random walk with drift.
    expected = y.diff().var() * 39 / 37 * (steps + steps**2 / 40)
    assert_allclose(model.predict_var(steps)[0], expected, rtol=1e-8)
    assert_allclose(np.diag(model.predict_var(steps, cov=True)), expected, rtol=1e-8)
