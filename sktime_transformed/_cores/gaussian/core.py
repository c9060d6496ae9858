"""Fitting the Gaussian ARIMA model."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._kernels.likelihood import ArimaEstimate, Power, Problem, maximise
from ..._maps.abilities import PowerForm
from ..._records import stored
from ..._types import Array
from ...exceptions import NotEnoughDataError
from ..abilities import ExactlyGaussian, FitsPower
from ..regressors import differences, orthonormalise
from ..starts import off_the_boundary, persistent_angles, starting_angles
from ..structure import Structure
from .fit import GaussianFit, first_filtered

# From this period on, the full Kalman filter costs far more than a few dummies for gaps.
_LONG_PERIOD = 24
# A search ends when it expects to gain less than this in log-likelihood.
_TOLERANCE, _QUICK_TOLERANCE = 1e-7, 1e-3
NO_POWER = Power(
    logs=np.empty(0),
    signs=np.empty(0),
    mirrored=False,
    lower=0.0,
    upper=0.0,
    log_jacobian_slope=0.0,
)
_MAX_ITERATIONS = 400

# A longer series has its many starts tried on this many last values only.
_END_LENGTH = 10_000


def power_to_fit(form: PowerForm, bounds: tuple[float, float], used: Array | slice) -> Power:
    """Return the power map as the kernel takes it, with its log-Jacobian over `used`."""
    slopes = form.logs * form.signs if form.mirrored else form.logs
    return Power(*form, float(bounds[0]), float(bounds[1]), float(slopes[used].sum()))


@stored("gaussian_core")
@dataclass(frozen=True)
class GaussianCore(ExactlyGaussian, FitsPower):
    structure: Structure
    conditional: bool = False
    unit_variance: bool = False
    # A quick fit has one start and a loose tolerance, for ranking many candidates.
    quick: bool = False
    volatility: str = "constant"  # Or "recent".

    @property
    def free_level(self) -> bool:
        return self.structure.mean or self.structure.n_differences > 0

    @property
    def n_conditioned(self) -> int:
        return self.structure.ar_degree if self.conditional else len(self.structure.delta) - 1

    @property
    def can_read_intervals(self) -> bool:
        return not self.conditional and self.volatility == "constant"

    def n_parameters(self, n_regressors: int) -> int:
        terms = len(self.structure.term_names) + len(self.structure.arma_names)
        return terms + n_regressors + (0 if self.unit_variance else 1)

    def __str__(self) -> str:
        if self.volatility == "recent":
            return f"{self.structure}, recent scale"
        return str(self.structure)

    def with_unit_variance(self) -> "GaussianCore":
        if self.structure.n_differences or self.structure.drift:
            raise ValueError(
                "A marginal distribution describes a stationary series, but the forecaster is "
                f"{self.structure}. Set d = D = 0 and drop the drift, and difference before "
                "transforming instead: TransformedARIMA(..., difference_lags=(1,))."
            )
        return replace(self, structure=replace(self.structure, mean=False), unit_variance=True)

    def used(self, z: Array) -> Array | slice:
        if not math.isnan(z.sum()):
            return slice(self.n_conditioned, None)
        if self.conditional:
            return ~np.isnan(z) & (np.arange(len(z)) >= first_filtered(self, z))
        return differences(self.structure, z[None].copy())[1]

    def fit(self, z: Array, X: Array | None, start: GaussianFit | None = None) -> GaussianFit:
        return self._maximise(z, X, NO_POWER, None if start is None else start.angles)[0]

    def fit_precisely(self, z: Array, X: Array | None, start: GaussianFit) -> GaussianFit:
        return self._maximise(z, X, NO_POWER, start.angles, tolerance=0.0)[0]

    def loglik_near(self, z: Array, X: Array | None, fit: GaussianFit) -> float:
        return self._maximise(z, X, NO_POWER, fit.angles, max_iterations=0)[0].loglik

    def fit_with_power(
        self, form: PowerForm, X: Array | None, bounds: tuple[float, float]
    ) -> tuple[GaussianFit, float]:
        return self._maximise(form.logs, X, power_to_fit(form, bounds, self.used(form.logs)), None)

    def _angles_from_the_end(self, z: Array, X: Array | None) -> Array | None:
        """Return starting angles from a fit to the end of a very long series, or else None."""
        length = max(_END_LENGTH, 10 * self.structure.ar_degree)
        if len(z) < 2 * length or np.isnan(z[-length:]).mean() > 0.5:
            return None
        try:
            fit = self.fit(z[-length:], None if X is None else X[-length:])
        except ValueError:  # A regressor may be constant over that stretch.
            return None
        return off_the_boundary(fit.angles)

    def _has_few_gaps(self, rows: Array) -> bool:
        """Return whether dummies for the gaps are much cheaper than the filter, and identified."""
        period = self.structure.factors[-1][3]
        if period < _LONG_PERIOD or self.conditional:
            return False
        z = rows[-1]
        gaps = int(np.isnan(z).sum())
        if not gaps or 3 * (gaps + len(rows)) > period:
            return False
        return len(z[self.used(z)]) == len(z) - gaps - self.n_conditioned

    def _maximise(
        self,
        z: Array,
        X: Array | None,
        power: Power,
        angles: Array | None,
        max_iterations: int = _MAX_ITERATIONS,
        tolerance: float | None = None,
    ) -> tuple[GaussianFit, float]:
        """Return the fit and lambda, searched from `angles` or, if None, from the usual starts."""
        structure = self.structure
        if angles is None and len(z) > _END_LENGTH:
            angles = self._angles_from_the_end(z, X)
        if angles is None:
            starts = starting_angles(*structure.orders[:4], not self.quick)
            if structure.later_seasons:
                persistent = persistent_angles(structure.factors)
                starts = np.pad(starts, ((0, 0), (0, len(persistent) - starts.shape[1])))
                starts = np.vstack([starts, persistent])
        else:
            starts = angles[None]
        rows = structure.design(0, len(z), X, 1)
        rows[-1] = z
        start = first_filtered(self, z)
        if start > 0 and np.count_nonzero(~np.isnan(z[start:])) <= self.n_parameters(0):
            raise NotEnoughDataError(
                f"Too few observations follow the first {structure.ar_degree} in a row, on which "
                "the conditional likelihood rests; use likelihood='exact'."
            )
        # The search's own harmonics are independent, unless gaps hide part of the season.
        may_be_collinear = structure.fourier and (not self.quick or math.isnan(z.sum()))
        change = orthonormalise(structure, rows) if X is not None or may_be_collinear else None
        problem = Problem(
            data=rows,
            orders=structure.orders,
            delta=structure.delta,
            start=start,
            n_dummies=0,
            free_level=self.free_level,
            unit_variance=self.unit_variance,
            power=power,
        )
        if tolerance is None:
            tolerance = _QUICK_TOLERANCE if self.quick else _TOLERANCE
        has_converged = False
        if max_iterations and self._has_few_gaps(rows):
            # A filled gap with a dummy regressor has the same likelihood up to a constant
            # (Gomez, Maravall and Pena 1999), and spares a long season the full Kalman filter.
            gaps = np.flatnonzero(np.isnan(z))
            filled = np.vstack([np.arange(len(z)) == gaps[:, None], np.nan_to_num(rows, nan=0.0)])
            filled[-1, gaps] = np.nanmean(z)
            power = power._replace(logs=np.nan_to_num(power.logs))
            dummies = problem._replace(data=filled, n_dummies=len(gaps), power=power)
            estimate = maximise(dummies, starts, tolerance, max_iterations)
            starts, max_iterations, has_converged = estimate.angles[None], 0, estimate.converged
        estimate = maximise(problem, starts, tolerance, max_iterations)
        estimate = estimate._replace(converged=estimate.converged or has_converged)
        return self.fit_from(estimate, change), estimate.lmbda

    def fit_from(self, estimate: ArimaEstimate, change: Array | None = None) -> GaussianFit:
        """Return the fit for a kernel's estimate.

        `change` takes the coefficients of orthonormalised regressors to those of the original ones.
        """
        beta, spread = estimate.beta.copy(), estimate.spread
        if change is not None:
            beta, spread = change @ beta, change @ spread
        if self.structure.mean:
            beta[0] += estimate.level
        spread = spread * (math.sqrt(estimate.variance) if estimate.variance > 0 else math.nan)
        return GaussianFit(
            core=self,
            coefs=estimate.coefs,
            beta=beta,
            spread=spread,
            variance=estimate.variance,
            loglik=estimate.loglik,
            nobs=estimate.nobs,
            converged=estimate.converged,
            angles=estimate.angles[: len(estimate.coefs)],
        )
