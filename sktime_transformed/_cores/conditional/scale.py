"""The variance of the innovations: a GARCH(1, 1) recursion times a factor for the season."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._kernels.garch import garch_variances
from ..._records import stored
from ..._types import Array


@stored("innovation_scale")
@dataclass(frozen=True, eq=False)
class Scale:
    """h[t + 1] = omega + alpha e[t]^2 / f[t] + beta h[t], and e[t] has variance f[t] h[t].

    Without GARCH, alpha and beta are zero, and omega is the variance.
    """

    omega: float
    alpha: float
    beta: float
    presample: float  # The squared error and the variance before the first.
    seasonal: Array  # f by position in the season; their mean is 1.

    @property
    def persistence(self) -> float:
        return self.alpha + self.beta

    @property
    def first(self) -> float:
        return self.omega + self.persistence * self.presample

    def factors(self, first: int, n: int) -> Array:
        """f at the n times from `first` on."""
        if len(self.seasonal) == 1:
            return np.ones(n)
        return self.seasonal[np.arange(first, first + n) % len(self.seasonal)]

    def variances(self, errors: Array, first: float) -> Array:
        """h at each of these errors, which have been divided by sqrt(f), and at the next."""
        if not self.persistence:
            return np.full(len(errors) + 1, self.omega)
        return garch_variances(errors, self.omega, self.alpha, self.beta, first)

    def expected(self, first: float, time: int, n: int) -> Array:
        """The expected variances of n innovations from `time` on, the first with h = `first`."""
        return self.variances(np.full(n - 1, np.nan), first) * self.factors(time, n)

    def simulated(self, first: float, time: int, variates: Array) -> Array:
        """The standard deviations along paths, a row each, of innovations of unit variance."""
        variances = np.full(variates.shape[::-1], first)
        for t in range(1, len(variances) if self.persistence else 0):
            growth = self.alpha * variates[:, t - 1] ** 2 + self.beta
            variances[t] = self.omega + growth * variances[t - 1]
        variances *= self.factors(time, len(variances))[:, None]
        return np.sqrt(variances, out=variances).T

    def times(self, ratio: float) -> Self:
        return replace(self, omega=self.omega * ratio, presample=self.presample * ratio)

    def parameters(self, garch: bool) -> dict[str, float]:
        name, levels = "omega" if garch else "sigma2", (self.omega * self.seasonal).tolist()
        names = [f"{name}.season{k}" for k in range(len(levels))] if len(levels) > 1 else [name]
        values = dict(zip(names, levels, strict=True))
        return values | ({"alpha": self.alpha, "beta": self.beta} if garch else {})

    def moved(self, move: Array, nobs: int) -> Self:
        """With `parameters` displaced, each by about `move` standard errors."""
        period = len(self.seasonal)
        levels = self.seasonal * np.exp(move[:period] * math.sqrt(2 * period / nobs))
        alpha, beta = [self.alpha, self.beta] + np.r_[move[period:], 0, 0][:2] / math.sqrt(nobs)
        omega, seasonal = self.omega * levels.mean(), levels / levels.mean()
        return replace(self, omega=omega, alpha=alpha, beta=beta, seasonal=seasonal)
