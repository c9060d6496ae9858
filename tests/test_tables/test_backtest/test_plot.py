"""A grid of fans for a table's forecast or backtest."""

import io

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from shared_tables import LIBRARIES, MODEL, MONTHS, TABLE
from shared_totals import IDS, STORES, TOTAL

from sktime_transformed import GaussianARIMA, backtest, forecast, plot_forecasts

MEAN = GaussianARIMA((0, 0, 0))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def result():
    return backtest(TABLE, 3, n_windows=4, model={"log": MODEL, "mean": MEAN})


def draws(ax, values):
    lines = [np.asarray(line.get_ydata(), float) for line in ax.lines]
    return any(len(own) == len(values) and np.allclose(own, values) for own in lines)


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_forecast_gets_its_past_and_a_fan():
    result = forecast(TABLE, 3, model=MODEL)
    figure = plot_forecasts(TABLE, result, ["b", "007"], n_past=10)
    assert [ax.get_title() for ax in figure.axes] == ["b", "007"]
    assert legend_of(figure) == ["observed", "95% interval", "80% interval", "median"]
    ax, own = figure.axes[0], result[result["unique_id"] == "b"]
    assert_array_equal(ax.lines[0].get_xdata(), MONTHS[30:40])
    assert draws(ax, TABLE["y"][-10:]) and draws(ax, own["median"])
    for band, level in zip(ax.collections, (95, 80), strict=True):
        bounds = own[[f"lower_{level}", f"upper_{level}"]]
        assert_allclose(np.unique(band.get_paths()[0].vertices[:, 1]), np.unique(bounds))


@pytest.mark.parametrize("library", ["pandas", "polars", "arrow", "dask"])
def test_a_backtest_shows_windows_that_do_not_overlap(result, library):
    convert = LIBRARIES[library]
    figure = plot_forecasts(convert(TABLE), convert(result), "a", model="mean")
    (ax,), own = figure.axes, result[result["unique_id"] == "a"]
    assert len(ax.collections) == 2 * 2
    assert legend_of(figure)[3:] == ["mean", "log", "seasonal_naive", "true value", "cutoff"]
    for (_, cutoff), rows in own.groupby(["model", "cutoff"]):
        is_shown = cutoff in MONTHS[[33, 36]]
        assert draws(ax, rows["y"]) == is_shown
        assert draws(ax, rows["median"]) or not is_shown


def test_totals_come_first_with_the_sum_of_their_series():
    result = forecast(STORES, 3, model=MEAN, id_col=IDS, totals=True)
    figure = plot_forecasts(STORES, result, n_past=5)
    assert [ax.get_title() for ax in figure.axes[:2]] == ["total, total", "r0, total"]
    assert figure.get_suptitle() == "9 of 11 series"
    assert draws(figure.axes[0], STORES.groupby("ds")["y"].sum()[-5:])
    for ids, titles in [(("r1", 2), ["r1, 2"]), ([("r0", TOTAL)], ["r0, total"])]:
        assert [ax.get_title() for ax in plot_forecasts(STORES, result, ids).axes] == titles


def test_running_sums_are_shown_without_the_past():
    table = TABLE[TABLE["unique_id"] == "a"].drop(columns="unique_id")
    figure = plot_forecasts(table, backtest(table, 3, model=MEAN, cumulative=True))
    assert "observed" not in legend_of(figure) and figure.get_supylabel() == "y, running sum"
    assert draws(figure.axes[0], table["y"][-3:].cumsum())


@pytest.mark.parametrize(("horizon", "rate"), [(2, 0.3), (14, 50)])
def test_a_forecast_shows_by_its_size_whether_it_is_of_running_sums(horizon, rate):
    table = STORES.assign(y=np.random.default_rng(0).poisson(rate, len(STORES)))
    for cumulative in (False, True):
        result = forecast(table, horizon, model=MEAN, id_col=IDS, cumulative=cumulative)
        figure = plot_forecasts(table, result, ("r0", 0))
        assert figure.get_supylabel() == ("y, running sum" if cumulative else "y")
        assert ("observed" in legend_of(figure)) != cumulative
    assert plot_forecasts(table, result, ("r0", 0), cumulative=False).get_supylabel() == "y"


def test_names_stay_text():
    name = r"_$\nothing^$"
    table = TABLE[TABLE["unique_id"] == "a"].assign(unique_id=name).rename(columns={"y": name})
    figure = plot_forecasts(table, backtest(table, 1, model={name: MEAN}, target_col=name))
    figure.savefig(io.BytesIO(), dpi=20)
    assert figure.axes[0].get_title() == figure.get_supylabel() == name
    assert name in legend_of(figure)


def test_bad_input_is_refused_with_the_cure(result):
    cases = [
        (TABLE, result, {"ids": ["c"]}, r"no series 'c'.* such as '007'"),
        (TABLE, result, {"ids": []}, "at least 1"),
        (TABLE, result, {"model": "arima"}, "it has .*'log'"),
        (result, TABLE, {}, "order of the arguments"),
        (TABLE[:40], forecast(TABLE, 1, model=MEAN), {}, "Pass the one that was forecast"),
    ]
    for table, own, options, message in cases:
        with pytest.raises(ValueError, match=message):
            plot_forecasts(table, own, **options)
    assert not pyplot.get_fignums()
