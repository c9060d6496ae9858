"""The forecast of one series over its horizon, and its summaries.

*Summaries* are an array with a column for each step, and a row each for the median, the mean and
then the other quantiles.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import linalg, special

from .._distributions.affine import Interleaved
from .._distributions.base import Distribution
from .._distributions.quadrature import quasi_scores
from .._distributions.recorded import mix
from .._models.base import Model, correlation_of, covariance_from, total_covariance
from .._models.point import linear_point_forecast, point_of
from .._types import Array, ArrayFunction
from .scenarios import Scenarios

MEAN = 1  # The row of the mean among summaries.


@dataclass(frozen=True)
class Outlook:
    """A model with the steps and regressors to forecast; a mixture where those have gaps."""

    model: Model
    steps: Array
    X: Array | None = None  # A row for each step from 1 to the last.
    scenarios: Scenarios | None = None  # For the gaps of X, if the steps meet any.

    def cases(self) -> Iterator[tuple[float, Array | None]]:
        """Return pairs of a probability and an X that may come about."""
        if self.X is None or self.scenarios is None:
            return iter([(1.0, self.X)])
        return zip(self.scenarios.weights.tolist(), self.scenarios.filled(self.X), strict=True)

    def distribution(self) -> Distribution:
        """Return the distribution, mixed over scenarios at the steps that a gap affects."""
        model, steps, scenarios = self.model, self.steps, self.scenarios
        if self.X is None or scenarios is None:
            return model.distribution(steps, self.X)
        if model.needs_every_step:
            is_unsure = steps > scenarios.rows.min()
        else:
            is_unsure = np.isin(steps, scenarios.rows + 1)
        parts = [self._at(steps[is_unsure], X) for X in scenarios.filled(self.X)]
        unsure = mix(parts, scenarios.weights)
        if is_unsure.all():
            return unsure
        sure = self._at(steps[~is_unsure], next(scenarios.filled(self.X)))
        return Interleaved(sure, unsure, is_unsure)

    def _at(self, steps: Array, X: Array) -> Distribution:
        return self.model.distribution(steps, X[: steps[-1]] if steps[-1] > 0 else None)

    def points(self, prediction: str, function: ArrayFunction | None) -> tuple[Array, bool]:
        """Return the point forecasts, and whether the median stood in for an undefined mean.

        "optimal" is the mean and "naive" the median, of the series or of a `function` of it.
        """
        if prediction in ("optimal", "naive"):
            return point_of(self.distribution(), prediction, function)
        weighted = [
            weight * linear_point_forecast(self.model, self.steps, X, prediction, function)
            for weight, X in self.cases()
        ]
        return np.sum(weighted, axis=0), False

    def covariance(self) -> Array:
        """Return the covariance matrix of the steps; those in the sample are uncorrelated."""
        past, future = self.steps[self.steps <= 0], self.steps[self.steps > 0]
        blocks = [np.diag(self.model.distribution(past, None).variance())] if len(past) else []
        if len(future):
            blocks.append(self._covariance_ahead(future))
        return linalg.block_diag(*blocks)

    def _covariance_ahead(self, steps: Array) -> Array:
        """Return the mean of the cases' covariances, plus the covariance of their means.

        A correlation may need a simulation, so all cases share that of the most central one.
        """
        if self.scenarios is None:
            return self.model.covariance(steps, self.X)
        weights = self.scenarios.weights
        parts = [self.model.forecast(steps, X) for _, X in self.cases()]
        means = np.array([part.mean() for part in parts])
        with np.errstate(invalid="ignore"):
            deviations = means - weights @ means
            central = int(np.argmin(np.nansum(deviations**2, axis=1)))
            _, X = next(islice(self.cases(), central, None))
            correlation = correlation_of(self.model.covariance(steps, X))
        covariances = (covariance_from(correlation, part.variance()) for part in parts)
        return total_covariance(weights, means, covariances)

    @property
    def n_scores(self) -> int:
        return self.model.n_scores(int(self.steps[-1]))

    def paths(self, scores: Array) -> Array:
        """Return a joint path for each row of `n_scores` independent standard normal scores."""
        if self.scenarios is None:
            return self.model.paths(self.steps, self.X, scores)
        # The scores seed the choice of a case. It takes none of its own, so that the steps and
        # series without a gap keep their paths.
        generator = np.random.default_rng(np.ascontiguousarray(scores[0]).view(np.uint64))
        weights = self.scenarios.weights
        chosen = generator.choice(len(weights), len(scores), p=weights)
        paths = np.empty((len(scores), len(self.steps)))
        for case, (_, X) in enumerate(self.cases()):
            if (rows := chosen == case).any():
                paths[rows] = self.model.paths(self.steps, X, scores[rows])
        return paths

    def quasi_paths(self) -> Array:
        """Return paths from fixed quasi-random scores, which are the same at every call."""
        return self.paths(quasi_scores(self.n_scores))


def with_mean(quantiles: Array, means: Array) -> Array:
    """Return the summaries of these means and quantiles, which begin with the median."""
    return np.concatenate([quantiles[:MEAN], means[None], quantiles[MEAN:]])


def without_mean(summaries: Array) -> Array:
    return np.concatenate([summaries[:MEAN], summaries[MEAN + 1 :]])


def check_defined(values: Array) -> Array:
    if np.isnan(values).any():
        raise ValueError("The forecast is undefined (NaN); check the inverse of the map.")
    return values


def step_summaries(distribution: Distribution, levels: Array) -> Array:
    """Return the summaries of each step; `levels` are probabilities, and begin with 0.5."""
    quantiles = distribution.at_score(special.ndtri(levels)[:, None])
    return check_defined(with_mean(quantiles, distribution.mean()))


def quantiles_of(paths: Array, levels: Array) -> Array:
    """Return quantiles that occur among the paths, which are the rows; so counts stay whole."""
    ranks = np.ceil(levels * len(paths) - 1e-9).astype(int) - 1
    return np.sort(paths.T, axis=1)[:, np.maximum(ranks, 0)].T


def running_sum_summaries(steps: Array, paths: Array, levels: Array) -> Array:
    """Return the summaries of running sums; the means and the first step come from `steps`."""
    sums = check_defined(np.cumsum(paths, axis=1))
    summaries = with_mean(quantiles_of(sums, levels), np.cumsum(steps[MEAN]))
    summaries[:, 0] = steps[:, 0]
    return summaries


def outlook_summaries(outlook: Outlook, levels: Array, cumulative: bool) -> Array:
    """Return the summaries of a series' steps, or of their running sums."""
    steps = step_summaries(outlook.distribution(), levels)
    return running_sum_summaries(steps, outlook.quasi_paths(), levels) if cumulative else steps
