"""Joint paths of a panel, against panels whose dependence is known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from sktime_transformed import AutoTransformedARIMA, BoxCox, GaussianARIMA, TransformedARIMA
from sktime_transformed._engine.joint_paths import JointShocks, PanelErrors, past_errors
from sktime_transformed._engine.outlook import Outlook

PATHS = 4000
DAYS = pd.date_range("2023-01-01", periods=200)


def correlated(count, correlation, length=200, seed=0):
    rng = np.random.default_rng(seed)
    common, own = rng.normal(size=(length, 1)), rng.normal(size=(length, count))
    values = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own
    return pd.DataFrame(values, DAYS[-length:])


def paths_of(y, horizon=1, model=None):
    """Of shape (steps, series, paths)."""
    model = (model or GaussianARIMA((0, 0, 0))).fit(y)
    paths = model.sample_paths(range(1, horizon + 1), PATHS, random_state=0, joint=True)
    return paths.to_numpy().reshape(horizon, y.shape[1], PATHS)


def test_paths_are_correlated_as_the_past_errors_were():
    y = correlated(3, 0.6) * [1, 100, -0.01]
    y[3] = np.random.default_rng(1).normal(size=200)
    for step in paths_of(y, 3):
        assert_allclose(np.corrcoef(step), y.corr(), atol=0.08)


@pytest.mark.parametrize("correlation", [0.0, 0.3])
def test_more_series_than_dates(correlation):
    y = correlated(150, correlation, length=60)
    assert_allclose(paths_of(y)[0].sum(axis=0).std(), y.sum(axis=1).std(), rtol=0.12)


def test_a_series_that_leads_another_does_so_in_the_paths():
    noise = np.random.default_rng(0).normal(size=202)
    paths = paths_of(pd.DataFrame({"leads": noise[2:], "follows": noise[:-2]}, DAYS), 3)
    assert np.corrcoef(paths[0, 0], paths[2, 1])[0, 1] > 0.9
    assert abs(np.corrcoef(paths[0, 0], paths[0, 1])[0, 1]) < 0.2


def test_a_slow_common_move_widens_the_running_sum():
    """It is a twentieth of each series' variance, so no single model would see it."""
    slow = 0.32 * np.sin(np.arange(200) / 8)
    y = correlated(100, 0.0).add(slow, axis=0)
    found = paths_of(y, 8).sum(axis=(0, 1)).std()
    assert_allclose(found, y.sum(axis=1).rolling(8).sum().std(), rtol=0.15)
    assert found > 2 * np.sqrt(8) * y.sum(axis=1).std() * 0.9


def test_own_steps_stay_independent_even_if_the_errors_were_not():
    y = correlated(2, 0.5).cumsum()
    for own in paths_of(y, 300).transpose(1, 0, 2):
        correlations = np.corrcoef(own) - np.eye(300)
        assert np.abs(correlations).max() < 5.5 / np.sqrt(PATHS)


@pytest.mark.parametrize(
    ("model", "recorded"),
    [
        (TransformedARIMA(BoxCox(0), GaussianARIMA((1, 0, 0))), np.exp),
        (AutoTransformedARIMA(), lambda z: stats.poisson.ppf(stats.norm.cdf(z), 0.8)),
        (TransformedARIMA(limits=(-0.5, 1.0)), lambda z: np.clip(z, -0.5, 1.0)),
    ],
    ids=["log", "counts", "limits"],
)
def test_each_series_keeps_its_own_distribution(model, recorded):
    y = correlated(3, 0.7, length=80).apply(recorded)
    paths = paths_of(y, 2, model)
    alone = model.sample_paths([1, 2], PATHS, random_state=1).to_numpy().reshape(paths.shape)
    for series in range(3):
        for combined in (lambda own: own[0], lambda own: own[1], lambda own: own.sum(axis=0)):
            samples = combined(paths[:, series]), combined(alone[:, series])
            test = stats.ks_2samp(*samples, method="asymp")
            assert test.pvalue > 0.001
    assert np.corrcoef(paths[0])[0, 1] > 0.35


def test_small_counts_keep_the_spread_of_their_sum():
    y = correlated(25, 0.3).apply(lambda z: stats.poisson.ppf(stats.norm.cdf(z), 0.3))
    paths = paths_of(y, model=TransformedARIMA(counts=True))
    assert_allclose(paths[0].sum(axis=0).std(), y.sum(axis=1).std(), rtol=0.15)


def test_new_series_and_gaps_follow_the_panel():
    y = correlated(20, 0.6)
    y.iloc[:-10, :4] = np.nan
    y.iloc[::2, 4] = np.nan
    found = np.corrcoef(paths_of(y)[0])
    assert_allclose([found[:4, 5:].mean(), found[4, 5:].mean()], 0.6, atol=0.12)


def test_series_that_end_apart_are_correlated_by_date():
    y = correlated(2, 0.9).rename_axis(index="ds", columns="id").unstack().to_frame("y")[:-2]
    paths = GaussianARIMA((0, 0, 0)).fit(y).sample_paths([1, 2, 3], PATHS, None, 0, joint=True)
    tomorrow = paths.xs(DAYS[-1] + pd.Timedelta(days=1), level="ds")
    assert_allclose(tomorrow.T.corr().iloc[0, 1], 0.9, atol=0.06)
    assert abs(np.corrcoef(paths.iloc[0], paths.iloc[3])[0, 1]) < 0.2


def test_seeds_saving_and_a_lone_series():
    y = correlated(3, 0.5)
    model = GaussianARIMA((1, 0, 0)).fit(y)
    paths = model.sample_paths([2, 5], 7, random_state=3, joint=True)
    loaded = pickle.loads(pickle.dumps(model))
    assert_frame_equal(loaded.sample_paths([2, 5], 7, random_state=3, joint=True), paths)
    assert not model.sample_paths([2, 5], 7, random_state=4, joint=True).equals(paths)
    lone = model.get_series(0)
    assert_frame_equal(lone.sample_paths([1], 7, None, 3, True), lone.sample_paths([1], 7, None, 3))
    with pytest.raises(ValueError, match="joint must be True or False"):
        model.sample_paths([1], 7, joint="yes")


def test_rounding_error_in_a_panels_sums_does_not_reseed_a_gap_at_the_end():
    y = np.r_[np.random.default_rng(0).normal(size=80).cumsum(), np.nan, np.nan]
    model = GaussianARIMA((0, 1, 0), volatility="garch").fit(pd.Series(y))._panel.models[0]
    outlook, errors = Outlook(model, np.arange(1, 4)), past_errors(model, np.arange(-81, 1), False)
    sums, paths = PanelErrors.of([errors, errors]), []
    for factor in (1.0, 1 + 1e-13):
        shocks = JointShocks(sums._replace(shown=factor * sums.shown), 20, seed=0)
        scores = shocks.scores(outlook, errors, outlook.steps, np.random.default_rng(0))
        paths.append(outlook.paths(scores))
    np.testing.assert_allclose(*paths, atol=1e-5)
