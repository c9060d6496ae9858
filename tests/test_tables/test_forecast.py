"""A long table in, a long table out."""

import datetime
import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from shared_tables import (
    IDS,
    LIBRARIES,
    MODEL,
    MONTHS,
    NUMBERS,
    TABLE,
    everywhere,
    long_table,
    run,
)

from sktime_transformed import (
    AutoTransformedARIMA,
    DataWarning,
    FallbackWarning,
    GaussianARIMA,
    forecast,
)


def by_estimator(table, X=None):
    model = MODEL.clone().fit(table.dropna().set_index(["unique_id", "ds"])[["y"]], X)
    parts = [model.predict_quantiles(3, X, 0.5), model.predict(3, X)]
    return np.hstack([*parts, model.predict_interval(3, X, [0.8, 0.95])])


@pytest.mark.parametrize("library", LIBRARIES)
def test_the_estimators_numbers_in_the_users_kind_of_table(library):
    result = run(TABLE, library)
    assert result.columns.tolist() == ["unique_id", "ds", *NUMBERS, "failure"]
    assert result["unique_id"].tolist() == np.repeat(IDS, 3).tolist()
    assert result["ds"].tolist() == MONTHS[40:].tolist() * 4
    assert result["failure"].isna().all()
    assert_allclose(result[NUMBERS], by_estimator(TABLE), rtol=1e-12)


@everywhere
def test_several_ids_and_own_names(library):
    table = TABLE.rename(columns={"ds": "month", "y": "sales"})
    table["shop"] = table["unique_id"].isin(["a", "b"]).astype("int16")
    table["item"] = pd.Categorical(np.where(table.pop("unique_id").isin(["007", "a"]), "p", "q"))
    names = {"id_col": ["shop", "item"], "time_col": "month", "target_col": "sales"}
    result = run(table, library, level=0.8, quantiles=[0.1, 0.975], **names)
    assert result.columns[5:-1].tolist() == [
        "lower_80",
        "upper_80",
        "quantile_0.1",
        "quantile_0.975",
    ]
    assert result.dtypes[:2].astype(str).tolist() == ["int16", "category"]
    assert_allclose(result["quantile_0.1"], by_estimator(TABLE)[:, 2])


@everywhere
@pytest.mark.parametrize("options", [{}, {"id_col": None}])
def test_no_id(library, options):
    result = run(TABLE[:40].drop(columns="unique_id"), library, **options)
    assert result.columns[0] == "ds"
    assert_allclose(result[NUMBERS], by_estimator(TABLE)[:3])


@pytest.mark.parametrize(
    "times",
    [
        MONTHS.as_unit("s"),
        MONTHS.to_period("M"),
        pd.Index(MONTHS.date),
        MONTHS.strftime("%Y-%m"),
        MONTHS.strftime("%b-%y"),
        MONTHS.strftime("%b %d, %Y"),
        pd.date_range("2021-12-22", periods=43).strftime("%d/%m/%Y"),
        pd.period_range("2001Q1", periods=43, freq="Q").strftime("%Y-Q%q"),
        pd.date_range("2021-10-29 11:00", periods=43, freq="h", tz="Europe/Berlin"),
        pd.timedelta_range(0, periods=43, freq="15min"),
        pd.Index(np.arange(1800, 2015, 5, dtype="int32")),
        pd.Index(np.arange(43), dtype="Int64"),
        pd.Index(MONTHS.date, dtype="date32[pyarrow]"),
    ],
    ids=lambda times: f"{times.dtype}-{times[0]}",
)
def test_times_keep_their_type(times):
    table = long_table(times).drop(columns="price")
    result = forecast(table, 3, model=MODEL)
    assert result["ds"].dtype == table["ds"].dtype
    assert result["ds"].tolist() == times[40:].tolist() * 4
    assert_allclose(result[NUMBERS], by_estimator(TABLE))
    if not isinstance(times, pd.PeriodIndex):
        frame = pl.from_pandas(table)
        expected = pl.from_pandas(result[["unique_id", "ds"]])
        found = forecast(frame, 3, model=MODEL)[:, :2]
        assert found.schema == frame[:, :2].schema
        assert found.equals(expected)


def test_ids_and_times_in_the_index():
    assert_frame_equal(
        forecast(TABLE.set_index(["ds", "unique_id"]), 3, model=MODEL),
        forecast(TABLE, 3, model=MODEL),
    )


@everywhere
def test_future_regressors_as_rows_or_as_a_second_table(library):
    whole = long_table(ahead=3)
    expected = by_estimator(whole, whole.set_index(["unique_id", "ds"])[["price"]])
    past, ahead = whole.dropna(), whole[whole["y"].isna()].drop(columns="y")
    for result in (
        run(whole, library),
        run(past, library, future=ahead),
        run(past, library, future=pl.from_pandas(ahead)),
        run(past.drop(columns="price"), library, future=whole.drop(columns="y")),
    ):
        assert_allclose(result[NUMBERS], expected, rtol=1e-12)


@everywhere
def test_a_second_table_without_ids_serves_all(library):
    X = pd.DataFrame({"ds": MONTHS, "heat": np.cos(np.arange(43.0))})
    result = run(TABLE, library, future=X)
    assert_allclose(result[NUMBERS], by_estimator(TABLE, X.set_index("ds")), rtol=1e-12)


@everywhere
def test_a_column_without_future_values_is_announced(library):
    with pytest.warns(DataWarning, match=r"\['price'\] have no future values"):
        assert_allclose(run(long_table(), library)[NUMBERS], by_estimator(TABLE))
    assert_allclose(run(long_table(), library, regressors=[])[NUMBERS], by_estimator(TABLE))


def test_a_named_regressor_without_future_values_is_refused():
    with pytest.raises(ValueError, match=r"'price'.*must cover the horizon"):
        run(long_table(), regressors="price")


@everywhere
def test_one_series_without_its_future_regressors(library):
    whole = long_table(ahead=3)
    with pytest.warns(FallbackWarning):
        result = run(whole[:-3], library, regressors="price")
    assert result["failure"].notna().tolist() == [False] * 9 + [True] * 3
    assert "'price'" in result["failure"].iloc[-1]
    assert_allclose(result[NUMBERS][:9], run(whole)[NUMBERS][:9])


def spoil(table, column, row, value):
    table = table.astype({"y": str, "ds": str, "price": str}).replace("nan", None)
    table.loc[row, column] = value
    return table


@everywhere
@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("y", "closed", "'closed' at 2020-06-01"),
        ("y", "inf", "infinite"),
        ("y", "-4", "-4"),
        ("price", "tbd", "'price' holds 'tbd'"),
        ("ds", "Total", "'Total'.*not a date"),
        ("ds", "2020-06-31", "'2020-06-31'.*not a date"),
        ("ds", None, "not a date"),
        ("ds", "2020-05-01", "2020-05-01.*repeated"),
        ("ds", "2020-06-09", "irregular"),
    ],
)
def test_a_bad_series_falls_back_and_says_why(library, column, value, cause):
    whole = long_table(ahead=3)
    with pytest.warns(FallbackWarning, match=r"1 of \d series.*\['007'\]"):
        result = run(spoil(whole, column, 5, value), library)
    assert result["failure"][:3].str.contains(cause).all()
    assert result["failure"][3:].isna().all()
    assert result["ds"].tolist() == MONTHS[40:].astype(str).tolist() * 4
    assert_allclose(result["median"][:3], whole["y"][39], rtol=1e-9)
    assert_allclose(result[NUMBERS][3:], run(whole)[NUMBERS][3:], rtol=1e-6)


@everywhere
def test_series_of_one_row_or_no_value_take_the_tables_calendar(library):
    extra = pd.DataFrame({"unique_id": ["new", "none"], "ds": MONTHS[39], "y": [5.0, np.nan]})
    with pytest.warns(FallbackWarning):
        result = run(pd.concat([TABLE, extra.astype(TABLE.dtypes)]), library)
    assert result["ds"].tolist() == MONTHS[40:].tolist() * 6
    assert_allclose(result["median"][12:], [5, 5, 5, np.nan, np.nan, np.nan])
    assert result["failure"].notna().tolist() == [False] * 12 + [True] * 6


@everywhere
def test_a_series_without_any_date_gets_one_row(library):
    extra = pd.DataFrame({"unique_id": ["total"], "ds": pd.NaT, "y": 900.0}).astype(TABLE.dtypes)
    with pytest.warns(FallbackWarning, match="total"):
        result = run(pd.concat([TABLE, extra]), library)
    assert len(result) == 13
    assert result.iloc[-1].notna().tolist() == [True, *[False] * 7, True]


@everywhere
def test_freq_names_the_calendar(library):
    six_days = pd.offsets.CustomBusinessDay(weekmask="Mon Tue Wed Thu Fri Sat")
    days = pd.date_range("2024-01-02", periods=43, freq=six_days)
    result = run(long_table(days).drop(columns="price"), library, freq=six_days)
    assert result["ds"].tolist() == days[40:].tolist() * 4
    assert_allclose(result[NUMBERS], by_estimator(TABLE))


def test_ids_that_differ_by_a_space_are_announced():
    with pytest.warns(DataWarning, match=r"differ only by spaces, \['a', 'a '\]"):
        assert len(run(TABLE.replace({"b": "a "}))) == 12


def test_threads_and_the_progress_bar(capsys):
    assert_frame_equal(run(TABLE, n_jobs=2, progress=True), run(TABLE), check_exact=True)
    assert "4/4" in capsys.readouterr().err
    assert not MODEL.is_fitted


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **{"dtype": {"unique_id": str}} | options)


TEXT = TABLE.to_csv(index=False)


@pytest.mark.parametrize(
    "table",
    [
        read(TEXT),
        read(TEXT, dtype=str),
        read(TEXT, dtype_backend="pyarrow"),
        read(TEXT + ",,\n\n,,\n"),
        read(TEXT + TEXT.split("\n", 1)[1]),
        read(TEXT).set_axis(["\ufeffUnique_ID", " DS", "Y "], axis=1),
        read(TABLE.to_csv(index=False, date_format="%d %b %Y")),
        read(TEXT).astype({"ds": "category", "unique_id": "category"}),
    ],
)
def test_tables_as_people_save_them(table):
    result = forecast(table, 3, model=MODEL)
    assert result.columns[:2].tolist() == table.columns[:2].tolist()
    assert result.iloc[:, 0].tolist() == np.repeat(IDS, 3).tolist()
    assert pd.to_datetime(result.iloc[:, 1], format="mixed").tolist() == MONTHS[40:].tolist() * 4
    assert_allclose(result[NUMBERS], by_estimator(TABLE), rtol=1e-6)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (read(TABLE.to_csv(index=False, sep=";")), {}, "sep=';'"),
        (read(TABLE.to_csv(index=False, sep=";", decimal=","), sep=";"), {}, "decimal="),
        (read("Sales,,\n" + TEXT), {}, "title"),
        (read(TABLE.to_csv(index=False, date_format="%d/%m/%Y")), {}, "ambiguous.*format="),
        (read(TABLE.to_csv(index=False, date_format="%d/%m/%Y"), parse_dates=[1]), {}, "dayfirst"),
        (TABLE.assign(ds=(TABLE["ds"] - datetime.datetime(1899, 12, 30)).dt.days), {}, "serial"),
        (read(TEXT.replace("\na,", "\nNA,")), {}, "keep_default_na"),
        (TABLE.rename(columns={"unique_id": "shop"}), {}, "repeated.*id_col="),
        (TABLE.rename(columns={"ds": "date"}), {}, "no column 'ds'.*time_col="),
        (TABLE.rename(columns={"ds": "mean"}), {"time_col": "mean"}, "'mean' of its own"),
        (TABLE, {"id_col": "shop"}, "no column 'shop'.*id_col="),
        (TABLE, {"level": [120]}, "percentages"),
        (TABLE, {"quantiles": [50]}, "between 0 and 1"),
        (TABLE, {"horizon": 0}, "horizon must be at least 1"),
        (TABLE, {"horizon": 10**9}, "past the limit"),
        (TABLE.assign(unique_id=range(160)), {"horizon": 10**6}, "past the limit"),
        (TABLE, {"freq": "W"}, "not on the calendar"),
        (TABLE, {"model": GaussianARIMA((1, 0))}, "order"),
        (TABLE[:0], {}, "empty"),
        ("sales.csv", {}, "Read a file first"),
    ],
)
def test_faults_of_the_whole_table_are_named(table, options, message):
    with pytest.raises(ValueError, match=message):
        forecast(table, **{"horizon": 3, "model": MODEL} | options)


@pytest.mark.filterwarnings("ignore::sktime_transformed.DataWarning")
def test_the_default_is_auto_and_the_same_in_every_library():
    table = long_table(ahead=3)
    table["sky"] = np.random.default_rng(0).choice(["fog", "rain", "sun"], len(table))
    table.loc[table["unique_id"] == "a", "sky"] = table["sky"].replace("fog", "sun")
    table["y"] *= (1 + 0.5 * np.sin(table["ds"].dt.month * np.pi / 6)) * (
        1 + (table["sky"] == "sun")
    )
    indexed = table.set_index(["unique_id", "ds"])
    X = indexed[["price", "sky"]]
    expected = AutoTransformedARIMA(sp="auto").fit(indexed["y"].dropna(), X).predict(3, X)
    for library in ("pandas", "polars", "dask"):
        assert_allclose(run(table, library, model=None)["median"], expected, rtol=1e-6)


@everywhere
def test_the_censoring_column_needs_no_future(library):
    table = TABLE.assign(sold_out=TABLE["y"] > 25, y=TABLE["y"].clip(upper=25))
    model, indexed = (
        MODEL.clone().set_params(censored="sold_out"),
        table.set_index(["unique_id", "ds"]),
    )
    expected = model.fit(indexed["y"], indexed[["sold_out"]]).predict(3)
    assert_allclose(run(table, library, model)["mean"], expected)


@pytest.mark.parametrize("model", [MODEL, AutoTransformedARIMA()])
def test_the_fallback_keeps_to_limits_and_whole_numbers(model):
    table = TABLE[:80].assign(y=TABLE["y"].round().clip(upper=26).astype(object))
    table.loc[[5, 39], "y"] = ["closed", 26]
    with pytest.warns(FallbackWarning):
        result = run(table, model=model.clone().set_params(counts=True, limits=(None, 26)))
    bounds = result[["median", "lower_95", "upper_95"]][:3]
    assert bounds.max(axis=None) == 26
    assert (bounds % 1 == 0).all(axis=None)
