"""sktime's searches, ensembles and metrics, on one series and on panels, against work by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sktime.forecasting import compose, model_selection
from sktime.forecasting.conformal import ConformalIntervals
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster, NaiveVariance
from sktime.performance_metrics.forecasting import MeanAbsoluteError, probabilistic
from sktime.split import SingleWindowSplitter
from sktime.transformations.compose import Id
from support import arma, name_of, positive_series

from sktime_transformed import AutoTransformedARIMA, GaussianARIMA, TransformedARIMA, YeoJohnson

pytestmark = pytest.mark.filterwarnings("ignore:::sktime[.]")

Y = positive_series(40).rename("y")
PANEL = pd.concat({"a": Y, "b": 2 * positive_series(40, 1)}, names=["shop", "month"]).to_frame("y")
HIERARCHY = pd.concat({"north": PANEL, "south": PANEL**1.1}, names=["region"])
FH = [1, 2, 3]
CV = SingleWindowSplitter(FH)

every_model = pytest.mark.parametrize(
    "model", [TransformedARIMA(YeoJohnson()), AutoTransformedARIMA()], ids=name_of
)
series_and_panel = pytest.mark.parametrize("y", [Y, PANEL], ids=["series", "panel"])


def last(y, n):
    return y[y.index.get_level_values(-1).isin(y.index.get_level_values(-1)[-n:])]


def search_for(kind, model, name, values):
    options = {"scoring": MeanAbsoluteError(), "error_score": "raise"}
    if kind == "optuna":
        optuna = pytest.importorskip("optuna")
        grid = {name: optuna.distributions.CategoricalDistribution(values)}
        options |= {"n_evals": 5, "sampler": optuna.samplers.RandomSampler(0)}
        return model_selection.ForecastingOptunaSearchCV(model, CV, grid, **options)
    options["backend"] = None
    if kind == "random":
        options["n_iter"] = len(values)
        return model_selection.ForecastingRandomizedSearchCV(model, CV, {name: values}, **options)
    return model_selection.ForecastingGridSearchCV(model, CV, {name: values}, **options)


@pytest.mark.sweep(quick=2)
@every_model
@series_and_panel
@pytest.mark.parametrize("kind", ["grid", "random", "optuna"])
def test_searches(model, y, kind):
    name = "d" if isinstance(model, AutoTransformedARIMA) else "transformer__lmbda"
    search = search_for(kind, model, name, [0, 1]).fit(y)
    models, test = [model.clone().set_params(**{name: value}) for value in (0, 1)], last(y, 3)
    errors = [np.abs(m.fit(y.drop(test.index)).predict(FH) - test).values.mean() for m in models]
    best = models[np.argmin(errors)].fit(y)
    assert search.best_score_ == pytest.approx(min(errors))
    assert_allclose(search.predict_interval(FH), best.predict_interval(FH))
    assert_allclose(search.predict_proba(FH).ppf(0.1), best.predict_proba(FH).ppf(0.1))


@pytest.mark.sweep(quick=1)
@every_model
@series_and_panel
def test_ensembles(model, y):
    members = [("ours", model), ("naive", NaiveForecaster())]

    def forecasts(data):
        return np.column_stack([member.clone().fit(data).predict(FH) for _, member in members])

    weighted = compose.EnsembleForecaster(members, weights=[3, 1]).fit(y)
    assert_allclose(np.ravel(weighted.predict(FH)), forecasts(y) @ [0.75, 0.25])
    stacked = compose.StackingForecaster(members, LinearRegression()).fit(y, fh=FH)
    regression = LinearRegression().fit(forecasts(Y[:-3]), Y[-3:])
    assert_allclose(np.ravel(stacked.predict())[:3], regression.predict(forecasts(Y)))


@pytest.mark.sweep(quick=1)
@every_model
@series_and_panel
def test_forecast_x(model, y):
    X = pd.DataFrame({"unknown": arma(43, seed=3), "known": arma(43, seed=4)})
    X = X.set_axis(positive_series(43).index)
    X = X if y is Y else pd.concat({"a": X, "b": 2 * X}, names=PANEL.index.names)
    past, future = X.loc[y.index], last(X, 3)
    wrapped = compose.ForecastX(model, model, columns=["unknown"]).fit(y, past, FH)
    filled = future.assign(unknown=model.clone().fit(past[["unknown"]]).predict(FH))
    expected = model.clone().fit(y, past).predict_interval(FH, filled)
    assert_allclose(wrapped.predict_interval(X=future[["known"]]), expected)


@pytest.mark.sweep(quick=1)
@every_model
@series_and_panel
def test_conformal_intervals(model, y):
    conformal = ConformalIntervals(model, "conformal", initial_window=36).fit(y, fh=[1])
    # sktime takes the errors of step 2 for step 1.
    errors = [model.clone().fit(Y[:n]).predict([2]).iloc[0] - Y.iloc[n + 1] for n in (36, 37, 38)]
    half_width = np.quantile(np.abs(errors), 0.8)
    expected = model.clone().fit(Y).predict([1]).iloc[0] + np.array([-half_width, half_width])
    assert_allclose(conformal.predict_interval(coverage=0.8).iloc[0].astype(float), expected)


def test_naive_variance_takes_a_panel_series_by_series():
    wrapped = NaiveVariance(GaussianARIMA(), initial_window=36)
    on_panel = compose.ForecastByLevel(wrapped, "local").fit(PANEL).predict_var([1])
    assert_allclose(on_panel.loc["a"], wrapped.fit(Y).predict_var([1]))


@pytest.mark.sweep(quick=4)
@pytest.mark.parametrize(
    ("y", "model"),
    [(PANEL[5:], Id() * TransformedARIMA()), (HIERARCHY, AutoTransformedARIMA())],
    ids=["panel", "hierarchy"],
)
@pytest.mark.parametrize("name", [name for name in probabilistic.__all__ if name[0] != "_"])
def test_a_panels_score_is_the_mean_of_its_series(y, model, name):
    def score(data):
        metric = getattr(probabilistic, name)()
        return evaluate(model, CV, data, scoring=metric, error_score="raise").iloc[0, 0]

    if name == "AUCalibration":  # It ranks all cells together.
        assert 0 < score(y) < 1
    else:
        alone = [score(y.loc[key]) for key in y.index.droplevel(-1).unique()]
        assert score(y) == pytest.approx(np.mean(alone))


@pytest.mark.parametrize(
    "key",
    [np.s_[:, ["z"]], np.s_[:, "z"], np.s_[:, :], np.s_["b", ["z", "y"]], np.s_[["b"], :], "a"],
    ids=str,
)
def test_a_panels_distribution_is_indexed_as_a_frame(key):
    distribution = GaussianARIMA().fit(PANEL.assign(z=PANEL["y"] ** 2)).predict_proba(FH)
    means = distribution.mean()
    assert_allclose(distribution.loc[key].mean(), pd.DataFrame(means.loc[key]))
    assert_allclose(distribution.loc[means.index[4]].mean(), means.iloc[[4]])
