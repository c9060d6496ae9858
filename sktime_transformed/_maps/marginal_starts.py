"""Start values and ranges for the parameters of a marginal distribution."""

import math
from itertools import product
from typing import Any

import numpy as np

from .._parameter import Parameter
from .._types import Array
from .scipy_families import normal_scores, shape_names

# Beyond these, the distribution is indistinguishable from its limit or cannot be evaluated.
_SHAPE_RANGES = {
    "t": {"df": (0.5, 1e3)},
    "gb2": {"a": (0.05, 100.0), "p": (0.02, 300.0), "q": (0.02, 300.0)},
}


def _by_moments(name: str, x: Array) -> dict[str, float] | None:
    """Starts for the common families, given data less their location."""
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


def _by_scipy(distribution: Any, y: Array, known: dict[str, float]) -> dict[str, float]:
    """scipy's own fit for independent data, in units of order 1."""
    origin, unit = known.get("loc", float(np.median(y))), known.get("scale", float(y.std()))
    held = {f"f{name}": value for name, value in known.items()}
    held |= {f"f{name}": value for name, value in (("loc", 0), ("scale", 1)) if name in known}
    with np.errstate(all="ignore"):
        *shapes, loc, scale = distribution.fit((y - origin) / unit, **held)
    found = dict(zip(shape_names(distribution), shapes, strict=True))
    return _off_the_edge(
        distribution, y, found | {"loc": origin + unit * loc, "scale": unit * scale}, known
    )


def _off_the_edge(
    distribution: Any, y: Array, found: dict[str, float], known: dict[str, float]
) -> dict[str, float]:
    """scipy's fit often puts a value on the edge of the support, where its score is infinite."""
    tame = {name: min(max(found[name], -5.0), 5.0) for name in shape_names(distribution)}
    for shapes, stretch, move in product(({}, tame), (1.0, 1.2, 0.9), (0.0, -0.1, 0.1)):
        trial = (
            found
            | shapes
            | {"scale": stretch * found["scale"], "loc": found["loc"] + move * found["scale"]}
            | known
        )
        *values, loc, scale = trial.values()
        with np.errstate(all="ignore"):
            if np.abs(normal_scores(distribution, tuple(values), (y - loc) / scale)).max() < 5:
                return trial
    return found


def _shape_range(distribution: Any, name: str, start: float) -> tuple[float, float]:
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
    """The parameters that are not `fixed`; `support` is that of the standard form."""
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
    starts = _by_moments(distribution.name, (y - origin) / unit) if by_moments else None
    if starts is None and not set(names) <= set(known):
        starts = _by_scipy(distribution, y, known)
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
