"""Tables of the wrong shape, misread files and polars: read, or refused with the exact step."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal
from support import positive_series

from sktime_transformed import BoxCox, GaussianARIMA

MONTHS = pd.date_range("2015-01-01", periods=39, freq="MS", unit="us", name="ds")
Y = pd.Series(positive_series(36).to_numpy(), MONTHS[:36], name="y")
LONG = pd.concat({1: Y, 2: 2 * Y, 3: 3 * Y}, names=["store"]).reset_index()
NAMED = LONG.assign(store=LONG["store"].map("shop {}".format))
SERIALS = (Y.index - pd.Timestamp("1899-12-30")).days


def read(separator=",", written=None, **options):
    text = Y.to_csv(sep=separator, date_format=written)
    return pd.read_csv(io.StringIO(text), index_col=0, **options)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (read(";"), "36 rows but no columns.*sep=';'"),
        (read("\t"), r"no columns.*sep='\\t'"),
        (read(written="%d/%m/%Y", parse_dates=[0]), "day and month swapped.*dayfirst"),
        (Y.set_axis(SERIALS), "serial numbers.*1899-12-30"),
        (Y.set_axis(SERIALS + 0.5), "serial numbers"),
        (Y.set_axis(Y.index.as_unit("s").asi8), "Unix times.*unit='s'"),
        (pl.from_pandas(NAMED.assign(ds=np.arange(108))), r"polars.*to_pandas\(\)"),
        (pl.from_pandas(LONG.assign(end=LONG["ds"])), r"to_pandas\(\)"),
    ],
)
def test_the_cause_is_named(y, message):
    with pytest.raises(ValueError, match=message):
        GaussianARIMA().fit(y)


@pytest.mark.parametrize(
    "y",
    [
        LONG,
        NAMED,
        NAMED.astype({"ds": str}),
        LONG.rename(columns={"store": "unique_id"}).assign(ds=np.tile(np.arange(36), 3)),
        pl.from_pandas(NAMED),
        pl.from_pandas(NAMED.astype({"ds": str})),
        LONG.set_index(["ds", "store"]),
        NAMED.set_index(["ds", "store"]),
        LONG.astype({"ds": str}).set_index(["ds", "store"]).rename_axis([None, None]),
        LONG.assign(area="north").set_index(["area", "ds", "store"]),
        LONG.assign(ds=np.tile(np.arange(1980, 2016), 3)).set_index(["ds", "store"]),
    ],
)
def test_the_step_that_the_message_gives_works(y):
    with pytest.raises(ValueError, match=r"set_index|reorder_levels") as caught:
        GaussianARIMA().fit(y)
    code = str(caught.value).split(" y.")[-1].split("])")[0]
    forecast = GaussianARIMA().fit(eval(f"y.{code}])")).predict(1)
    assert_allclose(
        forecast["y"], np.arange(1, 4) * GaussianARIMA().fit(Y).predict(1).item(), rtol=1e-5
    )


def test_dates_may_be_keys_if_the_last_level_is_named_as_time():
    cohorts = pd.concat(
        {day: Y.reset_index(drop=True) for day in MONTHS[:3]}, names=["launch", "step"]
    )
    assert GaussianARIMA().fit(cohorts).predict(1).index.tolist() == [(m, 36) for m in MONTHS[:3]]


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    "dtype", [pl.Date, pl.String, pl.Datetime("ms"), pl.Datetime("us", "Asia/Tokyo")]
)
def test_a_polars_frame_with_one_column_of_dates_is_read(dtype, lazy):
    X = pd.DataFrame({"x": np.cos(np.arange(39.0) ** 2)}, MONTHS)

    def in_polars(data):
        frame = pl.from_pandas(data.reset_index()).cast({"ds": dtype})
        return frame.lazy() if lazy else frame

    model = GaussianARIMA().fit(in_polars(Y[:30]), in_polars(X)).update(in_polars(Y), in_polars(X))
    found = model.predict(3, in_polars(X))["y"]
    assert found.index.strftime("%F").equals(MONTHS[36:].strftime("%F"))
    assert_allclose(found, GaussianARIMA().fit(Y, X).predict(3, X))


def test_a_polars_series_counts_as_an_array():
    model = GaussianARIMA().fit(pl.Series(Y[:30])).update(pl.Series(Y))
    assert_allclose(model.predict(3).ravel(), GaussianARIMA().fit(Y).predict(3))


def test_sktimes_polars_form_is_still_given_back():
    frame = pl.DataFrame({"__index__step": np.arange(36), "y": Y.to_numpy()})
    found = GaussianARIMA().fit(frame).predict(3).to_pandas()["y"]
    assert_series_equal(found, GaussianARIMA().fit(Y).predict(3).reset_index(drop=True))


def test_transformers_take_polars_and_give_it_back():
    wide = pd.DataFrame({"a": Y, "b": Y**2 + 500})
    frame, expected = pl.from_pandas(wide.reset_index()), BoxCox().fit_transform(wide)
    transformer = BoxCox().fit(frame)
    latent = transformer.transform(frame["b", "ds", "a"])
    assert latent["ds"].equals(frame["ds"])
    assert_allclose(latent["a", "b"], expected)
    assert_allclose(transformer.inverse_transform(latent)["a", "b"], wide)
    assert_allclose(
        transformer.log_jacobian(frame)["b"], BoxCox().fit(wide).log_jacobian(wide)["b"]
    )
    assert BoxCox().fit_transform(frame["a"]).equals(latent["a"])


def numbered_panel(names):
    index = pd.MultiIndex.from_product([[1, 2], range(36)], names=names)
    return pd.Series(np.tile(Y, 2), index)


@pytest.mark.parametrize("last", ["index", "idx", "obs", "row", None])
@pytest.mark.parametrize("key", ["ts", "ts_id", "time_series_id", "age_group", "timeseries"])
def test_an_id_may_have_a_word_of_time_in_its_name(key, last):
    model = GaussianARIMA().fit(numbered_panel([key, last]))
    assert model.predict(1).index.tolist() == [(1, 36), (2, 36)]


@pytest.mark.parametrize(
    "names", [["week", "store"], ["time_idx", "store"], ["date_id", "store_id"]]
)
def test_whole_numbers_that_are_named_as_time_must_come_last(names):
    with pytest.raises(ValueError, match="reorder_levels"):
        GaussianARIMA().fit(numbered_panel(names))
