"""Score AutoTransformedARIMA on tasks of GIFT-Eval and fev-bench, against published losses.

The folder holds the series as <data>.csv.gz; see docs/benchmarks.md. leaderboard_tasks.csv has each
task's split and losses as GIFT-Eval (Aksu et al. 2024) and fev-bench (Shchur et al. 2025) publish
them. Each finished window is appended to benchmarks/.cache, so a stopped run resumes; pass --fresh
after changing the package.
"""

import argparse
import ast
import hashlib
import json
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_transformed import AutoTransformedARIMA

DECILES = np.arange(1, 10) / 10
PUBLISHED = ["tirex", "timesfm25", "auto_arima", "auto_ets", "seasonal_naive"]


class Window(NamedTuple):
    """Panels indexed by (id, time); X covers the horizon too."""

    y: pd.DataFrame
    X: pd.DataFrame | None
    truth: pd.Series


def read_tasks() -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name("leaderboard_tasks.csv"), index_col="name")


def windows(folder: Path, task: pd.Series, regressors: bool, every: int = 1) -> Iterator[Window]:
    """They lie end to end at the end of each series; `every` thins the series of a panel."""
    home = folder / "data" if (folder / "data").is_dir() else folder
    table = pd.read_csv(home / f"{task['data']}.csv.gz", parse_dates=["time"])
    table = table[table["id"].isin(table["id"].unique()[::every])].set_index(["id", "time"])
    table = table.fillna({"promotion": 0})  # It is blank on the days when the shop was shut.
    left = table.groupby("id").cumcount(ascending=False).to_numpy()
    lengths = table.groupby("id")["y"].transform("size").to_numpy()
    for number in range(task["windows"], 0, -1):
        past, known = left >= number * task["horizon"], left >= (number - 1) * task["horizon"]
        known &= lengths > number * task["horizon"]  # A series with no past yet is left out.
        X = table[known].drop(columns="y") if regressors and table.shape[1] > 1 else None
        yield Window(table.loc[past, ["y"]], X, table.loc[known & ~past, "y"].dropna())


def naive_errors(window: Window, lag: int) -> np.ndarray:
    """For each test value, the mean absolute seasonal difference in the past of its series."""
    errors = window.y["y"].groupby("id").diff(lag).abs().groupby("id").mean()
    return errors[window.truth.index.get_level_values("id")].to_numpy()


def measure(forecast: Callable[[Window], pd.DataFrame], window: Window, lag: int) -> dict:
    start = time.process_time()
    deciles = forecast(window)
    cpu = time.process_time() - start
    truth, scales = window.truth.to_numpy(), naive_errors(window, lag)
    excess = truth[:, None] - deciles.loc[window.truth.index].to_numpy()
    losses = 2 * (excess * (DECILES - (excess < 0))).mean(axis=1)
    return {
        "loss": losses.sum(),
        "size": float(np.abs(truth).sum()),
        "scaled": (losses[scales > 0] / scales[scales > 0]).mean(),
        "cover80": ((excess[:, 0] >= 0) & (excess[:, -1] <= 0)).mean(),
        "cpu": cpu,
    }


def deciles_of(model: AutoTransformedARIMA, task: pd.Series, window: Window) -> pd.DataFrame:
    steps = np.arange(1, task["horizon"] + 1)
    return model.fit(window.y, window.X).predict_quantiles(steps, window.X, list(DECILES))


def loss_of(task: pd.Series, done: pd.DataFrame) -> float:
    """From the rows that `measure` gave for its windows."""
    pooled = done["loss"].sum() / done["size"].sum()
    return pooled if task["metric"] == "WQL" else done["scaled"].mean()


def run(name: str, task: pd.Series, settings: dict, args: argparse.Namespace) -> dict:
    """One task's scores, computing the windows that are not yet cached."""
    regressors = bool(task["regressors"]) or args.promotions
    key = repr((sorted(settings.items()), regressors, args.every))
    path = args.cache / f"leaderboard.{name}.{hashlib.sha256(key.encode()).hexdigest()[:12]}.jsonl"
    if args.fresh:
        path.unlink(missing_ok=True)
    rows = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []

    forecast, cached = partial(deciles_of, AutoTransformedARIMA(**settings), task), len(rows)
    for number, window in enumerate(windows(args.folder, task, regressors, args.every)):
        if number < cached:
            continue
        rows.append(measure(forecast, window, task["scale_lag"]))
        with path.open("a") as log:
            log.write(json.dumps(rows[-1]) + "\n")
    done = pd.DataFrame(rows)
    loss = loss_of(task, done)
    return {
        "loss": loss,
        "over Chronos-2": loss / task["chronos2"],
        "80% cover": done["cover80"].mean(),
        "CPU s": done["cpu"].sum(),
    }


def literal(text: str) -> object:
    try:
        return ast.literal_eval(text)
    except (SyntaxError, ValueError):
        return text


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("tasks", nargs="*", help="by default, all")
    parser.add_argument("--cross-learning", action="store_true")
    parser.add_argument("--holidays", help="a country code, such as US")
    parser.add_argument("--promotions", action="store_true", help="give pasta its promotions")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="any other argument"
    )
    parser.add_argument("--every", type=int, default=1, help="take every k-th series of a task")
    parser.add_argument("--fresh", action="store_true", help="forget what was cached")
    parser.add_argument("--cache", type=Path, default=Path(__file__).parent / ".cache")
    return parser.parse_intermixed_args()


def main() -> None:
    args = parse()
    tasks = read_tasks()
    if unknown := set(args.tasks) - set(tasks.index):
        raise SystemExit(f"No such task: {sorted(unknown)}. There are {list(tasks.index)}.")
    tasks = tasks.loc[args.tasks] if args.tasks else tasks
    given = {name: literal(value) for name, _, value in (pair.partition("=") for pair in args.set)}
    given |= {"holidays": args.holidays} if args.holidays else {}
    given |= {"cross_learning": True} if args.cross_learning else {}
    args.cache.mkdir(exist_ok=True)
    warnings.simplefilter("ignore")
    print(f"{'':26}{'loss':>10}{'over Chronos-2':>16}{'80% cover':>11}{'CPU s':>9}")
    results = []
    for name, task in tasks.iterrows():
        results.append(run(name, task, {"sp": "auto"} | given, args))
        print(
            "{:26}{:10.5f}{:16.3f}{:11.1%}{:9.1f}".format(name, *results[-1].values()), flush=True
        )
    ours = pd.DataFrame(results, tasks.index)
    ratios = tasks[PUBLISHED].div(tasks["chronos2"], axis=0).assign(ours=ours["over Chronos-2"])
    means = np.exp(np.log(ratios).mean())
    print(f"{'geometric mean':36}{means['ours']:16.3f}{'':11}{ours['CPU s'].sum():9.1f}")
    print("published:", ", ".join(f"{name} {means[name]:.3f}" for name in PUBLISHED))
    if args.every > 1:
        print("The published losses are of all series, and so not comparable with these.")


if __name__ == "__main__":
    main()
