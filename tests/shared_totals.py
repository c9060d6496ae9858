"""A table of stores in regions, for the tests of totals."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from shared_tables import run

from sktime_transformed import (
    BoxCox,
    GaussianARIMA,
    TransformedARIMA,
)

PLAIN, LOG = GaussianARIMA((0, 0, 0)), TransformedARIMA(BoxCox(0), GaussianARIMA((1, 0, 0)))
DAYS = pd.date_range("2024-01-01", periods=123, unit="us")
IDS, TOTAL = ["region", "store"], "__total"


def table_of(values):
    """A series for each column; regions of three stores each, which are numbered alike."""
    length, count = values.shape
    numbers = np.arange(count).repeat(length)
    ids = {"region": [f"r{n // 3}" for n in numbers], "store": numbers % 3}
    return pd.DataFrame(ids | {"ds": np.tile(DAYS[:length], count), "y": values.T.ravel()})


def normals(count, correlation=0.5, length=120):
    rng = np.random.default_rng(0)
    common, individual = rng.normal(size=(length, 1)), rng.normal(size=(length, count))
    return np.sqrt(correlation) * common + np.sqrt(1 - correlation) * individual


STORES = table_of(np.exp(3 + 0.3 * normals(7)))


def totals(table=STORES, library="pandas", model=LOG, **options):
    return run(table, library, model, **{"id_col": IDS, "totals": True} | options)


def rows_of(result, region=TOTAL, store=TOTAL):
    return result[(result["region"] == region) & (result["store"] == store)]


def check_means_add_up(result):
    is_total = (result[IDS] == TOTAL).any(axis=1)
    series = result[~is_total]
    assert is_total.any()
    for row in result[is_total].to_dict("records"):
        keys = [name for name in [*IDS, "ds"] if row[name] != TOTAL]
        members = series[(series[keys] == [row[name] for name in keys]).all(axis=1)]
        assert_allclose(row["mean"], members["mean"].sum(), rtol=1e-12)
