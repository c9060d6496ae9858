"""Johnson's (1949) curves from the first four moments."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from .._limits import check_choice
from .._types import Array
from .arcsinh import sinh_moments

FAMILIES = ("SU", "SB", "SL")

# Within this relative distance in kurtosis, moments count as lying on the lognormal line.
_LINE_WIDTH = 0.01

_NODES = np.linspace(-9, 9, 3601)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


class JohnsonCurve(NamedTuple):
    """z = gamma + delta g((y - xi) / lmbda), with g asinh (SU), logit (SB) or log (SL).

    An SL curve with a negative `lmbda` is skewed to the left, and its g is -log.
    """

    family: str
    gamma: float
    delta: float
    xi: float
    lmbda: float


def _lognormal_omega(skewness: float) -> float:
    """exp(1 / delta^2) of the lognormal with this skewness."""
    return 2 * math.cosh(2 / 3 * math.asinh(abs(skewness) / 2)) - 1


def _lognormal_kurtosis(omega: float) -> float:
    return omega**4 + 2 * omega**3 + 3 * omega**2 - 3


def choose_family(skewness: float, kurtosis: float) -> str:
    """SU above the lognormal line in the skewness-kurtosis plane, SB below it, SL on it."""
    excess = kurtosis / _lognormal_kurtosis(_lognormal_omega(skewness)) - 1
    if abs(excess) < _LINE_WIDTH and abs(skewness) > 0.05:
        return "SL"
    return "SU" if excess > 0 else "SB"


def _unbounded_shape(skewness: float, kurtosis: float) -> tuple[float, float]:
    def centre(omega: float) -> float:
        """|gamma / delta| that gives the kurtosis: a quadratic in cosh(2 gamma / delta)."""
        a = 2 * omega**2 * (_lognormal_kurtosis(omega) - kurtosis)
        b = 4 * omega * (omega * (omega + 2) - kurtosis)
        c = 3 * (2 * omega + 1) - omega**2 * _lognormal_kurtosis(omega) - 2 * kurtosis
        return math.acosh(max(1.0, (math.sqrt(b * b - 4 * a * c) - b) / (2 * a))) / 2

    def skew_gap(omega: float) -> float:
        angle = centre(omega)
        third = omega * (omega + 2) * math.sinh(3 * angle) + 3 * math.sinh(angle)
        scale = omega * (omega - 1) / (2 * (omega * math.cosh(2 * angle) + 1) ** 3)
        return math.sqrt(scale) * third - abs(skewness)

    symmetric = math.sqrt(math.sqrt(2 * kurtosis - 2) - 1)
    line = optimize.brentq(lambda w: _lognormal_kurtosis(w) - kurtosis, 1, kurtosis, xtol=1e-15)
    omega = symmetric
    if skew_gap(symmetric) < 0:
        omega = optimize.brentq(skew_gap, line + 1e-9 * (symmetric - line), symmetric, xtol=1e-15)
    delta = 1 / math.sqrt(math.log(omega))
    return -math.copysign(centre(omega), skewness) * delta, delta


def _bounded_moments(gamma: float, delta: float) -> tuple[float, float, float, float]:
    values = special.expit((_NODES - gamma) / delta)
    mean = _WEIGHTS @ values
    second, third, fourth = (_WEIGHTS @ (values - mean) ** k for k in (2, 3, 4))
    return mean, second, third / second**1.5, fourth / second**2


def _bounded_shape(skewness: float, kurtosis: float) -> tuple[float, float]:
    def gaps(x: Array) -> Array:
        return np.array(_bounded_moments(x[0], math.exp(x[1]))[2:]) - (skewness, kurtosis)

    limits = ([-30, -4], [30, 6])
    found = optimize.least_squares(gaps, [skewness, 0.0], bounds=limits, xtol=1e-14, gtol=1e-14)
    if np.abs(found.fun).max() > 1e-4:
        raise ValueError(
            f"No SB curve has skewness {skewness:.4g} and kurtosis {kurtosis:.4g}; "
            "estimate by likelihood instead."
        )
    return found.x[0], math.exp(found.x[1])


def johnson_from_moments(
    mean: float, variance: float, skewness: float, kurtosis: float, family: str = "auto"
) -> JohnsonCurve:
    """The Johnson curve with these moments; `kurtosis` is 3 for the normal.

    An SL curve matches the first three. A `family` that cannot have the moments is refused.
    """
    check_choice("family", family, ("auto", *FAMILIES))
    if not (variance > 0 and kurtosis > skewness**2 + 1):
        raise ValueError(
            "Moment matching needs variance > 0 and kurtosis > skewness^2 + 1, which takes at "
            "least three distinct values."
        )
    family = choose_family(skewness, kurtosis) if family == "auto" else family
    omega = _lognormal_omega(skewness)
    line, sign = _lognormal_kurtosis(omega), 1.0
    if (family == "SU" and kurtosis <= line) or (family == "SB" and kurtosis > line):
        raise ValueError(
            f"No {family} curve has skewness {skewness:.4g} and kurtosis {kurtosis:.4g}: the "
            f"boundary is at kurtosis {line:.4g}. Use family='auto', or estimate by likelihood."
        )
    if family == "SU":
        gamma, delta = _unbounded_shape(skewness, kurtosis)
        level, spread = map(float, sinh_moments(np.array(-gamma / delta), np.array(delta**-2)))
    elif family == "SB":
        gamma, delta = _bounded_shape(skewness, kurtosis)
        level, spread = _bounded_moments(gamma, delta)[:2]
    elif omega < 1 + 1e-12:
        raise ValueError("An SL curve is always skewed, but the skewness is 0; use family='auto'.")
    else:
        gamma, delta, sign = 0.0, 1 / math.sqrt(math.log(omega)), math.copysign(1, skewness)
        level, spread = math.sqrt(omega), omega * (omega - 1)
    lmbda = sign * math.sqrt(variance / spread)
    return JohnsonCurve(family, float(gamma), delta, float(mean - lmbda * level), lmbda)
