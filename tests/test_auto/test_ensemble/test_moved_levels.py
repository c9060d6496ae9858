"""A level that has moved is believed, and a trend that has ended is not carried on."""

import numpy as np
import pandas as pd
import pytest

from sktime_transformed import AutoTransformedARIMA


def fitted(values, freq, **arguments):
    dates = pd.date_range("1980-01-01", periods=len(values), freq=freq)
    return AutoTransformedARIMA(sp="auto", **arguments).fit(pd.Series(values, dates))


def test_a_series_that_has_collapsed_does_not_rebound():
    rises = []
    for seed in range(8):
        spreads = np.r_[np.full(28, 0.9), np.full(8, 0.2)]
        levels = np.r_[np.full(28, 1500), 600, np.geomspace(280, 110, 7)]
        y = np.round(levels * np.exp(spreads * np.random.default_rng(seed).normal(0, 1, 36)))
        rises.append(fitted(y, "YS").predict([6]).item() / y[-3:].mean())
    assert np.median(rises) < 1.3


def test_a_launch_that_has_levelled_off_is_no_trend():
    days, rises = np.arange(76), []
    week = np.array([1.2, 1.1, 1.1, 1.1, 1.1, 0.8, 0.6])
    levels = 160 / (1 + np.exp(-(days - 12) / 2.5)) * week[days % 7]
    for seed in range(8):
        rng = np.random.default_rng(seed)
        y = rng.poisson(levels * rng.lognormal(0, 0.2, 76))
        quantiles = fitted(y, "D").predict_quantiles(range(22, 29), alpha=[0.5, 0.9])
        rises.append(quantiles.mean().to_numpy() / y[-49:].mean())
    median, upper = np.mean(rises, axis=0)
    assert 0.9 < median < 1.1 and upper < 1.7


@pytest.mark.parametrize(
    "rates",
    [
        np.geomspace(8, 0.4, 132),
        np.r_[np.full(84, 4.0), np.full(48, 0.6)],
        np.r_[np.full(96, 0.3), np.full(36, 2.2)],
    ],
    ids=["falling", "dropped", "risen"],
)
def test_sparse_counts_do_not_return_to_their_old_rate(rates):
    means = []
    for seed in range(6):
        y = np.random.default_rng(seed).poisson(rates[:120])
        means.append(fitted(y, "MS", prediction="optimal").predict(range(7, 13)).mean())
    # The rates before the change are 7 to 20 times the last, or a seventh of it.
    assert 0.8 < np.mean(means) / rates[-6:].mean() < 1.6


@pytest.mark.parametrize("seed", range(3))
def test_an_outbreak_is_not_carried_far_past_its_peak(seed):
    counts = np.r_[np.random.default_rng(seed).poisson(2.5, 200), 11, 85, 110, 89, 60]
    model = fitted(counts, "W", counts=False, outliers=None)
    assert model.predict_quantiles([26], alpha=[0.9]).max().item() < 5 * 110
