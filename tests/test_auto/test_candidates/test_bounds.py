"""Ceilings that Auto finds, and members that bend towards two limits."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special
from support import arma

from sktime_transformed import AutoTransformedARIMA, Johnson, SupportError
from sktime_transformed._auto.candidates.bounds import find_ceiling
from sktime_transformed._tuning.settings import DEFAULT_SETTINGS


def dated(values, freq="D"):
    return pd.Series(
        np.asarray(values), pd.date_range("2017-01-01", periods=len(values), freq=freq)
    )


def humidity(n=400, mean=97, seed=0):
    return dated(np.minimum(mean + 8 * arma(n, [1, -0.5], seed=seed), 100).round())


def top(model):
    return model.predict_quantiles(range(1, 15), alpha=[0.999]).to_numpy().max()


@pytest.mark.parametrize("mean", [88, 97, 105])
def test_a_pile_on_the_maximum_is_a_ceiling_with_its_share_of_the_forecast(mean):
    model = AutoTransformedARIMA(sp="auto").fit(y := humidity(mean=mean))
    assert top(model) == 100 == model.sample_paths(14, 200, random_state=0).to_numpy().max()
    on_ceiling = 1 - model.predict_proba([14]).cdf(99.5).iloc[0, 0]
    assert on_ceiling == pytest.approx((y == 100).mean(), abs=0.07)
    assert "at most 100 (a ceiling" in " ".join(str(model.summary()).split())


def test_a_ceiling_on_counts_with_gaps_a_closure_and_a_regressor():
    rng, X = np.random.default_rng(0), dated(np.arange(310) % 5 == 0).to_frame("offer")
    y = dated(1.0 * np.minimum(rng.poisson(np.where(X["offer"], 30, 18))[:300], 22))
    y = y.mask(y.index.dayofweek == 6, 0.0).mask(rng.random(300) < 0.05)
    model = AutoTransformedARIMA(sp="auto").fit(y, X)
    quantiles = model.predict_quantiles(range(1, 11), X, [0.5, 0.999])
    sundays, offers = quantiles.index.dayofweek == 6, X["offer"][300:].to_numpy()
    assert quantiles.to_numpy().max() == 22 and not quantiles.iloc[sundays, 0].any()
    assert (quantiles.iloc[offers & ~sundays, 0] == 22).all()
    assert_allclose(quantiles.iloc[~offers & ~sundays, 0], 18, atol=1)


@pytest.mark.parametrize("mean", [88, 97])
def test_a_found_ceiling_gives_way_to_a_higher_value_and_a_given_one_does_not(mean):
    y = humidity(mean=mean)
    y.iloc[-1] = 104
    model = pickle.loads(pickle.dumps(AutoTransformedARIMA().fit(y[:-2])))
    assert top(model.update(y[-2:-1], update_params=False)) == 100
    assert top(model.update(y[-1:], update_params=False)) > 104
    with pytest.raises(SupportError, match="above the limit of 100"):
        AutoTransformedARIMA(limits=(None, 100)).fit(y[:-1]).update(y[-1:], update_params=False)


@pytest.mark.parametrize("n_fitted", [300, 400])
def test_a_stray_value_after_which_the_ceiling_holds_again_is_an_outlier(n_fitted):
    y = humidity()
    y.iloc[350] = 101
    model = AutoTransformedARIMA().fit(y[:n_fitted]).update(y[299:], update_params=False)
    assert top(model) == 100 and y.index[350] in model.outliers_.index
    assert "a ceiling" in " ".join(str(model.summary()).split())
    assert model.best_.clone().fit(y).predict(1).notna().all()


def test_a_sensor_that_once_stuck_above_the_ceiling_does_not_hide_it():
    y = humidity().to_numpy(copy=True)
    y[100:140] = 150
    assert find_ceiling(y, DEFAULT_SETTINGS, allows_strays=True) == 100


def test_each_series_of_a_panel_has_a_ceiling_or_not():
    panel = pd.concat({"wet": humidity(120), "dry": humidity(120, 60)}).to_frame("y")
    model = AutoTransformedARIMA(cross_learning=True).fit(panel)
    assert model.predict_quantiles(3, alpha=[0.999]).to_numpy().max() == 100
    assert "under a ceiling (1)" in " ".join(str(model.summary()).split())


def test_no_ceiling_is_found_in_counts_chance_ties_or_plateaus():
    rng, steps = np.random.default_rng(0), np.arange(300)
    draws = [
        lambda: rng.poisson(rng.uniform(0.1, 30), 300),
        lambda: rng.binomial(5, 0.9, 300),
        lambda: rng.integers(20, size=300),
        lambda: np.round(rng.normal(50, 2, 300)),
        lambda: np.repeat(rng.normal(size=30), 10),
        lambda: np.minimum(steps, 200) + (steps < 200) * rng.random(300),
        lambda: np.tile(rng.random(12), 25),
        lambda: np.where(abs(steps - 200) < 30, 99, rng.normal(size=300)),
    ]
    for draw in draws:
        found = [find_ceiling(1.0 * draw(), DEFAULT_SETTINGS, True) for _ in range(200)]
        assert np.isinf(found).all()


def share(seed, n=72):
    return special.expit(-3 + np.arange(n) / 12 + 0.05 * np.asarray(arma(n, [1, -0.7], seed=seed)))


@pytest.mark.parametrize(
    ("start", "end", "limits"), [(0, 100, (0, 100)), (0, 1, (None, 1)), (5, -3, (-3, 5))]
)
def test_a_share_bends_towards_its_limit(start, end, limits):
    good = 0
    for seed in range(5):
        model = AutoTransformedARIMA(sp="auto", limits=limits)
        model.fit(dated(start + (end - start) * share(seed), "MS"))
        interval = model.predict_interval([18], coverage=0.8).iloc[0]
        low, high = sorted(100 * (interval - start) / (end - start))
        good += low <= 98.8 <= high and high - low < 1
    assert good >= 4
    assert isinstance(model.best_.transformer, Johnson)


def test_bent_members_take_a_value_on_the_limit_after_they_are_saved():
    y = dated(np.r_[100 * share(0), 100], "MS")
    model = AutoTransformedARIMA(limits=(0, 100), outliers=None).fit(y[:-1])
    model = pickle.loads(pickle.dumps(model)).update(y[-1:], update_params=False)
    assert 95 < model.predict([1]).item() <= 100


@pytest.mark.parametrize(("freq", "period"), [("h", 24), ("D", 365.25)])
def test_the_spread_narrows_where_a_season_nears_the_limit(freq, period):
    n = round(max(3 * period, 30 * 24))
    course = 2 + 2 * np.sin(2 * np.pi * np.arange(n + int(period)) / period)
    y = dated(100 * special.expit(course[:n] + 0.3 * np.asarray(arma(n))), freq)
    model = AutoTransformedARIMA(sp="auto", limits=(0, 100)).fit(y)
    steps = 1 + np.array([course[n:].argmin(), course[n:].argmax()])
    found = model.predict_interval(range(1, steps.max() + 1), coverage=0.8).to_numpy()[steps - 1]
    truth = 100 * special.expit(np.array([[0], [4]]) + 0.3 * special.ndtri([0.1, 0.9]))
    assert_allclose(np.diff(found), np.diff(truth), rtol=0.5)
