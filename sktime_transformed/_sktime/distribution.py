"""Whether two forecasts hold the same numbers.

The forecast as an skpro distribution.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import special, stats
from skbase.utils.deep_equals import deep_equals
from skpro.distributions.base import BaseDistribution

from .._distributions.base import Distribution, common_measure
from .._distributions.quadrature import moment
from .._engine.failures import warn_undefined
from .._records import KINDS, stored_fields
from .._storage.state import Storable
from .._types import Array


def same_content(left: Any, right: Any) -> bool:
    """Stored classes are compared by what would be saved of them; NaN equals NaN."""
    if left is right:
        return True
    if isinstance(left, np.ndarray | float) and isinstance(right, np.ndarray | float):
        return np.array_equal(left, right, equal_nan=True)
    if type(left) is not type(right):
        return False
    if type(left) in KINDS:
        kind: type = type(left)
        names = stored_fields(kind)
        return all(same_content(getattr(left, name), getattr(right, name)) for name in names)
    if isinstance(left, dict):
        return left.keys() == right.keys() and all(same_content(left[k], right[k]) for k in left)
    if isinstance(left, list | tuple):
        return len(left) == len(right) and all(map(same_content, left, right))
    if isinstance(left, stats.rv_continuous):  # It compares by identity, which a copy loses.
        return (left.name, left.a, left.b) == (right.name, right.a, right.b)
    return bool(deep_equals(left, right))


class ForecastDistribution(Storable, BaseDistribution):
    """The marginal forecast distributions that `predict_proba` returns.

    Its methods are those of the distribution behind every other forecast method. The tag
    "distr:measuretype" is "discrete" for counts, and "mixed" where a limit, a floor or the edge
    of a map holds mass. `pmf` gives that mass, and `pdf` the density of the rest. `log_pdf` is
    the log mass at a point that has any, so that the log loss is finite and proper.

    Parameters
    ----------
    parts : tuple
        One distribution per series.
    series, steps : array of int
        For each cell, its distribution and its step in that distribution.
    index, columns : pd.Index, optional
    """

    _tags: ClassVar = {
        "capabilities:exact": [
            "mean",
            "var",
            "pdf",
            "log_pdf",
            "pmf",
            "log_pmf",
            "cdf",
            "surv",
            "ppf",
            "energy",
        ],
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
        measure = common_measure(parts[number].measure for number in np.unique(series))
        self.set_tags(**{"distr:measuretype": measure})

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ForecastDistribution):
            return False
        return same_content(self.get_params(deep=False), other.get_params(deep=False))

    def to_str(self) -> str:
        """A short description."""
        return repr(self)

    # skpro answers these four from the tag alone, and then ignores the labels of x.
    def pdf(self, x: Any) -> Any:
        """The density of the continuous part."""
        return self._boilerplate("_pdf", x=x)

    def log_pdf(self, x: Any) -> Any:
        """The log mass where x has any, and the log density elsewhere."""
        return self._boilerplate("_log_pdf", x=x)

    def pmf(self, x: Any) -> Any:
        """The probability of exactly x."""
        return self._boilerplate("_pmf", x=x)

    def log_pmf(self, x: Any) -> Any:
        """The log probability of exactly x."""
        return self._boilerplate("_log_pmf", x=x)

    def pdfnorm(self, a: float = 2) -> Any:
        """The integral of the a-th power of `pdf`."""
        return self._boilerplate("_pdfnorm", a=a)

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

    def _iloc(self, rowidx: Any = None, colidx: Any = None) -> Any:
        # skpro would take a mask for positions, and takes neither a slice nor an empty list.
        def positions(keys: Any, size: int) -> Any:
            if keys is None:
                return None
            keys = keys if isinstance(keys, slice) else np.asarray(keys)
            return np.arange(size)[keys if np.size(keys) else slice(0)]

        return super()._iloc(positions(rowidx, self.shape[0]), positions(colidx, self.shape[1]))

    def _at(self, rowidx: Any = None, colidx: Any = None) -> Any:
        for labels, key in ((self.index, rowidx), (self.columns, colidx)):
            if key not in labels:
                raise KeyError(f"{key!r} is not among the forecast's labels, {labels}.")
        return super()._at(rowidx, colidx)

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
        groups = np.split(order, np.flatnonzero(np.diff(series[order])) + 1) if len(x) else []
        for cells in groups:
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
        return self._evaluate(lambda distribution, rows: distribution.log_likelihood(rows), x)

    def _pdf(self, x: Array) -> Array:
        return np.exp(self._evaluate(lambda distribution, rows: distribution.log_density(rows), x))

    def _log_pmf(self, x: Array) -> Array:
        return self._evaluate(lambda distribution, rows: distribution.log_mass(rows), x)

    def _pmf(self, x: Array) -> Array:
        return np.exp(self._log_pmf(x))

    def _pdfnorm(self, a: Array) -> Array:
        def integral(distribution: Distribution, _: Array) -> Array:
            def power(scores: Array) -> Array:
                logs = distribution.log_density(distribution.at_score(scores))
                return np.where(logs == -np.inf, 0.0, np.exp((a.flat[0] - 1) * logs))

            return moment(power, distribution.size, 1, distribution.breaks())

        return self._evaluate(integral, 0.0)

    def _cdf(self, x: Array) -> Array:
        return special.ndtr(self._evaluate(lambda distribution, rows: distribution.score(rows), x))

    def _surv(self, x: Array) -> Array:
        return special.ndtr(-self._evaluate(lambda distribution, rows: distribution.score(rows), x))

    def _ppf(self, p: Array) -> Array:
        return self._evaluate(
            lambda distribution, rows: distribution.at_score(rows), special.ndtri(p)
        )

    def _energy_x(self, x: Array) -> Array:
        return self._row_sums(
            lambda distribution, rows: np.array([*map(distribution.mean_distance, rows)]), x
        )

    def _energy_self(self) -> Array:
        return self._row_sums(lambda distribution, _: distribution.mean_difference(), 0.0)

    def _row_sums(self, function: Callable[[Distribution, Array], Array], x: Any) -> Array:
        values = self._evaluate(function, x)
        values = np.where(
            np.isinf(self._evaluate(lambda distribution, _: distribution.mean(), 0.0)),
            np.inf,
            values,
        )
        return values.sum(axis=1) if self.ndim else values

    def _sample(self, n_samples: int | None = None) -> Any:
        count = 1 if n_samples is None else n_samples
        # skpro's convention is to draw from numpy's global generator.
        scores = np.random.standard_normal((count, *self.shape))  # noqa: NPY002
        values = self._evaluate(lambda distribution, rows: distribution.at_score(rows), scores)
        if not self.ndim:
            return values[0] if n_samples is None else pd.DataFrame(values)
        if n_samples is None:
            return pd.DataFrame(values[0], self.index, self.columns)
        rows = self.index.take(np.tile(np.arange(len(self)), count))
        levels = [np.repeat(np.arange(count), len(self))]
        levels += [rows.get_level_values(level) for level in range(rows.nlevels)]
        index = pd.MultiIndex.from_arrays(levels, names=[None, *rows.names])
        return pd.DataFrame(values.reshape(len(rows), self.shape[1]), index, self.columns)
