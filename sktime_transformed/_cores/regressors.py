"""The regression part of the ARIMA cores.

Before a fit, regressors are differenced, put on a common scale, and refused if they carry no
information. After it, `ArimaFit` holds what every regression with ARIMA errors shares.
"""

from typing import Any, Self

import numpy as np

from .._failures import FitError
from .._kernels.kalman import initial_state, run_filter
from .._types import Array
from .abilities import Displaceable
from .base import RegressorError
from .structure import Structure

_WHITE_NOISE = Structure().orders


def differences(structure: Structure, rows: Array) -> tuple[Array, Array]:
    """Return the rows differenced across the gaps in the last, and a mask of the times left."""
    observed = ~np.isnan(rows[-1])
    if not structure.n_differences:
        return rows[:, observed], observed
    lost = len(structure.delta) - 1
    if observed.all():
        lags = np.flatnonzero(structure.delta)
        n = rows.shape[1]
        changes = sum(structure.delta[k] * rows[:, lost - k : n - k] for k in lags)
        return np.asarray(changes), np.arange(n) >= lost
    state = initial_state(np.empty(0), _WHITE_NOISE, structure.delta, rows, -1)
    predictions, variances, _ = run_filter(rows, 0, state, False)
    used = observed & np.isfinite(variances)
    return (rows - predictions)[:, used], used


def covered_values(structure: Structure, y: Array) -> Array:
    """Return a mask of the values in the exact likelihood; none if a forecast is undetermined."""
    used, rows = ~np.isnan(y), y[None].copy()
    if used.all() or not structure.n_differences:
        used[: len(structure.delta) - 1] = False
        return used
    state = initial_state(np.empty(0), _WHITE_NOISE, structure.delta, rows, -1)
    _, variances, n_undetermined = run_filter(rows, 0, state, False)
    return used & np.isfinite(variances) & (n_undetermined == 0)


def orthonormalise(structure: Structure, rows: Array) -> Array:
    """Make the regressors in rows[:-1] orthonormal after differencing, in place.

    Returns the matrix that takes coefficients of the new regressors to those of the old.
    """
    count, observed = len(rows) - 1, ~np.isnan(rows[-1])
    sizes = np.abs(rows[:-1, observed]).max(axis=1)
    change = np.eye(count)
    if structure.mean:
        centres = rows[1:-1, observed].mean(axis=1)
        rows[1:-1] -= centres[:, None]
        change[0, 1:] = -centres
    changes = differences(structure, rows)[0][:-1]
    triangle = np.linalg.qr(changes.T, mode="r")
    first = len(structure.term_names)
    # sin(pi t) and the like are rounding error, which must not pass for a small signal.
    sizes[first:] = np.where(sizes[first:] < 1e-11, sizes[first:].max(initial=0), sizes[first:])
    noise = np.maximum(1e-7 * np.linalg.norm(changes, axis=1), 1e-12 * sizes * np.sqrt(len(rows.T)))
    for column in np.flatnonzero(np.abs(np.diag(triangle)) <= noise):
        cause = "is constant, vanishes under differencing or is collinear with the terms before it"
        if column < first:
            raise FitError(f"The term {structure.term_names[column]} {cause}; leave it out.")
        raise RegressorError(f"Column {{}} of X {cause}; drop it.", int(column) - first)
    inverse = np.linalg.inv(triangle)
    rows[:-1] = inverse.T @ rows[:-1]
    return change @ inverse


class ArimaFit(Displaceable):
    """The base of the fitted regressions with ARIMA errors."""

    def with_uncertainty(self, n_other: int) -> Self:
        """Allow for the error in this model's parameters and in `n_other` more.

        The variance is corrected for the degrees of freedom, widened to that of Student's t,
        and raised by 1/n for each dynamic parameter, their average effect on one step.
        The error in the regression coefficients is added exactly, when forecasting.
        """
        dynamic = len(self.coefs) + n_other
        freedom = self.nobs - dynamic - len(self.beta)
        return self.changed(inflation=(self.nobs + dynamic) / max(freedom - 2, 1))

    def _regression(self, regressor_names: list[str]) -> dict[str, float]:
        """Return the regression and ARMA coefficients by name."""
        names = self.core.structure.term_names + regressor_names + self.core.structure.arma_names
        return dict(zip(names, [*self.beta.tolist(), *self.coefs.tolist()], strict=True))

    def _rescaled_regression(self, offset: float, scale: float) -> dict[str, Any]:
        """Return the fields of the regression for the series offset + scale * z."""
        beta = self.beta * scale
        if self.core.structure.mean:
            beta[0] += offset
        loglik = self.loglik - self.nobs * np.log(scale)
        return {"beta": beta, "spread": self.spread * scale, "loglik": loglik}

    def _moved_regression(self, move: Array) -> dict[str, Array]:
        """Return `beta` and `coefs` displaced by about `move` standard errors."""
        k, m = len(self.beta), len(self.coefs)
        return {
            "beta": self.beta + self.spread @ move[:k],
            "coefs": self.coefs + move[k : k + m] / np.sqrt(self.nobs),
        }

    def _filter_rows(self, first: int, z: Array, X: Array | None) -> tuple[Array, Array | float]:
        """Return the rows to filter, the last being z less the regression, and the regression.

        The regressors' own rows are needed only to allow for the error in their coefficients.
        """
        if not len(self.beta):
            return z[None].copy(), 0.0
        rows = self.core.structure.design(first, len(z), X, 1)
        regression = self.beta @ rows[:-1]
        rows[-1] = z - regression
        return (rows[-1:] if self.inflation is None else rows), regression
