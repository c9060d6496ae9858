"""Residuals of a fitted model, and tests on them."""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft, stats

from .._cores.abilities import HasExpectedInformation, HasStationaryPart
from .._cores.non_gaussian.information import autocorrelation_covariance, sensitivity_products
from .._cores.regressors import differences
from .._fitting.inference import default_kind, parameter_covariance
from .._limits import check_count
from .._models.base import Model
from .._models.transformed import TransformedModel
from .._types import Array

# The test of a drift tries these ratios of a walk's variance to that of the noise.
_WALK_TO_NOISE = np.r_[0.0, np.geomspace(1e-3, 1e3, 13)]
# Its F statistic gives up so many degrees of freedom, to keep its level in a dozen values.
_SPENT, _FEWEST_CHANGES = 4, 6


class Portmanteau(NamedTuple):
    """A test that the first `lags` residual autocorrelations are zero."""

    statistic: float
    lags: int
    df: int
    pvalue: float


def one_step_scores(model: Model, random_state: Any = 0) -> Array:
    """The normal score of each value under its one-step forecast.

    A value with a mass of its own, or one that is only a lower bound, covers a range of
    probabilities; its score is that of a uniform draw from them (Dunn and Smyth 1996).
    """
    y, distribution = model.y, model.in_sample(np.arange(len(model.y)))
    scores = distribution.score(y)
    censored = model.principal.observation.is_censored(y, model.X)
    ranged = censored | (distribution.log_mass(y) > -np.inf)
    if ranged.any():
        lower = distribution.score(np.nextafter(y, -np.inf))
        upper = np.where(censored, np.inf, scores)
        ranged &= lower < upper
        generator = np.random.default_rng(random_state)
        # Shuffled, lest they be the very draws that a series with the same seed was made from.
        draws = generator.permutation(generator.random(len(y)))
        scores[ranged] = stats.truncnorm.ppf(draws[ranged], lower[ranged], upper[ranged])
    return np.where(np.isnan(y), np.nan, scores)


def latent_residuals(model: TransformedModel, random_state: Any = 0) -> Array:
    """Standardised one-step errors on the latent scale; NaN outside the likelihood."""
    if model.reads_intervals:
        return one_step_scores(model, random_state)
    distribution = model.latent_in_sample(slice(None))
    return (model.z - distribution.mean()) / np.sqrt(distribution.variance())


def stationary_latent(model: TransformedModel) -> Array:
    """The latent series less its regression, differenced; NaN where that is undefined."""
    if isinstance(model.latent, HasStationaryPart):
        return model.latent.stationary_part(model.z, model.latent_regressors(model.X))
    if model.reads_intervals:
        raise ValueError(
            f"Lomnicki's test needs the latent series, which with {model.observation.label} is "
            "not observed. Look at pit() or plot_diagnostics() instead."
        )
    structure = model.latent.core.structure
    design = structure.design(0, len(model.y), model.latent_regressors(model.X))
    changes, used = differences(structure, (model.z - model.latent.beta @ design)[None])
    series = np.full(len(used), np.nan)
    series[used] = changes[0]
    return series


def residual_autocorrelation(model: TransformedModel, lags: int | None) -> tuple[Array, int]:
    """The autocorrelations from lag 1, and the number of residuals.

    By default, over 10 lags or two seasons, but at most a fifth of the residuals.
    """
    from statsmodels.tsa.stattools import acf

    residuals = latent_residuals(model)
    residuals = residuals[np.argmax(~np.isnan(residuals)) :]
    n, structure = int((~np.isnan(residuals)).sum()), model.latent.core.structure
    if n < 3 or not np.nanstd(residuals) > 0:
        raise ValueError(
            "The residuals are too few, or all equal, so they have no autocorrelation."
        )
    if lags is None:
        usual = min(max(10, 2 * structure.seasonal_order[3]), n // 5)
        lags = min(max(usual, len(model.latent.coefs) + 3), n - 1)
    lags = check_count("lags", lags, 1, n - 1)
    return acf(residuals, nlags=lags, missing="conservative")[1:], n


def _test(statistic: float, lags: int, df: int) -> Portmanteau:
    if df < 1:
        raise ValueError(f"The test needs more than {lags} lags: more than the ARMA coefficients.")
    return Portmanteau(float(statistic), lags, df, float(stats.chi2.sf(statistic, df)))


def ljung_box(model: TransformedModel, lags: int | None) -> Portmanteau:
    from statsmodels.tsa.stattools import q_stat

    correlations, n = residual_autocorrelation(model, lags)
    lags = len(correlations)
    # The fit does not pin down the autocorrelations of randomised residuals.
    fitted = 0 if model.reads_intervals else len(model.latent.coefs)
    return _test(q_stat(correlations, n)[0][-1], lags, lags - fitted)


def residual_covariance(model: TransformedModel, lags: int, n: int) -> Array:
    """The covariance of the residual autocorrelations, allowing for the estimated ARMA part."""
    if model.reads_intervals:
        return np.eye(lags) / n
    structure, coefs = model.latent.core.structure, model.latent.coefs
    if isinstance(model.latent, HasExpectedInformation):
        names = [f"x{j}" for j in range(0 if model.X is None else model.X.shape[1])]
        arma = [list(model.parameters(names)).index(name) for name in structure.arma_names]
        covariance = parameter_covariance(model, names, default_kind(model), quiet=True)
        covariance = covariance[np.ix_(arma, arma)] * model.latent.nobs
    else:
        covariance = np.linalg.pinv(sensitivity_products(structure, coefs))
    return autocorrelation_covariance(structure, coefs, covariance / n, n, lags)


def li_mcleod(model: TransformedModel, lags: int | None) -> Portmanteau:
    """Q_m. Directions that the fit all but pins down, as for Gaussian noise, are left out."""
    correlations, n = residual_autocorrelation(model, lags)
    covariance = residual_covariance(model, len(correlations), n)
    if np.isnan(covariance).any():
        raise ValueError("Q_m needs the covariance of the estimates, which is undefined here.")
    variances, directions = np.linalg.eigh(covariance)
    kept = n * variances > 0.05
    statistic = ((correlations @ directions)[kept] ** 2 / variances[kept]).sum()
    return _test(statistic, len(correlations), int(kept.sum()))


def drift_test(values: Array) -> tuple[float, float]:
    """Return the direction of a drift in evenly spaced values, and the p-value of there being none.

    It is the likelihood ratio test against a random walk plus noise, in any proportion. The sine
    transform of the changes makes both white, so that the likelihood is a weighted sum of squares.
    """
    changes = np.diff(values)
    n = len(changes)
    if n < _FEWEST_CHANGES or not np.ptp(values) > 1e-9 * np.abs(values).max():
        return 0.0, 1.0
    waves, drift = fft.dst([changes / np.ptp(values), np.ones(n)], 1, norm="ortho")
    of_noise = 4 * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2)) ** 2
    # The values may be means of blocks, which smooth a walk.
    variances = of_noise + np.outer(_WALK_TO_NOISE, 1 - of_noise / 6)
    weights = np.exp(np.log(variances).mean(axis=1, keepdims=True)) / variances
    without = weights @ waves**2
    slopes = weights @ (waves * drift) / (weights @ drift**2)
    with_drift = (weights * (waves - np.outer(slopes, drift)) ** 2).sum(axis=1)
    ratio = without.min() / max(with_drift.min(), 1e-300)
    pvalue = stats.f.sf((ratio - 1) * (n - _SPENT), 1, n - _SPENT)
    return float(np.sign(slopes[np.argmin(with_drift)])), float(pvalue)
