"""Counts that are too large to belong with the others.

How a series was recorded, and so which interval each of its values stands for.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._distributions.base import Distribution
from .._distributions.recorded import Clipped, Rounded, nearest_whole
from .._failures import RefitNeededError
from .._maps.support import list_values
from .._records import stored
from .._types import Array
from ..exceptions import NotEnoughDataError, SupportError

# A count this many times the usual large one would set the scale of every forecast by itself.
_WILD_RATIO = 1e4


def wild_counts(y: Array) -> Array:
    """Marks the few counts, if any, that dwarf all the others."""
    if not (y > _WILD_RATIO).any():
        return np.zeros(len(y), bool)
    largest = np.r_[np.sort(y[y > 0])[::-1], 1.0][: 2 + len(y) // 50]
    jumps = np.flatnonzero(largest[:-1] > _WILD_RATIO * largest[1:])
    few = len(jumps) and 2 * (jumps[-1] + 1) < np.count_nonzero(~np.isnan(y))
    return y >= (largest[jumps[-1]] if few else math.inf)


def refuse_wild_counts(y: Array, first: int = 0) -> None:
    """The values before `first` have passed already."""
    if not (y[first:] > _WILD_RATIO).any():
        return
    wild = wild_counts(y)
    if wild.any():
        raise SupportError(
            f"The counts hold {list_values(y[wild])}, over {_WILD_RATIO:,.0f} times any other, "
            "and no one model describes both. Correct that value, or set it to NaN."
        )


def error_codes(y: Array) -> Array:
    """Marks the negative values if they are all one, far below anything else in the series."""
    is_code = y < 0
    if not is_code.any() or np.ptp(y[is_code]) or not (y > 0).any():
        return np.zeros(len(y), bool)
    return is_code & (y < -np.nanmax(y))


# Past this, a count's probability is its density to more digits than its interval would keep.
_LARGE_COUNT = 1e6


@stored("observation")
@dataclass(frozen=True)
class Observation:
    """With `censored`, the last column of X is 1 where a value is only a lower bound."""

    counts: bool = False
    low: float = -math.inf
    high: float = math.inf
    censored: bool = False
    # The values only looked like counts, so a later one that is none calls for a refit.
    guessed: bool = False

    @property
    def has_limits(self) -> bool:
        return self.low > -math.inf or self.high < math.inf

    @property
    def is_exact(self) -> bool:
        return not (self.counts or self.censored or self.has_limits)

    @property
    def least(self) -> float:
        return max(self.low, 0.0) if self.counts else self.low

    @property
    def label(self) -> str:
        """The arguments that ask for this."""
        given = {"counts": self.counts, "limits": self.has_limits, "censored": self.censored}
        return " and ".join(name for name, used in given.items() if used)

    def arguments(self, censored: str | None) -> dict[str, Any]:
        """Those of a `TransformedARIMA` with this observation, given the column's name."""
        limits = tuple(None if math.isinf(end) else end for end in (self.low, self.high))
        return {
            "counts": self.counts,
            "limits": limits if self.has_limits else None,
            "censored": censored if self.censored else None,
        }

    def regressors(self, X: Array | None) -> Array | None:
        if X is None or not self.censored:
            return X
        return X[:, :-1] if X.shape[1] > 1 else None

    def is_censored(self, y: Array, X: Array | None) -> Array:
        return X[:, -1] > 0 if self.censored and X is not None else np.zeros(len(y), bool)

    def is_bound(self, y: Array, X: Array | None) -> Array:
        """Which values are censored, or on a limit."""
        return (self.is_censored(y, X) & ~np.isnan(y)) | (y <= self.low) | (y >= self.high)

    def check(self, y: Array) -> None:
        """Refuse values that cannot have been recorded so; NaN passes."""
        for bad, side, limit in (
            (y < self.low, "below", self.low),
            (y > self.high, "above", self.high),
        ):
            if bad.any():
                raise SupportError(
                    f"The data hold {list_values(y[bad])}, {side} the limit of {limit:g}. Widen "
                    "limits=(low, high), or set such values to the limit or to NaN."
                )
        bad = (y < 0) | (np.floor(y) < y) if self.counts else np.zeros(0, bool)
        if bad.any():
            raise (RefitNeededError if self.guessed else SupportError)(
                f"Counts are whole numbers from 0, but the data hold {list_values(y[bad])}. Round "
                "or correct those values, or pass counts=False and a continuous map."
            )

    def check_since(self, y: Array, first: int) -> None:
        """As `check`, from a row on. Counts that were only guessed may hold an error code."""
        self.check((np.where(error_codes(y), np.nan, y) if self.guessed else y)[first:])

    def intervals(self, y: Array, X: Array | None) -> Array:
        """A row for each value, with its bounds; NaN for one that says nothing."""
        margin = np.where(y > _LARGE_COUNT, 0.0, 0.5) if self.counts else 0.0
        bounds = np.empty((len(y), 2))
        bounds[:, 0], bounds[:, 1] = y - margin, y + margin
        open_below = y <= self.least
        open_above = (y >= self.high) | (self.is_censored(y, X) & ~np.isnan(y))
        bounds[open_below, 0], bounds[open_above, 1] = -np.inf, np.inf
        bounds[open_below & open_above] = np.nan
        return bounds

    def check_informative(self, y: Array, X: Array | None) -> None:
        if self.censored and self.is_censored(y, X)[~np.isnan(y)].all():
            raise NotEnoughDataError(
                "Every value is censored, so the data put no upper bound on the series. Supply "
                "some values that are exact, or drop censored= to forecast what was recorded."
            )

    def record(self, values: Array) -> Array:
        """What would be recorded of these values."""
        if not (self.counts or self.has_limits):
            return values
        values = np.minimum(np.maximum(values, self.least), self.high)
        return nearest_whole(values) if self.counts else values

    def recorded(self, distribution: Distribution) -> Distribution:
        """As `record`, for a distribution."""
        if not (self.counts or self.has_limits):
            return distribution
        clipped = Clipped(distribution, self.least, self.high)
        return Rounded(clipped) if self.counts else clipped


EXACT = Observation()


def make_observation(counts: Any, limits: Any, censored: Any) -> Observation:
    """From a user's arguments, which are checked."""
    if not isinstance(counts, bool | np.bool_):
        raise ValueError(f"counts must be True or False, not {counts!r}.")
    low, high = _check_limits(limits)
    if counts and not all(math.isinf(end) or end == int(end) for end in (low, high)):
        raise ValueError(f"The limits of counts must be whole numbers, not {limits!r}.")
    if counts and high <= 0:
        raise ValueError(f"Counts start at 0, so their upper limit must be above it, not {high:g}.")
    return Observation(bool(counts), low, high, censored is not None)


def _check_limits(limits: Any) -> tuple[float, float]:
    if limits is None:
        return -math.inf, math.inf
    pair = isinstance(limits, list | tuple | np.ndarray) and len(limits) == 2
    if not pair or not all(end is None or _is_number(end) for end in limits):
        raise ValueError(f"limits must be (low, high), each a number or None, not {limits!r}.")
    low = -math.inf if limits[0] is None else float(limits[0])
    high = math.inf if limits[1] is None else float(limits[1])
    if not low < high:
        raise ValueError(
            f"limits must be (low, high) with low < high, not {limits!r}. Swap or correct them."
        )
    return low, high


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, int | float | np.integer | np.floating)
    return is_real and not isinstance(value, bool) and not math.isnan(value)
