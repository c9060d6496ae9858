"""What the fits of a regression with ARIMA errors share."""

from typing import Any, Self

import numpy as np

from .._types import Array
from .abilities import Displaceable


class ArimaFit(Displaceable):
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
        names = self.core.structure.term_names + regressor_names + self.core.structure.arma_names
        return dict(zip(names, [*self.beta.tolist(), *self.coefs.tolist()], strict=True))

    def _rescaled_regression(self, offset: float, scale: float) -> dict[str, Any]:
        beta = self.beta * scale
        if self.core.structure.mean:
            beta[0] += offset
        loglik = self.loglik - self.nobs * np.log(scale)
        return {"beta": beta, "spread": self.spread * scale, "loglik": loglik}

    def _moved_regression(self, move: Array) -> dict[str, Array]:
        k, m = len(self.beta), len(self.coefs)
        return {
            "beta": self.beta + self.spread @ move[:k],
            "coefs": self.coefs + move[k : k + m] / np.sqrt(self.nobs),
        }

    def _filter_rows(self, first: int, z: Array, X: Array | None) -> tuple[Array, Array | float]:
        """The rows to filter, the last being z less the regression; and the regression.

        The regressors' own rows are needed only to allow for the error in their coefficients.
        """
        if not len(self.beta):
            return z[None].copy(), 0.0
        rows = self.core.structure.design(first, len(z), X, 1)
        regression = self.beta @ rows[:-1]
        rows[-1] = z - regression
        return (rows[-1:] if self.inflation is None else rows), regression
