"""The effects that are estimated once, shrunk, and taken off a series before the search.

They are those of long seasons, of holidays and recurring dates, and of weak regressors.
"""

from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from .._cores.structure import Structure
from .._records import stored
from .._tuning import preparation as tuned
from .._tuning.search import WINDOWS
from .._types import Array
from .events import Events
from .seasons import Seasons, drift_length
from .shrinkage import shrunk_regression

_WAVES, _EVENTS, _REGRESSORS = range(3)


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


def calm_lengths(X: Array) -> Array:
    """For each column, over how many last rows it kept to a small part of its range."""
    back = X[::-1]
    ranges = np.fmax.accumulate(back) - np.fmin.accumulate(back)
    return np.count_nonzero(ranges < tuned.CALM_SHARE * ranges[-1], axis=0)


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
    # Nor could a member that sees only recent values learn from one that has since been calm.
    wanted &= calm_lengths(X) < WINDOWS[-1][0] / 2
    ranks = np.argsort(np.argsort(-np.where(wanted, statistics, -1.0)))
    return wanted & (ranks < room)


def _every_term(
    known: Array, columns: Array, seasons: Seasons, events: Events
) -> tuple[Effects, Array, Array]:
    """Without coefficients; and each term's group and the size of its prior within it."""
    harmonics = tuple((p, min(int(p / 2), tuned.MOST_HARMONICS)) for p in seasons.long)
    waves, X = Structure(fourier=harmonics), known[:, columns]
    use = _use(known, columns, np.zeros(len(columns), bool))
    # Finer waves are expected to be smaller.
    orders = np.array([float(name[3:].split(".")[0]) for name in waves.term_names])
    sizes = np.r_[1 / orders, np.ones(len(events.events)), 1 / np.maximum(X.std(axis=0), 1e-300)]
    groups = np.repeat(
        [_WAVES, _EVENTS, _REGRESSORS], [len(orders), len(events.events), X.shape[1]]
    )
    return Effects(waves, events, use, X.mean(axis=0), np.empty(0)), groups, sizes


def _only(every: Effects, groups: Array, kept: Array, coefs: Array) -> Effects:
    events, weak = every.events.events, kept[groups == _REGRESSORS]
    return Effects(
        every.waves if kept[groups == _WAVES].any() else Structure(),
        every.events._replace(events=tuple(compress(events, kept[groups == _EVENTS]))),
        ColumnUse(*(field[weak] for field in every.weak)),
        every.centres[weak],
        coefs[kept],
    )


def _trust(design: Array, groups: Array) -> Array:
    """An event that was seen once may have been chance, however large."""
    times_seen = (np.diff(design > 0, prepend=False).sum(axis=1) + 1) // 2
    doubts = tuned.EVENT_DOUBT / np.maximum(times_seen, 1) ** 2
    return np.where(groups == _EVENTS, 1 / (1 + doubts), 1.0)


def estimate_effects(
    z: Array, X: Array | None, columns: Array, seasons: Seasons, events: Events, rescales: bool
) -> Estimated:
    """`columns` are those of X to use. Unless the effects rescale y, they become a regressor."""
    first = max(len(z) - tuned.EFFECTS_LENGTH, 0)
    own, periods = z[first:], tuple(map(int, seasons.short))
    known = np.empty((1, 0)) if X is None else X[first:][~np.isnan(own)]
    every, groups, sizes = _every_term(known, columns, seasons, events)
    design = every.design(first, len(own), None if X is None else X[first:])
    found = shrunk_regression(own, design, sizes, groups, periods)
    coefs, errors, evidence, deviation = found[:4]

    statistics = np.abs(coefs / errors)[groups == _REGRESSORS]
    passed = _passed(known[:, columns], statistics) if len(columns) else np.zeros(0, bool)
    noticed = np.abs(coefs) / sizes > tuned.NEGLIGIBLE_EFFECTS[not rescales] * deviation
    kept = np.where(groups == _WAVES, evidence > tuned.EVIDENCE, noticed)
    kept[groups == _REGRESSORS] &= ~passed
    past = _only(every, groups, kept, coefs).total(0, len(z), X)
    past[first:] -= found.hindsight(kept) * rescales

    length = drift_length(events.timeline, seasons)
    if kept.any() and len(own) > 1.5 * length:
        recent = slice(-int(length), None)
        rest, terms = (own - coefs @ design)[recent], design[kept, recent]
        drift = shrunk_regression(rest, terms, sizes[kept], groups[kept], periods)
        if (drifted := drift.evidence > tuned.EVIDENCE).any():
            coefs[kept] += drifted * drift.coefs
            past[recent] += (drifted * drift.coefs) @ terms - drift.hindsight(drifted) * rescales
    coefs *= _trust(design * ~np.isnan(own), groups)
    use = _use(known, columns[passed], statistics[passed] > tuned.STRONG_STATISTIC)
    return Estimated(_only(every, groups, kept, coefs), use, past)
