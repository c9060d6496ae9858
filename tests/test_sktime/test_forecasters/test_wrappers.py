"""Use inside sktime's pipelines, searches and backtests."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.base import load
from sktime.forecasting.compose import EnsembleForecaster
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.performance_metrics.forecasting.probabilistic import CRPS, PinballLoss
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.detrend import Deseasonalizer
from sktime.transformations.fourier import FourierFeatures
from support import AIRLINE, forecasters, name_of, positive_series

from sktime_transformed import BoxCox, GaussianARIMA, TransformedARIMA

CV = ExpandingWindowSplitter(fh=[1, 2, 3], initial_window=100, step_length=5)


@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
def test_evaluate(strategy, lynx):
    model, scores = TransformedARIMA(), [MeanAbsoluteError(), PinballLoss(), CRPS()]
    table = evaluate(model, CV, lynx, strategy=strategy, scoring=scores, error_score="raise")
    last = model.fit(lynx[:100]).update(lynx[100:110], update_params=strategy != "no-update_params")
    error = (last.predict(3) - lynx[110:113]).abs().mean()
    assert table["test_MeanAbsoluteError"].iloc[-1] == pytest.approx(error)
    assert (table.filter(like="test_") > 0).all(axis=None)


def test_grid_search_from_the_defaults(lynx):
    grid = {"transformer__lmbda": [0, None], "forecaster__order": [(0, 0, 0), (4, 0, 1)]}
    search = ForecastingGridSearchCV(TransformedARIMA(), CV, grid, error_score="raise").fit(lynx)
    assert search.best_params_["forecaster__order"] == (4, 0, 1)
    direct = TransformedARIMA().set_params(**search.best_params_).fit(lynx)
    assert_frame_equal(search.predict_interval(3), direct.predict_interval(3))


def test_behind_a_deseasonalizer(airline):
    season = Deseasonalizer(sp=12, model="multiplicative")
    model = TransformedARIMA(BoxCox(), GaussianARIMA((0, 1, 1), drift=True))
    pipeline = (season * model).fit(airline[:-6]).update(airline[-6:], update_params=False)
    season.fit(airline[:-6])
    model.fit(season.transform(airline[:-6])).update(season.transform(airline), update_params=False)
    assert_allclose(pipeline.predict(12), season.inverse_transform(model.predict(12)))
    assert (np.diff(pipeline.predict_interval(12)) > 0).all()


def test_with_fourier_features(airline):
    features = FourierFeatures(sp_list=[12], fourier_terms_list=[3])
    pipeline = features ** TransformedARIMA(BoxCox(), GaussianARIMA((0, 1, 1)))
    built_in = TransformedARIMA(BoxCox(), GaussianARIMA((0, 1, 1), fourier={12: 3}))
    X = pd.DataFrame(index=pd.period_range("1949-01", periods=156, freq="M"))
    forecast = pipeline.fit(airline, X[:144]).predict(12, X[144:])
    assert_allclose(forecast, built_in.fit(airline).predict(12), rtol=1e-4)


def test_in_an_ensemble(airline):
    members = [TransformedARIMA(BoxCox(), GaussianARIMA(*AIRLINE)), GaussianARIMA(*AIRLINE)]
    ensemble = EnsembleForecaster(list(zip("ab", members, strict=True))).fit(airline, fh=[1, 2])
    assert_allclose(ensemble.predict(), sum(m.fit(airline).predict(2) for m in members) / 2)


@pytest.mark.parametrize("model", forecasters(), ids=name_of)
def test_pickle_save_and_clone(model, tmp_path):
    model.fit(positive_series()).save(tmp_path / "model").close()
    for copy in (load(tmp_path / "model.zip"), pickle.loads(pickle.dumps(model))):
        assert_frame_equal(copy.predict_interval(4), model.predict_interval(4))
    assert not model.clone().is_fitted
