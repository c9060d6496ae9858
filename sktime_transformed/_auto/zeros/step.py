"""The step that turns structural and random zeros into gaps, and forecasts their probability.

Structural zeros are closures. Random zeros fall between values of any size, as in lumpy orders
or on dry days, and get a hurdle model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from ..._copying import changed
from ..._distributions.affine import WithZeros
from ..._distributions.base import Distribution
from ..._kernels.whitening import discounted_sums
from ..._models.base import Timeline
from ..._models.steps import Link, Query, Series, Step
from ..._records import stored
from ..._tuning.settings import Settings
from ..._types import Array, Note
from ..decomposition import median_of, seasonal_positions
from ..outliers.step import undecided_note
from ..regression.effects import Effects, estimate_effects
from ..regression.terms import Term
from ..rows import Rows, all_rows
from .closures import Closure, ClosureSearch, are_small_counts, find_closures

# The share of nonzero values is smoothed with whichever of these memories forecasts it best.
_MEMORIES = (np.inf, 200.0, 50.0, 15.0)
# Before any value, a share of 1/2 counts for this many. Older saved models rely on it.
_PRIOR_WEIGHT = 0.5
# With fewer, the size of nonzero values cannot be modelled apart from their probability.
_FEWEST_SIZES = 5
# Sales so small that the count members can serve alone do better with those, up to this many.
_FEWEST_SMALL_SALES = 12
# From this correlation on, zeros come in long spells, which the members follow better.
_SPELL_CORRELATION = 0.7


def has_random_zeros(y: Array, may_be_counts: bool, settings: Settings) -> bool:
    """Return whether zeros are common, and neither long spells nor part of small counts."""
    y = y[~np.isnan(y)]
    is_zero, sizes = y == 0, y[y > 0]
    if is_zero.sum() < max(settings.common_zeros * len(y), 3) or len(sizes) < _FEWEST_SIZES:
        return False
    is_small = not (sizes % 1).any() and median_of(sizes) <= settings.sparse_sale
    if may_be_counts and is_small and len(sizes) < _FEWEST_SMALL_SALES:
        return False
    if np.count_nonzero(y < 0) > 0.05 * len(y) or (may_be_counts and are_small_counts(y)):
        return False
    return bool(np.corrcoef(is_zero[1:], is_zero[:-1])[0, 1] < _SPELL_CORRELATION)


def _discounted_mean(values: Array, memory: float, prior_weight: float) -> Array:
    """Return the exponentially weighted mean after each value, under a prior mean of 1/2."""
    every = np.ones(len(values), bool)
    rows, positions = np.array([values, every], float), np.arange(len(values))
    sums, counts = discounted_sums(rows, every, 1 - 1 / memory, positions)
    return (sums + prior_weight / 2) / (counts + prior_weight)


@stored("stray_zeros")
class RandomZeros(NamedTuple):
    """The chance of a value other than 0: its recent share, plus the effects of some terms."""

    effects: Effects
    memory: float
    prior_weight: float = _PRIOR_WEIGHT

    def chances(self, y: Array, past: Rows, asked: Rows) -> Array:
        """Return P(nonzero) at each `asked` row, from the values before it."""
        known = np.flatnonzero(~np.isnan(y))
        rest = (y != 0)[known] - self.effects.total(past)[known]
        shares = _discounted_mean(rest, self.memory, self.prior_weight)
        levels = np.r_[0.5, shares][np.searchsorted(known, asked.numbers)]
        least = self.prior_weight / (min(len(known), self.memory) + 1)
        return np.clip(levels + self.effects.total(asked), least, 1 - least)


def fit_random_zeros(
    y: Array, rows: Rows, terms: Sequence[Term], settings: Settings
) -> RandomZeros:
    is_nonzero, known = np.where(np.isnan(y), np.nan, y != 0), ~np.isnan(y)
    effects = Effects()
    if terms:
        effects = estimate_effects(is_nonzero, rows, terms, (), settings, may_pass=False).effects
        effects = Effects(effects.terms, effects.coefs)
    rest = (is_nonzero - effects.total(rows))[known]
    squares = [
        np.sum((rest[1:] - _discounted_mean(rest, memory, _PRIOR_WEIGHT)[:-1]) ** 2)
        for memory in _MEMORIES
    ]
    # A short memory must earn its place, or a lucky streak would set the chance.
    errors = np.array(squares) * np.where(np.isinf(_MEMORIES), 1.0, 1 + 4 / len(rest))
    return RandomZeros(effects, _MEMORIES[int(np.argmin(errors))])


def _no_rows() -> Array:
    return np.empty(0, np.int32)


@stored("shut_step")
@dataclass(frozen=True)
class ZeroStep(Step):
    """Hides zeros from the next step, and puts them back into its forecasts.

    The probability of a nonzero value is the product of those of the closures and random zeros.
    """

    search: ClosureSearch
    timeline: Timeline | None
    closures: tuple[Closure, ...] = ()
    # The rows that a condition closed, and those of runs of zeros without one.
    regular: Array = field(default_factory=_no_rows)
    stoppages: Array = field(default_factory=_no_rows)
    stray: RandomZeros | None = None  # The model of random zeros.
    # Probabilities this near 0 or 1 are rounded. Older saved models rely on the default.
    negligible_chance: float = 0.005

    def _rounded(self, chances: Array) -> Array:
        is_sure = np.abs(chances - 0.5) > 0.5 - self.negligible_chance
        return np.where(is_sure, chances.round(), chances)

    def fitted(self, series: Series) -> Self:
        y, X = series
        if X is not None and X.shape[1] > self.search.n_flags:
            # The last column marks censored values, and a zero for want of stock is no closure.
            y = np.where((X[:, -1] > 0) & (y == 0), np.nan, y)
        closures, *marks = find_closures(y, all_rows(self.timeline, y, X), self.search)
        regular, stoppages = (np.flatnonzero(mask).astype(np.int32) for mask in marks)
        return changed(self, closures=closures, regular=regular, stoppages=stoppages)

    def updated(self, series: Series, kept: int) -> Self:
        if kept and not self.closures and not (series.y[max(kept - 1, 0) :] == 0).any():
            return self
        step = self.fitted(series)
        # The members may be unable to take a zero that was kept from them, so none comes back.
        hidden = np.union1d(self.regular, self.stoppages)
        hidden = hidden[hidden < len(series.y)]
        hidden = np.setdiff1d(hidden[series.y[hidden] == 0], step.regular)
        return changed(step, stoppages=np.union1d(step.stoppages, hidden))

    def without_closures(self, y: Array) -> Array:
        if len(self.regular) or len(self.stoppages):
            y = y.copy()
            y[self.regular] = y[self.stoppages] = np.nan
        return y

    def shown(self, series: Series) -> Series:
        y = self.without_closures(series.y)
        return Series(y if self.stray is None else np.where(y == 0, np.nan, y), series.X)

    @property
    def stopped(self) -> Closure | None:
        """The run of zeros that the series ends with."""
        return next((closure for closure in self.closures if closure.condition is None), None)

    def _last_run(self) -> Array:
        stopped = self.stopped
        return self.stoppages[:0] if stopped is None else self.stoppages[-stopped.length :]

    @property
    def _is_undecided(self) -> bool:
        return self.stopped is not None and self.stopped.length <= 3 * self.search.patience

    def set_aside(self, series: Series) -> list[tuple[int, str]]:
        last = self._last_run()
        ended = [(row, "shock") for row in np.setdiff1d(self.stoppages, last).tolist()]
        reason = "undecided" if self._is_undecided else "discontinued"
        return ended + [(row, reason) for row in last.tolist()]

    def notes(self, series: Series) -> tuple[Note, ...]:
        # Among small counts a run of zeros is nothing to check the data for.
        if not self._is_undecided or (self.search.may_be_counts and are_small_counts(series.y)):
            return ()
        rows, timeline = self._last_run(), self.timeline
        ends = (f"row {row}" if timeline is None else timeline.label(row) for row in rows[[0, -1]])
        return (undecided_note(series.y[rows], *ends),)

    def chances(self, query: Query) -> tuple[Array, Array]:
        """Return, by row, P(the series has not stopped) and P(open | it has not stopped)."""
        n, asked = len(query.y), np.maximum(query.rows, 0)
        running, open_if_running = np.ones(len(asked)), 1.0 - np.isin(asked, self.regular)
        if query.horizon and self.closures:
            numbers = n + np.arange(query.horizon)
            ahead, later = Rows(self.timeline, numbers, query.regressors_at(numbers)), asked >= n
            for closure in self.closures:
                if closure.condition is None:
                    running[later] = closure.chances(asked[later] - n + 1)
                    continue
                covered = closure.condition.values(ahead) != 0
                chances = closure.chances(np.maximum(np.cumsum(covered), 1))
                open_if_running[later] *= np.where(covered, chances, 1.0)[asked[later] - n]
        if self.stray is not None:
            past = all_rows(self.timeline, query.y, query.X)
            rows = Rows(self.timeline, asked, query.regressors_at(asked))
            open_if_running *= self.stray.chances(self.without_closures(query.y), past, rows)
        return self._rounded(running), self._rounded(open_if_running)

    def n_scores(self, horizon: int) -> int:
        return 1 + horizon if self.closures or self.stray else 0

    def link(self, query: Query) -> Link:
        if self.closures or self.stray:
            running, open_if_running = self.chances(query)
            if (running * open_if_running < 1).any():
                return _ZeroLink(query, running, open_if_running)
        return Link(query.rows, query.future)

    def always_shut(self, series: Series, period: int) -> Array:
        """Return a mask of the seasonal positions that have never been open."""
        positions = seasonal_positions(np.arange(len(series.y)), period)
        is_open = np.bincount(positions, ~np.isnan(self.without_closures(series.y)), period) > 0
        return ~is_open & (np.bincount(self.regular % period, minlength=period) > 0)


class _ZeroLink(Link):
    """The next step is not asked about rows that are surely closed."""

    def __init__(self, query: Query, running: Array, open_if_running: Array) -> None:
        self.running, self.open_if_running, self.steps = (
            running,
            open_if_running,
            query.rows + 1 - len(query.y),
        )
        self.asked = running * open_if_running > 0
        self.asked[-1] |= not (self.asked & (self.steps > 0)).any()
        super().__init__(query.rows[self.asked], query.future)

    def _with_closed_rows(self, inner: Array) -> Array:
        values = np.zeros((*inner.shape[:-1], len(self.asked)))
        values[..., self.asked] = inner
        return values

    def distribution(self, inner: Distribution) -> Distribution:
        return WithZeros(inner, self.running * self.open_if_running, self.asked)

    def paths(self, inner: Array, scores: Array) -> Array:
        # One normal score for all steps, so that a series that has started again goes on.
        is_open = special.ndtr(scores[:, :1]) < self.running
        is_open &= special.ndtr(scores[:, self.steps]) < self.open_if_running
        return np.where(is_open, self._with_closed_rows(inner), 0.0)

    def covariance(self, inner: Array, marginals: Distribution) -> Array:
        chances, means = (
            self.running * self.open_if_running,
            self._with_closed_rows(marginals.mean()),
        )
        both = np.minimum.outer(self.running, self.running) * np.outer(
            self.open_if_running, self.open_if_running
        )
        np.fill_diagonal(both, chances)
        with np.errstate(invalid="ignore"):
            from_zeros = (both - np.outer(chances, chances)) * np.outer(means, means)
            total = np.where(
                both > 0,
                both * self._with_closed_rows(self._with_closed_rows(inner).T) + from_zeros,
                0.0,
            )
        return np.where(np.isfinite(total), total, np.inf)
