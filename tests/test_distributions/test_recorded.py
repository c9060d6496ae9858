"""Discrete and mixed forecasts against direct sums and closed forms, and as skpro objects."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sktime.performance_metrics.forecasting.probabilistic import CRPS, LogLoss
from support import arma, monthly, normal_expectation, positive_series

from sktime_transformed import (
    AutoTransformedARIMA,
    BoxCox,
    GaussianARIMA,
    MapTransformer,
    Marginal,
    NonGaussianARIMA,
    TransformedARIMA,
)
from sktime_transformed._distributions.affine import Affine
from sktime_transformed._distributions.back_transformed import BackTransformed
from sktime_transformed._distributions.base import Normal
from sktime_transformed._distributions.mixture import PowerMixture
from sktime_transformed._distributions.recorded import Clipped, Rounded, mix
from sktime_transformed._kernels.power_maps import PowerFamily
from sktime_transformed._maps.power import BoxCoxMap

AR1 = GaussianARIMA((1, 0, 0))
COUNTS = monthly(np.floor(np.exp(0.7 * arma(150, [1, -0.6]))))
FLOORED = monthly(np.maximum(0.5 + arma(100), 0))


def rounded_lognormal(centre, spread, high=np.inf):
    latent = Normal(np.array([centre], float), np.array([spread], float))
    return Rounded(Clipped(BackTransformed(latent, BoxCoxMap(0.0)), 0.0, high))


def masses_of(centre, spread, high):
    counts = np.arange(min(high, 2e6) + 1)
    above = stats.lognorm.sf(counts[:-1] + 0.5, spread, scale=np.exp(centre))
    return counts, -np.diff(np.r_[1, above, 0])


@pytest.mark.parametrize(
    "case",
    [
        (-3, 1, np.inf),
        (0, 0.5, np.inf),
        (2, 1.4, np.inf),
        (9, 0.2, np.inf),
        (1, 1, 5),
        (7, 1, 2000),
    ],
)
def test_rounded_moments_and_energies_against_sums(case):
    distribution, (counts, masses) = rounded_lognormal(*case), masses_of(*case)
    mean, cdf = masses @ counts, np.cumsum(masses)
    assert_allclose(distribution.mean(), mean, rtol=1e-6)
    assert_allclose(distribution.variance(), masses @ (counts - mean) ** 2, rtol=1e-5)
    assert_allclose(distribution.expect(np.sqrt), masses @ np.sqrt(counts), rtol=1e-6)
    assert_allclose(distribution.mean_distance(np.array([2.3])), masses @ abs(counts - 2.3), 1e-6)
    assert_allclose(distribution.mean_difference(), 2 * cdf @ (1 - cdf), rtol=1e-5)
    some = np.unique(np.searchsorted(cdf, [0.01, 0.5, 0.99]))
    assert_allclose(np.exp(distribution.log_mass(counts[some, None]))[:, 0], masses[some], 1e-8)


def test_a_mixture_of_counts_has_the_quantiles_of_the_mixed_masses():
    levels, weights = np.linspace(0.01, 0.99, 50), np.array([0.3, 0.7])
    for cases in ([(-1, 1), (0.5, 0.4)], [(-1, 1), (4, 0.4)]):
        mixture = mix([rounded_lognormal(*case) for case in cases], weights)
        masses = weights @ [masses_of(*case, 5000)[1] for case in cases]
        quantiles = mixture.at_score(stats.norm.ppf(levels)[:, None])[:, 0]
        assert_array_equal(quantiles, np.searchsorted(np.cumsum(masses), levels))
        assert_allclose(mixture.mean(), masses @ np.arange(5001), rtol=1e-6)
        assert_allclose(np.exp(mixture.log_mass(np.array([2.0]))), masses[2])
        assert np.isfinite(mixture.log_mass(np.array([1e9]))).all()


def test_clipped_moments_against_quadrature():
    clipped = Clipped(Normal(np.array([1.0]), np.array([2.0])), 0.0, 3.0)
    mean = normal_expectation(lambda x: np.clip(x, 0, 3), 1, 2, [0, 3])
    variance = normal_expectation(lambda x: (np.clip(x, 0, 3) - mean) ** 2, 1, 2, [0, 3])
    assert_allclose([clipped.mean()[0], clipped.variance()[0]], [mean, variance], rtol=1e-8)
    masses = np.exp(clipped.log_mass(np.array([[-1], [0], [1], [3], [4]])))[:, 0]
    assert_allclose(masses, [0, stats.norm.cdf(-0.5), 0, stats.norm.sf(1), 0])


@pytest.mark.parametrize("transformer", [None, Marginal("nbinom")], ids=str)
def test_every_method_of_a_count_forecast_agrees(transformer):
    model, steps = TransformedARIMA(transformer, AR1, counts=True).fit(COUNTS), [1, 2, 3]
    forecast, counts = model.predict_proba(steps), np.arange(250.0)
    masses = np.array([forecast.pmf(k).to_numpy()[:, 0] for k in counts])
    assert forecast.get_tag("distr:measuretype") == "discrete"
    assert_allclose(masses.sum(axis=0), 1, atol=1e-7)
    assert not forecast.pmf(0.5).to_numpy().any() and not forecast.pdf(1).to_numpy().any()
    assert_allclose(forecast.cdf(2.7).to_numpy()[:, 0], masses[:3].sum(axis=0))
    assert_array_equal(forecast.ppf(forecast.cdf(2)), 2)
    means = counts @ masses
    assert_allclose(model.predict(steps), means, rtol=1e-5)
    assert_allclose(model.predict_var(steps).iloc[:, 0], counts**2 @ masses - means**2, rtol=1e-3)

    actual = forecast.mean() * 0 + 1
    assert_allclose(LogLoss()(actual, forecast), -np.log(masses[1]).mean())
    crps = ((masses.cumsum(axis=0) - (counts >= 1)[:, None]) ** 2).sum(axis=0).mean()
    assert_allclose(CRPS()(actual, forecast), crps, rtol=1e-6)

    paths = model.sample_paths(steps, 30_000, random_state=0).to_numpy()
    totals = model.predict_total(steps, alpha=[0.1, 0.5, 0.9]).to_numpy()[0]
    for values in (paths, totals[1:], model.predict_interval(steps), forecast.sample(5)):
        assert (np.asarray(values) % 1 == 0).all() and np.min(values) >= 0
    assert_allclose((paths == 0).mean(axis=1), masses[0], atol=0.01)
    assert_allclose(model.predict_var(steps, cov=True), np.cov(paths), rtol=0.12)
    assert_allclose(totals[0], means.sum(), rtol=1e-5)
    assert_allclose(totals[1:], np.quantile(paths.sum(axis=0), [0.1, 0.5, 0.9]), atol=1)


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (TransformedARIMA(MapTransformer(), floor=0.0), FLOORED),
        (TransformedARIMA(MapTransformer(), NonGaussianARIMA(), floor=0.0), FLOORED**2),
        (TransformedARIMA(MapTransformer(), limits=(0, None)), FLOORED),
        (TransformedARIMA(BoxCox(1)), FLOORED + 0.01),
        (AutoTransformedARIMA(), FLOORED),
    ],
    ids=["floor", "floor, t", "limit", "edge of the map", "Auto"],
)
def test_mass_on_an_edge_shows_in_the_tag_the_pmf_and_the_log_loss(model, y):
    forecast = model.fit(y).predict_proba([-1, 1, 2])
    atom = (forecast.cdf(0.0) - forecast.cdf(-1e-9)).to_numpy()
    assert forecast.get_tag("distr:measuretype") == "mixed" and atom.min() > 0.01
    assert_allclose(forecast.pmf(0.0), atom)
    assert_allclose(LogLoss()(forecast.mean() * 0, forecast), -np.log(atom).mean())
    assert not forecast.pmf(1.0).to_numpy().any()
    assert_allclose(np.exp(forecast.log_pdf(1.0)), forecast.pdf(1.0))
    on_edge = (y == 0).to_numpy() & model.pit().notna().to_numpy()
    atoms = model.predict_proba(np.arange(1 - len(y), 1)).pmf(0.0).to_numpy()[:, 0]
    shares = (model.pit() / atoms)[on_edge]
    assert y.min() > 0 or stats.kstest(shares, "uniform").pvalue > 0.01


def test_a_forecast_without_mass_on_a_point_is_continuous():
    forecast = TransformedARIMA(BoxCox(0), floor=0.0).fit(positive_series()).predict_proba([1])
    assert forecast.get_tag("distr:measuretype") == "continuous"


@pytest.fixture(scope="module", params=["continuous", "counts", "pool", "panel"])
def forecast(request):
    y = positive_series()
    model, data = {
        "continuous": (TransformedARIMA(), y),
        "counts": (TransformedARIMA(Marginal("poisson")), COUNTS),
        "pool": (AutoTransformedARIMA(), y),
        "panel": (TransformedARIMA(), pd.concat({"a": y, "b": 2 * y}).to_frame("y")),
    }[request.param]
    return model.fit(data).predict_proba([1, 2, 3])


def test_a_forecast_equals_its_copies_only(forecast):
    assert forecast == forecast.clone() == pickle.loads(pickle.dumps(forecast))
    assert forecast.iat[1, 0] == forecast.clone().iat[1, 0] != forecast.iat[0, 0]
    assert forecast not in (forecast.iloc[[0, 1]], 1.0)
    first, second = (GaussianARIMA().fit(c * positive_series()).predict_proba(1) for c in (1, 2))
    assert first != second


@pytest.mark.parametrize("nothing", [[], np.array([], int), slice(0), range(0)], ids=repr)
def test_an_empty_subset_gives_empty_answers(forecast, nothing):
    for empty in (forecast.iloc[nothing], forecast.loc[forecast.index[:0]], forecast.head(0)):
        assert empty.shape == (0, 1)
        answers = [empty.mean(), empty.var(), empty.energy(), empty.energy(1.0), empty.sample()]
        answers += [empty.sample(2), empty.cdf(1), empty.ppf(0.5), empty.pmf(1), empty.log_pdf(1)]
        assert all(len(answer) == 0 for answer in answers)


def test_subsets_follow_pandas(forecast):
    means, mask = forecast.mean(), np.arange(len(forecast)) % 2 == 1
    for key in (mask, slice(1, 3), [-1, 0]):
        pd.testing.assert_frame_equal(forecast.iloc[key].mean(), means.iloc[key])
    for method in (forecast.pmf, forecast.log_pmf, forecast.pdf, forecast.log_pdf):
        assert method(means.iloc[1:]).index.equals(means.index[1:])
    with pytest.raises(KeyError, match="not among"):
        forecast.at[means.index[0], "no such column"]
    assert forecast.pdfnorm().index.equals(means.index)


def test_the_norm_of_the_density_in_closed_form():
    forecast = GaussianARIMA().fit(arma(50)).predict_proba([1, 2])
    assert_allclose(forecast.pdfnorm(), 1 / np.sqrt(4 * np.pi * forecast.var()))


def test_the_quantile_at_the_cdf_of_a_count_is_that_count():
    y = pd.Series(np.random.default_rng(0).poisson(6, 80).astype(float))
    forecast = TransformedARIMA(Marginal("nbinom")).fit(y).predict_proba([1, 2, 3])
    for count in range(16):
        assert_array_equal(forecast.ppf(forecast.cdf(count)), count)


@pytest.mark.parametrize("offset", [-6.0, 0.5])
def test_the_moments_of_a_rescaled_pool_above_its_floor_are_those_of_its_members(offset):
    family = PowerFamily(signed=False, unit=5.0, linear_above=30.0, floor=0.0)
    centres, spreads = np.array([[5.0], [0.1], [-0.2]]), np.array([[3.0], [0.6], [0.5]])
    pool = PowerMixture(centres, spreads, np.array([np.nan, 0, 0.5]), np.full(3, 1 / 3), family)
    both = mix(
        [pool, BackTransformed(Normal(np.ones(1), np.ones(1)), BoxCoxMap(0.5))], np.full(2, 0.5)
    )
    moved = Clipped(Affine(both, np.array([1.5]), np.array([offset])), 0.0, np.inf)
    scores = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)[:, None]
    members = [np.maximum(1.5 * p.at_score(scores) + offset, 0) for p in pool.parts]
    members += 3 * [np.maximum(1.5 * both.parts[1].at_score(scores) + offset, 0)]
    assert_allclose(moved.mean(), np.mean(members), rtol=1e-4)
    assert_allclose(moved.variance(), np.var(members), rtol=1e-3)
    x, step = np.array([4.0]), 1e-4
    mass = stats.norm.cdf(pool.score(x + step / 2)) - stats.norm.cdf(pool.score(x - step / 2))
    assert_allclose(np.exp(pool.log_density(x)), mass / step, rtol=1e-6)
