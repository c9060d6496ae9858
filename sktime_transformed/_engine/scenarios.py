"""What future regressors may be where they are unknown, by analogy with their own past.

A gap is filled with stretches of the past whose neighbouring values resemble its own. Each is
then moved by b'(neighbours of the gap - neighbours of the stretch), where b regresses all past
stretches on their neighbours. So a column that wanders or rises is continued, one without memory
keeps its whole spread, and flags and dummies keep to 0 and 1.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from .._auto.decomposition import runs
from .._records import stored
from .._types import Array

# Each costs a forecast. With this many, the outermost stand for the 1.25% and 98.75% points.
_SCENARIOS = 40


@stored("analogue_rule")
class AnalogueRule(NamedTuple):
    """How many stretches of the past may serve as analogues."""

    latest: int = 1_000  # Older ones add cost, and say less of today.
    # Stretches overlap, so fewer analogues than these would understate the spread.
    fewest_equal: int = 20
    fewest_alike: int = 150


class Scenarios(NamedTuple):
    """With probability weights[k], the cells X[rows, columns] hold values[k]."""

    rows: Array
    columns: Array
    values: Array
    weights: Array

    def filled(self, X: Array) -> Iterator[Array]:
        for values in self.values:
            complete = X.copy()
            complete[self.rows, self.columns] = values
            yield complete


def _gaps(unknown: Array) -> dict[tuple[int, int], list[int]]:
    """Return, by the start and stop of each run of unknown rows, the columns that have it."""
    gaps = defaultdict(list)
    for column in np.flatnonzero(unknown.any(axis=0)).tolist():
        for run in runs(unknown[:, column]):
            gaps[run].append(column)
    return gaps


def _closest(distances: Array, rule: AnalogueRule) -> Array:
    """Return which stretches have the very same neighbours, or if few do, the most alike."""
    if (distances == 0).sum() >= rule.fewest_equal:
        return distances == 0
    return distances <= np.sort(distances)[: rule.fewest_alike][-1]


def _moved(stretches: Array, offsets: Array, closest: Array) -> Array:
    """Return one column's closest stretches, moved by their regression on the neighbours.

    Its p terms are estimated, so the spread is widened by sqrt(1 + 2p / n). Stretches whose errors
    have the autocorrelation r count for (1 - r) / (1 + r) each in n.
    """
    slopes = np.linalg.lstsq(offsets - offsets.mean(axis=0), stretches, rcond=1e-6)[0]
    moved = stretches - offsets @ slopes
    errors, terms = moved - moved.mean(axis=0), 1 + offsets.shape[1]
    r = max((errors[1:] * errors[:-1]).sum() / ((errors**2).sum() or 1.0), 0.0)
    count = max(len(errors) * (1 - r) / (1 + r), terms)
    centre = moved[closest].mean(axis=0)
    return centre + np.sqrt(1 + 2 * terms / count) * (moved[closest] - centre)


def _analogues(past: Array, neighbours: Array, length: int, rule: AnalogueRule) -> Array:
    """Return values for a gap, of shape (scenarios, columns, length), from lowest to highest.

    `neighbours` has a row for each column: its value before the gap and, if known, that after.
    """
    width = length + neighbours.shape[1]
    past = past[-(rule.latest + width) :]
    # A past that is short for the gap is lengthened by its mirror image.
    past = np.pad(past, ((max(2 * width - len(past), 0), 0), (0, 0)), mode="symmetric")
    stretches = sliding_window_view(past, width, axis=0)
    inside = stretches[..., 1 : length + 1]
    spreads = past.std(axis=0)[:, None]
    spreads[spreads == 0] = 1.0
    offsets = (neighbours - stretches[..., [0, -1][: neighbours.shape[1]]]) / spreads

    closest = _closest((offsets**2).sum(axis=(1, 2)), rule)
    values = inside[closest]
    for column in np.flatnonzero(~np.isin(past, (0, 1)).all(axis=0)):
        values[:, column] = _moved(inside[:, column], offsets[:, column], closest)
        if past[:, column].min() >= 0 and neighbours[column].min() >= 0:
            values[:, column] = np.maximum(values[:, column], 0)
    order = np.argsort((values / spreads).sum(axis=(1, 2)), kind="stable")
    middles = (np.arange(_SCENARIOS) + 0.5) / _SCENARIOS
    return values[order[(middles * len(order)).astype(int)]]


def scenarios_for(past: Array, ahead: Array, needed: Array, rule: AnalogueRule) -> Scenarios:
    """Return scenarios for the gaps in the `needed` rows of `ahead`, which follows `past`."""
    rows, columns, values = [], [], []
    for (start, stop), lacking in _gaps(np.isnan(ahead)).items():
        wanted = needed[(start <= needed) & (needed < stop)]
        if not len(wanted):
            continue
        known = pd.DataFrame(past[:, lacking]).ffill().bfill().to_numpy()
        before = ahead[start - 1, lacking] if start else known[-1]
        neighbours = np.array([before, *ahead[stop : stop + 1, lacking]]).T
        drawn = _analogues(known, neighbours, stop - start, rule)[..., wanted - start]
        # Shuffled, so that one gap says nothing of another.
        drawn = np.random.default_rng([start, lacking[0]]).permutation(drawn)
        rows.append(np.tile(wanted, len(lacking)))
        columns.append(np.repeat(lacking, len(wanted)))
        values.append(drawn.reshape(_SCENARIOS, -1))
    distinct, counts = np.unique(np.hstack(values), axis=0, return_counts=True)
    return Scenarios(np.concatenate(rows), np.concatenate(columns), distinct, counts / _SCENARIOS)
