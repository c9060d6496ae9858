"""Choose a series' seasonal periods and special days, from the options, dates and values."""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from .._models.base import Cycles, HolidaySource
from .._tuning.settings import Settings
from .._types import Array, Note
from ..exceptions import SeasonWarning
from .decomposition import seasonal_means, seasonal_positions, working_scale
from .regression.effects import EFFECTS_LENGTH, drift_length
from .regression.special_days import YEARS_AHEAD, Event, recurring_events
from .rows import DAY, DAYS_A_YEAR, UNDATED_STEP, Rows

# Up to the first period every harmonic is a regressor. Seasonal ARMA terms get costly past the
# second, and a seasonal difference past the third, or past the second if there are gaps.
SHORT_PERIOD, LONG_PERIOD, LONGEST_PERIOD = 12, 60, 400
# Seasons are judged on this many last values, and on at least six cycles.
_LENGTH = 5_000


class Evidence(NamedTuple):
    pvalue: float
    share: float  # Of the variance that was left, explained by the season.


def _innovations(values: Array, rest: Array) -> Array:
    """`values` through the first-order filter that whitens `rest`, with the wildest drawn in."""
    memory = min(max(rest[1:] @ rest[:-1] / max(rest[:-1] @ rest[:-1], 1e-300), 0.0), 1.0)
    changes = values[1:] - memory * values[:-1]
    return changes - changes.mean()


def _unexplained(values: Array, times: Array, period: float) -> tuple[float, int]:
    """Return the sum of squares around the seasonal means, and how many means there are."""
    positions = seasonal_positions(times, period)
    errors = values - seasonal_means(values, positions)
    return float(errors @ errors), int(np.count_nonzero(np.bincount(positions)))


def evidence(z: Array, period: float, given: float = 1.0) -> Evidence:
    """An F test of means by seasonal position, beyond those of a shorter season `given`."""
    z = z[-max(_LENGTH, int(6 * period)) :]
    times = np.flatnonzero(~np.isnan(z))
    if len(times) < max(2 * period - 1, period + 6) or not np.ptp(z[times]):
        return Evidence(1.0, 0.0)
    centred = times - times.mean()
    values = z[times] - z[times].mean()
    values -= centred * (centred @ values) / (centred @ centred)
    season = seasonal_means(values, seasonal_positions(times, period))
    changes = _innovations(values, values - season)
    after, n_fine = _unexplained(changes, times[1:], period)
    before, n_coarse = _unexplained(changes, times[1:], given)
    added, left = n_fine - n_coarse, len(changes) - n_fine - 1
    if added < 1 or left < 2 or not before > 1e-20 * (z[times] @ z[times]):
        return Evidence(1.0, 0.0)
    ratio = max(before - after, 0.0) / added / max(after / left, 1e-300)
    share = 1 - (after / left) / (before / (left + added))
    return Evidence(float(special.fdtrc(added, left, ratio)), float(share))


def supported(z: Array, candidates: tuple[float, ...], level: float) -> tuple[float, ...]:
    """Of ascending candidates, those that add to the shorter ones."""
    kept: list[float] = []
    for period in candidates:
        given = kept[-1] if kept and period % kept[-1] == 0 else 1.0
        if evidence(z, period, given).pvalue < level:
            kept.append(period)
    # A week of hours that is only its days again is found as the day.
    return tuple(kept)


def _peaks(z: Array) -> list[int]:
    """Lags at which the autocorrelation of the series, or of its changes, has its highest peaks."""
    known = np.flatnonzero(~np.isnan(z[-_LENGTH:]))
    if len(known) < 8:
        return []
    times = np.arange(known[0], known[-1] + 1)
    values = np.interp(times, known, z[-_LENGTH:][known])
    values -= np.polyval(np.polyfit(times, values, 1), times)
    lags, found = np.arange(2, min(len(values) // 3, LONGEST_PERIOD) + 1), set()
    for series in (values, np.diff(values)):
        covariances = fft.irfft(np.abs(fft.rfft(series - series.mean(), 2 * len(series))) ** 2)
        peaks = lags[covariances[lags] > np.maximum(covariances[lags - 1], covariances[lags + 1])]
        best = peaks[np.argsort(-covariances[peaks])[:6]]
        found |= {
            int(lag + k) for lag in (*best, *peaks[:2]) for k in ((-1, 0, 1) if lag > 15 else (0,))
        }
    return sorted({d for lag in found for d in range(2, lag + 1) if lag % d == 0})


def discovered(z: Array, shared_level: float) -> tuple[float, ...]:
    """Without dates: the best of the autocorrelation's peaks, with a season inside or around it."""
    candidates = _peaks(z)
    level = shared_level / max(len(candidates), 1)
    found = {period: own for period in candidates if (own := evidence(z, period)).pvalue < level}
    if not found:
        return ()
    # A multiple of a period explains as much, so take the shortest that is nearly the best.
    best = max(found, key=lambda period: found[period].share)
    divisors = [period for period in found if best % period == 0]
    outer = next(p for p in divisors if p == best or evidence(z, best, p).pvalue > level)
    inner = [p for p in divisors if p < outer and found[p].share > 0.5 * found[outer].share]
    # An inner season is one of its own only if the outer one is many times as long.
    inner = [p for p in inner if outer >= 4 * p]
    inner = inner and [max(inner, key=lambda period: found[period].share - 1e-4 * period)]
    return tuple(float(period) for period in (*inner, outer))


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
