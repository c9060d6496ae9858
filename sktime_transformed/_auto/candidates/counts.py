"""The candidates for counts, and for values that are censored or on a limit.

Such a value says only that the latent series lay in some interval, so these candidates are fitted
by an interval likelihood. Small counts get models with informative priors; other series get the
ARIMA candidates, converted.
"""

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
from ..._models.observation import Observation, refuse_outlying_counts
from ..._tuning.settings import Settings
from ..._types import Array
from ..options import Options
from .arima import arima_candidates
from .base import RICH_ORDERS, Candidate, CandidateSet, SeriesFeatures
from .bounds import nears_its_limits

_LEVEL = IntervalCore(Structure(mean=True))
# From this many values on, `Settings.long_count_members` are used instead of the short ones.
_LONG_LENGTH = 60
# Enough for any monthly pattern; small counts are too noisy to show finer shapes.
_MOST_HARMONICS = 6
# A season cannot be told from a change of level until part of it has repeated.
_LEAST_CYCLES = 1.5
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
# High ARMA orders are costly in that filter too, and are kept only up to this lag.
_LONGEST_RICH_LAG = 4
# With this share of zeros lately, even a series of large sales needs the count members.
_MOSTLY_ZEROS = 0.5
# With this share of values at or near zero, the bound at zero shapes the distribution.
_OFTEN_NEAR_ZERO = 0.1
# A map stays curved at least as if this count had been seen, since a larger one may yet come.
_LEAST_LARGEST_COUNT = 4.0
# Caps the spread that is inferred from the share of zeros, which is infinite if all are zero.
_LEAST_NONZERO_SHARE = 0.03
# The prior's log scale is rounded to this many steps a unit, so that many series share a set.
_LOG_SCALE_STEPS = 4
# The innovations are a little smaller than the series' whole spread, by this on the log scale.
_INNOVATION_LOG_OFFSET = 0.15
# The prior standard deviation of a regressor's effect, in units of the series' spread.
_EFFECT_SPREAD = 0.5
# Added before the power transform, so that a count of zero has a finite image.
_COUNT_SHIFT = 0.5


def _median_sale(y: Array) -> float:
    """Return the lower median of the positive values, or 0 if there are none."""
    sales = np.sort(y[y > 0])
    return float(sales[(len(sales) - 1) // 2]) if len(sales) else 0.0


def _zero_share(y: Array) -> float:
    return int(np.count_nonzero(y == 0)) / max(int(np.count_nonzero(~np.isnan(y))), 1)


def _are_small_counts(y: Array, settings: Settings) -> bool:
    """Return whether the median sale is small, or at least half of the later values are 0.

    Otherwise, rounding to whole numbers is lost in the noise.
    """
    return _median_sale(y) <= settings.small_count or _zero_share(y[len(y) // 2 :]) >= _MOSTLY_ZEROS


def _are_often_near_zero(y: Array, settings: Settings) -> bool:
    n_near_zero = np.count_nonzero(y <= settings.near_zero_count)
    return bool(n_near_zero >= _OFTEN_NEAR_ZERO * np.count_nonzero(~np.isnan(y)))


def _linear_above(y: Array, settings: Settings) -> float:
    """Return the value past which a map is linear, rounded up so that many series share a set."""
    return 2.0 ** math.ceil(math.log2(settings.linear_above * (np.nanmax(np.abs(y)) or 1.0)))


def guess_counts(y: Array, settings: Settings) -> bool:
    """Return whether the values look like small counts; a positive constant does not."""
    are_whole = not ((y < 0) | (np.floor(y) < y)).any()
    if not are_whole or not _are_small_counts(y, settings):
        return False
    is_positive_constant = 0 < np.fmin.reduce(y) == np.fmax.reduce(y)
    return not is_positive_constant


def needs_intervals(y: Array, X: Array | None, observation: Observation, options: Options) -> bool:
    """Return whether treating every value as exact would bias the fit, now or after an update.

    The members must also know of limits that they are to bend towards. Otherwise, it is enough to
    round the forecasts and keep them within the limits.
    """
    space, settings = options.space, options.settings
    maps = (
        *space.user_choices.maps,
        *(candidate.map for candidate in space.user_choices.candidates),
    )
    if observation.censored or observation.is_bound(y, X).any():
        return True
    if space.user_choices.are_default and nears_its_limits(y, observation, settings):
        return True
    if any(isinstance(map_, CountMarginalMap) for map_ in maps):
        return True
    are_small = observation.counts and _are_small_counts(y, settings)
    return are_small and (_are_often_near_zero(y, settings) or not space.is_usual)


def interval_candidates(features: SeriesFeatures, y: Array) -> list[CandidateSet]:
    """Return the candidate sets with an interval likelihood, or none if all values are exact."""
    observation, space, settings = features.observation, features.space, features.settings
    if observation.is_exact:
        return []
    least_bound = settings.ceiling_share * features.n if observation.found_high else 1
    if not (observation.counts or observation.censored or features.n_bound >= least_bound):
        return []
    are_small = observation.counts and _are_small_counts(y, settings)
    if are_small and _median_sale(y) <= settings.small_count:
        refuse_outlying_counts(
            y
        )  # Or the continuous members would be left to make nonsense of them.
    if are_small and space.is_usual:
        recipe = _count_recipe(features, y)
        # Where values are censored or on a limit, only a sparse series can do with so few.
        if recipe.sparse or not (observation.censored or features.n_bound):
            return _count_sets(recipe)
    if features.n_bound == features.n and space.is_usual:
        level = Specification(IdentityMap(), _LEVEL, observation=observation)
        return [CandidateSet((Candidate(level),), suffices=True)]
    longest = arima_candidates(features, y)[0]
    return [_with_interval_likelihood(longest, space.is_open, _linear_above(y, settings))]


class _CountRecipe(NamedTuple):
    """The cache key of the count candidates, rounded so that many series share them."""

    settings: Settings
    long: bool
    fourier: tuple[tuple[float, int], ...]
    season_prior: float
    hedged: bool  # Seasonal and non-seasonal candidates form two sets, weighed by recent forecasts.
    zero_share: float
    log_scale: float
    linear_above: float
    window: int | None
    sparse: bool  # Intermittent: zeros are common lately, and sales are small.
    # Continuous members on short windows would give a rare regressor any effect, unshrunk.
    shrinks_regressors: bool
    parameter_uncertainty: bool
    observation: Observation


def _seasonality_p_value(y: Array, fourier: tuple[tuple[float, int], ...]) -> float:
    """Return the F test's p-value for Fourier terms in the square roots of the counts.

    The counts are taken as independent.
    """
    is_observed = ~np.isnan(y)
    design = Structure(mean=True, fourier=fourier).design(0, len(y), None)[:, is_observed].T
    roots = np.sqrt(y[is_observed])
    coefs, _, rank, _ = np.linalg.lstsq(design, roots)
    variance, residual_variance = roots.var(), (roots - design @ coefs).var()
    if not variance > 0 or not 1 < rank < len(roots):
        return 1.0
    return float(
        special.betainc(
            (len(roots) - rank) / 2, (rank - 1) / 2, min(residual_variance / variance, 1.0)
        )
    )


def _count_recipe(features: SeriesFeatures, y: Array) -> _CountRecipe:
    """Return the window, seasonality and prior scale that suit a series of small counts."""
    settings = features.settings
    window = settings.windows[-2].size(max(features.periods, default=0))
    window = max(window, min(_CALM_SPELLS * features.calm_length, _LONGEST_WINDOW))
    recent = y[~np.isnan(y)][-window:]
    zero_share, median_sale = _zero_share(recent), _median_sale(recent)
    # The zeros hide part of the spread; where sales are single, their intervals' width shows it.
    nonzero_share = max(1 - zero_share, _LEAST_NONZERO_SHARE)
    log_scale = -settings.hidden_spread * math.log(nonzero_share) * (1 - 1 / max(median_sale, 1))
    repeated_periods = (
        period for period in features.periods if features.n >= _LEAST_CYCLES * period
    )
    fourier = tuple(
        (float(period), min(int(period // 2), _MOST_HARMONICS)) for period in repeated_periods
    )
    season_prior: float | None = 0.0
    is_long = features.n >= settings.hedged_length
    if fourier and not is_long:
        p_value = _seasonality_p_value(y, fourier)
        season_prior = next((prior for limit, prior in _SEASON_PRIORS if p_value <= limit), None)
    return _CountRecipe(
        settings=settings,
        long=features.n >= _LONG_LENGTH,
        fourier=() if season_prior is None else fourier,
        season_prior=season_prior or 0.0,
        # Recent forecasts are judged against values that must be exact.
        hedged=is_long and not features.observation.censored,
        zero_share=round(zero_share, 1),
        log_scale=round(_LOG_SCALE_STEPS * log_scale) / _LOG_SCALE_STEPS,
        linear_above=_linear_above(np.append(y, _LEAST_LARGEST_COUNT), settings),
        window=window if features.length > window else None,
        sparse=_zero_share(recent[len(recent) // 2 :]) >= _OFTEN_NEAR_ZERO
        and median_sale <= settings.sparse_sale,
        shrinks_regressors=features.n_regressors > 0 and is_long,
        parameter_uncertainty=features.parameter_uncertainty,
        observation=features.observation,
    )


def _tail_prior(specification: Specification) -> float:
    """Return the log prior against a log map where values are censored, and otherwise 0."""
    is_log = getattr(specification.map, "lmbda", None) == 0
    return _CENSORED_LOG_PRIOR if is_log and specification.observation.censored else 0.0


def _count_candidates(recipe: _CountRecipe, seasonalities: tuple[bool, ...]) -> Iterator[Candidate]:
    """Yield the count candidates: seasonal if `seasonalities` has True, others if it has False."""
    settings = recipe.settings
    members = settings.long_count_members if recipe.long else settings.short_count_members
    for dynamics, power, season_spread, log_prior in members:
        if bool(season_spread) not in seasonalities or (season_spread and not recipe.fourier):
            continue
        is_differenced = dynamics.order[1] > 0
        if is_differenced and recipe.zero_share == 1:
            continue  # Zeros give a walk no level to start from.
        fourier = recipe.fourier if season_spread else ()
        structure = Structure(
            dynamics.order,
            mean=not is_differenced,
            drift=dynamics.drift_spread > 0,
            fourier=fourier,
        )
        scale = math.exp(recipe.log_scale)
        prior = Prior(
            angles=dynamics.angles,
            angle_spreads=dynamics.spreads,
            log_scale=recipe.log_scale - _INNOVATION_LOG_OFFSET,
            log_scale_spread=dynamics.log_scale_spread,
            level=-dynamics.level * recipe.zero_share * scale,
            level_spread=dynamics.level_spread * scale,
            term_spread=(season_spread or dynamics.drift_spread) * scale,
            effect_spread=_EFFECT_SPREAD * scale,
        )
        specification = Specification(
            BoxCoxMap(power, shift=_COUNT_SHIFT, linear_above=recipe.linear_above),
            IntervalCore(structure, prior=prior, quick=True),
            parameter_uncertainty=recipe.parameter_uncertainty,
            observation=recipe.observation,
        )
        log_prior += recipe.season_prior if season_spread else 0.0
        yield Candidate(specification, log_prior + _tail_prior(specification))


@lru_cache(maxsize=256)
def _count_sets(recipe: _CountRecipe) -> list[CandidateSet]:
    """Return the count candidates as one set, or as a non-seasonal and a seasonal set."""
    groups = [tuple(_count_candidates(recipe, (False, True)))]
    if recipe.hedged and recipe.fourier:
        groups = [tuple(_count_candidates(recipe, (is_seasonal,))) for is_seasonal in (False, True)]
    suffices = recipe.sparse or recipe.shrinks_regressors
    prior, optimism = recipe.settings.count_prior, recipe.settings.optimism
    return [CandidateSet(rows, recipe.window, prior, suffices, optimism) for rows in groups]


@lru_cache(maxsize=128)
def _with_interval_likelihood(
    candidates: CandidateSet, is_open: bool, linear_above: float
) -> CandidateSet:
    """Return a set of ARIMA candidates converted to read each value as an interval.

    If the user left the orders open (`is_open`), candidates with costly long lags are left out.
    """
    rows = []
    for row in candidates.rows:
        specification = row.specification
        map_, core = specification.map, specification.core
        if isinstance(core, GaussianCore) and core.quick:  # Built in, not the user's.
            longest_lag = _LONGEST_RICH_LAG if row.stage == RICH_ORDERS else _LONGEST_LAG
            is_costly = core.structure.reach > longest_lag
            is_nonstationary = core.structure.n_differences or core.structure.drift
            if (is_costly and is_open) or (is_nonstationary and is_standardising(map_)):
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
    # A pile that was only found may be a usual value and hide nothing, so the exact members join.
    suffices = not any(row.specification.observation.found_high for row in rows)
    return CandidateSet(
        tuple(rows), candidates.window, suffices=suffices, optimism=candidates.optimism
    )
