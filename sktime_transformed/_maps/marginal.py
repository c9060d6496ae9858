"""The map that gives a series any continuous marginal distribution (Janacek and Swift 1990).

`MarginalWithAtoms` adds mass on the ends of the support, as rain has on dry days.
`start_parameters` finds start values and ranges for the distribution's parameters.
"""

import math
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from .._parameter import Parameter
from .._records import stored
from .._types import Array
from .abilities import AdaptsToSample, SetsMarginal
from .map import Map
from .scipy_families import at_normal_scores, find_distribution, normal_scores, shape_names
from .support import check_support

# Beyond these, the distribution is indistinguishable from its limit or cannot be evaluated.
_SHAPE_RANGES = {
    "t": {"df": (0.5, 1e3)},
    "gb2": {"a": (0.05, 100.0), "p": (0.02, 300.0), "q": (0.02, 300.0)},
}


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
        n_finite_ends = sum(map(math.isfinite, self._usual_support))
        return {0: "location", 1: "scale", 2: "latent"}[n_finite_ends]

    @property
    def takes_regressors(self) -> bool:
        return self._effect != "latent"

    def prepared(self, y: Array, X: Array | None, free_level: bool) -> Map:
        ends = sum(map(math.isfinite, self._usual_support))
        # A lower end of the support is held at 0 by default, and an upper end at 1.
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
        """Return the data with the regressors' rough effects removed, and those effects."""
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
        """The probabilities of the lower end, of the values between, and of the upper end."""
        low, high = (self.values.get(name, 0.0) for name in ("mass_low", "mass_high"))
        return low, 1 - low - high, high

    def _with_masses(self, scores: Array) -> Array:
        """Return the normal scores of the whole cdf, given those of its continuous part."""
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
    """Return the prepared map with a free mass at each limit that is an end of its support."""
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


def _starts_by_moments(name: str, x: Array) -> dict[str, float] | None:
    """Return moment estimates for a common family, or None; x has its location taken off."""
    mean, variance = x.mean(), x.var()
    if name == "t":
        return {"df": 6.0, "scale": 0.8 * math.sqrt(variance)}
    if name == "expon":
        return {"scale": mean}
    if name == "gamma":
        return {"a": mean**2 / variance, "scale": variance / mean}
    if name == "beta":
        size = mean * (1 - mean) / variance - 1
        return {"a": mean * size, "b": (1 - mean) * size}
    if name not in ("lognorm", "weibull_min", "gb2"):
        return None
    centre, spread = np.log(x).mean(), np.log(x).std()
    if name == "lognorm":
        return {"s": spread, "scale": math.exp(centre)}
    if name == "weibull_min":
        return {"c": 1.28 / spread, "scale": math.exp(centre + 0.45 * spread)}
    return {"a": 1.81 / spread, "p": 1.0, "q": 1.0, "scale": math.exp(centre)}


def _starts_by_scipy(distribution: Any, y: Array, known: dict[str, float]) -> dict[str, float]:
    """Return scipy's estimates for independent data, fitted in units of order 1."""
    origin, unit = known.get("loc", float(np.median(y))), known.get("scale", float(y.std()))
    held = {f"f{name}": value for name, value in known.items()}
    held |= {f"f{name}": value for name, value in (("loc", 0), ("scale", 1)) if name in known}
    with np.errstate(all="ignore"):
        *shapes, loc, scale = distribution.fit((y - origin) / unit, **held)
    estimates = dict(zip(shape_names(distribution), shapes, strict=True))
    return _off_the_edge(
        distribution, y, estimates | {"loc": origin + unit * loc, "scale": unit * scale}, known
    )


def _off_the_edge(
    distribution: Any, y: Array, estimates: dict[str, float], known: dict[str, float]
) -> dict[str, float]:
    """Return nearby estimates under which no value has an extreme normal score, if any exist.

    scipy's fit often puts a value on the edge of the support, where that score is infinite.
    """
    tame = {name: min(max(estimates[name], -5.0), 5.0) for name in shape_names(distribution)}
    for shapes, stretch, move in product(({}, tame), (1.0, 1.2, 0.9), (0.0, -0.1, 0.1)):
        trial = (
            estimates
            | shapes
            | {
                "scale": stretch * estimates["scale"],
                "loc": estimates["loc"] + move * estimates["scale"],
            }
            | known
        )
        *values, loc, scale = trial.values()
        with np.errstate(all="ignore"):
            if np.abs(normal_scores(distribution, tuple(values), (y - loc) / scale)).max() < 5:
                return trial
    return estimates


def _shape_range(distribution: Any, name: str, start: float) -> tuple[float, float]:
    """Return the range of a shape parameter: scipy's, or a guess from the sign of its start."""
    # scipy has no public way to ask for the domain of a shape.
    with np.errstate(under="ignore"):  # It steps from 0 to the next float.
        infos: list[Any] = getattr(distribution, "_shape_info", list)()
    for info in infos:
        if info.name == name:
            low, high = info.endpoints
            return (float(low), float(high)) if low < start < high else (-math.inf, math.inf)
    return (0.0 if start > 0 else -math.inf), math.inf


def start_parameters(
    distribution: Any, y: Array, fixed: dict[str, float], support: tuple[float, float]
) -> dict[str, Parameter]:
    """Return the parameters that are not `fixed`; `support` is that of the standard form."""
    names = [n for n in (*shape_names(distribution), "loc", "scale") if n not in fixed]
    if not names:
        return {}
    if y.min() == y.max():
        raise ValueError(
            f"A {distribution.name} marginal cannot be estimated from a series that is constant "
            f"at {y[0]:g}. Fix its parameters, or use BoxCox() or AutoTransformedARIMA."
        )
    known, ranges, width = dict(fixed), {}, float(np.ptp(y))
    if "loc" in names and support[0] == 0:
        # The likelihood can be unbounded as the threshold nears the smallest value.
        edge = float(y.min())
        known["loc"] = edge - 0.1 * width
        ranges["loc"] = Parameter(
            known["loc"], edge - 100 * width, edge - 1e-3 * width, log=True, origin=edge
        )
    origin = known.get("loc", float(np.median(y)))
    unit = known.get("scale", 1.0) if distribution.name == "beta" else 1.0
    # The formulas assume that just the usual parameters are free.
    by_moments = set(known) - {"loc"} == ({"scale"} if distribution.name == "beta" else set())
    starts = _starts_by_moments(distribution.name, (y - origin) / unit) if by_moments else None
    if starts is None and not set(names) <= set(known):
        starts = _starts_by_scipy(distribution, y, known)
    starts = {"loc": origin} | (starts or {})
    for name in names:
        start = float(starts[name])
        if name in _SHAPE_RANGES.get(distribution.name, ()):
            ranges[name] = Parameter(start, *_SHAPE_RANGES[distribution.name][name], log=True)
        elif name == "scale":
            ranges[name] = Parameter(start, 0.0)
        elif name == "loc":
            ranges.setdefault(name, Parameter(start, scale=float(y.std())))
        else:
            ranges[name] = Parameter(start, *_shape_range(distribution, name, start))
    return {name: ranges[name] for name in names}
