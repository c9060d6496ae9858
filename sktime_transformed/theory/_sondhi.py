"""Simulating a series with a given marginal and a given autocorrelation (Sondhi 1983)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._distributions.quadrature import hermite_covariance
from .._limits import check_count
from .._types import Array
from ._hermite import expansion
from ._process import TransformedProcess


def latent_autocorrelation(marginal: Any, autocorrelation: ArrayLike) -> Array:
    """The correlations of X that give Y these; an unreachable one is refused."""
    from scipy.optimize import elementwise

    target = np.atleast_1d(np.asarray(autocorrelation, float))
    series = expansion(marginal, 0.0, 1.0)

    def covariance(rho: Array) -> Array:
        return hermite_covariance(*series, np.reshape(rho, (1, -1))).reshape(np.shape(rho))

    lowest, variance = covariance(np.array([-1.0, 1.0]))
    unreachable = ~((target >= lowest / variance) & (target <= 1))
    if unreachable.any():
        raise ValueError(
            f"No series with this marginal has a correlation of {target[unreachable][0]:g}: the "
            f"range is {lowest / variance:.4f} to 1. Weaken it, or use a less skewed marginal."
        )
    roots = elementwise.find_root(
        lambda rho, r: covariance(rho) / variance - r, (-1, 1), args=(target,)
    )
    return np.asarray(roots.x)


def simulate_with_marginal(
    marginal: Any, autocorrelation: ArrayLike, n: int, random_state: Any = None
) -> Array:
    """n values with this marginal, a frozen scipy distribution, and these autocorrelations.

    `autocorrelation` runs from lag 0, so it starts with 1. Beyond its last lag the latent
    series continues as the autoregression of that order.
    """
    from statsmodels.tsa.stattools import levinson_durbin

    target = np.asarray(autocorrelation, float)
    if target.ndim != 1 or not len(target) or target[0] != 1:
        raise ValueError("autocorrelation must run from lag 0, so its first entry must be 1.")
    lags = check_count("The last lag of autocorrelation", len(target) - 1, 0, 1000)
    if not lags:
        return TransformedProcess(marginal).simulate(n, random_state)
    latent = np.r_[1.0, latent_autocorrelation(marginal, target[1:])]
    with np.errstate(all="ignore"):
        _, coefs, partials, *_ = levinson_durbin(latent, lags, isacov=True)
    impossible = np.flatnonzero(~(np.abs(partials[1:]) < 1 - 1e-9))
    if len(impossible):
        raise ValueError(
            "No transformed Gaussian series has this marginal and autocorrelation: the latent "
            f"autocorrelations are not positive definite from lag {impossible[0] + 1} on. "
            "Weaken them, or use a marginal nearer the normal."
        )
    return TransformedProcess(marginal, np.r_[1.0, -coefs]).simulate(n, random_state)
