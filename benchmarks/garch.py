"""GARCH(1, 1) on the Deutschmark-sterling returns: the published estimates, and speed beside arch.

The folder must hold dem2gbp.csv.gz, with the returns of Bollerslev and Ghysels (1996) in a column
y; R's fGarch has them. Run it with OPENBLAS_NUM_THREADS=1 on an otherwise idle machine.
"""

import argparse
from pathlib import Path

import pandas as pd
from timing import in_turns

from sktime_transformed import GaussianARIMA, NonGaussianARIMA

# Fiorentini, Calzolari and Panattoni (1996).
PUBLISHED = {
    "const": -0.00619041,
    "omega": 0.0107613,
    "alpha": 0.153134,
    "beta": 0.805974,
    "loglik": -1106.608,
}


def estimates(y: pd.Series) -> pd.DataFrame:
    model = GaussianARIMA((0, 0, 0), volatility="garch").fit(y)
    table = pd.DataFrame(
        {"ours": {**model.params_, "loglik": model.loglik_}, "published": PUBLISHED}
    )
    return table.assign(relative_error=table.ours / table.published - 1)


def speeds(y: pd.Series, rounds: int) -> pd.DataFrame:
    from arch import arch_model

    rows = {}
    for name, core, lags in (
        ("normal", GaussianARIMA, 0),
        ("t", NonGaussianARIMA, 0),
        ("normal", GaussianARIMA, 1),
    ):
        ours = core((lags, 0, 0), volatility="garch")
        options = {"mean": "AR", "lags": lags} if lags else {}
        tasks = {
            "ours": lambda ours=ours: ours.fit(y),
            "arch": lambda name=name, o=options: arch_model(y, dist=name, **o).fit(disp="off"),
        }
        rows[f"AR({lags}), {name}"] = in_turns(tasks, rounds)
    table = 1000 * pd.DataFrame(rows).T
    return table.add_suffix(", ms").assign(ratio=table.arch / table.ours)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=21)
    arguments = parser.parse_args()
    returns = pd.read_csv(arguments.folder / "dem2gbp.csv.gz")["y"]
    print(estimates(returns).to_string(float_format="{:.8g}".format), end="\n\n")
    print(speeds(returns, arguments.rounds).round(2).to_string())
