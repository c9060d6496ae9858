"""`forecast(..., totals=True)`: its accuracy, its CPU time and its memory.

    python totals.py sums DATA      the sum of five panels, against forecasting it directly
    python totals.py tourism DATA   every level of tourism_regions, against MinT on AutoETS
    python totals.py cpu DATA       the time with totals, over that without
    python totals.py memory         30,000 series of 28 steps on one Dask worker

DATA is the folder of the leaderboard's `<name>.csv.gz` files. Run with OPENBLAS_NUM_THREADS=1.
"""

import argparse
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import peak_megabytes, seconds

DECILES = np.arange(1, 10) / 10
QUANTILES = [f"quantile_{level:g}" for level in DECILES]
TOTAL = "__total"
# By data set: the number of series, the horizon, and the number of windows.
PANELS = {
    "australian_tourism": (89, 4, 8),
    "hospital": (200, 6, 8),
    "pasta_W": (118, 8, 10),
    "favorita_transactions_W": (51, 8, 10),
    "m_dense_D": (30, 14, 10),
}
TOURISM_IDS, TOURISM_HORIZON = ["state", "region", "purpose"], 8
NESTED = [[], ["state"], ["state", "region"]]
GROUPINGS = {"nested": NESTED, "crossed": [*NESTED, ["purpose"], ["state", "purpose"]]}


def forecast(table: pd.DataFrame, horizon: int, **options: object) -> pd.DataFrame:
    # Imported here, so that the peer can run where only it is installed.
    import sktime_transformed

    return sktime_transformed.forecast(table, horizon, quantiles=DECILES, level=None, **options)


def read(folder: Path, name: str, count: int | None = None) -> pd.DataFrame:
    table = pd.read_csv(folder / f"{name}.csv.gz", parse_dates=["time"], dtype={"id": str})
    table = table[table["id"].isin(table["id"].unique()[:count])]
    return table.rename(columns={"id": "unique_id", "time": "ds"})


def panel(folder: Path, name: str) -> pd.DataFrame:
    return read(folder, name, PANELS[name][0])[["unique_id", "ds", "y"]]


def origins(table: pd.DataFrame, horizon: int, windows: int) -> np.ndarray:
    """The first date of each window; they lie end to end, up to the end of the table."""
    return np.sort(table["ds"].unique())[-windows * horizon :: horizon]


def scores(rows: pd.DataFrame) -> pd.Series:
    """Twice the mean pinball loss at the deciles over the size of y, and the 80% cover."""
    errors = rows[["y"]].to_numpy() - rows[QUANTILES].to_numpy()
    loss = 2 * np.maximum(DECILES * errors, (DECILES - 1) * errors).mean(axis=1).sum()
    cover = np.mean((errors[:, 0] >= 0) & (errors[:, -1] <= 0))
    return pd.Series({"loss": loss / rows["y"].abs().sum(), "cover": cover})


def sums(folder: Path) -> pd.DataFrame:
    found = {}
    for name, (_, horizon, windows) in PANELS.items():
        table = panel(folder, name)
        whole = table.groupby("ds", as_index=False)["y"].sum().assign(unique_id=TOTAL)
        routes = {}
        for route, given, totals in (("totals", table, True), ("direct", whole, False)):
            cuts = (given[given["ds"] < origin] for origin in origins(table, horizon, windows))
            results = pd.concat(forecast(cut, horizon, totals=totals) for cut in cuts)
            routes[route] = scores(results.merge(whole))
        found[name] = pd.concat(routes)
    table = pd.DataFrame(found).T
    table["loss ratio"] = table["totals", "loss"] / table["direct", "loss"]
    table.loc["mean"] = table.mean()
    table.loc["mean", "loss ratio"] = np.exp(np.log(table["loss ratio"][:-1]).mean())
    return table


def with_sums(table: pd.DataFrame, groupings: list) -> pd.DataFrame:
    levels = [
        table.groupby([*kept, "ds"], as_index=False)["y"].sum().assign(level=" x ".join(kept))
        for kept in [*groupings, TOURISM_IDS]
    ]
    return pd.concat(levels).fillna(dict.fromkeys(TOURISM_IDS, TOTAL)).replace({"": "whole"})


def min_trace(past: pd.DataFrame, groupings: list) -> dict[str, pd.DataFrame]:
    """MinT with a shrunk covariance on AutoETS, with both of its usual kinds of interval."""
    from hierarchicalforecast.core import HierarchicalReconciliation
    from hierarchicalforecast.methods import MinTrace
    from hierarchicalforecast.utils import aggregate
    from statsforecast import StatsForecast
    from statsforecast.models import AutoETS

    specification = [["whole", *kept] for kept in [*groupings, TOURISM_IDS]]
    series, summing, tags = aggregate(past.assign(whole="whole"), specification)
    runner, levels = StatsForecast([AutoETS(season_length=4)], freq="QS"), [20, 40, 60, 80]
    base = runner.forecast(df=series, h=TOURISM_HORIZON, level=levels, fitted=True)
    ids = pd.DataFrame.from_dict(
        {
            label: dict(zip(names.split("/"), label.split("/"), strict=True))
            for names, labels in tags.items()
            for label in labels
        },
        orient="index",
    )[TOURISM_IDS].fillna(TOTAL)
    name = "AutoETS/MinTrace_method-mint_shrink"
    columns = [*(f"{name}-lo-{v}" for v in levels[::-1]), name, *(f"{name}-hi-{v}" for v in levels)]
    results = {}
    for method in ("normality", "bootstrap"):
        result = HierarchicalReconciliation([MinTrace("mint_shrink")]).reconcile(
            Y_hat_df=base,
            Y_df=runner.forecast_fitted_values(),
            S_df=summing,
            tags=tags,
            level=levels,
            intervals_method=method,
        )
        result = result.rename(columns=dict(zip(columns, QUANTILES, strict=True)))
        results[f"MinT, {method}"] = result.join(ids, on="unique_id")
    return results


def tourism(folder: Path, groupings: list, windows: int, who: str) -> pd.DataFrame:
    table = read(folder, "tourism_regions")[[*TOURISM_IDS, "ds", "y"]]
    # The peer joins ids with slashes.
    table["region"] = table["region"].str.replace("/", " ")
    truth, rows = with_sums(table, groupings), []
    for number, origin in enumerate(origins(table, TOURISM_HORIZON, windows), 1 - windows):
        past = table[table["ds"] < origin]
        results = {} if who == "ours" else min_trace(past, groupings)
        if who != "peer":
            options = {"id_col": TOURISM_IDS, "totals": groupings}
            results["ours"] = forecast(past, TOURISM_HORIZON, **options)
        for name, result in results.items():
            result = result[[*TOURISM_IDS, "ds", *QUANTILES]].merge(truth)
            rows.append(result.assign(method=name, window=str(number or "last")))
    scored = pd.concat([*rows, pd.concat(rows).assign(window="all")])
    return scored.groupby(["window", "level", "method"]).apply(scores).unstack()


def cpu(folder: Path) -> pd.DataFrame:
    """The two calls take turns, and the lesser of two times counts."""
    cases = {name: (panel(folder, name), own[1], ["unique_id"]) for name, own in PANELS.items()}
    regions = read(folder, "tourism_regions")[[*TOURISM_IDS, "ds", "y"]]
    cases["tourism_regions"] = regions, TOURISM_HORIZON, TOURISM_IDS
    found = {}
    for name, (table, horizon, ids) in cases.items():
        calls = [partial(forecast, table, horizon, id_col=ids, totals=on) for on in (False, True)]
        times = [[seconds(call, time.process_time) for call in calls] for _ in range(2)]
        found[name] = np.min(times, axis=0)
    table = pd.DataFrame(found, ["without", "with"]).T
    return table.assign(ratio=table["with"] / table["without"])


def store_sales(store: int, products: int, days: int = 120) -> pd.DataFrame:
    shared = np.random.default_rng(0).normal(0, 0.1, days)
    logs = np.random.default_rng([1, store]).normal(3, 0.2, (products, days)) + shared
    dates = pd.date_range("2024-01-01", periods=days)
    index = pd.MultiIndex.from_product([[store], range(products), dates])
    return pd.DataFrame({"y": np.exp(logs).ravel()}, index).reset_index(
        names=["store", "product", "ds"]
    )


def memory(stores: int = 30, products: int = 1000) -> pd.DataFrame:
    """A partition for each store; totals by store, by product and of the whole."""
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    from sktime_transformed import BoxCox, GaussianARIMA, TransformedARIMA

    options = {
        "id_col": ["store", "product"],
        "totals": [["store"], ["product"], []],
        "model": TransformedARIMA(BoxCox(0), GaussianARIMA((1, 0, 0))),
    }
    # Without a limit, the worker never spills to disk.
    worker = {"n_workers": 1, "threads_per_worker": 1, "memory_limit": None}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(host="127.0.0.1", dashboard_address=None, **worker) as cluster,
        Client(cluster) as client,
    ):
        for store in range(stores):
            store_sales(store, products).to_parquet(f"{folder}/{store}.parquet", index=False)
        result = forecast(dd.read_parquet(folder), 28, **options)
        elapsed = seconds(lambda: result.to_parquet(f"{folder}/out", write_index=False))
        found = {
            "seconds": elapsed,
            "worker MB, peak": max(client.run(peak_megabytes).values()),
            "client MB, peak": peak_megabytes(),
            "rows": len(pd.read_parquet(f"{folder}/out", columns=["ds"])),
        }
    return pd.DataFrame(found, [stores * products])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("task", choices=["sums", "tourism", "cpu", "memory"])
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("--windows", type=int, default=3, help="for tourism")
    parser.add_argument("--groupings", choices=GROUPINGS, default="nested")
    parser.add_argument("--who", choices=["both", "ours", "peer"], default="both")
    arguments = parser.parse_args()
    if arguments.data is None and arguments.task != "memory":
        parser.error(f"{arguments.task} needs the data folder")
    warnings.simplefilter("ignore")
    tasks = {
        "sums": partial(sums, arguments.data),
        "tourism": partial(
            tourism,
            arguments.data,
            GROUPINGS[arguments.groupings],
            arguments.windows,
            arguments.who,
        ),
        "cpu": partial(cpu, arguments.data),
        "memory": memory,
    }
    print(tasks[arguments.task]().round(4).to_string())


if __name__ == "__main__":
    main()
