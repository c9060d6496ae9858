"""The members for long seasonal series: cascades and periodic autoregressions on recent windows.

A cycle is the main period, as a day is in hourly data, and a week the longer one or 7 cycles.
Their likelihoods cannot be compared, so each member is a table of its own.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from .._cores.base import Core
from .._cores.cascade.core import CascadeCore
from .._cores.gaps import trailing_gaps
from .._cores.periodic.core import PeriodicCore
from .._cores.periodic.design import make_design
from .._cores.seasonal_variance import seasonal_variances
from .._cores.structure import Structure
from .._fitting.joint import Specification
from .._limits import MAX_CASCADE_LAG, MAX_LAG, MAX_PERIODIC_CYCLES, MAX_PERIODIC_SEASONS
from .._maps.arcsinh import InverseHyperbolicSineMap
from .._maps.identity import IdentityMap
from .._maps.map import Map
from .._maps.power import BoxCoxMap
from .._tuning import long_seasonal as tuned
from .._tuning.search import LONG_PERIOD, SKILL_POWER
from .._types import Array
from .arima import arima_tables
from .table import Candidate, OwnChoices, Profile, Space, Table

_FIXED_MAPS = OwnChoices(("none", "log"))


def _cycle_and_week(profile: Profile) -> tuple[int, int]:
    """Either is 0 if the data have no such period, or too little of it."""
    whole = [int(p) for p in profile.periods if p == int(p) and 2 * p <= profile.length]
    cycles = [p for p in whole if tuned.LEAST_CYCLES * p <= profile.length and p <= MAX_LAG]
    if not cycles:
        return 0, 0
    cycle = next((p for p in cycles if p >= tuned.LEAST_PERIOD), cycles[0])
    return cycle, next((p for p in whole if cycle < p <= MAX_CASCADE_LAG - cycle - 2), 0)


@lru_cache(maxsize=64)
def _cascade(cycle: int, week: int) -> Core:
    waves = ((float(cycle), min(cycle // 2, tuned.PROFILE_HARMONICS)),)
    later = ((1, 0, 1, week),) * bool(week)
    structure = Structure((2, 0, 2), (1, 0, 1, cycle), True, False, waves, later)
    return CascadeCore(structure, None, "recent", cycle, int(np.clip(cycle, *tuned.FIT_HORIZONS)))


@lru_cache(maxsize=64)
def _periodic(cycle: int, week: int, bends: bool, short: bool, many_regressors: bool) -> Core:
    penalty, smoothing = tuned.SHRINKAGES[not short]
    design = make_design([cycle, week] if week else cycle, 3, bends=bends)
    return PeriodicCore(design, None if many_regressors else penalty, smoothing, True, "recent")


def _core(name: str, cycle: int, week: int, window: int, n_regressors: int) -> Core | None:
    if name.endswith("cascade"):
        weekly = name == "cascade" and window >= tuned.LEAST_WEEKS[0] * week
        return _cascade(cycle, week * weekly)
    bends = name == "bent periodic"
    if cycle > MAX_PERIODIC_SEASONS or (bends and not n_regressors):
        return None
    weekly = week % cycle == 0 and week <= min(
        MAX_PERIODIC_CYCLES * cycle, window / tuned.LEAST_WEEKS[1]
    )
    short, many = window <= tuned.SHORT_WINDOW * cycle, n_regressors > tuned.FEW_REGRESSORS
    return _periodic(cycle, week * weekly, bends, short, many)


def _map(name: str, observed: Array) -> Map:
    if name == "none":
        return IdentityMap()
    lowest, near_zero = float(observed.min()), tuned.NEAR_ZERO * float(observed.mean())
    if name == "log" and lowest >= 0 and near_zero:
        return (
            BoxCoxMap(0.0) if lowest > near_zero else BoxCoxMap(tuned.MILD_POWER, shift=near_zero)
        )
    centre = float(np.median(observed))
    distances = np.abs(observed - centre)
    # Where most values are alike, as on nights without sun, the median distance is no scale.
    spread = max(1.4826 * float(np.median(distances)), 0.75 * float(distances.mean()))
    width = tuned.ARCSINH_WIDTHS[name] * spread
    return InverseHyperbolicSineMap(1 / width, centre=centre) if width > 1e-300 else IdentityMap()


def _variances_differ(z: Array, cycle: int) -> bool:
    """Whether the changes from one cycle to the next are larger in some seasons."""
    changes = np.diff(z[cycle:] - z[:-cycle])
    if np.isnan(changes).all():
        return False
    variances = seasonal_variances(changes, cycle, robust=True)
    return bool(variances.max() > tuned.VARIANCE_RATIO * variances.min())


def _wanders(y: Array, cycle: int, week: int) -> bool:
    """Whether the means of whole cycles, less their place in the week, keep to their last value."""
    cycles = y[len(y) % cycle :].reshape(-1, cycle)[-tuned.WANDERING[0] :]
    if np.isnan(cycles).all(axis=1).any():
        return False
    means, span = np.nanmean(cycles, axis=1), max(week // cycle, 1)
    places = np.arange(len(means)) % span
    changes = np.diff(means)
    changes -= (np.bincount(places[1:], changes) / np.maximum(np.bincount(places[1:]), 1))[
        places[1:]
    ]
    level = np.convolve(means, np.ones(span) / span, "valid")
    return bool(level.var() > tuned.WANDERING[1] * changes.var())


def _wandering_table(profile: Profile, y: Array, window: int) -> Table:
    """Differenced ARIMA models, which alone follow a trend or a random walk."""
    space = Space((1,), ((1, 1),), ((1, 0, 1),), _FIXED_MAPS)
    return replace(arima_tables(profile._replace(space=space), y)[0], window=window)


def long_seasonal_tables(profile: Profile, y: Array) -> list[Table]:
    cycle, week = _cycle_and_week(profile)
    if not cycle or not profile.space.is_usual:
        return []
    least = tuned.LEAST_WITH_WEEK if week and week not in tuned.YEARS else tuned.LEAST_PERIOD
    sub_daily = cycle >= least and cycle not in tuned.YEARS
    if not sub_daily and profile.n < max(tuned.JOINING_CYCLES * cycle, tuned.JOINING_LENGTH):
        return []
    y = y[: len(y) - trailing_gaps(y)]
    tables, taken, week_length = [], set(), week if week and sub_daily else 7 * cycle
    power = (
        tuned.SHORT_SKILL_POWER
        if sub_daily and len(y) < tuned.SHORT_WEEKS * week_length
        else SKILL_POWER
    )
    for member in tuned.SUB_DAILY_MEMBERS if sub_daily else tuned.JOINING_MEMBERS:
        window = min(member.weeks * week_length, len(y) // cycle * cycle)
        core = _core(member.core, cycle, week, window, profile.n_regressors)
        suits = member.lengths[0] <= len(y) / week_length < member.lengths[1]
        if core is None or not window or not suits or (core, window, member.map) in taken:
            continue
        taken.add((core, window, member.map))
        values = y[-window:]
        map_ = _map(member.map, values[~np.isnan(values)])
        needs_evidence = member.core == "cascade" and not sub_daily
        if needs_evidence and not _variances_differ(map_.forward(values), cycle):
            continue
        # The members' disagreement already widens the pool by more than their estimation error.
        model = Specification(map_, core, floor=profile.floor, observation=profile.observation)
        # Their many coefficients are shrunk, and a periodic autoregression's past errors are
        # already those of cross-validation, so there is no optimism to allow for.
        rows = (Candidate(model),)
        tables.append(Table(rows, window, suffices=sub_daily, optimism=0.0, skill_power=power))
    if sub_daily and cycle <= LONG_PERIOD and _wanders(y, cycle, week):
        tables.append(_wandering_table(profile, y, tuned.WANDERING[2] * week_length))
    return tables
