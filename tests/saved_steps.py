"""Saved automatic forecasters with the steps, terms and learning that came with format 3."""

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


def built():
    """As `saved_cases.built`."""
    for name, case in cases().items():
        yield (
            f"steps_{name}",
            lambda case=case: fitted(case),
            lambda model, case=case: behaviour(model, case),
        )
