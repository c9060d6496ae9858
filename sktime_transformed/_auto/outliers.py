"""Which values to set aside, and which changes of level to take out, before the search."""

from typing import NamedTuple

import numpy as np

from .._kernels.episodes import RETURNED, SHIFTED, STEADY, Screen, find_episodes
from .._models.context import Cycles
from .._records import stored
from .._tuning import preparation as tuned
from .._tuning.search import LONG_PERIOD
from .._types import Array

stored("screen")(Screen)

_DAY = 86_400


@stored("episode")
class Episode(NamedTuple):
    """Rows from `start` to before `end` are set aside; then the level is factor * old + offset."""

    start: int
    end: int
    kind: int
    factor: float = 1.0
    offset: float = 0.0

    @property
    def is_open(self) -> bool:
        return self.kind not in (RETURNED, SHIFTED)

    @property
    def reason(self) -> str:
        return "undecided" if self.is_open else "shock" if self.end - self.start > 1 else "outlier"

    def chance_of_lasting(self, patience: int) -> float:
        """For an open episode: that it is a new level."""
        first, last = tuned.LASTING_CHANCES
        share = (self.end - self.start - 1) / (patience if self.kind == STEADY else 4 * patience)
        return first + (last - first) * min(share, 1.0)


def launch_row(y: Array) -> int:
    """The first row after leading zeros that the later values make implausible; else 0."""
    if y[0] != 0:
        return 0
    first = int(np.argmax(np.abs(y) > 0))
    later = y[first:][~np.isnan(y[first:])]
    if len(later) < 2 or later.min() < 0:
        return 0
    zeros = np.count_nonzero(later == 0)
    # A few small counts among zeros are sparse demand.
    sparse = not (later % 1).any() and np.median(later) < tuned.LAUNCH_LEVEL
    chance = ((zeros + 0.5) / (len(later) + 1)) ** np.count_nonzero(y[:first] == 0)
    return first if not sparse and zeros <= 0.1 * len(later) and chance < tuned.LAUNCH_CHANCE else 0


def screen_for(y: Array, periods: tuple[float, ...], cycles: Cycles | None) -> Screen:
    n = len(y)
    period = max((int(p) for p in periods if p % 1 == 0 and n > 3 * p), default=1)
    longer = [p for p in periods if p > period]
    year = [p for p in cycles.periods if p > period][-1:] if cycles else []
    patience = int(min(max(min(periods, default=0) / 2, tuned.PATIENCE[0]), tuned.PATIENCE[2]))
    if (cycles and _DAY <= cycles.step < 2 * _DAY) or period == 7:
        patience = tuned.PATIENCE[1]
    sparse = np.count_nonzero(y == 0) > tuned.SPARSE_SHARE * n
    return Screen(
        period,
        round((longer or year or [0])[0]),
        bool(longer) and longer[0] <= LONG_PERIOD,
        max(min(patience, n // 5), 2),
        tuned.WILD_JUMP * (2 if sparse else 1),
        tuned.TAIL_POWER,
        tuned.DRIFTING,
    )


def episodes_in(y: Array, explained: Array, screen: Screen, first: int = 0) -> list[Episode]:
    """Those that y[first:] shows; none if they are so many as to be the nature of the series."""
    if len(y) - first < tuned.SCREENED_LENGTH or np.isnan(y[first:]).all():
        return []
    found = find_episodes(y[first:], explained[first:], screen)
    allowed, per_value = tuned.MOST_EPISODES
    if not 0 < len(found.starts) <= allowed + per_value * (len(y) - first):
        return []
    rows = zip(*(column.tolist() for column in found), strict=True)
    return [Episode(first + start, first + end, *rest) for start, end, *rest in rows]
