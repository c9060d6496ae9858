"""A continuous marginal with mass on the ends of its support, as rain has on dry days."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._parameter import Parameter
from .._records import stored
from .._types import Array
from .marginal import MarginalMap


@stored("marginal_atoms_map")
@dataclass(frozen=True, eq=False)
class MarginalWithAtoms(MarginalMap):
    """The cdf is mass_low + (1 - mass_low - mass_high) F, the masses being among the `values`."""

    @property
    def _masses(self) -> tuple[float, float, float]:
        low, high = (self.values.get(name, 0.0) for name in ("mass_low", "mass_high"))
        return low, 1 - low - high, high

    def _with_masses(self, scores: Array) -> Array:
        low, between, high = np.log(self._masses)
        below = np.logaddexp(low, between + special.log_ndtr(scores))
        above = np.logaddexp(high, between + special.log_ndtr(-scores))
        return np.where(below < above, 1.0, -1.0) * special.ndtri_exp(np.minimum(below, above))

    def forward(self, y: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._with_masses(super().forward(y))

    def inverse(self, z: Array) -> Array:
        low, between, high = self._masses
        below, above = (special.ndtr(z) - low) / between, (special.ndtr(-z) - high) / between
        tail = special.ndtri(np.maximum(np.minimum(below, above), 0.0))
        return super().inverse(np.where(below < above, tail, -tail))

    def _log_density(self, y: Array) -> Array:
        return super()._log_density(y) + np.log(self._masses[1])


def with_atoms(map_: MarginalMap, low: float, high: float, y: Array) -> MarginalMap:
    """A prepared map, with a fitted mass at each limit that lies on an end of its support."""
    free = {
        name: Parameter((np.count_nonzero(y == limit) + 0.5) / (len(y) + 2), 0.0, 1.0)
        for name, limit, end in zip(
            ("mass_low", "mass_high"), (low, high), map_.support, strict=True
        )
        if np.isfinite(limit) and np.isclose(limit, end, rtol=1e-12, atol=0) and (y == limit).any()
    }
    if not free:
        return map_
    values = map_.values | {name: parameter.start for name, parameter in free.items()}
    return MarginalWithAtoms(
        distribution=map_.distribution,
        fixed=map_.fixed,
        regressors=map_.regressors,
        values=values,
        free=map_.free | free,
        centres=map_.centres,
    )
