"""Auto's second phase: from what the other series showed to the priors of this one."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._fitting.joint import Specification
from ..._maps.power import BoxCoxMap
from ..._tuning.settings import Settings
from ..._types import Array
from ..analysis import Analysis
from ..decomposition import WorkingScale, runs
from ..options import Priors
from ..regression.effects import SETTLED, Prior
from ..regression.terms import Slope, Term
from ..rows import Rows
from ..zeros.closures import Closure, ClosureSearch
from .level import levels_of
from .seasonal_shapes import (
    DATES,
    Alignment,
    Places,
    Shape,
    loading_spread,
    posterior_shape,
    profile_of,
    shared_shape,
)
from .statistics import (
    EFFECT,
    HOLIDAY_SHUT,
    LEVEL,
    SHAPE,
    SHUT,
    SharedScale,
    Sums,
    named_terms,
    shared_scale,
)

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
        if (term := terms.get(name)) is None:  # A column that this series cannot yet judge.
            column, (low, high) = analysis.names.index(str(name[0])), sums[6:8] / sums[1]
            values = np.empty(0) if X is None else X[~np.isnan(analysis.series.y), column]
            if column in analysis.idle_columns and np.ptp(values):
                continue  # It only repeats other columns.
            centre = float(values.mean()) if len(values) else (low + high) / 2
            term = Slope(
                column, centre, (high - low) / 6, values.min(initial=low), values.max(initial=high)
            )
        found.append((term, Prior(prior.mean * shared.unit, prior.spread * shared.unit)))
    return found


def _shapes(
    z: Array, rows: Rows, others: Sums, shared: SharedScale, analysis: Analysis, settings: Settings
) -> tuple[list[tuple[Term, Prior]], float]:
    """Return the shared seasons, and the variance by which the series' short ones may differ."""
    found: list[tuple[Term, Prior]] = []
    unknown = 0.0
    for alignment, sums in alignments_in(others, SHAPE, shared.name):
        if (shape := shared_shape(sums)) is None:
            continue
        if alignment.kind == DATES:  # The regression finds its size, and what it leaves.
            prior = Prior(shared.unit, shared.unit * loading_spread(shape))
            found.append((Shape(alignment, shape.means), prior))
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
    return found, unknown


def is_short(y: Array, settings: Settings) -> bool:
    return bool(np.count_nonzero(~np.isnan(y)) < _SHORT_PASTS * settings.short_past)


def log_member(y: Array, others: Sums, unknown: float, settings: Settings) -> Specification:
    """Return the group's model of the logs of these values, which are positive if there are any.

    `unknown` is the variance by which the series' seasons may differ from those taken off.
    """
    levels, logs = levels_of(others[LEVEL,]), np.log(y[~np.isnan(y)])
    core = levels.walk(float(logs[-10:].mean()) if len(logs) else levels.level, unknown)
    highest = levels.level + 2 * math.sqrt(levels.level_variance + core.noise)
    linear_above = settings.linear_above * math.exp(logs.max(initial=highest))
    return Specification(BoxCoxMap(0.0, linear_above=linear_above), core, floor=0.0)


def learn_effects(
    analysis: Analysis, others: Sums, settings: Settings, shared: SharedScale
) -> tuple[Analysis, Priors, float]:
    """Return the analysis with the terms that the others add, and their priors.

    Last comes the variance by which the series' short seasons may differ from those terms.
    """
    y, rows = analysis.series.y, analysis.rows
    effects = _effects(analysis, others, shared)
    z = shared.scale.of(y) - sum(prior.mean * term.values(rows) for term, prior in effects)
    shapes, unknown = _shapes(z / shared.unit, rows, others, shared, analysis, settings)
    if of_terms := (*shapes, *effects):
        added = [term for term, _ in of_terms if not any(term is its for its in analysis.terms)]
        moved = {term.column for term in added if isinstance(term, Slope)}
        analysis = replace(
            analysis,
            scale=shared.scale,
            terms=(*added, *analysis.terms),
            idle_columns=tuple(column for column in analysis.idle_columns if column not in moved),
        )
    return analysis, Priors(of_terms=of_terms), unknown


def learn(analysis: Analysis, others: Sums, settings: Settings) -> tuple[Analysis, Priors]:
    """Return the analysis with the terms that the others add, and the priors."""
    y, shared = analysis.series.y, shared_scale(analysis.series.y)
    analysis, priors, unknown = learn_effects(analysis, others, settings, shared)
    # On a padded scale, taking the effects off could leave the log's support.
    has_logs = analysis.observation.is_exact and shared.scale == WorkingScale(True)
    if has_logs and (LEVEL,) in others and is_short(y, settings):
        member = replace(log_member(y, others, unknown, settings), floor=analysis.floor)
        priors = replace(priors, member=member)
    return analysis, priors
