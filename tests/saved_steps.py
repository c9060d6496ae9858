"""Saved automatic forecasters with the steps, terms and learning that came with format 3."""

import numpy as np
import pandas as pd
from saved_pools import Case, behaviour, counts_around, fitted, noise, scaled
from support import days_of_sales, months_of_sales

import sktime_transformed as st


def cases():
    auto, days, months = st.AutoTransformedARIMA, days_of_sales(400), months_of_sales(110)
    six_days = days.mask(days.index.dayofweek == 6, 0.0)
    X = pd.DataFrame({"heat": noise(400, 1), "open": noise(400, 2) > -1.3}, days.index)
    fairs = {"fair": list(days.index[[20, 99, 180, 260, 318, 388, 394]])}
    busy = (1 + days.index.is_month_end) * (1 + days.index.isin(fairs["fair"]))
    lengths = months.index.days_in_month - (months.index.dayofweek > 3)
    shops = {name: months_of_sales(110, seed)[-60:] for seed, name in enumerate("abcdefgh")}
    shops["young"] = months[-18:]
    return {
        "sundays": Case(auto(sp="auto"), scaled(six_days, slice(40), 0)),
        "flag_and_curve": Case(auto(sp=7), days * X["open"] * (1 + X["heat"].abs()), X),
        "days_of_the_month": Case(auto(sp=7, holidays=fairs), days * busy),
        "trading_days": Case(auto(sp=12), months_of_sales(110, noise=0.005) * lengths),
        "summers": Case(auto(sp=12), counts_around(months / 30 * (months.index.month > 5), 3)),
        "lumps": Case(auto(), days.round() * (noise(400, 4) > 0.5)),
        "stopped": Case(auto(sp=7), scaled(days, slice(380, 388), 0)),
        "shift_filtered": Case(auto(sp=12), scaled(months, slice(80, None), 3), n_filtered=20),
        "learned": Case(auto(sp=12, cross_learning=True), pd.concat(shops).to_frame("y")),
    }


def effect_cases():
    """Effects that are seldom seen, and regressors that leave their past range after the fit."""
    auto, days, months = st.AutoTransformedARIMA, days_of_sales(200), months_of_sales(70)
    weeks = pd.date_range("2019-01-06", periods=84, freq="W")
    year = np.exp(0.4 * np.sin(2 * np.pi * np.arange(84) / 52.18) + 0.03 * noise(84, 1))
    fairs = {"fair": list(days.index[[60, 191]])}
    month = np.exp(0.3 * np.sin(2 * np.pi * days.index.day / days.index.days_in_month))
    rush = np.exp(0.3 * np.exp(-np.maximum(np.arange(90) - 12, 0) / 14))
    opened = scaled(days_of_sales(90, noise=0.03) * rush, slice(12), 0)
    X = pd.DataFrame(noise((200, 3), 2), days.index, list("abc"))
    far = X.mul(np.where(np.arange(200) < 188, 1, 6), axis=0)
    plain = {"orders": [(1, 0)]}  # Few members make a small file.
    return {
        "season_seen_once": Case(auto(sp="auto", **plain), pd.Series(200 * year, weeks)),
        "day_seen_once": Case(
            auto(sp=7, holidays=fairs, **plain), days * (1 + days.index.isin(fairs["fair"]))
        ),
        "month_waves": Case(auto(sp=7, **plain), days * month),
        "opening": Case(auto(sp=7, **plain), opened),
        "far_slopes": Case(auto(sp=7, **plain), days * np.exp(X @ [0.2, 0.015, 0]), far),
        "far_curve": Case(auto(sp=7, **plain), days * (1 + X["a"].abs()), far[["a"]]),
        "far_counts": Case(auto(), counts_around(2 * np.exp(X @ [0.6, 0.1, 0]), 3), far),
        "explosive": Case(auto(), months * np.exp(0.3 * noise(70, 4).cumsum().cumsum() / 10)),
    }


def panel_cases():
    auto, plain = st.AutoTransformedARIMA, {"orders": [(1, 0)], "cross_learning": True}
    shops = {name: days_of_sales(70, seed) for seed, name in enumerate("abcdefgh")}
    # Noise that grows at the end makes the trial forecasts too narrow.
    late = 0.02 * np.maximum(np.arange(70) - 36, 0) ** 1.5
    shops = {
        name: (y * np.exp(late * noise(70, ord(name)))).mask(y.index.dayofweek == 6, 0.0)
        for name, y in shops.items()
    }
    north = {name: shops[name] for name in "abcd"} | {"young": shops["e"][-17:]}
    south = {name: shops[name] for name in "fgh"} | {"new": shops["e"][-20:] * np.nan}
    regions = pd.concat({"north": pd.concat(north), "south": pd.concat(south)}).to_frame("y")
    failing = {"a": shops["a"], "infinite": shops["b"].mask(np.arange(70) == 9, np.inf)}
    return {
        "regions": Case(auto(sp=7, **plain), regions),
        "fallback": Case(
            auto(sp=7, on_error="fallback", **plain), pd.concat(failing).to_frame("y")
        ),
    }


# Those of format 2 whose steps and members no case above holds.
POOLS = (
    "counts_holidays",
    "counts_censored",
    "undecided",
    "undecided_lasts",
    "outliers",
    "level_shift_added",
    "launch_and_shift",
    "limits_undecided",
    "wall_clock_autumn",
    "windows",
)


def pretrained():
    """It holds what it learned from a panel, and no fit."""
    shops = {seed: days_of_sales(70, seed) for seed in range(4)}
    shops = {name: y.mask(y.index.dayofweek == 6, 0.0) for name, y in shops.items()}
    return st.AutoTransformedARIMA(sp=7).pretrain(pd.concat(shops))


def built():
    """As `saved_cases.built`."""
    for name, case in (cases() | effect_cases() | panel_cases()).items():
        yield (
            f"steps_{name}",
            lambda case=case: fitted(case),
            lambda model, case=case: behaviour(model, case),
        )
