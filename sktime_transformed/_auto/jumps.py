"""The jumps of a series: which are wild, and which recur with a season or a cause."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from .._types import Array
from .arrays import changes_into, median_of
from .course import Course, course_of, wild_limit
from .episodes import Causes, Screen

_UNUSUAL = 3.0
# What is back within this share of a jump has returned, and what repeats that share recurs.
SHARE = 0.4


def _moves(causes: Array) -> Array:
    """The signs of each cause's own jumps, and 0 where it only moves as usual."""
    rises, falls = np.zeros((2, *causes.shape), bool)
    rises[:, 1:], falls[:, 1:] = causes[:, 1:] > causes[:, :-1], causes[:, 1:] < causes[:, :-1]
    moves = rises.view(np.int8) - falls.view(np.int8)
    for row in np.flatnonzero(2 * np.count_nonzero(moves, axis=1) >= causes.shape[1]):
        sizes = np.abs(np.nan_to_num(changes_into(causes[row])))
        moves[row] *= sizes > 4 * median_of(sizes)
    return moves


class Observed:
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
            self.pad = median_of(positive) * (0.02 if zero_share < 0.03 else 0.5)
            scales.append(np.log(np.maximum(self.y, 0.0) + self.pad))
        self.courses = [course_of(z, self.times, screen.period, screen.settings) for z in scales]

    @cached_property
    def causes(self) -> Causes:
        return Causes(*(rows.take(self.times, axis=1) for rows in self.all_causes()))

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
        if any(shares[near].max() > SHARE for near in others):
            return True
        # A peak may be seasonal although the series is too short to show it again.
        if 0 < period <= 60 and not others and self.y[place] < 10 * self.y[place - 1]:
            return bool(course.jumps[place] > 0)
        for moves, once_is_enough in zip(self._cause_moves, (True, False), strict=True):
            for row in moves[moves[:, place] != 0]:
                alike = row == row[place]
                alike[place] = False
                if np.median(shares[alike]) > SHARE if alike.any() else once_is_enough:
                    return True
        return False

    def level_recurs(self, place: int, changes: Array, width: int) -> bool:
        shares = changes / changes[place]
        if any(shares[near].max() > SHARE for near in self._a_cycle_away(place, width // 2)):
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
