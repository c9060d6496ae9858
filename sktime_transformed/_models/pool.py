"""A weighted pool of fitted models, whose forecast is the mixture of theirs."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from .._laws.base import Law
from .._prediction.mixture import Mixture
from .._types import Array, Note
from ..exceptions import DataWarning, SupportError
from .base import Model
from .transformed import TransformedModel


class Ranking(NamedTuple):
    """Every candidate that was tried, for the leaderboard."""

    maps: tuple[str, ...]
    structures: tuple[object, ...]
    scores: Array
    weights: Array


@dataclass(eq=False)
class Pool(Model):
    members: list[TransformedModel]  # The heaviest first.
    weights: Array
    ranking: Ranking
    y: Array
    X: Array | None
    notes: tuple[Note, ...] = ()

    @property
    def principal(self) -> TransformedModel:
        return self.members[0]

    def _mix(self, parts: list[Law]) -> Law:
        return parts[0] if len(parts) == 1 else Mixture(parts, self.weights)

    def forecast(self, steps: Array, X: Array | None) -> Law:
        return self._mix([member.forecast(steps, X) for member in self.members])

    def in_sample(self, positions: Array) -> Law:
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
        members, weights, refusal = [], [], None
        for weight, member in zip(self.weights, self.members, strict=True):
            try:
                members.append(member.with_data(y, X, kept))
                weights.append(weight)
            except SupportError as error:
                refusal = refusal or error
        if refusal is None:
            return self.changed(members=members, y=y, X=X, notes=())
        if not members:
            raise refusal
        message = (
            f"{len(self.members) - len(members)} of the pool's {len(self.members)} members cannot "
            "take the new values and were dropped. Refit with update_params=True to choose anew."
        )
        shares, notes = np.array(weights) / sum(weights), ((DataWarning, message),)
        return self.changed(members=members, weights=shares, y=y, X=X, notes=notes)
