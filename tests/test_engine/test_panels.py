import os
import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.forecasting.reconcile import ReconcilerForecaster
from sktime.transformations.hierarchical.aggregate import Aggregator
from support import forecasters, name_of, positive_series

from sktime_transformed import (
    BoxCox,
    FallbackWarning,
    GaussianARIMA,
    Map,
    SupportError,
    TransformedARIMA,
)

SPANS = {("b", 2): (0, 60), ("a", 1): (5, 55), ("a", 2): (12, 58)}


def hierarchy():
    parts = {key: positive_series(seed=i)[slice(*SPANS[key])] for i, key in enumerate(SPANS)}
    return pd.concat(parts, names=["shop", "item", "month"]).to_frame("sales").sort_index()


def fleet(count):
    return pd.concat({f"s{i:02}": positive_series(40, seed=i) for i in range(count)}).to_frame("y")


@pytest.mark.sweep(quick=2)
@pytest.mark.parametrize("model", forecasters(), ids=name_of)
def test_a_hierarchy_equals_its_series_one_by_one(model):
    y = hierarchy()
    months = positive_series(64).index
    X = pd.concat(
        {
            key: pd.DataFrame({"x": np.sin(np.arange(64.0) * (i + 1))}, months)
            for i, key in enumerate(SPANS)
        }
    )
    last = y.groupby(level=[0, 1]).tail(2)
    model = (
        model.clone().set_params(n_jobs=2).fit(y.drop(last.index).sample(frac=1, random_state=0), X)
    )
    model.update(last.drop("b"), X, update_params=False)
    fh = [-1, 1, 3]
    for key in SPANS:
        own, own_x = y.loc[key], X.sort_index().loc[key]
        alone = model.clone().fit(own[:-2], own_x)
        alone.update(own[-2:] if key[0] == "a" else None, own_x, update_params=False)
        for method in ("predict", "predict_interval", "predict_quantiles", "predict_var"):
            together = getattr(model, method)(fh, X).sort_index().loc[key]
            assert_frame_equal(together, getattr(alone, method)(fh, own_x), check_exact=True)
        proba = model.predict_proba(fh, X)
        assert_allclose(
            proba.cdf(20.0).sort_index().loc[key], alone.predict_proba(fh, own_x).cdf(20.0)
        )
        covariance = model.predict_var(fh, X, cov=True).sort_index().loc[key]
        assert_allclose(covariance, alone.predict_var(fh, own_x, cov=True))
        assert_allclose(model.predict_total(2, X).loc[key], alone.predict_total(2, own_x).iloc[0])
        assert_frame_equal(
            model.predict_residuals().sort_index().loc[key], alone.predict_residuals()
        )
        assert_allclose(model.params_.loc[key, alone.params_.index], alone.params_)
        assert model.aicc_[key] == model.get_series(key).aicc_ == alone.aicc_
    assert model.sample_paths(2, 7, X).shape == (6, 7)


def test_wide_frames_with_unequal_starts_and_ends():
    y = pd.DataFrame({"a": positive_series(), "b": positive_series(seed=1)[10:57]})
    model = TransformedARIMA().fit(y)
    alone = TransformedARIMA().fit(y["b"].dropna())
    assert_allclose(model.predict(2)["b"], alone.predict([4, 5]), rtol=1e-6)
    assert model.predict_interval(2).columns.tolist()[2] == ("b", 0.9, "lower")
    assert_allclose(model.predict_proba(2).mean(), model.predict(2))
    assert model.predict([-55]).isna().iloc[0].tolist() == [False, True]
    assert model.forecasters_.iloc[0]["b"].transformer_.lmbda_ == model.params_["lmbda"]["b"]
    with pytest.raises(ValueError, match="get_series"):
        model.summary()


def test_series_keep_their_own_calendars():
    starts = {"monday": "2024-01-01", "tuesday": "2024-01-02"}
    values = positive_series(30).to_numpy()
    y = pd.concat(
        {k: pd.Series(values, pd.date_range(v, periods=30, freq="7D")) for k, v in starts.items()}
    )
    forecast = GaussianARIMA().fit(y).predict(1)
    assert forecast.index.get_level_values(1).strftime("%F").tolist() == [
        "2024-07-29",
        "2024-07-30",
    ]
    assert forecast.iloc[0] == forecast.iloc[1]


@pytest.mark.filterwarnings("ignore:::sktime[.]")
@pytest.mark.parametrize("method", ["bu", "ols", "mint_shrink"])
def test_reconcilers(method):
    y = Aggregator().fit_transform(fleet(3).rename_axis(["shop", "month"]))
    forecast = ReconcilerForecaster(TransformedARIMA(), method).fit(y).predict([1, 2])["y"]
    assert_allclose(forecast.drop("__total").groupby(level=1).sum(), forecast["__total"])


def test_a_bad_series_is_named_or_falls_back():
    y = fleet(6)
    y.iloc[[45, 85], 0] = [-1.0, np.inf]
    y.loc["s03"] = np.nan
    model = TransformedARIMA(BoxCox())
    with pytest.raises(SupportError, match=r"Series 's01'.*fallback"):
        model.fit(y)
    with pytest.warns(FallbackWarning, match="3 of 6") as caught:
        model.set_params(on_error="fallback").fit(y)
    assert len(caught) == 1
    assert model.failures_.index.tolist() == ["s01", "s02", "s03"]
    assert "infinite" in model.failures_["s02"]
    forecast = model.predict(1)["y"].droplevel(1)
    assert_allclose(forecast[["s01", "s03"]], [y["y"]["s01"].iloc[-1], np.nan], rtol=0.02)
    assert forecast["s05"] == model.clone().fit(y.loc["s05"]).predict(1).iloc[0, 0]
    model.update(fleet(6).loc[["s03"]])
    assert model.failures_.index.tolist() == ["s01", "s02"]


def test_an_unknown_series_is_refused_in_update():
    with pytest.raises(ValueError, match="'s02' in y was not among"):
        GaussianARIMA().fit(fleet(2)).update(fleet(3))


def test_progress_bar(capsys):
    GaussianARIMA(progress=True).fit(fleet(3))
    assert "3/3" in capsys.readouterr().err


class Fatal(Map):
    """The log, which kills the first worker process that meets a large value."""

    support = (0.0, np.inf)

    def __init__(self, marker):
        self.marker, self.home = marker, os.getpid()

    def forward(self, y):
        if os.getpid() != self.home and y.max() > 1e4 and not self.marker.exists():
            self.marker.touch()
            time.sleep(0.2)
            os._exit(1)
        return np.log(y)

    def inverse(self, z):
        return np.exp(z)

    def log_derivative(self, y):
        return -np.log(y)


@pytest.mark.slow
@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_dask_cluster_gives_the_same_results_even_when_a_worker_dies(tmp_path):
    from distributed import Client, LocalCluster

    y = fleet(40)
    y.iloc[800:840] *= 1e4
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        for transformer in (BoxCox(), Fatal(tmp_path / "died")):
            model = TransformedARIMA(transformer)
            expected = model.fit(y).predict_interval(3)
            model = model.clone().set_config(**{"backend:parallel": "dask"})
            assert_frame_equal(model.fit(y).predict_interval(3), expected, check_exact=True)
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) >= 80
    assert (tmp_path / "died").exists()


def test_joblib_backend():
    model = GaussianARIMA().set_config(**{"backend:parallel": "threading"})
    assert_frame_equal(model.fit(fleet(5)).predict(2), GaussianARIMA().fit(fleet(5)).predict(2))
