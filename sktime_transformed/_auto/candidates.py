"""The models that the automatic search considers, and their prior log-weights.

The priors were fitted on the even-numbered M3 series, and rounded.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from .._cores.gaussian.core import GaussianCore
from .._cores.structure import Structure
from .._maps.identity import IdentityMap
from .._maps.map import Map
from .._maps.power import BoxCoxMap, YeoJohnsonMap

Order = tuple[int, int]

# The first is the pilot, by which a family of models is judged before the others are fitted.
_ORDER_PRIORS = {(1, 1): 1.4, (0, 0): 0.0, (1, 0): 0.0, (0, 1): -0.5}
_TWICE_DIFFERENCED_PRIORS = {(1, 1): 1.4, (0, 2): 0.0, (0, 1): -0.5}
RICH_PRIOR = 1.4

# Up to this period every harmonic is a regressor; past the next, seasonal ARMA terms are costly.
_SHORT_PERIOD, _LONG_PERIOD, _LONGEST_PERIOD = 12, 60, 400

# A longer series is not given a fixed line to return to: when its trend turns, such a model
# never follows, and by then its likelihood has left the others no weight.
_FIXED_TREND_LENGTH = 150

MAP_NAMES = ("none", "log", "boxcox")


class MapChoice(NamedTuple):
    map: Map
    prior: float = 0.0
    # Added when the model has a trend, which this map would make grow exponentially.
    trend_prior: float = 0.0
    like_log: bool = False


def named_map(name: str, positive: bool) -> MapChoice:
    """Yeo-Johnson maps, in units of the mean absolute value, stand in where y is not positive."""
    if name == "none":
        return MapChoice(IdentityMap())
    bounds = None if name == "log" else (0.0, 1.0)
    map_ = BoxCoxMap(0.0, bounds) if positive else YeoJohnsonMap(0.0, bounds, scale=None)
    return MapChoice(map_, *((0.0, -1.1) if name == "log" else (-1.0, -0.5)), like_log=True)


@dataclass(frozen=True)
class Space:
    """A user's limits on the search; None leaves the choice to it."""

    period: float = 1
    differences: tuple[int, ...] | None = None
    orders: tuple[Order, ...] | None = None
    seasonal_orders: tuple[tuple[int, int, int], ...] | None = None

    def order_priors(self, frame: Structure) -> dict[Order, float]:
        if self.orders is not None:
            return dict.fromkeys(self.orders, 0.0)
        return _TWICE_DIFFERENCED_PRIORS if frame.order[1] > 1 else _ORDER_PRIORS

    def rich_orders(self, frame: Structure, n: int) -> list[Order]:
        """Larger orders, for series that are long enough to tell whether they need them."""
        if self.orders is not None or frame.order[1] > 1:
            return []
        orders = [(2, 0), (2, 1), (2, 2), (4, 1)]
        if not any(frame.seasonal_order) and not frame.fourier:
            orders += [(9, 0), (12, 0), (20, 0)]
        return [order for order in orders if n >= 30 + 7 * sum(order)]


def _seasonal_parts(space: Space, n: int, has_gaps: bool) -> list[tuple[Structure, float]]:
    period, whole = space.period, int(space.period)
    if space.seasonal_orders is not None:
        return [
            (Structure(seasonal_order=(*order, whole if any(order) else 0)), 0.0)
            for order in space.seasonal_orders
        ]
    parts = [(Structure(), 0.0)]
    if period < 2:
        return parts
    if period == whole and n >= max(2 * period, period + 8):
        if period <= (_LONG_PERIOD if has_gaps else _LONGEST_PERIOD):
            parts.append((Structure(seasonal_order=(0, 1, 1, whole)), -0.2))
        if period <= _LONG_PERIOD:
            parts.append((Structure(seasonal_order=(1, 0, 1, whole)), -0.1))
    if period <= _SHORT_PERIOD:
        harmonics = [whole // 2] if n >= 2 * period else []
    else:
        ladder = {min(k, whole // 2) for k in (2, 5, 12)}
        harmonics = sorted(k for k in ladder if n >= max(1.25 * period, 8 * k))
    return parts + [(Structure(fourier=((float(period), k),)), 0.3) for k in harmonics]


@lru_cache(maxsize=256)
def frames(space: Space, n: int, has_gaps: bool) -> dict[Structure, float]:
    """Each way to describe season, differencing and trend, without ARMA orders; its prior."""
    found = {}
    for part, prior in _seasonal_parts(space, n, has_gaps):
        for d in space.differences or ((0, 1, 2) if n >= 10 else (0, 1)):
            total = d + part.seasonal_order[1]
            if total > 2 and space.differences is None:
                continue
            may_drift = total == 1 or (
                total == 0 and (n <= _FIXED_TREND_LENGTH or space.differences)
            )
            for drift in (False, True) if may_drift else (False,):
                frame = replace(part, order=(0, d, 0), mean=not total, drift=drift)
                found[frame] = prior + (1.0, 0.7 * drift, -0.3)[min(total, 2)]
    return found


@lru_cache(maxsize=4096)
def core_for(frame: Structure, order: Order) -> GaussianCore:
    """Cached, so that all series share a structure and the arrays that it has worked out."""
    return GaussianCore(replace(frame, order=(order[0], frame.order[1], order[1])), quick=True)
