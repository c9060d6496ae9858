"""Auto's summary, read as a user would read it, against series with a known truth."""

import re

import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary import Summary
from support import days_of_sales

from sktime_transformed import AutoTransformedARIMA
from sktime_transformed._auto.findings import step_of
from sktime_transformed._auto.regression.step import Adjustment

DAYS = pd.date_range("2021-01-01", "2024-06-30")
NUMBER = r"[-+]?[\d,]*\.?\d+"


def number(text):
    return float(text.replace(",", "").rstrip("%"))


def numbers(summary, label):
    sentence = dict(map(tuple, summary.tables[0].data))[label]
    return [number(found) for found in re.findall(NUMBER, sentence)]


def effects(summary):
    """By name and occasion: the size, and the ends of its interval."""
    rows = summary.tables[1].data[1:]
    return {(row[0], row[1]): [*map(number, [row[2], *row[3].split(" to ")])] for row in rows}


def assert_finds(effect, truth, within):
    size, low, high = effect
    assert low <= truth <= high
    assert size == pytest.approx(truth, abs=within)


@pytest.fixture(scope="module")
def shop():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"promo": rng.random(len(DAYS)) < 0.15, "idle": 1.0}, DAYS)
    y = 400 * 1.1 ** (np.arange(len(DAYS)) / 365) * rng.lognormal(0, 0.05, len(DAYS))
    y *= np.where(DAYS.day_of_week == 5, 1.5, 1) * np.where(DAYS.day == 15, 1.25, 1)
    y *= np.exp(0.2 * np.cos(2 * np.pi * (DAYS.day_of_year - 196) / 365.25))
    y = pd.Series(y, DAYS, name="sales") * np.where(X["promo"], 1.3, 1)
    fairs = DAYS[DAYS.day_of_week < 5][20::67]
    y[fairs] *= 2
    y[DAYS.day_of_week == 6] = 0
    with pytest.warns(UserWarning, match="idle"):
        return AutoTransformedARIMA(sp="auto", holidays={"fair": list(fairs)}).fit(y, X)


@pytest.fixture(scope="module")
def summary(shop):
    return shop.summary(alpha=0.01)


def test_it_fits_on_one_screen_and_has_no_nan(summary):
    lines = str(summary).splitlines()
    assert len(lines) <= 32
    assert max(map(len, lines)) <= 80
    assert not re.search(r"\b(nan|inf)\b", str(summary))


def test_seasons_and_trend_have_their_true_sizes(summary):
    text = str(summary)
    assert "Periods: 7, 365.25." in text
    assert re.search(r"Over the week: .* on Saturdays\.", text)
    assert re.search(r"Over the year: .* in January to .* in July\.", text)
    usual_day = 6 / 6.5  # Of the level, which is the mean of the six open days.
    truth = 100 * (usual_day * np.array([1, 1.5]) - 1)
    assert numbers(summary, "Over the week") == pytest.approx(truth, abs=2.5)
    assert numbers(summary, "Over the year") == pytest.approx([-19, 21], abs=2)
    assert "Trend: up" in text
    growth, level = numbers(summary, "Trend")
    assert growth == pytest.approx(10, abs=2.5)  # The model's level has an error of 1% at each end.
    assert level == pytest.approx(400 * 1.1**3.5 / usual_day, rel=0.03)


def test_effects_have_their_true_sizes(summary):
    found = effects(summary)
    assert_finds(found.pop(("promo", "0 to 1")), 30, within=2)
    assert_finds(found.pop(("fair", "on the day")), 100, within=8)
    assert_finds(found.pop(("Day 15 of the month", "on the day")), 25, within=3)
    assert not found


def test_it_names_what_was_shut_and_left_out(summary):
    for line in ("Shut: on Sundays.", "Outliers: none.", "promo; no effect of idle."):
        assert line in str(summary)


def test_the_recent_past_is_as_good_as_the_noise_allows(summary):
    count, _, horizon, _, share, *_, held = numbers(summary, "Recent past")
    assert (count, horizon) == (72, 7)  # Twelve weeks, without their Sundays.
    assert share == pytest.approx(5 * np.sqrt(2 / np.pi), abs=1.1)
    assert held == pytest.approx(80, abs=15)
    assert "in the sample" in " ".join(str(summary).split())


def test_it_keeps_the_methods_of_a_summary(shop, summary):
    assert isinstance(summary, Summary)
    assert summary.as_text() == str(summary)
    for written in (summary._repr_html_(), summary.as_latex(), summary.as_csv()):
        assert "on Sundays." in written
        assert "promo" in written
        assert "pooled members" in written
    assert "std err" in str(shop.best_.summary())
    assert "std err" not in str(summary)
    with pytest.raises(ValueError, match="kind"):
        shop.summary(kind="robust")


def test_intervals_of_slopes_cover_the_truth_as_often_as_they_say():
    scores = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame({"price": rng.normal(0, 1, 150)})
        y = -2 * X["price"] + rng.normal(0, 1, 150)
        model = AutoTransformedARIMA(d=0, orders=[(0, 0), (1, 0)]).fit(y, X)
        size, low, high = effects(model.summary())["price", "per +1"]
        scores.append((size + 2) / ((high - low) / 3.92))
    # The 0.1% points of the mean and the deviation of 30 standard normal scores.
    assert abs(np.mean(scores)) < 0.6
    assert 0.6 < np.std(scores) < 1.45


def test_a_curve_is_given_on_both_sides_of_its_middle():
    rng = np.random.default_rng(1)
    X = pd.DataFrame({"heat": rng.uniform(-10, 10, 600)})
    y = X["heat"] ** 2 - 40 + rng.normal(0, 10, 600)
    found = effects(AutoTransformedARIMA().fit(y, X).summary(alpha=0.01))
    assert len(found) == 2
    for (_, when), effect in found.items():
        low, high = map(number, when.split(" to "))
        assert_finds(effect, high**2 - low**2, within=4)


@pytest.mark.parametrize(("offset", "when"), [(-1, "1 day before"), (4, "4 days after")])
def test_a_day_of_a_holidays_window_is_told_by_its_distance(offset, when):
    y, rows = days_of_sales(400, noise=0.03), np.array([40, 130, 215, 320])
    y.iloc[rows + offset] *= 1.5
    fairs = pd.DataFrame({"holiday": "fair", "ds": y.index[rows], "upper_window": max(offset, 0)})
    table = AutoTransformedARIMA(sp=7, holidays=fairs).fit(y).summary().tables[1].data
    assert table[1][:2] == ["fair", when]
    assert number(table[1][2]) == pytest.approx(50, abs=5)


def test_effects_on_counts_are_in_percent():
    rng, days = np.random.default_rng(2), DAYS[:700]
    X, fairs = pd.DataFrame({"promo": rng.random(700) < 0.2}, days), days[10::23]
    means = 4 * np.where(X["promo"], 2, 1) * np.where(days.isin(fairs), 3, 1)
    y = pd.Series(rng.poisson(means), days)
    summary = AutoTransformedARIMA(holidays={"fair": list(fairs)}).fit(y, X).summary(alpha=0.01)
    assert "Values: counts" in str(summary)
    assert "Trend: none" in str(summary)
    assert_finds(effects(summary)["promo", "0 to 1"], 100, within=25)
    assert_finds(effects(summary)["fair", "on the day"], 200, within=50)


def noisy(index):
    return pd.Series(np.random.default_rng(3).lognormal(5, 0.1, len(index)), index)


HOURS, SHORT = pd.date_range("2024-01-01", periods=500, freq="h"), DAYS[:200]
MONTHS = pd.period_range("2015-01", periods=72, freq="M")


@pytest.mark.parametrize(
    ("index", "is_shut", "words"),
    [
        (HOURS, (HOURS.hour < 8) | (HOURS.hour >= 20), "every day from 20:00 to 08:00"),
        (SHORT, SHORT.day_of_week > 4, "from Saturdays to Sundays"),
        (MONTHS, MONTHS.month == 8, "every year from 1 August to 31 August"),
        (SHORT, SHORT >= "2021-05-01", "since 2021-05-01"),
    ],
    ids=["nights", "weekends", "August", "for good"],
)
def test_shut_times_are_put_in_words(index, is_shut, words):
    model = AutoTransformedARIMA(sp="auto").fit(noisy(index).mask(is_shut, 0))
    assert f"Shut: {words}." in str(model.summary())


@pytest.mark.filterwarnings("ignore:The columns")
def test_a_flag_that_shuts_and_stray_zeros_are_told_apart():
    rng = np.random.default_rng(4)
    X = pd.DataFrame({"open": rng.random(200) > 0.25}, SHORT)
    is_stray = rng.random(200) < 0.3
    summary = AutoTransformedARIMA().fit(noisy(SHORT) * X["open"] * ~is_stray, X).summary()
    assert "Regressors: open." in str(summary)
    assert "Shut: when open is 0." in str(summary)
    assert numbers(summary, "Stray zeros") == [round(100 * is_stray[X["open"]].mean())]


def test_an_error_code_among_counts_is_named_and_does_not_count_as_a_miss():
    y = pd.Series(np.random.default_rng(6).poisson(9, 200), SHORT)
    y.iloc[[40, 190]] = -9999
    summary = AutoTransformedARIMA().fit(y).summary()
    assert "Outliers: 2021-07-10 (outlier), 2021-02-10 (outlier)." in str(summary)
    count, _, horizon, error, *_ = numbers(summary, "Recent past")
    assert (count + 1) % horizon == 0
    assert error == pytest.approx(3 * np.sqrt(2 / np.pi), abs=3 * 1.8 / np.sqrt(count))


def test_a_panel_is_summarised_in_counts():
    rng = np.random.default_rng(5)
    promo = pd.Series(rng.random(200) < 0.2, SHORT)
    sales = {key: rng.lognormal(5, 0.05, 200) * (1 + 0.5 * promo) for key in "abc"}
    sales["a"][SHORT.day_of_week == 6] = 0
    sales["b"] *= np.linspace(1, 2, 200)
    sales["c"].iloc[90] *= 20
    X = pd.concat(dict.fromkeys(sales, promo)).to_frame("promo")
    summary = AutoTransformedARIMA().fit(pd.concat(sales).to_frame("y"), X).summary()
    for line in ("Series: 3.", "on Sundays (1)", "outlier (1)", "Trend: none (2), up (1)."):
        assert line in str(summary)
    assert "in 3 of 3 series" in " ".join(str(summary).split())
    ((name, _, median, clear_in),) = summary.tables[1].data[1:]
    assert (name, clear_in) == ("promo", "3 of 3")
    assert number(median) == pytest.approx(50, abs=3)


def test_a_learned_date_is_spelled_out_under_the_name_that_format_3_gave_it():
    days = pd.date_range("2019-01-01", periods=1500)
    y = pd.Series(100 + np.random.default_rng(0).normal(size=len(days)), days)
    y[(days.month == 8) & (days.day == 15)] -= 30
    model = AutoTransformedARIMA(sp="auto").fit(y)
    terms = step_of(model._panel.models[0], Adjustment).effects.terms
    learned = [term for term in terms if getattr(term, "name", None) == "15 August"]
    for term in learned:
        object.__setattr__(term, "name", "08-15")
    assert learned and ("15 August", "on the day") in effects(model.summary())
