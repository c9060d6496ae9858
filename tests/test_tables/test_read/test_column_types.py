"""Whatever the types of its columns, a table gets one answer, with ids and times in those types."""

import contextlib
import datetime
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from drawn_tables import CALENDARS, HORIZON, LIBRARIES, draw, summing_options
from numpy.testing import assert_allclose
from sktime.forecasting.naive import NaiveForecaster

from sktime_transformed import (
    DataWarning,
    FallbackWarning,
    GaussianARIMA,
    backtest,
    fit_table,
    forecast,
)

MODEL = GaussianARIMA((0, 0, 0))
DAYS = pd.date_range("2024-01-01", periods=32)
everywhere = pytest.mark.parametrize("library", LIBRARIES)


def run(table, horizon=2, model=MODEL, **options):
    result = forecast(table, horizon, model=model, **options)
    if isinstance(result, dd.DataFrame):
        return result.compute(scheduler="sync").sort_values("median", kind="stable")
    return result


def values(table, name):
    column = table[name]
    return column.to_pylist() if isinstance(table, pa.Table) else column.to_list()


def type_of(table, name):
    return table[name].type if isinstance(table, pa.Table) else table[name].dtype


def by_key(table, keys, rows):
    """The keys are text, since the two times of a repeated hour compare as equal."""
    labels = zip(*(map(str, values(table, name)) for name in keys), strict=True)
    return dict(zip(labels, rows, strict=True))


def one_by_one(drawn):
    models = (MODEL.clone().fit(y, X) for y, X in zip(drawn.y, drawn.X, strict=True))
    pairs = zip(models, drawn.X, strict=True)
    return np.vstack([model.predict_quantiles(HORIZON, X, [0.5, 0.9]) for model, X in pairs])


@pytest.mark.sweep(quick=4)
@pytest.mark.parametrize("seed", range(39))
def test_every_library_gives_the_known_answer(seed):
    drawn = draw(seed)
    keys, numbers = [*drawn.ids, "ds"], one_by_one(drawn)
    for library, convert in LIBRARIES.items():
        table = convert(drawn.table)
        future = None if drawn.future is None else convert(drawn.future)
        left_out = pytest.warns(DataWarning, match=r"\['notes'\] have no future values")
        with left_out if drawn.has_idle_column else contextlib.nullcontext():
            result = run(table, HORIZON, id_col=drawn.ids, future=future)
        labels = LIBRARIES["pandas" if library == "dask" else library](drawn.expected)
        expected = by_key(labels, keys, numbers)
        found = by_key(result, keys, np.c_[values(result, "median"), values(result, "upper_80")])
        assert len(result) == len(expected) and found.keys() == expected.keys(), library
        assert_allclose([found[key] for key in expected], [*expected.values()], rtol=1e-9)
        for name in keys:
            if type_of(table, name) != "category":
                assert type_of(result, name) == type_of(table, name), library
            elif name != "ds":
                assert type_of(result, name) == "category", library


@pytest.mark.sweep(quick=2)
@pytest.mark.filterwarnings("ignore::sktime_transformed.DataWarning")
@pytest.mark.parametrize("seed", range(13))
def test_every_library_gives_the_same_totals(seed):
    drawn, results = draw(seed), {}
    keys, options = [*drawn.ids, "ds"], summing_options(seed)
    for library, convert in LIBRARIES.items():
        table = convert(drawn.table)
        future = None if drawn.future is None else convert(drawn.future)
        result = run(table, HORIZON, id_col=drawn.ids, future=future, **options)
        if type_of(table, "ds") != "category":
            assert type_of(result, "ds") == type_of(table, "ds"), library
        labels = [*zip(*(values(result, name) for name in keys), strict=True)]
        order = sorted(range(len(labels)), key=labels.__getitem__)
        numbers = np.c_[values(result, "mean"), values(result, "upper_80")][order]
        results[library] = [labels[row][:-1] for row in order], numbers
    ids, numbers = results["pandas"]
    for library, (own_ids, own_numbers) in results.items():
        assert own_ids == ids, library
        assert_allclose(own_numbers, numbers, rtol=1e-9, err_msg=library)
    n_summed = np.array([own.count("__total") for own in ids])
    series = numbers[n_summed == 0, 0].reshape(3, HORIZON)
    assert_allclose(numbers[n_summed == len(drawn.ids), 0], series.sum(axis=0), rtol=1e-12)


@pytest.mark.sweep(quick=1)
@pytest.mark.filterwarnings("ignore::sktime_transformed.DataWarning")
@pytest.mark.parametrize("seed", range(0, 13, 3))
def test_saved_models_serve_in_any_other_library(seed):
    drawn, converters = draw(seed), [*LIBRARIES.values()]
    first, second = (converters[(seed + shift) % len(converters)] for shift in (0, 2))

    def given(convert):
        future = None if drawn.future is None else convert(drawn.future)
        absent = summing_options(seed)["absent"]
        return {
            "table": convert(drawn.table),
            "future": future,
            "id_col": drawn.ids,
            "absent": absent,
        }

    fitted = pickle.loads(pickle.dumps(fit_table(**given(first), model=MODEL)))
    # A refit would now give other numbers.
    fitted.order = (0, 2, 0)
    options = given(second) | {"horizon": HORIZON, "cumulative": seed % 2 == 1}
    result, expected = run(**options, model=fitted, refit=False), run(**options)
    assert_allclose(values(result, "upper_80"), values(expected, "upper_80"), rtol=1e-9)


@pytest.mark.sweep(quick=1)
@pytest.mark.filterwarnings("ignore::sktime_transformed.DataWarning")
@pytest.mark.parametrize("seed", range(0, 13, 3))
def test_another_forecaster_is_backtested_from_a_named_cutoff(seed):
    drawn, convert = draw(seed), [*LIBRARIES.values()][seed % len(LIBRARIES)]
    options = {"id_col": drawn.ids, "model": NaiveForecaster("mean"), "input_size": 10}
    cutoff = [*CALENDARS.values()][seed][30]
    result = backtest(convert(drawn.table), 2, cutoffs=cutoff, **options)
    result = result.compute(scheduler="sync") if isinstance(result, dd.DataFrame) else result
    is_model = np.array(values(result, "model")) == "NaiveForecaster"
    expected = np.repeat([y.loc[21:30].mean() for y in drawn.y], 2)
    assert_allclose(np.sort(np.array(values(result, "mean"))[is_model]), expected)


def two_series(ids=("a", "b"), times=DAYS[:30]):
    """Near 100 and near 500."""
    y = np.repeat([100, 500], len(times)) + np.random.default_rng(0).normal(size=2 * len(times))
    times = pa.array(times) if not isinstance(times, pa.Array) else times
    ids = pa.array(ids).take(np.repeat([0, 1], len(times)))
    return pa.table({"unique_id": ids, "ds": pa.concat_arrays([times, times]), "y": y})


@pytest.mark.parametrize(
    "ids",
    [
        pl.Series(["north", "south"], dtype=pl.Enum(["west", "south", "north"])),
        pl.Series([2**100, 2**100 + 1], dtype=pl.Int128),
        pl.Series([False, True]),
        pl.Series([datetime.time(9), datetime.time(17)]),
    ],
    ids=lambda ids: str(ids.dtype.base_type()),
)
def test_ids_in_polars_own_types(ids):
    table = pl.from_arrow(two_series()).with_columns(unique_id=ids.gather(np.repeat([0, 1], 30)))
    result = run(pl.concat([table, table.clear(1)]))
    assert result["unique_id"].equals(ids.gather([0, 0, 1, 1]), check_dtypes=True)
    assert_allclose(result["median"], [100, 100, 500, 500], atol=1)


def test_polars_own_types_by_way_of_arrow():
    table = pl.from_arrow(two_series()).with_columns(
        pl.col("unique_id").cast(pl.Enum(["b", "a"])), tags=pl.concat_list("unique_id")
    )
    table = pa.table(table)
    with pytest.warns(DataWarning, match="tags"):
        result = run(pa.concat_tables([table[:7], table[7:]]))
    assert result["unique_id"].type == table["unique_id"].type
    assert result["unique_id"].to_pylist() == ["a", "a", "b", "b"]


def test_128_bit_times_and_targets():
    table = pl.from_arrow(two_series(times=range(30))).with_columns(pl.col("y").round())
    result = run(table.cast({"ds": pl.Int128, "y": pl.Int128}))
    assert result.schema["ds"] == pl.Int128
    assert result.cast({"ds": pl.Int64}).equals(run(table))


def test_times_that_are_a_closed_set_of_texts_come_back_as_text():
    table = pl.from_arrow(two_series(times=DAYS[:30].astype(str)))
    result = run(table.cast({"ds": pl.Enum(DAYS[:30].astype(str).tolist())}))
    assert result.equals(run(table))


@everywhere
@pytest.mark.parametrize(
    ("times", "options"),
    [
        (pa.array(range(98, 128), pa.int8()), {}),
        (pa.array(range(226, 256), pa.uint8()), {}),
        (pa.array(range(2**24 - 29, 2**24 + 1), pa.float32()), {}),
        (pa.array(range(2**63 - 30, 2**63)), {}),
        (pa.array(pd.date_range("2233", periods=30, freq="YS", unit="ns")), {}),
        (pa.array(pd.date_range("2262-03-13", periods=30, unit="s").as_unit("ns")), {}),
        (pa.array(DAYS[:30].date), {"freq": "12h"}),
        (pa.array(DAYS[:30].astype(str)), {"freq": "12h"}),
    ],
    ids=lambda value: f"{value.type}-{value[-1]}" if isinstance(value, pa.Array) else "",
)
def test_a_time_that_its_column_cannot_hold_is_refused(library, times, options):
    with pytest.raises(ValueError, match=r"column 'ds'.*(wider type|timestamps)"):
        run(LIBRARIES[library](two_series(times=times)), **options)


@everywhere
def test_a_series_without_a_time_among_whole_steps(library):
    table = two_series(times=range(2**60, 2**60 + 30))
    undated = pa.table({"unique_id": ["c"], "ds": [None], "y": [1.0]}, schema=table.schema)
    with pytest.warns(FallbackWarning, match="'c'"):
        result = run(LIBRARIES[library](pa.concat_tables([table, undated])))
    times = values(result, "ds")
    assert times[:4] == [2**60 + 30, 2**60 + 31] * 2
    assert len(times) == 5 and pd.isna(times[4])


@everywhere
@pytest.mark.parametrize("column", ["unique_id", "ds", "y", "price"])
def test_lists_in_a_column_that_is_needed_are_refused_by_name(library, column):
    table = two_series().append_column("price", pa.array(np.arange(60.0)))
    table = table.drop_columns(column).append_column(column, pa.array([[1, 2]] * 60))
    with pytest.raises(ValueError, match=f"column '{column}' holds"):
        run(LIBRARIES[library](table), regressors=["price"])


def with_prices(ids):
    """The past of two series, and their future."""
    table = two_series(ids, DAYS).append_column("price", pa.array(np.sin(np.arange(64.0) ** 2)))
    is_ahead = np.arange(64) % 32 >= 30
    return table.filter(~is_ahead), table.filter(is_ahead).drop_columns("y")


@pytest.mark.parametrize("library", ["pandas", "polars", "dask"])
@pytest.mark.parametrize(
    ("ids", "ids_ahead"),
    [
        ([1, 2], ["1", "2"]),
        (["01", "02"], [1, 2]),
        ([1, 2], [1.0, 2.0]),
        (pa.array([1, 2], pa.int8()), pa.array([1, 2]).dictionary_encode()),
        (pa.array([1, 2]).dictionary_encode(), [1, 2]),
        ([2**60, 2**60 + 1], pa.array([2**60, 2**60 + 1], pa.uint64())),
        (DAYS[:2].date, ["2024-01-01", "2024-01-02"]),
    ],
)
def test_future_may_hold_the_ids_in_another_type(library, ids, ids_ahead):
    convert, (past, future) = LIBRARIES[library], with_prices(ids)
    expected = np.sort(run(past, future=future)["median"])
    result = run(convert(past), future=convert(with_prices(ids_ahead)[1]))
    assert_allclose(np.sort(result["median"]), expected)


@pytest.mark.parametrize(
    ("ids", "message"),
    [(["07", "007"], "in future, which cannot tell apart"), (["a", "b"], "future has no row")],
)
def test_ids_that_future_cannot_match_are_refused(ids, message):
    with pytest.raises(ValueError, match=message):
        run(with_prices(ids)[0], future=with_prices([7, 8])[1])


def test_dask_reads_ids_as_categories_that_it_does_not_know(tmp_path):
    table = two_series().to_pandas()
    table.to_csv(tmp_path / "sales.csv", index=False)
    result = run(
        dd.read_csv(tmp_path / "sales.csv", blocksize=400, dtype={"unique_id": "category"})
    )
    assert result["unique_id"].dtype == "category"
    assert result["unique_id"].tolist() == ["a", "a", "b", "b"]
    assert_allclose(result["median"], run(table)["median"])
