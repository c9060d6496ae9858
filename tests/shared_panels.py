"""Panels whose series share a known season, for the tests of learning across series."""

import numpy as np
import pandas as pd
from support import YEAR

from sktime_transformed import AutoTransformedARIMA

SEASON = np.log(YEAR) - np.log(YEAR).mean()
MONTHS = pd.date_range("2018-01-01", periods=72, freq="MS", name="ds")
DECILES = np.arange(1, 10) / 10


def learner(sp="auto", **options):
    return AutoTransformedARIMA(sp, cross_learning=True, **options)


def panel_of(effects, times, count=8, seed=0, noise=0.04, prefix="s"):
    """Series at levels around 500, each with these effects on its log."""
    rng = np.random.default_rng(seed)
    logs = rng.normal(6.2, 0.4, (count, 1)) + effects + rng.normal(0, noise, (count, len(times)))
    ids = [f"{prefix}{number}" for number in range(count)]
    index = pd.MultiIndex.from_product([ids, times], names=["unique_id", "ds"])
    return pd.Series(np.exp(logs).ravel(), index, name="y")


def shops(n=48, sign=1, **options):
    return panel_of(sign * np.resize(SEASON, n), MONTHS[:n], **options)


def named(values, times, key="new"):
    index = pd.MultiIndex.from_product([[key], times], names=["unique_id", "ds"])
    return pd.Series(values, index, float, "y")


def in_regions(**panels):
    return pd.concat(panels, names=["region"])


def split(y, horizon):
    is_past = y.groupby(level=list(range(y.index.nlevels - 1))).cumcount(ascending=False) >= horizon
    return y[is_past], y[~is_past]


def log_error(forecast, truth):
    """The root mean square, of the logs."""
    return float(np.sqrt(np.mean(np.log(np.asarray(forecast) / np.asarray(truth)) ** 2)))


def shape_error(forecast, effects):
    """As `log_error`, whatever the level."""
    return float(np.std(np.log(np.asarray(forecast, float)) - effects))


def decile_loss(model, truth, horizon):
    """Each series counts alike, whatever its units."""
    quantiles = model.predict_quantiles(range(1, horizon + 1), alpha=DECILES).loc[truth.index]
    gaps = truth.to_numpy()[:, None] - quantiles.to_numpy()
    losses = pd.Series(np.maximum(DECILES * gaps, (DECILES - 1) * gaps).mean(axis=1), truth.index)
    return float((losses / truth.groupby(level=0).transform("mean")).mean())
