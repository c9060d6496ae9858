"""Filtering a fitted Gaussian ARIMA model through intervals.

A series of intervals has a row for each time, with the lower and the upper bound. Its state is
a Gaussian one, so forecasts and paths are those of `GaussianFit`.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._distributions.base import Distribution, Normal
from ..._kernels.interval_filter import (
    FilterTrace,
    Intervals,
    ahead_of_origins,
    empty_trace,
    filter_intervals,
)
from ..._kernels.kalman import State, initial_state
from ..._records import stored
from ..._types import Array
from ..abilities import FittedToIntervals
from ..gaussian.fit import FilterState, GaussianFit
from ..structure import Structure


def as_intervals(z: Array) -> Intervals:
    return Intervals(*np.ascontiguousarray(z.T))


def state_before_data(structure: Structure, coefs: Array, n_rows: int) -> State:
    """Return the state before any data, for the series and `n_rows` regressors."""
    return initial_state(coefs, structure.orders, structure.delta, np.empty((n_rows + 1, 0)), -1)


def traced(
    bounds: Intervals, shift: Array, scale: float, design: Array, state: State
) -> tuple[FilterTrace, State]:
    """Filter from `state`, which is overwritten, and return the trace and the final state."""
    trace = empty_trace(len(state.means), len(shift), 0)
    n_diffuse = filter_intervals(bounds, shift, scale, design, state, trace)
    return trace, state._replace(diffuse=state.diffuse[:n_diffuse].copy())


@stored("interval_fit")
@dataclass(eq=False)
class IntervalFit(GaussianFit, FittedToIntervals):
    log_prior: float = 0.0
    n_settled: float = 0.0
    # Where a fit to nearby intervals would start.
    _search: Any = None

    def _traced(
        self, state: FilterState | None, z: Array, X: Array | None
    ) -> tuple[FilterState, FilterTrace, Array, Array]:
        """Return the next state, the trace, the regression, and the regressors filtered."""
        time, structure = state.time if state else 0, self.core.structure
        design = structure.design(time, len(z), X)
        regression = self.beta @ design
        design = design[:0] if self.inflation is None else design
        if state is None:
            kalman = state_before_data(structure, self.coefs, len(design))
        else:
            kalman = State(*(part.copy() for part in state.kalman))
        trace, kalman = traced(
            as_intervals(z), regression, math.sqrt(self.variance), design, kalman
        )
        return FilterState(time + len(z), kalman), trace, regression, design

    def filter(
        self, state: FilterState | None, z: Array, X: Array | None
    ) -> tuple[FilterState, Array, Array, Array]:
        if z.ndim == 1:
            return super().filter(state, z, X)
        state, trace, regression, design = self._traced(state, z, X)
        regressor_innovations = design - trace.predictions[:-1]
        return state, trace.predictions[-1] + regression, trace.variances, regressor_innovations

    def log_masses(self, z: Array, X: Array | None) -> tuple[Array, FilterState]:
        state, trace, _, _ = self._traced(None, z, X)
        outside = np.isnan(z[:, 0]) | np.isinf(trace.variances)
        return np.where(outside, np.nan, trace.log_masses), state

    def from_origins(self, z: Array, X: Array | None, origins: Array, steps: Array) -> Distribution:
        """Return forecasts from each origin, without the estimation error of the regression."""
        structure, scale = self.core.structure, math.sqrt(self.variance)
        regression = self.beta @ structure.design(0, len(z), X)
        state = state_before_data(structure, self.coefs, 0)
        ahead = ahead_of_origins(as_intervals(z), regression, scale, state, origins, int(steps[-1]))
        means = ahead.means[:, steps - 1] + regression[origins[:, None] - 1 + steps]
        variances = (self.inflation or 1.0) * ahead.variances[:, steps - 1]
        spreads = scale * np.sqrt(np.where(variances < np.inf, variances, np.nan))
        return Normal(means.ravel(), spreads.ravel())

    def with_uncertainty(self, n_other: int) -> Self:
        if getattr(self.core, "prior", None) is None:
            return super().with_uncertainty(n_other)
        # The prior steadies the other parameters; a wider latent spread would raise a sparse rate.
        return self.changed(inflation=1.0)
