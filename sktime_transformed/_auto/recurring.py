"""Learning the dates on which a series stands out, year after year."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from .._types import Array
from .events import YEARS_AHEAD, Event
from .rows import LEAP_YEAR, UNDATED_STEP, days_into_year, weekdays

_MOST_DATES = 40
# Surprises are held to this many standard deviations, so that no one year makes a date.
_SURPRISE_CAP = 6.0
# Which weekdays a rule covers, and how many days of the year: a date, or a weekday in a week.
_DAILY_RULES = [((0, 1, 2, 3, 4, 5, 6), 1), ((0, 1, 2, 3, 4), 1), *(((d,), 7) for d in range(7))]


def _places(days: Array, cycle: float | None) -> Array:
    """Days into a leap year; or for undated rows, into a `cycle` of that many days."""
    return days_into_year(days) if cycle is None else (days % cycle).astype(np.int64)


def _surprises(z: Array, period: int) -> Array:
    """Each value less its usual season and the level around it, in robust standard deviations."""
    gaps, times = np.isnan(z), np.arange(len(z))
    rest = np.interp(times, times[~gaps], z[~gaps])
    rest -= ndimage.median_filter(rest, 2 * max(period, 3) + 1, mode="reflect")
    if period > 1:
        for place in range(period):
            rest[place::period] -= ndimage.median_filter(rest[place::period], 15, mode="reflect")
    sizes = np.abs(rest[~gaps & (rest != 0)])
    unit = np.quantile(sizes, 0.7) if len(sizes) else 1.0
    return np.where(gaps, np.nan, rest / unit)


def _best_start(places: Array, scores: Array, size: int, length: int) -> tuple[float, int]:
    """The window of places whose scores agree most in being far from zero, and its t statistic."""

    def sums(values: Array) -> Array:
        totals = np.bincount(places, values, size)
        return np.convolve(np.r_[totals, totals[: length - 1]], np.ones(length), "valid")

    count, total, squares = sums(np.ones(len(places))), sums(scores), sums(scores**2)
    # Scatter among the years counts against a date, so that one wild year makes none.
    variance = (np.maximum(squares - total**2 / np.maximum(count, 1), 0) + 3) / (count + 2)
    agreeing = np.abs(sums(np.sign(scores) * (np.abs(scores) > 1))) >= np.maximum(0.6 * count, 2)
    statistics = agreeing * np.abs(total) / np.sqrt(np.maximum(count, 1) * np.maximum(variance, 1))
    return float(statistics.max()), int(np.argmax(statistics))


def _easter_events(days: Array) -> list[Event]:
    from dateutil.easter import easter

    years = days[[0, -1]].astype("datetime64[D]").astype("datetime64[Y]").astype(np.int64) + 1970
    dates = [easter(year) for year in range(years[0], years[1] + YEARS_AHEAD)]
    sundays = np.array(dates, "datetime64[D]").astype(np.int64)
    return [Event("Easter", sundays + offset) for offset in range(-3, 2)]


def recurring_events(
    z: Array, days: Array, period: int, cycle: float | None, least_statistic: float
) -> Iterator[Event]:
    """The strongest first. `period` is the short season, and `cycle` as in `_places`."""
    step = UNDATED_STEP if cycle else int(np.median(np.diff(days)))
    size = int(np.ceil(cycle or len(LEAP_YEAR)))
    span = np.arange(days[0] - step, days[-1] + YEARS_AHEAD * size)
    places, all_places = _places(days, cycle), _places(span, cycle)
    scores = np.clip(_surprises(z, period), -_SURPRISE_CAP, _SURPRISE_CAP)
    left, rules = ~np.isnan(scores), _DAILY_RULES if step == 1 else [(tuple(range(7)), step)]
    covered = [np.isin(weekdays(days), on) for on, _ in rules]
    for _ in range(_MOST_DATES):
        best = [
            _best_start(places[left & rows], scores[left & rows], size, length)
            for rows, (_, length) in zip(covered, rules, strict=True)
        ]
        number = int(np.argmax([statistic for statistic, _ in best]))
        (statistic, start), (on, length) = best[number], rules[number]
        if statistic < least_statistic:
            break
        chosen = span[((all_places - start) % size < length) & np.isin(weekdays(span), on)]
        left &= ~np.isin(days, chosen)
        name = f"step {start // step} of the cycle" if cycle else str(LEAP_YEAR[start])[5:]
        # A date that matters on any day may still matter less at the weekend.
        at_weekend = (
            weekdays(chosen) > 4 if step == 1 and len(on) == 7 else np.zeros(len(chosen), bool)
        )
        yield from (
            Event(name, chosen[rows]) for rows in (at_weekend | True, at_weekend) if rows.any()
        )
    # The days around Easter are few, so less is asked of them.
    for event in _easter_events(days) if step == 1 else ():
        rows = left & np.isin(days, event.days)
        if _best_start(0 * places[rows], scores[rows], 1, 1)[0] > 0.7 * least_statistic:
            yield event
