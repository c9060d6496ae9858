import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sktime.utils._testing.hierarchical import _make_hierarchical
from support import arma

from sktime_transformed import (
    BoxCox,
    DataWarning,
    GaussianARIMA,
    InverseHyperbolicSine,
    JohnDraper,
    Johnson,
    Marginal,
    MonotoneSpline,
    SupportError,
    YeoJohnson,
)

SIGNED = pd.Series([-7.0, -0.4, 0.0, 0.5, 3.0, 40.0])
ALL = [
    BoxCox(),
    YeoJohnson(),
    JohnDraper(),
    InverseHyperbolicSine(),
    Johnson("SU"),
    Johnson("SB"),
    Johnson("SL"),
    Marginal("gamma"),
    MonotoneSpline(),
]


@pytest.mark.parametrize("lmbda", [-0.7, 0.0, 1e-12, 0.5, 2.0])
def test_formulas(lmbda):
    shifted = BoxCox(lmbda, shift=8).fit_transform(SIGNED)
    assert_allclose(shifted, special.boxcox(SIGNED + 8, lmbda), rtol=1e-12)
    assert_allclose(YeoJohnson(lmbda).fit_transform(SIGNED), stats.yeojohnson(SIGNED, lmbda))
    modulus = np.sign(SIGNED) * special.boxcox1p(SIGNED.abs(), lmbda)
    assert_allclose(JohnDraper(lmbda).fit_transform(SIGNED), modulus)


def test_arcsinh_formula():
    assert_allclose(InverseHyperbolicSine(2).fit_transform(SIGNED), np.arcsinh(2 * SIGNED) / 2)
    assert_allclose(InverseHyperbolicSine(0).fit_transform(SIGNED), SIGNED)


def test_estimates_alone_are_scipys(lynx):
    assert BoxCox().fit(lynx).lmbda_ == pytest.approx(stats.boxcox(lynx)[1], abs=1e-4)
    signed = np.exp(arma(200) / 2) - 1.5
    assert YeoJohnson(bounds=(-2, 2)).fit(signed).lmbda_ == pytest.approx(
        stats.yeojohnson(signed)[1], abs=1e-4
    )
    shape, _, scale = stats.gamma.fit(lynx, floc=0)
    assert_allclose(Marginal("gamma").fit(lynx).params_, [shape, scale], rtol=1e-4)


def test_estimates_keep_to_their_bounds(lynx):
    assert BoxCox(bounds=(0.5, 1)).fit(lynx).lmbda_ == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize(
    ("transformer", "inverse"),
    [
        (InverseHyperbolicSine(), lambda z: np.sinh(0.5 * z) / 0.5),
        (JohnDraper(), lambda z: np.sign(z) * ((1 + 0.5 * np.abs(z)) ** 2 - 1)),
    ],
)
def test_a_known_parameter_is_recovered(transformer, inverse):
    assert transformer.fit(inverse(3 * arma(5000))).lmbda_ == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize("transformer", ALL, ids=repr)
def test_nan_passes_through_and_labels_are_kept(transformer, lynx):
    lynx.iloc[[0, 5]] = np.nan
    y = lynx.sample(frac=1, random_state=0)
    z = transformer.fit_transform(y)
    assert z.isna().equals(y.isna())
    assert transformer.log_jacobian(y).isna().equals(y.isna())
    pd.testing.assert_series_equal(transformer.inverse_transform(z), y)


@pytest.mark.parametrize("transformer", ALL[:5], ids=repr)
def test_in_a_scikit_learn_pipeline(transformer):
    X = pd.DataFrame(np.exp(np.random.default_rng(0).normal(size=(60, 2)))).sample(frac=1)
    target = np.log(X) @ [1, 2]
    pipeline = make_pipeline(transformer, LinearRegression())
    latent = transformer.clone().fit_transform(X)
    assert_allclose(
        pipeline.fit(X, target).predict(X), LinearRegression().fit(latent, target).predict(latent)
    )
    assert np.isfinite(cross_val_score(pipeline, X, target, cv=3)).all()
    assert make_pipeline(transformer).fit(X.to_numpy()).transform(X.to_numpy()).shape == (60, 2)


def test_in_front_of_a_forecaster(lynx):
    pipeline = (BoxCox(0.5) * GaussianARIMA((2, 0, 0))).fit(lynx)
    mapped = BoxCox(0.5).fit_transform(lynx)  # The very same numbers, so that both fits agree.
    assert_allclose(mapped, 2 * (lynx**0.5 - 1), rtol=1e-12)
    latent = GaussianARIMA((2, 0, 0)).fit(mapped).predict_interval(20, coverage=0.95)
    bounds = pipeline.predict_interval(20, coverage=0.95)
    assert_allclose(bounds, np.maximum(1 + latent / 2, 0) ** 2, rtol=1e-6)
    assert (bounds.iloc[:, 0] == 0).any()


def test_log_jacobian_of_a_panel_uses_each_series_own_map():
    panel = _make_hierarchical((2, 2), n_columns=2, random_state=0)
    own = panel.loc[("h0_1", "h1_0"), "c1"]
    result = BoxCox().fit(panel).log_jacobian(panel).loc[("h0_1", "h1_0"), "c1"]
    assert_allclose(result, (BoxCox().fit(own).lmbda_ - 1) * np.log(own))


def test_a_transform_that_loses_the_digits_says_so(lynx):
    assert BoxCox().fit(lynx * 1e-9).lmbda_ == pytest.approx(BoxCox().fit(lynx).lmbda_, abs=1e-6)
    with pytest.warns(DataWarning, match="Rescale"):
        BoxCox(2).fit_transform(lynx * 1e-12)


def test_values_outside_the_support_are_named():
    with pytest.raises(SupportError, match=r"-7, -0\.4, 0 \(3 in all\).*shift.*YeoJohnson"):
        BoxCox().fit(SIGNED)
    with pytest.raises(SupportError, match="-7"):
        BoxCox(0).fit(SIGNED + 8).transform(SIGNED)
    with pytest.raises(ValueError, match="infinite"):
        YeoJohnson().fit(SIGNED.replace(40, np.inf))


@pytest.mark.parametrize(
    "transformer",
    [BoxCox("log"), BoxCox(bounds=(1, 0)), YeoJohnson(scale=0), Johnson("SN"), Marginal("geom")],
    ids=repr,
)
def test_bad_arguments_are_refused(transformer, lynx):
    with pytest.raises(ValueError, match=r"must be|not a continuous"):
        transformer.fit(lynx)
