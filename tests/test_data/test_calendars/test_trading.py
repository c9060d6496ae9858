"""Weekdays and hours that never occur."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal
from support import arma

from sktime_transformed import AutoTransformedARIMA, DataWarning, GaussianARIMA, forecast
from sktime_transformed._data.calendars.trading import open_slots, wall_seconds
from sktime_transformed._data.series.reading import ReadingOptions

DAYS = pd.date_range("2023-01-04", periods=210)
HOURS = pd.date_range("2023-02-20", periods=24 * 49, freq="h", tz="Europe/Berlin")
HALF_HOURS = pd.date_range("2023-01-02", periods=48 * 35, freq="30min")
SIX_DAYS = DAYS[DAYS.day_of_week < 6]
CALENDARS = {
    "Sundays": SIX_DAYS,
    "Fridays and Saturdays": DAYS[~DAYS.day_of_week.isin([4, 5])],
    "Fridays, Saturdays and Sundays": DAYS[DAYS.day_of_week < 4],
    "Mondays": DAYS[DAYS.day_of_week > 0].to_period("D"),
    "between 19:00 and 08:00": HOURS[(HOURS.hour >= 8) & (HOURS.hour < 20)],
    "Sundays and the hours between 17:30 and 09:00": HALF_HOURS[
        (HALF_HOURS.hour >= 9) & (HALF_HOURS.hour < 18) & (HALF_HOURS.day_of_week < 6)
    ],
    "certain hours": HOURS[
        (HOURS.hour >= 9) & (HOURS.hour < np.where(HOURS.day_of_week > 4, 13, 18))
    ],
}
every_calendar = pytest.mark.parametrize(("closed", "times"), CALENDARS.items(), ids=CALENDARS)


class Trading(GaussianARIMA):
    """Reads dates as Auto does with sp="auto", and has forecasts that are easy to check."""

    def _reading(self):
        return ReadingOptions(trading_calendars=True)


def series(times):
    return 50 + arma(len(times), [1, -0.7]).set_axis(pd.Index(times.tolist()))


@every_calendar
def test_released_dates_stay_with_a_warning(closed, times):
    y = series(times)
    with pytest.warns(DataWarning, match=f"{closed} never occur.*sp='auto'"):
        model = GaussianARIMA().fit(y)
    steps = np.diff(model.predict(30).index.asi8)
    assert steps.max() == steps.min() or closed.startswith("Fridays,")


@pytest.mark.parametrize(
    "times", [SIX_DAYS, CALENDARS["between 19:00 and 08:00"].tz_localize(None)]
)
def test_the_cure_in_the_warning_works(times):
    y = series(times)
    with pytest.warns(DataWarning) as caught:
        GaussianARIMA().fit(y[:-20])
    code = str(caught[0].message).split("calendar: ")[1].split(" for a series")[0]
    cured = eval(code, {"y": y[:-20], "pd": pd})
    assert GaussianARIMA().fit(cured).predict(20).index.equals(times[-20:])


@every_calendar
def test_open_times_are_consecutive_steps(closed, times):
    y, gaps = series(times), [11, 40]
    X = np.cos(y.index.to_series().rank() ** 2).to_frame("x")
    model = Trading().fit(y[:-40].drop(y.index[gaps]), X).update(y[-45:-20], X, update_params=False)
    model = pickle.loads(pickle.dumps(model))
    numbered, X_numbered = y.reset_index(drop=True), X.reset_index(drop=True)
    expected = GaussianARIMA().fit(numbered[:-40].drop(gaps), X_numbered)
    expected.update(numbered[-40:-20], X_numbered, update_params=False)
    assert model.predict(20, X).index.equals(y.index[-20:])
    assert_allclose(model.predict(20, X), expected.predict(20, X_numbered))
    assert_series_equal(model.predict(y.index[-20:], X), model.predict(20, X))


def test_x_may_cover_the_closed_days_too():
    y, X = series(SIX_DAYS)[:-9], pd.DataFrame({"x": np.cos(np.arange(210.0) ** 2)}, DAYS)
    open_only = X.loc[SIX_DAYS]
    assert_series_equal(
        Trading().fit(y, X).predict(9, X), Trading().fit(y, open_only).predict(9, open_only)
    )


def test_a_closed_day_cannot_be_asked_for():
    with pytest.raises(ValueError, match=r"2023-08-06.*not on the calendar"):
        Trading().fit(series(SIX_DAYS)).predict(pd.to_datetime(["2023-08-06"]))


def test_a_shop_that_starts_to_open_on_sundays():
    y = series(SIX_DAYS[:150].append(DAYS[SIX_DAYS[149] < DAYS]))
    model = Trading().fit(y[:150])
    with pytest.warns(DataWarning, match="never occurred.*update_params=True"):
        model.update(y[150:], update_params=False)
    assert 6 not in model.predict(7).index.day_of_week
    assert_series_equal(model.update(y[150:]).predict(7), Trading().fit(y).predict(7))


def test_each_series_of_a_panel_has_its_own_closed_days():
    shops = {"six": SIX_DAYS, "seven": DAYS, "gulf": CALENDARS["Fridays and Saturdays"]}
    panel = pd.concat(
        {key: series(times)[:-7] for key, times in shops.items()}, names=["unique_id", "ds"]
    )
    found = Trading().fit(panel).predict(7)
    # With so many partitions, each shop is alone in its own.
    rows = dd.from_pandas(panel.rename("y").reset_index(), npartitions=20)
    table = forecast(rows, 7, model=Trading()).compute(scheduler="sync").set_index("unique_id")
    for key, times in shops.items():
        assert found[key].index.equals(times[-7:])
        assert table.loc[key, "ds"].tolist() == times[-7:].tolist()
        assert_allclose(table.loc[key, "mean"], Trading().fit(panel[key]).predict(7))
    with pytest.warns(DataWarning, match="2 of the series, first 'six'"):
        GaussianARIMA().fit(panel)


def test_a_new_shop_takes_the_closed_days_of_the_others():
    panel = pd.concat({"old": series(SIX_DAYS[:-7]), "new": series(SIX_DAYS[-13:-7])})
    assert Trading().fit(panel).predict(7)["new"].index.equals(SIX_DAYS[-7:])


def test_times_that_no_regular_calendar_fits_need_no_option():
    times = DAYS[DAYS.day_of_week.isin([0, 2, 4])]
    assert GaussianARIMA().fit(series(times)[:-5]).predict(5).index.equals(times[-5:])


@pytest.mark.parametrize("times", [DAYS[:28], DAYS, HOURS[:100], HOURS])
def test_chance_gaps_rarely_pass_for_closing(times):
    rng = np.random.default_rng(0)
    samples = [times[rng.random(len(times)) > share] for share in [0.05, 0.2, 0.5] * 100]
    assert np.mean([open_slots(wall_seconds(sample)) is not None for sample in samples]) <= 0.01


def test_business_days_and_explicit_gaps_bring_no_warning():
    weekdays = DAYS[DAYS.day_of_week < 5]
    assert GaussianARIMA().fit(series(weekdays)[:-6]).predict(6).index.equals(weekdays[-6:])
    assert 6 in Trading().fit(series(SIX_DAYS).asfreq("D")).predict(7).index.day_of_week


WEEK = np.array([500, 450, 450, 500, 600, 750, 350])


def test_auto_forecasts_a_six_day_shop_on_its_own_days():
    y = WEEK[SIX_DAYS.day_of_week] * series(SIX_DAYS) / 50
    model = AutoTransformedARIMA(sp="auto").fit(y[:-20]).update(y[:-8], update_params=False)
    found = pickle.loads(pickle.dumps(model)).predict(8)
    assert found.index.equals(SIX_DAYS[-8:])
    assert_allclose(found, WEEK[found.index.day_of_week], rtol=0.06)
    with pytest.warns(DataWarning, match="Sundays never occur"):
        AutoTransformedARIMA(sp=7).fit(y)


def test_a_table_of_opening_hours_is_forecast_for_those_hours():
    times = CALENDARS["between 19:00 and 08:00"]
    level = 100 + 10 * np.abs(times.hour - 13)
    table = pd.DataFrame({"ds": times, "y": level * series(times).to_numpy() / 50})
    found = forecast(table[:-18], 18)
    assert found["ds"].tolist() == times[-18:].tolist()
    assert_allclose(found["median"], level[-18:], rtol=0.06)
