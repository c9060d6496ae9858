"""`forecast` with a model whose series learn from one another, or that was pretrained."""

import pickle

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from shared_panels import MONTHS, SEASON, in_regions, learner, named, panel_of, shape_error, shops
from sktime.transformations.hierarchical.aggregate import Aggregator

from sktime_transformed import AutoTransformedARIMA, forecast
from sktime_transformed._auto.fit import Automatic
from sktime_transformed.exceptions import DataWarning, FallbackWarning

IDS = ["region", "unique_id"]
NUMBERS = ["median", "mean", "lower_80", "upper_80"]
AHEAD = MONTHS[48:60]


def rows_for(times, **ids):
    return pd.DataFrame({**ids, "ds": times})


def of(result, key):
    return result[result["unique_id"] == key]


def as_pandas(result):
    if isinstance(result, dd.DataFrame):
        return result.compute(scheduler="sync")
    return result if isinstance(result, pd.DataFrame) else result.to_pandas()


def assert_same(result, expected, ids=IDS):
    result, expected = (
        as_pandas(own).astype(dict.fromkeys(ids, str)).sort_values([*ids, "ds"])
        for own in (result, expected)
    )
    assert result[ids].to_numpy().tolist() == expected[ids].to_numpy().tolist()
    assert result["ds"].tolist() == expected["ds"].tolist()
    assert result["failure"].fillna("").tolist() == expected["failure"].fillna("").tolist()
    np.testing.assert_allclose(result[NUMBERS], expected[NUMBERS], rtol=1e-6)


@pytest.fixture(scope="module")
def regions():
    """Regions 1 and 2 have opposite seasons; each has a shop of three months, and a new one."""
    young = named(300.0, MONTHS[45:48], "young")
    north, south = (pd.concat([shops(count=5, sign=s, seed=s + 1), young]) for s in (1, -1))
    table = pd.concat({1: north, 2: south}, names=["region"]).reset_index()
    future = pd.concat([rows_for(AHEAD, region=own, unique_id="new") for own in (1, 2)])
    return table, future, forecast(table, 12, id_col=IDS, future=future, model=learner())


def test_a_table_learns_as_its_panel_does(regions):
    table, _, result = regions
    expected = learner().fit(table.set_index([*IDS, "ds"])["y"]).predict(range(1, 13))
    medians = result.set_index([*IDS, "ds"])["median"]
    np.testing.assert_allclose(medians.loc[expected.index], expected, rtol=1e-6)


def test_an_id_only_in_future_gets_a_wide_forecast_from_its_group(regions):
    table, _, result = regions
    assert result["region"].dtype == table["region"].dtype
    for region, sign in ((1, 1), (2, -1)):
        own = result[result["region"] == region]
        new = of(own, "new")
        assert new["ds"].tolist() == AHEAD.tolist()
        assert new["failure"].str.contains("new series").all()
        assert np.corrcoef(np.log(new["median"]), sign * SEASON)[0, 1] > 0.95
        assert (new["upper_80"] / new["lower_80"] > 2).all()
        usual = table.loc[table["region"] == region, "y"].median()
        assert new["lower_80"].mean() < usual < new["upper_80"].mean()
        assert own.loc[own["unique_id"] != "new", "failure"].isna().all()


@pytest.mark.parametrize(
    "convert",
    [
        lambda own: own.sample(frac=1, random_state=0).astype({"region": float}),
        lambda own: own.astype({"unique_id": "category"}),
        lambda own: pl.from_pandas(own).with_columns(pl.col("unique_id").cast(pl.Categorical)),
        lambda own: pa.Table.from_pandas(own.astype({"unique_id": "category"})),
        lambda own: dd.from_pandas(own.sample(frac=1, random_state=1), npartitions=3),
        lambda own: dd.from_pandas(own.astype({"unique_id": "category"}), npartitions=20),
    ],
    ids=["shuffled", "categories", "polars", "arrow", "dask", "dask with empty partitions"],
)
def test_libraries_partitions_and_order_change_nothing(regions, convert):
    table, future, expected = regions
    result = forecast(convert(table), 12, id_col=IDS, future=future, model=learner(), n_jobs=2)
    assert_same(as_pandas(result).astype({"region": int}), expected)


def keys_of(calls):
    """Return the key of the series in each call, whose last argument is its context."""
    return [call.arguments[-1].key for call in calls]


def test_dask_is_lazy_and_studies_each_series_once(regions, internals):
    table, future, expected = regions
    calls = internals.watch(Automatic.study)
    table, future = (dd.from_pandas(own, npartitions=4) for own in (table, future))
    result = forecast(table, 12, id_col=IDS, future=future, model=learner())
    assert not calls
    with dask.config.set(scheduler="threads", num_workers=2):
        assert_same(result.compute(), expected)
    studied = keys_of(calls)
    assert len(studied) == len(set(studied)) == 12
    assert ("2", "young") in studied


def test_series_with_other_regressors_learn_together():
    table = pd.concat([shops(), named(300.0, MONTHS[45:48])]).reset_index()
    planned = named(np.nan, AHEAD, "s0").reset_index()
    table = pd.concat([table, planned], ignore_index=True)
    table["price"] = np.random.default_rng(0).uniform(1, 2, len(table))
    table = table[(table["unique_id"] != "s0") | (table["ds"] > MONTHS[44])]
    with pytest.warns(DataWarning, match="left out of some series"):
        result = forecast(table, 12, model=learner())
    assert shape_error(of(result, "s0")["median"], SEASON) < 0.012


def test_partitions_use_the_same_categories():
    rng = np.random.default_rng(0)
    offer = rng.choice(["big", "none", "small"], 60, p=[0.2, 0.6, 0.2])
    offer[48:52] = "none", "big", "small", "none"
    effects = np.select([offer == "big", offer == "small"], [0.6, 0.3])
    table = panel_of(effects[:48], MONTHS[:48], count=6).reset_index()
    table["offer"] = np.tile(offer[:48], 6)
    ids = [*table["unique_id"].unique(), "new"]
    future = pd.concat([rows_for(AHEAD[:4], unique_id=key, offer=offer[48:52]) for key in ids])
    expected = forecast(table, 4, future=future, model=learner())
    assert shape_error(of(expected, "new")["median"], effects[48:52]) < 0.005
    result = forecast(dd.from_pandas(table, npartitions=9), 4, future=future, model=learner())
    assert_same(result, expected, ["unique_id"])


def test_rows_without_a_target_are_a_new_series_too():
    table = shops(count=5).reset_index()
    expected = forecast(table, 12, future=rows_for(AHEAD, unique_id="new"), model=learner())
    for times in (AHEAD, MONTHS[:48], MONTHS[40:60]):
        both = pd.concat([table, named(np.nan, times).reset_index()])
        assert_same(forecast(both, 12, model=learner()), expected, ["unique_id"])


def test_a_new_series_starts_at_its_own_first_date_ahead():
    future = pd.concat(
        [
            rows_for(MONTHS[51:52], unique_id="later"),
            rows_for(MONTHS[:60], unique_id="with a past"),
            rows_for(MONTHS[46:49], unique_id="earlier"),
        ]
    )
    result = forecast(shops(count=5).reset_index(), 3, future=future, model=learner())
    for key, first in (("later", 51), ("with a past", 48), ("earlier", 46)):
        assert of(result, key)["ds"].tolist() == MONTHS[first : first + 3].tolist()
        assert shape_error(of(result, key)["median"], np.resize(SEASON, 72)[first:][:3]) < 0.015


def test_a_new_series_takes_the_trading_calendar():
    days = pd.bdate_range("2024-01-01", periods=70)
    week = np.resize([0.3, 0, 0, -0.1, -0.2], 70)
    table = panel_of(week[:60], days[:60], count=5).reset_index()
    result = forecast(table, 10, future=rows_for(days[60:61], unique_id="new"), model=learner())
    assert of(result, "new")["ds"].tolist() == days[60:].tolist()
    assert shape_error(of(result, "new")["median"], week[60:]) < 0.009


def test_new_ids_come_in_the_type_of_the_table():
    table = shops(count=4).reset_index()
    table["unique_id"] = table["unique_id"].str[1:].astype("int8")
    future = pd.concat([rows_for(AHEAD[:2], unique_id=key) for key in ("03", "12")])
    result = forecast(table, 2, future=future, model=learner())
    assert result["unique_id"].dtype == "int8"
    assert result["unique_id"].unique().tolist() == [0, 1, 2, 3, 12]
    for key in ("shop", 300, 1.5):
        with pytest.raises(ValueError, match="'unique_id' of type int8 cannot hold"):
            forecast(table, 2, future=rows_for(AHEAD[:2], unique_id=key), model=learner())


def test_without_learning_future_adds_no_series():
    table, future = shops(count=2).reset_index(), rows_for(AHEAD, unique_id="new")
    with pytest.raises(ValueError, match="cross_learning=True"):
        forecast(table, 12, future=future)
    with pytest.warns(FallbackWarning):
        result = forecast(pd.concat([table, named(np.nan, AHEAD).reset_index()]), 2)
    assert of(result, "new")["median"].isna().all()


def test_a_new_series_that_nothing_tells_of_fails_by_itself():
    table = shops(count=3).groupby(level=0).tail(8).reset_index()
    future = pd.concat([rows_for(AHEAD, unique_id="new"), rows_for(MONTHS[:1], unique_id="old")])
    with pytest.warns(FallbackWarning, match="2 of 5 series"):
        result = forecast(table, 12, future=future, model=learner())
    assert of(result, "new")["failure"].str.contains("what level to expect").all()
    assert of(result, "old")["failure"].str.contains("table's first date").all()
    assert result.dropna(subset="median")["unique_id"].nunique() == 3


def test_totals_count_new_series_and_teach_nothing(regions):
    table, future, alone = regions
    options = {"id_col": IDS, "future": future, "model": learner(), "totals": True}
    result = forecast(table, 12, **options)
    assert result.loc[result["unique_id"] != "new", "failure"].isna().all()
    # A new series is added as it is, and the others move as they would without it.
    items = result[result["unique_id"] != "__total"]
    assert_same(of(items, "new"), of(alone, "new"))
    without = forecast(table, 12, **options | {"future": None})
    assert_same(items[items["unique_id"] != "new"], without[without["unique_id"] != "__total"])
    whole = result[result["region"] == "__total"]
    np.testing.assert_allclose(whole["mean"], items.groupby("ds")["mean"].sum(), rtol=1e-9)
    assert_same(forecast(dd.from_pandas(table, npartitions=3), 12, **options), result)


def test_a_total_counts_a_later_opening_from_its_date():
    future = rows_for(AHEAD[2:4], unique_id="new")
    result = forecast(shops(count=4).reset_index(), 4, future=future, model=learner(), totals=True)
    assert of(result, "new")["ds"].tolist() == AHEAD[2:6].tolist()
    sums = result[result["unique_id"] != "__total"].groupby("ds")["mean"].sum()
    np.testing.assert_allclose(of(result, "__total")["mean"], sums[:4], rtol=1e-9)


def test_a_sum_fitted_by_itself_is_not_studied(internals):
    calls = internals.watch(Automatic.study)
    forecast(shops(count=3).reset_index(), 2, model=learner(), totals=True)
    assert keys_of(calls) == [("s0",), ("s1",), ("s2",)]


@pytest.mark.parametrize("partitions", [0, 2])
def test_a_pretrained_model_serves_a_table_by_group(partitions):
    known = in_regions(north=shops(count=5), south=shops(count=5, sign=-1, seed=1))
    model = pickle.loads(pickle.dumps(AutoTransformedARIMA("auto").pretrain(known)))
    table = in_regions(north=named(300.0, MONTHS[47:48], "young")).reset_index()
    table = dd.from_pandas(table, npartitions=partitions) if partitions else table
    future = rows_for(AHEAD, region="south", unique_id="new")
    options = {"id_col": IDS, "future": future, "freq": "MS", "n_jobs": 2}
    result = as_pandas(forecast(table, 12, model=model, **options))
    assert np.corrcoef(np.log(of(result, "young")["median"]), SEASON)[0, 1] > 0.95
    assert np.corrcoef(np.log(of(result, "new")["median"]), -SEASON)[0, 1] > 0.95
    assert model.state == "pretrained"


def test_the_rows_of_totals_are_not_learned_from_as_shops():
    known = in_regions(north=shops(count=4), south=shops(count=4, seed=1))
    new, models = in_regions(north=named(np.nan, MONTHS[:48])), []
    for panel in (known, Aggregator().fit_transform(known.to_frame())[known.name]):
        models.append(learner().fit(pd.concat([panel, new]).sort_index()))
    without, with_totals = (model.predict_quantiles([4], alpha=[0.1, 0.9]) for model in models)
    np.testing.assert_allclose(with_totals.loc[without.index], without, rtol=1e-6)
