"""The forecast as an skpro distribution."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import special
from skpro.distributions.base import BaseDistribution

from .._distributions.base import Distribution
from .._distributions.quadrature import moment
from .._storage.state import Storable
from .._types import Array
from .moments import warn_undefined


class ForecastDistribution(Storable, BaseDistribution):
    """The marginal forecast distributions that `predict_proba` returns.

    Its methods are those of the distribution behind every other forecast method. Mass that lies
    on the edge of the support shows in `cdf` and `ppf`; `pdf` is the density of the rest.

    Parameters
    ----------
    parts : tuple
        One distribution per series.
    series, steps : array of int
        For each cell, its distribution and its step in that distribution.
    index, columns : pd.Index, optional
    """

    _tags: ClassVar = {
        "capabilities:exact": ["mean", "var", "pdf", "log_pdf", "cdf", "surv", "ppf", "energy"],
        "capabilities:approx": ["pdfnorm"],
        "distr:measuretype": "continuous",
        "distr:paramtype": "nonparametric",
    }

    _packs_params = True

    def __init__(
        self, parts: Any, series: Array, steps: Array, index: Any = None, columns: Any = None
    ) -> None:
        self.parts = parts
        self.series = series
        self.steps = steps
        super().__init__(index=index, columns=columns)

    def __repr__(self, n_char_max: int = 700) -> str:
        return f"ForecastDistribution(shape={self.shape})"

    def _subset_params(
        self, rowidx: Any, colidx: Any, coerce_scalar: bool = False
    ) -> dict[str, Any]:
        def subset(cells: Array) -> Array:
            if coerce_scalar:
                return np.asarray(cells[rowidx, colidx])
            cells = cells if rowidx is None else cells[rowidx]
            return cells if colidx is None else cells[:, colidx]

        return {"parts": self.parts, "series": subset(self.series), "steps": subset(self.steps)}

    def _get_indexer_like_pandas(self, index: pd.Index, keys: Any) -> Array:
        # skpro would answer for the last row when given a label that is not there.
        found = np.asarray(super()._get_indexer_like_pandas(index, keys))
        if (found < 0).any():
            raise KeyError(f"Some of {keys} are not among the forecast's labels, {index}.")
        return found

    def _evaluate(self, function: Callable[[Distribution, Array], Array], x: Any) -> Array:
        """function(distribution, rows) at each cell; x may have leading axes."""
        x, series, steps = np.broadcast_arrays(np.asarray(x, float), self.series, self.steps)
        shape, (x, series, steps) = x.shape, (x.ravel(), series.ravel(), steps.ravel())
        order, result = np.lexsort((steps, series)), np.empty(len(x))
        for cells in np.split(order, np.flatnonzero(np.diff(series[order])) + 1):
            distribution, own = self.parts[series[cells[0]]], steps[cells]
            # A part takes whole rows of steps, so cells that share a step go in different rows.
            layers = np.arange(len(own)) - np.searchsorted(own, own)
            rows = np.zeros((layers.max() + 1, distribution.size))
            rows[layers, own] = x[cells]
            result[cells] = np.broadcast_to(function(distribution, rows), rows.shape)[layers, own]
        return result.reshape(shape)

    def _moment(self, name: str) -> Array:
        values = self._evaluate(lambda distribution, _: getattr(distribution, name)(), 0.0)
        if np.isinf(values).any():
            warn_undefined(name, "it is reported as infinite")
        return values

    def _mean(self) -> Array:
        return self._moment("mean")

    def _var(self) -> Array:
        return self._moment("variance")

    def _log_pdf(self, x: Array) -> Array:
        return self._evaluate(lambda distribution, rows: distribution.log_density(rows), x)

    def _pdf(self, x: Array) -> Array:
        return np.exp(self._log_pdf(x))

    def _cdf(self, x: Array) -> Array:
        return special.ndtr(self._evaluate(lambda distribution, rows: distribution.score(rows), x))

    def _surv(self, x: Array) -> Array:
        return special.ndtr(-self._evaluate(lambda distribution, rows: distribution.score(rows), x))

    def _ppf(self, p: Array) -> Array:
        return self._evaluate(
            lambda distribution, rows: distribution.at_score(rows), special.ndtri(p)
        )

    def _energy_x(self, x: Array) -> Array:
        def distance(distribution: Distribution, row: Array) -> Array:
            return moment(
                lambda w: np.abs(distribution.at_score(w) - row),
                distribution.size,
                1,
                [distribution.score(row)],
            )

        return self._row_sums(
            lambda distribution, rows: np.array([distance(distribution, row) for row in rows]), x
        )

    def _energy_self(self) -> Array:
        def distance(distribution: Distribution, _: Array) -> Array:
            centre = distribution.median()
            return 2 * moment(
                lambda w: (distribution.at_score(w) - centre) * special.erf(w / 2**0.5),
                distribution.size,
                1,
            )

        return self._row_sums(distance, 0.0)

    def _row_sums(self, function: Callable[[Distribution, Array], Array], x: Any) -> Array:
        values = self._evaluate(function, x)
        values = np.where(
            np.isinf(self._evaluate(lambda distribution, _: distribution.mean(), 0.0)),
            np.inf,
            values,
        )
        return values.sum(axis=1) if self.ndim else values

    def _sample(self, n_samples: int | None = None) -> Any:
        # skpro's convention is to draw from numpy's global generator.
        scores = np.random.standard_normal((n_samples or 1, *self.shape))  # noqa: NPY002
        values = self._evaluate(lambda distribution, rows: distribution.at_score(rows), scores)
        if not self.ndim:
            return values[0] if n_samples is None else pd.DataFrame(values)
        if n_samples is None:
            return pd.DataFrame(values[0], self.index, self.columns)
        index = pd.concat([pd.Series(0, self.index)] * n_samples, keys=range(n_samples)).index
        return pd.DataFrame(values.reshape(-1, self.shape[1]), index, self.columns)
