"""Saved automatic forecasters that between them hold every step and kind of member.

`saved_cases.py` writes them with its own. Each keeps every kind of result under its own name.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from support import arma, days_of_sales, months_of_sales

import sktime_transformed as st

# The last values of a case are held out: first those of the update, then those of its forecast.
N_UPDATE, N_HELD_OUT = 4, 14
STEPS, PAST_STEPS, LEVELS = list(range(1, 11)), [-40, -25, -9, -2, -1, 0], [0.05, 0.5, 0.95]


class Case(NamedTuple):
    model: st.AutoTransformedARIMA
    y: pd.Series | pd.DataFrame
    X: pd.DataFrame | None = None
    # So many of the values before those held out come by an update, before the model is saved.
    n_filtered: int = 0


def noise(n, seed):
    return np.random.default_rng(seed).standard_normal(n)


def scaled(y, rows, factor):
    y = y.copy()
    y.iloc[rows] *= factor
    return y


def counts_around(means, seed):
    return pd.Series(np.random.default_rng(seed).poisson(means).astype(float), means.index)


def calendar_cases():
    auto, days = st.AutoTransformedARIMA, days_of_sales(330)
    # One fair falls among the values of the update, and one after them.
    fairs = {"fair": list(days.index[[20, 61, 99, 143, 180, 222, 260, 291, 318, 324]])}
    is_fair = days.index.isin(fairs["fair"])
    weeks = pd.date_range("2016-01-03", periods=222, freq="W")
    year = np.sin(2 * np.pi * np.arange(222) / 52.18)
    christmas = (weeks.month == 12) & (weeks.day >= 22) & (weeks.day <= 28)
    weekly = pd.Series(200 * np.exp(0.3 * year + 0.03 * noise(222, 1)), weeks)
    return {
        "holidays": Case(auto(sp=7, holidays=fairs), days * (1 + is_fair)),
        "holidays_added": Case(auto(sp=7, holidays=fairs), days + 600 * is_fair - 700),
        "yearly_waves": Case(auto(sp="auto"), weekly * (1 + christmas)),
        "counts_holidays": Case(
            auto(sp=7, holidays=fairs), counts_around(days / 400 * (1 + 5 * is_fair), 2)
        ),
        "counts_yearly_waves": Case(auto(sp="auto"), counts_around((weekly / 160) ** 3, 3)),
    }


def regressor_cases():
    auto, months = st.AutoTransformedARIMA, months_of_sales(110)
    X = pd.DataFrame(noise((110, 6), 4), months.index, list("abcdef"))
    effect = X @ [0.2, 0.012, -0.012, 0.01, 0.0, 0.0]
    demand = counts_around(2 * np.exp(3 * effect), 5)
    return {
        "strong_regressor": Case(auto(sp=12), months * np.exp(0.2 * X["a"]), X[["a"]]),
        "weak_regressors": Case(auto(sp=12), months * np.exp(effect), X),
        "weak_regressors_added": Case(auto(), 50 * effect + 2 * noise(110, 6), X),
        "counts_regressors": Case(auto(), demand, X),
        "counts_censored": Case(
            auto(censored="out"), demand.clip(upper=4), X[["a"]].assign(out=demand >= 4)
        ),
    }


def screening_cases():
    auto, months = st.AutoTransformedARIMA, months_of_sales(110)
    level = pd.Series(100 + 2 * noise(110, 7), months.index)
    shifted, spiked = scaled(level, slice(55, None), 3), scaled(months, [30, 70, 71, 72], 9)
    launched = scaled(shifted, slice(12), 0)
    few = counts_around(level / 40, 8)
    return {
        "outliers": Case(auto(sp=12), spiked),
        "undecided": Case(auto(sp=12), scaled(months, slice(94, 96), 4)),
        "undecided_lasts": Case(auto(), scaled(level, slice(92, None), 3)),
        "level_shift": Case(auto(), shifted),
        "level_shift_added": Case(auto(), level - 100 + 60 * (np.arange(110) >= 55)),
        "level_shift_filtered": Case(auto(), scaled(level, slice(75, None), 3), n_filtered=26),
        "launch_and_shift": Case(auto(), launched),
        "counts_outlier": Case(auto(), few.mask(np.arange(110) == 50, 900)),
        "limits_undecided": Case(auto(limits=(0, 400)), scaled(level, [95], 3)),
        "unscreened": Case(auto(sp=12, outliers=None), months),
        "panel": Case(auto(), pd.concat({"a": launched, "b": few, "c": spiked}).to_frame("y")),
    }


def member_cases():
    auto, days = st.AutoTransformedARIMA, days_of_sales(200)
    times = pd.date_range("2021-03-01", periods=720, freq="h")
    cycle = 9 * np.sin(times.hour.to_numpy() / 3.82) - 5 * (times.day_of_week.to_numpy() > 4)
    hours = pd.Series(50 + cycle + arma(720, [1, -0.7]).to_numpy(), times)
    heat = pd.DataFrame({"heat": arma(720, [1, -0.9], seed=9).to_numpy()}, times)
    # The clock goes forward among the values of the update, or back among those of the fit.
    spring = pd.date_range(end="2021-03-28 15:00", periods=400, freq="h", tz="Europe/Berlin")
    autumn = pd.date_range("2021-10-22", periods=400, freq="h", tz="Europe/Berlin")

    def by_wall_clock(index):
        return pd.Series(50 + 9 * np.sin(index.hour / 3.82) + noise(400, 10), index)

    calming = 100 + noise(700, 11) * np.linspace(12, 1, 700)
    return {
        "counts": Case(auto(sp=7), counts_around(days / 200, 12)),
        "counts_sparse": Case(auto(), counts_around(days / 3000, 13)),
        "long_seasonal": Case(auto(sp=[24, 168]), hours),
        "long_seasonal_regressor": Case(auto(sp=24), hours + 2 * heat["heat"], heat),
        "wall_clock_spring": Case(auto(sp=24), by_wall_clock(spring)),
        "wall_clock_autumn": Case(auto(sp=24), scaled(by_wall_clock(autumn), [300], 9)),
        "windows": Case(auto(), pd.Series(calming)),
    }


CASES = calendar_cases() | regressor_cases() | screening_cases() | member_cases()
# Those whose `best_` is saved too, by itself.
BEST = (
    "holidays",
    "counts_holidays",
    "weak_regressors",
    "undecided",
    "launch_and_shift",
    "long_seasonal",
    "wall_clock_autumn",
    "windows",
)


def between(y, start, stop):
    """The values from one place in time to before another, in every series."""
    times = y.index.get_level_values(-1)
    return y[times.isin(times.unique()[start:stop])]


def fitted(case):
    end = -N_HELD_OUT - case.n_filtered
    model = case.model.clone().fit(between(case.y, None, end), case.X)
    if case.n_filtered:
        model.update(between(case.y, end, -N_HELD_OUT), case.X, update_params=False)
    return model


def table_of(result):
    frame = pd.DataFrame(result)
    return {
        "index": [str(label) for label in frame.index],
        "columns": [str(label) for label in frame.columns],
        "values": frame.to_numpy(float).tolist(),
    }


def findings(model):
    outliers = model.outliers_
    return {
        "outliers_": table_of(outliers.set_index("reason", append=True)),
        "sp_": table_of(pd.Series(model.sp_).explode().dropna()),
    }


def behaviour(model, case):
    """Every result by name, as a table. The model is updated on the way."""
    X, is_pool = case.X, isinstance(model, st.AutoTransformedARIMA)
    results = {
        "point": model.predict(STEPS, X),
        "quantiles": model.predict_quantiles(STEPS, X, LEVELS),
        "mean": model.predict_proba(STEPS, X).mean(),
        "paths": model.sample_paths(STEPS, 6, X, random_state=0),
        "components": model.predict_components(STEPS, X),
        "in-sample quantiles": model.predict_quantiles(PAST_STEPS, X, LEVELS),
        "in-sample components": model.predict_components(PAST_STEPS, X),
    }
    if is_pool and case.y.index.nlevels == 1:
        results["quantiles of best_"] = model.best_.predict_quantiles(STEPS, X, LEVELS)
    tables = findings(model) if is_pool else {}
    model.update(between(case.y, -N_HELD_OUT, N_UPDATE - N_HELD_OUT), X, update_params=False)
    results["updated quantiles"] = model.predict_quantiles(STEPS, X, LEVELS)
    return tables | {name: table_of(result) for name, result in results.items()}


def built():
    """As `saved_cases.built`."""
    for name, case in CASES.items():
        yield (
            f"pool_{name}",
            lambda case=case: fitted(case),
            lambda model, case=case: behaviour(model, case),
        )
        if name in BEST:
            yield (
                f"best_{name}",
                lambda case=case: fitted(case).best_,
                lambda model, case=case: behaviour(model, case),
            )
