"""What `AutoTransformedARIMA` does with one series.

Each step shows the next a simpler series, and wraps the model that it gets back: local time,
then outliers and shifts of level, then calendar effects and regressors, then the search.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._models.base import Model, rows_at
from .._models.context import NO_CONTEXT, Context, Cycles, HolidaySource, Timeline
from .._models.observation import EXACT, Observation
from .._models.wall_clock import OnWallClock, by_slot, slots
from .._types import Array, Note
from ..exceptions import DataWarning
from .adjusted import Adjusted, Adjustment
from .counts import guess_counts
from .effects import calm_lengths, estimate_effects, usable_columns
from .events import DAY, Event, Events
from .outliers import launch_row, screen_for
from .scales import working_scale
from .screened import Screened, Screening
from .search import search
from .seasons import Seasons, seasons_of, special_days
from .table import Profile, Space


class _Series(NamedTuple):
    """What the steps know beside the values."""

    observation: Observation
    floor: float | None
    seasons: Seasons
    events: list[Event]
    timeline: Timeline | None
    names: tuple[str, ...]


@dataclass(frozen=True)
class Automatic:
    space: Space
    periods: tuple[float, ...] | None  # None to find them.
    pooled: bool = True
    allow_negative: bool = False
    parameter_uncertainty: bool = True
    observation: Observation = EXACT
    guesses_counts: bool = False
    holidays: HolidaySource | None = None
    screens: bool = True

    def fit(self, y: Array, X: Array | None, context: Context = NO_CONTEXT) -> Model:
        timeline = context.timeline
        cycles = None if timeline is None else timeline.cycles()
        if timeline is not None and cycles is not None and self._follows_wall_clock(cycles):
            local = context._replace(timeline=timeline.on_wall_clock())
            inner = self._screened(*by_slot(slots(timeline, 0, len(y)), y, X), local)
            return OnWallClock(inner, y, X, timeline)
        return self._screened(y, X, context)

    def _follows_wall_clock(self, cycles: Cycles) -> bool:
        daily = self.periods is None or any(p * cycles.step % DAY == 0 for p in self.periods)
        return cycles.changes_clock and daily

    def _observation(self, y: Array, X: Array | None, launch: int) -> Observation:
        observation = self.observation
        if not observation.is_exact:
            observation.check(y)
            observation.check_informative(y, X)
        limits = [end for end in (observation.low, observation.high) if math.isfinite(end)]
        if self.guesses_counts and not any(end % 1 for end in limits) and guess_counts(y[launch:]):
            return replace(observation, counts=True, guessed=True)
        return observation

    def _screened(self, y: Array, X: Array | None, context: Context) -> Model:
        # Zeros that lie on a limit are values like any other.
        launch = launch_row(y) if self.screens and self.observation.low != 0 else 0
        observation, timeline = self._observation(y, X, launch), context.timeline
        unbounded = self.allow_negative or observation.least > -math.inf or np.fmin.reduce(y) < 0
        later = None if timeline is None else timeline.from_row(launch)
        seasons = seasons_of(y[launch:], self.periods, later)
        events = special_days(y[launch:], seasons, later, self.holidays)
        floor = None if unbounded else 0.0
        series = _Series(observation, floor, seasons, events, later, context.regressor_names)
        if not self.screens:
            return self._adjusted(y, X, series)
        cycles = None if timeline is None else timeline.cycles()
        screen = screen_for(y[launch:], (*seasons.short, *seasons.long), cycles)
        special = Events(timeline, tuple(events)).merged() if events and cycles else None
        screening = Screening(screen, observation, floor, timeline, special, launch, 0)
        screening = screening.looked_at(y, X).anchored()
        inner = self._adjusted(screening.cleaned(y), rows_at(X, slice(launch, None)), series)
        return Screened(inner, y, X, screening)

    def _adjusted(self, y: Array, X: Array | None, series: _Series) -> Model:
        given, seasons = series.observation.regressors(X), series.seasons
        notes, columns = list(seasons.notes), np.empty(0, np.int64)
        if given is None and not (seasons.long or series.events):
            return self._searched(y, X, series, notes)
        names = series.names or tuple(f"x{j}" for j in range(0 if X is None else X.shape[1]))
        if given is not None:
            usable = usable_columns(given[~np.isnan(y)])
            columns = np.flatnonzero(usable)
            notes += _left_out([name for name, own in zip(names, usable, strict=False) if not own])
        scale = working_scale(y)
        effects, passed, past = estimate_effects(
            scale.of(y),
            given,
            columns,
            seasons,
            Events(series.timeline, tuple(series.events)),
            series.observation.is_exact,
        )
        adjustment = Adjustment(
            effects, passed, past, scale, series.observation, series.floor, names
        )
        adjustment = adjustment.keeping_support(y, X)
        values, regressors = adjustment.values(0, y, X), adjustment.regressors(0, len(y), X)
        return Adjusted(self._searched(values, regressors, series, notes), y, X, adjustment)

    def _searched(self, y: Array, X: Array | None, series: _Series, notes: list[Note]) -> Model:
        observation, periods = series.observation, series.seasons.short
        observed, n_bound = y[~np.isnan(y)], 0
        if observation.censored or observation.has_limits:
            bound = observation.is_censored(y, X) | (y <= observation.low) | (y >= observation.high)
            n_bound = int((bound & ~np.isnan(y)).sum())
        lowest, regressors = float(observed.min()), observation.regressors(X)
        profile = Profile(
            self.space,
            len(y),
            len(observed),
            periods,
            lowest > 0,
            series.floor if lowest >= 0 else None,
            0 if regressors is None else regressors.shape[1],
            self.parameter_uncertainty,
            _unseen(y, periods[0]) if periods and len(observed) < len(y) else 0,
            observation,
            n_bound,
            0 if regressors is None else int(calm_lengths(regressors).max()),
        )
        pool = search(profile, y, X, self.pooled)
        return pool.changed(periods=periods, notes=(*notes, *pool.notes))


def _left_out(names: list[str]) -> list[Note]:
    message = (
        f"The columns {names} of X are constant, collinear or mostly unknown here, so they say "
        "nothing and are left out. Drop them to silence this."
    )
    return [(DataWarning, message)] if names else []


def _unseen(y: Array, period: float) -> int:
    """The longest run of places in the season that were never observed."""
    if len(y) < period:
        return 0
    seen = np.unique((np.flatnonzero(~np.isnan(y)) % period).astype(np.int64))
    return int(np.diff(seen, append=seen[0] + int(period)).max(initial=1)) - 1
