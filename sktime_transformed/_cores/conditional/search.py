"""Estimating a conditional core: by conditional likelihood, or on the errors of several steps.

Both objectives have exact gradients, carried backwards through the recursions, so that a step of
the search costs about three passes over the data however many parameters there are.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from ..._kernels.factor_filter import angle_slopes, multi_step_loss
from ..._kernels.garch import reverse_garch, standardise
from ..._kernels.polynomials import coefficients
from ..._tuning import named as tuned
from ..._types import Array
from ..regressors import orthonormalise
from ..variances import seasonal_variances
from .filter import gap_inflation
from .fit import ConditionalFit

# The bound that keeps the GARCH variance stationary.
_MAX_PERSISTENCE = 1 - 1e-6
_GARCH_STARTS = ((0.05, 0.93), (0.15, 0.8), (0.3, 0.3))  # (alpha, beta)
_Objective = Callable[[Array], tuple[float, Array]]


class _Point(NamedTuple):
    coefs: Array
    beta: Array
    shapes: tuple[float, ...]
    garch: tuple[float, float, float]  # omega, alpha and beta, for errors in units of `unit`.
    signals: Array
    errors: Array


class ConditionalLikelihood:
    """Minus the log-likelihood per observation, in coordinates of order 1 around a fit.

    They are the ARMA angles, the regression, the innovations' shapes, log omega and, for GARCH,
    alpha and beta / (1 - alpha), whose bounds keep the variance stationary. `weights` divide
    out the known part of each error's spread, and are NaN outside the likelihood.
    """

    def __init__(self, start: ConditionalFit, z: Array, design: Array, weights: Array) -> None:
        self.start, self.core, self.z, self.design = start, start.core, z, design
        self.arma, self.gaps, self.first = start.arma, np.isnan(z), start.core.n_conditioned
        self.nobs = np.count_nonzero(~np.isnan(weights))
        self.unit = math.sqrt(start.scale.presample)
        self.weights = weights[self.first :] / self.unit
        self.known_weights = np.nan_to_num(self.weights)
        self.basis = start.spread * (math.sqrt(self.nobs) * self.unit)
        self.ranges = list(self.core.family.shapes.values()) if self.core.family else []
        ends = np.cumsum([0, len(start.angles), len(start.beta), len(start.shapes)]).tolist()
        self.angles, self.regression, self.shapes = map(slice, ends[:-1], ends[1:])
        self.omega = ends[-1]
        self.bounds = [(None, None)] * self.omega + [(-30.0, 30.0)]
        if self.core.garch:
            self.bounds += [(0.0, _MAX_PERSISTENCE)] * 2

    def origin(self) -> Array:
        """Return the coordinates of the start, with the best of `_GARCH_STARTS` if it has none."""
        start, scale = self.start, self.start.scale
        shapes = [p._coordinate(v) for p, v in zip(self.ranges, start.shapes, strict=True)]
        head = [*start.angles, *np.zeros(len(start.beta)), *shapes]
        omega, alpha, beta = scale.omega / self.unit**2, scale.alpha, scale.beta
        if not self.core.garch:
            return np.array([*head, math.log(omega)])
        if not scale.persistence:
            errors = self._at(np.array([*head, 0.0])).errors

            def loss(pair: tuple[float, float]) -> float:
                standardised = standardise(errors, 1 - sum(pair), *pair)
                variates = standardised.variates
                return standardised.log_spreads + float(variates @ variates) / 2

            alpha, beta = min(_GARCH_STARTS, key=loss)
            omega = 1 - alpha - beta
        return np.array([*head, math.log(omega), alpha, beta / (1 - alpha)])

    def _shapes(self, x: Array) -> tuple[float, ...]:
        return tuple(p._value(v) for p, v in zip(self.ranges, x.tolist(), strict=True))

    def _at(self, x: Array) -> _Point:
        """Return the parameters, the filter's signals and the weighted errors at coordinates x."""
        log_omega, alpha, share = (*x[self.omega :].tolist(), 0.0, 0.0)[:3]
        coefs, beta = self.start.coefs, self.start.beta + self.basis @ x[self.regression]
        if len(coefs):
            coefs = coefficients(x[self.angles], self.core.structure.orders)
            self.arma = self.arma.with_coefs(coefs)
        signals = self.arma.run(self.z - np.dot(beta, self.design))
        errors = self.arma.output(signals)[self.first :] * self.weights
        garch = math.exp(log_omega), alpha, share * (1 - alpha)
        return _Point(
            coefs=coefs,
            beta=beta,
            shapes=self._shapes(x[self.shapes]),
            garch=garch,
            signals=signals,
            errors=errors,
        )

    def fit_at(self, x: Array) -> ConditionalFit:
        point = self._at(x)
        omega, alpha, beta = point.garch
        presample = standardise(point.errors, *point.garch).presample
        scale = replace(self.start.scale, omega=omega, alpha=alpha, beta=beta, presample=presample)
        return self.start.changed(
            angles=x[self.angles],
            coefs=point.coefs,
            beta=point.beta,
            shapes=point.shapes,
            scale=scale.times(self.unit**2),
        )

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Return the objective and its gradient at x."""
        point, slopes = self._at(x), np.empty(len(x))
        omega, alpha, beta = point.garch
        standardised = standardise(point.errors, omega, alpha, beta)
        variates = standardised.variates
        if self.core.family is None:
            loss, by_variate = float(variates @ variates) / 2, variates
        else:
            loglik, pull, by_shape = self.core.family._standard_loglik(variates, point.shapes)
            down, up = (self._shapes(x[self.shapes] + step) for step in (-1e-5, 1e-5))
            slopes[self.shapes] = by_shape * np.subtract(down, up) / 2e-5
            loss, by_variate = -loglik, -pull
        garch_slopes = reverse_garch(point.errors, standardised, alpha, beta, by_variate)
        slopes[self.omega] = garch_slopes.by_omega * omega
        if self.core.garch:
            slopes[-2:] = (
                garch_slopes.by_alpha - x[-1] * garch_slopes.by_beta,
                (1 - alpha) * garch_slopes.by_beta,
            )
        by_output = np.zeros(len(self.z))
        by_output[self.first :] = garch_slopes.by_error * self.known_weights
        by_series, by_coef = self.arma.reverse(point.signals, self.gaps, by_output)
        if len(by_coef):
            slopes[self.angles] = angle_slopes(x[self.angles], self.core.structure.orders, by_coef)
        slopes[self.regression] = -np.dot(self.design, by_series) @ self.basis
        return (loss + standardised.log_spreads) / self.nobs, slopes / self.nobs


@lru_cache(maxsize=16)
def _step_shares(horizon: int) -> Array:
    """Return the weight of each step up to the horizon in the multi-step loss."""
    steps = np.unique(
        np.ceil(np.arange(1, tuned.CHECKED_STEPS + 1) * horizon / tuned.CHECKED_STEPS)
    )
    shares = np.zeros(horizon)
    shares[steps.astype(int) - 1] = (1 - tuned.FIRST_SHARE) / len(steps)
    shares[0] += tuned.FIRST_SHARE
    return shares


def _minimise(
    objective: _Objective, x: Array, tolerance: float, bounds: list
) -> tuple[Array, bool]:
    """Return the minimiser found by L-BFGS-B from x, and whether the search converged."""
    options = {"ftol": tolerance, "gtol": 0.1 * math.sqrt(tolerance), "maxiter": 500, "maxcor": 20}
    result = optimize.minimize(
        objective, x, jac=True, method="L-BFGS-B", bounds=bounds or None, options=options
    )
    # A failed line search means that rounding error hides any further gain.
    return result.x, result.status != 1


class ConditionalSearch:
    """One series, and the steps that improve a fit to it. Each step returns a new fit.

    Those fits describe z less `level`, on the regressors of `design`; `finished` undoes both.
    """

    def __init__(self, template: ConditionalFit, z: Array, X: Array | None) -> None:
        self.core, structure = template.core, template.core.structure
        self.gaps = np.isnan(z)
        self.used = np.asarray(self.core.used(z))
        self.nobs = int(self.used.sum())
        self.level = float(z[np.argmin(self.gaps)]) if self.core.free_level else 0.0
        self.z = z - self.level
        self.floor = (1e-14 * (float(np.nanmax(np.abs(z))) or 1.0)) ** 2
        rows = structure.design(0, len(z), X, 1)
        # Differencing across gaps would need the full Kalman filter.
        rows[-1] = 0.0 if structure.n_differences else z
        self.design, self.is_shrunk = rows[:-1], self.core.fit_horizon > 1
        self.change = np.eye(len(self.design))
        if self.is_shrunk:
            self._to_unit_ranges(int(structure.mean))
        elif X is not None or (structure.fourier and self.gaps.any()):
            self.change = orthonormalise(structure, rows)

    def _to_unit_ranges(self, first: int) -> None:
        """Put the regressors from `first` on on the scale that their common prior needs."""
        rows = self.design[first:]
        observed = rows[:, ~self.gaps]
        centres = observed.mean(axis=1) if self.core.free_level else np.zeros(len(rows))
        ranges = np.ptp(np.c_[observed, centres], axis=1)
        units = np.where(ranges > 1e-12 * np.abs(observed).max(axis=1, initial=0), ranges, np.inf)
        rows[:] = (rows - centres[:, None]) / units[:, None]
        self.change[first:, first:] /= units
        self.change[:first, first:] = -centres / units

    def _errors(self, fit: ConditionalFit) -> Array:
        """Return the one-step errors; NaN outside the likelihood."""
        arma = fit.arma
        errors = arma.output(arma.run(self.z - fit.beta @ self.design))
        return np.where(self.used, errors, np.nan)

    def _relative_spreads(self, fit: ConditionalFit) -> Array:
        """Return the standard deviation of each error over the root of the GARCH variance."""
        inflation = gap_inflation(self.core.structure, fit.coefs, self.gaps)[0]
        return np.sqrt(inflation * fit.scale.factors(0, len(self.z)))

    def with_regression(self, fit: ConditionalFit) -> ConditionalFit:
        """Return the fit with its regression estimated by generalised least squares."""
        if not len(self.design):
            return fit
        arma, holes = fit.arma, np.where(self.gaps, np.nan, 0.0)
        rows = np.array([arma.output(arma.run(row + holes)) for row in (*self.design, self.z)])
        rows *= np.where(self.gaps, 0.0, 1 / self._relative_spreads(fit))
        products = rows @ rows.T
        diagonal = np.diag(products)[:-1]
        ridge = 1e-13 * diagonal + 1e-20 * diagonal.max() + 1e-300
        if self.is_shrunk:
            prior = tuned.PRIOR_EFFECT**2 * np.nanvar(self.z) + self.floor
            ridge[int(self.core.structure.mean) :] += products[-1, -1] / self.nobs / prior + 1e-12
        square = products[:-1, :-1] + np.diag(ridge)
        root = linalg.solve_triangular(np.linalg.cholesky(square).T, np.eye(len(square)))
        return fit.changed(beta=root @ (root.T @ products[:-1, -1]), spread=root)

    def with_variances(self, fit: ConditionalFit) -> ConditionalFit:
        """Return the fit with the seasonal and overall variances estimated from its errors.

        A multi-step fit rests on absolute errors, and so do its variances.
        """
        errors, scale, robust = self._errors(fit), fit.scale, self.core.fit_horizon > 1
        if period := self.core.seasonal_variance:
            adjusted = errors / self._relative_spreads(fit) * np.sqrt(scale.factors(0, len(errors)))
            variances = seasonal_variances(adjusted, period, robust) + self.floor
            scale = replace(scale, seasonal=variances / variances.mean())
        sizes = np.abs(errors / self._relative_spreads(fit.changed(scale=scale)))[self.used]
        variance = float(math.pi / 2 * sizes.mean() ** 2 if robust else sizes @ sizes / len(sizes))
        return fit.changed(scale=scale.times((variance + self.floor) / scale.presample))

    def is_noiseless(self, fit: ConditionalFit) -> bool:
        return fit.scale.presample < 1e6 * self.floor

    def loglik(self, fit: ConditionalFit) -> float:
        relative = self._relative_spreads(fit)
        errors = (self._errors(fit) / relative)[self.core.n_conditioned :]
        spreads = np.sqrt(fit.scale.variances(errors, fit.scale.first)[:-1])
        terms = fit.standard_log_density(errors / spreads) - np.log(spreads)
        return float(terms[~np.isnan(errors)].sum() - np.log(relative[self.used]).sum())

    def maximise_likelihood(self, fit: ConditionalFit, tolerance: float) -> ConditionalFit:
        """Return the likeliest fit, given the seasonal variances and the gaps' effect."""
        weights = np.where(self.used, 1 / self._relative_spreads(fit), np.nan)
        likelihood = ConditionalLikelihood(fit, self.z, self.design, weights)
        x, converged = _minimise(likelihood, likelihood.origin(), tolerance, likelihood.bounds)
        return likelihood.fit_at(x).changed(converged=converged)

    def minimise_multi_step_loss(self, fit: ConditionalFit, tolerance: float) -> ConditionalFit:
        """Return the fit whose ARMA and X coefficients forecast best up to `fit_horizon` steps.

        A prior, worth `fit_horizon` observations, holds them near those of `fit`.
        """
        structure, horizon, resting = self.core.structure, self.core.fit_horizon, fit.arma
        orders, n_arma, unit = structure.orders, len(fit.angles), math.sqrt(fit.scale.presample)
        series = (self.z - fit.beta @ self.design) / unit
        basis = fit.spread[:, len(structure.term_names) :] * math.sqrt(self.nobs)
        effects = basis.T @ self.design
        counted, shares, no_gaps = self.used * 1.0, _step_shares(horizon), np.zeros(horizon, bool)
        origin = np.r_[fit.angles, np.zeros(len(effects))]
        stiffness = horizon / self.nobs

        def objective(x: Array) -> tuple[float, Array]:
            arma = resting.with_coefs(coefficients(x[:n_arma], orders))
            signals, impulse = arma.run(series - x[n_arma:] @ effects), arma.impulse(horizon)
            errors, psi = arma.output(signals), arma.output(impulse)
            loss = multi_step_loss(errors, counted, psi, shares, tuned.SOFTNESS)
            by_series, by_coef = arma.reverse(signals, self.gaps, loss.by_error)
            by_coef -= arma.inverse().reverse(impulse, no_gaps, loss.by_psi)[1]
            slopes = np.concatenate(
                [angle_slopes(x[:n_arma], orders, by_coef), -effects @ by_series]
            )
            pull = stiffness * (x - origin)
            return loss.value + float(pull @ (x - origin)) / 2, slopes + pull

        if not len(origin):
            return fit
        x, converged = _minimise(objective, origin, tolerance, [])
        angles, beta = x[:n_arma], fit.beta + unit * basis @ x[n_arma:]
        coefs = coefficients(angles, orders)
        return fit.changed(angles=angles, coefs=coefs, beta=beta, converged=converged)

    def finished(self, fit: ConditionalFit) -> ConditionalFit:
        """Return the fit in terms of the original series and regressors, with its likelihood."""
        beta = self.change @ fit.beta
        if self.core.structure.mean:
            beta[0] += self.level
        spread = self.change @ fit.spread * math.sqrt(fit.scale.presample)
        return fit.changed(beta=beta, spread=spread, loglik=self.loglik(fit), nobs=self.nobs)
