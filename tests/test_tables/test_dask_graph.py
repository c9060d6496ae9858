"""The graph of a Dask backtest grows with the partitions, and Dask's internals stay in one file."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sktime_transformed
from sktime_transformed import backtest
from sktime_transformed._tables.dask_internals import TaskGraph

dd = pytest.importorskip("dask.dataframe")


@pytest.mark.parametrize("totals", [False, True])
def test_tasks_and_their_inputs_are_linear_in_the_partitions(internals, totals):
    calls = internals.watch(TaskGraph.as_frame)
    table = pd.DataFrame({"unique_id": np.arange(100).repeat(20), "ds": [*range(20)] * 100, "y": 1})
    for count in (10, 20, 40):
        backtest(dd.from_pandas(table, npartitions=count), 2, n_windows=4, totals=totals)

    # Each call fills one graph. A task is its function, and then the keys of its inputs.
    graphs = [call.arguments[0] for call in calls]
    few, some, many = (np.array([len(g.tasks), sum(map(len, g.tasks.values()))]) for g in graphs)
    assert (some > few).all()
    assert (many - some == 2 * (some - few)).all()


def test_one_file_leans_on_the_internals_of_dask():
    internal = re.compile(r"\._meta\b|clear_known_categories|from_graph|Delayed|__dask_|\.dask\b")
    sources = Path(sktime_transformed.__file__).parent.rglob("*.py")
    users = [path.name for path in sources if internal.search(path.read_text("utf-8"))]
    assert users == ["dask_internals.py"]


@pytest.mark.slow
def test_tables_in_memory_need_none_of_those_internals():
    program = """
import sys
import dask.dataframe as dd
import pandas as pd

del dd.from_graph, dd.utils.make_meta, sys.modules["dask.delayed"].Delayed
from sktime_transformed import GaussianARIMA, forecast

table = pd.DataFrame({"ds": range(20), "y": [1.0, 3.0] * 10})
print(round(forecast(table, 1, model=GaussianARIMA((0, 0, 0)))["mean"].item(), 3))
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout.strip() == "2.0", run.stderr
