"""A small long table in each library's form, for the tests of `forecast` and `backtest`."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import positive_series

from sktime_transformed import (
    BoxCox,
    GaussianARIMA,
    TransformedARIMA,
    forecast,
)

MODEL = TransformedARIMA(BoxCox(0), GaussianARIMA((1, 0, 0)))
MONTHS = pd.date_range("2020-01-01", periods=43, freq="MS", unit="us")
IDS = ["007", "07", "a", "b"]
NUMBERS = ["median", "mean", "lower_80", "upper_80", "lower_95", "upper_95"]
LIBRARIES = {
    "pandas": lambda table: table,
    "polars": pl.from_pandas,
    "lazy polars": lambda table: pl.from_pandas(table).lazy(),
    "arrow": lambda table: pa.Table.from_pandas(table, preserve_index=False),
    "dask": lambda table: dd.from_pandas(table.reset_index(drop=True), npartitions=7),
}
everywhere = pytest.mark.parametrize("library", ["pandas", "polars", "dask"])


def long_table(times=MONTHS, ahead=0):
    """Forty values of each series, and then `ahead` rows with only the price."""
    parts = []
    for seed, name in enumerate(IDS):
        price = np.sin(np.arange(43.0) ** 2 + seed)
        y = np.r_[positive_series(40, seed) * np.exp(0.3 * price[:40]), [np.nan] * 3]
        part = pd.DataFrame({"unique_id": name, "ds": times, "y": y, "price": price})
        parts.append(part[: 40 + ahead])
    return pd.concat(parts, ignore_index=True)


TABLE = long_table().drop(columns="price")


def in_pandas(result):
    if isinstance(result, dd.DataFrame):
        computed = result.compute(scheduler="sync")
        assert computed.dtypes.astype(str).equals(result.dtypes.astype(str))
        result = computed
    elif not isinstance(result, pd.DataFrame):
        result = pl.DataFrame(
            result.collect() if hasattr(result, "collect") else result
        ).to_pandas()
    keys = list(result.columns[: result.columns.get_loc("median")])
    return result.sort_values(keys, ignore_index=True)


def run(table, library="pandas", model=MODEL, future=None, **options):
    convert = LIBRARIES[library]
    given = convert(table.sample(frac=1, random_state=0))
    future = convert(future) if isinstance(future, pd.DataFrame) else future
    result = forecast(given, 3, model=model, future=future, **options)
    assert type(result) is type(given)
    return in_pandas(result)
