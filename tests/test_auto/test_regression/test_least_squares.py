"""The regression on arrays: its evidence and its errors, where a season was seen seldom."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sktime_transformed._auto.regression.least_squares import shrunk_regression
from sktime_transformed._auto.regression.regressors import change_statistics, drift_shares
from sktime_transformed._auto.regression.shrinkage import _PRIOR_SCALES, Design, log_bayes_factors
from sktime_transformed._auto.regression.terms import design_of, waves
from sktime_transformed._auto.rows import Rows


def yearly_design(year, years):
    terms = list(waves([year], 20))
    values, count = design_of(terms, Rows(None, np.arange(int(year * years)), None)), len(terms)
    return Design(
        values=values,
        sizes=np.array([term.size for term in terms]),
        groups=np.zeros(count, int),
        means=np.zeros(count),
        spreads=np.full(count, np.nan),
        is_doubted=np.zeros(count, bool),
    )


def test_random_walks_count_as_drifting_at_the_stated_level():
    noise = np.random.default_rng(0).normal(size=(4000, 100))
    assert np.mean(drift_shares(noise.cumsum(axis=1)) > 0) == pytest.approx(0.95, abs=0.02)
    assert not drift_shares(noise).any()


@pytest.mark.parametrize("n", [30, 200])
@pytest.mark.parametrize("kind", ["noise", "walk", "step", "season"])
def test_the_changes_of_unrelated_columns_give_normal_statistics(kind, n):
    statistics, times = [], np.arange(n)
    for rng in map(np.random.default_rng, range(200)):
        columns, noise = rng.normal(0.5, 1, (5, n)).cumsum(axis=1), rng.normal(size=n)
        extra = {"walk": 3 * noise.cumsum(), "step": 30 * (times > 0.8 * n), "season": times % 7}
        rows = np.vstack([columns, noise + extra.get(kind, 0) + times])
        statistics += list(change_statistics(rows, rng.random(n) < 0.95, 7, controls=()))
    assert 0.02 < np.mean(np.array(statistics) > 1.96) < 0.08


def test_bayes_factors_are_those_of_dense_likelihoods_with_the_best_variance():
    rng = np.random.default_rng(1)
    values, y = rng.normal(size=(3, 20)), rng.normal(size=20)

    def profiled(covariance):
        scale = y @ np.linalg.solve(covariance, y) / 20
        return stats.multivariate_normal(cov=scale * covariance).logpdf(y)

    found = log_bayes_factors(values @ values.T, values @ y, squares=y @ y, n_values=20)
    variances = _PRIOR_SCALES[:25, 0] / np.linalg.norm(values, 2) ** 2
    dense = [profiled(np.eye(20) + variance * values.T @ values) for variance in variances]
    assert_allclose(found[:25], np.array(dense) - profiled(np.eye(20)))


@pytest.mark.parametrize("years", [1.2, 1.5, 2.2])
@pytest.mark.parametrize("year", [52.18, 365.25])
def test_noise_seldom_gives_evidence_for_a_season(year, years):
    design, count = yearly_design(year, years), 60
    series = np.random.default_rng(0).normal(size=(count, design.values.shape[1]))
    false = sum(shrunk_regression(z, design, (), 2.0).evidence[0] > 3 for z in series)
    # A Bayes factor passes k by chance at most once in k times.
    assert stats.binomtest(int(false), count, np.exp(-3), "greater").pvalue > 0.01


@pytest.mark.parametrize(("year", "years"), [(365.25, 1.2), (365.25, 2.2), (52.18, 2.2)])
def test_a_seasons_errors_are_as_large_as_stated(year, years):
    design, scores = yearly_design(year, years), []
    for rng in map(np.random.default_rng, range(60)):
        coefs = rng.normal(0, 2, 2)
        z = coefs @ design.values[:2] + rng.normal(size=design.values.shape[1])
        found = shrunk_regression(z, design, (), 2.0)
        scores += list((found.coefs[:2] - coefs) / found.errors[:2])
    inside = int(np.sum(np.abs(scores) < stats.norm.ppf(0.9)))
    assert stats.binomtest(inside, len(scores), 0.8).pvalue > 0.01
