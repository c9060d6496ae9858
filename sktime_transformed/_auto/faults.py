"""Telling faults from real change, by one rule.

A series that leaves its course by a wild jump has a fault if it comes back, a new level if it
stays, and is undecided until it has done either. What moves by ordinary steps is real, however far
it goes; and so is a jump that recurs with the season, a special day or a regressor.

A jump is that from one value to the next or, for a level under much noise, from the mean of some
values to that of as many after them. It must be wild on the plain or the log scale, and unusual on
the other.
"""

from collections import Counter
from collections.abc import Callable

import numpy as np

from .._models.wild_counts import error_codes
from .._types import Array
from .arrays import median_of
from .course import Course, robust_deviation
from .episodes import FAULT, UNDECIDED, Causes, Episode, Screen
from .jumps import SHARE, Observed
from .runs import runs
from .shifts import find_shift

_SCREENED_LENGTH, _ROUNDS = 12, 5


def _return_of(course: Course, start: int) -> int | None:
    """The first place at which the series is back from the jump at `start`."""
    for reach in (32, len(course.values)):  # Most come back at once.
        away = course.values[start : start + reach] - course.values[start - 1]
        away = away * np.sign(away[0])
        if (back := away < SHARE * np.maximum.accumulate(away)).any():
            return start + int(np.argmax(back))
    return None


def _only_comes_back(course: Course, start: int, patience: int) -> bool:
    """Whether the jump ends a peak that the series had climbed by ordinary steps."""
    values = course.values
    usual = median_of(values[max(start - 2 * patience - 1, 0) : start])
    ahead = median_of(values[start : start + patience])
    reach = SHARE * abs(values[start] - values[start - 1])
    return bool(abs(values[start - 1] - usual) > reach > abs(ahead - usual))


def _undecided(series: Observed, start: int) -> Episode | None:
    n, screen = len(series.y), series.screen
    before, last = slice(max(start - 3, 0), start), slice(max(start, n - 3), n)
    factor, offset = series.change_of_level(before, last, may_add=False)
    # Where jumps usually last, as in a random walk, a modest one is simply believed.
    course = series.courses[-1]
    further = robust_deviation(np.abs(course.values[4:] - course.values[:-4]))
    if further > 1.4 * course.unit and 0.5 < factor < 2 and not offset:
        return None
    # Of the faults, one in k lasts for k values.
    chance = min(1 - (1 - screen.settings.lasting_chance) / (n - start), 0.95)
    times = series.times
    return Episode(int(times[start]), int(times[-1]) + 1, UNDECIDED, factor, offset, chance)


def _faults(series: Observed) -> tuple[list[Episode], list[int]]:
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
        series = Observed(y, screen, causes, will_refit)
        found, lasting = _faults(series)
        if any(episode.kind == UNDECIDED for episode in episodes):
            found = [episode for episode in found if episode.kind != UNDECIDED]
        if lasting or not found:
            clean = Observed(_without(y, found), screen, causes, will_refit) if found else series
            shift = find_shift(clean, lasting)
            if shift is not None and all(episode.start != shift.start for episode in episodes):
                # What comes after it was judged by the old level's noise, and is looked at again.
                found = [*(episode for episode in found if episode.end <= shift.start), shift]
                y = np.r_[shift.factor * y[: shift.start] + shift.offset, y[shift.start :]]
        if not found:
            break
        y, episodes = _without(y, found), episodes + found
    return sorted(_unless_usual(episodes, given, codes))
