"""Checking lag polynomials, and simulating the Gaussian series that they describe."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.kalman import initial_state, run_filter
from .._kernels.polynomials import Orders, autocovariance
from .._kernels.residuals import continue_series
from .._limits import MAX_LAG, MAX_LENGTH, check_count
from .._types import Array


def check_polynomials(ar: ArrayLike, ma: ArrayLike) -> tuple[Array, Array]:
    left, right = np.array(ar, float), np.array(ma, float)
    for name, polynomial in (("ar", left), ("ma", right)):
        if polynomial.ndim != 1 or not len(polynomial) or polynomial[0] != 1:
            raise ValueError(f"{name} must be a lag polynomial with its leading 1, as [1, -0.5].")
        check_count(f"The degree of {name}", len(polynomial) - 1, 0, MAX_LAG)
    if np.isnan(autocovariance(left, np.ones(1), 1)[0]):
        raise ValueError(f"ar={left.tolist()} is not stationary; note that 1 - 0.5 B is [1, -0.5].")
    # Shrinking the lags a little lets roots on the unit circle pass.
    shrunk = right * 0.999 ** np.arange(len(right))
    if np.isnan(autocovariance(shrunk, np.ones(1), 1)[0]):
        raise ValueError(
            f"ma={right.tolist()} is not invertible; invert its roots inside the circle."
        )
    return left, right


def decay_length(ar: Array, ma: Array) -> int:
    """A lag beyond which the autocorrelations are negligible."""
    for power in range(max(6, math.ceil(math.log2(2 * (len(ar) + len(ma))))), 21):
        covariances = autocovariance(ar, ma, 2**power)
        if np.abs(covariances[2 ** (power - 1) :]).max() < 1e-13 * covariances[0]:
            return 2 ** (power - 1)
    raise ValueError("The series is too near a unit root for its spectrum to be computed.")


def simulate_gaussian(ar: Array, ma: Array, n: int, random_state: Any) -> Array:
    """A stationary series with unit noise variance."""
    n = check_count("n", n, 1, MAX_LENGTH)
    noise = np.random.default_rng(random_state).standard_normal((1, n))
    p, q = len(ar) - 1, len(ma) - 1
    # Past its first p values, a pure autoregression needs no filter.
    head = noise[:, : n if q else p].copy()
    state = initial_state(np.r_[-ar[1:], ma[1:]], Orders(p, q, 0, 0, 0), np.ones(1), head, -1)
    run_filter(head, 0, state, True)
    rest = continue_series(ar, ma, 0.0, head[0], np.empty(0), noise[:, head.shape[1] :].copy())
    return np.r_[head[0], rest[0]]
