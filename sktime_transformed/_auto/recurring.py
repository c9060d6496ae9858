"""Learning the dates on which a series stands out, year after year."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._types import Array
from .decomposition import interpolated, robust_season
from .events import YEARS_AHEAD, Event
from .rows import LEAP_YEAR, UNDATED_STEP, days_into_year, weekdays

_MOST_DATES = 40
# Surprises are held to this many standard deviations, so that no one year makes a date.
_SURPRISE_CAP = 6.0
_ANY_DAY = tuple(range(7))


class Rule(NamedTuple):
    """Covers these weekdays, within so many days of the year."""

    weekdays: tuple[int, ...]
    length: int


# A date, a date on working days, or a weekday in a week.
_DAILY_RULES = [Rule(_ANY_DAY, 1), Rule(_ANY_DAY[:5], 1), *(Rule((day,), 7) for day in _ANY_DAY)]


def _places(days: Array, cycle: float | None) -> Array:
    """Days into a leap year; or for undated rows, into a `cycle` of that many days."""
    return days_into_year(days) if cycle is None else (days % cycle).astype(np.int64)


def _surprises(z: Array, period: int) -> Array:
    """Each value less its usual season and the level around it, in robust standard deviations."""
    gaps, rest = np.isnan(z), interpolated(z - robust_season(z, period))
    rest = rest - ndimage.median_filter(rest, 2 * max(period, 3) + 1, mode="reflect")
    sizes = np.abs(rest[~gaps & (rest != 0)])
    unit = np.quantile(sizes, 0.7) if len(sizes) else 1.0
    return np.where(gaps, np.nan, rest / unit)


def _tallies(scores: Array) -> Array:
    """What a date's statistic needs of each score; they add up."""
    return np.array([np.ones(len(scores)), scores, scores**2, np.sign(scores) * (scores**2 > 1)])


def _statistics(tallies: Array) -> Array:
    """The t statistics of sets of scores, which must also agree in being far from zero."""
    count, total, squares, signs = tallies
    some = np.maximum(count, 1)
    # Scatter among the years counts against a date, so that one wild year makes none.
    variance = (np.maximum(squares - total**2 / some, 0) + 3) / (count + 2)
    agree = np.abs(signs) >= np.maximum(0.6 * count, 2)
    return agree * np.abs(total) / np.sqrt(some * np.maximum(variance, 1))


def _rule_statistics(cells: Array, rules: list[Rule]) -> Array:
    """By rule and first place, from the tallies by weekday and place."""
    marks = np.array([[day in rule.weekdays for day in range(7)] for rule in rules], float)
    size, longest = cells.shape[-1], max(rule.length for rule in rules)
    sums = (marks @ cells).take(np.arange(-1, size + longest - 1), axis=-1, mode="wrap").cumsum(-1)
    windows = [sums[:, k, rule.length : rule.length + size] for k, rule in enumerate(rules)]
    return _statistics(np.stack(windows, axis=1) - sums[..., :size])


def recurring_events(
    z: Array, days: Array, period: int, cycle: float | None, least_statistic: float
) -> Iterator[Event]:
    """The strongest first. `period` is the short season, and `cycle` as in `_places`."""
    step = UNDATED_STEP if cycle else int(np.median(np.diff(days)))
    size = int(np.ceil(cycle or len(LEAP_YEAR)))
    span = np.arange(days[0] - step, days[-1] + YEARS_AHEAD * size)
    places, all_places = _places(days, cycle), _places(span, cycle)
    scores = np.clip(_surprises(z, period), -_SURPRISE_CAP, _SURPRISE_CAP)
    known, rules = ~np.isnan(scores), _DAILY_RULES if step == 1 else [Rule(_ANY_DAY, step)]
    seen_cells, all_cells = weekdays(days) * size + places, weekdays(span) * size + all_places
    cells = np.array(
        [np.bincount(seen_cells[known], tally, 7 * size) for tally in _tallies(scores[known])]
    ).reshape(-1, 7, size)
    for _ in range(_MOST_DATES):
        statistics = _rule_statistics(cells, rules)
        # Rules that cover the same days differ only by rounding, and the first is the widest.
        number, start = divmod(int(np.argmax(statistics > statistics.max() - 1e-9)), size)
        if statistics[number, start] < least_statistic:
            break
        on, length = rules[number]
        covered = np.zeros((7, size), bool)
        covered[np.array(on)[:, None], (start + np.arange(length)) % size] = True
        cells[:, covered] = 0.0
        chosen = span[covered.ravel()[all_cells]]
        date = LEAP_YEAR[start].item()
        name = f"step {start // step} of the cycle" if cycle else f"{date.day} {date:%B}"
        yield Event(name, chosen)
        if step == 1 and on == _ANY_DAY:  # It may still matter less at the weekend.
            yield Event(name, chosen[weekdays(chosen) > 4])
