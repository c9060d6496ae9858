"""What sktime, scikit-learn and Python expect of an estimator."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingWindowSplitter
from sktime.utils import parallel
from support import forecasters, name_of, positive_series

import sktime_transformed
from sktime_transformed import (
    BoxCox,
    FallbackWarning,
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

pytestmark = pytest.mark.filterwarnings("ignore::sktime_transformed.GaussianLimitWarning")

Y = positive_series()
PANEL = pd.concat({"a": Y, "b": positive_series(seed=1) ** 2})
WIDE = PANEL.unstack(0)
every_model = pytest.mark.parametrize("model", forecasters(), ids=name_of)
every_transformer = pytest.mark.parametrize(
    "transformer",
    [
        BoxCox(),
        YeoJohnson(),
        JohnDraper(),
        InverseHyperbolicSine(),
        Johnson(),
        Marginal("gamma"),
        MonotoneSpline(),
    ],
    ids=name_of,
)


@pytest.mark.parametrize("name", sktime_transformed.__all__)
def test_public_names_show_their_source(name):
    value = getattr(sktime_transformed, name)
    source = inspect.getsource(value)
    if inspect.isclass(value):
        assert f"class {name}" in source
        content = pickle.dumps(value)
        assert pickle.loads(content) is value and b"sktime_transformed._" not in content


@every_model
def test_hasattr_never_raises(model):
    names = [name for name in dir(model) if name.endswith("_") and not name.startswith("_")]
    assert not any(hasattr(model.clone(), name) for name in names)
    with pytest.warns(FallbackWarning):
        failed = model.clone().set_params(on_error="fallback").fit(Y.replace(Y.iloc[3], np.inf))
    for fitted in (model.clone().fit(PANEL, fh=1), failed):
        for name in (name for name in names if not hasattr(fitted, name)):
            with pytest.raises(ValueError, match=r"get_series|random walk"):
                getattr(fitted, name)
    assert "params_" in dict(inspect.getmembers(model.clone().fit(PANEL, fh=1)))


@every_model
@pytest.mark.parametrize("y", [pd.concat([WIDE, WIDE], keys=[1, 2]), WIDE], ids=["panel", "wide"])
def test_fitted_params_of_several_series_have_sktimes_keys(model, y):
    fitted = model.fit(y).get_fitted_params()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.warn", lambda *args, **options: None)
        stock = NaiveForecaster().fit(y).get_fitted_params()
    keys = [key for key in stock if "__" not in key]
    assert set(keys) <= set(fitted)
    assert fitted[f"{keys[1]}__loglik"] == fitted[keys[1]].loglik_ == model.loglik_.iloc[0]
    assert not any("__" in key for key in model.get_fitted_params(deep=False))


@pytest.mark.parametrize("scale", [1.0, 1e-12])
def test_parameters_that_overflow_name_lambda(scale):
    y = scale * pd.Series([5012.0, 4890, 5003, 5008, 5015, 5015, 4975, 5006, 5013, 4996])
    model = TransformedARIMA(BoxCox(50), GaussianARIMA((0, 0, 0))).fit(y)
    assert model.predict(1).item() == pytest.approx(y.mean(), rel=0.01)
    for report in (lambda: model.params_, model.summary, model.get_fitted_params):
        with pytest.raises(ValueError, match="lambda"):
            report()


@pytest.mark.parametrize(
    "method",
    [
        lambda model: model.predict_interval([1], coverage=0.95),
        lambda model: model.predict_quantiles([1], alpha=0.99),
        lambda model: model.sample_paths([1], 50, random_state=0),
        lambda model: model.predict_total([1]),
    ],
)
def test_infinite_bounds_are_announced(method):
    y = pd.Series([1.0, 2, 1, 9, 1, 3, 40, 2, 1, 15, 2, 30])
    model = TransformedARIMA(BoxCox(-0.5), GaussianARIMA((0, 1, 0))).fit(y)
    with pytest.warns(UndefinedMomentWarning) as caught:
        assert np.isinf(method(model)).any(axis=None)
    assert any("quantiles or paths" in str(warning.message) for warning in caught)


@every_model
@pytest.mark.parametrize("y", [Y.to_numpy(), WIDE.to_numpy(), WIDE.to_numpy().T[:, None]])
def test_an_array_that_begins_with_the_data_so_far_updates(model, y):
    start, rest = (y[:50], y[50:]) if y.ndim < 3 else (y[..., :50], y[..., 50:])
    assert_allclose(model.fit(start).update(y).predict(2), model.clone().fit(y).predict(2))
    for unclear in (rest, y + 1, start[..., :20] if y.ndim == 3 else start[:20]):
        with pytest.raises(ValueError, match="follows or repeats"):
            model.fit(start).update(unclear)


def test_arrays_with_regressors_and_in_update_predict():
    X, cv = np.cos(np.arange(60.0))[:, None], ExpandingWindowSplitter([1], 55)
    model = GaussianARIMA().fit(Y.to_numpy()[:50], X[:50])
    frame = pd.DataFrame(X, Y.index)
    labelled = GaussianARIMA().fit(Y[:50], frame)
    assert_allclose(
        model.update_predict(Y.to_numpy(), cv, X), labelled.update_predict(Y, cv, frame)
    )
    assert model.update(Y.to_numpy(), X).loglik_ == labelled.update(Y, frame).loglik_
    with pytest.raises(ValueError, match="follows or repeats"):
        GaussianARIMA().fit(np.zeros(10)).update(np.zeros(12))


@pytest.mark.parametrize(
    ("freq", "period", "zone"),
    [
        ("D", "D", None),
        ("MS", "M", None),
        ("QE", "Q", None),
        ("W-WED", "W", None),
        ("h", "h", "CET"),
    ],
)
def test_periods_and_dates_stand_for_each_other_in_the_horizon(freq, period, zone):
    dates = pd.date_range("2020-01-01", periods=200, freq=freq, tz=zone)
    periods, wanted = dates.tz_localize(None).to_period(period), [3, 60, 199]
    for index, other in ((dates, periods), (periods, dates)):
        model = GaussianARIMA().fit(Y.set_axis(index[:60]))
        assert_series_equal(model.predict(other[wanted]), model.predict(index[wanted]))


def test_a_period_that_holds_several_dates_is_refused():
    model = GaussianARIMA().fit(Y.set_axis(pd.date_range("2020-01-01", periods=60)))
    with pytest.raises(ValueError, match="2020-04 in fh holds 30 dates"):
        model.predict(pd.period_range("2020-04", periods=1, freq="M"))


@pytest.mark.parametrize("y", [Y, PANEL, WIDE, Y.set_axis(Y.index.astype(str))])
def test_remember_data_keeps_what_was_given(y):
    early = y.index.get_level_values(-1).astype(str) < "2024"
    model = GaussianARIMA().set_config(remember_data=True).fit(y[early]).update(y[~early][::-1])
    assert_frame_equal(pd.DataFrame(model._y), pd.DataFrame(y))
    with pytest.raises(ValueError, match="infinite"):
        model.update(y * np.inf)
    assert_frame_equal(pd.DataFrame(model._y), pd.DataFrame(y))


def test_filtering_sends_nothing_to_the_backend(monkeypatch):
    last = PANEL.index.get_level_values(1) == Y.index[-1]
    expected = GaussianARIMA().fit(PANEL[~last]).update(PANEL[last], update_params=False)
    model = GaussianARIMA().set_config(**{"backend:parallel": "threading"}).fit(PANEL[~last])
    monkeypatch.delattr(parallel, "parallelize")
    assert_series_equal(
        model.update(PANEL[last], update_params=False).predict(2), expected.predict(2)
    )


@every_transformer
def test_each_series_keeps_its_own_map_in_any_order(transformer):
    latent = transformer.fit_transform(WIDE)
    for columns in (["b", "a"], ["b"]):
        assert_frame_equal(transformer.transform(WIDE[columns]), latent[columns])
        assert_frame_equal(transformer.inverse_transform(latent[columns]), WIDE[columns])
    with pytest.raises(ValueError, match="column 'c' was not given to fit"):
        transformer.transform(WIDE.rename(columns={"a": "c"}))
    latent = transformer.fit_transform(PANEL)
    for keys in (["b", "a"], ["b"]):
        assert_series_equal(transformer.transform(PANEL.loc[keys]), latent.loc[keys])


@every_transformer
def test_set_output_and_feature_names(transformer):
    pipeline = clone(make_pipeline(transformer).set_output(transform="pandas"))
    assert_frame_equal(pipeline.fit_transform(WIDE), transformer.clone().fit_transform(WIDE))
    assert pipeline.get_feature_names_out().tolist() == ["a", "b"]
    assert pipeline.fit_transform(WIDE.to_numpy()).columns.tolist() == ["x0", "x1"]
    columns = make_column_transformer((transformer, ["b"]), remainder="passthrough")
    names = columns.set_output(transform="pandas").fit_transform(WIDE).columns
    assert names.tolist() == [f"{name_of(transformer).lower()}__b", "remainder__a"]
    in_polars = transformer.clone().set_output(transform="polars").fit_transform(WIDE)
    assert_allclose(in_polars["b"], pipeline.fit_transform(WIDE)["b"])
