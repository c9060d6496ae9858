"""Estimation of the composite."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from support import AIRLINE, PAPERS, arma, positive_series

from sktime_transformed import (
    BoxCox,
    GaussianARIMA,
    InformationWarning,
    InverseHyperbolicSine,
    JohnDraper,
    Johnson,
    Map,
    Marginal,
    Parameter,
    SupportError,
    TransformedARIMA,
    UndefinedMomentWarning,
    YeoJohnson,
)


class Power(Map):
    """Box-Cox as a user would write it, which takes the uncompiled route."""

    support = (0.0, np.inf)
    power = 1.0

    def forward(self, y):
        return (y**self.power - 1) / self.power

    def inverse(self, z):
        return (1 + self.power * z) ** (1 / self.power)

    def log_derivative(self, y):
        return (self.power - 1) * np.log(y)

    def free_parameters(self, y):
        return {"power": Parameter(0.5, 0.01, 2.0)}


@pytest.mark.parametrize("gaps", [[], [2, 40, 41]])
@pytest.mark.parametrize(
    "transformer",
    [BoxCox(), YeoJohnson(), JohnDraper(), InverseHyperbolicSine(), Johnson("SU"), Power()],
    ids=repr,
)
def test_likelihood_is_the_latent_one_plus_the_jacobian(transformer, gaps, airline):
    airline.iloc[gaps] = np.nan
    model = TransformedARIMA(transformer, GaussianARIMA(*AIRLINE)).fit(airline)
    latent = GaussianARIMA(*AIRLINE).fit(model.transformer_.transform(airline))
    used = latent.latent_residuals().notna()
    jacobian = model.transformer_.log_jacobian(airline)[used].sum()
    assert model.loglik_ == pytest.approx(latent.loglik_ + jacobian, abs=1e-5)
    assert_allclose(model.forecaster_.params_, latent.params_, rtol=1e-3)
    assert_allclose(model.forecaster_.predict(3), latent.predict(3), rtol=1e-4)


@pytest.mark.parametrize("mean", [True, False])
@pytest.mark.parametrize("family", [BoxCox, YeoJohnson, JohnDraper])
def test_joint_estimate_maximises_the_likelihood_over_fixed_powers(family, mean):
    y = np.exp(0.5 * arma(120, [1, -0.6])) - (0 if family is BoxCox else 1.2)

    def fit(lmbda):
        transformer = family(lmbda, bounds=(-1, 2))
        return TransformedARIMA(transformer, GaussianARIMA(mean=mean)).fit(y)

    best = optimize.minimize_scalar(lambda lmbda: -fit(lmbda).loglik_, bounds=(-1, 2))
    assert fit(None).loglik_ == pytest.approx(-best.fun, abs=1e-5)
    assert fit(None).params_["lmbda"] == pytest.approx(best.x, abs=1e-3)


@pytest.mark.parametrize(("inputs", "value"), PAPERS["yeo_conditional_likelihood"])
def test_yeos_conditional_likelihood(inputs, value, lynx):
    lmbda = inputs["lambda"] if inputs["lambda"] % 0.5 == 0 else None
    core = GaussianARIMA((2, 0, 0), likelihood="conditional")
    model = TransformedARIMA(BoxCox(lmbda), core).fit(lynx)
    assert model.loglik_ == pytest.approx(value["loglik"], abs=1e-5)
    assert model.transformer_.lmbda_ == pytest.approx(inputs["lambda"], abs=1e-4)
    expected = [value["nu"], *value["phi"], value["sigma2"]]
    assert_allclose(model.params_[-4:], expected, rtol=5e-4)
    bounds = [np.inf if bound is None else bound for bound in value["interval95"]]
    with pytest.warns(UndefinedMomentWarning) if np.inf in bounds else contextlib.nullcontext():
        assert_allclose(model.predict_interval(1, coverage=0.95).iloc[0], bounds, rtol=1e-4)


@pytest.mark.parametrize(
    "transformer", [BoxCox(), InverseHyperbolicSine(), Johnson("SB"), Marginal("gamma")], ids=repr
)
def test_alternating_reaches_the_joint_maximum(transformer, lynx):
    joint, alternating, two_step = (
        TransformedARIMA(transformer, GaussianARIMA((2, 0, 1)), method=method).fit(lynx)
        for method in ("joint", "alternating", "two-step")
    )
    assert alternating.loglik_ == pytest.approx(joint.loglik_, abs=1e-4)
    assert two_step.loglik_ < joint.loglik_ + 1e-6
    assert_allclose(two_step.transformer_.params_, transformer.fit(lynx).params_, rtol=1e-3)


def test_only_the_joint_estimate_is_right_on_a_trending_series():
    estimates = {"joint": [], "two-step": []}
    for seed in range(10):
        y = special.inv_boxcox(
            10 + (0.004 * np.arange(200) + 0.1 * arma(200, seed=seed)).cumsum(), 0.5
        )
        for method, found in estimates.items():
            model = TransformedARIMA(BoxCox(), GaussianARIMA((0, 2, 1)), method=method)
            found.append(model.fit(y).params_["lmbda"])
    assert np.mean(estimates["joint"]) == pytest.approx(0.5, abs=0.05)
    assert max(estimates["two-step"]) < 0.1


def test_known_parameters_are_recovered_within_their_standard_errors():
    y = special.inv_boxcox(12 + arma(3000, [1, -0.7], [1, 0.3]), 0.4)
    model = TransformedARIMA(BoxCox(), GaussianARIMA((1, 0, 1))).fit(y)
    assert (np.abs(model.params_ - [0.4, 12, 0.7, 0.3, 1]) < 3 * model.standard_errors()).all()
    assert_allclose(model.standard_errors("sandwich"), model.standard_errors(), rtol=0.15)


def test_a_users_map_gives_the_built_in_fit(airline):
    custom, built_in = (
        TransformedARIMA(transformer, GaussianARIMA(*AIRLINE)).fit(airline)
        for transformer in (Power(), BoxCox())
    )
    assert custom.transformer_.map_.power == pytest.approx(built_in.transformer_.lmbda_, abs=1e-3)
    assert_allclose(custom.predict(12), built_in.predict(12), rtol=1e-4)
    assert_allclose(custom.standard_errors(), built_in.standard_errors(), rtol=0.01)


def test_a_users_inverse_is_held_at_the_edge_of_the_support():
    y = pd.Series([100, 88, 79, 66, 58, 45, 37, 24, 15, 6.0])
    model = TransformedARIMA(Power(), GaussianARIMA((0, 1, 0), drift=True)).fit(y)
    assert model.predict_quantiles([6], alpha=0.1).iloc[0, 0] == 0


def test_standard_errors_come_from_the_full_hessian(lynx):
    from statsmodels.tools.numdiff import approx_hess3

    y = lynx.to_numpy() / 1000
    model = TransformedARIMA(BoxCox(), GaussianARIMA(likelihood="conditional")).fit(pd.Series(y))

    def loglik(params):
        lmbda, mean, phi, sigma2 = params
        z = special.boxcox(y, lmbda) - mean
        density = stats.norm.logpdf(z[1:], phi * z[:-1], sigma2**0.5)
        return (density + (lmbda - 1) * np.log(y[1:])).sum()

    covariance = np.linalg.inv(-approx_hess3(model.params_.to_numpy(), loglik))
    assert_allclose(model.cov_params(), covariance, rtol=5e-3, atol=1e-7)
    reach = stats.norm.ppf(0.95) * np.sqrt(np.diag(covariance))
    assert_allclose(model.conf_int(0.1)["upper"], model.params_ + reach, rtol=2e-3)


def test_profile_likelihood_is_the_fit_at_each_fixed_power(lynx):
    core = GaussianARIMA((2, 0, 0))
    model = TransformedARIMA(BoxCox(), core).fit(lynx)
    fixed = [TransformedARIMA(BoxCox(v), core).fit(lynx).loglik_ for v in (0, 0.5, 1)]
    assert_allclose(model.profile_likelihood([0, 0.5, 1]), fixed, atol=1e-5)
    assert model.loglik_ - 0.02 < model.profile_likelihood().max() <= model.loglik_ + 1e-6


def test_an_estimate_on_its_bound_has_no_standard_error(lynx):
    model = TransformedARIMA(BoxCox(bounds=(0.5, 1))).fit(lynx)
    with pytest.warns(InformationWarning, match="lmbda"):
        errors = model.standard_errors()
    assert errors.isna().tolist() == [True, False, False, False]


def test_defaults_take_zeros_but_an_explicit_box_cox_names_them(sunspots):
    assert np.isfinite(TransformedARIMA().fit(sunspots).predict(5)).all()
    with pytest.raises(SupportError, match=r"hold 0 \(3 in all\).*shift"):
        TransformedARIMA(BoxCox()).fit(sunspots)


def test_nested_parameters_work_from_the_defaults(lynx):
    model = TransformedARIMA().set_params(transformer__lmbda=0, forecaster__order=(2, 0, 0))
    fitted = model.fit(lynx).get_fitted_params()
    assert fitted["transformer__lmbda"] == 0
    assert fitted["forecaster__ar.L2"] == fitted["ar.L2"] == pytest.approx(-0.74, abs=0.01)


def test_foreign_parts_are_refused(lynx):
    from sktime.forecasting.naive import NaiveForecaster
    from sktime.transformations.boxcox import BoxCoxTransformer

    with pytest.raises(TypeError, match="no Jacobian"):
        TransformedARIMA(BoxCoxTransformer()).fit(lynx)
    with pytest.raises(TypeError, match="cannot be fitted jointly"):
        TransformedARIMA(forecaster=NaiveForecaster()).fit(lynx)


@pytest.mark.parametrize("prediction", ["optimal", "linear"])
def test_a_window_gives_the_fit_to_the_last_values(prediction):
    y = positive_series(120)
    model = TransformedARIMA(prediction=prediction, window=50).fit(y[:100])
    for end in (100, 120):
        model.update(y[:end])
        recent = TransformedARIMA(prediction=prediction).fit(y[end - 50 : end])
        assert_allclose(model.params_, recent.params_)
        assert_allclose(model.predict([0, 1, 5]), recent.predict([0, 1, 5]))
    assert model.pit().notna().all() and model.latent_residuals().notna().sum() == 50
    assert_allclose(model.forecaster_.predict(1), recent.forecaster_.predict(1))
    with pytest.raises(ValueError, match="window"):
        TransformedARIMA(window=0).fit(y)


@pytest.mark.parametrize("kind", [BoxCox, YeoJohnson])
def test_a_power_map_can_follow_its_tangent(kind):
    y = pd.Series([1.0, 3.999, 4.0, 6.0, 8.0])
    z = kind(0, linear_above=4).fit_transform(y).to_numpy()
    assert_allclose(z[:3], kind(0).fit_transform(y)[:3])
    assert_allclose(np.diff(z[2:]) / 2, (z[2] - z[1]) / 0.001, rtol=1e-3)
    with pytest.raises(ValueError, match="linear_above"):
        BoxCox(linear_above=-1).fit(y)


def test_a_fit_on_a_ridge_ends_in_one_place_however_it_is_rounded():
    # Here the Weibull's scale has a standard error of several times its size.
    y, model = positive_series(), TransformedARIMA(Marginal("weibull"))
    units = 10 ** np.random.default_rng(0).uniform(-9, 12, 15)
    bounds = np.array([model.fit(y * unit).predict_interval(5) / unit for unit in units])
    assert (np.ptp(bounds, axis=0) / bounds[0]).max() < 5e-5
