"""Johnson's (1949) system of maps, fitted by likelihood or matched to four moments.

gamma and delta only shift and stretch the latent series, which the core's mean and variance do too.
So they are never estimated with the core: they standardise the transformed sample.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from .._limits import check_choice
from .._parameter import Parameter
from .._records import stored
from .._types import Array
from .abilities import AdaptsToSample, KnowsMoments
from .arcsinh import sinh_moments
from .map import Map
from .support import check_support

FAMILIES = ("SU", "SB", "SL")

# Within this relative distance in kurtosis, moments count as lying on the lognormal line.
_LINE_WIDTH = 0.01

_NODES = np.linspace(-9, 9, 3601)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
# An estimated end of the support stays between these multiples of the data's range away from
# the data. Nearer, the likelihood is unbounded; further, the map is as good as linear.
_NEAREST, _FURTHEST = 1e-3, 1e3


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
    """Return omega = exp(1 / delta^2) of the lognormal with this skewness."""
    return 2 * math.cosh(2 / 3 * math.asinh(abs(skewness) / 2)) - 1


def _lognormal_kurtosis(omega: float) -> float:
    return omega**4 + 2 * omega**3 + 3 * omega**2 - 3


def choose_family(skewness: float, kurtosis: float) -> str:
    """Return "SU" above the lognormal line of skewness and kurtosis, "SB" below, "SL" on it."""
    excess = kurtosis / _lognormal_kurtosis(_lognormal_omega(skewness)) - 1
    if abs(excess) < _LINE_WIDTH and abs(skewness) > 0.05:
        return "SL"
    return "SU" if excess > 0 else "SB"


def _unbounded_shape(skewness: float, kurtosis: float) -> tuple[float, float]:
    """Return gamma and delta of the SU curve with this skewness and kurtosis."""

    def centre(omega: float) -> float:
        """Return |gamma / delta| for the kurtosis, from a quadratic in cosh(2 gamma / delta)."""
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
    """Return the mean, variance, skewness and kurtosis of a standard SB curve, by quadrature."""
    values = special.expit((_NODES - gamma) / delta)
    mean = _WEIGHTS @ values
    second, third, fourth = (_WEIGHTS @ (values - mean) ** k for k in (2, 3, 4))
    return mean, second, third / second**1.5, fourth / second**2


def _bounded_shape(skewness: float, kurtosis: float) -> tuple[float, float]:
    """Return gamma and delta of the SB curve with this skewness and kurtosis."""

    def gaps(x: Array) -> Array:
        return np.array(_bounded_moments(x[0], math.exp(x[1]))[2:]) - (skewness, kurtosis)

    limits = ([-30, -4], [30, 6])
    solution = optimize.least_squares(gaps, [skewness, 0.0], bounds=limits, xtol=1e-14, gtol=1e-14)
    if np.abs(solution.fun).max() > 1e-4:
        raise ValueError(
            f"No SB curve has skewness {skewness:.4g} and kurtosis {kurtosis:.4g}; "
            "estimate by likelihood instead."
        )
    return solution.x[0], math.exp(solution.x[1])


def johnson_from_moments(
    mean: float, variance: float, skewness: float, kurtosis: float, family: str = "auto"
) -> JohnsonCurve:
    """Return the Johnson curve with these moments; `kurtosis` is 3 for the normal.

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


def _sample_moments(y: Array) -> tuple[float, float, float, float]:
    """Return the mean, variance, skewness and kurtosis; a constant gets those of an SU curve."""
    if y.min() == y.max():
        return float(y[0]), 0.0, 0.0, 4.0
    standard = (y - y.mean()) / y.std()
    return float(y.mean()), float(y.var()), np.mean(standard**3), np.mean(standard**4)


def _end(y: Array, side: int) -> Parameter:
    """Return the parameter for an end of the support, below (`side` -1) or above (1) the data."""
    edge = float(y.min() if side < 0 else y.max())
    step = side * (float(np.ptp(y)) or abs(edge) or 1.0)
    lower, upper = sorted((edge + _NEAREST * step, edge + _FURTHEST * step))
    return Parameter(edge + 0.3 * step, lower, upper, log=True, origin=edge)


@stored("johnson_map")
@dataclass(frozen=True)
class JohnsonMap(AdaptsToSample, KnowsMoments):
    """A `JohnsonCurve` as a map. SB is fitted through `upper`, which is xi + lmbda."""

    family: str = "auto"
    by_moments: bool = False
    bounds: tuple[float, float] | None = None
    gamma: float = 0.0
    delta: float = 1.0
    xi: float = 0.0
    lmbda: float = 1.0
    upper: float = math.inf

    remedy = (
        "Use family='SU', which is unbounded, pass wider bounds for SB, or refit with "
        "estimation='likelihood', which keeps the data inside the support."
    )

    @property
    def label(self) -> str:
        return f"Johnson({self.family})"

    @property
    def support(self) -> tuple[float, float]:
        if self.family == "SL":
            return (self.xi, math.inf) if self.lmbda > 0 else (-math.inf, self.xi)
        return (self.xi, self.upper) if self.family == "SB" else (-math.inf, math.inf)

    def forward(self, y: Array) -> Array:
        if self.family == "SU":
            shape = np.arcsinh((y - self.xi) / self.lmbda)
        elif self.family == "SB":
            shape = np.log(np.divide(y - self.xi, self.upper - y))
        else:
            shape = np.sign(self.lmbda) * np.log((y - self.xi) / self.lmbda)
        return self.gamma + self.delta * shape

    def inverse(self, z: Array) -> Array:
        shape = (z - self.gamma) / self.delta
        if self.family == "SU":
            return self.xi + self.lmbda * np.sinh(shape)
        if self.family == "SB":
            return np.minimum(self.xi + (self.upper - self.xi) * special.expit(shape), self.upper)
        return self.xi + self.lmbda * np.exp(np.sign(self.lmbda) * shape)

    def log_derivative(self, y: Array) -> Array:
        if self.family == "SU":
            return np.log(self.delta / np.hypot(self.lmbda, y - self.xi))
        if self.family == "SB":
            return np.log(self.delta / (y - self.xi) + self.delta / (self.upper - y))
        return np.log(self.delta / np.abs(y - self.xi))

    def free_parameters(self, y: Array) -> dict[str, Parameter]:
        if self.by_moments or self.bounds is not None:
            return {}
        if self.family == "SB":
            return {"xi": _end(y, -1), "upper": _end(y, 1)}
        if self.family == "SL":
            return {"xi": _end(y, -1 if self.lmbda > 0 else 1)}
        spread = float(y.std()) or abs(float(y[0])) or 1.0
        size = min(spread, float(np.ptp(np.percentile(y, [25, 75]))) or spread)
        return {
            "xi": Parameter(float(np.median(y)), scale=size),
            "lmbda": Parameter(size, size / 100, spread * 100, log=True),
        }

    def prepared(self, y: Array, X: Array | None, free_level: bool) -> Map:
        moments = _sample_moments(y)
        if self.bounds is not None:
            start = self.with_values(
                {"family": "SB", "xi": self.bounds[0], "upper": self.bounds[1]}
            )
            check_support(start, y)
        elif self.by_moments:
            curve = johnson_from_moments(*moments, self.family)
            return self.with_values(curve._asdict() | {"upper": curve.xi + curve.lmbda})
        else:
            family = choose_family(*moments[2:]) if self.family == "auto" else self.family
            lmbda = math.copysign(math.sqrt(moments[1]) or 1.0, moments[2])
            start = self.with_values({"family": family, "lmbda": lmbda})
            start = start.with_values({n: p.start for n, p in start.free_parameters(y).items()})
        return start.standardised(y)[0]

    def standardised(self, y: Array) -> tuple[Map, float, float]:
        if self.by_moments:
            return self, 0.0, 1.0
        z = self.forward(y)
        scale = 1 / (float(z.std()) if np.ptp(z) else 1.0)
        offset = -float(z.mean()) * scale
        values = {"gamma": offset + scale * self.gamma, "delta": scale * self.delta}
        return self.with_values(values), offset, scale

    def reported(self) -> tuple[Map, float, float]:
        return (
            self.with_values({"lmbda": self.upper - self.xi} if self.family == "SB" else {}),
            0.0,
            1.0,
        )

    def preset_parameters(self) -> dict[str, float]:
        if not self.by_moments:
            return {}
        return {"xi": self.xi} if self.family == "SL" else {"xi": self.xi, "lmbda": self.lmbda}

    def known_moments(self, mean: Array, variance: Array) -> tuple[Array, Array] | None:
        centre, spread = (mean - self.gamma) / self.delta, variance / self.delta**2
        if self.family == "SB":
            return None
        if self.family == "SU":
            level, spread = sinh_moments(centre, spread)
        else:
            level = np.exp(np.sign(self.lmbda) * centre + spread / 2)
            spread = level**2 * np.expm1(spread)
        return self.xi + self.lmbda * level, self.lmbda**2 * spread
