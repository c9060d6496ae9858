"""Auto's members behind a learned map."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special
from support import arma

from sktime_transformed import AutoTransformedARIMA, MonotoneSpline


def two_humps(state):
    return 30 + 17 * np.tanh(4 * state) + 3 * state


def latent(n):
    return 0.6 * np.asarray(arma(n, [1, -0.8]))


def spline_weight(model):
    return model.leaderboard_.query("map == 'MonotoneSpline'")["weight"].sum()


@pytest.mark.parametrize("inverse", [two_humps, lambda state: np.sinh(1.5 * state)])
def test_a_shape_that_no_power_has_loses_most_of_its_excess_loss(inverse):
    state, steps, levels = latent(800), np.arange(1, 21), np.arange(1, 10)[:, None] / 10
    model, powers = (
        AutoTransformedARIMA(transformers=maps, outliers=None).fit(pd.Series(inverse(state)))
        for maps in (None, ["none", "log", "boxcox"])
    )

    def true_quantiles(levels):
        spreads = np.sqrt(1 - 0.64**steps)
        return inverse(0.8**steps * state[-1] + spreads * special.ndtri(levels))

    def loss(quantiles):
        gaps = true_quantiles(np.arange(0.5, 200)[:, None, None] / 200) - quantiles
        return (gaps * (levels - (gaps < 0))).mean()

    learned, without = (
        loss(each.predict_quantiles(steps, alpha=list(levels.ravel())).to_numpy().T)
        - loss(true_quantiles(levels))
        for each in (model, powers)
    )
    assert learned < 0.25 * without
    assert isinstance(model.best_.transformer, MonotoneSpline)
    assert model.best_.method == "two-step"


@pytest.mark.parametrize("y", [latent(800), np.exp(latent(800)), two_humps(latent(200))])
def test_it_is_not_fitted_where_a_power_serves_or_the_series_is_short(y):
    assert "MonotoneSpline" not in set(AutoTransformedARIMA().fit(y).leaderboard_["map"])


@pytest.mark.parametrize("freq", ["D", "h"])
def test_it_serves_daily_and_hourly_data_with_gaps_regressors_updates_and_saving(freq):
    times, steps = pd.date_range("2020-01-01", periods=703, freq=freq), [1, 2, 3]
    X = pd.DataFrame({"on": np.arange(703) % 5 == 0}, times)
    # Only the hourly members have the spline beside a season or a strong regressor.
    effects = (0.3 * np.sin(2 * np.pi * np.arange(703) / 24) + 0.5 * X["on"]) * (freq == "h")
    y = two_humps(latent(703) + effects).drop(times[[50, 600]])
    model = AutoTransformedARIMA(sp=24 if freq == "h" else 1).fit(y[:-6], X)
    assert spline_weight(model) > 0.3
    loaded = pickle.loads(pickle.dumps(model)).update(y[-6:-3], X, update_params=False)
    quantiles = model.update(y[-6:-3], X, update_params=False).predict_quantiles(steps, X, [0.3])
    assert_allclose(loaded.predict_quantiles(steps, X, [0.3]), quantiles)
    paths = model.sample_paths(steps, 4000, X, random_state=0).to_numpy()
    assert_allclose((paths < quantiles.to_numpy()).mean(axis=1), 0.3, atol=0.03)
    assert_allclose(model.predict_components(steps, X).sum(axis=1), model.predict(steps, X))
    assert "MonotoneSpline" in str(model.summary())
    assert "bend1" in str(model.best_.summary())
