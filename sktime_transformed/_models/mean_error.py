"""The estimation error of effects that were taken off a series before a model saw it."""

from typing import NamedTuple

import numpy as np

from .._distributions.affine import Affine
from .._distributions.base import Distribution, Normal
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

    def widened(self, latent: Distribution, loadings: Array) -> Distribution:
        """A latent forecast with this error, given the loadings `behind` its map.

        This is exact if it is normal. Any other keeps its shape, and is stretched about its median
        as a normal one would be that had the same central 68% interval.
        """
        added = (loadings**2).sum(axis=0)
        if isinstance(latent, Normal):
            return Normal(latent.centre, np.sqrt((self.stretch * latent.spread) ** 2 + added))
        low, median, high = latent.at_score(np.array([[-1.0], [0.0], [1.0]]))
        factor = np.sqrt(self.stretch**2 + added / np.maximum((high - low) / 2, 1e-150) ** 2)
        return Affine(latent, factor, (1 - factor) * median)
