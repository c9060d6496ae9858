"""How well a fitted model forecasts the end of the series that it was fitted to."""

from typing import NamedTuple

import numpy as np

from .._models.base import Model
from .._types import Array

COVERAGE = 0.8
_ORIGINS, _LONGEST, _WITHOUT_SEASON = 12, 48, 4
_SCORES = np.array([[-1.2815515655446004], [0.0], [1.2815515655446004]])  # Of 10%, 50% and 90%.


class RecentPast(NamedTuple):
    horizon: int
    n_forecasts: int
    lag: int  # The plain rival repeats the last so many values.
    error: float  # The median's mean absolute error.
    rival_error: float
    size: float  # The mean absolute value.
    covered: float  # The share of the values inside the central interval.


def _latest_known(y: Array, lag: int) -> Array:
    """Each gap filled from a whole number of lags before."""
    rows = np.r_[np.where(np.isnan(y), -1, np.arange(len(y))), np.full(-len(y) % lag, -1)]
    latest = np.maximum.accumulate(rows.reshape(-1, lag)).ravel()[: len(y)]
    return np.where(latest < 0, np.nan, y[latest])


def recent_past(model: Model, y: Array, period: int) -> RecentPast | None:
    """`y` is the model's series with NaN for what is not to count. None if too little is left."""
    n = len(y)
    horizon = min(period if period > 1 else _WITHOUT_SEASON, _LONGEST, n // 6)
    if not horizon:
        return None
    # No further back than a third of the series, or than every member's window reaches.
    lag, steps = period if period <= n // 2 else 1, np.arange(1, horizon + 1)
    origins = n - horizon * np.arange(min(_ORIGINS, n // 3 // horizon), 0, -1)
    while len(origins):
        try:
            with np.errstate(all="ignore"):
                low, median, high = model.from_origins(origins, steps).at_score(_SCORES)
            break
        except ValueError:
            origins = origins[len(origins) // 2 + 1 :]
    else:
        return None
    actual = y[(origins[:, None] + steps - 1).ravel()]
    rival = _latest_known(y, lag)[(origins[:, None] - lag + (steps - 1) % lag).ravel()]
    known = np.isfinite(actual + median + rival)
    if not known.any():
        return None
    slack = 1e-9 * np.abs(actual)
    return RecentPast(
        horizon=horizon,
        n_forecasts=int(known.sum()),
        lag=lag,
        error=float(np.abs(actual - median)[known].mean()),
        rival_error=float(np.abs(actual - rival)[known].mean()),
        size=float(np.abs(actual[known]).mean()),
        covered=float(((low - slack <= actual) & (actual <= high + slack))[known].mean()),
    )
