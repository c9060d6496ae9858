"""Inside sktime's wrappers, each forecaster gives what it gives alone."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.forecasting import compose
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import (
    ForecastingGridSearchCV,
    ForecastingRandomizedSearchCV,
)
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.reconcile import ReconcilerForecaster
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.performance_metrics.forecasting.probabilistic import CRPS, LogLoss, PinballLoss
from sktime.split import ExpandingWindowSplitter, SingleWindowSplitter, SlidingWindowSplitter
from sktime.transformations.boxcox import BoxCoxTransformer, LogTransformer
from sktime.transformations.compose import Id
from sktime.transformations.detrend import Deseasonalizer
from sktime.transformations.hierarchical.aggregate import Aggregator
from sktime.transformations.hierarchical.reconcile import OptimalReconciler
from support import arma, forecasters, name_of, positive_series

from sktime_transformed import (
    BoxCox,
    GaussianARIMA,
    PeriodicAR,
    TransformedARIMA,
    UndefinedMomentWarning,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore:::sktime[.]", "ignore::sktime_transformed.GaussianLimitWarning"
)

Y = positive_series().rename("y")
X = pd.DataFrame({"x": arma(64, seed=3)}).set_axis(positive_series(64).index)
PANEL = pd.concat({"a": Y, "b": 2 * positive_series(seed=1)}, names=["shop", "month"]).to_frame("y")
FH = [1, 2, 4]
ONE_SPLIT, GRID = SingleWindowSplitter([1]), {"progress": [False]}

WRAPPERS = {
    "transformer * model": lambda model: Id() * model,
    "model * transformer": lambda model: model * Id(),
    "transformer ** model": lambda model: Id() ** model,
    "nested": lambda model: Id() ** (Id() * (Id() * model)),
    "grid": lambda model: ForecastingGridSearchCV(model, ONE_SPLIT, GRID),
    "random": lambda model: ForecastingRandomizedSearchCV(model, ONE_SPLIT, GRID, n_iter=1),
    "multiplex": lambda model: model | NaiveForecaster(),
}
METHODS = {
    "predict": lambda model, X: model.predict(FH, X),
    "in sample": lambda model, X: model.predict([-2, 0, 1], X),
    "interval": lambda model, X: model.predict_interval(FH, X, [0.5, 0.9]),
    "quantiles": lambda model, X: model.predict_quantiles(FH, X, [0.01, 0.7]),
    "variance": lambda model, X: model.predict_var(FH, X),
    "covariance": lambda model, X: model.predict_var(FH, X, cov=True),
    "ppf": lambda model, X: model.predict_proba(FH, X).ppf(0.05),
    "cdf": lambda model, X: model.predict_proba(FH, X).cdf(20.0),
    "pdf": lambda model, X: model.predict_proba(FH, X).pdf(20.0),
    "mean": lambda model, X: model.predict_proba(FH, X).mean(),
}

MODELS = [*forecasters(), PeriodicAR(2)]
every_model = pytest.mark.parametrize("model", MODELS, ids=name_of)
every_wrapper = pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)


def until(y, n):
    return y[y.index.get_level_values(-1) < Y.index[n]]


def assert_same(found, expected, **options):
    assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected), check_freq=False, **options)


@pytest.mark.sweep(quick=6)
@every_wrapper
@pytest.mark.parametrize(
    ("model", "y", "X"),
    [pytest.param(model, Y, X, id=name_of(model)) for model in MODELS]
    + [pytest.param(TransformedARIMA(), PANEL, None, id="panel")],
)
def test_every_predict_method(model, wrap, y, X):
    wrapped, bare = wrap(model.clone()), model.clone()
    for each in (wrapped, bare):
        each.fit(until(y, 55), X).update(y, X, update_params=False)
    for name, method in METHODS.items():
        assert_same(method(wrapped, X), method(bare, X), obj=name)
    if y is Y:  # sktime's own method cannot take a panel.
        assert_same(wrapped.predict_residuals(y[5:], X), bare.predict_residuals(y[5:], X))


@pytest.mark.sweep(quick=8)
@every_model
@every_wrapper
@pytest.mark.parametrize(
    ("cv", "refit"),
    [
        (ExpandingWindowSplitter([1], 53, step_length=2), False),
        (SlidingWindowSplitter([1, 2], 52, step_length=3), True),
    ],
)
def test_update_predict_from_inside_the_training_data(model, wrap, cv, refit):
    wrapped, bare = wrap(model.clone()).fit(Y[:56]), model.clone().fit(Y[:56])
    options = {"update_params": refit, "reset_forecaster": False}
    found, expected = (each.update_predict(Y, cv, **options) for each in (wrapped, bare))
    assert found.index.equals(expected.index) and found.index[0] < Y.index[56]
    assert_allclose(pd.DataFrame(found), pd.DataFrame(expected))


@every_wrapper
def test_old_data_move_no_origin_outside_update_predict(wrap):
    wrapped = wrap(GaussianARIMA()).fit(Y)
    expected = wrapped.predict(FH)
    wrapped.update_predict(Y[:40], ExpandingWindowSplitter([1], 38), reset_forecaster=False)
    assert_same(wrapped.predict(FH), expected)
    assert_same(wrapped.update(Y[:30], update_params=False).predict(FH), expected)


@pytest.mark.sweep(quick=3)
@every_model
@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
def test_evaluate(model, strategy):
    scores = [MeanAbsoluteError(), PinballLoss(), CRPS(), LogLoss()]
    cv, options = ExpandingWindowSplitter([1, 2, 3], 52, step_length=4), {"error_score": "raise"}
    tables = [
        evaluate(each, cv, Y, X[:60], strategy, scores, **options).filter(like="test_")
        for each in (model, Id() * model)
    ]
    assert_frame_equal(*tables)
    bare = model.clone().fit(Y[:52], X).update(Y[:56], X, strategy != "no-update_params")
    actual = Y[56:59]
    expected = [
        (bare.predict(3, X) - actual).abs().mean(),
        -bare.predict_proba(3, X).log_pdf(actual.to_frame()).mean(axis=None),
    ]
    assert_allclose(tables[0][["test_MeanAbsoluteError", "test_LogLoss"]].iloc[-1], expected)


@pytest.mark.sweep(quick=4)
@every_model
@pytest.mark.parametrize("method", ["bu", "ols", "wls_str", "td_fcst", "wls_var", "mint_shrink"])
def test_reconcilers_reconcile_the_bare_forecasts(model, method):
    y = Aggregator().fit_transform(PANEL)
    wrapped = ReconcilerForecaster(model, method).fit(until(y, 55))
    bare = model.clone().fit(until(y, 55))
    weights = getattr(wrapped, "error_cov_matrix_", {"ols": None}.get(method, method))
    if method not in ("bu", "td_fcst"):
        wrapped.update(y.drop(until(y, 55).index), update_params=False)
        bare.update(y, update_params=False)
    if method == "td_fcst":
        assert_allclose(wrapped.predict(FH).loc["__total"], bare.predict(FH).loc["__total"])
    elif method == "bu":
        assert_allclose(wrapped.predict(FH).loc[["a", "b"]], bare.predict(FH).loc[["a", "b"]])
    else:
        expected = OptimalReconciler(weights).fit(y).inverse_transform(bare.predict(FH))
        assert_allclose(wrapped.predict(FH), expected)


@pytest.mark.parametrize("transformer", [LogTransformer(), BoxCox(0.0), BoxCox(0.5)], ids=repr)
def test_behind_a_map_the_distribution_is_that_of_the_joint_model(transformer, lynx):
    core, lmbda = GaussianARIMA((2, 0, 0)), getattr(transformer, "lmbda", 0.0)
    pipeline = (transformer * core).fit(lynx)
    joint = TransformedARIMA(BoxCox(lmbda), core).fit(lynx)
    found = pickle.loads(pickle.dumps(pipeline.predict_proba([1, 10])))
    expected = joint.predict_proba([1, 10])
    for method, x in [("ppf", 0.2), ("ppf", 0.999), ("cdf", 300.0), ("pdf", 900), ("energy", 900)]:
        assert_allclose(getattr(found, method)(x), getattr(expected, method)(x), rtol=1e-3)
    assert_allclose(found.mean(), expected.mean(), rtol=1e-3)
    assert_allclose(pipeline.predict_var([1, 10]), expected.var(), rtol=1e-3)
    assert (found.cdf(-3.0) == 0).all(axis=None)
    with pytest.warns(UserWarning, match="variances only"):
        pipeline.predict_var([1, 10], cov=True)


@every_model
def test_behind_a_map_quantiles_and_the_distribution_agree(model):
    pipeline = (BoxCoxTransformer(method="fixed", lambda_fixed=0.3) * model).fit(Y)
    levels = [0.05, 0.5, 0.95]
    assert_same(
        pipeline.predict_proba(FH).quantile(levels),
        pipeline.predict_quantiles(FH, alpha=levels),
        rtol=1e-3,
    )


def test_behind_a_seasonal_factor_moments_are_scaled_exactly(airline):
    season, model = Deseasonalizer(12, "multiplicative").fit(airline), TransformedARIMA()
    pipeline, bare = (season * model).fit(airline), model.fit(season.transform(airline))
    factors = season.inverse_transform(0 * bare.predict(range(1, 5)) + 1).to_numpy()[[0, 1, 3]]
    assert_allclose(pipeline.predict_proba(FH).mean(), pipeline.predict(FH).to_frame())
    assert_allclose(pipeline.predict_var(FH).T, bare.predict_var(FH).T * factors**2)
    assert_allclose(
        pipeline.predict_var(FH, cov=True),
        bare.predict_var(FH, cov=True) * np.outer(factors, factors),
    )


def test_behind_a_pole_infinite_results_are_announced():
    y = pd.Series([1.0, 2, 1, 9, 1, 3, 40, 2, 1, 15, 2, 30])
    pipeline = (BoxCox(-0.5) * GaussianARIMA((0, 1, 0))).fit(y)
    for method in (pipeline.predict_interval, pipeline.predict_var):
        with pytest.warns(UndefinedMomentWarning):
            assert np.isinf(method([1]).iloc[0, -1])
    assert_allclose(
        pipeline.predict_proba([1]).ppf(0.3), pipeline.predict_quantiles([1], alpha=0.3), rtol=1e-3
    )


def test_sktimes_own_pipeline_class_gets_the_models_quantiles(lynx):
    model = TransformedARIMA(BoxCox(0), GaussianARIMA((2, 0, 0)))
    pipeline = compose.TransformedTargetForecaster([Id(), model]).fit(lynx)
    assert pipeline.predict_proba([10]).ppf(0.05).iloc[0, 0] == pytest.approx(146, abs=0.5)


def test_nested_parameters_keep_their_names():
    nested = Id() ** (LogTransformer() * GaussianARIMA())
    assert nested.get_params()["TransformedTargetForecaster__GaussianARIMA__order"] == (1, 0, 0)


@pytest.mark.parametrize("nested", [False, True])
def test_sktimes_own_pipeline_class_gives_a_distribution_that_pickles(nested):
    y, steps = positive_series(), [1, 5]
    model = compose.ForecastingPipeline([Id(), GaussianARIMA()]) if nested else GaussianARIMA()
    pipeline = compose.TransformedTargetForecaster([BoxCox(0), model]).fit(y)
    exact = TransformedARIMA(BoxCox(0), GaussianARIMA()).fit(y).predict_proba(steps)
    assert_allclose(pipeline.predict_var(steps), exact.var(), rtol=1e-3)
    loaded = pickle.loads(pickle.dumps(pipeline.predict_proba(steps)))
    assert_allclose(loaded.ppf(0.05), exact.ppf(0.05), rtol=1e-4)
    assert_allclose(loaded.pdf(20.0), exact.pdf(20.0), rtol=1e-3)


def test_sktimes_own_pipeline_class_is_unchanged_around_other_forecasters():
    pipeline = compose.TransformedTargetForecaster([BoxCox(0), NaiveForecaster()])
    pipeline.fit(positive_series(), fh=[1, 5])
    sktimes = type(pipeline)._predict_var.__wrapped__
    assert_frame_equal(pipeline.predict_var(), sktimes(pipeline, pipeline.fh))
    assert type(pipeline.predict_proba()).__name__ == "Normal"


@pytest.mark.parametrize("name", ["_predict_proba", "_predict_var"])
def test_the_replaced_methods_take_the_arguments_that_sktimes_take(name):
    method = vars(compose.TransformedTargetForecaster)[name]
    replacement = inspect.getclosurevars(method).nonlocals["replacement"]
    ours, sktimes = (list(inspect.signature(each).parameters) for each in (replacement, method))
    assert ours[1:] == sktimes[1:]
