"""The factors of an ARIMA model as a filter from the series to its one-step errors."""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from ..._kernels.factor_filter import Factors, reverse_factors, run_factors
from ..._kernels.polynomials import psi_weights
from ..._types import Array
from ..gaps import interpolated
from ..structure import Structure


class FactorFilter(NamedTuple):
    """A filter that applies the differences, then the AR factors, then the MA factors."""

    factors: Factors
    places: Array  # Where each ARMA coefficient stands among the weights.
    past: int  # The longest lag of any factor.
    n_given: int  # How many first values start the recursion.

    def with_coefs(self, coefs: Array) -> Self:
        weights = self.factors.weights.copy()
        weights[self.places] = -coefs
        return self._replace(factors=self.factors._replace(weights=weights))

    def inverse(self) -> Self:
        """Return the filter from the errors to the series, starting at rest."""
        periods, bounds, weights, recursive, starts = self.factors
        return self._replace(factors=Factors(periods, bounds, -weights, ~recursive, 0 * starts))

    def run(self, series: Array, before: Array | None = None) -> Array:
        """Return the signals: the series with its gaps filled, then the output of each factor.

        The first `past` columns are earlier times, taken from the signals `before` if any.
        """
        signals = np.zeros((len(self.factors.periods) + 1, self.past + len(series)))
        signals[0, self.past :] = series
        factors = self.factors
        if before is not None:
            signals[:, : self.past] = self.memory(before)
            factors = factors._replace(starts=0 * factors.starts)
        elif np.isnan(series[: self.n_given]).any():
            signals[0, self.past :][: self.n_given] = interpolated(series)[: self.n_given]
        run_factors(factors, signals, self.past)
        return signals

    def memory(self, signals: Array) -> Array:
        """Return the last columns of the signals, which later times need."""
        return signals[:, signals.shape[1] - self.past :]

    def output(self, signals: Array) -> Array:
        return signals[-1, self.past :]

    def impulse(self, size: int) -> Array:
        """Return the inverse filter's signals for a unit pulse; their output is the psi weights."""
        pulse = np.zeros(size)
        pulse[0] = 1.0
        return self.inverse().run(pulse)

    def reverse(self, signals: Array, gaps: Array, by_output: Array) -> tuple[Array, Array]:
        """Return the derivatives by the series and the coefficients, given those by the output."""
        slopes = np.zeros(signals.shape)
        slopes[-1, self.past :] = by_output
        by_weight = reverse_factors(self.factors, signals, gaps, slopes, self.past)
        return slopes[0, self.past :], -by_weight[self.places]


@lru_cache(maxsize=64)
def make_filter(structure: Structure, from_rest: bool) -> FactorFilter:
    """Return the filter of a structure, with all ARMA coefficients zero.

    Errors are zero over the values that the AR part is conditioned on. With `from_rest` the
    ARMA factors start from zeros instead, and only the differences need first values.
    """
    n_differenced = len(structure.delta) - 1
    n_given = n_differenced if from_rest else structure.ar_degree
    differences, ar, ma, first = [], [], [], 0
    for p, d, q, period in structure.factors:
        differences += [(period, [-1], False)] * d
        if p:
            ar.append((period, list(range(first, first + p)), False))
        if q:
            ma.append((period, list(range(first + p, first + p + q)), True))
        first += p + q
    # A last factor of 1 zeroes the errors of the given values, if there is no MA factor to.
    periods, indices, recursive = zip(*differences, *ar, *(ma or [(1, [], True)]), strict=True)
    lengths = np.array([len(of_factor) for of_factor in indices])
    past = int((lengths * periods).max())
    waits = np.array(recursive)
    waits[max(len(differences) - 1, 0) :] |= from_rest
    factors = Factors(
        periods=np.array(periods, np.int64),
        bounds=np.r_[0, np.cumsum(lengths)].astype(np.int64),
        weights=np.r_[np.full(len(differences), -1.0), np.zeros(first)],
        recursive=np.array(recursive),
        starts=np.where(waits, past + n_given, 0).astype(np.int64),
    )
    order = [index for of_factor in indices for index in of_factor]
    return FactorFilter(
        factors, np.argsort(order, kind="stable")[len(differences) :], past, n_given
    )


def gap_inflation(
    structure: Structure, coefs: Array, gaps: Array, runs: tuple[Array, ...] | None = None
) -> tuple[Array | float, tuple[Array, ...]]:
    """Return the factor by which earlier gaps raise each error's variance, and the new `runs`.

    Each factor counts the gaps in a row at its own period, and takes the error to be one of as
    many more steps. `runs` carries those counts, for the next period's times, between calls.
    """
    factors = structure.factors
    runs = runs or tuple(np.zeros(period, np.int64) for *_, period in factors)
    if not gaps.any() and not any(run.any() for run in runs):
        return 1.0, runs
    n, inflation, later, first = len(gaps), np.ones(len(gaps)), [], 0
    for (p, d, q, period), run in zip(factors, runs, strict=True):
        missing = np.r_[gaps, np.zeros(-n % period, bool)].reshape(-1, period)
        cycle = np.arange(len(missing))[:, None]
        last_seen = np.maximum.accumulate(np.where(missing, -1 - run, cycle), axis=0)
        counts = np.r_[run, (cycle - last_seen).ravel()]
        ar = np.r_[1.0, -coefs[first : first + p]]
        for _ in range(d):
            ar = np.convolve(ar, [1.0, -1.0])
        psi = psi_weights(ar, np.r_[1.0, coefs[first + p : first + p + q]], int(counts.max()) + 1)
        inflation *= np.cumsum(psi**2)[counts[:n]]
        later.append(counts[n : n + period].copy())
        first += p + q
    return inflation, tuple(later)
