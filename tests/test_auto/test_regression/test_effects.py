"""The one regression: what it learns, and how its errors reach the forecasts."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import WEEK, YEAR, arma, days_of_sales, months_of_sales

from sktime_transformed import AutoTransformedARIMA, NonGaussianARIMA
from sktime_transformed._auto.regression.least_squares import shrunk_regression
from sktime_transformed._auto.regression.shrinkage import Design
from sktime_transformed._auto.regression.step import Adjustment
from sktime_transformed._maps.abilities import IdentityMap
from sktime_transformed._maps.arcsinh import InverseHyperbolicSineMap
from sktime_transformed._maps.power import BoxCoxMap
from sktime_transformed._models.base import MeanError

pytestmark = pytest.mark.filterwarnings("ignore::sktime_transformed.DataWarning")


def auto(**arguments):
    return AutoTransformedARIMA(**{"sp": "auto"} | arguments)


def test_with_given_priors_and_white_noise_it_is_the_bayesian_linear_model():
    rng, n = np.random.default_rng(0), 4000
    values, spreads, means = (
        rng.normal(size=(3, n)),
        np.array([0.01, 0.02, 1]),
        np.array([1.0, 0, 0]),
    )
    z = np.array([1.03, 0.05, -0.4]) @ values + rng.normal(size=n)
    design = Design(values, np.ones(3), np.arange(3), means, spreads, np.zeros(3, bool))
    found = shrunk_regression(z, design, (), freedom=2.0)
    covariance = np.linalg.inv(values @ values.T + np.diag(spreads**-2))
    expected = means + covariance @ values @ (z - means @ values)
    assert_allclose(found.coefs, expected, atol=0.2 * np.sqrt(covariance.max()))
    assert_allclose(np.diag(found.covariance), np.diag(covariance), rtol=0.05)


def test_terms_that_only_repeat_the_season_do_no_harm():
    assert_allclose(auto(holidays="US").fit(months_of_sales(60)).predict(12), YEAR, rtol=0.1)
    y, days = days_of_sales(364), days_of_sales(371).index
    sundays = {"sunday": days[days.dayofweek == 6], "month end": days[days.is_month_end]}
    assert_allclose(auto(holidays=sundays).fit(y).predict(7), WEEK, rtol=0.1)
    names = pd.DataFrame({"weekday": days.day_name()}, days)
    for X in (names, pd.get_dummies(names, drop_first=True)):
        assert_allclose(auto().fit(y, X).predict(7, X), WEEK, rtol=0.1)


@pytest.mark.parametrize("factor", [0, 0.3, 3])
def test_a_holidays_interval_holds_what_it_has_always_been(factor):
    y = days_of_sales(1455, noise=0.05)  # To Christmas 2021.
    y[(y.index.month == 12) & (y.index.day == 25)] *= factor
    low, high = auto(holidays="US").fit(y[:-11]).predict_interval([11], coverage=0.95).iloc[0]
    assert low <= factor * WEEK[1454 % 7] <= high <= 2 * low


def test_the_error_of_an_effect_reaches_quantiles_paths_and_covariances():
    y = days_of_sales(400, noise=0.03)
    y.iloc[100] *= 2
    model = auto(holidays={"fair": y.index[[100, 394]]}).fit(y[:390])
    steps = [5, 12]  # The fair, and the same weekday without it.
    low, high = model.predict_interval(steps, coverage=0.95).to_numpy().T
    assert low[0] < 2 * WEEK[394 % 7] < high[0] and high[1] < 1.2 * low[1]
    # An effect that rests on one value has that value's error, which doubles the variance.
    assert np.divide(*np.log(high / low)) == pytest.approx(np.sqrt(2), rel=0.1)
    paths = model.sample_paths(steps, 20_000, random_state=0)
    assert_allclose(paths.le(high, axis=0).mean(axis=1), 0.975, atol=0.005)
    assert_allclose(np.diag(model.predict_var(steps, cov=True)), paths.var(axis=1), rtol=0.06)


def test_it_reaches_the_quantiles_of_a_heavy_tailed_member_too():
    rng, days = np.random.default_rng(0), pd.date_range("2021-01-01", periods=400)
    y = pd.Series(rng.standard_t(3, 400), days)
    y.iloc[100] += 15
    arguments = {"holidays": {"fair": days[[100, 394]]}, "transformers": ["none"], "d": 0}
    model = auto(candidates=[NonGaussianARIMA()], pool=False, sp=1, outliers=None, **arguments)
    model.fit(y[:390])
    assert isinstance(model.best_.forecaster, NonGaussianARIMA)
    quantiles = model.predict_quantiles([5], alpha=[0.1, 0.9]).to_numpy()[0]
    paths = model.sample_paths([5], 20_000, random_state=0).to_numpy()
    assert_allclose((paths < quantiles[:, None]).mean(axis=1), [0.1, 0.9], atol=0.025)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("frequency", "year", "years", "horizon", "walk", "noise"),
    [("W", 52.18, 3, 26, 1.0, 5), ("D", 365.25, 2.2, 28, 0.1, 10)],
)
def test_the_intervals_of_totals_hold_their_share(frequency, year, years, horizon, walk, noise):
    count, n, ranks = 120, int(years * year), []
    dates, times = pd.date_range("2019-01-06", periods=n, freq=frequency), np.arange(n + horizon)
    for rng in map(np.random.default_rng, range(count)):
        wave = 30 * np.sin(2 * np.pi * (times / year + rng.random()))
        y = 200 + rng.normal(0, walk, len(times)).cumsum() + wave + rng.normal(0, noise, len(times))
        model = auto().fit(pd.Series(y[:n], dates))
        paths = model.sample_paths(range(1, horizon + 1), 400, random_state=0)
        ranks.append((paths.sum() < y[n:].sum()).mean())
    for level in (0.8, 0.95):
        inside = int(np.sum(np.abs(np.array(ranks) - 0.5) < level / 2))
        assert stats.binomtest(inside, count, level).pvalue > 0.01


@pytest.mark.parametrize("row", [0, 1, 2])
@pytest.mark.parametrize(("frequency", "n"), [("W", 44), ("D", 400)])
def test_a_holiday_seen_only_in_the_first_rows_gets_no_wild_forecast(frequency, n, row):
    dates = pd.date_range("2021-01-03", periods=n + 8, freq=frequency)
    launch = 0.1 + 1 / (1 + np.exp((0.3 - np.arange(n) / n) * 15))
    for rng in map(np.random.default_rng, range(12)):
        y = pd.Series(100 * launch * rng.lognormal(0, 0.25, n), dates[:n])
        y.iloc[n // 2] *= 2
        days = {"fair": dates[[row, n + 4]], "market": dates[[n // 2]]}
        high = auto(holidays=days).fit(y).predict_quantiles([5], alpha=0.975)
        assert high.max(axis=None) < 5 * y.max()


def test_after_a_run_of_zeros_the_error_of_an_effect_stays_in_scale():
    rng, weeks = np.random.default_rng(0), pd.date_range("2020-01-05", periods=170, freq="W")
    y = pd.Series(rng.poisson(8, 160) * (rng.random(160) < 0.2), weeks[:160]).astype(float)
    y.iloc[[40, 92]], y.iloc[-14:], y.iloc[5:60:6] = 25, 0, 1
    model = auto(holidays={"fair": weeks[[40, 92, 164]]}).fit(y)
    assert model.predict_quantiles([5], alpha=0.975).max(axis=None) < 5 * y.max()


@pytest.mark.parametrize("seed", range(3))
def test_a_sensor_that_was_stuck_over_easter_leaves_the_next_one_in_scale(seed):
    hours = pd.date_range("2016-07-01", "2018-03-27", freq="h")
    noise = 0.25 * np.asarray(arma(len(hours), [1, -0.9], seed=seed))
    levels = np.where(hours < "2017-04-01", np.maximum(noise + 0.3, 0), np.minimum(noise - 2, 0))
    y = pd.Series(levels, hours)
    y["2017-03-12":"2017-04-12"], y["2017-04-13":"2017-04-23"] = 0, -31.5
    y["2017-04-24":"2017-05-14"] = -28.1
    assert np.ptp(auto().fit(y).predict_quantiles(range(1, 169), alpha=[0.1, 0.9]).values) < 35


@pytest.mark.parametrize("map_", [IdentityMap(), BoxCoxMap(0.0), InverseHyperbolicSineMap(5.0)])
def test_no_map_carries_an_error_further_than_it_goes_on_its_own_scale(map_):
    deviations, level = np.array([1e-4, 1.0, 100.0]), 2.0
    error = MeanError(deviations[None], level, far_values=level + 2 * deviations, far_score=2)
    latent = map_.forward(np.full(3, level)) + 2 * error.latent_loadings(map_)[0]
    assert_allclose(map_.inverse(latent), error.far_values)


def drifting_indices(rng, index):
    changes = pd.DataFrame(rng.normal(rng.normal(0, 0.5, 3), 1, (len(index), 3)), index)
    return (100 + changes.ewm(span=5).mean().cumsum()).add_prefix("index_")


def test_regressors_that_only_drift_take_no_credit_for_a_step():
    weeks, unchanged = pd.date_range("2010-02-05", periods=143, freq="W-FRI"), 0
    for rng in map(np.random.default_rng, range(30)):
        X, year = drifting_indices(rng, weeks), 1 + 0.25 * np.sin(np.arange(104) / 8.3)
        levels = np.where(np.arange(104) < 87, 1200 * year, 6000)
        y = pd.Series(levels * rng.lognormal(0, 0.18, 104), weeks[:104])
        medians = auto().fit(y, X).predict(range(1, 40), X)
        assert medians.between(6000 / 2.5, 6000 * 2.5).all()
        unchanged += np.allclose(medians, auto().fit(y).predict(range(1, 40)), rtol=1e-3)
    assert unchanged >= 27


@pytest.mark.parametrize("kind", ["plain", "gaps", "curved"])
def test_a_drifting_regressor_keeps_an_effect_that_its_changes_show(kind):
    rng, days = np.random.default_rng(0), pd.date_range("2022-01-03", periods=320)
    X = drifting_indices(rng, days).assign(price=rng.normal(0, 1, 320).cumsum())
    X.loc[days[300:], "price"] = np.resize(X["price"][:300].quantile([0.05, 0.5, 0.95]), 20)
    distance = X["price"] - X["price"][:300].median()
    truth = 500 + 15 * (distance.abs() if kind == "curved" else -distance)
    y = (truth + rng.normal(0, 10, 320))[:300].mask((kind == "gaps") & (rng.random(300) < 0.3))
    model = auto().fit(y, X)
    assert_allclose(model.predict(range(1, 21), X), truth[300:], rtol=0.04)


def test_a_long_promotion_is_no_drift():
    y = days_of_sales(214, noise=0.1)
    X = pd.DataFrame(
        {"offer": np.isin(np.arange(214), [*range(80, 120), *range(207, 214)])}, y.index
    )
    medians = auto().fit((y * (1 + 0.25 * X["offer"]))[:200], X).predict(range(1, 15), X).to_numpy()
    assert_allclose(medians[7:] / medians[:7], 1.25, rtol=0.06)


@pytest.mark.parametrize(("slope", "is_passed"), [(5.0, True), (0.5, False)])
def test_an_effect_stops_one_range_beyond_the_data(slope, is_passed):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": np.r_[-1, 1, rng.uniform(-1, 1, 198), 0, 3, 300]})
    model = AutoTransformedARIMA(d=0, orders=[(0, 0)], transformers=["none"])
    model.fit(100 + slope * X["x"][:200] + rng.normal(0, 1, 200), X)
    assert len(model._single_model("").step_of(Adjustment).passed.columns) == is_passed
    centre, at_limit, beyond = model.predict([1, 2, 3], X)
    assert at_limit - centre > slope and beyond == pytest.approx(at_limit, abs=0.01)


def test_heat_and_cold_both_raise_the_load():
    rng, days = np.random.default_rng(0), pd.date_range("2022-01-01", periods=733)
    heat = 16 - 9 * np.cos(days.dayofyear / 58.1) + rng.normal(0, 4, 733)
    X = pd.DataFrame({"heat": np.r_[heat[:730], 2, 16, 30]}, days)
    y = (1000 + 400 / 14 * (X["heat"] - 16).abs())[:730] * rng.lognormal(0, 0.03, 730)
    assert_allclose(auto().fit(y, X).predict([1, 2, 3], X), [1400, 1000, 1400], rtol=0.07)


@pytest.fixture(scope="module")
def smooth_load():
    """Hourly, with a U-shaped effect of heat, and days off that only lower the daytime."""
    rng, hours = np.random.default_rng(0), pd.date_range("2022-01-03", periods=24 * 201, freq="h")
    daytime = np.sin(np.pi * hours.hour.to_numpy() / 24) ** 2
    is_off = np.r_[rng.random(200) < 0.08, True].repeat(24)
    heat = arma(len(hours), [1, -0.98])
    heat = np.asarray((heat - heat.mean()) / heat.std())
    truth = 1000 + 500 * daytime * (1 - 0.6 * is_off) + 60 * np.abs(heat)
    y = pd.Series(truth + 3 * np.asarray(arma(len(hours), [1, -0.9], seed=1)), hours)
    X = pd.DataFrame({"heat": heat, "off": 1.0 * is_off}, hours)
    return auto().fit(y[:-24], X), X, truth[-24:]


def test_a_flag_that_acts_only_in_the_daytime_reaches_the_members(smooth_load):
    model, X, truth = smooth_load
    assert np.abs(model.predict(range(1, 25), X) - truth).max() < 0.4 * 300


def test_so_does_a_curve_without_a_slope(smooth_load):
    names = smooth_load[0].params_.index
    assert names.str.contains("curve of heat").any()


def test_paydays_and_the_end_of_the_month():
    y = days_of_sales(560)
    factors = np.where(y.index.is_month_end, 2, np.where(y.index.day == 15, 1.5, 1))
    model = auto().fit((y * factors)[:500])
    assert_allclose(model.predict(60), (np.resize(WEEK, 560) * factors)[500:], rtol=0.12)
    assert model.outliers_.empty


def test_a_month_with_more_working_days_sells_more():
    working = pd.Series(1.0, pd.bdate_range("2015-01-01", "2023-12-31")).resample("MS").sum()
    y = 50 * working * np.random.default_rng(0).lognormal(0, 0.01, len(working))
    assert_allclose(auto().fit(y[:-12]).predict(12), 50 * working[-12:], rtol=0.02)


def test_a_holidays_window_gets_its_effect():
    y = days_of_sales(1600, noise=0.05)
    fairs = y.index[[130, 480, 860, 1220, 1590]]
    lift = 1 + 0.8 * y.index.isin([day - pd.Timedelta(days=k) for day in fairs for k in range(8)])
    frame = pd.DataFrame({"holiday": "fair", "ds": fairs, "lower_window": -7, "upper_window": 0})
    model = auto(holidays=frame).fit((y * lift)[:1570])
    assert_allclose(model.predict(30), (np.resize(WEEK, 1600) * lift)[1570:], rtol=0.1)


def test_one_past_year_counts_for_something():
    y = days_of_sales(620, noise=0.04)
    summer = 1 - 0.4 * np.exp(-(((y.index.dayofyear - 220) / 20) ** 2))
    winter = 1 + 0.3 * np.cos(2 * np.pi * y.index.dayofyear / 365.25)
    past, truth = (y * summer * winter)[:540], (np.resize(WEEK, 620) * summer * winter)[540:]
    with_year, without = (auto(sp=sp).fit(past).predict(80) for sp in ("auto", 7))
    assert np.abs(with_year / truth - 1).mean() < 0.09 * np.abs(without / truth - 1).mean()


def test_the_day_shows_in_minutes():
    times = np.arange(5 * 1440)
    usual = 100 + 50 * np.sin(2 * np.pi * times / 1440) + 10 * (times % 60 < 5)
    y = usual + np.random.default_rng(0).normal(0, 5, len(times))
    model = auto().fit(pd.Series(y, pd.date_range("2024-01-01", periods=len(y), freq="min")))
    assert_allclose(model.predict(range(15, 1441, 30)), usual[14:1440:30], rtol=0.06)


def test_a_weak_regressor_keeps_its_place_among_the_parameters():
    X = pd.DataFrame(np.random.default_rng(1).normal(size=(72, 2)), columns=["a", "b"])
    model = AutoTransformedARIMA(d=0, orders=[(0, 0)]).fit(
        100 + 5 * X["a"] + np.random.default_rng(2).normal(size=72), X
    )
    assert {"a", "b"} <= set(model.params_.index)
    assert abs(model.params_["b"]) < 2 * model.standard_errors()["b"]


@pytest.fixture(scope="module")
def heated():
    """A load that rises on both sides of 15 degrees, and its forecaster."""
    rng, days = np.random.default_rng(0), pd.date_range("2021-01-01", periods=503)
    X = pd.DataFrame({"heat": np.r_[rng.permutation(np.linspace(0, 30, 500)), 2, 15, 29]}, days)
    y = 200 + 3 * abs(X["heat"] - 15) + (X["heat"] - 15) + rng.normal(0, 1, 503)
    return pickle.loads(pickle.dumps(auto().fit(y[:495], X))).update(y[495:500], X, False), X


def test_members_estimate_the_curve_of_a_strong_regressor(heated):
    model, X = heated
    assert "curve of heat" in model.params_
    assert_allclose(model.predict(range(1, 4), X), [226, 200, 256], atol=3)


def test_that_curve_is_one_part_with_its_slope_and_the_summary_gives_both_sides(heated):
    model, X = heated
    parts = model.predict_components(range(1, 4), X)
    assert_allclose(parts["heat"] - parts["heat"].iloc[1], [26, 0, 56], atol=3)
    assert parts["rest"].abs().max() < 2
    sizes = [row[2] for row in model.summary().tables[1].data if row[0] == "heat"]
    assert [size[0] for size in sizes] == ["-", "+"]


@pytest.mark.parametrize("last", [6, 40])
def test_a_few_sales_far_apart_are_no_reopening(last):
    y = np.zeros(39)
    y[[25, 26, 28, 38]] = 5, 5, 6, last
    model = auto(sp=12).fit(pd.Series(y))
    assert (model.predict(range(2, 13)) <= 1).all()


def test_few_values_seldom_give_evidence_for_terms_that_are_noise():
    evidence = []
    for rng in map(np.random.default_rng, range(300)):
        unknown, group = np.full(6, np.nan), np.zeros(6, int)
        values, none = rng.normal(size=(6, 16)), np.zeros(6, bool)
        design = Design(values, np.ones(6), group, np.zeros(6), unknown, none)
        evidence.append(shrunk_regression(rng.normal(size=16), design, (), freedom=2.0).evidence[0])
    # A Bayes factor passes k by chance at most once in k times.
    assert np.mean(np.array(evidence) > 3) < np.exp(-3)
