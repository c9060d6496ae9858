"""Sets of candidate models, the series features they depend on, and the stages of their search."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..._fitting.joint import Specification
from ..._maps.map import Map
from ..._models.observation import EXACT, Observation
from ..._records import stored
from ..._tuning.settings import Settings
from ..._types import Array

MAP_NAMES = ("none", "log", "boxcox")


@dataclass(frozen=True, eq=False)
class UserChoices:
    """The maps and further models to try.

    A user's map need not be hashable, so caches know this record by identity. Nothing else may:
    another process gets a copy.
    """

    maps: tuple[str | Map, ...] = MAP_NAMES
    candidates: tuple[Specification, ...] = ()
    are_default: bool = False


USUAL_CHOICES = UserChoices(are_default=True)


class Space(NamedTuple):
    """A user's limits on the search; None leaves the choice to it."""

    differences: tuple[int, ...] | None = None
    orders: tuple[tuple[int, int], ...] | None = None
    seasonal_orders: tuple[tuple[int, int, int], ...] | None = None
    user_choices: UserChoices = USUAL_CHOICES
    method: str = "joint"

    @property
    def is_open(self) -> bool:
        """Whether the user left the shape of the models wholly to the search."""
        return self.differences is None and self.orders is None and self.seasonal_orders is None

    @property
    def is_usual(self) -> bool:
        """Whether the user left everything to the search."""
        return self.is_open and self.user_choices.are_default


class SeriesFeatures(NamedTuple):
    """What is known of a series when its candidates are chosen."""

    space: Space
    settings: Settings
    length: int  # Gaps included.
    n: int  # Observed values.
    periods: tuple[float, ...]  # Ascending; empty without a season.
    positive: bool
    floor: float | None
    n_regressors: int
    parameter_uncertainty: bool
    # The longest run of seasonal positions in the shortest season that were never observed.
    unseen: int = 0
    observation: Observation = EXACT
    n_bound: int = 0  # Values that are censored, or on a limit.
    calm_length: int = 0  # A window this short would show too little of some regressor.


@stored("candidate")
class Candidate(NamedTuple):
    specification: Specification
    prior: float = 0.0
    # Which of the user's maps, then of the user's candidates, it came from; else negative.
    origin: int = -1
    # Fitted only if its stage of the search selects it; see `_stages`.
    stage: int = 0
    # True if its map is one of the search's own, which the compiled fitter knows.
    compiled: bool = False


def numbered(keys: Iterable[Hashable]) -> Array:
    """Equal keys get the same number, in the order of their first appearance."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


@stored("table")
@dataclass(frozen=True, eq=False)
class CandidateSet:
    """Candidates whose likelihoods can be compared, and share out the set's weight."""

    rows: tuple[Candidate, ...]
    window: int | None = None  # They are fitted to this many last values.
    prior: float = 0.0
    suffices: bool = False  # Once it has a member, the later kinds are not searched.
    optimism: float = 0.0  # By how much errors in the sample flatter its members.
    skill_power: float = math.inf  # Caps that of the settings.

    @cached_property
    def priors(self) -> Array:
        return np.array([row.prior for row in self.rows])

    @cached_property
    def is_compiled(self) -> Array:
        return np.array([row.compiled for row in self.rows], bool)

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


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
def plans(table: CandidateSet, settings: Settings) -> list[Plan]:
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
    """Return the rows to fit at this stage, and each group's best row so far, or -1."""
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
