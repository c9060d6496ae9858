"""Dates that follow a rule which no pandas frequency has, by every way in."""

import datetime
import pickle

import dask.dataframe as dd
import holidays
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.base import ForecastingHorizon

from sktime_transformed import (
    AutoTransformedARIMA,
    BoxCox,
    DataWarning,
    FallbackWarning,
    GaussianARIMA,
    forecast,
)
from sktime_transformed._data.calendars.inference import infer_calendar
from sktime_transformed._data.calendars.timeline import CalendarTimeline

CLOSED = list(holidays.NYSE(years=range(2017, 2025)))
TRADING = pd.Series(pd.bdate_range("2018-01-01", "2023-08-31", freq="C", holidays=CLOSED))


def series(times):
    return pd.Series(np.random.default_rng(0).normal(100, 5, len(times)), times)


def trading_days(period, which):
    return pd.DatetimeIndex(TRADING.groupby(TRADING.dt.to_period(period)).agg(which).to_numpy())


def on_day(day, months=1):
    first = pd.Timestamp(2020, 1, day)
    return pd.DatetimeIndex([first + pd.DateOffset(months=months * k) for k in range(51)])


def fiscal(weeks, years, marks_start=False, **rule):
    """The periods between pandas' own ends of 52-53-week years."""
    ends = pd.date_range(str(years[0]), f"{years[1]}-12-31", freq=pd.offsets.FY5253(**rule))
    inner = pd.to_timedelta(7 * np.cumsum(weeks[:-1]), unit="D")
    labels = pd.DatetimeIndex([day for end in ends[:-1] for day in (end, *(end + inner))])
    return labels + pd.Timedelta(days=1) if marks_start else labels[1:].append(ends[-1:])


def days_in(zone, start, clock="00:00", freq="D", skipped="shift_forward"):
    wall = pd.date_range(f"{start} {clock}", periods=60, freq=freq)
    return wall.tz_localize(zone, ambiguous=np.ones(60, bool), nonexistent=skipped)


def coded(start, freq, form, periods=120):
    return pd.Index(pd.period_range(start, periods=periods, freq=freq).strftime(form).astype(int))


RETAIL = {"weekday": 5, "startingMonth": 1, "variation": "nearest"}
SEPTEMBER = {"weekday": 5, "startingMonth": 9, "variation": "last"}
MONDAYS = pd.date_range("2019-12-30", periods=162, freq="7D")
# Each with its number of steps in a year.
CALENDARS = {
    "last trading day of the month": (trading_days("M", "max"), 12),
    "first trading day of the month": (trading_days("M", "min")[:-14], 12),
    "last trading day of the quarter": (trading_days("Q", "max")[:-1], 4),
    "last trading day of the week": (trading_days("W", "max")[:-1], 52),
    "first trading day of the week": (trading_days("W", "min"), 52),
    "month ends in a zone": (trading_days("M", "max").tz_localize("America/New_York"), 12),
    "the 29th": (on_day(29), 12),
    "the 30th": (on_day(30), 12),
    "the 30th of every third month": (on_day(30, 3), 4),
    "the 15th or the Monday after": (on_day(15).map(pd.offsets.BDay().rollforward), 12),
    "the 25th or the Friday before": (on_day(25).map(pd.offsets.BDay().rollback), 12),
    "third Fridays": (pd.date_range("2018", periods=60, freq="WOM-3FRI"), 12),
    "last Fridays": (
        pd.date_range("2018", periods=60, freq=pd.offsets.LastWeekOfMonth(weekday=4)),
        12,
    ),
    "4-5-4 ends": (fiscal((4, 5, 4) * 4, (2011, 2024), **RETAIL), 12),
    "4-4-5 starts": (fiscal((4, 4, 5) * 4, (2010, 2020), True, **RETAIL), 12),
    "5-4-4 ends": (fiscal((5, 4, 4) * 4, (2010, 2020), **SEPTEMBER), 12),
    "13 periods": (fiscal((4,) * 13, (2010, 2020), **SEPTEMBER), 13),
    "fiscal quarters": (fiscal((13,) * 4, (2005, 2021), **RETAIL), 4),
    "skipped midnight, past": (days_in("America/Santiago", "2023-08-01"), 365),
    "skipped midnight, first": (days_in("America/Santiago", "2023-09-03"), 365),
    "skipped midnight, last": (days_in("America/Santiago", "2023-07-12"), 365),
    "skipped midnight, ahead": (days_in("America/Santiago", "2023-07-08"), 365),
    "skipped midnight, weekdays": (days_in("Africa/Cairo", "2023-03-01", freq="B"), 261),
    "skipped midnight, Sundays": (days_in("America/Havana", "2023-01-01", freq="W"), 52),
    "repeated midnight": (days_in("America/Havana", "2023-09-10"), 365),
    "skipped half past two": (days_in("Europe/Berlin", "2023-03-01", "02:30"), 365),
    "numbered weeks": (pd.Index(MONDAYS.strftime("%G%V").astype(int)), 52),
    "numbered months": (coded("2010-04", "M", "%Y%m"), 12),
    "numbered quarters": (coded("1990", "Q", "%Y%q"), 4),
    "numbered quarters, padded": (coded("1990", "Q", "%Y0%q"), 4),
    "numbered days": (coded("2023-11-06", "D", "%Y%m%d"), 365),
    "numbered days of the year": (coded("2023-11-07", "D", "%Y%j"), 365),
}
every_calendar = pytest.mark.parametrize("name", CALENDARS)


@pytest.mark.sweep(quick=8)
@every_calendar
@pytest.mark.parametrize("gaps", [[], [3, 4, 9]])
def test_the_labels_go_on_by_their_rule(name, gaps):
    times = pd.Index(CALENDARS[name][0].tolist())
    numbered = series(range(len(times) - 6)).drop(gaps)
    expected = GaussianARIMA((1, 0, 0)).fit(numbered).predict(6)
    model = GaussianARIMA((1, 0, 0)).fit(numbered.set_axis(times[numbered.index]))
    model = pickle.loads(pickle.dumps(model))
    assert model.predict(6).index.tolist() == times[-6:].tolist()
    assert_allclose(model.predict(6), expected)
    assert model.predict_residuals().dropna().index.tolist() == times[numbered.index].tolist()


@pytest.mark.sweep(quick=6)
@every_calendar
def test_updates_regressors_and_horizons_may_hold_labels_that_the_fit_did_not_show(name):
    times = CALENDARS[name][0]
    y, X = series(times), pd.DataFrame({"x": np.sin(np.arange(len(times)))}, times)
    cut = 2 * len(times) // 3
    plain = GaussianARIMA().fit(y.iloc[:cut].reset_index(drop=True), X.reset_index(drop=True))
    model = GaussianARIMA().fit(y.iloc[:cut], X)
    model.update(y.iloc[cut:-3], X, update_params=False)
    found = model.predict(ForecastingHorizon(pd.Index(times[-3:].tolist()), False, "D"), X)
    assert model.cutoff[0] == times[-4]
    assert found.index.tolist() == times[-3:].tolist()
    plain.update(y.iloc[:-3].reset_index(drop=True), X.reset_index(drop=True), update_params=False)
    expected = plain.predict(3, X.reset_index(drop=True))
    assert_allclose(found, expected)


@every_calendar
def test_the_season_is_known(name):
    times, steps_a_year = CALENDARS[name]
    cycles = CalendarTimeline(infer_calendar(pd.Index(times.tolist()), "y"), 0).cycles()
    assert round(cycles.periods[-1]) == steps_a_year


@pytest.mark.sweep(quick=3)
@every_calendar
def test_panels_and_tables(name):
    times = CALENDARS[name][0]
    y = series(times[:-3])
    panel = pd.concat({"old": y, "young": y.iloc[-3:]}, names=["unique_id", "ds"]).rename("y")
    model, table = GaussianARIMA((0, 0, 0)), panel.reset_index()
    results = [
        model.fit(panel).predict(3).reset_index(),
        forecast(table, 3, model=model),
        forecast(pl.from_pandas(table), 3, model=model).to_pandas(),
        forecast(dd.from_pandas(table, 2), 3, model=model).compute(scheduler="sync"),
    ]
    for result in results:
        assert result["ds"].tolist() == times[-3:].tolist() * 2


@pytest.mark.parametrize("name", ["the 30th", "last trading day of the month", "numbered months"])
def test_pipelines(name):
    times = CALENDARS[name][0]
    pipeline = (BoxCox(0) * GaussianARIMA()).fit(series(times[:-3]))
    assert pipeline.predict([1, 2, 3]).index.tolist() == times[-3:].tolist()


@pytest.mark.parametrize("name", ["last trading day of the week", "4-5-4 ends", "numbered weeks"])
def test_rolling_forecasts(name):
    times = CALENDARS[name][0]
    y = series(times)
    model = GaussianARIMA().fit(y.iloc[:-8])
    found = model.update_predict(y.iloc[-8:], update_params=False)
    assert found.index.tolist() == times[-7:].tolist()


def test_a_first_holiday_may_come_after_the_fit():
    weeks = trading_days("W", "max")
    y = series(weeks[(weeks > "2022-05") & (weeks < "2023-05")])
    model = GaussianARIMA().fit(y[:"2023-03-31"])
    assert model.predict(y.index[-4:]).index.equals(y.index[-4:])
    model.update(y["2023-04-06":"2023-04-06"])
    assert model.cutoff[0] == pd.Timestamp("2023-04-06")
    assert model.predict(1).index[0] == pd.Timestamp("2023-04-14")


@pytest.mark.parametrize(
    "offenders",
    [["2023-04-13", "2023-04-14"], ["2023-04-15"], ["2023-04-17"], ["2023-04-13 12:00"]],
)
def test_a_date_that_no_holiday_explains_is_refused(offenders):
    model = GaussianARIMA().fit(series(pd.date_range(end="2023-04-07", periods=30, freq="W-FRI")))
    with pytest.raises(ValueError, match="not on the calendar"):
        model.update(series(pd.to_datetime(offenders)))


def test_series_of_two_exchanges_keep_their_own_holidays():
    moved = trading_days("W", "max")[:-1]
    fridays = pd.date_range(moved[0], moved[-1], freq="W-FRI")
    panel = pd.concat({"a": series(moved[:-2]), "b": series(fridays[:-2])})
    found = GaussianARIMA().fit(panel).predict(2).index.get_level_values(1)
    assert found.tolist() == fridays[-2:].tolist() * 2


@pytest.mark.parametrize(("freq", "reach"), [("MS", 20), ("W-MON", 5)])
def test_weekdays_scattered_over_their_periods_are_no_daily_series(freq, reach):
    starts = pd.date_range("2018", periods=80, freq=freq)
    days = np.random.default_rng(0).integers(reach, size=80)
    times = [start + pd.offsets.BDay(int(n)) for start, n in zip(starts, days, strict=True)]
    with pytest.raises(ValueError, match="irregular"):
        GaussianARIMA().fit(series(pd.DatetimeIndex(times).unique()))


def test_a_six_day_week_keeps_its_days_when_midnight_is_skipped():
    days = days_in("Africa/Cairo", "2023-04-01")
    days = days[days.day_of_week != 5]
    found = AutoTransformedARIMA(sp="auto").fit(series(days[:-7])).predict(7)
    assert found.index.equals(days[-7:])


def test_a_53rd_week_in_doubt_is_announced_and_then_learned():
    times = fiscal((4, 5, 4) * 4, (2020, 2025), **RETAIL)
    model = GaussianARIMA().fit(series(times[:36]))
    with pytest.warns(DataWarning, match="53 weeks"):
        assert model.predict(24).index.equals(times[36:])
    model.update(series(times[36:50]), update_params=False)
    assert model.predict(10).index.equals(times[50:])


def test_auto_finds_the_season_and_easter_in_fiscal_months():
    times = fiscal((4, 4, 5) * 4, (2004, 2026), weekday=5, startingMonth=12, variation="nearest")
    easter = pd.date_range("2005", "2025-12", freq=pd.offsets.Easter())
    truth = np.resize([100.0, 100, 125], len(times))
    truth[times.searchsorted(easter)] *= 1.5
    y = truth * series(times) ** 0.2 / 100**0.2
    model = AutoTransformedARIMA(sp="auto", holidays={"Easter": easter}).fit(y[:-36])
    assert_allclose(model.predict(times[-36:]), truth[-36:], rtol=0.06)


@pytest.mark.parametrize("form", ["%G-W%V", "%GW%V", "%G w%V", "%G-W%V-%u"])
@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_iso_weeks_as_text(form, library):
    weeks = MONDAYS[:55].strftime(form)
    whole = pd.DataFrame({"ds": weeks, "x": np.sin(np.arange(55))})
    past = whole[:51].assign(y=series(range(51)))
    options = {"model": GaussianARIMA(), "future": library(whole[51:]), "freq": "W"}
    assert list(forecast(library(past), 4, **options)["ds"]) == weeks[51:].tolist()
    assert GaussianARIMA().fit(series(weeks[:51])).predict(4).index.equals(MONDAYS[51:55])


def test_one_year_of_numbers_is_read_as_months_until_it_shows_otherwise():
    model = GaussianARIMA().fit(series(np.arange(202301, 202311)))
    assert model.predict(2).index.tolist() == [202311, 202312]
    with pytest.warns(DataWarning, match="202401 may be that for 202313"):
        assert model.predict(3).index[-1] == 202401
    model.update(series(np.arange(202311, 202315)))
    assert model.predict(2).index.tolist() == [202315, 202316]


@pytest.mark.parametrize(
    "steps",
    [
        np.arange(202290, 202330),
        np.arange(200_001, 200_031),
        np.arange(200_000, 204_000, 100),
        np.delete(np.arange(100_000, 102_000, 50), 5),
        np.arange(1_700_000_000, 1_700_002_400, 60),
        pd.RangeIndex(202301, 202313),
    ],
)
def test_plain_steps_stay_plain(steps):
    found = GaussianARIMA().fit(series(steps)).predict(2).index
    assert found.tolist() == [steps[-1] + k * (steps[1] - steps[0]) for k in (1, 2)]


def counted(years, numbers):
    return pd.Index([100 * year + number for year in years for number in numbers])


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (counted(range(2019, 2023), range(1, 14)), "look like dates"),
        (counted(range(2019, 2023), range(1, 53)), "look like dates"),
        (counted(range(2019, 2023), range(53)), "look like dates"),
        (MONDAYS.union(MONDAYS + pd.Timedelta(days=2)).strftime("%Y%m%d"), "format='%Y%m%d'"),
        ([f"2023-W{week}" for week in range(30, 54)], "'2023-W53'.*no such ISO week"),
    ],
)
def test_other_ways_to_number_a_year_are_refused(times, message):
    with pytest.raises(ValueError, match=message):
        GaussianARIMA().fit(series(times))


DAYS = pd.date_range("2024-01-01", periods=120)


def rare_items_next(rows, times=DAYS):
    panel = pd.concat(
        {"usual": series(times), "rare": series(times[rows])}, names=["unique_id", "ds"]
    )
    model = AutoTransformedARIMA()
    by_table = forecast(panel.rename("y").reset_index(), 1, model=model)["ds"][0]
    assert model.fit(panel).predict(1)["rare"].index[0] == by_table
    return by_table


@pytest.mark.parametrize("times", [DAYS, pd.Index(np.arange(120))])
@pytest.mark.parametrize(
    ("rows", "following"), [([80, 93], 94), ([80, 82, 84, 88], 89), ([70, 77, 84], 91)]
)
def test_the_step_of_a_rare_item_is_a_guess_that_is_announced(rows, following, times):
    with pytest.warns(DataWarning, match="too few rows.*'rare'"):
        assert rare_items_next(rows, times) == times[following]


def test_enough_rows_show_a_step_of_their_own_or_none():
    assert rare_items_next(list(range(0, 70, 7))) == DAYS[70]
    assert rare_items_next([3, 20, 24, 70]) == DAYS[71]


@pytest.mark.parametrize("freq", ["D", "B", "h", "MS", "W"])
def test_the_end_of_nanoseconds(freq):
    times = pd.date_range(end="2262-04-01", periods=40, freq=freq, unit="us").as_unit("ns")
    model = AutoTransformedARIMA(sp="auto").fit(series(pd.DatetimeIndex(times[:-2].to_numpy())))
    found = model.predict(2).index
    assert found.equals(times[-2:])
    assert found.unit == "ns"
    with pytest.raises(ValueError, match=r"2262.*as_unit"):
        model.predict(400)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (np.arange(2**63 - 20, 2**63 - 1, dtype=np.int64), "64-bit"),
        (np.arange(2**63, 2**63 + 20, dtype=np.uint64), "64-bit"),
        (pd.to_timedelta(np.arange(20) * 5000, unit="D").as_unit("ns"), "292 years"),
    ],
)
def test_no_time_wraps_around(times, message):
    with pytest.raises(ValueError, match=message):
        GaussianARIMA().fit(series(times)).predict(5)


def test_the_end_of_python_dates():
    months = [datetime.date(9999, month, 1) for month in range(1, 13)]
    with pytest.raises(ValueError, match="past the"):
        forecast(pd.DataFrame({"ds": months, "y": series(range(12))}), 2, model=GaussianARIMA())


def test_a_placeholder_date_spoils_its_own_series_only():
    table = pd.DataFrame({"unique_id": "a", "ds": DAYS.date, "y": series(range(120))})
    spoilt = table.assign(unique_id="b", ds=[*DAYS.date[:-1], datetime.date.max])
    with pytest.warns(FallbackWarning):
        result = forecast(pd.concat([table, spoilt]), 1, model=GaussianARIMA())
    assert result["failure"].notna().tolist() == [False, True]
    assert result["ds"][0] == datetime.date(2024, 4, 30)


def test_narrow_steps_go_on_in_a_wider_index():
    y = series(np.arange(100, 127, dtype=np.int8))
    assert GaussianARIMA().fit(y).predict(3).index.tolist() == [127, 128, 129]
