"""A series as a member of totals: its part in their past, and in their paths."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from .._data.history import History
from .._tuning.totals import LARGEST_SIZE, PAST_DATES
from .._types import Array
from .grid import Grid
from .joint import JointShocks
from .outlook import Outlook
from .past_errors import PastErrors, heaviest_alone, past_errors
from .reconciling import Range
from .summaries import MEAN, of_running_sums, of_steps, with_mean, without_mean
from .sums import Dated, Summed

_EARLY_VALUES = 28
# The normal scores at which a member's quantiles are kept.
_KNOTS = np.array([-3.5, -2.5, -1.7, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5])


@lru_cache(maxsize=1)
def _even_scores(count: int) -> Array:
    return special.ndtri((np.arange(count) + 0.5) / count)


@dataclass(frozen=True, kw_only=True)
class PastSum(Summed):
    """The past of some members, like for like: neither a gap nor a new member makes it jump.

    Before its start a member stands at its early level, and in a gap at its forecast.
    """

    early_level: float
    size: float  # The sum of their mean absolute values.
    # By place: the sum less `early_level`, and the size of the members that were observed.
    history: Dated | None
    errors: Array  # Of their one-step forecasts, by age.
    count: int = 1
    n_off_calendar: int = 0
    n_fractional: int = 0
    n_with_regressors: int = 0

    def values(self) -> Dated | None:
        """NaN where most of the sum was not observed; None if the members share no calendar."""
        if self.history is None or self.n_off_calendar or not self.size:
            return None
        places = np.arange(self.history.dates[0], 1)
        changes, observed = self.history.at(places)
        # Rounded, so that the order of adding cannot change what is fitted.
        decimals = min(11 - int(np.ceil(np.log10(self.size) + 1e-6)), 300)
        y = np.round(self.early_level + changes, decimals if self.n_fractional else 0)
        known = np.flatnonzero(observed >= 0.4999 * self.size)
        if not len(known):
            return None
        kept = slice(known[0], known[-1] + 1)
        return Dated(places[kept], np.where(observed >= 0.4999 * self.size, y, np.nan)[kept])


class Alone(NamedTuple):
    """A series' forecast before any total has moved it."""

    outlook: Outlook
    summaries: Array
    quantiles: Array  # At its lower end, at `_KNOTS`, and at its upper end.

    @classmethod
    def of(cls, outlook: Outlook, levels: Array) -> "Alone":
        distribution = outlook.distribution()
        quantiles = distribution.at_score(np.r_[-np.inf, _KNOTS, np.inf][:, None])
        return cls(outlook, of_steps(distribution, levels), quantiles)


class Member(NamedTuple):
    outlook: Outlook
    history: History
    summaries: Array  # Of its steps, as it is forecast alone.
    quantiles: Array | None  # At `_KNOTS`, if its paths are to be put on them.
    simulated: Outlook  # With its heaviest member for a pool, which is many times quicker.
    range: Range
    sizes: Array  # By which it shares in a move of its totals.
    errors: PastErrors
    places: Array  # Of every step from 1 to the outlook's last.

    @classmethod
    def of(cls, alone: Alone, history: History, grid: Grid, has_failed: bool) -> "Member":
        outlook, summaries, probed = alone
        model, means = outlook.model, summaries[MEAN]
        simulated = replace(outlook, model=heaviest_alone(model))
        low, quantiles, high = probed[0], probed[1:-1], probed[-1]
        is_pooled = simulated.model is not model and np.isfinite(quantiles).all()
        # About a standard deviation; but the mean of a rare count, and 0 where a value is sure.
        with np.errstate(invalid="ignore"):
            spreads = np.abs(quantiles[np.abs(_KNOTS) == 1] - means).mean(axis=0)
            sizes = np.maximum(np.fmin(means - low, LARGEST_SIZE * spreads), 0)
        return cls(
            outlook=outlook,
            history=history,
            summaries=summaries,
            quantiles=quantiles if is_pooled else None,
            simulated=simulated,
            range=Range(
                np.where(np.isnan(low), -np.inf, low),
                np.where(np.isnan(high), np.inf, high),
                model.recorded_as.counts,
            ),
            sizes=np.where(np.isfinite(sizes) & (not has_failed), sizes, 0.0),
            errors=past_errors(simulated.model, history, grid, with_means=True),
            places=grid.places(history, 1, int(outlook.steps[-1])),
        )

    def _until_the_panel_ends(self) -> Array:
        """Its forecasts of the steps that other series have already seen."""
        lag, X = int(self.outlook.steps[0]) - 1, self.outlook.X
        if not lag or (X is not None and np.isnan(X[:lag]).any()):
            return np.full(lag, np.nan)
        outlook = replace(self.outlook, steps=np.arange(1, lag + 1), scenarios=None)
        return replace(outlook, X=None if X is None else X[:lag]).distribution().mean()

    def past(self, grid: Grid) -> PastSum:
        history = self.history
        if not history.has_values:
            # The past of a sum says nothing of this member, so the sum is not forecast from it.
            errors = np.zeros(PAST_DATES)
            return PastSum(early_level=0.0, size=0.0, history=None, errors=errors, n_off_calendar=1)
        seen = history.y[~np.isnan(history.y)]
        y = np.r_[history.y, self._until_the_panel_ends()]
        is_observed = ~np.isnan(y) & (np.arange(len(y)) < len(history.y))
        places = grid.common_places(history.calendar, history.start, history.start + len(y) - 1)
        past = PastSum(
            early_level=float(seen[:_EARLY_VALUES].mean()),
            size=float(np.abs(seen).mean()),
            history=None,
            errors=np.zeros(PAST_DATES),
            n_off_calendar=int(places is None),
            n_fractional=int((seen != np.round(seen)).any()),
            n_with_regressors=int(self.outlook.model.X is not None),
        )
        if places is None:
            return past
        recent = np.flatnonzero(places > -PAST_DATES)
        fitted = self.errors.means[-places[recent]]
        past.errors[-places[recent]] = np.where(
            is_observed[recent] & ~np.isnan(fitted), y[recent] - fitted, 0.0
        )
        y[recent] = np.where(np.isnan(y[recent]), fitted, y[recent])
        known = np.isfinite(y)
        y = np.interp(places, places[known], y[known])
        # At a date that its own calendar lacks, it is known to add nothing.
        every = np.arange(places[0], 1)
        rows = np.array([np.full(len(every), -past.early_level), np.full(len(every), past.size)])
        rows[0, places - places[0]] += y
        rows[1, places - places[0]] *= is_observed
        return replace(past, history=Dated(every, rows))

    def moved_means(self, pull: Array) -> Array:
        means = self.summaries[MEAN]
        moved = np.clip(means + self.sizes * pull, self.range.low, self.range.high)
        return np.where(self.sizes * pull == 0, means, moved)

    def _moved(self, values: Array, means: Array) -> Array:
        return self.range.moved(values, self.summaries[MEAN], means)

    def moved_summaries(self, means: Array, levels: Array, cumulative: bool) -> Array:
        quantiles = self.range.recorded(self._moved(without_mean(self.summaries), means))
        summaries = with_mean(quantiles, means)
        if not cumulative:
            return summaries
        sums = of_running_sums(summaries, self._moved(self.outlook.quasi_paths(), means), levels)
        return with_mean(self.range.recorded(without_mean(sums)), sums[MEAN])

    def joint_paths(self, means: Array, shocks: JointShocks, seed: int) -> Array:
        """Twice as many as `shocks` has, in opposite pairs, which steadies their quantiles."""
        generator, simulated = np.random.default_rng(seed), self.simulated
        scores = shocks.scores(simulated, self.errors, self.places, generator)
        scores = np.vstack([scores, -scores])
        paths = simulated.paths(scores)
        if self.quantiles is None:
            return self._moved(paths, means)
        if self.range.is_whole:  # Equal counts are ranked by their shocks.
            columns = simulated.model.shock_columns(len(self.places))[simulated.steps - 1]
            paths = paths + 0.01 * scores[:, columns]
        paths = self._in_the_order_of(paths)
        exists = np.isfinite(means)
        return self.range.moved(paths, np.where(exists, paths.mean(axis=0), means), means)

    def _in_the_order_of(self, paths: Array) -> Array:
        """At each step, evenly spread quantiles of the whole pool, ranked as the paths are."""
        assert self.quantiles is not None
        scores = _even_scores(len(paths))
        ordered = np.empty(paths.shape[::-1])
        for step, order in enumerate(np.argsort(paths.T, axis=1)):
            ordered[step, order] = np.interp(scores, _KNOTS, self.quantiles[:, step])
        return self.range.recorded(ordered.T)
