"""The members for long seasonal series: cascades and periodic autoregressions on recent windows.

A cycle is the main period, as a day is in hourly data, and a week the longer one or 7 cycles.
Their likelihoods cannot be compared, so each member is a table of its own.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._cores.base import Core
from .._cores.cascade.core import CascadeCore
from .._cores.periodic.core import PeriodicCore
from .._cores.periodic.design import make_design
from .._cores.structure import Structure
from .._fitting.joint import Specification
from .._limits import MAX_CASCADE_LAG, MAX_LAG, MAX_PERIODIC_CYCLES, MAX_PERIODIC_SEASONS
from .._maps.arcsinh import InverseHyperbolicSineMap
from .._maps.identity import IdentityMap
from .._maps.map import Map
from .._maps.power import BoxCoxMap
from .._types import Array
from .table import Candidate, Profile, Table


class Member(NamedTuple):
    core: str
    weeks: int
    map: str
    # It is used if the series has this many weeks, and fewer than that.
    lengths: tuple[float, float] = (0, math.inf)


MEMBERS = (
    Member("cascade", 8, "arcsinh"),
    Member("cascade", 8, "log"),
    Member("cascade", 4, "wide arcsinh"),
    Member("cascade", 3, "log", (0, 12)),
    Member("periodic", 10, "arcsinh"),
    Member("periodic", 27, "wide arcsinh", (12, math.inf)),
    Member("periodic", 53, "arcsinh", (30, math.inf)),
    Member("bent", 53, "wide arcsinh", (8, math.inf)),
    Member("periodic", 105, "log", (12, math.inf)),
)
# Those of fewer cycles, or with a cycle shorter than this and no week, are left to ARIMA.
LEAST_CYCLES, LEAST_PERIOD = 12, 20
# The arcsinh is linear over about this many robust standard deviations around the median.
ARCSINH_WIDTHS = {"arcsinh": 1.0, "wide arcsinh": 2.0}
# Values under this share of the mean would be outliers behind a log, and get a mild power.
NEAR_ZERO, MILD_POWER = 0.01, 0.3
# The mean profile has this many harmonics; the seasonal factor takes what is finer.
PROFILE_HARMONICS = 12
LONGEST_FIT_HORIZON = 100
# (penalty, smoothing) up to and past so many cycles. Cross-validation chooses too little of
# either, since it never has to extrapolate.
SHRINKAGES, SHORT_WINDOW = ((5.0, 0.7), (2.0, 0.5)), 100
# With more regressors than this, their penalty is cross-validated after all.
FEW_REGRESSORS = 4


def _cycle_and_week(profile: Profile) -> tuple[int, int] | None:
    """The week is 0 if the data have no longer period, or too little of it."""
    whole = [int(p) for p in profile.periods if p == int(p) and 2 * p <= profile.length]
    cycles = [p for p in whole if LEAST_CYCLES * p <= profile.length and p <= MAX_LAG]
    if not cycles:
        return None
    cycle = next((p for p in cycles if p >= LEAST_PERIOD), cycles[0])
    week = next((p for p in whole if cycle < p <= MAX_CASCADE_LAG - cycle - 2), 0)
    return (cycle, week) if week or cycle >= LEAST_PERIOD else None


@lru_cache(maxsize=64)
def _cascade(cycle: int, week: int) -> Core:
    structure = Structure(
        (2, 0, 2),
        (1, 0, 1, cycle),
        mean=True,
        fourier=((float(cycle), min(cycle // 2, PROFILE_HARMONICS)),),
        later_seasons=((1, 0, 1, week),) * bool(week),
    )
    return CascadeCore(structure, None, "recent", cycle, min(cycle, LONGEST_FIT_HORIZON))


@lru_cache(maxsize=64)
def _periodic(cycle: int, week: int, bends: bool, short: bool, many_regressors: bool) -> Core:
    penalty, smoothing = SHRINKAGES[not short]
    design = make_design([cycle, week] if week else cycle, 3, bends=bends)
    return PeriodicCore(design, None if many_regressors else penalty, smoothing, True, "recent")


def _core(name: str, cycle: int, week: int, window: int, n_regressors: int) -> Core | None:
    week *= window >= 3 * week
    if name.endswith("cascade"):
        return _cascade(cycle, week * (name == "cascade"))
    if cycle > MAX_PERIODIC_SEASONS or (name == "bent" and not n_regressors):
        return None
    week *= window >= 6 * week and week % cycle == 0 and week <= MAX_PERIODIC_CYCLES * cycle
    short, many = window <= SHORT_WINDOW * cycle, n_regressors > FEW_REGRESSORS
    return _periodic(cycle, week, name == "bent", short, many)


def _map(name: str, observed: Array) -> Map:
    if name == "none":
        return IdentityMap()
    lowest, near_zero = float(observed.min()), NEAR_ZERO * float(observed.mean())
    if name == "log" and lowest >= 0 and near_zero:
        return BoxCoxMap(0.0) if lowest > near_zero else BoxCoxMap(MILD_POWER, shift=near_zero)
    centre = float(np.median(observed))
    distances = np.abs(observed - centre)
    # Where most values are alike, as on nights without sun, the median distance is no scale.
    spread = max(1.4826 * float(np.median(distances)), 0.75 * float(distances.mean()))
    width = ARCSINH_WIDTHS.get(name, 4.0) * spread
    return InverseHyperbolicSineMap(1 / width, centre=centre) if width > 1e-300 else IdentityMap()


def long_seasonal_tables(profile: Profile, y: Array) -> list[Table]:
    periods = _cycle_and_week(profile)
    if periods is None or not profile.space.is_usual:
        return []
    cycle, week = periods
    tables, taken, week_length = [], set(), week or 7 * cycle
    for member in MEMBERS:
        if not member.lengths[0] <= len(y) / week_length < member.lengths[1]:
            continue
        window = min(member.weeks * week_length, len(y) // cycle * cycle)
        core = _core(member.core, cycle, week, window, profile.n_regressors)
        observed = y[-window:][~np.isnan(y[-window:])]
        if core is None or (core, window, member.map) in taken or not len(observed):
            continue
        taken.add((core, window, member.map))
        # The members' disagreement already widens the pool by more than their estimation error.
        specification = Specification(
            _map(member.map, observed), core, floor=profile.floor, observation=profile.observation
        )
        tables.append(Table((Candidate(specification),), window, suffices=True))
    return tables
