"""The seasons and special days of one series, from the user, the dates and the data."""

import math
from typing import NamedTuple

from .._models.context import Cycles, HolidaySource, Timeline
from .._tuning import preparation as tuned
from .._tuning.search import SHORT_PERIOD
from .._types import Array, Note
from ..exceptions import SeasonWarning
from .events import DAY, UNDATED_STEP, YEARS_AHEAD, Event, holiday_events, row_days
from .periods import discovered, evidence, supported
from .recurring import recurring_events
from .scales import working_scale


class Seasons(NamedTuple):
    short: tuple[float, ...] = ()  # Whole and nested; the members describe them.
    long: tuple[float, ...] = ()  # Smooth effects describe them, if the data show any.
    notes: tuple[Note, ...] = ()
    wanted: bool = True  # False if the user asked for none.


def _split(periods: tuple[float, ...]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    short: list[float] = []
    for period in periods:
        nests = not short or (period % short[-1] == 0 and period <= tuned.MOST_CYCLES * short[-1])
        short += [period] * (period % 1 == 0 and nests)
    return tuple(short), tuple(period for period in periods if period not in short)


def _forgotten(y: Array, cycles: Cycles) -> tuple[Note, ...]:
    """A warning, if the dates suggest a season that is plain to see."""
    z, (level, share) = working_scale(y).of(y), tuned.PLAIN_SEASON
    for period in cycles.periods:
        found = evidence(z, period)
        if found.pvalue < level and found.share > share:
            message = (
                f"The series has a plain season of {period:g} steps, which sp=1 ignores. "
                f"Pass sp={period:g}, or sp='auto'."
            )
            return ((SeasonWarning, message),)
    return ()


def seasons_of(y: Array, given: tuple[float, ...] | None, timeline: Timeline | None) -> Seasons:
    cycles = None if timeline is None else timeline.cycles()
    if given is None:
        z = working_scale(y).of(y)
        if cycles is None:
            return Seasons(discovered(z))
        short, long = _split(cycles.periods)
        return Seasons(
            supported(z, short), tuple(p for p in long if len(y) >= tuned.AUTO_CYCLES * p)
        )
    if not given:
        return Seasons(notes=() if cycles is None else _forgotten(y, cycles), wanted=False)
    notes: tuple[Note, ...] = ()
    # A short series in a panel of monthly ones is no mistake.
    if given[-1] > max(len(y), SHORT_PERIOD):
        message = (
            f"The period {given[-1]:g} in sp is longer than the series, which has {len(y)} steps, "
            "so it is left out. Supply more data, or drop that period."
        )
        notes = ((SeasonWarning, message),)
    short, long = _split(tuple(period for period in given if period <= len(y)))
    return Seasons(short, long, notes)


def drift_length(timeline: Timeline | None, seasons: Seasons) -> float:
    """Over how many last values effects are taken to hold: some years, or long cycles."""
    cycles = None if timeline is None else timeline.cycles()
    year = [365.25 * DAY / cycles.step] if cycles else []
    return max(tuned.DRIFT_CYCLES * max([*seasons.long, *year], default=math.inf), 100)


def special_days(
    y: Array, seasons: Seasons, timeline: Timeline | None, holidays: HolidaySource | None
) -> list[Event]:
    """The user's holidays, and the dates that several years of data show to be special."""
    cycles = None if timeline is None else timeline.cycles()
    if holidays is not None and cycles is None:
        raise ValueError(
            "holidays needs a series with dates. Give y a DatetimeIndex or a PeriodIndex, or drop "
            "holidays and pass the days as a column of X."
        )
    daily = cycles is not None and cycles.step == DAY and seasons.wanted
    yearly = (
        cycles.periods[-1] if cycles and cycles.periods and DAY <= cycles.step < 28 * DAY else 0
    )
    # A long season of the user's own need not be the year of the dates.
    dated = daily or any(abs(period - yearly) < 0.01 * yearly for period in seasons.long)
    cycle = yearly if dated else max(seasons.long, default=0)
    learns = len(y) >= tuned.RECURRING_CYCLES * cycle > 0 and (dated or cycles is None)
    if not (learns or holidays):
        return []
    days = row_days(timeline, 0, len(y)).first
    events: list[Event] = []
    if holidays is not None and cycles is not None:
        first, last = (1970 + days[[0, -1]] // 365.25).astype(int).tolist()
        named = holidays.between(first - 1, last + YEARS_AHEAD)
        events += holiday_events(named, cycles) if named else []
    if learns:
        z, period = working_scale(y).of(y), int(min(seasons.short, default=1))
        recent = slice(-int(min(tuned.EFFECTS_LENGTH, 2 * drift_length(timeline, seasons))), None)
        events += recurring_events(
            z[recent], days[recent], period, None if dated else UNDATED_STEP * cycle
        )
    return events
