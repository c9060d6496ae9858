"""Fitting a map and a latent model to a series whose values stand for intervals."""

import numpy as np

from .._cores.abilities import ExactlyGaussian, ReadsIntervals
from .._cores.base import Core
from .._cores.interval.core import IntervalCore
from .._cores.structure import EXACT_REACH
from .._maps.abilities import prepared
from .._maps.count_marginal import CountMarginalMap
from .._maps.map import Map
from .._maps.marginal import MarginalMap, with_atoms
from .._models.base import rows_at
from .._models.observation import Observation
from .._types import Array
from ..exceptions import NotEnoughDataError, SupportError


def interval_core(core: Core, observation: Observation) -> Core:
    """Return the core that reads the values as `observation` says, or refuse one that cannot."""
    if observation.is_exact or isinstance(core, ReadsIntervals):
        return core
    if not (isinstance(core, ExactlyGaussian) and core.can_read_intervals):
        raise ValueError(
            f"{observation.label} cannot be combined with this forecaster ({core}): the interval "
            "filter needs a GaussianARIMA with likelihood='exact', a constant volatility, no "
            f"seasonal_variance or fit_horizon, and several seasons only up to lag {EXACT_REACH}."
        )
    return IntervalCore(core.structure, core.unit_variance, quick=core.quick)


def prepared_for_intervals(
    map_: Map, observation: Observation, y: Array, X: Array | None, free_level: bool
) -> tuple[Map, Array]:
    """Return the map prepared for these values, and the points that stood in for the intervals."""
    if isinstance(map_, CountMarginalMap):
        return prepared(map_, y, X, free_level), y
    # A zero count lies anywhere below a half.
    sample = np.maximum(y, 0.5) if observation.counts else y
    try:
        return prepared(map_, sample, X, free_level), sample
    except SupportError:
        # A limit may lie on the edge of the support, if the map leaves mass there.
        inside = (y > observation.low) & (y < observation.high)
        if inside.all():
            raise
    if not inside.any():
        raise NotEnoughDataError(
            "Every value lies on a limit, at the edge of the map's support, so the map cannot be "
            "fitted. Use the default transformer."
        )
    ready = prepared(map_, sample[inside], rows_at(X, inside), free_level)
    if isinstance(ready, MarginalMap):
        ready = with_atoms(ready, observation.low, observation.high, y)
    return ready, sample[inside]
