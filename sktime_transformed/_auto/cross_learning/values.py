"""The prior for a new series in a group whose zeros or negative values rule out logs.

Where zeros are usual, a value is a power of a normal variable that is censored at 0. The share of
zeros, the mean and the variance of the group's values determine its three parameters.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy import optimize, special

from ..._maps.power import BoxCoxMap
from ..._models.observation import Observation
from ..._types import Array
from .level import (
    GroupLocalLevel,
    before_adjustment,
    split_step_variance,
    variance_for_a_new_level,
    wander_share,
)

# Zeros are usual from this share of a group's values, and so are negative values from this share
# of its series. Nine series in ten make a group of whole numbers.
_USUAL_ZEROS, _USUALLY_SIGNED, _USUALLY_WHOLE = 0.02, 0.5, 0.9
# Powers above 1 keep the other values apart from the zeros, as with an order of a usual size.
_POWERS = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0)
# A value this many standard deviations above the group's level is unlike the group. Its noise is
# then taken to grow with the level at least as that of counts does, under a square root.
_FAR_DEVIATIONS, _MAX_POWER_IF_FAR = 6.0, 0.5
# A group of nothing but zeros may yet see a sale, about once in a hundred steps of all its series.
_MIN_NONZERO_RATE = 0.01
# Counts that are all 1 would leave no spread, and so no chance of a 2.
_MIN_NONZERO_COUNT = 1.05
# Relative to the mean nonzero value, the shift that keeps the log of a zero finite.
_RELATIVE_SHIFT = 0.1
# The group's variances count for few observations, as its series may be in different units.
_PRIOR_FREEDOM = 2.0
# Wide enough to bracket the latent standard deviation at any of the powers.
_LOG_DEVIATION_BOUNDS = (-8.0, 4.0)
# The standard normal distribution on a grid.
_NORMAL_SCORES = np.linspace(-6, 6, 1201)
_WEIGHTS = special.softmax(-(_NORMAL_SCORES**2) / 2)
_N_POLYNOMIALS = 30  # Where the Hermite expansion is truncated.


class ValueMoments(NamedTuple):
    """The moments of untransformed values, for one series or averaged over a group.

    Those of one series are also its sufficient statistics, stored as an array in this order.
    """

    n_series: float
    level: float
    level_square: float
    step_variance: float  # The mean square of a one-step change, seasonally adjusted.
    wander_share: float  # The permanent share of `step_variance`.
    deviation: float  # The standard deviation, seasons included.
    zero_share: float  # Of the values; the other shares are of the series.
    positive_share: float
    whole_share: float
    signed_share: float

    @classmethod
    def of_series(
        cls, y: Array, adjusted: Array, horizon: int, absorbed_share: float
    ) -> "ValueMoments":
        """Return the moments of one series, given also its seasonally adjusted values.

        `absorbed_share` is the share of the noise that the seasonal adjustment absorbed.
        """
        observed = ~np.isnan(y)
        y = y[observed]
        level = float(y.mean())
        return cls(
            n_series=1.0,
            level=level,
            level_square=level**2,
            step_variance=before_adjustment(
                float(np.mean(np.diff(adjusted[observed]) ** 2)), absorbed_share
            ),
            wander_share=wander_share(adjusted, horizon),
            deviation=float(y.std()),
            zero_share=float(np.mean(y == 0)),
            positive_share=float((y > 0).all()),
            whole_share=float((y % 1 == 0).all()),
            signed_share=float((y < 0).any()),
        )

    @classmethod
    def of_sums(cls, sums: Array) -> "ValueMoments":
        """Return a group's means from the total of its series' moments."""
        n_series = float(cls(*sums).n_series)
        return cls(*(sums / n_series).tolist())._replace(n_series=n_series)

    def conditioned_on(self, y: Array) -> "ValueMoments":
        """Return the moments with no zeros if y starts positive and most series stay positive."""
        values = y[~np.isnan(y)]
        is_positive = len(values) > 0 and (values > 0).all() and self.positive_share > 0.5
        return self._replace(zero_share=0.0) if is_positive else self

    @property
    def are_signed(self) -> bool:
        return self.signed_share >= _USUALLY_SIGNED

    @property
    def have_zeros(self) -> bool:
        return self.zero_share >= _USUAL_ZEROS and self.level >= 0 and not self.are_signed

    @property
    def are_whole(self) -> bool:
        return self.whole_share >= _USUALLY_WHOLE and not self.are_signed

    @property
    def nonzero_share(self) -> float:
        """Return the probability of a nonzero value, which is never quite 0."""
        return max(1 - self.zero_share, _MIN_NONZERO_RATE / self.n_series)

    @property
    def nonzero_mean(self) -> float:
        return self.level / self.nonzero_share or 1.0

    def local_level(self) -> GroupLocalLevel:
        """Return the local level model for the untransformed values of a new series."""
        wander, noise = split_step_variance(
            self.step_variance or self.nonzero_share, self.wander_share
        )
        variance = max(self.level_square - self.level**2, 0.0)
        size = math.sqrt(self.level**2 + noise)
        return GroupLocalLevel(
            level=self.level,
            level_variance=variance_for_a_new_level(variance, self.n_series, size),
            wander=wander,
            noise=noise,
            freedom=_PRIOR_FREEDOM,
        )


class _CensoredNormal(NamedTuple):
    """A normal variable that `map` takes to the values."""

    map: BoxCoxMap
    mean: float
    deviation: float

    def values(self, observation: Observation) -> Array:
        """Return the value that is recorded at each normal score of the grid."""
        lowest = self.map.forward(np.zeros(1))
        latent = np.maximum(self.mean + self.deviation * _NORMAL_SCORES, lowest)
        return observation.record(self.map.inverse(latent))


def _match_mean(power: float, group: ValueMoments, observation: Observation) -> _CensoredNormal:
    """Return the censored normal, under this power, with the group's mean and share of zeros."""
    if observation.counts:  # A latent value below one half is rounded to 0.
        nonzero_mean, shift, largest_zero = max(group.nonzero_mean, _MIN_NONZERO_COUNT), 0.5, 0.5
    else:
        nonzero_mean = group.nonzero_mean
        shift, largest_zero = _RELATIVE_SHIFT * nonzero_mean, 0.0
    map_ = BoxCoxMap(power, shift=shift, pivot=nonzero_mean)
    threshold = float(map_.forward(np.array(largest_zero)))

    def variable(log_deviation: float) -> _CensoredNormal:
        deviation = math.exp(log_deviation)
        return _CensoredNormal(
            map_, threshold + deviation * special.ndtri(group.nonzero_share), deviation
        )

    def excess_mean(log_deviation: float) -> float:
        mean = _WEIGHTS @ variable(log_deviation).values(observation)
        return float(mean - nonzero_mean * group.nonzero_share)

    return variable(optimize.bisect(excess_mean, *_LOG_DEVIATION_BOUNDS, xtol=1e-3))


def _latent_correlation(values: Array, correlation: float) -> float:
    """Return the correlation of two normal scores that gives their values this correlation.

    `values` are those at the grid's normal scores. By Mehler's formula, their correlation is a
    power series in the latent one, weighted by their squared Hermite coefficients.
    """
    degrees = np.arange(1, _N_POLYNOMIALS + 1)
    coefs = (_WEIGHTS * values) @ hermevander(_NORMAL_SCORES, _N_POLYNOMIALS)[:, 1:]
    shares = coefs**2 / special.factorial(degrees)
    latent = np.linspace(0, 0.99, 100)
    implied = latent[:, None] ** degrees @ shares / shares.sum()
    return float(np.interp(correlation, implied, latent))


def censored_local_level(
    y: Array, group: ValueMoments, observation: Observation, unit: float
) -> tuple[BoxCoxMap, GroupLocalLevel]:
    """Return the map and the core for a series with the first values y, in a group with zeros.

    The power is the one that best matches the group's variance. Effects are scaled so that, to
    first order, one of size `unit` on the working scale doubles the mean.
    """
    uncensored = group.local_level()
    variance = uncensored.level_variance + uncensored.noise

    def variance_mismatch(variable: _CensoredNormal) -> float:
        values = variable.values(observation)
        return abs(math.log(_WEIGHTS @ (values - _WEIGHTS @ values) ** 2 / variance))

    is_far = (y > group.level + _FAR_DEVIATIONS * math.sqrt(variance)).any()
    powers = [power for power in _POWERS if power <= _MAX_POWER_IF_FAR or not is_far]
    best = min((_match_mean(power, group, observation) for power in powers), key=variance_mismatch)
    values, latent_variance = best.values(observation), best.deviation**2
    correlation = _latent_correlation(values, uncensored.level_variance / variance)
    noise = (1 - correlation) * latent_variance
    # By Stein's lemma, the mean's derivative in the latent level is E[score * value] / deviation.
    growth = float((_WEIGHTS * _NORMAL_SCORES) @ values / (_WEIGHTS @ values)) / best.deviation
    return best.map, GroupLocalLevel(
        level=best.mean,
        level_variance=correlation * latent_variance,
        wander=noise * uncensored.wander / uncensored.noise,
        noise=noise,
        effect_slope=1 / (unit * growth),
    )
