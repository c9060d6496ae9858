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
from .._tuning import counts as tuned
from .._types import Array
from .arima import arima_tables
from .stages import RICH_ORDERS
from .table import Candidate, Profile, Table

_LEVEL = IntervalCore(Structure(mean=True))


def _usual_sale(y: Array) -> float:
    sales = np.sort(y[y > 0])
    return float(sales[(len(sales) - 1) // 2]) if len(sales) else 0.0


def _zero_share(y: Array) -> float:
    return int(np.count_nonzero(y == 0)) / max(int(np.count_nonzero(~np.isnan(y))), 1)


def _are_small(y: Array) -> bool:
    return _usual_sale(y) <= tuned.SMALL_COUNT or _zero_share(y[len(y) // 2 :]) >= tuned.MOSTLY_ZERO


def _come_near_zero(y: Array) -> bool:
    share, level = tuned.NEAR_ZERO_COUNTS
    return bool(np.count_nonzero(y <= level) >= share * np.count_nonzero(~np.isnan(y)))


def guess_counts(y: Array) -> bool:
    """Whether the values are small whole numbers from 0; a positive constant is left as one."""
    whole = not ((y < 0) | (np.floor(y) < y)).any()
    return whole and _are_small(y) and not 0 < np.fmin.reduce(y) == np.fmax.reduce(y)


def interval_tables(profile: Profile, y: Array) -> list[Table]:
    observation, space = profile.observation, profile.space
    small = observation.counts and _are_small(y)
    if small and _usual_sale(y) <= tuned.SMALL_COUNT:
        refuse_wild_counts(y)  # Or the continuous members would be left to make nonsense of them.
    # Members that take every value as exact would be biased, now or after an update.
    bound = observation.censored or profile.n_bound > 0
    if small and not bound and space.is_usual and not _come_near_zero(y):
        return []  # The continuous members, rounded, do as well.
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
    size = max(tuned.COUNT_WINDOW[0], int(tuned.COUNT_WINDOW[1] * max(profile.periods, default=0)))
    size = max(size, min(tuned.CALM_WINDOW[0] * profile.calm_length, tuned.CALM_WINDOW[1]))
    recent = y[~np.isnan(y)][-size:]
    zero_share, sale = _zero_share(recent), _usual_sale(recent)
    sparse = _zero_share(recent[len(recent) // 2 :]) >= tuned.SPARSE[0] and sale <= tuned.SPARSE[1]
    # The zeros hide part of the spread; where sales are single, their intervals' width shows it.
    hidden = -tuned.HIDDEN_SPREAD * math.log(max(1 - zero_share, 0.03)) * (1 - 1 / max(sale, 1))
    seen = (period for period in profile.periods if profile.n >= 1.5 * period)
    fourier = tuple((float(period), min(int(period // 2), tuned.HARMONICS)) for period in seen)
    season_prior: float | None = 0.0
    if fourier and profile.n < tuned.HEDGED_LENGTH:
        chance = _chance_of_no_season(y, fourier)
        season_prior = next((prior for most, prior in tuned.SEASON_PRIORS if chance <= most), None)
    return _Outline(
        profile.n >= tuned.LONG_LENGTH,
        () if season_prior is None else fourier,
        season_prior or 0.0,
        # Recent forecasts are scored against values that must be exact.
        profile.n >= tuned.HEDGED_LENGTH and not profile.observation.censored,
        round(zero_share, 1),
        round(4 * hidden) / 4,
        size if profile.length > size else None,
        sparse,
        profile.n_regressors > 0 and profile.n >= tuned.HEDGED_LENGTH,
        profile.parameter_uncertainty,
        profile.observation,
    )


def _tail_prior(specification: Specification) -> float:
    is_log = getattr(specification.map, "lmbda", None) == 0
    return tuned.CENSORED_LOG_PRIOR * (is_log and specification.observation.censored)


def _rows(outline: _Outline, seasonal: tuple[bool, ...]) -> Iterator[Candidate]:
    for name, power, season, weight in tuned.LONG_ROWS if outline.long else tuned.SHORT_ROWS:
        if bool(season) not in seasonal or (season and not outline.fourier):
            continue
        order, angles, spreads, level, level_spread, log_scale_spread = tuned.DYNAMICS[name]
        if order[1] and outline.zero_share == 1:
            continue  # Zeros give a walk no level to start from.
        structure = Structure(order, mean=not order[1], fourier=outline.fourier if season else ())
        scale = math.exp(outline.log_scale)
        prior = Prior(
            angles, spreads, tuned.LOG_SCALE + outline.log_scale, log_scale_spread,
            -level * outline.zero_share * scale, level_spread * scale, season * scale,
            tuned.EFFECT_SPREAD * scale,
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
    return [Table(rows, outline.window, tuned.COUNT_PRIOR, suffices) for rows in groups]


@lru_cache(maxsize=128)
def _through_intervals(table: Table, is_open: bool) -> Table:
    """The ARIMA candidates of `table`, each reading the values as intervals."""
    rows = []
    for row in table.rows:
        specification = row.specification
        map_, core = specification.map, specification.core
        if isinstance(core, GaussianCore) and core.quick:  # The search's own.
            costly = core.structure.reach > tuned.LONGEST_LAG or (
                row.stage == RICH_ORDERS and core.structure.reach > 4
            )
            moves = core.structure.n_differences or core.structure.drift
            if (costly and is_open) or (moves and is_standardising(map_)):
                continue
            core = replace(core, volatility="constant")
        if row.compiled and getattr(map_, "bounds", None) is not None:
            map_ = BoxCoxMap(tuned.MIDDLE_POWER, shift=None)
        core = interval_core(core, specification.observation)
        specification = replace(specification, map=map_, core=core)
        prior = row.prior + row.compiled * _tail_prior(specification)
        rows.append(row._replace(specification=specification, prior=prior, compiled=False))
    return Table(tuple(rows), table.window, suffices=True)
