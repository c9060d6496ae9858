"""Estimating a cascade: by conditional likelihood, or on the errors of several steps.

Both objectives have exact gradients, carried backwards through the recursions, so that a step
of the search costs about three passes over the data however many parameters there are.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import linalg, optimize

from ..._kernels.cascade import angle_slopes, multi_step_loss
from ..._kernels.garch import reverse_garch
from ..._kernels.polynomials import coefficients
from ..._types import Array
from ..regressors import orthonormalise
from ..seasonal_variance import seasonal_variances
from .filter import gap_inflation
from .fit import CascadeFit

_MAX_PERSISTENCE = 1 - 1e-6
# (alpha, beta) to start from.
_GARCH_STARTS = ((0.05, 0.93), (0.15, 0.8), (0.3, 0.3))
# The weight of the first step in the multi-step loss, and how many steps share the rest.
_FIRST_SHARE, _CHECKED_STEPS = 0.3, 6
# That loss is quadratic up to about this multiple of the errors' variance, and linear beyond.
_SOFTNESS = 0.3

# In a multi-step fit, the prior effect of a regressor's range, in the series' standard deviations.
_PRIOR_EFFECT = 2.0

_Objective = Callable[[Array], tuple[float, Array]]


@lru_cache(maxsize=16)
def _step_shares(horizon: int) -> Array:
    steps = np.unique(np.ceil(np.arange(1, _CHECKED_STEPS + 1) * horizon / _CHECKED_STEPS))
    shares = np.zeros(horizon)
    shares[steps.astype(int) - 1] = (1 - _FIRST_SHARE) / len(steps)
    shares[0] += _FIRST_SHARE
    return shares


def _minimise(
    objective: _Objective, x: Array, tolerance: float, bounds: list
) -> tuple[Array, bool]:
    options = {"ftol": tolerance, "gtol": 0.1 * math.sqrt(tolerance), "maxiter": 500, "maxcor": 20}
    result = optimize.minimize(
        objective, x, jac=True, method="L-BFGS-B", bounds=bounds or None, options=options
    )
    # A failed line search means that rounding error hides any further gain.
    return result.x, result.status != 1


class Search:
    """One series, and the steps that improve a fit to it. Each step returns a new fit.

    Those fits describe z less `level`, on the regressors of `design`; `finished` undoes both.
    """

    def __init__(self, template: CascadeFit, z: Array, X: Array | None) -> None:
        self.core, structure = template.core, template.core.structure
        self.gaps = np.isnan(z)
        self.used = self.core.used(z)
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
        """Put the regressors from `first` on on the footing that their common prior needs."""
        rows = self.design[first:]
        observed = rows[:, ~self.gaps]
        centres = observed.mean(axis=1) * self.core.free_level
        ranges = np.ptp(np.c_[observed, centres], axis=1)
        units = np.where(ranges > 1e-12 * np.abs(observed).max(axis=1, initial=0), ranges, np.inf)
        rows[:] = (rows - centres[:, None]) / units[:, None]
        self.change[first:, first:] /= units
        self.change[:first, first:] = -centres / units

    def _errors(self, fit: CascadeFit) -> Array:
        """The one-step errors; NaN outside the likelihood."""
        cascade = fit.cascade
        errors = cascade.output(cascade.run(self.z - fit.beta @ self.design))
        return np.where(self.used, errors, np.nan)

    def _relative(self, fit: CascadeFit) -> Array:
        """The standard deviation of each error over the root of the GARCH variance."""
        inflation = gap_inflation(self.core.structure, fit.coefs, self.gaps)[0]
        return np.sqrt(inflation * fit.scale.factors(0, len(self.z)))

    def regressed(self, fit: CascadeFit) -> CascadeFit:
        """With the regression by generalised least squares."""
        if not len(self.design):
            return fit
        cascade, holes = fit.cascade, np.where(self.gaps, np.nan, 0.0)
        rows = np.array(
            [cascade.output(cascade.run(row + holes)) for row in (*self.design, self.z)]
        )
        rows *= ~self.gaps / self._relative(fit)
        products = rows @ rows.T
        diagonal = np.diag(products)[:-1]
        ridge = 1e-13 * diagonal + 1e-20 * diagonal.max() + 1e-300
        if self.is_shrunk:
            prior = _PRIOR_EFFECT**2 * np.nanvar(self.z) + self.floor
            ridge[int(self.core.structure.mean) :] += products[-1, -1] / self.nobs / prior + 1e-12
        square = products[:-1, :-1] + np.diag(ridge)
        root = linalg.solve_triangular(np.linalg.cholesky(square).T, np.eye(len(square)))
        return fit.changed(beta=root @ (root.T @ products[:-1, -1]), spread=root)

    def scaled(self, fit: CascadeFit) -> CascadeFit:
        """With the variance of each season, and the overall one, from the errors."""
        errors, scale = self._errors(fit), fit.scale
        if period := self.core.seasonal_variance:
            own = errors / self._relative(fit) * np.sqrt(scale.factors(0, len(errors)))
            variances = seasonal_variances(own, period) + self.floor
            scale = replace(scale, seasonal=variances / variances.mean())
        variance = float(np.nanmean((errors / self._relative(fit.changed(scale=scale))) ** 2))
        return fit.changed(scale=scale.times((variance + self.floor) / scale.presample))

    def is_noiseless(self, fit: CascadeFit) -> bool:
        return fit.scale.presample < 1e6 * self.floor

    def loglik(self, fit: CascadeFit) -> float:
        relative = self._relative(fit)
        errors = (self._errors(fit) / relative)[self.core.n_conditioned :]
        spreads = np.sqrt(fit.scale.variances(errors, fit.scale.first)[:-1])
        terms = fit.standard_log_density(errors / spreads) - np.log(spreads)
        return float(terms[~np.isnan(errors)].sum() - np.log(relative[self.used]).sum())

    def with_garch_start(self, fit: CascadeFit) -> CascadeFit:
        variance = fit.scale.presample
        scales = (
            replace(fit.scale, omega=variance * (1 - alpha - beta), alpha=alpha, beta=beta)
            for alpha, beta in _GARCH_STARTS
        )
        return max((fit.changed(scale=scale) for scale in scales), key=self.loglik)

    def most_likely(self, fit: CascadeFit, tolerance: float) -> CascadeFit:
        """The maximum of the likelihood, given the seasonal variances and the gaps' effect."""
        likelihood = _Likelihood(self, fit, self._relative(fit))
        x, converged = _minimise(likelihood, likelihood.origin, tolerance, likelihood.bounds)
        best = likelihood.fit_at(x)
        presample = float(np.nanmean((self._errors(best) / self._relative(best)) ** 2))
        scale = replace(best.scale, presample=presample + self.floor)
        return best.changed(scale=scale, converged=converged)

    def best_over_steps(self, fit: CascadeFit, tolerance: float) -> CascadeFit:
        """With the ARMA and X coefficients that forecast best up to `fit_horizon` steps ahead.

        A prior, worth `fit_horizon` observations, holds them near those of `fit`.
        """
        structure, horizon, resting = self.core.structure, self.core.fit_horizon, fit.cascade
        orders, n_arma, unit = structure.orders, len(fit.angles), math.sqrt(fit.scale.presample)
        series = (self.z - fit.beta @ self.design) / unit
        basis = fit.spread[:, len(structure.term_names) :] * math.sqrt(self.nobs)
        effects = basis.T @ self.design
        counted, shares, no_gaps = self.used * 1.0, _step_shares(horizon), np.zeros(horizon, bool)
        origin = np.r_[fit.angles, np.zeros(len(effects))]
        stiffness = horizon / self.nobs

        def objective(x: Array) -> tuple[float, Array]:
            cascade = resting.with_coefs(coefficients(x[:n_arma], orders))
            signals, impulse = cascade.run(series - x[n_arma:] @ effects), cascade.impulse(horizon)
            errors, psi = cascade.output(signals), cascade.output(impulse)
            loss = multi_step_loss(errors, counted, psi, shares, _SOFTNESS)
            by_series, by_coef = cascade.reverse(signals, self.gaps, loss.by_error)
            by_coef -= cascade.inverse().reverse(impulse, no_gaps, loss.by_psi)[1]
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

    def finished(self, fit: CascadeFit) -> CascadeFit:
        beta = self.change @ fit.beta
        if self.core.structure.mean:
            beta[0] += self.level
        spread = self.change @ fit.spread * math.sqrt(fit.scale.presample)
        return fit.changed(beta=beta, spread=spread, loglik=self.loglik(fit), nobs=self.nobs)


class _Likelihood:
    """Minus the log-likelihood per observation, in coordinates of order 1 around a fit.

    They are the ARMA angles, the regression, the innovations' shapes, log omega and, for GARCH,
    alpha and beta / (1 - alpha), whose bounds keep the variance stationary.
    """

    def __init__(self, search: Search, start: CascadeFit, relative: Array) -> None:
        self.search, self.start, self.core, scale = search, start, start.core, start.scale
        self.basis = start.spread * math.sqrt(search.nobs * scale.presample)
        self.covered = slice(self.core.n_conditioned, None)
        self.weights = np.where(search.used, 1 / relative, np.nan)[self.covered]
        self.seen = search.used[self.covered] if search.gaps.any() else slice(None)
        self.ranges = list(self.core.family.shapes.values()) if self.core.family else []
        shapes = [p._coordinate(v) for p, v in zip(self.ranges, start.shapes, strict=True)]
        garch = [scale.alpha, scale.beta / (1 - scale.alpha)] if self.core.garch else []
        self.origin = np.array([*start.angles, *np.zeros(len(start.beta)), *shapes, 0.0, *garch])
        ends = np.cumsum([0, len(start.angles), len(start.beta), len(shapes)]).tolist()
        self.angles, self.regression, self.shapes = map(slice, ends[:-1], ends[1:])
        self.omega = ends[-1]
        self.bounds = [(None, None)] * self.omega + [(-30.0, 30.0)]
        self.bounds += [(0.0, _MAX_PERSISTENCE)] * len(garch)

    def _shapes(self, x: Array) -> tuple[float, ...]:
        return tuple(p._value(v) for p, v in zip(self.ranges, x.tolist(), strict=True))

    def fit_at(self, x: Array) -> CascadeFit:
        start = self.start
        log_omega, alpha, share = (*x[self.omega :].tolist(), 0.0, 0.0)[:3]
        omega = start.scale.omega * math.exp(log_omega)
        return start.changed(
            angles=x[self.angles],
            coefs=coefficients(x[self.angles], self.core.structure.orders),
            beta=start.beta + self.basis @ x[self.regression],
            shapes=self._shapes(x[self.shapes]),
            scale=replace(start.scale, omega=omega, alpha=alpha, beta=share * (1 - alpha)),
        )

    def _density(
        self, fit: CascadeFit, x: Array, variates: Array, slopes: Array
    ) -> tuple[float, Array]:
        """Minus the sum of the log densities and its derivative by each variate."""
        if self.core.family is None:
            return 0.5 * float(variates @ variates), variates

        def total(coordinates: Array) -> float:
            other = fit.changed(shapes=self._shapes(coordinates))
            return -float(other.standard_log_density(variates).sum())

        shapes, step = x[self.shapes], 1e-5
        slopes[self.shapes] = [
            (total(shapes + move) - total(shapes - move)) / (2 * step)
            for move in step * np.eye(len(shapes))
        ]
        below, above = (fit.standard_log_density(variates + move) for move in (-step, step))
        return -float((below + above).sum()) / 2, (below - above) / (2 * step)

    def __call__(self, x: Array) -> tuple[float, Array]:
        search, fit, seen, slopes = self.search, self.fit_at(x), self.seen, np.zeros(len(x))
        cascade, scale = fit.cascade, fit.scale
        signals = cascade.run(search.z - fit.beta @ search.design)
        errors = cascade.output(signals)[self.covered] * self.weights
        own = errors[seen]
        presample = float(own @ own) / search.nobs + search.floor
        variances = scale.variances(errors, scale.omega + scale.persistence * presample)
        spreads = np.sqrt(variances[:-1][seen])
        variates = own / spreads
        value, pull = self._density(fit, x, variates, slopes)
        by_error, by_variance = np.zeros((2, len(errors)))
        by_error[seen] = pull / spreads
        by_variance[seen] = (1 - pull * variates) / (2 * variances[:-1][seen])
        if self.core.garch:
            by = reverse_garch(errors, variances, scale.alpha, scale.beta, by_variance, by_error)
            by_error[seen] += by.by_first * scale.persistence * 2 / search.nobs * own
            by_alpha, by_beta = (v + by.by_first * presample for v in (by.by_alpha, by.by_beta))
            slopes[self.omega] = (by.by_omega + by.by_first) * scale.omega
            slopes[-2:] = by_alpha - x[-1] * by_beta, (1 - scale.alpha) * by_beta
        else:
            slopes[self.omega] = by_variance.sum() * scale.omega
        by_output = np.zeros(len(search.z))
        by_output[self.covered][seen] = (by_error * self.weights)[seen]
        by_series, by_coef = cascade.reverse(signals, search.gaps, by_output)
        slopes[self.angles] = angle_slopes(fit.angles, self.core.structure.orders, by_coef)
        slopes[self.regression] = -(search.design @ by_series) @ self.basis
        value += (
            float(np.log(spreads).sum()) - search.nobs * math.log(self.start.scale.presample) / 2
        )
        return value / search.nobs, slopes / search.nobs
