"""Seasons and holidays that the series has shown only once."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktime_transformed import AutoTransformedARIMA

WEEKS = pd.date_range("2021-06-06", periods=120, freq="W")


def noisy(values, seed=0, noise=0.03):
    factors = np.random.default_rng(seed).lognormal(0, noise, len(values))
    return pd.Series(values * factors, WEEKS[: len(values)])


@pytest.mark.parametrize("seed", range(3))
def test_last_years_wave_is_not_multiplied_by_one_that_came_early(seed):
    times = np.arange(76)
    logs = 5 * np.exp(-(((times - 36) / 8) ** 2)) + 4 * np.exp(-(((times - 78) / 6) ** 2))
    y = noisy(np.exp(logs), seed, noise=0.15)
    model = AutoTransformedARIMA(sp="auto").fit(y)
    assert model.predict_components([-40]).filter(like="season").iloc[0, 0] > y.max() / 2
    assert model.predict(26).max() < 2 * y.max()


@pytest.fixture(scope="module")
def fair():
    """A fair added 20 to a level of 10, which then grew to 100."""
    levels = np.interp(np.arange(90), [30, 75], [10, 100])
    y = noisy(levels * np.where(np.arange(90) == 15, 3, 1))
    return y, AutoTransformedARIMA(holidays={"fair": WEEKS[[15, 92]]})


@pytest.mark.parametrize("n_fitted", [55, 90])
def test_a_holiday_adds_no_more_than_it_did_after_a_fit_or_an_update(fair, n_fitted):
    y, unfitted = fair
    model = pickle.loads(pickle.dumps(unfitted.clone().fit(y[:n_fitted])))
    model.update(y[n_fitted - 1 :], update_params=False)
    before, at_fair, after = model.predict([1, 3, 5])
    assert at_fair - (before + after) / 2 == pytest.approx(20, abs=3)
    assert model.predict_components([3])["holidays"].iloc[0] == pytest.approx(20, abs=3)
    share = float(model.summary().tables[1].data[1][2].rstrip("%")) / 100
    assert share == pytest.approx(2 * at_fair / (before + after) - 1, abs=0.03)
    assert model.sample_paths([3], 1000, random_state=0).median(axis=None) == pytest.approx(
        at_fair, rel=0.03
    )


def test_a_holiday_seen_twice_grows_with_the_level(fair):
    y = fair[0] * np.where(np.arange(90) == 40, 3, 1)
    model = AutoTransformedARIMA(holidays={"fair": WEEKS[[15, 40, 92]]}).fit(y)
    assert np.divide(*model.predict([3, 5])) == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize("length", [1, 2])
def test_an_outage_in_a_holidays_week_is_not_repeated(length):
    y = noisy(np.full(67, 7000.0))
    y.iloc[30 : 30 + length] = 0
    model = AutoTransformedARIMA(sp="auto", holidays={"fair": WEEKS[[30, 82]]}).fit(y)
    assert_allclose(model.predict(26), 7000, rtol=0.05)


@pytest.mark.parametrize("start", [10, 20])
def test_a_holiday_that_other_series_have_shown_grows_with_the_level(fair, start):
    """The young series saw the fair once, or began after it."""
    shops = {seed: noisy(np.where(np.arange(90) == 15, 150, 50), seed) for seed in range(1, 9)}
    model = fair[1].clone().set_params(cross_learning=True)
    model.fit(pd.concat(shops | {0: fair[0][start:]}).to_frame("y"))
    assert np.divide(*model.predict([3, 5]).loc[0, "y"]) == pytest.approx(3, rel=0.1)


def test_an_update_that_ends_in_zeros_leaves_the_limit_defined(fair):
    y, unfitted = fair
    model = unfitted.clone().set_params(outliers=None, transformers=["none"]).fit(y[:85])
    assert np.isfinite(model.update(0 * y[85:], update_params=False).predict(5)).all()
