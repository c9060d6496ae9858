import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, signal, special, stats
from support import PAPERS, arma

from sktime_transformed import (
    BoxCox,
    GaussianARIMA,
    GaussianLimitWarning,
    Innovations,
    NonGaussianARIMA,
    Parameter,
    TransformedARIMA,
    UndefinedMomentWarning,
    theory,
)

NOISES = {
    "lognormal": stats.lognorm(0.6),
    "gamma": stats.gamma(4),
    "t": stats.t(4),
    "johnsonsu": stats.johnsonsu(-0.8, 1.5),
}


@pytest.fixture
def paper_data(sunspots, lynx):
    return {"sunspots": sunspots.loc[1770:1955], "lynx": np.log10(lynx) - 1.591}


@pytest.mark.parametrize(("inputs", "value"), PAPERS["li_mcleod_refits"])
def test_li_and_mcleods_series(inputs, value, paper_data):
    sign = inputs.get("sign", 1)
    y = sign * paper_data[inputs["data"]]
    if inputs["law"] == "gaussian":
        model = GaussianARIMA((2, 0, 0), likelihood="conditional").fit(y)
        assert model.sigma2_ == pytest.approx(value["variance"], rel=1e-6)
    else:
        threshold = "estimate" if inputs["free_threshold"] else None
        model = NonGaussianARIMA((2, 0, 0), innovations=inputs["law"], threshold=threshold).fit(y)
        for name, estimate in model.params_[2:].items():
            expected = sign * value[name] if name == "threshold" else value[name]
            assert estimate == pytest.approx(expected, rel=2e-3), name
    assert model.nobs_ == len(y) - 2
    assert model.loglik_ == pytest.approx(value["loglik"], abs=1e-5)
    assert_allclose(model.params_[["ar.L1", "ar.L2"]], value["phi"], atol=2e-4)


@pytest.mark.parametrize(("inputs", "value"), PAPERS["li_mcleod_printed_fits"])
def test_the_printed_fits_are_infeasible_and_ours_are_not(inputs, value, paper_data):
    y = paper_data[inputs["data"]]
    assert y.sum() == pytest.approx(inputs["sum"])

    def residuals(phi):
        return signal.lfilter(np.r_[1, -np.asarray(phi)], 1, y)[2:]

    assert (residuals(inputs["phi"]) <= 0).sum() == value["non_positive"]
    model = NonGaussianARIMA((2, 0, 0), innovations="gamma", threshold=None).fit(y)
    assert residuals(model.params_[:2]).min() > 0


@pytest.mark.parametrize(("inputs", "value"), PAPERS["li_mcleod_lynx_gamma_profile"])
def test_a_family_of_ones_own_gives_the_gamma_profile(inputs, value, paper_data):
    class FixedShape(Innovations):
        distribution = stats.gamma
        shapes = {"a": Parameter(inputs["shape"], inputs["shape"], inputs["shape"] * (1 + 1e-9))}  # noqa: RUF012

    with pytest.warns(GaussianLimitWarning):
        model = NonGaussianARIMA((2, 0, 0), innovations=FixedShape()).fit(paper_data["lynx"])
    assert model.loglik_ == pytest.approx(value["loglik"], abs=1e-5)
    assert_allclose(model.params_[:2], value["phi"], atol=2e-4)


def test_the_fit_keeps_clear_of_the_unbounded_likelihood(paper_data):
    y = paper_data["sunspots"]
    model = NonGaussianARIMA((2, 0, 0), innovations="lognormal").fit(y)
    spikes = [value["loglik"] for _, value in PAPERS["li_mcleod_unbounded_likelihood"]]
    smallest = signal.lfilter(np.r_[1, -model.params_[:2]], 1, y)[2:].min()
    assert model.loglik_ < max(spikes)
    assert smallest - model.params_["threshold"] > 1
    steep = NonGaussianARIMA(innovations="gamma").fit(arma(300, [1, -0.5], noise=stats.gamma(0.5)))
    assert steep.params_["shape"] == pytest.approx(1.1, abs=1e-3)
    assert steep.params_["ar.L1"] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("family", ["gamma", "lognormal"])
def test_the_gaussian_limit_is_named_and_sound(family, paper_data):
    with pytest.warns(GaussianLimitWarning):
        model = NonGaussianARIMA((2, 0, 0), innovations=family).fit(paper_data["lynx"])
    gaussian = GaussianARIMA((2, 0, 0), likelihood="conditional").fit(paper_data["lynx"])
    assert model.loglik_ == pytest.approx(gaussian.loglik_, abs=0.03)
    assert_allclose(model.predict_interval(8), gaussian.predict_interval(8), atol=5e-3)
    assert "Gaussian limit" in str(model.summary())


@pytest.mark.parametrize("family", NOISES)
def test_seasonal_differenced_regression_is_recovered(family):
    X = pd.DataFrame({"x": np.random.default_rng(9).normal(size=1500)})
    errors = arma(1500, [1, -0.5], [1, 0, 0, 0, 0.4], noise=NOISES[family])
    y = errors.cumsum() + 2 * X["x"]
    model = NonGaussianARIMA((1, 1, 0), (0, 0, 1, 4), family, drift=True).fit(y, X)
    truth = pd.Series({"drift": NOISES[family].mean() * 2.8, "x": 2, "ar.L1": 0.5, "ma.S.L4": 0.4})
    errors = model.standard_errors()
    assert (np.abs(model.params_[:4] - truth) < 3.5 * errors[:4]).all()
    assert_allclose(model.standard_errors("observed"), errors, rtol=0.25)
    gaussian = GaussianARIMA((1, 1, 0), (0, 0, 1, 4), drift=True, likelihood="conditional").fit(
        y, X
    )
    assert model.nobs_ == gaussian.nobs_
    assert model.aic_ < gaussian.aic_ - 50


def test_standard_errors_are_the_papers():
    y = arma(4000, [1, -0.5], [1, 0.3], noise=stats.lognorm(0.7))
    model = NonGaussianARIMA((1, 0, 1), innovations="lognormal").fit(y)
    phi, theta = model.params_[:2]
    information = theory.innovation_information([1, -phi], [1, theta], model.innovations_)
    expected = np.sqrt(np.diag(np.linalg.inv(information)) / model.nobs_)
    errors = model.standard_errors()[["ar.L1", "ma.L1", "threshold", "sigma"]]
    assert_allclose(errors, expected[[0, 1, 2, 4]], rtol=0.01)


@pytest.mark.sweep(quick=2)
@pytest.mark.parametrize("phi", [0.7, -0.7])
@pytest.mark.parametrize("family", NOISES)
def test_forecast_is_the_law_of_the_weighted_sum(family, phi):
    y = arma(400, [1, -phi], noise=NOISES[family])
    model = NonGaussianARIMA(innovations=family).fit(y)
    phi, noise = model.params_["ar.L1"], model.innovations_
    past = phi * y.iloc[-1] + (1 - phi) * model.params_.get("const", 0)
    shocks = signal.lfilter([1, -phi], 1, y)[1:] - (past - phi * y.iloc[-1])
    assert model.loglik_ == pytest.approx(noise.logpdf(shocks).sum())
    levels = np.array([0.01, 0.3, 0.5, 0.975])
    one, two, late = model.predict_quantiles([1, 2, 15], alpha=levels).to_numpy()
    assert_allclose(one, past + noise.ppf(levels))
    known = past + phi * (past - y.iloc[-1])
    for quantile, level in zip(two, levels, strict=True):
        cdf = integrate.quad(
            lambda u, x=quantile: noise.cdf(x - known - phi * noise.ppf(u)), 0, 1, limit=200
        )[0]
        assert cdf == pytest.approx(level, abs=1e-4)
    assert_allclose(model.predict(2), [past + noise.mean(), known + (1 + phi) * noise.mean()])
    assert_allclose(
        model.predict_var(2, cov=True), noise.var() * np.array([[1, phi], [phi, 1 + phi**2]])
    )
    paths = model.sample_paths([15], 60_000, random_state=0).to_numpy()
    assert_allclose((paths <= late[:, None]).mean(axis=1), levels, atol=0.007)


@pytest.mark.slow
def test_long_horizons_do_not_drift_from_a_known_sum():
    y = arma(300, noise=stats.gamma(3)).cumsum()
    model = NonGaussianARIMA((0, 1, 0), innovations="gamma", threshold=None).fit(y)
    shape, scale = model.params_
    exact = stats.gamma(np.array([[5], [100]]) * shape, y.iloc[-1], scale)
    quantiles = model.predict_quantiles([5, 100], alpha=[0.025, 0.5, 0.975]).to_numpy()
    assert_allclose(exact.cdf(quantiles), [[0.025, 0.5, 0.975]] * 2, atol=1e-3)
    centre = quantiles[:, 1:2]
    assert_allclose(model.predict_proba([5, 100]).pdf(centre), exact.pdf(centre), rtol=0.01)


def test_update_takes_a_value_below_the_threshold(paper_data):
    model = NonGaussianARIMA((2, 0, 0), innovations="lognormal").fit(paper_data["sunspots"])
    model.update(pd.Series([-100.0], [1956]), update_params=False)
    expected = model.params_[:2] @ [-100, 38] + model.innovations_.mean()
    assert model.predict(1).item() == pytest.approx(expected)
    assert model.pit().iloc[-1] == 0


def test_gaps_are_refused_by_name(lynx):
    for model in (NonGaussianARIMA(), TransformedARIMA(forecaster=NonGaussianARIMA())):
        assert not model.get_tag("capability:missing_values")
        with pytest.raises(ValueError, match="NonGaussianARIMA cannot handle missing"):
            model.fit(lynx.drop(lynx.index[40]))


def test_joint_fit_with_a_map():
    y = special.inv_boxcox(12 + 0.8 * arma(1000, [1, -0.8], noise=stats.t(4)), 0.5)
    joint, alternating = (
        TransformedARIMA(BoxCox(), NonGaussianARIMA(), method=method).fit(y)
        for method in ("joint", "alternating")
    )
    assert abs(joint.params_["lmbda"] - 0.5) < 3 * joint.standard_errors()["lmbda"]
    assert alternating.loglik_ == pytest.approx(joint.loglik_, abs=1e-3)
    fixed = [
        TransformedARIMA(BoxCox(v), NonGaussianARIMA()).fit(y).loglik_ for v in (0.4, 0.5, 0.6)
    ]
    assert joint.loglik_ >= max(fixed)
    paths = joint.sample_paths(3, 100_000, random_state=0)
    assert_allclose(joint.predict(3), paths.mean(axis=1), rtol=0.005)


@pytest.mark.parametrize("family", ["t", "lognormal", "johnsonsu"])
def test_a_log_with_heavy_tails_has_no_mean(family):
    y = np.exp(0.05 * arma(300, [1, -0.5], noise=NOISES[family]))
    model = TransformedARIMA(BoxCox(0), NonGaussianARIMA(innovations=family)).fit(y)
    with pytest.warns(UndefinedMomentWarning):
        assert_allclose(model.predict(3), model.predict_quantiles(3, alpha=0.5).iloc[:, 0])


def test_a_log_with_gamma_innovations_has_the_closed_form_mean():
    y = np.exp(0.1 * arma(300, [1, -0.5], noise=stats.gamma(4)))
    model = TransformedARIMA(BoxCox(0), NonGaussianARIMA(innovations="gamma")).fit(y)
    phi, threshold, shape, scale = model.params_
    weights = phi ** np.arange(3)
    growth = np.cumprod(np.exp(threshold * weights) * (1 - scale * weights) ** -shape)
    assert_allclose(model.predict(3), y.iloc[-1] ** (phi * weights) * growth, rtol=1e-4)


def test_portmanteau_is_the_corrected_statistic_and_has_power():
    y = arma(600, [1, -0.4], noise=stats.lognorm(1))
    model = NonGaussianARIMA(innovations="lognormal").fit(y)
    residuals = model.latent_residuals().dropna().to_numpy()
    residuals = residuals - residuals.mean()
    r = np.correlate(residuals, residuals, "full")[599:604] / (residuals @ residuals)
    weights = model.params_["ar.L1"] ** np.arange(5)
    covariance = np.eye(5) / 599 - np.outer(weights, weights) * model.standard_errors().iloc[0] ** 2
    assert_allclose(model.residual_autocorrelation_covariance(5), covariance)
    test = model.portmanteau(5)
    assert (test.statistic, test.df) == (pytest.approx(r @ np.linalg.solve(covariance, r)), 5)
    assert "Li-McLeod Q_m" in str(model.summary())
    wrong = NonGaussianARIMA(innovations="t").fit(arma(600, [1, -0.4, 0.4], noise=stats.t(4)))
    assert wrong.portmanteau(5).pvalue < 1e-6
