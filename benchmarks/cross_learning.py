"""`cross_learning=True`: what it gains on series with a short past, and what it costs.

    python cross_learning.py new DATA      the loss and the cover of series with a short past
    python cross_learning.py cpu DATA      the CPU time, over that of fitting each alone
    python cross_learning.py growth        the CPU time of ten times the series

DATA is the folder of the leaderboard's `<name>.csv.gz` files. Run with OPENBLAS_NUM_THREADS=1.
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from timing import seconds

from sktime_transformed import AutoTransformedARIMA, forecast

DECILES = np.arange(1, 10) / 10


class Case(NamedTuple):
    name: str
    n_series: int
    horizon: int
    n_kept: int  # The values that a young series has.


CASES = [
    Case("australian_tourism", 89, 8, 4),
    Case("hospital", 300, 12, 6),
    Case("favorita_transactions_M", 51, 12, 6),
    Case("favorita_transactions_D", 51, 28, 7),
    Case("pasta_D", 118, 28, 14),
    Case("nn5_daily", 111, 28, 7),
]


def read(folder: Path, case: Case) -> pd.DataFrame:
    folder = folder / "data" if (folder / "data").is_dir() else folder
    table = pd.read_csv(folder / f"{case.name}.csv.gz", parse_dates=["time"], dtype={"id": str})
    table = table.rename(columns={"id": "unique_id", "time": "ds"})[["unique_id", "ds", "y"]]
    return table[pd.factorize(table["unique_id"])[0] < case.n_series]


def predict(table: pd.DataFrame, horizon: int, learns: bool) -> pd.DataFrame:
    model = AutoTransformedARIMA(sp="auto", cross_learning=learns)
    return forecast(table, horizon, model=model, level=None, quantiles=DECILES)


def scores(result: pd.DataFrame, truth: pd.DataFrame) -> tuple[float, float]:
    """The decile loss over the size of the true values, and the cover of the 80% interval."""
    rows = truth.dropna().merge(result, on=["unique_id", "ds"], how="left")
    y, quantiles = rows["y"].to_numpy(), rows.filter(like="quantile_").to_numpy()
    excess = y[:, None] - quantiles
    loss = 2 * (excess * (DECILES - (excess < 0))).mean(axis=1).sum() / np.abs(y).sum()
    return loss, np.mean((quantiles[:, 0] <= y) & (y <= quantiles[:, -1]))


def young_split(folder: Path, case: Case) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The past, with every fifth series cut to its last few values; and those series' future."""
    table = read(folder, case)
    is_young = pd.factorize(table["unique_id"])[0] % 5 == 0
    age = table.groupby("unique_id").cumcount(ascending=False) - case.horizon
    past = table[(age >= 0) & (~is_young | (age < case.n_kept))]
    return past, table[is_young & (age < 0)]


def young_series(folder: Path, case: Case) -> dict[str, float]:
    past, truth = young_split(folder, case)
    loss, cover = scores(predict(past, case.horizon, learns=True), truth)
    alone, cover_alone = scores(predict(past, case.horizon, learns=False), truth)
    return {
        "loss": loss,
        "alone": alone,
        "ratio": loss / alone,
        "cover": cover,
        "cover alone": cover_alone,
    }


def cpu_ratio(first: partial, second: partial, rounds: int) -> dict[str, float]:
    """They take turns, after an untimed call that loads the kernels."""
    second()
    times = [[seconds(task, time.process_time) for task in (first, second)] for _ in range(rounds)]
    one, other = np.median(times, axis=0)
    return {"seconds": one, "against": other, "ratio": one / other}


def cpu(folder: Path, case: Case, rounds: int) -> dict[str, float]:
    run = partial(predict, read(folder, case), case.horizon)
    return cpu_ratio(partial(run, learns=True), partial(run, learns=False), rounds)


def shops(count: int) -> pd.DataFrame:
    """Five years of months with one season, and a level that wanders."""
    rng, months = np.random.default_rng(0), pd.date_range("2019-01-01", periods=60, freq="MS")
    levels = rng.normal(6, 1, (count, 1)) + rng.normal(0, 0.02, (count, 60)).cumsum(axis=1)
    logs = levels + 0.2 * np.sin(np.arange(60) * np.pi / 6) + rng.normal(0, 0.05, (count, 60))
    index = pd.MultiIndex.from_product([range(count), months], names=["unique_id", "ds"])
    return pd.Series(np.exp(logs).ravel(), index, name="y").reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", choices=["new", "cpu", "growth"])
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("--only", nargs="+", choices=[case.name for case in CASES])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--series", type=int, default=200, help="the smaller number, for growth")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    if given.what == "growth":
        many, few = (partial(predict, shops(n * given.series), 12, learns=True) for n in (10, 1))
        print(pd.Series(cpu_ratio(many, few, given.rounds)).round(2).to_string())
        return
    if given.data is None:
        parser.error(f"{given.what} needs the folder of the data")
    measure = young_series if given.what == "new" else partial(cpu, rounds=given.rounds)
    cases = [case for case in CASES if not given.only or case.name in given.only]
    table = pd.DataFrame({case.name: measure(given.data, case) for case in cases}).T
    print(table.round(4).to_string())
    ratios = table["ratio"]
    print(f"ratio: geometric mean {np.exp(np.log(ratios).mean()):.3f}, worst {ratios.max():.3f}")


if __name__ == "__main__":
    main()
