"""A local level model (Harvey, 1989) with a group's parameters, as a prior for a short series.

A seasonally adjusted series is modelled as noise around a level that follows a random walk. With
`wander` the variance of the level's steps, a change over k steps has the variance
2 noise + k wander, so two lags determine both.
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

# A series with fewer observations shows too little of its level and noise to contribute.
MIN_VALUES = 12
# Level and noise are measured on recent values only, as both change over time.
_RECENT_HORIZONS, _MAX_RECENT_VALUES = 12, 400

# Bounds on one series' statistics, so that no single series moves the group's means far.
_MAX_DRIFT_PER_HORIZON = 0.5
_LOG_STEP_VARIANCE_BOUNDS = (-12, 1)
_MIN_RESIDUAL_SHARE = 0.3
# Slightly below 0, so that sampling errors partly cancel in the group's mean.
_MIN_ESTIMATED_WANDER_SHARE = -0.02
# In the model, the level's steps and the noise both keep a positive variance.
_MIN_WANDER_SHARE, _MAX_WANDER_SHARE = 0.005, 0.98
# Only this share of a group's drift is extrapolated, as a trend that all share may yet turn.
_DRIFT_DAMPING = 0.5
# Relative to the noise. Means of a few dozen values cannot show that levels differ by less.
_MIN_LEVEL_VARIANCE = 0.02
# The group's variances count for at most this many observations, so a series soon outweighs them.
_MAX_FREEDOM = 12.0

_STRUCTURE = Structure((1, 0, 1), mean=True, drift=True)
# A series may be unlike its group. So the level's variance may be 4^k times the group's, with a
# log prior probability that falls by 2 with each k: a prior with heavy tails.
_WIDENINGS, _WIDENING_COST = 4.0 ** np.arange(10), 2.0
# A prior variance this many times the noise is diffuse: one observation determines the level.
_DIFFUSE_RATIO = 10.0
# A level must persist, but the filter has no stationary distribution much nearer to a unit root.
_MIN_AR, _MAX_AR = 0.5, 1 - 2e-6


def recent_length(horizon: int) -> int:
    """Return how many last values show a series' present level and noise."""
    return min(_RECENT_HORIZONS * horizon, _MAX_RECENT_VALUES)


def _variance_of_changes(z: Array, lag: int) -> float:
    """Return the variance of the changes over `lag` steps, or NaN if there are too few.

    It is estimated from the mean absolute change, which is less sensitive to outliers.
    """
    changes = np.abs(z[lag:] - z[:-lag])
    changes = changes[~np.isnan(changes)]
    return math.pi / 2 * float(changes.mean()) ** 2 if len(changes) > 2 else math.nan


def wander_share(z: Array, horizon: int) -> float:
    """Return the permanent share of the variance of a one-step change, or 0 if it is unknown."""
    lag = max(min(horizon, len(z) // 3), 2)
    at_one_step, at_lag = _variance_of_changes(z, 1), _variance_of_changes(z, lag)
    if not (at_one_step > 0 and at_lag > 0):
        return 0.0
    share = (at_lag / at_one_step - 1) / (lag - 1)
    return float(np.clip(share, _MIN_ESTIMATED_WANDER_SHARE, 1.0))


def before_adjustment(variance: float, absorbed_share: float) -> float:
    """Return a variance corrected for the share of the noise that seasonal adjustment absorbed."""
    return variance / max(1 - absorbed_share, _MIN_RESIDUAL_SHARE)


class LevelSums(NamedTuple):
    """The sufficient statistics of the level of logs. They are stored as an array in this order."""

    n_series: float
    level: float
    level_square: float
    noise: float  # The log of the variance of a one-step change.
    noise_square: float
    level_times_noise: float
    wander_share: float
    drift: float
    drift_square: float


def level_sums(logs: Array, horizon: int, absorbed_share: float) -> LevelSums | None:
    """Return the statistics of seasonally adjusted logs, or None if they are few or constant."""
    logs = logs[-recent_length(horizon) :]
    observed, step_variance = np.flatnonzero(~np.isnan(logs)), _variance_of_changes(logs, 1)
    if len(observed) < MIN_VALUES or not step_variance > 0:
        return None
    later_half = observed[-(len(observed) // 2) :]
    slope = np.polyfit(later_half - later_half[0], logs[later_half], 1)[0]
    change = np.clip(slope * horizon, -_MAX_DRIFT_PER_HORIZON, _MAX_DRIFT_PER_HORIZON)
    drift = float(change) / horizon
    log_variance = math.log(before_adjustment(step_variance, absorbed_share))
    noise = float(np.clip(log_variance, *_LOG_STEP_VARIANCE_BOUNDS))
    latest, share = logs[later_half[-horizon:]], wander_share(logs, horizon)
    level = float(latest.mean())
    _, noise_variance = split_step_variance(math.exp(noise), share)
    return LevelSums(
        n_series=1,
        level=level,
        # Less the mean's sampling variance, which would pass for a difference between series.
        level_square=level**2 - noise_variance / len(latest),
        noise=noise,
        noise_square=noise**2,
        level_times_noise=level * noise,
        wander_share=share,
        drift=drift,
        drift_square=drift**2,
    )


@stored("panel_walk_core", dropped=("ma", "variance"))
@dataclass(frozen=True, kw_only=True)
class GroupLocalLevel(GaussianCore, FromOtherSeries):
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
    drift_spread: float = 0.0  # The standard deviation of the drift.
    freedom: float = _MAX_FREEDOM  # The prior degrees of freedom of these variances.
    effect_slope: float = 1.0  # The coefficient of its only regressor, the sum of the effects.

    def __str__(self) -> str:
        return f"{self.structure}, as in the panel"

    @property
    def free_level(self) -> bool:
        """False, as the level comes from the group and is not estimated."""
        return False

    def check_length(self, z: Array, n_regressors: int, n_other: int) -> None:
        """Accept a series of any length, since no parameter has to be estimated from it."""

    def _filtered(self, z: Array, X: Array | None, level_variance: float) -> GaussianFit:
        """Return the equivalent ARMA(1,1) fit, for this stationary variance of the level."""
        ar = float(np.clip(1 - self.wander / (2 * level_variance), _MIN_AR, _MAX_AR))
        # The MA(1) that has the autocovariances of the series after its AR filter.
        ma_variance = level_variance * (1 - ar**2) + self.noise * (1 + ar**2)
        correlation = -ar * self.noise / ma_variance
        ma = 2 * correlation / (1 + math.sqrt(max(1 - 4 * correlation**2, 0.0)))
        # The group's level is that of the present, so the trend's line passes through it now.
        line = np.array([-len(z), 1.0] if X is None else [-len(z), 1.0, 0.0])
        beta = self.drift * line + [self.level, 0.0, self.effect_slope][: len(line)]
        fit = (GaussianFit if z.ndim == 1 else IntervalFit)(
            core=self,
            coefs=np.array([ar, ma]),
            beta=beta,
            spread=self.drift_spread * np.outer(line, np.eye(len(line))[0]),
            variance=ma_variance / (1 + ma**2),
            loglik=0.0,
            nobs=int(np.count_nonzero(~np.isnan(z.reshape(len(z), -1)[:, 0]))),
            converged=True,
            angles=np.arcsin([ar, -ma]),
            inflation=1.0,
        )
        return _with_loglik(fit, z, X)

    def fit(self, z: Array, X: Array | None, start: GaussianFit | None = None) -> GaussianFit:
        """Return the fit to exact values, or to intervals if z has a row of bounds for each."""
        widest = max(self.wander / (2 - 2 * _MAX_AR), self.level_variance)
        variances = np.unique(np.minimum(self.level_variance * _WIDENINGS, widest))
        fits = [self._filtered(z, X, variance) for variance in variances.tolist()]
        best = int(np.argmax([fit.loglik - _WIDENING_COST * k for k, fit in enumerate(fits)]))
        fit = fits[best]
        if z.ndim > 1:  # Intervals have no exact residuals to update the variance with.
            return fit
        if fit.nobs and variances[best] > _DIFFUSE_RATIO * self.noise:
            # The group's level then says nothing, and the forecast must not drift back to it.
            fit = replace(self, level=float(np.nanmean(z)))._filtered(z, X, variances[best])
        normal_scores = fit.one_step(z, X, slice(None))[0].score(z)
        # The first observation informs the level, and not the noise.
        normal_scores = normal_scores[~np.isnan(normal_scores)][1:]
        freedom = self.freedom + len(normal_scores)
        variance = fit.variance * float(self.freedom + normal_scores @ normal_scores) / freedom
        return _with_loglik(fit.changed(variance=variance, inflation=1 + 1 / freedom), z, X)


def _with_loglik(fit: GaussianFit, z: Array, X: Array | None) -> GaussianFit:
    """Return the fit with its log-likelihood on z filled in."""
    if isinstance(fit, IntervalFit):
        return fit.changed(loglik=float(np.nansum(fit.log_masses(z, X)[0])))
    return fit.changed(loglik=float(np.nansum(fit.one_step(z, X, slice(None))[0].log_density(z))))


def variance_for_a_new_level(variance: float, n_series: float, size: float = 1.0) -> float:
    """Return the predictive variance of a new series' level, from the variance among `n_series`.

    A few series cannot show how far levels differ, so a prior guess of about `size` is added, and
    the sum is inflated for estimation error. Both corrections fade as the group grows.
    """
    return (variance + 0.5 * (size / n_series) ** 2) * (1 + 2 / n_series)


def split_step_variance(step_variance: float, wander_share: float) -> tuple[float, float]:
    """Return the variances of the level's steps and of the noise, from a one-step change's."""
    share = min(max(wander_share, _MIN_WANDER_SHARE), _MAX_WANDER_SHARE)
    return step_variance * share, step_variance * (1 - share) / 2


class LevelMoments(NamedTuple):
    """The moments, across a group's series, of the level, noise and drift of their logs."""

    n_series: float
    level: float
    level_variance: float
    noise: float  # The mean log of the variance of a one-step change.
    noise_variance: float  # The residual variance of `noise` in its regression on the level.
    noise_slope: float  # The slope of that regression; small series are noisier.
    wander_share: float
    drift: float

    def local_level(self, level: float, added_noise: float) -> GroupLocalLevel:
        """Return the local level model for the logs of a series that is at about this level."""
        # The regression of the noise on the level is not extrapolated beyond the group's range.
        limit = 2 * math.sqrt(self.level_variance)
        offset = float(np.clip(level - self.level, -limit, limit))
        step_variance = math.exp(self.noise + self.noise_slope * offset)
        wander, noise = split_step_variance(step_variance, self.wander_share)
        variance = max(self.level_variance, _MIN_LEVEL_VARIANCE * noise)
        return GroupLocalLevel(
            level=self.level,
            level_variance=variance_for_a_new_level(variance, self.n_series),
            wander=wander,
            noise=noise + added_noise,
            drift=_DRIFT_DAMPING * self.drift,
            drift_spread=_DRIFT_DAMPING * abs(self.drift),
            # The log of a variance with n degrees of freedom has a variance of about 2 / n.
            freedom=min(2 / (self.noise_variance + 1 / self.n_series), _MAX_FREEDOM),
        )


def level_moments(sums: Array) -> LevelMoments:
    """Return a group's moments from the total of its series' `LevelSums`."""
    n_series = float(LevelSums(*sums).n_series)
    mean = LevelSums(*(sums / n_series))
    level_variance = max(mean.level_square - mean.level**2, 0.0)
    covariance = mean.level_times_noise - mean.level * mean.noise
    # A ridge estimate, between Poisson noise (-1) and noise in proportion to the level (0).
    slope = float(np.clip(covariance / (level_variance + 1 / n_series), -1.0, 0.0))
    drift_variance = max(mean.drift_square - mean.drift**2, 0.0)
    # The drift is shrunk to 0 unless its square exceeds twice its sampling variance.
    drift_kept = max(1 - 2 * drift_variance / n_series / max(mean.drift**2, 1e-300), 0.0)
    return LevelMoments(
        n_series=n_series,
        level=mean.level,
        level_variance=level_variance,
        noise=mean.noise,
        noise_variance=max(mean.noise_square - mean.noise**2 - slope * covariance, 0.0),
        noise_slope=slope,
        wander_share=mean.wander_share,
        drift=mean.drift * drift_kept,
    )
