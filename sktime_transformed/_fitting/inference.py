"""Standard errors, profile likelihoods and baseline likelihoods of a fitted model."""

import contextlib
import math
import warnings
from dataclasses import replace

import numpy as np

from .._cores.abilities import Displaceable, FromOtherSeries, HasExpectedInformation, HasJackknife
from .._cores.base import Core
from .._cores.gaussian.core import GaussianCore
from .._limits import check_choice
from .._maps.abilities import (
    IdentityMap,
    is_standardising,
    penalty,
    preset_parameters,
    takes_regressors,
    value_of,
    with_values,
)
from .._maps.map import Map
from .._models.transformed import TransformedModel
from .._types import Array
from ..exceptions import InformationWarning
from .joint import fit_model, independent_core, interval_core
from .map_search import MapSearch

KINDS = ("observed", "sandwich", "expected")


def _moved(model: TransformedModel, move: Array) -> TransformedModel:
    """Return the model with each parameter displaced by about `move` standard errors."""
    values, root = {}, math.sqrt(model.latent.nobs)
    for (name, parameter), step in zip(model.free.items(), move, strict=False):
        value = value_of(model.map, name)
        values[name] = value + step * parameter._unit(value) / root
    assert isinstance(model.latent, Displaceable)
    latent = model.latent.moved(move[len(values) :])
    return model.changed(map=with_values(model.map, values), latent=latent)


def _has_expected_information(model: TransformedModel) -> bool:
    return isinstance(model.latent, HasExpectedInformation) and not model.free


def default_kind(model: TransformedModel) -> str:
    """Return the kind of information to use: the expected if it is defined, else the observed."""
    if isinstance(model.latent, HasJackknife):
        return "sandwich"  # The jackknife is of that kind.
    if _has_expected_information(model):
        try:
            _information(model.as_fitted(), model.n_parameters - model.n_map_parameters, "expected")
            return "expected"
        except ValueError:
            pass
    return "observed"


def _information(model: TransformedModel, size: int, kind: str) -> Array:
    """Return the expected or observed information, in the `size` coordinates of `_moved`."""
    from statsmodels.tools.numdiff import approx_hess3

    if kind == "expected":
        if not _has_expected_information(model):
            raise ValueError(
                "kind='expected' is for NonGaussianARIMA without estimated map parameters; "
                "use 'observed' or 'sandwich'."
            )
        assert isinstance(model.latent, HasExpectedInformation)
        return model.latent.expected_information(model.z, model.latent_regressors(model.X), size)
    base = model.loglik_terms()
    used = ~np.isnan(base)

    def loss(move: Array) -> float:
        moved = _moved(model, move)
        return float((base - moved.loglik_terms())[used].sum()) + penalty(moved.map)

    # Near a unit root or a threshold, only a short step stays inside the model.
    for step in (2e-3, 1e-4, 1e-5):
        information = approx_hess3(np.zeros(size), loss, epsilon=step)
        if np.isfinite(information).all():
            break
    return information


def _jackknife_covariance(model: TransformedModel, latent: HasJackknife, names: list[str]) -> Array:
    """Return the jackknife covariance of the core's estimates, with the map held fixed."""
    fits = latent.jackknife(model.z, model.latent_regressors(model.X))
    values = np.array([[*model.changed(latent=fit).parameters(names).values()] for fit in fits])
    deviations = (values - values.mean(axis=0))[:, model.n_map_parameters :]
    return (1 - 1 / len(fits)) * deviations.T @ deviations


def parameter_covariance(
    model: TransformedModel, regressor_names: list[str], kind: str, quiet: bool = False
) -> Array:
    """Return the covariance of `model.parameters`; NaN for those without a standard error."""
    from statsmodels.tools.numdiff import approx_fprime

    def warn(message: str) -> None:
        if not quiet:
            warnings.warn(message, InformationWarning, stacklevel=4)

    check_choice("kind", kind, KINDS)
    model = model.as_fitted()
    n_preset = len(preset_parameters(model.map))
    size = model.n_parameters - n_preset
    covariance = np.full((size + n_preset,) * 2, np.nan)
    if not size or not model.latent.nobs:
        return covariance
    core, first = model.latent.core, model.n_map_parameters
    if isinstance(core, FromOtherSeries):
        warn(
            "The series is short and took its coefficients from the other series, so their "
            "standard errors are NaN; it gets its own once it has more values."
        )
        return covariance
    if isinstance(model.latent, HasJackknife):
        covariance[first:, first:] = _jackknife_covariance(model, model.latent, regressor_names)
        return covariance
    if not (isinstance(model.latent, Displaceable) and core.maximises_likelihood):
        warn(
            "Estimates from the errors of several steps do not maximise the likelihood, so their "
            "standard errors are NaN; fit with fit_horizon=1 to have them."
        )
        return covariance
    if core.core_for_map(is_standardising(model.map)) is None:
        # The map was fitted first, as if the values were independent.
        latent = model.changed(map=IdentityMap(), y=model.z, free={})
        latent.X, names = model.latent_regressors(model.X), regressor_names
        covariance[first:, first:] = parameter_covariance(
            latent, [] if latent.X is None else names, kind, quiet
        )
        return covariance
    with np.errstate(all="ignore"):
        information = _information(model, size, kind)
    # A parameter on a bound is not at a stationary point; treat it as known.
    bound = {
        i: name
        for i, (name, parameter) in enumerate(model.free.items())
        if parameter._on_bound(value_of(model.map, name))
    }
    names = list(model.parameters(regressor_names))[n_preset:]
    bound |= {names.index(name): name for name in model.latent.parameters_on_bounds()}
    kept = np.array([i not in bound for i in range(size)])
    information = information[np.ix_(kept, kept)]
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information).min(initial=1) <= 0:
        warn(
            "The information matrix is not positive definite, so the standard errors are NaN. "
            "The estimate lies on a boundary or a ridge; try a model with fewer parameters."
        )
        return covariance

    def derivative(function: object) -> Array:
        jacobian = approx_fprime(np.zeros(size), function, 2e-4, centered=True)
        return jacobian.reshape(-1, size)[:, kept]

    inverse = np.linalg.inv(information)
    if kind == "sandwich":
        used = ~np.isnan(model.loglik_terms())
        scores = derivative(lambda move: _moved(model, move).loglik_terms()[used])
        inverse = inverse @ scores.T @ scores @ inverse
    change = derivative(
        lambda move: np.array([*_moved(model, move).parameters(regressor_names).values()])
    )
    known = np.array([name in bound.values() for name in model.parameters(regressor_names)])
    known[:n_preset] = True
    if bound:
        warn(
            f"{', '.join(bound.values())} lies on a bound of its range, so it has no standard "
            "error (NaN), and the other errors take it as known. Widen the range if you can."
        )
    return np.where(known | known[:, None], np.nan, change @ inverse @ change.T)


def profile_grid(model: TransformedModel, name: str) -> Array:
    """Return values of a map parameter that span its range, or several standard errors."""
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
    """Return the greatest log-likelihood over the map's parameters but `held`, and its map."""
    free = {n: replace(p, start=value_of(map_, n)) for n, p in model.free.items() if n != held}
    bounds = model.observation.intervals(y, model.X) if model.reads_intervals else None
    search = MapSearch(map_, core, y, X, free=free, bounds=bounds)
    x = search.origin()
    if free:
        search.maximise(x)
    return search.final(x)[1], search.map_at(x)


def profile_loglik(model: TransformedModel, name: str, values: Array) -> Array:
    """Return the log-likelihood at each value of a map parameter, maximised over all others."""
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
    """Return the Gaussian core whose likelihood covers the same observations."""
    if baseline := core.linear_gaussian():
        return baseline
    structure = replace(core.structure, mean=not core.structure.n_differences)
    return GaussianCore(structure, conditional=core.n_conditioned >= len(structure.delta))


def baseline_logliks(model: TransformedModel) -> dict[str, float]:
    """Return the fit's log-likelihood, and those without the dependence or without the map.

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
