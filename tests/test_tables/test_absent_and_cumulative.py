"""Rows that are left out as zeros, and running sums over the horizon."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from shared_tables import MODEL, TABLE, everywhere, run

from sktime_transformed import DataWarning, GaussianARIMA, forecast

PLAIN = GaussianARIMA((0, 0, 0))
DAYS = pd.date_range("2024-01-01", periods=63, unit="us")


def sales():
    """Sixty days and three ahead. "b" starts late, "c" stops early, and day 20 sells nothing."""
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([["a", "b", "c"], DAYS], names=["unique_id", "ds"])
    price = rng.integers(1, 4, (3, 63)).astype(float)
    y = rng.poisson(2 / price).astype(float)
    y[:, 0], y[1, 10], y[:, 20], y[2, 40:], y[0, 59], y[:, 60:] = 1, 2, 0, 0, 3, np.nan
    y[0, 30] = np.nan
    table = pd.DataFrame({"y": y.ravel(), "price": price.ravel()}, index).reset_index()
    return table[(table["unique_id"] != "b") | (table["ds"] >= DAYS[10])]


@everywhere
def test_absent_rows_are_the_zeros_that_they_stand_for(library):
    full = sales()[["unique_id", "ds", "y"]]
    found = run(full[full["y"] != 0], library, PLAIN, absent="zero")
    assert_frame_equal(found, run(full, library, PLAIN))
    assert_allclose(found["mean"][::3], full.groupby("unique_id")["y"].mean(), rtol=1e-6)


@everywhere
def test_future_may_give_the_regressors_of_absent_rows(library):
    full = sales()
    listed, prices = full[full["y"] != 0], full.drop(columns="y")
    found = run(listed, library, PLAIN, future=prices, absent="zero")
    assert_frame_equal(found, run(full, library, PLAIN))


def test_a_zero_without_its_regressor_still_counts():
    full = sales()
    listed = full[full["y"] != 0]
    past = listed[listed["ds"] < DAYS[60]].groupby("unique_id")["price"]
    usual = full["unique_id"].map(past.quantile(0.5, interpolation="lower"))
    with pytest.warns(DataWarning, match=r"\['price'\] have no values in the absent rows"):
        found = run(listed, model=PLAIN, absent="zero")
    filled = full.assign(price=full["price"].mask(full["y"] == 0, usual))
    assert_frame_equal(found, run(filled, model=PLAIN))


def test_freq_names_the_calendar_of_a_sparse_table():
    table = pd.DataFrame({"ds": DAYS[::7], "y": 7.0})
    result = forecast(table, 2, model=PLAIN, absent="zero", freq="D")
    assert result["ds"].tolist() == DAYS[57:59].tolist()
    assert_allclose(result["mean"], 9 * 7 / 57, rtol=1e-6)


@everywhere
def test_running_sums_end_in_the_models_own_total(library):
    steps, sums = run(TABLE, library), run(TABLE, library, cumulative=True)
    assert_allclose(sums["mean"], steps.groupby("unique_id")["mean"].cumsum(), rtol=1e-12)
    assert_frame_equal(sums[::3], steps[::3])
    model = MODEL.clone().fit(TABLE.set_index(["unique_id", "ds"]))
    total = model.predict_total(3, alpha=[0.1, 0.5, 0.975])
    assert_allclose(sums[["mean", "lower_80", "median", "upper_95"]][2::3], total, rtol=1e-9)


def test_running_sums_of_a_random_walk_have_their_closed_form():
    y = np.random.default_rng(0).normal(size=200).cumsum()
    table, walk = pd.DataFrame({"ds": range(200), "y": y}), GaussianARIMA((0, 1, 0))
    result = forecast(table, 6, model=walk, cumulative=True)
    widths = (result["upper_80"] - result["lower_80"]) / (2 * stats.norm.ppf(0.9))
    assert_allclose(widths / widths[0], np.sqrt(np.cumsum(np.arange(1, 7) ** 2)), rtol=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"absent": 0}, "absent must be one of 'gap', 'zero'"),
        ({"cumulative": "yes"}, "cumulative must be True or False"),
        ({"cumulative": True, "horizon": 10_000}, "With cumulative=True, the horizon"),
        ({"absent": "zero", "freq": "W"}, "needs one calendar for the whole table"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        forecast(TABLE, model=MODEL, **{"horizon": 3} | options)
