"""Filtering, forecasting and simulating a conditional fit."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ..._distributions.base import Distribution, Normal, Tails, stack
from ..._distributions.quadrature import log_normal_density
from ..._distributions.tabulated import SUM_SCORES, Tabulated
from ..._kernels.recent_scale import ScaleRule
from ..._records import stored
from ..._tuning.named import MULTI_STEP_NARROWING, RECENT_SCALE
from ..._types import Array
from ...exceptions import NotEnoughDataError
from ..abilities import HasInnovations
from ..base import Core
from ..gaps import trailing_gaps, with_earlier_scores
from ..non_gaussian.families import Innovations
from ..non_gaussian.fit import OneInnovation
from ..regressors import ArimaFit
from ..variances import RecentScale
from .filter import FactorFilter, gap_inflation, make_filter
from .innovations import FutureInnovations, InnovationScale, SimulatedSums, convolved


class CoreWithScale(Core):
    """What a fit needs to know of its core."""

    family: Innovations | None
    seasonal_variance: int
    fit_horizon: int

    @property
    def garch(self) -> bool:
        return self.volatility == "garch"


class ConditionalState(NamedTuple):
    time: int
    memories: list[Array]  # For each filtered row.
    gap_runs: tuple[Array, ...]
    unseen: int  # How many values are missing at the end.
    variance: float  # The GARCH variance just after the last observed value.
    recent: RecentScale


class _Ahead(NamedTuple):
    """A forecast, whose errors come from the innovations since the last observed value."""

    means: Array
    innovations: FutureInnovations
    psi: Array
    rows: Array  # The last innovation that enters each step.
    variances: Array
    widening: Array  # Of the spread, for the error in the estimates and the recent scale.


@stored("cascade_fit")
@dataclass(eq=False)
class ConditionalFit(ArimaFit, HasInnovations):
    core: CoreWithScale
    coefs: Array
    beta: Array
    spread: Array
    scale: InnovationScale
    shapes: tuple[float, ...]
    loglik: float
    nobs: int
    converged: bool
    angles: Array
    inflation: float | None = None
    scale_rule: ScaleRule = RECENT_SCALE
    narrowing: float = MULTI_STEP_NARROWING

    @property
    def variance(self) -> float:
        return self.scale.omega / (1 - self.scale.persistence)

    @property
    def arma(self) -> FactorFilter:
        return make_filter(self.core.structure, self.core.fit_horizon > 1).with_coefs(self.coefs)

    def standard_log_density(self, variates: Array) -> Array:
        """Return the log density of the innovations, at mean 0 and variance 1."""
        if (family := self.core.family) is None:
            return log_normal_density(variates)
        return family._standard_log_density(variates, self.shapes)

    def _one_innovation(self, means: Array, spreads: Array) -> Distribution:
        """Return the distribution of a single innovation with these means and deviations."""
        if (family := self.core.family) is None:
            return Normal(means, spreads)
        mean, deviation = family.moments(*self.shapes)
        scales = spreads / deviation
        return OneInnovation(family, self.shapes, means - scales * mean, scales)

    def distribution(self) -> Any:
        """Return the innovations at their long-run variance, as a frozen scipy distribution."""
        assert self.core.family is not None
        mean, deviation = self.core.family.moments(*self.shapes)
        scale = math.sqrt(self.variance) / deviation
        return self.core.family.distribution(*self.shapes, loc=-scale * mean, scale=scale)

    def _with_tails(self, distribution: Distribution) -> Distribution:
        if (family := self.core.family) is not None:
            # A changing scale leaves no tail lighter than the innovations' own.
            rates = [np.inf if rate == np.inf else 0.0 for rate in family.tail_rates(*self.shapes)]
            lower, upper = (np.full(distribution.size, rate) for rate in rates)
            distribution.tails = Tails(family.moment_limit(*self.shapes), (lower, upper))
        return distribution

    def _recent_at_rest(self) -> RecentScale:
        recent = RecentScale.at_rest(self.core.volatility, self.scale_rule)
        return recent._replace(factor=self.narrowing) if self.core.fit_horizon > 1 else recent

    def _filter(
        self, state: ConditionalState | None, z: Array, X: Array | None
    ) -> tuple[ConditionalState, Array, Array]:
        """Return the next state, and the one-step means and deviations; NaN where undefined."""
        arma, time, gaps = self.arma, state.time if state else 0, np.isnan(z)
        skipped = 0 if state else self.core.n_conditioned
        if len(z) < skipped:
            raise NotEnoughDataError(f"{self.core} needs {skipped} values to forecast.")
        rows, regression = self._filter_rows(time, z, X)
        rows[:-1, gaps] = np.nan
        before = state.memories if state else [None] * len(rows)
        signals = [arma.run(row, memory) for row, memory in zip(rows, before, strict=True)]
        errors = arma.output(signals[-1])
        means = signals[-1][0, arma.past :] - errors + regression
        inflation, runs = gap_inflation(
            self.core.structure, self.coefs, gaps, state and state.gap_runs
        )
        relative = np.sqrt(inflation * self.scale.factors(time, len(z)))
        unseen = trailing_gaps(z)
        earlier = state.unseen if state else 0
        innovations = np.r_[
            np.full(earlier, np.nan), np.where(gaps, np.nan, errors / relative)[skipped:]
        ]
        variances = self.scale.variances(innovations, state.variance if state else self.scale.first)
        spreads = np.r_[np.full(skipped, np.nan), np.sqrt(variances[earlier:-1])] * relative
        means[:skipped] = np.nan
        if unseen == len(z):
            unseen += earlier
        unseen = min(unseen, len(innovations))
        recent = state.recent if state else self._recent_at_rest()
        memories = [arma.memory(of_row).copy() for of_row in signals]
        state = ConditionalState(
            time=time + len(z),
            memories=memories,
            gap_runs=runs,
            unseen=unseen,
            variance=float(variances[-1 - unseen]),
            recent=recent.after((z - means) / (spreads * math.sqrt(self.inflation or 1.0))),
        )
        return state, means, spreads

    def advance(
        self, state: ConditionalState | None, z: Array, X: Array | None
    ) -> ConditionalState:
        return self._filter(state, z, X)[0]

    def one_step(
        self, z: Array, X: Array | None, positions: Array | slice
    ) -> tuple[Distribution, ConditionalState]:
        state, means, spreads = self._filter(None, z, X)
        return self._with_tails(self._one_innovation(means[positions], spreads[positions])), state

    def loglik_of(self, z: Array, X: Array | None) -> float:
        used = self.core.used(z)
        return float(self.one_step(z, X, used)[0].log_density(z[used]).sum())

    def _ahead(self, state: ConditionalState, steps: Array, X: Array | None) -> _Ahead:
        arma, horizon, last = self.arma, int(steps[-1]), steps - 1 + state.unseen
        rows, regression = self._filter_rows(state.time, np.zeros(horizon), X)
        unknown = np.full(horizon, np.nan)
        continued = np.array([arma.run(unknown, m)[0, arma.past :] for m in state.memories])
        count, first = horizon + state.unseen, state.time - state.unseen
        psi = arma.output(arma.impulse(count))
        expected = self.scale.expected(state.variance, first, count)
        variances = convolved(expected, psi**2)[last]
        widening = state.recent.ahead(steps)
        if self.inflation is not None:
            extra = ((self.spread.T @ (rows - continued)[:-1, steps - 1]) ** 2).sum(axis=0)
            widening = widening * np.sqrt(self.inflation * (1 + extra / variances))
        innovations = FutureInnovations(
            self.scale, state.variance, first, self.core.family, self.shapes
        )
        means = (continued[-1] + regression)[steps - 1]
        return _Ahead(
            means=means,
            innovations=innovations,
            psi=psi,
            rows=last,
            variances=variances * widening**2,
            widening=widening,
        )

    def forecast(self, state: ConditionalState, steps: Array, X: Array | None) -> Distribution:
        means, innovations, psi, rows, variances, widening = self._ahead(state, steps, X)
        if self.core.family is None and not self.scale.alpha:
            return Normal(means, np.sqrt(variances))
        n_exact = 1 if rows[0] == 0 else 0  # The first step has one innovation only.
        parts = [self._one_innovation(means[:1], np.sqrt(variances[:1]))] if n_exact else []
        if len(steps) > n_exact:
            later = slice(n_exact, None)
            sums = SimulatedSums(innovations, psi, rows[later], widening[later], variances[later])
            parts.append(Tabulated(means[later], SUM_SCORES, sums, means[later]))
        return self._with_tails(stack(parts))

    def from_origins(self, z: Array, X: Array | None, origins: Array, steps: Array) -> Distribution:
        """Return forecasts from each origin: the value less the psi-weighted errors since then.

        Gaps just before an origin, and the error in the regression, are left out of the spread.
        """
        if self.core.family or self.core.garch:
            return super().from_origins(z, X, origins, steps)
        _, means, spreads = self._filter(None, z, X)
        arma, horizon, errors = self.arma, int(steps[-1]), np.nan_to_num(z - means)
        times, psi = origins[:, None] + np.arange(horizon), arma.output(arma.impulse(horizon))
        centres = (means + errors)[times] - convolved(errors[times], psi)
        variances = convolved(self.scale.omega * self.scale.factors(0, len(z))[times], psi**2)
        recent = self._recent_at_rest()
        widening = math.sqrt(self.inflation or 1.0)
        scales = recent.from_origins((z - means) / (spreads * widening), origins, steps)
        spreads = scales * widening * np.sqrt(variances[:, steps - 1])
        return Normal(centres[:, steps - 1].ravel(), spreads.ravel())

    def paths(self, state: ConditionalState, steps: Array, X: Array | None, scores: Array) -> Array:
        ahead = self._ahead(state, steps, X)
        spreads, variates = ahead.innovations.drawn(
            with_earlier_scores(scores[:, : steps[-1]], state.unseen)
        )
        return (
            ahead.means + ahead.widening * convolved(spreads * variates, ahead.psi)[:, ahead.rows]
        )

    def covariance(self, state: ConditionalState, steps: Array, X: Array | None) -> Array:
        _, innovations, psi, rows, _, widening = self._ahead(state, steps, X)
        lags = rows[:, None] - np.arange(len(psi))
        spreads = np.sqrt(self.scale.expected(innovations.variance, innovations.time, len(psi)))
        factor = widening[:, None] * np.where(lags >= 0, psi[lags], 0.0) * spreads
        return factor @ factor.T

    def parameters(self, regressor_names: list[str]) -> dict[str, float]:
        shapes = dict(
            zip(self.core.family.shapes if self.core.family else (), self.shapes, strict=True)
        )
        return self._regression(regressor_names) | self.scale.parameters(self.core.garch) | shapes

    def parameters_on_bounds(self) -> list[str]:
        names = self.core.family._on_bounds(self.shapes) if self.core.family else []
        # Without alpha, the variance is constant whatever beta is.
        if self.core.garch and (not self.scale.alpha or not self.scale.beta):
            names += ["beta"] if self.scale.alpha else ["alpha", "beta"]
        return names

    def rescaled(self, offset: float, scale: float) -> Self:
        regression = self._rescaled_regression(offset, scale)
        return self.changed(scale=self.scale.times(scale**2), **regression)

    def moved(self, move: Array) -> Self:
        first, end = len(self.beta) + len(self.coefs), len(move) - len(self.shapes)
        family, steps = self.core.family, (move[end:] / math.sqrt(self.nobs)).tolist()
        shapes = family._moved(self.shapes, steps) if family else ()
        scale = self.scale.moved(move[first:end], self.nobs)
        return self.changed(scale=scale, shapes=shapes, **self._moved_regression(move))
