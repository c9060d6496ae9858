"""How a series was recorded (as counts, within limits or censored), and the checks of that.

A value that is not exact stands for an interval: a count of 3 for 2.5 to 3.5.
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
_OUTLIER_RATIO = 1e4
# Beyond the first, at most one count in this many is taken for such an outlier.
_VALUES_PER_OUTLIER = 50
# Past this, a count's probability is its density to more digits than its interval would keep.
_LARGE_COUNT = 1e6


def outlying_counts(y: Array) -> Array:
    """Return a mask of the few counts, if any, that dwarf all the others."""
    if not (y > _OUTLIER_RATIO).any():
        return np.zeros(len(y), bool)
    largest = np.r_[np.sort(y[y > 0])[::-1], 1.0][: 2 + len(y) // _VALUES_PER_OUTLIER]
    jumps = np.flatnonzero(largest[:-1] > _OUTLIER_RATIO * largest[1:])
    are_minority = len(jumps) > 0 and 2 * (jumps[-1] + 1) < np.count_nonzero(~np.isnan(y))
    return y >= (largest[jumps[-1]] if are_minority else math.inf)


def refuse_outlying_counts(y: Array, first: int = 0) -> None:
    """Raise if a few counts dwarf the others. The values before `first` have passed already."""
    if not (y[first:] > _OUTLIER_RATIO).any():
        return
    is_outlier = outlying_counts(y)
    if is_outlier.any():
        raise SupportError(
            f"The counts hold {list_values(y[is_outlier])}, over {_OUTLIER_RATIO:,.0f} times any "
            "other, and no one model describes both. Correct that value, or set it to NaN."
        )


def error_codes(y: Array) -> Array:
    """Return a mask of codes such as -999: negative values, all equal and far below the rest."""
    is_code = y < 0
    if not is_code.any() or np.ptp(y[is_code]) or not (y > 0).any():
        return np.zeros(len(y), bool)
    return is_code & (y < -np.nanmax(y))


def stray_values(y: Array, ceiling: float) -> Array:
    """Return a mask of the values above a ceiling, if they are few and the ceiling held again.

    Otherwise they show that there is no such ceiling, and none is marked.
    """
    above, on_it = y > ceiling, np.flatnonzero(y == ceiling)
    # A sensor that sticks gives many values, in one run.
    n_runs = np.count_nonzero(np.diff(above[~np.isnan(y)].astype(int), prepend=0) > 0)
    are_few = n_runs <= max(len(on_it) // _VALUES_PER_OUTLIER, 1) and 2 * above.sum() < len(on_it)
    return above & bool(are_few and len(on_it) and not above[on_it[-1] :].any())


@stored("observation")
@dataclass(frozen=True)
class Observation:
    """How values were recorded. With `censored`, X's last column is 1 at mere lower bounds."""

    counts: bool = False
    low: float = -math.inf
    high: float = math.inf
    censored: bool = False
    # The values only looked like counts, so a later one that is none calls for a refit.
    guessed: bool = False
    # The upper limit was found in the values, so a later one above it calls for a refit.
    found_high: bool = False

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
        """The names of the user's arguments that ask for this, for messages."""
        in_use = {"counts": self.counts, "limits": self.has_limits, "censored": self.censored}
        return " and ".join(name for name, used in in_use.items() if used)

    def arguments(self, censored: str | None) -> dict[str, Any]:
        """Return the arguments of a `TransformedARIMA` for this, given the censoring column."""
        limits = tuple(None if math.isinf(end) else end for end in (self.low, self.high))
        return {
            "counts": self.counts,
            "limits": limits if self.has_limits else None,
            "censored": censored if self.censored else None,
        }

    def regressors(self, X: Array | None) -> Array | None:
        """Return X without the column that marks censored values."""
        if X is None or not self.censored:
            return X
        return X[:, :-1] if X.shape[1] > 1 else None

    def is_censored(self, y: Array, X: Array | None) -> Array:
        return X[:, -1] > 0 if self.censored and X is not None else np.zeros(len(y), bool)

    def is_bound(self, y: Array, X: Array | None) -> Array:
        """Return a mask of the values that are censored, or on a limit."""
        return (self.is_censored(y, X) & ~np.isnan(y)) | (y <= self.low) | (y >= self.high)

    def check(self, y: Array) -> None:
        """Refuse values that cannot have been recorded so; NaN passes."""
        if self.is_exact:
            return
        for bad, side, limit, is_guess in (
            (y < self.low, "below", self.low, False),
            (y > self.high, "above", self.high, self.found_high),
        ):
            if bad.any():
                raise (RefitNeededError if is_guess else SupportError)(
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
        """Check the values from row `first` on. A few errors do not refute what was guessed."""
        if self.found_high:
            y = np.where(stray_values(y, self.high), np.nan, y)
        self.check((np.where(error_codes(y), np.nan, y) if self.guessed else y)[first:])

    def intervals(self, y: Array, X: Array | None) -> Array:
        """Return a row of bounds for each value; NaN for a value that carries no information."""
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
        """Return the values as they would be recorded: clipped, and rounded if they are counts."""
        if not (self.counts or self.has_limits):
            return values
        values = np.minimum(np.maximum(values, self.least), self.high)
        return nearest_whole(values) if self.counts else values

    def recorded(self, distribution: Distribution) -> Distribution:
        """Return the distribution of what would be recorded: clipped, and rounded for counts."""
        if not (self.counts or self.has_limits):
            return distribution
        clipped = Clipped(distribution, self.least, self.high)
        return Rounded(clipped) if self.counts else clipped


EXACT = Observation()


def make_observation(counts: Any, limits: Any, censored: Any) -> Observation:
    """Return the `Observation` for a user's arguments, after checking them."""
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
