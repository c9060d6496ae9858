"""Times at which a series is shut, zeros that come at random, and items that end."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from support import WEEK, arma, days_of_sales

from sktime_transformed import AutoTransformedARIMA, OutlierWarning
from sktime_transformed._distributions.affine import WithZeros
from sktime_transformed._distributions.base import Normal


def auto(**arguments):
    return AutoTransformedARIMA(**{"sp": "auto"} | arguments)


def without_sundays(y):
    return y.mask(y.index.dayofweek == 6, 0.0)


@pytest.mark.parametrize("arguments", [{}, {"sp": 7}, {"outliers": None}, {"limits": (0, None)}])
def test_a_shop_that_is_shut_on_sundays_sells_nothing_then(arguments):
    year = 1 + 0.4 * np.sin(np.arange(1001) / 58.13)
    model = auto(**arguments).fit(without_sundays(days_of_sales(1001) * year))
    forecast = model.predict_proba(range(1, 120))
    sundays = forecast.index.dayofweek == 6
    assert not forecast.ppf(0.999)[sundays].any(axis=None)
    assert not forecast.mean()[sundays].any(axis=None)
    assert (forecast.ppf(0.01)[~sundays] > 100).all(axis=None)
    assert not model.sample_paths(range(1, 120), 50)[sundays].any(axis=None)
    assert model.outliers_.empty and 7 in model.sp_


def test_shut_days_teach_the_other_days_nothing():
    y = days_of_sales(280)
    six_days = y[y.index.dayofweek < 6].reset_index(drop=True)
    shut = auto(sp=7).fit(without_sundays(y)).predict_interval(range(1, 7))
    assert_allclose(shut, auto(sp=6).fit(six_days).predict_interval(range(1, 7)))


def test_a_day_that_closes_or_opens_later_is_followed():
    y = days_of_sales(420)
    closed_lately = auto().fit(y.where(y.index < y.index[280], without_sundays(y)))
    assert closed_lately.predict([7]).item() == 0
    model = auto().fit(without_sundays(y[:280])).update(y[280:], update_params=False)
    assert 0.5 * WEEK[6] < model.predict([7]).item() < 2 * WEEK[6]
    assert_allclose(model.update(y[-1:]).predict([7]), WEEK[6], rtol=0.1)


def test_nights_and_sundays_in_hourly_data():
    hours = pd.date_range("2024-01-01", periods=24 * 49, freq="h")
    usual = (80 + 30 * np.sin(hours.hour / 4)) * (hours.hour >= 8) * (hours.dayofweek < 6)
    y = pd.Series(usual * np.random.default_rng(0).lognormal(0, 0.05, len(hours)), hours)
    model = pickle.loads(pickle.dumps(auto().fit(y[:-168])))
    assert_allclose(model.predict(range(1, 169)), usual[-168:], rtol=0.1)
    assert np.isfinite(model.best_.clone().fit(y).predict([1])).all()


@pytest.mark.parametrize(("freq", "n"), [("D", 1521), ("W", 217), ("MS", 50)])
def test_a_summer_item_returns_in_summer(freq, n):
    dates = pd.date_range("2020-01-01", periods=n, freq=freq)
    y = pd.Series(np.random.default_rng(0).poisson(40 * dates.month.isin([5, 6, 7, 8])), dates)
    means = auto(prediction="optimal").fit(y).predict(range(1, n // 5))
    assert_allclose(means[means.index.month.isin([6, 7])].mean(), 40, rtol=0.15)
    assert not means[means.index.month.isin([3, 10])].any()


def test_a_holiday_and_a_flag_can_shut():
    y = days_of_sales(1100)
    X = pd.DataFrame({"open": np.random.default_rng(1).random(1100) > 0.1}, y.index)
    truth = np.resize(WEEK, 1100) * X["open"] * ~((y.index.month == 12) & (y.index.day == 25))
    model = auto(holidays="US").fit((y * (truth > 0))[:1070], X)
    assert_allclose(model.predict(range(1, 31), X), truth[1070:], rtol=0.1)


def test_a_few_sales_that_lie_together_make_no_off_season():
    y = pd.Series(0.0, pd.date_range("1998", periods=39, freq="MS"))
    y.iloc[[20, 31, 32, 33]] = [1, 4, 1, 1]
    assert (auto(prediction="optimal").fit(y).predict(range(1, 13)) > 0.03).all()


def test_a_shelf_that_is_known_to_be_empty_is_no_end_of_demand():
    y = pd.Series(np.r_[np.random.default_rng(0).poisson(30, 150), np.zeros(30)])
    model = auto(censored="empty").fit(y, pd.DataFrame({"empty": y == 0}))
    assert_allclose(model.predict([1, 5]), 30, rtol=0.15)


def test_a_discontinued_item_goes_to_zero():
    sales = np.r_[np.random.default_rng(0).poisson(300, 48), np.zeros(24)]
    y = pd.Series(sales, pd.date_range("2019", periods=72, freq="MS"))
    with pytest.warns(OutlierWarning):
        after_a_year = auto().fit(y[:60])
    assert not after_a_year.predict_quantiles(range(1, 13), alpha=0.9).any(axis=None)
    after_two = auto(prediction="optimal").fit(y)
    assert after_two.predict(range(1, 13)).max() < 3
    assert set(after_two.outliers_["reason"]) == {"discontinued"}


@pytest.mark.parametrize("size", [50, 200])
@pytest.mark.parametrize("seed", range(3))
def test_lumpy_orders_keep_their_mean_and_their_zeros(size, seed):
    rng = np.random.default_rng(seed)
    orders = (rng.random(104) < 0.2) * (1 + rng.poisson(size, 104))
    y = pd.Series(orders, pd.date_range("2022-01-02", periods=104, freq="W"))
    forecast = auto().fit(y).predict_proba(range(1, 14))
    assert_allclose(forecast.mean(), y.mean(), rtol=0.5)
    assert_allclose(np.sqrt(forecast.var()), y.std(), rtol=0.3)
    assert_allclose(forecast.pmf(0), (y == 0).mean(), atol=0.1)


def test_zero_stays_possible_in_the_high_season():
    rng, days = np.random.default_rng(0), pd.date_range("2020-01-01", periods=1400)
    rain = (1.2 + np.sin(np.arange(1400) / 58.13)) * rng.exponential(size=1400)
    y = pd.Series(rain * (rng.random(1400) < 0.5), days)
    assert_allclose(auto().fit(y).predict_proba(range(1, 365, 30)).pmf(0), 0.5, atol=0.1)


def test_the_distribution_with_zeros_agrees_with_quadrature():
    base, chance = stats.norm(1.0, 2.0), 0.6
    inner = Normal(np.array([1.0]), np.array([2.0]))
    mixed = WithZeros(inner, np.array([chance, 0.0]), np.array([True, False]))

    def cdf(x):
        return chance * base.cdf(x) + (1 - chance) * (x >= 0)

    points = np.array([[-3.0], [-0.1], [0.5], [6.0]])
    assert_allclose(stats.norm.cdf(mixed.score(points)[:, :1]), cdf(points))
    assert_allclose(mixed.at_score(stats.norm.ppf(cdf(points)))[:, :1], points)
    assert_array_equal(mixed.at_score(stats.norm.ppf([[0.2], [0.58]])), 0.0)
    assert_allclose(np.exp(mixed.log_mass(np.zeros(2))), [1 - chance, 1])
    assert_allclose(mixed.mean(), [chance, 0])
    assert_allclose(mixed.variance(), [chance * 5 - chance**2, 0])
    spread = sum(integrate.quad(lambda x: cdf(x) * (1 - cdf(x)), a, a + 30)[0] for a in (-30, 0))
    assert_allclose(mixed.mean_difference(), [2 * spread, 0], atol=1e-7)


@pytest.mark.parametrize("typo", ["2019-07-04", "2020-08-20", "2021-06-01"])
def test_a_typo_in_the_off_season_is_a_fault_and_no_yearly_event(typo):
    y = days_of_sales(1580)  # To the end of April 2022.
    y[(y.index.month > 4) & (y.index.month < 11)] = 0
    usual, y[typo] = y.max(), 10 * y.max()
    model = AutoTransformedARIMA(sp="auto").fit(y)
    assert model.outliers_.loc[typo, "reason"] == "outlier"
    assert model.predict_quantiles(range(1, 180), alpha=0.975).max(axis=None) < 1.5 * usual


@pytest.mark.parametrize("month", ["2019-01-01", "2020-02-01", "2020-11-01"])
def test_one_sale_in_a_month_of_the_off_season_does_not_open_it(month):
    months = pd.date_range("2018-01-01", periods=60, freq="MS")
    is_open = (months.month > 4) & (months.month < 10)
    y = pd.Series(100 * is_open * np.random.default_rng(0).lognormal(0, 0.2, 60), months)[:48]
    y[month] = 60
    assert_allclose(auto().fit(y).predict(12), 100 * is_open[48:], rtol=0.2)


def rain(n, persistence, wetness, seed):
    weather = arma(n, [1, -persistence], seed=seed).to_numpy() * np.sqrt(1 - persistence**2)
    return pd.Series(5 * np.maximum(weather + wetness, 0) ** 2, pd.date_range("2019", periods=n))


@pytest.mark.sweep(quick=1)
@pytest.mark.parametrize("seed", range(2))
def test_dry_spells_are_no_outliers(seed):
    assert auto().fit(rain(2900, 0.75, 0.4, seed).round(1)).outliers_["value"].all()


@pytest.mark.parametrize("persistence", [0.4, 0.7])
def test_the_wet_season_has_dry_days_too(persistence):
    y = rain(1461, persistence, 0.5 * np.sin(np.arange(1461) / 58.13) - 0.3, seed=0)
    model = auto(prediction="optimal").fit(y)
    assert not model.predict_quantiles(range(61, 121), alpha=0.1).any(axis=None)
    assert_allclose(model.predict(range(1, 366)).mean(), y.mean(), rtol=0.2)


@pytest.mark.parametrize("seed", range(2))
def test_one_zero_does_not_spoil_a_series_that_has_fallen_far(seed):
    level = np.r_[np.full(35, 20_000), np.geomspace(20_000, 6, 20), np.full(15, 6)]
    y = pd.Series(np.ceil(level * np.random.default_rng(seed).lognormal(0, 0.6, 70)))
    y[61] = 0
    assert auto().fit(y).predict_quantiles([1], alpha=0.9).iloc[0, 0] < 100
