"""TransformedARIMA with counts, limits and censored values."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sktime.datasets import load_airline
from support import AIRLINE, arma, monthly

from sktime_transformed import (
    BoxCox,
    GaussianARIMA,
    MapTransformer,
    Marginal,
    NonGaussianARIMA,
    TransformedARIMA,
)
from sktime_transformed._cores.base import FittedCore
from sktime_transformed.exceptions import NotEnoughDataError, SupportError

AR1, NOISE = GaussianARIMA((1, 0, 0)), GaussianARIMA((0, 0, 0))


def uniforms(n, coefficient, seed=0):
    return stats.norm.cdf(arma(n, [1, -coefficient], seed=seed) * np.sqrt(1 - coefficient**2))


COUNTS = pd.Series(stats.nbinom(2, 0.6).ppf(uniforms(200, 0.6)))
RAIN = np.maximum(arma(1000, [1, -0.6]) - 0.5, 0) ** 2


def sold_out(n, seed=0):
    demand = 100 + 20 * arma(n, seed=seed)
    return np.minimum(demand, 100), pd.DataFrame({"out": demand >= 100})


@pytest.mark.parametrize("seed", range(3))
def test_the_latent_coefficient_of_negative_binomial_counts_comes_back(seed):
    y = pd.Series(stats.nbinom(0.8, 0.4).ppf(uniforms(3000, 0.7, seed)))
    model = TransformedARIMA(Marginal("nbinom"), AR1).fit(y)
    assert abs(model.params_["ar.L1"] - 0.7) < 0.04
    assert (abs(model.params_[["n", "p"]] - [0.8, 0.4]) < 3 * model.standard_errors()[:2]).all()
    assert_allclose(model.transformer_.distribution_.mean(), y.mean(), rtol=0.03)
    assert stats.kstest(model.pit(), "uniform").pvalue > 0.01
    assert stats.kstest(model.latent_residuals(), "norm").pvalue > 0.01
    assert model.ljung_box().pvalue > 0.01


@pytest.mark.parametrize("family", ["poisson", "nbinom", "binom"])
def test_independent_counts_give_the_regression_of_statsmodels(family):
    import statsmodels.api as sm

    rng = np.random.default_rng(0)
    X = pd.DataFrame({"price": rng.normal(5, 2, 403)})
    rate, design = np.exp(1.5 - 0.3 * X.price.to_numpy()), sm.add_constant(X)
    if family == "binom":
        y = rng.binomial(6, rate / (1 + rate))[:400]
        peer = sm.GLM(np.c_[y, 6 - y], design[:400], sm.families.Binomial()).fit()
    elif family == "poisson":
        y = rng.poisson(rate)[:400]
        peer = sm.Poisson(y, design[:400]).fit(disp=0)
    else:
        y = rng.negative_binomial(2, 2 / (2 + rate))[:400]
        peer = sm.NegativeBinomial(y, design[:400]).fit(disp=0)
    marginal = Marginal(family, fixed={"n": 6} if family == "binom" else None)
    model = TransformedARIMA(marginal, NOISE).fit(pd.Series(y), X[:400])
    assert_allclose(model.loglik_, peer.llf, atol=1e-4)
    assert_allclose(model.params_["price"], peer.params["price"], rtol=1e-3)
    assert_allclose(model.standard_errors()["price"], peer.bse["price"], rtol=1e-2)
    means = peer.predict(design[400:]) * (6 if family == "binom" else 1)
    assert_allclose(model.predict([1, 2, 3], X), means, rtol=1e-3)


@pytest.mark.parametrize("frozen", [stats.poisson(3), stats.nbinom(2, 0.3), stats.binom(9, 0.4)])
def test_a_count_marginal_alone_keeps_its_values(frozen):
    y = pd.Series(frozen.rvs(2000, random_state=0), dtype=float)
    fitted = Marginal(frozen.dist.name).fit(y)
    assert_allclose(fitted.distribution_.mean(), y.mean(), rtol=1e-4)
    assert_allclose(fitted.distribution_.var(), frozen.var(), rtol=0.1)
    assert_array_equal(fitted.inverse_transform(fitted.transform(y)), y)
    middles = stats.norm.ppf(frozen.cdf(y) - frozen.pmf(y) / 2)
    assert_allclose(Marginal(frozen).fit_transform(y), middles)


def test_a_poisson_mass_is_right_past_the_underflow():
    forecast = TransformedARIMA(Marginal(stats.poisson(2)), NOISE).fit(COUNTS).predict_proba(1)
    assert_allclose(forecast.log_pmf(400).iat[0, 0], stats.poisson(2).logpmf(400), rtol=1e-6)


def test_a_limit_gives_the_tobit_regression():
    x = arma(300, seed=1).to_numpy()
    y = np.maximum(2 * x - 1 + 1.5 * arma(300), 0)

    def deviance(values):
        normal = stats.norm(values[0] + values[1] * x, np.sqrt(values[2]))
        return -np.where(y > 0, normal.logpdf(y), normal.logcdf(0)).sum()

    best = optimize.minimize(deviance, [0, 1, 2], method="Nelder-Mead")
    model = TransformedARIMA(MapTransformer(), NOISE, limits=(0, None))
    model.fit(y, pd.DataFrame({"x": x}))
    assert_allclose(model.params_, best.x, atol=0.01)
    assert_allclose(model.loglik_, -deviance(model.params_.to_numpy()))


def test_large_counts_and_far_limits_change_little_or_nothing():
    y, steps = load_airline(), [1, 12]
    plain, counts, limited = (
        TransformedARIMA(BoxCox(), GaussianARIMA(*AIRLINE), **given).fit(y)
        for given in ({}, {"counts": True}, {"limits": (0, 1e4)})
    )
    assert_array_equal(limited.params_, plain.params_)
    assert_allclose(limited.predict(steps), plain.predict(steps))
    assert_allclose(counts.loglik_, plain.loglik_, atol=0.1)
    assert_allclose(counts.predict_interval(steps), plain.predict_interval(steps), atol=0.6)


@pytest.mark.parametrize("transformer", [None, BoxCox(), Marginal("gamma")], ids=str)
def test_the_chance_of_a_dry_day_depends_on_the_day_before(transformer):
    model = TransformedARIMA(transformer, AR1, limits=(0, None)).fit(RAIN)
    assert abs(model.params_["ar.L1"] - 0.6) < 0.07
    dry = model.predict_proba(RAIN.index[1:] - 999).pmf(0).to_numpy()[:, 0]
    for before in (RAIN[:-1] == 0, RAIN[:-1] > 0):
        assert abs(dry[before].mean() - (RAIN[1:] == 0).to_numpy()[before].mean()) < 0.04
    assert stats.kstest(model.pit(), "uniform").pvalue > 0.01


@pytest.mark.parametrize("transformer", [None, Marginal("beta", bounds=(0, 100))], ids=str)
def test_a_share_that_touches_both_limits_stays_within_them(transformer):
    y = np.clip(60 + 30 * arma(400, [1, -0.6]), 0, 100)
    model = TransformedARIMA(transformer, AR1, limits=(0, 100)).fit(y)
    paths = model.sample_paths([1, 2, 30], 20_000, random_state=0).to_numpy()
    assert (paths.min(), paths.max()) == (0, 100)
    assert_array_equal(model.predict_quantiles([30], alpha=[1e-4, 1 - 1e-4]), [[0, 100]])
    forecast = model.predict_proba([30])
    for limit in (0, 100):
        assert abs(forecast.pmf(limit).iat[0, 0] - (y == limit).mean()) < 0.03
    assert_allclose(model.predict([1, 2, 30]), paths.mean(axis=1), atol=0.7)
    assert_allclose(model.predict_var([1, 2, 30], cov=True), np.cov(paths), atol=30)


@pytest.mark.parametrize(
    "core",
    [GaussianARIMA((1, 0, 0), fourier={12: 1}), GaussianARIMA((1, 0, 0), (0, 1, 1, 12))],
    ids=["harmonics", "seasonal difference"],
)
def test_solar_output_is_zero_at_night(core):
    clear = 10 * np.sin(2 * np.pi * np.arange(372) / 12)
    y = np.maximum(clear[:360] + arma(360, [1, -0.5]), 0)
    model = TransformedARIMA(MapTransformer(), core, "naive", limits=(0, None)).fit(y)
    assert_allclose(model.predict(range(1, 13)), np.maximum(clear[360:], 0), atol=1.2)
    assert (model.predict_proba([9, 10, 11]).pmf(0).to_numpy() > 0.9).all()


@pytest.mark.parametrize("transformer", [None, MapTransformer()], ids=str)
def test_sales_capped_by_the_stock_give_the_demand(transformer):
    y, X = sold_out(3000)
    model = TransformedARIMA(transformer, censored="out").fit(y, X)
    assert_allclose(model.predict_quantiles([9], alpha=[0.5, 0.9]), [[100, 125.6]], rtol=0.025)
    assert "out" not in model.params_
    assert stats.kstest(model.pit(), "uniform").pvalue > 0.01


def test_censored_counts_with_a_regressor_give_the_rate_of_demand():
    rng = np.random.default_rng(0)
    offer, stock = rng.integers(0, 2, 1502), rng.integers(0, 6, 1502)
    demand = rng.poisson(2 + 2 * offer)
    X = pd.DataFrame({"out": demand >= stock, "offer": offer})[:1500]
    y = pd.Series(np.minimum(demand, stock)[:1500])
    model = TransformedARIMA(Marginal("poisson"), censored="out").fit(y, X)
    future = pd.DataFrame({"offer": [0, 1]}, [1504, 1505])
    assert_allclose(model.predict([5, 6], future), [2, 4], rtol=0.07)


def cases():
    X = pd.DataFrame({"x": arma(210, seed=3)})
    gappy = COUNTS.mask(COUNTS.index % 17 == 3)
    seasonal = GaussianARIMA((0, 1, 1), (1, 0, 0, 4))
    sales, flags = sold_out(200)
    return {
        "counts": (TransformedARIMA(None, AR1, counts=True, parameter_uncertainty=True), gappy, X),
        "seasonal": (TransformedARIMA(BoxCox(0.5), seasonal, counts=True), gappy, None),
        "marginal": (TransformedARIMA(Marginal("nbinom"), AR1), gappy, X),
        "rain": (TransformedARIMA(Marginal("gamma"), AR1, limits=(0, None)), RAIN[:200], None),
        "censored": (TransformedARIMA(censored="out"), sales, flags),
    }


@pytest.mark.sweep(quick=2)
@pytest.mark.parametrize("name", cases())
def test_updates_reports_and_saving(name):
    model, y, X = cases()[name]
    model.fit(y[:150], X)
    at_once = pickle.loads(pickle.dumps(model)).update(y[150:], X, update_params=False)
    for first in range(150, 200, 25):
        model.update(y[first : first + 25], X, update_params=False)
    ahead = None if name == "censored" else X
    quantiles = model.predict_quantiles([1, 2, 5], ahead)
    # Loading filters the whole series afresh.
    for other in (at_once, pickle.loads(pickle.dumps(model))):
        assert_allclose(other.predict([1, 2, 5], ahead), model.predict([1, 2, 5], ahead))
        assert_allclose(other.predict_quantiles([1, 2, 5], ahead), quantiles)
    refitted = model.update(y[-1:], X).loglik_
    assert_allclose(refitted, model.clone().fit(y, X).loglik_)

    baselines = model.baseline_logliks()
    assert baselines["fitted"] >= baselines["independent"] or name == "seasonal"
    assert "Observed with" in str(model.summary())
    assert model.get_fitted_params()["forecaster"].is_fitted
    assert model.pit().equals(model.pit()) and not model.pit().equals(model.pit(random_state=1))
    assert_array_equal(model.pit().isna()[1:], y.isna()[1:])
    steps = "steps-mid" if name in ("counts", "seasonal", "marginal") else "default"
    assert model.plot_forecast([1, 2], ahead).lines[0].get_drawstyle() == steps
    assert len(model.plot_diagnostics().axes) == 4
    if name != "seasonal":
        assert model.plot_marginal().patches
        assert model.profile_likelihood().max() < model.loglik_ + 0.01
    pyplot.close("all")


def test_a_first_value_on_the_limit_may_come_in_an_update():
    y = 10 + arma(100, [1, -0.8])
    model = TransformedARIMA(MapTransformer(), AR1, "naive", limits=(None, y.max() + 0.1)).fit(y)
    plain = TransformedARIMA(MapTransformer(), AR1, "naive").fit(y)
    for forecaster in (model, plain):
        forecaster.update(pd.Series(y.max() + 0.1, [100]), update_params=False)
    assert model.predict(1).item() > plain.predict(1).item() + 0.05


def test_forecasts_from_many_origins_are_those_from_each():
    model = cases()["seasonal"][0].fit(COUNTS)._panel.models[0]
    given = model.z, None, np.array([5, 90, 91, 190]), np.array([1, 4, 10])
    fast, slow = model.latent.from_origins(*given), FittedCore.from_origins(model.latent, *given)
    assert_allclose([fast.mean(), fast.variance()], [slow.mean(), slow.variance()])


@pytest.mark.parametrize("transformer", [None, Marginal("poisson"), Marginal("nbinom")], ids=str)
@pytest.mark.parametrize("uncertain", [False, True])
def test_series_that_say_little(transformer, uncertain):
    model = TransformedARIMA(transformer, counts=True, parameter_uncertainty=uncertain)
    for y, least, most in (
        (np.zeros(50), 0, 0.05),
        (np.eye(50)[20], 0.01, 0.1),
        ([5] * 50, 4.9, 5.1),
    ):
        means = model.fit(monthly(y)).predict([1, 12])
        assert means.between(least, most).all()
        assert_array_equal(model.predict_quantiles([1], alpha=[0.5, 0.9]), y[0])


@pytest.mark.parametrize(
    ("given", "value", "message"),
    [
        ({"counts": True}, 2.5, "whole numbers from 0, but the data hold 2.5 .*counts=False"),
        ({"counts": True}, -1, "whole numbers from 0, but the data hold -1 "),
        ({"transformer": Marginal("poisson")}, 0.1, "hold 0.1 "),
        ({"counts": True}, 1e9, "hold 1000000000 .*set it to NaN"),
        ({"limits": (0, 50)}, 51, "hold 51 .* above the limit of 50. Widen"),
        ({"limits": (0, None)}, -0.2, "hold -0.2 .* below the limit of 0"),
        ({"transformer": Marginal("binom", fixed={"n": 20})}, 21, "hold 21 "),
    ],
)
def test_impossible_values_are_refused_and_lose_nothing(given, value, message):
    model, bad = TransformedARIMA(**given), pd.Series(float(value), [200])
    with pytest.raises(SupportError, match=message):
        model.fit(pd.concat([COUNTS, bad]))
    before = model.fit(COUNTS).predict([1])
    for refit in (False, True):
        with pytest.raises(SupportError, match=message):
            model.update(bad, update_params=refit)
    assert model.predict([1]).equals(before)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"limits": (5, 1)}, r"low < high, not \(5, 1\)"),
        ({"limits": 0}, "limits must be"),
        ({"limits": (np.nan, 1)}, "limits must be"),
        ({"counts": "yes"}, "counts must be True or False"),
        ({"counts": True, "limits": (0, 99.5)}, "must be whole numbers"),
        ({"counts": True, "forecaster": NonGaussianARIMA()}, "counts cannot be combined"),
        ({"counts": True, "forecaster": GaussianARIMA(volatility="garch")}, "GARCH"),
        ({"counts": True, "forecaster": GaussianARIMA(volatility="recent")}, "recent"),
        ({"counts": True, "forecaster": GaussianARIMA(likelihood="conditional")}, "likelihood"),
        ({"limits": (0, None), "difference_lags": (1,)}, "limits cannot .* difference_lags"),
        ({"counts": True, "prediction": "linear"}, "linear.* cannot be combined with counts"),
        ({"counts": True, "floor": 0}, "floor cannot be combined"),
        ({"limits": (0, None), "transformer": BoxCox(0)}, "no probability at or beyond 0 .*shift"),
        ({"transformer": Marginal("binom", fixed={"n": 2.5})}, "not valid parameters"),
        ({"transformer": Marginal("poisson", bounds=(0, 9))}, "takes no loc, bounds"),
    ],
)
def test_bad_arguments_and_combinations_are_refused_by_name(given, message):
    with pytest.raises(ValueError, match=message):
        TransformedARIMA(**given).fit(COUNTS)


def test_a_series_that_is_censored_throughout_is_refused():
    with pytest.raises(NotEnoughDataError, match="Every value is censored"):
        TransformedARIMA(censored="out").fit(COUNTS, pd.DataFrame({"out": COUNTS >= 0}))
