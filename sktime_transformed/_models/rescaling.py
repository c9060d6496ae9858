"""Carrying a model's forecasts to a scale that varies with time."""

import math
from typing import NamedTuple

import numpy as np

from .._distributions.affine import Affine
from .._distributions.base import Distribution
from .._distributions.recorded import Clipped
from .._types import Array
from .base import correlation_of, covariance_from


class Rescaling(NamedTuple):
    """y = factor * (what the inner model sees) + offset, time by time, and at least `floor`."""

    factor: Array
    offset: Array
    floor: float | None = None

    @property
    def changes_nothing(self) -> bool:
        return not self.offset.any() and bool((self.factor == 1).all())

    def at(self, rows: Array | slice) -> "Rescaling":
        return Rescaling(self.factor[rows], self.offset[rows], self.floor)

    def undone(self, y: Array) -> Array:
        return (y - self.offset) / self.factor

    def of_values(self, values: Array) -> Array:
        values = self.factor * values + self.offset
        return values if self.floor is None else np.maximum(values, self.floor)

    def of_distribution(self, inner: Distribution) -> Distribution:
        if self.changes_nothing:
            return inner
        outer = Affine(inner, self.factor, self.offset)
        # A factor alone keeps a floor of 0, which the inner model has.
        return (
            outer
            if self.floor is None or not self.offset.any()
            else Clipped(outer, self.floor, math.inf)
        )

    def of_covariance(self, inner: Array, marginal: Distribution) -> Array:
        """Where the floor binds, the variances are exact, but the correlations stay."""
        if self.changes_nothing:
            return inner
        with np.errstate(invalid="ignore"):
            return covariance_from(correlation_of(inner), self.of_distribution(marginal).variance())
