"""The conditional likelihood and its gradient, as an objective to minimise."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._kernels.factor_filter import angle_slopes
from ..._kernels.garch import reverse_garch, standardise
from ..._kernels.polynomials import coefficients
from ..._types import Array
from .fit import ConditionalFit

_MAX_PERSISTENCE = 1 - 1e-6
_GARCH_STARTS = ((0.05, 0.93), (0.15, 0.8), (0.3, 0.3))  # (alpha, beta)


class _Point(NamedTuple):
    coefs: Array
    beta: Array
    shapes: tuple[float, ...]
    garch: tuple[float, float, float]  # omega, alpha and beta, for errors in units of `unit`.
    signals: Array
    errors: Array


class Likelihood:
    """Minus the log-likelihood per observation, in coordinates of order 1 around a fit.

    They are the ARMA angles, the regression, the innovations' shapes, log omega and, for GARCH,
    alpha and beta / (1 - alpha), whose bounds keep the variance stationary. `weights` divide
    out the known part of each error's spread, and are NaN outside the likelihood.
    """

    def __init__(self, start: ConditionalFit, z: Array, design: Array, weights: Array) -> None:
        self.start, self.core, self.z, self.design = start, start.core, z, design
        self.arma, self.gaps, self.first = start.arma, np.isnan(z), start.core.n_conditioned
        self.nobs, self.unit = (
            np.count_nonzero(~np.isnan(weights)),
            math.sqrt(start.scale.presample),
        )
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
        start, scale = self.start, self.start.scale
        shapes = [p._coordinate(v) for p, v in zip(self.ranges, start.shapes, strict=True)]
        head = [*start.angles, *np.zeros(len(start.beta)), *shapes]
        omega, alpha, beta = scale.omega / self.unit**2, scale.alpha, scale.beta
        if not self.core.garch:
            return np.array([*head, math.log(omega)])
        if not scale.persistence:
            errors = self._at(np.array([*head, 0.0])).errors

            def loss(pair: tuple[float, float]) -> float:
                found = standardise(errors, 1 - sum(pair), *pair)
                return found.log_spreads + float(found.variates @ found.variates) / 2

            alpha, beta = min(_GARCH_STARTS, key=loss)
            omega = 1 - alpha - beta
        return np.array([*head, math.log(omega), alpha, beta / (1 - alpha)])

    def _shapes(self, x: Array) -> tuple[float, ...]:
        return tuple(p._value(v) for p, v in zip(self.ranges, x.tolist(), strict=True))

    def _at(self, x: Array) -> _Point:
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
        point, slopes = self._at(x), np.empty(len(x))
        omega, alpha, beta = point.garch
        found = standardise(point.errors, omega, alpha, beta)
        if self.core.family is None:
            loss, by_variate = float(found.variates @ found.variates) / 2, found.variates
        else:
            loglik, pull, by_shape = self.core.family._standard_loglik(found.variates, point.shapes)
            down, up = (self._shapes(x[self.shapes] + step) for step in (-1e-5, 1e-5))
            slopes[self.shapes] = by_shape * np.subtract(down, up) / 2e-5
            loss, by_variate = -loglik, -pull
        by = reverse_garch(point.errors, found, alpha, beta, by_variate)
        slopes[self.omega] = by.by_omega * omega
        if self.core.garch:
            slopes[-2:] = by.by_alpha - x[-1] * by.by_beta, (1 - alpha) * by.by_beta
        by_output = np.zeros(len(self.z))
        by_output[self.first :] = by.by_error * self.known_weights
        by_series, by_coef = self.arma.reverse(point.signals, self.gaps, by_output)
        if len(by_coef):
            slopes[self.angles] = angle_slopes(x[self.angles], self.core.structure.orders, by_coef)
        slopes[self.regression] = -np.dot(self.design, by_series) @ self.basis
        return (loss + found.log_spreads) / self.nobs, slopes / self.nobs
