"""Families of innovations. Each describes a standard variate W, which the model scales."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from scipy import special, stats

from ..._maps.arcsinh import sinh_moments
from ..._parameter import Parameter
from ..._records import PublicClass, stored
from ..._types import Array

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


class Innovations(metaclass=PublicClass):
    """A family of innovations for `NonGaussianARIMA`.

    A subclass names a scipy `distribution` and gives the ranges of its `shapes`, which must
    keep the variance finite. The other methods have defaults, to override for speed.
    A family whose support starts at 0 has a threshold.

    Examples
    --------
    >>> from scipy import stats
    >>> from sktime_transformed import Innovations, Parameter
    >>> class GeneralisedNormal(Innovations):
    ...     distribution = stats.gennorm
    ...     shapes = {"beta": Parameter(1.8, 1.1, 10.0, log=True)}
    >>> GeneralisedNormal().moments(2.0)[0]
    0.0
    """

    shapes: ClassVar[dict[str, Parameter]] = {}

    @property
    @abstractmethod
    def distribution(self) -> Any:
        """The scipy continuous distribution of W."""

    def log_density(self, w: Array, *shapes: float) -> Array:
        """The log density of W; NaN or minus infinity outside the support."""
        return self.distribution.logpdf(w, *shapes)

    def moments(self, *shapes: float) -> tuple[float, float]:
        """The mean and standard deviation of W."""
        mean, variance = self.distribution.stats(*shapes)
        return float(mean), math.sqrt(variance)

    def moment_limit(self, *shapes: float) -> float:
        """The order from which moments are infinite."""
        return math.inf

    def tail_rates(self, *shapes: float) -> tuple[float, float]:
        """Exponential decay rates of the lower and upper tail; 0 if slower, inf if faster."""
        low, high = self.distribution.support(*shapes)
        return (math.inf if low > -math.inf else 0.0), (math.inf if high < math.inf else 0.0)

    def _starts(self) -> Sequence[tuple[float, ...]]:
        """Return shapes to try; with a threshold, some must put it below every residual."""
        coordinates = [p._coordinate(p.start) for p in self.shapes.values()]
        return [
            tuple(
                p._value(x + move) for p, x in zip(self.shapes.values(), coordinates, strict=True)
            )
            for move in ((0, -1, 1, -2, 2, -4, 4) if self._has_threshold else (0,))
        ]

    @property
    def _has_threshold(self) -> bool:
        return bool(self.distribution.a == 0)

    def _standard_log_density(self, variates: Array, shapes: Sequence[float]) -> Array:
        """Return the log density of W brought to mean 0 and variance 1."""
        mean, deviation = self.moments(*shapes)
        return self.log_density(mean + deviation * variates, *shapes) + math.log(deviation)

    def _standard_loglik(
        self, variates: Array, shapes: Sequence[float]
    ) -> tuple[float, Array, Array]:
        """Return the sum of `_standard_log_density`, and its derivatives by variates and shapes."""
        step, by_shape = 1e-5, np.empty(len(shapes))
        for i, (p, value) in enumerate(zip(self.shapes.values(), shapes, strict=True)):
            move = step * p._unit(value) * np.eye(len(shapes))[i]
            down, up = (
                self._standard_log_density(variates, list(shapes + m)) for m in (-move, move)
            )
            by_shape[i] = (up - down).sum() / (2 * move[i])
        down, up = (self._standard_log_density(variates + m, shapes) for m in (-step, step))
        return float((down + up).sum()) / 2, (up - down) / (2 * step), by_shape

    def _moved(self, shapes: tuple[float, ...], steps: Sequence[float]) -> tuple[float, ...]:
        changes = zip(self.shapes.values(), shapes, steps, strict=True)
        return tuple(value + step * p._unit(value) for p, value, step in changes)

    def _on_bounds(self, shapes: tuple[float, ...]) -> list[str]:
        pairs = zip(self.shapes.items(), shapes, strict=True)
        return [name for (name, p), value in pairs if p._on_bound(value)]

    def _parameters(self, scale: float, shapes: tuple[float, ...]) -> dict[str, float]:
        return dict(zip(self.shapes, shapes, strict=True)) | {"scale": scale}

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


@stored("lognormal_innovations")
class Lognormal(Innovations):
    distribution = stats.lognorm
    # The upper bound keeps the likelihood bounded at the threshold.
    shapes: ClassVar = {"sigma": Parameter(0.3, 1e-3, 2.5, log=True)}

    def log_density(self, w: Array, *shapes: float) -> Array:
        logs = np.log(w)
        return -0.5 * (logs / shapes[0]) ** 2 - logs - (math.log(shapes[0]) + _LOG_ROOT_TWO_PI)

    def moments(self, *shapes: float) -> tuple[float, float]:
        mean = math.exp(shapes[0] ** 2 / 2)
        return mean, mean * math.sqrt(math.expm1(shapes[0] ** 2))

    def _parameters(self, scale: float, shapes: tuple[float, ...]) -> dict[str, float]:
        return {"logmean": math.log(scale), "sigma": shapes[0]}


@stored("gamma_innovations")
class Gamma(Innovations):
    distribution = stats.gamma
    # Below a shape of 1 the likelihood is unbounded at the threshold.
    shapes: ClassVar = {"shape": Parameter(10.0, 1.1, 1e6, log=True)}

    def log_density(self, w: Array, *shapes: float) -> Array:
        # Measured from the mean, because the usual terms cancel when the shape is large.
        (shape,) = shapes
        if shape > 300:
            constant = (
                -0.5 * math.log(shape) - _LOG_ROOT_TWO_PI - (1 - shape**-2 / 30) / (12 * shape)
            )
        else:
            constant = (shape - 1) * math.log(shape) - shape - math.lgamma(shape)
        ratio = w / shape
        return (shape - 1) * np.log(ratio) - shape * (ratio - 1) + constant

    def moments(self, *shapes: float) -> tuple[float, float]:
        return shapes[0], math.sqrt(shapes[0])

    def tail_rates(self, *shapes: float) -> tuple[float, float]:
        return math.inf, 1.0


@stored("t_innovations")
class StudentT(Innovations):
    distribution = stats.t
    shapes: ClassVar = {"df": Parameter(6.0, 2.1, 1e3, log=True)}

    def log_density(self, w: Array, *shapes: float) -> Array:
        (df,) = shapes
        constant = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - 0.5 * math.log(df * math.pi)
        return constant - (df + 1) / 2 * np.log1p(w * w / df)

    def moments(self, *shapes: float) -> tuple[float, float]:
        return 0.0, math.sqrt(shapes[0] / (shapes[0] - 2))

    def moment_limit(self, *shapes: float) -> float:
        return shapes[0]

    def _standard_loglik(
        self, variates: Array, shapes: Sequence[float]
    ) -> tuple[float, Array, Array]:
        (df,), n = shapes, len(variates)
        ratios = 1 + variates * variates / (df - 2)
        logs, by_variate = float(np.log(ratios).sum()), -(df + 1) / (df - 2) * variates / ratios
        constant = (
            math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(math.pi * (df - 2)) / 2
        )
        growth = special.digamma((df + 1) / 2) - special.digamma(df / 2) - 1 / (df - 2)
        by_df = (n * growth - logs - by_variate @ variates / (df - 2)) / 2
        return n * constant - (df + 1) / 2 * logs, by_variate, np.array([by_df])


@stored("johnsonsu_innovations")
class JohnsonSU(Innovations):
    distribution = stats.johnsonsu
    shapes: ClassVar = {
        "gamma": Parameter(0.0, -10.0, 10.0),
        "delta": Parameter(2.0, 0.4, 100.0, log=True),
    }

    def log_density(self, w: Array, *shapes: float) -> Array:
        gamma, delta = shapes
        scores = gamma + delta * np.arcsinh(w)
        return math.log(delta) - _LOG_ROOT_TWO_PI - 0.5 * (np.log1p(w * w) + scores * scores)

    def moments(self, *shapes: float) -> tuple[float, float]:
        mean, variance = sinh_moments(np.array(-shapes[0] / shapes[1]), np.array(shapes[1] ** -2))
        return float(mean), math.sqrt(variance)


FAMILIES: dict[str, Innovations] = {
    "lognormal": Lognormal(),
    "gamma": Gamma(),
    "t": StudentT(),
    "johnsonsu": JohnsonSU(),
}
