"""The CPU time of a backtest with Auto: fitting in every window, and in the first one only.

Then that of building a backtest's graph on Dask, which must grow in step with the partitions.
"""

import time
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
from tables import sales

from sktime_transformed import accuracy, backtest

N_WINDOWS = 8


def daily_sales(count: int) -> pd.DataFrame:
    """Two years of a wandering level, a week and noise."""
    rng, days = np.random.default_rng(0), pd.date_range("2023-01-01", periods=730)
    level = 6 + rng.normal(0, 0.01, (count, len(days))).cumsum(axis=1)
    logs = level + rng.normal(0, 0.2, (count, 7))[:, days.day_of_week]
    index = pd.MultiIndex.from_product([range(count), days], names=["unique_id", "ds"])
    return pd.DataFrame({"y": rng.lognormal(logs, 0.1).ravel()}, index).reset_index()


def graph_seconds(partitions: int) -> float:
    """The least of three times to build a backtest of four windows, with all of its tasks."""
    steps = np.tile(np.arange(20), 1000)
    table = pd.DataFrame({"unique_id": np.arange(1000).repeat(20), "ds": steps, "y": 1.0})
    lazy, times = dd.from_pandas(table, npartitions=partitions), []
    for _ in range(3):
        start = time.process_time()
        dict(backtest(lazy, 2, n_windows=4).dask)
        times.append(time.process_time() - start)
    return min(times)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, table, horizon in [("monthly", sales(0, 30), 12), ("daily", daily_sales(4), 28)]:
        backtest(table, horizon, n_windows=2, refit=False, progress=False)  # Loads the kernels.
        for refit in (True, False):
            start = time.process_time()
            result = backtest(table, horizon, n_windows=N_WINDOWS, refit=refit, progress=False)
            elapsed = time.process_time() - start
            loss = accuracy(result, table)["quantile_loss"].iloc[0]
            print(f"{name}, refit={refit}: {elapsed:.1f} s of CPU, quantile loss {loss:.3f}")
    few, many = graph_seconds(100), graph_seconds(1000)
    print(f"graph: {few:.2f} s for 100 partitions, {many:.2f} s for 1,000; {many / few:.1f} times")
