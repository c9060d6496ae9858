"""The ARIMA candidates: every map with every season, differencing, trend and order.

A constant series gets a single candidate instead.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._cores.gaussian.core import GaussianCore
from ..._cores.structure import Structure
from ..._fitting.joint import Specification
from ..._maps.abilities import IdentityMap
from ..._maps.map import Map
from ..._maps.power import BoxCoxMap, YeoJohnsonMap
from ..._models.observation import Observation
from ..._tuning.settings import Settings
from ..._types import Array
from ..decomposition import FILLED_SHARE
from ..seasons import LONG_PERIOD, LONGEST_PERIOD, SHORT_PERIOD
from .base import (
    FREE_MAPS,
    OTHER_ORDERS,
    RICH_ORDERS,
    SCREENING,
    Candidate,
    CandidateSet,
    SeriesFeatures,
    Space,
)

Order = tuple[int, int]
_StructurePriors = tuple[tuple[Structure, float], ...]  # Each structure with its log prior.

_LEVEL = GaussianCore(Structure(mean=True))
# The numbers of Fourier harmonics tried for a long period: a coarse, a middling and a fine shape.
_HARMONICS = (2, 5, 12)
# To be told from noise and trend, these need so many cycles in all, and values for each harmonic.
_LEAST_FOURIER_CYCLES, _VALUES_PER_HARMONIC = 1.25, 8
# Seasonal ARIMA needs this many values beyond the cycle that its lags use up.
_LEAST_AFTER_CYCLE = 8
# Differencing twice leaves too little of a shorter series.
_LEAST_FOR_SECOND_DIFFERENCE = 10
# A high ARMA order overfits unless there are this many values, and so many more per coefficient.
_RICH_ORDER_LENGTH, _VALUES_PER_COEFFICIENT = 30, 7
# With this many values to spare beyond two cycles, every candidate fits. The exact length then
# does not matter, and series of many lengths share one cached set.
_AMPLE_SPARE_VALUES = 20
# In fewer values a rise passes for noise around a mean, since no ARMA terms can be afforded.
_SHORT_LENGTH, _SHORT_STATIONARY_PRIOR = 12, -1.0
# Seen this often, a season is plainly fixed or moving. The costly model between the two adds
# nothing, nor does one without a season, as harmonics of none then come out at next to 0.
_MANY_SEASONS = 40
# A shorter window is tried if the series is more than this many times as long.
_WINDOW_RATIO = 1.5


def constant_candidates(features: SeriesFeatures, y: Array) -> list[CandidateSet]:
    """Return a single constant-mean candidate if the series is constant, and otherwise none."""
    if not features.observation.is_exact or features.n_regressors or features.n <= 2:
        return []
    is_constant = y[0] == np.fmin.reduce(y) == np.fmax.reduce(y)
    if not is_constant:
        return []
    specification = Specification(
        IdentityMap(), _LEVEL, floor=features.floor,
        parameter_uncertainty=features.parameter_uncertainty,
    )  # fmt: skip
    return [CandidateSet((Candidate(specification),), suffices=True)]


def named_map(name: str, positive: bool) -> Map:
    """Return the map called "none", "log" or "boxcox".

    Yeo-Johnson maps, in units of the mean absolute value, stand in where y is not positive.
    """
    if name == "none":
        return IdentityMap()
    bounds = None if name == "log" else (0.0, 1.0)
    return BoxCoxMap(0.0, bounds) if positive else YeoJohnsonMap(0.0, bounds, scale=None)


def largest_ma(features: SeriesFeatures, length: int) -> float:
    """Return the bound on the MA coefficient that keeps it from cancelling a difference.

    See `Settings.least_wander`. Orders that the user chose are not bounded, nor is a short series,
    where the bound would leave only random walks.
    """
    if features.space.orders is not None or features.n < _SHORT_LENGTH:
        return 1.0
    return length / (length + features.settings.least_wander)


def _harmonic_counts(period: float, n: int, n_unseen: int) -> list[int]:
    """Return the numbers of Fourier harmonics to try for a period, in ascending order.

    `n` counts the observed values, and `n_unseen` the longest run of seasonal positions that were
    never observed.
    """
    whole_period = int(period)
    # Across seasonal positions that were never observed, finer harmonics would swing freely.
    finest = (whole_period - 2) // 2 if n_unseen == 1 else whole_period // (2 * max(n_unseen, 1))
    if period <= SHORT_PERIOD:
        return [finest] if finest and n >= 2 * period else []
    if n < _LEAST_FOURIER_CYCLES * period:
        return []
    counts = {min(k, finest) for k in _HARMONICS}
    return sorted(k for k in counts if k and n >= _VALUES_PER_HARMONIC * k)


def _seasonal_structures(features: SeriesFeatures, n: int) -> Iterator[Structure]:
    """Yield each way to model the seasonality of `n` values.

    The shortest period may be ignored, differenced, or given seasonal ARMA or Fourier terms. Longer
    periods always get Fourier terms.
    """
    period, *longer_periods = features.periods or (1.0,)
    whole_period = int(period)
    longer_fourier = tuple(
        (p, counts[-1]) for p in longer_periods if (counts := _harmonic_counts(p, n, 0))
    )
    if features.space.seasonal_orders is not None:
        for order in features.space.seasonal_orders:
            seasonal_order = (*order, whole_period if any(order) else 0)
            yield Structure(seasonal_order=seasonal_order, fourier=longer_fourier)
        return
    has_many_cycles = period >= 2 and n >= _MANY_SEASONS * period and not features.unseen
    if not has_many_cycles:
        yield Structure()
    if period < 2:
        return
    if period == whole_period and n >= max(2 * period, period + _LEAST_AFTER_CYCLE):
        has_gaps = features.n < (1 - FILLED_SHARE) * features.length
        if period <= (LONG_PERIOD if has_gaps else LONGEST_PERIOD):
            # The difference would remove any harmonic that the two periods share.
            unshared = tuple(
                (p, min(k, int(p / period) - 1) if p % period == 0 else k)
                for p, k in longer_fourier
            )
            yield Structure(seasonal_order=(0, 1, 1, whole_period), fourier=unshared)
        if period <= LONG_PERIOD and not has_many_cycles:
            yield Structure(seasonal_order=(1, 0, 1, whole_period), fourier=longer_fourier)
    for k in _harmonic_counts(period, n, features.unseen):
        yield Structure(fourier=((float(period), k), *longer_fourier))


def _structures(features: SeriesFeatures, n: int, is_whole_series: bool) -> _StructurePriors:
    """Return each combination of seasonality, differencing and trend, with its log prior."""
    user_differences, settings = features.space.differences, features.settings
    priors = {}
    may_trend = is_whole_series and n <= settings.fixed_trend_length
    default_differences = (0, 1, 2) if n >= _LEAST_FOR_SECOND_DIFFERENCE else (0, 1)
    for season in _seasonal_structures(features, n):
        prior = settings.season_prior if any(season.seasonal_order) or season.fourier else 0.0
        for d in user_differences or default_differences:
            n_differences = d + season.seasonal_order[1]
            if n_differences > 2 and user_differences is None:
                continue
            may_drift = n_differences == 1 or (
                n_differences == 0 and (may_trend or user_differences)
            )
            for drift in (False, True) if may_drift else (False,):
                structure = replace(season, order=(0, d, 0), mean=n_differences == 0, drift=drift)
                priors[structure] = prior + settings.difference_priors[min(n_differences, 2)]
                if n_differences == 0 and n < _SHORT_LENGTH:
                    priors[structure] += _SHORT_STATIONARY_PRIOR
                # A window's slope may be a passing one.
                if drift and n_differences == 1 and is_whole_series:
                    priors[structure] += settings.drift_prior
    return tuple(priors.items())


@lru_cache(maxsize=4096)
def _gaussian_core(structure: Structure, order: Order, volatility: str) -> GaussianCore:
    """Return the core with these ARMA orders, cached so that all sets share its arrays."""
    structure = replace(structure, order=(order[0], structure.order[1], order[1]))
    return GaussianCore(structure, quick=True, volatility=volatility)


class _ArimaRecipe(NamedTuple):
    """The cache key of a set of ARIMA candidates, which series of many lengths share."""

    space: Space
    settings: Settings
    structures: _StructurePriors
    rich_orders: tuple[Order, ...]
    # The most parameters, plus values lost to lags, that the series can afford; None for no limit.
    room: int | None
    positive: bool
    floor: float | None
    parameter_uncertainty: bool
    observation: Observation
    volatility: str
    with_user_candidates: bool
    window: int | None
    prior: float


def _arma_orders(recipe: _ArimaRecipe, structure: Structure) -> Iterator[tuple[Order, float, int]]:
    """Yield each ARMA order to try with a structure, with its log prior and search stage."""
    if recipe.space.orders is not None:
        yield from ((order, 0.0, SCREENING) for order in recipe.space.orders)
        return
    yield from ((order, prior, OTHER_ORDERS) for order, prior in recipe.settings.orders)
    if structure.order[1] < 2:
        is_seasonal = any(structure.seasonal_order) or structure.fourier
        rich = recipe.rich_orders[:1] if is_seasonal else recipe.rich_orders
        yield from ((order, 0.0, RICH_ORDERS) for order in rich)


def _map_candidates(recipe: _ArimaRecipe, origin: int, choice: str | Map) -> Iterator[Candidate]:
    """Yield one map's candidates: every structure and order that the series can afford.

    A structure's first affordable order is fitted in an early stage, to screen the structure.
    """
    space, name = recipe.space, choice if isinstance(choice, str) else None
    map_ = named_map(choice, recipe.positive) if isinstance(choice, str) else choice
    has_parameters = name == "boxcox" if name else _has_parameters(map_)
    map_priors = {row[0]: row[1:] for row in recipe.settings.map_priors}
    map_prior, trend_prior = map_priors[
        name or ("bounded" if space.user_choices.are_default else "none")
    ]
    compiled = name is not None and (space.method == "joint" or not has_parameters)
    for structure, prior in recipe.structures:
        if structure.order[1] > 1 and name in ("log", "boxcox") and not space.differences:
            continue  # Its spread would explode, however light its weight.
        has_trend = structure.drift or structure.n_differences > 1
        prior += map_prior + (trend_prior if has_trend else 0.0)
        has_screening_order = False
        for order, order_prior, stage in _arma_orders(recipe, structure):
            core = _gaussian_core(structure, order, recipe.volatility)
            if (
                recipe.room is not None
                and core.n_conditioned + core.n_parameters(0) + has_parameters > recipe.room
            ):
                continue
            if stage == SCREENING or not has_screening_order:
                stage, has_screening_order = FREE_MAPS if has_parameters else SCREENING, True
            specification = Specification(
                map_,
                core,
                method=space.method,
                floor=recipe.floor,
                parameter_uncertainty=recipe.parameter_uncertainty,
                observation=recipe.observation,
            )
            yield Candidate(specification, prior + order_prior, origin, stage, compiled)


def _has_parameters(map_: Map) -> bool:
    """Return whether a user's map has parameters to estimate, by trying it on made-up values.

    The answer only sets the search stage, so a map that refuses the values counts as having some.
    """
    try:
        return bool(map_.free_parameters(np.linspace(0.1, 0.9, 9)))
    except Exception:  # A user's own map may raise anything.
        return True


@lru_cache(maxsize=128)
def _candidate_set(recipe: _ArimaRecipe) -> CandidateSet:
    """Return the candidates of every map, followed by any models that the user supplied."""
    maps = recipe.space.user_choices.maps
    rows = [
        row for origin, choice in enumerate(maps) for row in _map_candidates(recipe, origin, choice)
    ]
    user_models = recipe.space.user_choices.candidates if recipe.with_user_candidates else ()
    best_order_prior = max(prior for _, prior in recipe.settings.orders)
    for origin, model in enumerate(user_models, len(maps)):
        specification = replace(
            model,
            floor=recipe.floor,
            parameter_uncertainty=recipe.parameter_uncertainty,
            observation=recipe.observation,
        )
        rows.append(Candidate(specification, best_order_prior, origin))
    return CandidateSet(tuple(rows), recipe.window, recipe.prior, optimism=recipe.settings.optimism)


def _windows(features: SeriesFeatures) -> Iterator[tuple[int | None, float]]:
    """Yield each training window's length (None for all) and log prior, the longest first."""
    period, settings = max(features.periods, default=1.0), features.settings
    is_seasonal = features.periods and features.space.is_usual
    *recent, longest = settings.windows[:-1] if is_seasonal else settings.windows
    limit = max(longest.size(period), 2 * features.calm_length)
    yield limit if features.length > limit else None, longest.prior
    if is_seasonal and features.length > limit:
        return  # Beside that window and the periodic member, a shorter one gets no weight.
    if features.space.is_open:
        for window in recent:
            size, whole = window.size(period), min(features.n, limit)
            if 2 * features.calm_length < size < whole / _WINDOW_RATIO:
                # The more of the series a window gives up, the more it has to prove.
                yield size, window.prior + round(math.log(size / whole), 1)


def arima_candidates(features: SeriesFeatures, y: Array) -> tuple[CandidateSet, ...]:
    """Return a set of ARIMA candidates for each training window, the longest first."""
    return _candidate_sets(features)


@lru_cache(maxsize=1024)
def _candidate_sets(features: SeriesFeatures) -> tuple[CandidateSet, ...]:
    sets: list[CandidateSet] = []
    for window, prior in _windows(features):
        n = features.n if window is None else min(features.n, window)
        settings, room = features.settings, n - 1 - features.n_regressors
        rich_orders = (
            order
            for order in settings.rich_orders
            if n >= _RICH_ORDER_LENGTH + _VALUES_PER_COEFFICIENT * sum(order)
        )
        longest_period = max(features.periods, default=0)
        is_ample = features.space.is_open and room > 2 * longest_period + _AMPLE_SPARE_VALUES
        has_recent_scale = settings.recent_scale and features.space.orders is None
        recipe = _ArimaRecipe(
            space=features.space,
            settings=settings,
            structures=_structures(features, n, is_whole_series=window is None),
            rich_orders=tuple(rich_orders),
            room=None if is_ample else room,
            positive=features.positive,
            floor=features.floor,
            parameter_uncertainty=features.parameter_uncertainty,
            observation=features.observation,
            volatility="recent" if has_recent_scale else "constant",
            with_user_candidates=not sets,
            window=window,
            prior=prior,
        )
        sets.append(_candidate_set(recipe))
    return tuple(sets)
