"""AutoTransformedARIMA on counts, limits and censored values."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sktime.datasets import load_airline
from support import arma, monthly

from sktime_transformed import (
    AutoTransformedARIMA,
    Marginal,
    NonGaussianARIMA,
    NotEnoughDataError,
    SupportError,
)


def poisson(rate, n=None, seed=1):
    return monthly(np.random.default_rng(seed).poisson(rate, n))


def rate_of(model, step):
    return model.predict_proba([step]).mean().iat[0, 0]


@pytest.mark.parametrize("n", [60, 300, 1000])
@pytest.mark.parametrize("seed", [1, 2])
def test_sparse_noise_gets_its_whole_quantiles_and_its_rate(n, seed):
    y = poisson(0.4, n, seed)
    model = AutoTransformedARIMA(prediction="optimal").fit(y)
    assert_array_equal(model.predict_quantiles([1, 12], alpha=[0.3, 0.5, 0.85]), [[0, 0, 1]] * 2)
    assert_allclose(model.predict([12]), y.mean(), rtol=0.3 if n < 100 else 0.15)
    assert model.predict_proba([1]).get_tag("distr:measuretype") == "discrete"
    assert stats.kstest(model.pit().dropna(), "uniform").pvalue > 0.01


def test_large_counts_are_left_to_the_continuous_members():
    guessing, plain = (
        AutoTransformedARIMA(12, counts=counts).fit(load_airline()) for counts in ("auto", False)
    )
    assert guessing.leaderboard_.equals(plain.leaderboard_)
    assert guessing.predict_interval([1, 12]).equals(plain.predict_interval([1, 12]))
    whole = AutoTransformedARIMA(12, counts=True).fit(load_airline()).predict_interval([1, 12])
    assert_array_equal(whole, plain.predict_interval([1, 12]).round())


def test_a_pool_of_count_and_continuous_members_is_one_discrete_distribution():
    model = AutoTransformedARIMA().fit(poisson(5, 70))
    kept = model.leaderboard_.query("weight > 0")
    assert (kept["lmbda"] == 0.5).any() and (kept["map"] == "Identity").any()
    forecast, counts = model.predict_proba([3]), np.arange(80)
    masses = np.array([forecast.pmf(k).iat[0, 0] for k in counts])
    assert_allclose([masses.sum(), masses @ counts], [1, rate_of(model, 3)], rtol=1e-5)
    paths = model.sample_paths([3], 20_000, random_state=0).to_numpy()[0]
    assert_allclose(np.bincount(paths.astype(int), minlength=80)[:80] / 20_000, masses, atol=0.01)
    assert not (paths % 1).any()


def test_a_trend_in_counts_is_followed():
    y = poisson(3 + np.arange(60) / 2)
    assert_allclose(rate_of(AutoTransformedARIMA().fit(y), 12), 38.5, rtol=0.15)


@pytest.mark.parametrize("n", [48, 120])
def test_a_season_in_sparse_counts_is_found(n):
    rates = 8 * np.maximum(np.sin(np.arange(n + 12) * np.pi / 6), 0) ** 2
    model = AutoTransformedARIMA(12, prediction="optimal").fit(poisson(rates[:n]))
    assert np.abs(model.predict(range(1, 13)) - rates[n:]).mean() < 0.35


@pytest.mark.parametrize("size", [30, 500])
def test_sales_that_come_many_at_a_time_keep_their_zeros_and_their_rate(size):
    y = poisson(size, 150) * (np.random.default_rng(0).random(150) < 0.25)
    model = AutoTransformedARIMA().fit(y)
    assert model.predict([6]).item() == 0
    assert_allclose(rate_of(model, 6), y.mean(), rtol=0.3)


def test_a_promotion_raises_the_rate():
    offer = (np.random.default_rng(0).random(302) < 0.3).astype(float)
    offer[300:] = 0, 1
    y, X = pd.Series(poisson(0.5 + 2.5 * offer[:300]).to_numpy()), pd.DataFrame({"offer": offer})
    model = AutoTransformedARIMA(prediction="optimal").fit(y, X[:300])
    assert_allclose(model.predict([1, 2], X), [0.5, 3], rtol=0.25)


@pytest.mark.parametrize("value", [0.5, -2.0])
def test_a_later_value_that_is_no_count_breaks_only_a_model_that_was_told(value):
    y = poisson(0.4, 61)
    y.iloc[-1] = value
    model = AutoTransformedARIMA().fit(y[:60])
    model.update(y[60:], update_params=False)
    assert model.predict_proba([1]).get_tag("distr:measuretype") != "discrete"
    with pytest.raises(SupportError, match=f"hold {value:g} "):
        AutoTransformedARIMA(counts=True).fit(y[:60]).update(y[60:], update_params=False)


@pytest.mark.parametrize(
    ("y", "most"), [([0] * 50, 0.03), (np.eye(50)[20], 0.06), ([0], 0.3), ([0, 1], 1)]
)
def test_series_that_say_little(y, most):
    model = AutoTransformedARIMA(counts=True).fit(monthly(y))
    assert 0 < rate_of(model, 1) < most and model.predict([12]).item() == 0


@pytest.mark.filterwarnings("ignore::sktime_transformed.DataWarning")
@pytest.mark.parametrize("row", [3, 40, 69])
def test_a_count_of_a_billion_among_small_ones_is_set_aside_or_refused(row):
    y = poisson(0.4, 70)
    y.iloc[row] = 1e9
    assert rate_of(AutoTransformedARIMA().fit(y), 1) < 1
    with pytest.raises(SupportError, match="hold 1000000000"):
        AutoTransformedARIMA(outliers=None).fit(y)


@pytest.mark.parametrize("seed", range(3))
def test_sales_capped_by_the_stock_give_the_demand(seed):
    demand = 100 + 20 * arma(1000, seed=seed)
    X = pd.DataFrame({"out": demand >= 100})
    model = AutoTransformedARIMA(censored="out").fit(np.minimum(demand, 100), X)
    assert_allclose(model.predict_quantiles([3], alpha=[0.5, 0.9]), [[100, 125.6]], rtol=0.04)
    with pytest.raises(NotEnoughDataError, match="Every value is censored"):
        model.fit(demand, X | True)


def test_stock_outs_that_come_only_in_an_update_do_not_lower_the_demand():
    y, X = 100 + 5 * arma(100, [1, -0.8]), pd.DataFrame({"out": np.arange(100) >= 96})
    model = AutoTransformedARIMA(censored="out").fit(y[:96], X[:96])
    before = model.predict([5]).item()
    model.update(y[96:] * 0 + 70, X[96:], update_params=False)
    assert_allclose(model.predict([1]), before, atol=0.5)


def test_rain_keeps_its_dry_days():
    rain = np.maximum(arma(500, [1, -0.6]) - 0.5, 0) ** 2
    model = AutoTransformedARIMA(limits=(0, None)).fit(rain)
    assert_allclose(model.predict_proba([20]).pmf(0), (rain == 0).mean(), atol=0.05)
    assert model.sample_paths([1, 2], 1000, random_state=0).min(axis=None) == 0


def test_a_share_stays_within_its_limits():
    for y in (np.clip(92 + 8 * arma(120, [1, -0.6]), 0, 100), pd.Series(np.full(30, 100.0))):
        model = AutoTransformedARIMA(limits=(0, 100)).fit(y)
        assert model.predict_quantiles([9], alpha=[0.95]).iat[0, 0] == 100
        assert_allclose(rate_of(model, 9), y.mean(), atol=2)
    with pytest.raises(SupportError, match="above the limit of 100"):
        model.update(pd.Series([100.5], [30]), update_params=False)


def test_a_users_own_choices_read_intervals_too_or_are_refused():
    y = poisson(0.4, 200)
    for given in ({"d": 0}, {"transformers": [Marginal("poisson")]}):
        model = AutoTransformedARIMA(counts=True, **given).fit(y)
        assert_allclose(model.predict_proba([9]).pmf(0), (y == 0).mean(), atol=0.05)
    with pytest.raises(ValueError, match="counts cannot be combined"):
        AutoTransformedARIMA(counts=True, candidates=[NonGaussianARIMA()]).fit(y)


def test_a_pool_of_counts_is_saved_and_its_best_member_can_be_refitted():
    y = poisson(1.5, 100)
    model = AutoTransformedARIMA(12).fit(y)
    loaded = pickle.loads(pickle.dumps(model))
    assert loaded.predict_proba([1, 2]) == model.predict_proba([1, 2])
    refitted = model.best_.clone().fit(y)
    assert refitted.counts and refitted.params_.index.equals(model.params_.index)


def test_a_regressor_that_has_lately_been_calm_gets_no_wild_effect():
    x = 1e-3 * arma(701, seed=2)
    x[[150, 700]] = 1.0
    y, X = pd.Series(poisson(8, 700).to_numpy()), x.to_frame("x")
    y[150] = 30
    forecast = AutoTransformedARIMA().fit(y, X[:700]).predict_quantiles([1], X, [0.1, 0.9])
    assert forecast.iat[0, 0] > 3 and forecast.iat[0, 1] < 60


@pytest.mark.parametrize("n_sales", [2, 3, 4, 9])
def test_a_few_large_orders_give_a_mean_near_their_average(n_sales):
    rng, y = np.random.default_rng(0), np.zeros(85)
    y[rng.choice(85, n_sales, replace=False)] = np.round(rng.lognormal(5.5, 0.5, n_sales))
    means = AutoTransformedARIMA(prediction="optimal").fit(pd.Series(y)).predict([1, 13])
    assert means.between(y.mean() / 4, 2 * y.mean()).all()
