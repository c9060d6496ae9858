"""The level follows what lasts, the parts keep apart, and a picture explains all its marks."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from support import WEEK, arma, days_of_sales, positive_series

from sktime_transformed import AutoTransformedARIMA, BoxCox, GaussianARIMA, TransformedARIMA
from sktime_transformed._reports.latent_parts import latent_parts

YEAR = np.exp(0.3 * np.sin(2 * np.pi * np.arange(1200) / 365.25))
SALES = days_of_sales(1200, noise=0.05) * YEAR
STEPS = range(-700, 30)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def teeth(part):
    """How far it strays from its own weekly mean, as a share of its range."""
    part = pd.Series(np.asarray(part))
    return (part - part.rolling(7, center=True).mean()).abs().max() / np.ptp(part)


def panels(figure):
    return {ax.get_ylabel(): ax for ax in figure.axes}


@pytest.mark.parametrize("counts", [False, True])
def test_the_year_has_no_teeth_and_a_constant_level_little_of_the_noise(counts):
    y = pd.Series(np.random.default_rng(0).poisson(SALES / 80), SALES.index) if counts else SALES
    model = AutoTransformedARIMA(sp=[7, 365.25]).fit(y)
    parts = model.predict_components(STEPS)
    assert_allclose(parts.sum(axis=1), model.predict(STEPS))
    assert teeth(parts["season_365.25"]) < 0.02  # On top of the week, it would have 0.18.
    assert parts["level"].std() < 0.1 * model.predict_residuals().std()
    assert parts["level"].mean() == pytest.approx(y.mean(), rel=0.03)
    alone = model.predict_components([-5, 9])["level"]
    assert_allclose(alone, parts["level"].iloc[[695, 709]], rtol=1e-4)


def test_noise_that_lingers_is_no_level():
    y = 50 + arma(400, [1, -0.6])
    level = AutoTransformedARIMA().fit(y).predict_components(range(-300, 9))["level"]
    assert_allclose(level, 50, atol=0.4)  # Three standard errors of the mean.
    assert level.std() < 0.05 * y.std()  # The forecasts carry 60% of it.


def test_a_level_that_moves_is_followed():
    course = 1 + 0.4 * np.sin(np.arange(500) / 40)
    model = AutoTransformedARIMA(sp=7).fit(days_of_sales(500, noise=0.05) * course)
    level = model.predict_components(range(-399, 1))["level"]
    errors = np.log(level / course[100:] / WEEK.mean())
    assert np.sqrt(np.mean(errors**2)) < 0.025  # Half the noise, where the level moves by 40%.


def test_the_level_of_one_member_is_the_mean_of_its_forecasts_10_to_19_steps_ahead():
    y = 50 + arma(300, [1, -0.9], [1, -0.3])
    model = AutoTransformedARIMA(transformers=["none"], d=0, orders=[(1, 1)]).fit(y).best_
    member = latent_parts(model._panel.models[0].principal, None, np.empty(0), 1, is_member=True)
    ahead = model.predict(range(10, 20)).mean() - 14.5 * model.params_.get("drift", 0.0)
    assert member["level"][-2] == pytest.approx(ahead, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_level_of_a_share_price_lies_among_its_recent_values(seed):
    changes = np.random.default_rng(seed).normal(0.0003, 0.012, 2900)
    y = pd.Series(100 * np.exp(changes.cumsum()), pd.bdate_range("2012-01-02", periods=2900))
    level = AutoTransformedARIMA(sp="auto").fit(y).predict_components([0, 1])["level"]
    assert level.between(0.97 * y[-20:].min(), 1.03 * y[-20:].max()).all()


@pytest.mark.parametrize(
    "model",
    [
        TransformedARIMA(BoxCox(0.0), GaussianARIMA(fourier={7: 3, 365.25: 1})),
        GaussianARIMA((0, 1, 1), (0, 1, 1, 7)),
        AutoTransformedARIMA(sp=[7, 365.25]),
    ],
    ids=["harmonics", "differences", "auto"],
)
def test_the_picture_draws_the_table(model):
    table, drawn = model.fit(SALES).predict_components(STEPS), panels(model.plot_components(STEPS))
    assert_allclose(drawn.pop("y").lines[1].get_ydata(), model.predict(STEPS))
    assert {"level", "season_7"} <= set(drawn)
    for name, ax in drawn.items():
        assert_allclose(ax.lines[0].get_ydata(), table[name])


def test_shut_times_take_off_what_the_other_parts_would_give():
    y = days_of_sales(200, noise=0.03)
    model = AutoTransformedARIMA(sp=7).fit(y.mask(y.index.day_of_week == 6, 0))
    parts = model.predict_components(range(-60, 15))
    is_sunday = parts.index.day_of_week == 6
    assert list(parts) == ["level", "season_7", "shut", "rest"]
    assert_allclose(parts["level"], WEEK[:6].mean(), rtol=0.03)
    assert_allclose(parts["shut"], -parts["level"] * is_sunday)
    assert_allclose(parts["rest"][is_sunday], 0, atol=1e-9)


def test_a_window_and_regressors_are_drawn_from_the_start_to_far_ahead():
    X = pd.DataFrame({"x": np.random.default_rng(1).normal(size=150)})
    y = 20 + 3 * X["x"][:120] + np.random.default_rng(2).normal(size=120)
    model = TransformedARIMA(BoxCox(1.0), window=60).fit(y, X)
    parts = model.predict_components(range(-110, 31), X)
    assert_allclose(parts["x"], 3 * X["x"][parts.index], atol=1.2)


def test_a_part_that_is_nothing_gets_no_panel():
    y = days_of_sales(200)
    X = pd.DataFrame({"promo": np.arange(200) < 30}, y.index)
    model = GaussianARIMA((0, 0, 0), fourier={7: 3}).fit(y, X)
    assert list(panels(model.plot_components(range(-50, 1)))) == ["y", "level", "season_7"]


def labels_in(legend):
    return {text.get_text() for text in legend.get_texts()}


def test_a_value_beyond_the_scale_is_marked_as_such():
    y = days_of_sales(200, noise=0.03)
    y.iloc[150] = 9000
    figure = AutoTransformedARIMA(sp=7).fit(y).plot_components(7)
    top = figure.axes[0]
    (mark,) = (line for line in top.lines if line.get_marker() == "^")
    assert mark.get_label() == "set aside, above the scale (9,000)"
    assert mark.get_ydata() == top.get_ylim()[1] < 1000
    marks = {artist.get_label() for ax in figure.axes for artist in (*ax.lines, *ax.patches)}
    assert marks == labels_in(top.get_legend())


def test_every_line_of_the_other_plots_is_in_its_legend():
    model = TransformedARIMA(BoxCox()).fit(positive_series())
    single = model.plot_forecast(6), model.plot_marginal(), model.plot_profile()
    for ax in (*single, *model.plot_diagnostics().axes):
        marks = {artist.get_label() for artist in (*ax.lines, *ax.collections)}
        assert marks <= labels_in(ax.get_legend())
        assert labels_in(ax.get_legend())
