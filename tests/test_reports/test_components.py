import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from support import WEEK, arma, days_of_sales, months_of_sales

from sktime_transformed import (
    AutoTransformedARIMA,
    BoxCox,
    GaussianARIMA,
    Marginal,
    NonGaussianARIMA,
    PeriodicAR,
    TransformedARIMA,
    YeoJohnson,
)

DAYS = days_of_sales(330).index
X = pd.DataFrame({"promo": np.random.default_rng(5).random(330) < 0.2}, DAYS)
Y = (days_of_sales(330, noise=0.04) + 200 * X["promo"])[:300]
STEPS = list(range(-20, 15))
WEEKLY = (1, 0, 0), (0, 1, 1, 7)

MODELS = {
    "difference": GaussianARIMA(*WEEKLY),
    "harmonics": GaussianARIMA(fourier={7: 3}),
    "root": TransformedARIMA(BoxCox(0.8), GaussianARIMA(*WEEKLY), window=200),
    "t": NonGaussianARIMA(fourier={7: 3}),
    "conditional": GaussianARIMA(*WEEKLY, seasonal_variance=7),
    "periodic": PeriodicAR(7, regressor_lags=[0]),
    "auto": AutoTransformedARIMA(sp=7, transformers=["none"]),  # The true effects add.
}


def test_a_regression_is_its_terms():
    model = GaussianARIMA(drift=True, fourier={7: 1}).fit(Y, X)
    parts, estimates, times = (
        model.predict_components(STEPS, X),
        model.params_,
        300 + np.array(STEPS),
    )
    angles = 2 * np.pi * times / 7
    assert list(parts) == ["level", "season_7", "promo", "rest"]
    assert_allclose(parts["level"], estimates["const"] + estimates["drift"] * times)
    waves = estimates["sin1.7"] * np.sin(angles) + estimates["cos1.7"] * np.cos(angles)
    assert_allclose(parts["season_7"], waves, atol=1e-9)
    assert_allclose(parts["promo"], estimates["promo"] * X["promo"][parts.index], atol=1e-9)


@pytest.mark.filterwarnings("ignore::sktime_transformed.GaussianLimitWarning")
@pytest.mark.parametrize("name", MODELS)
def test_components_recover_the_parts_and_add_up(name):
    model = MODELS[name].clone().fit(Y, X)
    parts = model.predict_components(STEPS, X)
    assert_allclose(parts.sum(axis=1), model.predict(STEPS, X))
    assert_allclose(parts["level"], WEEK.mean(), rtol=0.08)
    assert_allclose(parts["season_7"], (WEEK - WEEK.mean())[parts.index.day_of_week], atol=60)
    assert_allclose(parts["promo"], 200 * X["promo"][parts.index], atol=60)
    assert parts["rest"].abs().max() < 60


@pytest.mark.parametrize(
    "model",
    [
        TransformedARIMA(Marginal("gamma")),
        TransformedARIMA(YeoJohnson(), difference_lags=(7,)),
        TransformedARIMA(BoxCox(0.5, shift=0.5), GaussianARIMA(fourier={7: 3}), counts=True),
        AutoTransformedARIMA(sp=7, holidays="US"),
    ],
    ids=["marginal", "differenced", "counts", "auto counts"],
)
def test_other_models_show_the_regressor(model):
    parts = model.fit((Y / 30).round(), X).predict_components(STEPS, X)
    assert_allclose(parts.sum(axis=1), model.predict(STEPS, X))
    assert 4 < parts["promo"][-14:-7][X["promo"]].mean() < 9


def test_auto_shows_the_year_and_holidays_from_the_start():
    times = np.arange(1500)
    y = days_of_sales(1500, noise=0.03) * (1 + 0.2 * np.sin(2 * np.pi * times / 365.25))
    christmas = (y.index.month == 12) & (y.index.day == 25)
    y[christmas] *= 0.4
    model = AutoTransformedARIMA(sp="auto", holidays="US").fit(y[:1400])
    parts = model.predict_components(y.index[30:])
    assert list(parts) == ["level", "season_7", "season_365.25", "holidays", "rest"]
    assert np.corrcoef(parts["season_365.25"], np.sin(2 * np.pi * times[30:] / 365.25))[0, 1] > 0.95
    assert (parts["holidays"][christmas[30:]] < -150).all()
    assert parts["rest"].abs().max() < 40
    assert "Christmas Day" in str(model.summary()) or "12-25" in str(model.summary())


def test_a_panel_with_categories_has_a_column_for_each():
    kinds = pd.DataFrame({"kind": np.resize(["a", "b", "c", "a", "a"], 330)}, DAYS)
    y = 50 + 5 * (kinds["kind"] == "b")[:300] + arma(300).to_numpy()
    model = AutoTransformedARIMA().fit(pd.concat({"p": y, "q": 2 * y}), kinds)
    parts = model.predict_components(5, kinds)
    assert list(parts) == ["level", "kind", "rest"]
    assert_allclose(parts["kind"], [0, 5, 0, 0, 0, 0, 10, 0, 0, 0], atol=0.8)


def test_the_summary_and_the_pictures_say_what_auto_found():
    y = months_of_sales(60)
    y.iloc[30] *= 10
    model = AutoTransformedARIMA(sp="auto").fit(y)
    text = str(model.summary())
    for line in ("Periods: 12.", "Values: continuous.", "Map, by weight:", "2017-07-01 (outlier)"):
        assert line in text
    marks = [line for line in model.plot_forecast(6).lines if line.get_label() == "set aside"]
    assert marks[0].get_ydata().tolist() == [y.iloc[30]]
    figure = model.plot_components(6)
    assert [ax.get_ylabel() for ax in figure.axes] == ["y", "level", "season_12", "rest"]
    pyplot.close("all")
