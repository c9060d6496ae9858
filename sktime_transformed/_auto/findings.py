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
from .zeros.dropped_rows import OpenPositions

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


def periods_of(model: Model, fallback: tuple[float, ...]) -> list[float]:
    """Return the model's seasonal periods; `fallback` serves a pool saved without them."""
    pool, adjustment, kept = (
        pool_of(model),
        step_of(model, Adjustment),
        step_of(model, OpenPositions),
    )
    periods = () if pool is None else fallback if pool.periods is None else pool.periods
    periods = periods if kept is None else kept.periods
    periods += () if adjustment is None else adjustment.effects.periods
    return [int(period) if period % 1 == 0 else period for period in sorted(set(periods))]


def set_aside(model: Model | None) -> tuple[Array, list[str]]:
    """Return the rows that the ensemble members do not see, and the reason for each."""
    reasons = model.set_aside() if isinstance(model, SteppedModel) else []
    return np.array([row for row, _ in reasons], np.int64), [reason for _, reason in reasons]


def shrunk_slopes(model: Model) -> dict[str, SlopeEstimate]:
    """Return, by name, the slopes that the members do not estimate for themselves."""
    adjustment = step_of(model, Adjustment)
    if adjustment is None:
        return {}
    shrunk = (slope for slope in adjustment.slopes if slope.column not in adjustment.passed.columns)
    return {adjustment.names[slope.column]: slope for slope in shrunk}
