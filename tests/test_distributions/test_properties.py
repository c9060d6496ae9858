"""Properties that must hold for any data; the examples are the same on every run."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import arma, forecasters, monthly

from sktime_transformed import (
    BoxCox,
    GaussianARIMA,
    InverseHyperbolicSine,
    JohnDraper,
    Johnson,
    Marginal,
    MonotoneSpline,
    TransformedARIMA,
    UndefinedMomentWarning,
    YeoJohnson,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore::sktime_transformed.ConvergenceWarning",
    "ignore::sktime_transformed.GaussianLimitWarning",
)
seeded = settings(max_examples=60, derandomize=True, deadline=None, database=None)

powers = st.none() | st.floats(0, 2).map(lambda value: round(value, 9))
transformers = st.one_of(
    *(
        st.builds(family, powers)
        for family in (BoxCox, YeoJohnson, JohnDraper, InverseHyperbolicSine)
    ),
    st.builds(Johnson, st.sampled_from(["auto", "SU", "SB", "SL"])),
    st.builds(Marginal, st.sampled_from(["gamma", "lognorm", "weibull_min", "t"])),
    st.builds(MonotoneSpline, st.none() | st.integers(2, 6)),
)
orders = st.tuples(st.integers(0, 2), st.just(0), st.integers(0, 2))
models = st.sampled_from(forecasters()) | st.builds(
    TransformedARIMA, transformers, st.builds(GaussianARIMA, orders)
)


@st.composite
def series(draw):
    latent = arma(
        draw(st.integers(25, 80)), [1, -draw(st.floats(-0.8, 0.95))], seed=draw(st.integers(0, 999))
    )
    return monthly(
        10 ** draw(st.floats(-2, 4)) * np.exp(draw(st.floats(0.05, 0.6)) * latent / latent.std())
    )


@seeded
@given(transformers, series())
def test_round_trip_and_jacobian(transformer, y):
    z = transformer.fit_transform(y)
    assert_allclose(transformer.inverse_transform(z), y, rtol=1e-8)
    step = 1e-6 * y
    slope = (transformer.transform(y + step) - transformer.transform(y - step)) / (2 * step)
    assert_allclose(transformer.log_jacobian(y), np.log(slope), atol=1e-4)


@seeded
@given(models, series())
def test_the_predict_methods_agree(model, y):
    fh, levels = [-2, 1, 4], [0.001, 0.1, 0.5, 0.9, 0.999]
    model = model.clone().fit(y)
    quantiles, proba = model.predict_quantiles(fh, alpha=levels).to_numpy(), model.predict_proba(fh)
    assert (np.diff(quantiles) >= 0).all()
    assert (quantiles >= proba.ppf(0.0).to_numpy()).all()
    assert (quantiles <= proba.ppf(1.0).to_numpy()).all()
    if isinstance(getattr(model, "transformer", None), BoxCox):
        assert quantiles.min() >= 0
    assert_allclose(model.predict_interval(fh, coverage=0.8), quantiles[:, [1, 3]], rtol=1e-8)
    assert_allclose(proba.cdf(quantiles[:, 3:4]), 0.9, atol=1e-7)
    point = quantiles[:, 2] if getattr(model, "prediction", "") == "naive" else proba.mean()[0]
    assert_allclose(model.predict(fh), point)
    with warnings.catch_warnings(action="ignore", category=UndefinedMomentWarning):
        assert_allclose(model.predict_var(fh), proba.var())
        assert_allclose(np.diag(model.predict_var(fh, cov=True)), proba.var()[0], rtol=1e-8)


@seeded
@given(st.sampled_from(forecasters()), series(), st.lists(st.integers(1, 9), max_size=4))
def test_updating_in_batches_is_filtering_everything(model, y, cuts):
    stepwise, whole = model.clone().fit(y[:-10]), model.clone().fit(y[:-10])
    for cut in cuts:
        stepwise.update(y[-12:-cut], update_params=False)
    stepwise.update(y[-10:], update_params=False)
    # A loaded model filters its whole series afresh.
    whole = pickle.loads(pickle.dumps(whole.update(y, update_params=False)))
    assert_allclose(stepwise.predict_interval(3), whole.predict_interval(3), rtol=1e-8)


@seeded
@given(models, series())
def test_callers_data_are_neither_changed_nor_kept(model, y):
    X = pd.DataFrame({"x": np.cos(np.arange(len(y)))}, y.index)
    y_before, X_before = y.copy(), X.copy()
    model = model.clone().fit(y[:-2], X)
    forecast = model.predict_interval([-1, 2], X)
    pd.testing.assert_series_equal(y, y_before)
    pd.testing.assert_frame_equal(X, X_before)
    y.iloc[:], X.iloc[:] = 1.0, 0.0
    pd.testing.assert_frame_equal(model.predict_interval([-1, 2], X_before), forecast)
