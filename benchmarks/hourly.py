"""Sub-daily series beside statsforecast's MSTL: day-ahead error, speed, and growth with length.

The folder must hold vic_elec.csv.gz (half-hourly load; tsibbledata) and pedestrian.csv.gz (hourly
counts; tsibble), with the columns id, time and y. Neither model gets regressors, unless the row
says so. Run it with OPENBLAS_NUM_THREADS=1 on an otherwise idle machine.
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal
from timing import in_turns

from sktime_transformed import AutoTransformedARIMA, GaussianARIMA, PeriodicAR

STEPS_A_DAY = {"vic_elec": 48, "pedestrian": 24}


def ours(y: pd.Series, day: int, X: pd.DataFrame | None = None) -> np.ndarray:
    model = AutoTransformedARIMA(sp="auto").fit(y, None if X is None else X.loc[y.index])
    return model.predict(range(1, day + 1), X).to_numpy()


def mstl(y: pd.Series, day: int) -> np.ndarray:
    from statsforecast.models import MSTL

    # It takes no gaps, so they get the value of a week before, or else a straight line.
    filled = y.fillna(y.shift(7 * day)).interpolate(limit_direction="both")
    return MSTL([day, 7 * day]).forecast(filled.to_numpy(), day)["mean"]


def read(folder: Path, name: str) -> Iterator[pd.DataFrame]:
    table = pd.read_csv(folder / f"{name}.csv.gz", parse_dates=["time"])
    for _, rows in table.groupby("id"):
        rows = rows.drop(columns="id").drop_duplicates("time").set_index("time")
        yield rows.asfreq(pd.Timedelta(days=1) / STEPS_A_DAY[name])


def accuracy(folder: Path, name: str, n_origins: int) -> None:
    """From every 13th day back from the end, with up to a year and a week of history."""
    day, rows = STEPS_A_DAY[name], []
    for table in read(folder, name):
        X = table.drop(columns="y")
        for end in len(table) - day * (1 + 13 * np.arange(n_origins)):
            y, truth = table.y.iloc[max(end - 372 * day, 0) : end], table.y.iloc[end : end + day]
            if truth.isna().any() or y.iloc[-day:].isna().any():
                continue
            models = {"ours": ours, "MSTL": mstl}
            if len(X.columns):
                models["ours, with X"] = partial(ours, X=X)
            for label, forecast in models.items():
                start = time.process_time()
                error = np.abs(forecast(y, day) - truth.to_numpy()).mean()
                rows.append((label, error, time.process_time() - start))
    results = pd.DataFrame(rows, columns=["model", "error", "seconds"]).groupby("model")
    table = results.agg(days=("error", "size"), MAE=("error", "mean"), CPU=("seconds", "median"))
    print(f"{name}\n{table.round(3)}\n", flush=True)


def hours(n: int) -> pd.Series:
    t = np.arange(n)
    noise = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).standard_normal(n))
    values = 100 + 20 * np.sin(2 * np.pi * t / 24) - 15 * (t % 168 >= 120) + 2 * noise
    return pd.Series(values, pd.date_range("2001-01-01", periods=n, freq="h"))


def speed(rounds: int) -> None:
    for years in (1, 3):
        y = hours(8760 * years)
        times = in_turns({"ours": partial(ours, y, 24), "MSTL": partial(mstl, y, 24)}, rounds)
        ratio = times["MSTL"] / times["ours"]
        print(f"{years} years of hours: {times['ours']:.3f} s, {ratio:.1f} x MSTL's speed")


def peak_bytes(task: Callable[[], object]) -> int:
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(rounds: int) -> None:
    def seasons(*periods: int) -> GaussianARIMA:
        return GaussianARIMA((1, 0, 1), [(1, 0, 1, period) for period in periods])

    short, long = hours(8760), hours(87_600)
    for name, model in {
        "Auto": AutoTransformedARIMA(sp="auto"),
        "two seasons": seasons(24, 168),
        "PeriodicAR": PeriodicAR([24, 168]),
    }.items():
        tasks = {"short": partial(model.fit, short), "long": partial(model.fit, long)}
        times, memory = in_turns(tasks, rounds), [peak_bytes(task) for task in tasks.values()]
        print(
            f"{name}, ten years over one: {times['long'] / times['short']:.1f} x the time, "
            f"{memory[1] / memory[0]:.1f} x the memory"
        )
    fits = {str(periods): seasons(*periods).fit(long) for periods in ((24, 168), (240, 1680))}
    times = in_turns({name: fit.latent_residuals for name, fit in fits.items()}, rounds)
    for name, value in times.items():
        print(f"Filtering with periods {name}: {1e9 * value / len(long):.0f} ns a step")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", default=["accuracy", "speed", "growth"])
    parser.add_argument("--origins", type=int, default=20)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for data in STEPS_A_DAY if "accuracy" in arguments.parts else ():
        accuracy(arguments.folder, data, arguments.origins)
    for part in (speed, growth):
        if part.__name__ in arguments.parts:
            part(arguments.rounds)
