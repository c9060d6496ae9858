"""Periods, holidays, the wall clock and regressors, as Auto meets them."""

import pickle

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import WEEK, YEAR, arma, days_of_sales, months_of_sales

from sktime_transformed import AutoTransformedARIMA, DataWarning, SeasonWarning


def found(y, X=None, **settings):
    return AutoTransformedARIMA(sp="auto", **settings).fit(y, X)


def load(times, weekend=0.8, seed=0):
    shape = 1 + 0.5 * np.exp(-(((times.hour + times.minute / 60 - 8) / 1.5) ** 2))
    values = 100 * shape * np.where(times.day_of_week > 4, weekend, 1)
    return pd.Series(values * np.exp(0.02 * arma(len(times), seed=seed).to_numpy()), times)


def hours(n, **options):
    return pd.date_range(**{"start": "2021-01-04", "periods": n, "freq": "h"} | options)


def yearly_days(n):
    return days_of_sales(n) * (1 + 0.3 * np.sin(2 * np.pi * np.arange(n) / 365.25))


@pytest.mark.parametrize(
    ("y", "periods"),
    [
        (months_of_sales(60), [12]),
        (months_of_sales(120).resample("QS").sum(), [4]),
        (months_of_sales(60).to_period("M"), [12]),
        (days_of_sales(200), [7]),
        (days_of_sales(1200), [7]),
        (yearly_days(1200), [7, 365.25]),
        (yearly_days(1400).resample("W").sum(), [52.1786]),
        (days_of_sales(200).asfreq("B"), [5]),
        (load(hours(900)), [24, 168]),
        (load(hours(900), weekend=1), [24]),
        (load(hours(1500, freq="30min")), [48, 336]),
        (50.5 + arma(200).set_axis(pd.date_range("2020", periods=200)), []),
        (months_of_sales(60).reset_index(drop=True), [12]),
        (days_of_sales(200).reset_index(drop=True), [7]),
        (load(hours(1200)).reset_index(drop=True), [24, 168]),
        (arma(300, [1, -0.7]), []),
    ],
    ids=lambda value: str(value) if isinstance(value, list) else "y",
)
def test_periods_are_found(y, periods):
    assert found(y).sp_ == periods


def test_a_forgotten_season_is_named():
    with pytest.warns(SeasonWarning, match="sp=12"):
        assert AutoTransformedARIMA().fit(months_of_sales(48)).sp_ == []
    assert_allclose(found(months_of_sales(48)).predict(12), YEAR, rtol=0.08)


def test_bad_periods_get_a_clear_message():
    y = months_of_sales(48)
    with pytest.warns(SeasonWarning, match="168 in sp is longer than the series"):
        assert AutoTransformedARIMA(sp=[12, 168]).fit(y).sp_ == [12]
    for sp, message in ((list(range(2, 999)), "number of periods"), ("monthly", "'auto'")):
        with pytest.raises(ValueError, match=message):
            AutoTransformedARIMA(sp=sp).fit(y)


@pytest.mark.parametrize("dated", [True, False])
def test_a_fractional_year_keeps_a_sharp_peak(dated):
    days = pd.date_range("2010-01-04", periods=7 * 470)
    peaks = pd.Series((days.month == 11) & (days.day == 20), days).resample("W").sum()
    y = (100 + 80 * peaks) * np.exp(0.04 * arma(470).to_numpy())
    train = y[:-52] if dated else y[:-52].reset_index(drop=True)
    forecast = AutoTransformedARIMA(sp=365.25 / 7).fit(train).predict(52).to_numpy()
    assert np.argmax(forecast) == np.argmax(peaks[-52:])
    assert forecast.max() > 160
    assert np.sort(forecast)[-2] < 120


@pytest.mark.parametrize("start", ["2021-02-15", "2021-09-20"])
def test_the_day_follows_the_wall_clock(start):
    y = load(hours(24 * 48, start=start, tz="Europe/Berlin"))
    model = AutoTransformedARIMA(sp=[24, 168]).fit(y[: 24 * 40])
    assert_allclose(model.predict(96), y[24 * 40 : 24 * 44], rtol=0.1)
    assert model.sample_paths(96, 3).shape == (96, 3)
    model = pickle.loads(pickle.dumps(model)).update(y[: 24 * 44], update_params=False)
    assert_allclose(model.predict(96), y[24 * 44 :], rtol=0.1)
    assert (model.predict_residuals() / y)[24 * 40 : 24 * 44].abs().max() < 0.1


def with_holidays(n):
    """Thanksgiving halves sales, the day after doubles them, and so does the day before Easter."""
    y, calendar = days_of_sales(n, noise=0.04), holidays.US(years=range(2018, 2026))
    thanksgiving = pd.DatetimeIndex(calendar.get_named("Thanksgiving"))
    easter = pd.DatetimeIndex(
        [pd.Timestamp(year, 1, 1) + pd.offsets.Easter() for year in range(2018, 2026)]
    )
    factors = pd.Series(1.0, y.index)
    for days, shift, factor in ((thanksgiving, 0, 0.5), (thanksgiving, 1, 2), (easter, -1, 2)):
        factors[y.index.isin(days + pd.Timedelta(days=shift))] = factor
    return y * factors, np.resize(WEEK, n) * factors, {"thanks": thanksgiving, "easter": easter}


def test_holidays_in_every_form_need_no_regressors():
    y, expected, named = with_holidays(2191)
    frame = pd.DataFrame(
        [(n, day) for n, days in named.items() for day in days], columns=["holiday", "ds"]
    )
    by_date = {str(day.date()): name for name, days in named.items() for day in days}
    own = {"easter": named["easter"]}
    for given in (named, frame, by_date, ["US", own], [holidays.US(), own]):
        # Under three years are too few to learn the dates from.
        model = AutoTransformedARIMA(sp=7, holidays=given).fit(y[-1400:-365])
        model = pickle.loads(pickle.dumps(model))
        assert_allclose(model.predict(365), expected[-365:], rtol=0.2)


def test_recurring_dates_are_learned_without_a_calendar():
    y, expected, _ = with_holidays(2191)
    model = found(y[:-365])
    assert model.outliers_.empty
    assert_allclose(model.predict(365), expected[-365:], rtol=0.12)


@pytest.mark.parametrize(("freq", "sp"), [("W", "auto"), ("MS", 12), ("ME", 12)])
def test_a_moving_feast_shows_in_weeks_and_months(freq, sp):
    days = pd.date_range("2001-01-01", "2024-12-31")
    easter = pd.DatetimeIndex(
        [pd.Timestamp(year, 1, 1) + pd.offsets.Easter() for year in range(2001, 2025)]
    )
    expected = 100 + 50 * pd.Series(days.isin(easter), days).resample(freq).sum()
    y, n = (
        expected * np.exp(0.02 * arma(len(expected)).to_numpy()),
        (expected.index.year > 2022).sum(),
    )
    model = AutoTransformedARIMA(sp=sp, holidays={"Easter": easter}).fit(y[:-n])
    assert_allclose(model.predict(int(n)), expected[-n:], rtol=0.06)


def test_a_plain_effect_of_a_holiday_counts_from_its_first_occasion():
    y = days_of_sales(400)
    y.iloc[100] *= 2
    model = AutoTransformedARIMA(sp=7, holidays={"fair": y.index[[100, 394]]}).fit(y[:390])
    assert model.predict([5]).item() / WEEK[394 % 7] == pytest.approx(2, rel=0.2)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("Atlantis", "no country"),
        ("US-XX", "no country"),
        ({"x": ["31/31/20"]}, "cannot be read"),
        (7, "must be"),
    ],
)
def test_bad_holidays_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        found(days_of_sales(50), holidays=given)


def test_holidays_need_dates():
    with pytest.raises(ValueError, match="needs a series with dates"):
        found(arma(50), holidays="US")


def test_useless_columns_are_left_out_where_they_are_useless():
    days, promo = days_of_sales(107).index, 1.0 * (np.random.default_rng(1).random(107) < 0.2)
    columns = {
        "A": {"promo": promo, "price": np.cos(np.arange(107) ** 2)},
        "B": {"promo": 0.0, "price": 2.0},
    }
    X = pd.concat({key: pd.DataFrame(own, days) for key, own in columns.items()})
    y = pd.concat({"A": (days_of_sales(107) * (1 + promo))[:100], "B": days_of_sales(100, 1)})
    with pytest.warns(DataWarning, match=r"'B'.*\['promo', 'price'\]") as seen:
        model = AutoTransformedARIMA(sp=7).fit(y, X)
    assert len(seen) == 1
    alone = AutoTransformedARIMA(sp=7).fit(y["B"])
    assert_allclose(model.predict(7, X)["B"], alone.predict(7))
    assert model.params_["promo"].isna().tolist() == [False, True]


@pytest.mark.parametrize("n_columns", [12, 60])
def test_many_weak_regressors_do_not_wreck_a_short_series(n_columns):
    errors = []
    for seed in range(5):
        X = pd.DataFrame(np.random.default_rng(seed).normal(size=(56, n_columns)))
        y = 50.5 + 5 * X[0] + arma(56, seed=100 + seed)
        errors.append(AutoTransformedARIMA().fit(y[:36], X).predict(20, X) - y[36:])
    assert np.sqrt(np.mean(np.square(errors))) < 1.2


def test_a_nearly_constant_regressor_is_not_extrapolated():
    X = pd.DataFrame({"price": np.r_[9.99 + 1e-4 * arma(60, seed=3), np.full(10, 12.0)]})
    with pytest.warns(DataWarning, match="'price'.*far outside"):
        assert_allclose(AutoTransformedARIMA().fit(100 + arma(60), X).predict(10, X), 100, atol=2)


@pytest.mark.parametrize("n", [400, 2600])
def test_a_regressor_that_has_long_been_calm_keeps_its_effect(n):
    X = pd.DataFrame({"price": np.r_[arma(150, seed=3), 1e-3 * arma(n - 150, seed=4), 2.0]})
    y = 100 - 10 * X["price"][:n] + arma(n)
    assert AutoTransformedARIMA().fit(y, X).predict(1, X).item() == pytest.approx(80, abs=2)


def test_a_holiday_shows_in_small_counts():
    days = pd.date_range("2020-01-01", "2023-12-20")
    rates = np.where((days.month == 12) & (days.day == 25), 12, 2)
    y = pd.Series(np.random.default_rng(0).poisson(rates), days)
    forecast = found(y, holidays="US", prediction="optimal").predict(6)
    assert forecast["2023-12-25"] > 6
    assert (forecast[:3] < 3).all()
