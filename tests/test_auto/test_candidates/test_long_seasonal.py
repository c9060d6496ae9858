"""Auto on sub-daily series, and the members that join it on long daily and monthly ones."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import arma

from sktime_transformed import AutoTransformedARIMA, TransformedARIMA

DAY = range(1, 25)


def pattern(n):
    t = np.arange(n)
    return pd.Series(100 + 20 * np.sin(2 * np.pi * t / 24) - 15 * (t % 168 >= 120))


def load(n):
    return pattern(n) + 2 * arma(n, [1, -0.7])


def auto(sp=(24, 168), **options):
    return AutoTransformedARIMA(sp=list(sp), outliers=None, **options)


def models(model):
    return " ".join(model.leaderboard_["model"])


def test_day_ahead_forecasts_are_near_the_best_and_calibrated():
    y = load(24 * 130)
    model, errors, inside = auto().fit(y[:2400]), [], []
    assert "PeriodicAR[24, 168]" in models(model)
    assert "fitted to 24 steps" in models(model)
    for start in range(2400, len(y), 24):
        truth = y[start : start + 24]
        low, median, high = model.predict_quantiles(DAY, alpha=[0.1, 0.5, 0.9]).to_numpy().T
        errors.append((truth - median).abs().mean())
        inside.append(truth.between(low, high).mean())
        model.update(truth, update_params=False)
    assert np.mean(errors) < 1.08 * (y - pattern(len(y)))[2400:].abs().mean()
    assert stats.ttest_1samp(inside, 0.8).pvalue > 0.01  # The days are independent trials.


def test_the_heaviest_member_is_a_model_that_a_user_could_write():
    y = load(24 * 28)
    best = auto().fit(y).best_
    written = TransformedARIMA(best.transformer, best.forecaster, floor=best.floor)
    window = y[-(best.nobs_ // 24 + (3 if "PeriodicAR" in str(best.forecaster) else 1)) * 24 :]
    np.testing.assert_allclose(
        written.fit(window).predict_interval(DAY), best.predict_interval(DAY)
    )


def test_a_bent_effect_of_temperature_is_found_and_survives_saving():
    X = pd.DataFrame({"heat": 3 * arma(2424, [1, -0.9], seed=1)})
    effect = pattern(2424) + 2 * X["heat"].abs() + X["heat"]
    model = auto().fit((effect + arma(2424))[:2400], X[:2400])
    assert "with bends" in model.leaderboard_["model"].iloc[0]
    forecasts = pickle.loads(pickle.dumps(model)).predict(DAY, X[2400:])
    np.testing.assert_allclose(forecasts, model.predict(DAY, X[2400:]))
    assert (forecasts - effect[2400:]).abs().mean() < 0.65


@pytest.mark.parametrize("kind", ["solar", "closed", "gaps", "exact"])
def test_awkward_series_get_forecasts_in_proportion(kind):
    y, hours = load(24 * 100), np.arange(24 * 100) % 24
    y = {
        "solar": (y - 100).clip(lower=0) * (hours < 12),
        "closed": y.where((hours > 7) & (hours < 18)),
        "gaps": y.mask(np.random.default_rng(0).random(len(y)) < 0.3),
        "exact": pattern(len(y)),
    }[kind]
    quantiles = auto().fit(y[:-168]).predict_quantiles(range(1, 169), alpha=[0.1, 0.5, 0.9])
    seen = y[-168:].dropna().index
    assert quantiles.loc[seen].iloc[:, 2].max() < 1.5 * y.max()
    assert (quantiles.iloc[:, 1] - y[-168:]).abs().mean() < 2.25


def test_a_restricted_search_stays_with_arima():
    assert "fitted to" not in models(auto(orders=[(1, 0)]).fit(load(24 * 28)))


def test_the_periodic_member_leads_where_the_seasons_differ_in_variance():
    noise = arma(480, [1, -0.3])
    model = auto([12]).fit(50 + noise * np.resize([0.3] * 6 + [3] * 6, 480))
    assert model.leaderboard_["model"].iloc[0].startswith("PeriodicAR[12]")
    bounds = model.predict_interval([3, 9], coverage=0.8).to_numpy()
    assert np.ptp(bounds[1]) > 3 * np.ptp(bounds[0])


@pytest.mark.slow
@pytest.mark.parametrize("days", [21, 60])
def test_the_intervals_of_a_wandering_level_hold_their_share_days_ahead(days):
    n, inside = 24 * days, []
    for seed in range(30):
        y = (
            200
            + pattern(n + 120)
            + 3 * arma(n + 120, seed=seed)
            + arma(n + 120, seed=99 + seed).cumsum()
        )
        low, high = auto().fit(y[:n]).predict_interval(range(49, 121), coverage=0.8).to_numpy().T
        inside.append(y[n + 48 :].between(low, high).mean())
    assert stats.ttest_1samp(inside, 0.8, alternative="less").pvalue > 0.01
    assert stats.ttest_1samp(inside, 0.9, alternative="greater").pvalue > 0.01
