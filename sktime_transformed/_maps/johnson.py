"""Johnson's system of maps.

gamma and delta only shift and stretch the latent series, which the core's mean and variance
do too. So they are never estimated with the core: they standardise the transformed sample.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._parameter import Parameter
from .._records import stored
from .._types import Array
from .abilities import AdaptsToSample, KnowsMoments
from .arcsinh import sinh_moments
from .johnson_moments import choose_family, johnson_from_moments
from .map import Map
from .support import check_support

# An estimated end of the support stays between these multiples of the data's range away from
# the data. Nearer, the likelihood is unbounded; further, the map is as good as linear.
_NEAREST, _FURTHEST = 1e-3, 1e3


def _sample_moments(y: Array) -> tuple[float, float, float, float]:
    if y.min() == y.max():
        return float(y[0]), 0.0, 0.0, 4.0
    standard = (y - y.mean()) / y.std()
    return float(y.mean()), float(y.var()), np.mean(standard**3), np.mean(standard**4)


def _end(y: Array, side: int) -> Parameter:
    """An end of the support, below (-1) or above (1) the data."""
    edge = float(y.min() if side < 0 else y.max())
    step = side * (float(np.ptp(y)) or abs(edge) or 1.0)
    lower, upper = sorted((edge + _NEAREST * step, edge + _FURTHEST * step))
    return Parameter(edge + 0.3 * step, lower, upper, log=True, origin=edge)


@stored("johnson_map")
@dataclass(frozen=True)
class JohnsonMap(AdaptsToSample, KnowsMoments):
    """For SB, `upper` is xi + lmbda and is the parameter; otherwise it is unused."""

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
