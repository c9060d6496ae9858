"""Components keep apart, and a picture explains all its marks."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from support import WEEK, arma, days_of_sales, positive_series

from sktime_transformed import AutoTransformedARIMA, BoxCox, GaussianARIMA, TransformedARIMA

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
def test_the_year_has_no_teeth_and_a_constant_level_no_wiggle(counts):
    y = pd.Series(np.random.default_rng(0).poisson(SALES / 80), SALES.index) if counts else SALES
    model = AutoTransformedARIMA(sp=[7, 365.25]).fit(y)
    parts = model.predict_components(STEPS)
    assert_allclose(parts.sum(axis=1), model.predict(STEPS))
    assert teeth(parts["season_365.25"]) < 0.01
    assert np.ptp(parts["level"]) < 0.01 * parts["level"].mean()
    truth = np.exp(np.log(WEEK).mean()) / (80 if counts else 1)
    assert_allclose(parts["level"], truth, rtol=0.05)
    assert_allclose(model.predict_components([-5, 9])["level"], parts["level"].iloc[[695, 709]])


def test_noise_that_lingers_is_no_level():
    level = AutoTransformedARIMA().fit(50 + arma(400, [1, -0.6])).predict_components(range(-300, 9))
    assert_allclose(level["level"], 50, atol=0.4)  # Three standard errors of the mean.
    assert np.ptp(level["level"]) < 0.1


def test_a_level_that_moves_is_followed():
    course = 1 + 0.4 * np.sin(np.arange(500) / 40)
    model = AutoTransformedARIMA(sp=7).fit(days_of_sales(500, noise=0.05) * course)
    level = model.predict_components(range(-399, 1))["level"]
    errors = np.log(level / course[100:]) - np.log(WEEK).mean()
    assert np.sqrt(np.mean(errors**2)) < 0.025  # Half the noise, where the level moves by 40%.


def test_a_named_model_is_drawn_apart():
    model = TransformedARIMA(BoxCox(0.0), GaussianARIMA(fourier={7: 3, 365.25: 1})).fit(SALES)
    drawn = panels(model.plot_components(STEPS))
    assert teeth(drawn["season_365.25"].lines[0].get_ydata()) < 0.01
    assert_allclose(drawn["y"].lines[1].get_ydata(), model.predict(STEPS))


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
