"""The members for counts, and for values that are censored or on a limit."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._cores.gaussian.core import GaussianCore
from ..._cores.interval.core import IntervalCore, Prior
from ..._cores.structure import Structure
from ..._fitting.joint import Specification, interval_core
from ..._maps.abilities import IdentityMap, is_standardising
from ..._maps.count_marginal import CountMarginalMap
from ..._maps.power import BoxCoxMap, YeoJohnsonMap
from ..._models.observation import Observation, refuse_wild_counts
from ..._tuning.settings import Settings
from ..._types import Array
from ..options import Options
from .arima import arima_tables
from .base import RICH_ORDERS, Candidate, CandidateSet, SeriesFeatures

_LEVEL = IntervalCore(Structure(mean=True))
_LONG_LENGTH = 60
_HARMONICS = 6
# In a short series, tempered likelihoods would barely notice a season, so an F test sets its
# prior: (p-value up to which it applies, log-weight). Past the last, there is no season.
_SEASON_PRIORS = ((1e-4, 3.0), (3e-3, 1.0), (0.05, -2.0))
# The members see this many calm spells of a regressor, so as to see a rare event several times.
_CALM_SPELLS, _LONGEST_WINDOW = 6, 2500
# Stands in for an estimated power, which would cost thirty fits.
_MIDDLE_POWER = 0.4
# The interval filter's cost grows with the square of the longest lag.
_LONGEST_LAG = 60
# Censored values say nothing of the upper tail, which a log would stretch on their word.
_CENSORED_LOG_PRIOR = -1.5


def _usual_sale(y: Array) -> float:
    sales = np.sort(y[y > 0])
    return float(sales[(len(sales) - 1) // 2]) if len(sales) else 0.0


def _zero_share(y: Array) -> float:
    return int(np.count_nonzero(y == 0)) / max(int(np.count_nonzero(~np.isnan(y))), 1)


def _are_small(y: Array, settings: Settings) -> bool:
    """Past `small_count`, rounding is lost in the noise; unless most of the later values are 0."""
    return _usual_sale(y) <= settings.small_count or _zero_share(y[len(y) // 2 :]) >= 0.5


def _come_near_zero(y: Array, settings: Settings) -> bool:
    near = np.count_nonzero(y <= settings.near_zero_count)
    return bool(near >= 0.1 * np.count_nonzero(~np.isnan(y)))


def _linear_above(y: Array, settings: Settings) -> float:
    """Return where a map turns linear, rounded up so that many series share a table."""
    return 2.0 ** math.ceil(math.log2(settings.linear_above * (np.nanmax(np.abs(y)) or 1.0)))


def guess_counts(y: Array, settings: Settings) -> bool:
    """Whether the values are small whole numbers from 0; a positive constant is left as one."""
    whole = not ((y < 0) | (np.floor(y) < y)).any()
    return whole and _are_small(y, settings) and not 0 < np.fmin.reduce(y) == np.fmax.reduce(y)


def needs_intervals(y: Array, X: Array | None, observation: Observation, options: Options) -> bool:
    """Whether members that take every value as exact would be biased, now or after an update.

    If not, it is enough to round their forecasts and keep them within the limits.
    """
    space, settings = options.space, options.settings
    maps = (*space.own.maps, *(candidate.map for candidate in space.own.candidates))
    if observation.censored or observation.is_bound(y, X).any():
        return True
    if any(isinstance(map_, CountMarginalMap) for map_ in maps):
        return True
    small = observation.counts and _are_small(y, settings)
    return small and (_come_near_zero(y, settings) or not space.is_usual)


def interval_tables(profile: SeriesFeatures, y: Array) -> list[CandidateSet]:
    observation, space, settings = profile.observation, profile.space, profile.settings
    if observation.is_exact:
        return []
    small = observation.counts and _are_small(y, settings)
    if small and _usual_sale(y) <= settings.small_count:
        refuse_wild_counts(y)  # Or the continuous members would be left to make nonsense of them.
    if small and space.is_usual:
        recipe = _recipe(profile, y)
        # The count members have no trend, which only sparse series can do without.
        if recipe.sparse or not (observation.censored or profile.n_bound):
            return _count_tables(recipe)
    if profile.n_bound == profile.n and space.is_usual:
        level = Specification(IdentityMap(), _LEVEL, observation=observation)
        return [CandidateSet((Candidate(level),), suffices=True)]
    return [
        _through_intervals(arima_tables(profile, y)[0], space.is_open, _linear_above(y, settings))
    ]


class _Recipe(NamedTuple):
    """All that a table of count members depends on, rounded so that many series share one."""

    settings: Settings
    long: bool
    fourier: tuple[tuple[float, int], ...]
    season_prior: float
    hedged: bool
    zero_share: float
    log_scale: float
    linear_above: float
    window: int | None
    sparse: bool
    # Continuous members on short windows would give a rare regressor any effect, unshrunk.
    shrinks_regressors: bool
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


def _recipe(profile: SeriesFeatures, y: Array) -> _Recipe:
    settings = profile.settings
    size = settings.windows[-2].size(max(profile.periods, default=0))
    size = max(size, min(_CALM_SPELLS * profile.calm_length, _LONGEST_WINDOW))
    recent = y[~np.isnan(y)][-size:]
    zero_share, sale = _zero_share(recent), _usual_sale(recent)
    # The zeros hide part of the spread; where sales are single, their intervals' width shows it.
    hidden = -settings.hidden_spread * math.log(max(1 - zero_share, 0.03)) * (1 - 1 / max(sale, 1))
    seen = (period for period in profile.periods if profile.n >= 1.5 * period)
    fourier = tuple((float(period), min(int(period // 2), _HARMONICS)) for period in seen)
    season_prior: float | None = 0.0
    is_long = profile.n >= settings.hedged_length
    if fourier and not is_long:
        chance = _chance_of_no_season(y, fourier)
        season_prior = next((prior for most, prior in _SEASON_PRIORS if chance <= most), None)
    return _Recipe(
        settings=settings,
        long=profile.n >= _LONG_LENGTH,
        fourier=() if season_prior is None else fourier,
        season_prior=season_prior or 0.0,
        # Recent forecasts are scored against values that must be exact.
        hedged=is_long and not profile.observation.censored,
        zero_share=round(zero_share, 1),
        log_scale=round(4 * hidden) / 4,
        linear_above=_linear_above(np.append(y, 4.0), settings),
        window=size if profile.length > size else None,
        sparse=_zero_share(recent[len(recent) // 2 :]) >= 0.1 and sale <= settings.sparse_sale,
        shrinks_regressors=profile.n_regressors > 0 and is_long,
        parameter_uncertainty=profile.parameter_uncertainty,
        observation=profile.observation,
    )


def _tail_prior(specification: Specification) -> float:
    is_log = getattr(specification.map, "lmbda", None) == 0
    return _CENSORED_LOG_PRIOR if is_log and specification.observation.censored else 0.0


def _rows(recipe: _Recipe, seasonal: tuple[bool, ...]) -> Iterator[Candidate]:
    settings = recipe.settings
    members = settings.long_count_members if recipe.long else settings.short_count_members
    for dynamics, power, season, weight in members:
        if bool(season) not in seasonal or (season and not recipe.fourier):
            continue
        walks = dynamics.order[1] > 0
        if walks and recipe.zero_share == 1:
            continue  # Zeros give a walk no level to start from.
        fourier = recipe.fourier if season else ()
        structure = Structure(dynamics.order, mean=not walks, fourier=fourier)
        scale = math.exp(recipe.log_scale)
        prior = Prior(
            angles=dynamics.angles,
            angle_spreads=dynamics.spreads,
            log_scale=recipe.log_scale - 0.15,
            log_scale_spread=dynamics.log_scale_spread,
            level=-dynamics.level * recipe.zero_share * scale,
            level_spread=dynamics.level_spread * scale,
            term_spread=season * scale,
            effect_spread=0.5 * scale,
        )
        specification = Specification(
            BoxCoxMap(power, shift=0.5, linear_above=recipe.linear_above),
            IntervalCore(structure, prior=prior, quick=True),
            parameter_uncertainty=recipe.parameter_uncertainty,
            observation=recipe.observation,
        )
        weight += recipe.season_prior if season else 0.0
        yield Candidate(specification, weight + _tail_prior(specification))


@lru_cache(maxsize=256)
def _count_tables(recipe: _Recipe) -> list[CandidateSet]:
    groups = [tuple(_rows(recipe, (False, True)))]
    if recipe.hedged and recipe.fourier:
        groups = [tuple(_rows(recipe, (seasonal,))) for seasonal in (False, True)]
    suffices = recipe.sparse or recipe.shrinks_regressors
    prior, optimism = recipe.settings.count_prior, recipe.settings.optimism
    return [CandidateSet(rows, recipe.window, prior, suffices, optimism) for rows in groups]


@lru_cache(maxsize=128)
def _through_intervals(table: CandidateSet, is_open: bool, linear_above: float) -> CandidateSet:
    """The ARIMA candidates of `table`, each reading the values as intervals."""
    rows = []
    for row in table.rows:
        specification = row.specification
        map_, core = specification.map, specification.core
        if isinstance(core, GaussianCore) and core.quick:  # The search's own.
            costly = core.structure.reach > _LONGEST_LAG or (
                row.stage == RICH_ORDERS and core.structure.reach > 4
            )
            moves = core.structure.n_differences or core.structure.drift
            if (costly and is_open) or (moves and is_standardising(map_)):
                continue
            core = replace(core, volatility="constant")
        if row.compiled and getattr(map_, "bounds", None) is not None:
            map_ = BoxCoxMap(_MIDDLE_POWER, shift=None)
        if row.compiled and isinstance(map_, BoxCoxMap | YeoJohnsonMap):
            map_ = replace(map_, linear_above=linear_above)
        core = interval_core(core, specification.observation)
        specification = replace(specification, map=map_, core=core)
        prior = row.prior + (_tail_prior(specification) if row.compiled else 0.0)
        rows.append(row._replace(specification=specification, prior=prior, compiled=False))
    return CandidateSet(tuple(rows), table.window, suffices=True, optimism=table.optimism)
