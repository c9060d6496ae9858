"""Sums over series. They add up in any order, and their size does not depend on how many."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._records import stored
from ..._types import Array

Group = tuple[str, ...]  # The step of a series, then the outer levels of its id.
Topic = tuple[Hashable, ...]
# By topic, a row for each sum. The first row holds the weights, to which a series adds at most 1.
Sums = dict[Topic, Array]

# Beside a series' own group, the rest of the level above counts for this many series; and for
# ever fewer once the group has more, as a group that is unlike the rest must get its own answer.
_OUTSIDERS = 2.0
_BITS = 24
_THIN = 0.15


@stored("tally_bucket")
class Bucket(NamedTuple):
    """Ends a topic whose series are summed apart by their rough size, so that wild ones show."""

    sizes: tuple[int, ...]


def _count(sums: Array) -> float:
    return float(sums[0].max())


def typical(sums: Sums) -> Sums:
    """With each topic's buckets added up, but for the thin ones that are far from the fullest."""
    by_topic: dict[Topic, dict[Bucket, Array]] = {}
    for topic, values in sums.items():
        if _count(values) > 1e-9:
            last = topic[-1]
            name, bucket = (topic[:-1], last) if isinstance(last, Bucket) else (topic, Bucket((0,)))
            by_topic.setdefault(name, {})[bucket] = values
    merged = {}
    for name, buckets in by_topic.items():
        ordered = sorted(buckets.items(), key=lambda pair: (-_count(pair[1]), pair[0]))
        (fullest, total), least = ordered[0], _THIN * sum(map(_count, buckets.values()))
        for bucket, values in ordered[1:]:
            distance = max(abs(a - b) for a, b in zip(bucket.sizes, fullest.sizes, strict=True))
            total = total + values if distance < 2 or _count(values) > least else total
        merged[name] = total
    return merged


def coarse(sums: Sums) -> Sums:
    """With short mantissas, so that they add up exactly, and so alike in any order.

    A fit would magnify a difference in the last bit to the tolerance of its optimiser.
    """
    split = {topic: np.frexp(values) for topic, values in sums.items()}
    return {t: np.ldexp(np.round(np.ldexp(m, _BITS)), e - _BITS) for t, (m, e) in split.items()}


@stored("group_sums")
@dataclass(frozen=True, eq=False)
class Tallies:
    by_group: dict[Group, Sums] = field(default_factory=dict)

    @classmethod
    def of_series(cls, group: Group, sums: Sums) -> "Tallies":
        return cls({group[:depth]: sums for depth in range(1, len(group) + 1)})

    @classmethod
    def total(cls, parts: Iterable["Tallies"]) -> "Tallies":
        by_group: dict[Group, Sums] = {}
        for part in parts:
            for group, sums in part.by_group.items():
                total = by_group.setdefault(group, {})
                for topic, values in sums.items():
                    total[topic] = total[topic] + values if topic in total else values
        return cls(by_group)

    def for_series(self, group: Group, its_own: Sums) -> Sums:
        """What the other series say, those of the nearest group counting most."""
        blended: Sums = {}
        inner = its_own
        # From the narrowest group outwards; each adds the series that the last one lacked.
        for depth in range(len(group), 0, -1):
            if (outer := self.by_group.get(group[:depth])) is None:
                continue
            lacking = {topic: sums - inner.get(topic, 0.0) for topic, sums in outer.items()}
            inner = outer
            for topic, added in typical(lacking).items():
                if topic in blended:
                    allowed = _OUTSIDERS * min(_OUTSIDERS / _count(blended[topic]), 1.0) ** 2
                    added = blended[topic] + added * min(allowed / _count(added), 1.0)
                blended[topic] = added
        return blended
