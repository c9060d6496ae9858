"""Which rows of a table are worth fitting, given those fitted so far."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._tuning.settings import Settings
from .._types import Array
from .table import Table, numbered

SCREENING, FREE_MAPS, OTHER_ORDERS, RICH_ORDERS = range(4)


class Stage(NamedTuple):
    """Fits its rows in the `size` best groups; before anything is fitted, in all of them.

    A group is the rows that share a "structure" (season, differencing and trend), or a "pair" of
    map and structure. It is as good as its best row, from whose estimates the new ones start.
    """

    group: str
    size: float = math.inf
    reach: float = math.inf  # In log-weight, from the best group.
    one_per: str | None = None  # Takes only the best group of each of these.
    gain: float = -math.inf  # A new row is kept only if it betters its group's AICc by this.
    values: float = math.inf  # Its groups hold at most this many values in all.

    def count(self, length: int) -> int:
        return int(min(self.size, max(self.values / length, 2)))


def _stages(settings: Settings) -> dict[int, Stage]:
    return {
        SCREENING: Stage("structure"),
        # Maps with a parameter cost more, so they try only the best structures.
        FREE_MAPS: Stage("structure", size=3),
        OTHER_ORDERS: Stage("pair", reach=settings.refined_reach, values=settings.refined_values),
        RICH_ORDERS: Stage("pair", size=2, one_per="differencing", gain=settings.rich_gain),
    }


class Plan(NamedTuple):
    """One stage, for one table."""

    stage: Stage
    rows: Array
    groups: Array  # Of every row of the table, as are `classes`.
    classes: Array


@lru_cache(maxsize=256)
def plans(table: Table, settings: Settings) -> list[Plan]:
    rules = _stages(settings)
    stages = np.array([row.stage for row in table.rows])
    if not stages.any():
        each = np.arange(len(stages))
        return [Plan(rules[SCREENING], each, each, each)] if len(each) else []
    structures = [row.specification.core.structure for row in table.rows]
    keys: list[object] = [(s.order[1], s.seasonal_order, s.drift, s.fourier) for s in structures]
    codes = {
        "structure": numbered(keys),
        "pair": numbered([(row.origin, key) for row, key in zip(table.rows, keys, strict=True)]),
        "differencing": numbered([structure.n_differences for structure in structures]),
    }
    return [
        Plan(stage, rows, codes[stage.group], codes[stage.one_per or stage.group])
        for number, stage in rules.items()
        if len(rows := np.flatnonzero(stages == number))
    ]


def select(plan: Plan, fitted: Array, log_weights: Array, length: int) -> tuple[Array, Array]:
    """The rows to fit, and for each group the row that leads it, or -1."""
    leaders = np.full(len(plan.groups), -1)
    if not len(fitted):
        return plan.rows, leaders
    order = np.argsort(-log_weights, kind="stable")
    near = fitted[order[log_weights[order] > log_weights[order[0]] - plan.stage.reach]]
    best: dict[int, int] = {}
    for row, key in zip(near.tolist(), plan.classes[near].tolist(), strict=True):
        best.setdefault(key, row)
    chosen = list(best.values())[: plan.stage.count(length)]
    leaders[plan.groups[chosen]] = chosen
    return plan.rows[leaders[plan.groups[plan.rows]] >= 0], leaders
