"""Regressors as they come: with gaps, categories and censoring flags."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from sktime.transformations.lag import Lag
from support import arma, forecasters, name_of, positive_series

from sktime_transformed import AutoTransformedARIMA, DataWarning, GaussianARIMA, NonGaussianARIMA
from sktime_transformed._data.series.reading import ReadingOptions

MONTHS = positive_series(64).index
Y = positive_series(60)
X = pd.DataFrame({"price": arma(64, seed=1), "heat": arma(64, seed=2)}).set_axis(MONTHS)
SKY = pd.Series(np.random.default_rng(0).choice(["sun", "rain", "fog"], 64), MONTHS, name="sky")
EFFECTS = {"fog": 0.0, "rain": -30.0, "sun": 50.0, "snow": -60.0}


class Encoding(GaussianARIMA):
    """Reads X as Auto does, and has parameters that are easy to check."""

    def _reading(self):
        return ReadingOptions(any_regressors=True)


class Censored(GaussianARIMA):
    """Takes the flags for one more regressor, so that its forecasts show what it was handed."""

    def _reading(self):
        return ReadingOptions(censored="sold_out")


def without(frame, column, rows):
    frame = frame.copy()
    frame.iloc[rows, frame.columns.get_loc(column)] = np.nan
    return frame


@pytest.mark.parametrize("model", forecasters()[:3], ids=name_of)
@pytest.mark.parametrize("gappy", [without(X, "heat", [7, 30]), X.drop(MONTHS[[7, 30]])])
def test_a_gap_in_x_costs_that_row_alone(model, gappy):
    expected = model.clone().fit(Y.drop(MONTHS[[7, 30]]), gappy).predict_interval(4, X)
    with pytest.warns(DataWarning, match="2 values of y.*2020-08"):
        model.fit(Y, gappy)
    assert_frame_equal(model.predict_interval(4, X), expected)
    model.update(Y, X)
    assert_series_equal(model.predict(4, X), model.clone().fit(Y, X).predict(4, X))


@pytest.mark.filterwarnings("ignore::sktime_transformed.GaussianLimitWarning", "ignore:::sktime[.]")
@pytest.mark.parametrize("model", forecasters(), ids=name_of)
def test_lags_cost_the_first_rows_alone(model):
    pipeline = (Lag([2], index_out="original") ** model).fit(Y[:55], X[:55])
    pipeline.update(Y, X[:60], update_params=False)
    model.fit(Y[2:55], X.shift(2)[2:]).update(Y[2:], X.shift(2)[2:], update_params=False)
    assert_allclose(pipeline.predict(4, X[60:]), model.predict(4, X.shift(2)))


def test_nan_in_new_x_erases_nothing():
    model = GaussianARIMA().fit(Y, X)
    expected = model.predict(4, X)
    assert_series_equal(model.update(Y, without(X, "heat", [58])).predict(4, X), expected)


@pytest.mark.parametrize(
    ("model", "rows"), [(NonGaussianARIMA(), [7]), (GaussianARIMA(), slice(None))]
)
def test_gaps_that_cannot_be_borne_are_named(model, rows):
    with pytest.raises(ValueError, match="'heat' of X is missing"):
        model.fit(Y, without(X, "heat", rows))


@pytest.mark.parametrize("dtype", ["object", "category", "string"])
def test_categories_equal_dummies_made_by_hand(dtype):
    y, by_hand = Y + SKY.map(EFFECTS)[:60], pd.get_dummies(SKY, drop_first=True).join(X)
    given = X.assign(sky=SKY.astype(dtype))
    model = pickle.loads(pickle.dumps(Encoding().fit(y, given)))
    expected = GaussianARIMA().fit(y, by_hand)
    assert_allclose(model.predict(4, given[60:]), expected.predict(4, by_hand), rtol=1e-5)
    assert_allclose(model.params_[["sky=rain", "sky=sun"]], [-30, 50], atol=4)
    with pytest.raises(ValueError, match="categorical"):
        GaussianARIMA().fit(y, given)


def test_an_unseen_category_is_named_and_gets_the_average_effect():
    y, sky = Y + SKY.map(EFFECTS)[:60], SKY.mask(MONTHS[60] == MONTHS, "snow").to_frame()
    model = Encoding().fit(y, sky)
    with pytest.warns(DataWarning, match="'snow' in column 'sky'"):
        forecast = model.predict(1, sky).item()
    shares = SKY[:60].value_counts(normalize=True)
    each = [model.predict(1, sky.assign(sky=label)).item() for label in shares.index]
    assert forecast == pytest.approx(shares @ each)


def test_a_refit_learns_a_new_category():
    sky = SKY.mask(MONTHS.isin(MONTHS[[52, 57, 61]]), "blizzard").to_frame()
    model = Encoding().fit(Y[:50], sky)
    with pytest.warns(DataWarning, match="blizzard"):
        model.update(Y[50:51], sky.assign(sky="blizzard"), update_params=False)
    model = Encoding().fit(Y[:50], sky).update(Y[50:], sky)
    assert_series_equal(model.predict(4, sky), Encoding().fit(Y, sky).predict(4, sky))


def test_an_empty_cell_is_a_category_of_its_own():
    event = pd.DataFrame({"event": np.where(np.arange(64) % 9 == 7, "fair", None)}, MONTHS)
    model, by_hand = Encoding().fit(Y, event), GaussianARIMA().fit(Y, event.notna())
    assert model.nobs_ == 60
    assert model.params_["event=fair"] == by_hand.params_["event"]


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (X["price"].map("{:.2f}".format).str.replace(".", ","), "decimal="),
        (X["price"].astype(object).mask(MONTHS[3] == MONTHS, "n/a"), "'n/a'"),
    ],
)
def test_badly_written_numbers_are_no_categories(column, message):
    with pytest.raises(ValueError, match=message):
        Encoding().fit(Y, X.assign(price=column))


def test_free_text_is_refused():
    notes = pd.DataFrame({"note": [f"note {i}" for i in range(300)]})
    with pytest.raises(ValueError, match="'note' of X has 300 categories"):
        Encoding().fit(arma(300), notes)


@pytest.mark.parametrize("dtype", [bool, "boolean", int, object])
def test_censoring_flags_come_last_and_are_zero_in_the_future(dtype):
    flags = pd.Series(np.arange(64) % 5 == 0, MONTHS)
    given = X.assign(sold_out=flags.astype(dtype))[["sold_out", "price"]]
    model = Censored().fit(Y[:50], given).update(Y[50:], given)
    model = pickle.loads(pickle.dumps(model))
    assert_array_equal(model._panel.models[0].X, np.c_[X["price"], flags][:60])
    assert model._panel.layout.regressor_names == ["price"]
    open_shop = X[["price"]].assign(flag=flags & (np.arange(64) < 60))
    expected = GaussianARIMA().fit(Y, open_shop).predict(4, open_shop)
    for future in (X, given):
        assert_series_equal(model.predict(4, future), expected)


def test_censoring_flags_alone_need_no_x_to_predict():
    given = pd.DataFrame({"sold_out": np.arange(60) % 5 == 0}, Y.index)
    model = Censored().fit(Y.drop(MONTHS[9]), given.drop(MONTHS[9]))
    assert np.isfinite(model.predict(3)).all()
    assert model._panel.models[0].X[9, 0] == 0
    with pytest.raises(ValueError, match="boolean column 'sold_out'"):
        model.update(Y)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (None, "boolean column 'sold_out'"),
        (X, "boolean column 'sold_out'"),
        (X.assign(sold_out="yes"), "'sold_out'.*must be boolean.*'yes'"),
        (X.assign(sold_out=0.5), "'sold_out'.*must be boolean.*0.5"),
        (without(X.assign(sold_out=0.0), "sold_out", [3]), "'sold_out'.*missing.*2020-04"),
    ],
)
def test_bad_censoring_flags_are_refused_by_name(given, message):
    with pytest.raises(ValueError, match=message):
        Censored().fit(Y, given)


def test_auto_takes_categories_and_each_series_its_own():
    skies = {"all": SKY, "clear": SKY.replace("fog", "sun")}
    y = pd.concat({key: 100 + Y + sky.map(EFFECTS)[:60] for key, sky in skies.items()})
    with pytest.warns(DataWarning, match="sky=rain"):
        model = AutoTransformedARIMA().fit(y, pd.concat(skies))
    found = model.predict(4, pd.concat(skies))
    for key, sky in skies.items():
        assert_allclose(
            found[key], AutoTransformedARIMA().fit(y[key], sky).predict(4, sky), rtol=1e-6
        )
        assert_allclose(found[key], 100 + Y.mean() + sky.map(EFFECTS)[60:], atol=8)
    with pytest.warns(DataWarning, match="'fog' in column 'sky'"):
        model.predict(4, SKY.to_frame().assign(sky="fog"))


def test_auto_drops_a_column_that_is_mostly_unknown():
    sparse = without(X, "heat", np.r_[:45, 62])
    with pytest.warns(DataWarning, match="heat") as caught:
        model = AutoTransformedARIMA().fit(Y[:55], sparse)
    expected = AutoTransformedARIMA().fit(Y[:55], X[["price"]])
    for each in (model, expected):
        each.update(Y, sparse, update_params=False)
    assert len(caught) == 1
    assert_series_equal(model.predict(4, sparse), expected.predict(4, X))
