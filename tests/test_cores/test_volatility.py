"""GARCH and the recent scale, against plain recursions, quadrature and simulation."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal, stats
from support import arma, normal_expectation

from sktime_transformed import (
    BoxCox,
    GaussianARIMA,
    InformationWarning,
    Marginal,
    NonGaussianARIMA,
    PeriodicAR,
    TransformedARIMA,
    UndefinedMomentWarning,
)
from sktime_transformed._tuning.named import RECENT_SCALE


def garch_paths(variates, omega, alpha, beta, variance):
    """Innovations from standard variates, with time on the first axis."""
    errors = np.empty(variates.shape)
    for t, variate in enumerate(variates):
        errors[t] = np.sqrt(variance) * variate
        variance = omega + alpha * errors[t] ** 2 + beta * variance
    return errors


def unit_t(df):
    return stats.t(df, scale=np.sqrt(1 - 2 / df))


def garch_series(n=1500, phi=0.0, noise=None, seed=0):
    variates = (noise or stats.norm).rvs(size=n, random_state=seed)
    errors = garch_paths(variates, 0.1, 0.25, 0.65, 1.0)
    return pd.Series(1 + signal.lfilter([1], [1, -phi], errors))


def variances_of(errors, omega, alpha, beta):
    """From the mean squared error on, as in Fiorentini, Calzolari and Panattoni (1996)."""
    start = np.mean(errors**2)
    drive = omega + alpha * np.r_[start, errors**2]
    return signal.lfilter([1], [1, -beta], drive, zi=[beta * start])[0]


def loglik(y, const, phi, omega, alpha, beta, df=None):
    errors = np.convolve(y - const, [1, -phi], "valid")
    spreads = np.sqrt(variances_of(errors, omega, alpha, beta)[:-1])
    density = stats.norm if df is None else unit_t(df)
    return (density.logpdf(errors / spreads) - np.log(spreads)).sum()


@pytest.mark.parametrize(("core", "noise"), [(GaussianARIMA, None), (NonGaussianARIMA, unit_t(6))])
def test_garch_maximises_the_likelihood(core, noise):
    y = garch_series(phi=0.5, noise=noise)
    model = core(volatility="garch").fit(y)
    params = model.params_.to_numpy()
    assert list(model.params_.index[:5]) == ["const", "ar.L1", "omega", "alpha", "beta"]
    assert model.loglik_ == pytest.approx(loglik(y, *params), abs=1e-7)
    slopes = [
        (loglik(y, *(params + step)) - loglik(y, *(params - step))) / 2e-6
        for step in 1e-6 * np.eye(len(params))
    ]
    errors = model.standard_errors().to_numpy()
    np.testing.assert_allclose(slopes * errors, 0, atol=1e-4)
    assert (np.abs(params - [1, 0.5, 0.1, 0.25, 0.65, 6][: len(params)]) < 3 * errors).all()


def test_garch_with_skewed_innovations_recovers_them():
    noise = stats.johnsonsu(-0.8, 1.8)
    noise = stats.johnsonsu(-0.8, 1.8, -noise.mean() / noise.std(), 1 / noise.std())
    model = NonGaussianARIMA((0, 0, 0), innovations="johnsonsu", volatility="garch")
    params = model.fit(garch_series(4000, noise=noise)).params_
    assert (abs(params - [1, 0.1, 0.25, 0.65, -0.8, 1.8]) < 3 * model.standard_errors()).all()
    low, high = model.predict_interval([4], coverage=0.99).iloc[0] - params["const"]
    assert high > -1.3 * low


def test_garch_with_gaps_and_a_regressor_is_at_a_maximum():
    X = pd.DataFrame({"x": np.random.default_rng(5).standard_normal(1500)})
    y = (garch_series() + 0.5 * X["x"]).mask(np.arange(1500) % 11 == 3)
    model = GaussianARIMA((0, 0, 0), volatility="garch").fit(y, X)

    def loss(params):
        const, slope, omega, alpha, beta = params
        errors, total = (y - const - slope * X["x"]).to_numpy(), 0.0
        variance = omega + (alpha + beta) * np.nanmean(errors**2)
        for error in errors.tolist():
            square = variance if np.isnan(error) else error**2
            total += 0 if np.isnan(error) else np.log(2 * np.pi * variance) + square / variance
            variance = omega + alpha * square + beta * variance
        return total / 2

    assert model.loglik_ == pytest.approx(-loss(model.params_))
    np.testing.assert_allclose(optimize.approx_fprime(model.params_, loss, 1e-8), 0, atol=0.01)


def test_garch_agrees_with_the_arch_package():
    arch = pytest.importorskip("arch")
    y = garch_series()
    ours = GaussianARIMA((0, 0, 0), volatility="garch").fit(y)
    theirs = arch.arch_model(y).fit(disp="off", backcast=((y - ours.params_["const"]) ** 2).mean())
    np.testing.assert_allclose(ours.params_, theirs.params, atol=1e-3)
    assert ours.loglik_ == pytest.approx(theirs.loglikelihood, abs=1e-3)


@pytest.mark.parametrize("unit", [1e-6, 1e7])
def test_garch_does_not_depend_on_units(unit):
    y, estimator = garch_series(), GaussianARIMA((0, 0, 0), volatility="garch")
    plain, scaled = (estimator.clone().fit(y * u).params_ for u in (1, unit))
    np.testing.assert_allclose(scaled / [unit, unit**2, 1, 1], plain, rtol=1e-4)


def test_the_second_step_has_its_true_distribution():
    y = garch_series(phi=0.5)
    model = GaussianARIMA(volatility="garch").fit(y)
    const, phi, omega, alpha, beta = model.params_
    first = variances_of(np.convolve(y - const, [1, -phi], "valid"), omega, alpha, beta)[-1]
    levels = [1e-4, 0.01, 0.3, 0.9, 0.999]
    quantiles = model.predict_quantiles([1, 2], alpha=levels).sub(model.predict([1, 2]), axis=0)
    np.testing.assert_allclose(quantiles.iloc[0], stats.norm.ppf(levels) * np.sqrt(first))

    def cdf(x):
        def given(error):
            spread = np.sqrt(omega + alpha * error**2 + beta * first)
            return stats.norm.cdf((x - phi * error) / spread)

        return normal_expectation(given, sd=np.sqrt(first))

    reached = stats.norm.ppf([cdf(x) for x in quantiles.iloc[1]])
    np.testing.assert_allclose(reached, stats.norm.ppf(levels), atol=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("core", "noise"), [(GaussianARIMA, None), (NonGaussianARIMA, unit_t(7))])
def test_later_steps_match_a_simulation_and_have_heavier_tails(core, noise):
    model = core(volatility="garch").fit(garch_series(phi=0.5, noise=noise))
    _, phi, omega, alpha, beta, *df = model.params_
    steps, levels = range(1, 9), [0.002, 0.05, 0.25, 0.99]
    variances = model.predict_var(steps).squeeze().to_numpy()
    variates = (unit_t(*df) if df else stats.norm).rvs(size=(8, 600_000), random_state=1)
    shocks = garch_paths(variates, omega, alpha, beta, variances[0])
    errors = signal.lfilter([1], [1, -phi], shocks, axis=0)
    quantiles = model.predict_quantiles(steps, alpha=levels).sub(model.predict(steps), axis=0)
    np.testing.assert_allclose(quantiles, np.quantile(errors, levels, axis=1).T, rtol=0.025)
    assert quantiles.iloc[-1, 0] < 1.1 * stats.norm.ppf(0.002) * np.sqrt(variances[-1])
    np.testing.assert_allclose(model.predict_var(steps, cov=True), np.cov(errors), atol=0.04)
    paths = model.sample_paths(steps, n_paths=100_000, random_state=0)
    of_paths = paths.sub(model.predict(steps), axis=0).quantile(levels[1:], axis=1).T
    np.testing.assert_allclose(of_paths, quantiles.iloc[:, 1:], rtol=0.04)


def test_garch_follows_updates_and_survives_saving():
    y = garch_series(noise=unit_t(6))
    model = NonGaussianARIMA((0, 0, 0), volatility="garch").fit(y)
    const, omega, alpha, beta, _ = model.params_
    before = model.predict_var([1]).iloc[0, 0]
    model.update(pd.Series([const + 6], [len(y)]), update_params=False)
    assert model.predict_var([1]).iloc[0, 0] == pytest.approx(omega + 36 * alpha + beta * before)
    copy, distribution = pickle.loads(pickle.dumps((model, model.predict_proba([1, 4]))))
    expected = model.predict_quantiles([1, 4], alpha=[0.1])
    np.testing.assert_allclose(copy.predict_quantiles([1, 4], alpha=[0.1]), expected)
    np.testing.assert_allclose(distribution.quantile([0.1]), expected)
    assert model.innovations_.var() == pytest.approx(omega / (1 - alpha - beta))
    assert model.portmanteau().pvalue > 0.01


@pytest.mark.slow
def test_a_map_is_fitted_jointly_with_garch():
    y = np.exp(garch_series(phi=0.7) / 3)
    model = TransformedARIMA(BoxCox(), GaussianARIMA(volatility="garch")).fit(y)
    assert model.transformer_.lmbda_ == pytest.approx(0, abs=3 * model.standard_errors()["lmbda"])
    logged = TransformedARIMA(BoxCox(0), GaussianARIMA(volatility="garch")).fit(y)
    assert 0 < model.loglik_ - logged.loglik_ < 4
    core = GaussianARIMA(volatility="garch").fit(np.log(y))
    np.testing.assert_allclose(
        logged.predict_interval([1, 5]), np.exp(core.predict_interval([1, 5])), rtol=1e-5
    )
    assert (logged.predict([1, 5]) > np.exp(core.predict([1, 5]))).all()
    assert "GARCH(1,1)" in str(model.summary())


def test_t_garch_behind_a_log_has_no_mean():
    y = np.exp(garch_series(noise=unit_t(5)) / 3)
    model = TransformedARIMA(BoxCox(0), NonGaussianARIMA(volatility="garch")).fit(y)
    with pytest.warns(UndefinedMomentWarning):
        assert np.isfinite(model.predict([1, 3])).all()


def test_a_marginal_is_fitted_first_and_garch_to_its_scores():
    z = garch_series(phi=0.5)
    y = pd.Series(stats.gamma(3).ppf((z.rank() - 0.5) / len(z)))
    model = TransformedARIMA(Marginal("gamma"), GaussianARIMA(volatility="garch")).fit(y)
    assert model.params_["a"] == pytest.approx(3, abs=0.1)
    assert model.params_["alpha"] > 3 * model.standard_errors()["alpha"]


def test_a_constant_variance_leaves_alpha_on_its_bound():
    y = pd.Series(np.resize([3.0, 0.1, -3.0, -0.1], 400)) + 0.1 * arma(400)
    model = GaussianARIMA((0, 0, 0), volatility="garch").fit(y)
    assert model.params_["alpha"] == 0
    with pytest.warns(InformationWarning, match="alpha, beta"):
        assert model.standard_errors()["const"] == pytest.approx(y.std() / 20, rel=0.05)


def test_the_recent_scale_is_a_weighted_mean_of_the_errors():
    y = arma(300, [1, -0.6]) * np.r_[np.ones(270), np.full(30, 3)]
    plain, recent = (GaussianARIMA(volatility=v).fit(y) for v in ("constant", "recent"))
    assert recent.params_.equals(plain.params_)
    sizes = (plain.latent_residuals().abs() / np.sqrt(2 / np.pi)).clip(upper=RECENT_SCALE.cap)
    levels = [
        pd.Series([1, *sizes]).ewm(alpha=1 / memory, adjust=False).mean().iloc[-1]
        for memory in RECENT_SCALE.memories
    ]
    ratios = np.sqrt(recent.predict_var([1, 50]) / plain.predict_var([1, 50])).squeeze()
    assert ratios.iloc[0] == pytest.approx(1 + RECENT_SCALE.weights @ (np.array(levels) - 1))
    assert 1 < ratios.iloc[1] < ratios.iloc[0]


@pytest.mark.parametrize(
    "estimator",
    [
        GaussianARIMA(volatility="recent", parameter_uncertainty=True),
        GaussianARIMA(volatility="recent", seasonal_variance=4),
        PeriodicAR(4, volatility="recent"),
    ],
)
def test_the_recent_scale_follows_updates(estimator):
    y, steps = arma(500, [1, -0.5]), range(1, 7)
    variances = {}
    for size in (0.2, 4):
        model = estimator.clone().fit(y[:400]).update(size * y[400:], update_params=False)
        variances[size] = model.predict_var(steps).squeeze().to_numpy()
    assert (variances[4] > 10 * variances[0.2]).all()
    np.testing.assert_allclose(np.diag(model.predict_var(steps, cov=True)), variances[4])
    paths = model.sample_paths(steps, n_paths=20_000, random_state=0)
    np.testing.assert_allclose(paths.var(axis=1), variances[4], rtol=0.05)
    copy = pickle.loads(pickle.dumps(model))
    np.testing.assert_allclose(copy.predict_var(steps).squeeze(), variances[4])


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (GaussianARIMA(volatility="egarch"), "volatility must be one of"),
        (GaussianARIMA(volatility="garch", fit_horizon=3), "drop fit_horizon"),
        (NonGaussianARIMA(volatility="recent"), "for Gaussian cores"),
        (NonGaussianARIMA(innovations="gamma", volatility="garch"), "have a threshold"),
        (NonGaussianARIMA(innovations="lognormal", seasonal_variance=4), "have a threshold"),
        (PeriodicAR(4, volatility="garch"), "does not support"),
        (TransformedARIMA(None, GaussianARIMA(volatility="garch"), "linear"), "GARCH"),
    ],
)
def test_combinations_that_are_not_supported_are_named(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(garch_series(100))
