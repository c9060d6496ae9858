"""The limits of a series: finding a ceiling, and the map that bends towards two limits."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from ..._maps.johnson import JohnsonMap
from ..._models.observation import Observation, stray_values
from ..._tuning.settings import Settings
from ..._types import Array
from ..decomposition import WorkingScale
from .base import SeriesFeatures, UserChoices

# A series with fewer distinct values is a small count or a schedule, whose top may well be common.
_LEAST_DISTINCT = 8
# A pile is compared with the commonest of so many next lower values.
_NEIGHBOURS = 5
# A sensor that sticks, or a total that stops growing, reaches its maximum in fewer separate runs.
_LEAST_RUNS = 4
# The map's own bound lies beyond a limit, so that a value on the limit has an image. The margin is
# the first share of the range if values lie there, and else the second of the distance to them.
_WIDE_MARGIN, _NARROW_MARGIN = 0.02, 0.005
# A value this near to a limit, relative to the limits' size, is on it but for rounding error.
_RESOLUTION = 1e-9


def find_ceiling(y: Array, settings: Settings, allows_strays: bool) -> float:
    """Return the value on which the top of the series piles up, or infinity if there is none.

    Without a ceiling, values grow rarer towards the maximum. So the pile must outnumber its
    neighbours, by a binomial test. It must also recur, in the later half of the series too.
    """
    y = y[~np.isnan(y)]
    values, counts = np.unique(y, return_counts=True)
    if counts.max(initial=0) < _LEAST_RUNS:
        return math.inf
    n_runs = np.unique(y[np.r_[True, y[1:] != y[:-1]]], return_counts=True)[1]
    recurring = np.flatnonzero(n_runs >= _LEAST_RUNS)
    if not len(recurring) or (top := recurring[-1]) + 1 < _LEAST_DISTINCT:
        return math.inf
    ceiling, pile = float(values[top]), counts[top]
    rivals = _NEIGHBOURS * counts[top - _NEIGHBOURS : top].max()
    if special.bdtrc(pile - 1, pile + rivals, 1 / (1 + _NEIGHBOURS)) > settings.ceiling_level:
        return math.inf
    is_top = ceiling == values[-1] or (allows_strays and stray_values(y, ceiling).any())
    return ceiling if is_top and ceiling in y[len(y) // 2 :] else math.inf


def _limits(observation: Observation, y: Array) -> tuple[float, float]:
    """Return the series' limits. Without a lower one, a series that is never negative has 0."""
    has_floor = observation.low == -math.inf and not (y < 0).any()
    return 0.0 if has_floor else observation.least, observation.high


def nears_its_limits(y: Array, observation: Observation, settings: Settings) -> bool:
    """Return whether the series lies between two limits, and is bent by one that a log lacks."""
    low, high = _limits(observation, y)
    if not math.isfinite(high - low):
        return False
    lowest, highest = np.fmin.reduce(y), np.fmax.reduce(y)
    room = min(high - highest, lowest - low) if low else high - highest
    return bool(lowest < highest and room < settings.limit_room * (highest - lowest))


def bounded_map(y: Array, observation: Observation, settings: Settings) -> JohnsonMap | None:
    """Return Johnson's SB map between the series' limits, or None unless it nears them."""
    if not nears_its_limits(y, observation, settings):
        return None
    low, high = _limits(observation, y)
    rooms = np.array([np.nanmin(y) - low, high - np.nanmax(y)])
    is_on_limit = rooms <= _RESOLUTION * max(abs(low), abs(high))
    margins = np.where(is_on_limit, _WIDE_MARGIN * (high - low), _NARROW_MARGIN * rooms)
    # Powers of 2 let many series share their candidates.
    below, above = 2.0 ** np.log2(margins).round() + (0.5 if observation.counts else 0.0)
    return JohnsonMap("SB", bounds=(float(low - below), float(high + above)))


def logit_scale(y: Array, observation: Observation, settings: Settings) -> WorkingScale | None:
    """Return the working scale of any `bounded_map`; None if a value lies on a limit."""
    bounded = bounded_map(y, observation, settings)
    if bounded is None or bounded.bounds is None or np.isin(_limits(observation, y), y).any():
        return None
    return WorkingScale(True, -bounded.bounds[0], bounded.bounds[1])


@lru_cache(maxsize=64)
def _choices(bounded: JohnsonMap) -> UserChoices:
    return UserChoices(("none", "log", bounded), are_default=True)


def with_bounded_map(features: SeriesFeatures, y: Array) -> SeriesFeatures:
    """Return the features with any `bounded_map` in place of the estimated power."""
    bounded = bounded_map(y, features.observation, features.settings)
    if bounded is None or not features.space.user_choices.are_default:
        return features
    return features._replace(space=features.space._replace(user_choices=_choices(bounded)))
