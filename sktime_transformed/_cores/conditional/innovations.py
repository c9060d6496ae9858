"""The innovations of a conditional fit: their variance, their simulation, and their sums.

The variance is a GARCH(1, 1) recursion times a factor for the seasonal position. A forecast error
is a weighted sum of future innovations, whose distribution is tabulated.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import scipy  # Loads scipy.signal, which is slow to import, on first use.
from scipy import special

from ..._distributions.quadrature import quasi_scores
from ..._distributions.tabulated import SUM_SCORES, resample
from ..._kernels.garch import garch_variances, mixture_cdf
from ..._maps.scipy_families import at_normal_scores
from ..._records import stored
from ..._types import Array
from ..non_gaussian.families import Innovations

# Where a sum's cdf is worked out, in units of its typical size.
_POINTS = np.sinh(np.linspace(-6.0, 6.0, 73))
# The points in a table of the innovations' cdf or quantiles.
_TABLE_SIZE = 8193
# Up to this many weights, a direct convolution is used in place of the FFT.
_DIRECT_STEPS = 128


@stored("innovation_scale")
@dataclass(frozen=True, eq=False)
class InnovationScale:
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
        """Return the seasonal factor f at the n times from `first` on."""
        if len(self.seasonal) == 1:
            return np.ones(n)
        return self.seasonal[np.arange(first, first + n) % len(self.seasonal)]

    def variances(self, errors: Array, first: float) -> Array:
        """Return h at each of these errors, which have been divided by sqrt(f), and at the next."""
        if not self.persistence:
            return np.full(len(errors) + 1, self.omega)
        return garch_variances(errors, self.omega, self.alpha, self.beta, first)

    def expected(self, first: float, time: int, n: int) -> Array:
        """Return the expected variances of n innovations from `time` on, from h = `first`."""
        return self.variances(np.full(n - 1, np.nan), first) * self.factors(time, n)

    def simulated(self, first: float, time: int, variates: Array) -> Array:
        """Return the standard deviations along paths, given a row of standard variates for each."""
        variances = np.full(variates.shape[::-1], first)
        for t in range(1, len(variances) if self.persistence else 0):
            growth = self.alpha * variates[:, t - 1] ** 2 + self.beta
            variances[t] = self.omega + growth * variances[t - 1]
        variances *= self.factors(time, len(variances))[:, None]
        return np.sqrt(variances, out=variances).T

    def times(self, ratio: float) -> Self:
        """Return the scale with every variance multiplied by `ratio`."""
        return replace(self, omega=self.omega * ratio, presample=self.presample * ratio)

    def parameters(self, garch: bool) -> dict[str, float]:
        name, levels = "omega" if garch else "sigma2", (self.omega * self.seasonal).tolist()
        names = [f"{name}.season{k}" for k in range(len(levels))] if len(levels) > 1 else [name]
        values = dict(zip(names, levels, strict=True))
        return values | ({"alpha": self.alpha, "beta": self.beta} if garch else {})

    def moved(self, move: Array, nobs: int) -> Self:
        """Return the scale with its `parameters` displaced by about `move` standard errors."""
        period = len(self.seasonal)
        levels = self.seasonal * np.exp(move[:period] * math.sqrt(2 * period / nobs))
        alpha, beta = [self.alpha, self.beta] + np.r_[move[period:], 0, 0][:2] / math.sqrt(nobs)
        omega, seasonal = self.omega * levels.mean(), levels / levels.mean()
        return replace(self, omega=omega, alpha=alpha, beta=beta, seasonal=seasonal)


def convolved(values: Array, weights: Array) -> Array:
    """Return, along the last axis, the sums of weights[j] times the value j steps before."""
    if len(weights) <= _DIRECT_STEPS:
        return scipy.signal.lfilter(weights, [1.0, 0.0], values)
    kernel = weights.reshape((1,) * (values.ndim - 1) + (-1,))
    sums = scipy.signal.fftconvolve(values, kernel, axes=-1)[..., : len(weights)]
    # The transform's rounding error is relative to the largest sum, and early ones can be small.
    early = max(len(weights) // 8, _DIRECT_STEPS)
    sums[..., :early] = convolved(values[..., :early], weights[:early])
    return sums


@stored("future_shocks")
class FutureInnovations(NamedTuple):
    """The innovations after the last observed value."""

    scale: InnovationScale
    variance: float  # The GARCH variance of the first.
    time: int  # The position of the first in the series.
    family: Innovations | None
    shapes: tuple[float, ...]

    def drawn(self, scores: Array) -> tuple[Array, Array]:
        """Return the innovations' deviations and standard variates, for rows of normal scores."""
        variates = scores
        if self.family is not None:
            mean, deviation = self.family.moments(*self.shapes)
            variates = self._quantiles(scores)
            variates = (variates - mean) / deviation
        return self.scale.simulated(self.variance, self.time, variates), variates

    def _quantiles(self, scores: Array) -> Array:
        """Return the family's quantiles; many are read off a fine table, which is far cheaper."""
        assert self.family is not None
        if scores.size <= _TABLE_SIZE:
            return at_normal_scores(self.family.distribution, self.shapes, scores)
        known = np.linspace(scores.min(), scores.max(), _TABLE_SIZE)
        return np.interp(scores, known, self._quantiles(known))

    def cdf_table(self) -> Array:
        """Return the cdf of a standard variate, on the grid that `mixture_cdf` takes."""
        squeezed = np.linspace(-1, 1, _TABLE_SIZE) * (1 - 1e-12)
        variates = 3 * squeezed / (1 - np.abs(squeezed))
        if self.family is None:
            return special.ndtr(variates)
        mean, deviation = self.family.moments(*self.shapes)
        return self.family.distribution.cdf(mean + deviation * variates, *self.shapes)


@stored("shock_sums")
class SimulatedSums(NamedTuple):
    """The forecast errors that end with the innovations `rows`, as a `TableSource`.

    Given the innovations before it, the last one has a known distribution. Averaging that over
    quasi-random paths gives a smooth cdf, with tails far beyond those of the paths.
    """

    shocks: FutureInnovations  # Saved forecasts hold the innovations under this name.
    psi: Array
    rows: Array
    widening: Array
    error_variances: Array

    def table(self) -> Array:
        spreads, variates = self.shocks.drawn(quasi_scores(len(self.psi)))
        innovations, cdf = spreads * variates, self.shocks.cdf_table()
        table = np.empty((len(self.rows), len(SUM_SCORES)))
        for quantiles, row in zip(table, self.rows, strict=True):
            centres, last = innovations[:, :row] @ self.psi[row:0:-1], spreads[:, row].copy()
            points = _POINTS * np.median(np.hypot(centres, last))
            reached = mixture_cdf(points, centres, last, cdf)
            resolved = (reached > 1e-11) & (reached < 1 - 1e-11)
            quantiles[:] = resample(points[resolved], special.ndtri(reached[resolved]))
        return table * self.widening[:, None]

    def variances(self) -> Array:
        return self.error_variances.copy()
