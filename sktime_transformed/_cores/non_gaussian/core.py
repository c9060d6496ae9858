"""Conditional maximum likelihood for ARIMA with non-Gaussian innovations (Li and McLeod 1988)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._failures import FitError
from ..._kernels.optimiser import minimise_uncompiled
from ..._kernels.polynomials import coefficients
from ..._kernels.residuals import conditional_residuals
from ..._records import stored
from ..._types import Array
from ..base import Core
from ..gaussian.core import GaussianCore
from ..starts import off_the_boundary
from ..structure import Structure
from .families import Innovations
from .fit import CoreWithInnovations, NonGaussianFit, refuse_gaps

_NO_PAST = np.empty(0)


@stored("non_gaussian_core")
@dataclass(frozen=True)
class NonGaussianCore(CoreWithInnovations):
    """ARIMA with innovations from `family`; a fixed `threshold` takes the place of the mean."""

    structure: Structure
    family: Innovations
    threshold: float | None = None

    @property
    def free_level(self) -> bool:
        return self.threshold is None and GaussianCore(self.structure).free_level

    @property
    def n_conditioned(self) -> int:
        return self.structure.ar_degree

    def n_parameters(self, n_regressors: int) -> int:
        return GaussianCore(self.structure).n_parameters(n_regressors) + len(self.family.shapes)

    def __str__(self) -> str:
        return f"{self.structure}, {type(self.family).__name__} innovations"

    def with_unit_variance(self) -> Core:
        raise ValueError(
            "Marginal makes the latent series Gaussian, so its innovations cannot be anything "
            "else; use GaussianARIMA as the forecaster."
        )

    def used(self, z: Array) -> slice:
        refuse_gaps(z)
        return slice(self.n_conditioned, None)

    def loglik_near(self, z: Array, X: Array | None, fit: NonGaussianFit) -> float:
        with np.errstate(all="ignore"):
            return _LikelihoodSearch(fit, z, X).loglik(fit)

    def fit(self, z: Array, X: Array | None, start: NonGaussianFit | None = None) -> NonGaussianFit:
        refuse_gaps(z)
        with np.errstate(all="ignore"):
            if start is not None:
                gaussian = GaussianCore(self.structure, conditional=True, quick=True).fit(z, X)
                search = _LikelihoodSearch(start.changed(gaussian_loglik=gaussian.loglik), z, X)
                if math.isfinite(search.objective(search.origin(), None)):
                    return search.run()
            start, noiseless = self._start(z, X)
            return start if noiseless else _LikelihoodSearch(start, z, X).run()

    def _start(self, z: Array, X: Array | None) -> tuple[NonGaussianFit, bool]:
        """Return a feasible start near the Gaussian fit, and whether that fit left no noise."""
        borrows_mean = self.threshold is not None and not self.structure.n_differences
        structure = replace(self.structure, mean=True) if borrows_mean else self.structure
        gaussian = GaussianCore(structure, conditional=True).fit(z, X)
        kept = slice(1 if borrows_mean else 0, None)
        spread = gaussian.spread[kept, kept]
        deviation = math.sqrt(gaussian.variance)
        noiseless = self.threshold is None and deviation <= 1e-10 * (np.abs(z).max() or 1.0)
        angles = gaussian.angles if noiseless else off_the_boundary(gaussian.angles)
        start = NonGaussianFit(
            core=self,
            coefs=coefficients(angles, structure.orders),
            beta=gaussian.beta[kept],
            spread=spread,
            scale=deviation,
            shapes=(),
            loglik=gaussian.loglik,
            nobs=gaussian.nobs,
            converged=True,
            angles=angles,
            gaussian_loglik=gaussian.loglik,
        )
        search = _LikelihoodSearch(start, z, X)
        level = None
        if self.threshold is not None:
            start, level = search.above_threshold(self.threshold)
        trials = []
        for shapes in self.family._starts():
            mean, sd = self.family.moments(*shapes)
            scale = deviation / sd if level is None else level / mean
            trials.append(start.changed(scale=scale, shapes=shapes))
        logliks = [search.loglik(trial) for trial in trials]
        if not (noiseless or math.isfinite(max(logliks))):
            raise FitError(
                f"No start was found that keeps all residuals inside the support of {self.family}"
                "; check for outliers, or use innovations='t' or 'johnsonsu'."
            )
        return trials[int(np.argmax(logliks))], noiseless


class _LikelihoodSearch:
    """The likelihood in coordinates of order 1 around a fit.

    They are the ARMA angles, the regression, the log of the innovations' standard deviation
    and their shapes. A free threshold follows from those, so the Gaussian limit is a bound.
    """

    def __init__(self, start: NonGaussianFit, z: Array, X: Array | None) -> None:
        self.start, self.z, self.core = start, z, start.core
        self.design = start.core.structure.design(0, len(z), X)
        self.ranges = list(start.core.family.shapes.values())
        self.basis = start.spread * math.sqrt(start.nobs)
        self.n_arma, self.n_linear = len(start.coefs), len(start.coefs) + len(start.beta)
        self.steps = np.empty(0)

    def _residuals(self, coefs: Array, beta: Array, mean: float) -> Array:
        structure = self.core.structure
        series = self.z - beta @ self.design
        return conditional_residuals(
            series, coefs, structure.orders, structure.delta, mean=mean, past=_NO_PAST
        )

    def _terms(self, coefs: Array, beta: Array, scale: float, shapes: tuple[float, ...]) -> Array:
        """Return the log-likelihood of each observation."""
        centre = self.core.family.moments(*shapes)[0]
        threshold = self.core.threshold
        variates = self._residuals(
            coefs, beta, 0.0 if threshold is None else threshold + scale * centre
        )
        variates /= scale
        variates += centre
        return self.core.family.log_density(variates, *shapes) - math.log(scale)

    def loglik(self, fit: NonGaussianFit) -> float:
        total = float(self._terms(fit.coefs, fit.beta, fit.scale, fit.shapes).sum())
        return total if math.isfinite(total) else -math.inf

    def origin(self) -> Array:
        deviation = self.start.scale * self.core.family.moments(*self.start.shapes)[1]
        shapes = [p._coordinate(v) for p, v in zip(self.ranges, self.start.shapes, strict=True)]
        return np.r_[self.start.angles, np.zeros(len(self.basis)), math.log(deviation), shapes]

    def _linear(self, x: Array) -> tuple[Array, Array]:
        """Return the ARMA and the regression coefficients at coordinates x."""
        coefs = coefficients(x, self.core.structure.orders)
        return coefs, self.start.beta + self.basis @ x[self.n_arma : self.n_linear]

    def _unpack(self, x: Array) -> tuple[Array, Array, float, tuple[float, ...]]:
        """Return the ARMA coefficients, regression, scale and shapes at coordinates x."""
        log_deviation, *rest = x[self.n_linear :].tolist()
        shapes = tuple(p._value(v) for p, v in zip(self.ranges, rest, strict=True))
        scale = math.exp(log_deviation) / self.core.family.moments(*shapes)[1]
        return *self._linear(x), scale, shapes

    def objective(self, x: Array, _: None) -> float:
        value = -float(self._terms(*self._unpack(x)).sum()) / self.start.nobs
        return value if math.isfinite(value) else math.inf

    def gradient(self, x: Array, value: float, _: None) -> Array:
        slopes = np.zeros(len(x))
        for i, size in enumerate(self.steps):
            for step in (size, -size):
                moved = x.copy()
                moved[i] += step
                slope = (self.objective(moved, None) - value) / step
                if math.isfinite(slope):
                    slopes[i] = slope
                    break
        return slopes

    def _inverse_information(self, x: Array) -> Array:
        """Return the inverse information from outer products of gradients (Berndt et al. 1974)."""
        base = self._terms(*self._unpack(x))
        changes = [self._terms(*self._unpack(x + step)) - base for step in 1e-7 * np.eye(len(x))]
        matrix = np.nan_to_num(np.array(changes) / 1e-7, posinf=0.0, neginf=0.0)
        information = matrix @ matrix.T / len(base)
        return np.linalg.inv(information + np.diag(1e-3 + 1e-9 * np.diag(information)))

    def run(self) -> NonGaussianFit:
        """Return the fit at the maximum of the likelihood."""
        x, nobs = self.origin(), self.start.nobs
        # Near a threshold the curvature changes fast, so a slow search renews its estimate.
        value = math.inf
        for _ in range(8):
            reached, inverse = value, self._inverse_information(x)
            self.steps = 3e-7 * np.minimum(np.sqrt(np.abs(np.diag(inverse))), 10.0)
            value, converged = minimise_uncompiled(
                self.objective,
                self.gradient,
                context=None,
                x=x,
                initial=inverse,
                tolerance=max(1e-7 / nobs, 1e-12),
                max_iterations=60,
            )
            # At a kink of the density the gradient never vanishes, but nothing more is gained.
            converged = converged or (reached - value) * nobs < 1e-4
            if converged:
                break
        coefs, beta, scale, shapes = self._unpack(x)
        return self.start.changed(
            coefs=coefs,
            beta=beta,
            scale=scale,
            shapes=shapes,
            loglik=-value * nobs,
            converged=converged,
            angles=x[: self.n_arma],
        )

    def above_threshold(self, threshold: float) -> tuple[NonGaussianFit, float]:
        """Return a nearby fit whose innovations all exceed the threshold, and their mean excess."""
        from scipy import optimize

        unit = self.start.scale

        def excess(x: Array) -> Array:
            coefs, beta = self._linear(x)
            mean = float(self._residuals(coefs, beta, threshold).mean())
            return self._residuals(coefs, beta, threshold + mean) + mean

        x = np.r_[self.start.angles, np.zeros(len(self.basis))]
        for margin in (0.1, 0.01, 1e-4):
            if len(x) and excess(x).min() <= 0:
                x = optimize.least_squares(
                    lambda x, margin=margin: np.minimum(excess(x) / unit - margin, 0.0), x
                ).x
        if excess(x).min() <= 0:
            raise FitError(
                f"No coefficients keep every innovation above the threshold {threshold:g}. "
                "Lower it, or let it be estimated with threshold='estimate'."
            )
        coefs, beta = self._linear(x)
        fit = self.start.changed(coefs=coefs, beta=beta, angles=x[: self.n_arma])
        return fit, float(excess(x).mean())
