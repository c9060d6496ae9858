"""The members for counts, and for values that are censored or on a limit."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._cores.gaussian.core import GaussianCore
from .._cores.interval.core import IntervalCore, Prior
from .._cores.structure import Structure
from .._fitting.intervals import interval_core
from .._fitting.joint import Specification
from .._maps.count_marginal import CountMarginalMap
from .._maps.power import BoxCoxMap
from .._models.observation import Observation
from .._types import Array
from .arima import arima_tables
from .stages import RICH_ORDERS
from .table import Candidate, Profile, Table


class _Dynamics(NamedTuple):
    order: tuple[int, int, int]
    # The prior on the angles, whose sines are the AR and minus the MA coefficient.
    angles: tuple[float, ...]
    spreads: tuple[float, ...]


# ---- Tuned constants

# Whole numbers are taken for counts if the median of those above 0 is at most this. Past it,
# rounding is lost in the noise.
SMALL_COUNT = 50
# With this share of zeros and a median sale of at most this, no continuous member has a chance.
SPARSE = (0.25, 6)
# A few sales say little about their dynamics, so these are mostly given: a level that moves by
# about a tenth of each surprise, and fades or does not. The data choose in the loose one.
DYNAMICS = {
    "fading": _Dynamics((1, 0, 1), (1.38, 1.04), (0.05, 0.08)),
    "walking": _Dynamics((0, 1, 1), (1.1,), (0.06,)),
    "loose": _Dynamics((1, 0, 1), (1.15, 0.85), (0.3, 0.3)),
    "steady": _Dynamics((0, 0, 0), (), ()),
}
# (dynamics, power, deviation of each harmonic or 0 for no season, prior log-weight)
SHORT_ROWS = (
    ("fading", 0.5, 0.0, 0.0),
    ("walking", 0.5, 0.0, -1.0),
    ("steady", 0.5, 0.0, -2.0),
    ("fading", 0.5, 0.4, -2.0),
)
LONG_ROWS = (
    ("loose", 0.0, 0.0, 0.0),
    ("loose", 0.5, 0.0, 0.0),
    ("fading", 0.25, 0.0, 0.0),
    ("steady", 0.5, 0.0, 0.0),
    ("loose", 0.0, 0.3, 0.0),
    ("loose", 0.5, 0.3, 0.0),
)
LONG_LENGTH = 80
# The log of the innovations' deviation over the spread of the intervals.
LOG_SCALE = (-0.1, 0.2)
# The latent level lies below the intervals' middle by this times the share of zeros.
LEVEL = (2.0, 0.7)
EFFECT_SPREAD = 0.5
HARMONICS = 6
# The count members see this many values or seasons, whichever is more.
COUNT_WINDOW = (600, 4)
# Against 0 for each table of continuous members.
COUNT_PRIOR = 2.0
# Stands in for an estimated power, which would cost thirty fits.
MIDDLE_POWER = 0.4
# The interval filter's cost grows with the square of the longest lag.
LONGEST_LAG = 60


def _usual_sale(y: Array) -> float:
    sales = np.sort(y[y > 0])
    return float(sales[(len(sales) - 1) // 2]) if len(sales) else 0.0


def guess_counts(y: Array) -> bool:
    """Whether the values are small whole numbers from 0."""
    return not ((y < 0) | (np.floor(y) < y)).any() and _usual_sale(y) <= SMALL_COUNT


def interval_tables(profile: Profile, y: Array) -> list[Table]:
    observation, space = profile.observation, profile.space
    small = observation.counts and _usual_sale(y) <= SMALL_COUNT
    # Members that take every value as exact would be biased, now or after an update.
    bound = observation.censored or profile.n_bound > 0
    if small and space.is_usual:
        return [_count_table(profile, y, bound)]
    own = (*space.own.maps, *(candidate.map for candidate in space.own.candidates))
    if small or bound or any(isinstance(map_, CountMarginalMap) for map_ in own):
        return [_through_intervals(arima_tables(profile, y)[0], profile.space.is_open)]
    return []


class _Outline(NamedTuple):
    """All that a table of count members depends on; many series share one."""

    long: bool
    fourier: tuple[tuple[float, int], ...]
    zero_share: float
    window: int | None
    suffices: bool
    parameter_uncertainty: bool
    observation: Observation


def _count_table(profile: Profile, y: Array, bound: bool) -> Table:
    size = max(COUNT_WINDOW[0], int(COUNT_WINDOW[1] * max(profile.periods, default=0)))
    recent = y[~np.isnan(y)][-size:]
    zero_share = np.count_nonzero(recent == 0) / len(recent)
    sparse = zero_share >= SPARSE[0] and _usual_sale(recent) <= SPARSE[1]
    seen = (period for period in profile.periods if profile.n >= 1.5 * period)
    outline = _Outline(
        profile.n >= LONG_LENGTH,
        tuple((float(period), min(int(period // 2), HARMONICS)) for period in seen),
        round(zero_share, 1),
        size if profile.length > size else None,
        sparse or bound,
        profile.parameter_uncertainty,
        profile.observation,
    )
    return _table(outline)


def _rows(outline: _Outline) -> Iterator[Candidate]:
    for name, power, season, weight in LONG_ROWS if outline.long else SHORT_ROWS:
        if season and not outline.fourier:
            continue
        order, angles, spreads = DYNAMICS[name]
        structure = Structure(order, mean=not order[1], fourier=outline.fourier if season else ())
        level = -LEVEL[0] * outline.zero_share
        prior = Prior(angles, spreads, *LOG_SCALE, level, LEVEL[1], season, EFFECT_SPREAD)
        specification = Specification(
            BoxCoxMap(power, shift=0.5),
            IntervalCore(structure, prior=prior, quick=True),
            parameter_uncertainty=outline.parameter_uncertainty,
            observation=outline.observation,
        )
        yield Candidate(specification, weight)


@lru_cache(maxsize=256)
def _table(outline: _Outline) -> Table:
    return Table(tuple(_rows(outline)), outline.window, COUNT_PRIOR, outline.suffices)


@lru_cache(maxsize=128)
def _through_intervals(table: Table, is_open: bool) -> Table:
    """The ARIMA candidates of `table`, each reading the values as intervals."""
    rows = []
    for row in table.rows:
        specification = row.specification
        map_, core = specification.map, specification.core
        if isinstance(core, GaussianCore) and core.quick:  # The search's own.
            costly = core.structure.reach > LONGEST_LAG or (
                row.stage == RICH_ORDERS and core.structure.reach > 4
            )
            if costly and is_open:
                continue
            core = replace(core, volatility="constant")
        if row.compiled and getattr(map_, "bounds", None) is not None:
            map_ = BoxCoxMap(MIDDLE_POWER, shift=None)
        core = interval_core(core, specification.observation)
        specification = replace(specification, map=map_, core=core)
        rows.append(row._replace(specification=specification, compiled=False))
    return Table(tuple(rows), table.window, suffices=True)
