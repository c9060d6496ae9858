"""Back-transformed forecasts against closed forms, quadrature and simulation."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from support import PAPERS, arma, condition, normal_expectation

from sktime_transformed import (
    BoxCox,
    GaussianARIMA,
    InverseHyperbolicSine,
    JohnDraper,
    Johnson,
    Marginal,
    MonotoneSpline,
    TransformedARIMA,
    UndefinedMomentWarning,
    YeoJohnson,
)


def latent_forecast(model, fh):
    core = model.forecaster_
    return core.predict(fh).to_numpy(), core.predict_var(fh).to_numpy()[:, 0] ** 0.5


@pytest.fixture
def lognormal(lynx):
    return TransformedARIMA(BoxCox(0), GaussianARIMA((2, 0, 0))).fit(lynx)


def test_every_method_gives_the_lognormal(lognormal):
    mean, sd = latent_forecast(lognormal, 10)
    law = stats.lognorm(sd, scale=np.exp(mean))
    assert_allclose(lognormal.predict([1, 10]), [2764, 2369], rtol=1e-3)
    assert_allclose(lognormal.predict(10), law.mean())
    assert_allclose(lognormal.predict_var(10).iloc[:, 0], law.var())
    assert_allclose(lognormal.predict_quantiles(10, alpha=[0.05, 0.6]), law.ppf([[0.05], [0.6]]).T)
    assert_allclose(lognormal.predict_interval(10, coverage=0.8), np.transpose(law.interval(0.8)))
    latent = lognormal.forecaster_.predict_var(10, cov=True)
    expected = np.outer(law.mean(), law.mean()) * np.expm1(latent)
    assert_allclose(lognormal.predict_var(10, cov=True), expected, rtol=1e-8)
    assert_allclose(lognormal.set_params(prediction="naive").predict(10), law.median())


def test_the_skpro_distribution_is_exact(lognormal):
    mean, sd = latent_forecast(lognormal, 4)
    law = stats.lognorm(sd[:, None], scale=np.exp(mean)[:, None])
    proba = pickle.loads(pickle.dumps(lognormal.predict_proba(4)))
    for x in (-1.0, 0.0, 900.0):
        assert_allclose(proba.pdf(x), law.pdf(x))
        assert_allclose(proba.cdf(x), law.cdf(x))
        assert_allclose(proba.surv(x), law.sf(x))
    assert_allclose(proba.log_pdf(900.0), law.logpdf(900))
    assert_allclose(proba.ppf(0.3), law.ppf(0.3))
    assert_allclose(np.c_[proba.mean(), proba.var()], np.c_[law.mean(), law.var()])
    assert_allclose(proba.iloc[[3, 1]].quantile([0.3]), law.ppf(0.3)[[3, 1]])
    assert proba.iloc[2, 0].cdf(900.0) == pytest.approx(law.cdf(900)[2, 0])
    assert_allclose(proba.clone().mean(), law.mean())
    with pytest.raises(KeyError):
        proba.loc[proba.index + 1]
    draws = np.log(proba.sample(20_000)).groupby(level=1).mean()
    assert_allclose(draws.iloc[:, 0], mean, atol=0.05)
    first = stats.lognorm(sd[0], scale=np.exp(mean[0]))
    crps = integrate.quad(lambda x: (first.cdf(x) - (x > 900)) ** 2, 0, 1e5, points=[900])[0]
    assert (proba.energy(900.0) - proba.energy() / 2).iloc[0, 0] == pytest.approx(crps, rel=1e-6)


@pytest.mark.parametrize(
    "transformer",
    [
        BoxCox(0.05),
        BoxCox(0.7),
        BoxCox(2),
        YeoJohnson(0.3),
        JohnDraper(0.2),
        InverseHyperbolicSine(0.5),
        Johnson("SU"),
        Johnson("SB"),
        Johnson("SL"),
        Marginal("weibull_min"),
        MonotoneSpline(),
    ],
    ids=repr,
)
def test_mean_and_variance_match_adaptive_quadrature(transformer, lynx):
    model = TransformedARIMA(transformer, GaussianARIMA((2, 0, 0))).fit(lynx / 1000)
    (mean,), (sd,) = latent_forecast(model, [4])
    z = mean + sd * np.linspace(-12, 12, 400_001)
    y = model.transformer_.inverse_transform(pd.Series(z))
    weights = stats.norm.pdf(z, mean, sd) * (z[1] - z[0])
    assert model.predict([4]).item() == pytest.approx(weights @ y, rel=1e-6)
    variance = weights @ (y - weights @ y) ** 2
    assert model.predict_var([4]).iloc[0, 0] == pytest.approx(variance, rel=1e-6)


@pytest.mark.parametrize(("inputs", "value"), PAPERS["johnson_boxcox_mean"])
def test_box_cox_mean_at_the_edge_of_its_range(inputs, value):
    lmbda, mean, sd = inputs["lambda"], inputs["xhat"], inputs["S2"] ** 0.5
    # White noise fitted to these values has exactly this latent mean and variance.
    y = pd.Series(special.inv_boxcox(mean + sd * np.array([-1, 1, -1, 1]), lmbda))
    model = TransformedARIMA(BoxCox(lmbda), GaussianARIMA((0, 0, 0))).fit(y)
    proba = model.predict_proba(1)
    outside = proba.cdf(0.0) if lmbda > 0 else proba.surv(1e300)
    assert outside.iloc[0, 0] == pytest.approx(value["p_outside"], rel=1e-6)
    if value["mean_truncated"] == "infinite":
        with pytest.warns(UndefinedMomentWarning, match="median"):
            assert model.predict(1).item() == pytest.approx(value["median_untruncated"])
        with pytest.warns(UndefinedMomentWarning):
            assert proba.mean().iloc[0, 0] == np.inf
    else:
        expected = value.get("mean_clipped", value["mean_truncated"])
        assert model.predict(1).item() == pytest.approx(expected, rel=1e-7)
    if lmbda < 0:
        with pytest.warns(UndefinedMomentWarning, match="variance"):
            assert model.predict_var(1).iloc[0, 0] == np.inf


def test_a_marginal_without_a_mean_follows_the_same_rule():
    y = arma(100, noise=stats.cauchy())
    model = TransformedARIMA(Marginal(stats.t(0.8)), GaussianARIMA((0, 0, 0))).fit(y)
    with pytest.warns(UndefinedMomentWarning):
        assert model.predict(1).item() == pytest.approx(0)
    finite = TransformedARIMA(Marginal(stats.t(3)), GaussianARIMA((0, 0, 0))).fit(y)
    assert finite.predict_var(1).iloc[0, 0] == pytest.approx(3, rel=1e-6)


def test_linear_forecast_is_polaks_and_needs_no_refit(lognormal):
    mean, _ = latent_forecast(lognormal, 6)
    mu, variance = lognormal.params_["const"], lognormal.forecaster_.predict_var([2000]).iloc[0, 0]
    expected = np.exp(mu + variance / 2) * (1 + mean - mu)
    assert_allclose(lognormal.set_params(prediction="linear").predict(6), expected, rtol=1e-8)


@pytest.mark.parametrize("with_x", [False, True])
def test_linear_observed_solves_the_normal_equations(with_x, lynx):
    y = lynx.reset_index(drop=True)
    y[[50, 110]] = np.nan
    X = pd.DataFrame({"x": np.cos(np.arange(117.0))}) if with_x else None
    model = TransformedARIMA(BoxCox(0), GaussianARIMA(), "linear_observed").fit(y, X)
    phi, times = model.params_["ar.L1"], np.arange(117)
    variance = model.sigma2_ / (1 - phi**2)
    effect = model.params_["x"] * X["x"].to_numpy() if with_x else np.zeros(117)
    means = np.exp(model.params_["const"] + effect + variance / 2)
    covariance = np.outer(means, means) * np.expm1(variance * phi ** abs(times[:, None] - times))
    for step in (-20, 1, 3):
        known = np.flatnonzero(y[: 113 + step].notna())
        centre, _ = condition(covariance, known, [113 + step], y[known] - means[known])
        assert model.predict([step], X).item() == pytest.approx(means[113 + step] + centre[0])


@pytest.mark.parametrize("prediction", ["linear", "linear_observed"])
def test_linear_forecasts_are_refused_without_stationarity(prediction, lynx):
    model = TransformedARIMA(forecaster=GaussianARIMA((0, 1, 1)))
    with pytest.raises(ValueError, match=r"stationary.*differenced"):
        model.fit(lynx).set_params(prediction=prediction)
    with pytest.raises(ValueError, match=r"stationary.*differenced"):
        model.clone().set_params(prediction=prediction).fit(lynx)


def test_paths_and_totals_have_the_stated_moments(lynx):
    model = TransformedARIMA(BoxCox(0.5), GaussianARIMA((2, 0, 0))).fit(lynx)
    fh = [1, 2, 5]
    paths = model.sample_paths(fh, 200_000, random_state=0)
    assert paths.index.equals(model.predict(fh).index)
    assert paths.equals(model.sample_paths(fh, 200_000, random_state=0))
    assert_allclose(paths.mean(axis=1), model.predict(fh), rtol=0.01)
    assert_allclose(
        np.cov(paths), model.predict_var(fh, cov=True), atol=0.01 * paths.var(axis=1).max()
    )
    total = model.predict_total(fh, alpha=[0.1, 0.9]).iloc[0]
    assert total["mean"] == pytest.approx(model.predict(fh).sum())
    assert_allclose(total[[0.1, 0.9]], paths.sum().quantile([0.1, 0.9]), rtol=0.01)


def test_in_sample_predictions_are_one_step_forecasts(lognormal, lynx):
    mean, sd = latent_forecast(lognormal, range(-113, 1))
    assert_allclose(lognormal.predict_residuals(), lynx - np.exp(mean + sd**2 / 2))
    assert_allclose(lognormal.predict_residuals(lynx[5:9]), lognormal.predict_residuals()[5:9])
    assert_allclose(lognormal.pit(), stats.norm.cdf(np.log(lynx), mean, sd))
    assert_allclose(lognormal.latent_residuals(), (np.log(lynx) - mean) / sd)


def test_functions_of_the_series_in_each_mode():
    model = GaussianARIMA(mean=False).fit(arma(200, [1, -0.6]))
    mean, error = model.predict(3), model.predict_var(3)[0]
    variance = model.sigma2_ / (1 - model.params_["ar.L1"] ** 2)
    expected = {
        ("square", "optimal"): mean**2 + error,
        ("square", "naive"): mean**2,
        ("square", "linear"): variance + 0 * mean,
        ("square", "adjusted"): mean**2 + error,
        ("cube", "optimal"): mean**3 + 3 * mean * error,
        ("cube", "linear"): 3 * variance * mean,
        ("exp", "optimal"): np.exp(mean + error / 2),
        (math.exp, "optimal"): np.exp(mean + error / 2),
    }
    for (function, mode), values in expected.items():
        assert_allclose(model.predict_function(function, 3, prediction=mode), values, rtol=1e-7)


def test_a_power_curve_of_wind_speed():
    def power(speed):
        return np.where(speed > 14, 0, np.clip(speed**3 - 27, 0, 1000))

    wind = stats.weibull_min(2, scale=8)
    y = pd.Series(wind.ppf(special.ndtr(0.6 * arma(300, [1, -0.8]))))
    model = TransformedARIMA(Marginal(wind)).fit(y)
    (mean,), (sd,) = latent_forecast(model, [3])
    edges = special.ndtri(wind.cdf([3, 1027 ** (1 / 3), 14]))
    expected = normal_expectation(lambda z: power(wind.isf(special.ndtr(-z))), mean, sd, edges)
    assert model.predict_function(power, [3]).item() == pytest.approx(expected, rel=1e-3)


def test_a_function_that_gives_nan_is_refused():
    with pytest.raises(ValueError, match="undefined"):
        GaussianARIMA().fit(arma(50)).predict_function(np.log, 2)


@pytest.mark.parametrize(
    ("n", "uncertain", "low", "high"),
    [(200, False, 0.935, 0.955), (25, False, 0.88, 0.92), (25, True, 0.935, 0.965)],
)
# Under a negative power, a few of the upper bounds are infinite.
@pytest.mark.filterwarnings("ignore::sktime_transformed.UndefinedMomentWarning")
def test_coverage_of_the_95_percent_interval(n, uncertain, low, high):
    latent = pd.concat([0.5 * arma(n, [1, -0.6], seed=seed) for seed in range(600)], axis=1)
    model = TransformedARIMA(BoxCox(bounds=(-2, 2)), parameter_uncertainty=uncertain)
    bounds = model.fit(np.exp(latent)).predict_interval(1, coverage=0.95).to_numpy().reshape(-1, 2)
    with np.errstate(divide="ignore"):
        lower, upper = stats.norm.cdf(np.log(bounds.T), 0.6 * latent.iloc[-1], 0.5)
    assert low < (upper - lower).mean() < high
