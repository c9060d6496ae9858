"""The map that is learned from the data."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats
from support import arma

from sktime_transformed import (
    BoxCox,
    DataWarning,
    GaussianARIMA,
    Marginal,
    MonotoneSpline,
    NonGaussianARIMA,
    PeriodicAR,
    TransformedARIMA,
    theory,
)
from sktime_transformed._maps.abilities import penalty, with_values

GRID = np.linspace(-5, 6, 4001)
HUMPS = special.ndtri(0.6 * stats.norm.cdf(GRID, -2, 0.6) + 0.4 * stats.norm.cdf(GRID, 2, 0.8))
INVERSES = {
    "straight": lambda z: 5 + 2 * z,
    "exp": np.exp,
    "gamma": lambda z: stats.gamma(2).ppf(special.ndtr(z)),
    "sinh": np.sinh,
    "bounded": special.ndtr,
    "two humps": lambda z: np.interp(z, HUMPS, GRID),
}


def latent(n, seed=0):
    """An AR(1) series with the coefficient 0.6 and the variance 1."""
    return 0.8 * arma(n, [1, -0.6], seed=seed)


def fitted(y, **arguments):
    return TransformedARIMA(MonotoneSpline(), GaussianARIMA((1, 0, 0)), **arguments).fit(y)


@pytest.fixture(scope="module")
def humps():
    y = pd.Series(INVERSES["two humps"](latent(400)))
    return y, fitted(y)


@pytest.mark.parametrize("name", INVERSES)
def test_a_known_map_and_its_core_are_recovered(name):
    z = latent(1000)
    model = fitted(y := pd.Series(INVERSES[name](z)))
    errors = model.transformer_.transform(y) - (z - z.mean()) / z.std()
    assert errors.std() < 0.08
    known_map = GaussianARIMA((1, 0, 0)).fit(z)
    assert model.params_["ar.L1"] == pytest.approx(known_map.params_["ar.L1"], abs=0.01)


@pytest.mark.parametrize(("n", "excess"), [(100, 0.04), (1000, 0.01)])
def test_on_gamma_data_it_forecasts_nearly_as_well_as_the_gamma_marginal(n, excess):
    levels, losses = np.array([0.05, 0.25, 0.5, 0.75, 0.95]), np.zeros(2)
    for seed in range(4):
        y = pd.Series(INVERSES["gamma"](latent(n + 500, seed)))
        for i, transformer in enumerate((MonotoneSpline(), Marginal("gamma"))):
            model = TransformedARIMA(transformer, GaussianARIMA((1, 0, 0))).fit(y[:n])
            model.update(y[n:], update_params=False)
            quantiles = model.predict_quantiles(np.arange(-499, 1), alpha=list(levels))
            gaps = y[n:].to_numpy()[:, None] - quantiles.to_numpy()
            losses[i] += (gaps * (levels - (gaps < 0))).sum()
    assert losses[0] < (1 + excess) * losses[1]


def test_the_map_inverts_has_its_derivative_and_is_straight_beyond_the_data(humps):
    y, model = humps
    spline, points = model.transformer_, np.linspace(-9, 9, 200)
    z = spline.transform(points)
    assert_allclose(spline.inverse_transform(z).ravel(), points, atol=1e-12)
    slopes = (spline.transform(points + 1e-6) - spline.transform(points - 1e-6)) / 2e-6
    assert_allclose(np.exp(spline.log_jacobian(points)), slopes.ravel(), rtol=1e-6)
    assert_allclose(spline.knots_[[0, -1]], [y.min(), y.max()])
    sides = spline.log_jacobian(np.r_[spline.knots_ - 1e-9, spline.knots_ + 1e-9]).reshape(2, -1)
    assert_allclose(sides[0], sides[1], atol=1e-6)
    assert_allclose(np.diff(sides[0]), spline.params_, atol=1e-6)
    assert_allclose(spline.log_jacobian(np.array([-1e9, 1e9])), sides[0, [0, -1]], atol=1e-6)


def test_the_fit_maximises_the_penalised_likelihood():
    y = pd.Series(np.sinh(latent(100)))
    model = TransformedARIMA(MonotoneSpline(3), GaussianARIMA((1, 0, 0))).fit(y)
    map_, lags = model.transformer_._fitted_map, np.abs(y.index.values[:, None] - y.index.values)

    def loss(values):
        first, second, mean, ar, variance = values
        trial = with_values(map_, {"bend1": first, "bend2": second})
        dense = stats.multivariate_normal(np.full(100, mean), variance * ar**lags / (1 - ar**2))
        loglik = dense.logpdf(trial.forward(y.values)) + trial.log_derivative(y.values).sum()
        return penalty(trial) - loglik

    assert loss(model.params_) == pytest.approx(penalty(map_) - model.loglik_, abs=1e-6)
    best = optimize.minimize(loss, model.params_, options={"maxiter": 5})
    assert best.fun > loss(model.params_) - 1e-3


def test_standard_errors_match_the_spread_of_the_estimates():
    models = [fitted(pd.Series(INVERSES["gamma"](latent(100, seed)))) for seed in range(30)]
    errors = pd.concat([model.standard_errors() for model in models[:5]], axis=1).mean(axis=1)
    ratios = pd.concat([model.params_ for model in models], axis=1).std(axis=1) / errors
    # The errors count the penalty as a prior, so they also cover its bias, which the spread lacks.
    assert ratios.filter(like="bend").between(0.4, 1.2).all()
    assert ratios["ar.L1"] == pytest.approx(1, abs=0.3)


def test_moments_agree_with_quadrature_and_the_hermite_theory(humps):
    y, model = humps
    inverse, core = model.transformer_._fitted_map.inverse, model.forecaster_
    normal = stats.norm(core.predict([1]).item(), np.sqrt(core.predict_var([1]).iloc[0, 0]))
    z = np.linspace(-10, 10, 20001)
    mean = integrate.simpson(inverse(z) * normal.pdf(z), x=z)
    variance = integrate.simpson((inverse(z) - mean) ** 2 * normal.pdf(z), x=z)
    assert model.predict([1]).item() == pytest.approx(mean, rel=1e-6)
    assert model.predict_var([1]).iloc[0, 0] == pytest.approx(variance, rel=1e-6)
    process = theory.TransformedProcess(
        model.transformer_.inverse_transform,
        ar=[1, -core.params_["ar.L1"]],
        noise_variance=core.params_["sigma2"],
        latent_mean=core.params_["const"],
    )
    far = model.predict_var([100, 101], cov=True).to_numpy()
    assert_allclose(process.autocovariance(1), far[0], rtol=1e-4)
    for prediction in ("optimal", "linear", "linear_observed"):
        points = model.set_params(prediction=prediction).predict([1, 100])
        assert points.iloc[0] == pytest.approx(mean, abs=0.25 * y.std())
        assert points.iloc[1] == pytest.approx(process.mean(), abs=1e-4)
    assert model.set_params(prediction="naive").predict([1]).item() == inverse(normal.mean())
    model.set_params(prediction="optimal")


def test_the_reports_and_a_saved_copy(humps):
    y, model = humps
    line = model.plot_marginal().get_lines()[0]
    truth = 0.6 * stats.norm.pdf(x := line.get_xdata(), -2, 0.6) + 0.4 * stats.norm.pdf(x, 2, 0.8)
    assert integrate.trapezoid(np.abs(line.get_ydata() - truth), x) < 0.25
    assert "MonotoneSpline" in str(model.summary()) and "bend6" in str(model.summary())
    plt.close("all")
    loaded = pickle.loads(pickle.dumps(model))
    assert loaded.predict_interval(3).equals(model.predict_interval(3))
    assert pickle.loads(pickle.dumps(model.transformer_)).transform(y).std(ddof=0) == pytest.approx(
        1
    )


@pytest.mark.parametrize(("offset", "unit"), [(0, 1e-30), (1e6, 1), (0, -1e30)])
def test_units_do_not_matter(offset, unit, humps):
    y, model = humps
    moved = fitted(offset + unit * y).predict(3)
    assert_allclose((moved - offset) / unit, model.predict(3), atol=1e-3)


@pytest.mark.parametrize(
    ("core", "arguments"),
    [
        (GaussianARIMA((1, 0, 0)), {"method": "two-step"}),
        (GaussianARIMA((1, 0, 0)), {"method": "alternating"}),
        (GaussianARIMA((1, 0, 0)), {"counts": True}),
        (GaussianARIMA((1, 0, 0)), {"limits": (None, 40)}),
        (NonGaussianARIMA((1, 0, 0), innovations="t"), {}),
        (PeriodicAR(2), {}),
    ],
    ids=str,
)
def test_other_cores_methods_and_observations_with_gaps_and_regressors(core, arguments):
    z, X = latent(301), pd.DataFrame({"on": np.arange(302) % 3 == 0})
    y = pd.Series(np.round(20 * np.exp(0.5 * (z + X["on"][:301]))))
    y = y.drop(50) if core.get_tag("capability:missing_values") else y
    y = y.clip(upper=40) if "limits" in arguments else y
    model = TransformedARIMA(MonotoneSpline(), core, **arguments).fit(y, X)
    known_map = TransformedARIMA(BoxCox(0), core, **arguments).fit(y, X)
    expected = known_map.predict_interval(1, X).to_numpy()
    assert_allclose(model.predict_interval(1, X), expected, atol=0.1 * np.ptp(expected))


def test_a_pile_of_zeros_is_named_and_a_limit_describes_it():
    y = pd.Series(np.maximum(latent(400) - 0.5, 0) ** 2)
    with pytest.warns(DataWarning, match="equal 0.*limits="):
        fitted(y)
    far = fitted(y, limits=(0, None)).predict_quantiles([20], alpha=[0.5, 0.8, 0.95]).iloc[0]
    assert_allclose(far, y.quantile([0.5, 0.8, 0.95]), rtol=0.25)


def test_an_outlier_takes_one_knot_and_a_constant_is_kept():
    model = fitted(pd.Series(np.r_[latent(50), 1e9, latent(50, 1)]))
    assert model.transformer_.knots_[-2] < 4
    assert_allclose(fitted(pd.Series(np.full(30, 7.0))).predict_interval(2), 7)


@pytest.mark.parametrize("n_knots", [1, 31, 4.0, "auto", True])
def test_a_bad_number_of_knots_is_named(n_knots):
    with pytest.raises(ValueError, match="n_knots"):
        MonotoneSpline(n_knots).fit(np.arange(50.0))
