"""A function of a stationary Gaussian ARMA series: its moments, spectrum and simulation.

`simulate_with_marginal` finds the process that has a given marginal distribution and
autocorrelation (Sondhi 1983).
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._distributions.functions import as_function
from .._distributions.quadrature import hermite_covariance
from .._kernels.kalman import initial_state, run_filter
from .._kernels.polynomials import Orders, autocovariance, psi_weights
from .._kernels.residuals import continue_series
from .._limits import MAX_LAG, MAX_LENGTH, check_count
from .._types import Array
from ._hermite import expansion, hermite_coefficients, mean_squared_errors, transformed_covariance


def check_polynomials(ar: ArrayLike, ma: ArrayLike) -> tuple[Array, Array]:
    """Return both lag polynomials as arrays, if they are stationary and invertible."""
    ar_poly, ma_poly = np.array(ar, float), np.array(ma, float)
    for name, polynomial in (("ar", ar_poly), ("ma", ma_poly)):
        if polynomial.ndim != 1 or not len(polynomial) or polynomial[0] != 1:
            raise ValueError(f"{name} must be a lag polynomial with its leading 1, as [1, -0.5].")
        check_count(f"The degree of {name}", len(polynomial) - 1, 0, MAX_LAG)
    if np.isnan(autocovariance(ar_poly, np.ones(1), 1)[0]):
        raise ValueError(
            f"ar={ar_poly.tolist()} is not stationary; note that 1 - 0.5 B is [1, -0.5]."
        )
    # Shrinking the lags a little lets roots on the unit circle pass.
    shrunk = ma_poly * 0.999 ** np.arange(len(ma_poly))
    if np.isnan(autocovariance(shrunk, np.ones(1), 1)[0]):
        raise ValueError(
            f"ma={ma_poly.tolist()} is not invertible; invert its roots inside the circle."
        )
    return ar_poly, ma_poly


def decay_length(ar: Array, ma: Array) -> int:
    """Return a lag beyond which the autocorrelations are negligible."""
    for power in range(max(6, math.ceil(math.log2(2 * (len(ar) + len(ma))))), 21):
        covariances = autocovariance(ar, ma, 2**power)
        if np.abs(covariances[2 ** (power - 1) :]).max() < 1e-13 * covariances[0]:
            return 2 ** (power - 1)
    raise ValueError("The series is too near a unit root for its spectrum to be computed.")


def simulate_gaussian(ar: Array, ma: Array, n: int, random_state: Any) -> Array:
    """Return n values of a stationary Gaussian ARMA series with unit noise variance."""
    n = check_count("n", n, 1, MAX_LENGTH)
    noise = np.random.default_rng(random_state).standard_normal((1, n))
    p, q = len(ar) - 1, len(ma) - 1
    # Past its first p values, a pure autoregression needs no filter.
    head = noise[:, : n if q else p].copy()
    state = initial_state(np.r_[-ar[1:], ma[1:]], Orders(p, q, 0, 0, 0), np.ones(1), head, -1)
    run_filter(head, 0, state, True)
    rest = continue_series(ar, ma, 0.0, head[0], np.empty(0), noise[:, head.shape[1] :].copy())
    return np.r_[head[0], rest[0]]


class TransformedProcess:
    """Y = T(X), where ar(B) (X - latent_mean) = ma(B) e and e is Gaussian white noise.

    Parameters
    ----------
    function : callable, name or frozen scipy distribution
        T, which need not be monotone.
    ar, ma : sequence of float
        Stationary and invertible lag polynomials, with their leading 1.
    noise_variance : float, optional
        The variance of e. By default, the one that gives X unit variance.
    latent_mean : float, default 0

    Examples
    --------
    >>> from scipy import stats
    >>> from sktime_transformed.theory import TransformedProcess
    >>> process = TransformedProcess(stats.expon(), ar=[1, -0.5])
    >>> process.mean_squared_errors(1)["G2"].round(4)
    array([0.0683])
    """

    def __init__(
        self,
        function: Any,
        ar: ArrayLike = (1.0,),
        ma: ArrayLike = (1.0,),
        noise_variance: float | None = None,
        latent_mean: float = 0.0,
    ) -> None:
        self.function, self.latent_mean = as_function(function), latent_mean
        self.ar, self.ma = check_polynomials(ar, ma)
        ratio = float(autocovariance(self.ar, self.ma, 1)[0])
        self.noise_variance = 1 / ratio if noise_variance is None else noise_variance
        if not 0 < self.noise_variance < math.inf:
            raise ValueError(f"noise_variance must be positive, not {noise_variance}.")
        self.latent_variance = ratio * self.noise_variance

    def latent_autocorrelation(self, max_lag: int) -> Array:
        """The autocorrelations of X at lags 0 to `max_lag`."""
        size = check_count("max_lag", max_lag, 0, MAX_LENGTH) + 1
        covariances = autocovariance(self.ar, self.ma, size)
        return covariances / covariances[0]

    def hermite_coefficients(self, order: int = 20) -> Array:
        """Return the coefficients of T in the Hermite polynomials of the standardised X."""
        return hermite_coefficients(self.function, order, self.latent_mean, self.latent_variance)

    def mean(self) -> float:
        """The mean of Y."""
        return float(self.hermite_coefficients(0)[0])

    def autocovariance(self, max_lag: int) -> Array:
        """The autocovariances of Y at lags 0 to `max_lag`."""
        correlation = self.latent_autocorrelation(max_lag)
        return transformed_covariance(
            self.function, correlation, self.latent_mean, self.latent_variance
        )

    def cross_covariance(self, max_lag: int) -> Array:
        """The covariances of X and Y at lags 0 to `max_lag`, the same in both directions."""
        slope = self.hermite_coefficients(1)[1] * math.sqrt(self.latent_variance)
        return slope * self.latent_autocorrelation(max_lag)

    def spectral_density(self, frequencies: ArrayLike) -> Array:
        """The spectral density of Y, which integrates to its variance over (-pi, pi)."""
        covariances = self.autocovariance(decay_length(self.ar, self.ma))
        covariances[1:] *= 2
        cosines = np.cos(np.asarray(frequencies, float))
        return np.polynomial.chebyshev.chebval(cosines, covariances) / (2 * np.pi)

    def mean_squared_errors(self, horizon: int) -> dict[str, Array]:
        """Return the errors of `theory.mean_squared_errors` at steps 1 to `horizon`.

        The past is infinite. "V4" and "G4" are added, for the best forecast linear in that of Y.
        """
        horizon = check_count("horizon", horizon, 1, 10_000)
        variances = self.noise_variance * np.cumsum(psi_weights(self.ar, self.ma, horizon) ** 2)
        errors = mean_squared_errors(
            self.function, variances, self.latent_mean, self.latent_variance
        )
        v4 = self._linear_errors(horizon)
        return errors | {"V4": v4, "G4": v4 / errors["V1"] - 1}

    def _linear_errors(self, horizon: int) -> Array:
        """Return the errors of the best linear forecast, by Kolmogorov's spectral factorisation."""
        half = 2 ** math.ceil(math.log2(max(4 * decay_length(self.ar, self.ma), 2 * horizon, 4096)))
        covariances = self.autocovariance(half)
        spectrum = np.maximum(np.fft.hfft(covariances), 1e-14 * covariances[0])
        cepstrum = np.fft.ifft(np.log(spectrum)).real
        cepstrum[0] /= 2
        cepstrum[half:] = 0.0
        return np.cumsum(np.fft.ifft(np.exp(np.fft.fft(cepstrum))).real[:horizon] ** 2)

    def simulate(self, n: int, random_state: Any = None) -> Array:
        """Return n values of Y, stationary from the first."""
        x = simulate_gaussian(self.ar, self.ma, n, random_state)
        return self.function(self.latent_mean + math.sqrt(self.noise_variance) * x)


def latent_autocorrelation(marginal: Any, autocorrelation: ArrayLike) -> Array:
    """Return the correlations of X that give Y these ones; an unreachable one is refused."""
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
    """Return n values with these autocorrelations and this marginal, a frozen distribution.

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
