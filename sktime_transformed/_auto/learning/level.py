"""How levels move in a panel, and the member that brings this to a series with a short past.

On the log scale, a series less its seasons is taken for noise around a random walk with a drift.
Its changes over k steps then have the variance 2 noise + k wander, which two lags determine.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._cores.abilities import FromOtherSeries
from ..._cores.gaussian.core import GaussianCore
from ..._cores.gaussian.fit import GaussianFit
from ..._cores.structure import Structure
from ..._records import stored
from ..._types import Array

_FEWEST_VALUES, _MOST_VALUES = 12, 400
_WALK = Structure((0, 1, 1), drift=True)


def _variance_of_changes(z: Array, lag: int) -> float:
    """From the mean absolute change, which outliers move less."""
    changes = np.abs(z[lag:] - z[:-lag])
    changes = changes[~np.isnan(changes)]
    return math.pi / 2 * float(changes.mean()) ** 2 if len(changes) > 2 else math.nan


def level_sums(z: Array, horizon: int, lost_share: float) -> Array | None:
    """`lost_share` is the share of the noise that went with the series' own seasons."""
    z = z[-min(12 * horizon, _MOST_VALUES) :]
    known, lag = np.flatnonzero(~np.isnan(z)), max(min(horizon, len(z) // 3), 2)
    if len(known) < max(_FEWEST_VALUES, 1.5 * horizon):
        return None
    half = len(known) // 2
    times, values = known[-half:], z[known[-half:]]
    drift = (
        float(np.clip(np.polyfit(times - times[0], values, 1)[0] * horizon, -0.5, 0.5)) / horizon
    )
    near, far = _variance_of_changes(z, 1), _variance_of_changes(z, lag)
    if not (near > 0 and far > 0):
        return None
    # Kept within bounds, so that no one series moves the means far.
    noise = float(np.clip(math.log(near / max(1 - lost_share, 0.3)), -12, 1))
    wander = float(np.clip((far / near - 1) / (lag - 1), -0.02, 1.0))
    level = float(values[-horizon:].mean())
    return np.array([1, level, level**2, noise, noise**2, level * noise, wander, drift, drift**2])


@stored("panel_walk_core")
@dataclass(frozen=True, kw_only=True)
class PanelWalk(GaussianCore, FromOtherSeries):
    """An ARIMA(0,1,1) whose coefficients are given, and whose variance has a prior."""

    ma: float
    drift: float
    drift_spread: float
    variance: float
    freedom: float  # How many values the prior variance counts for.

    def __str__(self) -> str:
        return f"{self.structure}, as in the panel"

    def check_length(self, z: Array, n_regressors: int, n_other: int) -> None:
        """One value is enough."""

    def fit(self, z: Array, X: Array | None, start: GaussianFit | None = None) -> GaussianFit:
        """The one regressor that it may get is the sum of the effects on counts, an offset."""
        offsets = np.ones(0 if X is None else 1)
        prior = GaussianFit(
            core=self,
            coefs=np.array([self.ma]),
            beta=np.r_[self.drift, offsets],
            spread=np.diag(np.r_[self.drift_spread, 1e-12 * offsets]),
            variance=self.variance,
            loglik=0.0,
            nobs=0,
            converged=True,
            angles=np.array([math.asin(-self.ma)]),
        )
        forecasts = prior.one_step(z, X, slice(None))[0]
        scores = forecasts.score(z)
        scores = scores[~np.isnan(scores)]
        freedom = self.freedom + len(scores)
        variance = self.variance * float(self.freedom + scores @ scores) / freedom
        fit = prior.changed(variance=variance, nobs=len(scores), inflation=1 + 1 / freedom)
        return fit.changed(
            loglik=float(np.nansum(fit.one_step(z, X, slice(None))[0].log_density(z)))
        )


class Levels(NamedTuple):
    """The panel's moments, of logs."""

    n_series: float
    level: float
    level_variance: float
    noise: float  # The log of the variance of one step's change.
    noise_variance: float
    noise_slope: float  # On the level; small series are noisier.
    wander: float  # Over that variance.
    drift: float
    drift_variance: float

    def walk(self, level: float, added_noise: float) -> PanelWalk:
        reach = 2 * math.sqrt(self.level_variance)
        expected = self.noise + self.noise_slope * float(np.clip(level - self.level, -reach, reach))
        step, wander = math.exp(expected), min(max(self.wander, 0.005), 0.98)
        noise = step * (1 - wander) / 2 + added_noise
        ratio = step * wander / noise
        smoothing = (math.sqrt(ratio**2 + 4 * ratio) - ratio) / 2
        return PanelWalk(
            _WALK,
            ma=smoothing - 1,
            drift=0.5 * self.drift,  # A trend that all share may yet turn.
            drift_spread=0.5 * abs(self.drift) + 1e-12,
            variance=noise / (1 - smoothing),
            freedom=min(2 / (self.noise_variance + 1 / self.n_series), 12.0),
        )


def levels_of(sums: Array) -> Levels:
    count = float(sums[0])
    level, level_square, noise, noise_square, product, wander, drift, drift_square = (
        sums[1:] / count
    )
    level_variance, covariance = max(level_square - level**2, 0.0), product - level * noise
    slope = float(np.clip(covariance / (level_variance + 1 / count), -1.0, 0.0))
    drift_variance = max(drift_square - drift**2, 0.0)
    return Levels(
        n_series=count,
        level=level,
        level_variance=level_variance,
        noise=noise,
        noise_variance=max(noise_square - noise**2 - slope * covariance, 0.0),
        noise_slope=slope,
        wander=wander,
        drift=drift * max(1 - 2 * drift_variance / count / max(drift**2, 1e-300), 0.0),
        drift_variance=drift_variance,
    )
