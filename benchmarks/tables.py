"""`forecast` from Parquet to Parquet on a local Dask cluster, beside StatsForecast's AutoARIMA.

Run it with OPENBLAS_NUM_THREADS=1 on an otherwise idle machine. Each size gets new workers, which
are warmed up before the clock starts, as is the peer.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from timing import peak_megabytes, seconds

from sktime_transformed import forecast

LENGTH, HORIZON, LEVELS = 72, 12, [80, 95]


def sales(first: int, count: int) -> pd.DataFrame:
    """Monthly series with a wandering level, a season of their own and noise, in any order."""
    rng = np.random.default_rng(first)
    level = rng.normal(6, 1, (count, 1)) + rng.normal(0.002, 0.02, (count, LENGTH)).cumsum(axis=1)
    angles = 2 * np.pi * (np.arange(LENGTH) / 12 + rng.random((count, 1)))
    logs = (
        level + rng.uniform(0, 0.3, (count, 1)) * np.sin(angles) + rng.normal(0, 0.05, level.shape)
    )
    months = pd.date_range("2018-01-01", periods=LENGTH, freq="MS")
    index = pd.MultiIndex.from_product(
        [range(first, first + count), months], names=["unique_id", "ds"]
    )
    return (
        pd.DataFrame({"y": np.exp(logs).ravel()}, index)
        .sample(frac=1, random_state=0)
        .reset_index()
    )


def warm_up() -> None:
    forecast(sales(0, 20), HORIZON, level=LEVELS)


def ours(count: int, partition: int, workers: int, folder: Path) -> dict[str, float]:
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    (folder / "in").mkdir()
    for first in range(0, count, partition):
        part = sales(first, min(partition, count - first))
        part.to_parquet(folder / "in" / f"part-{first}.parquet", index=False)

    def run() -> None:
        table = dd.read_parquet(folder / "in", split_row_groups=False)
        forecast(table, HORIZON, level=LEVELS).to_parquet(folder / "out", write_index=False)

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster) as client:
        client.run(warm_up)
        idle, elapsed = max(client.run(peak_megabytes).values()), seconds(run)
        peak, own = max(client.run(peak_megabytes).values()), peak_megabytes()
    result = pd.read_parquet(folder / "out", columns=["unique_id", "failure"])
    assert len(result) == count * HORIZON and result["unique_id"].nunique() == count
    return {
        "seconds": elapsed,
        "ms a series": 1000 * elapsed / count,
        "worker MB, warm": idle,
        "worker MB, peak": peak,
        "client MB, peak": own,
        "failures": result["failure"].notna().sum() / HORIZON,
    }


def peer(count: int, workers: int) -> float:
    """Milliseconds a series, less the time that starting its processes takes."""
    from statsforecast import StatsForecast
    from statsforecast.models import AutoARIMA, Naive

    def run(model: object) -> float:
        runner = StatsForecast([model], freq="MS", n_jobs=workers)
        return seconds(lambda: runner.forecast(df=table, h=HORIZON, level=LEVELS))

    table = sales(0, count)
    run(Naive())
    return 1000 * (run(AutoARIMA(season_length=12)) - run(Naive())) / count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[10_000, 100_000])
    parser.add_argument("--partition", type=int, default=1000, help="series in each file")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--peer", type=int, default=200, help="series for AutoARIMA; 0 skips it")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    warm_up()  # Compiles the kernels once, for all workers.
    rows = {}
    for size in arguments.sizes:
        with tempfile.TemporaryDirectory() as folder:
            rows[size] = ours(size, arguments.partition, arguments.workers, Path(folder))
    table = pd.DataFrame(rows).T.rename_axis("series")
    table["time over the first"] = table["seconds"] / table["seconds"].iloc[0]
    if arguments.peer:
        rival = peer(arguments.peer, arguments.workers)
        print(f"StatsForecast's AutoARIMA: {rival:.0f} ms a series, on {arguments.peer} of them")
        table["speed over AutoARIMA's"] = rival / table["ms a series"]
    print(table.round(2).T.to_string())


if __name__ == "__main__":
    main()
