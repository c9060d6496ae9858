"""Filtering, forecasting and simulating a fitted periodic autoregression."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack

from ..._distributions.base import Normal
from ..._kernels.recent_scale import ScaleRule
from ..._records import stored
from ..._tuning.named import PERIODIC_SCALE
from ..._types import Array
from ...exceptions import NotEnoughDataError
from ..abilities import HasJackknife, HasStationaryPart
from ..base import Core
from ..gaps import seasonally_filled, trailing_gaps, with_earlier_scores
from ..variances import RecentScale
from .design import PeriodicDesign, PeriodicDynamics


@stored("periodic_shrinkage")
class Shrinkage(NamedTuple):
    penalty: float  # Counts as this many cycles in which the slopes are zero.
    smoothing: float  # The weight of the next season's data; that of the one after is its square.
    regressor_factor: float = 1.0  # Multiplies the penalty of the terms in X.


class CoreWithDesign(Core):
    """What a fit needs to know of its core."""

    design: PeriodicDesign

    @abstractmethod
    def jackknife(self, z: Array, X: Array | None, fit: "PeriodicFit") -> list["PeriodicFit"]:
        """Return the fits that leave out each of some groups of cycles in turn."""


class PeriodicState(NamedTuple):
    """The series up to the cycle after its last complete one, which is the open cycle."""

    cycle: int  # The number of the open cycle.
    past: Array  # The cycles before it, with their gaps filled.
    tail: Array  # The values since.
    X: Array | None  # Over the past and the tail.
    recent: RecentScale  # Before the tail.


class _Pass(NamedTuple):
    """Whole cycles from the open one on."""

    cycles: Array  # With the past before them, and gaps filled by their expected values.
    errors: Array  # Against the forecast from the cycles before; NaN at gaps.


class _Conditioned(NamedTuple):
    """The errors of a cycle in terms of independent innovations at its observed seasons."""

    root: Array  # Takes the innovations to the observed errors.
    loadings: Array  # (innovation, season)


@stored("periodic_fit")
@dataclass(eq=False)
class PeriodicFit(HasJackknife, HasStationaryPart):
    """A fitted periodic autoregression.

    Arrays by season start at the season after the last of the `n_fitted` values. The error
    covariance comes from cross-validation, and so already includes the error of the estimates.
    """

    core: CoreWithDesign
    design: PeriodicDesign  # The core's, with the seasons that were never observed.
    intercepts: Array
    weights: Array  # (season, term)
    knots: Array  # The median of each regressor.
    error_covariance: Array  # Of a cycle's errors, by cross-validation.
    shrinkage: Shrinkage
    n_fitted: int
    optimism: float  # How much larger errors are out of the sample than in it.
    loglik: float
    nobs: int
    scale_rule: ScaleRule = PERIODIC_SCALE  # Its memories count cycles.

    coefs = beta = np.empty(0)
    converged = True

    @property
    def variance(self) -> float:
        return float(np.mean(np.diag(np.linalg.cholesky(self.error_covariance)) ** 2))

    def stationary_part(self, z: Array, X: Array | None) -> Array:
        """Return each value's standardised error against the forecast from the cycles before."""
        state = self._extended(None, z, X)
        scores = self._run(state).errors / np.sqrt(np.diag(self.error_covariance))
        return np.r_[np.full(len(z) - len(state.tail), np.nan), scores.ravel()[: len(state.tail)]]

    @property
    def _offset(self) -> int:
        return self.n_fitted % self.design.period

    @property
    def _dynamics(self) -> PeriodicDynamics:
        return PeriodicDynamics(self.design, self.weights)

    def _conditioned(self, seen: Array) -> _Conditioned:
        rows = self.error_covariance[seen]
        root = np.linalg.cholesky(rows[:, seen])
        return _Conditioned(root, _solve(root, rows))

    def _extended(self, state: PeriodicState | None, z: Array, X: Array | None) -> PeriodicState:
        """Return the state with these values added to its tail."""
        design = self.design
        if state is not None:
            X = None if state.X is None or X is None else np.vstack([state.X, X])
            return state._replace(tail=np.r_[state.tail, z], X=X)
        start = self._offset + self.core.n_conditioned
        if len(z) < start:
            raise NotEnoughDataError(f"{self.core} needs {start} values to forecast.")
        past = seasonally_filled(z[self._offset : max(start, self.n_fitted)], design.period)
        past = past[: self.core.n_conditioned].reshape(design.memory, design.period)
        rule = self.scale_rule._replace(memories=design.period * self.scale_rule.memories)
        recent = RecentScale.at_rest(self.core.volatility, rule)
        X = None if X is None else X[self._offset :]
        return PeriodicState(design.memory, past, z[start:], X, recent)

    def _run(self, state: PeriodicState) -> _Pass:
        """Return the tail's cycles with their gaps filled, and their errors."""
        design, dynamics = self.design, self._dynamics
        memory, period = design.memory, design.period
        padding = -len(state.tail) % period
        values = np.r_[state.tail, np.full(padding, np.nan)].reshape(-1, period)
        if not len(values):
            return _Pass(state.past, values)
        X = None if state.X is None else np.vstack([state.X, np.zeros((padding, len(self.knots)))])
        terms = design.known_terms(state.cycle, len(values), X, self.knots)
        known = np.tile(self.intercepts, (len(values), 1))
        if terms.size:  # Summed over an empty axis, einsum can give NaN from unset memory.
            known += np.einsum("cts,st->cs", terms, self.weights[:, design.n_past_terms :])
        cycles, gaps = np.vstack([state.past, values]), np.isnan(values)
        slopes: dict[bytes, Array] = {}  # Of a cycle's errors on its seen ones, by pattern of gaps.
        for index in np.flatnonzero(gaps.any(axis=1)).tolist():
            filled = known[index] + dynamics(cycles[None, index : index + memory])[0]
            if (seen := ~gaps[index]).any():
                if (pattern := seen.tobytes()) not in slopes:
                    rows = self.error_covariance[seen]
                    slopes[pattern] = np.linalg.solve(rows[:, seen], rows)
                filled += (values[index] - filled)[seen] @ slopes[pattern]
            cycles[memory + index] = np.where(seen, values[index], filled)
        return _Pass(cycles, values - known - dynamics(design.pasts(cycles)))

    def _standardised(self, state: PeriodicState, errors: Array) -> Array:
        """Return the tail's standardised errors, those in the sample enlarged by `optimism`."""
        scores = (errors / np.sqrt(np.diag(self.error_covariance))).ravel()
        fitted = self.n_fitted - self._offset - state.cycle * self.design.period
        scores[: max(fitted, 0)] *= self.optimism
        return scores

    def _closed(self, state: PeriodicState, run: _Pass) -> PeriodicState:
        """Return the state with the cycles before the last observed value moved to the past."""
        memory, period = state.past.shape
        count = (len(state.tail) - trailing_gaps(state.tail)) // period
        return PeriodicState(
            state.cycle + count,
            run.cycles[count : count + memory].copy(),
            state.tail[count * period :].copy(),
            None if state.X is None else state.X[count * period :].copy(),
            state.recent.after(self._standardised(state, run.errors[:count])),
        )

    def advance(self, state: PeriodicState | None, z: Array, X: Array | None) -> PeriodicState:
        state = self._extended(state, z, X)
        return self._closed(state, self._run(state))

    def _one_step(self, state: PeriodicState, run: _Pass, n: int) -> Normal:
        """Return the one-step forecasts of the n values that end with the tail."""
        memory, period = state.past.shape
        seen, seasons = ~np.isnan(run.errors), np.arange(period)
        centres, variances = run.cycles[memory:] - run.errors, np.empty(seen.shape)
        patterns: dict[bytes, list[int]] = {}
        for index, pattern in enumerate(seen):
            patterns.setdefault(pattern.tobytes(), []).append(index)
        for rows in patterns.values():
            pattern = seen[rows[0]]
            root, loadings = self._conditioned(pattern)
            innovations = _solve(root, run.errors[rows][:, pattern].T).T
            earlier = np.where(seasons[pattern, None] < seasons, loadings, 0.0)
            filled = run.cycles[memory:][rows] - innovations @ loadings
            centres[rows] = filled + innovations @ earlier
            variances[rows] = np.diag(self.error_covariance) - (earlier**2).sum(axis=0)
        undefined, count = np.full(n - len(state.tail), np.nan), len(state.tail)
        spreads = np.sqrt(variances).ravel()[:count]
        return Normal(np.r_[undefined, centres.ravel()[:count]], np.r_[undefined, spreads])

    def one_step(
        self, z: Array, X: Array | None, positions: Array | slice
    ) -> tuple[Normal, PeriodicState]:
        state = self._extended(None, z, X)
        run = self._run(state)
        whole = self._one_step(state, run, len(z))
        return Normal(whole.centre[positions], whole.spread[positions]), self._closed(state, run)

    def assessed(self, z: Array, X: Array | None, mean_error: float) -> Self:
        """Return the fit with its likelihood and `optimism`, given the cross-validated error."""
        state = self._extended(None, z, X)
        run = self._run(state)
        loglik = float(np.nansum(self._one_step(state, run, len(z)).log_density(z)))
        in_sample = float(np.nanmean(np.abs(run.errors)))
        return self.changed(loglik=loglik, optimism=mean_error / in_sample if in_sample else 1.0)

    def _open_root(self, seen: Array) -> Array:
        """Return the matrix from normal scores of the seasons after `seen` to their errors."""
        period, count = len(self.error_covariance), len(seen)
        if seen.all():
            root = np.linalg.cholesky(self.error_covariance)
            root[:, :count] = 0.0
            return root
        in_cycle = np.r_[seen, np.zeros(period - count, bool)]
        loadings = self._conditioned(in_cycle).loadings[:, count:]
        root = np.zeros((period, period))
        left = self.error_covariance[count:, count:] - loadings.T @ loadings
        root[count:, count:] = np.linalg.cholesky(left)
        return root

    def _responses(self, cycle_errors: Iterator[Array], n_rows: int) -> Iterator[Array]:
        """Yield each cycle's deviation from its forecast, given each cycle's errors."""
        dynamics = self._dynamics
        pasts = dynamics.at_rest(n_rows)
        for errors in cycle_errors:
            pasts = dynamics.step(pasts, errors)
            yield pasts[:, -1]

    def _variances(self, seen: Array, horizon: int) -> Array:
        """Return forecast variances from the open cycle's start, its seasons `seen` being known."""
        period = len(self.error_covariance)
        count = -(-horizon // period)

        def squares(root: Array, count: int) -> Array:
            pulse = (root.T if cycle == 0 else np.zeros(root.shape) for cycle in range(count))
            sums = [(response**2).sum(axis=0) for response in self._responses(pulse, period)]
            return np.reshape(sums, (count, period))

        variances = squares(self._open_root(seen), count)
        variances[1:] += squares(self._open_root(seen[:0]), count - 1).cumsum(axis=0)
        return variances.ravel()

    def _ahead(
        self, state: PeriodicState, steps: Array, X: Array | None
    ) -> tuple[Array, Array, Array, Array]:
        """Return the means, the open cycle's observed seasons, the steps' rows, and the scales."""
        horizon, rows = int(steps[-1]), len(state.tail) + steps - 1
        run = self._run(
            self._extended(state, np.full(horizon, np.nan), None if X is None else X[:horizon])
        )
        count = len(state.tail) - trailing_gaps(state.tail)
        recent = state.recent.after(self._standardised(state, run.errors)[:count])
        means = run.cycles[len(state.past) :].ravel()[rows]
        return means, ~np.isnan(state.tail[:count]), rows, recent.ahead(steps)

    def forecast(self, state: PeriodicState, steps: Array, X: Array | None) -> Normal:
        means, seen, rows, scales = self._ahead(state, steps, X)
        return Normal(means, scales * np.sqrt(self._variances(seen, rows[-1] + 1)[rows]))

    def _errors(self, seen: Array, scores: Array) -> Array:
        """Return errors from the open cycle's start, given normal scores for those after `seen`."""
        period, n_rows = len(self.error_covariance), len(scores)
        padding = len(seen), -(len(seen) + scores.shape[1]) % period
        cycles = np.pad(scores, ((0, 0), padding)).reshape(n_rows, -1, period).transpose(1, 0, 2)
        first, later = self._open_root(seen), self._open_root(seen[:0])
        cycle_errors = (cycle @ (later if index else first).T for index, cycle in enumerate(cycles))
        return np.hstack([response.copy() for response in self._responses(cycle_errors, n_rows)])

    def paths(self, state: PeriodicState, steps: Array, X: Array | None, scores: Array) -> Array:
        means, seen, rows, scales = self._ahead(state, steps, X)
        scores = with_earlier_scores(scores[:, : steps[-1]], len(state.tail) - len(seen))
        return means + scales * self._errors(seen, scores)[:, rows]

    def from_origins(self, z: Array, X: Array | None, origins: Array, steps: Array) -> Normal:
        """Return forecasts from each origin: the value less the effect of later innovations.

        In the sample, that effect is enlarged to what cross-validation found.
        """
        state = self._extended(None, z, X)
        run, (memory, period) = self._run(state), state.past.shape
        root = np.linalg.cholesky(self.error_covariance)
        innovations = _solve(root, np.nan_to_num(run.errors).T).T.ravel()
        starts = origins - (len(z) - len(state.tail))
        undefined = np.where(starts < 0, np.nan, 0.0)[:, None]
        starts = np.maximum(starts, 0)
        seasons, places = starts[:, None] % period, np.arange(period + steps[-1] - 1)
        times = np.minimum(starts[:, None] - seasons + places, len(innovations) - 1)
        rows = seasons + steps - 1
        misses = self._errors(
            np.empty(0, bool), np.where(places >= seasons, innovations[times], 0.0)
        )
        misses = np.take_along_axis(misses, rows, axis=1)
        misses[origins < self.n_fitted] *= self.optimism
        values = run.cycles[memory:].ravel()
        centres = (
            values[np.minimum(starts[:, None] + steps - 1, len(values) - 1)] - misses + undefined
        )
        # By first unknown season, the variance that the rest of the origin's cycle causes.
        squares = self._errors(np.empty(0, bool), np.eye(period, len(places))) ** 2
        first = np.cumsum(squares[::-1], axis=0)[::-1]
        later = np.r_[np.zeros(period), first[0].reshape(-1, period).cumsum(axis=0).ravel()]
        spreads = np.sqrt(first[seasons, rows] + later[rows]) + undefined
        scores = self._standardised(state, run.errors)
        spreads *= state.recent.from_origins(scores, starts, steps)
        return Normal(centres.ravel(), spreads.ravel())

    def covariance(self, state: PeriodicState, steps: Array, X: Array | None) -> Array:
        _, seen, rows, scales = self._ahead(state, steps, X)
        factor = scales * self._errors(seen, np.eye(rows[-1] + 1 - len(seen)))[:, rows]
        return factor.T @ factor

    def parameters(self, regressor_names: list[str]) -> dict[str, float]:
        names = ["const", *self.design.names(regressor_names), "sigma2"]
        table = np.c_[self.intercepts, self.weights, np.diag(self.error_covariance)]
        return {
            f"season{season}.{name}": value
            for season, row in enumerate(np.roll(table, self._offset, axis=0).tolist())
            for name, value in zip(names, row, strict=True)
        }

    def rescaled(self, offset: float, scale: float) -> Self:
        weights, n_past = self.weights.copy(), self.design.n_past_terms
        weights[:, n_past:] *= scale
        # Every past term is a mean, and so moves with the level.
        intercepts = scale * self.intercepts + offset * (1 - weights[:, :n_past].sum(axis=1))
        return self.changed(
            intercepts=intercepts,
            weights=weights,
            error_covariance=self.error_covariance * scale**2,
            loglik=self.loglik - self.nobs * math.log(scale),
        )

    def jackknife(self, z: Array, X: Array | None) -> list["PeriodicFit"]:
        return self.core.jackknife(z, X, self)


def _solve(lower: Array, values: Array) -> Array:
    """Return the solution of a lower triangular system, which may be empty."""
    if not len(lower):
        return values
    return np.asarray(lapack.dtrtrs(lower, values, lower=True)[0])
