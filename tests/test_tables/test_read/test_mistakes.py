"""Mistakes in a table or a call get a quick refusal, or a warning that names the cause."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from shared_panels import MONTHS, learner, shops
from shared_tables import LIBRARIES, in_pandas

from sktime_transformed import (
    AutoTransformedARIMA,
    DataWarning,
    FallbackWarning,
    GaussianARIMA,
    accuracy,
    backtest,
    forecast,
    plot_forecasts,
)

MEAN = GaussianARIMA((0, 0, 0))


def daily(ids, length):
    days = pd.date_range("2022-01-03", periods=length)
    rows = pd.MultiIndex.from_product([ids, days], names=["unique_id", "ds"])
    return pd.DataFrame({"y": np.random.default_rng(0).poisson(20, len(rows))}, rows).reset_index()


def with_date(table, row, date):
    return table.assign(ds=table["ds"].mask(table.index == row, pd.Timestamp(date)))


@pytest.mark.parametrize("call", [forecast, backtest])
@pytest.mark.parametrize("date", ["2023-07-21", "2022-08-21", "2021-01-03"])
def test_a_stray_date_is_named_before_it_fills_the_table_with_zeros(call, date):
    with pytest.warns(DataWarning, match=f"{date} 00:00:00, so the latter may be mistyped"):
        call(with_date(daily(list("ab"), 200), 100, date), 2, model=MEAN, absent="zero")


def test_a_sparse_table_has_no_stray_date():
    table = daily(["a"], 400).sample(60, random_state=0)
    assert forecast(table, 2, model=MEAN, absent="zero", freq="D")["failure"].isna().all()


@pytest.mark.parametrize("call", [forecast, backtest])
@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (daily(range(300), 730), {"freq": "min", "absent": "zero"}, "freq='min'.*coarser freq"),
        (daily(range(300), 730), {"freq": "15min", "absent": "zero"}, "freq='15min'"),
        (daily(["a"], 550), {"freq": "s"}, "freq='s'.*47,433,600 steps"),
        (with_date(daily(["a"], 50), 0, "1722-01-03"), {"freq": "h"}, "from 1722-01-03.*stray"),
        (daily(list("ab"), 50), {"horizon": 10**6, "totals": True}, "With totals, the horizon"),
    ],
)
def test_what_cannot_fit_in_memory_is_refused_before_it_takes_any(call, table, options, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            call(table, **{"horizon": 3} | options)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_absent_rows_are_counted_over_all_series():
    table = pd.DataFrame({"unique_id": np.arange(20_000), "ds": np.arange(20_000), "y": 1.0})
    with pytest.raises(ValueError, match="steps of all series is 200,010,000, past the limit"):
        forecast(table, 1, absent="zero")


def test_dates_centuries_apart_spoil_only_their_series():
    with pytest.warns(FallbackWarning, match="the widest runs from 1722-01-03"):
        result = forecast(with_date(daily(list("ab"), 50), 0, "1722-01-03"), 2, model=MEAN)
    assert result["failure"].notna().tolist() == [True, True, False, False]


@pytest.mark.parametrize("library", ["pandas", "dask"])
@pytest.mark.parametrize("other", ["a b ", "a b\xa0", "a\xa0b", "a b\u200b", "\ufeffa b", "a  b"])
def test_ids_that_differ_only_by_spaces_bring_a_warning(library, other):
    table = LIBRARIES[library](daily(["a b", other, "ab"], 10))
    with pytest.warns(DataWarning, match="differ only by spaces"):
        assert len(in_pandas(forecast(table, 1, model=MEAN))) == 3


@pytest.mark.parametrize("as_periods", [False, True])
def test_a_model_that_was_pretrained_past_a_cutoff_brings_a_warning(as_periods):
    table = shops(count=4).reset_index()
    given = table.assign(ds=table["ds"].dt.to_period("M")) if as_periods else table

    def pretrained(rows):
        model = AutoTransformedARIMA(sp="auto").pretrain(rows.set_index(["unique_id", "ds"]))
        return pickle.loads(pickle.dumps(model)).clone()

    backtest(table, 3, model=pretrained(given[table["ds"] <= MONTHS[44]]))
    with pytest.warns(DataWarning, match="pretrained on data up to .* past the cutoff"):
        backtest(table, 3, model=pretrained(given[table["ds"] <= MONTHS[45]]))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_scale_of_mere_rounding_counts_as_0(dtype):
    rng, table = np.random.default_rng(0), daily(list("ab"), 48).astype({"y": dtype})
    amounts = np.array([19.99, 4.95, 7.3, 120.1, 0.7], dtype)
    fee = np.array([rng.permutation(amounts).sum() for _ in range(48)])
    assert np.ptp(fee) > 0
    fee[-3:] *= 1.1
    table.loc[table["unique_id"] == "b", "y"] = fee
    with pytest.warns(DataWarning, match="Their scale is 0"):
        scores = accuracy(backtest(table, 3, model=MEAN), table)
    assert (scores["mase"] < 5).all() and (scores["n_left_out"] == 1).all()


@pytest.mark.parametrize("library", ["pandas", "dask"])
@pytest.mark.parametrize(("labels", "label"), [(["tea", "coffee"], "juice"), ([80, 120], 95)])
def test_the_label_of_a_new_item_fails_no_series(library, labels, label):
    table = shops(count=4).reset_index()
    future = pd.DataFrame({"unique_id": "new", "ds": MONTHS[48:51]})
    expected = forecast(table, 3, future=future, model=learner())
    table = LIBRARIES[library](table.assign(kind=np.repeat(labels, len(table) // 2)))
    with pytest.warns(DataWarning, match=r"\['kind'\] have no future values, or are mere labels"):
        result = in_pandas(forecast(table, 3, future=future.assign(kind=label), model=learner()))
    np.testing.assert_allclose(result["median"], in_pandas(expected)["median"], rtol=1e-6)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([0.5, 1.5, 2.5], "The column 'the index' holds fractions"),
        (["1/2/2024", "1/3/2024", "1/4/2024"], r"Convert the column with pd.to_datetime\(column,"),
        (["2024-01-01", "2024-01-02", "2029-03-09"], "The time column of .* is irregular"),
    ],
)
def test_errors_speak_of_the_time_column_by_its_own_name(times, message):
    with pytest.raises(ValueError, match=message):
        forecast(pd.DataFrame({"the index": times, "y": 1.0}), 1, time_col="the index")


def test_totals_refuse_ids_that_are_the_same_as_text():
    table = daily(["a", "b"], 20)
    table["unique_id"] = pd.Series([7] * 20 + ["7"] * 20, dtype=object)
    with pytest.raises(ValueError, match="different types that read alike"):
        forecast(table, 1, model=MEAN, totals=True)


@pytest.mark.parametrize("freq", ["0D", "-1D"])
def test_freq_must_move_forward(freq):
    with pytest.raises(ValueError, match="freq must be a step forward"):
        forecast(daily(["a"], 20), 1, model=MEAN, freq=freq)


def test_an_empty_tuple_of_ids_to_plot_is_refused():
    table = daily(["a"], 20).assign(region="north")
    result = forecast(table, 1, model=MEAN, id_col=["region", "unique_id"])
    with pytest.raises(ValueError, match="The number of ids"):
        plot_forecasts(table, result, ids=())
