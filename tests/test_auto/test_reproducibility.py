"""A fit gives the same numbers in any process, whatever that process did before."""

from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pandas as pd
import pytest
from drawn_series import draw
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from support import days_of_sales, positive_series

from sktime_transformed import AutoTransformedARIMA, Marginal, TransformedARIMA
from sktime_transformed._auto.ensemble import search

pytestmark = pytest.mark.filterwarnings("ignore::sktime_transformed.DataWarning")


def by_the_hour(values):
    return pd.Series(values, pd.date_range("2024-01-01", periods=len(values), freq="h"), float)


def one_series_for_each_kind_of_member():
    rng, hours = np.random.default_rng(0), np.arange(24 * 21)
    load = 100 * (1 + 0.3 * np.sin(hours * np.pi / 12)) * (1 - 0.3 * (hours // 24 % 7 > 4))
    values = {
        "load": load * rng.lognormal(0, 0.05, len(hours)),
        "lumps": rng.poisson(0.2, 60) * rng.integers(1, 30, 60),
        "counts": rng.poisson(2, 60),
        "constant": np.full(30, 4.5),
        "walk": 100 + rng.normal(size=60).cumsum(),
        "young": [97.5, 102.5, 99.5],
        "two humps": 30 + 17 * np.tanh(4 * rng.normal(size=320)) + rng.normal(size=320),
    }
    return pd.concat({name: by_the_hour(y) for name, y in values.items()}).to_frame("y")


def assert_same_on(backend, model, y, X=None):
    config = {"backend:parallel": backend}
    if backend == "loky":
        config["backend:parallel:params"] = {"n_jobs": 2}
    expected = model.clone().fit(y, X).predict_interval(range(1, 5), X)
    # Dask's scheduler pickles each task as a cluster does. A thread spares the start of a worker.
    with ThreadPoolExecutor(1) as pool, dask.config.set(scheduler="processes", pool=pool):
        found = model.set_config(**config).fit(y, X).predict_interval(range(1, 5), X)
    assert_frame_equal(found, expected, rtol=1e-9)


def test_the_panel_has_every_kind_of_member(internals):
    offered, kinds = set(), search.KINDS

    def watched(kind):
        def tables(profile, y):
            found = kind(profile, y)
            offered.update([kind] if found else [])
            return found

        return tables

    internals.replace(kinds, tuple(map(watched, kinds)))
    AutoTransformedARIMA(sp="auto").fit(one_series_for_each_kind_of_member())
    assert offered == set(kinds)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["dask", "loky"])
def test_every_kind_of_member_is_the_same_in_other_processes(backend):
    model = AutoTransformedARIMA(sp="auto", holidays="DE", cross_learning=True)
    assert_same_on(backend, model, one_series_for_each_kind_of_member())


@pytest.mark.sweep(quick=2)
@pytest.mark.parametrize("seed", range(16))
def test_a_drawn_series_is_the_same_if_its_work_is_pickled(seed):
    case = draw(seed)
    # A lone series is not sent anywhere.
    y = pd.DataFrame({"first": case.y, "second": case.y})
    model = AutoTransformedARIMA(**case.arguments | {"cross_learning": seed % 2 == 1})
    assert_same_on("dask", model, y, case.X)


def test_an_earlier_fit_in_another_time_zone_changes_nothing():
    times = pd.date_range("2021-03-10", periods=600, freq="h", tz="Europe/Berlin")
    y = pd.Series(np.random.default_rng(0).normal(50, 1, 600) * (times.hour > 5), times)
    AutoTransformedARIMA(sp="auto").fit(y.tz_convert("UTC"))
    # The clocks have gone forward, which only the wall clock of Berlin can follow.
    model = AutoTransformedARIMA(sp="auto").fit(y)
    later = AutoTransformedARIMA(sp="auto").fit(y.set_axis(times + pd.Timedelta("364D")))
    assert_allclose(model.predict(range(1, 25)), later.predict(range(1, 25)), rtol=1e-6)


@pytest.mark.parametrize(
    "model",
    [AutoTransformedARIMA(sp=7), TransformedARIMA(Marginal("gamma"))],
    ids=["auto", "marginal"],
)
def test_numpys_error_state_changes_nothing(model):
    y = positive_series() if isinstance(model, TransformedARIMA) else days_of_sales(100)
    expected = model.clone().fit(y).predict_interval(3)
    with np.errstate(all="raise"):
        assert_frame_equal(model.fit(y).predict_interval(3), expected)
