"""Fitting a map and a latent model to one series, through their interfaces alone.

The values may be exact, or stand for intervals, as counts and censored values do.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._cores.abilities import ExactlyGaussian, FitsPower, ReadsIntervals
from .._cores.base import Core, FittedCore
from .._cores.gaussian.core import GaussianCore
from .._cores.interval.core import IntervalCore
from .._cores.regressors import orthonormalise
from .._cores.structure import EXACT_REACH, Structure, differencing_polynomial
from .._failures import FitError
from .._maps.abilities import (
    Penalised,
    at_regressors,
    is_standardising,
    map_label,
    power_form,
    prepared,
    preset_parameters,
    standardised,
    takes_regressors,
    with_values,
)
from .._maps.count_marginal import CountMarginalMap
from .._maps.map import Map
from .._maps.marginal import MarginalMap, with_atoms
from .._maps.support import checked_forward, checked_intervals
from .._models.base import NO_CONTEXT, Context, Model, rows_at
from .._models.differenced import DifferencedModel, changes_of
from .._models.observation import EXACT, Observation, refuse_outlying_counts
from .._models.transformed import TransformedModel, check_floor
from .._models.windowed import Windowed, first_row
from .._records import stored
from .._types import Array, Note
from ..exceptions import ConvergenceWarning, DataWarning, NotEnoughDataError, SupportError
from .map_search import MapSearch

METHODS = ("joint", "alternating", "two-step")
# A value that makes up more than this share of a series is an atom of its distribution.
_PILE_SHARE = 0.2


def interval_core(core: Core, observation: Observation) -> Core:
    """Return the core that reads the values as `observation` says, or refuse one that cannot."""
    if observation.is_exact or isinstance(core, ReadsIntervals):
        return core
    if not (isinstance(core, ExactlyGaussian) and core.can_read_intervals):
        raise ValueError(
            f"{observation.label} cannot be combined with this forecaster ({core}): the interval "
            "filter needs a GaussianARIMA with likelihood='exact', a constant volatility, no "
            f"seasonal_variance or fit_horizon, and several seasons only up to lag {EXACT_REACH}."
        )
    return IntervalCore(core.structure, core.unit_variance, quick=core.quick)


def prepared_for_intervals(
    map_: Map, observation: Observation, y: Array, X: Array | None, free_level: bool
) -> tuple[Map, Array]:
    """Return the map prepared for these values, and the points that stood in for the intervals."""
    if isinstance(map_, CountMarginalMap):
        return prepared(map_, y, X, free_level), y
    # A zero count lies anywhere below a half.
    sample = np.maximum(y, 0.5) if observation.counts else y
    try:
        return prepared(map_, sample, X, free_level), sample
    except SupportError:
        # A limit may lie on the edge of the support, if the map leaves mass there.
        inside = (y > observation.low) & (y < observation.high)
        if inside.all():
            raise
    if not inside.any():
        raise NotEnoughDataError(
            "Every value lies on a limit, at the edge of the map's support, so the map cannot be "
            "fitted. Use the default transformer."
        )
    ready = prepared(map_, sample[inside], rows_at(X, inside), free_level)
    if isinstance(ready, MarginalMap):
        ready = with_atoms(ready, observation.low, observation.high, y)
    return ready, sample[inside]


@stored("specification")
@dataclass(frozen=True)
class Specification:
    """All that is needed to fit one model to any series.

    A core that `ReadsIntervals` reads the values as `observation` says. Any other takes them as
    exact, and only its forecasts are rounded and kept within the limits.
    """

    map: Map
    core: Core
    method: str = "joint"
    difference_lags: tuple[int, ...] = ()
    floor: float | None = None
    parameter_uncertainty: bool = False
    observation: Observation = EXACT
    window: int | None = None

    def fit(self, y: Array, X: Array | None, context: Context = NO_CONTEXT) -> Model:
        """Return the model fitted to y, within the window and after the differences, if any."""
        if first := first_row(y, self.window):
            self.observation.check(y)
            recent = replace(self, window=None).fit(y[first:], rows_at(X, slice(first, None)))
            return Windowed(recent, y, X, first)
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
        counted = self.observation.counts and isinstance(self.core, ReadsIntervals)
        if isinstance(self.map, CountMarginalMap) and not counted:
            raise ValueError(f"{self.map.label} describes counts; pass counts=True.")
        model = fit_model(
            self.map,
            self.core,
            y,
            X,
            method=self.method,
            floor=self.floor,
            observation=self.observation,
        )
        return model.with_uncertainty() if self.parameter_uncertainty else model


def independent_core(map_: Map, intervals: bool = False) -> Core:
    """Return the core that takes the latent values as independent and normal."""
    core = (IntervalCore if intervals else GaussianCore)(Structure(mean=True))
    return core.with_unit_variance() if is_standardising(map_) else core


def _pile_warnings(map_: Map, y: Array) -> list[Note]:
    """Return a warning if so many values are equal that a flexible map would fit only them."""
    values, counts = np.unique(y, return_counts=True)
    message = (
        f"{counts.max()} of the {len(y)} values equal {values[counts.argmax()]:g}, which "
        f"{map_label(map_)} cannot describe as exact values, so its quantiles may be far off. "
        "Pass limits=(low, high) or counts=True to TransformedARIMA."
    )
    return [(DataWarning, message)] if counts.max() > max(_PILE_SHARE * len(y), 5) else []


class _JointFit(NamedTuple):
    map: Map
    latent: FittedCore
    loglik: float
    converged: bool


class MappedSeries:
    """A series with a map made ready for it, to which any number of cores can be fitted."""

    def __init__(
        self,
        map_: Map,
        y: Array,
        X: Array | None,
        *,
        free_level: bool,
        floor: float | None = None,
        observation: Observation = EXACT,
        intervals: bool = False,
    ) -> None:
        """With `intervals`, the values are read as `observation` says."""
        observation.check(y)
        check_floor(y, floor)
        self.y, self.X, self.floor, self.observation = y, X, floor, observation
        self.regressors = X = observation.regressors(X)
        self.X_latent = None if takes_regressors(map_) else X
        self.bounds = observation.intervals(y, self.X) if intervals else None
        if X is not None and self.X_latent is None:
            orthonormalise(Structure(mean=True), np.vstack([np.ones(len(y)), X.T, y]))
        seen = ~np.isnan(y) if math.isnan(y.sum()) else slice(None)
        if intervals:
            observation.check_informative(y, self.X)
            self.map, self.observed = prepared_for_intervals(
                map_, observation, y[seen], rows_at(X, seen), free_level
            )
        else:
            self.observed = y[seen]
            self.map = prepared(map_, self.observed, rows_at(X, seen), free_level)
        self.free = self.map.free_parameters(self.observed)
        self._mapped: tuple[Array, Array] | None = None

    def mapped(self) -> tuple[Array, Array]:
        """Return the latent series and log-derivatives, at the starts of any free parameters."""
        if self._mapped is None:
            starts = {name: parameter.start for name, parameter in self.free.items()}
            map_ = with_values(self.map, starts) if starts else self.map
            map_ = at_regressors(map_, self.regressors)
            if self.bounds is None:
                self._mapped = checked_forward(map_, self.y), map_.log_derivative(self.y)
            else:
                self._mapped = checked_intervals(map_, self.bounds, self.y)
        return self._mapped

    def fit(self, core: Core, method: str) -> TransformedModel:
        """Estimate the map's free parameters and the core's by `method`."""
        if is_standardising(self.map):
            core = core.with_unit_variance()
        n_regressors = 0 if self.X_latent is None else self.X_latent.shape[1]
        informative = self.y if self.bounds is None else self.bounds[:, 0]
        core.check_length(
            informative, n_regressors, len(self.free) + len(preset_parameters(self.map))
        )
        if self.free:
            fitted = self._fit_power(core) if method == "joint" and self.bounds is None else None
            map_, latent, loglik, converged = fitted or self._search(core, method)
        else:
            z, log_derivative = self.mapped()
            map_, latent = self.map, core.fit(z, self.X_latent)
            loglik, converged = latent.loglik + log_derivative[core.used(z)].sum(), latent.converged
        if not math.isfinite(loglik):
            raise FitError(
                f"The likelihood of {core} under {map_label(map_)} cannot be evaluated on these "
                "data. Narrow the bounds of the map's parameters, or rescale the series."
            )
        if self.free and core.free_level:
            map_, offset, scale = standardised(map_, self.observed)
            if (offset, scale) != (0.0, 1.0):
                latent = latent.rescaled(offset, scale)
        notes = latent.notes()
        if self.free and isinstance(map_, Penalised) and self.bounds is None:
            notes += _pile_warnings(map_, self.observed)
        if not converged:
            message = (
                f"The fit of {core} did not converge; the best point found is used. "
                "A model with fewer parameters may suit the data better."
            )
            notes.append((ConvergenceWarning, message))
        return TransformedModel(
            map=map_,
            latent=latent,
            y=self.y,
            X=self.X,
            free=self.free,
            loglik=loglik,
            n_fitted=len(self.y),
            floor=self.floor,
            notes=tuple(notes),
            observation=self.observation,
        )

    def _fit_power(self, core: Core) -> _JointFit | None:
        """Return the joint fit from one compiled call, or None unless map and core allow it."""
        form = power_form(self.map, self.y)
        if form is None or not isinstance(core, FitsPower):
            return None
        power = self.free["lmbda"]
        latent, lmbda = core.fit_with_power(form, self.X_latent, (power.lower, power.upper))
        map_ = with_values(self.map, {"lmbda": lmbda})
        log_jacobian = float(map_.log_derivative(self.y[core.used(self.y)]).sum())
        return _JointFit(map_, latent, latent.loglik + log_jacobian, latent.converged)

    def _search(self, core: Core, method: str) -> _JointFit:
        """Return the fit from a search over the map's parameters, by one of `METHODS`."""
        self.mapped()  # Names any values that the map cannot take.
        search = MapSearch(
            self.map, core, self.y, self.regressors, free=self.free, bounds=self.bounds
        )
        x, converged = search.origin(), True
        map_core = core.core_for_map(is_standardising(self.map))
        if map_core is None:
            method = "two-step"
        map_search = search
        if map_core is not None and map_core is not core:
            map_search = MapSearch(self.map, map_core, self.y, self.regressors, free=self.free)
        if method != "joint":
            X_map = self.regressors if self.X_latent is None else None
            plain = independent_core(self.map, self.bounds is not None)
            independent = MapSearch(
                self.map, plain, self.y, X_map, free=self.free, bounds=self.bounds
            )
            converged = independent.maximise(x)
        if method != "two-step":
            converged = map_search.maximise(x) if method == "joint" else map_search.alternate(x)
        latent, loglik = search.final(x)
        return _JointFit(search.map_at(x), latent, loglik, converged and latent.converged)


def fit_model(
    map_: Map,
    core: Core,
    y: Array,
    X: Array | None,
    method: str = "joint",
    floor: float | None = None,
    observation: Observation = EXACT,
) -> TransformedModel:
    """Fit one map and one core."""
    intervals = isinstance(core, ReadsIntervals)
    if intervals and observation.counts:
        refuse_outlying_counts(y)
    elif isinstance(core, ReadsIntervals) and not observation.is_bound(y, X).any():
        # Until a value is censored or on a limit, the exact fit serves.
        exact = fit_model(
            map_, core.exact, y, X, method=method, floor=floor, observation=observation
        )
        return exact.changed(latent=core.from_exact(exact.latent), _state=None)
    try:
        series = MappedSeries(
            map_,
            y,
            X,
            free_level=core.free_level,
            floor=floor,
            observation=observation,
            intervals=intervals,
        )
    except SupportError:
        raise
    except ValueError:
        core.check_length(y, n_regressors=0, n_other=0)  # Too few values is the likelier cause.
        raise
    return series.fit(core, method)
