"""Totals across the series of a table."""

import dask
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from shared_tables import LIBRARIES, NUMBERS, everywhere, in_pandas
from shared_totals import (
    DAYS,
    IDS,
    LOG,
    PLAIN,
    STORES,
    TOTAL,
    check_means_add_up,
    normals,
    rows_of,
    table_of,
    totals,
)

from sktime_transformed import (
    AutoTransformedARIMA,
    DataWarning,
    FallbackWarning,
    GaussianARIMA,
    TransformedARIMA,
    forecast,
)
from sktime_transformed._engine.engine import Engine
from sktime_transformed._tables.totals.reconcile import earned_weight


@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize(("groupings", "count"), [(True, 4), ([["store"], ["Region"], []], 7)])
def test_means_add_up_and_every_library_agrees(groupings, count, cumulative):
    expected = totals(totals=groupings, cumulative=cumulative)
    assert len(expected) == 3 * (7 + count) and expected["failure"].isna().all()
    check_means_add_up(expected)
    ordered = expected[["lower_95", "lower_80", "median", "upper_80", "upper_95"]].to_numpy()
    assert (np.diff(ordered) > 0).all()
    # The third region has one store.
    assert_allclose(rows_of(expected, "r2")[NUMBERS], rows_of(expected, "r2", "0")[NUMBERS])
    for library in LIBRARIES:
        found = totals(library=library, totals=groupings, cumulative=cumulative)
        assert found[IDS].to_numpy().tolist() == expected[IDS].to_numpy().tolist()
        assert_allclose(found[NUMBERS], expected[NUMBERS], rtol=1e-9)


def test_auto_gives_the_same_on_any_partitions_and_threads():
    table = STORES[STORES["ds"] < DAYS[40]]
    expected = totals(table, model=None)
    for found in (totals(table, "dask", None), totals(table, model=None, n_jobs=2)):
        assert_allclose(found[NUMBERS], expected[NUMBERS], rtol=1e-9)


def test_dask_fits_each_series_once(internals):
    calls = internals.watch(Engine.finish)
    result = forecast(LIBRARIES["dask"](STORES), 3, id_col=IDS, model=PLAIN, totals=True)
    assert not calls
    with dask.config.set(scheduler="sync"):
        assert len(result[result["store"] == TOTAL].compute()) == 4 * 3
    assert sum(len(call.arguments[1].jobs) for call in calls) == 7 + 3


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_a_sum_of_normal_series_has_its_known_interval(correlation):
    values = normals(12, correlation) * np.arange(1, 13)
    spread = values.sum(axis=1).std() * stats.norm.ppf(0.9)
    for cumulative, growth in ((False, 1), (True, np.sqrt([1, 2, 3]))):
        whole = rows_of(totals(table_of(values), model=PLAIN, cumulative=cumulative))
        assert_allclose((whole["upper_80"] - whole["lower_80"]) / 2, spread * growth, rtol=0.1)


def test_intervals_are_those_of_joint_paths():
    model = LOG.clone().fit(STORES.set_index([*IDS, "ds"]))
    paths = model.sample_paths([1, 2, 3], 20_000, random_state=0, joint=True)
    expected = paths.groupby("ds").sum().quantile([0.1, 0.5, 0.9], axis=1).T
    assert_allclose(rows_of(totals())[["lower_80", "median", "upper_80"]], expected, rtol=0.03)


def test_a_sum_shows_a_pattern_that_its_noisy_items_hide():
    week = 1 + 0.15 * np.cos(2 * np.pi * np.arange(127) / 7)
    values = 10 * week[:120, None] + 8 * normals(36, 0.0)
    table, model = table_of(values), AutoTransformedARIMA(sp=7)
    result = forecast(table, 7, id_col=IDS, model=model, totals=[[]])
    alone = forecast(table, 7, id_col=IDS, model=model).groupby("ds")["mean"].sum()
    errors = [
        np.std(means.to_numpy() - 360 * week[120:]) for means in (rows_of(result)["mean"], alone)
    ]
    assert errors[0] < 0.6 * errors[1]
    check_means_add_up(result)


def test_a_sum_earns_its_weight_by_its_past_errors():
    small, large = (normals(2, 0.0, length=200) * [1, 3]).T
    assert_allclose(earned_weight(large, small, prior=0.5), 9 / 10, atol=0.1)
    assert_allclose(earned_weight(small, large, prior=0.5), 1 / 10, atol=0.1)
    assert earned_weight(large, np.nan * small, prior=0.5) == 0.5


@everywhere
def test_series_that_end_apart_are_summed_by_date(library):
    steps = np.arange(120.0)[:, None]
    table = table_of(steps * [1, 10, 100] + 0.001 * normals(3))
    table = table[(table["store"] != 2) | (table["ds"] < DAYS[115])]
    line = GaussianARIMA((0, 1, 0), drift=True)
    with pytest.warns(DataWarning, match=r"1 of the series end before.*\('r0', 2\)"):
        result = totals(table, library, line)
    assert set(result["ds"]) == set(DAYS[120:])
    assert_allclose(rows_of(result)["mean"], 111 * np.arange(120, 123), atol=0.1)
    check_means_add_up(result)


def test_a_store_that_is_closed_on_sundays_adds_nothing_then():
    table = table_of(100 + normals(3))
    table = table[(table["store"] != 2) | (table["ds"].dt.dayofweek != 6)]
    result = in_pandas(forecast(table, 7, id_col=IDS, totals=[[]]))
    whole = rows_of(result)
    assert_allclose(whole["mean"], np.where(whole["ds"].dt.dayofweek == 6, 200, 300), atol=2)
    check_means_add_up(result)


def test_weeks_that_never_meet_bring_a_warning():
    table = table_of(100 + normals(2, length=30))
    table["ds"] = DAYS[0] + 7 * (table["ds"] - DAYS[0]) + pd.to_timedelta(table["store"], "D")
    with pytest.warns(DataWarning, match="Only 50% of the series in the total"):
        totals(table, model=PLAIN)


def test_gaps_and_a_new_store_do_not_move_the_total():
    values = 100 + normals(6)
    values[:110, 0] = values[60:118:3, 1] = np.nan
    whole = rows_of(totals(table_of(values).dropna(), model=PLAIN))
    assert_allclose(whole["mean"], 600, atol=1.5)
    assert_allclose(whole["upper_80"] - whole["lower_80"], 2 * 1.28 * np.sqrt(21), rtol=0.15)


@everywhere
def test_failed_series_are_named_in_their_totals(library):
    table = STORES.copy()
    table.loc[5, "y"] = -1.0
    table.loc[table["region"] == "r2", "y"] = np.nan
    with pytest.warns(FallbackWarning):
        result = totals(table, library)
    assert "[('r0', '0')]" in rows_of(result, "r0")["failure"].iloc[0]
    assert "[('r0', '0'), ('r2', '0')]" in rows_of(result)["failure"].iloc[0]
    assert rows_of(result, "r1")["failure"].isna().all()
    assert rows_of(result, "r2")[NUMBERS].isna().all(axis=None)
    check_means_add_up(result[result["region"] != "r2"])


def test_a_series_that_ended_long_ago_is_left_out_and_named():
    table = STORES[(STORES["region"] != "r2") | (STORES["ds"] < DAYS[20])]
    with pytest.warns(FallbackWarning, match="too long before the table does"):
        result = totals(table)
    assert "('r2', '0')" in rows_of(result)["failure"].iloc[0]
    check_means_add_up(result[result["region"] != "r2"])


@pytest.mark.parametrize("cumulative", [False, True])
def test_counts_stay_whole_and_absent_rows_count(cumulative):
    table = table_of(stats.poisson.ppf(stats.norm.cdf(normals(6, length=60)), 0.7))
    table.loc[table["ds"].isin(DAYS[[0, 59]]), "y"] += 1
    options = {"model": TransformedARIMA(counts=True), "cumulative": cumulative}
    result = totals(table[table["y"] > 0], "dask", absent="zero", **options)
    assert_allclose(result[NUMBERS], totals(table, **options)[NUMBERS], rtol=1e-9)
    quantiles = result[NUMBERS].drop(columns="mean")
    assert_frame_equal(quantiles, quantiles.round().abs())
    check_means_add_up(result)


def test_limits_hold_for_the_series_and_their_sum():
    table = table_of(np.clip(0.8 + normals(3), 0, 1))
    result = totals(table, model=TransformedARIMA(limits=(0, 1)))
    ends = np.where(result["store"] == TOTAL, 3, 1)
    assert (result["lower_95"] >= 0).all() and (result["upper_95"] <= ends).all()
    assert_allclose(rows_of(result)["upper_95"], 3, rtol=0.01)


@everywhere
def test_a_planned_promotion_reaches_the_total_undiluted(library):
    promotion = (np.arange(123) % 20 == 1)[:, None] * np.ones(6)
    table = table_of(100 + 50 * promotion + normals(6, length=123))
    table["promotion"] = promotion.T.ravel()
    future = table[table["ds"] >= DAYS[120]].drop(columns="y")
    result = totals(table[table["ds"] < DAYS[120]], library, PLAIN, future=future)
    assert_allclose(rows_of(result)["mean"], [600, 900, 600], atol=6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"totals": [["city"]]}, "names 'city', which is not among the id columns"),
        ({"totals": ["region"]}, "list of groupings, each a list of id columns"),
        ({"totals": "region"}, "totals must be True, False or a list"),
        ({"id_col": None}, "has no id column; name it with id_col="),
    ],
)
def test_bad_groupings_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        totals(**options)


@everywhere
def test_an_id_that_reads_total_is_refused(library):
    with pytest.raises(ValueError, match=r"'region' holds the id '__total'.*rename"):
        totals(STORES.replace({"region": {"r1": TOTAL}}), library)
