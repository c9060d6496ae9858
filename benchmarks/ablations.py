"""What each of Auto's mechanisms is worth: the loss without it, over the loss with it.

Each is tried where it can matter: on the tests' drawn series that have some trait, or on some
tasks of the leaderboard, of which every third window counts. The folder is the leaderboard's.
"""

import argparse
import sys
import warnings
from dataclasses import replace
from functools import cache, partial
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

import leaderboard
import numpy as np
import pandas as pd

from sktime_transformed import AutoTransformedARIMA
from sktime_transformed._tuning.members import Window
from sktime_transformed._tuning.settings import DEFAULT_SETTINGS

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from drawn_series import LEVELS, draw, judged

NEVER, N_DRAWN, FIRST_SEED, MOST_SERIES = 1e9, 25, 1000, 60


class Ablation(NamedTuple):
    settings: dict
    traits: tuple[str, ...] = ()
    tasks: tuple[str, ...] = ()
    learns: bool = False


FAULTS = ("typo", "new level")
PANELS = ("australian_tourism", "hospital", "favorita_transactions_M", "world_tourism")
ABLATIONS = {
    "closures": Ablation({"closure_evidence": NEVER}, ("shut places", "off season", "open flag")),
    "stray zeros": Ablation({"common_zeros": NEVER}, ("lumps", "showers")),
    "faults": Ablation({"wild_jump": NEVER}, FAULTS),
    "the year": Ablation({"least_cycles": NEVER}, tasks=("us_births_W", "saugeen_W")),
    "a single year": Ablation({"least_cycles": 1.9}, tasks=("m_dense_D",)),
    "recurring dates": Ablation({"recurring_years": NEVER}, tasks=("us_births_D", "us_births_W")),
    "drift of effects": Ablation({"drift_years": NEVER}, tasks=("us_births_D", "us_births_W")),
    "the month": Ablation({"month_effects": False}, ("payday",), ("us_births_M", "hospital")),
    "curves": Ablation({"knots": 0}, ("weather",), ("proenfo_gfc14",)),
    "members' own slopes": Ablation({"strong_statistic": NEVER}, tasks=("epf_de", "proenfo_gfc14")),
    "errors of effects": Ablation({"effect_errors": False}, ("year",), ("m_dense_D", "ecdc_ili")),
    "doubt of what is rare": Ablation({"doubt": 0.0}, ("holidays",), ("m_dense_D", "ecdc_ili")),
    "the opening": Ablation({"opening_days": 0.0}, tasks=("favorita_transactions_M",), learns=True),
    "windows": Ablation({"windowed_length": Window(10**9, 0)}, tasks=("covid_deaths", "pasta_W")),
    "weights by skill": Ablation({"skill_power": 0.0}, tasks=("covid_deaths", "epf_np")),
    "recent scale": Ablation({"recent_scale": False}, tasks=("covid_deaths", "saugeen_D")),
    "sub-daily members": Ablation({"sub_daily_members": ()}, tasks=("epf_np",)),
    "count members": Ablation({"near_zero_count": -1.0}, ("few",), ("carparts",)),
    "cost of running away": Ablation({"runaway_cost": 0.0}, ("plateau",), ("covid_deaths",)),
    "panel's member": Ablation({"short_past": 1e-3}, tasks=PANELS, learns=True),
    "panel's weights": Ablation({"trait_gain": 0.0}, tasks=PANELS, learns=True),
    "panel's width": Ablation({"width_gain": 0.0}, tasks=PANELS, learns=True),
}


def auto(changes: tuple, **arguments: object) -> AutoTransformedARIMA:
    AutoTransformedARIMA._settings = replace(DEFAULT_SETTINGS, **dict(changes))
    return AutoTransformedARIMA(**arguments)


@cache
def drawn_loss(traits: tuple[str, ...], changes: tuple) -> float:
    cases = (case for case in map(draw, count(FIRST_SEED)) if set(traits) & set(case.traits))
    losses = []
    for case in islice(cases, N_DRAWN):
        model = auto(changes, **case.arguments).fit(case.y, case.X)
        quantiles = model.predict_quantiles(range(1, case.calendar.horizon + 1), case.X, LEVELS)
        losses.append(judged(case, quantiles.to_numpy(), means=np.zeros(1))[1])
    return float(np.exp(np.log(losses).mean()))


@cache
def task_loss(folder: Path, name: str, learns: bool, changes: tuple) -> float:
    task = leaderboard.read_tasks().loc[name]
    n_series = len(next(leaderboard.windows(folder, task, False)).y.index.unique("id"))
    windows = leaderboard.windows(folder, task, task["regressors"], max(n_series // MOST_SERIES, 1))
    forecast = partial(
        leaderboard.deciles_of, auto(changes, sp="auto", cross_learning=learns), task
    )
    chosen = list(windows)[::-3]
    rows = [leaderboard.measure(forecast, window, task["scale_lag"]) for window in chosen]
    return leaderboard.loss_of(task, pd.DataFrame(rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help=f"by default, all of {list(ABLATIONS)}")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in args.names or ABLATIONS:
        settings, traits, tasks, learns = ABLATIONS[name]
        losses = {task: partial(task_loss, args.folder, task, learns) for task in tasks}
        losses |= {f"drawn {'/'.join(traits)}": partial(drawn_loss, traits)} if traits else {}
        changes = tuple(settings.items())
        found = (f"{where} {loss(changes) / loss(()) - 1:+.1%}" for where, loss in losses.items())
        print(f"{name}: {', '.join(found)}", flush=True)


if __name__ == "__main__":
    main()
