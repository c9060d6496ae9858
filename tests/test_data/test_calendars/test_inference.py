"""Series as files leave them."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import forecasters, name_of, positive_series

from sktime_transformed import BoxCox, GaussianARIMA

VALUES = positive_series(40).round().to_numpy()
CLEAN = pd.Series(VALUES, pd.date_range("2020-01-01", periods=40, freq="MS"), name="sales")


def read(series, **options):
    text = series.rename_axis("date").to_csv(date_format=options.pop("written", None))
    return pd.read_csv(io.StringIO(text), index_col=0, **options).iloc[:, 0]


def through_excel(series):
    book = io.BytesIO()
    series.to_excel(book)
    return pd.read_excel(book, index_col=0).iloc[:, 0]


@pytest.mark.sweep(quick=8)
@pytest.mark.parametrize("gaps", [[], [7, 8, 30]])
@pytest.mark.parametrize(
    ("start", "freq", "zone"),
    [
        ("2020-01-01", "MS", None),
        ("2020-01-31", "ME", None),
        ("2020-01-31", "BME", None),
        ("2020-01-15", pd.DateOffset(months=1), None),
        ("2020-01-01", "SMS", None),
        ("2000-02-01", "QS-FEB", None),
        ("2000-03-31", "QE", None),
        ("1980-12-31", "YE", None),
        ("2020-01-01", "B", None),
        ("2020-01-01", "W-WED", None),
        ("2020-01-01", "14D", None),
        ("2020-01-01 09:30", "D", None),
        ("2020-01-01", "15min", None),
        ("2021-02-16", "D", "Europe/Berlin"),
        ("2021-03-10", "D", "Europe/Berlin"),
        ("2021-10-30 02:00", "h", "Europe/Berlin"),
        ("2021-10-29 11:00", "h", "Europe/Berlin"),
    ],
)
def test_dates_without_a_frequency_get_the_right_future(start, freq, zone, gaps):
    dates = pd.date_range(start, periods=43, freq=freq, tz=zone)
    numbered = pd.Series(VALUES).drop(gaps)
    y = numbered.set_axis(pd.DatetimeIndex(dates[numbered.index].tolist()))
    expected = GaussianARIMA().fit(numbered.reindex(range(40))).predict(3)
    model = GaussianARIMA().fit(y[::-1])
    assert model.predict(3).index.equals(dates[40:])
    assert_allclose(model.predict(3), expected)
    assert_allclose(model.predict(dates[[40, 42]]), expected.iloc[[0, 2]])
    model.update(pd.Series([20.0], [dates[41]]), update_params=False)
    assert model.predict(1).index[0] == dates[42]


@pytest.mark.sweep(quick=18)
@pytest.mark.parametrize("model", forecasters(), ids=name_of)
@pytest.mark.parametrize(
    "messy",
    [
        read(CLEAN),
        read(CLEAN, parse_dates=True),
        read(CLEAN[::-1]),
        CLEAN[::-1],
        read(CLEAN, written="%d %b %Y"),
        read(CLEAN, written="%Y-%m"),
        read(CLEAN, dtype=str),
        read(CLEAN, dtype_backend="pyarrow", engine="pyarrow"),
        read(CLEAN, dtype_backend="numpy_nullable"),
        through_excel(CLEAN),
        pd.concat([CLEAN, CLEAN[5:9]]),
        pd.concat([CLEAN, pd.Series([np.nan], [pd.NaT], name="sales")]),
        CLEAN.set_axis(CLEAN.index.date),
        *(CLEAN.astype(dtype) for dtype in ("int16", "float32", "Int64", "object")),
        CLEAN.map(" {} ".format),
    ],
)
@pytest.mark.filterwarnings("ignore::sktime_transformed.GaussianLimitWarning")
def test_the_clean_result(model, messy):
    found, expected = model.clone().fit(messy).predict(3), model.clone().fit(CLEAN).predict(3)
    assert found.index.tolist() == expected.index.tolist()
    assert found.name == "sales"
    assert_allclose(found, expected)


@pytest.mark.parametrize("dtype", ["Float64", "float64[pyarrow]", "string"])
def test_nullable_gaps(dtype):
    holed = CLEAN.mask(CLEAN.index.month == 5)
    assert GaussianARIMA().fit(holed.astype(dtype)).loglik_ == GaussianARIMA().fit(holed).loglik_
    assert_allclose(BoxCox().fit_transform(holed.astype(dtype)), BoxCox().fit_transform(holed))


def test_offsets_saved_across_a_clock_change():
    hours = pd.date_range("2021-10-30 02:00", periods=42, freq="h", tz="Europe/Berlin")
    forecast = GaussianARIMA().fit(read(pd.Series(VALUES, hours[:40]))).predict(2)
    assert forecast.index.tz_convert("Europe/Berlin").equals(hours[40:])


def test_years_as_numbers_or_text():
    for years in (np.arange(1800.0, 2000, 5), np.arange(1800, 2000, 5).astype(str)):
        assert GaussianARIMA().fit(pd.Series(VALUES, years)).predict(2).index.tolist() == [
            2000,
            2005,
        ]


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (read(CLEAN, written="%d/%m/%Y"), "ambiguous.*format="),
        (pd.concat([CLEAN, CLEAN[5:6] + 1]), "2020-06-01.*repeated.*aggregate"),
        (CLEAN.replace(CLEAN.iloc[0], np.inf), "inf at 2020-01-01.*NaN"),
        (CLEAN.map("{:.1f}".format).str.replace(".", ","), "not plain numbers.*decimal="),
        (CLEAN.reset_index(), "dates.*set_index"),
        (
            CLEAN.set_axis(CLEAN.index + pd.to_timedelta(np.arange(40) ** 2, "s")),
            "irregular.*resample",
        ),
        (CLEAN.set_axis(np.arange(40) / 12), "fractions"),
        (CLEAN.set_axis([pd.NaT, *CLEAN.index[1:]]), "no date"),
        (read(CLEAN).rename({"2023-04-01": "Total"}), "not dates.*Total"),
        (CLEAN * np.nan, "only NaN"),
        (CLEAN[:0], "empty"),
        (CLEAN.set_axis([f"week {i}" for i in range(40)]), "not dates"),
    ],
)
def test_what_is_ambiguous_is_refused_with_a_cure(y, message):
    with pytest.raises(ValueError, match=message):
        GaussianARIMA().fit(y)


def test_labels_off_the_calendar_are_refused():
    model = GaussianARIMA().fit(CLEAN)
    with pytest.raises(ValueError, match=r"2023-05-15.*not on the calendar"):
        model.update(pd.Series([1.0], pd.to_datetime(["2023-05-15"])))
    with pytest.raises(ValueError, match="before the series starts"):
        model.predict([-40])
