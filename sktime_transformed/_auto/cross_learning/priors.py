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
from ..regression.effects import SETTLED, EffectPrior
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

# A time is taken for closed if it is so in this share of at least two other series.
_CLOSED_SHARE = 0.75
# Past this many times `short_past`, the panel's member would have next to no weight.
_SHORT_PASTS = 1.6
# An effect is shared if its mean is about 2.5 standard errors from 0.
_LEAST_SQUARED_T = 6
# However well the others agree, a further series' effect may differ by about a seventh.
_LEAST_RELATIVE_VARIANCE = 0.02


def alignments_in(others: Sums, *kind: str) -> list[tuple[Alignment, Array]]:
    """Return the alignments of one kind of topic with their sums, the shortest season first."""
    matches = [(t[-1], sums) for t, sums in others.items() if t[:-1] == kind]
    return sorted(((key, sums) for key, sums in matches if isinstance(key, Alignment)), key=_period)


def _period(pair: tuple[Alignment, Array]) -> float:
    return pair[0].period


def shut_places(sums: Array) -> Array:
    counts, closed = sums
    return (counts > 1.5) & (closed > _CLOSED_SHARE * counts)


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
            count, closed = others[HOLIDAY_SHUT, event.name]
            yield Closure(event, False, 0, float(1 - closed / count), 1.0)


def shared_effect(sums: Array) -> EffectPrior | None:
    """Return an effect's prior, or None unless the series agree on it beyond chance."""
    n_series, weight, squared_weight, coefs, squared_coefs, squared_errors, *_ = sums
    count = min(weight**2 / squared_weight, n_series)  # The effective sample size (Kish, 1965).
    mean, square, error = coefs / weight, squared_coefs / weight, squared_errors / weight
    if count < 1.5:
        return None
    variance = max(square - mean**2, 0.0) * count / max(count - 1, 0.5)
    if mean**2 < _LEAST_SQUARED_T * (variance + error) / count:
        return None
    return EffectPrior(
        mean, math.sqrt(variance + (variance + error) / count + _LEAST_RELATIVE_VARIANCE * mean**2)
    )


def _effects(
    analysis: Analysis, others: Sums, shared: SharedScale
) -> list[tuple[Term, EffectPrior]]:
    terms, X = dict(named_terms(analysis)), analysis.observation.regressors(analysis.series.X)
    term_priors = []
    for name in (*terms, *((name,) for name in analysis.names if (name,) not in terms)):
        sums = others.get((EFFECT, shared.name, *name))
        if sums is None or (prior := shared_effect(sums)) is None:
            continue
        if (term := terms.get(name)) is None:  # A column that this series cannot yet judge.
            _, weight, *_, lows, highs = sums
            column, low, high = analysis.names.index(str(name[0])), lows / weight, highs / weight
            values = np.empty(0) if X is None else X[~np.isnan(analysis.series.y), column]
            if column in analysis.idle_columns and np.ptp(values):
                continue  # It only repeats other columns.
            centre = float(values.mean()) if len(values) else (low + high) / 2
            term = Slope(
                column, centre, (high - low) / 6, values.min(initial=low), values.max(initial=high)
            )
        term_priors.append(
            (term, EffectPrior(prior.mean * shared.unit, prior.spread * shared.unit))
        )
    return term_priors


def _shapes(
    z: Array, rows: Rows, others: Sums, shared: SharedScale, analysis: Analysis, settings: Settings
) -> tuple[list[tuple[Term, EffectPrior]], float]:
    """Return the shared seasons, and the variance by which the series' short ones may differ."""
    term_priors: list[tuple[Term, EffectPrior]] = []
    season_variance = 0.0
    for alignment, sums in alignments_in(others, SHAPE, shared.name):
        if (shape := shared_shape(sums)) is None:
            continue
        if alignment.kind == DATES:  # The regression finds its size, and what it leaves.
            prior = EffectPrior(shared.unit, shared.unit * loading_spread(shape))
            term_priors.append((Shape(alignment, shape.means), prior))
            continue
        is_known = len(z) >= settings.own_cycles * alignment.period
        if is_known and alignment.period in analysis.seasons.short:
            continue
        season, variance = shape.means, shape.variance
        if np.count_nonzero(~np.isnan(z)) > 1:
            profile = profile_of(z, rows, alignment)
            season, variance = posterior_shape(shape, profile)
        z, season_variance = z - season[alignment.places(rows)], season_variance + variance
        term_priors.append(
            (Shape(alignment, season), EffectPrior(shared.unit, SETTLED * shared.unit))
        )
    return term_priors, season_variance


def is_short(y: Array, settings: Settings) -> bool:
    return bool(np.count_nonzero(~np.isnan(y)) < _SHORT_PASTS * settings.short_past)


def log_member(y: Array, others: Sums, season_variance: float, settings: Settings) -> Specification:
    """Return the group's model of the logs of these values, which are positive if there are any.

    `season_variance` is the variance by which the series' seasons may differ from those taken off.
    """
    levels, logs = levels_of(others[LEVEL,]), np.log(y[~np.isnan(y)])
    core = levels.walk(float(logs[-10:].mean()) if len(logs) else levels.level, season_variance)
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
    shapes, season_variance = _shapes(z / shared.unit, rows, others, shared, analysis, settings)
    if of_terms := (*shapes, *effects):
        added = [term for term, _ in of_terms if not any(term is its for its in analysis.terms)]
        moved = {term.column for term in added if isinstance(term, Slope)}
        analysis = replace(
            analysis,
            scale=shared.scale,
            terms=(*added, *analysis.terms),
            idle_columns=tuple(column for column in analysis.idle_columns if column not in moved),
        )
    return analysis, Priors(of_terms=of_terms), season_variance


def learn(analysis: Analysis, others: Sums, settings: Settings) -> tuple[Analysis, Priors]:
    """Return the analysis with the terms that the others add, and the priors."""
    y, shared = analysis.series.y, shared_scale(analysis.series.y)
    analysis, priors, season_variance = learn_effects(analysis, others, settings, shared)
    # On a padded scale, taking the effects off could leave the log's support.
    has_logs = analysis.observation.is_exact and shared.scale == WorkingScale(True)
    if has_logs and (LEVEL,) in others and is_short(y, settings):
        member = replace(log_member(y, others, season_variance, settings), floor=analysis.floor)
        priors = replace(priors, member=member)
    return analysis, priors
