"""The sufficient statistics that each series contributes to its panel.

They add up in any order, and their size does not depend on the number of series.
"""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._records import stored
from ..._tuning.settings import Settings
from ..._types import Array
from ..analysis import Analysis
from ..decomposition import WorkingScale, log_scale
from ..ensemble.weights import usual_horizon
from ..regression.effects import estimate_effects
from ..regression.special_days import is_absent
from ..regression.terms import FourierTerm, Opening, Slope, Term
from ..rows import Rows
from ..zeros.step import ZeroStep
from .level import MIN_VALUES, level_sums, recent_length
from .seasonal_shapes import DATES, Alignment, alignment_of, position_sums, seasonal_profile
from .values import ValueMoments

Group = tuple[str, ...]  # The step of a series, then the outer levels of its id.
Topic = tuple[Hashable, ...]
# By topic, a row for each sum. The first row holds the weights, to which a series adds at most 1.
Sums = dict[Topic, Array]

# Beside a series' narrowest group, the rest of the level above counts for this many series; and for
# ever fewer once the group has more, as a group that is unlike the rest must not be pulled to it.
_OUTSIDER_WEIGHT = 2.0
# Single precision, which leaves a double room to add many such numbers exactly.
_MANTISSA_BITS = 24
# A bucket with no more than this share of the series is dropped if it is far from the fullest.
_THIN_SHARE = 0.15
# The widths of buckets, in logs of a level and of a variance: alike series fall in adjacent ones.
_LEVEL_BUCKET_WIDTH, _NOISE_BUCKET_WIDTH = 4, 2.5
# Variances below this are negligible on the shared scale, and share a bucket.
_NEGLIGIBLE_VARIANCE = 1e-4
# A profile needs repeated positions to tell season from noise. By date, one year has to do.
_MIN_CYCLES, _MIN_YEARS = 1.5, 1

# The first element of a topic. These strings are stored.
SERIES = "series"  # The number of series, for reports.
SHAPE, SHUT, EFFECT, LEVEL, HOLIDAY_CLOSED = "shape", "shut", "effect", "level", "shut holiday"
VALUES = "values"
OPENING = "the opening"  # The name of the effect of a series' first steps.


@stored("tally_bucket")
class Bucket(NamedTuple):
    """The last element of a topic whose series are summed by rough size, to isolate outliers."""

    sizes: tuple[int, ...]


def _count(sums: Array) -> float:
    """Return the number of series behind a topic's sums."""
    return float(sums[0].max())


def typical(sums: Sums) -> Sums:
    """Return the sums with each topic's buckets added up, less the thin, outlying ones."""
    by_topic: dict[Topic, dict[Bucket, Array]] = {}
    for topic, values in sums.items():
        if _count(values) > 1e-9:
            last = topic[-1]
            name, bucket = (topic[:-1], last) if isinstance(last, Bucket) else (topic, Bucket((0,)))
            by_topic.setdefault(name, {})[bucket] = values
    merged = {}
    for name, buckets in by_topic.items():
        ordered = sorted(buckets.items(), key=lambda pair: (-_count(pair[1]), pair[0]))
        (fullest, total), thin_count = ordered[0], _THIN_SHARE * sum(map(_count, buckets.values()))
        for bucket, values in ordered[1:]:
            distance = max(abs(a - b) for a, b in zip(bucket.sizes, fullest.sizes, strict=True))
            if distance <= 1 or _count(values) > thin_count:
                total = total + values
        merged[name] = total
    return merged


def coarse(sums: Sums) -> Sums:
    """Return the sums with short mantissas, so that they add up exactly in any order.

    A fit would magnify a difference in the last bit to the tolerance of its optimiser.
    """
    split = {topic: np.frexp(values) for topic, values in sums.items()}
    return {
        topic: np.ldexp(np.round(np.ldexp(mantissa, _MANTISSA_BITS)), exponent - _MANTISSA_BITS)
        for topic, (mantissa, exponent) in split.items()
    }


@stored("group_sums")
@dataclass(frozen=True, eq=False)
class PanelStatistics:
    """The sufficient statistics of a panel, summed for each group at each level of its ids."""

    by_group: dict[Group, Sums] = field(default_factory=dict)

    @classmethod
    def of_series(cls, group: Group, sums: Sums) -> "PanelStatistics":
        """Return the statistics of one series, entered in its group and in each group above."""
        return cls({group[:depth]: sums for depth in range(1, len(group) + 1)})

    @classmethod
    def total(cls, parts: Iterable["PanelStatistics"]) -> "PanelStatistics":
        by_group: dict[Group, Sums] = {}
        for part in parts:
            for group, sums in part.by_group.items():
                total = by_group.setdefault(group, {})
                for topic, values in sums.items():
                    total[topic] = total[topic] + values if topic in total else values
        return cls(by_group)

    def for_series(self, group: Group, series_sums: Sums) -> Sums:
        """Return the other series' sums, with the nearest group weighted most."""
        blended: Sums = {}
        inner = series_sums
        # From the narrowest group outwards; each adds the series that the last one lacked.
        for depth in range(len(group), 0, -1):
            if (outer := self.by_group.get(group[:depth])) is None:
                continue
            outsiders = {topic: sums - inner.get(topic, 0.0) for topic, sums in outer.items()}
            inner = outer
            for topic, added in typical(outsiders).items():
                if topic in blended:
                    allowed = (
                        _OUTSIDER_WEIGHT * min(_OUTSIDER_WEIGHT / _count(blended[topic]), 1.0) ** 2
                    )
                    added = blended[topic] + added * min(allowed / _count(added), 1.0)
                blended[topic] = added
        return blended


class EffectSums(NamedTuple):
    """The sufficient statistics of one effect, stored as an array in this order.

    Each series' share of the fields after `weight` is multiplied by its weight.
    """

    n_series: float
    weight: float
    squared_weight: float
    coef: float
    squared_coef: float
    squared_error: float
    low: float  # The range of a regressor's values; 0 for other terms.
    high: float


class SharedScale(NamedTuple):
    """A scale free of units: the log, or standardised values if some are negative."""

    scale: WorkingScale
    unit: float  # What 1 on the shared scale is on `scale`.

    @property
    def name(self) -> str:
        return "log" if self.scale.is_log else "standardised"


def shared_scale(y: Array) -> SharedScale:
    """Return the scale on which this series' seasons and effects are comparable with others'."""
    if (scale := log_scale(y)) is None:
        return SharedScale(WorkingScale(False), float(np.nanstd(y)) or 1.0)
    mean = float(np.nanmean(y))
    return SharedScale(scale, mean / (mean + scale.pad))


def alignments(analysis: Analysis, rows: Rows) -> list[Alignment]:
    """Return the alignment of each possible season in which series can be lined up."""
    candidates = (alignment_of(period, rows) for period in analysis.possible_seasons.periods)
    return [alignment for alignment in candidates if alignment is not None]


def named_terms(analysis: Analysis) -> Iterator[tuple[Topic, Term]]:
    """Yield the terms that mean the same in every series: holidays, slopes and the opening."""
    seen: Counter[str] = Counter()
    for term in analysis.terms:
        if isinstance(term, Slope):
            yield (analysis.names[term.column],), term
        elif isinstance(term, Opening):
            yield (OPENING, term.fading > 0), term
    for event in analysis.holidays:
        seen[event.name] += 1
        yield (event.name, seen[event.name]), event


def _effect_sums(
    z: Array, rows: Rows, analysis: Analysis, settings: Settings, scale_name: str
) -> tuple[Sums, Array]:
    """Return the sums for the named effects, and the series without those effects."""
    named = [(name, term) for name, term in named_terms(analysis) if not is_absent(term, rows)]
    if not named:
        return {}, z
    terms = [
        *(term for _, term in named),
        *(t for t in analysis.terms if isinstance(t, FourierTerm)),
    ]
    periods = tuple(map(int, analysis.seasons.short))
    estimate = estimate_effects(z, rows, terms, periods, settings, may_pass=False)
    sums: Sums = {}
    for (name, term), coef, error in zip(named, estimate.coefs, estimate.errors, strict=False):
        if error > 0:
            values = term.values(rows)
            z = z - coef * values
            # An effect counts for less once it is larger than a factor of e, or unsure.
            weight = 1 / (1 + (coef**2 + error**2) * np.ptp(values) ** 2 / 4)
            limits = (term.low, term.high) if isinstance(term, Slope) else (0.0, 0.0)
            weighted = weight * np.array([weight, coef, coef**2, error**2, *limits])
            sums[EFFECT, scale_name, *name] = np.array(EffectSums(1, weight, *weighted))
    return sums, z


def _closure_sums(analysis: Analysis, rows: Rows) -> Sums:
    """Return how often each observed seasonal position and holiday is closed."""
    is_closed = np.where(analysis.is_shut, 1.0, np.where(np.isnan(analysis.series.y), np.nan, 0.0))
    sums: Sums = {}
    unexplained = not_weekly = is_closed
    for alignment in alignments(analysis, rows):
        positions = alignment.positions(rows)
        counts, closed = position_sums(
            positions, unexplained, alignment.size, alignment.half_width(rows)
        )
        sums[SHUT, alignment] = np.array([counts > 0, closed / np.maximum(counts, 1)], float)
        # A closed Sunday says nothing of its date, which is a Monday next year.
        is_usual = (counts > 1) & (2 * closed > counts)
        unexplained = np.where(is_usual[positions], np.nan, unexplained)
        if alignment.kind != DATES:
            not_weekly = unexplained
    for event in analysis.search.days_off:
        days = not_weekly[event.values(rows) > 0]
        if not np.isnan(days).all():
            sums[HOLIDAY_CLOSED, event.name] = np.array([1.0, np.nanmean(days)])
    return sums


def _with_random_zeros(analysis: Analysis) -> Array:
    """Return the analysed series with the random zeros that were kept from the members."""
    series = analysis.given
    for step in analysis.steps:
        if isinstance(step, ZeroStep) and step.stray is not None:
            return np.where(step.without_closures(series.y) == 0, 0.0, analysis.series.y)
        series = step.shown(series)
    return analysis.series.y


def _level_sums(analysis: Analysis, adjusted: Array, absorbed_share: float) -> Sums:
    """Return the sums for a new series' level, from the values without seasons and effects."""
    sums: Sums = {}
    horizon = usual_horizon(analysis.possible_seasons.short)
    # The plain mean must cover the longest season, or it would count the present one twice.
    length = max(recent_length(horizon), round(max(analysis.possible_seasons.periods, default=0)))
    y = _with_random_zeros(analysis)[-length:]
    if np.count_nonzero(~np.isnan(y)) >= MIN_VALUES:
        with_zeros = np.where(np.isnan(adjusted[-len(y) :]), y, adjusted[-len(y) :])
        values = ValueMoments.of_series(y, with_zeros, horizon, absorbed_share)
        size = math.log(math.hypot(values.level, values.deviation) or 1.0)
        sums[VALUES, Bucket((math.floor(size / _LEVEL_BUCKET_WIDTH),))] = np.array(values)
    if np.nanmin(analysis.series.y) >= 0 and np.nanmedian(analysis.series.y) > 0:
        logs = np.log(np.where((analysis.series.y > 0) & (adjusted > 0), adjusted, np.nan))
        if (moments := level_sums(logs, horizon, absorbed_share)) is not None:
            level_bin = math.floor(moments.level / _LEVEL_BUCKET_WIDTH)
            noise_bin = math.floor(moments.noise / _NOISE_BUCKET_WIDTH)
            sums[LEVEL, Bucket((level_bin, noise_bin))] = np.array(moments)
    return sums


def sufficient_statistics(analysis: Analysis, settings: Settings) -> Sums:
    """Return the sufficient statistics of one series' closures, effects, seasons and level."""
    y, rows = analysis.series.y, analysis.rows
    sums = _closure_sums(analysis, rows) | {(SERIES,): np.ones(1)}
    if not np.nanmax(y) > np.nanmin(y):
        return sums | _level_sums(analysis, y, 0.0)
    shared = shared_scale(y)
    effect_sums, z = _effect_sums(
        shared.scale.of(y) / shared.unit, rows, analysis, settings, shared.name
    )
    sums |= effect_sums
    absorbed_share = 0.0
    for alignment in alignments(analysis, rows):
        if len(z) >= (_MIN_YEARS if alignment.kind == DATES else _MIN_CYCLES) * alignment.period:
            profile = seasonal_profile(z, rows, alignment)
            size = math.log(float(np.mean(profile.means**2)) + _NEGLIGIBLE_VARIANCE) / 2
            log_noise = math.log(profile.noise + _NEGLIGIBLE_VARIANCE)
            bucket = Bucket((math.floor(size), math.floor(log_noise / _NOISE_BUCKET_WIDTH)))
            sums[SHAPE, shared.name, alignment, bucket] = np.array(profile.sums)
            if profile.adjusted is not z:
                absorbed_share += alignment.period / len(z)
            z = profile.adjusted
    seasons_and_effects = shared.scale.of(y) - z * shared.unit
    sums |= _level_sums(
        analysis, shared.scale.rescaling(seasons_and_effects, None).undone(y), absorbed_share
    )
    return {topic: values for topic, values in sums.items() if np.isfinite(values).all()}
