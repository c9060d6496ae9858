"""Regressors that act a step later, or fade over many."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from sktime_transformed import AutoTransformedARIMA, DataWarning, forecast
from sktime_transformed._auto.regression.terms import Lag, Slope
from sktime_transformed._auto.rows import Rows

N, STEPS = 200, np.arange(1, 9)
WEEKS = pd.date_range("2021-01-03", periods=N + len(STEPS), freq="W")


def fading(x, decay):
    return signal.lfilter([1], [1, -decay], x)


@pytest.mark.parametrize("decay", [0.0, 0.5, 0.8])
def test_a_lag_is_a_weighted_mean_of_the_earlier_known_values(decay):
    x = np.r_[np.zeros(5), np.random.default_rng(0).normal(size=25)]
    x[[9, 20, 21]] = np.nan
    rows = Rows(None, np.array([0, 8, 10, 22, 29]), None, history=x[:, None])
    earlier = (x[:row][~np.isnan(x[:row])][::-1] for row in rows.numbers)
    expected = [(1 - decay) * decay ** np.arange(len(past)) @ past for past in earlier]
    assert_allclose(Lag(Slope(0, 0.0, 1.0, -9.0, 9.0), decay).values(rows), expected, atol=1e-12)


def test_advertising_fades_and_a_promotion_takes_from_the_next_week():
    errors = []
    for rng in map(np.random.default_rng, range(5)):
        spend, on = rng.exponential(1, 186) * (rng.random(186) < 0.3), rng.random(186) < 0.15
        X = pd.DataFrame({"spend": spend, "promotion": on}, WEEKS[:186])
        truth = (200 + 60 * fading(spend, 0.7)) * (1 + on) * (1 - np.r_[0, on[:-1]] / 3)
        y = pd.Series(truth * rng.lognormal(0, 0.04, 186), X.index)[:160]
        medians = AutoTransformedARIMA(sp="auto").fit(y, X).predict(range(1, 27), X)
        errors.append(np.abs(medians / truth[160:] - 1).mean())
    assert np.mean(errors) < 0.03


def test_a_drifting_indicator_may_lead_by_a_step():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"orders": rng.normal(size=132).cumsum()})
    truth = 100 * np.exp(0.03 * X["orders"].shift(fill_value=0))
    model = AutoTransformedARIMA().fit((truth * rng.lognormal(0, 0.01, 132))[:120], X)
    assert_allclose(model.predict(range(1, 13), X), truth[120:], rtol=0.015)


def test_an_immediate_effect_seldom_gets_lags():
    with_lags = 0
    for rng in map(np.random.default_rng, range(30)):
        X = pd.DataFrame({"x": fading(rng.normal(size=100), 0.5)})
        y = 50 + 2 * X["x"] + fading(rng.normal(size=100), 0.5)
        with_lags += (
            AutoTransformedARIMA(orders=[(1, 0)]).fit(y, X)._single_model("").needs_every_step
        )
    assert with_lags <= 3


@pytest.fixture(scope="module", params=["values", "counts"])
def campaign(request):
    """An offer adds 0.4 to the log at once, and half as much again in each week after."""
    rng = np.random.default_rng(0)
    offers = np.r_[rng.random(N - 1) < 0.2, 1, 0, 0, 0, 1, 0, 0, 0, 0]
    X = pd.DataFrame({"offer": offers}, WEEKS)
    truth = 10 * np.exp(0.4 * fading(offers, 0.5))
    y = pd.Series(truth * rng.lognormal(0, 0.03, len(truth)), WEEKS)[:N]
    if request.param == "counts":
        y, truth = np.floor(y / 3 + rng.random(N)), truth / 3
    X.iloc[50:53], y.iloc[50:53] = np.nan, np.nan
    model = AutoTransformedARIMA(prediction="optimal").fit(y[:-5], X)
    return pickle.loads(pickle.dumps(model)).update(y[-5:], X, False), y, X, truth[N:]


def test_an_offer_in_an_update_carries_into_means_and_paths(campaign):
    model, _, X, truth = campaign
    assert_allclose(model.predict(STEPS, X), truth, rtol=0.08)
    assert_allclose(model.sample_paths(STEPS, 500, X, 0).mean(axis=1), truth, rtol=0.08)


def test_a_horizon_reads_the_steps_that_it_skips(campaign):
    model, _, X, _ = campaign
    assert_allclose(model.predict([2, 5], X), model.predict(STEPS, X).iloc[[1, 4]])
    with pytest.warns(DataWarning, match=f"offer.*{WEEKS[N + 3].date()}"):
        unsure = model.predict_var([5], X.drop(WEEKS[N + 3]))
    assert unsure.iloc[0, 0] > 1.2 * model.predict_var([5], X).iloc[0, 0]


def test_the_lags_belong_to_the_regressors_component(campaign):
    model, _, X, truth = campaign
    parts = model.predict_components(STEPS, X)
    assert_allclose(parts["offer"] + parts["level"], truth, rtol=0.08)
    assert np.ptp(parts["level"]) < 0.03 * truth.mean()


def test_the_summary_gives_the_immediate_and_the_total_effect(campaign):
    rows = campaign[0].summary(alpha=0.01).tables[1].data[1:]
    assert [row[:2] for row in rows] == [
        ["offer", f"0 to 1, {when}"] for when in ("at once", "in total")
    ]
    for (*_, size, interval), truth in zip(rows, 100 * np.expm1([0.4, 0.8]), strict=True):
        low, high = (float(end.rstrip("%")) for end in interval.split(" to "))
        assert low <= truth <= high
        assert float(size.rstrip("%")) == pytest.approx(truth, rel=0.15)


@pytest.mark.parametrize("cross_learning", [False, True])
def test_the_series_of_a_table_have_their_own_lags(cross_learning):
    rng, tables, truths = np.random.default_rng(0), [], []
    for decay in (0.0, 0.3, 0.6, 0.7):
        offers = 1.0 * (rng.random(len(WEEKS)) < 0.25)
        truth = 100 * np.exp(0.3 * fading(offers, decay))
        y = np.where(np.arange(len(WEEKS)) < N, truth * rng.lognormal(0, 0.03, len(truth)), np.nan)
        tables.append(pd.DataFrame({"unique_id": str(decay), "ds": WEEKS, "y": y, "offer": offers}))
        truths.append(truth[N:])
    model = AutoTransformedARIMA(cross_learning=cross_learning)
    result = forecast(pd.concat(tables), len(STEPS), model=model)
    assert_allclose(result["mean"], np.concatenate(truths), rtol=0.05)
