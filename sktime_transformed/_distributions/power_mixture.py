"""The forecast of compiled members: normal variables behind power maps, mixed."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .._kernels.power_maps import (
    Components,
    PowerFamily,
    member_moments,
    mixture_quantiles,
    mixture_tails,
)
from .._maps.abilities import IdentityMap
from .._maps.map import Map
from .._maps.power import BoxCoxMap, YeoJohnsonMap
from .._records import stored
from .._types import Array
from .back_transformed import BackTransformed
from .base import Normal
from .mixture import Mixture

stored("power_family")(PowerFamily)

_NODES, _WEIGHTS = special.roots_sh_legendre(48)


def power_map(family: PowerFamily, lmbda: float, bounds: tuple[float, float] | None = None) -> Map:
    """Return the map that the kernels mean by this family and lambda."""
    if math.isnan(lmbda):
        return IdentityMap()
    if family.signed:
        return YeoJohnsonMap(lmbda, bounds, None, family.linear_above, family.unit)
    return BoxCoxMap(lmbda, bounds, family.unit, family.linear_above)


def floor_of(family: PowerFamily) -> float | None:
    return family.floor if family.floor > -math.inf else None


@stored("power_mixture")
class PowerMixture(Mixture):
    """A mixture with compiled quantiles, cdf and moments; it builds its members on demand."""

    def __init__(
        self, centres: Array, spreads: Array, lmbdas: Array, weights: Array, family: PowerFamily
    ) -> None:
        self.centres, self.spreads, self.lmbdas = centres, spreads, lmbdas
        self.weights, self.family, self.size = weights, family, centres.shape[1]

    @cached_property
    def parts(self) -> list[BackTransformed]:  # type: ignore[override]
        maps: dict[str, Map] = {}  # Members that share a map are evaluated together.
        return [
            BackTransformed(
                Normal(centre, spread),
                maps.setdefault(repr(lmbda), power_map(self.family, lmbda)),
                floor_of(self.family),
            )
            for centre, spread, lmbda in zip(
                self.centres, self.spreads, self.lmbdas.tolist(), strict=True
            )
        ]

    @cached_property
    def _groups(self) -> Any:  # type: ignore[override]
        return Mixture(self.parts, self.weights)._groups

    @property
    def _components(self) -> Components:
        return Components(self.centres, self.spreads, self.lmbdas, self.weights, self.family)

    def _by_rows(self, function: Callable[[Components, Array], Array], values: Array) -> Array:
        rows = np.empty((*np.shape(values)[:-1], self.size))
        rows[...] = values
        return function(self._components, rows.reshape(-1, self.size)).reshape(rows.shape)

    def at_score(self, scores: Array) -> Array:
        return self._by_rows(mixture_quantiles, scores)

    def score(self, x: Array) -> Array:
        tails = self._by_rows(mixture_tails, x)
        return np.copysign(1.0, tails) * special.ndtri(np.abs(tails))

    def log_densities(self, x: Array) -> Array:
        """Return each member's log density at one x a step, ignoring the mass on a floor."""
        logs = np.empty(self.centres.shape)
        for lmbda in np.unique(self.lmbdas):
            rows = np.isnan(self.lmbdas) if math.isnan(lmbda) else self.lmbdas == lmbda
            latent = Normal(self.centres[rows], self.spreads[rows])
            logs[rows] = BackTransformed(latent, power_map(self.family, lmbda)).log_density(x)
        return logs

    def moments_above(self, floors: Array) -> tuple[Array, Array]:
        """Return the mean and variance of the larger of the variable and each step's floor."""
        means, variances = member_moments(self._components, floors, _NODES, _WEIGHTS)
        mean = self.weights @ means
        return mean, self.weights @ (variances + (means - mean) ** 2)

    def mean(self) -> Array:
        return self.moments_above(np.full(self.size, -np.inf))[0]

    def variance(self) -> Array:
        return self.moments_above(np.full(self.size, -np.inf))[1]
