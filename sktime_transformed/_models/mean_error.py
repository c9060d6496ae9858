"""The estimation error of effects that were taken off a series before a model saw it."""

from typing import NamedTuple

import numpy as np

from .._maps.map import Map
from .._types import Array


class MeanError(NamedTuple):
    """At the steps of one forecast, the error is scores @ loadings for standard normal scores.

    It is in the units of the series, around `level`. A model adds it to its latent forecast,
    times its map's slope there, so that quantiles, paths and covariances all carry it alike.
    """

    loadings: Array  # A row per score, a column per step.
    level: float
    stretch: float = 1.0  # Multiplies the model's own latent errors.

    def at(self, columns: Array) -> "MeanError":
        return self._replace(loadings=self.loadings[:, columns])

    def slope(self, map_: Map, n_steps: int) -> Array:
        """The map's at `level`, for each step; 0 if it cannot take that value."""
        with np.errstate(all="ignore"):
            slopes = np.exp(map_.log_derivative(np.full(n_steps, self.level)))
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def behind(self, map_: Map) -> Array:
        """The loadings on the latent scale."""
        return self.loadings * self.slope(map_, self.loadings.shape[1])
