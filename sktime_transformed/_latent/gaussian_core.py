"""Fitting the Gaussian ARIMA model."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._kernels.likelihood import maximise
from .._maps.base import PowerForm
from .._records import stored
from .._types import Array
from ..exceptions import NotEnoughDataError
from .base import Core
from .gaussian import GaussianLatent, conditional_start
from .regressors import differences, orthonormalise
from .starts import off_the_boundary, starting_angles
from .structure import Structure

_NO_POWER = (np.empty(0), np.empty(0), np.zeros(4))
_MAX_ITERATIONS = 400

# A longer series has its many starts tried on this many last values only.
_PILOT_LENGTH = 10_000


@stored("gaussian_core")
@dataclass(frozen=True)
class GaussianCore(Core):
    structure: Structure
    conditional: bool = False
    unit_variance: bool = False
    # A quick fit has one start and a loose tolerance, for ranking many candidates.
    quick: bool = False

    @property
    def free_level(self) -> bool:
        return self.structure.mean or self.structure.n_differences > 0

    @property
    def n_conditioned(self) -> int:
        return self.structure.ar_degree if self.conditional else len(self.structure.delta) - 1

    def n_parameters(self, n_regressors: int) -> int:
        terms = len(self.structure.term_names) + len(self.structure.arma_names)
        return terms + n_regressors + (not self.unit_variance)

    def with_unit_variance(self) -> "GaussianCore":
        if self.structure.n_differences or self.structure.drift:
            raise ValueError(
                "A marginal distribution describes a stationary series, but the forecaster is "
                f"{self.structure}. Set d = D = 0 and drop the drift, and difference before "
                "transforming instead: TransformedARIMA(..., difference_lags=(1,))."
            )
        return replace(self, structure=replace(self.structure, mean=False), unit_variance=True)

    def first_filtered(self, z: Array) -> int:
        """The `start` that the kernels take."""
        return conditional_start(z, self.structure.ar_degree) if self.conditional else -1

    def used(self, z: Array) -> Array | slice:
        if not math.isnan(z.sum()):
            return slice(self.n_conditioned, None)
        if self.conditional:
            return ~np.isnan(z) & (np.arange(len(z)) >= self.first_filtered(z))
        return differences(self.structure, z[None].copy())[1]

    def fit(self, z: Array, X: Array | None, start: GaussianLatent | None = None) -> GaussianLatent:
        return self._maximise(z, X, _NO_POWER, None if start is None else start.angles)[0]

    def loglik_near(self, z: Array, X: Array | None, fit: GaussianLatent) -> float:
        return self._maximise(z, X, _NO_POWER, fit.angles, 0)[0].loglik

    def fit_with_power(
        self, form: PowerForm, X: Array | None, bounds: tuple[float, float]
    ) -> tuple[GaussianLatent, float]:
        slopes = form.logs * form.signs if form.mirrored else form.logs
        power = np.array([*bounds, form.mirrored, slopes[self.used(form.logs)].sum()], float)
        return self._maximise(form.logs, X, (form.logs, form.signs, power), None)

    def _pilot_angles(self, z: Array, X: Array | None) -> Array | None:
        length = max(_PILOT_LENGTH, 10 * self.structure.ar_degree)
        if len(z) < 2 * length or np.isnan(z[-length:]).mean() > 0.5:
            return None
        try:
            pilot = self.fit(z[-length:], None if X is None else X[-length:])
        except ValueError:  # A regressor may be constant over that stretch.
            return None
        return off_the_boundary(pilot.angles)

    def _has_few_gaps(self, rows: Array) -> bool:
        """Whether dummies for the gaps are much cheaper than the filter, and all identified."""
        period = self.structure.seasonal_order[3]
        if period < 24 or self.conditional:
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
        power: tuple[Array, Array, Array],
        angles: Array | None,
        max_iterations: int = _MAX_ITERATIONS,
    ) -> tuple[GaussianLatent, float]:
        structure = self.structure
        if angles is None and len(z) > _PILOT_LENGTH:
            angles = self._pilot_angles(z, X)
        if angles is None:
            starts = starting_angles(*structure.orders[:4].tolist(), not self.quick)
        else:
            starts = angles[None]
        rows = structure.design(0, len(z), X, 1)
        rows[-1] = z
        start = self.first_filtered(z)
        if start > 0 and np.count_nonzero(~np.isnan(z[start:])) <= self.n_parameters(0):
            raise NotEnoughDataError(
                f"Too few observations follow the first {structure.ar_degree} in a row, on which "
                "the conditional likelihood rests; use likelihood='exact'."
            )
        # The search's own harmonics are independent, unless gaps hide part of the season.
        doubtful = structure.fourier and (not self.quick or math.isnan(z.sum()))
        change = orthonormalise(structure, rows) if X is not None or doubtful else None
        search = (self.free_level, self.unit_variance)
        tolerance, settled = 1e-3 if self.quick else 1e-7, False
        if max_iterations and self._has_few_gaps(rows):
            # A filled gap with a dummy regressor has the same likelihood up to a constant
            # (Gomez, Maravall and Pena 1999), and spares a long season the full Kalman filter.
            gaps = np.flatnonzero(np.isnan(z))
            filled = np.vstack([np.arange(len(z)) == gaps[:, None], np.nan_to_num(rows, nan=0.0)])
            filled[-1, gaps] = np.nanmean(z)
            angles, *_, settled = maximise(
                filled, structure.orders, structure.delta, start, len(gaps), *search,
                np.nan_to_num(power[0]), *power[1:], starts, tolerance, max_iterations,
            )  # fmt: skip
            starts, max_iterations = angles[None], 0
        angles, coefs, beta, spread, level, lmbda, variance, loglik, nobs, converged = maximise(
            rows, structure.orders, structure.delta, start, 0, *search, *power, starts, tolerance,
            max_iterations,
        )  # fmt: skip
        if change is not None:
            beta, spread = change @ beta, change @ spread
        if structure.mean:
            beta[0] += level
        spread *= math.sqrt(variance) if variance > 0 else math.nan
        fit = GaussianLatent(
            self,
            coefs,
            beta,
            spread,
            variance,
            loglik,
            nobs,
            converged or settled,
            angles[: len(coefs)],
        )
        return fit, lmbda
