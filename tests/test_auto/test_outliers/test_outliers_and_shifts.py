import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import linalg, stats
from support import WEEK, YEAR, arma, days_of_sales, months_of_sales

from sktime_transformed import AutoTransformedARIMA, OutlierWarning
from sktime_transformed._auto.outliers import level_shifts as shifts

undecided = pytest.mark.filterwarnings("ignore::sktime_transformed.OutlierWarning")


def yearly(y, **settings):
    return AutoTransformedARIMA(sp=12, **settings).fit(y)


def scaled(y, rows, factor):
    y = y.copy()
    y.iloc[rows] *= factor
    return y


@pytest.mark.parametrize(
    ("rows", "factor", "reason"),
    [
        ([30], 10, "outlier"),
        ([30], 0, "outlier"),
        ([0], 10, "outlier"),
        ([57], -1, "outlier"),
        ([26, 27, 28, 29], np.array([0.5, 0.02, 0.03, 0.1]), "shock"),
    ],
)
def test_a_wild_value_counts_as_a_gap(rows, factor, reason):
    y = scaled(months_of_sales(60), rows, factor)
    given, model = y.copy(), yearly(y)
    expected = pd.DataFrame({"value": y.iloc[rows], "reason": reason})
    assert_frame_equal(model.outliers_, expected, check_freq=False, check_dtype=False)
    blanked = yearly(scaled(y, rows, np.nan))
    assert_allclose(model.predict_interval(12), blanked.predict_interval(12), rtol=0.01)
    # The stored data stay as given.
    assert y.equals(given)
    late = [row for row in rows if row > 14]
    assert (model.predict_residuals().iloc[late].abs() > 300).all()


def test_outliers_can_be_kept():
    model = yearly(scaled(months_of_sales(60), [30], 10), outliers=None)
    assert model.outliers_.empty
    assert np.diff(model.predict_interval([7], coverage=0.95)).item() > 1000
    with pytest.raises(ValueError, match="'auto' or None"):
        yearly(months_of_sales(60), outliers=True)


@pytest.mark.parametrize(("zeros", "months"), [(45, 3), (24, 24)])
def test_zeros_before_a_launch_are_left_out(zeros, months):
    sales = np.random.default_rng(0).normal(200, 15, months).round()
    model = yearly(pd.Series(np.r_[np.zeros(zeros), sales]))
    assert model.outliers_["reason"].tolist() == ["before launch"] * zeros
    assert_allclose(model.predict_interval(12), yearly(pd.Series(sales)).predict_interval(12))
    assert model.predict_residuals()[:zeros].isna().all()


def test_a_wild_last_value_is_named_and_allowed_for():
    y = scaled(months_of_sales(60), [-1], 0.1)
    with pytest.warns(OutlierWarning, match=f"{y.iloc[-1]:g} at 2019-12-01"):
        model = yearly(y)
    assert model.outliers_["reason"].tolist() == ["undecided"]
    assert_allclose(model.predict(12), YEAR, rtol=0.1)
    assert (model.predict_interval(12).iloc[:, 0] < 0.15 * YEAR).all()
    paths = model.sample_paths(3, 20_000, random_state=0)
    assert_allclose(paths.mean(axis=1), model.predict_proba(3).mean().iloc[:, 0], rtol=0.02)
    assert_allclose(np.cov(paths), model.predict_var(3, cov=True), rtol=0.05)


@undecided
@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.parametrize(
    ("rows", "level"), [([60], 1.0), (slice(60, None), 0.4), (slice(60, None), 3.0)]
)
def test_the_next_values_settle_it(rows, level, refit):
    y = scaled(months_of_sales(72), rows, 0.1 if level == 1 else level)
    model = yearly(y[:61])
    for end in range(62, 73):
        model = pickle.loads(pickle.dumps(model.update(y[:end], update_params=refit)))
    assert model.outliers_["reason"].tolist() == ["outlier"] * (level == 1)
    assert_allclose(model.predict(12), level * YEAR, rtol=0.12)
    assert (np.diff(model.predict_interval(12)).ravel() < 0.3 * level * YEAR).all()


def test_an_outlier_that_arrives_in_an_update_is_found():
    y = scaled(months_of_sales(66), [62], 10)
    model = yearly(y[:60]).update(y, update_params=False)
    assert model.outliers_.index.tolist() == [y.index[62]]
    blanked = yearly(y[:60]).update(scaled(y, [62], np.nan), update_params=False)
    assert_allclose(model.predict_interval(3), blanked.predict_interval(3))


@undecided
def test_a_slump_is_not_forecast_as_zero():
    y = scaled(months_of_sales(66), slice(62, None), np.array([0.5, 0.02, 0.03, 0.1]))
    model = yearly(y)
    assert (model.predict(12) > 20).all()
    assert (model.predict_interval(12).iloc[:, 0] < 200).all()


@undecided
def test_a_stock_out_is_not_the_end():
    model = AutoTransformedARIMA(sp=7).fit(scaled(days_of_sales(364), slice(-5, None), 0))
    assert_allclose(model.predict(28)[-7:], WEEK, rtol=0.15)
    low, high = model.predict_interval(28, coverage=0.95)[-7:].to_numpy().T
    assert (low < 50).all()
    assert (high > WEEK).all()


def test_an_outage_is_no_level_shift():
    times = np.arange(3356)
    course = 100 + 20 * np.sin(2 * np.pi * times / 24) - 15 * (times % 168 >= 120)
    y = (course + arma(3356, [1, -0.7])).mask((times > 2932) & (times < 3302))
    model = AutoTransformedARIMA(sp=[24, 168]).fit(y[:-24])
    assert_allclose(model.predict(24), course[-24:], atol=5)


def spiky_series():
    rng = np.random.default_rng(1)
    december = months_of_sales(60) * np.resize([1] * 11 + [6], 60)
    christmas = days_of_sales(800)
    christmas[(christmas.index.month == 12) & (christmas.index.day == 24)] *= 5
    return {
        "floods": (np.exp(1.2 * arma(1000, [1, -0.5])), 1),
        "prices": (50 + arma(1000, noise=stats.t(2.5)), 1),
        "sparse demand": (pd.Series((rng.random(200) < 0.1) * rng.geometric(0.2, 200)), 1),
        "december": (december, 12),
        "december, twice": (december[:30], 12),
        "december, once": (december[:18], 12),
        "christmas": (christmas, 7),
    }


@pytest.mark.parametrize("name", spiky_series())
def test_spikes_that_are_the_nature_of_a_series_stay(name):
    y, sp = spiky_series()[name]
    assert AutoTransformedARIMA(sp=sp).fit(y).outliers_.empty


def test_a_spike_that_a_regressor_explains_stays():
    X = pd.DataFrame({"sale": np.arange(70) == 33}, months_of_sales(70).index)
    assert AutoTransformedARIMA(sp=12).fit(scaled(months_of_sales(60), [33], 5), X).outliers_.empty


def test_jumps_that_have_a_cause_do_not_hide_a_typo():
    y = days_of_sales(700, noise=0.05)
    X = pd.DataFrame({"offer": np.random.default_rng(0).random(700) < 0.15}, y.index)
    fairs = y.index[20::67]
    y = scaled(y * (1 + 0.5 * X["offer"]) * (1 + 1.2 * y.index.isin(fairs)), [333], 12)
    model = AutoTransformedARIMA(sp=7, holidays={"fair": fairs}).fit(y, X)
    assert model.outliers_.index.tolist() == [y.index[333]]


def test_an_error_code_among_counts_is_set_aside_in_an_update_too():
    y = pd.Series(np.random.default_rng(0).poisson(2, 200) * 1.0)
    y[[50, 195]] = -999
    model = AutoTransformedARIMA().fit(y[:190]).update(y, update_params=False)
    assert model.outliers_.index.tolist() == [50, 195]
    assert model.predict_quantiles([1], alpha=[0.05, 0.5]).to_numpy().tolist() == [[0, 2]]


def test_clean_series_raise_few_alarms():
    makers = [
        lambda n, seed: months_of_sales(n, seed, 0.1).reset_index(drop=True),
        lambda n, seed: 100 + arma(n, seed=seed).cumsum(),
        lambda n, seed: np.exp(0.4 * arma(n, [1, -0.6], seed=seed)),
    ]
    series = [make(n, seed) for make in makers for n in (24, 48, 120) for seed in range(60)]
    model = AutoTransformedARIMA(sp=12, transformers=["none"], d=1, orders=[(0, 0)])
    with warnings.catch_warnings(action="ignore", category=OutlierWarning):
        model.fit(pd.concat(series, keys=range(len(series))))
    assert model.outliers_.index.get_level_values(0).nunique() < 0.01 * len(series)


def test_a_panel_lists_its_outliers_by_series():
    y = months_of_sales(60)
    panel = pd.concat({"a": y, "b": scaled(y, [20], 10)}, names=["item", "month"])
    assert yearly(panel).outliers_.index.tolist() == [("b", y.index[20])]
    assert yearly(panel).outliers_.index.names == ["item", "month"]


def troubled_series(seed):
    rng = np.random.default_rng(seed)
    n, sp = int(rng.choice([3, 6, 13, 30, 70, 200])), int(rng.choice([1, 4, 7, 12]))
    season = np.resize(rng.normal(0, 0.3, sp), n)
    y = np.exp(season + rng.uniform(0.02, 0.6) * arma(n, [1, -rng.random()], seed=seed).to_numpy())
    y *= 10 ** rng.uniform(-2, 6)
    for trouble in rng.integers(0, 6, 3):
        start = int(rng.integers(1, n))
        run = slice(start, start + int(rng.integers(1, n // 3 + 2)))
        if trouble == 0:
            y[start] *= 10 ** rng.uniform(-3, 3)
        elif trouble == 1:
            y[start:] *= 10 ** rng.uniform(-1.5, 1.5)
        elif trouble in (2, 3):
            y[run] = (0.0, np.nan)[trouble - 2]
        elif trouble == 4:
            y = y.round() if rng.random() < 0.6 else y - np.nanmean(y)
    return pd.Series(y), sp


@pytest.mark.sweep(quick=37)
@undecided
@pytest.mark.parametrize("seed", range(150))
def test_no_forecast_is_silly(seed):
    y, sp = troubled_series(seed)
    model = AutoTransformedARIMA(sp=sp).fit(y)
    quantiles = model.predict_quantiles(18, alpha=[0.025, 0.1, 0.5, 0.9, 0.975]).to_numpy()
    size = max(y.abs().max(), 1.0 * (y.dropna() % 1 == 0).all())
    assert np.isfinite(quantiles).all()
    assert (np.diff(quantiles) >= 0).all()
    assert np.abs(quantiles[:, 2]).max() <= 3 * size
    assert np.abs(quantiles).max() <= 40 * size


@pytest.mark.parametrize("change", [lambda y: 2.5 * y, lambda y: y + 2000, lambda y: y - 600])
def test_a_level_shift_is_followed_with_its_season(change):
    y = pd.Series(np.resize(YEAR, 72) + 20 * arma(72))
    model = yearly(y.where(y.index < 56, change(y)))
    assert model.outliers_.empty
    assert_allclose(model.predict(12), change(YEAR), rtol=0.15)


@pytest.mark.parametrize("rows", [slice(7, 930, 50), slice(7, 930, 9), slice(300, 600), slice(90)])
@pytest.mark.parametrize("code", [-999.0, 9999.0])
def test_many_error_codes_are_handled_like_a_few(rows, code):
    hours = pd.date_range("2024-01-01", periods=960, freq="h")
    y = pd.Series(15 + 5 * np.sin(np.pi * hours.hour / 12) + 0.5 * arma(960).to_numpy(), hours)
    y.iloc[rows] = code
    model = AutoTransformedARIMA(sp="auto").fit(y)
    assert model.outliers_.index.equals(hours[rows])
    assert_allclose(model.predict_interval([7, 19]), [[19.2, 20.8], [9.2, 10.8]], atol=0.5)


@undecided
@pytest.mark.parametrize("seed", range(4))
def test_a_wave_is_no_fault(seed):
    since = (np.arange(120) - 39) % 52 - 26
    wave = np.where(since < 0, np.exp(0.62 * since), np.exp(-0.22 * since)) * (np.arange(120) > 40)
    y = pd.Series((1 + 140 * wave) * np.random.default_rng(seed).lognormal(0, 0.12, 120)).round(1)
    y[[104, 109, 110, 111]] = 0
    model = AutoTransformedARIMA(sp="auto").fit(y.set_axis(pd.date_range("2021", None, 120, "W")))
    assert not model.outliers_["value"].any()
    assert 20 < model.predict([1]).item() < 140
    assert model.predict_quantiles(13, alpha=0.9).max().item() < 1000


@pytest.mark.parametrize(
    ("rate", "arguments"),
    [(100, {}), (100, {"limits": (0, None)}), (30, {}), (3, {}), (30, {"counts": True})],
)
@pytest.mark.parametrize("factor", [3, 1 / 3])
def test_a_filter_only_update_follows_a_new_level(rate, arguments, factor):
    rates = rate * np.where(np.arange(460) < 400, 1, factor)
    y = pd.Series(np.random.default_rng(0).poisson(rates), pd.date_range("2019", periods=460))
    model = AutoTransformedARIMA(sp="auto", prediction="optimal", **arguments).fit(y[:400])
    model.update(y[400:], update_params=False)
    assert_allclose(model.predict([7, 60]), rate * factor, rtol=0.3)


@pytest.mark.parametrize("seed", range(4))
def test_an_old_slump_with_a_slow_recovery_does_not_widen_the_forecast(seed):
    slump = np.array([0.5, 0.02, 0.03, 0.1, 0.25, 0.35, 0.45, 0.55, 0.6, 0.7, 0.8, 0.9])
    model = yearly(scaled(months_of_sales(120, seed, 0.04), slice(62, 74), slump))
    assert np.mean(np.diff(model.predict_interval(12, coverage=0.95)).ravel() / YEAR) < 0.23


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_stuck_sensor_is_found_among_floods_and_in_a_season_seen_once(sign):
    weeks = pd.date_range("2022", periods=90, freq="W")
    y = np.exp(0.8 * arma(90, [1, -0.7])).set_axis(weeks)
    y[40:47] = y.median() + sign * 8 * y.std()
    assert AutoTransformedARIMA(sp="auto").fit(y).outliers_.index.equals(weeks[40:47])


def test_a_holiday_does_not_excuse_a_typo():
    y = days_of_sales(300)
    model = AutoTransformedARIMA(sp=7, holidays={"fair": y.index[[150]]}).fit(scaled(y, [150], 100))
    assert model.outliers_.index.tolist() == [y.index[150]]


@pytest.mark.parametrize("factor", [0.1, 3])
def test_an_old_level_under_a_strong_season_is_forgotten(factor):
    y = days_of_sales(210, noise=0.15) * np.resize([1, 1, 1, 1, 1, 0.2, 0.1], 210)
    clean, moved = (AutoTransformedARIMA(sp=7).fit(scaled(y, slice(120), k)) for k in (1, factor))
    assert_allclose(moved.predict_interval(28), clean.predict_interval(28), rtol=0.1)


def test_the_step_test_agrees_with_dense_least_squares():
    values = (0.3 * arma(60, seed=1).cumsum() + arma(60) + 5 * (np.arange(60) >= 35)).to_numpy()
    test = shifts.StepTest(values, np.arange(60))
    model = int(np.flatnonzero((shifts._AR == 0) & (shifts._MA == 0.8))[0])
    inverse = np.linalg.inv(linalg.toeplitz(np.r_[1 + 0.8**2, -0.8, np.zeros(57)]))
    sizes, precisions = test.scan(model)
    for place in (1, 20, 35, 59):
        design = np.c_[np.arange(1, 60) == place, np.ones(59)]
        covariance = np.linalg.inv(design.T @ inverse @ design)
        assert_allclose(sizes[place], (covariance @ design.T @ inverse @ np.diff(values))[0])
        assert_allclose(precisions[place], 1 / covariance[0, 0])
    step = test.at(35)
    assert_allclose(step.size, test.scan(step.model)[0][35])
    assert_allclose(test.log_weights[model], np.linalg.slogdet(inverse)[1])
    assert_allclose(test.log_weights, np.log(test.weights).sum(axis=1), atol=1e-12)
