"""Turning the other series' sufficient statistics into empirical Bayes priors for one series."""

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
from ..regression.effects import EXACT_PRIOR_SHARE, EffectPrior
from ..regression.terms import Slope, Term
from ..rows import Rows
from ..zeros.closures import Closure, ClosureSearch, Condition
from .level import level_moments
from .seasonal_shapes import (
    DATES,
    MIN_EFFECTIVE_SERIES,
    Alignment,
    PositionRange,
    SharedSeasonTerm,
    loading_spread,
    posterior_shape,
    seasonal_profile,
    shared_shape,
)
from .statistics import (
    EFFECT,
    HOLIDAY_CLOSED,
    LEVEL,
    SHAPE,
    SHUT,
    EffectSums,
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
_MIN_SQUARED_T = 6
# However well the others agree, a further series' effect may differ by about a seventh.
_MIN_RELATIVE_VARIANCE = 0.02
# The range of a regressor spans about this many standard deviations.
_DEVIATIONS_IN_RANGE = 6
# So many last values give the rough level from which a series' noise is predicted.
_LEVEL_WINDOW = 10


def alignments_in(others: Sums, *kind: str) -> list[tuple[Alignment, Array]]:
    """Return the alignments of one kind of topic with their sums, the shortest season first."""
    pairs = [
        (topic[-1], sums)
        for topic, sums in others.items()
        if topic[:-1] == kind and isinstance(topic[-1], Alignment)
    ]
    return sorted(pairs, key=lambda pair: pair[0].period)


def closed_positions(sums: Array) -> Array:
    """Return whether most other series are closed, at each seasonal position or on a holiday."""
    counts, closed = sums
    return (counts > MIN_EFFECTIVE_SERIES) & (closed > _CLOSED_SHARE * counts)


def closed_holidays(others: Sums) -> list[str]:
    """Return the names of the holidays on which most other series are closed."""
    return [
        str(topic[1])
        for topic, sums in others.items()
        if topic[0] == HOLIDAY_CLOSED and closed_positions(sums)
    ]


def _closure(condition: Condition, open_share: float) -> Closure:
    """Return a closure whose chance of being temporary is the share of series that were open."""
    return Closure(condition, is_open=False, length=0, passing=open_share, usually_open=1.0)


def shared_closures(others: Sums, search: ClosureSearch) -> Iterator[Closure]:
    """Yield the closures that most other series have, by seasonal position and by holiday."""
    for alignment, sums in alignments_in(others, SHUT):
        counts, closed = sums
        shares = closed / np.maximum(counts, 1e-9)
        for start, end in runs(closed_positions(sums)):
            open_share = 1 - float(shares[start:end].mean())
            yield _closure(PositionRange(alignment, start, end), open_share)
    names = closed_holidays(others)
    for event in search.days_off:
        if event.name in names:
            count, closed = others[HOLIDAY_CLOSED, event.name]
            yield _closure(event, float(1 - closed / count))


def shared_effect(sums: Array) -> EffectPrior | None:
    """Return an effect's prior, or None unless the series agree on it beyond chance."""
    total = EffectSums(*sums)
    # The effective sample size (Kish, 1965).
    count = min(total.weight**2 / total.squared_weight, total.n_series)
    mean, square = total.coef / total.weight, total.squared_coef / total.weight
    sampling_variance = total.squared_error / total.weight
    if count < MIN_EFFECTIVE_SERIES:
        return None
    variance = max(square - mean**2, 0.0) * count / (count - 1)
    if mean**2 < _MIN_SQUARED_T * (variance + sampling_variance) / count:
        return None
    variance_of_mean = (variance + sampling_variance) / count
    return EffectPrior(
        mean, math.sqrt(variance + variance_of_mean + _MIN_RELATIVE_VARIANCE * mean**2)
    )


def _effect_priors(
    analysis: Analysis, others: Sums, shared: SharedScale
) -> list[tuple[Term, EffectPrior]]:
    """Return each term on whose effect the other series agree, with its prior on `shared.scale`."""
    terms, X = dict(named_terms(analysis)), analysis.observation.regressors(analysis.series.X)
    term_priors = []
    for name in (*terms, *((name,) for name in analysis.names if (name,) not in terms)):
        sums = others.get((EFFECT, shared.name, *name))
        if sums is None or (prior := shared_effect(sums)) is None:
            continue
        if (term := terms.get(name)) is None:  # A column that this series cannot yet judge.
            total, column = EffectSums(*sums), analysis.names.index(str(name[0]))
            low, high = total.low / total.weight, total.high / total.weight
            values = np.empty(0) if X is None else X[~np.isnan(analysis.series.y), column]
            if column in analysis.idle_columns and np.ptp(values):
                continue  # It only repeats other columns.
            centre = float(values.mean()) if len(values) else (low + high) / 2
            term = Slope(
                column,
                centre,
                (high - low) / _DEVIATIONS_IN_RANGE,
                values.min(initial=low),
                values.max(initial=high),
            )
        term_priors.append(
            (term, EffectPrior(prior.mean * shared.unit, prior.spread * shared.unit))
        )
    return term_priors


def _season_priors(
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
            term_priors.append((SharedSeasonTerm(alignment, shape.means), prior))
            continue
        is_known = len(z) >= settings.own_cycles * alignment.period
        if is_known and alignment.period in analysis.seasons.short:
            continue
        season, variance = shape.means, shape.variance
        if np.count_nonzero(~np.isnan(z)) > 1:
            profile = seasonal_profile(z, rows, alignment)
            season, variance = posterior_shape(shape, profile)
        z, season_variance = z - season[alignment.positions(rows)], season_variance + variance
        prior = EffectPrior(shared.unit, EXACT_PRIOR_SHARE * shared.unit)
        term_priors.append((SharedSeasonTerm(alignment, season), prior))
    return term_priors, season_variance


def is_short(y: Array, settings: Settings) -> bool:
    """Return whether a series has so few observations that the group's model may help."""
    return bool(np.count_nonzero(~np.isnan(y)) < _SHORT_PASTS * settings.short_past)


def log_member(y: Array, others: Sums, season_variance: float, settings: Settings) -> Specification:
    """Return the group's model of the logs of these values, which are positive if there are any.

    `season_variance` is the variance by which the series' seasons may differ from those taken off.
    """
    levels, logs = level_moments(others[LEVEL,]), np.log(y[~np.isnan(y)])
    core = levels.local_level(
        float(logs[-_LEVEL_WINDOW:].mean()) if len(logs) else levels.level, season_variance
    )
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
    effects = _effect_priors(analysis, others, shared)
    z = shared.scale.of(y) - sum(prior.mean * term.values(rows) for term, prior in effects)
    shapes, season_variance = _season_priors(
        z / shared.unit, rows, others, shared, analysis, settings
    )
    if of_terms := (*shapes, *effects):
        added = [
            term for term, _ in of_terms if not any(term is existing for existing in analysis.terms)
        ]
        now_used = {term.column for term in added if isinstance(term, Slope)}
        scale = shared.scale
        if analysis.scale.top is not None:  # The members bend as this logit does, so it stays.
            scale, level = analysis.scale, float(np.nanmedian(y))
            ratio = shared.scale.slope_at(level) / scale.slope_at(level)
            of_terms = tuple(
                (term, EffectPrior(ratio * prior.mean, ratio * prior.spread))
                for term, prior in of_terms
            )
        analysis = replace(
            analysis,
            scale=scale,
            terms=(*added, *analysis.terms),
            idle_columns=tuple(
                column for column in analysis.idle_columns if column not in now_used
            ),
        )
    return analysis, Priors(of_terms=of_terms), season_variance


def learn(analysis: Analysis, others: Sums, settings: Settings) -> tuple[Analysis, Priors]:
    """Return the analysis with the terms that other series add, and the priors from them.

    A short positive series also gets the group's local level model as a pool member.
    """
    y, shared = analysis.series.y, shared_scale(analysis.series.y)
    analysis, priors, season_variance = learn_effects(analysis, others, settings, shared)
    # On a padded scale, taking the effects off could leave the log's support.
    has_logs = analysis.observation.is_exact and shared.scale == WorkingScale(True)
    if has_logs and (LEVEL,) in others and is_short(y, settings):
        member = replace(log_member(y, others, season_variance, settings), floor=analysis.floor)
        priors = replace(priors, member=member)
    return analysis, priors
