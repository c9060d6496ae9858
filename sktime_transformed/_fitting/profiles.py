"""Profile likelihoods, and the likelihoods of simpler models to set beside a fit."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from .._cores.abilities import NeedsStandIns
from .._cores.base import Core
from .._cores.gaussian.core import GaussianCore
from .._maps.abilities import takes_regressors, value_of, with_values
from .._maps.identity import IdentityMap
from .._maps.map import Map
from .._models.transformed import TransformedModel
from .._types import Array
from .intervals import interval_core
from .joint import fit_model, independent_core
from .map_search import MapSearch


def profile_grid(model: TransformedModel, name: str) -> Array:
    """Values of a map parameter that span its range, or several standard errors."""
    parameter, value = model.free[name], value_of(model.map, name)
    if math.isfinite(parameter.lower) and math.isfinite(parameter.upper):
        space = np.geomspace if parameter.log else np.linspace
        origin = parameter.origin
        return origin + space(parameter.lower - origin, parameter.upper - origin, 81)
    reach = min(0.9, 8 / math.sqrt(model.latent.nobs)) * parameter._unit(value)
    return np.linspace(value - reach, value + reach, 41)


def _maximum(
    model: TransformedModel, map_: Map, core: Core, y: Array, X: Array | None, held: str = ""
) -> tuple[float, Map]:
    """The greatest log-likelihood over the map parameters other than `held`, and its map."""
    free = {n: replace(p, start=value_of(map_, n)) for n, p in model.free.items() if n != held}
    bounds = model.observation.intervals(y, model.X) if model.reads_intervals else None
    search = MapSearch(map_, core, y, X, free=free, bounds=bounds)
    x = search.origin()
    if free:
        search.maximise(x)
    return search.final(x)[1], search.map_at(x)


def profile_loglik(model: TransformedModel, name: str, values: Array) -> Array:
    """The joint log-likelihood at each value of a map parameter, maximised over all others."""
    model = model.as_fitted()
    logliks, distances = np.full(len(values), -math.inf), values - value_of(model.map, name)
    X = model.observation.regressors(model.X)
    # Work outwards from the estimate, each fit starting from its neighbour on that side.
    nearest = {True: model.map, False: model.map}
    for i in np.argsort(np.abs(distances)):
        side = bool(distances[i] > 0)
        map_ = with_values(nearest[side], {name: float(values[i])})
        with contextlib.suppress(ValueError):  # The data lie outside the support at this value.
            logliks[i], nearest[side] = _maximum(
                model, map_, model.latent.core, model.y, X, held=name
            )
    return logliks


def _linear_gaussian(core: Core) -> Core:
    """The Gaussian model whose likelihood covers the same observations."""
    if isinstance(core, NeedsStandIns):
        return core.linear_gaussian()
    structure = replace(core.structure, mean=not core.structure.n_differences)
    return GaussianCore(structure, conditional=core.n_conditioned >= len(structure.delta))


def baseline_logliks(model: TransformedModel) -> dict[str, float]:
    """The fit's log-likelihood, and those without the dependence or without the map.

    All three cover the same observations.
    """
    model = model.as_fitted()
    map_, core = model.map, model.latent.core
    covered = np.full(len(model.y), np.nan)
    covered[core.used(model.y)] = model.y[core.used(model.y)]
    X_map = model.observation.regressors(model.X) if takes_regressors(map_) else None
    linear = _linear_gaussian(core)
    if model.reads_intervals:
        linear = interval_core(linear, model.observation)
    plain = independent_core(map_, model.reads_intervals)
    return {
        "fitted": model.loglik,
        "independent": _maximum(model, map_, plain, covered, X_map)[0],
        "linear Gaussian": fit_model(
            IdentityMap(), linear, model.y, model.X, observation=model.observation
        ).loglik,
    }
