"""Auto's first phase: what one series shows by itself, before any effect or member is fitted."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._compiling.side_by_side import prepare_auto
from .._models.base import Context, Timeline
from .._models.observation import EXACT, Observation, error_codes
from .._models.steps import Recording, Series, Step, WallClock
from .._types import Array, Note
from .candidates.counts import guess_counts, needs_intervals
from .decomposition import WorkingScale, working_scale
from .options import Options, attempt
from .outliers.jumps import Screen
from .outliers.step import Screening
from .regression.regressors import independent_columns
from .regression.special_days import Event, Feast, common_feasts, holiday_events, whole_days
from .regression.terms import Opening, Slope, Term, month_terms, regressor_terms, waves
from .rows import DAY, Rows, all_rows
from .seasons import Seasons, learned_days, named_days, possible_seasons, seasons_of
from .zeros.closures import YEAR, Closure, ClosureSearch, Flag, launch_row
from .zeros.dropped_rows import Launch
from .zeros.step import Shut, fit_stray_zeros, stand_apart


@dataclass(frozen=True, kw_only=True)
class Analysis:
    given: Series
    steps: tuple[Step, ...]  # They lead from `given` to `series`.
    series: Series  # Without shut times and outliers, and at one level.
    rows: Rows  # Those of `series`.
    observation: Observation  # As the members are to read its values.
    floor: float | None
    scale: WorkingScale
    possible_seasons: Seasons  # Before the data were asked.
    seasons: Seasons
    holidays: tuple[Event, ...]  # The terms of the days that the user named, and of the feasts.
    terms: tuple[Term, ...]  # What could have an effect.
    idle_columns: tuple[int, ...]  # Of X.
    search: ClosureSearch
    is_shut: Array  # By row of `series`.
    always_shut: Array  # By place in the longest short season.
    names: tuple[str, ...]  # Of the columns of X.
    notes: tuple[Note, ...]


class _Analyst:
    """Adds one step after another, and keeps the series that they leave."""

    def __init__(self, series: Series, timeline: Timeline | None, options: Options) -> None:
        self.series, self.timeline = series, timeline
        self.options, self.settings = options, options.settings
        self.steps: list[Step] = []
        self.notes: list[Note] = []
        self.rows = all_rows(timeline, *series)

    def add(self, step: Step, timeline: Timeline | None = None) -> None:
        """`timeline` is that of the series that the step shows, if it moves the rows."""
        self.steps.append(step)
        self.series = step.shown(self.series)
        if timeline is not None or len(self.series.y) != len(self.rows):
            self.timeline, self.rows = timeline, all_rows(timeline, *self.series)

    def follow_wall_clock(self) -> None:
        timeline, cycles, periods = self.timeline, self.rows.cycles, self.options.periods
        if timeline is None or cycles is None or not cycles.changes_clock:
            return
        if periods is None or any(period * cycles.step % DAY == 0 for period in periods):
            self.add(WallClock(timeline), timeline.on_wall_clock())

    def patience(self, seasons: Seasons) -> int:
        shortest, settings = min(seasons.short, default=0), self.settings
        patience = int(np.clip(shortest / 2, settings.patience, 4 * settings.patience))
        if 1 <= self.rows.step_in_days < 2 or shortest == 7:
            patience = settings.daily_patience
        return max(min(patience, len(self.rows) // 5), 2)

    def feasts(self, named: dict[str, Array]) -> tuple[Feast, ...]:
        is_wanted = self.settings.feasts and self.options.periods != ()
        return common_feasts(self.rows, named) if is_wanted else ()

    def closure_search(
        self, seasons: Seasons, holidays: list[Event], feasts: tuple[Feast, ...]
    ) -> ClosureSearch:
        cycles, X = self.rows.cycles, self.options.observation.regressors(self.series.X)
        periods = seasons.periods
        if cycles is not None:  # A shop is shut on Sundays whatever `sp` says.
            dated = {*cycles.periods, *periods}
            periods = (*sorted(p for p in dated if p * self.rows.step_in_days < 360), YEAR)
        return ClosureSearch(
            periods=periods,
            holidays=tuple(holidays) if self.rows.step_in_days <= 1 else (),
            n_flags=0 if X is None else X.shape[1],
            patience=self.patience(seasons) if self.options.screens else 0,
            may_be_counts=self.options.guesses_counts or self.options.observation.counts,
            settings=self.settings,
            feasts=tuple(feast for feast in feasts if feast.is_day_off),
        )

    def drop_before_launch(self, search: ClosureSearch) -> None:
        # Zeros that lie on a limit are values like any other.
        on_limit = self.options.observation.low == 0
        if not on_limit and (first := launch_row(self.series.y, self.rows, search)):
            self.add(Launch(first), self.timeline and self.timeline.from_row(first))

    def observation(self) -> Observation:
        observation, y = self.options.observation, self.series.y
        limits = [end for end in (observation.low, observation.high) if math.isfinite(end)]
        if not self.options.guesses_counts or any(end % 1 for end in limits):
            return observation
        if self.options.screens:  # An error code does not make counts anything else.
            y = np.where(error_codes(y), np.nan, y)
        is_count = guess_counts(y, self.settings)
        return replace(observation, counts=True, guessed=True) if is_count else observation

    def shut_step(self, search: ClosureSearch, seasons: Seasons) -> Shut:
        shut, observation = (
            Shut(search, self.timeline).fitted(self.series),
            self.options.observation,
        )
        y = shut.without_closures(self.series.y)
        if (
            observation.low == 0
            or observation.censored
            or not stand_apart(y, search.may_be_counts, self.settings)
        ):
            return shut
        periods = [period for period in seasons.periods if len(y) >= 2 * period]
        slopes = [term for term in self.regressor_terms(y)[0] if isinstance(term, Slope)]
        terms: list[Term] = [*waves(periods, most_harmonics=6), *search.holidays, *slopes]
        return replace(shut, stray=fit_stray_zeros(y, self.rows, terms, self.settings))

    def screening(self, seasons: Seasons, events: list[Event], reading: Observation) -> Screening:
        n, cycles = len(self.rows), self.rows.cycles
        period = max((int(p) for p in seasons.periods if p % 1 == 0 and n > 3 * p), default=1)
        of_dates = cycles.periods[-1:] if cycles else ()
        longer = [own for own in (*seasons.periods, *of_dates) if own > period]
        screen = Screen(
            period, round(longer[0]) if longer else 0, self.patience(seasons), self.settings
        )
        screening = Screening(screen, reading, None, self.timeline, tuple(events))
        screening = screening.fitted(self.series)
        # A negative error code does not make negative forecasts possible.
        return replace(screening, floor=self.floor(self.series.y, screening.set_aside(self.series)))

    def floor(self, y: Array, set_aside: list[tuple[int, str]]) -> float | None:
        lowest = np.fmin.reduce(np.delete(y, [row for row, _ in set_aside]))
        return None if self.options.allow_negative or lowest < 0 else 0.0

    def regressor_terms(self, y: Array) -> tuple[list[Term], list[int]]:
        """And the columns that say nothing."""
        X = self.options.observation.regressors(self.series.X)
        if X is None:
            return [], []
        X = X[~np.isnan(y)]
        usable = independent_columns(X)
        knots = self.settings.knots if usable.sum() <= 12 else 0
        columns = np.flatnonzero(usable).tolist()
        terms = [term for j in columns for term in regressor_terms(j, X[:, j], knots)]
        return terms, np.flatnonzero(~usable).tolist()


def analyse(
    given: Series, context: Context, options: Options, known: tuple[Closure, ...] = ()
) -> Analysis:
    """`known` are the times at which the other series of its panel are shut."""
    if not options.observation.is_exact:
        options.observation.check(given.y)
        options.observation.check_informative(*given)
    prepare_auto()
    analyst, settings = _Analyst(given, context.timeline, options), options.settings
    notes = analyst.notes
    analyst.follow_wall_clock()
    cycles = analyst.rows.cycles
    possible = possible_seasons(analyst.series.y, options.periods, cycles, settings)
    named = named_days(options.holidays, analyst.rows)
    feasts = analyst.feasts(named)

    search = analyst.closure_search(possible, whole_days(named), feasts)._replace(known=known)
    analyst.drop_before_launch(search)
    recorded, with_zeros = analyst.observation(), analyst.series
    open_always = Shut(search, analyst.timeline)
    shut = attempt("shut times", lambda: analyst.shut_step(search, possible), open_always, notes)
    analyst.add(shut)

    reading = recorded
    if not recorded.is_exact and not needs_intervals(*analyst.series, recorded, options):
        analyst.add(Recording(recorded))
        reading = EXACT

    holidays = (*holiday_events(named, analyst.rows.step_in_days), *feasts)
    find_dates = partial(learned_days, analyst.series.y, analyst.rows, possible, settings)
    learned: list[Event] = attempt("dates that recur", find_dates, [], notes)
    events = [*holidays, *learned]
    floor = analyst.floor(analyst.series.y, [])
    if options.screens:
        found = attempt(
            "outliers", lambda: analyst.screening(possible, events, reading), None, notes
        )
        if found is not None:
            analyst.add(found)
            floor = found.floor
    floor = None if reading.least > -math.inf else floor

    y, rows = analyst.series.y, analyst.rows
    seasons = possible
    if options.periods is not None or cycles is not None or y is not with_zeros.y:
        seasons = seasons_of(y, options.periods, cycles, settings)
    of_X, idle = analyst.regressor_terms(y)
    regressors = options.observation.regressors(analyst.series.X)
    names = context.regressor_names or tuple(
        f"x{j}" for j in range(0 if regressors is None else regressors.shape[1])
    )
    of_month = month_terms(rows) if settings.month_effects and options.periods != () else []
    flags = {own.condition.column for own in shut.closures if isinstance(own.condition, Flag)}
    opening: list[Term] = []
    if settings.opening_days and any(isinstance(step, Launch) for step in analyst.steps):
        fading = settings.opening_days / rows.step_in_days if rows.step_in_days else 3.0
        opening = [Opening(0.0), Opening(max(fading, 1.0))]
    return Analysis(
        given=given,
        steps=tuple(analyst.steps),
        series=analyst.series,
        rows=rows,
        observation=reading,
        floor=floor,
        scale=working_scale(y),
        possible_seasons=possible,
        seasons=seasons,
        holidays=holidays,
        idle_columns=tuple(column for column in idle if column not in flags),
        search=search,
        is_shut=np.isin(rows.numbers, shut.regular),
        terms=(*waves(seasons.long, settings.harmonics), *events, *of_month, *opening, *of_X),
        always_shut=shut.always_shut(with_zeros, int(max(seasons.short, default=1))),
        names=names,
        notes=(*seasons.notes, *notes),
    )


def blank_analysis(given: Series, context: Context, options: Options) -> Analysis:
    """Of a series without observations, which has only its dates."""
    analyst, seasons = _Analyst(given, context.timeline, options), Seasons()
    named = named_days(options.holidays, analyst.rows)
    feasts = analyst.feasts(named)
    holidays = (*holiday_events(named, analyst.rows.step_in_days), *feasts)
    return Analysis(
        given=given,
        steps=(),
        series=given,
        rows=analyst.rows,
        observation=EXACT,
        floor=0.0,
        scale=WorkingScale(True),
        possible_seasons=seasons,
        seasons=seasons,
        holidays=holidays,
        terms=holidays,
        idle_columns=(),
        search=analyst.closure_search(seasons, whole_days(named), feasts),
        is_shut=np.zeros(len(given.y), bool),
        always_shut=np.zeros(1, bool),
        names=context.regressor_names,
        notes=(),
    )
