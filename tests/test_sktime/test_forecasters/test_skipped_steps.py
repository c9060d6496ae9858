"""Our pipeline gives a step the same forecast whichever others are asked for."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sktime.forecasting.base import ForecastingHorizon
from sktime.transformations.compose import Id
from sktime.transformations.detrend import Deseasonalizer
from sktime.transformations.difference import Differencer
from support import arma, months_of_sales

from sktime_transformed import BoxCox, DataWarning, GaussianARIMA

# sktime's `Deseasonalizer` hands the frequency "MS" to `Timedelta`, which pandas 3 warns of.
pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning:sktime[.]", "ignore:'MS' is deprecated"
)

Y = months_of_sales(72).rename("y")
PANEL = pd.concat({"a": Y, "b": 2 * months_of_sales(72, seed=1)}).to_frame("y")
TIMES = pd.date_range(Y.index[0], periods=79, freq=Y.index.freq)
X = pd.DataFrame({"x": arma(79, seed=3)}).set_axis(TIMES)
SEASON = Deseasonalizer(12, "multiplicative")
METHODS = [
    lambda model, fh, X: pd.DataFrame(model.predict(fh, X)),
    lambda model, fh, X: model.predict_interval(fh, X),
    lambda model, fh, X: model.predict_quantiles(fh, X),
    lambda model, fh, X: model.predict_var(fh, X),
    lambda model, fh, X: model.predict_proba(fh, X).ppf(0.1),
]


def at(frame, times):
    return frame[frame.index.get_level_values(-1).isin(times)]


@pytest.mark.sweep(quick=3)
@pytest.mark.parametrize("transformer", [SEASON, Differencer()], ids=repr)
@pytest.mark.parametrize(
    ("y", "fh"), [(PANEL, [1, 7]), (Y, [4]), (Y, TIMES[[73, 78]])], ids=["panel", "late", "dates"]
)
def test_steps_are_as_in_the_whole_horizon(transformer, y, fh):
    pipeline = (transformer * GaussianARIMA()).fit(y)
    times = ForecastingHorizon(fh).to_absolute_index(pipeline.cutoff)
    # A distribution goes through the inverse 145 times, which takes the differencer seconds.
    for method in METHODS if transformer is SEASON else METHODS[:3]:
        expected = at(method(pipeline, range(1, 8), None), times)
        assert_frame_equal(method(pipeline, fh, None), expected, check_freq=False)
        assert len(pipeline.fh) == len(pipeline.forecaster_.fh) == len(fh)


def test_steps_in_the_sample_and_covariances():
    pipeline = (SEASON * GaussianARIMA()).fit(Y)
    whole = pipeline.predict(range(-5, 8))
    assert pipeline.predict([-5, 0, 7]).equals(whole.iloc[[0, 5, 12]])
    whole = pipeline.predict_var(range(1, 8), cov=True)
    assert_frame_equal(pipeline.predict_var([2, 7], cov=True), whole.iloc[[1, 6], [1, 6]])
    curved = (BoxCox(0) * GaussianARIMA()).fit(Y)
    with pytest.warns(UserWarning, match="variances only"):
        assert_frame_equal(curved.predict_var([2, 7], cov=True), curved.predict_var([2, 7]))


@pytest.mark.parametrize(("y", "X"), [(Y, X), (PANEL, pd.concat({"a": X, "b": 100 + X}))])
def test_regressors_are_needed_only_where_they_matter(y, X):
    times = TIMES[[73, 78]]
    pipeline = (SEASON * GaussianARIMA()).fit(y, at(X, Y.index))
    expected = at(pipeline.predict_interval(range(1, 8), at(X, TIMES[72:])), times)
    assert_frame_equal(pipeline.predict_interval([2, 7], at(X, times)), expected)
    summed = (Differencer() * GaussianARIMA()).fit(y, at(X, Y.index))
    with pytest.warns(DataWarning, match="X is missing"):
        summed.predict([2, 7], at(X, times))


@pytest.mark.parametrize(
    "times", [pd.RangeIndex(0, 395, 5), pd.bdate_range("2020", periods=81).delete([5, 30])]
)
def test_times_that_sktime_cannot_count(times):
    y, regressors = Y.set_axis(times[:72]), X.set_axis(times)
    bare, wrapped = (m.fit(y, regressors[:72]) for m in (GaussianARIMA(), Id() * GaussianARIMA()))
    future = regressors.iloc[[73, 75]]
    assert wrapped.predict([2, 4], future).equals(bare.predict([2, 4], future))
