"""`forecast` on a real Dask cluster on this machine."""

import os

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, get_worker
from drawn_hierarchies import IDS, draw
from pandas.testing import assert_frame_equal

from sktime_transformed import AutoTransformedARIMA, Map, TransformedARIMA, backtest, forecast

pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


class Witness(Map):
    """The log. It notes each process that runs it, and ends the first worker that it finds busy."""

    support = (0.0, np.inf)

    def __init__(self, folder):
        self.folder, self.client = folder, os.getpid()

    def forward(self, y):
        (self.folder / f"ran-{os.getpid()}").touch()
        first = os.getpid() != self.client and not (self.folder / "died").exists()
        # Only once it holds a finished partition, so that work is lost with it.
        if first and any("forecast" in str(key) for key in list(get_worker().data)):
            (self.folder / "died").touch()
            os._exit(1)
        return np.log(y)

    def inverse(self, z):
        return np.exp(z)

    def log_derivative(self, y):
        return -np.log(y)


def local_cluster():
    return LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_workers_learn_filter_and_reconcile_as_this_process_does():
    table, model = draw(20)[1], AutoTransformedARIMA(sp="auto", cross_learning=True)
    options = {"id_col": IDS, "totals": True, "absent": "zero", "n_windows": 2, "refit": False}
    lazy = backtest(dd.from_pandas(table, npartitions=3), 4, model=model, **options)
    with local_cluster() as cluster, Client(cluster):
        there = lazy.compute()
    here, there = (
        result.sort_values(["model", "cutoff", *IDS, "ds"]).select_dtypes(float)
        for result in (backtest(table, 4, model=model, **options), there)
    )
    np.testing.assert_allclose(there, here, rtol=1e-6, atol=1e-6)


@pytest.mark.slow
def test_no_series_is_lost_or_doubled_when_a_worker_dies(tmp_path):
    rng = np.random.default_rng(0)
    months = pd.date_range("2020-01-01", periods=30, freq="MS")
    index = pd.MultiIndex.from_product([range(120), months], names=["unique_id", "ds"])
    table = pd.DataFrame({"y": rng.lognormal(3, 0.3, len(index))}, index).reset_index()
    # Every series is spread over all the files.
    scattered = table.sample(frac=1, random_state=0).reset_index(drop=True)
    dd.from_pandas(scattered, npartitions=12).to_parquet(tmp_path / "in", write_index=False)
    model = TransformedARIMA(Witness(tmp_path))
    with local_cluster() as cluster, Client(cluster):
        result = forecast(dd.read_parquet(tmp_path / "in"), 4, model=model)
        assert not list(tmp_path.glob("ran-*"))
        result.persist().to_parquet(tmp_path / "out", write_index=False)
    assert (tmp_path / "died").exists()
    assert not (tmp_path / f"ran-{os.getpid()}").exists()
    found = pd.read_parquet(tmp_path / "out").sort_values(["unique_id", "ds"], ignore_index=True)
    assert_frame_equal(found, forecast(table, 4, model=model), check_exact=True)
