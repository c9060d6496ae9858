"""What a panel's series have in common, in a few plain sentences."""

import math
from collections.abc import Iterator

import numpy as np

from ..._auto.cross_learning.level import level_moments
from ..._auto.cross_learning.priors import (
    alignments_in,
    closed_holidays,
    closed_positions,
    shared_effect,
)
from ..._auto.cross_learning.seasonal_shapes import CLOCK, DATES, Alignment, shared_shape
from ..._auto.cross_learning.statistics import (
    EFFECT,
    LEVEL,
    SERIES,
    SHAPE,
    SHUT,
    PanelStatistics,
    Sums,
    typical,
)
from ..._auto.rows import weekdays
from .wording import WEEKDAYS, some

_SHOWN = 6
_SCALES = ("log", "standardised")


def _listed(names: list[str]) -> str:
    return some(names, _SHOWN) or "none"


def _size(value: float, scale: str) -> str:
    """Return an effect in words: a percentage on the log scale, and otherwise in deviations."""
    if scale != "log":
        return f"{value:+.2g} standard deviations"
    # A regressor in small units has a slope that would round to nothing.
    return f"{math.expm1(value):+.0%}" if abs(value) > 0.02 else f"{100 * math.expm1(value):+.2g}%"


def _parsed_step(step: str) -> tuple[float, str]:
    """Return the count and unit of a step such as "7 days", the stored key of a group's sums."""
    count, unit = step.split()
    return float(count), unit.removesuffix("s")


def _step_name(step: str) -> str:
    """Return a phrase such as "with a step of 6 hours"."""
    count, unit = _parsed_step(step)
    if not count:
        return "without dates"
    for smaller, factor in (("hour", 24), ("minute", 60), ("second", 60)):
        if count < 0.999:
            count, unit = count * factor, smaller
    return f"with a step of {count:.3g} {unit}{'' if round(count, 2) == 1 else 's'}"


def _seasons(sums: Sums) -> Iterator[str]:
    for scale in _SCALES:
        for alignment, statistics in alignments_in(sums, SHAPE, scale):
            if (shape := shared_shape(statistics)) is not None:
                low, high = (_size(end, scale) for end in (shape.means.min(), shape.means.max()))
                yield f"{alignment.period:g} steps ({low} to {high})"


def _effects(sums: Sums) -> list[str]:
    """Return the shared effects, largest first. A holiday's largest term stands for all of them."""
    effects = [
        (prior.mean, str(topic[2]), str(topic[1]))
        for topic, statistics in sums.items()
        if topic[0] == EFFECT and (prior := shared_effect(statistics)) is not None
    ]
    named: dict[str, str] = {}
    for mean, name, scale in sorted(effects, key=lambda effect: -abs(effect[0])):
        named.setdefault(name, f"{name} ({_size(mean, scale)})")
    return list(named.values())


def _position_names(alignment: Alignment, positions: list[int], is_daily: bool) -> list[str]:
    if alignment.kind == CLOCK and alignment.size == 7 and is_daily:
        return [WEEKDAYS[day] for day in weekdays(np.array(positions))]  # They count from 1970.
    if alignment.kind == DATES:
        return [f"{len(positions)} of the year's dates"]
    return [f"{len(positions)} of every {alignment.size} steps"]


def _closures(sums: Sums, step: str) -> list[str]:
    times = []
    for alignment, statistics in alignments_in(sums, SHUT):
        if positions := np.flatnonzero(closed_positions(statistics)).tolist():
            times += _position_names(alignment, positions, _parsed_step(step) == (1, "day"))
    return times + sorted(closed_holidays(sums))


def _movement(sums: Sums) -> list[str]:
    """Return a sentence on the noise and trend of the shared local level model, if there is one."""
    if (LEVEL,) not in sums:
        return []
    levels = level_moments(sums[LEVEL,])
    noise = math.exp(levels.noise / 2)
    trend = f"a shared trend of {_size(levels.drift, 'log')} a step"
    return [
        f"Seasons and effects aside, a value differs from the last by about {noise:.1%}, "
        f"with {trend if levels.drift else 'no shared trend'}."
    ]


def _n_series(sums: Sums) -> int:
    return round(float(sums[SERIES,][0])) if (SERIES,) in sums else 0


def lines(tallies: PanelStatistics) -> list[str]:
    """Return the summary's lines: for each length of step, what all its series share."""
    sentences = []
    for (step, *within), sums in sorted(tallies.by_group.items()):
        if within or not _n_series(sums):
            continue
        sums = typical(sums)
        groups = [group for group in tallies.by_group if group[0] == step]
        depth = max(map(len, groups))
        n_groups = sum(len(group) == depth for group in groups)
        in_groups = f", in {n_groups} groups" if n_groups > 1 else ""
        sentences += [
            f"Learned from {_n_series(sums)} series {_step_name(step)}{in_groups}.",
            f"Shared seasons: {_listed(list(_seasons(sums)))}.",
            f"Shared effects: {_listed(_effects(sums))}.",
            f"Shared shut times: {_listed(_closures(sums, step))}.",
            *_movement(sums),
        ]
    return sentences or ["Learned from no series."]
