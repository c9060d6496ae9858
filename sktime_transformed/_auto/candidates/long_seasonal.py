"""The candidates for long seasonal series: ARMA and periodic models on recent windows.

A cycle is the main period, as a day is in hourly data, and a week the longer one or 7 cycles.
The candidates' likelihoods cannot be compared, so each forms a separate set.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..._cores.base import Core
from ..._cores.conditional.core import ConditionalCore
from ..._cores.gaps import trailing_gaps
from ..._cores.periodic.core import PeriodicCore
from ..._cores.periodic.design import make_design
from ..._cores.structure import Structure
from ..._fitting.joint import Specification
from ..._limits import MAX_CONDITIONAL_LAG, MAX_LAG, MAX_PERIODIC_CYCLES, MAX_PERIODIC_SEASONS
from ..._maps.abilities import IdentityMap
from ..._maps.arcsinh import InverseHyperbolicSineMap
from ..._maps.map import Map
from ..._maps.power import BoxCoxMap
from ..._maps.spline import SplineMap
from ..._types import Array
from ..decomposition import seasonal_means, usual_size
from ..seasons import LONG_PERIOD
from .arima import arima_candidates
from .base import Candidate, CandidateSet, SeriesFeatures, Space, UserChoices
from .bounds import bounded_map

_FIXED_MAPS = UserChoices(("none", "log"))
# A sub-daily series has this many cycles, each of so many steps, or of fewer if it has a week too.
_LEAST_CYCLES, _LEAST_PERIOD, _LEAST_WITH_WEEK = 12, 20, 8
# A sub-daily periodic member also reads the means of this many cycles, or its far forecasts would
# soon return to those of its whole window.
_AVERAGED_CYCLES = 14
# The weeks or days of a year make no sub-daily cycle.
_YEARS = (52, 53, 365, 366)
# The arcsinh is linear over about this many robust standard deviations around the median.
# The widest stands in for the log where there are negative values.
_ARCSINH_WIDTHS = {"wide arcsinh": 2.0, "log": 4.0}
# A series that is not sub-daily needs this many cycles and values for the many coefficients.
_LONG_CYCLES, _LONG_LENGTH = 30, 200
# Fourier terms give the broad shape of a cycle; the seasonal ARMA terms take up the rest.
_MOST_HARMONICS = 12
# The periodic model's penalty and smoothing are fixed, and stronger on a short window.
# Cross-validation chooses too little of either, since it never has to extrapolate.
_SHORT_WINDOW_CYCLES = 100
_SHORT_WINDOW_SHRINKAGE, _LONG_WINDOW_SHRINKAGE = (5.0, 0.7), (2.0, 0.5)
# With more regressors than this no fixed penalty suits, and it is left to be estimated.
_FEW_REGRESSORS = 4
# A window must hold this many weeks to estimate weekly terms in the ARMA and periodic models.
_ARMA_WEEKS, _PERIODIC_WEEKS = 3, 6
# It must be this many times as long as the averaged cycles, which are lost to the fit.
_AVERAGING_RATIO = 4
# Values under this share of the usual size would be outliers behind a log, and get a mild power.
_NEAR_ZERO_SHARE, _MILD_POWER = 0.01, 0.3
# Turns a median absolute deviation into a normal standard deviation.
_MAD_TO_SD = 1.4826
# Where most values are alike, as on nights without sun, the median deviation is no scale. This
# share of the mean deviation then takes over.
_MEAN_DEVIATION_SHARE = 0.75
# A smaller width has no usable reciprocal: the window is constant.
_LEAST_WIDTH = 1e-300
# A wandering level is sought in this many last cycles, and modelled on this many last weeks.
# Both are short, since only the level's present behaviour matters.
_WANDERING_CYCLES, _WANDERING_WEEKS = 42, 4


def _cycle_and_week(features: SeriesFeatures) -> tuple[int, int]:
    """Return the lengths of the cycle and the week; 0 for one that is absent or seen too little."""
    whole_periods = [int(p) for p in features.periods if p == int(p) and 2 * p <= features.length]
    cycles = [p for p in whole_periods if _LEAST_CYCLES * p <= features.length and p <= MAX_LAG]
    if not cycles:
        return 0, 0
    cycle = next((p for p in cycles if p >= _LEAST_PERIOD), cycles[0])
    return cycle, next(
        (p for p in whole_periods if cycle < p <= MAX_CONDITIONAL_LAG - cycle - 2), 0
    )


def _is_sub_daily(cycle: int, week: int) -> bool:
    """Return whether these periods look like those of data recorded many times a day."""
    least = _LEAST_WITH_WEEK if week and week not in _YEARS else _LEAST_PERIOD
    return cycle >= least and cycle not in _YEARS


@lru_cache(maxsize=64)
def _arma_core(cycle: int, week: int) -> Core:
    """Return a seasonal ARMA core with Fourier terms, and weekly lags unless `week` is 0."""
    fourier = ((float(cycle), min(cycle // 2, _MOST_HARMONICS)),)
    weekly_orders = ((1, 0, 1, week),) if week else ()
    structure = Structure((2, 0, 2), (1, 0, 1, cycle), True, False, fourier, weekly_orders)
    return ConditionalCore(structure, None, "recent", cycle, int(np.clip(cycle, 12, 100)))


@lru_cache(maxsize=64)
def _periodic_core(
    cycle: int,
    week: int,
    with_splines: bool,
    is_short: bool,
    many_regressors: bool,
    n_averaged: int,
) -> Core:
    """Return a periodic autoregression, whose coefficients vary with the seasonal position."""
    penalty, smoothing = _SHORT_WINDOW_SHRINKAGE if is_short else _LONG_WINDOW_SHRINKAGE
    design = make_design([cycle, week] if week else cycle, 3, bends=with_splines)
    design = replace(design, n_averaged=n_averaged)
    return PeriodicCore(design, None if many_regressors else penalty, smoothing, True, "recent")


def _named_core(name: str, cycle: int, week: int, window: int, n_regressors: int) -> Core | None:
    """Return the core that a `SeasonalMember` names, or None if it does not suit the series."""
    if name.endswith("arma"):
        with_week = name == "arma" and window >= _ARMA_WEEKS * week
        return _arma_core(cycle, week if with_week else 0)
    with_splines = name == "bent periodic"
    if cycle > MAX_PERIODIC_SEASONS or (with_splines and not n_regressors):
        return None
    with_week = week % cycle == 0 and week <= min(
        MAX_PERIODIC_CYCLES * cycle, window / _PERIODIC_WEEKS
    )
    is_short = window <= _SHORT_WINDOW_CYCLES * cycle
    many_regressors = n_regressors > _FEW_REGRESSORS
    with_averages = (
        _is_sub_daily(cycle, week) and window >= _AVERAGING_RATIO * _AVERAGED_CYCLES * cycle
    )
    n_averaged = _AVERAGED_CYCLES if with_averages else 0
    return _periodic_core(
        cycle, week if with_week else 0, with_splines, is_short, many_regressors, n_averaged
    )


def _named_map(name: str, observed: Array) -> Map:
    """Return the map that a `SeasonalMember` names, scaled to the observed values."""
    if name == "none":
        return IdentityMap()
    if name == "spline":
        return SplineMap(free=False)
    lowest, near_zero = float(observed.min()), _NEAR_ZERO_SHARE * usual_size(np.abs(observed))
    if name == "log" and lowest >= 0 and near_zero:
        return BoxCoxMap(0.0) if lowest > near_zero else BoxCoxMap(_MILD_POWER, shift=near_zero)
    centre = float(np.median(observed))
    deviations = np.abs(observed - centre)
    spread = max(
        _MAD_TO_SD * float(np.median(deviations)), _MEAN_DEVIATION_SHARE * float(deviations.mean())
    )
    width = _ARCSINH_WIDTHS[name] * spread
    if width > _LEAST_WIDTH:
        return InverseHyperbolicSineMap(1 / width, centre=centre)
    return IdentityMap()


def _level_wanders(y: Array, cycle: int, week: int, ratio: float) -> bool:
    """Return whether the means of recent cycles move like a random walk.

    They do if the variance of their weekly moving average exceeds `ratio` times that of their
    seasonally adjusted changes.
    """
    cycles = y[len(y) % cycle :].reshape(-1, cycle)[-_WANDERING_CYCLES:]
    if np.isnan(cycles).all(axis=1).any():
        return False
    means, cycles_per_week = np.nanmean(cycles, axis=1), max(week // cycle, 1)
    changes = np.diff(means)
    changes -= seasonal_means(changes, np.arange(len(changes)) % cycles_per_week)
    level = np.convolve(means, np.ones(cycles_per_week) / cycles_per_week, "valid")
    return bool(level.var() > ratio * changes.var())


def _differenced_set(features: SeriesFeatures, y: Array, window: int) -> CandidateSet:
    """Return differenced ARIMA candidates, which alone follow a trend or a random walk."""
    space = Space(
        differences=(1,), orders=((1, 1),), seasonal_orders=((1, 0, 1),), user_choices=_FIXED_MAPS
    )
    return replace(arima_candidates(features._replace(space=space), y)[0], window=window)


def long_seasonal_candidates(features: SeriesFeatures, y: Array) -> list[CandidateSet]:
    """Return the candidate sets for a long seasonal series, and none for any other."""
    cycle, week = _cycle_and_week(features)
    if not cycle or not features.space.is_usual:
        return []
    sub_daily = _is_sub_daily(cycle, week)
    if not sub_daily and features.n < max(_LONG_CYCLES * cycle, _LONG_LENGTH):
        return []
    y = y[: len(y) - trailing_gaps(y)]
    week_length = week if week and sub_daily else 7 * cycle
    sets, already_added = [], set()
    settings = features.settings
    # These members take all values as exact, and would give a pile on a limit too much weight.
    bounded = None if features.n_bound else bounded_map(y, features.observation, settings)
    is_short = sub_daily and len(y) < settings.short_weeks * week_length
    skill_power = settings.skill_power / 2 if is_short else settings.skill_power
    for member in settings.sub_daily_members if sub_daily else (settings.joining_member,):
        window = min(member.weeks * week_length, len(y) // cycle * cycle)
        core = _named_core(member.core, cycle, week, window, features.n_regressors)
        suits_length = member.least_weeks <= len(y) / week_length < member.most_weeks
        if (
            core is None
            or not window
            or not suits_length
            or (core, window, member.map) in already_added
        ):
            continue
        already_added.add((core, window, member.map))
        values = y[-window:]
        map_ = _named_map(member.map, values[~np.isnan(values)])
        if bounded is not None and member.map == "log":
            map_ = bounded
        # The members' disagreement already widens the pool by more than their estimation error.
        model = Specification(map_, core, floor=features.floor, observation=features.observation)
        # Their many coefficients are shrunk, and a periodic autoregression's past errors are
        # already those of cross-validation, so there is no optimism to allow for.
        rows = (Candidate(model),)
        sets.append(CandidateSet(rows, window, suffices=sub_daily, skill_power=skill_power))
    if (
        sub_daily
        and cycle <= LONG_PERIOD
        and _level_wanders(y, cycle, week, settings.wandering_ratio)
    ):
        sets.append(_differenced_set(features, y, _WANDERING_WEEKS * week_length))
    return sets
