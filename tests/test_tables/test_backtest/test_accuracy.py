"""The scores of a backtest."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from shared_tables import LIBRARIES, MODEL, TABLE
from shared_totals import DAYS, IDS, STORES, TOTAL, table_of
from sktime.performance_metrics.forecasting import (
    mean_absolute_scaled_error,
    mean_squared_scaled_error,
)
from sktime.performance_metrics.forecasting.probabilistic import EmpiricalCoverage, PinballLoss

from sktime_transformed import (
    DataWarning,
    FallbackWarning,
    GaussianARIMA,
    accuracy,
    backtest,
    forecast,
)

MEAN = GaussianARIMA((0, 0, 0))
SCORES = ["mase", "rmsse", "quantile_loss", "bias", "coverage_80", "coverage_95"]


@pytest.fixture(scope="module")
def result():
    return backtest(TABLE, 4, n_windows=2, step_size=3, model={"m": MODEL})


@pytest.fixture(scope="module")
def summed():
    return backtest(STORES, 9, model={"m": MEAN}, id_col=IDS, totals=True, cumulative=True)


def in_pandas(scores):
    if isinstance(scores, dd.DataFrame):
        computed = scores.compute(scheduler="sync")
        assert computed.dtypes.astype(str).equals(scores.dtypes.astype(str))
        return computed
    return pl.DataFrame(scores.collect() if hasattr(scores, "collect") else scores).to_pandas()


def by_sktime(rows, past, season):
    y, scaling = rows["y"], {"y_train": past.reset_index(drop=True), "sp": season}
    y = y.set_axis(len(past) + np.arange(len(y)))
    rows = rows.set_axis(y.index)
    scale = past.diff(season).abs().mean()
    names = ["lower_95", "lower_80", "median", "upper_80", "upper_95"]
    levels = pd.MultiIndex.from_product([["y"], [0.025, 0.1, 0.5, 0.9, 0.975]])
    sides = pd.MultiIndex.from_product([["y"], [0.8], ["lower", "upper"]])
    return [
        mean_absolute_scaled_error(y, rows["median"], **scaling),
        mean_squared_scaled_error(y, rows["mean"], square_root=True, **scaling),
        PinballLoss()(y, rows[names].set_axis(levels, axis=1)) / scale,
        (rows["mean"] - y).mean() / scale,
        EmpiricalCoverage()(y, rows[["lower_80", "upper_80"]].set_axis(sides, axis=1)),
    ]


@pytest.mark.parametrize(("season_length", "season"), [(None, 12), (1, 1)])
def test_the_scores_are_sktimes(result, season_length, season):
    by = ["model", "unique_id", "cutoff"]
    scores = accuracy(result, TABLE, by, season_length=season_length).set_index(by)
    assert len(scores) == 16
    for (model, name, cutoff), rows in result.groupby(by):
        past = TABLE.loc[(TABLE["unique_id"] == name) & (TABLE["ds"] <= cutoff), "y"]
        found = scores.loc[(model, name, cutoff), SCORES[:5]].astype(float)
        assert_allclose(found, by_sktime(rows, past, season), rtol=1e-10)


def test_a_group_has_the_mean_of_its_windows(result):
    scores = accuracy(result, TABLE)
    assert list(scores.columns) == ["model", *SCORES, "n_series", "n_left_out", "n_fallbacks"]
    assert scores[["n_series", "n_left_out"]].to_numpy().tolist() == [[4, 0], [4, 0]]
    finest = accuracy(result, TABLE, ["model", "unique_id", "cutoff"])
    assert_allclose(scores[SCORES], finest.groupby("model")[SCORES].mean())
    assert_allclose(accuracy(result, TABLE, [])[SCORES], [finest[SCORES].mean()])


def test_steps_count_from_the_cutoff_whichever_rows_are_given(result):
    scores = accuracy(result, TABLE, ["step", "model"])
    assert scores["step"].tolist() == [1, 1, 2, 2, 3, 3, 4, 4]
    third = result[result["ds"] == result["cutoff"] + pd.DateOffset(months=3)]
    expected = scores[scores["step"] == 3].reset_index(drop=True)
    assert_frame_equal(accuracy(third, TABLE, ["step", "model"]), expected)


@pytest.mark.parametrize("library", ["polars", "lazy polars", "arrow", "dask"])
def test_every_library_gives_the_same(result, summed, library):
    convert = LIBRARIES[library]
    for own, table, by in [(result, TABLE, ["cutoff", "unique_id"]), (summed, STORES, ["region"])]:
        by = ["model", *by, "step"]
        given = convert(own.sample(frac=1, random_state=0))
        scores = accuracy(given, convert(table), by)
        assert type(scores) is type(given)
        assert_frame_equal(in_pandas(scores), accuracy(own, table, by), check_dtype=False)


def test_the_two_tables_may_differ_in_library_and_types(result):
    expected, by = accuracy(result, TABLE, "unique_id"), "unique_id"
    assert_frame_equal(accuracy(result, LIBRARIES["dask"](TABLE), by), expected)
    assert_frame_equal(accuracy(result, pl.from_pandas(TABLE), by), expected)
    saved = pd.read_csv(io.StringIO(result.to_csv()), dtype={"unique_id": str})
    assert_frame_equal(accuracy(saved, TABLE, by), expected)


def test_running_sums_of_totals_are_scaled_by_the_errors_of_such_sums(summed):
    rows = summed[(summed["region"] == TOTAL) & (summed["model"] == "m")]
    past = STORES.groupby("ds")["y"].sum()[:-9]
    scales = [past.rolling(k).sum().diff(7 if k <= 7 else 14).abs().mean() for k in range(1, 10)]
    errors = (rows["median"] - rows["y"]).abs()
    assert_allclose(accuracy(rows, STORES, "step")["mase"], errors / scales)


def test_absent_rows_count_as_zeros_in_the_scale():
    full = table_of(np.random.default_rng(0).poisson(1.0, (50, 3)).astype(float))
    full.loc[full["ds"].isin(DAYS[[0, 49]]), "y"] = 1.0
    sales = full[full["y"] > 0]
    result = backtest(sales, 7, model=MEAN, id_col=IDS, absent="zero", totals=True)
    expected = accuracy(result, full, ["model", *IDS])
    assert_frame_equal(accuracy(result, sales, ["model", *IDS]), expected)
    assert_frame_equal(accuracy(result, sales, ["model", *IDS], absent="zero"), expected)
    with pytest.raises(ValueError, match="the same freq and absent"):
        accuracy(result, sales, absent="gap")


def test_a_series_without_a_scale_is_left_out_and_counted(result):
    flat = TABLE[TABLE["unique_id"] == "a"].assign(unique_id="flat", y=[5.0] * 36 + [6.0] * 4)
    table = pd.concat([TABLE, flat])
    rows = pd.concat([result, backtest(flat, 4, n_windows=2, step_size=3, model={"m": MEAN})])
    with pytest.warns(DataWarning, match="Up to 1 series .* scale is 0"):
        scores = accuracy(rows, table)
    assert_frame_equal(scores, accuracy(result, TABLE).assign(n_left_out=1))
    with pytest.warns(DataWarning, match="In 1 rows no series is left"):
        own = accuracy(rows, table, "unique_id").iloc[-1]
    assert own[SCORES].isna().all() and (own["n_series"], own["n_left_out"]) == (0, 1)


def test_a_quantile_that_is_also_a_bound_counts_once():
    results = [
        backtest(TABLE, 2, model=MEAN, level=level, quantiles=[0.1, 0.5, 0.9])
        for level in (80, None)
    ]
    with_bounds, without = (accuracy(own, TABLE) for own in results)
    assert_frame_equal(with_bounds.drop(columns="coverage_80"), without)


def test_other_names_are_read_off_the_result(result):
    names = {"unique_id": "shop", "ds": "month", "y": "sales"}
    renamed, table = result.rename(columns=names), TABLE.rename(columns=names)
    assert_frame_equal(accuracy(renamed, table), accuracy(result, TABLE))
    options = {"id_col": "shop", "time_col": "month", "target_col": "sales"}
    assert_frame_equal(
        accuracy(renamed.iloc[:, ::-1], table, **options).sort_index(axis=1),
        accuracy(result, TABLE).sort_index(axis=1),
    )


@pytest.mark.parametrize(("library", "cumulative"), [("polars", False), ("dask", True)])
def test_a_forecast_is_scored_as_its_window_of_a_backtest(library, cumulative):
    options = {"model": MEAN, "id_col": IDS, "totals": True, "cumulative": cumulative}
    windows, by = backtest(STORES, 3, **options), ["region", "step"]
    expected = accuracy(windows[windows["model"] == "GaussianARIMA"], STORES, by)
    made, convert = forecast(STORES[STORES["ds"] <= DAYS[116]], 3, **options), LIBRARIES[library]
    scores = accuracy(convert(made), convert(STORES), by)
    assert_frame_equal(in_pandas(scores), expected, check_dtype=False)


def test_a_forecast_is_scored_as_far_as_the_table_has_come():
    past = STORES[STORES["ds"] <= DAYS[117]]
    short, long = (forecast(past, horizon, model=MEAN, id_col=IDS) for horizon in (2, 5))
    scores = accuracy(long, STORES)
    assert len(scores) == 1 and scores.columns[0] == "mase"
    assert_frame_equal(scores, accuracy(short, STORES))
    both = pd.concat([long.assign(model="long"), short.assign(model="short")])
    assert accuracy(both, STORES)["model"].tolist() == ["long", "short"]
    with pytest.warns(DataWarning, match="no true value.*the scores are empty"):
        assert accuracy(long, past)["mase"].isna().all()


def test_running_sums_around_zero_are_named_by_an_argument():
    table = STORES.assign(y=STORES["y"] - STORES["y"].mean())
    options = {"model": MEAN, "id_col": IDS, "cumulative": True}
    made = forecast(table[table["ds"] <= DAYS[116]], 3, **options)
    expected = accuracy(backtest(table, 3, **options), table)[SCORES][:1]
    assert_allclose(accuracy(made, table, cumulative=True)[SCORES], expected)


def test_windows_that_got_the_fallback_are_counted():
    table = STORES.astype({"y": object})
    table.loc[115, "y"] = "closed"
    with pytest.warns(FallbackWarning), pytest.warns(DataWarning, match="no true value"):
        windows = backtest(table, 3, n_windows=3, model=MEAN, id_col=IDS, totals=True)
    scores = accuracy(windows, table, ["model", "cutoff"])
    assert scores["n_fallbacks"].tolist() == [0, 1, 1] * 2
    assert accuracy(windows, table)["n_fallbacks"].tolist() == [2, 2]


def test_bad_input_is_refused_with_the_cure(result):
    cases = [
        (TABLE, result, "model", "order of the arguments"),
        (forecast(TABLE, 2, model=MEAN), TABLE, "cutoff", r"among \['unique_id', 'step'\]"),
        (result, TABLE, "shop", r"Choose among \['model', 'unique_id', 'cutoff', 'step'\]"),
        (result, TABLE[TABLE["ds"] <= result["cutoff"].max()], "model", "Pass the whole table"),
        (result, TABLE.assign(y=2 * TABLE["y"]), "model", "Pass the whole table"),
        (result, TABLE[TABLE["unique_id"] != "a"], "model", r"gives for \['a'\]"),
        (result.drop(columns="median"), TABLE, "model", "no column 'median'"),
        (result[:0], TABLE, "model", "no rows"),
    ]
    for own, table, by, message in cases:
        with pytest.raises(ValueError, match=message):
            accuracy(own, table, by)
