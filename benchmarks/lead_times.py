"""How often the intervals of lead-time totals hold, on simulated weekly and daily series.

Each series has two to four years of a level that wanders, normal noise, and a yearly wave. The
total's true distribution is normal, so the chance that an interval holds it is exact.
"""

import argparse
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from sktime_transformed import AutoTransformedARIMA

LEVELS = np.array([0.025, *np.arange(1, 10) / 10, 0.975])
# The standard deviation of the level's change over a year.
WANDERS = (0, 2, 7)
N_SERIES, N_PATHS = 200, 1000


class Calendar(NamedTuple):
    frequency: str
    year: float
    noise: float
    lead_times: tuple[int, ...]


CALENDARS = {
    "weekly": Calendar("W", 52.18, 5, (4, 13, 26)),
    "daily": Calendar("D", 365.25, 10, (7, 28, 91)),
}


def scored(calendar: Calendar, wander: float, seed: int) -> Iterator[dict]:
    """For each lead time, the covers and the expected pinball loss at the deciles."""
    rng, horizon = np.random.default_rng([wander, seed]), calendar.lead_times[-1]
    n, step = round(rng.uniform(2, 4) * calendar.year), wander / np.sqrt(calendar.year)
    season = 30 * np.sin(2 * np.pi * (np.arange(n + horizon) / calendar.year + rng.random()))
    level = 200 + rng.normal(0, step, n).cumsum()
    y = level + season[:n] + rng.normal(0, calendar.noise, n)
    dates = pd.date_range("2019-01-06", periods=n, freq=calendar.frequency)
    model = AutoTransformedARIMA(sp="auto").fit(pd.Series(y, dates))
    sums = model.sample_paths(range(1, horizon + 1), N_PATHS, random_state=0).cumsum().to_numpy()
    for steps in calendar.lead_times:
        mean = steps * level[-1] + season[n : n + steps].sum()
        deviation = np.sqrt(steps * calendar.noise**2 + step**2 * np.sum(np.arange(steps + 1) ** 2))
        scores = (np.quantile(sums[steps - 1], LEVELS) - mean) / deviation
        below = stats.norm.cdf(scores)
        losses = deviation * (stats.norm.pdf(scores) + scores * (below - LEVELS))
        yield {
            "wander": wander,
            "steps": steps,
            "cover80": below[-2] - below[1],
            "cover95": below[-1] - below[0],
            "loss": losses[1:-1].mean(),
        }


def results(calendar: Calendar, seeds: range) -> pd.DataFrame:
    return pd.DataFrame(
        row for wander in WANDERS for seed in seeds for row in scored(calendar, wander, seed)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=1000)
    first = parser.parse_args().first_seed
    warnings.simplefilter("ignore")
    for name, calendar in CALENDARS.items():
        found = results(calendar, range(first, first + N_SERIES))
        for steps, own in found.groupby("steps"):
            groups = [own, *(part for _, part in own.groupby("wander"))]
            cells = (f"{100 * g.cover80.mean():.0f} / {100 * g.cover95.mean():.0f}" for g in groups)
            print(f"| {name.capitalize()}, {steps} steps | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
