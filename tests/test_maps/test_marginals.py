"""Arbitrary marginals, Johnson's system, and differencing before the map."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special, stats
from support import PAPERS, arma, monthly

from sktime_transformed import (
    BoxCox,
    GaussianARIMA,
    Johnson,
    MapTransformer,
    Marginal,
    SupportError,
    TransformedARIMA,
)
from sktime_transformed._maps.scipy_families import at_normal_scores


def with_marginal(distribution, n, seed=0):
    return pd.Series(distribution.ppf(special.ndtr(0.8 * arma(n, [1, -0.6], seed=seed))))


def test_likelihood_is_the_gaussian_copula():
    y = with_marginal(stats.gamma(2, scale=3), 60)
    y[[7, 30]] = np.nan
    model = TransformedARIMA(Marginal("gamma")).fit(y)
    assert list(model.params_.index) == ["a", "scale", "ar.L1"]
    marginal, known = model.transformer_.distribution_, np.flatnonzero(y.notna())
    z = special.ndtri(marginal.cdf(y[known]))
    correlation = linalg.toeplitz(model.params_["ar.L1"] ** np.arange(60))[np.ix_(known, known)]
    copula = stats.multivariate_normal(cov=correlation).logpdf(z) - stats.norm.logpdf(z).sum()
    assert model.loglik_ == pytest.approx(copula + marginal.logpdf(y[known]).sum())
    assert_allclose(model.predict_quantiles([500], alpha=[0.1, 0.9]), [marginal.ppf([0.1, 0.9])])
    baselines = model.baseline_logliks()
    independent = stats.gamma.logpdf(y[known], *stats.gamma.fit(y[known], floc=0)).sum()
    assert baselines["independent"] == pytest.approx(independent, abs=1e-5)
    assert baselines["linear Gaussian"] == pytest.approx(GaussianARIMA().fit(y).loglik_)


@pytest.mark.sweep(quick=7)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("marginal", "truth"),
    [
        (Marginal("exponential"), stats.expon(scale=2e6)),
        (Marginal("gamma"), stats.gamma(0.7, scale=1e-6)),
        (Marginal(stats.weibull_min), stats.weibull_min(1.8, scale=7)),
        (Marginal("lognormal"), stats.lognorm(1.2, scale=30)),
        (Marginal("beta", bounds=(10, 30)), stats.beta(2, 6, 10, 20)),
        (Marginal("t"), stats.t(4, 100, 3)),
        (Marginal("gb2"), stats.burr12(3, 2, scale=5)),
        (Marginal("gumbel_r"), stats.gumbel_r(50, 4)),
        (Marginal("gamma", fixed={"loc": None}), stats.gamma(3, -5, 2)),
        (Marginal("genextreme"), stats.genextreme(-0.2, 10, 2)),
    ],
    ids=lambda value: getattr(value, "distribution", "").__class__.__name__,
)
def test_families_fit_from_their_own_starts(marginal, truth, seed):
    y = with_marginal(truth, 600, seed)
    model = TransformedARIMA(marginal).fit(y)
    gain = model.loglik_ - TransformedARIMA(Marginal(truth)).fit(y).loglik_
    assert -1e-6 < gain < 9
    assert model.params_["ar.L1"] == pytest.approx(0.6, abs=0.1)


# The skew-normal shape runs off towards the half-normal.
@pytest.mark.sweep(quick=1)
@pytest.mark.filterwarnings("ignore::sktime_transformed.ConvergenceWarning")
@pytest.mark.parametrize("name", ["pareto", "skewnorm", "invgauss"])
def test_families_that_scipy_starts_or_inverts_badly(name, lynx):
    model = TransformedARIMA(Marginal(name)).fit(lynx)
    assert model.loglik_ > model.baseline_logliks()["independent"] + 20
    if name != "pareto":
        variance = model.predict_var([300]).iloc[0, 0]
        assert variance == pytest.approx(model.transformer_.distribution_.var(), rel=1e-5)


def test_gb2_has_burrs_distribution_as_a_special_case():
    y = pd.Series([1e-9, 0.3, 2.0, 1e9])
    gb2 = Marginal("gb2", fixed={"a": 3, "p": 1, "q": 2, "scale": 5}).fit(y)
    burr = Marginal(stats.burr12(3, 2, scale=5)).fit(y)
    assert_allclose(gb2.transform(y), burr.transform(y))
    assert_allclose(gb2.log_jacobian(y), burr.log_jacobian(y))
    assert_allclose(gb2.inverse_transform(gb2.transform(y)), y)


def test_both_tails_stay_accurate():
    z = pd.Series([-35.0, -9.0, 0.0, 9.0, 35.0])
    lognormal = Marginal(stats.lognorm(1)).fit(np.exp(z))
    assert_allclose(lognormal.transform(np.exp(z)), z, atol=1e-9)
    assert_allclose(lognormal.inverse_transform(z), np.exp(z), rtol=1e-9)
    far = Marginal(stats.expon()).fit_transform(pd.Series([2000.0]))
    assert special.log_ndtr(-far[0]) == pytest.approx(-2000)


@pytest.mark.parametrize("effect", ["scale", "location"])
def test_regressors_move_the_marginal(effect):
    X = pd.DataFrame({"price": np.random.default_rng(5).normal(2, 1, 802)})
    x = X["price"][:800]
    if effect == "scale":
        name, y = "gamma", with_marginal(stats.gamma(3), 800) * np.exp(0.5 * x)
    else:
        name, y = "t", with_marginal(stats.t(5), 800) + 0.5 * x
    model = TransformedARIMA(Marginal(name)).fit(y, X)
    assert abs(model.params_["price"] - 0.5) < 3 * model.standard_errors()["price"] < 0.1
    low, high = (model.predict(2, X + move) for move in (0, 1))
    change = np.log(high / low) if effect == "scale" else high - low
    assert_allclose(change, model.params_["price"], rtol=1e-6)


def test_a_seasonal_core_keeps_unit_variance():
    latent = arma(400, np.convolve([1, -0.4], [1, 0, 0, 0, -0.5]))
    y = pd.Series(stats.gamma(2).ppf(special.ndtr(latent / latent.std())))
    model = TransformedARIMA(Marginal("gamma"), GaussianARIMA((1, 0, 0), (1, 0, 0, 4))).fit(y)
    assert model.forecaster_.predict_var([900]).iloc[0, 0] == pytest.approx(1)
    assert_allclose(model.params_[["ar.L1", "ar.S.L4"]], [0.4, 0.5], atol=0.12)


def test_a_marginal_refuses_differencing_and_zeros(lynx, sunspots):
    with pytest.raises(ValueError, match="difference_lags"):
        TransformedARIMA(Marginal("gamma"), GaussianARIMA((0, 1, 1))).fit(lynx)
    with pytest.raises(SupportError, match=r"hold 0.*loc"):
        TransformedARIMA(Marginal("gamma")).fit(sunspots)


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("SU", stats.johnsonsu(-1, 1.8, 5, 2)),
        ("SB", stats.johnsonsb(0.8, 1.1, 5, 2)),
        ("SL", stats.lognorm(0.4, 5, 2)),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("estimation", ["likelihood", "moments"])
def test_johnson_family_is_chosen_and_normalises(family, truth, sign, estimation):
    z = special.ndtri((np.arange(40_000) + 0.5) / 40_000)
    y = pd.Series(sign * truth.ppf(special.ndtr(z)))
    johnson = Johnson("SL" if family == "SL" else "auto", estimation=estimation).fit(y)
    assert johnson.family_ == family
    assert_allclose(johnson.transform(y)[400:-400], sign * z[400:-400], atol=0.03)


def test_johnson_leaves_no_parameter_unidentified():
    y = 5 + 2 * np.sinh(0.3 + 0.6 * arma(800, [1, -0.6]))
    model = TransformedARIMA(Johnson("SU")).fit(y)
    assert list(model.params_.index) == ["xi", "lmbda", "const", "ar.L1", "sigma2"]
    errors = model.standard_errors()
    assert (np.abs(model.params_[:2] - [5, 2]) < 3 * errors[:2]).all()
    assert errors.max() < 1


@pytest.mark.parametrize(("inputs", "value"), PAPERS["johnson_conditional_mean"][1:])
def test_su_mean_formula_of_the_errata(inputs, value):
    def su_mean(gamma, delta, lmbda, xi, mean, variance):
        return xi + lmbda * np.sinh((mean - gamma) / delta) * np.exp(variance / (2 * delta**2))

    assert su_mean(*inputs.values()) == pytest.approx(value["F1"])
    model = TransformedARIMA(Johnson("SU")).fit(np.sinh(0.3 + arma(200, [1, -0.6])))
    curve, core = model.transformer_, model.forecaster_
    fitted = (curve.gamma_, curve.delta_, curve.lmbda_, curve.xi_)
    assert_allclose(model.predict(3), su_mean(*fitted, core.predict(3), core.predict_var(3)[0]))


@pytest.mark.parametrize("lags", [(1,), (1, 4)])
def test_differencing_first_without_a_map_is_an_ordinary_arima(lags):
    y = monthly(arma(100, [1, -0.5]).cumsum())
    first = TransformedARIMA(MapTransformer(), GaussianARIMA(mean=False), difference_lags=lags).fit(
        y
    )
    ordinary = GaussianARIMA((1, 1, 0), (0, len(lags) - 1, 0, 4)).fit(y)
    assert first.loglik_ == pytest.approx(ordinary.loglik_)
    for model in (first, ordinary):
        model.update(monthly([1.0, 2.0, np.nan], "2028-05"), update_params=False)
    fh = [-20, 1, 2, 12]
    assert_allclose(first.predict(fh), ordinary.predict(fh), atol=1e-6)
    assert_allclose(first.predict_var(fh, cov=True), ordinary.predict_var(fh, cov=True), rtol=1e-6)
    levels = [0.025, 0.3, 0.9]
    quantiles, exact = first.predict_quantiles(fh, alpha=levels), ordinary.predict_proba(fh)
    for level, (_, column) in zip(levels, quantiles.items(), strict=True):
        assert_allclose(exact.cdf(column.to_numpy()[:, None]), level, atol=0.005)


def test_heavy_tailed_changes_return_as_levels():
    y = 100 + np.sinh(0.2 + 0.8 * arma(400, [1, -0.4])).cumsum()
    model = TransformedARIMA(Johnson("SU"), difference_lags=(1,)).fit(y)
    changes = TransformedARIMA(Johnson("SU")).fit(y.diff())
    assert_allclose(model.predict(8), y.iloc[-1] + changes.predict(8).cumsum())
    paths = y.iloc[-1] + changes.sample_paths(8, 200_000, random_state=1).cumsum()
    below = paths.le(model.predict_quantiles(8, alpha=0.9).iloc[:, 0], axis=0)
    assert_allclose(below.mean(axis=1), 0.9, atol=0.005)
    with pytest.raises(SupportError, match="After differencing"):
        TransformedARIMA(BoxCox(), difference_lags=(1,)).fit(y)


@pytest.mark.parametrize(
    ("name", "shapes"),
    [("invgauss", (0.15,)), ("invgauss", (3,)), ("wald", ()), ("betaprime", (2, 7))],
)
def test_far_tails_are_inverted_without_a_warning(name, shapes):
    distribution, scores = getattr(stats, name), np.array([-30.0, -9.0, 0.5, 9.0, 30.0])
    values = at_normal_scores(distribution, shapes, scores)
    assert_allclose(distribution.logcdf(values, *shapes)[:3], stats.norm.logcdf(scores[:3]))
    assert_allclose(distribution.logsf(values, *shapes)[3:], stats.norm.logsf(scores[3:]))


def test_a_frozen_beta_is_inverted_without_a_warning():
    frozen, scores = stats.beta(0.5, 2, scale=3), np.array([-9.0, -5.7, 0.0, 2.0])
    assert_allclose(frozen.cdf(at_normal_scores(frozen, (), scores)), stats.norm.cdf(scores))
