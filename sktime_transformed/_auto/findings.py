"""What the automatic fit found, read off the model that it gave."""

from typing import TypeVar

import numpy as np

from .._models.base import Model
from .._models.stepped import SteppedModel, base_of
from .._models.steps import Step
from .._types import Array
from .decomposition import WorkingScale, working_scale
from .ensemble.pool import Pool
from .regression.effects import SlopeEstimate
from .regression.step import Adjustment
from .zeros.dropped_rows import OpenPlaces

SomeStep = TypeVar("SomeStep", bound=Step)


def step_of(model: Model | None, kind: type[SomeStep]) -> SomeStep | None:
    return model.step_of(kind) if isinstance(model, SteppedModel) else None


def pool_of(model: Model) -> Pool | None:
    base = base_of(model)
    return base if isinstance(base, Pool) else None


def scale_of(model: Model) -> WorkingScale:
    """Return the working scale, on which the model's seasons and effects add up."""
    adjustment = step_of(model, Adjustment)
    return working_scale(base_of(model).y) if adjustment is None else adjustment.scale


def periods_of(model: Model, given: tuple[float, ...]) -> list[float]:
    """`given` stands in for a pool that was saved without its periods."""
    pool, adjustment, kept = pool_of(model), step_of(model, Adjustment), step_of(model, OpenPlaces)
    periods = () if pool is None else given if pool.periods is None else pool.periods
    periods = periods if kept is None else kept.periods
    periods += () if adjustment is None else adjustment.effects.periods
    return [int(period) if period % 1 == 0 else period for period in sorted(set(periods))]


def set_aside(model: Model | None) -> tuple[Array, list[str]]:
    """The rows of the series that the members do not see, and why."""
    found = model.set_aside() if isinstance(model, SteppedModel) else []
    return np.array([row for row, _ in found], np.int64), [reason for _, reason in found]


def shrunk_slopes(model: Model) -> dict[str, SlopeEstimate]:
    """By name, the regressors that the members do not estimate for themselves."""
    adjustment = step_of(model, Adjustment)
    if adjustment is None:
        return {}
    others = (slope for slope in adjustment.slopes if slope.column not in adjustment.passed.columns)
    return {adjustment.names[slope.column]: slope for slope in others}
