"""Telling faults from real change, by one rule.

A series that leaves its course by a wild jump has a fault if it comes back, a new level if it
stays, and is undecided until it has done either. What moves by ordinary steps is real, however far
it goes; and so is a jump that recurs with the season, a special day or a regressor.

A jump is that from one value to the next or, for a level under much noise, from the mean of some
values to that of as many after them. It must be wild on the plain or the log scale, and unusual on
the other.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._models.wild_counts import error_codes
from .._records import stored
from .._tuning.settings import Settings
from .._types import Array
from .course import Course, course_of, robust_deviation, wild_limit
from .runs import runs

FAULT, SHIFT, UNDECIDED = "fault", "shift", "undecided"

_SCREENED_LENGTH, _ROUNDS = 12, 5
_UNUSUAL = 3.0
# What is back within this share of a jump has returned, and what repeats that share recurs.
_SHARE = 0.4


@stored("fault_screen")
class Screen(NamedTuple):
    period: int  # 1 without a season.
    long_period: int  # Too long to be taken off, but a jump may recur with it; 0 for none.
    patience: int  # A new level is believed after more than this many values.
    settings: Settings


@stored("fault_episode")
class Episode(NamedTuple):
    """Rows from `start` to before `end` are set aside; then the level is factor * old + offset."""

    start: int
    end: int
    kind: str
    factor: float = 1.0
    offset: float = 0.0
    chance: float = 0.0  # That an undecided one is a new level.
    after_fit: bool = False  # For a shift: that it came with an update.

    @property
    def reason(self) -> str:
        if self.kind == UNDECIDED:
            return UNDECIDED
        return "shock" if self.end - self.start > 1 else "outlier"


class Causes(NamedTuple):
    """What could explain a jump: a row for each regressor or kind of day, a column per time."""

    named: Array  # By the user, so that one occasion is enough.
    guessed: Array


def _moves(causes: Array) -> Array:
    """The signs of each cause's own jumps, and 0 where it only moves as usual."""
    changes = np.nan_to_num(np.diff(causes, axis=1, prepend=causes[:, :1]))
    usual = np.median(np.abs(changes), axis=1, keepdims=True)
    return np.sign(changes) * (np.abs(changes) > 4 * usual)


def _mean_changes(values: Array, width: int) -> Array:
    """At each place, the mean of `width` values from it less that before it; 0 near the ends."""
    sums, changes = np.r_[0.0, np.cumsum(values)], np.zeros(len(values))
    inner = sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]
    changes[width : len(values) + 1 - width] = inner / width
    return changes


class _Observed:
    """The observed values of a series, numbered without the gaps, and their courses."""

    def __init__(
        self, y: Array, screen: Screen, causes: Callable[[], Causes], will_refit: bool
    ) -> None:
        self.will_refit = will_refit
        self.times = np.flatnonzero(~np.isnan(y))
        self.y, self.screen, self.all_causes = y[self.times], screen, causes
        positive, scales = self.y[self.y > 0], [self.y]
        self.pad = 0.0
        if len(positive) and np.count_nonzero(self.y < 0) <= 0.1 * len(self.y):
            # Keeps a zero finite, and no further from a small count than the next count is.
            zero_share = float(np.mean(self.y == 0))
            self.pad = float(np.median(positive)) * (0.02 if zero_share < 0.03 else 0.5)
            scales.append(np.log(np.maximum(self.y, 0.0) + self.pad))
        self.courses = [course_of(z, self.times, screen.period, screen.settings) for z in scales]

    @cached_property
    def causes(self) -> Causes:
        return Causes(*(rows[:, self.times] for rows in self.all_causes()))

    @cached_property
    def _cause_moves(self) -> tuple[Array, Array]:
        return _moves(self.causes.named), _moves(self.causes.guessed)

    def wild_jumps(self) -> Iterator[tuple[int, Course]]:
        """Each one's place, and the course on which it is wildest."""
        sizes = np.array([course.sizes for course in self.courses])
        limits, settings = np.array([course.limit for course in self.courses]), self.screen.settings
        if ((sizes > settings.wild_jump) & (sizes < limits[:, None])).any():
            # Jumps that have a cause do not show how heavy the tails of the others are.
            is_plain = ~self._cause_moves[0].any(axis=0)
            if 0.3 < is_plain.mean() < 1:
                limits = np.array([wild_limit(own[is_plain], settings) for own in sizes])
        wildness = sizes / limits[:, None]
        unusual = (sizes > _UNUSUAL).all(axis=0) | (wildness[0] > _UNUSUAL)
        for place in np.flatnonzero((wildness.max(axis=0) > 1) & unusual).tolist():
            yield place, self.courses[int(np.argmax(wildness[:, place]))]

    def _a_cycle_away(self, place: int, slack: int) -> list[Array]:
        """The places one long period before and after, where there are any."""
        period = self.screen.long_period
        centres = self.times[place] + np.array([-period, period])
        firsts = np.maximum(np.searchsorted(self.times, centres - slack), 1)
        ends = np.searchsorted(self.times, centres + slack, "right")
        return [np.arange(a, b) for a, b in zip(firsts, ends, strict=True) if period and a < b]

    def recurs(self, place: int, course: Course) -> bool:
        shares, period = course.jumps / course.jumps[place], self.screen.long_period
        others = self._a_cycle_away(place, slack=(period >= 30) + (period >= 300))
        if any(shares[near].max() > _SHARE for near in others):
            return True
        # A peak may be seasonal although the series is too short to show it again.
        if 0 < period <= 60 and not others and self.y[place] < 10 * self.y[place - 1]:
            return bool(course.jumps[place] > 0)
        for moves, once_is_enough in zip(self._cause_moves, (True, False), strict=True):
            for row in moves[moves[:, place] != 0]:
                alike = row == row[place]
                alike[place] = False
                if np.median(shares[alike]) > _SHARE if alike.any() else once_is_enough:
                    return True
        return False

    def level_recurs(self, place: int, changes: Array, width: int) -> bool:
        shares = changes / changes[place]
        if any(shares[near].max() > _SHARE for near in self._a_cycle_away(place, width // 2)):
            return True
        causes = np.nan_to_num(self.causes.named)
        moved = causes[:, place : place + width].mean(1) - causes[:, place - width : place].mean(1)
        return bool((np.abs(moved) > 0.5 * np.ptp(causes, axis=1)).any())

    def change_of_level(self, before: slice, after: slice, may_add: bool) -> tuple[float, float]:
        """(factor, offset). The level is multiplied, unless noise and season keep their size."""
        moves = [own.values[after].mean() - own.values[before].mean() for own in self.courses]
        base = float(self.y[before].mean())
        if not 0 < self.pad < base or self.y[after].min() < 0:
            return 1.0, float(moves[0])
        factor = max(((base + self.pad) * math.exp(moves[1]) - self.pad) / base, 0.01)
        if self.pad > 0.1 * base:  # Among small counts, the mean of logs is a poor guide.
            factor = max(1 + float(moves[0]) / base, 0.01)
        earlier, later = self.y[max(after.start - 36, 0) : after.start], self.y[after.start :][:36]
        if may_add and min(len(earlier), len(later)) > 3:
            unrest = [np.abs(np.diff(part)).mean() + 1e-300 for part in (earlier, later)]
            growth = math.log(unrest[1] / unrest[0])
            if abs(growth - math.log(factor)) - abs(growth) > 0.1 + 4 / len(later):
                return 1.0, float(moves[0])
        return factor, 0.0


def _return_of(course: Course, start: int) -> int | None:
    """The first place at which the series is back from the jump at `start`."""
    for reach in (32, len(course.values)):  # Most come back at once.
        away = course.values[start : start + reach] - course.values[start - 1]
        away = away * np.sign(away[0])
        if (back := away < _SHARE * np.maximum.accumulate(away)).any():
            return start + int(np.argmax(back))
    return None


def _only_comes_back(course: Course, start: int, patience: int) -> bool:
    """Whether the jump ends a peak that the series had climbed by ordinary steps."""
    values = course.values
    usual = np.median(values[max(start - 2 * patience - 1, 0) : start])
    ahead = np.median(values[start : start + patience])
    reach = _SHARE * abs(values[start] - values[start - 1])
    return bool(abs(values[start - 1] - usual) > reach > abs(ahead - usual))


def _undecided(series: _Observed, start: int) -> Episode | None:
    n, screen = len(series.y), series.screen
    before, last = slice(max(start - 3, 0), start), slice(max(start, n - 3), n)
    factor, offset = series.change_of_level(before, last, may_add=False)
    # Where jumps usually last, as in a random walk, a modest one is simply believed.
    course = series.courses[-1]
    further = robust_deviation(np.abs(course.values[4:] - course.values[:-4]))
    if further > 1.4 * course.unit and 0.5 < factor < 2 and not offset:
        return None
    first = screen.settings.lasting_chance
    chance = first + (0.95 - first) * (n - start - 1) / screen.patience
    times = series.times
    return Episode(int(times[start]), int(times[-1]) + 1, UNDECIDED, factor, offset, chance)


def _faults(series: _Observed) -> tuple[list[Episode], list[int]]:
    """The faults and any undecided end; and the places of the wild jumps that lasted."""
    y, times, patience = series.y, series.times, series.screen.patience
    episodes: list[Episode] = []
    lasting: list[int] = []
    done = -1
    for start, course in series.wild_jumps():
        if start <= done or _only_comes_back(course, start, patience):
            continue
        end = _return_of(course, start)
        is_stuck = not np.ptp(y[start:end])
        had_no_course = done < 0 and 2 * start < len(y) and (start < 3 or not np.ptp(y[:start]))
        if had_no_course and (end is None or end - start > max(patience, start)):
            start, end, is_stuck = 0, start, True  # It is the first values that are off.
        if start and series.recurs(start, course):
            done = start if end is None or end - start > patience else end
        elif end is None and len(y) - start <= patience:
            return [*episodes, *filter(None, [_undecided(series, start)])], lasting
        elif is_stuck or (
            end is not None
            and (end - start <= patience or (end < 3 * start and course.sizes[end] > course.limit))
        ):
            done = len(y) if end is None else end
            episodes.append(Episode(int(times[start]), int(times[done - 1]) + 1, FAULT))
        else:
            lasting.append(int(times[start]))
    return episodes, lasting


def _is_step(values: Array, place: int, width: int) -> bool:
    """Whether the values keep one level before `place` and another after, and are no ramp."""
    near = values[place - width : place + width]
    halves, slope = near.reshape(2, width), np.arange(2 * width) - (width - 0.5)
    as_ramp = near.var() - (near @ slope) ** 2 / (slope @ slope) / len(near)
    size, spreads = abs(halves[1].mean() - halves[0].mean()), halves.var(axis=1)
    usual = float(np.median(values[len(values) % width :].reshape(-1, width).var(axis=1)))
    return bool(spreads.mean() < as_ramp and spreads.max() < max(3 * usual, (0.15 * size) ** 2))


def _wild_step(series: _Observed, course: Course, width: int, lasting: Array) -> int | None:
    """The place of the largest change between means of `width` values, if it is a shift."""
    changes, n = _mean_changes(course.values, width), len(course.values)
    place = int(np.argmax(np.abs(changes)))
    if not changes[place]:
        return None
    # The step itself is where two levels fit best.
    near = course.values[max(place - 2 * width, 0) : place + 2 * width]
    splits = np.arange(1, len(near))
    gains = np.cumsum(near - near.mean())[:-1] ** 2 / (splits * (len(near) - splits))
    place = max(place - 2 * width, 0) + 1 + int(np.argmax(gains))
    if not width <= place < n - width + (width > series.screen.patience):
        return None
    elsewhere = np.abs(np.r_[changes[width : place - width], changes[place + width : n - width]])
    if place not in lasting:
        if len(elsewhere) < 3 * width:
            return None
        unit = max(robust_deviation(elsewhere), course.unit / math.sqrt(width))
        limit = series.screen.settings.wild_jump
        limit = limit + 30 * width / n if series.will_refit else 0.75 * limit
        if abs(changes[place]) < limit * unit:
            return None
    # A level that was left again, or had only just been reached, is a swing of the series.
    span, values = max(10 * width, 2 * series.screen.period), course.values
    kept = np.median(values[place : place + span]) - np.median(values[max(place - span, 0) : place])
    if not 0.5 < kept / changes[place] < 2 or not _is_step(values, place, width):
        return None
    return None if series.level_recurs(place, changes, width) else place


def _shift(series: _Observed, lasting: list[int]) -> Episode | None:
    patience, places = series.screen.patience, np.searchsorted(series.times, lasting)
    for width in (patience, 3 * patience):
        for course in reversed(series.courses):
            if len(series.y) <= 2 * width or math.isinf(course.unit):
                continue
            if (place := _wild_step(series, course, width, places)) is not None:
                span = min(2 * width, place)
                levels = slice(place - span, place), slice(place, place + span)
                factor, offset = series.change_of_level(*levels, may_add=True)
                row = int(series.times[place])
                return Episode(row, row, SHIFT, factor, offset)
    return None


def _without(y: Array, episodes: list[Episode]) -> Array:
    y = y.copy()
    for episode in episodes:
        y[episode.start : episode.end] = np.nan
    return y


def _unless_usual(episodes: list[Episode], y: Array, codes: Array) -> list[Episode]:
    """Many faults are the nature of the series, as promotions are; but not a code that repeats."""
    faults = [episode for episode in episodes if episode.kind == FAULT]
    repeats = Counter(y[episode.start] for episode in faults)
    coded = [own for own in faults if codes[own.start] or repeats[y[own.start]] > 2]
    return episodes if len(faults) - len(coded) <= 3 + len(y) / 250 else coded


def find_episodes(
    y: Array, screen: Screen, causes: Callable[[], Causes], will_refit: bool
) -> list[Episode]:
    """`causes` is called only if some jump is wild.

    Members that are refitted follow a doubtful shift themselves, so more is then asked of one.
    """
    given, codes = y, error_codes(y)
    y, episodes = np.where(codes, np.nan, y), [Episode(*run, FAULT) for run in runs(codes)]
    # What was found may have hidden more, so each round looks at the series without it.
    for _ in range(_ROUNDS):
        if np.count_nonzero(~np.isnan(y)) < _SCREENED_LENGTH:
            break
        series = _Observed(y, screen, causes, will_refit)
        found, lasting = _faults(series)
        if any(episode.kind == UNDECIDED for episode in episodes):
            found = [episode for episode in found if episode.kind != UNDECIDED]
        if lasting or not found:
            clean = _Observed(_without(y, found), screen, causes, will_refit) if found else series
            shift = _shift(clean, lasting)
            if shift is not None and all(episode.start != shift.start for episode in episodes):
                # What comes after it was judged by the old level's noise, and is looked at again.
                found = [*(episode for episode in found if episode.end <= shift.start), shift]
                y = np.r_[shift.factor * y[: shift.start] + shift.offset, y[shift.start :]]
        if not found:
            break
        y, episodes = _without(y, found), episodes + found
    return sorted(_unless_usual(episodes, given, codes))
