"""The interval filter against exact rectangle probabilities, particles and the Kalman filter."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, special, stats
from statsmodels.tsa.arima_process import arma_acovf
from support import arma

from sktime_transformed._cores.interval.fit import as_intervals, state_before_data, traced
from sktime_transformed._cores.structure import Structure
from sktime_transformed._kernels.interval_filter import (
    empty_trace,
    filter_intervals,
    shift_gradient,
)
from sktime_transformed._kernels.kalman import run_filter

STRUCTURES = {
    "white noise": (Structure(), []),
    "ARMA(2,1)": (Structure((2, 0, 1)), [0.5, -0.3, 0.2]),
    "airline": (Structure((0, 1, 1), (0, 1, 1, 4)), [-0.4, -0.6]),
}


def run(structure, coefs, z, scale=1.0):
    state = state_before_data(structure, np.array(coefs, float), 0)
    return traced(as_intervals(z), np.zeros(len(z)), scale, np.empty((0, len(z))), state)


def rounded(values):
    """Whole numbers from 0, as intervals."""
    counts = np.maximum(np.round(values), 0)
    return np.column_stack([np.where(counts == 0, -np.inf, counts - 0.5), counts + 0.5])


@pytest.mark.parametrize("name", STRUCTURES)
@pytest.mark.parametrize("width", [0.0, 1e-9, 1e-3])
def test_narrow_intervals_give_the_exact_filter(name, width):
    structure, coefs = STRUCTURES[name]
    z = arma(60, [1, -0.5]).to_numpy().copy()
    z[[2, 17, 18]] = np.nan
    trace, state = run(structure, coefs, z[:, None] + [-width / 2, width / 2], 1.7)
    exact_state = state_before_data(structure, np.array(coefs, float), 0)
    exact = run_filter(z[None].copy(), 0, exact_state, False)
    used = np.isfinite(exact.variances) & ~np.isnan(z)
    densities = stats.norm.logpdf(z, exact.predictions[0], 1.7 * np.sqrt(exact.variances))
    tolerance = 1e-12 + 1e-5 * bool(width)
    assert_allclose(trace.predictions, exact.predictions, atol=tolerance)
    assert_allclose(trace.variances, exact.variances, atol=tolerance)
    assert_allclose(state.cov[:-1, :-1], exact_state.cov[:-1, :-1], atol=tolerance)
    assert_allclose(trace.log_masses[used] - np.log(width or 1), densities[used], atol=tolerance)


@pytest.mark.parametrize(
    ("lower", "width"),
    [(-1, 3), (0.5, np.inf), (1, 1e-5), (7, 0.1), (29.9, np.inf), (30.1, 0.05), (1e4, np.inf)],
)
@pytest.mark.parametrize("side", [1, -1])
def test_one_interval_against_quadrature(lower, width, side):
    def moment(power):
        def integrand(excess):
            return excess**power * np.exp(-lower * excess - excess**2 / 2)

        return integrate.quad(integrand, 0, min(width, 40 / max(lower, 2)), epsabs=0)[0]

    mass, first, second = map(moment, range(3))
    ends = np.sort([side * lower, side * (lower + width)])
    trace = run(Structure(), [], ends[None])[0]
    assert_allclose(trace.log_masses, np.log(mass) + stats.norm.logpdf(lower), atol=1e-3, rtol=0)
    assert_allclose(side * trace.derivatives[0, 0], lower + first / mass, atol=1e-4, rtol=0)
    assert_allclose(1 + trace.derivatives[0, 1], second / mass - (first / mass) ** 2, atol=1e-5)


def test_values_far_in_the_tails_leave_everything_finite():
    z = np.array([[1e9, 1e9 + 1], [-np.inf, -1e12], [1e100, np.inf], [0, 1], [-np.inf, 0.5]])
    trace, state = run(*STRUCTURES["ARMA(2,1)"], z)
    assert all(np.isfinite(part).all() for part in (*trace[:4], state.means, state.cov))
    assert trace.log_masses[0] < -1e17


@pytest.mark.parametrize(("ar", "ma"), [(0.5, 0.0), (0.9, 0.0), (0.95, -0.7), (-0.6, 0.3)])
def test_the_likelihood_is_near_the_rectangle_probability(ar, ma):
    z = rounded(0.3 + arma(8, [1, -ar], [1, ma], seed=2).to_numpy())
    covariance = linalg.toeplitz(arma_acovf([1, -ar], [1, ma], len(z)))
    normal = stats.multivariate_normal(cov=covariance, abseps=1e-12, maxpts=50_000, seed=0)
    exact = np.log(normal.cdf(z[:, 1], lower_limit=z[:, 0]))
    assert abs(run(Structure((1, 0, 1)), [ar, ma], z)[0].log_masses.sum() - exact) < 0.05


def test_a_seasonal_model_with_gaps_agrees_with_a_particle_filter():
    ar = np.convolve([1, -0.5], [1, 0, 0, 0, -0.6])
    z = rounded(0.3 + arma(120, ar, seed=1).to_numpy())
    z[[10, 50, 51]] = np.nan
    rng, size = np.random.default_rng(0), 20_000
    past = rng.multivariate_normal(np.zeros(5), linalg.toeplitz(arma_acovf(ar, [1], 5)), size)
    masses = []
    for lower, upper in np.where(np.isnan(z), [-np.inf, np.inf], z):
        means = past @ -ar[1:]
        below, above = special.ndtr(lower - means), special.ndtr(upper - means)
        weights = above - below
        masses.append(weights.mean())
        values = means + special.ndtri(below + weights * rng.random(size))
        picked = np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(size) + 0.5) / size)
        past = np.column_stack([values, past[:, :-1]])[picked]
    trace, state = run(Structure((1, 0, 0), (1, 0, 0, 4)), [0.5, 0.6], z)
    assert np.abs(np.exp(trace.log_masses) - masses).max() < 0.02
    assert abs(trace.log_masses.sum() - np.log(masses).sum()) < 0.4
    ahead = past @ -ar[1:]
    assert_allclose(state.means[0, 0], ahead.mean(), atol=0.03)
    assert_allclose(state.cov[0, 0], 1 + ahead.var(), rtol=0.03)


@numba.njit
def gradient(trace, ar, scale):
    return shift_gradient(trace, ar, scale)


@pytest.mark.parametrize("name", STRUCTURES)
def test_the_backward_pass_gives_the_gradient(name):
    structure, coefs = STRUCTURES[name]
    z = rounded(1 + arma(40).to_numpy())
    z[[2, 7, 20]], z[9] = np.nan, 1.2

    def filtered(shift):
        state = state_before_data(structure, np.array(coefs, float), 0)
        trace = empty_trace(1, 40, len(state.psi))
        filter_intervals(as_intervals(z), shift, 1.3, np.empty((0, 40)), state, trace)
        return trace, state.ar

    shift = arma(40, seed=1).to_numpy().copy()
    up, down = (
        np.array([filtered(shift + step)[0].log_masses.sum() for step in side * np.eye(40)])
        for side in (1e-5, -1e-5)
    )
    assert_allclose(gradient(*filtered(shift), 1.3), (up - down) / 2e-5, atol=1e-6)
