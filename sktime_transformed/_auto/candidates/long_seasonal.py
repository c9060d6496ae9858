"""The members for long seasonal series: ARMA and periodic models on recent windows.

A cycle is the main period, as a day is in hourly data, and a week the longer one or 7 cycles.
Their likelihoods cannot be compared, so each member is a table of its own.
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
from ..._types import Array
from ..decomposition import seasonal_means, usual_size
from ..seasons import LONG_PERIOD
from .arima import arima_tables
from .base import Candidate, CandidateSet, OwnChoices, SeriesFeatures, Space

_FIXED_MAPS = OwnChoices(("none", "log"))
# A sub-daily series has this many cycles, each of so many steps, or of fewer if it has a week too.
_LEAST_CYCLES, _LEAST_PERIOD, _LEAST_WITH_WEEK = 12, 20, 8
# A sub-daily periodic member also reads the means of this many cycles, or its far forecasts would
# soon return to those of its whole window.
_AVERAGED_CYCLES = 14
# The weeks or days of a year make no sub-daily cycle.
_YEARS = (52, 53, 365, 366)
# The arcsinh is linear over about this many robust standard deviations around the median.
# The widest stands in for the log where there are negative values.
_ARCSINH_WIDTHS = {"arcsinh": 1.0, "wide arcsinh": 2.0, "log": 4.0}


def _cycle_and_week(profile: SeriesFeatures) -> tuple[int, int]:
    """Either is 0 if the data have no such period, or too little of it."""
    whole = [int(p) for p in profile.periods if p == int(p) and 2 * p <= profile.length]
    cycles = [p for p in whole if _LEAST_CYCLES * p <= profile.length and p <= MAX_LAG]
    if not cycles:
        return 0, 0
    cycle = next((p for p in cycles if p >= _LEAST_PERIOD), cycles[0])
    return cycle, next((p for p in whole if cycle < p <= MAX_CONDITIONAL_LAG - cycle - 2), 0)


def _is_sub_daily(cycle: int, week: int) -> bool:
    least = _LEAST_WITH_WEEK if week and week not in _YEARS else _LEAST_PERIOD
    return cycle >= least and cycle not in _YEARS


@lru_cache(maxsize=64)
def _arma(cycle: int, week: int) -> Core:
    waves = ((float(cycle), min(cycle // 2, 12)),)
    later = ((1, 0, 1, week),) * bool(week)
    structure = Structure((2, 0, 2), (1, 0, 1, cycle), True, False, waves, later)
    return ConditionalCore(structure, None, "recent", cycle, int(np.clip(cycle, 12, 100)))


@lru_cache(maxsize=64)
def _periodic(
    cycle: int, week: int, bends: bool, short: bool, many_regressors: bool, n_averaged: int
) -> Core:
    # Cross-validation chooses too little of either, since it never has to extrapolate.
    penalty, smoothing = (5.0, 0.7) if short else (2.0, 0.5)
    design = make_design([cycle, week] if week else cycle, 3, bends=bends)
    design = replace(design, n_averaged=n_averaged)
    return PeriodicCore(design, None if many_regressors else penalty, smoothing, True, "recent")


def _core(name: str, cycle: int, week: int, window: int, n_regressors: int) -> Core | None:
    if name.endswith("arma"):
        weekly = name == "arma" and window >= 3 * week
        return _arma(cycle, week if weekly else 0)
    bends = name == "bent periodic"
    if cycle > MAX_PERIODIC_SEASONS or (bends and not n_regressors):
        return None
    weekly = week % cycle == 0 and week <= min(MAX_PERIODIC_CYCLES * cycle, window / 6)
    short, many = window <= 100 * cycle, n_regressors > 4
    averages = _is_sub_daily(cycle, week) and window >= 4 * _AVERAGED_CYCLES * cycle
    n_averaged = _AVERAGED_CYCLES if averages else 0
    return _periodic(cycle, week if weekly else 0, bends, short, many, n_averaged)


def _map(name: str, observed: Array) -> Map:
    if name == "none":
        return IdentityMap()
    lowest, near_zero = float(observed.min()), 0.01 * usual_size(np.abs(observed))
    # Values near 0 would be outliers behind a log, and get a mild power.
    if name == "log" and lowest >= 0 and near_zero:
        return BoxCoxMap(0.0) if lowest > near_zero else BoxCoxMap(0.3, shift=near_zero)
    centre = float(np.median(observed))
    distances = np.abs(observed - centre)
    # Where most values are alike, as on nights without sun, the median distance is no scale.
    spread = max(1.4826 * float(np.median(distances)), 0.75 * float(distances.mean()))
    width = _ARCSINH_WIDTHS[name] * spread
    return InverseHyperbolicSineMap(1 / width, centre=centre) if width > 1e-300 else IdentityMap()


def _wanders(y: Array, cycle: int, week: int, ratio: float) -> bool:
    """Whether the means of whole cycles, less their place in the week, keep to their last value."""
    cycles = y[len(y) % cycle :].reshape(-1, cycle)[-42:]
    if np.isnan(cycles).all(axis=1).any():
        return False
    means, span = np.nanmean(cycles, axis=1), max(week // cycle, 1)
    changes = np.diff(means)
    changes -= seasonal_means(changes, np.arange(len(changes)) % span)
    level = np.convolve(means, np.ones(span) / span, "valid")
    return bool(level.var() > ratio * changes.var())


def _wandering_table(profile: SeriesFeatures, y: Array, window: int) -> CandidateSet:
    """Differenced ARIMA models, which alone follow a trend or a random walk."""
    space = Space((1,), ((1, 1),), ((1, 0, 1),), _FIXED_MAPS)
    return replace(arima_tables(profile._replace(space=space), y)[0], window=window)


def long_seasonal_tables(profile: SeriesFeatures, y: Array) -> list[CandidateSet]:
    cycle, week = _cycle_and_week(profile)
    if not cycle or not profile.space.is_usual:
        return []
    sub_daily = _is_sub_daily(cycle, week)
    if not sub_daily and profile.n < max(30 * cycle, 200):
        return []
    y = y[: len(y) - trailing_gaps(y)]
    tables, taken, week_length = [], set(), week if week and sub_daily else 7 * cycle
    settings = profile.settings
    is_short = sub_daily and len(y) < settings.short_weeks * week_length
    power = settings.skill_power / 2 if is_short else settings.skill_power
    for member in settings.sub_daily_members if sub_daily else (settings.joining_member,):
        window = min(member.weeks * week_length, len(y) // cycle * cycle)
        core = _core(member.core, cycle, week, window, profile.n_regressors)
        suits = member.least_weeks <= len(y) / week_length < member.most_weeks
        if core is None or not window or not suits or (core, window, member.map) in taken:
            continue
        taken.add((core, window, member.map))
        values = y[-window:]
        map_ = _map(member.map, values[~np.isnan(values)])
        # The members' disagreement already widens the pool by more than their estimation error.
        model = Specification(map_, core, floor=profile.floor, observation=profile.observation)
        # Their many coefficients are shrunk, and a periodic autoregression's past errors are
        # already those of cross-validation, so there is no optimism to allow for.
        rows = (Candidate(model),)
        tables.append(CandidateSet(rows, window, suffices=sub_daily, skill_power=power))
    if sub_daily and cycle <= LONG_PERIOD and _wanders(y, cycle, week, settings.wandering_ratio):
        tables.append(_wandering_table(profile, y, 4 * week_length))
    return tables
