"""Find structural zeros: the times at which a series is closed.

Take the rows that share a condition: a weekday, a part of the year, a holiday, a flag in X, or
none at all. A run of zeros among them is a closure if it is too long for chance:

    sum over the run of -log P(zero)  >  closure_evidence + log(the number of runs tried)

where P(zero) is the share of zeros in the other rows, or if that is more, in those nearby or at
the same time of the day or week.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from ..._records import stored
from ..._time_units import DAYS_A_YEAR
from ..._tuning.settings import Settings
from ..._types import Array
from ..decomposition import run_bounds, running_sums, seasonal_positions
from ..regression.special_days import Event
from ..rows import LEAP_YEAR, Rows

YEAR = 0.0  # Stands for the year of the dates, where a period is expected.
# A probability of being open, or of being closed, that is under this counts as none.
NEGLIGIBLE_CHANCE = 0.005
# More runs of zeros than this show how long one may last by chance.
_MANY_SPELLS = 8
# A flag can be on for long and happen to cover a stoppage, so this share of its rows must be 0.
_LEAST_FLAG_ZEROS = 0.8
# Once some run is a closure, shorter ones need only this evidence, in nats.
_FURTHER_RUN_EVIDENCE = 2
# Only the parts of a cycle with the most zeros are tested, to bound the cost.
_MAX_STRETCHES = 12
# Positions are tested one by one in cycles of up to this many, as the days of a month.
_MAX_SINGLE_POSITIONS = 31
# The local share of zeros is taken over a seasonal period either side, within these bounds.
_MIN_RADIUS, _MAX_RADIUS = 7, 400
# A short series is penalised for at least this many tries, so that its runs do not pass easily.
_MIN_RUNS_TRIED = 100
# Zero is an ordinary count if more than this share of the positive counts are this small.
_SMALL_COUNT, _SMALL_COUNT_SHARE = 2, 0.05
# Leading zeros precede a launch only if they outlast the median later run by this factor.
_LAUNCH_FACTOR = 1.5
# A yearly closure of more days than this is an off-season. Its ends may move by this share of
# the open season.
_MIN_OFF_SEASON, _SEASON_SLACK = 28, 0.2
# However long the step, a stoppage takes this many rows to look as likely lasting as temporary.
_MIN_PATIENCE = 3


class Condition(Protocol):
    def values(self, rows: Rows) -> Array:
        """Return an array that is nonzero at the rows that meet the condition."""


def phases(rows: Rows, period: float) -> tuple[Array, float]:
    """Return each row's seasonal position, and the length of the cycle."""
    if period == YEAR:
        return rows.days_into_year, len(LEAP_YEAR)
    return rows.numbers % period, period


@stored("stretch_condition")
class Stretch(NamedTuple):
    """The same part of every cycle."""

    period: float
    start: float
    length: float

    def values(self, rows: Rows) -> Array:
        positions, size = phases(rows, self.period)
        return (positions - self.start) % size < self.length


@stored("flag_condition")
class Flag(NamedTuple):
    """A column of X has one value."""

    column: int
    value: float

    def values(self, rows: Rows) -> Array:
        return rows.column(self.column) == self.value


def flags(X: Array | None) -> Iterator[Flag]:
    """Yield a condition for both values of each binary column, and for 0 in the others."""
    for column in range(0 if X is None else X.shape[1]):
        assert X is not None
        levels = np.unique(X[~np.isnan(X[:, column]), column])
        for value in levels if len(levels) == 2 else levels[levels == 0]:
            yield Flag(column, float(value))


def zero_stretches(rows: Rows, period: float, is_zero: Array, is_nonzero: Array) -> list[Stretch]:
    """Return the parts of the cycle that hold only zeros, those with the most first."""
    positions, size = phases(rows, period)
    active: Array = np.unique(positions[is_nonzero])
    silent = positions[is_zero]
    if not len(active):
        return []
    following: Array = np.r_[active[1:], active[0] + size]
    silent = np.sort(np.where(silent < active[0], silent + size, silent))
    firsts: Array = silent.searchsorted(active, "right")
    ends: Array = silent.searchsorted(following)
    stretches = []
    for gap in np.argsort(firsts - ends, kind="stable")[:_MAX_STRETCHES]:
        if ends[gap] - firsts[gap] >= 2:
            # Each end lies half way between the last zero and the first other value.
            start = (active[gap] + silent[firsts[gap]]) / 2
            end = (silent[ends[gap] - 1] + following[gap]) / 2
            if period == YEAR and rows.step_in_days <= 7:
                # Weeks leave some dates unseen. To sell while closed is the worse mistake.
                start = max(active[gap] + 0.5, silent[firsts[gap]] - rows.step_in_days)
                end = min(following[gap] - 0.5, silent[ends[gap] - 1] + rows.step_in_days)
            stretches.append(Stretch(period, float(start % size), float(end - start)))
    return stretches


def single_positions(period: float, shorter: float) -> list[Stretch]:
    """Return a condition for each hour of a day, day of a week, or the like."""
    width = shorter if period % shorter == 0 else 1.0
    if period == YEAR or period % 1 != 0 or period / width > _MAX_SINGLE_POSITIONS:
        return []
    return [Stretch(period, start - 0.5, width) for start in np.arange(0.0, period, width).tolist()]


@stored("closure")
class Closure(NamedTuple):
    """A condition's rows are in a run of `length` open ones, or closed ones.

    k occasions on, the run has ended with the chance `passing` * k / (length + k), and the series
    is then open as often as it used to be.
    """

    condition: Condition | None  # None for every row.
    is_open: bool
    length: int
    passing: float  # The probability that the run is temporary.
    usually_open: float

    def chances(self, occasions: Array) -> Array:
        """Return the probability of being open, so many occasions ahead."""
        ended = self.passing * occasions / (self.length + occasions)
        return (1 - ended) * self.is_open + ended * self.usually_open

    def is_news(self, is_closed: Array, rows: Rows) -> bool:
        """Return whether a series has yet to be seen closed at all these times."""
        covered = self.condition is not None and self.condition.values(rows) != 0
        return not (np.any(covered) and is_closed[covered].all())


@stored("closure_search")
class ClosureSearch(NamedTuple):
    periods: tuple[float, ...]  # Ascending; `YEAR` may come last.
    holidays: tuple[Event, ...]
    n_flags: int  # The first columns of X, which may hold flags.
    patience: int  # As for outliers; 0 not to look for runs without a condition.
    may_be_counts: bool
    settings: Settings
    known: tuple[Closure, ...] = ()  # From other series; they hold until this one is seen open.
    feasts: tuple[Event, ...] = ()

    @property
    def days_off(self) -> tuple[Event, ...]:
        return (*self.holidays, *self.feasts)


class FoundClosures(NamedTuple):
    closures: tuple[Closure, ...]
    regular: Array  # Marks the zeros that a condition explains, and that become gaps.
    stoppages: Array  # Marks the zeros of runs without one.


def _closure(condition: Condition | None, is_closed: Array, patience: float) -> Closure:
    """Return the closure, given whether each of the condition's rows was closed."""
    starts, ends = run_bounds(is_closed == is_closed[-1])
    lengths = ends - starts
    # The longer a run is, the less likely it is to end, unless as long ones have ended before.
    passed = np.count_nonzero(lengths[:-1] >= lengths[-1])
    passing = (1 / (1 + (lengths[-1] / patience) ** 2) + passed) / (1 + passed)
    usually_open = 1.0 if condition is None else 1 - float(is_closed.mean())
    return Closure(condition, not is_closed[-1], int(lengths[-1]), float(passing), usually_open)


class _Zeros:
    """A series' zeros, of which `explained` marks those that have been explained so far.

    `hidden` marks those of them that the other steps are not to see.
    """

    def __init__(self, y: Array, rows: Rows, search: ClosureSearch) -> None:
        self.y, self.rows, self.search = y, rows, search
        self.is_zero, self.is_nonzero = y == 0, np.abs(y) > 0
        self.explained, self.hidden = np.zeros((2, len(y)), bool)

    @cached_property
    def least_chance(self) -> float:
        """The least probability that a run of zeros goes on; geometric for small counts."""
        if not (self.search.may_be_counts and self.is_nonzero.any() and are_small_counts(self.y)):
            return 1e-300
        return 1 / (1 + float(self.y[self.y > 0].mean()))

    @property
    def unexplained(self) -> Array:
        return (self.is_zero & ~self.explained) | self.is_nonzero

    def _surprises(self, inside: Array, radius: int) -> Array:
        """Return -log P(zero) at the rows `inside`, estimated from the other rows."""
        others = self.unexplained
        others[inside] = False
        counts, zeros = running_sums(others), running_sums(others & self.is_zero)
        firsts, ends = np.maximum(inside - radius, 0), np.minimum(inside + radius + 1, len(others))
        chances = (zeros[ends] - zeros[firsts]) / np.maximum(counts[ends] - counts[firsts], 1)
        period = self.search.periods[0] if self.search.periods else YEAR
        if period != YEAR and period % 1 == 0:
            positions = seasonal_positions(self.rows.numbers, period)
            alike = np.bincount(positions, others & self.is_zero) / (
                np.bincount(positions, others) + 1
            )
            chances = np.maximum(chances, alike[positions[inside]])
        return -np.log(np.maximum(chances, (zeros[-1] + 0.5) / (counts[-1] + 1)))

    def _is_abrupt(self, zeros: Array) -> bool:
        """Whether the values next to these zeros are of the usual size, and did not fade away."""
        others = np.flatnonzero(self.is_nonzero)
        sizes, after = np.abs(self.y[others]), np.unique(np.searchsorted(others, zeros))
        sides = sizes[after[after > 0] - 1], sizes[after[after < len(sizes)]]
        beside = min(np.median(side) for side in sides if len(side))
        return bool(beside > self.search.settings.small_share * np.median(sizes))

    def _all_zero_evidence(self, condition: Condition, inside: Array, surprises: Array) -> float:
        """Return the log evidence for a condition that has only zeros."""
        if not isinstance(condition, Stretch):
            return float(surprises.sum())
        # One long run is a stoppage. It is what later cycles add that makes it regular.
        is_year = condition.period == YEAR
        times = (self.rows.first_days if is_year else self.rows.numbers)[inside]
        cycle = DAYS_A_YEAR - 2 if is_year else int(condition.period)
        surprises = np.minimum(surprises, -math.log(self.least_chance))
        evidence = float(surprises[times - times[0] >= cycle].sum())
        # A stretch was drawn around its zeros, so a few sales that lie together prove little. The
        # chance of that is hypergeometric, times the lengths that it could have had.
        zeros = np.count_nonzero(self.is_zero & self.unexplained)
        total = np.count_nonzero(self.unexplained)
        before = np.arange(len(inside))
        by_chance = float(np.log((total - before) / (zeros - before)).sum())
        steps = condition.length / (max(self.rows.step_in_days, 1) if is_year else 1)
        return min(evidence, by_chance - math.log(max(steps, 1)))

    def try_condition(self, condition: Condition, n_tried: int, radius: int) -> Closure | None:
        """Return the condition's closure and mark its zeros, if the evidence suffices."""
        inside = np.flatnonzero((condition.values(self.rows) != 0) & self.unexplained)
        is_zero, settings = self.is_zero[inside], self.search.settings
        if not is_zero.any():
            return None
        surprises, tries = self._surprises(inside, radius), math.log(n_tried)
        if is_zero.all():
            odds = self._all_zero_evidence(condition, inside, surprises) - tries
            if odds <= settings.closure_evidence:
                return None
            self.explained[inside] = True
            # If values taper to zero, as solar output does, keep the zeros in the training data.
            is_daily = isinstance(condition, Stretch) and condition.period != YEAR
            self.hidden[inside] = not is_daily or self._is_abrupt(inside)
            return Closure(condition, False, 0, math.exp(-odds), 1.0)

        if isinstance(condition, Flag) and is_zero.mean() < _LEAST_FLAG_ZEROS:
            return None
        # Among small counts, it may just be a quiet time.
        if self.search.may_be_counts and are_small_counts(self.y[inside]):
            surprises = np.minimum(surprises, -math.log(is_zero.mean()))
        sums, (starts, ends) = running_sums(surprises), run_bounds(is_zero)
        evidence, lengths = sums[ends] - sums[starts], ends - starts
        rows_per_occasion = condition.length if isinstance(condition, Stretch) else 1.0  # In rows.
        odds = (
            evidence / rows_per_occasion
            - tries
            - np.log((len(inside) - lengths) / rows_per_occasion + 1)
        )
        if odds.max() <= settings.closure_evidence or not self._is_abrupt(inside[is_zero]):
            return None
        is_unlikely = evidence > _FURTHER_RUN_EVIDENCE
        is_closed = np.zeros(len(inside), bool)
        for start, end in zip(starts[is_unlikely], ends[is_unlikely], strict=True):
            is_closed[start:end] = True
        self.explained[inside[is_closed]] = self.hidden[inside[is_closed]] = True
        return _closure(condition, is_closed, settings.patience * rows_per_occasion)

    def _condition_families(self) -> Iterator[tuple[Sequence[Condition], int, int]]:
        """Yield each kind's conditions, the number tried, and the radius of nearby rows."""
        search, shorter = self.search, 1.0
        radius = int(max([_MIN_RADIUS, *(p for p in search.periods[:2] if p <= _MAX_RADIUS)]))
        for period in search.periods:
            silent = zero_stretches(
                self.rows, period, self.is_zero & ~self.explained, self.is_nonzero
            )
            yield silent, int(period or DAYS_A_YEAR / max(self.rows.step_in_days, 1)), radius
        X = self.rows.X
        named: list[Condition] = [
            *flags(None if X is None else X[:, : search.n_flags]),
            *search.days_off,
        ]
        yield named, len(named), radius
        for period in search.periods:
            yield (positions := single_positions(period, shorter)), len(positions), radius
            shorter = period or 1.0

    def _panel_closures(self) -> Iterator[Closure]:
        for closure in self.search.known:
            assert closure.condition is not None
            covered = closure.condition.values(self.rows) != 0
            if not self.is_nonzero[covered].any() and closure.is_news(self.explained, self.rows):
                zeros = covered & self.is_zero
                self.explained[zeros] = self.hidden[zeros] = True
                # Each time that it was closed itself makes it surer.
                yield closure._replace(passing=closure.passing ** (1 + zeros.sum()))

    def regular_closures(self) -> list[Closure]:
        """Return the closures that have a condition, and mark their zeros as explained."""
        closures: list[Closure] = []
        for conditions, n_tried, radius in self._condition_families():
            if (self.is_zero & ~self.explained).any():
                tried = (self.try_condition(condition, n_tried, radius) for condition in conditions)
                closures += [closure for closure in tried if closure is not None]
        return [*closures, *self._panel_closures()]

    def stoppages(self) -> Array:
        """Return a mask of the abrupt runs of zeros that are too long for chance."""
        unexplained, marks = np.flatnonzero(self.unexplained), np.zeros(len(self.y), bool)
        values, settings = np.abs(self.y[unexplained]), self.search.settings
        starts, ends = run_bounds(values == 0)
        if not len(starts) or not values.any():
            return marks
        lengths, small = ends - starts, settings.small_share * np.median(values[values > 0])
        # The chance of a zero is itself uncertain, most so where there are few other values.
        zeros, others = lengths.sum() - lengths + 1.0, np.count_nonzero(values)
        evidence = special.betaln(zeros, others) - special.betaln(zeros + lengths, others)
        if starts[0] == 0:  # Launches are common, so a first run is judged with a known chance.
            evidence[0] = lengths[0] * math.log((zeros[0] + others) / (zeros[0] - 0.5))
        # Where zeros are ordinary, as in rain or small counts, they come in spells by themselves.
        if len(starts) > _MANY_SPELLS or (self.search.may_be_counts and are_small_counts(values)):
            continued = lengths.sum() - lengths - (len(lengths) - 1)
            chances = np.maximum((continued + 0.5) / zeros, self.least_chance)
            evidence = np.minimum(evidence, -lengths * np.log(chances))
        n_tried = np.where(starts == 0, 1, max(len(values), _MIN_RUNS_TRIED))
        is_long = evidence > settings.closure_evidence + np.log(n_tried)
        for start, end in zip(starts[is_long], ends[is_long], strict=True):
            sides = (values[max(start - 2, 0) : start], values[end : end + 2])
            beside = [side.max() for side in sides if side.any()]
            marks[unexplained[start:end]] = end - start > 1 and min(beside) > small
        return marks


def are_small_counts(y: Array) -> bool:
    """Whether these are counts so small that 0 is just the next value."""
    positive = y[y > 0]
    return not (positive % 1).any() and bool(
        np.sum(positive <= _SMALL_COUNT) > _SMALL_COUNT_SHARE * len(positive)
    )


def launch_row(y: Array, rows: Rows, search: ClosureSearch) -> int:
    """Return the first row after a stoppage that the series starts with, or else 0."""
    if y[0] != 0 or not search.patience:
        return 0
    starts, ends = run_bounds(y == 0)
    # A first night is no longer than the others.
    if ends[0] <= _LAUNCH_FACTOR * np.median((ends - starts)[1:] if len(starts) > 2 else [0]):
        return 0
    return int(np.argmax(np.abs(y) > 0)) if _Zeros(y, rows, search).stoppages()[0] else 0


def _explained_by_season(closures: list[Closure], rows: Rows, length: int) -> bool:
    """Whether so many last zeros could be a season that ended early, or is late to start."""
    seasons = [c.condition for c in closures if isinstance(c.condition, Stretch)]
    years = [
        season for season in seasons if season.period == YEAR and season.length > _MIN_OFF_SEASON
    ]
    return any(
        length * rows.step_in_days < _SEASON_SLACK * (DAYS_A_YEAR - year.length) for year in years
    )


def find_closures(y: Array, rows: Rows, search: ClosureSearch) -> FoundClosures:
    """Return a series' closures, with masks of its regular zeros and of its stoppages."""
    none = np.zeros(len(y), bool)
    if not search.known and not ((y == 0).any() and (np.abs(y) > 0).any()):
        return FoundClosures((), none, none)
    zeros = _Zeros(y, rows, search)
    closures = zeros.regular_closures()
    stoppages = zeros.stoppages() if search.patience else none
    if (is_closed := stoppages[zeros.unexplained])[-1:].any():
        patience: float = search.patience
        if rows.step_in_days:
            patience = max(search.settings.stoppage_days / rows.step_in_days, _MIN_PATIENCE)
        lasting = _closure(None, is_closed, patience)
        if not _explained_by_season(closures, rows, lasting.length):
            closures.append(lasting)
    return FoundClosures(tuple(closures), zeros.hidden, stoppages)
