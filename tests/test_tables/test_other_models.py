"""Pipelines and other packages' forecasters as the model of a table."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from shared_tables import LIBRARIES, MODEL, MONTHS, NUMBERS, TABLE, in_pandas, long_table, run
from sklearn.linear_model import LinearRegression
from sktime.forecasting.compose import make_reduction
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.theta import ThetaForecaster
from sktime.forecasting.trend import TrendForecaster

from sktime_transformed import (
    AutoTransformedARIMA,
    BoxCox,
    DataWarning,
    FallbackWarning,
    GaussianARIMA,
    accuracy,
    backtest,
    forecast,
)

Y = pd.Series(TABLE["y"][:40].to_numpy())
PIPELINE = BoxCox(0) * GaussianARIMA((1, 0, 0))


class Unforeseeing(TrendForecaster):
    def _predict(self, fh=None, X=None):
        raise KeyError("tomorrow")


@pytest.mark.parametrize(
    "times",
    [
        MONTHS[:40],
        pd.date_range("2020-01-06", periods=40, freq="W-MON"),
        pd.bdate_range("2020-01-06", periods=40),
        pd.date_range("2024-03-30", periods=40, freq="h", tz="Europe/Oslo"),
        pd.date_range("2024-03-30", periods=40, freq="5min"),
        3 * np.arange(40),
    ],
    ids=["months", "weeks", "weekdays", "local hours", "minutes", "steps of 3"],
)
def test_a_forecaster_gives_its_own_numbers_on_any_calendar(times):
    table = pd.DataFrame({"ds": times, "y": Y})
    for model in (ThetaForecaster(sp=4), NaiveForecaster(sp=4)):
        result, by_hand = forecast(table, 3, model=model), model.clone().fit(Y, fh=[1, 2, 3])
        assert not model.is_fitted
        assert_allclose(result["mean"], by_hand.predict())
        assert_allclose(result[["lower_80", "upper_80"]], by_hand.predict_interval(coverage=0.8))
    assert result["ds"].equals(forecast(table, 3, model=MODEL)["ds"])


def test_a_pipeline_gets_its_regressors():
    table, quantiles = long_table(ahead=3), [name for name in NUMBERS if name != "mean"]
    result = run(table, model=PIPELINE, quantiles=0.1)
    assert_allclose(result[quantiles], run(table)[quantiles], rtol=1e-6)
    assert_allclose(result["quantile_0.1"], result["lower_80"])


def test_each_series_gets_dummies_for_its_own_categories():
    table = long_table(ahead=3)
    table["price"] = np.where(table["price"] > 0, "high", "low " + table["unique_id"])
    dummies = table.assign(price=1.0 * (table["price"] != "high"))
    assert_allclose(run(table, model=PIPELINE)[NUMBERS], run(dummies, model=PIPELINE)[NUMBERS])


@pytest.mark.parametrize("library", ["polars", "arrow", "dask"])
def test_a_model_without_quantiles_is_scored_on_its_points(library):
    table = LIBRARIES[library](TABLE[:80])
    result = backtest(table, 3, model=TrendForecaster())
    if library in ("polars", "arrow"):
        column = result["upper_80"]
        assert (column.null_count() if library == "polars" else column.null_count) == 6
    rows = in_pandas(result).query("model == 'TrendForecaster' and unique_id == '007'")
    points = TrendForecaster().fit(Y[:37]).predict([1, 2, 3])
    assert_allclose(rows[["median", "mean"]].T, [points, points])
    scores = accuracy(in_pandas(result), TABLE, ["model", "unique_id"])
    scale = Y[:37].diff(12).abs().mean()
    assert_allclose(scores["mase"][0], (points - Y[37:]).abs().mean() / scale)
    for name in ("quantile_loss", "coverage_80"):
        assert scores[name].isna().tolist() == [True, True, False, False]


def test_models_that_do_and_do_not_take_regressors_are_compared():
    plan = long_table().drop(columns="y")
    direct = make_reduction(LinearRegression(), "direct", window_length=2)
    models = {"naive": NaiveForecaster(), "ours": MODEL, "direct": direct}
    result = backtest(TABLE, 2, model=models, future=plan)
    for name, model in models.items():
        expected = forecast(TABLE[TABLE["ds"] <= MONTHS[37]], 2, model=model, future=plan)
        assert_allclose(result.loc[result["model"] == name, NUMBERS], expected[NUMBERS])


def test_without_a_refit_it_is_updated():
    table, options = long_table()[:40], {"n_windows": 3, "refit": False, "regressors": "price"}
    result = backtest(table, 2, model={"pipeline": PIPELINE, "ours": MODEL}, **options)
    assert_allclose(result["upper_95"][:6], result["upper_95"][6:12], rtol=1e-6)


def test_a_pipeline_that_was_pretrained_past_the_cutoff_brings_a_warning():
    pipeline = BoxCox(0) * AutoTransformedARIMA(d=0, orders=[(1, 0)], transformers=["none"])
    pipeline.pretrain(TABLE.set_index(["unique_id", "ds"]))
    with pytest.warns(DataWarning, match="pretrained on data up to 2023-04"):
        backtest(TABLE[:40], 1, model=pipeline)


def test_a_series_on_which_it_fails_gets_the_fallback():
    table = TABLE.drop(index=100)
    with pytest.warns(FallbackWarning, match=r"\['a'\].*TrendForecaster raised"):
        result = backtest(table, 3, model=TrendForecaster())
    failed = result[result["failure"].notna()]
    assert failed["unique_id"].tolist() == ["a"] * 3 and failed[NUMBERS].notna().all(axis=None)
    scores = accuracy(result, table)
    assert scores["n_fallbacks"].tolist() == [1, 0] and np.isnan(scores["coverage_80"][0])
    with pytest.warns(FallbackWarning, match="Unforeseeing raised KeyError"):
        assert forecast(TABLE, 1, model=Unforeseeing())[NUMBERS].notna().all(axis=None)


def test_a_gap_in_the_future_regressors_brings_the_fallback():
    table = long_table(ahead=3)
    table.loc[41, "price"] = np.nan
    with pytest.warns(FallbackWarning, match="needs every regressor"), pytest.warns(DataWarning):
        assert run(table, model=PIPELINE)["failure"].notna().sum() == 3


@pytest.mark.parametrize("function", [forecast, backtest])
@pytest.mark.parametrize("argument", ["totals", "cumulative"])
def test_sums_are_refused_by_name(function, argument):
    with pytest.raises(ValueError, match=f"{argument} needs the joint paths.*NaiveForecaster"):
        function(TABLE, 2, model=NaiveForecaster(), **{argument: True})
