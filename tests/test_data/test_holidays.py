"""Every form of `holidays=` gives the right days, under names that last."""

import pickle

import holidays
import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import SingleWindowSplitter

from sktime_transformed import AutoTransformedARIMA, BoxCox, forecast
from sktime_transformed._data.holidays import read_holidays

REGIONS = holidays.list_supported_countries(include_aliases=False)


def as_text(days):
    return days.astype("M8[D]").astype(str).tolist()


def dates(given, first=2024, last=2024):
    named = read_holidays(given).between(first, last)
    return {name: as_text(holiday.days) for name, holiday in named.items()}


@pytest.mark.parametrize(
    "copied",
    [
        lambda model: model.clone(),
        clone,
        lambda model: pickle.loads(pickle.dumps(model)).clone(),
        lambda model: (BoxCox(0) * model).clone().get_params()["AutoTransformedARIMA"],
        lambda model: TransformedTargetForecaster([("auto", model)]).clone().steps[-1][1],
    ],
)
def test_a_clone_keeps_a_calendar(copied):
    closed = holidays.NYSE(years=2024)
    closed["2024-03-05"] = "Outage"
    for given in (holidays.NYSE(), closed, [holidays.DE() + holidays.FR(), {"a": ["2024-05-04"]}]):
        kept = copied(AutoTransformedARIMA(holidays=given)).holidays
        assert dates(kept, 2024, 2025) == dates(given, 2024, 2025)
    assert closed.years == {2024}


def test_a_clone_of_a_search_keeps_the_calendars_in_its_grid():
    grid = {"holidays": [holidays.NYSE()]}
    search = ForecastingGridSearchCV(AutoTransformedARIMA(), SingleWindowSplitter([1]), grid)
    assert dates(search.clone().param_grid["holidays"][0])["Good Friday"] == ["2024-03-29"]


def test_a_table_is_forecast_with_the_calendar_of_its_model():
    days = pd.date_range("2023-01-01", "2024-12-20")
    closed = np.isin(days.date, list(holidays.NYSE(years=[2023, 2024])))
    sales = np.where(closed, 30, 10) * np.random.default_rng(0).lognormal(0, 0.03, len(days))
    model = AutoTransformedARIMA(holidays=holidays.NYSE())
    result = forecast(pd.DataFrame({"ds": days, "y": sales}), 5, model=model)
    assert result["median"].tolist() == pytest.approx([10, 10, 10, 10, 30], rel=0.15)


def test_every_country_is_read_in_silence_and_without_estimates():
    for country in REGIONS:
        names = " ".join(dates(country, 2035, 2036))
        assert "estimated" not in names, country


def test_every_region_is_found_in_any_case():
    for country, regions in REGIONS.items():
        for region in regions:
            assert read_holidays(f"{country}-{region}".swapcase()).calendars[0].subdiv == region
    assert dates("de-bayern") == dates("DE-BY") != dates("DE")


@pytest.mark.parametrize("language", ["en_US", "ar", "th", None])
@pytest.mark.parametrize("locale", ["C", "ar_AE.UTF-8"])
def test_an_estimated_holiday_has_the_name_of_the_confirmed_one(language, locale, monkeypatch):
    monkeypatch.setenv("LANGUAGE", locale)
    confirmed = holidays.AE(years=2023, language=language)["2023-04-21"]
    for given in (holidays.AE(language=language), holidays.AE(language=language) + holidays.FR()):
        years = {day[:4] for day in dates(given, 2023, 2045)[confirmed]}
        assert len(years) == 23


def test_the_names_for_a_code_do_not_depend_on_the_locale(monkeypatch):
    expected = dates(["DE", "AE"])
    monkeypatch.setenv("LANGUAGE", "th")
    assert dates(["DE", "AE"]) == expected


def test_days_off_in_exchange_for_other_days_share_a_name():
    named = dates("CN", 2022, 2024)
    assert sum("substituted" in name for name in named) == 1


def test_india_keeps_its_fixed_days_outside_the_years_that_are_complete():
    named = dates(holidays.IN(language="en_US") + holidays.US(language="en_US"), 1999, 2040)
    assert named["Republic Day"] == [f"{year}-01-26" for year in range(1999, 2041)]
    assert named["Thanksgiving Day"][-1] == "2040-11-22"
    diwali = holidays.IN(years=2035, language="en_US").get_named("Diwali")
    assert any(str(diwali[0]) in days for days in named.values())
    for year in (2000, 2036):
        with pytest.warns(Warning, match="available"):
            holidays.IN(years=year)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_each_day_of_a_window_is_listed_by_its_offset(frame):
    given = {
        "holiday": ["fair", "fair", "sale\tday"],
        "ds": ["2023-05-06", "2024-05-04", "2024-01-01"],
        "lower_window": [-1, 0, None],
        "upper_window": [1, 2, None],
    }
    assert dates(frame(given)) == {"fair": ["2023-05-06", "2024-05-04"], "sale day": ["2024-01-01"]}
    window = read_holidays(frame(given)).between(2024, 2024)["fair"].window
    assert {offset: as_text(days) for offset, days in window.items()} == {
        -1: ["2023-05-05"],
        1: ["2023-05-07", "2024-05-05"],
        2: ["2024-05-06"],
    }


@pytest.mark.parametrize(
    ("column", "value"),
    [("lower_window", 1), *(("upper_window", bad) for bad in (-1, 0.5, "two", np.inf, 10**6))],
)
def test_a_bad_window_is_refused(column, value):
    with pytest.raises(ValueError, match=f"{column} in holidays must be a whole number"):
        read_holidays(pd.DataFrame({"holiday": ["fair"], "ds": ["2024-05-04"], column: [value]}))
