"""Auto's second phase: from what the other series showed to the priors of this one."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._fitting.joint import Specification
from ..._maps.power import BoxCoxMap
from ..._tuning.settings import Settings
from ..._types import Array
from ..analysis import Analysis
from ..closures import Closure, ClosureSearch
from ..effects import SETTLED, Prior
from ..priors import Priors
from ..rows import Rows
from ..runs import runs
from ..scales import log_scale
from ..terms import Slope, Term
from ..weights import usual_horizon
from .alignment import DATES, Alignment, Places, Shape
from .level import levels_of
from .shapes import SharedShape, loading_spread, posterior_shape, profile_of, shared_shape
from .study import EFFECT, HOLIDAY_SHUT, LEVEL, SHAPE, SHUT, SharedScale, named_terms, shared_scale
from .tallies import Sums
from .trial import TRAIT, WIDTH, trait_bonus, width_of

# A time is taken for shut if it is so in this share of at least two other series.
_MOSTLY = 0.75
# Past this many times `short_past`, the panel's member would have next to no weight.
_SHORT_PASTS = 1.6


def alignments_in(others: Sums, *kind: str) -> list[tuple[Alignment, Array]]:
    """The shortest season first."""
    found = [(t[-1], sums) for t, sums in others.items() if t[:-1] == kind]
    return sorted(((own, sums) for own, sums in found if isinstance(own, Alignment)), key=_period)


def _period(pair: tuple[Alignment, Array]) -> float:
    return pair[0].period


def shut_places(sums: Array) -> Array:
    counts, shut = sums
    return (counts > 1.5) & (shut > _MOSTLY * counts)


def shut_holidays(others: Sums) -> list[str]:
    return [str(t[1]) for t, sums in others.items() if t[0] == HOLIDAY_SHUT and shut_places(sums)]


def shared_closures(others: Sums, search: ClosureSearch) -> Iterator[Closure]:
    for alignment, sums in alignments_in(others, SHUT):
        shares = sums[1] / np.maximum(sums[0], 1e-9)
        for start, end in runs(shut_places(sums)):
            doubt = 1 - float(shares[start:end].mean())
            yield Closure(Places(alignment, start, end), False, 0, doubt, 1.0)
    names = shut_holidays(others)
    for event in search.days_off:
        if event.name in names:
            count, shut = others[HOLIDAY_SHUT, event.name]
            yield Closure(event, False, 0, float(1 - shut / count), 1.0)


def shared_effect(sums: Array) -> Prior | None:
    """None unless the series agree on it beyond chance."""
    count, (mean, square, error) = min(sums[1] ** 2 / sums[2], sums[0]), sums[3:6] / sums[1]
    if count < 1.5:
        return None
    variance = max(square - mean**2, 0.0) * count / max(count - 1, 0.5)
    if mean**2 < 6 * (variance + error) / count:
        return None
    return Prior(mean, math.sqrt(variance + (variance + error) / count + 0.02 * mean**2))


def _effects(analysis: Analysis, others: Sums, shared: SharedScale) -> list[tuple[Term, Prior]]:
    terms, X = dict(named_terms(analysis)), analysis.observation.regressors(analysis.series.X)
    found = []
    for name in (*terms, *((name,) for name in analysis.names if (name,) not in terms)):
        sums = others.get((EFFECT, shared.name, *name))
        if sums is None or (prior := shared_effect(sums)) is None:
            continue
        if (term := terms.get(name)) is None:  # A column that has not yet moved in this series.
            column, (low, high) = analysis.names.index(str(name[0])), sums[6:8] / sums[1]
            values = np.empty(0) if X is None else X[~np.isnan(analysis.series.y), column]
            if len(values) and np.ptp(values):
                continue  # It only repeats other columns.
            centre = float(values[0]) if len(values) else (low + high) / 2
            term = Slope(column, centre, (high - low) / 6, min(low, centre), max(high, centre))
        found.append((term, Prior(prior.mean * shared.unit, prior.spread * shared.unit)))
    return found


class _Shapes(NamedTuple):
    of_terms: list[tuple[Term, Prior]]
    unknown: float  # The variance by which the series' own short seasons may differ from them.
    width: float  # Makes up for their hindsight.


def _hindsight_width(z: Array, shape: SharedShape, horizon: int) -> float:
    changes = np.abs(z[horizon:] - z[:-horizon])
    changes = changes[~np.isnan(changes)]
    if len(changes) < horizon or not changes.any():
        return 1.0
    variance = math.pi / 4 * float(changes.mean()) ** 2
    return min(math.sqrt(1 + shape.hindsight / variance), 1.2)


def _shapes(
    z: Array, rows: Rows, others: Sums, shared: SharedScale, analysis: Analysis, settings: Settings
) -> _Shapes:
    found: list[tuple[Term, Prior]] = []
    unknown, width = 0.0, 1.0
    for alignment, sums in alignments_in(others, SHAPE, shared.name):
        if (shape := shared_shape(sums, alignment)) is None:
            continue
        if alignment.kind == DATES:  # The regression finds its size, and what it leaves.
            prior = Prior(shared.unit, shared.unit * loading_spread(shape))
            found.append((Shape(alignment, shape.means), prior))
            width = _hindsight_width(z, shape, usual_horizon(analysis.possible_seasons.short))
            continue
        is_known = len(z) >= settings.own_cycles * alignment.period
        if is_known and alignment.period in analysis.seasons.short:
            continue
        season, variance = shape.means, shape.variance
        if np.count_nonzero(~np.isnan(z)) > 1:
            own = profile_of(z, rows, alignment)
            season, variance = posterior_shape(shape, own)
        z, unknown = z - season[alignment.places(rows)], unknown + variance
        found.append((Shape(alignment, season), Prior(shared.unit, SETTLED * shared.unit)))
    return _Shapes(found, unknown, width)


def _walk(analysis: Analysis, others: Sums, unknown: float) -> Specification | None:
    y, observation, scale = analysis.series.y, analysis.observation, log_scale(analysis.series.y)
    if (LEVEL,) not in others or scale is None or observation.censored or observation.has_limits:
        return None
    if observation.is_exact and scale.pad:  # Taking the effects off could leave the map's support.
        return None
    level = float(scale.of(y[~np.isnan(y)][-10:]).mean())
    core = levels_of(others[LEVEL,]).walk(level, added_noise=unknown)
    shift = scale.pad or (0.5 if observation.counts else 0.0)
    map_ = BoxCoxMap(0.0, shift=shift)
    return Specification(map_, core, floor=analysis.floor, observation=observation)


def learn(analysis: Analysis, others: Sums, settings: Settings) -> tuple[Analysis, Priors]:
    """The analysis with the terms that the others add, and the priors."""
    y, rows = analysis.series.y, analysis.rows
    shared = shared_scale(y)
    effects = _effects(analysis, others, shared)
    z = shared.scale.of(y) - sum(prior.mean * term.values(rows) for term, prior in effects)
    shapes, unknown, width = _shapes(z / shared.unit, rows, others, shared, analysis, settings)
    of_terms = (*shapes, *effects)
    if of_terms:
        present = set(map(id, analysis.terms))
        added = [term for term, _ in of_terms if id(term) not in present]
        moved = {term.column for term in added if isinstance(term, Slope)}
        analysis = replace(
            analysis,
            scale=shared.scale,
            terms=(*added, *analysis.terms),
            idle_columns=tuple(column for column in analysis.idle_columns if column not in moved),
        )
    is_short = np.count_nonzero(~np.isnan(y)) < _SHORT_PASTS * settings.short_past
    priors = Priors(
        of_terms=of_terms,
        member=_walk(analysis, others, unknown) if is_short and not np.isnan(y).all() else None,
        bonuses={
            str(topic[1]): trait_bonus(sums, settings.trait_gain)
            for topic, sums in others.items()
            if topic[0] == TRAIT
        },
        width=width
        * (width_of(others[WIDTH,], settings.width_gain) if (WIDTH,) in others else 1.0),
    )
    return analysis, priors
