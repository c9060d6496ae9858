"""The members for counts, and for values that are censored or on a limit."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from .._cores.gaussian.core import GaussianCore
from .._cores.interval.core import IntervalCore, Prior
from .._cores.structure import Structure
from .._fitting.intervals import interval_core
from .._fitting.joint import Specification
from .._maps.abilities import is_standardising
from .._maps.count_marginal import CountMarginalMap
from .._maps.identity import IdentityMap
from .._maps.power import BoxCoxMap
from .._models.observation import Observation
from .._models.wild_counts import refuse_wild_counts
from .._types import Array
from .arima import arima_tables
from .stages import RICH_ORDERS
from .table import Candidate, Profile, Table


class _Dynamics(NamedTuple):
    order: tuple[int, int, int]
    # The prior on the angles, whose sines are the AR and minus the MA coefficient.
    angles: tuple[float, ...]
    spreads: tuple[float, ...]
    # The latent level lies below the intervals' middle by this times the share of zeros.
    level: float = 1.2
    level_spread: float = 1.0
    log_scale_spread: float = 0.4


# ---- Tuned constants

# Whole numbers are taken for counts if the median of those above 0 is at most this. Past it,
# rounding is lost in the noise.
SMALL_COUNT = 50
# Or whatever their size, if this share of the later half is 0.
MOSTLY_ZERO = 0.5
# With this share of zeros and a median sale of at most this, no continuous member has a chance.
SPARSE = (0.1, 6)
# A few sales say little about their dynamics, so these are mostly given: a level that moves by
# about a tenth of each surprise, and fades or does not. The data choose in the loose one.
DYNAMICS = {
    "fading": _Dynamics((1, 0, 1), (1.38, 1.0), (0.07, 0.09), 3.0, 0.4, 0.15),
    "walking": _Dynamics((0, 1, 1), (1.1,), (0.06,), log_scale_spread=0.2),
    "loose": _Dynamics((1, 0, 1), (1.15, 0.85), (0.3, 0.3)),
    "steady": _Dynamics((0, 0, 0), (), ()),
}
# (dynamics, power, deviation of the first harmonic or 0 for no season, prior log-weight)
SHORT_ROWS = (
    ("fading", 0.5, 0.0, 0.0),
    ("walking", 0.5, 0.0, -1.5),
    ("steady", 0.5, 0.0, -2.5),
    ("loose", 0.5, 0.6, 0.0),
)
LONG_ROWS = (
    ("loose", 0.0, 0.0, 0.0),
    ("loose", 0.5, 0.0, 0.0),
    ("fading", 0.25, 0.0, 0.0),
    ("steady", 0.5, 0.0, 0.0),
    ("loose", 0.0, 0.4, 0.0),
    ("loose", 0.5, 0.4, 0.0),
)
LONG_LENGTH = 60
# In a short series, tempered likelihoods would barely notice a season, so an F test sets its
# prior: (p-value up to which it applies, log-weight). Past the last, there is no season.
SEASON_PRIORS = ((1e-4, 3.0), (3e-3, 1.0), (0.05, -2.0))
# From this length on, they would stake all on a season that need not last. It then gets a table
# of its own, to be weighed on recent forecasts.
HEDGED_LENGTH = 150
# The log of the innovations' deviation over the spread of the intervals.
LOG_SCALE = -0.15
# It grows by this times minus the log of the share of sales, if they come many at a time.
HIDDEN_SPREAD = 0.5
EFFECT_SPREAD = 0.5
HARMONICS = 6
# The count members see this many values or seasons, whichever is more.
COUNT_WINDOW = (600, 4)
# And this many calm spells of a regressor, up to this length, to see a rare event several times.
CALM_WINDOW = (6, 2500)
# Against 0 for each table of continuous members.
COUNT_PRIOR = 2.0
# Stands in for an estimated power, which would cost thirty fits.
MIDDLE_POWER = 0.4
# The interval filter's cost grows with the square of the longest lag.
LONGEST_LAG = 60
# Censored values say nothing of the upper tail, which a log would stretch on their word.
CENSORED_LOG_PRIOR = -1.5

_LEVEL = IntervalCore(Structure(mean=True))


def _usual_sale(y: Array) -> float:
    sales = np.sort(y[y > 0])
    return float(sales[(len(sales) - 1) // 2]) if len(sales) else 0.0


def _zero_share(y: Array) -> float:
    return int(np.count_nonzero(y == 0)) / max(int(np.count_nonzero(~np.isnan(y))), 1)


def _are_small(y: Array) -> bool:
    return _usual_sale(y) <= SMALL_COUNT or _zero_share(y[len(y) // 2 :]) >= MOSTLY_ZERO


def guess_counts(y: Array) -> bool:
    """Whether the values are small whole numbers from 0; a positive constant is left as one."""
    whole = not ((y < 0) | (np.floor(y) < y)).any()
    return whole and _are_small(y) and not 0 < np.fmin.reduce(y) == np.fmax.reduce(y)


def interval_tables(profile: Profile, y: Array) -> list[Table]:
    observation, space = profile.observation, profile.space
    small = observation.counts and _are_small(y)
    if small and _usual_sale(y) <= SMALL_COUNT:
        refuse_wild_counts(y)  # Or the continuous members would be left to make nonsense of them.
    # Members that take every value as exact would be biased, now or after an update.
    bound = observation.censored or profile.n_bound > 0
    if small and space.is_usual:
        outline = _outline(profile, y)
        # The count members have no trend, which only sparse series can do without.
        if outline.sparse or not bound:
            return _count_tables(outline)
    if profile.n_bound == profile.n and space.is_usual:
        level = Specification(IdentityMap(), _LEVEL, observation=observation)
        return [Table((Candidate(level),), suffices=True)]
    own = (*space.own.maps, *(candidate.map for candidate in space.own.candidates))
    if small or bound or any(isinstance(map_, CountMarginalMap) for map_ in own):
        return [_through_intervals(arima_tables(profile, y)[0], profile.space.is_open)]
    return []


class _Outline(NamedTuple):
    """All that a table of count members depends on; many series share one."""

    long: bool
    fourier: tuple[tuple[float, int], ...]
    season_prior: float
    hedged: bool
    zero_share: float
    log_scale: float
    window: int | None
    sparse: bool
    # Continuous members on short windows would give a rare regressor any effect, unshrunk.
    wary: bool
    parameter_uncertainty: bool
    observation: Observation


def _chance_of_no_season(y: Array, fourier: tuple[tuple[float, int], ...]) -> float:
    """The p-value of harmonics in the square roots of the counts, taken as independent."""
    seen = ~np.isnan(y)
    design = Structure(mean=True, fourier=fourier).design(0, len(y), None)[:, seen].T
    roots = np.sqrt(y[seen])
    coefs, _, rank, _ = np.linalg.lstsq(design, roots)
    total, left = roots.var(), (roots - design @ coefs).var()
    if not total > 0 or not 1 < rank < len(roots):
        return 1.0
    return float(special.betainc((len(roots) - rank) / 2, (rank - 1) / 2, min(left / total, 1.0)))


def _outline(profile: Profile, y: Array) -> _Outline:
    size = max(COUNT_WINDOW[0], int(COUNT_WINDOW[1] * max(profile.periods, default=0)))
    size = max(size, min(CALM_WINDOW[0] * profile.calm_length, CALM_WINDOW[1]))
    recent = y[~np.isnan(y)][-size:]
    zero_share, sale = _zero_share(recent), _usual_sale(recent)
    sparse = _zero_share(recent[len(recent) // 2 :]) >= SPARSE[0] and sale <= SPARSE[1]
    # The zeros hide part of the spread; where sales are single, their intervals' width shows it.
    hidden = -HIDDEN_SPREAD * math.log(max(1 - zero_share, 0.03)) * (1 - 1 / max(sale, 1))
    seen = (period for period in profile.periods if profile.n >= 1.5 * period)
    fourier = tuple((float(period), min(int(period // 2), HARMONICS)) for period in seen)
    season_prior: float | None = 0.0
    if fourier and profile.n < HEDGED_LENGTH:
        chance = _chance_of_no_season(y, fourier)
        season_prior = next((prior for most, prior in SEASON_PRIORS if chance <= most), None)
    return _Outline(
        profile.n >= LONG_LENGTH,
        () if season_prior is None else fourier,
        season_prior or 0.0,
        # Recent forecasts are scored against values that must be exact.
        profile.n >= HEDGED_LENGTH and not profile.observation.censored,
        round(zero_share, 1),
        round(4 * hidden) / 4,
        size if profile.length > size else None,
        sparse,
        profile.n_regressors > 0 and profile.n >= HEDGED_LENGTH,
        profile.parameter_uncertainty,
        profile.observation,
    )


def _tail_prior(specification: Specification) -> float:
    is_log = getattr(specification.map, "lmbda", None) == 0
    return CENSORED_LOG_PRIOR * (is_log and specification.observation.censored)


def _rows(outline: _Outline, seasonal: tuple[bool, ...]) -> Iterator[Candidate]:
    for name, power, season, weight in LONG_ROWS if outline.long else SHORT_ROWS:
        if bool(season) not in seasonal or (season and not outline.fourier):
            continue
        order, angles, spreads, level, level_spread, log_scale_spread = DYNAMICS[name]
        if order[1] and outline.zero_share == 1:
            continue  # Zeros give a walk no level to start from.
        structure = Structure(order, mean=not order[1], fourier=outline.fourier if season else ())
        scale = math.exp(outline.log_scale)
        prior = Prior(
            angles, spreads, LOG_SCALE + outline.log_scale, log_scale_spread,
            -level * outline.zero_share * scale, level_spread * scale, season * scale,
            EFFECT_SPREAD * scale,
        )  # fmt: skip
        specification = Specification(
            BoxCoxMap(power, shift=0.5),
            IntervalCore(structure, prior=prior, quick=True),
            parameter_uncertainty=outline.parameter_uncertainty,
            observation=outline.observation,
        )
        weight += outline.season_prior if season else 0.0
        yield Candidate(specification, weight + _tail_prior(specification))


@lru_cache(maxsize=256)
def _count_tables(outline: _Outline) -> list[Table]:
    groups = [tuple(_rows(outline, (False, True)))]
    if outline.hedged and outline.fourier:
        groups = [tuple(_rows(outline, (seasonal,))) for seasonal in (False, True)]
    suffices = outline.sparse or outline.wary
    return [Table(rows, outline.window, COUNT_PRIOR, suffices) for rows in groups]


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
            moves = core.structure.n_differences or core.structure.drift
            if (costly and is_open) or (moves and is_standardising(map_)):
                continue
            core = replace(core, volatility="constant")
        if row.compiled and getattr(map_, "bounds", None) is not None:
            map_ = BoxCoxMap(MIDDLE_POWER, shift=None)
        core = interval_core(core, specification.observation)
        specification = replace(specification, map=map_, core=core)
        prior = row.prior + row.compiled * _tail_prior(specification)
        rows.append(row._replace(specification=specification, prior=prior, compiled=False))
    return Table(tuple(rows), table.window, suffices=True)
