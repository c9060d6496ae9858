"""The innovations to come, and the distribution of their weighted sums."""

from typing import NamedTuple

import numpy as np
import scipy  # Loads scipy.signal, which is slow to import, on first use.
from scipy import special

from ..._distributions.quadrature import quasi_scores
from ..._distributions.tabulated import SUM_SCORES, resample
from ..._kernels.garch import mixture_cdf
from ..._maps.scipy_families import at_normal_scores
from ..._records import stored
from ..._types import Array
from ..non_gaussian.families import Innovations
from .scale import Scale

# Where a sum's cdf is worked out, in units of its typical size.
_POINTS = np.sinh(np.linspace(-6.0, 6.0, 73))
_TABLE_SIZE = 8193
_DIRECT_STEPS = 128


def convolved(shocks: Array, weights: Array) -> Array:
    """At each time along the last axis, the sum of weights[j] times the shock j steps before."""
    if len(weights) <= _DIRECT_STEPS:
        return scipy.signal.lfilter(weights, [1.0, 0.0], shocks)
    kernel = weights.reshape((1,) * (shocks.ndim - 1) + (-1,))
    sums = scipy.signal.fftconvolve(shocks, kernel, axes=-1)[..., : len(weights)]
    # The transform's rounding error is relative to the largest sum, and early ones can be small.
    early = max(len(weights) // 8, _DIRECT_STEPS)
    sums[..., :early] = convolved(shocks[..., :early], weights[:early])
    return sums


@stored("future_shocks")
class Shocks(NamedTuple):
    scale: Scale
    variance: float  # The GARCH variance of the first.
    time: int  # That of the first.
    family: Innovations | None
    shapes: tuple[float, ...]

    def drawn(self, scores: Array) -> tuple[Array, Array]:
        """For each row of normal scores, the spreads of the shocks and their standard variates."""
        variates = scores
        if self.family is not None:
            mean, deviation = self.family.moments(*self.shapes)
            variates = self._quantiles(scores)
            variates = (variates - mean) / deviation
        return self.scale.simulated(self.variance, self.time, variates), variates

    def _quantiles(self, scores: Array) -> Array:
        """Many quantiles are read off a fine table, which is far cheaper than inverting a cdf."""
        assert self.family is not None
        if scores.size <= _TABLE_SIZE:
            return at_normal_scores(self.family.distribution, self.shapes, scores)
        known = np.linspace(scores.min(), scores.max(), _TABLE_SIZE)
        return np.interp(scores, known, self._quantiles(known))

    def cdf_table(self) -> Array:
        """The cdf of a standard variate, as `mixture_cdf` takes it."""
        squeezed = np.linspace(-1, 1, _TABLE_SIZE) * (1 - 1e-12)
        variates = 3 * squeezed / (1 - np.abs(squeezed))
        if self.family is None:
            return special.ndtr(variates)
        mean, deviation = self.family.moments(*self.shapes)
        return self.family.distribution.cdf(mean + deviation * variates, *self.shapes)


@stored("shock_sums")
class ShockSums(NamedTuple):
    """The forecast errors that end with the shocks `rows`, as a `TableSource`.

    Given the shocks before it, the last one has a known distribution. Averaging that over
    quasi-random paths gives a smooth cdf, with tails far beyond those of the paths.
    """

    shocks: Shocks
    psi: Array
    rows: Array
    widening: Array
    error_variances: Array

    def table(self) -> Array:
        spreads, variates = self.shocks.drawn(quasi_scores(len(self.psi)))
        shocks, cdf = spreads * variates, self.shocks.cdf_table()
        table = np.empty((len(self.rows), len(SUM_SCORES)))
        for quantiles, row in zip(table, self.rows, strict=True):
            centres, last = shocks[:, :row] @ self.psi[row:0:-1], spreads[:, row].copy()
            points = _POINTS * np.median(np.hypot(centres, last))
            reached = mixture_cdf(points, centres, last, cdf)
            resolved = (reached > 1e-11) & (reached < 1 - 1e-11)
            quantiles[:] = resample(points[resolved], special.ndtri(reached[resolved]))
        return table * self.widening[:, None]

    def variances(self) -> Array:
        return self.error_variances.copy()
