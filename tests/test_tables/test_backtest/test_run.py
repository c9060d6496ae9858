"""Forecasts of a table from past cutoffs."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats
from shared_tables import LIBRARIES, MODEL, MONTHS, NUMBERS, TABLE, in_pandas, long_table
from shared_totals import DAYS, IDS, STORES, TOTAL, normals, rows_of, table_of
from sktime.forecasting.naive import NaiveForecaster

from sktime_transformed import (
    AutoTransformedARIMA,
    DataWarning,
    FallbackWarning,
    GaussianARIMA,
    OutlierWarning,
    backtest,
    forecast,
)
from sktime_transformed._engine.jobs import run_job
from sktime_transformed._models.base import NO_CONTEXT
from sktime_transformed._tables.backtest import run as progress
from sktime_transformed._tables.backtest.baseline import SeasonalNaive

NAIVE = "seasonal_naive"
MEAN = GaussianARIMA((0, 0, 0))
PRICED = long_table()


def run(table=TABLE, library="pandas", model=MODEL, **options):
    """Two windows of three steps, two steps apart; the model is named "m"."""
    given = LIBRARIES[library](table.sample(frac=1, random_state=0))
    given = given.repartition(npartitions=3) if library == "dask" else given
    options = {"n_windows": 2, "step_size": 2} | options
    result = backtest(given, 3, model={"m": model}, **options)
    assert type(result) is type(given)
    return in_pandas(result)


def window(result, cutoff, model="m"):
    rows = result[(result["model"] == model) & (result["cutoff"] == cutoff)]
    return rows.drop(columns=["cutoff", "model", "y"]).reset_index(drop=True)


def check_windows(result, table, model=MODEL, **options):
    assert result["cutoff"].nunique() > 1
    for cutoff in result["cutoff"].unique():
        expected = forecast(table[table["ds"] <= cutoff], 3, model=model, **options)
        assert_frame_equal(window(result, cutoff), in_pandas(expected), check_exact=True)


def check_same(result, expected):
    assert list(result.columns) == list(expected.columns)
    numbers = ["y", *NUMBERS]
    assert_allclose(result[numbers], expected[numbers], rtol=1e-9)
    for name in expected.columns[: expected.columns.get_loc("y")]:
        assert result[name].tolist() == expected[name].tolist()


@pytest.fixture
def fitted_lengths(internals):
    """A function for the length of each series fitted so far, other than for the baseline."""
    calls = internals.watch(run_job)

    def lengths():
        jobs = (call.arguments for call in calls)
        return [
            len(job.y)
            for job, fitter in jobs
            if job.model is None and not isinstance(fitter, SeasonalNaive)
        ]

    return lengths


def test_each_window_is_the_forecast_of_the_cut_table():
    result = run()
    assert list(result.columns) == ["unique_id", "ds", "cutoff", "model", "y", *NUMBERS, "failure"]
    assert sorted(set(result["cutoff"])) == [MONTHS[34], MONTHS[36]]
    assert result.groupby("model").size().to_dict() == {"m": 24, NAIVE: 24}
    check_windows(result, TABLE)
    assert_array_equal(result["y"], result[["unique_id", "ds"]].merge(TABLE, how="left")["y"])


@pytest.mark.parametrize("library", ["polars", "lazy polars", "arrow", "dask"])
def test_every_library_gives_the_same(library):
    check_same(run(library=library, refit=False), run(refit=False))


def test_auto_sees_nothing_after_the_cutoff():
    table = table_of(np.exp(3 + 0.1 * normals(2, length=45))).drop(columns="region")
    changed = table.assign(y=table["y"].where(table["ds"] <= DAYS[39], 0.0))
    auto = AutoTransformedARIMA(sp="auto")
    with pytest.warns(OutlierWarning, match="In window 2 of 'm'"):
        result = run(changed, model=auto, id_col="store")
    expected = forecast(table[table["ds"] <= DAYS[39]], 3, id_col="store")
    assert_frame_equal(window(result, DAYS[39]), expected, check_exact=True)


def test_series_that_learn_from_one_another_share_their_cutoffs(fitted_lengths):
    table = table_of(np.exp(3 + 0.1 * normals(3, length=30))).drop(columns="region")
    table = table[(table["store"] != 0) | (table["ds"] < DAYS[28])]
    table = table[(table["store"] != 1) | (table["ds"] > DAYS[24])]
    options = {"model": AutoTransformedARIMA(sp=1, cross_learning=True), "id_col": "store"}
    with pytest.warns(DataWarning, match="1 of 3 series are too short"):
        result = run(table, refit=False, **options)
    assert fitted_lengths() == [25, 25, 2] and result["failure"].isna().all()
    assert sorted(set(result["cutoff"])) == [DAYS[24], DAYS[26]]
    expected = forecast(table[table["ds"] <= DAYS[24]], 3, **options)
    assert_frame_equal(window(result, DAYS[24]), expected, check_exact=True)
    with pytest.warns(DataWarning, match="1 of 3 series are too short"):
        check_same(run(table, "dask", refit=False, **options), result)


def test_each_window_reads_its_own_calendar():
    days = DAYS[:60]
    table = pd.DataFrame({"ds": days, "y": normals(1, length=60)[:, 0]})
    table = table[(days.day_of_week < 5) | (days > days[50])]
    result = run(table, model=MEAN, step_size=10)
    check_windows(result, table, MEAN)
    first = window(result, days[46])
    assert days[46].day_name() == "Friday" and first["ds"].tolist() == list(days[49:52])


def test_cutoffs_count_back_from_the_end_of_each_series():
    table = TABLE[(TABLE["unique_id"] != "a") | (TABLE["ds"] <= MONTHS[29])]
    result = run(table)
    own = result[result["unique_id"] == "a"]
    assert sorted(set(own["cutoff"])) == [MONTHS[24], MONTHS[26]]
    check_windows(own, table[table["unique_id"] == "a"])


def test_a_gap_has_no_true_value_and_moves_no_cutoff():
    table = TABLE[(TABLE["unique_id"] != "a") | (TABLE["ds"] != MONTHS[36])]
    result = run(table)
    check_windows(result, table)
    unknown = result[result["y"].isna()]
    assert set(zip(unknown["unique_id"], unknown["ds"], strict=True)) == {("a", MONTHS[36])}


@pytest.mark.parametrize("library", ["pandas", "dask"])
def test_short_series_are_left_out_and_counted(library):
    table = TABLE[(TABLE["unique_id"] != "a") | (TABLE["ds"] >= MONTHS[30])]
    with pytest.warns(DataWarning, match=r"1 of 4 series .* \['a'\].* 1 of their 2 windows"):
        result = run(table, library, MEAN, step_size=7, refit=False)
    assert set(result.loc[result["unique_id"] == "a", "cutoff"]) == {MONTHS[36]}
    assert result["failure"].isna().all()


@pytest.mark.parametrize(
    ("refit", "lengths"), [(True, [33, 34, 35, 36, 37]), (False, [33]), (2, [33, 35, 37])]
)
def test_refit_says_which_windows_are_fitted(refit, lengths, fitted_lengths):
    run(n_windows=5, step_size=1, refit=refit)
    assert fitted_lengths() == np.repeat(lengths, 4).tolist()


def test_without_refit_the_new_values_are_filtered():
    table = PRICED[PRICED["unique_id"] == "a"]
    result = run(table, refit=False, regressors="price")
    y, X = table.set_index("ds")["y"], table.set_index("ds")[["price"]]
    model = MODEL.clone().fit(y[:35], X[:35]).update(y[35:37], X[35:37], update_params=False)
    expected = model.predict_interval([1, 2, 3], X[37:], coverage=0.8)
    assert_allclose(window(result, MONTHS[36])[["lower_80", "upper_80"]], expected, rtol=1e-10)


def test_without_refit_the_sums_are_not_fitted_again_either(fitted_lengths):
    run(STORES, id_col=IDS, totals=True, refit=False)
    assert fitted_lengths() == [115] * (7 + 3)


def test_regressors_are_known_over_each_window():
    result = run(PRICED, regressors=["price"])
    for cutoff in MONTHS[[34, 36]]:
        past, plan = PRICED[PRICED["ds"] <= cutoff], PRICED.drop(columns="y")
        expected = forecast(past, 3, model=MODEL, future=plan)
        assert_frame_equal(window(result, cutoff), expected, check_exact=True)
    check_same(run(long_table(ahead=3)), result)
    check_same(run(TABLE, future=PRICED.drop(columns="y")), result)
    check_same(run(TABLE, "dask", future=LIBRARIES["dask"](PRICED.drop(columns="y"))), result)
    check_same(run(TABLE, "dask", future=PRICED.drop(columns="y")), result)


def test_a_column_that_forecast_would_not_know_cannot_leak():
    with pytest.warns(DataWarning, match=r"window 1 of 'm', and 1 more .*\['revenue'\]") as caught:
        result = run(TABLE.assign(revenue=2 * TABLE["y"]))
    assert len(caught) == 1
    check_same(result, run())


def test_warnings_that_differ_only_in_their_dates_come_once():
    table = PRICED[:80].copy()
    table.loc[[35, 39], "price"] = np.nan
    table.loc[79, "price"] = 1e3
    with pytest.warns(DataWarning) as caught:
        run(table, model=MEAN, regressors="price")
    texts = [str(warning.message) for warning in caught]
    assert len(texts) == 3 and "and 1 more like it" in texts[0] and "missing or NaN" in texts[0]
    assert any("far outside" in text for text in texts)


@pytest.mark.parametrize("cumulative", [False, True])
def test_totals_have_the_true_sums(cumulative):
    options = {"id_col": IDS, "totals": True, "cumulative": cumulative}
    result = run(STORES, **options)
    check_windows(result, STORES, **options)
    for region, members in [(TOTAL, STORES), ("r1", STORES[STORES["region"] == "r1"])]:
        sums = members.groupby("ds")["y"].sum()[-3:]
        own = rows_of(result[(result["model"] == NAIVE) & (result["cutoff"] == DAYS[116])], region)
        assert_allclose(own["y"], sums.cumsum() if cumulative else sums)


@pytest.mark.parametrize("library", ["polars", "arrow", "dask"])
def test_totals_are_the_same_in_every_library(library):
    options = {"id_col": IDS, "totals": True, "refit": False, "model": MEAN}
    check_same(run(STORES, library, **options), run(STORES, **options))


def test_a_total_is_unknown_where_one_of_its_series_is():
    is_lost = (STORES["region"] == "r0") & (STORES["store"] == 0) & (STORES["ds"] >= DAYS[118])
    with pytest.warns(DataWarning, match="totals have no true value.*absent='zero'"):
        result = run(STORES[~is_lost], id_col=IDS, totals=True, model=MEAN)
    unknown = result[result["y"].isna()]
    assert set(unknown["ds"]) == set(DAYS[118:120]) and set(unknown["region"]) == {"r0", TOTAL}


@pytest.mark.parametrize("library", ["pandas", "dask"])
def test_absent_rows_are_zeros_up_to_the_cutoff_and_after(library):
    full = table_of(np.random.default_rng(0).poisson(1.0, (50, 3)).astype(float))
    full.loc[full["ds"].isin(DAYS[[0, 49]]), "y"] = 1.0
    full.loc[full["ds"] == DAYS[46], "y"] = 0.0
    options = {"id_col": IDS, "model": MEAN, "cumulative": True}
    check_same(run(full[full["y"] > 0], library, absent="zero", **options), run(full, **options))


@pytest.mark.parametrize("library", ["pandas", "dask"])
def test_cutoffs_may_be_named(library):
    layout = {"n_windows": 1, "step_size": 1, "model": MEAN}
    result = run(library=library, cutoffs=["2023-03-01", "2021-09-15"], **layout)
    assert sorted(set(result["cutoff"])) == [MONTHS[20], MONTHS[38]]
    assert result["y"].isna().equals(result["ds"] > MONTHS[39])
    check_same(run(library=library, cutoffs=MONTHS[[34, 36]], **layout), run(model=MEAN))
    if library == "pandas":
        check_windows(result, TABLE, MEAN)


def test_a_window_past_the_last_value_reads_the_planned_regressors():
    table = long_table(ahead=3)
    result = run(table, n_windows=1, step_size=1, cutoffs=MONTHS[38])
    cut = table.assign(y=table["y"].where(table["ds"] <= MONTHS[38]))
    assert_frame_equal(window(result, MONTHS[38]), forecast(cut, 3, model=MODEL))


@pytest.mark.parametrize(("library", "totals"), [("pandas", True), ("dask", False)])
def test_input_size_hides_the_earlier_steps(library, totals):
    options = {"id_col": IDS, "totals": totals, "model": MEAN}
    result = run(STORES, library, input_size=30, **options)
    for last in (114, 116):
        seen = STORES[STORES["ds"].between(DAYS[last - 29], DAYS[last])]
        expected = in_pandas(forecast(seen, 3, **options))
        assert_allclose(window(result, DAYS[last])[NUMBERS], expected[NUMBERS], rtol=1e-9)


def test_input_size_counts_from_the_last_fit(fitted_lengths):
    result = run(input_size=20, refit=False)
    assert fitted_lengths() == [20] * 4
    check_same(result, run(TABLE[TABLE["ds"] >= MONTHS[15]], refit=False))


def test_input_size_keeps_the_zeros_before_a_sale():
    counts = np.random.default_rng(0).poisson([1.0, 0.3, 0.3], (50, 3)).astype(float)
    counts[[0, 49]], counts[20:49, 2] = 1.0, 0.0
    full, options = table_of(counts), {"id_col": IDS, "model": MEAN, "input_size": 10}
    check_same(run(full[full["y"] > 0], absent="zero", **options), run(full, **options))


def test_a_series_without_a_value_within_input_size_is_left_out():
    table = TABLE[(TABLE["unique_id"] != "a") | ~TABLE["ds"].between(MONTHS[23], MONTHS[32])]
    with pytest.warns(DataWarning, match=r"\['a'\].* 1 of their 2 windows.*larger input_size"):
        result = run(table, model=MEAN, input_size=10, step_size=4)
    assert set(result.loc[result["unique_id"] == "a", "cutoff"]) == {MONTHS[36]}


def test_the_baseline_is_the_seasonal_naive_forecast():
    table = TABLE[TABLE["unique_id"] == "a"]
    y = table["y"].to_numpy()[:26]
    for season_length, season in [(None, 12), (5, 5)]:
        result = backtest(table, 14, model=MEAN, season_length=season_length)
        assert result["model"].unique().tolist() == ["GaussianARIMA", NAIVE]
        own = result[result["model"] == NAIVE]
        centre = NaiveForecaster(sp=season).fit(pd.Series(y)).predict(range(1, 15))
        variances = np.mean((y[season:] - y[:-season]) ** 2) * (1 + np.arange(14) // season)
        assert_allclose(own["median"], centre)
        assert_allclose(own["upper_80"], stats.norm.ppf(0.9, centre, np.sqrt(variances)))


def test_the_baseline_bridges_gaps_as_a_filter_does():
    y = normals(1, length=40)[:, 0]
    y[[10, 37, 39]] = np.nan
    model, steps = SeasonalNaive(4).fit(y, None, NO_CONTEXT), np.arange(1, 10)
    other = GaussianARIMA((0, 0, 0), (0, 1, 0, 4)).fit(pd.Series(y))
    assert_allclose(model.forecast(steps, None).mean(), other.predict(steps))
    shape = other.predict_var(steps, cov=True).to_numpy()
    assert_allclose(model.covariance(steps, None), model.spread**2 * shape / shape[0, 0], atol=1e-9)
    effects = model.paths(steps, None, np.eye(9)) - model.forecast(steps, None).mean()
    assert_allclose(effects.T @ effects, model.covariance(steps, None), atol=1e-9)


@pytest.mark.parametrize(
    "written",
    [
        lambda times: times.dt.strftime("%d/%m/%Y"),
        lambda times: times.dt.date,
        lambda times: times.dt.to_period("D"),
        lambda times: times.dt.tz_localize("Europe/Berlin"),
        lambda times: times.dt.strftime("%Y%m%d").astype(int),
        lambda times: times - DAYS[0],
        lambda times: times.dt.as_unit("s").astype("category"),
    ],
)
def test_cutoffs_are_written_as_the_times_are(written):
    table = STORES[STORES["region"] == "r2"]
    expected = backtest(table, 2, n_windows=2, model=MEAN, id_col=IDS)
    result = backtest(table.assign(ds=written(table["ds"])), 2, n_windows=2, model=MEAN, id_col=IDS)
    assert result["cutoff"].dtype == result["ds"].dtype
    assert result["cutoff"].tolist() == written(expected["cutoff"]).tolist()
    assert_array_equal(result[["y", "mean"]][:4], expected[["y", "mean"]][:4])
    table, cutoffs = table.assign(ds=written(table["ds"])), result["cutoff"].unique()
    assert_frame_equal(backtest(table, 2, cutoffs=cutoffs, model=MEAN, id_col=IDS), result)


def test_a_fault_spoils_only_the_windows_that_see_it():
    table = TABLE.astype({"y": object})
    table.loc[(table["unique_id"] == "a") & (table["ds"] == MONTHS[35]), "y"] = "closed"
    with pytest.warns(FallbackWarning, match="In window 2 of 'm'"):
        result = run(table, refit=False)
    failed = result[result["failure"].notna()]
    assert set(failed["unique_id"]) == {"a"} and set(failed["cutoff"]) == {MONTHS[36]}


def test_long_calls_show_progress(capsys, monkeypatch):
    run()
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "PATIENCE", 0)
    run(progress=False)
    assert not capsys.readouterr().err
    run()
    assert "16/16" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_windows": 19, "step_size": 2}, "longest series has 40. Ask for n_windows=18 or fewer"),
        ({"horizon": 39}, "Shorten the horizon"),
        ({"n_windows": 0}, "n_windows must be at least 1"),
        ({"step_size": 1.5}, "step_size must be a whole number"),
        ({"cutoffs": []}, "at least one time"),
        ({"cutoffs": [MONTHS[30], None]}, "no null"),
        ({"cutoffs": [30]}, "holds int64 in cutoffs"),
        ({"cutoffs": MONTHS[30], "n_windows": 2}, "leave out n_windows"),
        ({"cutoffs": MONTHS[0]}, "needs 2 steps up to it"),
        ({"cutoffs": MONTHS[39]}, "a value after it"),
        ({"cutoffs": ["2022-01-05", "2022-01-09"]}, "another in the same step"),
        ({"input_size": 1}, "input_size must be at least 2"),
        ({"table": TABLE[:40].drop(index=range(30, 37)), "input_size": 5}, "larger input_size"),
        ({"refit": -1}, "refit must be True, False or"),
        ({"refit": "no"}, "refit must be True, False or"),
        ({"season_length": 0}, "season_length must be at least 1"),
        ({"model": {}}, "needs at least one"),
        ({"model": {NAIVE: MEAN}}, "rename that model"),
        ({"model": [MEAN]}, "as a dict"),
        ({"model": {"a": NaiveForecaster}}, "must be an sktime forecaster"),
        ({"totals": [["shop"]]}, "not among the id columns"),
        ({"table": TABLE.replace("a", TOTAL), "totals": True}, "rename the id"),
        ({"table": TABLE.rename(columns={"unique_id": "model"}), "id_col": "model"}, "of its own"),
        ({"table": TABLE.drop(columns="unique_id")}, "name their column with id_col="),
        ({"table": TABLE.assign(y="1,5")}, "decimal="),
        ({"table": TABLE.assign(ds=datetime.date(2024, 1, 1))}, "No series has room"),
    ],
)
def test_bad_input_is_refused_with_the_cure(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        backtest(**{"table": TABLE, "horizon": 3, "model": MEAN} | options)
