"""Future regressors with gaps, or far outside their past."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sktime.split import ExpandingWindowSplitter
from support import arma

from sktime_transformed import (
    AutoTransformedARIMA,
    BoxCox,
    DataWarning,
    GaussianARIMA,
    NonGaussianARIMA,
    PeriodicAR,
    TransformedARIMA,
    YeoJohnson,
    forecast,
)
from sktime_transformed._engine.scenarios import AnalogueRule, scenarios_for

pytestmark = pytest.mark.filterwarnings("ignore::sktime_transformed.GaussianLimitWarning")

N, FH, GAP = 200, [1, 2, 3, 4, 5], 2
DAYS = pd.date_range("2024-01-01", periods=N + 5)
X = pd.DataFrame({"heat": 15 + 5 * arma(N + 5, seed=1)}).set_axis(DAYS)
Y = (200 + 6 * X["heat"] + 4 * arma(N + 5, [1, -0.5], seed=2).set_axis(DAYS))[:N].rename("y")
HOLED = X.drop(DAYS[N + GAP])
OTHERS = np.arange(5) != GAP


def gap_warning(column="heat"):
    return pytest.warns(DataWarning, match=f"'{column}'.* at 2024-07-21")


def width(interval):
    return np.diff(interval.to_numpy())[:, 0]


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (GaussianARIMA((1, 0, 0)), Y),
        (TransformedARIMA(BoxCox(), GaussianARIMA((1, 0, 0))), Y),
        (TransformedARIMA(BoxCox(1), limits=(0, 320)), Y.clip(upper=320)),
        (NonGaussianARIMA(), Y),
        (AutoTransformedARIMA(), Y),
        (AutoTransformedARIMA(counts=True), (Y / 4 - 45).round().clip(0)),
    ],
    ids=["gaussian", "transformed", "limits", "non-gaussian", "auto", "counts"],
)
def test_a_gap_widens_its_own_step_in_every_method(model, y):
    model = model.clone().fit(y, X)
    methods = {
        "predict": {},
        "predict_interval": {},
        "predict_var": {},
        "predict_components": {},
        "sample_paths": {"n_paths": 4000, "random_state": 0},
    }
    whole, holed = {}, {}
    for name, options in methods.items():
        whole[name] = getattr(model, name)(FH, X=X, **options)
        with gap_warning() as caught:
            holed[name] = getattr(model, name)(FH, X=HOLED, **options)
        assert len(caught) == 1
        assert_allclose(holed[name][OTHERS], whole[name][OTHERS], rtol=1e-6, atol=1e-6)
    assert width(holed["predict_interval"])[GAP] > 2 * width(whole["predict_interval"])[GAP]
    assert_allclose(holed["predict_components"].sum(axis=1), holed["predict"])
    paths = holed["sample_paths"].to_numpy()
    assert paths[GAP].var() == pytest.approx(holed["predict_var"].iloc[GAP, 0], rel=0.1)
    if model.get_params().get("counts") is True:
        assert (holed["predict_interval"] % 1 == 0).all(axis=None)
    with gap_warning():
        covariance = model.predict_var(FH, HOLED, cov=True).to_numpy()
        total = model.predict_total(FH, HOLED, [0.1, 0.9]).iloc[0]
        proba = pickle.loads(pickle.dumps(model.predict_proba(FH, HOLED)))
    assert_allclose(np.diag(covariance), holed["predict_var"].iloc[:, 0], rtol=1e-6)
    assert covariance.sum() == pytest.approx(paths.sum(axis=0).var(), rel=0.1)
    assert_allclose(total[[0.1, 0.9]], np.quantile(paths.sum(axis=0), [0.1, 0.9]), rtol=0.03)
    assert_allclose(proba.ppf(0.05).iloc[:, 0], holed["predict_interval"].iloc[:, 0], rtol=1e-6)


def test_a_missing_flag_gives_the_mixture_of_its_two_forecasts():
    flag = pd.DataFrame({"sale": np.random.default_rng(0).random(N + 5) < 0.3}, DAYS, dtype=float)
    flag.iloc[N:] = 0
    model = GaussianARIMA((1, 0, 0)).fit(Y + 100 * flag["sale"][:N], flag)
    off, on = (model.predict_proba(FH, flag.assign(sale=value)) for value in (0, 1))
    with gap_warning("sale"):
        mixed = model.predict_proba(FH, flag.drop(DAYS[N + GAP]))
    share = ((mixed.mean() - off.mean()) / (on.mean() - off.mean())).iloc[GAP, 0]
    sale = flag["sale"][:N]
    between_days_without = sale[(sale.shift(1) == 0) & (sale.shift(-1) == 0)]
    assert share == pytest.approx(between_days_without.mean(), abs=1 / 80)
    expected = (1 - share) * off.cdf(340.0) + share * on.cdf(340.0)
    assert mixed.cdf(340.0).iloc[GAP, 0] == pytest.approx(expected.iloc[GAP, 0])


@pytest.mark.parametrize(
    "model", [PeriodicAR(2), TransformedARIMA(YeoJohnson(1), difference_lags=[1])]
)
def test_where_an_effect_lasts_the_steps_before_the_gap_stay(model):
    model = model.clone().fit(Y, X)
    whole = model.predict_interval(FH, X)
    with gap_warning():
        holed, last = model.predict_interval(FH, HOLED), model.predict_interval([5], HOLED)
    assert_allclose(holed[:GAP], model.predict_interval(GAP, X))
    assert (width(holed)[GAP:] > width(whole)[GAP:]).all()
    assert_allclose(last, holed[-1:])


@pytest.mark.parametrize("prediction", ["optimal", "naive", "linear"])
def test_a_step_is_forecast_alike_in_any_horizon(prediction):
    model = TransformedARIMA(BoxCox(0), GaussianARIMA((1, 0, 0)), prediction=prediction).fit(Y, X)
    with gap_warning():
        among_others, alone = model.predict([-1, *FH], HOLED), model.predict([GAP + 1], HOLED)
    assert alone.item() == pytest.approx(among_others[DAYS[N + GAP]])
    assert alone.item() == pytest.approx(Y.mean(), rel=0.05)
    assert_allclose(model.predict([1, 5], HOLED), model.predict([1, 5], X))


def test_update_predict_goes_through_a_gap():
    model, holed = GaussianARIMA((0, 0, 0)).fit(Y[:-5], X), X.copy()
    holed.iloc[N - 1] = np.nan
    cv = ExpandingWindowSplitter([1], N - 3)
    with pytest.warns(DataWarning, match="'heat'.* at 2024-07-18"):
        found = model.update_predict(Y, cv, holed, update_params=False)
    assert_allclose(found[:2], model.update_predict(Y, cv, X, update_params=False)[:2])
    assert found.iloc[2] == pytest.approx(Y.mean(), rel=0.05)


@pytest.mark.parametrize(
    "given",
    [X[:N], X.shift(5, freq="D")[N:], X[:N].reindex(DAYS), HOLED.reindex(DAYS, fill_value=np.inf)],
    ids=["the past", "later dates", "empty rows", "infinite"],
)
def test_an_x_that_does_not_reach_the_horizon_is_refused(given):
    with pytest.raises(ValueError, match=r"'heat'.*must cover the horizon"):
        GaussianARIMA().fit(Y, X).predict(FH, given)


def test_an_empty_category_that_never_occurred_is_a_gap():
    sky = pd.DataFrame({"sky": np.where(X["heat"] > 15, "sun", "rain")}, DAYS)
    model = AutoTransformedARIMA().fit(Y, sky)
    with gap_warning("sky"):
        empty = model.predict_interval(FH, sky.drop(DAYS[N + GAP]).reindex(DAYS))
    assert width(empty)[GAP] > 1.3 * width(model.predict_interval(FH, sky))[GAP]


def test_forecast_keeps_the_model_and_names_the_series():
    parts = {"north": X.join(Y), "south": HOLED.join(Y)}
    table = pd.concat(parts, names=["unique_id", "ds"]).reset_index()
    model = GaussianARIMA((1, 0, 0))
    with pytest.warns(DataWarning, match="1 of the series, first 'south'.*'heat'.* at 2024-07-21"):
        result = forecast(table, 5, model=model, level=90)
    assert result["failure"].isna().all()
    with gap_warning():
        expected = [model.fit(Y, X).predict_interval(FH, future) for future in (X, HOLED)]
    assert_allclose(result[["lower_90", "upper_90"]], np.vstack(expected))


COLUMNS = {
    "without memory": lambda seed: arma(130, seed=seed),
    "persistent": lambda seed: arma(130, [1, -0.8], seed=seed),
    "wandering": lambda seed: arma(130, seed=seed).cumsum(),
    "rising": lambda seed: np.arange(130) + arma(130, seed=seed),
}


@pytest.mark.parametrize("kind", COLUMNS)
@pytest.mark.parametrize("gap", [slice(4, 5), slice(2, 7), slice(4, 10)], ids=["one", "run", "end"])
def test_the_scenarios_cover_the_hidden_value(kind, gap):
    """The inner 32 of 40 should hold it 77.5% of the time; 300 draws give an error of 2.4%."""
    inside = []
    for seed in range(300):
        column = COLUMNS[kind](seed).to_numpy()[:, None]
        ahead = column[120:].copy()
        ahead[gap] = np.nan
        found = scenarios_for(column[:120], ahead, np.array([4]), AnalogueRule())
        below = found.weights @ (found.values[:, 0] < column[124, 0])
        inside.append(0.11 < below < 0.89)
    assert np.mean(inside) == pytest.approx(0.775, abs=3 * 0.024)


def test_scenarios_continue_a_trend_and_keep_dummies_whole():
    day = np.arange(60)
    X = np.c_[day, np.eye(3)[np.random.default_rng(0).integers(3, size=60)]]
    ahead = X[50:].copy()
    ahead[3:] = np.nan
    for complete in scenarios_for(X[:50], ahead, np.arange(10), AnalogueRule()).filled(ahead):
        assert_allclose(complete[:, 0], day[50:])
        assert_array_equal(np.sort(complete[:, 1:]), [[0, 0, 1]] * 10)


def test_a_gap_that_is_longer_than_the_past():
    model = GaussianARIMA((0, 0, 0)).fit(Y[-8:], X)
    with pytest.warns(DataWarning, match="2024-07-28 and 20 more"):
        found = model.predict(30, X)
    assert found[5:].between(Y.min(), Y.max()).all()


@pytest.mark.parametrize("value", [80.0, -50.0])
def test_a_value_far_outside_the_past_is_named(value):
    model, far = GaussianARIMA().fit(Y, X), HOLED.reindex(DAYS, fill_value=value)
    message = f"'heat' of X is {value:g} at 2024-07-21, far outside"
    with pytest.warns(DataWarning, match=message):
        model.predict_interval(FH, far)
    with pytest.warns(DataWarning, match=message):
        forecast(far.join(Y).rename_axis("ds"), 5, model=model)
    assert_frame_equal(model.predict_interval(2, far), model.predict_interval(2, X))


def test_a_trend_may_leave_its_past_range():
    trend = pd.DataFrame({"day": np.arange(100.0)})
    model = GaussianARIMA((0, 0, 0)).fit(2 * trend["day"][:20] + 0.01 * arma(20), trend)
    assert model.predict(80, trend).iloc[-1] == pytest.approx(198, abs=0.2)
