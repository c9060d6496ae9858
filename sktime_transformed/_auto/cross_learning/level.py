"""The levels that a group's series have and how they move, as a prior for a short series.

A seasonally adjusted series is taken for noise around a level that wanders. Its changes over k
steps then have the variance 2 noise + k wander, which two lags determine.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._cores.abilities import FromOtherSeries
from ..._cores.gaussian.core import GaussianCore
from ..._cores.gaussian.fit import GaussianFit
from ..._cores.interval.fit import IntervalFit
from ..._cores.structure import Structure
from ..._records import stored
from ..._types import Array

FEWEST_VALUES = 12
_STRUCTURE = Structure((1, 0, 1), mean=True, drift=True)
# A series may be unlike its group. So the level's variance may be 4^k times the group's, with a
# log-chance that falls by 2 with each k: a prior with heavy tails.
_WIDENINGS, _WIDENING_COST = 4.0 ** np.arange(10), 2.0
# A level whose variance is this many times the noise is told by one value.
_VAGUE = 10.0
# As a share of the noise. Means of a few dozen values cannot show that levels differ less.
_LEAST_LEVEL_VARIANCE = 0.02
# The filter has no stationary distribution for an AR coefficient much nearer to 1.
_LARGEST_AR = 1 - 2e-6
# The most values that the group's noise counts for.
_MOST_FREEDOM = 12.0


def recent_length(horizon: int) -> int:
    """Return how many last values show a series' present level and noise."""
    return min(12 * horizon, 400)


def _variance_of_changes(z: Array, lag: int) -> float:
    """Return it from the mean absolute change, which outliers move less."""
    changes = np.abs(z[lag:] - z[:-lag])
    changes = changes[~np.isnan(changes)]
    return math.pi / 2 * float(changes.mean()) ** 2 if len(changes) > 2 else math.nan


def wander_share(z: Array, horizon: int) -> float:
    """Return the share of the variance of one step's change that lasts; 0 if it cannot be told."""
    lag = max(min(horizon, len(z) // 3), 2)
    near, far = _variance_of_changes(z, 1), _variance_of_changes(z, lag)
    return float(np.clip((far / near - 1) / (lag - 1), -0.02, 1.0)) if near > 0 < far else 0.0


def level_sums(logs: Array, horizon: int, lost_share: float) -> Array | None:
    """Return a series' share of the sums for `levels_of`; None if it is too short or constant.

    `lost_share` is the share of the noise that went with the series' own seasons.
    """
    logs = logs[-recent_length(horizon) :]
    known, step = np.flatnonzero(~np.isnan(logs)), _variance_of_changes(logs, 1)
    if len(known) < FEWEST_VALUES or not step > 0:
        return None
    times = known[-(len(known) // 2) :]
    # Kept within bounds, so that no one series moves the means far.
    slope = np.polyfit(times - times[0], logs[times], 1)[0]
    drift = float(np.clip(slope * horizon, -0.5, 0.5)) / horizon
    noise = float(np.clip(math.log(step / max(1 - lost_share, 0.3)), -12, 1))
    latest, wander = logs[times[-horizon:]], wander_share(logs, horizon)
    level = float(latest.mean())
    # Without the noise in that mean, which would pass for a difference between the series.
    square = level**2 - split_step(math.exp(noise), wander)[1] / len(latest)
    return np.array([1, level, square, noise, noise**2, level * noise, wander, drift, drift**2])


@stored("panel_walk_core", dropped=("ma", "variance"))
@dataclass(frozen=True, kw_only=True)
class PanelWalk(GaussianCore, FromOtherSeries):
    """Noise around an AR(1) level, which is an ARMA(1,1), with the parameters of a group.

    The level's stationary distribution is that of the group's levels, so the filter weighs a
    series' first values against those.
    """

    structure: Structure = _STRUCTURE
    level: float = 0.0
    level_variance: float = 1.0
    wander: float = 0.0  # The variance of the level's change in one step.
    noise: float = 1.0  # The variance of a value around the level.
    drift: float = 0.0
    drift_spread: float = 0.0
    freedom: float = _MOST_FREEDOM  # How many values these variances count for.
    effect_slope: float = 1.0  # Of the one regressor that it may get, the sum of the effects.

    def __str__(self) -> str:
        return f"{self.structure}, as in the panel"

    @property
    def free_level(self) -> bool:
        return False

    def check_length(self, z: Array, n_regressors: int, n_other: int) -> None:
        """It needs no value."""

    def _filtered(self, z: Array, X: Array | None, level_variance: float) -> GaussianFit:
        ar = float(np.clip(1 - self.wander / (2 * level_variance), 0.5, _LARGEST_AR))
        # The MA(1) that has the autocovariances of the series after its AR filter.
        lag_0 = level_variance * (1 - ar**2) + self.noise * (1 + ar**2)
        correlation = -ar * self.noise / lag_0
        ma = 2 * correlation / (1 + math.sqrt(max(1 - 4 * correlation**2, 0.0)))
        # The group's level is that of the present, so the trend's line passes through it now.
        line = np.array([-len(z), 1.0] if X is None else [-len(z), 1.0, 0.0])
        beta = self.drift * line + [self.level, 0.0, self.effect_slope][: len(line)]
        fit = (GaussianFit if z.ndim == 1 else IntervalFit)(
            core=self,
            coefs=np.array([ar, ma]),
            beta=beta,
            spread=self.drift_spread * np.outer(line, np.eye(len(line))[0]),
            variance=lag_0 / (1 + ma**2),
            loglik=0.0,
            nobs=int(np.count_nonzero(~np.isnan(z.reshape(len(z), -1)[:, 0]))),
            converged=True,
            angles=np.arcsin([ar, -ma]),
            inflation=1.0,
        )
        return _with_loglik(fit, z, X)

    def fit(self, z: Array, X: Array | None, start: GaussianFit | None = None) -> GaussianFit:
        """Return the fit to exact values, or to intervals if z has a row of bounds for each."""
        widest = max(self.wander / (2 - 2 * _LARGEST_AR), self.level_variance)
        variances = np.unique(np.minimum(self.level_variance * _WIDENINGS, widest))
        fits = [self._filtered(z, X, variance) for variance in variances.tolist()]
        best = int(np.argmax([fit.loglik - _WIDENING_COST * k for k, fit in enumerate(fits)]))
        fit = fits[best]
        if z.ndim > 1:
            return fit
        if fit.nobs and variances[best] > _VAGUE * self.noise:
            # The group's level then says nothing, and the forecast must not drift back to it.
            fit = replace(self, level=float(np.nanmean(z)))._filtered(z, X, variances[best])
        scores = fit.one_step(z, X, slice(None))[0].score(z)
        scores = scores[~np.isnan(scores)][1:]  # The first tells the level, and not the noise.
        freedom = self.freedom + len(scores)
        variance = fit.variance * float(self.freedom + scores @ scores) / freedom
        return _with_loglik(fit.changed(variance=variance, inflation=1 + 1 / freedom), z, X)


def _with_loglik(fit: GaussianFit, z: Array, X: Array | None) -> GaussianFit:
    if isinstance(fit, IntervalFit):
        return fit.changed(loglik=float(np.nansum(fit.log_masses(z, X)[0])))
    return fit.changed(loglik=float(np.nansum(fit.one_step(z, X, slice(None))[0].log_density(z))))


def variance_for_a_new_level(variance: float, n_series: float, size: float = 1.0) -> float:
    """Return the variance of a further series' level, given that among so many.

    A few series cannot show how far levels differ, which may be by about `size`.
    """
    return (variance + 0.5 * (size / n_series) ** 2) * (1 + 2 / n_series)


def split_step(step: float, wander_share: float) -> tuple[float, float]:
    """Return the variances of the wander and the noise, from that of one step's change."""
    share = min(max(wander_share, 0.005), 0.98)
    return step * share, step * (1 - share) / 2


class Levels(NamedTuple):
    """The moments of the group's logs."""

    n_series: float
    level: float
    level_variance: float
    noise: float  # The log of the variance of one step's change.
    noise_variance: float
    noise_slope: float  # On the level; small series are noisier.
    wander: float  # Over that variance.
    drift: float

    def walk(self, level: float, added_noise: float) -> PanelWalk:
        """Return the model of the logs of a series that is at about this level."""
        reach = 2 * math.sqrt(self.level_variance)
        expected = self.noise + self.noise_slope * float(np.clip(level - self.level, -reach, reach))
        wander, noise = split_step(math.exp(expected), self.wander)
        variance = max(self.level_variance, _LEAST_LEVEL_VARIANCE * noise)
        return PanelWalk(
            level=self.level,
            level_variance=variance_for_a_new_level(variance, self.n_series),
            wander=wander,
            noise=noise + added_noise,
            drift=0.5 * self.drift,  # A trend that all share may yet turn.
            drift_spread=0.5 * abs(self.drift),
            freedom=min(2 / (self.noise_variance + 1 / self.n_series), _MOST_FREEDOM),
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
    )
