"""The screening of a format 2 model, which judges updates by that format's rule until a refit."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._auto.episodes import FAULT, SHIFT, UNDECIDED, Episode
from ..._auto.rows import Rows
from ..._auto.screening import Screening
from ..._copying import changed
from ..._models.steps import Series
from ..._models.transformed import check_floor
from ..._models.wild_counts import wild_counts
from ..._records import stored
from ..._types import Array
from .episodes import RETURNED, SHIFTED, STEADY, Screen, find_episodes

stored("screen")(Screen)


@stored("episode")
class OldEpisode(NamedTuple):
    start: int
    end: int
    kind: int
    factor: float = 1.0
    offset: float = 0.0

    def moved(self, rows: int) -> "OldEpisode":
        return self._replace(start=self.start + rows, end=self.end + rows)


@stored("format_2_screening")
@dataclass(frozen=True, kw_only=True)
class OldScreening(Screening):
    old_screen: Screen
    old_episodes: tuple[OldEpisode, ...]
    anchor: int  # The shifts that end before this row were known to the fit.

    def with_episodes(self, old: list[OldEpisode]) -> Self:
        old = sorted(old)
        return changed(self, old_episodes=tuple(old), episodes=tuple(map(self._as_today, old)))

    def _as_today(self, old: OldEpisode) -> Episode:
        if old.kind == RETURNED:
            return Episode(old.start, old.end, FAULT)
        episode = Episode(old.start, old.end, SHIFT, old.factor, old.offset)
        if old.kind == SHIFTED:
            return episode._replace(after_fit=old.end >= self.anchor)
        patience = self.old_screen.patience * (1 if old.kind == STEADY else 4)
        chance = 0.3 + 0.65 * min((old.end - old.start - 1) / patience, 1.0)
        return episode._replace(kind=UNDECIDED, chance=chance)

    def _found_since(self, series: Series, first: int) -> list[OldEpisode]:
        y, X = series.y[first:], series.X
        if len(y) < 12 or np.isnan(y).all():
            return []
        explained: Array = np.zeros(len(y), bool)
        for event in self.events:
            explained |= event.values(Rows(self.timeline, first + np.arange(len(y)), None)) > 0
        if X is not None:
            jumps = np.abs(np.nan_to_num(np.diff(X[first:], axis=0)))
            explained[1:] |= (jumps > 4 * np.median(jumps, axis=0)).any(axis=1)
        with np.errstate(all="ignore"):
            found = find_episodes(y, explained, self.old_screen)
        if len(found.starts) > 3 + 0.004 * len(y):
            return []
        rows = zip(*(column.tolist() for column in found), strict=True)
        return [OldEpisode(*row).moved(first) for row in rows]

    def updated(self, series: Series, kept: int) -> Self:
        self.observation.check(series.y[kept:])
        check_floor(series.y[kept:], self.floor)
        settled = min(max(kept - 2, 0), self.undecided.start if self.undecided else kept)
        known = [old for old in self.old_episodes if old.start < settled]
        fixed = [
            old
            for old in self.old_episodes
            if old.kind == SHIFTED and settled <= old.start and old.end < self.anchor
        ]
        after = max([settled, *(old.end for old in known)])
        first = max(settled - max(600, 10 * self.old_screen.period), 0)
        for new in self._found_since(series, first):
            overlaps = any(new.start <= old.end and old.start <= new.end for old in fixed)
            can_apply = new.kind != SHIFTED or self.observation.is_exact
            if new.start >= after and can_apply and not overlaps:
                known.append(new)
        if self.observation.counts:
            taken = {row for old in known + fixed for row in range(old.start, old.end)}
            wild = set(np.flatnonzero(wild_counts(series.y)).tolist()) - taken
            known += [OldEpisode(row, row + 1, RETURNED) for row in wild]
        return self.with_episodes(known + fixed)
