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

_SHOWN = 6
_SCALES = ("log", "standardised")
# Places on the clock count from the first day of 1970.
_WEEKDAYS = ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _SHOWN} more" if len(names) > _SHOWN else ""
    return ", ".join(names[:_SHOWN]) + more or "none"


def _size(value: float, scale: str) -> str:
    if scale != "log":
        return f"{value:+.2g} standard deviations"
    # A regressor in small units has a slope that would round to nothing.
    return f"{math.expm1(value):+.0%}" if abs(value) > 0.02 else f"{100 * math.expm1(value):+.2g}%"


def _step_in_days(step: str) -> float:
    count, unit = step.split()
    return float(count) * (1 if unit == "days" else 30.44)


def _step_name(step: str) -> str:
    count, unit = float(step.split()[0]), step.split()[1].removesuffix("s")
    if not count:
        return "without dates"
    for smaller, factor in (("hour", 24), ("minute", 60), ("second", 60)):
        if count < 0.999:
            count, unit = count * factor, smaller
    return f"with a step of {count:.3g} {unit}{'' if round(count, 2) == 1 else 's'}"


def _seasons(sums: Sums) -> Iterator[str]:
    for scale in _SCALES:
        for alignment, own in alignments_in(sums, SHAPE, scale):
            if (shape := shared_shape(own)) is not None:
                low, high = (_size(end, scale) for end in (shape.means.min(), shape.means.max()))
                yield f"{alignment.period:g} steps ({low} to {high})"


def _effects(sums: Sums) -> list[str]:
    """A holiday has a term for each day around it; the largest stands for all."""
    found = [
        (prior.mean, str(topic[2]), str(topic[1]))
        for topic, own in sums.items()
        if topic[0] == EFFECT and (prior := shared_effect(own)) is not None
    ]
    named: dict[str, str] = {}
    for mean, name, scale in sorted(found, key=lambda effect: -abs(effect[0])):
        named.setdefault(name, f"{name} ({_size(mean, scale)})")
    return list(named.values())


def _places(alignment: Alignment, places: list[int], step_in_days: float) -> list[str]:
    if alignment.kind == CLOCK and alignment.size == 7 and step_in_days == 1:
        return [f"{_WEEKDAYS[place]}s" for place in places]
    if alignment.kind == DATES:
        return [f"{len(places)} of the year's dates"]
    return [f"{len(places)} of every {alignment.size} steps"]


def _shut_times(sums: Sums, step: str) -> list[str]:
    found = []
    for alignment, own in alignments_in(sums, SHUT):
        if places := np.flatnonzero(closed_positions(own)).tolist():
            found += _places(alignment, places, _step_in_days(step))
    return found + sorted(closed_holidays(sums))


def _movement(sums: Sums) -> list[str]:
    if (LEVEL,) not in sums:
        return []
    levels = level_moments(sums[LEVEL,])
    noise = math.exp(levels.noise / 2)
    trend = f"a shared trend of {_size(levels.drift, 'log')} a step"
    return [
        f"Seasons and effects aside, a value differs from the last by about {noise:.1%}, "
        f"with {trend if levels.drift else 'no shared trend'}."
    ]


def _count(sums: Sums) -> int:
    return round(float(sums[SERIES,][0])) if (SERIES,) in sums else 0


def lines(tallies: PanelStatistics) -> list[str]:
    """For each length of step, what all its series share; a group may share more."""
    found = []
    for (step, *within), sums in sorted(tallies.by_group.items()):
        if within or not _count(sums):
            continue
        sums = typical(sums)
        own = [group for group in tallies.by_group if group[0] == step]
        depth = max(map(len, own))
        n_groups = sum(len(group) == depth for group in own)
        in_groups = f", in {n_groups} groups" if n_groups > 1 else ""
        found += [
            f"Learned from {_count(sums)} series {_step_name(step)}{in_groups}.",
            f"Shared seasons: {_some(list(_seasons(sums)))}.",
            f"Shared effects: {_some(_effects(sums))}.",
            f"Shared shut times: {_some(_shut_times(sums, step))}.",
            *_movement(sums),
        ]
    return found or ["Learned from no series."]
