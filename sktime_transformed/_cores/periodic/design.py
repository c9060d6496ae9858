"""What each season is regressed on. A cycle is one pass through all seasons, such as a day."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._limits import (
    MAX_CONDITIONAL_LAG,
    MAX_ORDER,
    MAX_PERIODIC_CYCLES,
    MAX_PERIODIC_SEASONS,
    check_count,
)
from ..._records import stored
from ..._types import Array
from ..gaps import interpolated

# Up to this many past values, powers of the matrix of one cycle are quicker than many cycles.
_SMALL_STATE = 60


@stored("periodic_design")
@dataclass(frozen=True)
class PeriodicDesign:
    """The terms of each season's regression: past values, their means, regressors and dummies."""

    period: int
    n_groups: int  # The cycles in the longer period, as 7 days in a week; 1 if there is none.
    n_lags: int  # The cycles back at which the same season's value enters.
    regressor_lags: tuple[int, ...]
    bends: bool = False  # Whether each regressor also enters as its distance from a knot.
    unseen: tuple[int, ...] = ()  # Seasons that were never observed, which no term reads.
    n_averaged: int = 0  # The cycles of the long means, to which far forecasts return.

    @property
    def _reach(self) -> int:
        """How many past cycles the other terms read."""
        return max(self.n_lags, self.n_groups, -(-max(self.regressor_lags) // self.period))

    @property
    def memory(self) -> int:
        """How many past cycles a forecast reads."""
        return max(self._reach, self.n_averaged)

    @cached_property
    def _same_season(self) -> dict[str, Array]:
        """Terms in the same season of earlier cycles, as weights on those cycles."""
        back = np.eye(self.memory)[::-1]
        lags = sorted({*range(1, self.n_lags + 1), self.n_groups})
        terms = {f"ar.L{lag * self.period}": back[lag - 1] for lag in lags}
        if self._reach > len(lags):
            terms["mean.season"] = back[: self._reach].mean(axis=0)
        if self.memory > self._reach:
            terms["long.season"] = back.mean(axis=0)
            if self.n_groups > 1:
                terms["long.group"] = back[self.n_groups - 1 :: self.n_groups].mean(axis=0)
        return terms

    @cached_property
    def _shared(self) -> dict[str, Array]:
        """Terms that all seasons of a cycle share, as weights on all remembered values."""
        seen = np.tile(~np.isin(np.arange(self.period), self.unseen), self.memory)
        places = np.flatnonzero(seen)[::-1]
        period = len(places) // self.memory
        size = self._reach * period

        def mean(first: int, last: int, step: int = 1) -> Array:
            weights, chosen = np.zeros(len(seen)), places[min(first, len(places)) - 1 : last : step]
            weights[chosen] = 1 / len(chosen)
            return weights

        terms = {"last.1": mean(1, 1), "last.2": mean(2, 2)}
        if self.period > 2:
            terms["mean.cycle"] = mean(1, period)
        if self.period >= 12:
            terms["mean.quarter"] = mean(1, max(period // 4, 1))
        if self._reach > 1:
            terms[f"last.{self.period + 1}"] = mean(period + 1, period + 1)
            terms["mean.all"] = mean(1, size)
        if self._reach > 2:
            terms["mean.oldest"] = mean(size - period + 1, size)
            terms["mean.last"] = mean(1, size, period)
        if self.memory > self._reach:
            terms["long.all"] = mean(1, len(places))
        return terms

    @cached_property
    def same_season(self) -> Array:
        return np.array([*self._same_season.values()])

    @cached_property
    def shared(self) -> Array:
        return np.array([*self._shared.values()])

    @property
    def n_past_terms(self) -> int:
        return len(self.same_season) + len(self.shared)

    def names(self, regressor_names: list[str]) -> list[str]:
        """Return the names of the terms in the series' past, then of those known in advance."""
        endings = [f".L{lag}" if lag else "" for lag in self.regressor_lags]
        endings += [".so_far", ".last.1", ".mean.cycle"] if any(self.regressor_lags) else []
        groups = [f"cycle{j}" for j in range(self.n_groups)] if self.n_groups > 1 else []
        bends = [f"{name}.bend" for name in regressor_names] if self.bends else []
        columns = regressor_names + bends
        known = [f"{name}{ending}" for ending in endings for name in columns]
        return [*self._same_season, *self._shared, *known, *groups]

    def pasts(self, cycles: Array) -> Array:
        """Return the cycles before each one from `memory` on, as (cycle, memory, season)."""
        return sliding_window_view(cycles[:-1], self.memory, axis=0).transpose(0, 2, 1)

    def past_terms(self, pasts: Array) -> Array:
        """Return the terms that read the series' past, as (cycle, term, season)."""
        shared = pasts.reshape(len(pasts), -1) @ self.shared.T
        return np.hstack(
            [self.same_season @ pasts, np.repeat(shared[..., None], self.period, axis=-1)]
        )

    def known_terms(self, first: int, n: int, X: Array | None, knots: Array) -> Array:
        """Return the regressors' and dummies' terms for n cycles from `first`.

        The shape is (cycle, term, season). X starts `memory` cycles sooner.
        """
        terms, period = [np.empty((n, 0, self.period))], self.period
        if X is not None:
            columns = np.column_stack([interpolated(x) for x in X.T])
            columns = np.c_[columns, np.abs(columns - knots)] if self.bends else columns
            start = self.memory * period

            def lagged(lag: int) -> Array:
                return columns[start - lag : len(X) - lag].reshape(n, period, -1).transpose(0, 2, 1)

            terms += map(lagged, self.regressor_lags)
            if any(self.regressor_lags):
                now, before = lagged(0), lagged(period)
                earlier = np.concatenate([before[..., -1:], now[..., :-1]], axis=-1)
                terms.append(earlier.cumsum(axis=-1) / np.arange(1, period + 1))
                for summary in (before[..., -1:], before.mean(axis=-1, keepdims=True)):
                    terms.append(np.broadcast_to(summary, now.shape))
        if self.n_groups > 1:
            groups = np.eye(self.n_groups)[np.arange(first, first + n) % self.n_groups]
            terms.append(np.broadcast_to(groups[..., None], (*groups.shape, period)))
        return np.hstack(terms)


class PeriodicDynamics:
    """The part of each season's regression that reads the series' past."""

    def __init__(self, design: PeriodicDesign, weights: Array) -> None:
        """`weights` has a row for each season."""
        self.design, n_same_season = design, len(design.same_season)
        self._same_season = (weights[:, :n_same_season] @ design.same_season).T
        self._shared = weights[:, n_same_season : design.n_past_terms].T

    def __call__(self, pasts: Array) -> Array:
        """Return the next cycle of each row of `pasts`, which is (rows, memory, season)."""
        shared = pasts.reshape(len(pasts), -1) @ self.design.shared.T
        return np.einsum("rms,ms->rs", pasts, self._same_season) + shared @ self._shared

    def step(self, pasts: Array, cycle_errors: Array | float) -> Array:
        """Return the pasts one cycle later, given that cycle's errors."""
        return np.hstack([pasts[:, 1:], (self(pasts) + cycle_errors)[:, None]])

    def at_rest(self, n_rows: int) -> Array:
        return np.zeros((n_rows, self.design.memory, self.design.period))

    def growth(self) -> float:
        """Return the factor by which a disturbance grows in a cycle, in the long run."""
        pasts, log_growth = self.at_rest(2), 0.0
        pasts[0], pasts[1] = 1.0, np.random.default_rng(0).standard_normal(pasts.shape[1:])
        count = max(24, 4 * self.design.memory)
        if (width := pasts[0].size) <= _SMALL_STATE:
            matrix = self.step(np.eye(width).reshape(width, *pasts.shape[1:]), 0.0)
            power = np.linalg.matrix_power(matrix.reshape(width, width), count)
            half_way = pasts.reshape(2, width) @ power
            sizes = float(np.abs(half_way).sum()), float(np.abs(half_way @ power).sum())
            if 1e-250 < sizes[1] < 1e250:
                return float((sizes[1] / sizes[0]) ** (1 / count))
        for cycle in range(2 * count):
            pasts = self.step(pasts, 0.0)
            if not (size := float(np.abs(pasts).sum())):
                return 0.0
            pasts /= size
            if cycle >= count:
                log_growth += math.log(size)
        return math.exp(log_growth / count)


def _check_periods(sp: Any) -> tuple[int, int]:
    """Return the shorter period, and the number of its cycles in the longer one."""
    entries = list(sp) if np.ndim(sp) == 1 else [sp]
    if len(entries) not in (1, 2):
        raise ValueError(
            f"PeriodicAR takes one or two periods, not {len(entries):,}. Pass the others as "
            "harmonics in X, or use GaussianARIMA(seasonal_order=[...])."
        )
    periods = sorted(
        check_count("A period in sp", value, 2, MAX_CONDITIONAL_LAG) for value in entries
    )
    period = check_count("The shorter period in sp", periods[0], 2, MAX_PERIODIC_SEASONS)
    if periods[-1] % period:
        raise ValueError(f"The longer period must be a multiple of the shorter, unlike {periods}.")
    ratio = periods[-1] // period
    return period, check_count("The ratio of the periods in sp", ratio, 1, MAX_PERIODIC_CYCLES)


def make_design(
    sp: Any, cycles: Any, regressor_lags: Any = None, bends: bool = False
) -> PeriodicDesign:
    """Return the design for a user's arguments, which are checked."""
    period, n_groups = _check_periods(sp)
    lags = (0, 1, period, period * n_groups) if regressor_lags is None else regressor_lags
    if np.ndim(lags) != 1:
        raise ValueError(f"regressor_lags must be a list such as [0, 1, 24], not {lags!r}.")
    check_count("The number of regressor_lags", len(lags), 1, MAX_ORDER)
    longest = MAX_PERIODIC_CYCLES * period
    lags = sorted({check_count("A lag in regressor_lags", lag, 0, longest) for lag in lags})
    n_lags = check_count("cycles", cycles, 1, MAX_PERIODIC_CYCLES)
    return PeriodicDesign(period, n_groups, n_lags, tuple(lags), bends)
