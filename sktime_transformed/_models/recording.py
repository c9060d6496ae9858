"""The step that rounds forecasts and keeps them within limits, for a model that does neither."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._distributions.base import Distribution
from .._records import stored
from .._types import Array
from .base import correlation_of, covariance_from
from .observation import Observation
from .steps import Link, Query, Series, Step


@stored("recording_step")
@dataclass(frozen=True)
class Recording(Step):
    observation: Observation

    def updated(self, series: Series, kept: int) -> Self:
        self.observation.check_since(series.y, kept)
        return self

    def link(self, query: Query) -> Link:
        return _Recorded(query, self.observation)


class _Recorded(Link):
    def __init__(self, query: Query, observation: Observation) -> None:
        super().__init__(query.rows, query.future)
        self.observation = observation

    def distribution(self, inner: Distribution) -> Distribution:
        return self.observation.recorded(inner)

    def paths(self, inner: Array, scores: Array) -> Array:
        return self.observation.record(inner)

    def covariance(self, inner: Array, marginals: Distribution) -> Array:
        """The variances are exact, and the correlations those before rounding."""
        with np.errstate(invalid="ignore"):
            return covariance_from(correlation_of(inner), self.distribution(marginals).variance())
