"""Cycles off the calendar, in series with dates."""

import pickle

import numpy as np
import pandas as pd
import pytest
from support import arma

from sktime_transformed import AutoTransformedARIMA


def dated(values, freq):
    return pd.Series(values, pd.date_range("2021-01-04", periods=len(values), freq=freq))


def noise(n, seed=0):
    return np.random.default_rng(seed).lognormal(0, 0.15, n)


@pytest.mark.parametrize(
    ("freq", "every", "n"),
    [("W", 2, 156), ("W", 3, 156), ("W", 4, 156), ("W", 6, 80), ("D", 10, 200), ("MS", 5, 70)],
)
def test_an_order_cycle_is_forecast_on_its_steps(freq, every, n):
    truth = 200.0 * (np.arange(n + 16) % every == 0)
    y = dated(truth * noise(n + 16, every), freq).round()
    model = AutoTransformedARIMA(sp="auto").fit(y[:n])
    assert np.abs(model.predict(range(1, 17)) - truth[n:]).max() < 50
    model = pickle.loads(pickle.dumps(model)).update(y[n : n + 3], update_params=False)
    assert np.abs(model.predict(range(1, 14)) - truth[n + 3 :]).max() < 50


@pytest.mark.parametrize(("every", "periods"), [(10, [7, 10]), (14, [7, 14]), (3, [3, 7])])
def test_a_cycle_is_found_beside_the_week(every, periods):
    days = np.arange(328)
    truth = 100 * np.where(days % 7 > 4, 0.6, 1) * np.where(days % every == 2, 2, 1)
    y = dated(truth * noise(328), "D")[:300]
    y.iloc[[40, 41, 200]] = np.nan, np.nan, -9999
    model = AutoTransformedARIMA(sp="auto").fit(y)
    assert model.sp_ == periods
    assert np.abs(model.predict(range(1, 29)) / truth[300:] - 1).mean() < 0.08


@pytest.mark.parametrize(("freq", "n"), [("W", 100), ("D", 150), ("MS", 60), ("YS", 40)])
def test_noise_has_no_cycle(freq, n):
    for seed in range(6):
        values = noise(n, seed) if seed % 2 else arma(n, seed=seed).to_numpy().cumsum()
        periods = AutoTransformedARIMA(sp="auto").fit(dated(values, freq)).sp_
        assert set(np.round(periods)) <= {7, 12, 52}


def test_the_month_and_a_yearly_peak_are_not_taken_for_other_cycles():
    days = dated(100 * noise(400), "D")
    paid = days.where(days.index.day != 1, 3 * days)
    assert not {30, 31, 61} & set(AutoTransformedARIMA(sp="auto").fit(paid).sp_)
    weeks = dated(100 * noise(95), "W")
    weeks.iloc[[20, 72]] *= 3
    assert not {2, 4, 13, 26} & set(AutoTransformedARIMA(sp="auto").fit(weeks).sp_)
