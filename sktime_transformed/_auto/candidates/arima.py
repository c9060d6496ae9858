"""The ARIMA candidates: every map with every season, differencing, trend and order.

A constant series gets a single candidate instead.
"""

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

_LEVEL = GaussianCore(Structure(mean=True))


def constant_tables(profile: SeriesFeatures, y: Array) -> list[CandidateSet]:
    plain = profile.observation.is_exact and not profile.n_regressors
    if not (plain and profile.n > 2 and y[0] == np.fmin.reduce(y) == np.fmax.reduce(y)):
        return []
    specification = Specification(
        IdentityMap(), _LEVEL, floor=profile.floor,
        parameter_uncertainty=profile.parameter_uncertainty,
    )  # fmt: skip
    return [CandidateSet((Candidate(specification),), suffices=True)]


Order = tuple[int, int]
_Priors = tuple[tuple[Structure, float], ...]

_HARMONICS = (2, 5, 12)
# In fewer values a rise passes for noise around a mean, since no ARMA terms can be afforded.
_SHORT_LENGTH, _SHORT_STATIONARY_PRIOR = 12, -1.0
# Seen this often, a season is plainly fixed or moving. The costly model between the two adds
# nothing, nor does one without a season, as harmonics of none then come out at next to 0.
_MANY_SEASONS = 40
# A shorter window is tried if the series is this many times as long.
_WINDOW_RATIO = 1.6


def named_map(name: str, positive: bool) -> Map:
    """Yeo-Johnson maps, in units of the mean absolute value, stand in where y is not positive."""
    if name == "none":
        return IdentityMap()
    bounds = None if name == "log" else (0.0, 1.0)
    return BoxCoxMap(0.0, bounds) if positive else YeoJohnsonMap(0.0, bounds, scale=None)


def largest_ma(profile: SeriesFeatures, length: int) -> float:
    """The bound of `least_wander`. In a short series it would leave only random walks."""
    if profile.space.orders is not None or profile.n < _SHORT_LENGTH:
        return 1.0
    return length / (length + profile.settings.least_wander)


def _harmonics(period: float, n: int, unseen: int) -> list[int]:
    whole = int(period)
    # Across places that were never observed, finer waves would swing freely.
    finest = (whole - 2) // 2 if unseen == 1 else whole // (2 * max(unseen, 1))
    if period <= SHORT_PERIOD:
        return [finest] if finest and n >= 2 * period else []
    ladder = {min(k, finest) for k in _HARMONICS}
    return sorted(k for k in ladder if k and n >= max(1.25 * period, 8 * k))


def _seasons(profile: SeriesFeatures, n: int) -> Iterator[tuple[Structure, float]]:
    """The shortest period is described in every way, and any others by harmonics."""
    period, *others = profile.periods or (1.0,)
    whole = int(period)
    waves = tuple((p, ladder[-1]) for p in others if (ladder := _harmonics(p, n, 0)))
    if profile.space.seasonal_orders is not None:
        for order in profile.space.seasonal_orders:
            yield Structure(seasonal_order=(*order, whole if any(order) else 0), fourier=waves), 0.0
        return
    is_plain = period >= 2 and n >= _MANY_SEASONS * period and not profile.unseen
    if not is_plain:
        yield Structure(), 0.0
    if period < 2:
        return
    if period == whole and n >= max(2 * period, period + 8):
        has_gaps = profile.n < (1 - FILLED_SHARE) * profile.length
        if period <= (LONG_PERIOD if has_gaps else LONGEST_PERIOD):
            # The difference would remove any harmonic that the two periods share.
            kept = tuple(
                (p, min(k, int(p / period) - 1) if p % period == 0 else k) for p, k in waves
            )
            yield Structure(seasonal_order=(0, 1, 1, whole), fourier=kept), 0.1
        if period <= LONG_PERIOD and not is_plain:
            yield Structure(seasonal_order=(1, 0, 1, whole), fourier=waves), -0.1
    for k in _harmonics(period, n, profile.unseen):
        yield Structure(fourier=((float(period), k), *waves)), 0.0


def _structures(profile: SeriesFeatures, n: int, is_whole: bool) -> _Priors:
    """Each way to describe season, differencing and trend, without ARMA orders; its prior."""
    named, settings, found = profile.space.differences, profile.settings, {}
    may_trend = is_whole and n <= settings.fixed_trend_length
    for season, prior in _seasons(profile, n):
        for d in named or ((0, 1, 2) if n >= 10 else (0, 1)):
            total = d + season.seasonal_order[1]
            if total > 2 and named is None:
                continue
            may_drift = total == 1 or (total == 0 and (may_trend or named))
            for drift in (False, True) if may_drift else (False,):
                structure = replace(season, order=(0, d, 0), mean=not total, drift=drift)
                found[structure] = prior + settings.difference_priors[min(total, 2)]
                if not total and n < _SHORT_LENGTH:
                    found[structure] += _SHORT_STATIONARY_PRIOR
                if drift and total == 1 and is_whole:  # A window's slope may be a passing one.
                    found[structure] += settings.drift_prior
    return tuple(found.items())


@lru_cache(maxsize=4096)
def _core(structure: Structure, order: Order, volatility: str) -> GaussianCore:
    """Cached, so that all tables share a structure and the arrays that it has worked out."""
    structure = replace(structure, order=(order[0], structure.order[1], order[1]))
    return GaussianCore(structure, quick=True, volatility=volatility)


class _Recipe(NamedTuple):
    """All that a table depends on; series of many lengths share one."""

    space: Space
    settings: Settings
    structures: _Priors
    rich_orders: tuple[Order, ...]
    # How many parameters and lost values the series has room for; None if for any.
    room: int | None
    positive: bool
    floor: float | None
    parameter_uncertainty: bool
    observation: Observation
    volatility: str
    with_own_candidates: bool
    window: int | None
    prior: float


def _orders(recipe: _Recipe, structure: Structure) -> Iterator[tuple[Order, float, int]]:
    """(order, prior, stage)."""
    if recipe.space.orders is not None:
        yield from ((order, 0.0, SCREENING) for order in recipe.space.orders)
        return
    yield from ((order, prior, OTHER_ORDERS) for order, prior in recipe.settings.orders)
    if structure.order[1] < 2:
        is_seasonal = any(structure.seasonal_order) or structure.fourier
        rich = recipe.rich_orders[:1] if is_seasonal else recipe.rich_orders
        yield from ((order, 0.0, RICH_ORDERS) for order in rich)


def _rows(recipe: _Recipe, origin: int, choice: str | Map) -> Iterator[Candidate]:
    """Those of one map. Of each structure's orders, the first that fits screens it."""
    space, name = recipe.space, choice if isinstance(choice, str) else None
    map_ = named_map(choice, recipe.positive) if isinstance(choice, str) else choice
    free = name == "boxcox" if name else _has_parameters(map_)
    priors = {row[0]: row[1:] for row in recipe.settings.map_priors}
    map_prior, trend_prior = priors[name or "none"]
    compiled = name is not None and (space.method == "joint" or not free)
    for structure, prior in recipe.structures:
        if structure.order[1] > 1 and name in ("log", "boxcox") and not space.differences:
            continue  # Its spread would explode, however light its weight.
        has_trend = structure.drift or structure.n_differences > 1
        prior += map_prior + (trend_prior if has_trend else 0.0)
        screened = False
        for order, order_prior, stage in _orders(recipe, structure):
            core = _core(structure, order, recipe.volatility)
            if (
                recipe.room is not None
                and core.n_conditioned + core.n_parameters(0) + free > recipe.room
            ):
                continue
            if stage == SCREENING or not screened:
                stage, screened = FREE_MAPS if free else SCREENING, True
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
    """Asked on made-up values; the answer only sets the stage, so a refusal counts as yes."""
    try:
        return bool(map_.free_parameters(np.linspace(0.1, 0.9, 9)))
    except Exception:  # A user's own map may raise anything.
        return True


@lru_cache(maxsize=128)
def _table(recipe: _Recipe) -> CandidateSet:
    own = recipe.space.own
    rows = [row for origin, choice in enumerate(own.maps) for row in _rows(recipe, origin, choice)]
    favourite = max(prior for _, prior in recipe.settings.orders)
    for origin, given in enumerate(
        own.candidates if recipe.with_own_candidates else (), len(own.maps)
    ):
        shared = ("floor", "parameter_uncertainty", "observation")
        given = replace(given, **{name: getattr(recipe, name) for name in shared})
        rows.append(Candidate(given, favourite, origin))
    return CandidateSet(tuple(rows), recipe.window, recipe.prior, optimism=recipe.settings.optimism)


def _windows(profile: SeriesFeatures) -> Iterator[tuple[int | None, float]]:
    """(window, prior), the longest first."""
    period, settings = max(profile.periods, default=1.0), profile.settings
    is_seasonal = profile.periods and profile.space.is_usual
    *recent, longest = settings.windows[:-1] if is_seasonal else settings.windows
    limit = max(longest.size(period), 2 * profile.calm_length)
    yield limit if profile.length > limit else None, longest.prior
    if is_seasonal and profile.length > limit:
        return  # Beside that window and the periodic member, a shorter one gets no weight.
    if profile.n >= settings.windowed_length.size(period) and profile.space.is_open:
        for window in recent:
            size = window.size(period)
            if 2 * profile.calm_length < size <= min(profile.n, limit) / _WINDOW_RATIO:
                yield size, window.prior


def arima_tables(profile: SeriesFeatures, y: Array) -> tuple[CandidateSet, ...]:
    return _tables(profile)


@lru_cache(maxsize=1024)
def _tables(profile: SeriesFeatures) -> tuple[CandidateSet, ...]:
    tables: list[CandidateSet] = []
    for window, prior in _windows(profile):
        n = profile.n if window is None else min(profile.n, window)
        settings, room = profile.settings, n - 1 - profile.n_regressors
        rich = (order for order in settings.rich_orders if n >= 30 + 7 * sum(order))
        ample = room > 2 * max(profile.periods, default=0) + 20 and profile.space.is_open
        recipe = _Recipe(
            space=profile.space,
            settings=settings,
            structures=_structures(profile, n, is_whole=window is None),
            rich_orders=tuple(rich),
            room=None if ample else room,
            positive=profile.positive,
            floor=profile.floor,
            parameter_uncertainty=profile.parameter_uncertainty,
            observation=profile.observation,
            volatility="recent"
            if settings.recent_scale and profile.space.orders is None
            else "constant",
            with_own_candidates=not tables,
            window=window,
            prior=prior,
        )
        tables.append(_table(recipe))
    return tuple(tables)
