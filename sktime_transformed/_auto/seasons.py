"""Choose a series' seasonal periods and special days, from the options, dates and values.

`z` is the series on its working scale throughout.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from .._cores.gaps import interpolated
from .._models.base import Cycles, HolidayDates, HolidaySource
from .._time_units import DAY, DAYS_A_MONTH, DAYS_A_YEAR, DAYS_OF_SHORTEST_MONTH
from .._tuning.settings import Settings
from .._types import Array, Note
from ..exceptions import SeasonWarning
from .decomposition import moving_mean, seasonal_means, seasonal_positions
from .regression.effects import EFFECTS_LENGTH, drift_length
from .regression.special_days import YEARS_AHEAD, Event, recurring_events
from .rows import UNDATED_STEP, Rows

# Up to the first period every harmonic is a regressor. Seasonal ARMA terms get costly past the
# second, and a seasonal difference past the third, or past the second if there are gaps.
SHORT_PERIOD, LONG_PERIOD, LONGEST_PERIOD = 12, 60, 400
# Seasons are judged on this many last values, and on at least so many cycles.
_TESTED_LENGTH, _TESTED_CYCLES = 5_000, 6
# The F test needs this many values beyond one cycle, to estimate the noise.
_MIN_EXTRA_VALUES = 6
# Fewer values have no autocorrelations worth reading.
_MIN_VALUES_FOR_PEAKS = 8
# So many of the autocorrelation's highest peaks, and of its first ones, are tested as periods.
_HIGHEST_PEAKS, _FIRST_PEAKS = 6, 2
# A period must have been seen so many times: without dates, and beside those of the calendar,
# where a few yearly peaks could otherwise pass for a shorter cycle.
_LEAST_CYCLES, _LEAST_CYCLES_OFF_CALENDAR = 3, 6
# A calendar season that changes slowly leaves weak echoes at nearby periods, which pass the F test.
# So a cycle off the calendar must explain this share of the variance, in each half of the series.
_LEAST_SHARE_OFF_CALENDAR = 0.3
# A period within this share of some whole months is left to the terms for the month and the year.
_MONTH_TOLERANCE = 0.02
# Past this lag, noise may move a peak by a step, so its neighbours are tested too.
_LONGEST_EXACT_LAG = 15
# An inner season is distinct if it fits so many times into the outer one, and explains this share
# of what that does. The penalty per step breaks ties in favour of the shorter period.
_MIN_INNER_CYCLES, _INNER_SHARE, _PERIOD_PENALTY = 4, 0.5, 1e-4
# A period of more than so many shorter ones gets Fourier terms. Past `LONGEST_PERIOD` the
# second limit holds, which still admits a week of days.
_MAX_CYCLES, _MAX_CYCLES_IF_LONG = 30, 7
# A season that sp=1 ignores is warned of at this level, if it explains this share of the variance.
_WARNING_LEVEL, _WARNING_SHARE = 1e-4, 0.35
# A period within this share of a year, such as 365 days or 52 weeks, is taken to be the year.
_YEAR_TOLERANCE = 0.01


class SeasonalityTest(NamedTuple):
    pvalue: float
    share: float  # Of the variance that was left, explained by the season.


def _detrended(values: Array, times: Array) -> Array:
    """Return the values less their least squares line."""
    times, values = times - times.mean(), values - values.mean()
    return values - times * (times @ values) / (times @ times)


def _prewhitened(values: Array, residuals: Array) -> Array:
    """Return `values` filtered by the AR(1) coefficient of `residuals`, and centred."""
    lagged = residuals[:-1]
    ar = min(max(residuals[1:] @ lagged / max(lagged @ lagged, 1e-300), 0.0), 1.0)
    changes = values[1:] - ar * values[:-1]
    return changes - changes.mean()


def _residual_squares(values: Array, times: Array, period: float) -> tuple[float, int]:
    """Return the sum of squares around the seasonal means, and how many means there are."""
    positions = seasonal_positions(times, period)
    errors = values - seasonal_means(values, positions)
    return float(errors @ errors), int(np.count_nonzero(np.bincount(positions)))


def _seasonality_test(z: Array, period: float, shorter: float = 1.0) -> SeasonalityTest:
    """Run an F test of the means by seasonal position, beyond those of a `shorter` period.

    The series is first detrended and prewhitened, so that autocorrelation is not taken for a
    season.
    """
    z = z[-max(_TESTED_LENGTH, int(_TESTED_CYCLES * period)) :]
    times = np.flatnonzero(~np.isnan(z))
    if len(times) < max(2 * period - 1, period + _MIN_EXTRA_VALUES) or not np.ptp(z[times]):
        return SeasonalityTest(1.0, 0.0)
    values = _detrended(z[times], times)
    season = seasonal_means(values, seasonal_positions(times, period))
    changes = _prewhitened(values, values - season)
    after, n_fine = _residual_squares(changes, times[1:], period)
    before, n_coarse = _residual_squares(changes, times[1:], shorter)
    df_added, df_residual = n_fine - n_coarse, len(changes) - n_fine - 1
    if df_added < 1 or df_residual < 2 or not before > 1e-20 * (z[times] @ z[times]):
        return SeasonalityTest(1.0, 0.0)
    f_statistic = max(before - after, 0.0) / df_added / max(after / df_residual, 1e-300)
    share = 1 - (after / df_residual) / (before / (df_residual + df_added))
    return SeasonalityTest(float(special.fdtrc(df_added, df_residual, f_statistic)), float(share))


def _significant_periods(
    z: Array, candidates: tuple[float, ...], level: float
) -> tuple[float, ...]:
    """Return the ascending candidates that add significantly to the shorter periods kept."""
    kept: list[float] = []
    for period in candidates:
        shorter = kept[-1] if kept and period % kept[-1] == 0 else 1.0
        if _seasonality_test(z, period, shorter).pvalue < level:
            kept.append(period)
    # A week of hours that is only its days again is detected as the day.
    return tuple(kept)


def _candidate_periods(z: Array, least_cycles: int, least_peak: float = -np.inf) -> list[int]:
    """Return the peak lags of the series' and its changes' autocorrelations, and their divisors.

    A peak must stand `least_peak` above 0, and above the lowest autocorrelation before it.
    """
    known = np.flatnonzero(~np.isnan(z[-_TESTED_LENGTH:]))
    if len(known) < _MIN_VALUES_FOR_PEAKS:
        return []
    values = _detrended(
        interpolated(z[-_TESTED_LENGTH:][known[0] : known[-1] + 1]),
        np.arange(known[0], known[-1] + 1),
    )
    lags = np.arange(2, min(len(values) // least_cycles, LONGEST_PERIOD) + 1)
    size = fft.next_fast_len(len(values) + len(lags) + 2, real=True)
    peak_lags: set[int] = set()
    for series in (values, np.diff(values)):
        covariances = fft.irfft(np.abs(fft.rfft(series - series.mean(), size)) ** 2, size)
        troughs = np.maximum(np.minimum.accumulate(covariances)[lags], 0)
        is_peak = covariances[lags] > np.maximum(covariances[lags - 1], covariances[lags + 1])
        peaks = lags[is_peak & (covariances[lags] - troughs > least_peak * covariances[0])]
        best = peaks[np.argsort(-covariances[peaks])[:_HIGHEST_PEAKS]]
        for lag in map(int, (*best, *peaks[:_FIRST_PEAKS])):
            peak_lags.update((lag - 1, lag, lag + 1) if lag > _LONGEST_EXACT_LAG else (lag,))
    return sorted({d for lag in peak_lags for d in range(2, lag + 1) if lag % d == 0})


def _discover_periods(z: Array, candidates: list[int], shared_level: float) -> tuple[float, ...]:
    """Return up to two nested periods among the ascending candidates.

    The candidates share the significance level, by Bonferroni's correction.
    """
    level = shared_level / max(len(candidates), 1)
    tests = {period: _seasonality_test(z, period) for period in candidates}
    significant = {period: test for period, test in tests.items() if test.pvalue < level}
    if not significant:
        return ()
    # A multiple of a period explains as much, so take the shortest that is nearly the best.
    best = max(significant, key=lambda period: significant[period].share)
    divisors = [period for period in significant if best % period == 0]
    outer = next(p for p in divisors if p == best or _seasonality_test(z, best, p).pvalue > level)
    min_share = _INNER_SHARE * significant[outer].share
    nested = [
        p for p in divisors if outer >= _MIN_INNER_CYCLES * p and significant[p].share > min_share
    ]
    if not nested:
        return (float(outer),)
    inner = max(nested, key=lambda period: significant[period].share - _PERIOD_PENALTY * period)
    return float(inner), float(outer)


def _off_calendar_periods(z: Array, cycles: Cycles, shared_level: float) -> tuple[float, ...]:
    """Return the periods of a dated series that its calendar does not explain."""
    whole = [period for period in cycles.periods if period % 1 == 0 and 2 * period <= len(z)]
    z = z[-_TESTED_LENGTH:]
    for period in whole:
        positions = seasonal_positions(np.arange(len(z)), period)
        z = z - seasonal_means(z - moving_mean(z, int(period)), positions)

    def is_of_calendar(period: float) -> bool:
        months = period * cycles.step / DAY / DAYS_A_MONTH
        is_whole_months = abs(months - round(months)) < _MONTH_TOLERANCE * months
        is_finer_than_months = cycles.step < DAYS_OF_SHORTEST_MONTH * DAY
        divides = any(calendar_period % period == 0 for calendar_period in cycles.periods)
        return divides or (is_whole_months and is_finer_than_months)

    def is_strong(period: float) -> bool:
        tests = (_seasonality_test(half, period) for half in np.array_split(z, 2))
        return all(test.share > _LEAST_SHARE_OFF_CALENDAR for test in tests)

    # That share is also about the autocorrelation at the period, so lower peaks are not tested.
    candidates = _candidate_periods(z, _LEAST_CYCLES_OFF_CALENDAR, _LEAST_SHARE_OFF_CALENDAR)
    periods = _discover_periods(z, candidates, shared_level)
    return tuple(period for period in periods if is_strong(period) and not is_of_calendar(period))


class Seasons(NamedTuple):
    short: tuple[float, ...] = ()  # Whole and nested; the members describe them.
    long: tuple[float, ...] = ()  # Fourier terms describe them, if the data show any.
    notes: tuple[Note, ...] = ()

    @property
    def periods(self) -> tuple[float, ...]:
        return tuple(sorted((*self.short, *self.long)))


def _split(periods: tuple[float, ...]) -> Seasons:
    """Sort periods into short ones for the members and long ones for Fourier terms.

    Where two do not nest, the members get the one that is listed first.
    """
    short: list[float] = []
    for period in periods:
        max_cycles = _MAX_CYCLES if period <= LONGEST_PERIOD else _MAX_CYCLES_IF_LONG
        nests = not short or (period % short[-1] == 0 and period <= max_cycles * short[-1])
        if period % 1 == 0 and nests:
            short.append(period)
    return Seasons(tuple(short), tuple(sorted(set(periods) - set(short))))


def _ignored_season_warnings(z: Array, cycles: Cycles) -> tuple[Note, ...]:
    """Return a warning if the dates suggest a strong season, which sp=1 ignores."""
    for period in cycles.periods:
        test = _seasonality_test(z, period)
        if test.pvalue < _WARNING_LEVEL and test.share > _WARNING_SHARE:
            message = (
                f"The series has a plain season of {period:g} steps, which sp=1 ignores. "
                f"Pass sp={period:g}, or sp='auto'."
            )
            return ((SeasonWarning, message),)
    return ()


def possible_seasons(
    z: Array, requested: tuple[float, ...] | None, cycles: Cycles | None, settings: Settings
) -> Seasons:
    """Return the seasons that the user requests, or else that the dates or values suggest."""
    if requested is not None:
        return _split(requested)
    if cycles is None:
        candidates = _candidate_periods(z, _LEAST_CYCLES)
        return Seasons(_discover_periods(z, candidates, settings.discovery_level))
    return _split((*cycles.periods, *_off_calendar_periods(z, cycles, settings.discovery_level)))


def choose_seasons(
    z: Array,
    possible: Seasons,
    requested: tuple[float, ...] | None,
    cycles: Cycles | None,
    settings: Settings,
) -> Seasons:
    """Return the seasons to model: those requested that fit, or else those the data support."""
    if requested is None:
        if cycles is None:
            return possible
        short = _significant_periods(z, possible.short, settings.season_level)
        if short and cycles.step < DAY:  # The members describe a week by its days.
            short = tuple(
                period
                for period in possible.short
                if period in short or period * cycles.step == DAY
            )
        long = tuple(period for period in possible.long if len(z) >= settings.least_cycles * period)
        return Seasons(short, long)
    if not requested:
        return Seasons(notes=() if cycles is None else _ignored_season_warnings(z, cycles))
    seasons = _split(tuple(period for period in requested if period <= len(z)))
    # A short series in a panel of monthly ones is no mistake.
    if requested[-1] <= max(len(z), SHORT_PERIOD):
        return seasons
    message = (
        f"The period {requested[-1]:g} in sp is longer than the series, which has {len(z)} steps, "
        "so it is left out. Supply more data, or drop that period."
    )
    return seasons._replace(notes=((SeasonWarning, message),))


def named_days(holidays: HolidaySource | None, rows: Rows) -> dict[str, HolidayDates]:
    """Return the days of each of the user's holidays, from before the series to long after it."""
    if holidays is None:
        return {}
    if rows.cycles is None:
        raise ValueError(
            "holidays needs a series with dates. Give y a DatetimeIndex or a PeriodIndex, or drop "
            "holidays and pass the days as a column of X."
        )
    first, last = (1970 + rows.first_days[[0, -1]] // DAYS_A_YEAR).astype(int).tolist()
    return holidays.between(first - 1, last + YEARS_AHEAD)


def recurring_days(z: Array, rows: Rows, seasons: Seasons, settings: Settings) -> list[Event]:
    """Return the recurring dates that several years of data show to be special."""
    cycles, yearly = rows.cycles, 0.0
    if cycles is not None and cycles.periods and DAY <= cycles.step < 28 * DAY:
        yearly = cycles.periods[-1]
    # A long season that the user named need not be the year of the dates.
    is_year = any(abs(period - yearly) < _YEAR_TOLERANCE * yearly for period in seasons.long)
    dated = is_year or (rows.step_in_days == 1 and bool(seasons.periods))
    cycle = yearly if dated else max(seasons.long, default=0)
    has_enough_cycles = len(z) >= settings.recurring_years * cycle > 0
    if not has_enough_cycles or (cycles is not None and not dated):
        return []
    recent = slice(-int(min(EFFECTS_LENGTH, 2 * drift_length(rows, seasons.long, settings))), None)
    events = recurring_events(
        z[recent],
        rows.first_days[recent],
        period=int(min(seasons.short, default=1)),
        cycle=None if dated else UNDATED_STEP * cycle,
        least_statistic=settings.recurring_statistic,
    )
    return list(events)
