"""PeriodicAR, against a known process and against its own dense Gaussian distribution."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import arma, condition

from sktime_transformed import (
    BoxCox,
    DataWarning,
    Johnson,
    Marginal,
    NotEnoughDataError,
    PeriodicAR,
    TransformedARIMA,
    YeoJohnson,
)
from sktime_transformed._cores.base import FittedCore
from sktime_transformed._cores.periodic.design import PeriodicDynamics, make_design
from sktime_transformed._sktime.forecasters.pool_members import forecaster_for

PHI, SPREADS, MEANS = np.array([[0.9, -0.6, 0.3, 0.8], [0.3, 1.0, 2.0, 0.5], [0.0, 5.0, 10.0, 2.0]])


def periodic_series(n, seed=0):
    shocks, values = np.random.default_rng(seed).standard_normal(n), np.zeros(n)
    for t in range(1, n):
        values[t] = PHI[t % 4] * values[t - 1] + SPREADS[t % 4] * shocks[t]
    return pd.Series(values + np.resize(MEANS, n))


@pytest.mark.parametrize("n_new", [0, 1, 2, 3])
def test_a_known_process_is_recovered_from_every_season(n_new):
    y = periodic_series(8002 + n_new)
    model = PeriodicAR(4).fit(y[:8002]).update(y[8001:], update_params=False)
    mean, variance, means, variances = y.iloc[-1] - MEANS[(len(y) - 1) % 4], 0.0, [], []
    for season in np.arange(len(y), len(y) + 9) % 4:
        mean, variance = PHI[season] * mean, PHI[season] ** 2 * variance + SPREADS[season] ** 2
        means.append(mean + MEANS[season])
        variances.append(variance)
    assert (np.abs(model.predict(range(1, 10)) - means) < 0.2 * np.sqrt(variances)).all()
    np.testing.assert_allclose(model.predict_var(range(1, 10)).squeeze(), variances, rtol=0.12)


def test_the_parameters_are_those_of_the_forecast():
    X = pd.DataFrame({"x": arma(203, seed=4)})
    y = periodic_series(202) + 2 * X["x"][:202]
    model = PeriodicAR(4, cycles=1, regressor_lags=[0]).fit(y, X[:202])
    terms = {"const": 1, "ar.L4": y[198], "last.1": y[201], "last.2": y[200]}
    terms |= {"mean.cycle": y[198:].mean(), "x": X["x"][202]}
    expected = sum(model.params_[f"season2.{name}"] * value for name, value in terms.items())
    assert model.predict([1], X[202:]).item() == pytest.approx(expected)
    assert model.predict_var([1], X[202:]).iloc[0, 0] == model.params_["season2.sigma2"]


def test_without_shrinkage_each_season_is_least_squares():
    y = periodic_series(400)
    model = PeriodicAR(4, cycles=1, penalty=0, smoothing=0, robust=False).fit(y)
    cycles = y.to_numpy().reshape(-1, 4)
    for season in range(4):
        terms = np.c_[np.ones(100), cycles[:, [season, 3, 2]], cycles.mean(axis=1)]
        slopes = np.linalg.lstsq(terms[:-1], cycles[1:, season])[0]
        assert model.predict([season + 1]).item() == pytest.approx(terms[-1] @ slopes, abs=1e-6)


def test_filtering_is_conditioning_on_the_joint_distribution():
    y = periodic_series(215)
    model = PeriodicAR([4, 8]).fit(y[:201])
    mean = model.predict(range(1, 21)).to_numpy()
    covariance = model.predict_var(range(1, 21), cov=True).to_numpy()
    np.testing.assert_allclose(np.diag(covariance), model.predict_var(range(1, 21)).squeeze())
    paths = model.sample_paths(range(1, 21), n_paths=40_000, random_state=0)
    np.testing.assert_allclose(np.cov(paths), covariance, atol=0.03 * covariance.max())
    total = model.predict_total(range(1, 21), alpha=[0.9]).iloc[0]
    assert total[0.9] == pytest.approx(
        stats.norm.ppf(0.9, mean.sum(), covariance.sum() ** 0.5), 0.002
    )
    new = y[201:].mask(np.arange(14) >= 7)  # The gap crosses into the next cycle.
    model.update(new, update_params=False)
    shift, rest = condition(covariance, np.arange(7), np.arange(14, 20), new[:7] - mean[:7])
    np.testing.assert_allclose(model.predict(range(1, 7)), mean[14:] + shift, atol=1e-9)
    np.testing.assert_allclose(model.predict_var(range(1, 7), cov=True), rest, atol=1e-9)
    np.testing.assert_allclose(model.predict_var(range(1, 7)).squeeze(), np.diag(rest))
    shift, rest = condition(covariance, np.arange(6), [6], new[:6] - mean[:6])
    assert model.latent_residuals()[207] == pytest.approx(
        (y[207] - mean[6] - shift) / rest[0] ** 0.5
    )


def test_gaps_leave_the_residuals_standard():
    y = periodic_series(4000).mask(np.random.default_rng(1).random(4000) < 0.1)
    y[1000:1100] = np.nan
    model = PeriodicAR(4).fit(y)
    residuals = model.latent_residuals()
    assert residuals.count() == model.nobs_ == y[12:].count()
    # A value filled in at the end of a cycle counts as known in the next.
    residuals = residuals.mask(y.shift().isna() & (y.index % 4 == 0))
    np.testing.assert_allclose(residuals.groupby(y.index % 4).std(), 1, atol=0.1)


def test_a_season_that_was_never_seen_gets_a_cautious_forecast():
    y = periodic_series(400).mask(np.arange(400) % 4 == 1)
    model = PeriodicAR(4).fit(y)
    assert y.min() < model.predict([2]).item() < y.max()
    assert model.predict_var([2]).iloc[0, 0] >= y.var(ddof=0) * 0.99


def test_closed_hours_do_not_spoil_the_open_ones():
    y = arma(16_000, [1, -0.9]).mask(np.arange(16_000) % 8 >= 5)
    model = PeriodicAR(8).fit(y)
    assert model.predict([1]).item() == pytest.approx(0.9**4 * y[15_996], abs=0.2)
    exact = (1 - 0.81 ** np.array([4, 12])) / 0.19
    np.testing.assert_allclose(model.predict_var([1, 9]).squeeze(), exact, rtol=0.12)


def test_means_that_vary_only_by_rounding_get_no_slope():
    t = np.arange(3360)
    X = pd.DataFrame({"wave": np.sin(2 * np.pi * t / 24)})
    y = 20 * X["wave"] - 15 * (t % 168 >= 120) + 30 / 7
    for noise in (0, 1):
        model = PeriodicAR([24, 168], penalty=2, smoothing=0.5)
        model.fit((y + noise * arma(3360))[:-24], X[:-24])
        errors = model.predict(range(1, 25), X[-24:] + 0.01) - y[-24:]
        assert errors.abs().max() < 1


def test_regressors_act_by_season_with_lags_and_bends():
    x = arma(2404, seed=3)
    effect = np.resize([2.0, -1.0, 0.0, 1.0], 2404) * x + 1.5 * x.shift(4).fillna(0) + 2 * x.abs()
    y, X = effect + 0.1 * arma(2404), x.to_frame("x")
    errors = {}
    for bends in (False, True):
        model = PeriodicAR(4, bends=bends).fit(y[:2400], X[:2400])
        errors[bends] = (model.predict(range(1, 5), X[2400:]) - effect[2400:]).abs().max()
    assert errors[True] < 0.1 < errors[False]
    names = ["season0.x", "season1.x", "season1.x.L4", "season2.x.bend"]
    np.testing.assert_allclose(model.params_[names], [2, -1, 1.5, 2], atol=0.1)
    with pytest.warns(DataWarning, match="'x'.* at 2400, 2401"):
        model.predict([3], X[2402:2403])


def test_useless_regressors_do_no_harm():
    y, rng = periodic_series(164), np.random.default_rng(2)
    X = pd.DataFrame(rng.standard_normal((164, 6))).add_prefix("x").assign(idle=3.0)
    X.loc[160:, "idle"] = 50.0
    plain, wide = PeriodicAR(4).fit(y[:160]), PeriodicAR(4).fit(y[:160], X[:160])
    change = wide.predict(range(1, 5), X[160:]) - plain.predict(range(1, 5))
    assert (change.abs() < np.sqrt(plain.predict_var(range(1, 5)).squeeze())).all()


def test_forecasts_do_not_explode():
    y = pd.Series(1.04 ** np.arange(60.0)) + 0.01 * arma(60)
    forecasts = PeriodicAR(4).fit(y).predict([1, 2, 120])
    assert forecasts.iloc[0] > 0.8 * y.max()
    assert forecasts.iloc[2] < 20 * y.max()  # The trend would have grown 110-fold.


@pytest.mark.parametrize(("offset", "unit"), [(1e9, 1.0), (0.0, 1e-9), (5e12, 1e12)])
def test_units_do_not_matter(offset, unit):
    y = periodic_series(300)
    plain = PeriodicAR(4).fit(y).predict_interval([1, 6])
    moved = PeriodicAR(4).fit(offset + unit * y).predict_interval([1, 6])
    np.testing.assert_allclose((moved - offset) / unit, plain, atol=2e-3)


def test_a_series_without_noise_is_repeated():
    for pattern in ([7.0] * 4, [0.0] * 4, [1.0, 5.0, 2.0, 0.0]):
        bounds = PeriodicAR(4).fit(pd.Series(pattern * 20)).predict_interval(range(1, 9))
        np.testing.assert_allclose(bounds.T, [pattern * 2] * 2, atol=1e-8)


def test_the_power_of_a_map_is_found():
    y = np.exp(periodic_series(1200) / 3)
    model = TransformedARIMA(BoxCox(), PeriodicAR(4)).fit(y)
    assert model.transformer_.lmbda_ == pytest.approx(0, abs=0.1)
    latent = model.forecaster_.predict_quantiles([1, 7], alpha=[0.2])
    expected = model.transformer_.inverse_transform(latent.iloc[:, 0])
    np.testing.assert_allclose(model.predict_quantiles([1, 7], alpha=[0.2]).squeeze(), expected)


@pytest.mark.parametrize("transformer", [YeoJohnson(), Johnson("SU"), Marginal("gamma")], ids=str)
def test_any_map_gives_calibrated_forecasts(transformer):
    y = np.exp(periodic_series(600) / 8)
    model = TransformedARIMA(transformer, PeriodicAR(4)).fit(y[:300])
    pit = model.update(y[300:], update_params=False).pit()[300:]
    assert pit.between(0.1, 0.9).mean() == pytest.approx(0.8, abs=0.07)


def test_standard_errors_match_the_spread_of_estimates():
    estimator = PeriodicAR(4, cycles=1, penalty=1, smoothing=0)
    estimates = pd.DataFrame([estimator.fit(periodic_series(600, k)).params_ for k in range(60)])
    ratios = estimator.standard_errors() / estimates.std()
    assert ratios.between(0.6, 1.6).all()
    assert ratios.median() == pytest.approx(1, abs=0.15)


def test_reports():
    model = TransformedARIMA(BoxCox(), PeriodicAR([4, 12])).fit(np.exp(periodic_series(400) / 5))
    assert "PeriodicAR[4, 12]" in str(model.summary())
    assert model.ljung_box().pvalue > 0.01
    assert model.lomnicki_test().pvalue > 0.01
    baselines = model.baseline_logliks()
    assert baselines["fitted"] > baselines["linear Gaussian"] > baselines["independent"]
    assert len(model.plot_diagnostics().axes) >= 3


def test_updates_in_pieces_and_a_saved_copy_agree():
    X = pd.DataFrame({"x": arma(270, seed=3)})
    y = (periodic_series(270) + X["x"]).mask(X.index.isin([2, 100, 205, 206, 207, 208, 209, 259]))
    model = PeriodicAR([4, 8], bends=True, volatility="recent").fit(y[:201], X[:201])
    assert forecaster_for(model._core()).get_params() == model.get_params()
    for part in np.split(np.arange(201, 260), [1, 5, 6, 8, 11, 40]):
        model.update(y[part], X.iloc[part], update_params=False)
    copy = pickle.loads(pickle.dumps(model))  # It filters the whole series afresh.
    np.testing.assert_allclose(*(m.predict_interval(range(1, 11), X[260:]) for m in (model, copy)))


def test_forecasts_from_later_origins_are_those_made_there():
    y, X = periodic_series(260).to_numpy(), arma(260, seed=3).to_numpy()[:, None]
    fit = PeriodicAR([4, 8], volatility="recent")._core().fit(y[:201], X[:201])
    arguments = y, X, np.array([201, 206, 210, 240]), np.array([1, 3, 11])
    fast, slow = fit.from_origins(*arguments), FittedCore.from_origins(fit, *arguments)
    np.testing.assert_allclose(fast.mean(), slow.mean(), atol=1e-9)
    np.testing.assert_allclose(fast.variance(), slow.variance())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sp": 1}, "at least 2"),
        ({"sp": 10**9}, "past the limit"),
        ({"sp": 1440}, "past the limit"),
        ({"sp": 7.5}, "whole number"),
        ({"sp": [24, 100]}, "multiple"),
        ({"sp": [2, 4, 8]}, "one or two periods"),
        ({"sp": [24, 8760]}, "ratio of the periods"),
        ({"sp": 4, "cycles": 0}, "at least 1"),
        ({"sp": 4, "regressor_lags": 3}, "must be a list"),
        ({"sp": 4, "regressor_lags": [-1]}, "at least 0"),
        ({"sp": 4, "smoothing": 2}, "between 0 and 1"),
        ({"sp": 4, "robust": "yes"}, "True or False"),
    ],
)
def test_absurd_arguments_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        PeriodicAR(**arguments).fit(periodic_series(100))


def test_a_period_longer_than_the_data_is_refused():
    with pytest.raises(NotEnoughDataError, match="240 values"):
        PeriodicAR([24, 168]).fit(periodic_series(200))


def test_a_model_without_known_terms_reads_no_unset_memory(monkeypatch):
    y, einsum = periodic_series(61), np.einsum
    expected = PeriodicAR(4).fit(y).predict_interval([-1, 1, 9])

    def at_its_worst(subscripts, *operands):
        """Over an empty axis, einsum gives 0 times whatever the memory held."""
        is_empty = any(operand.size == 0 for operand in operands)
        return einsum(subscripts, *operands) * (np.nan if is_empty else 1.0)

    monkeypatch.setattr(np, "einsum", at_its_worst)
    found = PeriodicAR(4).fit(y).predict_interval([-1, 1, 9])
    assert np.isfinite(found).all(axis=None)
    np.testing.assert_array_equal(found, expected)


def test_long_means_are_those_of_the_cycles_remembered():
    design = replace(make_design([4, 8], 1), n_averaged=6)
    past = np.random.default_rng(0).normal(size=(6, 4))
    terms = dict(zip(design.names([]), design.past_terms(past[None])[0], strict=False))
    np.testing.assert_allclose(terms["long.season"], past.mean(axis=0))
    np.testing.assert_allclose(terms["long.group"], past[::2].mean(axis=0))
    np.testing.assert_allclose(terms["long.all"], past.mean())
    np.testing.assert_allclose(terms["mean.all"], past[-2:].mean())


@pytest.mark.parametrize("period", [4, 24])
def test_the_growth_of_a_disturbance_is_the_largest_eigenvalue(period):
    design = make_design(period, 3)
    dynamics = PeriodicDynamics(design, np.full((period, design.n_past_terms), 0.1))
    size = design.memory * period
    matrix = dynamics.step(np.eye(size).reshape(size, -1, period), 0.0).reshape(size, size)
    assert dynamics.growth() == pytest.approx(np.abs(np.linalg.eigvals(matrix)).max(), rel=1e-5)
