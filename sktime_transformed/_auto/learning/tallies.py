"""Sums over series. They add up in any order, and their size does not depend on how many."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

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


def coarse(sums: Sums) -> Sums:
    """With short mantissas, so that they add up exactly, and so alike in any order.

    A fit would magnify a difference in the last bit to the tolerance of its optimiser.
    """
    split = {topic: np.frexp(values) for topic, values in sums.items()}
    return {t: np.ldexp(np.round(np.ldexp(m, _BITS)), e - _BITS) for t, (m, e) in split.items()}


@stored("tallies")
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
        for topic in self.by_group.get(group[:1], {}):
            # From the narrowest group outwards; each adds the series that the last one lacked.
            inner, total = its_own.get(topic, 0.0), None
            for depth in range(len(group), 0, -1):
                if (outer := self.by_group.get(group[:depth], {}).get(topic)) is None:
                    continue
                added, inner = outer - inner, outer
                if (count := float(added[0].max())) > 1e-9:
                    if total is None:
                        total = added
                        continue
                    allowed = _OUTSIDERS * min(_OUTSIDERS / float(total[0].max()), 1.0) ** 2
                    total = total + added * min(allowed / count, 1.0)
            if total is not None:
                blended[topic] = total
        return blended
