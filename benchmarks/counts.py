"""The interval filter's error and cost, and Auto against the methods for intermittent demand.

"error" and "cost" need no data; "demand" takes the folder of benchmarks/leaderboard.py.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from leaderboard import DECILES, Window, naive_errors, read_tasks, windows
from scipy import optimize, signal, special, stats
from timing import in_turns, seconds

from sktime_transformed import AutoTransformedARIMA, GaussianARIMA, Marginal, TransformedARIMA
from sktime_transformed._cores.interval.fit import as_intervals, state_before_data, traced
from sktime_transformed._cores.structure import Structure
from sktime_transformed._kernels.kalman import run_filter

# The latent series is an AR(1) level with this coefficient, plus this share of white noise.
LATENTS = [(0.3, 0.0), (0.7, 0.0), (0.9, 0.0), (0.98, 0.0), (0.9, 0.5), (0.98, 0.5)]
RATES = [5.0, 1.0, 0.1]  # Of the Poisson marginal.


def intervals_of(counts: np.ndarray, rate: float) -> np.ndarray:
    return -special.ndtri(stats.poisson(rate).sf(counts[:, None] + [-1, 0]))


def exact_filter(z: np.ndarray, ar: float, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """By quadrature over the level: each interval's probability, and that of the lowest."""
    unit, unit_weights = special.roots_legendre(120 if noise else 60)
    step = np.sqrt((1 - noise) * (1 - ar**2))
    zero = np.array([-np.inf, z[:, 1].min()])
    means, weights, spread, masses = np.zeros(1), np.ones(1), np.sqrt(1 - noise), []
    for bounds in z:
        ends = special.ndtr((np.r_[bounds, zero][:, None] - means) / np.hypot(spread, noise**0.5))
        masses.append((ends[1::2] - ends[::2]) @ weights)
        low, high = np.clip(bounds, -5.5, 5.5) if not noise else (-4.0, 4.0)
        levels = low + (high - low) * (unit + 1) / 2
        weights = unit_weights * (
            np.exp(-0.5 * ((levels[:, None] - means) / spread) ** 2) @ weights
        )
        if noise:
            weights *= np.diff(special.ndtr((bounds[:, None] - levels) / noise**0.5), axis=0)[0]
        means, weights, spread = ar * levels, weights / weights.sum(), step
    return tuple(np.transpose(masses))


def our_filter(z: np.ndarray, ar: float, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """As `exact_filter`, through the ARMA(1,1) form of the level and the noise."""
    lag_0, lag_1 = (1 - noise) * (1 - ar**2) + noise * (1 + ar**2), -ar * noise
    variance = (lag_0 + np.sqrt(lag_0**2 - 4 * lag_1**2)) / 2
    state = state_before_data(Structure((1, 0, 1)), np.array([ar, lag_1 / variance]), 0)
    trace = traced(as_intervals(z), np.zeros(len(z)), variance**0.5, np.empty((0, 0)), state)[0]
    scores = (z[:, 1].min() - trace.predictions[0]) / np.sqrt(variance * trace.variances)
    return np.exp(trace.log_masses), special.ndtr(scores)


def error(n: int = 1000, repeats: int = 3) -> None:
    rows, rng = [], np.random.default_rng(0)
    for (ar, noise), rate, _ in ((c, r, i) for c in LATENTS for r in RATES for i in range(repeats)):
        level = signal.lfilter([np.sqrt(1 - ar**2)], [1, -ar], rng.normal(size=n + 500))[500:]
        latent = np.sqrt(1 - noise) * level + np.sqrt(noise) * rng.normal(size=n)
        z = intervals_of(stats.poisson(rate).ppf(special.ndtr(latent)), rate)
        (exact, exact_zero), (ours, our_zero) = (
            f(z, ar, noise) for f in (exact_filter, our_filter)
        )
        estimates = [
            optimize.minimize_scalar(
                lambda a, f=f, z=z, noise=noise: -np.log(f(z, a, noise)[0]).sum(),
                bounds=(0.0, 0.995),
                options={"xatol": 1e-4},
            ).x
            for f in (exact_filter, our_filter)
        ]
        gaps = np.abs(our_zero - exact_zero)
        rows.append((ar, noise, rate, np.log(ours / exact).mean(), np.diff(estimates)[0],
                     gaps.mean(), gaps.max()))  # fmt: skip
    names = ["ar", "noise", "rate", "loglik a value", "estimate of ar", "P(lowest)", "its largest"]
    groups = pd.DataFrame(rows, columns=names).groupby(names[:3], sort=False)
    print(f"The filter less the exact one, on {repeats} series of {n} Poisson counts:")
    print(groups.mean().assign(**{names[-1]: groups[names[-1]].max()}).round(4).to_string())


def cost(n: int = 20_000) -> None:
    counts = np.random.default_rng(0).poisson(1.0, n).astype(float)
    bounds = as_intervals(intervals_of(counts, 1.0))
    print("Nanoseconds a value:")
    for structure in (Structure((1, 0, 1)), *(Structure((1, 0, 1), (1, 0, 1, s)) for s in (7, 24))):
        coefs = np.array([0.8, -0.4, 0.5, -0.2])[: len(structure.arma_names)]

        def state(structure: Structure = structure, coefs: np.ndarray = coefs) -> object:
            return state_before_data(structure, coefs, 0)

        tasks = {
            "Kalman": lambda: run_filter(counts[None], 0, state(), False),
            "interval": lambda: traced(bounds, np.zeros(n), 1.0, np.empty((0, 0)), state()),
        }
        kalman, interval = (1e9 * value / n for value in in_turns(tasks, 9).values())
        print(
            f"{structure}: Kalman {kalman:.0f}, interval {interval:.0f}, {interval / kalman:.1f}x"
        )
    model, y = TransformedARIMA(Marginal("nbinom"), GaussianARIMA()), pd.Series(counts[:3000])
    print(f"Fitting nbinom to 3,000 counts: {in_turns({'': lambda: model.fit(y)}, 3)['']:.2f} s")


def by_series(model: object, window: Window, horizon: int, **options: object) -> np.ndarray:
    """A statsforecast model's means; it takes no gaps, so they are left out."""
    series = (y.dropna().to_numpy() for _, y in window.y["y"].groupby("id"))
    return np.concatenate([model.forecast(y=y, h=horizon, **options)["mean"] for y in series])


def demand(folder: Path, every: int) -> None:
    from statsforecast import models

    peers = {
        "Croston": models.CrostonClassic(),
        "Croston, optimised": models.CrostonOptimized(),
        "Croston, SBA": models.CrostonSBA(),
        "ADIDA": models.ADIDA(),
        "IMAPA": models.IMAPA(),
        "TSB(0.1, 0.1)": models.TSB(0.1, 0.1),
        "TSB(0.2, 0.2)": models.TSB(0.2, 0.2),
    }
    tasks, squares = read_tasks(), {}
    for name in ("carparts", "pasta_D"):
        task, errors, scales = tasks.loc[name], [], []
        steps = np.arange(1, task["horizon"] + 1)
        for window in windows(folder, task, False, every):
            model = AutoTransformedARIMA(sp=int(tasks.loc[name, "scale_lag"]), prediction="optimal")
            means = model.fit(window.y).predict(steps).sort_index().set_axis(["Auto"], axis=1)
            means = means.assign(**{k: by_series(m, window, len(steps)) for k, m in peers.items()})
            errors.append(means.loc[window.truth.index].sub(window.truth, axis=0) ** 2)
            scales.append(naive_errors(window, task["scale_lag"]))
        table, scale = pd.concat(errors), np.concatenate(scales)
        squares[name] = table.mean()
        squares[f"{name}, scaled"] = table[scale > 0].div(scale[scale > 0] ** 2, axis=0).mean()
    print("Mean squared error of the mean:")
    print(pd.DataFrame(squares).round(4).to_string())

    window, steps = next(windows(folder, tasks.loc["carparts"], False, every)), np.arange(1, 13)
    timed = {
        "Auto": lambda: (
            AutoTransformedARIMA(sp=12).fit(window.y).predict_quantiles(steps, alpha=list(DECILES))
        ),
        "AutoETS": lambda: by_series(models.AutoETS(12), window, 12, level=[20, 40, 60, 80]),
    }
    count = window.y.index.get_level_values("id").nunique()
    ours, theirs = (1e3 * seconds(task, time.process_time) / count for task in timed.values())
    print(f"CPU ms a carparts series: Auto {ours:.1f}, AutoETS {theirs:.1f}, {ours / theirs:.2f}x")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["error", "cost", "demand"])
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--every", type=int, default=1, help="take every k-th series")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    if args.part != "demand":
        {"error": error, "cost": cost}[args.part]()
    elif args.folder is None:
        parser.error("demand needs the data's folder")
    else:
        demand(args.folder, args.every)


if __name__ == "__main__":
    main()
