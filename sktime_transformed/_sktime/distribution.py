"""The forecast as an skpro distribution, with a cell for each time step and series.

skpro's public methods align their arguments by label, and then call the hooks here (`_cdf`,
`_mean` and so on), which ask each series' own `Distribution`.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import special, stats
from skbase.utils.deep_equals import deep_equals

from .._distributions.base import Distribution, common_measure
from .._distributions.quadrature import moment
from .._engine.failures import warn_undefined
from .._records import KINDS, stored_fields
from .._storage.state import Storable
from .._types import Array
from .patches.skpro import PandasLikeIndexing, evaluate_without_shortcut


def _same_content(left: Any, right: Any) -> bool:
    """Return whether two objects hold the same values, where NaN equals NaN.

    Stored classes are compared by what would be saved of them.
    """
    if left is right:
        return True
    if isinstance(left, np.ndarray | float) and isinstance(right, np.ndarray | float):
        return np.array_equal(left, right, equal_nan=True)
    if type(left) is not type(right):
        return False
    if type(left) in KINDS:
        kind: type = type(left)
        names = stored_fields(kind)
        return all(_same_content(getattr(left, name), getattr(right, name)) for name in names)
    if isinstance(left, dict):
        return left.keys() == right.keys() and all(_same_content(left[k], right[k]) for k in left)
    if isinstance(left, list | tuple):
        return len(left) == len(right) and all(map(_same_content, left, right))
    if isinstance(left, stats.rv_continuous):  # It compares by identity, which a copy loses.
        return (left.name, left.a, left.b) == (right.name, right.a, right.b)
    return bool(deep_equals(left, right))


class ForecastDistribution(Storable, PandasLikeIndexing):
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
        return _same_content(self.get_params(deep=False), other.get_params(deep=False))

    def to_str(self) -> str:
        """Return a short description."""
        return repr(self)

    def pdf(self, x: Any) -> Any:
        """Return the density of the continuous part."""
        return evaluate_without_shortcut(self, "pdf", x=x)

    def log_pdf(self, x: Any) -> Any:
        """Return the log mass where x has any, and the log density elsewhere."""
        return evaluate_without_shortcut(self, "log_pdf", x=x)

    def pmf(self, x: Any) -> Any:
        """Return the probability of exactly x."""
        return evaluate_without_shortcut(self, "pmf", x=x)

    def log_pmf(self, x: Any) -> Any:
        """Return the log probability of exactly x."""
        return evaluate_without_shortcut(self, "log_pmf", x=x)

    def pdfnorm(self, a: float = 2) -> Any:
        """Return the integral of the a-th power of `pdf`."""
        return evaluate_without_shortcut(self, "pdfnorm", a=a)

    def __repr__(self, n_char_max: int = 700) -> str:
        return f"ForecastDistribution(shape={self.shape})"

    def _arguments_for_cells(self, select: Callable[[Array], Array]) -> dict[str, Any]:
        return {"parts": self.parts, "series": select(self.series), "steps": select(self.steps)}

    def _evaluate(self, function: Callable[[Distribution, Array], Array], x: Any) -> Array:
        """Return `function` of each cell's distribution and its value in `x`.

        `function(distribution, rows)` takes one series' distribution, and an array with a column
        for each of its steps. `x` may have leading axes beyond those of the cells.
        """
        x, series, steps = np.broadcast_arrays(np.asarray(x, float), self.series, self.steps)
        shape, (x, series, steps) = x.shape, (x.ravel(), series.ravel(), steps.ravel())
        order, result = np.lexsort((steps, series)), np.empty(len(x))
        by_series = np.split(order, np.flatnonzero(np.diff(series[order])) + 1) if len(x) else []
        for cells in by_series:
            distribution, column = self.parts[series[cells[0]]], steps[cells]
            # Cells that share a step go in successive rows.
            row = np.arange(len(column)) - np.searchsorted(column, column)
            rows = np.zeros((row.max() + 1, distribution.size))
            rows[row, column] = x[cells]
            result[cells] = np.broadcast_to(function(distribution, rows), rows.shape)[row, column]
        return result.reshape(shape)

    def _normal_scores(self, x: Array) -> Array:
        """Return Phi^-1(F(x)) for each cell's distribution function F."""
        return self._evaluate(lambda distribution, rows: distribution.score(rows), x)

    def _at_normal_scores(self, normal_scores: Array) -> Array:
        """Return each cell's quantile at the probability Phi(normal score)."""
        return self._evaluate(lambda distribution, rows: distribution.at_score(rows), normal_scores)

    def _moment(self, name: str) -> Array:
        """Return each cell's "mean" or "variance", with a warning if any is infinite."""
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
        """Return the integral of pdf^a, as the expectation of pdf^(a - 1) by quadrature."""

        def integral(distribution: Distribution, _: Array) -> Array:
            def power(normal_scores: Array) -> Array:
                logs = distribution.log_density(distribution.at_score(normal_scores))
                return np.where(logs == -np.inf, 0.0, np.exp((a.flat[0] - 1) * logs))

            return moment(power, distribution.size, 1, distribution.breaks())

        return self._evaluate(integral, 0.0)

    def _cdf(self, x: Array) -> Array:
        return special.ndtr(self._normal_scores(x))

    def _surv(self, x: Array) -> Array:
        return special.ndtr(-self._normal_scores(x))

    def _ppf(self, p: Array) -> Array:
        return self._at_normal_scores(special.ndtri(p))

    def _energy_x(self, x: Array) -> Array:
        return self._energy_by_row(
            lambda distribution, rows: np.array([*map(distribution.mean_distance, rows)]), x
        )

    def _energy_self(self) -> Array:
        return self._energy_by_row(lambda distribution, _: distribution.mean_difference(), 0.0)

    def _energy_by_row(self, function: Callable[[Distribution, Array], Array], x: Any) -> Array:
        """Return the sum over each row of a mean distance, which is infinite where the mean is."""
        distances = self._evaluate(function, x)
        means = self._evaluate(lambda distribution, _: distribution.mean(), 0.0)
        values = np.where(np.isinf(means), np.inf, distances)
        return values.sum(axis=1) if self.ndim else values

    def _sample(self, n_samples: int | None = None) -> Any:
        """Return independent draws for each cell; the draw's number is the outer index level."""
        count = 1 if n_samples is None else n_samples
        # skpro's convention is to draw from numpy's global generator.
        normal_scores = np.random.standard_normal((count, *self.shape))  # noqa: NPY002
        values = self._at_normal_scores(normal_scores)
        if not self.ndim:
            return values[0] if n_samples is None else pd.DataFrame(values)
        if n_samples is None:
            return pd.DataFrame(values[0], self.index, self.columns)
        rows = self.index.take(np.tile(np.arange(len(self)), count))
        levels = [np.repeat(np.arange(count), len(self))]
        levels += [rows.get_level_values(level) for level in range(rows.nlevels)]
        index = pd.MultiIndex.from_arrays(levels, names=[None, *rows.names])
        return pd.DataFrame(values.reshape(len(rows), self.shape[1]), index, self.columns)
