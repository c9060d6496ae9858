"""Score AutoTransformedARIMA on tasks of GIFT-Eval and fev-bench, against published losses.

The folder holds tasks.csv, and the series as <data>.csv.gz in itself or in data/; see
docs/benchmarks.md. Each finished window is appended to benchmarks/.cache, so a stopped run
resumes; pass --fresh after changing the package.
"""

import argparse
import ast
import hashlib
import json
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_transformed import AutoTransformedARIMA
from sktime_transformed import _tuning as tuned
from sktime_transformed._auto import search, weights

DECILES = np.arange(1, 10) / 10
PUBLISHED = ["tirex", "timesfm25", "auto_arima", "auto_ets", "seasonal_naive"]
# What a user who knows the data would pass as sp.
PERIODS = {
    "carparts": 12, "pasta_D": 7, "pasta_W": 52, "hospital": 12, "australian_tourism": 4,
    "covid_deaths": 7, "m4_hourly": [24, 168], "epf_de": [24, 168], "epf_np": [24, 168],
    "us_births_D": [7, 365.25], "us_births_W": 52.18, "us_births_M": 12, "saugeen_D": 365.25,
    "saugeen_W": 52.18, "saugeen_M": 12,
}  # fmt: skip

# For ablations: a mechanism, and what turns it off.
ABLATIONS = {
    "recent-scale": lambda: tuned.search.RECENT_SCALE.weights.fill(0.0),
    "windows": lambda: setattr(tuned.search, "WINDOWED_LENGTH", (np.inf, 0)),
    "skill": lambda: setattr(weights.SeveralSteps, "scores", lambda _, q, __: np.zeros(len(q))),
    "long-members": lambda: setattr(
        search, "KINDS", tuple(k for k in search.KINDS if k is not search.long_seasonal_tables)
    ),
    "special-days": lambda: setattr(tuned.preparation, "RECURRING_CYCLES", np.inf),
    "drift": lambda: setattr(tuned.preparation, "DRIFT_CYCLES", 1e9),
    "year": lambda: setattr(tuned.preparation, "AUTO_CYCLES", np.inf),
}


class Window(NamedTuple):
    """Panels indexed by (id, time); X covers the horizon too."""

    y: pd.DataFrame
    X: pd.DataFrame | None
    truth: pd.Series


def read_tasks(folder: Path) -> pd.DataFrame:
    path = next(
        (p for p in (folder / "tasks.csv", folder.parent / "tasks.csv") if p.exists()), None
    )
    if path is None:
        raise SystemExit(f"There is no tasks.csv in {folder} or beside it.")
    return pd.read_csv(path, index_col="name")


def windows(folder: Path, task: pd.Series, regressors: bool, every: int = 1) -> Iterator[Window]:
    """They lie end to end at the end of each series; `every` thins the series of a panel."""
    home = folder / "data" if (folder / "data").is_dir() else folder
    table = pd.read_csv(home / f"{task['data']}.csv.gz", parse_dates=["time"])
    table = table[table["id"].isin(table["id"].unique()[::every])].set_index(["id", "time"])
    table = table.fillna({"promotion": 0})  # It is blank on the days when the shop was shut.
    left = table.groupby("id").cumcount(ascending=False).to_numpy()
    for number in range(task["windows"], 0, -1):
        past, known = left >= number * task["horizon"], left >= (number - 1) * task["horizon"]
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


def run(name: str, task: pd.Series, settings: dict, args: argparse.Namespace) -> dict:
    """One task's scores, computing the windows that are not yet cached."""
    regressors = bool(task["regressors"]) or args.promotions
    key = repr((sorted(settings.items()), regressors, args.every, args.without))
    path = args.cache / f"leaderboard.{name}.{hashlib.sha256(key.encode()).hexdigest()[:12]}.jsonl"
    if args.fresh:
        path.unlink(missing_ok=True)
    rows = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []

    def forecast(window: Window) -> pd.DataFrame:
        model = AutoTransformedARIMA(**settings).fit(window.y, window.X)
        steps = np.arange(1, task["horizon"] + 1)
        return model.predict_quantiles(steps, window.X, list(DECILES))

    cached = len(rows)
    for number, window in enumerate(windows(args.folder, task, regressors, args.every)):
        if number < cached:
            continue
        if number == cached:  # Keeps most compilation out of the times.
            first = window.truth.index.get_level_values("id")[:1]
            forecast(Window(*(None if part is None else part.loc[first] for part in window)))
        rows.append(measure(forecast, window, task["scale_lag"]))
        with path.open("a") as log:
            log.write(json.dumps(rows[-1]) + "\n")
    done = pd.DataFrame(rows)
    pooled = done["loss"].sum() / done["size"].sum()
    loss = pooled if task["metric"] == "WQL" else done["scaled"].mean()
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
    parser.add_argument("--sp", default="auto", help="'named' for each task's own, or a value")
    parser.add_argument("--holidays", help="a country code, such as US")
    parser.add_argument("--promotions", action="store_true", help="give pasta its promotions")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="any other argument"
    )
    parser.add_argument("--without", choices=ABLATIONS, help="turn one mechanism off")
    parser.add_argument("--every", type=int, default=1, help="take every k-th series of a task")
    parser.add_argument("--fresh", action="store_true", help="forget what was cached")
    parser.add_argument("--cache", type=Path, default=Path(__file__).parent / ".cache")
    return parser.parse_intermixed_args()


def main() -> None:
    args = parse()
    tasks = read_tasks(args.folder)
    if unknown := set(args.tasks) - set(tasks.index):
        raise SystemExit(f"No such task: {sorted(unknown)}. There are {list(tasks.index)}.")
    tasks = tasks.loc[args.tasks] if args.tasks else tasks
    given = {name: literal(value) for name, _, value in (pair.partition("=") for pair in args.set)}
    given |= {"holidays": args.holidays} if args.holidays else {}
    if args.without:
        ABLATIONS[args.without]()
    args.cache.mkdir(exist_ok=True)
    warnings.simplefilter("ignore")
    print(f"{'':20}{'loss':>10}{'over Chronos-2':>16}{'80% cover':>11}{'CPU s':>9}")
    results = []
    for name, task in tasks.iterrows():
        sp = PERIODS[name] if args.sp == "named" else literal(args.sp)
        results.append(run(name, task, {"sp": sp} | given, args))
        print(
            "{:20}{:10.5f}{:16.3f}{:11.1%}{:9.1f}".format(name, *results[-1].values()), flush=True
        )
    ours = pd.DataFrame(results, tasks.index)
    ratios = tasks[PUBLISHED].div(tasks["chronos2"], axis=0).assign(ours=ours["over Chronos-2"])
    means = np.exp(np.log(ratios).mean())
    print(f"{'geometric mean':30}{means['ours']:16.3f}{'':11}{ours['CPU s'].sum():9.1f}")
    print("published:", ", ".join(f"{name} {means[name]:.3f}" for name in PUBLISHED))
    if args.every > 1:
        print("The published losses are of all series, and so not comparable with these.")


if __name__ == "__main__":
    main()
