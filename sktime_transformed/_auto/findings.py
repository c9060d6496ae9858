"""What the automatic fit found, read off the model that it gave."""

from typing import TypeVar

import numpy as np

from .._models.base import Model
from .._models.wall_clock import OnWallClock, slots
from .._models.wrapper import layers
from .._types import Array
from .adjusted import Adjusted
from .pool import Pool
from .screened import Screened

Layer = TypeVar("Layer")


def layer_of(model: Model | None, cls: type[Layer]) -> Layer | None:
    return next((own for own in (layers(model) if model else ()) if isinstance(own, cls)), None)


def periods_of(model: Model, given: tuple[float, ...]) -> list[float]:
    """`given` stands in for a pool that was saved without its periods."""
    pool, adjusted = layer_of(model, Pool), layer_of(model, Adjusted)
    periods = () if pool is None else given if pool.periods is None else pool.periods
    periods += () if adjusted is None else adjusted.adjustment.effects.periods
    return [int(period) if period % 1 == 0 else period for period in sorted(periods)]


def set_aside(model: Model | None) -> tuple[Array, list[str]]:
    """The rows of the series that the members do not see, and why."""
    screened = layer_of(model, Screened)
    found = [] if screened is None else screened.set_aside()
    rows = np.array([row for row, _ in found], np.int64)
    if isinstance(model, OnWallClock) and found:
        places, firsts = np.unique(slots(model.timeline, 0, len(model.y)), return_index=True)
        rows = firsts[np.searchsorted(places, rows)]
    return rows, [reason for _, reason in found]
