"""Easter, Christmas and the New Year, which no argument names."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import WEEK

from sktime_transformed import AutoTransformedARIMA

GOOD_FRIDAYS = pd.to_datetime(["2016-03-25", "2017-04-14", "2018-03-30", "2019-04-19"])
MARCH_AND_APRIL = pd.date_range("2019-03-18", "2019-04-28")


def sales(start, on_good_friday, seed=0, level=500):
    """The past up to mid-March 2019, and the true means over `MARCH_AND_APRIL`."""
    days = pd.date_range(start, MARCH_AND_APRIL[-1])
    dip = np.where(days.isin(GOOD_FRIDAYS), on_good_friday, 1)
    means = pd.Series(level * np.array(WEEK)[days.day_of_week] / np.mean(WEEK) * dip, days)
    noise = np.random.default_rng(seed).lognormal(0, 0.04, len(days))
    return (means * noise)[:"2019-03-17"], means[MARCH_AND_APRIL]


def auto(**arguments):
    return AutoTransformedARIMA(**{"sp": "auto"} | arguments)


@pytest.mark.parametrize("has_gaps", [False, True])
def test_two_easters_move_the_third(has_gaps):
    y, truth = sales("2017-01-01", 0.5)
    y = y.mask(has_gaps & (np.arange(len(y)) % 23 == 7))
    model = pickle.loads(pickle.dumps(auto().fit(y[:-5])))
    model.update(y[-5:], update_params=False)
    assert_allclose(model.predict(MARCH_AND_APRIL), truth, rtol=0.08)
    assert "Good Friday" in str(model.summary())
    parts = model.predict_components(MARCH_AND_APRIL)
    assert parts["holidays"].idxmin() == GOOD_FRIDAYS[-1]


def test_a_panel_that_saw_one_easter_does_not_repeat_its_date():
    shops = [sales("2018-01-01", 0.4, seed) for seed in range(8)]
    y = pd.concat({number: past for number, (past, _) in enumerate(shops)})
    forecast = auto(cross_learning=True).fit(y).predict(range(1, 43)).loc[0]
    assert_allclose(forecast, shops[0][1], rtol=0.1)


@pytest.mark.parametrize("counts", [False, True])
def test_a_shop_that_was_shut_at_easter_is_so_again(counts):
    y, truth = sales("2016-01-01", 0.0, level=20)
    forecast = auto().fit(y.round() if counts else y).predict(MARCH_AND_APRIL)
    assert ((forecast == 0) == (truth == 0)).all()


def test_a_holiday_of_the_user_takes_the_place_of_its_feast():
    y, truth = sales("2016-01-01", 0.5)
    model = auto(holidays={"Karfreitag": GOOD_FRIDAYS}).fit(y)
    text = str(model.summary())
    assert "Karfreitag" in text and "Good Friday" not in text
    assert_allclose(model.predict(MARCH_AND_APRIL), truth, rtol=0.08)


def test_a_series_without_feasts_gets_none():
    fits = [auto().fit(sales("2017-01-01", 1.0, seed)[0]) for seed in range(20)]
    assert sum("holidays" in model.predict_components(1) for model in fits) <= 1


def test_without_a_season_they_are_not_tried():
    y = sales("2017-01-01", 0.5)[0]
    y /= np.array(WEEK)[y.index.day_of_week]
    assert "holidays" not in AutoTransformedARIMA().fit(y).predict_components(1)


def test_in_hourly_data_a_feast_has_no_rush_hour():
    hours = pd.date_range("2017-12-01", "2019-01-02 23:00", freq="h")
    is_off = hours.strftime("%m-%d").isin(["12-24", "12-25", "12-26", "12-31", "01-01"])
    is_off |= hours.normalize().isin(pd.to_datetime(["2018-03-30", "2018-04-02"]))
    rush = ~is_off & (hours.day_of_week < 5) & np.isin(hours.hour, [6, 7, 8])
    y = pd.Series(100 * (1 + rush) * np.random.default_rng(0).lognormal(0, 0.05, len(hours)), hours)
    forecast = auto().fit(y[:"2018-12-21"]).predict(range(1, 169))
    assert forecast["2018-12-25 07:00"] < 135 and forecast["2018-12-28 07:00"] > 170
