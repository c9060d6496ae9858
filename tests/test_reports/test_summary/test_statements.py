"""Each statement of Auto's summary, held to the data, the known truth and the forecast."""

import pickle
import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from saved_cases import SAVED, read
from scipy import signal
from sktime.base import load

from sktime_transformed import AutoTransformedARIMA
from sktime_transformed._reports.diagnostics import drift_test

pytestmark = pytest.mark.filterwarnings("ignore::sktime_transformed.exceptions.DataWarning")

SIZE = r"([-+]?[\d,.]*\d(?:e[-+]\d+)?)(%?)"
# Frequency, length, the steps of a season and of a year, and the name of a seasonal position.
CALENDARS = {"days": ("D", 700, 7, 365, "%A"), "months": ("MS", 144, 12, 12, "%B")}
LEVELS = "flat", "rising", "fallen", "walk"
VALUES = "continuous", "counts", "random zeros"
SAVED_POOLS = [SAVED / "format_1/auto.zip", *sorted(SAVED.glob("format_[23]/pool_*.pickle.gz"))]


def sentences(model):
    return dict(map(tuple, model.summary().tables[0].data))


def number(text, percent=""):
    return float(text.replace(",", "")) / (100 if percent else 1)


def fitted(y):
    return AutoTransformedARIMA(sp="auto").fit(y)


class Case(NamedTuple):
    kind: str
    values: str
    period: int
    year: int
    position: str
    truth: pd.DataFrame  # Over the sample and a season more: level, season, promo and is_open.
    y: pd.Series
    typo: pd.Timestamp | None
    model: AutoTransformedARIMA

    def mean_forecast(self, promo):
        X = self.truth[["promo"]][len(self.y) :].assign(promo=promo)
        return self.model.predict_proba(self.period, X).mean().iloc[:, 0]


def draw(seed):
    rng, kind, values = np.random.default_rng(seed), LEVELS[seed % 4], VALUES[seed // 4 % 3]
    frequency, n, period, year, position = CALENDARS["months" if seed // 12 % 2 else "days"]
    times = np.arange(n + period)
    logs = {
        "flat": 0 * times,
        "rising": 1.5 * (times / n - 1),
        "fallen": np.log(1000) * (1 - times / n),
        "walk": rng.normal(0, 0.4 / np.sqrt(n), len(times)).cumsum(),
    }[kind]
    season = np.exp(0.4 * np.cos(2 * np.pi * (times - rng.integers(period)) / period))
    truth = pd.DataFrame(
        {
            "level": (8 if values == "counts" else 200) * np.exp(logs),
            "season": season / season[:period].mean(),
            "promo": rng.random(len(times)) < 0.2,
            "is_open": True,
        },
        pd.date_range("2012-01-01", periods=len(times), freq=frequency),
    )
    if frequency == "D" and values != "random zeros" and rng.random() < 0.5:
        truth["is_open"] = truth.index.day_of_week != 6
    means = truth["level"] * truth["season"] * (1 + 0.5 * truth["promo"]) * truth["is_open"]
    y = means * rng.lognormal(0, 0.05, len(means))
    if values == "counts":
        y[:] = rng.poisson(means)
    if values == "random zeros":
        y *= (rng.random(len(y)) > 0.25) / 0.75
    y, typo = y[:n].mask(rng.random(n) < 0.02 * rng.integers(2)), None
    if values == "continuous":
        typo = y[y > 0].index[-40]
        y[typo] *= 100
    model, X = AutoTransformedARIMA(sp=period), truth[["promo"]]
    if rng.random() < 0.5:
        model = pickle.loads(pickle.dumps(model.fit(y[:-5], X))).update(y[-5:], X, False)
    else:
        model.fit(y, X)
    return Case(kind, values, period, year, position, truth, y, typo, model)


def check_length(case, text):
    known = case.y.dropna()
    assert text.startswith(f"{len(known)} values from {known.index[0].date()} to ")


def check_values(case, text):
    assert text.startswith("continuous") or case.values == "counts"


def check_periods(case, text):
    assert text == f"{case.period}."


def check_season(case, text):
    found = re.fullmatch(rf"from {SIZE} \w+ (\w+?)s? to {SIZE} \w+ (\w+?)s?\.", text).groups()
    ahead = case.truth[len(case.y) :]
    is_open = ahead["is_open"]
    forecast = case.mean_forecast(False)[is_open]
    applied = forecast / (ahead["level"] if case.kind == "fallen" else 1)
    for size, percent, position in (found[:3], found[3:]):
        share = number(size, percent) / (1 if percent else forecast.mean())
        (at,) = ahead.index[is_open & (ahead.index.strftime(case.position) == position)]
        assert share == pytest.approx(applied[at] / applied.mean() - 1, abs=0.12)
        season = ahead["season"][is_open]
        assert share == pytest.approx(season[at] / season.mean() - 1, abs=0.2)


def check_trend(case, text):
    level = number(re.search(rf"the level is now {SIZE}", text)[1])
    ahead, past = case.truth[len(case.y) :], case.truth[: len(case.y)]
    forecast = case.mean_forecast(False)[ahead["is_open"]]
    now = past["level"].iloc[-1] * ahead["season"][ahead["is_open"]].mean()
    assert level == pytest.approx(now, rel=0.1 if case.values == "continuous" else 0.3)
    if case.kind != "fallen":  # That one falls by half within a season.
        assert level == pytest.approx(forecast.mean(), rel=0.15)
    is_claimed = not re.match("none|.* rather than a trend", text)
    if case.kind in ("rising", "fallen"):
        assert re.search(f"{'up' if case.kind == 'rising' else 'down'} {SIZE} ", text)
        # Twelve years of small counts may be too few to tell a rise from a walk.
        assert is_claimed or (case.kind, case.values, case.period) == ("rising", "counts", 12)
    if case.kind == "flat":
        assert not is_claimed
    if found := re.search(rf"(up|down) {SIZE} over the last year", text):
        change = number(found[2], found[3]) * (1 if found[1] == "up" else -1)
        ratio = 1 + change if found[3] else level / (level - change)
        true_ratio = past["level"].iloc[-1] / past["level"].iloc[-1 - case.year]
        within = 0.1 if case.values == "continuous" else 0.35
        assert ratio == pytest.approx(true_ratio, rel=within, abs=0.005)  # It is rounded.


def check_regressors(case, text):
    assert text == "promo."
    _, when, *sizes = case.model.summary(alpha=0.001).tables[1].data[1]
    size, low, high = (number(*found) for found in re.findall(SIZE, " ".join(sizes)))
    plain, promoted = (case.mean_forecast(promo).mean() for promo in (False, True))
    assert (when, sizes[0][-1]) == ("0 to 1", "%")
    assert size == pytest.approx(promoted / plain - 1, abs=0.015)
    assert low <= min(size, 0.5) <= max(size, 0.5) <= high


def check_shut(case, text):
    assert text == "on Sundays."
    assert (case.mean_forecast(False).to_numpy() > 0).tolist() == [*case.truth["is_open"][-7:]]


def check_zeros(case, text):
    assert case.values == "random zeros"
    share = number(*re.match(SIZE, text).groups())
    assert share == pytest.approx((case.y.dropna() == 0).mean(), abs=0.015)


def check_outliers(case, text):
    named = pd.DatetimeIndex(re.findall(r"\d{4}-\d\d-\d\d", text))
    assert named.isin(case.model.outliers_.index).all()
    assert (text == "none.") == case.model.outliers_.empty
    assert case.typo is None or case.typo in named


def check_recent_past(case, text):
    count, error, naive = re.match(r"(\d+) .* by ([\d,.]+) .* by ([\d,.]*\d)", text).groups()
    steps = case.period * min(12, len(case.y) // 3 // case.period)
    y = case.y.drop(case.model.outliers_.index).reindex(case.y.index).where(case.truth["is_open"])
    assert int(count) == y[-steps:].count()
    last_season = y.groupby(np.arange(len(y)) % case.period).ffill().shift(case.period)
    assert number(naive) == pytest.approx((y - last_season)[-steps:].abs().mean(), rel=0.01)
    assert number(error) < number(naive)


CHECKS = {
    "y": check_length,
    "Values": check_values,
    "Periods": check_periods,
    "Over the week": check_season,
    "Over the year": check_season,
    "Trend": check_trend,
    "Regressors": check_regressors,
    "Shut": check_shut,
    "Stray zeros": check_zeros,
    "Outliers": check_outliers,
    "Recent past": check_recent_past,
}


@pytest.mark.sweep(quick=2)
@pytest.mark.parametrize("seed", range(24))
def test_every_statement_holds(seed):
    case = draw(seed)
    said = sentences(case.model)
    assert ("Shut" in said) == (not case.truth["is_open"].all())
    assert {"Trend", "Regressors"} <= set(said) and {"Over the week", "Over the year"} & set(said)
    for label, text in said.items():
        CHECKS[label](case, text)


@pytest.mark.parametrize("n", [12, 32])
@pytest.mark.parametrize("memory", [0.0, 0.7, 1.0])
def test_the_test_of_a_drift_keeps_to_its_level(n, memory):
    series = signal.lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(400, n)))
    # Beyond 5% by three standard errors of a share of 400.
    assert np.mean([drift_test(values)[1] < 0.05 for values in series]) < 0.083


def test_few_random_walks_get_a_trend_and_most_that_drift_do():
    def is_claimed(changes):
        y = pd.Series(np.exp(changes.cumsum()), pd.period_range("2010-01", periods=120, freq="M"))
        return not re.match("none|.* chance", sentences(fitted(y))["Trend"])

    walks = np.random.default_rng(0).normal(0, 0.02, (20, 120))
    assert sum(map(is_claimed, walks)) <= 3
    assert sum(map(is_claimed, walks + 0.008)) >= 17


def test_a_jump_is_not_called_a_trend():
    y = np.random.default_rng(0).normal(100, 3, 200) * np.repeat([1, 3], [170, 30])
    said = sentences(fitted(pd.Series(y, pd.date_range("2020-01-05", periods=200, freq="W"))))
    assert "with a level shift rather than a trend" in said["Trend"]


@pytest.mark.filterwarnings("ignore::sktime_transformed.exceptions.OutlierWarning")
@pytest.mark.parametrize(
    ("end", "words"),
    [([100, 101], "unless the last values prove"), ([0] * 40, "before the zeros, the level was")],
)
def test_the_level_is_qualified_where_the_series_has_left_it(end, words):
    y = pd.Series(np.r_[np.random.default_rng(0).normal(50, 1, 90), end])
    assert words in sentences(fitted(y))["Trend"]


@pytest.mark.sweep(quick=6)
@pytest.mark.parametrize("path", SAVED_POOLS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_loaded_pool_has_a_level_among_its_values(path):
    name = path.name.split(".")[0]
    model = load(path) if path.suffix == ".zip" else pickle.loads(read(path.parent, name)[0])
    for series, fit in zip(model.forecasters_.values.flat, model._panel.models, strict=True):
        level = re.search(rf"level (?:is now|was) {SIZE}", sentences(series)["Trend"])[1]
        recent = fit.y[np.abs(fit.y) > 0][-60:]
        assert min(recent.min(), fit.y[-1]) <= number(level) <= recent.max()


def test_the_level_is_near_the_series_where_a_regressor_is_far_from_its_reference():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"heat": np.r_[0, rng.normal(20, 5, 299)]})
    y = 10 + 4 * X["heat"] + rng.normal(0, 2, 300)
    level = re.search(rf"now {SIZE}", sentences(AutoTransformedARIMA().fit(y, X))["Trend"])[1]
    assert number(level) == pytest.approx(y[-30:].median(), abs=2)


@pytest.mark.parametrize("seed", range(3))
def test_a_season_that_is_0_for_half_the_year_has_a_size_that_the_data_show(seed):
    rng, weeks = np.random.default_rng(seed), pd.date_range("2000-01-03", periods=1040, freq="7D")
    storms = rng.poisson(1.2 * np.exp(-0.5 * ((weeks.day_of_year.to_numpy() - 250) / 40) ** 2))
    y = pd.Series(rng.poisson(20 * storms), weeks)
    said = sentences(fitted(y))
    level = number(re.search(rf"now {SIZE}", said["Trend"])[1])
    low, high = (
        level * (1 + number(size, percent)) if percent else level + number(size)
        for size, percent in re.findall(SIZE, said["Over the year"])
    )
    assert y.mean() / 2 < level < 2 * y.mean()
    assert -0.1 < low < y.mean() / 2
    assert high == pytest.approx(y[weeks.month == 9].mean(), rel=0.5)


def test_an_effect_on_sparse_counts_is_that_of_the_mean_forecast():
    days, held = pd.date_range("2019-01-01", periods=802), []
    for seed in range(1, 11):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame({"promo": np.r_[rng.random(802)[:800] < 0.25, False, True]}, days)
        y = pd.Series(rng.poisson(0.3 * (1 + X["promo"])), days)[:800]
        model = AutoTransformedARIMA(sp="auto", prediction="optimal").fit(y, X)
        row = " ".join(model.summary().tables[1].data[1][2:])
        size, low, high = (number(*found) for found in re.findall(SIZE, row))
        plain, promoted = model.predict([1, 2], X)
        assert 1 + size == pytest.approx(promoted / plain, rel=0.05)
        held.append(low <= 1 <= high)
    assert np.mean(held) >= 0.8


def test_a_closure_that_ended_years_ago_is_not_reported():
    days = pd.date_range("2016-01-04", periods=2900)
    means = 12 * ((days.day_of_week < 5) | (days >= "2019"))
    assert "Shut" not in sentences(fitted(pd.Series(np.random.default_rng(0).poisson(means), days)))
