"""Filtering, forecasting and simulating a fitted Gaussian ARIMA model."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._distributions.base import Normal
from ..._kernels.kalman import State, initial_state, run_filter
from ..._kernels.polynomials import autocovariance, lag_polynomials
from ..._kernels.recent_scale import ScaleRule
from ..._records import stored
from ..._tuning.named import RECENT_SCALE
from ..._types import Array
from ...exceptions import NotEnoughDataError
from ..base import Core
from ..regressors import ArimaFit
from ..variances import RecentScale


class FilterState(NamedTuple):
    time: int
    kalman: State
    recent: RecentScale = RecentScale()


def _conditional_start(z: Array, run: int) -> int:
    """Return the position after the first `run` consecutive observations."""
    counts = np.r_[0, np.cumsum(~np.isnan(z))]
    complete = np.flatnonzero(counts[run:] - counts[: max(len(counts) - run, 0)] == run)
    if not len(complete):
        raise NotEnoughDataError(
            f"The conditional likelihood needs {run} observations in a row to start from; "
            "use likelihood='exact'."
        )
    return int(complete[0]) + run


def first_filtered(core: Core, z: Array) -> int:
    """Return the first position of a conditional likelihood, or -1 for the exact one."""
    return _conditional_start(z, core.structure.ar_degree) if core.conditional else -1


def _copy(state: State, means: Array) -> State:
    """Return a copy of the state with these means, since the filter works in place."""
    return State(state.ar, state.psi, means, state.cov.copy(), state.diffuse.copy())


@stored("gaussian_fit")
@dataclass(eq=False)
class GaussianFit(ArimaFit):
    core: Core
    coefs: Array
    beta: Array
    spread: Array
    variance: float
    loglik: float
    nobs: int
    converged: bool
    angles: Array
    inflation: float | None = None
    scale_rule: ScaleRule = RECENT_SCALE

    def filter(
        self, state: FilterState | None, z: Array, X: Array | None
    ) -> tuple[FilterState, Array, Array, Array]:
        """Return the next state, one-step means, relative variances and regressors' innovations."""
        time = state.time if state else 0
        rows, regression = self._filter_rows(time, z, X)
        if state is None:
            structure, start = self.core.structure, first_filtered(self.core, z)
            kalman = initial_state(self.coefs, structure.orders, structure.delta, rows, start)
        else:
            start, kalman = 0, _copy(state.kalman, state.kalman.means.copy())
        predictions, variances, n_diffuse = run_filter(rows, max(start, 0), kalman, False)
        recent = (
            state.recent if state else RecentScale.at_rest(self.core.volatility, self.scale_rule)
        )
        if recent.rule is not None:
            variance = (self.inflation or 1.0) * self.variance
            spreads = np.sqrt(variance * np.where(variances < np.inf, variances, np.nan))
            recent = recent.after((rows[-1] - predictions[-1]) / spreads)
        kalman = kalman._replace(diffuse=kalman.diffuse[:n_diffuse].copy())
        state = FilterState(time + len(z), kalman, recent)
        return state, predictions[-1] + regression, variances, rows[:-1] - predictions[:-1]

    def advance(self, state: FilterState | None, z: Array, X: Array | None) -> FilterState:
        return self.filter(state, z, X)[0]

    def is_determined(self, state: FilterState) -> bool:
        return not len(state.kalman.diffuse)

    def one_step(
        self, z: Array, X: Array | None, positions: Array | slice
    ) -> tuple[Normal, FilterState]:
        state, means, variances, _ = self.filter(None, z, X)
        undefined = np.where(variances[positions] == np.inf, np.nan, 0.0)
        spreads = np.sqrt(self.variance * variances[positions])
        return Normal(means[positions] + undefined, spreads + undefined), state

    def _ahead(
        self, state: FilterState, steps: Array, X: Array | None
    ) -> tuple[Array, Array, Array]:
        """Return the means, variances, and loadings on the regression's standardised errors."""
        _, means, variances, regressor_innovations = self.filter(
            state, np.full(steps[-1], np.nan), X
        )
        rows = steps - 1
        variances = variances[rows]
        if len(state.kalman.diffuse) and np.isinf(variances).any():
            raise NotEnoughDataError(
                f"Step {steps[np.isinf(variances)][0]} cannot be forecast: the differencing needs "
                "a season or level that was never observed. Supply it, or difference less."
            )
        inflation = self.inflation or 1.0
        loadings = regressor_innovations[:, rows]
        if len(loadings):
            loadings = math.sqrt(inflation) * self.spread.T @ loadings
        return means[rows], inflation * self.variance * variances, loadings

    def forecast(self, state: FilterState, steps: Array, X: Array | None) -> Normal:
        means, variances, loadings = self._ahead(state, steps, X)
        if len(loadings):
            variances += (loadings**2).sum(axis=0)
        return Normal(means, np.sqrt(variances) * state.recent.ahead(steps))

    def n_scores(self, horizon: int) -> int:
        return horizon + (0 if self.inflation is None else len(self.beta))

    def _errors(self, state: FilterState, steps: Array, loadings: Array, scores: Array) -> Array:
        """Return the forecast errors at the steps, a row for each row of normal scores."""
        horizon = int(steps[-1])
        errors = np.array(scores[:, :horizon], order="C")
        block = max(1, 2_000_000 // len(state.kalman.cov))
        for first in range(0, len(errors), block):
            rows = errors[first : first + block]
            means = np.zeros((len(rows), len(state.kalman.cov)))
            run_filter(rows, 0, _copy(state.kalman, means), True)
        errors = math.sqrt((self.inflation or 1.0) * self.variance) * errors[:, steps - 1]
        errors += scores[:, horizon : horizon + len(loadings)] @ loadings
        return errors * state.recent.ahead(steps)

    def paths(self, state: FilterState, steps: Array, X: Array | None, scores: Array) -> Array:
        means, _, loadings = self._ahead(state, steps, X)
        return means + self._errors(state, steps, loadings, scores)

    def covariance(self, state: FilterState, steps: Array, X: Array | None) -> Array:
        loadings = self._ahead(state, steps, X)[2]
        factor = self._errors(state, steps, loadings, np.eye(self.n_scores(int(steps[-1]))))
        return factor.T @ factor

    def polynomials(self) -> tuple[Array, Array]:
        """Return the AR and MA lag polynomials, without the differencing."""
        return lag_polynomials(self.coefs, self.core.structure.orders)

    def autocovariance(self, size: int) -> Array:
        return self.variance * autocovariance(*self.polynomials(), size)

    def stationary(self, first: int, n: int, X: Array | None) -> Normal:
        """Return the unconditional distributions at the n times from `first` on."""
        means = self.beta @ self.core.structure.design(first, n, X)
        return Normal(means, np.full(n, math.sqrt(self.autocovariance(1)[0])))

    def parameters(self, regressor_names: list[str]) -> dict[str, float]:
        variance = {} if self.core.unit_variance else {"sigma2": self.variance}
        return self._regression(regressor_names) | variance

    def rescaled(self, offset: float, scale: float) -> Self:
        regression = self._rescaled_regression(offset, scale)
        return self.changed(variance=self.variance * scale**2, **regression)

    def moved(self, move: Array) -> Self:
        displaced = self.changed(**self._moved_regression(move))
        if self.core.unit_variance:
            displaced.variance /= displaced.autocovariance(1)[0]
        else:
            displaced.variance *= math.exp(move[-1] * math.sqrt(2 / self.nobs))
        return displaced
