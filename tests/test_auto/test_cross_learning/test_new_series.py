"""Series with few values or none get what their group suggests, on its scale."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from shared_panels import MONTHS, learner, named
from sktime.split import ExpandingWindowSplitter
from support import condition

from sktime_transformed import AutoTransformedARIMA, forecast
from sktime_transformed._auto.cross_learning.level import GroupLocalLevel

SHAPE, STEPS = (30, 51), [1, 2, 3]
GROUPS = {
    "steady counts": lambda rng: rng.poisson(2, SHAPE),
    "rare counts": lambda rng: rng.multinomial(3, np.ones(51) / 51, 30),
    "larger counts": lambda rng: rng.poisson(20, SHAPE),
    "lumps": lambda rng: rng.poisson(0.25, SHAPE) * rng.integers(5, 40, SHAPE),
    "showers": lambda rng: (rng.random(SHAPE) < 0.4) * rng.gamma(0.8, 6e-6, SHAPE),
    "orders": lambda rng: (rng.random(SHAPE) < 0.7) * rng.normal(100, 8, SHAPE),
    "positive": lambda rng: rng.lognormal(4.6, 0.3, SHAPE),
    "signed": lambda rng: rng.normal(-3, 5, SHAPE),
}


def panel_of(values):
    ids = [f"item {number}" for number in range(len(values))]
    index = pd.MultiIndex.from_product([ids, MONTHS[:51]], names=["unique_id", "ds"])
    return pd.Series(values.ravel(), index, float, "y")


@cache
def group(name):
    values = GROUPS[name](np.random.default_rng(0))
    return values, AutoTransformedARIMA(sp="auto").pretrain(panel_of(values))


def newcomer(name, first):
    y = pd.Series(first, MONTHS[51 - len(first) : 51], float)
    return group(name)[1].clone().fit(y)


def means(model):
    return model.predict_proba(STEPS).mean().to_numpy().ravel()


@pytest.mark.sweep(quick=10)
@pytest.mark.parametrize("first", [[np.nan], [0], [0, 0], "usual", "high"], ids=str)
@pytest.mark.parametrize("name", GROUPS)
def test_among_series_at_one_level_first_values_change_little(name, first):
    values = group(name)[0]
    if isinstance(first, str):
        first = [np.quantile(values, 0.5 if first == "usual" else 0.97, method="lower")]
    model = newcomer(name, first)
    assert_allclose(means(model), values.mean(), atol=0.15 * values.std())
    paths = model.sample_paths(STEPS, 2000, random_state=0).to_numpy()
    assert 0.75 < paths.std() / values.std() < 1.35
    assert np.mean(paths == 0) == pytest.approx(np.mean(values == 0), abs=0.04)
    assert (paths % 1 == 0).all() == (values % 1 == 0).all()
    assert (paths < 0).any() == (values < 0).any()


@pytest.mark.parametrize("name", GROUPS)
def test_values_that_the_group_never_has_are_believed(name):
    high = 20.0 * group(name)[0].max()
    model = newcomer(name, [high, high])
    assert_allclose(means(model), high, rtol=0.15)
    low, upper = model.predict_interval([1]).to_numpy()[0]
    assert low < 0.99 * high and 1.01 * high < upper


def test_a_run_of_zeros_is_evidence_where_zeros_are_rare():
    assert means(newcomer("steady counts", [0] * 12)).max() < 0.2
    assert means(newcomer("rare counts", [0] * 12)).min() > 0.03


def test_among_counts_at_many_levels_a_first_value_moves_the_mean_as_bayes_rule_does():
    rng = np.random.default_rng(0)
    values = rng.poisson(rng.gamma(2, 1.5, (150, 1)), (150, 51))
    model = AutoTransformedARIMA().pretrain(panel_of(values))
    for first in ([0], [0, 0], [3], [8], [8, 6]):
        # The mean of a gamma prior's posterior under Poisson counts.
        expected = (2 + sum(first)) / (1 / 1.5 + len(first))
        found = means(model.fit(pd.Series(first, MONTHS[51 - len(first) : 51], float)))
        # The group's means have a deviation of 2.1.
        assert found[0] == pytest.approx(expected, abs=0.5)


def test_the_groups_model_is_noise_around_an_ar_level():
    core = GroupLocalLevel(level=1.0, level_variance=0.5, wander=0.05, noise=0.3)
    z, times = np.array([1.4, np.nan, 0.9]), np.arange(6)
    covariance = 0.5 * 0.95 ** np.abs(times - times[:, None]) + 0.3 * np.eye(6)
    mean, rest = condition(covariance, [0, 2], [3, 4, 5], z[[0, 2]] - 1)
    fit = core._filtered(z, None, core.level_variance)
    found = fit.forecast(fit.advance(None, z, None), np.array(STEPS), None)
    assert_allclose(found.centre, 1 + mean)
    assert_allclose(found.spread**2, np.diag(rest))


@pytest.mark.parametrize("name", ["steady counts", "rare counts"])
def test_a_new_id_among_counts_does_not_spoil_the_total(name):
    values = group(name)[0]
    table, future = panel_of(values).reset_index(), named(0, MONTHS[51:54]).reset_index()
    result = forecast(table, 3, model=learner(), future=future.drop(columns="y"), totals=True)
    first = result.groupby("unique_id").first()
    assert first.loc["new", "mean"] == pytest.approx(values.mean(), rel=0.4)
    assert first.loc["new", "lower_95"] == 0
    assert first.loc["__total", "mean"] == pytest.approx(31 * values.mean(), rel=0.5)


@pytest.mark.parametrize("scale", [1, 0.37], ids=["counts", "continuous"])
def test_a_group_with_zeros_passes_on_its_promotions_and_shut_sundays(scale):
    rng, days = np.random.default_rng(0), pd.date_range("2023-01-02", periods=217)
    offer = np.arange(217) % 5 == 0
    rates = (1 + offer) * (days.weekday < 6) * 2.0
    old = {n: pd.Series(scale * rng.poisson(rates[:210]), days[:210], float) for n in range(12)}
    y = pd.concat(old | {12: pd.Series([0.0, 0.0], days[208:210])})
    X = pd.DataFrame({"offer": 1.0 * offer}, days)
    model = AutoTransformedARIMA(sp=7, prediction="optimal").pretrain(y.drop(12), X)
    assert_allclose(model.fit(y.loc[12], X).predict(range(1, 8), X), scale * rates[210:], rtol=0.3)


@pytest.mark.parametrize("first", [[0], [0, 2]], ids=str)
@pytest.mark.parametrize("name", ["steady counts", "orders", "positive", "signed"])
def test_a_nearly_new_series_is_reported_saved_and_updated(name, first):
    model = pickle.loads(pickle.dumps(newcomer(name, first)))
    assert_allclose(means(model), means(newcomer(name, first)))
    assert_allclose(model.predict_components(STEPS).sum(axis=1), model.predict(STEPS))
    assert_allclose(np.diag(model.predict_var(STEPS, cov=True)), model.predict_var(STEPS)[0], 0.05)
    assert model.leaderboard_["weight"].tolist() == [1]
    assert_allclose(model.best_.predict(STEPS), model.predict(STEPS))
    assert "Learned from 30 series" in str(model.summary())
    assert len(model.predict_residuals()) == len(first) and model.get_fitted_params()
    assert model.plot_forecast(STEPS).lines
    pyplot.close("all")
    later = pd.Series([0.0, 2.5], MONTHS[51:53])
    expected = group(name)[1].clone().fit(pd.Series([*first, *later], MONTHS[51 - len(first) : 53]))
    assert_allclose(means(model.update(later, update_params=False)), means(expected))


def test_a_moving_origin_may_start_inside_a_nearly_new_series():
    y = pd.Series([0.0, 2, 0, 1, 3], MONTHS[48:53])
    model, splitter = newcomer("steady counts", y[:3].tolist()), ExpandingWindowSplitter([1], 1)
    assert model.update_predict(y, splitter, update_params=False).tolist() == [2] * 4


@pytest.mark.parametrize("name", ["steady counts", "showers", "positive"])
def test_a_nearly_new_series_keeps_to_the_limits(name):
    values = group(name)[0]
    high = np.quantile(values, 0.9, method="lower")
    model = AutoTransformedARIMA(limits=(0, high)).pretrain(panel_of(np.minimum(values, high)))
    model.fit(pd.Series([high, 0, high / 2], MONTHS[48:51]))
    assert_allclose(means(model), np.minimum(values, high).mean(), rtol=0.3)
    assert model.sample_paths(STEPS, 500, random_state=0).max(axis=None) == pytest.approx(high)
