"""A weighted pool of fitted models, whose forecast is the mixture of theirs."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from .._cores.base import Core
from .._distributions.base import Distribution
from .._distributions.mixture import Mixture
from .._maps.map import Map
from .._models.base import Model
from .._models.transformed import TransformedModel
from .._records import stored
from .._types import Array, Note
from ..exceptions import DataWarning, SupportError


@stored("pool_entry")
class Entry(NamedTuple):
    """A candidate that was fitted; `origin` tells the estimator where it came from."""

    map: Map
    core: Core
    origin: int
    aicc: float


@stored("pool")
@dataclass(eq=False)
class Pool(Model):
    members: list[TransformedModel]  # The heaviest first.
    weights: Array
    entries: list[Entry]  # Those of the members, then those of the candidates left out.
    y: Array
    X: Array | None
    notes: tuple[Note, ...] = ()

    @property
    def principal(self) -> TransformedModel:
        return self.members[0]

    def _mix(self, parts: list[Distribution]) -> Distribution:
        return parts[0] if len(parts) == 1 else Mixture(parts, self.weights)

    def forecast(self, steps: Array, X: Array | None) -> Distribution:
        return self._mix([member.forecast(steps, X) for member in self.members])

    def in_sample(self, positions: Array) -> Distribution:
        return self._mix([member.in_sample(positions) for member in self.members])

    def n_scores(self, horizon: int) -> int:
        return 1 + max(member.n_scores(horizon) for member in self.members)

    def paths(self, steps: Array, X: Array | None, scores: Array) -> Array:
        # The first score picks the member that a whole path follows.
        chosen = np.searchsorted(np.cumsum(self.weights)[:-1], special.ndtr(scores[:, 0]))
        paths = np.empty((len(scores), len(steps)))
        for index in np.unique(chosen):
            rows = chosen == index
            paths[rows] = self.members[index].paths(steps, X, scores[rows, 1:])
        return paths

    def covariance(self, steps: Array, X: Array | None) -> Array:
        means = np.array([member.forecast(steps, X).mean() for member in self.members])
        with np.errstate(invalid="ignore"):
            gaps = means - self.weights @ means
            total = (self.weights * gaps.T) @ gaps
            for weight, member in zip(self.weights, self.members, strict=True):
                total += weight * member.covariance(steps, X)
        return np.where(np.isfinite(total), total, np.inf)

    def with_data(self, y: Array, X: Array | None, kept: int = 0) -> Self:
        """Members that cannot take the new values give them no density, and so drop out."""
        members, refusal = {}, None
        for index, member in enumerate(self.members):
            try:
                members[index] = member.with_data(y, X, kept)
            except SupportError as error:
                refusal = refusal or error
        pool = self.changed(members=list(members.values()), y=y, X=X, notes=())
        if refusal is None:
            return pool
        if not members:
            raise refusal
        message = (
            f"{len(self.members) - len(members)} of the pool's {len(self.members)} members cannot "
            "take the new values and were dropped. Refit with update_params=True to choose anew."
        )
        weights = self.weights[list(members)]
        order = sorted(range(len(self.entries)), key=lambda index: index not in members)
        entries = [self.entries[index] for index in order]
        return pool.changed(
            weights=weights / weights.sum(), entries=entries, notes=((DataWarning, message),)
        )
