"""The map that gives a series any marginal distribution (Janacek and Swift 1990).

A continuous marginal with mass on the ends of its support, as rain has on dry days.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special

from .._parameter import Parameter
from .._records import stored
from .._types import Array
from .abilities import AdaptsToSample, SetsMarginal
from .map import Map
from .marginal_starts import start_parameters
from .scipy_families import at_normal_scores, find_distribution, normal_scores, shape_names
from .support import check_support


@stored("marginal_map")
@dataclass(frozen=True, eq=False)
class MarginalMap(AdaptsToSample, SetsMarginal):
    """z = inverse normal cdf of F(y).

    `values` holds the shapes, loc and scale at average regressors, and under the keys
    "x0", "x1", ... the effect of each regressor on the location or on the log of the scale.
    """

    distribution: Any
    fixed: dict[str, float | None]  # None frees a parameter that is fixed by default.
    regressors: str = "auto"
    values: dict[str, Any] = field(default_factory=dict)
    free: dict[str, Parameter] = field(default_factory=dict)
    centres: tuple[float, ...] = ()

    remedy = (
        "Move the support with fixed={'loc': ...} or bounds=(low, high), estimate its start "
        "with fixed={'loc': None}, or choose a distribution that covers those values."
    )

    @property
    def _family(self) -> Any:
        return find_distribution(self.distribution)

    @property
    def label(self) -> str:
        return f"Marginal({self._family.name})"

    @property
    def _shapes(self) -> tuple[float, ...]:
        return tuple(self.values[name] for name in shape_names(self._family))

    @property
    def support(self) -> tuple[Any, Any]:
        low, high = self._family.support(*self._shapes) if self._shapes else self._usual_support
        loc, scale = self.values["loc"], self.values["scale"]
        return loc + scale * low, loc + scale * high

    @property
    def _usual_support(self) -> tuple[float, float]:
        return float(self._family.a), float(self._family.b)

    def frozen(self) -> Any:
        return self._family(*self._shapes, loc=self.values["loc"], scale=self.values["scale"])

    def _standard(self, y: Array) -> Array:
        return (y - self.values["loc"]) / self.values["scale"]

    def forward(self, y: Array) -> Array:
        return normal_scores(self._family, self._shapes, self._standard(y))

    def inverse(self, z: Array) -> Array:
        standard = at_normal_scores(self._family, self._shapes, z)
        return self.values["loc"] + self.values["scale"] * standard

    def log_derivative(self, y: Array) -> Array:
        return self.forward_and_log_derivative(y)[1]

    def forward_and_log_derivative(self, y: Array) -> tuple[Array, Array]:
        z = self.forward(y)
        return z, self._log_density(y) + (z**2 + math.log(2 * math.pi)) / 2

    def _log_density(self, y: Array) -> Array:
        return self._family.logpdf(self._standard(y), *self._shapes) - np.log(self.values["scale"])

    def free_parameters(self, y: Array) -> dict[str, Parameter]:
        return self.free

    def with_values(self, values: dict[str, Any]) -> "MarginalMap":
        return super().with_values({"values": self.values | values})

    def value_of(self, name: str) -> float:
        return float(self.values[name])

    @property
    def _effect(self) -> str:
        """What regressors move: "scale", "location" or, on a bounded range, "latent"."""
        if self.regressors != "auto":
            return self.regressors
        return ("location", "scale", "latent")[sum(map(math.isfinite, self._usual_support))]

    @property
    def takes_regressors(self) -> bool:
        return self._effect != "latent"

    def prepared(self, y: Array, X: Array | None, free_level: bool) -> Map:
        ends = sum(map(math.isfinite, self._usual_support))
        defaults = dict([("loc", 0.0), ("scale", 1.0)][:ends])
        fixed = {n: v for n, v in (defaults | self.fixed).items() if v is not None}
        if "loc" in fixed and (ends < 2 or "scale" in fixed):
            low, high = (fixed["loc"] + fixed.get("scale", 1.0) * e for e in self._usual_support)
            check_support(self, y, (low, high))
        effects: dict[str, Parameter] = {}
        centres = np.empty(0)
        if X is not None and self.takes_regressors:
            centres = X.mean(axis=0)
            y, effects = self._start_effects(y, X - centres, fixed.get("loc"))
        free = start_parameters(self._family, y, fixed, self._usual_support) | effects
        values = fixed | {name: parameter.start for name, parameter in free.items()}
        return replace(self, values=values, free=free, centres=tuple(centres))

    def _start_effects(
        self, y: Array, X: Array, loc: float | None
    ) -> tuple[Array, dict[str, Parameter]]:
        """The data with the regressors' rough effects removed, and those effects."""
        slopes, unit = np.zeros(X.shape[1]), 1.0
        if self._effect == "location":
            unit = float(y.std())
            if loc is None:
                slopes = np.linalg.lstsq(X / X.std(axis=0), y - y.mean())[0] / X.std(axis=0)
                y = y - X @ slopes
        elif loc is not None and (y != loc).all():
            logs = np.log(np.abs(y - loc))
            slopes = np.linalg.lstsq(X / X.std(axis=0), logs - logs.mean())[0] / X.std(axis=0)
            y = loc + (y - loc) * np.exp(-X @ slopes)
        scales = unit / X.std(axis=0)
        return y, {f"x{j}": Parameter(slopes[j], scale=scales[j]) for j in range(len(slopes))}

    def at_regressors(self, X: Array | None) -> Map:
        if X is None or not self.centres:
            return self
        effect = (X - self.centres) @ [self.values[f"x{j}"] for j in range(len(self.centres))]
        if self._effect == "location":
            return self.with_values({"loc": self.values["loc"] + effect})
        return self.with_values({"scale": self.values["scale"] * np.exp(effect)})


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
