"""Several seasons, seasonal variances and multi-step fits, against dense linear algebra."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize, signal, stats
from support import arma, condition

from sktime_transformed import (
    BoxCox,
    GaussianARIMA,
    InformationWarning,
    NonGaussianARIMA,
    NotEnoughDataError,
    TransformedARIMA,
)
from sktime_transformed._cores.base import FittedCore
from sktime_transformed._kernels.factor_filter import multi_step_loss
from sktime_transformed._sktime.forecasters.pool_members import forecaster_for


def product(**factors):
    """Of 1 + weight B^lag, from arguments such as L12=0.5."""
    polynomial = np.ones(1)
    for name, weight in factors.items():
        polynomial = np.convolve(polynomial, np.r_[1, np.zeros(int(name[1:]) - 1), weight])
    return polynomial


def polynomials(params):
    """The AR and MA polynomials of a model whose factors are all of order 1."""
    return [
        product(**{n.split(".")[-1]: sign * v for n, v in params.items() if n.startswith(part)})
        for part, sign in (("ar.", -1), ("ma.", 1))
    ]


def dense_covariance(params, n):
    ar, ma = polynomials(params)
    psi = signal.lfilter(ma, ar, np.eye(1, 6000)[0])
    return params["sigma2"] * linalg.toeplitz([psi[: 6000 - k] @ psi[k:] for k in range(n)])


def conditional_errors(y, ar, ma):
    """By one triangular system, the first values being given."""
    changes = np.convolve(y, ar, "valid")
    matrix = np.tril(linalg.toeplitz(np.r_[ma, np.zeros(len(changes))][: len(changes)]))
    return linalg.solve_triangular(matrix, changes, lower=True)


SMALL = [(1, 0, 0, 3), (0, 0, 1, 7)]
LONG = [(1, 0, 0, 24), (0, 1, 1, 168)]
LONG_AR, LONG_MA = product(L1=-0.7, L24=-0.4, L168=-1), product(L168=-0.6)


@pytest.mark.parametrize("gaps", [[], [0, 5, 6, 40, 41, 42, 100]])
def test_short_seasons_have_the_exact_likelihood_and_forecasts(gaps):
    y = 3 + arma(150, product(L1=-0.5, L3=-0.4), product(L7=0.5))
    y[gaps] = np.nan
    model, seen = GaussianARIMA((1, 0, 0), SMALL).fit(y), np.flatnonzero(y.notna())

    def loglik(params):
        covariance = dense_covariance(params, len(y))[np.ix_(seen, seen)]
        return stats.multivariate_normal.logpdf(y[seen] - params["const"], cov=covariance)

    params = model.params_
    assert model.loglik_ == pytest.approx(loglik(params), abs=1e-7)
    for name in params.index:
        for step in (-0.01, 0.01):
            assert loglik(params + step * (params.index == name)) < model.loglik_
    deviations = y[seen] - params["const"]
    mean, cov = condition(dense_covariance(params, 160), seen, np.arange(150, 160), deviations)
    np.testing.assert_allclose(model.predict(range(1, 11)), mean + params["const"], atol=1e-8)
    np.testing.assert_allclose(model.predict_var(range(1, 11), cov=True), cov, atol=1e-8)


def test_long_seasons_maximise_the_conditional_likelihood():
    y = arma(1200, LONG_AR, LONG_MA)
    model = GaussianARIMA((1, 0, 0), LONG).fit(y)

    def loglik(values):
        ar, ma = polynomials(pd.Series(values, model.params_.index[:3]))
        errors = conditional_errors(y, np.convolve(ar, product(L168=-1)), ma)
        return stats.norm.logpdf(errors, scale=np.sqrt(np.mean(errors**2))).sum()

    assert list(model.params_.index) == ["ar.L1", "ar.S.L24", "ma.S168.L168", "sigma2"]
    assert model.nobs_ == 1200 - 193
    assert model.loglik_ == pytest.approx(loglik(model.params_.to_numpy()[:3]), abs=1e-6)
    best = optimize.minimize(lambda values: -loglik(values), [0.7, 0.4, -0.6])
    np.testing.assert_allclose(model.params_[:3], best.x, atol=1e-4)
    assert model.standard_errors()["ar.L1"] == pytest.approx(np.sqrt(0.51 / 1007), rel=0.1)


def test_the_order_of_the_seasons_and_a_list_of_one_make_no_difference():
    y = arma(150, product(L1=-0.5, L3=-0.4), product(L7=0.5))
    fits = [GaussianARIMA((1, 0, 0), s).fit(y) for s in (SMALL, SMALL[::-1], SMALL[:1], SMALL[0])]
    assert fits[0].params_.equals(fits[1].params_)
    assert fits[2].params_.equals(fits[3].params_)


def test_long_seasons_are_recovered_through_gaps():
    y = arma(6000, LONG_AR, LONG_MA)
    y[np.random.default_rng(1).random(6000) < 0.05] = np.nan
    y[3000:3100] = np.nan
    model = GaussianARIMA((1, 0, 0), LONG).fit(y)
    np.testing.assert_allclose(model.params_, [0.7, 0.4, -0.6, 1.0], atol=0.1)


def test_the_conditional_core_is_exact_for_an_autoregression_with_gaps():
    y = arma(300, [1, -0.8])
    y[[20, 21, 22, 90, 297, 298, 299]] = np.nan
    model = GaussianARIMA((1, 0, 0), mean=False, fit_horizon=2).fit(y)
    covariance, seen = dense_covariance(model.params_, 305), np.flatnonzero(y.notna())
    joint = stats.multivariate_normal.logpdf(y[seen], cov=covariance[np.ix_(seen, seen)])
    first = stats.norm.logpdf(y[0], scale=np.sqrt(covariance[0, 0]))
    assert model.loglik_ == pytest.approx(joint - first)
    mean, cov = condition(covariance, seen, np.arange(300, 305), y[seen])
    np.testing.assert_allclose(model.predict(range(1, 6)), mean, atol=1e-9)
    np.testing.assert_allclose(model.predict_var(range(1, 6), cov=True), cov, atol=1e-9)
    paths = model.sample_paths(range(1, 6), n_paths=20_000, random_state=0)
    np.testing.assert_allclose(np.cov(paths), cov, atol=0.12)


def test_regression_and_t_innovations_with_long_seasons():
    x = pd.DataFrame({"x": np.random.default_rng(2).standard_normal(3000)})
    y = 2 * x["x"] + arma(3000, LONG_AR, LONG_MA, noise=stats.t(5))
    params = NonGaussianARIMA((1, 0, 0), LONG).fit(y, x).params_
    np.testing.assert_allclose(params[:4], [2, 0.7, 0.4, -0.6], atol=0.07)
    assert 4 < params["df"] < 8


def test_threshold_innovations_take_several_seasons():
    y = arma(1500, product(L3=-0.4, L7=-0.5), noise=stats.lognorm(0.6))
    seasons = [(1, 0, 0, 3), (1, 0, 0, 7)]
    params = NonGaussianARIMA((0, 0, 0), seasons, "lognormal").fit(y).params_
    np.testing.assert_allclose(params[["ar.S.L3", "ar.S7.L7", "sigma"]], [0.4, 0.5, 0.6], atol=0.05)


SPREADS = np.array([0.1, 1.0, 3.0, 1.0])


def quiet_nights(n=2002):
    shocks = np.random.default_rng(0).standard_normal(n) * np.resize(SPREADS, n)
    return pd.Series(5 + signal.lfilter([1], [1, -0.5], shocks))


def test_each_season_gets_its_variance():
    y = quiet_nights()
    model = GaussianARIMA(seasonal_variance=4).fit(y)
    params = model.params_
    variances = params[[f"sigma2.season{k}" for k in range(4)]].to_numpy()
    np.testing.assert_allclose(variances, SPREADS**2, rtol=0.15)
    errors = conditional_errors(y - params["const"], [1, -params["ar.L1"]], [1])
    spreads = np.sqrt(np.resize(variances, len(y)))[1:]
    assert model.loglik_ == pytest.approx(stats.norm.logpdf(errors, scale=spreads).sum())
    expected = signal.lfilter(
        [1], [1, -(params["ar.L1"] ** 2)], np.resize(np.roll(variances, -2), 9)
    )
    np.testing.assert_allclose(model.predict_var(range(1, 10)).squeeze(), expected)
    assert model.standard_errors()["sigma2.season2"] == pytest.approx(9 * (2 / 500) ** 0.5, rel=0.2)


def test_seasonal_variances_that_do_not_differ_are_pooled():
    variances = GaussianARIMA(seasonal_variance=24).fit(arma(240)).params_.filter(like="sigma2")
    assert variances.max() / variances.min() < 2  # Taken one by one, they differ tenfold.


def test_a_map_is_fitted_beside_seasonal_variances():
    y = np.exp(quiet_nights(800) / 5)
    model = TransformedARIMA(BoxCox(), GaussianARIMA(seasonal_variance=4)).fit(y)
    assert model.transformer_.lmbda_ == pytest.approx(0, abs=0.1)


def test_the_multi_step_loss_and_its_gradient():
    rng = np.random.default_rng(0)
    errors, psi, counted = rng.normal(size=40), rng.normal(size=5), 1.0 * (rng.random(40) < 0.8)
    shares = np.array([0.3, 0, 0.2, 0, 0.5])

    def loss(x):
        sums = [np.convolve(x[:40], x[40 : 41 + j])[:40] for j in range(5)]
        return shares @ np.log(np.sqrt(np.square(sums) + 0.3) @ counted)

    found, x = multi_step_loss(errors, counted, psi, shares, 0.3), np.r_[errors, psi]
    assert found.value == pytest.approx(loss(x))
    slopes = optimize.approx_fprime(x, loss, 1e-7)
    np.testing.assert_allclose(np.r_[found.by_error, found.by_psi], slopes, atol=1e-6)


def test_a_multi_step_fit_sees_the_persistence_that_noise_hides():
    y = arma(3000, [1, -0.97]) + 4 * arma(3000, seed=1)
    one, many = (GaussianARIMA(fit_horizon=h).fit(y) for h in (1, 12))

    def error(model):
        mean, phi = model.params_[["const", "ar.L1"]]
        return (y - mean - phi**6 * (y.shift(6) - mean)).abs().mean()

    assert error(many) < 0.95 * error(one)
    with pytest.warns(InformationWarning, match="several steps"):
        assert many.standard_errors().isna().all()
    assert "fitted to 12 steps" in str(many.summary())


def test_a_multi_step_fit_shrinks_regressors_that_say_nothing():
    x = np.random.default_rng(3).standard_normal(503)
    X = pd.DataFrame({"x": x, "same": x, "idle": np.r_[np.full(500, 7.0), 9, 9, 9]})
    model = GaussianARIMA(fit_horizon=4).fit(3 * X["x"][:500] + arma(500, [1, -0.8]), X[:500])
    np.testing.assert_allclose(model.params_[["x", "same", "idle"]], [1.5, 1.5, 0], atol=0.1)


CONDITIONAL_MODELS = [
    GaussianARIMA((1, 1, 1), [(1, 0, 1, 12), (0, 0, 1, 120)], drift=True),
    GaussianARIMA(
        (1, 0, 1), (1, 0, 1, 12), fit_horizon=6, seasonal_variance=12, volatility="recent"
    ),
    GaussianARIMA((0, 1, 1), (0, 1, 1, 12), fit_horizon=3, parameter_uncertainty=True),
    GaussianARIMA(volatility="garch", seasonal_variance=3, fourier={12: 2}),
]


@pytest.mark.parametrize("estimator", CONDITIONAL_MODELS)
def test_updates_in_pieces_and_a_saved_copy_agree(estimator):
    y = arma(460, product(L1=-0.8, L12=-0.5), noise=stats.t(5))
    y[[3, 200, 399, 410, 411, 412, 423, 459]] = np.nan
    model = estimator.clone().fit(y[:400])
    assert forecaster_for(model._core())._core() == model._core()
    for part in np.split(np.arange(400, 460), [1, 11, 12, 13, 40]):
        model.update(y[part], update_params=False)
    copy = pickle.loads(pickle.dumps(model))  # It filters the whole series afresh.
    for method in ("predict", "predict_var"):
        np.testing.assert_allclose(*(getattr(m, method)(range(1, 30)) for m in (model, copy)))


def test_forecasts_from_past_origins_are_those_made_there():
    y = arma(400, product(L1=-0.8, L12=-0.5))
    fit = CONDITIONAL_MODELS[1]._core().fit(y.to_numpy(), None)
    arguments = y.to_numpy(), None, np.array([300, 317, 380]), np.array([1, 5, 20])
    fast, slow = fit.from_origins(*arguments), FittedCore.from_origins(fit, *arguments)
    np.testing.assert_allclose(fast.mean(), slow.mean(), atol=1e-10)
    np.testing.assert_allclose(fast.variance(), slow.variance())


@pytest.mark.parametrize("estimator", CONDITIONAL_MODELS)
@pytest.mark.parametrize("level", [0.0, 7e8])
def test_a_constant_series_is_forecast_as_constant(estimator, level):
    bounds = estimator.clone().fit(pd.Series(np.full(300, level))).predict_interval([1, 20])
    np.testing.assert_allclose(bounds, level, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seasonal_order": [(1, 0, 0, 24), (1, 0, 0, 10**9)]}, "past the limit"),
        ({"seasonal_order": [(1, 0, 0, 24), (9, 0, 0, 50_000)]}, "reaches back"),
        ({"seasonal_order": [(0, 0, 0, 24), (1, 0, 0, 50_000)]}, "past the limit"),
        ({"seasonal_order": [(1, 0, 0, s) for s in range(2, 10_000)]}, "number of seasons"),
        ({"seasonal_order": [(1, 0, 0, 24), (0, 0, 1, 24)]}, "period twice"),
        ({"seasonal_order": [(1, 0, 0, 24), (1, 0, 0, 1)]}, "at least 2"),
        ({"seasonal_order": [(1, 0, 0, 24), (1, 0, 7)]}, r"must be \(P, D, Q, s\)"),
        ({"seasonal_variance": 10**9}, "past the limit"),
        ({"seasonal_variance": 2.5}, "whole number"),
        ({"fit_horizon": 0}, "at least 1"),
    ],
)
def test_absurd_arguments_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        GaussianARIMA(**arguments).fit(arma(100))


@pytest.mark.parametrize("arguments", [{"seasonal_order": LONG}, {"seasonal_variance": 168}])
def test_a_period_longer_than_the_data_is_refused(arguments):
    with pytest.raises(NotEnoughDataError, match="needs at least"):
        GaussianARIMA(**arguments).fit(arma(100))
