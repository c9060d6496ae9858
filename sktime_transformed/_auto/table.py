"""Candidates as data: what a kind of member is told about a series, and what it answers."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._fitting.joint import Specification
from .._maps.map import Map
from .._models.observation import EXACT, Observation
from .._records import stored
from .._tuning.settings import Settings
from .._types import Array

MAP_NAMES = ("none", "log", "boxcox")


@dataclass(frozen=True, eq=False)
class OwnChoices:
    """The maps and further models to try.

    A user's map need not be hashable, so caches know this record by identity. Nothing else may:
    another process gets a copy.
    """

    maps: tuple[str | Map, ...] = MAP_NAMES
    candidates: tuple[Specification, ...] = ()
    are_default: bool = False


USUAL_CHOICES = OwnChoices(are_default=True)


class Space(NamedTuple):
    """A user's limits on the search; None leaves the choice to it."""

    differences: tuple[int, ...] | None = None
    orders: tuple[tuple[int, int], ...] | None = None
    seasonal_orders: tuple[tuple[int, int, int], ...] | None = None
    own: OwnChoices = USUAL_CHOICES
    method: str = "joint"

    @property
    def is_open(self) -> bool:
        """Whether the user left the shape of the models wholly to the search."""
        return self.differences is None and self.orders is None and self.seasonal_orders is None

    @property
    def is_usual(self) -> bool:
        """Whether the user left everything to the search."""
        return self.is_open and self.own.are_default


class Profile(NamedTuple):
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
    # The longest run of places in the shortest season that were never observed.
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
    # Fitted only if its stage of the search selects it; see `stages`.
    stage: int = 0
    # True if its map is one of the search's own, which the compiled fitter knows.
    compiled: bool = False


def numbered(keys: Iterable[Hashable]) -> Array:
    """Equal keys get the same number, in the order of their first appearance."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


@stored("table")
@dataclass(frozen=True, eq=False)
class Table:
    """Candidates whose likelihoods can be compared, so that those share out the table's weight."""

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
