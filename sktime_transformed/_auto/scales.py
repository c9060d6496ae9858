"""The scale on which seasons and effects are looked for: the plain one, or a log."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._models.rescaling import Rescaling
from .._records import stored
from .._types import Array
from .arrays import median_of

# A log's offset must be small at today's level: that of the last fifth, or of so many values.
_LATEST = 12
# The level has fallen if it is under the series' average by this factor.
_FALL = 4.0


@stored("working_scale")
class WorkingScale(NamedTuple):
    is_log: bool
    pad: float = 0.0  # Added before the log.

    def of(self, y: Array) -> Array:
        return np.log(y + self.pad) if self.is_log else y

    def slope_at(self, value: float) -> float:
        """The change in a value for a small change on this scale."""
        return value + self.pad if self.is_log else 1.0

    def rescaling(self, effects: Array, floor: float | None) -> Rescaling:
        """What adding these effects on this scale does to a value."""
        if not self.is_log:
            return Rescaling(np.ones(len(effects)), effects, floor)
        return Rescaling(np.exp(effects), self.pad * np.expm1(effects), floor)


def usual_size(sizes: Array, average: Callable[[Array], float] = np.mean) -> float:
    """Return the average of a series' sizes, unless it has since fallen far below that."""
    whole, latest = float(average(sizes)), sizes[sizes > 0][-max(len(sizes) // 5, _LATEST) :]
    return min(whole, _FALL * float(average(latest))) if len(latest) else whole


def log_scale(y: Array) -> WorkingScale | None:
    """None if the series is negative somewhere, or always 0."""
    observed = y[~np.isnan(y)]
    if observed.min() < 0 or not observed.any():
        return None
    # Near zero a log would stretch the noise; where zeros are usual, it is padded nearly to a root.
    usual = usual_size(observed[observed > 0], median_of)
    if observed.min() > 0.02 * usual:
        return WorkingScale(True)
    return WorkingScale(True, usual if np.mean(observed == 0) > 0.03 else 0.1 * usual)


def working_scale(y: Array) -> WorkingScale:
    """The log, unless the changes are clearly more even in size without it."""
    observed = y[~np.isnan(y)]
    if len(observed) < 3 or (scale := log_scale(y)) is None:
        return WorkingScale(False)
    logs = scale.of(observed)
    on_logs = np.abs(np.diff(logs)).mean() * np.exp(logs.mean())
    return scale if on_logs <= 1.02 * np.abs(np.diff(observed)).mean() else WorkingScale(False)
