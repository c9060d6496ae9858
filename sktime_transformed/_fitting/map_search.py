"""Maximising the joint likelihood over a map's parameters, with the core fitted inside."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._cores.base import Core, FittedCore
from .._failures import FitError
from .._kernels.optimiser import minimise_uncompiled
from .._maps.abilities import (
    Penalised,
    at_regressors,
    forward_and_log_derivative,
    penalty,
    takes_regressors,
    with_values,
)
from .._maps.map import Map
from .._maps.support import forward_intervals, have_no_mass
from .._parameter import Parameter
from .._types import Array

# The step of the finite differences, in the coordinates of the map's parameters.
_STEP = 1e-4
# The step of one-sided differences, whose error is of the order of the step.
_ONE_SIDED_STEP = 1e-6
# A search ends when it expects to gain less than this in log-likelihood.
_TOLERANCE = 1e-7
# A penalty leaves no ridges, and this gain moves an estimate by a hundredth of its standard error.
_PENALISED_TOLERANCE = 1e-4
# Per observation, a gain that rounding error would soon hide.
_FINEST_TOLERANCE = 1e-12
# The likelihood has a ridge if a point this far from its maximum loses less than this in log.
_RIDGE_LENGTH, _RIDGE_DROP = 0.1, 0.005


class MapSearch:
    """A search over a map's free parameters, in the unconstrained coordinates x.

    Objectives are minus the log-likelihood per observation, and searches move x in place. At the
    core's maximum, the profile likelihood has the same gradient as the likelihood with the core
    held fixed, so a gradient needs no further fits.
    """

    def __init__(
        self,
        map_: Map,
        core: Core,
        y: Array,
        X: Array | None,
        *,
        free: dict[str, Parameter],
        bounds: Array | None = None,
    ) -> None:
        """`bounds` are the intervals that y stands for, if the core takes such."""
        self.map, self.core, self.y, self.X, self.free, self.bounds = map_, core, y, X, free, bounds
        self.X_latent = None if takes_regressors(map_) else X
        self.used, self.observed = core.used(y if bounds is None else bounds), ~np.isnan(y)
        self.count = len(y[self.used])
        tolerance = _PENALISED_TOLERANCE if isinstance(map_, Penalised) else _TOLERANCE
        self.tolerance = max(tolerance / self.count, _FINEST_TOLERANCE)
        self.fit_core: Callable[..., FittedCore] = core.fit
        self.best: FittedCore | None = None
        self.best_x, self.best_value = np.empty(0), math.inf
        self.visited: list[tuple[Array, float]] = []

    def origin(self) -> Array:
        """Return the coordinates of the parameters' start values."""
        return np.array([p._coordinate(p.start) for p in self.free.values()])

    def map_at(self, x: Array) -> Map:
        pairs = zip(self.free.items(), x.tolist(), strict=True)
        return with_values(
            self.map, {name: p._value(coordinate) for (name, p), coordinate in pairs}
        )

    def _latent_series(self, x: Array) -> tuple[Array, float] | None:
        """Return the latent series and the log-Jacobian less any penalty; None if impossible."""
        with np.errstate(all="ignore"):
            map_ = at_regressors(self.map_at(x), self.X)
            if self.bounds is None:
                z, log_derivative = forward_and_log_derivative(map_, self.y)
                usable = np.abs(z[self.observed]).max() < 1e150
            else:
                z, log_derivative = forward_intervals(map_, self.bounds)
                usable = not have_no_mass(z, self.bounds).any()
            log_jacobian = float(log_derivative[self.used].sum()) - penalty(map_)
        return (z, log_jacobian) if usable and math.isfinite(log_jacobian) else None

    def _per_observation(self, loglik: float) -> float:
        return -loglik / self.count if math.isfinite(loglik) else math.inf

    def _held(self, x: Array, _: None = None) -> float:
        """Return the objective with the core held at the best fit so far."""
        series = self._latent_series(x)
        if series is None:
            return math.inf
        loglik = self.core.loglik_near(series[0], self.X_latent, self.best)
        return self._per_observation(loglik + series[1])

    def _profile(self, x: Array, _: None = None, afresh: bool = False) -> float:
        """Return the objective with the core refitted, from the best fit so far unless `afresh`."""
        series = self._latent_series(x)
        if series is None:
            return math.inf
        try:
            fit = self.fit_core(series[0], self.X_latent, None if afresh else self.best)
        except ValueError:
            if self.best is None:
                raise
            return math.inf
        value = self._per_observation(fit.loglik + fit.log_prior + series[1])
        self.visited.append((x.copy(), value))
        if value <= self.best_value:
            self.best, self.best_x, self.best_value = fit, x.copy(), value
        return value

    def _neighbours(self, x: Array) -> tuple[Array, Array]:
        """Return the held objective one step up and one step down each coordinate."""
        steps = _STEP * np.eye(len(x))
        up, down = (np.array([self._held(x + sign * step) for step in steps]) for sign in (1, -1))
        return up, down

    def _gradient(self, x: Array, value: float, _: None) -> Array:
        up, down = self._neighbours(x)
        one_sided = np.isinf(up) | np.isinf(down)
        rise = np.where(np.isinf(up), value, up) - np.where(np.isinf(down), value, down)
        return rise / np.where(one_sided, _STEP, 2 * _STEP)

    def _one_sided_gradient(self, x: Array, value: float, _: None) -> Array:
        up = np.array([self._held(x + step) for step in _ONE_SIDED_STEP * np.eye(len(x))])
        return (up - self._held(x)) / _ONE_SIDED_STEP

    def _rough_hessian(self, x: Array) -> Array:
        """Return an approximation to the objective's Hessian, for a map with a penalty.

        A change in the log-derivative acts as one in the log of the innovations' deviation, whose
        information is 2. Its mean is taken up by the core's variance.
        """
        maps: list[Any] = [self.map_at(point) for point in (x, *(x + _STEP * np.eye(len(x))))]
        logs = np.array([map_.log_derivative(self.y[self.observed]) for map_ in maps])
        terms = np.array([map_.penalised_terms() for map_ in maps])
        logs, terms = ((values[1:] - values[0]) / _STEP for values in (logs, terms))
        return 2 * np.cov(logs) + (terms @ terms.T + np.eye(len(x))) / self.count

    def _minimise(self, x: Array, objective: Callable[..., float], tolerance: float) -> bool:
        if isinstance(self.map, Penalised):  # Its many parameters are correlated, and costly.
            gradient, inverse = self._one_sided_gradient, np.linalg.inv(self._rough_hessian(x))
        else:
            up, down = self._neighbours(x)
            curvature = (up + down - 2 * self._held(x)) / _STEP**2
            curvature = np.where(np.isfinite(curvature), np.maximum(curvature, 0.01), 100)
            gradient, inverse = self._gradient, np.diag(1 / curvature)
        _, converged = minimise_uncompiled(
            objective,
            gradient,
            context=None,
            x=x,
            initial=inverse,
            tolerance=tolerance,
            max_iterations=300,
        )
        return bool(converged)

    def _begin(self, x: Array) -> None:
        if not math.isfinite(self._profile(x)):
            raise FitError(
                f"The likelihood is not finite at the start values of {self.map_at(x)}. "
                "Check that the map increases over the whole range of the data."
            )

    def _found_better_core(self, x: Array) -> bool:
        """Return whether the core's other starts beat the local maximum of the search."""
        reached = self.best_value
        return self._profile(x, afresh=True) < reached - 1e-4 / self.count

    def maximise(self, x: Array) -> bool:
        """Search the profile likelihood; return whether that converged."""
        self._begin(x)
        for _ in range(3):
            converged = self._minimise(x, self._profile, self.tolerance)
            x[:] = self.best_x
            if not self._found_better_core(x):
                break
        if converged and self._is_on_ridge():
            self._polish(x)
        return converged

    def _is_on_ridge(self) -> bool:
        """Return whether a distant point of the search is almost as likely as the best."""
        return any(
            np.abs(x - self.best_x).max() > _RIDGE_LENGTH
            and (value - self.best_value) * self.count < _RIDGE_DROP
            for x, value in self.visited
        )

    def _polish(self, x: Array) -> None:
        """Go on as far as rounding allows.

        On a ridge, a gain too small to count still moves the estimates, and so the forecasts.
        The gradient is only as good as the core's fit, so that must go further too.
        """
        self.fit_core = self.core.fit_precisely
        self._profile(x)
        self._minimise(x, self._profile, _FINEST_TOLERANCE)
        x[:] = self.best_x

    def alternate(self, x: Array) -> bool:
        """Fit the map and the core in turn until they settle; return whether they did."""
        self._begin(x)
        for _ in range(300):
            before, reached = x.copy(), self.best_value
            self._minimise(x, self._held, self.tolerance)
            self._profile(x)
            # Turns zigzag along a ridge, so carry on along their net direction while it pays.
            move = x - before
            for stretch in (1, 3, 7, 15, 31, 63):
                lowest = self.best_value
                if np.abs(move).max() * stretch > 1 or self._profile(x + stretch * move) >= lowest:
                    break
            x[:] = self.best_x
            settled = (reached - self.best_value) * self.count < _TOLERANCE
            if settled and not self._found_better_core(x):
                return True
        return False

    def final(self, x: Array) -> tuple[FittedCore, float]:
        """Return the core's fit at x, where any search ended, and the joint log-likelihood."""
        if self.best is None:
            self._begin(x)
        assert self.best is not None
        penalties = penalty(self.map_at(self.best_x)) - self.best.log_prior
        return self.best, penalties - self.best_value * self.count
