"""The effects that are estimated once, shrunk, and taken off a series before the search.

They are those of long seasons, of holidays and recurring dates, and of weak regressors.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _tuning as tuned
from .._copying import changed
from .._cores.structure import Structure
from .._models.context import Timeline
from .._records import stored
from .._types import Array
from .events import Event, Events
from .seasons import Seasons
from .shrinkage import shrunk_regression


@stored("column_use")
class ColumnUse(NamedTuple):
    """Some columns of X, each held within a range, so that a weak one is not extrapolated."""

    columns: Array
    lows: Array
    highs: Array

    def of(self, X: Array) -> Array:
        return np.clip(X[:, self.columns], self.lows, self.highs)


@stored("effects")
@dataclass(frozen=True)
class Effects:
    """Terms on a latent scale, in this order: waves, events, regressors."""

    waves: Structure
    events: Events
    weak: ColumnUse
    centres: Array  # Of the weak regressors.
    coefs: Array

    @property
    def periods(self) -> tuple[float, ...]:
        return tuple(period for period, _ in self.waves.fourier)

    def design(self, first: int, n: int, X: Array | None) -> Array:
        rows = [self.waves.design(first, n, None)]
        if self.events.events:
            rows.append(self.events.matrix(first, n))
        if X is not None and len(self.centres):
            rows.append(np.nan_to_num(self.weak.of(X) - self.centres).T)
        return np.vstack(rows)

    def total(self, first: int, n: int, X: Array | None) -> Array:
        """In blocks, as the design of a long series would be large."""
        blocks = [(start, min(20_000, n - start)) for start in range(0, n, 20_000)]
        parts = (self.design(first + a, k, None if X is None else X[a : a + k]) for a, k in blocks)
        return np.concatenate([np.empty(0), *(self.coefs @ design for design in parts)])


class Estimated(NamedTuple):
    effects: Effects
    passed: ColumnUse  # The regressors that the members estimate for themselves.
    past: Array  # The effects in the sample, each as if its own value had not been seen.


def usable_columns(X: Array) -> Array:
    """A mask of the columns that vary, and are no combination of those before them."""
    centred = X - X.mean(axis=0)
    noise = np.maximum(1e-7 * np.linalg.norm(centred, axis=0), 1e-11 * np.abs(X).max(axis=0))
    usable, basis = np.zeros(X.shape[1], bool), np.empty((len(X), 0))
    for number, column in enumerate(centred.T):
        rest = column - basis @ (basis.T @ column)
        size = np.linalg.norm(rest)
        # Past as many columns as rows, all are combinations, and shrinkage must tell them apart.
        crowded = basis.shape[1] >= len(X) - 1 and np.linalg.norm(column) > noise[number]
        usable[number] = crowded or size > max(noise[number], 1e-11)
        if usable[number] and not crowded:
            basis = np.column_stack([basis, rest / size])
    return usable


def _use(X: Array, columns: Array, trusted: Array) -> ColumnUse:
    lows, highs = X[:, columns].min(axis=0), X[:, columns].max(axis=0)
    margins = np.where(trusted, np.inf, highs - lows)
    return ColumnUse(columns, lows - margins, highs + margins)


def _passed(X: Array, statistics: Array) -> Array:
    """Which columns go to the members: all if they are few, else the strong ones."""
    n, room = len(X), min(max(len(X) // tuned.VALUES_PER_REGRESSOR, 1), tuned.MOST_REGRESSORS)
    strong = statistics > tuned.STRONG_STATISTIC
    # One that stirs in a few rows only gives a member's coefficient nothing to go on.
    varied = (np.median(X, axis=0) != X).sum(axis=0) >= min(3, n // 4)
    wanted = strong | (varied & (X.shape[1] <= min(room, tuned.FEW_REGRESSORS)))
    ranks = np.argsort(np.argsort(-np.where(wanted, statistics, -1.0)))
    return wanted & (ranks < room)


def estimate_effects(
    z: Array,
    X: Array | None,
    columns: Array,
    seasons: Seasons,
    timeline: Timeline | None,
    events: list[Event],
) -> Estimated:
    """`columns` are those of X to use."""
    first = max(len(z) - tuned.EFFECTS_LENGTH, 0)
    n, seen = len(z) - first, ~np.isnan(z[first:])
    known = np.empty((1, 0)) if X is None else X[first:][seen]
    harmonics = tuple((p, min(int(p / 2), tuned.MOST_HARMONICS)) for p in seasons.long)
    waves = Structure(fourier=harmonics)
    every = _use(known, columns, np.zeros(len(columns), bool))
    centres = known[:, columns].mean(axis=0)
    trial = Effects(waves, Events(timeline, tuple(events)), every, centres, np.empty(0))
    design = trial.design(first, n, None if X is None else X[first:])

    orders = [k for period, count in harmonics for k in range(1, count + 1) for _ in range(2)]
    spreads = np.maximum(known[:, columns].std(axis=0), 1e-300)
    n_waves = len(waves.term_names)
    sizes = np.r_[1 / np.array(orders[:n_waves], float), np.ones(len(events)), 1 / spreads]
    groups = np.repeat([0, 1, 2], [n_waves, len(events), len(columns)])
    coefs, errors, hindsight = np.zeros(len(design)), np.ones(len(design)), np.zeros(n)
    if (active := np.ptp(design[:, seen], axis=1) > 0).any():
        coefs[active], errors[active], hindsight = shrunk_regression(
            z[first:], design[active], sizes[active], groups[active], tuple(map(int, seasons.short))
        )

    statistics = np.abs(coefs / errors)[groups == 2]
    passed = _passed(known[:, columns], statistics) if len(columns) else np.zeros(0, bool)
    kept = np.abs(coefs) > tuned.NEGLIGIBLE_STATISTIC * errors
    kept[groups == 0] = np.sum((coefs / errors)[groups == 0] ** 2) > tuned.SEASON_EVIDENCE
    kept[groups == 2] &= ~passed
    weak = kept[groups == 2]
    effects = Effects(
        waves if kept[groups == 0].any() else Structure(),
        Events(timeline, tuple(e for e, own in zip(events, kept[groups == 1], strict=True) if own)),
        _use(known, columns[weak], np.zeros(weak.sum(), bool)),
        centres[weak],
        coefs[kept],
    )
    past = effects.total(0, len(z), X)
    past[first:] -= hindsight if kept.any() else 0.0
    # An event that was seen once may have been chance, however large.
    times_seen = np.ones(len(design)) * np.inf
    times_seen[groups == 1] = (
        np.diff(design[groups == 1] * seen > 0, prepend=False).sum(axis=1) + 1
    ) // 2
    trust = 1 / (1 + tuned.EVENT_DOUBT / np.maximum(times_seen, 1) ** 2)
    return Estimated(
        changed(effects, coefs=(coefs * trust)[kept]),
        _use(known, columns[passed], statistics[passed] > tuned.STRONG_STATISTIC),
        past,
    )
