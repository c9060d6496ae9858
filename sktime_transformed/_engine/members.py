"""A series as a member of totals: its part in their past, and in their paths."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._data.history import History
from .._tuning.totals import PAST_DATES
from .._types import Array
from .grid import Grid
from .joint import JointShocks
from .outlook import Outlook
from .past_errors import PastErrors, past_errors
from .reconciling import Range
from .summaries import MEAN, of_running_sums, with_mean, without_mean
from .sums import Dated, Summed

_EARLY_VALUES = 28
_PROBES = np.array([[-np.inf], [-1.0], [1.0], [np.inf]])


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


class Member(NamedTuple):
    outlook: Outlook
    history: History
    summaries: Array  # Of its steps, as it is forecast alone.
    range: Range
    error_sizes: Array  # By which it shares in a move of its totals.
    errors: PastErrors
    places: Array  # Of every step from 1 to the outlook's last.

    @classmethod
    def of(
        cls, outlook: Outlook, history: History, summaries: Array, grid: Grid, has_failed: bool
    ) -> "Member":
        model, means = outlook.model, summaries[MEAN]
        low, below, above, high = outlook.distribution().at_score(_PROBES)
        # About a standard deviation; but the mean of a rare count, and 0 where a value is sure.
        sizes = (np.abs(below - means) + np.abs(above - means)) / 2
        return cls(
            outlook=outlook,
            history=history,
            summaries=summaries,
            range=Range(
                np.where(np.isnan(low), -np.inf, low),
                np.where(np.isnan(high), np.inf, high),
                model.recorded_as.counts,
            ),
            error_sizes=np.where(np.isfinite(sizes) & (not has_failed), sizes, 0.0),
            errors=past_errors(model, history, grid, with_means=True),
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
        moved = np.clip(means + self.error_sizes * pull, self.range.low, self.range.high)
        return np.where(self.error_sizes * pull == 0, means, moved)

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
        generator = np.random.default_rng(seed)
        scores = shocks.scores(self.outlook, self.errors, self.places, generator)
        return self._moved(self.outlook.paths(np.vstack([scores, -scores])), means)
