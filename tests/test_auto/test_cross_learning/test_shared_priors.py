"""Series that learn from one another, on simulated panels whose truth is known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from shared_panels import (
    MONTHS,
    SEASON,
    decile_loss,
    in_regions,
    learner,
    log_error,
    named,
    panel_of,
    shape_error,
    shops,
    split,
)
from sktime.exceptions import NotFittedError
from sktime.split import ExpandingWindowSplitter as Expanding
from support import WEEK, arma

from sktime_transformed import AutoTransformedARIMA
from sktime_transformed.exceptions import (
    DataWarning,
    FallbackWarning,
    InformationWarning,
    NotEnoughDataError,
)

YEAR_AHEAD = range(1, 13)
TRUTH = 300 * np.exp(np.resize(SEASON, 72))
YOUNG = named(TRUTH[45:48], MONTHS[45:48], "young")
UNSEEN = named(np.nan, MONTHS[47:48], "unseen")


def alone(sp="auto", **options):
    return AutoTransformedARIMA(sp, **options)


def quantiles(model):
    return model.predict_quantiles(YEAR_AHEAD, alpha=[0.1, 0.5, 0.9]).sort_index()


def assert_same(model, other, keys=slice(None)):
    np.testing.assert_allclose(quantiles(model).loc[keys], quantiles(other).loc[keys], rtol=1e-6)


@pytest.fixture(scope="module")
def fitted():
    return learner().fit(pd.concat([shops(), YOUNG, UNSEEN]))


@pytest.fixture(scope="module")
def pretrained():
    return alone().pretrain(shops())


def unrelated(count=40, n=60):
    """Each has its own level, noise, memory, trend and season, or none."""
    rng, series = np.random.default_rng(0), []
    for number in range(count):
        noise = arma(n, [1, -rng.uniform(0, 0.95)], seed=number) * rng.uniform(0.02, 0.15)
        season = np.resize(rng.normal(0, rng.choice([0, 0.1, 0.2]), 12), n)
        logs = rng.normal(6, 1.5) + rng.normal(0, 0.004) * np.arange(n) + season + noise.to_numpy()
        series.append(named(np.exp(logs), MONTHS[:n], f"s{number}"))
    return pd.concat(series)


def opposite():
    return pd.concat([shops(60, count=15), shops(60, -1, count=15, seed=1, prefix="t")])


@pytest.mark.sweep(quick=1)
@pytest.mark.filterwarnings("ignore::sktime_transformed.exceptions.OutlierWarning")
@pytest.mark.parametrize("panel", [unrelated, opposite])
def test_a_panel_with_nothing_to_share_does_as_well_as_each_alone(panel):
    past, truth = split(panel(), 12)
    together, apart = (decile_loss(own.fit(past), truth, 12) for own in (learner(), alone()))
    assert together < 1.01 * apart


@pytest.mark.sweep(quick=1)
@pytest.mark.filterwarnings("ignore::sktime_transformed.exceptions.OutlierWarning")
@pytest.mark.parametrize("kind", ["noise", "season", "units"])
def test_one_wild_series_does_not_move_the_others(kind):
    y = pd.concat([shops(count=20), YOUNG])
    noise = np.random.default_rng(0).normal(0, 1, 48)
    logs = {"noise": 6 + 3 * noise, "season": 9 - 20 * np.resize(SEASON, 48), "units": 40 + noise}
    wild = named(np.exp(logs[kind]), MONTHS[:48], "wild")
    before = learner().fit(y).predict(YEAR_AHEAD)
    after = learner().fit(pd.concat([y, wild])).predict(YEAR_AHEAD).loc[before.index]
    # A quarter of the series' noise.
    assert np.log(after / before).pow(2).groupby(level=0).mean().max() ** 0.5 < 0.01


@pytest.mark.slow
def test_shocks_that_very_many_series_share_are_no_season():
    rng = np.random.default_rng(0)
    logs = 6 + rng.normal(0, 0.03, 36) + rng.normal(0, 0.4, (1000, 36))
    panel = pd.concat(named(np.exp(own), MONTHS[:36], f"s{i}") for i, own in enumerate(logs))
    young = named(np.full(3, 400.0), MONTHS[33:36], "young").droplevel(0)
    model = alone().pretrain(panel)
    assert "Shared seasons: none." in str(model.summary())
    assert model.fit(young).sp_ == []


def test_a_lone_series_is_unchanged():
    for y in (shops(count=1), shops(count=1).loc["s0"]):
        pd.testing.assert_frame_equal(quantiles(learner().fit(y)), quantiles(alone().fit(y)))


def test_a_young_series_takes_its_level_from_its_values_and_its_shape_from_the_rest(fitted):
    assert log_error(fitted.predict(YEAR_AHEAD).loc["young"], TRUTH[48:60]) < 0.017
    assert log_error(alone().fit(YOUNG).predict(YEAR_AHEAD), TRUTH[48:60]) > 0.15


def test_intervals_of_young_series_hold_their_share():
    past, truth = split(shops(60, count=60, seed=3, prefix="young"), 12)
    model = learner().fit(pd.concat([shops(count=12), split(past, 3)[1]]))
    bounds = model.predict_interval(YEAR_AHEAD, coverage=0.8).loc[truth.index].to_numpy()
    assert 0.74 < np.mean((bounds[:, 0] < truth) & (truth < bounds[:, 1])) < 0.88


def test_a_young_series_takes_holidays_promotions_and_shut_sundays_from_the_rest():
    days = pd.date_range("2023-01-02", periods=224, name="ds")
    fair, promo = days[[30, 81, 130, 172, 213]], np.random.default_rng(0).random(224) < 0.15
    promo[200:] = days[200:].isin(days[[215, 219]])
    effects = np.log(np.resize(WEEK, 224) / 500) + 0.4 * promo + 0.5 * days.isin(fair)
    truth, is_open = 300 * np.exp(effects), days.weekday < 6
    y = panel_of(effects[:210], days[:210], count=6) * np.tile(is_open[:210], 6)
    y = pd.concat([y, named(truth[207:209], days[207:209]), named(np.nan, days[209:210], "none")])
    X = pd.DataFrame({"promo": promo.astype(float)}, days)
    model = learner(holidays={"fair": fair}).fit(y, X)
    forecast = model.predict(days[210:], X)
    for key in ("new", "none"):
        assert (forecast.loc[key][~is_open[210:]] == 0).all()
        assert shape_error(forecast.loc[key][is_open[210:]], effects[210:][is_open[210:]]) < 0.005
    assert log_error(forecast.loc["new"][is_open[210:]], truth[210:][is_open[210:]]) < 0.005
    text = " ".join(str(model.summary()).split())
    assert "Learned from 7 series with a step of 1 day." in text
    assert "Shared shut times: Sundays." in text
    assert all(f"{name} (+" in text for name in ("fair", "promo"))
    with pytest.raises(ValueError, match="no past to fill them from"):
        model.get_series("none").predict([1, 2], X.drop(days[210]))


def test_the_dates_of_last_years_shut_sundays_are_not_shut():
    days = pd.date_range("2023-01-02", periods=394)
    y = panel_of(np.zeros(380), days[:380], count=3) * np.tile(days[:380].weekday < 6, 3)
    model = learner().fit(pd.concat([y, named(300.0, days[379:380])]))
    is_shut = (model.predict(range(1, 15)) == 0).unstack(0)
    assert is_shut.eq(days[380:].weekday == 6, axis=0).all(axis=None)


def test_a_series_learns_most_from_its_own_group():
    young = named(300.0, MONTHS[47:48], "young")
    north, south = (pd.concat([shops(sign=s, seed=s + 1), young]) for s in (1, -1))
    model = learner().fit(in_regions(north=north, south=south))
    forecast = model.predict(YEAR_AHEAD).sort_index()
    for region, sign in (("north", 1), ("south", -1)):
        assert shape_error(forecast.loc[region, "young"], sign * SEASON) < 0.085 * SEASON.std()
    assert "in 2 groups" in str(model.summary())


def test_each_column_of_a_panel_is_a_group():
    young = named(300.0, MONTHS[47:48], "young")
    y = pd.DataFrame({s: pd.concat([shops(sign=s, seed=s + 1), young]) for s in (1, -1)})
    forecast = learner().fit(y).predict(YEAR_AHEAD).loc["young"]
    for sign in (1, -1):
        assert shape_error(forecast[sign], sign * SEASON) < 0.085 * SEASON.std()


def test_units_and_starts_do_not_matter():
    parts = [own[n:] * 10.0 ** (n - 2) for n, (_, own) in enumerate(shops().groupby(level=0))]
    forecast = learner().fit(pd.concat([*parts, YOUNG * 1e-3])).predict(YEAR_AHEAD)
    assert log_error(forecast.loc["young"], 1e-3 * TRUTH[48:60]) < 0.017


def test_gaps_do_not_matter():
    y = shops(count=12)
    y = y.mask(np.random.default_rng(0).random(len(y)) < 0.2)
    forecast = learner().fit(pd.concat([y, YOUNG * [1, np.nan, 1]])).predict(YEAR_AHEAD)
    assert log_error(forecast.loc["young"], TRUTH[48:60]) < 0.01


@pytest.mark.parametrize(
    ("times", "period", "sp"),
    [
        (pd.RangeIndex(5, 65), 12, 12),
        (pd.period_range("2010Q1", periods=36, freq="Q"), 4, "auto"),
        (pd.date_range("2024-01-01", periods=24 * 9, freq="h"), 24, "auto"),
        (pd.date_range("2019-01-06", periods=209, freq="W"), 365.25 / 7, "auto"),
        (pd.bdate_range("2024-01-01", periods=90), 5, "auto"),
    ],
    ids=["undated", "quarterly", "hourly", "weekly", "trading days"],
)
def test_series_line_up_on_any_calendar(times, period, sp):
    horizon, effects = round(period), 0.3 * np.sin(2 * np.pi * np.arange(len(times)) / period)
    end, truth = len(times) - horizon, 300 * np.exp(effects)
    young = named(truth[end - 3 : end], times[end - 3 : end])
    model = learner(sp).fit(pd.concat([panel_of(effects[:end], times[:end], count=6), young]))
    forecast = model.predict(range(1, horizon + 1)).loc["new"]
    assert forecast.index.tolist() == times[end:].tolist()
    assert log_error(forecast, truth[end:]) < 0.016


def test_counts_take_their_shape_from_the_rest_and_stay_whole():
    rates = shops(count=16, sign=3, noise=0) / 80
    y = pd.Series(np.random.default_rng(0).poisson(rates), rates.index, name="y")
    y = pd.concat([y, named([6, 4, 3, 8], MONTHS[44:48]), UNSEEN])
    model = learner(counts=True, prediction="optimal").fit(y)
    for key in ("new", "unseen"):
        assert shape_error(model.predict(YEAR_AHEAD).loc[key], 3 * SEASON) < 0.4 * SEASON.std()
    assert (quantiles(model) % 1 == 0).all(axis=None)


@pytest.mark.parametrize("backend", [None, "threading"])
def test_threads_backends_and_order_change_nothing(fitted, backend):
    y = pd.concat([shops(), YOUNG, UNSEEN]).sample(frac=1, random_state=0)
    assert_same(learner(n_jobs=2).set_config(**{"backend:parallel": backend}).fit(y), fitted)


def test_a_series_without_observations_gets_a_wide_forecast_and_is_listed(fitted):
    low, median, high = quantiles(fitted).loc["unseen"].to_numpy().T
    assert shape_error(median, SEASON) < 0.011
    assert low.mean() < shops().median() < high.mean()
    assert (high / low > 2).all()
    assert fitted.failures_.index.tolist() == ["unseen"]
    assert "from its group" in fitted.failures_["unseen"]


def test_every_forecast_of_a_series_without_observations_agrees(fitted):
    model, steps = fitted.get_series("unseen"), [1, 2, 3]
    paths = fitted.sample_paths(steps, 4000, random_state=0, joint=True).loc["unseen"]
    np.testing.assert_allclose(paths.median(axis=1), model.predict(steps), rtol=0.03)
    np.testing.assert_allclose(np.cov(paths), model.predict_var(steps, cov=True), rtol=0.15)
    np.testing.assert_allclose(model.predict_proba(steps).mean()["y"], paths.mean(axis=1), 0.03)
    np.testing.assert_allclose(model.predict_total(steps)["mean"], paths.sum().mean(), rtol=0.03)
    np.testing.assert_allclose(model.predict_components(steps).sum(axis=1), model.predict(steps))
    assert model.plot_forecast(steps).lines and model.plot_components(steps).axes
    pyplot.close("all")


def test_reports_of_a_series_without_observations_are_empty_or_refused(fitted):
    model = fitted.get_series("unseen")
    assert fitted.params_.loc["unseen"].isna().all() and np.isnan(fitted.aicc_["unseen"])
    assert fitted.predict_residuals().loc["unseen"].isna().all()
    assert model.sp_ == [12] and model.outliers_.empty
    assert "forecasters.loc['unseen','y']" in fitted.get_fitted_params()
    assert "without observations" in str(model.summary())
    for report in ("best_", "leaderboard_", "pit", "ljung_box", "conf_int", "plot_diagnostics"):
        with pytest.raises(ValueError, match="needs observations"):
            getattr(model, report)()


def test_reports_of_a_young_series_work(fitted):
    model = fitted.get_series("young")
    assert "Learned from 9 series" in str(model.summary())
    assert model.leaderboard_["weight"].sum() == pytest.approx(1)
    assert log_error(model.best_.predict(YEAR_AHEAD), TRUTH[48:60]) < 0.017
    with pytest.warns(InformationWarning, match="from the other series"):
        assert model.standard_errors().isna().all()
    assert model.pit().notna().sum() == 3
    parts = model.predict_components(YEAR_AHEAD)
    np.testing.assert_allclose(parts.sum(axis=1), model.predict(YEAR_AHEAD))


def test_without_cross_learning_nothing_is_taken_for_new():
    y = shops(count=2)
    with pytest.raises(NotEnoughDataError, match="only NaN"):
        alone().fit(pd.concat([y, UNSEEN]))
    with pytest.raises(ValueError, match="not among those given to fit"):
        alone().fit(y).update(YOUNG)


def test_a_faulty_series_fails_alone_and_teaches_nothing(fitted):
    faulty = named(np.r_[TRUTH[:47] ** 2, np.inf], MONTHS[:48], "faulty")
    with pytest.warns(FallbackWarning, match=r"1 of 11 series.*\['faulty'\]"):
        model = learner(on_error="fallback").fit(pd.concat([shops(), YOUNG, UNSEEN, faulty]))
    assert_same(model, fitted, ["s0", "young", "unseen"])


def test_a_refit_adds_series_and_learns_anew_from_all(fitted):
    y = shops()
    model = learner().fit(y.loc[["s0", "s1"]])
    model.update(pd.concat([y.drop(["s0", "s1"]), YOUNG, UNSEEN]))
    assert_same(model, fitted)
    assert model.failures_.index.tolist() == ["unseen"]


def test_a_filter_fits_added_series_from_what_was_kept(pretrained):
    model = pickle.loads(pickle.dumps(learner().fit(shops())))
    before = quantiles(model)
    model.update(pd.concat([YOUNG.tail(1), UNSEEN]), update_params=False)
    pd.testing.assert_frame_equal(quantiles(model).loc[before.index], before)
    expected = pretrained.clone().fit(pd.concat([shops(count=1), YOUNG.tail(1), UNSEEN]))
    assert_same(model, expected, ["young", "unseen"])


@pytest.mark.parametrize("refit", [False, True])
def test_the_first_values_of_a_series_set_its_level(fitted, refit):
    model, first = pickle.loads(pickle.dumps(fitted)), named(TRUTH[48:50], MONTHS[48:50], "unseen")
    picked = model.get_series("unseen").update(first.loc["unseen"], update_params=refit)
    model.update(first, update_params=refit)
    for forecast in (model.predict(YEAR_AHEAD).loc["unseen"], picked.predict(YEAR_AHEAD)):
        assert log_error(forecast, TRUTH[50:62]) < 0.015
    assert model.failures_.empty and picked.failures_.empty


@pytest.mark.parametrize("refit", [False, True])
def test_a_wide_frame_gains_a_column(refit):
    y = shops().unstack(0)
    later = y.tail(4).assign(young=YOUNG.loc["young"]).head(3)
    forecast = learner().fit(y).update(later, update_params=refit).predict(YEAR_AHEAD)
    assert forecast.columns.tolist() == [*y.columns, "young"]
    assert log_error(forecast["young"], TRUTH[48:60]) < 0.013


def test_a_moving_origin_takes_in_a_series_that_it_meets():
    y = pd.concat([shops(count=4), named(TRUTH[:48], MONTHS[:48], "young")]).to_frame()
    model, cv = learner().fit(shops(count=4).groupby(level=0).head(46)), Expanding(1, 46)
    forecast = model.update_predict(y, cv, update_params=False)
    assert log_error(forecast.loc["young"], TRUTH[46:48]) < 0.03


def test_a_refit_takes_a_category_that_only_an_added_series_has():
    y = pd.concat([shops(count=3), shops(count=1, seed=1, prefix="t")])
    X = pd.DataFrame({"offer": np.random.default_rng(0).choice(["b", "c"], len(y))}, y.index)
    X.iloc[-20::3] = "a"
    with pytest.warns(DataWarning, match="constant, collinear"):
        model = learner().fit(y.drop("t0"), X).update(y.loc[["t0"]], X)
        expected = learner().fit(y, X)
    pd.testing.assert_frame_equal(model.params_, expected.params_, rtol=1e-6)


def test_an_added_series_that_is_refused_leaves_the_model_as_it_was():
    y = shops(count=3).rename(lambda key: int(key[1:]), level=0)
    model = learner().fit(y)
    with pytest.raises(ValueError, match="differs only by its type"):
        model.update(named(300.0, MONTHS[48:49], "2"))
    with pytest.raises(ValueError, match=r"Series 7: .* not on the calendar"):
        model.update(named(300.0, [1, 2], 7))
    assert model.predict(1).index.get_level_values(0).tolist() == [0, 1, 2]


def test_saving_keeps_forecasts_and_what_was_learned(fitted):
    loaded = pickle.loads(pickle.dumps(fitted))
    pd.testing.assert_frame_equal(quantiles(loaded), quantiles(fitted))
    assert str(loaded.summary()) == str(fitted.summary())
    assert b"PanelStatistics" not in pickle.dumps(fitted)


def test_a_pretrained_model_fits_single_series(pretrained):
    model = pickle.loads(pickle.dumps(pretrained))
    assert model.state == "pretrained"
    with pytest.raises(NotFittedError):
        model.predict(1)
    for scale in (1, 50):  # A second fit keeps it too.
        model.fit(scale * YOUNG.loc["young"])
        assert log_error(model.predict(YEAR_AHEAD), scale * TRUTH[48:60]) < 0.017
    assert "Learned from 8 series" in str(model.summary())
    model.fit(UNSEEN.loc["unseen"].to_period("M"))
    assert shape_error(model.predict(YEAR_AHEAD), SEASON) < 0.011


def test_pretraining_adds_up(pretrained, fitted):
    y, first = shops(), ["s0", "s1", "s2"]
    twice = alone().pretrain(y.loc[first]).fit(YOUNG).pretrain(y.drop(first))
    assert twice.state == "pretrained"
    assert_same(twice.fit(YOUNG), pretrained.clone().fit(YOUNG))
    both = learner().pretrain(y.loc[first]).fit(pd.concat([y.drop(first), YOUNG, UNSEEN]))
    assert_same(both, fitted, ["s5", "young", "unseen"])


def test_clone_keeps_pretraining_and_reset_forgets_it(pretrained):
    assert pretrained.clone().fit(YOUNG).clone().state == "pretrained"
    assert pretrained.clone().set_params(prediction="optimal").state == "pretrained"
    with pytest.warns(UserWarning, match="pretrain learned does not hold after a change of sp"):
        changed = pretrained.clone().set_params(sp=4)
    for model in (pretrained.clone().reset(), changed.set_params(sp=pretrained.sp)):
        assert model.state == "new" and not model.get_pretrained_params()
        assert_same(model.fit(YOUNG), alone().fit(YOUNG))


def test_what_is_learned_does_not_grow_with_the_series():
    few, many = (len(pickle.dumps(alone().pretrain(shops(count=n)))) for n in (20, 100))
    assert many < 1.1 * few


def test_pretrained_effects_keep_their_baseline():
    offer = np.random.default_rng(0).choice(["none", "sale"], 51)
    offer[45:] = "none", "sale", "gift", "none", "sale", "none"
    X, effects = pd.DataFrame({"offer": offer}, MONTHS[:51]), 0.5 * (offer == "sale")
    model = alone().pretrain(panel_of(effects[:45], MONTHS[:45]), X)
    model.fit(pd.Series(300 * np.exp(effects[45:48]), MONTHS[45:48]), X)
    assert log_error(model.predict([1, 2, 3], X), 300 * np.exp(effects[48:])) < 0.005


def test_the_summary_of_a_pretrained_model_states_the_truth(pretrained):
    first, seasons, effects, shut, *movement = str(pretrained.summary()).strip().splitlines()
    assert first == "Learned from 8 series with a step of 1 month."
    low, high = (float(end) for end in seasons.strip(").%").split("(")[1].split("% to "))
    np.testing.assert_allclose([low, high], 100 * np.expm1([SEASON.min(), SEASON.max()]), atol=3)
    assert effects.endswith("none.") and shut.endswith("none.")
    noise = float(movement[0].split("about ")[1].split("%")[0])
    assert noise == pytest.approx(4 * np.sqrt(2), rel=0.15)
    for form in ("as_html", "as_latex", "as_csv"):
        assert first in getattr(pretrained.summary(), form)()


def test_pretrain_refuses_what_it_cannot_learn_from():
    model, faulty = alone(), named([1.0, np.inf], MONTHS[:2], "faulty")
    with pytest.raises(TypeError, match=r"y\.unstack\(\)"):
        model.pretrain(shops().unstack(0))
    with pytest.raises(NotEnoughDataError, match="No series"):
        model.pretrain(named(np.nan, MONTHS))
    with pytest.raises(ValueError, match="'faulty': y is inf"):
        model.pretrain(pd.concat([shops(count=2), faulty]))
    assert model.state == "new"
    with pytest.warns(DataWarning, match="left out 1 of the series"):
        alone(on_error="fallback").pretrain(pd.concat([shops(count=2), faulty]))
