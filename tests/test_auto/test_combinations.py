"""Auto's steps wrap one another; every method must work, and agree, through all of them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from sktime.split import ExpandingWindowSplitter
from support import arma, days_of_sales, months_of_sales

from sktime_transformed import AutoTransformedARIMA

pytestmark = pytest.mark.filterwarnings("ignore::sktime_transformed.DataWarning")


def regressors(index, count=2):
    values = np.random.default_rng(2).normal(size=(len(index), count))
    return pd.DataFrame(values, index).add_prefix("x").assign(constant=1.0)


def troubled(y, launch=20):
    """With a launch, a typo, a gap and a level shift."""
    y, n = y.copy(), len(y)
    y.iloc[:launch], y.iloc[n // 2 + 3] = 0, np.nan
    y.iloc[n // 3] *= 20
    y.iloc[2 * n // 3 :] *= 3
    return y


def days():
    y = days_of_sales(1300) * (1 + 0.2 * np.sin(np.arange(1300) / 58.1))
    y[(y.index.month == 12) & (y.index.day == 25)] = 0
    X = regressors(y.index, 7)
    return {"sp": "auto", "holidays": "US"}, troubled(y * np.exp(0.1 * X["x0"] + 0.01 * X["x1"])), X


def hours():
    times = pd.date_range("2021-09-25", periods=24 * 37, freq="h", tz="Europe/Berlin")
    y = pd.Series(50 + 20 * np.sin(times.hour / 3.82) + arma(len(times)).to_numpy(), times)
    return {"sp": "auto", "holidays": "DE"}, troubled(y, 0), regressors(times)


def stock():
    y = days_of_sales(500)
    y = pd.Series(
        np.random.default_rng(0).poisson(y / 100 * np.where(y.index.day == 25, 3, 1)), y.index
    )
    X = regressors(y.index).assign(sold_out=y >= 9)
    return {"sp": 7, "holidays": "US", "censored": "sold_out"}, y.clip(upper=9), X


def shares():
    y = (months_of_sales(100, noise=0.1) / 12).clip(upper=100)
    return {"sp": 12, "limits": (0, 100)}, y, regressors(y.index)


def signed_weeks():
    y = 10 * np.sin(np.arange(300) / 8.3) + arma(300, [1, -0.5])
    y[200:] += 40
    return {"sp": "auto"}, y.set_axis(pd.date_range("2015", periods=300, freq="W")), None


def undecided_counts():
    y = pd.Series(np.random.default_rng(0).poisson(30, 140) * 1.0)
    y[107:112] = 0
    return {}, y, None


@pytest.mark.sweep(quick=2)
@pytest.mark.parametrize("case", [days, hours, stock, shares, signed_weeks, undecided_counts])
def test_every_method_agrees(case):
    settings, y, X = case()
    model = AutoTransformedARIMA(**settings).fit(y[:-40], X)
    model = pickle.loads(pickle.dumps(model.update(y[:-30], X, update_params=False)))
    steps = [1, 2, 20]
    forecast, paths = model.predict_proba(steps, X), model.sample_paths(steps, 8000, X, 0)
    quantiles = model.predict_quantiles(steps, X, [0.1, 0.5, 0.9])
    spreads = np.sqrt(forecast.var().to_numpy().ravel())
    assert_allclose(
        paths.quantile([0.1, 0.9], axis=1).T, quantiles.iloc[:, ::2], atol=0.2 * spreads.max() + 1
    )
    assert_allclose(paths.mean(axis=1), forecast.mean().iloc[:, 0], atol=0.06 * spreads.max())
    assert_allclose(np.diag(model.predict_var(steps, X, cov=True)), spreads**2, rtol=0.02)
    assert_allclose(model.predict_total(steps, X)["mean"], forecast.mean().sum())
    both = [-150, -3, 0, *steps] if len(y) > 200 else [-3, 0, *steps]
    assert_allclose(model.predict_components(both, X).sum(axis=1), model.predict(both, X))
    assert model.predict_residuals()[-40:].notna().all()
    assert 0.2 < model.pit().mean() < 0.8

    assert "Periods" in str(model.summary())
    assert model.get_fitted_params()
    assert np.isfinite(model.best_.predict(steps, X)).all()
    model.plot_forecast(steps, X), model.plot_diagnostics()
    pyplot.close("all")

    # A window that ends inside the data seen is forecast from its own end.
    splitter = ExpandingWindowSplitter([1], len(y) - 45, 10)
    rolled = model.update_predict(y, splitter, X, update_params=False)
    assert rolled.index.equals(y.index[-45::10])
    assert np.isfinite(rolled).all()
