"""The values of a group in their own units, for groups that have no logs.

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
from .level import PanelWalk, split_step, variance_for_a_new_level, wander_share

# Zeros are usual from this share of a group's values, and so are negative values from this share
# of its series. Nine series in ten make a group of whole numbers.
_USUAL_ZEROS, _USUALLY_SIGNED, _USUALLY_WHOLE = 0.02, 0.5, 0.9
# Powers above 1 keep the other values apart from the zeros, as with an order of a usual size.
_POWERS = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0)
_FAR = 6.0  # Standard deviations.
# The standard normal distribution on a grid.
_SCORES = np.linspace(-6, 6, 1201)
_WEIGHTS = special.softmax(-(_SCORES**2) / 2)
_N_POLYNOMIALS = 30


class Values(NamedTuple):
    """Means over the series of a group. A series' share of the sums is such a row for itself."""

    n_series: float
    level: float
    level_square: float
    step: float  # The mean square of a change in one step, seasonally adjusted.
    wander: float  # The share of that which lasts.
    deviation: float  # With the seasons.
    zero_share: float  # Of the values; the other shares are of the series.
    positive_share: float
    whole_share: float
    signed_share: float

    @classmethod
    def of_series(cls, y: Array, adjusted: Array, horizon: int, lost_share: float) -> "Values":
        """`lost_share` is the share of the noise that went with the series' own seasons."""
        known = ~np.isnan(y)
        y = y[known]
        level = float(y.mean())
        return cls(
            n_series=1.0,
            level=level,
            level_square=level**2,
            step=float(np.mean(np.diff(adjusted[known]) ** 2)) / max(1 - lost_share, 0.3),
            wander=wander_share(adjusted, horizon),
            deviation=float(y.std()),
            zero_share=float(np.mean(y == 0)),
            positive_share=float((y > 0).all()),
            whole_share=float((y % 1 == 0).all()),
            signed_share=float((y < 0).any()),
        )

    @classmethod
    def of_sums(cls, sums: Array) -> "Values":
        return cls(float(sums[0]), *(sums[1:] / sums[0]).tolist())

    def given(self, y: Array) -> "Values":
        """Return them without zeros for a series that starts positive, if most series stay so."""
        values = y[~np.isnan(y)]
        is_positive = len(values) and (values > 0).all() and self.positive_share > 0.5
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
        """A group that has never sold may yet do so, about once in a hundred steps a series."""
        return max(1 - self.zero_share, 0.01 / self.n_series)

    @property
    def nonzero_mean(self) -> float:
        return self.level / self.nonzero_share or 1.0

    def walk(self) -> PanelWalk:
        """Return the model of a further series' values as they are."""
        wander, noise = split_step(self.step or self.nonzero_share, self.wander)
        variance = max(self.level_square - self.level**2, 0.0)
        size = math.sqrt(self.level**2 + noise)
        return PanelWalk(
            level=self.level,
            level_variance=variance_for_a_new_level(variance, self.n_series, size),
            wander=wander,
            noise=noise,
            freedom=2.0,  # The series' units may differ.
        )


class _Censored(NamedTuple):
    """A normal variable that `map` takes to the values."""

    map: BoxCoxMap
    mean: float
    deviation: float

    def values(self, observation: Observation) -> Array:
        """Return the value that is recorded at each score of the grid."""
        lowest = self.map.forward(np.zeros(1))
        latent = np.maximum(self.mean + self.deviation * _SCORES, lowest)
        return observation.record(self.map.inverse(latent))


def _with_mean(power: float, group: Values, observation: Observation) -> _Censored:
    """Return the variable behind this power that has the group's share of zeros, and its mean."""
    # Counts that are all 1 would leave no spread, and so no chance of a 2.
    sale = max(group.nonzero_mean, 1.05) if observation.counts else group.nonzero_mean
    shift = 0.5 if observation.counts else 0.1 * sale
    map_ = BoxCoxMap(power, shift=shift, pivot=sale)
    edge = float(map_.forward(np.array(0.5 if observation.counts else 0.0)))

    def variable(log_deviation: float) -> _Censored:
        deviation = math.exp(log_deviation)
        return _Censored(map_, edge + deviation * special.ndtri(group.nonzero_share), deviation)

    def excess(log_deviation: float) -> float:
        mean = _WEIGHTS @ variable(log_deviation).values(observation)
        return float(mean - sale * group.nonzero_share)

    return variable(optimize.bisect(excess, -8.0, 4.0, xtol=1e-3))


def _latent_correlation(values: Array, correlation: float) -> float:
    """Return the correlation of two normal scores at which their values have this one."""
    degrees = np.arange(1, _N_POLYNOMIALS + 1)
    coefs = (_WEIGHTS * values) @ hermevander(_SCORES, _N_POLYNOMIALS)[:, 1:]
    shares = coefs**2 / special.factorial(degrees)
    latent = np.linspace(0, 0.99, 100)
    return float(np.interp(correlation, latent[:, None] ** degrees @ shares / shares.sum(), latent))


def censored_walk(
    y: Array, group: Values, observation: Observation, unit: float
) -> tuple[BoxCoxMap, PanelWalk]:
    """Return the map and the core for a series with these first values, in a group with zeros.

    An effect of `unit` on the working scale is to double the mean, as far as a line holds.
    """
    plain = group.walk()
    variance = plain.level_variance + plain.noise

    def misfit(variable: _Censored) -> float:
        values = variable.values(observation)
        return abs(math.log(_WEIGHTS @ (values - _WEIGHTS @ values) ** 2 / variance))

    # Far beyond the group's values, noise grows with the level at least as that of counts does.
    far = group.level + _FAR * math.sqrt(variance)
    powers = [power for power in _POWERS if power <= 0.5 or not (y > far).any()]
    best = min((_with_mean(power, group, observation) for power in powers), key=misfit)
    values, total = best.values(observation), best.deviation**2
    correlation = _latent_correlation(values, plain.level_variance / variance)
    noise = (1 - correlation) * total
    # By Stein's lemma, the mean's derivative in the latent level is E[score * value] / deviation.
    growth = float((_WEIGHTS * _SCORES) @ values / (_WEIGHTS @ values)) / best.deviation
    return best.map, PanelWalk(
        level=best.mean,
        level_variance=correlation * total,
        wander=noise * plain.wander / plain.noise,
        noise=noise,
        effect_slope=1 / (unit * growth),
    )
