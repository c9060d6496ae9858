"""Taking the season and the autocorrelation out of a series and its regressors, a row each."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._kernels.whitening import discounted_sums, whiten_rows
from .._types import Array

# The weight of the latest value in the moving average that fills gaps.
_FILLING_WEIGHT = 0.1
# These lag filters enter less the next, so that the later lag of a pair can take back some of the
# earlier one, as it does in a smooth series.
_PAIRED = (0, 4, 6)


def less_season(rows: Array, weights: Array, period: int) -> Array:
    """Each row less its weighted mean at every place in the season."""
    rest = np.empty(rows.shape)
    whiten_rows(rows, np.ones(1), weights, period, rest)
    return rest


def longest_season(periods: tuple[int, ...], n: int) -> int:
    return max((period for period in periods if n >= 2 * period), default=1)


@lru_cache(maxsize=16)
def _lag_filters(period: int) -> Array:
    """Averages of past values, a row each: recent ones, and those a season apart."""
    span = max(period, 6)
    groups = [[1], [2], range(1, span + 1), range(1, 4 * span + 1)]
    if period > 1:
        earlier = (range(period + k, 4 * period + 2, period) for k in (0, 1))
        groups += [[period], [period + 1], *earlier]
    filters = np.zeros((len(groups), 4 * span + 2))
    for row, lags in zip(filters, groups, strict=True):
        row[list(lags)] = 1 / len(lags)
    return filters


def _nonnegative(gram: Array, moments: Array) -> Array:
    """Least squares, leaving out the terms that come out negative until none does."""
    coefs = np.linalg.lstsq(gram, moments)[0]
    while (coefs < 0).any():
        free, coefs = coefs > 0, np.zeros(len(coefs))
        if free.any():
            coefs[free] = np.linalg.lstsq(gram[np.ix_(free, free)], moments[free])[0]
    return coefs


def whitener(rest: Array, weights: Array, period: int, is_first: bool) -> Array:
    """The lag polynomial of an autoregression on the `_lag_filters` that the length supports.

    No filter gets a negative coefficient. Effects that fit noise leave errors that seem to undo one
    another, and to believe that would make the same effects look certain.
    """
    filters = _lag_filters(period if len(rest) > 12 * period else 1)
    # At first, a richer one could foresee a smooth season, and leave its terms nothing to show.
    filters = filters[: 1 if is_first else max(len(rest) // 25, 1)].copy()
    for row in _PAIRED:
        if row + 1 < len(filters):
            filters[row] -= filters[row + 1]
    past = np.array([np.convolve(rest, row)[: len(rest)] for row in filters])
    weighted = past * weights
    gram = weighted @ past.T
    coefs = _nonnegative(gram + 1e-6 * np.diag(np.diag(gram)), weighted @ rest)
    polynomial = -(coefs[:, None] * filters).sum(axis=0)  # Lags that are alike stay exactly so.
    polynomial[0] = 1.0
    return polynomial[: np.flatnonzero(polynomial)[-1] + 1]


class GapFilling(NamedTuple):
    """From earlier values alone and alike in every row, so that no gap adds evidence.

    The filling lies between the last value and a moving average, as the errors persist.
    """

    known: Array
    last: Array  # By row and gap, as is `average`.
    average: Array

    @classmethod
    def of(cls, rows: Array, known: Array) -> "GapFilling":
        # A gap at the start has no earlier value, and takes the first.
        latest = np.flatnonzero(known)[np.maximum(np.cumsum(known)[~known] - 1, 0)]
        sums = discounted_sums(rows, known, 1 - _FILLING_WEIGHT, latest)
        return cls(known, rows[:, latest], _FILLING_WEIGHT * sums)

    def only(self, rows: Array) -> "GapFilling":
        return self._replace(last=self.last[rows], average=self.average[rows])

    def fill(self, rows: Array, coefs: Array) -> Array:
        """In place. Returns the errors: the last row less `coefs` times the others."""
        errors = rows[-1] - coefs @ rows[:-1]
        if self.last.size:
            seen = errors[self.known]
            persistence = np.clip(seen[1:] @ seen[:-1] / max(seen @ seen, 1e-300), 0.0, 1.0)
            filling = persistence * self.last + (1 - persistence) * self.average
            rows[:, ~self.known] = filling
            errors[~self.known] = filling[-1] - coefs @ filling[:-1]
        return errors
