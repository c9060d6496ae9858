"""Fitting a map and a latent model to one series, through their interfaces alone."""

import math
from dataclasses import dataclass

import numpy as np

from .._latent.base import Core, Latent
from .._latent.gaussian_core import GaussianCore
from .._latent.regressors import orthonormalise
from .._latent.structure import Structure, differencing_polynomial
from .._maps.base import Map, checked_forward
from .._models.base import Model, rows_at
from .._models.differenced import DifferencedModel, changes_of
from .._models.transformed import TransformedModel, check_floor
from .._parameter import Parameter
from .._types import Array
from ..exceptions import ConvergenceWarning, NotEnoughDataError, SupportError
from .map_search import MapSearch

METHODS = ("joint", "alternating", "two-step")


@dataclass(frozen=True)
class Specification:
    """All that is needed to fit one model to any series."""

    map: Map
    core: Core
    method: str = "joint"
    difference_lags: tuple[int, ...] = ()
    floor: float | None = None
    parameter_uncertainty: bool = False

    def fit(self, y: Array, X: Array | None) -> Model:
        if not self.difference_lags:
            return self._fit_single(y, X)
        delta = differencing_polynomial(self.difference_lags)
        lost = slice(len(delta) - 1, None)
        try:
            inner = self._fit_single(changes_of(y, delta)[lost], rows_at(X, lost))
        except (SupportError, NotEnoughDataError) as error:
            raise type(error)(
                f"After differencing, which takes {lost.start} values: {error}"
            ) from None
        return DifferencedModel(inner, delta, y, X, inner.notes)

    def _fit_single(self, y: Array, X: Array | None) -> TransformedModel:
        model = fit_model(self.map, self.core, y, X, self.method, self.floor)
        return model.with_uncertainty() if self.parameter_uncertainty else model


def independent_core(map_: Map) -> Core:
    core = GaussianCore(Structure(mean=True))
    return core.with_unit_variance() if map_._is_standardising else core


def fit_model(
    map_: Map,
    core: Core,
    y: Array,
    X: Array | None,
    method: str = "joint",
    floor: float | None = None,
) -> TransformedModel:
    """Estimate the map's free parameters and the core's by `method`."""
    check_floor(y, floor)
    if map_._is_standardising:
        core = core.with_unit_variance()
    seen = ~np.isnan(y) if math.isnan(y.sum()) else slice(None)
    observed, X_latent = y[seen], None if map_._takes_regressors else X
    n_regressors = 0 if X_latent is None else X_latent.shape[1]
    try:
        if X is not None and X_latent is None:
            orthonormalise(Structure(mean=True), np.vstack([np.ones(len(y)), X.T, y]))
        map_ = map_._prepare(observed, rows_at(X, seen), core.free_level)
    except SupportError:
        raise
    except ValueError:
        core.check_length(y, n_regressors, 0)
        raise
    free = map_.free_parameters(observed)
    core.check_length(y, n_regressors, len(free) + len(map_._settled()))

    fitted = _fit_power(map_, core, y, X_latent, free) if method == "joint" else None
    if fitted is None:
        fitted = _search(map_, core, y, X, free, method)
    map_, latent, loglik, converged = fitted
    if not math.isfinite(loglik):
        raise ValueError(
            f"The likelihood of {core.structure} under {map_} cannot be evaluated on these data. "
            "Narrow the bounds of the map's parameters, or rescale the series."
        )
    if core.free_level:
        map_, offset, scale = map_._standardised(observed)
        if (offset, scale) != (0.0, 1.0):
            latent = latent.rescaled(offset, scale)
    notes = latent.notes()
    if not converged:
        message = (
            f"The fit of {core.structure} did not converge; the best point found is used. "
            "A model with fewer parameters may suit the data better."
        )
        notes.append((ConvergenceWarning, message))
    return TransformedModel(map_, latent, y, X, free, loglik, len(y), floor, tuple(notes))


_Fitted = tuple[Map, Latent, float, bool]


def _fit_power(
    map_: Map, core: Core, y: Array, X: Array | None, free: dict[str, Parameter]
) -> _Fitted | None:
    """The whole joint fit in one compiled call, where both the map and the core allow it."""
    form = map_._power_form(y) if free else None
    if form is None:
        return None
    bounds = free["lmbda"].lower, free["lmbda"].upper
    result = core.fit_with_power(form.logs, X, form, bounds)
    if result is None:
        return None
    latent, lmbda = result
    map_ = map_._with({"lmbda": lmbda})
    log_jacobian = float(map_.log_derivative(y[core.used(y)]).sum())
    return map_, latent, latent.loglik + log_jacobian, latent.converged


def _search(
    map_: Map, core: Core, y: Array, X: Array | None, free: dict[str, Parameter], method: str
) -> _Fitted:
    map_ = map_._with({name: parameter.start for name, parameter in free.items()}) if free else map_
    z = checked_forward(map_._at(X), y)
    if not free:
        latent = core.fit(z, None if map_._takes_regressors else X)
        log_jacobian = float(map_._at(X).log_derivative(y)[core.used(y)].sum())
        return map_, latent, latent.loglik + log_jacobian, latent.converged
    search = MapSearch(map_, core, y, X, free)
    x, converged = search.origin(), True
    if method != "joint":
        X_map = X if map_._takes_regressors else None
        converged = MapSearch(map_, independent_core(map_), y, X_map, free).maximise(x)
    if method != "two-step":
        converged = search.maximise(x) if method == "joint" else search.alternate(x)
    latent, loglik = search.final(x)
    return search.map_at(x), latent, loglik, converged and latent.converged
