"""The package leaves the process, and sktime's other estimators, as it found them."""

import subprocess
import sys

import pandas as pd
import pytest
from sktime.forecasting.naive import NaiveForecaster
from support import positive_series

from sktime_transformed import GaussianARIMA

PANEL = pd.concat({"a": positive_series(), "b": positive_series(seed=1)}).to_frame("sales")

SCRIPT = """
import importlib, multiprocessing, sys, threading
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from skbase.base._clone_plugins import DEFAULT_CLONE_PLUGINS
from sktime.forecasting.naive import NaiveForecaster
from sktime.transformations.boxcox import LogTransformer
from sktime_transformed import GaussianARIMA, backtest
from sktime_transformed._engine import processes

print("once")
index = pd.MultiIndex.from_product([["a", "b"], range(30)], names=["unique_id", "ds"])
y = pd.DataFrame({"y": np.random.default_rng(0).normal(10, 1, 60)}, index)
for progress in (False, True):
    GaussianARIMA(progress=progress).fit(y).predict([1])
backtest(y.reset_index(), 2, model=GaussianARIMA())
assert multiprocessing.get_start_method(allow_none=True) is None
assert threading.active_count() == 1

helpers = processes.Helpers(1)
helpers.note_work(0, seconds_ahead=np.inf)
assert helpers._executor.submit(processes.count_helpers, 2).result() == 0
multiprocessing.set_start_method("spawn")
assert Parallel(2)([delayed(abs)(-1)]) == [1] == [helpers._executor.submit(abs, -1).result()]

pipeline = (LogTransformer() * NaiveForecaster()).fit(y.loc["a"])
before, n_plugins = pipeline.predict_var([1]), len(DEFAULT_CLONE_PLUGINS)
original = type(pipeline)._predict_var.__wrapped__
for name in 2 * [name for name in sys.modules if name.startswith("sktime_transformed._sktime")]:
    importlib.reload(sys.modules[name])
assert pipeline.predict_var([1]).equals(before)
assert type(pipeline)._predict_var.__wrapped__ is original
assert len(DEFAULT_CLONE_PLUGINS) == n_plugins
"""


@pytest.mark.slow
def test_fits_helpers_and_reloads_leave_no_trace(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)  # A file without a `__main__` guard.
    run = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (run.returncode, run.stdout) == (0, "once\n"), run.stderr


@pytest.mark.parametrize(
    "y",
    [PANEL, PANEL.assign(cost=PANEL["sales"]), PANEL["sales"].unstack(0), pd.concat({1: PANEL})],
    ids=["panel", "variables", "wide", "hierarchy"],
)
def test_fitted_forecasters_have_sktimes_labels(y):
    ours, theirs = GaussianARIMA().fit(y), NaiveForecaster().fit(y)
    assert list(ours.forecasters_) == list(theirs.forecasters_)
    keys = {key for key in theirs.get_fitted_params() if key.endswith("]")}
    assert keys and keys <= set(ours.get_fitted_params())


def test_the_only_variable_also_goes_by_its_name():
    model = GaussianARIMA().fit(PANEL)
    cells, fitted = model.forecasters_, model.get_fitted_params()
    assert "sales" in cells and cells.shape == (2, 1)
    for found in (cells.loc["b", "sales"], cells["sales"]["b"], cells.at["b", "sales"]):
        assert found is cells.loc["b", "forecasters"]
    assert fitted["forecasters.loc['b','sales']__loglik"] == model.loglik_["b"]
