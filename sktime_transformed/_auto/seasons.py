"""The seasons and special days of one series, from the user, the dates and the data."""

from typing import NamedTuple

from .._models.context import Cycles, HolidaySource
from .._tuning.settings import Settings
from .._types import Array, Note
from ..exceptions import SeasonWarning
from .effects import EFFECTS_LENGTH, drift_length
from .events import YEARS_AHEAD, Event
from .periods import LONGEST_PERIOD, SHORT_PERIOD, discovered, evidence, supported
from .recurring import recurring_events
from .rows import DAY, DAYS_A_YEAR, UNDATED_STEP, Rows
from .scales import working_scale

# A period of more than this many shorter ones is described by smooth effects.
_MOST_CYCLES = 30
# A season that sp=1 ignores is warned of at this level, if it explains this share of the variance.
_PLAIN_LEVEL, _PLAIN_SHARE = 1e-4, 0.35


class Seasons(NamedTuple):
    short: tuple[float, ...] = ()  # Whole and nested; the members describe them.
    long: tuple[float, ...] = ()  # Smooth effects describe them, if the data show any.
    notes: tuple[Note, ...] = ()

    @property
    def periods(self) -> tuple[float, ...]:
        return tuple(sorted((*self.short, *self.long)))


def _split(periods: tuple[float, ...]) -> Seasons:
    short: list[float] = []
    for period in periods:
        most = _MOST_CYCLES if period <= LONGEST_PERIOD else 7
        nests = not short or (period % short[-1] == 0 and period <= most * short[-1])
        if period % 1 == 0 and nests:
            short.append(period)
    return Seasons(tuple(short), tuple(period for period in periods if period not in short))


def _forgotten(y: Array, cycles: Cycles) -> tuple[Note, ...]:
    """A warning, if the dates suggest a season that is plain to see."""
    z = working_scale(y).of(y)
    for period in cycles.periods:
        found = evidence(z, period)
        if found.pvalue < _PLAIN_LEVEL and found.share > _PLAIN_SHARE:
            message = (
                f"The series has a plain season of {period:g} steps, which sp=1 ignores. "
                f"Pass sp={period:g}, or sp='auto'."
            )
            return ((SeasonWarning, message),)
    return ()


def possible_seasons(
    y: Array, given: tuple[float, ...] | None, cycles: Cycles | None, settings: Settings
) -> Seasons:
    """Those that the user names or the dates suggest, before the values are cleaned."""
    if given is not None:
        return _split(given)
    if cycles is None:
        return Seasons(discovered(working_scale(y).of(y), settings.discovery_level))
    return _split(cycles.periods)


def seasons_of(
    y: Array, given: tuple[float, ...] | None, cycles: Cycles | None, settings: Settings
) -> Seasons:
    """Those to use."""
    if given is None:
        possible = possible_seasons(y, given, cycles, settings)
        if cycles is None:
            return possible
        short = supported(working_scale(y).of(y), possible.short, settings.season_level)
        if short and cycles.step < DAY:  # The members describe a week by its days.
            short = tuple(own for own in possible.short if own in short or own * cycles.step == DAY)
        long = tuple(period for period in possible.long if len(y) >= settings.least_cycles * period)
        return Seasons(short, long)
    if not given:
        return Seasons(notes=() if cycles is None else _forgotten(y, cycles))
    seasons = _split(tuple(period for period in given if period <= len(y)))
    # A short series in a panel of monthly ones is no mistake.
    if given[-1] <= max(len(y), SHORT_PERIOD):
        return seasons
    message = (
        f"The period {given[-1]:g} in sp is longer than the series, which has {len(y)} steps, "
        "so it is left out. Supply more data, or drop that period."
    )
    return seasons._replace(notes=((SeasonWarning, message),))


def named_days(holidays: HolidaySource | None, rows: Rows) -> dict[str, Array]:
    """The user's holidays, from before the series to long after it."""
    if holidays is None:
        return {}
    if rows.cycles is None:
        raise ValueError(
            "holidays needs a series with dates. Give y a DatetimeIndex or a PeriodIndex, or drop "
            "holidays and pass the days as a column of X."
        )
    first, last = (1970 + rows.first_days[[0, -1]] // DAYS_A_YEAR).astype(int).tolist()
    return holidays.between(first - 1, last + YEARS_AHEAD)


def learned_days(y: Array, rows: Rows, seasons: Seasons, settings: Settings) -> list[Event]:
    """The dates that several years of data show to be special."""
    cycles, yearly = rows.cycles, 0.0
    if cycles is not None and cycles.periods and DAY <= cycles.step < 28 * DAY:
        yearly = cycles.periods[-1]
    # A long season of the user's own need not be the year of the dates.
    is_year = any(abs(period - yearly) < 0.01 * yearly for period in seasons.long)
    dated = is_year or (rows.step_in_days == 1 and bool(seasons.periods))
    cycle = yearly if dated else max(seasons.long, default=0)
    if not (len(y) >= settings.recurring_years * cycle > 0 and (dated or cycles is None)):
        return []
    recent = slice(-int(min(EFFECTS_LENGTH, 2 * drift_length(rows, seasons.long, settings))), None)
    found = recurring_events(
        working_scale(y).of(y)[recent],
        rows.first_days[recent],
        period=int(min(seasons.short, default=1)),
        cycle=None if dated else UNDATED_STEP * cycle,
        least_statistic=settings.recurring_statistic,
    )
    return list(found)
