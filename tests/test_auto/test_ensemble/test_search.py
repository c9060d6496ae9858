import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, signal, stats
from support import arma, monthly, positive_series

from sktime_transformed import (
    AutoTransformedARIMA,
    BoxCox,
    DataWarning,
    GaussianARIMA,
    Map,
    Marginal,
    NonGaussianARIMA,
    SupportError,
    TransformedARIMA,
)
from sktime_transformed._auto.candidates.base import Candidate, CandidateSet
from sktime_transformed._auto.ensemble import search
from sktime_transformed._cores.non_gaussian.core import NonGaussianCore
from sktime_transformed._distributions.mixture import Mixture
from sktime_transformed._models.stepped import base_of
from sktime_transformed._tuning.settings import DEFAULT_SETTINGS


class Logit(Map):
    support = (0.0, 1.0)

    def forward(self, y):
        return np.log(y / (1 - y))

    def inverse(self, z):
        return 1 / (1 + np.exp(-z))

    def log_derivative(self, y):
        return -np.log(y * (1 - y))


class Broken(Logit):
    def forward(self, y):
        raise RuntimeError("broken")


def test_airline_is_forecast_well(airline):
    model = AutoTransformedARIMA(sp=12).fit(airline[:-12])
    assert (model.predict(12) / airline[-12:] - 1).abs().mean() < 0.03
    board = model.leaderboard_
    assert board["weight"].is_monotonic_decreasing
    assert board["weight"].sum() == pytest.approx(1)
    assert board["map"][0] == "BoxCox"


def test_long_cycles_get_rich_models(lynx, sunspots):
    for y in (lynx, sunspots):
        model = AutoTransformedARIMA().fit(y)
        assert model.best_.forecaster.order[0] >= 2
        assert np.ptp(np.sign(model.predict(12).diff().dropna())) == 2


def test_the_pool_is_the_mixture_of_its_members(lynx):
    model = AutoTransformedARIMA(
        transformers=["none", "log"], d=1, orders=[(0, 0)], allow_negative=True
    )
    y = 3000 + lynx[:30]
    board = model.fit(y).leaderboard_.query("weight > 0")
    assert len(board) > 2
    log = BoxCox(0, linear_above=DEFAULT_SETTINGS.linear_above * y.max())
    members = [
        TransformedARIMA(
            log if row.map == "BoxCox" else BoxCox(1, shift=1e6),
            GaussianARIMA((0, 1, 0), drift="drift" in row.model),
            parameter_uncertainty=True,
        ).fit(y)
        for row in board.itertuples()
    ]

    def mixed(summary):
        return sum(
            w * np.asarray(summary(m)) for w, m in zip(board["weight"], members, strict=True)
        )

    assert_allclose(board["aicc"], [member.aicc_ for member in members])
    quantiles = model.predict_quantiles(4, alpha=0.9).to_numpy()
    assert_allclose(mixed(lambda m: m.predict_proba(4).cdf(quantiles)), 0.9)
    assert_allclose(model.predict_proba(4).pdf(5e3), mixed(lambda m: m.predict_proba(4).pdf(5e3)))
    mean = mixed(lambda m: m.predict(4))
    assert_allclose(model.set_params(prediction="optimal").predict(4), mean)
    second = mixed(lambda m: m.predict_var(4, cov=True) + np.outer(m.predict(4), m.predict(4)))
    assert_allclose(model.predict_var(4, cov=True), second - np.outer(mean, mean), rtol=1e-6)


def test_paths_totals_and_density_agree_with_the_quantiles(airline):
    model = AutoTransformedARIMA(sp=12).fit(airline)
    paths = model.sample_paths(12, 40_000, random_state=0)
    upper = model.predict_quantiles(12, alpha=0.8).iloc[:, 0]
    assert_allclose(paths.le(upper, axis=0).mean(axis=1), 0.8, atol=0.01)
    total = model.predict_total(12).iloc[0]
    assert_allclose(
        total, [paths.sum().mean(), *paths.sum().quantile([0.05, 0.5, 0.95])], rtol=3e-3
    )
    first = model.predict_proba(1).iloc[0, 0]
    assert integrate.quad(first.pdf, 300, upper.iloc[0])[0] == pytest.approx(0.8, abs=1e-5)


def test_every_order_that_the_user_names_is_tried(lynx):
    model = AutoTransformedARIMA(transformers=["log"], d=[0, 1], orders=[(0, 0), (2, 0)]).fit(lynx)
    assert len(model.leaderboard_) == 8
    assert model.best_.forecaster.order == (2, 0, 0)


def test_differencing_is_compared_on_one_stretch():
    y = arma(50).cumsum()
    model = AutoTransformedARIMA(transformers=["none"], d=[0, 2], orders=[(0, 0)]).fit(y)
    noise = stats.norm(y.mean(), y.std(ddof=0)).logpdf(y[2:]).sum()
    aicc = model.leaderboard_.set_index("model")["aicc"]["ARIMA(0,0,0) with mean"]
    assert aicc == pytest.approx(-2 * noise + 4 * 48 / 45)


def test_the_best_member_is_an_ordinary_model(airline):
    airline = airline.reset_index(drop=True)  # With dates, its trading days are taken off first.
    single = AutoTransformedARIMA(sp=12, pool=False).fit(airline)
    best = AutoTransformedARIMA(sp=12).fit(airline).best_
    assert type(best) is TransformedARIMA
    assert_allclose(best.predict_interval(6), single.predict_interval(6))
    assert_allclose(
        best.clone().fit(airline).predict_interval(6), best.predict_interval(6), rtol=2e-3
    )
    assert "pooled members" in str(single.summary())


def test_own_maps_and_candidates_join_and_failures_do_not_matter():
    y = 1 / (1 + np.exp(-2.5 * arma(300, [1, -0.5])))
    candidates = [
        NonGaussianARIMA(),
        TransformedARIMA(Marginal("beta")),
        GaussianARIMA((90, 0, 90), (90, 0, 90, 2)),
    ]
    model = AutoTransformedARIMA(transformers=["none", Broken(), Logit()], candidates=candidates)
    board = model.fit(y).leaderboard_
    assert board["map"][0] == "Logit"
    assert {"Marginal(beta)", "Identity"} <= set(board["map"])
    assert board["model"].str.contains("StudentT").any()
    assert model.best_.transformer.map == Logit()


def test_a_heavy_tailed_candidate_is_pooled_with_the_rest():
    y = arma(300, [1, -0.5], noise=stats.t(3))
    model = AutoTransformedARIMA(candidates=[NonGaussianARIMA()]).fit(y)
    assert model.leaderboard_.query("weight > 0")["model"].str.contains("StudentT").any()
    quantiles = model.predict_quantiles(3, alpha=0.1).to_numpy()
    assert_allclose(model.predict_proba(3).cdf(quantiles), 0.1, atol=1e-7)


def test_a_search_that_nothing_can_satisfy_says_why():
    with pytest.raises(SupportError, match="positive values"):
        AutoTransformedARIMA(transformers=[BoxCox()]).fit(arma(40))


def test_regressors_and_gaps():
    X = pd.DataFrame({"promo": np.random.default_rng(3).random(84) < 0.3})
    y = np.exp(3 + 0.8 * X["promo"][:80] + 0.05 * arma(80, [1, -0.5]))
    y[[5, 6, 40]] = np.nan
    model = AutoTransformedARIMA().fit(y, X)
    lift = model.predict(4, X | True) / model.predict(4, X & False)
    assert_allclose(lift, np.exp(0.8), rtol=0.05)


@pytest.mark.parametrize(("sp", "n"), [(52, 260), (168, 700), (365, 900), (365.25, 900)])
def test_long_seasons(sp, n):
    season = 50 + 10 * np.sin(2 * np.pi * np.arange(n + 100) / sp) ** 3
    model = AutoTransformedARIMA(sp=sp).fit(season[:n] + arma(n))
    assert np.abs(model.predict(100) - season[n:]).mean() < 0.16


def test_a_season_that_is_never_observed_does_not_stop_the_forecast(airline):
    model = AutoTransformedARIMA(sp=12).fit(airline[:-12].mask(airline.index[:-12].month == 4))
    assert (model.predict(12) / airline[-12:] - 1).abs().median() < 0.06


def test_negative_forecasts_need_permission():
    y = monthly([40, 37, 31, 30, 24, 22, 17, 13, 11, 6, 4, 1])
    assert AutoTransformedARIMA().fit(y).predict_quantiles(8, alpha=0.01).min().item() == 0
    assert AutoTransformedARIMA(allow_negative=True).fit(y).predict([8]).item() < 0


def test_members_that_cannot_take_a_new_zero_drop_out():
    y = 20 + positive_series()
    model = AutoTransformedARIMA(outliers=None).fit(y + 100)
    with pytest.warns(DataWarning, match="dropped"):
        model.update(monthly([0], "2025-01"), update_params=False)
    assert set(model.leaderboard_.query("weight > 0")["map"]) == {"Identity"}
    with pytest.raises(SupportError, match="floor"):
        model.update(monthly([-1], "2025-02"), update_params=False)


@pytest.mark.parametrize("seed", range(5))
def test_a_light_log_member_does_not_blow_up_the_mean(seed):
    y = pd.Series(300.0 * (1 + np.random.default_rng(seed).negative_binomial(1.5, 0.15, 50)))
    model = AutoTransformedARIMA(sp=12, prediction="optimal").fit(y)
    assert model.predict(24).between(y.mean() / 2.5, y.mean() * 2).all()


@pytest.mark.parametrize("sign", [1, -1], ids=["positive", "signed"])
@pytest.mark.parametrize("n", [90, 420])
def test_the_compiled_members_are_the_models_that_they_stand_for(sign, n):
    X = pd.DataFrame({"x": 1e4 + np.cos(np.arange(n + 20.0) ** 2)})
    season = np.tile([0.0, 0.3, -0.2, 0.1], n // 4 + 1)[:n]
    y = np.exp(2 + season + 0.2 * arma(n, [1, -0.7]) + 0.1 * (X["x"][:n] - 1e4)) - 4 + 4 * sign
    y[[7, 40, 41]] = np.nan
    model = AutoTransformedARIMA(sp=4).fit(y[:-10], X)
    model.predict(1, X)
    whole = model.update(y, X, update_params=False)._panel.models[0]
    pool, steps = base_of(whole), np.array([1, 2, 9])
    future = whole.trace(steps, X[n:].to_numpy()[:9]).future
    compiled = pool.forecast(steps, future)
    plain = Mixture([m.forecast(steps, future) for m in pool.members()], pool.member_weights)
    scores = np.array([[-5.0], [-1.0], [0.0], [2.0]])
    assert_allclose(compiled.at_score(scores), plain.at_score(scores), rtol=1e-7)
    values = np.r_[plain.at_score(scores), np.full((1, 3), -1e3), np.full((1, 3), np.inf)]
    assert_allclose(compiled.score(values), plain.score(values), atol=1e-7)
    assert_allclose(compiled.mean(), plain.mean(), rtol=1e-7)
    assert_allclose(compiled.variance(), plain.variance(), rtol=1e-6)


def test_a_compiled_fit_has_the_likelihood_of_the_ordinary_one(airline):
    y = airline.reset_index(drop=True).mask(np.isin(np.arange(144), [5, 70]))
    best = AutoTransformedARIMA(sp=12).fit(y).best_
    assert np.nansum(best._panel.models[0].principal.loglik_terms()) == pytest.approx(best.loglik_)
    assert best.clone().fit(y).loglik_ == pytest.approx(best.loglik_, abs=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_the_mean_stays_sensible_at_any_horizon(seed):
    y = 200 + 12 * arma(60, seed=seed).cumsum().abs()
    model = AutoTransformedARIMA(prediction="optimal").fit(y)
    horizon = [100, 1_000, 10_000]
    assert (model.predict(horizon) < model.predict_quantiles(horizon, alpha=0.95).iloc[:, 0]).all()
    # Nothing outgrows a straight line.
    assert model.predict([10_000]).item() < 20 * max(model.predict([1_000]).item(), y.max())


def test_a_bug_of_ours_is_not_taken_for_a_failed_member(internals):
    def mistaken(*_):
        return np.ones(2) + np.ones(3)

    internals.replace(NonGaussianCore.fit, mistaken)
    with pytest.raises(ValueError, match="broadcast"):
        AutoTransformedARIMA(candidates=[NonGaussianARIMA()]).fit(arma(60))


def test_a_new_kind_of_member_is_only_a_table(internals):
    row = Candidate(GaussianARIMA((3, 0, 0))._fitter())
    internals.replace(search.KINDS, (*search.KINDS, lambda *_: [CandidateSet((row,), 40, 9.0)]))
    y = arma(100, [1, -0.5])
    model = AutoTransformedARIMA().fit(y)
    assert model.leaderboard_["model"][0] == "ARIMA(3,0,0) with mean, on the last 40"
    assert_allclose(model.predict(3), GaussianARIMA((3, 0, 0)).fit(y[-40:]).predict(3))


def test_a_changed_series_is_forecast_from_its_recent_part():
    y = 100 + pd.concat([8 * arma(340, [1, -0.9]), arma(60, seed=1)], ignore_index=True)
    model = AutoTransformedARIMA(outliers=None).fit(y)
    assert model.best_.window is not None
    assert np.diff(model.predict_interval([10], coverage=0.8)).item() < 6
    assert model.predict_residuals()[30:].notna().all()
    assert_allclose(model.best_.clone().fit(y).predict(3), model.best_.predict(3), rtol=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_calm_does_not_rule_out_what_came_before(seed):
    haze = signal.lfilter([1], [1, -0.93], np.random.default_rng(seed).normal(0, 0.37, 2400))
    hours = pd.date_range("2023-09-01", periods=2400, freq="h")
    visibility = pd.Series(np.clip(16 - 6 * haze, 0.25, 10).round(2), hours)
    visibility.iloc[-60:] = 10.0
    model = AutoTransformedARIMA(sp="auto").fit(visibility)
    low, median = model.predict_quantiles([48], alpha=[0.025, 0.5]).iloc[0]
    assert low < 9 and median == pytest.approx(10, abs=0.05)


@pytest.mark.parametrize("news", [9000.0, 1000.0])
def test_a_short_series_does_not_answer_a_spike_by_going_the_other_way(news):
    y = pd.Series([5012.0, 4890, 5003, 5008, 5015, 5015, 4975, 5006, 5013, 4996])
    model = AutoTransformedARIMA().fit(y).update(pd.Series([news], [10]), update_params=False)
    assert min(y.min(), news) <= model.predict([1]).item() <= max(y.max(), news)


def test_log_members_of_a_series_with_limits_turn_linear_too():
    y = pd.Series([4.34, 0, np.nan, 6.55, 0, 0, 9.42, 43.11])
    model = AutoTransformedARIMA(limits=(0, None), prediction="optimal").fit(y)
    assert (model.predict([1, 2, 3]) < 3 * y.max()).all()


def test_the_spread_follows_recent_errors_through_updates():
    noise, model = arma(260), AutoTransformedARIMA(outliers=None)
    widths = []
    for size in (0.3, 1.0, 3.0):
        y = 100 + noise * np.where(noise.index < 220, 1.0, size)
        model.fit(y[:220]).update(y, update_params=False)
        widths.append(np.diff(model.predict_interval([1])).item())
    assert widths[0] < 0.75 * widths[1] < 0.75**3 * widths[2]


@pytest.mark.parametrize(
    ("values", "low", "high"),
    [
        ([100, 88, 79, 66, 58, 45, 37, 24, 15, 6], 0, 15),
        ([100, 102, 104, 107, 109, 111, 114, 116], 113, 123),
    ],
)
def test_a_short_straight_series_keeps_to_its_line(values, low, high):
    bounds = (
        AutoTransformedARIMA()
        .fit(pd.Series(values, dtype=float))
        .predict_interval([1], coverage=0.95)
    )
    assert ((low <= bounds) & (bounds < high)).all(axis=None)


@pytest.mark.parametrize("seed", range(4))
def test_a_season_that_was_never_observed_is_forecast_with_caution(seed):
    week = np.arange(104) % 52
    shape = 9000 * np.exp(-(((week - 12) / 5) ** 2)) + 900 * np.exp(-(((week - 26) / 3) ** 2))
    y = pd.Series(shape * np.exp(0.2 * arma(104, seed=seed))).mask(week > 32)
    for sp in (52, 52.18):
        assert AutoTransformedARIMA(sp=sp).fit(y).predict(52).max() < 3 * y.max()


@pytest.mark.parametrize("seed", range(4))
def test_a_plateau_does_not_explode(seed):
    curve = 1000 / (1 + np.exp((30 - np.arange(60)) / 5))
    y = monthly(curve * np.random.default_rng(seed).lognormal(0, 0.01, 60))
    forecast = AutoTransformedARIMA(sp="auto").fit(y).predict_proba([36])
    assert forecast.mean().iat[0, 0] < 1500 and forecast.ppf(0.975).iat[0, 0] < 4000


@pytest.mark.parametrize("arguments", [{}, {"limits": (0, 100)}, {"counts": True}])
@pytest.mark.parametrize("seed", range(3))
def test_the_best_member_can_be_refitted_with_counts_and_limits(arguments, seed):
    y = monthly(np.random.default_rng(seed).poisson(30, 72))
    refitted = AutoTransformedARIMA(sp=12, **arguments).fit(y).best_.clone().fit(y)
    assert refitted.counts and refitted.limits == arguments.get("limits")
    assert_allclose(refitted.predict(range(1, 13)).mean(), 30, rtol=0.15)


def test_differenced_members_keep_a_level_that_can_wander():
    y = pd.Series(100 + np.random.default_rng(0).normal(size=80))
    walks = [
        member.principal.latent
        for member in AutoTransformedARIMA(d=1).fit(y)._panel.models[0].base.members()
        if member.principal.latent.core.structure.order[2] == 1
    ]
    least = min(walk.coefs[walk.core.structure.order[0]] for walk in walks)
    assert least == pytest.approx(-80 / (80 + 20), rel=1e-5)
    named = AutoTransformedARIMA(d=1, orders=[(0, 1)]).fit(y)
    assert named.params_["ma.L1"] < -0.9
