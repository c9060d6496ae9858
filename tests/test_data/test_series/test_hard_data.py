"""Values that break forecasting packages."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import AIRLINE, arma, forecasters, monthly, name_of, positive_series, wave

from sktime_transformed import (
    AutoTransformedARIMA,
    BoxCox,
    ConvergenceWarning,
    DataWarning,
    GaussianARIMA,
    InverseHyperbolicSine,
    JohnDraper,
    Johnson,
    Marginal,
    NonGaussianARIMA,
    NotEnoughDataError,
    SupportError,
    TransformedARIMA,
    UndefinedMomentWarning,
    YeoJohnson,
)
from sktime_transformed._cores.gaussian.core import maximise

LEVELS = [0.025, 0.2, 0.5, 0.8, 0.975]
quiet_limit = pytest.mark.filterwarnings("ignore::sktime_transformed.GaussianLimitWarning")


def test_a_falling_series_stops_at_zero():
    y = pd.Series([100, 88, 79, 66, 58, 45, 37, 24, 15, 6])
    model = TransformedARIMA(BoxCox(0.5), GaussianARIMA((0, 1, 0), drift=True)).fit(y)
    quantiles = model.predict_quantiles(6, alpha=LEVELS)
    assert (np.diff(quantiles) >= 0).all()
    assert quantiles.min(axis=None) == quantiles.iloc[-1, 2] == 0
    assert model.predict(6).is_monotonic_decreasing
    assert model.predict(6).between(0, 6).all()


def test_a_negative_power_follows_the_rule():
    y = pd.Series([1, 2, 1, 9, 1, 3, 40, 2, 1, 15, 2, 30])
    model = TransformedARIMA(BoxCox(-0.5), GaussianARIMA((0, 1, 0))).fit(y)
    with pytest.warns(UndefinedMomentWarning):
        assert_allclose(model.predict(3), 30)
    with pytest.warns(UndefinedMomentWarning, match="quantiles.*infinite"):
        bounds = model.predict_interval(3).to_numpy()
    assert (bounds[:, 0] > 0).all()
    assert (bounds[:, 1] == np.inf).all()


@pytest.mark.parametrize("unit", [1e-9, 1e12])
@pytest.mark.parametrize(
    "model",
    [
        *forecasters(),
        TransformedARIMA(Marginal("gamma")),
        TransformedARIMA(Marginal("weibull")),
        TransformedARIMA(InverseHyperbolicSine()),
        TransformedARIMA(Johnson("SL")),
        TransformedARIMA(YeoJohnson(scale="auto")),
    ],
    ids=name_of,
)
def test_units_do_not_matter(model, unit):
    y = positive_series()
    plain, scaled = model.clone().fit(y), model.clone().fit(y * unit)
    assert_allclose(scaled.predict(5) / unit, plain.predict(5), rtol=1e-4)
    assert_allclose(scaled.predict_interval(5) / unit, plain.predict_interval(5), rtol=1e-4)
    assert scaled.loglik_ == pytest.approx(plain.loglik_ - plain.nobs_ * np.log(unit), abs=1e-4)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
@pytest.mark.parametrize(
    "values", [[0, 3, 1, 0, 7, 2, 0, 12, 4, 1], [5, -2, 8, 0.5, -0.4, 11, 3, 7]]
)
def test_zeros_and_negatives(values, unit):
    # Counts would cease to be whole in other units.
    y, model = pd.Series(values), AutoTransformedARIMA(counts=False)
    quantiles = model.fit(y).predict_quantiles(4, alpha=LEVELS)
    assert (quantiles.min(axis=None) >= 0) == (min(values) >= 0)
    assert quantiles.iloc[:, 2].between(min(values), max(values)).all()
    scaled = model.fit(y * unit).predict_quantiles(4, alpha=LEVELS)
    assert_allclose(scaled / unit, quantiles, rtol=1e-3)
    with pytest.raises(SupportError, match=f"{min(values)}.*shift"):
        TransformedARIMA(BoxCox()).fit(y)


@pytest.mark.parametrize(
    "transformer",
    [BoxCox(), BoxCox(0), YeoJohnson(), JohnDraper(), InverseHyperbolicSine()],
    ids=repr,
)
def test_values_bunched_far_from_zero(transformer):
    noise = arma(100, [1, -0.7])
    model, plain = TransformedARIMA(transformer).fit(1e9 + noise), GaussianARIMA().fit(noise)
    assert_allclose(model.predict(3) - 1e9, plain.predict(3), atol=1e-3)
    assert_allclose(model.predict_interval(3) - 1e9, plain.predict_interval(3), atol=1e-3)
    assert_allclose(model.predict_var(3), plain.predict_var(3), rtol=1e-3)


def test_regressors_bunched_far_from_zero():
    X = pd.DataFrame({"x": arma(83, seed=4)})
    y = arma(80, [1, -0.7]) + 2 * X["x"][:80]
    far = GaussianARIMA().fit(y, X + 1e8).predict(3, X + 1e8)
    assert_allclose(far, GaussianARIMA().fit(y, X).predict(3, X), atol=1e-4)


@quiet_limit
@pytest.mark.parametrize("level", [42, 0, -3])
@pytest.mark.parametrize(
    "model",
    [
        GaussianARIMA(),
        GaussianARIMA((2, 0, 2)),
        NonGaussianARIMA((0, 0, 1)),
        NonGaussianARIMA((0, 0, 1), innovations="gamma"),
        TransformedARIMA(),
        TransformedARIMA(YeoJohnson()),
        TransformedARIMA(Johnson()),
        TransformedARIMA(InverseHyperbolicSine()),
        AutoTransformedARIMA(sp=12),
    ],
    ids=name_of,
)
def test_a_constant_stays_constant(model, level):
    model.fit(monthly([level] * 30))
    assert_allclose(model.predict(range(-29, 6)), level, atol=1e-9)
    assert_allclose(model.predict_interval(5), level, atol=1e-9)


@quiet_limit
@pytest.mark.parametrize(
    ("model", "pattern"),
    [
        (AutoTransformedARIMA(), 3.0 + 2 * np.arange(36)),
        (AutoTransformedARIMA(), 1.1 ** np.arange(36)),
        (AutoTransformedARIMA(), 1.0 + np.arange(36) ** 2),
        (AutoTransformedARIMA(sp=12), np.tile(wave(), 2)[:42]),
        (AutoTransformedARIMA(sp=12), np.tile(wave(), 2)[:42] + np.arange(42)),
        (GaussianARIMA(*AIRLINE), np.tile(wave(), 2)[:42]),
        (NonGaussianARIMA((0, 1, 1), drift=True), np.arange(36.0)),
        (TransformedARIMA(BoxCox(), GaussianARIMA(*AIRLINE)), np.tile(wave(), 2)[:42]),
        (TransformedARIMA(BoxCox(), GaussianARIMA((0, 1, 1), drift=True)), 1.1 ** np.arange(36)),
        (TransformedARIMA(forecaster=GaussianARIMA((1, 1, 0), drift=True)), np.arange(36.0)),
    ],
    ids=name_of,
)
def test_a_pattern_without_noise_is_continued(model, pattern):
    assert_allclose(model.fit(monthly(pattern[:-6])).predict(6), pattern[-6:], rtol=1e-5)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 15, 23])
def test_auto_takes_any_length(n):
    y = wave()[:n] + 0.5  # Counts would have tied quantiles.
    model = AutoTransformedARIMA(sp=12).fit(y)
    assert "sigma2" in str(model.summary())
    quantiles = model.predict_quantiles(3, alpha=LEVELS)
    assert quantiles.iloc[:, 2].between(7, 19).all()
    assert (np.diff(quantiles.iloc[:, 1:]) > 0).all()


@pytest.mark.parametrize(
    ("model", "n", "needed"),
    [
        (GaussianARIMA(), 3, 4),
        (TransformedARIMA(), 1, 5),
        (TransformedARIMA(Marginal("gamma")), 2, 4),
        (NonGaussianARIMA(), 2, 6),
        (GaussianARIMA(*AIRLINE), 20, 24),
        (GaussianARIMA((6, 1, 6)), 12, 15),
    ],
    ids=name_of,
)
def test_a_fixed_model_says_how_many_points_it_needs(model, n, needed):
    with pytest.raises(NotEnoughDataError, match=f"at least {needed} observations.*has {n}"):
        model.fit(positive_series(n))
    with warnings.catch_warnings(action="ignore"):
        assert np.isfinite(model.fit(positive_series(needed)).predict(2)).all()


@pytest.mark.parametrize("gaps", [[0, 1], [14, 20], [34, 35]])
@pytest.mark.parametrize(
    "model",
    [AutoTransformedARIMA(sp=12), TransformedARIMA(BoxCox(), GaussianARIMA(*AIRLINE))],
    ids=name_of,
)
def test_gaps_keep_their_place(model, gaps):
    y = wave()
    y.iloc[gaps] = np.nan
    expected = monthly(wave()[:12], "2023-01")
    pd.testing.assert_series_equal(model.fit(y).predict(12), expected, rtol=1e-5)
    for dropped in (y.dropna(), y.dropna().to_timestamp()):
        index = (
            expected.index
            if dropped.index.dtype == y.index.dtype
            else expected.index.to_timestamp()
        )
        assert_allclose(model.fit(dropped).predict(index), expected, rtol=1e-5)


def test_values_used_up_by_differencing_are_nan_and_stay_out_of_the_checks(airline):
    from statsmodels.stats.diagnostic import acorr_ljungbox

    model = TransformedARIMA(BoxCox(), GaussianARIMA(*AIRLINE)).fit(airline)
    for values in (model.predict(airline.index), model.predict_residuals(), model.pit()):
        assert values.isna().tolist() == [True] * 13 + [False] * 131
    expected = acorr_ljungbox(model.latent_residuals()[13:], [24], model_df=2).iloc[0]
    assert_allclose(model.ljung_box(), [expected["lb_stat"], 24, 22, expected["lb_pvalue"]])


@pytest.mark.filterwarnings("ignore::sktime_transformed.ConvergenceWarning")
@pytest.mark.parametrize("noise", [0, 1e-6, 0.3])
def test_a_large_model_on_expanding_windows(noise):
    y = wave() + noise * arma(36).to_numpy()
    for n in range(24, 37, 2):
        core = GaussianARIMA((2, 1, 2), (2, 1, 2, 12))
        for model in (core, TransformedARIMA(BoxCox(), core)):
            assert np.isfinite(model.fit(y[:n]).predict_interval(12)).all(axis=None)
            assert (
                np.abs(model.predict(12) - np.tile(wave(), 2)[n : n + 12]).max() < 1e-4 + 20 * noise
            )


def test_non_convergence_warns_by_name(internals, lynx):
    internals.replace(maximise, lambda *arguments: maximise(*arguments[:-1], 1))  # One iteration.
    with pytest.warns(ConvergenceWarning, match=r"ARIMA\(2,0,2\)"):
        assert np.isfinite(GaussianARIMA((2, 0, 2)).fit(lynx).predict(3)).all()


@pytest.mark.parametrize(
    "attempt",
    [
        lambda y: GaussianARIMA((10**6, 0, 0)).fit(y),
        lambda y: GaussianARIMA((0, 50, 0)).fit(y),
        lambda y: NonGaussianARIMA(seasonal_order=(1, 0, 0, 10**9)).fit(y),
        lambda y: GaussianARIMA(seasonal_order=(50, 0, 0, 365)).fit(y),
        lambda y: AutoTransformedARIMA(orders=[(10**6, 0)]).fit(y),
        lambda y: GaussianARIMA().fit(y).predict(10**12),
        lambda y: GaussianARIMA().fit(y).predict(range(10**12)),
        lambda y: GaussianARIMA().fit(y).predict([10**12]),
        lambda y: GaussianARIMA().fit(y).predict_var(10**5, cov=True),
        lambda y: GaussianARIMA().fit(y).sample_paths(10, 10**12),
        lambda y: GaussianARIMA().fit(y).sample_paths(10**5, 10**5),
        lambda y: GaussianARIMA().fit(y).predict_total(10**5),
        lambda y: NonGaussianARIMA().fit(y).predict_interval(10**6),
        lambda y: GaussianARIMA().fit(y.to_numpy()).update(pd.Series([1.0], [10**12])),
    ],
)
def test_absurd_sizes_are_refused_at_a_stated_limit(attempt):
    with pytest.raises(ValueError, match="limit of"):
        attempt(positive_series())


class TestRegressors:
    y = positive_series(50)
    X = pd.DataFrame({"price": arma(54, seed=1), "heat": arma(54, seed=2)}).set_axis(
        positive_series(54).index
    )

    @pytest.mark.parametrize("model", forecasters(), ids=name_of)
    def test_aligned_by_index_and_name(self, model):
        expected = model.fit(self.y, self.X[:50]).predict(4, self.X[50:])
        jumbled = self.X.iloc[::-1, ::-1].astype(str)
        found = model.fit(self.y, jumbled).predict(4, self.X.assign(spare=1))
        assert_allclose(found, expected, rtol=1e-4)
        assert_allclose(model.predict([3], self.X[52:53]), found[2:3])

    @pytest.mark.parametrize("model", forecasters(), ids=name_of)
    def test_faults_name_the_column(self, model):
        X = self.X
        faulty = {
            "'heat'.*2020-04": X.assign(heat=X["heat"].mask(X.index == "2020-04", np.inf)),
            "'heat'.*'hot'": X.assign(heat="hot"),
            "'twice'.*collinear": X.assign(twice=2 * X["price"]),
            "'one'.*constant": X.assign(one=1.0),
            "'price'.*2023-05": X[:40],
        }
        if isinstance(model, AutoTransformedARIMA):  # It leaves such columns out instead.
            faulty = {key: faulty[key] for key in ("'heat'.*2020-04", "'price'.*2023-05")}
        for message, bad in faulty.items():
            with pytest.raises(ValueError, match=message):
                model.fit(self.y, bad)
        model.fit(self.y, X)
        for message, bad in {
            "price": None,
            "'price'.*2024-03": X[:50],
            "'heat'": X[["price"]],
        }.items():
            with pytest.raises(ValueError, match=message):
                model.predict(4, bad)

    def test_an_array_is_taken_in_order_only_if_y_is(self):
        model, rows = GaussianARIMA().fit(self.y, self.X), self.X.to_numpy()
        expected = model.predict(4, self.X)
        assert_allclose(model.fit(self.y, rows[:50]).predict(4, rows[50:]), expected)
        with pytest.raises(ValueError, match="not in time order"):
            model.fit(self.y[::-1], rows[:50][::-1])

    def test_an_unexpected_x_is_announced(self):
        with pytest.warns(DataWarning, match="ignored"):
            GaussianARIMA().fit(self.y).predict(2, self.X)
