"""Auto's first phase: what one series shows by itself, before any effect or member is fitted."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._compiling.side_by_side import prepare_auto
from .._models.base import Context, HolidayDates, Timeline
from .._models.observation import EXACT, Observation, error_codes
from .._models.steps import Recording, Series, Step, WallClock
from .._time_units import DAY
from .._types import Array, Note
from .candidates.bounds import find_ceiling, logit_scale
from .candidates.counts import guess_counts, needs_intervals
from .decomposition import WorkingScale, working_scale
from .options import Options, attempt
from .outliers.jumps import OutlierSearch
from .outliers.step import OutlierStep
from .regression.regressors import independent_columns
from .regression.special_days import (
    BuiltInHoliday,
    Event,
    built_in_holidays,
    holiday_day_terms,
    holiday_events,
)
from .regression.terms import Opening, Slope, Term, month_terms, regressor_terms, waves
from .rows import Rows, all_rows
from .seasons import Seasons, choose_seasons, named_days, possible_seasons, recurring_days
from .zeros.closures import YEAR, Closure, ClosureSearch, Flag, launch_row
from .zeros.dropped_rows import Launch
from .zeros.step import ZeroStep, fit_random_zeros, has_random_zeros

# In days. Closures in so long a period are sought by the date instead.
_NEARLY_A_YEAR = 360
# Whether a value is zero says little, so its probability gets only a smooth season.
_ZERO_HARMONICS = 6
# With more regressors, spline terms for each would be too many to estimate.
_MOST_SPLINE_COLUMNS = 12
# Stands in for `opening_days` in a series without dates.
_UNDATED_OPENING_STEPS = 3.0


@dataclass(frozen=True, kw_only=True)
class Analysis:
    given: Series
    steps: tuple[Step, ...]  # They lead from `given` to `series`.
    series: Series  # Without closures and outliers, and at one level.
    rows: Rows  # Those of `series`.
    observation: Observation  # As the members are to read its values.
    floor: float | None
    scale: WorkingScale
    possible_seasons: Seasons  # Before they are tested on the values.
    seasons: Seasons
    holidays: tuple[Event, ...]  # The user's holidays and the built-in ones.
    terms: tuple[Term, ...]  # What could have an effect.
    idle_columns: tuple[int, ...]  # The constant or collinear columns of X.
    search: ClosureSearch
    is_shut: Array  # By row of `series`.
    always_shut: Array  # By seasonal position in the longest short season.
    names: tuple[str, ...]  # Of the columns of X.
    notes: tuple[Note, ...]


class _Scaled(NamedTuple):
    y: Array
    scale: WorkingScale
    z: Array


class _Preprocessor:
    """Collects the preprocessing steps, and holds the series that they leave."""

    def __init__(self, series: Series, timeline: Timeline | None, options: Options) -> None:
        self.series, self.timeline = series, timeline
        self.options, self.settings = options, options.settings
        self.steps: list[Step] = []
        self.notes: list[Note] = []
        self.rows = all_rows(timeline, *series)
        self._scaled: _Scaled | None = None

    @property
    def scaled(self) -> _Scaled:
        """The series on its working scale, which is found again only if a step changed values."""
        y = self.series.y
        if self._scaled is None or self._scaled.y is not y:
            scale = working_scale(y)
            self._scaled = _Scaled(y, scale, scale.of(y))
        return self._scaled

    def add(self, step: Step, timeline: Timeline | None = None) -> None:
        """Apply a step. If it moves the rows, `timeline` is that of its output."""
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
        """Return how many values must stay at a new level before it is believed."""
        shortest, settings = min(seasons.short, default=0), self.settings
        patience = int(min(max(shortest / 2, settings.patience), 4 * settings.patience))
        if 1 <= self.rows.step_in_days < 2 or shortest == 7:
            patience = settings.daily_patience
        return max(min(patience, len(self.rows) // 5), 2)

    def feasts(self, named: dict[str, HolidayDates]) -> tuple[BuiltInHoliday, ...]:
        is_wanted = self.settings.feasts and self.options.periods != ()
        return built_in_holidays(self.rows, named) if is_wanted else ()

    def closure_search(
        self, seasons: Seasons, holidays: list[Event], feasts: tuple[BuiltInHoliday, ...]
    ) -> ClosureSearch:
        cycles, X = self.rows.cycles, self.options.observation.regressors(self.series.X)
        periods = seasons.periods
        if cycles is not None:  # A shop is closed on Sundays whatever `sp` says.
            dated = {*cycles.periods, *periods}
            periods = (
                *sorted(p for p in dated if p * self.rows.step_in_days < _NEARLY_A_YEAR),
                YEAR,
            )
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
        """Return the observation model, with any ceiling and counts that the values show."""
        observation, y = self.options.observation, self.series.y
        if self.options.space.is_usual and observation.high == math.inf:
            ceiling = find_ceiling(y, self.settings, allows_strays=self.options.screens)
            if ceiling < math.inf and not (observation.censored or ceiling <= observation.least):
                observation = replace(observation, high=ceiling, found_high=True)
        limits = [end for end in (observation.low, observation.high) if math.isfinite(end)]
        if not self.options.guesses_counts or any(end % 1 for end in limits):
            return observation
        if self.options.screens:  # An error code does not make counts anything else.
            y = np.where(error_codes(y), np.nan, y)
        is_count = guess_counts(y, self.settings)
        return replace(observation, counts=True, guessed=True) if is_count else observation

    def fit_zero_step(self, search: ClosureSearch, seasons: Seasons) -> ZeroStep:
        """Return the step for the closures, with a model of random zeros if one is needed."""
        zero_step = ZeroStep(search, self.timeline).fitted(self.series)
        observation = self.options.observation
        y = zero_step.without_closures(self.series.y)
        if (
            observation.low == 0
            or observation.censored
            or not has_random_zeros(y, search.may_be_counts, self.settings)
        ):
            return zero_step
        periods = [period for period in seasons.periods if len(y) >= 2 * period]
        slopes = [term for term in self.regressor_terms(y)[0] if isinstance(term, Slope)]
        terms: list[Term] = [
            *waves(periods, most_harmonics=_ZERO_HARMONICS),
            *search.holidays,
            *slopes,
        ]
        return replace(zero_step, stray=fit_random_zeros(y, self.rows, terms, self.settings))

    def screening(
        self, seasons: Seasons, events: list[Event], member_observation: Observation
    ) -> OutlierStep:
        n, cycles = len(self.rows), self.rows.cycles
        period = max((int(p) for p in seasons.periods if p % 1 == 0 and n > 3 * p), default=1)
        calendar_periods = cycles.periods[-1:] if cycles else ()
        longer = [p for p in (*seasons.periods, *calendar_periods) if p > period]
        screen = OutlierSearch(
            period, round(longer[0]) if longer else 0, self.patience(seasons), self.settings
        )
        screening = OutlierStep(screen, member_observation, None, self.timeline, tuple(events))
        screening = screening.fitted(self.series)
        # A negative error code does not make negative forecasts possible.
        return replace(screening, floor=self.floor(self.series.y, screening.set_aside(self.series)))

    def floor(self, y: Array, set_aside: list[tuple[int, str]]) -> float | None:
        """Return the lower bound of the forecasts: 0, or None if they may be negative."""
        lowest = np.fmin.reduce(np.delete(y, [row for row, _ in set_aside]) if set_aside else y)
        return None if self.options.allow_negative or lowest < 0 else 0.0

    def regressor_terms(self, y: Array) -> tuple[list[Term], list[int]]:
        """Return the regressors' terms, and the indices of constant or collinear columns."""
        X = self.options.observation.regressors(self.series.X)
        if X is None:
            return [], []
        X = X[~np.isnan(y)]
        usable = independent_columns(X)
        knots = self.settings.knots if usable.sum() <= _MOST_SPLINE_COLUMNS else 0
        columns = np.flatnonzero(usable).tolist()
        terms = [term for j in columns for term in regressor_terms(j, X[:, j], knots)]
        return terms, np.flatnonzero(~usable).tolist()


def analyse(
    given: Series, context: Context, options: Options, known: tuple[Closure, ...] = ()
) -> Analysis:
    """Find a series' zeros, outliers, seasons and candidate regression terms.

    `known` holds the closures of the other series of its panel.
    """
    if not options.observation.is_exact:
        options.observation.check(given.y)
        options.observation.check_informative(*given)
    prepare_auto()
    preprocessor, settings = _Preprocessor(given, context.timeline, options), options.settings
    notes = preprocessor.notes
    preprocessor.follow_wall_clock()
    cycles, raw = preprocessor.rows.cycles, preprocessor.scaled
    possible = possible_seasons(raw.z, options.periods, cycles, settings)
    named = named_days(options.holidays, preprocessor.rows)
    feasts = preprocessor.feasts(named)

    search = preprocessor.closure_search(possible, holiday_day_terms(named), feasts)._replace(
        known=known
    )
    preprocessor.drop_before_launch(search)
    recorded, with_zeros = preprocessor.observation(), preprocessor.series
    never_closed = ZeroStep(search, preprocessor.timeline)
    zero_step = attempt(
        "shut times", lambda: preprocessor.fit_zero_step(search, possible), never_closed, notes
    )
    preprocessor.add(zero_step)

    member_observation = recorded
    if not recorded.is_exact and not needs_intervals(*preprocessor.series, recorded, options):
        preprocessor.add(Recording(recorded))
        member_observation = EXACT

    holidays = (*holiday_events(named, preprocessor.rows.step_in_days), *feasts)
    find_dates = partial(
        recurring_days, preprocessor.scaled.z, preprocessor.rows, possible, settings
    )
    learned: list[Event] = attempt("dates that recur", find_dates, [], notes)
    events = [*holidays, *learned]
    floor = preprocessor.floor(preprocessor.series.y, [])
    if options.screens:
        screening = attempt(
            "outliers",
            lambda: preprocessor.screening(possible, events, member_observation),
            None,
            notes,
        )
        if screening is not None:
            preprocessor.add(screening)
            floor = screening.floor
    floor = None if member_observation.least > -math.inf else floor

    (y, scale, z), rows = preprocessor.scaled, preprocessor.rows
    # Zeros and outliers may have hidden a period, or feigned one.
    suggested = possible if y is raw.y else possible_seasons(z, options.periods, cycles, settings)
    seasons = choose_seasons(z, suggested, options.periods, cycles, settings)
    regression_terms, idle = preprocessor.regressor_terms(y)
    regressors = options.observation.regressors(preprocessor.series.X)
    names = context.regressor_names or tuple(
        f"x{j}" for j in range(0 if regressors is None else regressors.shape[1])
    )
    monthly_terms = month_terms(rows) if settings.month_effects and options.periods != () else []
    conditions = [closure.condition for closure in zero_step.closures]
    flags = {condition.column for condition in conditions if isinstance(condition, Flag)}
    opening: list[Term] = []
    if settings.opening_days and any(isinstance(step, Launch) for step in preprocessor.steps):
        fading = (
            settings.opening_days / rows.step_in_days
            if rows.step_in_days
            else _UNDATED_OPENING_STEPS
        )
        opening = [Opening(0.0), Opening(max(fading, 1.0))]
    return Analysis(
        given=given,
        steps=tuple(preprocessor.steps),
        series=preprocessor.series,
        rows=rows,
        observation=member_observation,
        floor=floor,
        scale=logit_scale(y, member_observation, settings) or scale,
        possible_seasons=possible,
        seasons=seasons,
        holidays=holidays,
        idle_columns=tuple(column for column in idle if column not in flags),
        search=search,
        is_shut=np.isin(rows.numbers, zero_step.regular),
        terms=(
            *waves(seasons.long, settings.harmonics),
            *events,
            *monthly_terms,
            *opening,
            *regression_terms,
        ),
        always_shut=zero_step.always_shut(with_zeros, int(max(seasons.short, default=1))),
        names=names,
        notes=(*seasons.notes, *notes),
    )


def blank_analysis(given: Series, context: Context, options: Options) -> Analysis:
    """Return the analysis of a series that has dates but no observations."""
    preprocessor, seasons = _Preprocessor(given, context.timeline, options), Seasons()
    named = named_days(options.holidays, preprocessor.rows)
    feasts = preprocessor.feasts(named)
    holidays = (*holiday_events(named, preprocessor.rows.step_in_days), *feasts)
    return Analysis(
        given=given,
        steps=(),
        series=given,
        rows=preprocessor.rows,
        observation=EXACT,
        floor=0.0,
        scale=WorkingScale(True),
        possible_seasons=seasons,
        seasons=seasons,
        holidays=holidays,
        terms=holidays,
        idle_columns=(),
        search=preprocessor.closure_search(seasons, holiday_day_terms(named), feasts),
        is_shut=np.zeros(len(given.y), bool),
        always_shut=np.zeros(1, bool),
        names=context.regressor_names,
        notes=(),
    )
