"""What the saved fixtures hold, written against the public interface of every release.

To add fixtures, run this file with the release's own package on the path, under the oldest
pandas supported: `python tests/saved_cases.py format_3`. It writes only those that are missing.
"""

import gzip
import json
import pickle
import sys
import warnings

import numpy as np
import pandas as pd
import saved_pools
import saved_steps
from scipy import stats
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import SingleWindowSplitter
from support import DATA, arma, days_of_sales, positive_series

import sktime_transformed as st

SAVED = DATA / "saved"
Y = positive_series(54)
X = pd.DataFrame({"x": np.cos(np.arange(54.0)), "on": np.arange(54) % 5 == 0}, Y.index)


class Root(st.Map):
    """A user's own map, with a parameter."""

    support = (0.0, np.inf)

    def __init__(self):
        self.power, self.range = 0.5, st.Parameter(0.5, 0.1, 1.0)

    def forward(self, y):
        return y**self.power

    def inverse(self, z):
        return z ** (1 / self.power)

    def log_derivative(self, y):
        return np.log(self.power) + (self.power - 1) * np.log(y)

    def free_parameters(self, y):
        return {"power": self.range}


class Logistic(st.Innovations):
    distribution = stats.logistic


def on(index):
    return Y.set_axis(index)


def dates(freq, zone=None, start="2021-03-01"):
    return on(pd.date_range(start, periods=54, freq=freq, tz=zone, name="when"))


def panel():
    parts = {"a": Y, "b": Y**2, "empty": Y * np.nan, "infinite": Y.mask(Y.index.month == 3, np.inf)}
    return pd.concat(parts, names=["item", "month"]).to_frame("y")


def hierarchy():
    frame = pd.DataFrame({"p": Y, "q": Y[::-1].to_numpy()}).to_timestamp()
    return pd.concat({("north", 1): frame, ("north", 2): 2 * frame, ("south", 1): frame[5:]})


def forecaster_cases():
    """(unfitted forecaster, y, X) by name."""
    log_ar, gaussian = st.TransformedARIMA(st.BoxCox(0)), st.GaussianARIMA
    extra = [
        st.NonGaussianARIMA(),
        st.TransformedARIMA(st.Marginal("gamma")),
        gaussian((2, 0, 0), likelihood="conditional"),
    ]
    pool = st.AutoTransformedARIMA(
        transformers=["none", "log", Root(), st.JohnDraper()], d=0, orders=[(1, 0)],
        candidates=extra,
    )  # fmt: skip
    six_days = pd.offsets.CustomBusinessDay(weekmask="1111110", holidays=["2021-03-10"])
    search = ForecastingGridSearchCV(
        st.TransformedARIMA(), SingleWindowSplitter([1, 2]), {"transformer__lmbda": [0, 1]}
    )
    small = {"d": 0, "orders": [(1, 0)]}
    return {
        "failed_series": (st.TransformedARIMA(on_error="fallback"), panel(), None),
        "failed_pools": (st.AutoTransformedARIMA(**small, on_error="fallback"), panel(), None),
        "hierarchy": (log_ar.clone(), hierarchy(), None),
        "extra_candidates": (pool, Y, None),
        "default_pool": (st.AutoTransformedARIMA(sp=4), Y, X),
        "signed_pool": (st.AutoTransformedARIMA(**small, prediction="optimal"), Y - 20, None),
        "zone_days": (log_ar.clone(), dates("D", "Europe/Berlin"), None),
        "zone_hours": (gaussian(), dates("h", "America/New_York", "2021-03-12 03:00"), None),
        "fixed_offset": (gaussian(), dates("15min", "+05:30"), None),
        "custom_days": (gaussian(fourier={6: 2}), dates(six_days), None),
        "mid_month": (gaussian(), dates(pd.DateOffset(months=1), None, "2015-01-15"), None),
        "weeks": (gaussian(), dates("W-TUE"), None),
        "durations": (gaussian(), on(pd.timedelta_range(0, periods=54, freq="2h")), None),
        "years": (gaussian(drift=True), on(pd.Index(1700 + 5 * np.arange(54))), None),
        "own_innovations": (st.NonGaussianARIMA(innovations=Logistic()), Y, X),
        "own_map": (st.TransformedARIMA(Root(), floor=1.0), Y, None),
        "frozen_marginal": (st.TransformedARIMA(st.Marginal(stats.gamma(9, scale=2.5))), Y, None),
        "johnson_moments": (st.TransformedARIMA(st.Johnson(estimation="moments")), np.log(Y), None),
        "remembering": (gaussian().set_config(remember_data=True), Y, X),
        "pipeline": (st.YeoJohnson() * gaussian((1, 0, 1)), Y, None),
        "regressor_pipeline": (st.InverseHyperbolicSine(1.0) ** log_ar.clone(), Y, X[["x"]]),
        "grid_search": (search, Y, None),
    } | later_cases()


def later_cases():
    """Those that the release in use can fit, of the formats after the first."""
    second = format_2_cases() if hasattr(st, "PeriodicAR") else {}
    third = format_3_cases() if hasattr(st, "backtest") else {}
    return second | third | (learned_map_cases() if hasattr(st, "MonotoneSpline") else {})


def learned_map_cases():
    return {
        "spline": (st.TransformedARIMA(st.MonotoneSpline()), Y, X),
        "spline_member": (
            st.AutoTransformedARIMA(),
            pd.Series(np.sinh(arma(400, [1, -0.7]))),
            None,
        ),
        "ceiling": (st.AutoTransformedARIMA(), Y.clip(upper=Y.quantile(0.65)), None),
        "two_limits": (st.AutoTransformedARIMA(limits=(0, 1.1 * Y.max())), Y, X),
    }


def format_2_cases():
    auto, mapped = st.AutoTransformedARIMA, st.TransformedARIMA
    counts, sold_out = (Y / 12).round(), X.assign(out=Y > 35)
    days = days_of_sales(1150) * (1 + 0.2 * np.sin(np.arange(1150) / 58.1))
    days.iloc[:9], days.iloc[700] = 0, 9e4
    days.iloc[900:] *= 3
    kinds = pd.DataFrame({"kind": np.resize(["a", "b", "c"], 1150), "none": 0}, days.index)
    times = pd.date_range("2021-03-05", periods=600, freq="h", tz="Europe/Berlin")
    hours = pd.Series(50 + 9 * np.sin(times.hour / 3.82) + arma(600).to_numpy(), times)
    shop = days_of_sales(120)
    return {
        "count_pool": (auto(sp=4, censored="out"), counts, sold_out),
        "count_marginal": (mapped(st.Marginal("nbinom")), counts, X),
        "limits": (mapped(st.Marginal("gamma"), limits=(None, 35)), Y.clip(upper=35), None),
        "window": (mapped(st.BoxCox(0, linear_above=200), window=30), Y, X),
        "periodic": (st.PeriodicAR([2, 4], bends=True), Y, X[["x"]]),
        "garch": (st.NonGaussianARIMA(volatility="garch"), Y, None),
        "calendar": (auto(sp="auto", holidays="US"), days, kinds),
        "wall_clock": (auto(sp="auto"), hours, None),
        "six_days": (auto(sp="auto"), shop[shop.index.day_of_week < 6].rename_axis("day"), None),
        "undecided": (auto(), Y.where(Y.index != Y.index[47], 9e4), None),
    }


def format_3_cases():
    gaussian, non_gaussian = st.GaussianARIMA, st.NonGaussianARIMA
    months = pd.date_range("2015-01-01", periods=54, freq="MS")
    codes = pd.Index(100 * months.year + months.month, "int64")
    fiscal = pd.Timestamp("2015-01-03") + pd.to_timedelta(
        7 * np.resize([4, 4, 5], 54).cumsum(), "D"
    )
    fridays = pd.date_range("2021-01-01", periods=54, freq="W-FRI")
    moved = fridays - pd.to_timedelta(np.isin(np.arange(54), [13, 30]).astype(int), "D")
    atoms = st.TransformedARIMA(st.Marginal("gamma"), limits=(0, None))
    return {
        "coded_months": (gaussian(), on(codes), None),
        "codes_or_numbers": (gaussian(), on(pd.Index(202101 + np.arange(54))), None),
        "fiscal_months": (gaussian(), on(fiscal), None),
        "moved_weeks": (gaussian(), on(moved), None),
        "gamma_innovations": (non_gaussian(innovations="gamma"), Y, None),
        "johnson_innovations": (non_gaussian(innovations="johnsonsu"), Y, None),
        "atoms": (atoms, (Y - 16).clip(lower=0), None),
    }


def transformer_cases():
    """(unfitted transformer, data) by name."""
    return {
        "box_cox": (st.BoxCox(shift="auto"), Y),
        "columns": (st.YeoJohnson(scale="auto"), pd.DataFrame({"p": Y, "q": -Y})),
        "instances": (st.JohnDraper(), hierarchy()),
        "johnson": (st.Johnson(), Y.to_numpy()),
        "gamma": (st.Marginal("gamma"), Y),
        "root": (st.MapTransformer(Root()), Y),
    }


def distribution_cases():
    """(unfitted forecaster, y, X, fh) by name."""
    cases, steps = forecaster_cases(), [-2, 0, 1, 3]
    skewed = st.TransformedARIMA(st.BoxCox(0.5), st.NonGaussianARIMA(innovations="lognormal"))
    return (
        {
            "mixture": (*cases["extra_candidates"], steps),
            "pooled": (*cases["default_pool"], steps),
            "panel": (*cases["failed_series"], [1, 2]),
            "zoned": (*cases["zone_days"], [1, 2]),
            "innovations": (skewed, Y, None, steps),
            "summed": (st.TransformedARIMA(st.YeoJohnson(), difference_lags=(1,)), Y, None, steps),
            "scaled": (st.TransformedARIMA(st.Marginal("gamma")), Y, X, [1, 2]),
        }
        | {
            name: (*cases[name], [0, 1, 3])
            for name in ("count_pool", "limits", "garch", "calendar", "undecided", "pipeline")
            if "garch" in cases
        }
        | (format_3_distributions() if hasattr(st, "backtest") else {})
    )


def format_3_distributions():
    auto, days = st.AutoTransformedARIMA(sp=7, orders=[(1, 0)]), days_of_sales(90)
    offers = pd.DataFrame({"offer": 1.0 * (np.arange(90) % 5 == 0)}, days.index)
    # The second step of the forecast does not know its offer.
    unknown = offers.mask(np.arange(90)[:, None] == 85)
    return {
        "shut": (auto.clone(), days.mask(days.index.dayofweek == 0, 0.0), None, [1, 2, 3]),
        "unknown_regressor": (auto.clone(), days * (1 + offers["offer"]), unknown, [1, 2, 3]),
    }


def split(y):
    """All but the last six times, and the three after those."""
    times = y.index.get_level_values(-1)
    distinct = times.unique().sort_values()
    return y[times.isin(distinct[:-6])], y[times.isin(distinct[-6:-3])]


def numbers(*parts):
    return np.concatenate([np.ravel(np.asarray(part, float)) for part in parts]).tolist()


def labels(frame):
    return [str(label) for label in frame.index] + [str(frame.index.names)]


def forecaster_behaviour(model, y, X):
    """What a model fitted to `split(y)[0]` gives, before and after a filter-only update."""
    found = [model.predict(X=X), model.predict_interval([1, 3], X)]
    if hasattr(model, "params_"):
        found += [model.params_, model.loglik_]
    if isinstance(model, st.AutoTransformedARIMA) and y.index.nlevels == 1:
        found += [model.leaderboard_[["aicc", "weight"]], model.best_.predict(2, X)]
    found.append(model.update(split(y)[1], X, update_params=False).predict_quantiles([1, 2], X))
    return {"values": numbers(*found), "labels": labels(found[-1])}


def transformer_behaviour(transformer, data):
    z = transformer.transform(data)
    return {"values": numbers(z, transformer.inverse_transform(z), transformer.log_jacobian(data))}


def distribution_behaviour(law):
    median = law.ppf(0.5)
    found = [law.mean(), law.var(), law.ppf(0.05), law.cdf(1.1 * median), law.pdf(median)]
    return {"values": numbers(*found), "labels": labels(median)}


def built():
    """(name, a function that gives the object to save, one that gives its behaviour)."""
    for name, (model, y, X) in forecaster_cases().items():
        yield (
            f"forecaster_{name}",
            lambda model=model, y=y, X=X: model.fit(split(y)[0], X, fh=[1, 2]),
            lambda model, y=y, X=X: forecaster_behaviour(model, y, X),
        )
    for name, (transformer, data) in transformer_cases().items():
        yield (
            f"transformer_{name}",
            lambda transformer=transformer, data=data: transformer.fit(data),
            lambda transformer, data=data: transformer_behaviour(transformer, data),
        )
    for name, (model, y, X, fh) in distribution_cases().items():
        yield (
            f"distribution_{name}",
            lambda model=model, y=y, X=X, fh=fh: model.fit(split(y)[0], X).predict_proba(fh, X),
            distribution_behaviour,
        )


def unfitted():
    """New cases go last, so that older lists are the start of this one."""
    cases, later = forecaster_cases(), later_cases()
    first = [case for name, case in cases.items() if name not in later]
    return [case[0] for case in (*first, *transformer_cases().values(), *later.values())]


# Auto's are large, so format 3 leaves out those whose kinds other fixtures hold.
LARGE = ("calendar", "wall_clock", "default_pool", "count_pool")
# Fixtures of format 2 that a user has loaded and saved again, and which hold its screening.
SAVED_AGAIN = ("pool_counts_outlier", "pool_level_shift_filtered", "pool_undecided", "pool_windows")


def write(path, saved, behaviour):
    content = pickle.dumps(saved)
    path.write_bytes(gzip.compress(pickle.dumps((content, json.dumps(behaviour(saved))))))


def write_missing(folder):
    folder.mkdir(exist_ok=True)
    pools = [*saved_pools.built()] if hasattr(st, "PeriodicAR") else []
    cases = [*built(), *pools, ("unfitted", unfitted, lambda _: {})]
    if hasattr(st, "backtest"):
        write_saved_again(SAVED / f"format_2_as_{folder.name[-1]}", pools)
        left_out = {name for name, *_ in pools} - {f"pool_{name}" for name in saved_steps.POOLS}
        left_out |= {f"forecaster_{name}" for name in LARGE}
        cases = [case for case in cases if case[0] not in left_out]
        cases += [*saved_steps.built(), ("pretrained", saved_steps.pretrained, lambda _: {})]
    for name, build, behaviour in cases:
        if not (path := folder / f"{name}.pickle.gz").exists():
            write(path, build(), behaviour)


def write_saved_again(folder, pools):
    folder.mkdir(exist_ok=True)
    for name, _, behaviour in pools:
        if name in SAVED_AGAIN and not (path := folder / f"{name}.pickle.gz").exists():
            write(path, pickle.loads(read(SAVED / "format_2", name)[0]), behaviour)


def read(folder, name):
    """The pickle of the saved object, and how it behaved."""
    content, expected = pickle.loads(gzip.decompress((folder / f"{name}.pickle.gz").read_bytes()))
    return content, json.loads(expected)


if __name__ == "__main__":
    import saved_cases  # So that pickles name this module, and not __main__.

    warnings.simplefilter("ignore")
    saved_cases.write_missing(SAVED / sys.argv[1])
