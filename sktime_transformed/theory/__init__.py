"""The theory of transformed Gaussian series, on plain arrays.

Throughout, X is a stationary Gaussian series and Y = T(X). T is given as a function on arrays,
or as a frozen scipy distribution F, which stands for T(x) = F^-1(Phi(x)). Lag polynomials carry
their leading 1: [1, -0.5] is 1 - 0.5 B.
"""

from .._maps.johnson import JohnsonCurve, johnson_from_moments
from ._hermite import (
    hermite_coefficients,
    mean_squared_errors,
    point_forecasts,
    transformed_covariance,
)
from ._innovations import (
    LomnickiResult,
    innovation_information,
    lomnicki_test,
    lomnicki_variances,
    residual_autocorrelation_covariance,
    squared_autocorrelation,
)
from ._process import TransformedProcess, latent_autocorrelation, simulate_with_marginal

__all__ = [
    "JohnsonCurve",
    "LomnickiResult",
    "TransformedProcess",
    "hermite_coefficients",
    "innovation_information",
    "johnson_from_moments",
    "latent_autocorrelation",
    "lomnicki_test",
    "lomnicki_variances",
    "mean_squared_errors",
    "point_forecasts",
    "residual_autocorrelation_covariance",
    "simulate_with_marginal",
    "squared_autocorrelation",
    "transformed_covariance",
]
