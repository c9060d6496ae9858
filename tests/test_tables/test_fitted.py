"""A table's models, kept by `fit_table` and used on a later table."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from shared_tables import LIBRARIES, MODEL, MONTHS, NUMBERS, TABLE, in_pandas, long_table
from shared_totals import DAYS, IDS, PLAIN, STORES, normals, table_of
from sktime.forecasting.naive import NaiveForecaster

from sktime_transformed import (
    AutoTransformedARIMA,
    DataWarning,
    FallbackWarning,
    backtest,
    fit_table,
    forecast,
)
from sktime_transformed._engine.jobs import run_job

EARLY = TABLE[TABLE["ds"] <= MONTHS[30]]
PRICED = long_table(ahead=3)
AUTO = AutoTransformedARIMA(sp=1, d=0, orders=[(1, 0)], transformers=["log"])


@pytest.fixture(scope="module")
def fitted():
    return fit_table(EARLY, MODEL)


@pytest.fixture
def fitted_lengths(internals):
    """A function for the length of each series that was fitted since it was last called."""
    calls = internals.watch(run_job)

    def lengths():
        jobs = [call.arguments[0] for call in calls]
        calls.clear()
        return [len(job.y) for job in jobs if job.model is None]

    return lengths


def later(table, fitted, **options):
    return in_pandas(forecast(table, 3, model=fitted, refit=False, **options))


def check_same(result, expected):
    assert (
        result.iloc[:, : -len(NUMBERS) - 1]
        .astype(str)
        .equals(expected.iloc[:, : -len(NUMBERS) - 1].astype(str))
    )
    assert_allclose(result[NUMBERS], expected[NUMBERS], rtol=1e-9)


def later_window(table, model, cutoffs, **options):
    result = backtest(table, 3, model={"m": model}, cutoffs=cutoffs, refit=False, **options)
    rows = result[(result["model"] == "m") & (result["cutoff"] == cutoffs[-1])]
    return in_pandas(rows.drop(columns=["cutoff", "model", "y"]))


def shops():
    """Three shops with offers, of which the second has never had one, and a plan for three days."""
    offers = np.random.default_rng(0).choice(["none", "flyer", "tv"], (3, 63))
    offers[1], offers[2] = "none", np.where(offers[2] == "flyer", "none", offers[2])
    table = table_of(np.exp(3 + 0.1 * normals(3, length=63) + 0.5 * (offers.T == "tv")))
    table = table.assign(offer=offers.ravel(), price=normals(3, 0, 126)[63:].T.ravel())
    return table.drop(columns="region")


def until(table, day):
    """The table as it stood on a day, with three days of plans."""
    table = table[table["ds"] <= DAYS[day + 3]]
    return table.assign(y=table["y"].where(table["ds"] <= DAYS[day]))


@pytest.mark.parametrize("library", ["lazy polars", "dask"])
def test_it_is_the_fit_of_the_panel(library):
    found = fit_table(LIBRARIES[library](EARLY.sample(frac=1, random_state=0)), MODEL)
    expected = MODEL.clone().fit(EARLY.set_index(["unique_id", "ds"])["y"])
    assert not MODEL.is_fitted
    assert_frame_equal(found.params_, expected.params_)
    assert_frame_equal(found.predict_interval(2), expected.predict_interval(2))
    assert found.get_series("07").loglik_ == expected.get_series("07").loglik_


def test_a_table_without_ids_is_one_series():
    table = TABLE[TABLE["unique_id"] == "a"].drop(columns="unique_id").rename(columns={"y": "sold"})
    single = fit_table(table[:31], MODEL, target_col="sold")
    assert "sold" in str(single.summary())
    updated = MODEL.clone().fit(y := table.set_index("ds")["sold"][:31])
    updated.update(table.set_index("ds")["sold"][len(y) :], update_params=False)
    assert_allclose(later(table, single, target_col="sold")["mean"], updated.predict([1, 2, 3]))


def test_known_series_filter_and_new_ones_are_fitted(fitted, fitted_lengths):
    table, before = TABLE.replace({"unique_id": {"b": "new"}}), pickle.dumps(fitted)
    result = later(table, fitted)
    assert fitted_lengths() == [40] and pickle.dumps(fitted) == before
    assert result["unique_id"].unique().tolist() == ["007", "07", "a", "new"]
    y = TABLE.set_index(["unique_id", "ds"])["y"]
    updated = pickle.loads(before).update(y, update_params=False)
    assert_allclose(result["mean"][:9], updated.predict([1, 2, 3])[:9], rtol=1e-10)
    assert_allclose(result["mean"][9:], MODEL.clone().fit(y["b"]).predict([1, 2, 3]))


def test_a_model_fitted_through_sktime_serves_too(fitted):
    expected, y = later(TABLE, fitted), EARLY.set_index(["unique_id", "ds"])["y"]
    check_same(later(TABLE, MODEL.clone().fit(y)), expected)
    check_same(later(TABLE, MODEL.clone().fit(y.unstack(0))), expected)
    one = TABLE[TABLE["unique_id"] == "007"]
    check_same(later(one, fitted.get_series("007")), expected[:3])


@pytest.mark.parametrize("first", [5, 31])
def test_the_later_table_may_lack_the_first_rows(fitted, first):
    check_same(later(TABLE[TABLE["ds"] >= MONTHS[first]], fitted), later(TABLE, fitted))


def test_one_new_row_is_enough(fitted):
    expected = later(TABLE[TABLE["ds"] <= MONTHS[31]], fitted)
    check_same(later(TABLE[TABLE["ds"] == MONTHS[31]], fitted), expected)


def test_rows_from_before_the_fit_are_left_out():
    recent = fit_table(EARLY[EARLY["ds"] >= MONTHS[9]], MODEL)
    check_same(later(TABLE, recent), later(TABLE[TABLE["ds"] >= MONTHS[9]], recent))


def test_a_table_on_another_calendar_is_not_joined_to_the_old_rows(fitted):
    daily = TABLE.assign(ds=np.tile(DAYS[:40], 4))
    with pytest.warns(DataWarning, match="4 of the series were fitted again"):
        check_same(later(daily, fitted), forecast(daily, 3, model=MODEL))


def test_a_model_that_has_seen_the_future_is_not_used(fitted):
    shorter = TABLE[TABLE["ds"] <= MONTHS[25]]
    with pytest.warns(DataWarning, match="4 of the series were fitted again"):
        check_same(later(shorter, fitted), forecast(shorter, 3, model=MODEL))


@pytest.mark.filterwarnings("ignore::sktime_transformed.DataWarning")
@pytest.mark.parametrize(
    ("library", "options"),
    [
        ("pandas", {"totals": True}),
        ("polars", {"cumulative": True, "absent": "zero"}),
        ("dask", {"totals": True, "cumulative": True, "absent": "zero"}),
    ],
)
def test_it_equals_the_later_window_of_a_backtest(library, options):
    store = STORES["region"] + STORES["store"].astype(str)
    is_absent = (store == "r00") & (STORES["ds"] < DAYS[104])  # It opens after the fit.
    is_absent |= (store == "r10") & (STORES["ds"] > DAYS[107])
    is_absent |= (store == "r11") & STORES["ds"].isin(DAYS[[50, 100, 105]])
    table, convert = STORES[~is_absent], LIBRARIES[library]
    reading = {"id_col": IDS, "absent": options.get("absent", "gap")}
    kept = fit_table(convert(table[table["ds"] <= DAYS[100]]), PLAIN, **reading)
    result = later(convert(table[table["ds"] <= DAYS[116]]), kept, **reading | options)
    check_same(result, later_window(table, PLAIN, DAYS[[100, 116]], **reading | options))


@pytest.mark.filterwarnings("ignore:.*(have no future values|they say nothing)")
@pytest.mark.parametrize(("learns", "library"), [(False, "dask"), (True, "pandas")])
def test_series_keep_their_regressors_and_categories(learns, library, fitted_lengths):
    table, convert = shops(), LIBRARIES[library]
    table.loc[(table["store"] == 2) & (table["ds"] == DAYS[55]), "offer"] = "radio"
    model = AUTO.clone().set_params(cross_learning=learns)
    expected = later_window(until(table, 60), model, DAYS[[50, 57]], id_col="store")
    kept = pickle.loads(pickle.dumps(fit_table(until(table, 50), model, id_col="store")))
    fitted_lengths()
    with pytest.warns(DataWarning, match=r"1 of the series were fitted again.*\[2\]"):
        result = later(convert(until(table, 57).iloc[:, ::-1]), kept, id_col="store")
    assert fitted_lengths() == [58]
    assert_allclose(result[NUMBERS][:6], expected[NUMBERS][:6], rtol=1e-9)
    assert_allclose(result[NUMBERS], expected[NUMBERS], rtol=1e-4)  # Its columns' order differs.


@pytest.mark.filterwarnings("ignore:.*(have no future values|they say nothing)")
def test_series_with_different_regressors_are_reported_by_their_names():
    table = until(shops(), 59)
    kept, X = fit_table(table, AUTO, id_col="store"), table.set_index(["store", "ds"])
    expected = forecast(table, 3, model=AUTO, id_col="store")
    assert_allclose(kept.predict_quantiles([1, 2, 3], X, 0.5).iloc[:, 0], expected["median"])
    second = kept.get_series(1)
    assert "price" in second.params_ and "offer" not in str(second.summary())
    assert kept.params_.loc[1, "price"] == second.params_["price"]
    components = kept.predict_components([1, 2, 3], X)
    assert not components.loc[1, "offer"].any() and "offer" in str(kept.summary())
    assert_allclose(
        components.loc[1, "price"], second.predict_components(range(1, 4), X.loc[1])["price"]
    )
    with pytest.raises(ValueError, match="differ in their regressors"):
        kept.update(X["y"], X, update_params=False)


def test_a_series_that_failed_is_listed_and_tried_again(fitted):
    spoiled = EARLY.astype({"y": object})
    spoiled.loc[85, "y"] = "closed"
    with pytest.warns(FallbackWarning, match=r"\['a'\]. failures_"):
        kept = fit_table(spoiled, MODEL)
    assert "'closed'" in kept.failures_["a"]
    result, refitted = later(TABLE, kept), forecast(TABLE, 3, model=MODEL)
    check_same(result[6:9], refitted[6:9])
    check_same(result[:6], later(TABLE, fitted)[:6])


def test_bad_input_is_refused_with_the_cure(fitted):
    priced = fit_table(PRICED, MODEL)
    cases = [
        (TABLE, {"model": None}, "what fit_table returned"),
        (TABLE, {"model": MODEL}, "what fit_table returned"),
        (TABLE, {"model": NaiveForecaster().fit(pd.Series([1.0, 2.0]))}, "of this package"),
        (TABLE, {"refit": "no"}, "refit must be True or False"),
        (TABLE.assign(z=1.0), {"target_col": "z"}, r"fitted with target_col=\['y'\]"),
        (TABLE.assign(at=1), {"id_col": ["at", "unique_id"]}, "Pass the same id_col"),
        (TABLE[:40], {"id_col": None}, "Pass the same id_col"),
        (TABLE.assign(ds=TABLE["ds"].dt.tz_localize("UTC")), {}, "same type and time zone"),
        (PRICED, {}, r"without the regressors \['price'\]"),
        (TABLE, {"model": priced}, r"with the regressors \['price'\]"),
        (long_table(), {"model": priced}, "must cover the horizon"),
    ]
    for table, options, message in cases:
        with pytest.raises(ValueError, match=message):
            forecast(table, 3, **{"model": fitted, "refit": False} | options)
    with pytest.raises(TypeError, match="of this package only"):
        fit_table(TABLE, NaiveForecaster())
    with pytest.raises(ValueError, match=r"No series of the table can be fitted.*id_col="):
        fit_table(TABLE.drop(columns="unique_id"), MODEL)
