"""The estimation error of effects that were taken off a series before a model saw it."""

from typing import NamedTuple

import numpy as np

from .._distributions.affine import Affine
from .._distributions.base import Distribution, Normal
from .._maps.map import Map
from .._types import Array

# The error is carried through a map so that it is not overstated at this many standard deviations.
FAR_SCORE = 2.0


class MeanError(NamedTuple):
    """At the steps of one forecast, the error is scores @ loadings for standard normal scores.

    It is in the units of the series, around `level`. A model adds it to its latent forecast,
    times its map's slope there, so that quantiles, paths and covariances all carry it alike.
    """

    loadings: Array  # A row per score, a column per step.
    level: float
    stretch: float = 1.0  # Multiplies the model's own latent errors.
    far_values: Array | None = None  # By step, where `FAR_SCORE` deviations take the level.

    def at(self, columns: Array) -> "MeanError":
        far_values = None if self.far_values is None else self.far_values[columns]
        return self._replace(loadings=self.loadings[:, columns], far_values=far_values)

    def behind(self, map_: Map) -> Array:
        """Return the loadings on the latent scale; 0 if the map cannot take the level.

        The map's tangent suits a small error. Through a log, it would blow a large one up, so the
        latent error is held to what takes the level to the `far_values`.
        """
        levels = np.full(self.loadings.shape[1], self.level)
        with np.errstate(all="ignore"):
            slopes = np.exp(map_.log_derivative(levels))
            if self.far_values is not None:
                rises = map_.forward(self.far_values) - map_.forward(levels)
                slopes = np.fmin(
                    slopes, rises / (FAR_SCORE * np.linalg.norm(self.loadings, axis=0))
                )
        return self.loadings * np.where(np.isfinite(slopes), slopes, 0.0)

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
